"""Headless Chromium, and a JupyterLab of the tests' own on the loopback interface."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import qnd_lib as qnd
from qnd_lib import environment

# Only ever waited out by a failing test, so it can allow for a heavily loaded machine.
PATIENCE = 300


def unavailable(reason):
    if os.environ.get("CI") or os.environ.get("QND_REQUIRE_BROWSER"):
        pytest.fail(f"{reason}, and CI must not skip the browser tests", pytrace=False)
    pytest.skip(f"{reason}, so the sliders are not tested in a browser")


@pytest.fixture(scope="module")
def browser():
    # Not for the whole session: Playwright holds an event loop, which would upset nbval's.
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        unavailable("Chromium is not on PATH")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        unavailable("Playwright is not installed")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, timeout=1000 * PATIENCE)
        yield browser
        browser.close()


class Shown:
    """What either explorer shows, against the library's own answer for the same readout."""

    def __init__(self, page):
        from playwright.sync_api import expect

        page.set_default_timeout(1000 * PATIENCE)
        self.page, self.expect = page, expect

    def part(self, name):
        return self.page.locator(f"[data-qx={name}]")

    def wait_for(self, readout=None, **parameters):
        """Wait for the F, Q and D of this readout, then check its Choi matrices and histograms."""
        truth = qnd.exact_instrument(readout or qnd.Readout(**parameters))
        for name in ("fidelity", "qndness", "destructiveness"):
            self.expect(self.part(name)).to_have_text(f"{getattr(truth, name):.4f}")
        for outcome, name in enumerate("ge"):
            cells = np.array(self.part(f"choi-{name}").locator("td").all_inner_texts(), float)
            exact = abs(truth.upsilon[outcome, :2, :2]).ravel()
            assert cells[:16] == pytest.approx(exact, abs=5.1e-4)
        self.expect(self.page.locator(".qx-area")).to_have_count(2)
        assert self.fidelity_of_histograms() == pytest.approx(truth.fidelity, abs=4e-3)
        return truth

    def fidelity_of_histograms(self):
        """Return the mean share of the two drawn areas that lies on the side with their name."""
        paths, labels = self.page.locator(".qx-histograms").evaluate(
            """panel => [
                [...panel.querySelectorAll(".qx-area, .qx-cut")].map(p => p.getAttribute("d")),
                panel.textContent,
            ]"""
        )
        cut = float(paths[2][1:].split(",")[0])
        shares = []
        for level, path in zip("ge", paths, strict=False):
            x, y = np.array([pair.split(",") for pair in path[1:].split()], float).T
            fine = np.linspace(x[0], x[-1], 20_000)
            heights = np.interp(fine, x, y[0] - y)
            own_side = (fine < cut) == (f"← reads {level}" in labels)
            shares.append(heights[own_side].sum() / heights.sum())
        return np.mean(shares)


@pytest.fixture(scope="session")
def shown():
    return Shown


def _stop(server):
    family = psutil.Process(server.pid).children(recursive=True) if server.poll() is None else []
    server.terminate()
    server.wait(PATIENCE)
    for process in psutil.wait_procs(family, timeout=5)[1]:
        process.kill()


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    """Yield the folder that a new JupyterLab serves, its address and its token."""
    home = tmp_path_factory.mktemp("lab")
    root, token = home / "root", secrets.token_hex()
    root.mkdir()
    variables = {
        f"JUPYTER{name}_DIR": str(home / name)
        for name in ("_CONFIG", "_DATA", "_RUNTIME", "LAB_SETTINGS", "LAB_WORKSPACES")
    }
    variables |= {"IPYTHONDIR": str(home), "QND_CACHE": str(home / "cache")}
    variables |= {"JUPYTER_TOKEN": token, "JUPYTER_PREFER_ENV_PATH": "1", environment.STABLE: ""}
    options = {
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.port": 0,
        "ServerApp.root_dir": root,
        "ServerApp.allow_root": True,
        "LabApp.open_browser": False,
        "LabApp.expose_app_in_browser": True,
        # The next three would each call out to the internet.
        "LabApp.news_url": None,
        "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "LabApp.extension_manager": "readonly",
    }
    command = [sys.executable, "-m", "jupyterlab", *(f"--{k}={v}" for k, v in options.items())]
    with (home / "log").open("w") as log:
        server = subprocess.Popen(command, env=os.environ | variables, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in (text := (home / "log").read_text()):
            assert server.poll() is None and time.monotonic() < deadline, text
            time.sleep(0.1)
        (about,) = (home / "_RUNTIME").glob("jpserver-*.json")
        yield root, f"http://127.0.0.1:{json.loads(about.read_text())['port']}", token
    finally:
        _stop(server)
