"""pyGSTi's text data sets, in the forms that its write_dataset gives."""

import numpy as np
import pytest

import qnd_lib as qnd

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = "## Columns = p0:0 count, p0:1 count, p1:0 count, p1:1 count\n"
PREPARED = ["", "Gxpi2:0Gxpi2:0", "Gypi2:0", "(Gypi2:0)^3", "Gxpi2:0^3", "[Gxpi2:0]"]
BETWEEN = ["", "Gypi2:0", "Gxpi2:0"]


def lines(counts, cell="{count}"):
    return "".join(
        f"{PREPARED[s]}Iz:0{BETWEEN[g]}@(0)  "
        + "  ".join(
            cell.format(n=n, m=m, count=count or ("--" if cell == "{count}" else 0))
            for (n, m), count in np.ndenumerate(counts.array[s, g])
        )
        + "\n"
        for s, g in np.ndindex(6, 3)
    )


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("# a comment\n" + COLUMNS, "{count}"),
        ("## Outcomes = p0:0, p0:1, p1:0, p1:1\n", "p{n}:{m}:{count}"),
        (COLUMNS.replace(" ", "\u00a0"), "{count}"),
        ("", "{n}:{m}:{count:g}"),
    ],
)
def test_words_become_the_states_and_gates_that_they_make(header, cell, clean, write):
    counts = qnd.read_counts(write(header + lines(clean, cell), "dataset.txt"))
    assert counts.protocol == qnd.Protocol.paper()
    assert counts.array.tolist() == clean.array.tolist()
    assert counts.provenance["second_readout"] == "separate"


def test_gates_act_in_the_order_in_which_they_are_written(write):
    text = "Gxpi2Gzpi2Iz p0:0:1 p1:1:2\nGzpi2Gxpi2Iz p0:0:3 p1:1:4 # {'aux': 1}\nIzGxpi BAD\n"
    counts = qnd.read_counts(write(text, "dataset.txt"))
    assert counts.protocol.state_names == ("plus", "minus_i")
    assert counts.array[:, 0].tolist() == [[[1, 0], [0, 2]], [[3, 0], [0, 4]]]


def test_long_circuits_are_left_out_and_short_ones_calibrate(clean, write):
    more = "{}@(0) 0:9 1:1\nGxpi2:0Gypi2:0@(0) 0:4 1:6\n(Gxpi2:0)^64@(0) 0:10\n"
    more += "Iz:0(Gxpi2:0)^4@(0) p0:0:50\nIz:0Iz:0@(0) p0:p0:0:50\n"
    with pytest.warns(UserWarning, match="3 of 23 circuits were left out"):
        counts = qnd.read_counts(write(lines(clean, "p{n}:{m}:{count}") + more, "dataset.txt"))
    assert counts.array.tolist() == clean.array.tolist()
    assert {word: n.tolist() for word, n in counts.calibration.items()} == {
        ("id",): [9, 1],
        ("x90", "y90"): [4, 6],
    }


def test_gates_of_unknown_angle_need_a_layout(clean, write):
    path = write(COLUMNS + lines(clean).replace("pi2", ""), "dataset.txt")
    with pytest.warns(UserWarning, match=r"name \['Gx', 'Gy'\] in a layout"):
        qnd.read_counts(path)
    counts = qnd.read_counts(path, layout={"gates": {"Gx": "X/2", "Gy": "y90"}})
    assert counts.array.tolist() == clean.array.tolist()


def test_each_qubit_and_instrument_is_a_detector(clean, write):
    other = lines(clean).replace(":0", ":Q3").replace("(0)", "(Q3)")
    text = COLUMNS + lines(clean) + other + other.replace("Iz", "Ifast")
    found = qnd.read_detectors(write(text, "dataset.txt"))
    assert list(found) == ["qubit 0", "qubit Q3 Ifast", "qubit Q3 Iz"]
    assert all(counts.array.tolist() == clean.array.tolist() for counts in found.values())


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("line 2: it has 3 counts, but the header has 4", COLUMNS + "Iz 1 2 3"),
        ("line 2: a count must be a whole number.*0.98", COLUMNS + "Iz 0.98 0 0 0.02"),
        ("line 1: each column must be counts", "## Columns = 1 frequency, count total"),
        ("numbered as in p0:1, got 'plus:0'", "## Outcomes = plus:0\nIz plus:0:5"),
        ("given twice", "Iz p0:0:5 p0:0:6"),
        ("several qubits", COLUMNS + "Iz:0Gcnot:0:1@(0,1) 1 2 3 4"),
        ("bracket open", COLUMNS + "Iz(Gxpi2 1 2 3 4"),
        ("cannot read the circuit", COLUMNS + "IzXgate 1 2 3 4"),
        ("more than 100,000 gates", COLUMNS + "Iz(Gi^1000)^999999999 1 2 3 4"),
        ("with_times=False", "## Outcomes = p0:0\nIz\ntimes: 0\noutcomes: p0:0"),
        ("without an instrument", "## Columns = 0 count, 1 count\nGxpi2 5 5"),
    ],
)
def test_doubtful_data_set_is_refused(message, text, write):
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(write(text, "dataset.txt"))


def test_a_table_with_a_time_in_its_title_is_no_data_set(rows, clean, write):
    counts = qnd.read_counts(write([["Generated 9:30"], ["Idle 12:30:45"], *rows]))
    assert counts.array.tolist() == clean.array.tolist()


def test_terminal_readout_is_not_taken_for_the_instrument(detector, write):
    ideal = qnd.Instrument.ideal()
    paper = qnd.sample_counts(detector, 100_000, seed=1, second=ideal)
    calibration = "{}@(0) 0:100000\nGxpi2:0Gxpi2:0@(0) 1:100000\n"
    counts = qnd.read_counts(write(lines(paper, "p{n}:{m}:{count}") + calibration, "dataset.txt"))
    assert qnd.reconstruct(counts, bootstrap=0).estimate["qndness"] == pytest.approx(
        detector.qndness, abs=0.002
    )
    assert abs(qnd.reconstruct(paper, bootstrap=0).estimate["qndness"] - detector.qndness) > 0.005
