"""Fitting a chip, finding its outliers and comparing two of its results."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib.remote import Cluster
from qnd_lib.tomography import chip
from qnd_lib.tomography.comparison import compare, outliers

SIMULATED = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "chip.py"))
detector = SIMULATED["detector"]


def fitted(errors, seed, shots=4096, bootstrap=100):
    counts = {
        f"qubit {n}": qnd.sample_counts(detector(*row), shots, 100 * seed + n)
        for n, row in enumerate(errors)
    }
    return qnd.reconstruct_all(counts, bootstrap=bootstrap, seed=1, recommend=False)


def test_worker_processes_give_the_fits_of_reconstruct(monkeypatch, capsys):
    counts = SIMULATED["simulated_chip"](4)
    monkeypatch.setattr(chip, "_WORTH_SPREADING_SECONDS", -np.inf)
    fits = qnd.reconstruct_all(counts, bootstrap=20, seed=3, threads=2, progress=True)
    assert list(fits) == list(counts)
    for name, fit in fits.items():
        alone = qnd.reconstruct(counts[name], bootstrap=20, seed=3)
        assert fit.interval["qndness"] == pytest.approx(alone.interval["qndness"], abs=1e-12)
    bars = capsys.readouterr().err
    assert "detectors" in bars
    assert "bootstrap" not in bars


def test_a_cluster_gets_whole_detectors(monkeypatch):
    distributed = pytest.importorskip("distributed")
    counts = SIMULATED["simulated_chip"](4)
    monkeypatch.setattr(chip, "_WORTH_SPREADING_SECONDS", -np.inf)
    sent, submit = [], Cluster.submit
    monkeypatch.setattr(
        Cluster, "submit", lambda c, task: sent.extend(task.args) or submit(c, task)
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with distributed.Client(processes=False, protocol="tcp", n_workers=1, **local) as client:
        fits = qnd.reconstruct_all(counts, bootstrap=20, seed=3, client=client)
    assert sum(isinstance(item, qnd.Counts) for item in sent) == 3  # all but the first
    alone = qnd.reconstruct(counts["qubit 3"], bootstrap=20, seed=3)
    assert fits["qubit 3"].std == pytest.approx(alone.std, abs=1e-12)


def test_one_detector_that_fails_does_not_stop_the_others(tmp_path):
    protocol = qnd.Protocol(["plus"], ["id"])
    counts = SIMULATED["simulated_chip"](2)
    counts["qubit 7"] = qnd.sample_counts(qnd.Instrument.ideal(), 100, 1, protocol)
    with pytest.warns(UserWarning, match="qubit 7 was not fitted"):
        fits = qnd.reconstruct_all(counts, bootstrap=0)
    assert (list(fits), list(fits.failed)) == (["qubit 0", "qubit 1"], ["qubit 7"])
    qnd.save(fits, tmp_path / "chip.json")
    row = qnd.chip_table(qnd.load(tmp_path / "chip.json")).loc["qubit 7"]
    assert (row["verdict"], row["note"]) == ("not fitted", fits.failed["qubit 7"])
    assert np.isnan(row["qndness"])
    with pytest.raises(qnd.InputError, match=r"bootstrap must be .* no other detector"):
        qnd.reconstruct_all(counts, bootstrap=-1)


@pytest.mark.parametrize("bootstrap", [0, 100])
def test_an_outlier_is_large_and_beyond_its_noise(bootstrap):
    errors = [(0.01, 0.02)] * 6 + [(0.05, 0.02), (0.01, 0.2), (0.02, 0.02)]
    found = outliers(fitted(errors, 1, bootstrap=bootstrap))
    assert found == {"qubit 6": ["fidelity"], "qubit 7": ["qndness", "destructiveness"]}
    assert outliers(fitted([(0.001, 0.001)] * 12, 1, shots=100, bootstrap=bootstrap)) == {}


def test_a_comparison_marks_the_planted_changes_and_nothing_else():
    errors = [(0.01, 0.02)] * 20
    before = fitted(errors, 1)
    assert compare(before, fitted(errors, 2)).significant == {}
    after = fitted([(0.01, 0.06), (0.003, 0.02), *errors[2:19]], 3)
    result = compare(before, after)
    found = {name: {c.quantity: c.worse for c in row} for name, row in result.significant.items()}
    assert found.keys() == {"qubit 0", "qubit 1"}
    assert found["qubit 0"] == {"qndness": True, "destructiveness": True}
    assert found["qubit 1"]["fidelity"] is False
    assert result.only_before == ["qubit 19"]
    row = qnd.chip_table(after, before=before).loc["qubit 0"]
    assert row["changed"] == "qndness; destructiveness"
    assert row["qndness_change"] == pytest.approx(-0.99 * 0.04 / 2, abs=0.006)


def test_a_comparison_says_what_it_could_not_test():
    before, after = fitted([(0.01, 0.02)], 1, bootstrap=0), fitted([(0.1, 0.02)], 2)
    result = compare(before, after)
    assert result.significant == {}
    assert result.sentences() == ["Not tested, for lack of intervals: qubit 0."]
    with pytest.raises(qnd.InputError, match="share no detector"):
        compare({"qubit 5": before["qubit 0"]}, after)


def test_a_pair_loses_its_replicas_only_to_the_slow_joint_fit():
    pair = qnd.sample_counts(
        qnd.Instrument.ideal(4), 10, 1, qnd.Protocol.product(*[qnd.Protocol.quick()] * 2)
    )
    assert [chip.default_replicas(pair, how) for how in ("two-step", "auto", "joint")] == [
        200,
        200,
        0,
    ]
