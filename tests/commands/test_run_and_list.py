import json
import os
import signal
import time

import nbformat
import psutil
import pytest
from click.testing import CliRunner

from qnd_lib.cli import main

FOUR_POINTS = ("run", "fig1", "-p", "xs", "1,2,3,4")
TOTAL = "total 4.000 noise 0.345584\n"  # 0.2 · 2 · (1+2+3+4), and the first normal of seed 1


def qnd(*arguments):
    return CliRunner().invoke(main, arguments)


def printed(folder):
    cells = nbformat.read(next(folder.glob("*.ipynb")), as_version=4).cells
    return "".join(out.get("text", "") for cell in cells for out in cell.get("outputs", ()))


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_list_shows_parameters(project):
    assert "kappa = 0.2" in qnd("list").output
    (entry,) = json.loads(qnd("list", "fig", "--json").output)
    assert entry["title"] == "Title of fig1_sweep"
    assert entry["parameters"][0]["help"] == "cavity decay rate, in g"


def test_a_parameter_changes_the_result_and_nothing_is_overwritten(project, monkeypatch):
    # The user's own python3 kernel is another program altogether.
    kernel = project.work / "jupyter/kernels/python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text('{"argv": ["false"], "display_name": "", "language": ""}')
    monkeypatch.setenv("JUPYTER_PATH", str(project.work / "jupyter"))
    source = (project.root / "notebooks/fig1_sweep.ipynb").read_bytes()

    assert qnd("run", "fig1", "-p", "kappa", "1e-1", "-p", "xs", "[1,4]").exit_code == 0
    (folder,) = (project.work / "results/runs").iterdir()
    assert printed(folder).startswith("total 1.000")
    assert "not applicable" in (folder / "claims.json").read_text()
    assert (project.root / "notebooks/fig1_sweep.ipynb").read_bytes() == source
    assert "not empty" in qnd("run", "fig1", "--output", str(folder)).output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fig1 -p kapa 0.3", "did you mean 'kappa'?"),
        ("fig1 -p kappa fast", "kappa must be a real number, got 'fast'"),
        ("fig1 -p kappa 1 -p kappa 2", "kappa is given twice"),
        ("fig7", "unknown notebook 'fig7'"),
        ("fig1 -f missing.toml", "cannot read missing.toml"),
        ("fig1 -o ../sources/results/paper/x", "among the project's own files"),
        ("fig1 -o ../sources/toy_study.py", "cannot write in"),
    ],
)
def test_bad_input_is_refused_in_one_line(project, arguments, message):
    result = qnd("run", *arguments.split())
    assert result.exit_code == 2
    assert message in result.output
    assert result.output.count("\n") == 1
    assert not list(project.work.iterdir())


@pytest.mark.parametrize(
    ("code", "status", "message"),
    [
        ("from qnd_lib import InputError\nraise InputError('kappa is wrong')", 2, "kappa is wrong"),
        ("import os; os._exit(1)", 1, "its kernel died"),
    ],
)
def test_a_failure_names_the_notebook_and_the_cell(project, code, status, message):
    project.notebook("broken", "pass", code)
    result = qnd("run", "broken")
    assert result.exit_code == status
    assert f"broken failed in cell [3]: {message}" in result.output


def test_a_warning_reaches_the_terminal_and_a_progress_bar_stays_out_of_the_notebook(project):
    bar = "tqdm.tqdm(range(3), leave=False, disable=False, mininterval=0)"
    code = f"import tqdm, warnings\nfor _ in {bar}:\n    [list({bar}) for _ in {bar}]"
    project.notebook("noisy", code, "warnings.warn('fock is too low')")
    result = qnd("run", "noisy", "--output", "out")
    assert "Warning: noisy: fock is too low\n" in result.stderr
    assert "it/s" not in printed(project.work / "out")


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_the_same_command_resumes_after_a_signal(project, monkeypatch, name):
    monkeypatch.setenv("QND_THREADS", "2")
    (project.root / "hold").touch()
    # A test run started in the background would pass on its deafness to Ctrl-C.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = project.start(*FOUR_POINTS, "--output", "out")
    signal.signal(signal.SIGINT, previous)
    try:
        # Point 4 is saved although point 3, before it, is still being computed.
        wait_until(lambda: len(list(project.cache.rglob("[!.]*.npz"))) == 3)
        process.send_signal(getattr(signal, name))
        output = process.communicate(timeout=120)[0]
        wait_until(lambda: has_ended(project.calls()[0][1]))
    finally:
        (project.root / "hold").unlink()
        process.kill()
    if name == "SIGINT":
        assert process.returncode == 130
        assert output == "Interrupted. The same command resumes from the finished points.\n"

    assert qnd(*FOUR_POINTS, "--output", "out").exit_code == 0
    assert sorted(x for x, _ in project.calls()) == [1, 2, 3, 3, 4]
    assert printed(project.work / "out") == TOTAL


def test_two_runs_share_a_cache(project):
    (project.root / "hold").touch()
    runs = [project.start(*FOUR_POINTS) for _ in range(2)]
    try:
        wait_until(lambda: [x for x, _ in project.calls()].count(3) == 2)
    finally:
        (project.root / "hold").unlink()  # Both now write point 3 at once.
    assert [run.communicate(timeout=120) and run.returncode for run in runs] == [0, 0]
    assert [printed(folder) for folder in (project.work / "results/runs").iterdir()] == [TOTAL] * 2
    assert len([file for file in project.cache.rglob("*") if file.is_file()]) == 4


def test_a_scheduler_gets_the_sweep_and_the_cache_stays_here(project):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=4,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        result = qnd(*FOUR_POINTS, "--output", "out", "--scheduler", cluster.scheduler_address)
    assert result.exit_code == 0, result.output
    assert {pid for _, pid in project.calls()} == {os.getpid()}  # the worker, not the kernel
    assert printed(project.work / "out") == TOTAL
    assert len(list(project.cache.rglob("*.npz"))) == 4
