"""A real Dask scheduler with two worker processes on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from click.testing import CliRunner

import qnd_lib as qnd
from qnd_lib import environment, remote
from qnd_lib.cli import main

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")

READOUT = qnd.Readout(delta=4, kappa=0.6, drive=0.3, duration=10)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def tasks_done(client):
    def count(dask_scheduler):
        return sum(p.state_counts["memory"] for p in dask_scheduler.task_prefixes.values())

    return client.run_on_scheduler(count)


def test_the_bootstrap_is_the_same_on_the_cluster(client):
    counts, before = qnd.simulate_counts(READOUT, 500, seed=1, engine="exact"), tasks_done(client)
    remote = qnd.reconstruct(counts, bootstrap=600, seed=2, client=client)
    assert tasks_done(client) > before
    assert remote.interval == qnd.reconstruct(counts, bootstrap=600, seed=2, threads=1).interval


def test_the_scheduler_option_sends_the_work_there(client):
    line = "simulate --json -p delta 4 -p duration 5 --shots 100"
    local, before = CliRunner().invoke(main, line), tasks_done(client)
    remote = CliRunner().invoke(main, f"{line} --scheduler {client.scheduler.address}")
    assert tasks_done(client) >= before + 18
    assert json.loads(remote.stdout)["tomography"] == json.loads(local.stdout)["tomography"]


def test_a_sweep_is_the_same_on_the_cluster_and_warns_here(client, tmp_path, monkeypatch):
    monkeypatch.setenv("QND_CACHE", str(tmp_path))
    before = tasks_done(client)
    with pytest.warns(qnd.CutoffWarning, match="fock=3"):
        swept = qnd.sweep(READOUT, {"fock": [3, 14, None]}, client=client)
    assert tasks_done(client) == before + 3
    assert swept.qndness[2] == pytest.approx(qnd.exact_instrument(READOUT).qndness)


def test_a_notebook_sends_its_sweeps_to_the_scheduler(client, tmp_path, monkeypatch):
    monkeypatch.setenv("QND_CACHE", str(tmp_path))
    monkeypatch.setenv(environment.SCHEDULER, client.scheduler.address)
    before = tasks_done(client)
    qnd.sweep(READOUT, {"delta": [3, 4, 5]})
    assert tasks_done(client) == before + 4  # The first task only tries the worker.


def test_a_worker_with_other_code_is_refused_in_a_bootstrap(client, monkeypatch):
    monkeypatch.setattr(remote, "_version", lambda: "another")
    counts = qnd.sample_counts(qnd.Instrument.ideal(), 500, seed=1)
    with pytest.raises(qnd.InputError, match="a worker has another version"):
        qnd.reconstruct(counts, bootstrap=600, seed=2, client=client)


def test_counts_survive_a_worker_killed_in_mid_run(client):
    victim = next(iter(client.run(os.getpid).values()))
    before, finished, killed_at = tasks_done(client), threading.Event(), []

    def kill_once_under_way():
        while not finished.wait(0.01):
            if (done := tasks_done(client) - before) >= 5:
                os.kill(victim, signal.SIGKILL)
                killed_at.append(done)
                return

    killer = threading.Thread(target=kill_once_under_way)
    killer.start()
    try:
        remote = qnd.simulate_counts(READOUT, 8000, seed=3, client=client)
    finally:
        finished.set()
        killer.join()
    assert 5 <= killed_at[0] < 72
    assert np.array_equal(remote.array, qnd.simulate_counts(READOUT, 8000, seed=3).array)


@pytest.fixture
def start(tmp_path):
    """Start Python programs, by default where qnd_lib cannot be imported; end them afterwards."""
    (tmp_path / "qnd_lib.py").write_text("raise ImportError(\"No module named 'qnd_lib'\")")
    (tmp_path / "with").mkdir()
    processes = []

    def started(line, with_package=False, stderr=subprocess.DEVNULL):
        folder = tmp_path / "with" if with_package else tmp_path
        command = [sys.executable, "-m", *line.split()]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=stderr, text=True))
        return processes[-1]

    yield started
    for process in processes:
        process.kill()
        process.communicate()


def test_a_cluster_that_cannot_work_says_why_in_one_line(start, tmp_path):
    local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    scheduler = start(f"dask scheduler {local} --port 0 --scheduler-file about.json")
    options = {"scheduler_file": tmp_path / "about.json", "set_as_default": False}
    with distributed.Client(**options) as client:
        address = client.scheduler.address
        simulate = (
            f"qnd_lib.cli simulate -p delta 4 -p duration 5 --shots 1e8 --scheduler {address}"
        )
        worker = f"dask worker {address} {local} --no-nanny --nthreads 1"

        command = start(simulate, with_package=True, stderr=subprocess.PIPE)
        assert command.stderr.readline().startswith("waiting for a worker")
        unable = start(worker)
        (line,) = command.communicate(timeout=300)[1].splitlines()
        assert command.returncode and "(No module named 'qnd_lib'); install qnd-lib there" in line

        unable.kill()
        while client.nthreads():
            time.sleep(0.05)
        start(worker, with_package=True)
        client.wait_for_workers(1, timeout=300)
        before = tasks_done(client)
        command = start(simulate, with_package=True, stderr=subprocess.PIPE)
        while tasks_done(client) < before + 3:
            assert command.poll() is None
            time.sleep(0.2)
    scheduler.kill()
    lines = command.communicate(timeout=300)[1].splitlines()
    errors = [line for line in lines if line.strip() and not line.startswith("trajectories:")]
    assert "\n".join(errors) == f"Error: the Dask scheduler at {address} has stopped"
    assert command.returncode
