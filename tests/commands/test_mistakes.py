"""The slips of a first day: each gets a message that names it, before any work is done."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import qnd_lib as qnd
from qnd_lib import plots
from qnd_lib.cli import main
from qnd_lib.io.iq import OnlyCalibration
from qnd_lib.io.sample import SAMPLE

COUNTS = qnd.read_counts(SAMPLE)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab").mkdir()
    (tmp_path / "c.csv").write_bytes(SAMPLE.read_bytes())
    (tmp_path / "chip.toml").write_text("kappa_mhz = 4")
    (tmp_path / "other.json").write_text('{"kappa": 4}')
    (tmp_path / "cal.csv").write_text("gates,outcome,count\nid,0,98\nid,1,2\nx,0,3\nx,1,97")
    np.save(tmp_path / "table.npy", COUNTS.array)
    return lambda line: CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fti c.csv", "did you mean 'fit'"),
        ("run own -p path=c.csv -p seed=2", "write -p path c.csv"),
        ("fit lab", "lab is a folder"),
        ("fit c.csv chip.toml", "give it as --device"),
        ("fit other.json", "read as Qiskit's counts"),
        ("fit table.npy", "Counts go in a table"),
        ("fit c.csv --calibration table.npy", "table.npy must be a table"),
        ("fit c.csv --protocol full", "full is recognised without it"),
        ("fit c.csv --report --json", "--report needs the name of a file"),
        ("fit c.csv --save c.csv/fit.json", "c.csv is not a folder"),
    ],
)
def test_refusals_come_before_the_fit(run, line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_what_a_fit_leaves_unused_is_named(run):
    result = run("fit c.csv cal.csv --method joint --bootstrap 0 --save fit.csv --export t.csv")
    for text in ("circuits were not used", "--save writes JSON", "cannot record the calibration"):
        assert text in result.stderr
    run("fit c.csv --spam fit --observable 0,2 --bootstrap 0 --save fit.json")
    assert "had --method joint --spam fit and another --obs" in run("fit fit.json --seed 2").stderr
    assert not run("fit fit.json --method two-step --observable 0,2 --bootstrap 0").stderr


def test_a_saved_fit_that_another_tool_rewrote_is_shown_and_not_fitted_anew(run, tmp_path):
    before = run("fit c.csv --method joint --bootstrap 0 --save fit.json --json").stdout
    saved = json.loads((tmp_path / "fit.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(saved, sort_keys=True, indent=2), "utf-16")
    assert json.loads(run("fit fit.json --json").stdout) == json.loads(before)


def test_the_calibration_may_be_a_data_frame(run):
    counts = qnd.read_counts("c.csv", calibration=pd.read_csv("cal.csv"))
    assert counts.calibration["x",].tolist() == [3, 97]


def test_a_name_in_the_wrong_case_is_suggested(tmp_path):
    qnd.write_counts({"Q1": COUNTS, "Q2": COUNTS}, path := tmp_path / "chip.csv")
    with pytest.raises(qnd.InputError, match="did you mean 'Q2'"):
        qnd.read_counts(path, detector="q2")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qnd.read_counts(COUNTS), "must be a file of counts or shots"),
        (lambda: qnd.read_counts(SAMPLE.read_text()), r"^cannot read .{60}: "),
        (lambda: qnd.write_report("report.html", COUNTS), "the path of a file to write"),
        (lambda: plots.povm_figure(COUNTS), "an instrument or a fit"),
        (lambda: plots.povm_figure(qnd.Instrument.ideal(), levels=["g"]), "2 names"),
        (lambda: plots.residual_figure(COUNTS), "must be a Fit"),
    ],
)
def test_an_argument_of_the_wrong_kind(call, message):
    with pytest.raises(qnd.InputError, match=message):
        call()


def test_a_notebook_reports_every_kind_of_refusal_as_one():
    assert OnlyCalibration.__name__ == qnd.InputError.__name__
