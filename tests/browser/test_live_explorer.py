"""The explorer notebook in a real JupyterLab, with a short, weak pulse to keep it quick."""

import re

import nbformat
import pytest

import qnd_lib as qnd
from qnd_lib.compendium import paths

PULSE = {"drive": 0.1, "duration": 20.0}
DELTAS = [5.0, 7.7, 12.0]
CHIP = {"photons": 1.0, "duration_ns": 100.0, "chip_deltas": [-15.0, -12.5]}
# Notes the status, the caption and F each time that the page changes.
RECORD = """() => {
    const root = document.querySelector(".qx-live");
    const text = name => root.querySelector(`[data-qx=${name}]`).textContent;
    window.seen = [];
    window.recorder?.disconnect();
    window.recorder = new MutationObserver(() => window.seen.push(
        [root.querySelector(".qx-status").dataset.state, text("settings"), text("fidelity")]
    ));
    window.recorder.observe(root, {childList: true, subtree: true});
}"""


class Controls:
    def __init__(self, page, view):
        self.page, self.view = page, view
        self.status = page.locator(".qx-status")

    def box(self, name):
        return self.page.locator(f".qx-{name} input")

    def handle(self, name):
        return self.page.locator(f".qx-{name} .noUi-handle")

    def type(self, name, value):
        self.box(name).fill(str(value))
        self.box(name).press("Enter")

    def choose(self, name, label):
        self.page.locator(f".qx-{name} select").select_option(label)

    def wait_for(self, **parameters):
        return self.view.wait_for(**PULSE | parameters)

    def wait_for_sweep(self):
        self.view.expect(self.status).to_contain_text("points are computed")


@pytest.fixture(scope="module")
def running(browser, lab, shown):
    root, address, token = lab
    notebook = nbformat.read(paths.notebooks() / "explorer.ipynb", as_version=4)
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    for name, value in (PULSE | CHIP | {"delta": 7.7, "deltas": DELTAS}).items():
        cell.source += f"\n{name} = {value}"
    nbformat.write(notebook, root / "explorer.ipynb")

    page = browser.new_page(viewport={"width": 1500, "height": 2400})
    view = shown(page)
    page.goto(f"{address}/lab/tree/explorer.ipynb?token={token}")
    page.wait_for_function(
        """() => {
            const kernel = window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel;
            return kernel?.connectionStatus === "connected" && kernel.status === "idle";
        }"""
    )
    # By its command: an open menu would close whenever the loading page takes the focus.
    page.evaluate(
        """async () => {
            await jupyterapp.restored;
            await jupyterapp.shell.currentWidget.context.ready;
            jupyterapp.commands.execute("notebook:run-all-cells");
        }"""
    )
    page.locator(".qx-view, [data-mime-type='application/vnd.jupyter.error']").first.wait_for()
    assert page.locator(".qx-view").count(), page.locator(".jp-OutputArea").all_inner_texts()
    yield Controls(page, view)
    page.close()


@pytest.fixture
def controls(running):
    """The explorer with its first settings and their whole sweep."""
    running.choose("model", "Jaynes-Cummings")
    running.view.expect(running.page.locator(".qx-anharmonicity")).to_be_hidden()
    running.choose("discriminator", "sign")
    for name, value in {"delta": 7.7, "kappa": 0.2, "efficiency": 1, **PULSE}.items():
        running.type(name, value)
    running.wait_for(delta=7.7)
    running.wait_for_sweep()
    return running


def test_detuning_follows_the_keyboard_and_the_mouse(controls):
    page = controls.page
    controls.handle("delta").press("ArrowRight")
    controls.wait_for(delta=12)
    controls.view.expect(controls.box("delta")).to_have_value("12")

    track = page.locator(".qx-delta .noUi-base").bounding_box()
    controls.handle("delta").hover()
    page.mouse.down()
    page.mouse.move(track["x"], track["y"], steps=8)
    controls.wait_for(delta=5)
    page.mouse.up()


def test_a_number_beyond_the_slider_is_kept_and_so_is_the_next(controls):
    for delta in (15, 5):
        controls.type("delta", delta)
        controls.wait_for(delta=delta)
        controls.wait_for_sweep()
        controls.view.expect(controls.box("delta")).to_have_value(str(delta))


def test_a_burst_of_changes_shows_work_and_never_a_stale_number(controls):
    controls.page.evaluate(RECORD)
    for value in (0.15, 0.3, 0.4, 0.5):
        controls.type("kappa", value)
    controls.wait_for(delta=7.7, kappa=0.5)
    controls.wait_for_sweep()

    seen = controls.page.evaluate("window.seen")
    assert any(state == "working" and fidelity == "–" for state, _, fidelity in seen)
    for _, caption, fidelity in seen:
        if fidelity != "–":
            kappa = float(re.search(r"κ/g\s=\s([\d.]+)", caption)[1])
            truth = qnd.exact_instrument(qnd.Readout(delta=7.7, kappa=kappa, **PULSE))
            assert fidelity == f"{truth.fidelity:.4f}"


def test_menus_and_a_typed_detuning(controls):
    controls.choose("model", "dispersive")
    controls.choose("discriminator", "optimized")
    controls.type("delta", -6.5)
    controls.wait_for(model="dispersive", discriminator="optimized", delta=-6.5)
    controls.type("delta", 0)
    controls.view.expect(controls.status).to_contain_text("detuning must not be 0")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("efficiency", 1.5, "efficiency must be at most 1, got 1.5"),
        ("drive", 50, "would exhaust memory"),  # refused only by the engine, in the background
    ],
)
def test_a_refused_value_shows_its_message_and_no_result(controls, name, value, message):
    controls.type(name, value)
    controls.view.expect(controls.status).to_contain_text(message)
    controls.view.expect(controls.view.part("fidelity")).to_have_text("–")
    controls.view.expect(controls.page.locator(".qx-area, .qx-ring")).to_have_count(0)


def test_transmon_shows_leakage_and_gives_the_settings_back(controls):
    controls.choose("model", "transmon")
    controls.view.expect(controls.page.locator(".qx-note")).to_contain_text("expect 5 to 30 s")
    controls.type("delta", -5)
    controls.type("anharmonicity", -2)
    truth = controls.wait_for(
        model="transmon",
        delta=-5,
        anharmonicity=-2,
        cavity_detuning=-1 / 7,
        discriminator="calibrated",
        basis="dressed",
    )
    assert float(controls.view.part("leakage").inner_text()) == pytest.approx(
        truth.leakage, abs=6e-6
    )

    controls.choose("model", "Jaynes-Cummings")
    controls.wait_for(delta=7.7)


def test_the_real_chip_has_sliders_in_laboratory_units(controls):
    page, view = controls.page, controls.view
    controls.choose("model", "real chip")
    view.expect(page.locator(".qx-kappa")).to_be_hidden()
    view.expect(page.locator(".qx-note")).to_contain_text("No prediction has been compared")
    controls.handle("delta").press("ArrowLeft")
    controls.handle("photons").press("ArrowRight")
    controls.type("clear_ns", 150)
    chip = qnd.Device(
        **{"cavity_mhz": 7000, "detuning_mhz": -1800, "coupling_mhz": 120, "kappa_mhz": 4},
        **{"anharmonicity_mhz": -250, "filter_mhz": 200, "own_t1_us": 80, "efficiency": 0.4},
        **{"photons": 2, "duration_ns": 100, "clear_ns": 150},
    )
    view.wait_for(chip.readout)
    view.expect(view.part("facts")).to_contain_text("5200 MHz")
    left = qnd.mean_response(chip.readout).photons_left.max()
    view.expect(view.part("'photons left'")).to_have_text(f"{left:.3f}")
    controls.type("kappa_mhz", -1)
    view.expect(controls.status).to_contain_text("kappa_mhz must be greater than 0")


def test_running_the_notebook_again_starts_afresh(controls):
    controls.handle("delta").press("ArrowRight")
    controls.wait_for(delta=12)
    controls.page.evaluate("() => { jupyterapp.commands.execute('notebook:run-all-cells'); }")
    controls.wait_for(delta=7.7)
    controls.handle("delta").press("ArrowLeft")
    controls.wait_for(delta=5)
