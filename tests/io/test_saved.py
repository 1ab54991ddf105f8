"""Saved results reload whole, old files stay readable, and exported labels stay text."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import qnd_lib as qnd
from qnd_lib.io.sample import SAMPLE

SAMPLES = Path(__file__).with_name("samples")


def test_version_1_counts_stay_readable():
    counts = qnd.load(SAMPLES / "counts_v1.json")
    assert counts.array[0, 0].tolist() == [[8021, 116], [55, 0]]
    assert counts.protocol == qnd.Protocol.paper()
    assert counts.calibration["x", "x"].tolist() == [990, 10]
    assert counts.provenance["simulated"]


def test_version_1_fits_stay_readable(tmp_path):
    fit = qnd.load(SAMPLES / "fits_v1.json")["qubit 0"]
    assert (fit.method, fit.bootstrap, fit.seed) == ("two-step", 100, 1)
    assert fit.instrument.qndness == pytest.approx(0.9549, abs=1e-4)
    assert fit.interval["qndness"][0] < fit.estimate["qndness"] < fit.interval["qndness"][1]
    assert "The model fits these data (deviance 3" in fit.summary()
    assert qnd.read_counts(SAMPLES / "fits_v1.json").array.tolist() == fit.counts.array.tolist()


def test_a_version_1_fit_says_what_it_assumed():
    fit = qnd.load(SAMPLES / "fits_v1.json")["qubit 0"]
    assert fit.untested == ("preparation", "leakage", "second_readout")
    assert (fit.bounds, fit.recommended) == ({}, None)


def test_version_2_fits_stay_readable():
    quick, strings = qnd.load(SAMPLES / "fits_v2.json").values()
    assert quick.counts.dropped == pytest.approx(0.06, abs=1e-3)
    assert quick.counts.order == quick.counts.protocol.circuits
    assert quick.bounds["destructiveness"] == pytest.approx((0.0286, 0.0923), abs=1e-4)
    assert quick.recommended.estimate["leakage"] == pytest.approx(0.00837, abs=1e-5)
    assert quick.recommended.untested == ("coherence",)
    assert strings.counts.total_shots == 1200
    assert len(strings.agreement[0].measured) == 3


@pytest.mark.parametrize(
    "options", [{"bootstrap": 20}, {"bootstrap": 0, "method": "joint", "spam": "fit"}]
)
def test_fit_reloads_to_the_last_digit(options, clean, tmp_path):
    fit = qnd.reconstruct(clean, seed=1, **options)
    qnd.save(fit, tmp_path / "fit.json")
    again = qnd.load(tmp_path / "fit.json")
    assert again.to_dict() == fit.to_dict()
    assert np.array_equal(again.instrument.upsilon, fit.instrument.upsilon)
    assert again.summary() == fit.summary()


def test_sorting_the_keys_of_a_saved_file_changes_nothing(write):
    original = qnd.load(SAMPLES / "fits_v1.json")["qubit 0"]
    content = json.loads((SAMPLES / "fits_v1.json").read_text())
    fit = qnd.load(write(json.dumps(content, sort_keys=True, indent=2), "a.json"))["qubit 0"]
    assert fit.counts.protocol == qnd.Protocol.paper()
    assert fit.summary() == original.summary()


def test_counts_of_two_qubits_reload_as_a_product(tmp_path):
    pair = qnd.Protocol.product(qnd.Protocol.paper(), qnd.Protocol(["e", "g"], ["x", "id"]))
    counts = qnd.sample_counts(qnd.Instrument.ideal(4), shots=10, seed=1, protocol=pair)
    qnd.save(counts, tmp_path / "pair.json")
    again = qnd.load(tmp_path / "pair.json")
    assert again.protocol.parts == pair.parts
    assert again.array.tolist() == counts.array.tolist()


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("format version 3.*upgrade", {"version": 3}),
        ("not written by", {"format": "other"}),
        ("not valid as a saved result", {"counts": {}}),
    ],
)
def test_newer_or_damaged_file_is_refused(message, change, write):
    content = json.loads((SAMPLES / "counts_v1.json").read_text()) | change
    with pytest.raises(qnd.InputError, match=message):
        qnd.load(write(json.dumps(content), "saved.json"))


@pytest.mark.parametrize("writer", [qnd.save, qnd.write_counts])
def test_a_users_file_is_never_replaced(writer, clean, write):
    path = write("my only copy")
    with pytest.raises(qnd.InputError, match="left alone"):
        writer(clean, path)
    assert path.read_text() == "my only copy"


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_exported_labels_stay_text_and_read_back(suffix, clean, tmp_path):
    names = ["=1+1", "+SUM(A1)", "-2+3", "@A1", "#N/A", 'a "b", é']
    qnd.write_counts(dict.fromkeys(names, clean), path := tmp_path / f"counts.{suffix}")
    if suffix == "xlsx":
        cells = [row[0] for row in openpyxl.load_workbook(path).active.iter_rows()]
        assert {cell.data_type for cell in cells} == {"s"}
    else:
        lines = path.read_text(encoding="utf-8").splitlines()
        rows = csv.reader(lines, delimiter="," if suffix == "csv" else "\t")
        assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row)
    found = qnd.read_detectors(path)
    assert list(found) == names
    assert all(counts.array.tolist() == clean.array.tolist() for counts in found.values())


def test_the_sample_stays_labelled_as_simulated(tmp_path):
    qnd.write_counts(qnd.read_counts(SAMPLE), tmp_path / "copy.csv")
    assert qnd.read_counts(tmp_path / "copy.csv").provenance["simulated"]
