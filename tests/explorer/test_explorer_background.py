"""The background process, on jobs that run for as long as a file exists."""

import importlib
import queue
import sys
import time

import psutil
import pytest

from qnd_lib.explorer.background import Background, Failure

JOBS = """
import os, pathlib, time
from qnd_lib.errors import InputError

def work(job):
    here = pathlib.Path(__file__).parent
    with (here / "started").open("a") as log:
        log.write(f"{job} {os.getpid()}\\n")
    while (here / job).exists():
        time.sleep(0.01)
    if job == "refused":
        raise InputError("no such job")
    if job == "fatal":
        os._exit(1)
    return 1 / 0 if job == "faulty" else job.upper()
"""
PATIENCE = 300


class Bench:
    def __init__(self, folder):
        self.folder, self.results = folder, queue.Queue()
        (folder / "started").touch()
        work = importlib.import_module("held_jobs").work
        self.background = Background(work, lambda *result: self.results.put(result))

    def started(self):
        return dict(line.split() for line in (self.folder / "started").read_text().splitlines())

    def hold(self, job, later=()):
        """Start a job that does not end until it is released, and return its process."""
        (self.folder / job).touch()
        self.background.want([], [job, *later])
        deadline = time.monotonic() + PATIENCE
        while job not in self.started():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return psutil.Process(int(self.started()[job]))

    def release(self, job):
        (self.folder / job).unlink()

    def next(self):
        return self.results.get(timeout=PATIENCE)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    (tmp_path / "held_jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    made = Bench(tmp_path)
    yield made
    made.background.close()
    del sys.modules["held_jobs"]


def test_urgent_jobs_come_first_and_none_is_done_twice(bench):
    bench.background.want(["c"], ["a", "b", "c"])
    assert [bench.next() for _ in range(3)] == [("c", "C"), ("a", "A"), ("b", "B")]
    bench.background.want(["a"], ["b", "d"])
    assert bench.next() == ("d", "D")


def test_outdated_work_is_ended_and_outdated_requests_never_start(bench):
    bench.background.want(["first"])
    bench.next()
    process = bench.hold("endless", later=["dropped"])
    bench.background.want(["wanted"])
    assert bench.next() == ("wanted", "WANTED")
    assert list(bench.started()) == ["first", "endless", "wanted"]
    assert not process.is_running()


def test_a_job_of_the_sweep_gives_way_and_is_taken_up_again(bench):
    bench.background.want(["first"])
    bench.next()
    bench.hold("slow")
    bench.background.want(["selected"], ["slow"])
    assert bench.next() == ("selected", "SELECTED")
    bench.release("slow")
    assert bench.next() == ("slow", "SLOW")


def test_failures_become_messages_and_work_goes_on(bench):
    bench.background.want(["refused", "faulty", "fatal", "fine"])
    assert bench.next()[1] == Failure("no such job")
    assert bench.next()[1] == Failure("ZeroDivisionError: division by zero")
    assert "memory" in bench.next()[1].message
    assert bench.next()[1] == "FINE"


def test_closing_ends_the_process(bench):
    process = bench.hold("endless")
    bench.background.close()
    assert not process.is_running()
