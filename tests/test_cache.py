import dataclasses
import errno
import importlib
import os
import threading
import time

import numpy as np
import pytest

from qnd_lib import InputError, fingerprint, packing, parallel
from qnd_lib.cache import cached
from qnd_lib.compendium import cached_map

POINTS = [{"x": 1.0}, {"x": 2.0}, {"x": 1.0}]


@pytest.fixture
def point(project):
    return importlib.import_module("toy_study").point


def values(results):
    return [result["value"] for result in results]


def test_each_point_is_computed_once(project, point):
    first = cached_map(point, POINTS)
    again = cached_map(point, [*POINTS, {"x": 5.0}])
    assert values(again) == [2, 4, 2, 10]
    np.testing.assert_array_equal(first[1]["noise"], again[1]["noise"])
    assert sorted(x for x, _ in project.calls()) == [1, 2, 5]


@pytest.mark.parametrize("damage", ["empty", "half", "last byte", "flipped bit", "text"])
def test_a_damaged_point_is_computed_again(project, point, damage):
    expected = cached(point, x=1.0)
    (file,) = project.cache.rglob("*.npz")
    whole = file.read_bytes()
    at = whole.index(expected["noise"].tobytes())
    damaged = {
        "empty": b"",
        "half": whole[: len(whole) // 2],
        "last byte": whole[:-1],
        "flipped bit": whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :],
        "text": b"not an archive",
    }
    file.write_bytes(damaged[damage])
    for _ in range(2):
        np.testing.assert_array_equal(cached(point, x=1.0)["noise"], expected["noise"])
    assert len(project.calls()) == 2


def test_a_full_disk_is_named_and_leaves_earlier_points_whole(project, point, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "")

    cached(point, x=1.0)
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(InputError, match=r"cannot write .*No space left on device; QND_CACHE"):
        cached(point, x=2.0)
    assert len([file for file in project.cache.rglob("*") if file.is_file()]) == 1
    assert cached(point, x=1.0)["value"] == 2
    assert len(project.calls()) == 2


def test_the_version_follows_code_and_ignores_prose(project, point):
    original = fingerprint.code_version(point)
    project.edit_study('held up."""', 'delayed."""\n# A remark.')
    assert fingerprint.code_version(point) == original
    project.edit_study("SCALE = 2.0", "SCALE = 2.1")
    assert fingerprint.code_version(point) != original


def test_the_version_follows_imports(project, point):
    project.write_study("RATE = 1", name="toy_constants")
    project.edit_study("import time", "import time\nfrom toy_constants import RATE")
    original = fingerprint.code_version(point)
    project.write_study("RATE = 2", name="toy_constants")
    assert fingerprint.code_version(point) != original


def test_an_installed_study_does_not_count_the_libraries_beside_it(project, monkeypatch):
    (project.root / "site-packages").mkdir()
    project.write_study("RATE = 1", name="site-packages/toy_library")
    project.write_study("import toy_library\ndef point(): ...", name="site-packages/toy_installed")
    monkeypatch.syspath_prepend(project.root / "site-packages")
    files = fingerprint._digests(importlib.import_module("toy_installed").point)
    assert [file.name for file in files if file.name.startswith("toy")] == ["toy_installed.py"]


def test_the_version_follows_the_top_level_names_in_use(project, point):
    def reaches_io(name):
        project.edit_study("import time", f"import time\nimport qnd_lib as qnd\nqnd.{name}")
        return any(file.parent.name == "io" for file in fingerprint._digests(point))

    assert reaches_io("read_counts")
    assert not reaches_io("Readout")


def test_the_version_covers_the_physics_and_not_the_plots(point):
    files = [
        file for file in fingerprint._digests(point) if file.is_relative_to(fingerprint.PACKAGE)
    ]
    reached = {file.relative_to(fingerprint.PACKAGE).parts[0] for file in files}
    assert {"instrument", "tomography", "readout", "parallel.py"} <= reached
    assert not reached & {"plots", "commands", "compendium"}


def test_old_code_in_memory_is_not_saved_under_the_new_version(project, point):
    (project.root / "toy_study.py").write_text("def point(x): return {'value': 0}")
    os.utime(project.root / "toy_study.py")
    assert cached(point, x=1.0)["value"] == 2
    assert not list(project.cache.rglob("*.npz"))


def test_a_function_without_a_source_file_of_its_own_is_refused(project):
    with pytest.raises(InputError, match="top of a module"):
        cached(lambda x: x, x=1)


def test_results_keep_their_structure():
    value = {"a": [1, 2.5, None, "é", 1j, True], "array": np.eye(2) * 1j, "dict": {"nan": np.nan}}
    back = packing.unpack(packing.pack(value))
    np.testing.assert_equal(back, value)
    with pytest.raises(InputError, match="only numbers"):
        packing.pack(np.array([object()]))


def test_different_inputs_have_different_names():
    @dataclasses.dataclass
    class Device:
        kappa: float

    eye = np.eye(2)
    inputs = [Device(0.2), Device(0.2 + 1e-16), eye, eye.ravel(), eye.astype(int), "1", 1, None]
    assert len({packing.digest(value) for value in inputs}) == len(inputs)
    assert packing.digest({"a": np.float64(1), "b": 2}) == packing.digest({"b": 2, "a": 1.0})


def test_a_failure_ends_the_tasks_that_still_run():
    started, ended = threading.Event(), []

    def task(n):
        if n == 0:
            started.wait(60)
            raise KeyError(n)
        started.set()
        for _ in range(3000):
            time.sleep(0.01)
            parallel.stop_if_abandoned()
        ended.append(n)

    with pytest.raises(KeyError):
        list(parallel.run_tasks(task, [0, 1], threads=2))
    assert ended == []


def test_one_slow_task_does_not_hold_up_the_other_threads():
    last_done = threading.Event()

    def task(number):
        if number == 39:
            last_done.set()
        return number > 0 or last_done.wait(20)

    assert all(parallel.run_tasks(task, range(40), threads=2))
