"""Tables of the experiments that laboratories run: subsets, heralds and strings of readouts."""

import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib.io.counting import to_counts
from qnd_lib.io.tally import Tally

pytestmark = pytest.mark.filterwarnings("error")

Protocol = qnd.Protocol
PROTOCOLS = {
    "quick": Protocol.quick(),
    "g and e": Protocol(["g", "e"], ["id"]),
    "heralded": Protocol.paper().heralded(),
    "strings": Protocol.strings(7),
}


def content(counts):
    data = counts.to_dict()
    return data["array"], data.get("heralded"), sorted(data.get("strings", []))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("name", PROTOCOLS)
def test_written_counts_read_back(name, suffix, detector, tmp_path):
    counts = qnd.sample_counts(detector, 300, 1, PROTOCOLS[name], initial_excitation=0.1)
    qnd.write_counts(counts, path := tmp_path / f"a.{suffix}")
    back = qnd.read_counts(path)
    assert content(back) == content(counts)
    assert back.protocol == counts.protocol
    assert back.dropped == counts.dropped


def test_heralded_strings_keep_their_dropped_share(detector, tmp_path):
    counts = qnd.sample_counts(detector, 300, 1, Protocol.strings(5).heralded())
    qnd.write_counts(counts, tmp_path / "a.csv")
    back = qnd.read_counts(tmp_path / "a.csv")
    assert content(back) == content(counts)
    assert back.dropped == pytest.approx(counts.dropped, abs=1e-6)


def test_pairs_and_strings_share_a_table(write, tmp_path):
    text = 'state,herald,gates,outcomes\ng,0,x id x,0 1 1 0\ng,1,x id x,1 0 0 1\ne,0,X,"[1, 0]"\n'
    counts = qnd.read_counts(write(text))
    rows, times = counts.strings["g", ("x", "id", "x")]
    assert (rows.tolist(), times.tolist()) == ([[0, 1, 1, 0]], [1])
    assert counts.array[1, 1, 1, 0] == counts.array.sum() == 1
    qnd.write_counts(counts, tmp_path / "b.csv")
    assert content(qnd.read_counts(tmp_path / "b.csv")) == content(counts)


def test_table_without_gates_has_the_identity(write):
    counts = qnd.read_counts(write("state,first,second,count\ng,0,0,98\ng,0,1,2\ne,1,1,100\n"))
    assert counts.protocol == Protocol(["g", "e"], ["id"])
    assert counts.array[:, 0].tolist() == [[[98, 2], [0, 0]], [[0, 0], [0, 100]]]
    assert "no gate between" in counts.provenance["format"]


def test_unnamed_x_is_not_taken_for_a_destructive_readout(write):
    with pytest.warns(UserWarning, match="an x was taken"):
        counts = qnd.read_counts(write("state,first,second,count\ng,0,1,98\ng,0,0,2\ne,1,0,100\n"))
    assert counts.protocol.gate_names == ("x",)
    with pytest.warns(UserWarning, match="id was taken, though up to 100%"):
        reset = qnd.read_counts(write("state,first,second,count\ng,0,0,100\ne,1,0,100\n"))
    assert reset.protocol.gate_names == ("id",)


def test_subset_of_settings_needs_no_warning(rows, clean, write):
    kept = [row for row in rows if row[0] in ("state", "g", "e") or row[1] == "id"]
    counts = qnd.read_counts(write(kept))
    assert counts.array[:, 0].tolist() == clean.array[:, 0].tolist()
    assert not counts.array[2:, 1:].any()


def test_herald_of_single_shots_selects(write):
    text = "state,herald,first,second\n" + "g,0,0,0\n" * 9 + "g,1,1,1\ne,1,0,0\n" + "e,0,1,1\n" * 9
    counts = qnd.read_counts(write(text))
    assert counts.array[:, 0].tolist() == [[[9, 0], [0, 0]], [[0, 0], [0, 9]]]
    assert counts.dropped == pytest.approx(0.1)


def test_heralds_of_a_pair_must_both_be_0(write):
    header = "state_0,state_1,herald_0,herald_1,first_0,first_1,second_0,second_1,count\n"
    counts = qnd.read_counts(write(header + "g,e,0,0,0,1,0,1,90\ng,e,0,1,0,0,0,0,10\n"))
    assert counts.array[0, 0, 1, 1] == counts.array.sum() == 90
    assert counts.dropped == pytest.approx(0.1)


def test_flag_that_a_shot_is_kept_is_no_herald(write):
    with pytest.warns(UserWarning, match="herald drops 95%"):
        qnd.read_counts(write("state,herald,first,second,count\ng,True,0,0,95\ng,False,1,1,5\n"))


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("row 2: expected 3 outcomes, got 4", "state,gates,outcomes\ng,x x,0 1 0 1"),
        ("row 2: outcomes must list .* order of time", "state,gates,outcomes\ng,x x,010"),
        ("row 3: each of the outcomes .* '\\?'", "state,outcomes\ng,0 0 0\ng,0 ? 0"),
        ("gate of a string 'y90'", "state,gates,outcomes\ng,y90 x,0 1 0"),
        ("row 3 repeats", "state,outcomes,count\ng,0 0 0,5\ng,0 0 0,6"),
        ("herald follows the", "state,herald,first,second,count\ng,0,0,0,90\ne,1,1,1,90"),
    ],
)
def test_doubtful_strings_and_heralds_are_refused(message, text, write):
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(write(text))


def test_replaced_entries_of_a_joint_protocol_are_kept(write):
    mixed = np.diag([0.9, 0, 0, 0.1])
    pair = Protocol.product(Protocol.paper(), Protocol.paper()).replace(states={"g,g": mixed})
    header = "state_0,state_1,gate_0,gate_1,first_0,first_1,second_0,second_1,count\n"
    counts = qnd.read_counts(write(header + "g,g,id,id,0,0,0,0,9\n"), protocol=pair)
    assert np.allclose(counts.protocol.states[0], mixed)


def test_order_of_a_job_gets_standard_names():
    tally = Tally("job", {}, [(None, [("X/2",)]), None, (("0",), [("I",)])])
    tally.add("a", ("0",), [("I",)], [[0, 0], [0, 1], [0, 0]])
    tally.add("b", None, [("X/2",)], [[0], [1]], [5, 4])
    counts = to_counts(tally)
    assert counts.order == ((None, ("x90",)), None, ("g", ("id",)))
    assert counts.array.tolist() == [[[[2, 1], [0, 0]]]]
    assert counts.calibration["x90",].tolist() == [5, 4]
