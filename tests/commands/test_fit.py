"""`qnd fit`, from files to results."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from click.testing import CliRunner

import qnd_lib as qnd
from qnd_lib.cli import main
from qnd_lib.io.sample import SAMPLE
from qnd_lib.plots import report_text

MANUAL = Path(__file__).parents[2] / "book" / "manual"
NAMES = ("fidelity", "qndness", "destructiveness")


def fit(*arguments):
    return CliRunner().invoke(main, ["fit", *map(str, arguments)], catch_exceptions=False)


def fit_json(*arguments):
    result = fit(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def quantifiers(result):
    return [result[name] if isinstance(result, dict) else getattr(result, name) for name in NAMES]


def exact_table(path, instrument, protocol):
    array = np.round(1e8 * protocol.probabilities(instrument))
    qnd.write_counts(qnd.Counts(array, protocol), path)
    return path


def noisy(projectors, error=0.03):
    """A projective measurement that reports the next outcome with probability ``error``."""
    return [
        [(1 - error) ** 0.5 * projector, error**0.5 * projectors[n - 1]]
        for n, projector in enumerate(projectors)
    ]


def test_json_is_alone_on_stdout_and_the_seed_fixes_it(tmp_path):
    table = tmp_path / "cut.csv"
    table.write_text(SAMPLE.read_text().rsplit("minus_i", 1)[0])
    result = fit(table, "--json", "--bootstrap", 20, "--save", tmp_path / "fit.json")
    assert "Warning: cut.csv: most settings have 8,192 shots" in result.stderr
    printed = json.loads(result.stdout)
    assert printed == fit_json(table, "--bootstrap", 20) == fit_json(tmp_path / "fit.json")
    assert printed["std"] != fit_json(table, "--bootstrap", 20, "--seed", 2)["std"]
    assert fit_json(tmp_path / "fit.json", "--method", "joint", "--bootstrap", 0)["std"] == {}


def test_qutrit(tmp_path):
    truth = qnd.Instrument.from_kraus(noisy([np.diag(row) for row in np.eye(3)]))
    table = exact_table(tmp_path / "a.csv", truth, qnd.Protocol.qudit(3))
    assert quantifiers(fit_json(table, "--bootstrap", 0)) == pytest.approx(
        [0.97, 0.97, 0], abs=1e-3
    )


def test_parity_check(tmp_path):
    truth = qnd.Instrument.from_kraus(
        noisy([np.diag([1, 0, 0, 1]), np.diag([0, 1, 1, 0])]), observable=[0, 1, 1, 0]
    )
    table = exact_table(tmp_path / "a.csv", truth, qnd.Protocol.parity())
    result = fit_json(table, "--observable", "parity", "--bootstrap", 0, "--save", tmp_path / "f")
    assert list(report_text.loss_shares(qnd.load(tmp_path / "f"))) == ["misassignment", "flipping"]
    assert quantifiers(result) == pytest.approx([0.97, 0.97, 0], abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*cannot record your own states")
def test_calibrated_states_remove_their_error_from_the_detector(tmp_path):
    states = {"g": np.diag([0.95, 0.05]), "e": np.diag([0.05, 0.95])}
    table = exact_table(
        tmp_path / "a.csv", qnd.Instrument.ideal(), qnd.Protocol.paper().replace(states)
    )
    definitions = {"states": {name: {"density": rho.tolist()} for name, rho in states.items()}}
    (tmp_path / "gst.json").write_text(json.dumps(definitions))
    assert fit_json(table, "--bootstrap", 0)["fidelity"] == pytest.approx(0.95, abs=1e-3)
    result = fit_json(table, "--bootstrap", 0, "--protocol", tmp_path / "gst.json")
    assert result["fidelity"] == pytest.approx(1, abs=1e-3)


def test_calibration_table_reaches_the_fit(tmp_path):
    (table := tmp_path / "c.csv").write_text("Gates;Outcome;Count\nX X;0;992\nX X;1;8\nI;g;99\n")
    saved = tmp_path / "fit.json"
    fit_json(SAMPLE, "--spam", "fit", "--calibration", table, "--bootstrap", 0, "--save", saved)
    result = qnd.load(saved)
    assert (result.method, result.spam) == ("joint", "fit")
    circuits = {gates: counts.tolist() for gates, counts in result.counts.calibration.items()}
    assert circuits == {("x", "x"): [992, 8], ("id",): [99, 0]}


def test_iq_shots_give_the_fidelity_of_their_overlap(tmp_path):
    rng = np.random.default_rng(1)
    counts = qnd.sample_counts(qnd.Instrument.ideal(), shots=4000, seed=1)
    pairs = np.array(list(np.ndindex(2, 2)))
    levels = np.array([[pairs.repeat(c.ravel(), axis=0) for c in row] for row in counts.array])

    def points(levels):  # 4σ apart, so that Φ(−2) = 2.275 % are misread
        return 4j * levels + rng.normal(size=(*levels.shape, 2)) @ [1, 1j]

    names = {"states": counts.protocol.state_names, "gates": counts.protocol.gate_names}
    np.savez(tmp_path / "shots.npz", shots=points(levels), **names)
    np.save(calibration := tmp_path / "calibration.npy", points(np.indices((2, 5000))[0]))
    result = fit_json(tmp_path / "shots.npz", "--iq-calibration", calibration, "--bootstrap", 50)
    assert result["fidelity"] == pytest.approx(0.97725, abs=4 * result["std"]["fidelity"])
    assert fit_json(calibration) == {"discriminator": result["discriminator"]}


def simulated(protocol, **options):
    """Counts of a readout with F = Q = 0.97."""
    truth = qnd.Instrument.from_kraus(noisy([np.diag(row) for row in np.eye(2)]))
    return qnd.sample_counts(truth, 8192, 1, protocol, **options)


def test_what_was_not_measured_is_never_a_number(tmp_path):
    qnd.write_counts(simulated(qnd.Protocol.quick()), table := tmp_path / "a.csv")
    result = fit_json(table, "--bootstrap", 50, "--report", report := tmp_path / "r.html")
    assert result["qndness"] == pytest.approx(0.97, abs=4 * result["std"]["qndness"])
    assert result["destructiveness"] is result["leakage"] is result["dropped"] is None
    assert {"leakage", "coherence"} <= set(result["untested"])
    assert (result["error_budget"]["leakage"], result["error_budget"]["rotation"]) == (0, None)
    page = BeautifulSoup(report.read_text(encoding="utf-8"), "html.parser")
    bounds = "{:.4f} to {:.4f}".format(*result["bounds"]["destructiveness"])
    assert [card.text for card in page.select(".card b")][2:] == [bounds, "not measured"]
    assert result["assumptions"] in page.text


def test_a_rejected_default_keeps_its_keys_and_a_better_model_leads(tmp_path):
    table, saved, rows = (tmp_path / name for name in ("a.csv", "fit.json", "rows.csv"))
    qnd.write_counts(simulated(qnd.Protocol.paper(), initial_excitation=0.05), table)
    text = fit(table, "--bootstrap", 0, "--save", saved, "--table", rows).stdout
    result = fit_json(saved)
    better = result.pop("recommended")
    assert result == fit_json(table, "--bootstrap", 0, "--method", "two-step")
    assert result["poor_fit"] and result["fidelity"] < 0.94
    assert better.keys() >= result.keys()
    assert not better["poor_fit"]
    assert better["fidelity"] == pytest.approx(0.97, abs=0.01)
    assert text.index(f"{better['fidelity']:.4f}") < text.index(f"{result['fidelity']:.4f}")
    assert pd.read_csv(rows)["fidelity"].item() == pytest.approx(better["fidelity"])


def test_several_files_make_one_chip_of_heralds_and_strings(tmp_path):
    files, report = (tmp_path / "a.csv", tmp_path / "b.csv"), tmp_path / "r.html"
    warm = simulated(qnd.Protocol.quick().heralded(), initial_excitation=0.1)
    qnd.write_counts({"qubit 0": warm}, files[0])
    qnd.write_counts({"qubit 1": simulated(qnd.Protocol.strings(6))}, files[1])
    found = fit_json(*files, "--bootstrap", 0, "--report", report)["detectors"]
    heralded, strings = found["qubit 0"], found["qubit 1"]
    assert heralded["dropped"] == pytest.approx(0.1 * 0.97 + 0.9 * 0.03, abs=0.007)
    assert (strings["dropped"], strings["leakage"]) == (None, pytest.approx(0, abs=2e-3))
    page = BeautifulSoup(report.read_text(encoding="utf-8"), "html.parser")
    assert page.select("#detector-2 svg[aria-label^=Agreement]")
    assert f"dropped {100 * warm.dropped:.1f} %" in page.select_one("#summary").text


def test_one_readout_a_shot_of_several_qubits_gives_each_discriminator(tmp_path):
    rng, rows = np.random.default_rng(1), []
    for qubit, apart in enumerate((2, 4)):
        for state, centre in (("g", 0), ("e", apart)):
            rows += [(qubit, state, *point) for point in rng.normal((centre, 0), 1, (2000, 2))]
    pd.DataFrame(rows, columns=["qubit", "state", "i", "q"]).to_csv(
        tmp_path / "iq.csv", index=False
    )
    found = fit_json(tmp_path / "iq.csv", "--report", tmp_path / "r.html")["detectors"]
    accuracies = [item["discriminator"]["accuracy"] for item in found.values()]
    assert accuracies == pytest.approx([0.8413, 0.9772], abs=0.02)  # Φ(1) and Φ(2)
    assert (tmp_path / "r.html").read_text(encoding="utf-8").count("<svg") == 2


def chip_table(path, errors, seed):
    projectors = [np.diag(row) for row in np.eye(2)]
    chip = {
        f"qubit {n}": qnd.sample_counts(
            qnd.Instrument.from_kraus(noisy(projectors, e)), 4000, seed + n
        )
        for n, e in enumerate(errors)
    }
    qnd.write_counts(chip, path)
    return path


def test_a_chip_is_summarised_tabled_and_compared_with_its_past(tmp_path):
    old, table = tmp_path / "old.json", tmp_path / "chip.csv"
    fit(chip_table(tmp_path / "a.csv", [0.02] * 10, 0), "--bootstrap", 40, "--save", old)
    today = chip_table(tmp_path / "b.csv", [0.02] * 9 + [0.1], 50)
    text = fit(today, "--bootstrap", 40, "--compare", old, "--table", table).stdout
    assert "Outlier qubit 9: 1 − F = " in text
    assert "qubit 9: F worsened from 0.9" in text
    assert "1 of 10 detectors changed" in text
    assert len(text.splitlines()) < 35
    rows = pd.read_csv(table, index_col="detector")
    assert rows["fidelity"].tolist() == pytest.approx([0.98] * 9 + [0.9], abs=0.008)
    assert rows["leakage"].isna().all()
    assert rows["changed"].dropna().to_dict() == {"qubit 9": "fidelity; qndness"}
    changes = fit_json(old, "--compare", old)["comparison"]["changes"]
    assert [change["significant"] for change in changes] == [False] * 30
    assert "use --compare" in fit(old, shutil.copy(old, tmp_path / "copy.json")).stderr


def test_a_windows_code_page_gets_signs_spelt_out_and_its_files(tmp_path):
    array = qnd.read_counts(SAMPLE).array.copy()
    array[4, 2, 0] = 400, 3700
    qnd.write_counts({"Δ量": qnd.Counts(array)}, table := tmp_path / "poor.csv")
    arguments = ["fit", table, "--method", "two-step", "--bootstrap", 100, "--save", tmp_path / "f"]
    done = subprocess.run(
        [sys.executable, "-m", "qnd_lib.cli", *map(str, arguments)],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert qnd.load(tmp_path / "f").poor
    assert b"p <= 0.0099" in done.stdout
    assert b"Delta\\u91cf" in done.stdout


@pytest.mark.parametrize("flag", ["--report", "--save", "--export", "--table"])
def test_no_output_replaces_data(flag, tmp_path):
    table, other = (Path(shutil.copy(SAMPLE, tmp_path / name)) for name in ("a.csv", "b.csv"))
    for target in (table, other):
        assert fit(table, flag, target).exit_code == 2
        assert target.read_bytes() == SAMPLE.read_bytes()


def test_an_earlier_report_is_renewed(tmp_path):
    for method in ("two-step", "joint"):
        fit(SAMPLE, "--bootstrap", 0, "--method", method, "--report", tmp_path / "r.html")
        assert f"{method} maximum likelihood" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("cannot read nothing.csv", ["nothing.csv"]),
        ("bootstrap must be at least 0", [SAMPLE, "--bootstrap", -1]),
        ("observable must be parity or", [SAMPLE, "--observable", "zz"]),
        ("needs method='joint'", [SAMPLE, "--spam", "fit", "--method", "two-step"]),
        ("--compare needs a fit that --save wrote", [SAMPLE, "--compare", SAMPLE]),
        ("one detector", [SAMPLE, "--detector", "3"]),
        ("layout does not apply", [SAMPLE, "--layout", MANUAL / "ibm_perth_qubits.toml"]),
    ],
)
def test_refusal_is_one_line(message, arguments):
    result = fit(*arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


@pytest.fixture
def hardware():
    if not Path(os.environ.get("QND_DATA", ""), "ibm_perth").is_dir():
        pytest.skip("set QND_DATA to the folder of the public hardware data")
    return Path(os.environ["QND_DATA"])


# The expected values below are the same two-step fits, solved with CVXPY.


def test_hardware_qubit_matches_and_is_called_a_poor_fit(hardware):
    table = hardware / "ibm_perth/one_qubit.csv"
    result = fit_json(table, "--bootstrap", 100, "--method", "two-step")
    assert quantifiers(result) == pytest.approx([0.96402, 0.94347, 0.05215], abs=2e-4)
    assert result["poor_fit"]
    assert "reject the default fit" in " ".join(fit(table, "--bootstrap", 0).stdout.split())


def test_hardware_job_gives_the_counts_of_its_table(hardware):
    table = qnd.read_counts(hardware / "ibm_perth/one_qubit.csv")
    layout = {"circuits": "circuit_mpt_1_1_{state}_{gate}", "first": 0, "second": 1}
    layout |= {"states": table.protocol.state_names, "gates": table.protocol.gate_names}
    job = qnd.read_counts(hardware / "ibm_perth/one_qubit_job.json", layout=layout)
    assert job.array.tolist() == table.array.tolist()


def test_hardware_job_fits_seven_qubits_in_one_call(hardware):
    expected = [
        [0.96482, 0.94431, 0.05179],
        [0.96469, 0.96465, 0.02583],
        [0.97808, 0.97766, 0.02256],
        [0.97999, 0.97990, 0.01989],
        [0.97856, 0.97100, 0.01879],
        [0.97932, 0.97915, 0.02022],
        [0.98998, 0.98262, 0.01944],
    ]
    job, layout = hardware / "ibm_perth/device_job.json", MANUAL / "ibm_perth_qubits.toml"
    found = fit_json(job, "--layout", layout, "--bootstrap", 0, "--method", "two-step")["detectors"]
    assert list(found) == [f"qubit {qubit}" for qubit in range(7)]
    assert np.abs(np.array(list(map(quantifiers, found.values()))) - expected).max() < 2e-4


def test_hardware_pair_from_the_job_equals_its_table(hardware, tmp_path):
    job, layout = hardware / "ibm_perth/device_job.json", MANUAL / "ibm_perth_pairs.toml"
    options = ["--detector", "pair 1-3", "--bootstrap", 0, "--export", tmp_path / "pair.csv"]
    result = fit_json(job, "--layout", layout, *options)
    assert quantifiers(result) == pytest.approx([0.95019, 0.95007, 0.04166], abs=5e-4)
    assert result["crosstalk"] > 0
    tables = (tmp_path / "pair.csv", hardware / "ibm_perth/pair_1_3.csv")
    assert np.array_equal(*(qnd.read_counts(table).array for table in tables))
