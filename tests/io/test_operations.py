"""States and gates that the user defines."""

import numpy as np
import pytest

import qnd_lib as qnd

DEFINITIONS = """
[states]
g = { density = [[0.98, 0], [0, 0.02]] }
"+i" = { ket = [0.7071, "0.7071i"] }
[gates]
I = { kraus = [[[1, 0], [0, 0.9487]], [[0, 0.3162], [0, 0]]] }
x90 = { ptm = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, -1], [0, 0, 1, 0]] }
tilt = { unitary = [[0.8, -0.6], [0.6, 0.8]] }
"""


def test_definitions_replace_and_add_names(rows, clean, write):
    rows = [[cell.replace("y90", "Tilt") for cell in row] for row in rows]
    counts = qnd.read_counts(write(rows), protocol=write(DEFINITIONS, "gst.toml"))
    protocol, paper = counts.protocol, qnd.Protocol.paper()
    assert protocol.gate_names == ("id", "x90", "tilt")
    assert counts.array.tolist() == clean.array[:, [0, 2, 1]].tolist()
    assert np.allclose(protocol.states[0], np.diag([0.98, 0.02]))
    assert np.allclose(protocol.states[1:], paper.states[1:])
    assert protocol.channels[0, 0, 0, 1, 1] == pytest.approx(0.1, abs=1e-4)
    assert np.allclose(protocol.channels[1], paper.channels[2])
    assert protocol.channels[2, 1, 0, 0, 0] == pytest.approx(0.48)


def test_definitions_for_one_qubit_of_a_pair(write):
    header = "state_0,state_1,gate_0,gate_1,first_0,first_1,second_0,second_1,count"
    hot = {"qubit_1": {"states": {"g": {"density": [[0.9, 0], [0, 0.1]]}}}}
    counts = qnd.read_counts(write(f"{header}\ng,g,id,id,0,0,0,0,9\n"), protocol=hot)
    assert np.allclose(counts.protocol.states[0], np.diag([0.9, 0.1, 0, 0]))


def test_protocol_object_gives_the_matrices(rows, write):
    hot = qnd.Protocol.paper().replace(states={"e": np.diag([0.1, 0.9])})
    assert qnd.read_counts(write(rows), protocol=hot).protocol == hot


def test_misspelt_definition_is_pointed_out(rows, write):
    with pytest.warns(UserWarning, match="do not use: state 'pluss'"):
        qnd.read_counts(write(rows), protocol={"states": {"pluss": {"ket": [0.6, 0.8]}}})


@pytest.mark.parametrize(
    ("message", "definitions"),
    [
        ("state 'g': it must be positive", {"states": {"g": {"ket": [1, 1]}}}),
        ("state 'g': it must be positive", {"states": {"g": {"density": [[1.1, 0], [0, -0.1]]}}}),
        ("gate 'x': it must be positive", {"gates": {"x": {"ptm": np.diag([1, 1, -1, 1])}}}),
        ("wrong shape", {"gates": {"x": {"unitary": [1, 0]}}}),
        ("did you mean 'unitary'", {"gates": {"x": {"unitery": np.eye(2)}}}),
        ("second definition", {"states": {"g": {"ket": [1, 0]}, "0": {"ket": [1, 0]}}}),
        ("expected a number", {"states": {"g": {"ket": ["one", 0]}}}),
        ("defines no state", {}),
    ],
)
def test_unphysical_definitions_are_refused(message, definitions, rows, write):
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(write(rows), protocol=definitions)
