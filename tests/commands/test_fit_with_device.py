"""Theory beside experiment, on simulated data."""

import json
from pathlib import Path

import numpy as np
import pytest
from bs4 import BeautifulSoup
from click.testing import CliRunner

import qnd_lib as qnd
from qnd_lib.cli import main

SAMPLES = Path(__file__).parents[1] / "io" / "samples"
TEXT = (SAMPLES / "device_v1_measured.toml").read_text() + "offset_charge = 0.25\n"
CHIP = qnd.read_device(SAMPLES / "device_v1_measured.toml", offset_charge=0.25)
T1_ALONE = -np.expm1(-0.4 / 30) / 2


def counts_of(extra_decay=0.0, device=CHIP, protocol=None):
    """Counts of the chip, whose e decays with this further chance after each readout."""
    upsilon = qnd.exact_instrument(device.readout).upsilon
    kraus = np.array([np.eye(upsilon.shape[1]), np.zeros(upsilon.shape[1:3])])
    kraus[0, 1, 1], kraus[1, 0, 1] = np.sqrt([1 - extra_decay, extra_decay])
    detector = qnd.Instrument(np.einsum("mia,mjb,nabkl->nijkl", kraus, kraus, upsilon))
    return qnd.sample_counts(detector, shots=50_000, seed=1, protocol=protocol)


def run(tmp_path, counts, *options, without=()):
    data, chip = tmp_path / "counts.json", tmp_path / "chip.toml"
    qnd.save(counts, data)
    chip.write_text("\n".join(x for x in TEXT.splitlines() if not x.startswith(tuple(without))))
    line = ["fit", data, "--device", chip, "--bootstrap", 100, *options]
    return CliRunner().invoke(main, list(map(str, line)))


def test_with_no_extra_decay_the_model_explains_all_and_finds_the_efficiency(tmp_path):
    theory = json.loads(run(tmp_path, counts_of(), "--json", without=["eff"]).stdout)["theory"]
    assert theory["fitted"]["matched"] == "misassignment"
    low, high = theory["fitted"]["interval"]
    assert 0.37 < low < 0.4 < high < 0.43
    unexplained = {name: row["unexplained"] for name, row in theory["budget"].items()}
    assert unexplained.pop("leakage") is None
    assert set(unexplained.values()) == {0}
    assert "not explained" not in " ".join(theory["sentences"])


def test_a_planted_decay_is_named_and_does_not_move_the_photon_number(tmp_path):
    counts = counts_of(0.046)
    theory = json.loads(run(tmp_path, counts, "--json", without=["photons"]).stdout)["theory"]
    decay = theory["budget"]["decay"]
    assert decay["predicted"] == pytest.approx(T1_ALONE, rel=0.05)
    assert decay["unexplained"] == pytest.approx(0.023, abs=4 * decay["std"])
    assert decay["std"] < 1e-3
    assert theory["budget"]["excitation"]["unexplained"] == 0
    assert theory["fitted"]["value"] == pytest.approx(2.5, rel=0.05)
    text = " ".join(run(tmp_path, counts, "--report", tmp_path / "r.html").stdout.split())
    page = BeautifulSoup((tmp_path / "r.html").read_text(), "html.parser")
    for shown in (text, page.select_one(".theory + .poor").text):
        assert "of which T1 explains 0.66 % in 400 ns. The other 2." in shown
        assert "Fitted to" not in shown
    cells = ([x.text for x in row.select("span, .number")] for row in page.select(".theory tr")[1:])
    rows = {name: rest for name, *rest in cells}
    finding, measured, predicted = rows["Decay"]
    assert " ".join(f"decay {measured} {predicted}".split()) in text
    assert (finding, rows["Excitation"][0]) == ("more than predicted", "agrees")
    assert rows["Leakage"][:2] == ["", "not measured"]


def test_a_report_refuses_the_theory_of_another_fit(tmp_path):
    fit, other = (qnd.reconstruct(counts_of(decay), bootstrap=0) for decay in (0, 0.1))
    theory = qnd.explain(fit, CHIP)
    with pytest.raises(qnd.InputError, match="explains another fit"):
        qnd.write_report(other, tmp_path / "r.html", theory=theory)
    with pytest.raises(qnd.InputError, match="holds 2 detectors"):
        qnd.write_report({"a": fit, "b": other}, tmp_path / "r.html", theory=theory)


def test_a_wrong_efficiency_in_the_file_is_pointed_out():
    fit = qnd.reconstruct(counts_of(), bootstrap=0)
    explanation = qnd.explain(fit, CHIP.replace(efficiency=0.8))
    assert explanation.budget["misassignment"].unexplained > 0
    needed = explanation.sentences[1].split("An efficiency of ")[1].split()[0]
    assert float(needed) == pytest.approx(0.4, rel=0.05)


def test_a_threshold_that_is_off_does_not_move_the_fitted_efficiency():
    chip = qnd.Device(
        **{"model": "dispersive", "coupling_mhz": 100, "detuning_mhz": 2000, "kappa_mhz": 10},
        **{"photons": 1, "duration_ns": 200, "efficiency": 0.3, "discriminator": "sign"},
    )
    off = chip.replace(threshold=0.8 * np.sqrt(chip.readout.duration))
    fit = qnd.reconstruct(counts_of(device=off), bootstrap=50, seed=1)
    explanation = qnd.explain(fit, chip.replace(efficiency=1), "efficiency")
    assert explanation.fitted.matched == "separation"
    assert explanation.fitted.interval[0] < 0.3 < explanation.fitted.interval[1]
    assert explanation.fitted.value == pytest.approx(0.3, rel=0.03)
    misassignment = explanation.budget["misassignment"]
    assert misassignment.measured > 2 * misassignment.predicted
    assert "yours lies elsewhere" in explanation.sentences[1]


def test_an_unknown_that_cannot_give_the_data_is_not_called_fitted():
    fit = qnd.reconstruct(counts_of(), bootstrap=0)
    fitted = qnd.explain(fit, CHIP.replace(photons=0.2), "efficiency").fitted
    assert (fitted.status, fitted.value, fitted.interval) == ("unreachable", 1, None)


def test_few_shots_and_a_third_outcome_are_cautioned():
    upsilon = qnd.Instrument.ideal().upsilon
    three = qnd.Instrument(np.concatenate([0.9 * upsilon, 0.1 * upsilon.sum(0, keepdims=True)]))
    fit = qnd.reconstruct(qnd.sample_counts(three, 100, seed=1), bootstrap=0)
    text = " ".join(qnd.explain(fit, CHIP).sentences)
    assert "The data have 3 outcomes" in text
    assert "the model explains it, but only within this wide noise" in text


def test_data_without_overlap_give_only_a_limit():
    fit = qnd.reconstruct(qnd.sample_counts(qnd.Instrument.ideal(), 300, seed=1), bootstrap=0)
    explanation = qnd.explain(fit, CHIP.replace(t1_us=None), "efficiency")
    assert explanation.fitted.status == "at_least"
    assert "it is at least" in explanation.sentences[0]


def test_what_the_data_do_not_determine_is_not_compared(tmp_path):
    result = run(tmp_path, counts_of(protocol=qnd.Protocol.quick()), "--json")
    budget = json.loads(result.stdout)["theory"]["budget"]
    assert budget["destructiveness"]["measured"] is None
    assert budget["decay"]["measured"] == pytest.approx(T1_ALONE, rel=0.2)


def test_data_of_a_qutrit_are_refused_before_they_are_fitted(tmp_path):
    result = run(tmp_path, qnd.sample_counts(qnd.Instrument.ideal(3), 100, seed=1))
    assert result.exit_code == 2
    assert "one qubit, and these data have 3 levels" in result.stderr
