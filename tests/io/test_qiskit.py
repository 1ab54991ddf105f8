"""Qiskit results in all their forms, and the layouts that describe other people's circuits."""

import base64
import io
import json
import zlib

import numpy as np
import pytest

import qnd_lib as qnd

pytestmark = pytest.mark.filterwarnings("error")

PAPER = qnd.Protocol.paper()
LISTS = {"states": list(PAPER.state_names), "gates": list(PAPER.gate_names)}
KEYS = {
    "hexadecimal": lambda first, second: hex(first + 2 * second),
    "one register": lambda first, second: f"{second}{first}",
    "two registers": lambda first, second: f"{second} {first}",
    "0b": lambda first, second: bin(first + 2 * second),
}


def own_name(s, g):
    return f"qnd-{PAPER.state_names[s]}-{PAPER.gate_names[g]}"


def dictionaries(counts, name=own_name, key=KEYS["two registers"]):
    """Count dictionaries by circuit name; zero counts are left out, as Qiskit does."""
    return {
        name(s, g): {key(*at): int(n) for at, n in np.ndenumerate(counts.array[s, g]) if n}
        for s, g in np.ndindex(6, 3)
    }


def saved_result(tables, registers):
    header = {"creg_sizes": registers, "memory_slots": sum(size for _, size in registers)}
    results = [
        {"header": {"name": name, **header}, "data": {"counts": table}, "success": True}
        for name, table in tables.items()
    ]
    return {"backend_name": "lab", "results": results}


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("registers", [None, [["c", 2]], [["first", 1], ["second", 1]]])
def test_every_spelling_of_the_keys_gives_the_same_counts(key, registers, clean, write):
    tables = dictionaries(clean, key=KEYS[key])
    content = saved_result(tables, registers) if registers else tables
    counts = qnd.read_counts(write(json.dumps(content), "job.json"))
    assert counts.array.tolist() == clean.array.tolist()
    assert counts.protocol == PAPER


@pytest.mark.parametrize("key", ["0x2", "10", "1 0"])
def test_prepare_g_measure_x_measure_is_first_0_second_1(key):
    assert qnd.read_counts({"qnd-g-x": {key: 100}}).array[0, 0].tolist() == [[0, 100], [0, 0]]


def test_numpy_integers_saved_as_text(write):
    text = json.dumps({"qnd-g-x": {"10": np.int64(7)}}, default=str)
    assert qnd.read_counts(write(text, "job.json")).array[0, 0, 0, 1] == 7


def test_registers_are_found_by_name_not_by_position(clean):
    tables = dictionaries(clean, key=lambda first, second: f"{first} {second}")
    result = saved_result(tables, [["second", 1], ["first", 1]])
    assert qnd.read_counts(result).array.tolist() == clean.array.tolist()


def test_a_job_sent_in_batches(clean):
    tables = list(dictionaries(clean).items())
    batches = [saved_result(dict(part), [["c", 2]]) for part in (tables[10:], tables[:10])]
    assert qnd.read_counts(batches).array.tolist() == clean.array.tolist()


def tagged(kind, value):
    return {"__type__": kind, "__value__": value}


def bit_array(values, bits):
    """A BitArray as qiskit_ibm_runtime.RuntimeEncoder saves it."""
    packed = np.array([list(int(v).to_bytes((bits + 7) // 8, "big")) for v in values], np.uint8)
    stream = io.BytesIO()
    np.save(stream, packed)
    text = base64.b64encode(zlib.compress(stream.getvalue())).decode()
    return tagged("BitArray", {"array": tagged("ndarray", text), "num_bits": bits})


def saved_sampler_result(fields, metadata):
    data = tagged("DataBin", {"field_names": list(fields), "shape": [], "fields": fields})
    pub = tagged("SamplerPubResult", {"data": data, "metadata": {"circuit_metadata": metadata}})
    return tagged("PrimitiveResult", {"pub_results": [pub], "metadata": {}})


def test_saved_sampler_result_joins_its_registers_shot_by_shot():
    fields = {"second": bit_array([1, 1, 1, 0], 1), "first": bit_array([0, 0, 1, 0], 1)}
    counts = qnd.read_counts(saved_sampler_result(fields, {"qnd": "qnd-g-x"}))
    assert counts.array[0, 0].tolist() == [[1, 2], [0, 1]]


def test_sampler_bits_beyond_one_byte_and_in_several_registers():
    fields = {"a": bit_array([1 << 9, 1 << 9, 1], 10), "b": bit_array([0, 0, 2], 2)}
    result = saved_sampler_result(fields, {})
    layout = {"circuits": "{index}", "states": ["e"], "gates": ["x"]}
    counts = qnd.read_counts(result, layout=layout | {"first": "a[9]", "second": "b[1]"})
    assert counts.array[0, 0].tolist() == [[0, 1], [2, 0]]
    with pytest.raises(qnd.InputError, match=r"several registers: name bit 9 as in"):
        qnd.read_counts(result, layout=layout | {"first": 9, "second": 11})


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("t_{state}_{gate}", "t_{}_{}".format),
        ("t_{gate}_{state}", lambda s, g: f"t_{PAPER.gate_names[g]}_{PAPER.state_names[s]}"),
        ("*-{index}", lambda s, g: f"circuit-{3 * s + g}"),
    ],
)
def test_other_circuits_need_a_layout(pattern, name, clean):
    tables = dictionaries(clean, name, key=lambda first, second: f"{first}1{second}")
    with pytest.raises(qnd.InputError, match="bit order is never guessed"):
        qnd.read_counts(tables)
    layout = LISTS | {"circuits": pattern, "first": 2, "second": 0}
    assert qnd.read_counts(tables, layout=layout).array.tolist() == clean.array.tolist()
    with pytest.warns(UserWarning, match="look swapped"):
        qnd.read_counts(tables, layout=layout | {"first": 0, "second": 2})


def test_bit_beyond_hexadecimal_keys_is_pointed_out(clean):
    tables = dictionaries(clean, "t_{}_{}".format, KEYS["hexadecimal"])
    layout = LISTS | {"circuits": "t_{state}_{gate}", "first": 0, "second": 2}
    with pytest.warns(UserWarning, match="bit 2 is 0 in every shot"):
        qnd.read_counts(tables, layout=layout)


def test_unnamed_circuits_are_numbered(clean):
    tables = list(dictionaries(clean).values())
    layout = LISTS | {"circuits": "{index}", "first": 0, "second": 1}
    assert qnd.read_counts(tables, layout=layout).array.tolist() == clean.array.tolist()


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("second is missing", {"second": None}),
        ("no bit 2", {"second": 2}),
        ("one bit cannot hold two", {"second": 0}),
        ("no bit 'c\\[0\\]'", {"first": "c[0]"}),
        ("did you mean 'first'", {"frist": 0}),
        ("no circuit fits", {"circuits": "u_{state}_{gate}"}),
        ("must hold {state} and {gate}", {"circuits": "t_{state}_*"}),
        ("number 2, but the layout lists only 0 to 1", {"gates": ["id", "y90"]}),
        ("a name or a position", {"states": ["1", "0", "+", "-", "+i", "-i"]}),
        ("version 2", {"version": 2}),
    ],
)
def test_wrong_layout_is_refused(message, change, clean):
    layout = LISTS | {"circuits": "t_{state}_{gate}", "first": 0, "second": 1}
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(dictionaries(clean, "t_{}_{}".format), layout=layout | change)


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("key '2' is neither", '{"qnd-g-x": {"2": 5}}'),
        ("may be decimal", '{"qnd-g-x": {"0": 5, "10": 1}}'),
        ("must be a whole number", '{"qnd-g-x": {"00": 0.98}}'),
        ("must be at least 0", '{"qnd-g-x": {"00": -1}}'),
        ("should have 2 classical bits", '{"qnd-g-x": {"0x4": 5}}'),
        ("given twice", '{"qnd-g-x": {"00": 5}, "qnd-g-x": {"00": 6}}'),
        ("given twice", '{"qnd-g-x": {"10": 5, "0x2": 6}}'),
        ("not valid JSON.*line 1", '{"qnd-g-x": {"00": 5'),
        ("no circuits", "{}"),
        ("failed", '{"results": [{"header": {"name": "qnd-g-x"}, "success": false}]}'),
        ("not valid as a Qiskit result", '{"results": [3]}'),
    ],
)
def test_doubtful_result_is_refused(message, text, write):
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(write(text, "job.json"))
