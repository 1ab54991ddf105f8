"""Qiskit results in all their forms, and the layouts that describe other people's circuits."""

import base64
import io
import json
import zlib
from pathlib import Path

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


def loop_of(protocol, calibration=()):
    return (*protocol.circuits, *((None, word) for word in calibration))


def test_the_order_of_the_job_is_kept(clean):
    tables = dictionaries(clean) | {
        "qnd-calibration-x.y90": {"0": 5},
        "qnd-calibration-x": {"1": 5},
    }
    words = [("x", "y90"), ("x",)]
    assert qnd.read_counts(tables).order == loop_of(PAPER, words)
    backwards = dict(reversed(tables.items()))
    assert qnd.read_counts(backwards).order == loop_of(PAPER, words)[::-1]
    assert qnd.read_counts(json.loads(json.dumps(tables, sort_keys=True))).order is None


def test_other_circuits_and_other_jobs_interrupt_the_order(clean):
    tables = list(dictionaries(clean).items())
    foreign = [("bell", {"00": 1}), ("ghz", {"00": 1})]
    one = saved_result(dict(tables[:5] + foreign + tables[5:]), [["c", 2]])
    circuits = PAPER.circuits
    assert qnd.read_counts([one]).order == (*circuits[:5], None, *circuits[5:])
    two = [saved_result(dict(part), [["c", 2]]) for part in (tables[:5], tables[5:])]
    assert qnd.read_counts(two).order == (*circuits[:5], None, *circuits[5:], None)
    two[1]["backend_name"] = "other lab"
    with pytest.raises(qnd.InputError, match="mixes the backends lab and other lab"):
        qnd.read_counts(two)


def test_order_of_the_public_job_through_its_layout(hardware):
    layout = Path(__file__).parents[2] / "book/manual/ibm_perth_qubits.toml"
    order = qnd.read_detectors(hardware / "ibm_perth/device_job.json", layout=layout)[
        "qubit 3"
    ].order
    assert len(order) == 64 + 18 + 1
    assert order[1] == (None, ("id", "id", "x"))
    assert order[64:67] == (("g", ("id",)), ("g", ("h",)), ("g", ("xm90",)))
    assert order[-1] is None  # the pairs


NUMBERED = LISTS | {"circuits": "circuit-{index}", "first": 0, "second": 1}


def test_layout_with_an_offset(clean):
    tables = dictionaries(clean, lambda s, g: f"circuit-{450 + 3 * s + g}")
    with pytest.raises(qnd.InputError, match="if they count from 450, add offset = 450"):
        qnd.read_counts(tables, layout=NUMBERED)
    for wrong in (449, 451):
        with pytest.raises(qnd.InputError, match=r"there is no 4\d\d; the job has 450 to 467"):
            qnd.read_counts(tables, layout=NUMBERED | {"offset": wrong})
    layout = NUMBERED | {"offset": 450}
    assert qnd.read_counts(tables, layout=layout).array.tolist() == clean.array.tolist()

    tables |= {"circuit-468": {"0": 9, "1": 1}, "circuit-469": {"1": 10}}
    with pytest.warns(UserWarning, match="2 circuits such as 'circuit-468'"):
        qnd.read_counts(tables, layout=layout)
    calibration = {"circuits": "circuit-{index}", "offset": 468, "sequences": ["I", "X/2 X/2"]}
    counts = qnd.read_counts(
        tables, layout=layout | {"calibration": calibration, "calibration_bit": 0}
    )
    assert counts.calibration["x90", "x90"].tolist() == [0, 10]
    assert counts.order == loop_of(PAPER, [("id",), ("x90", "x90")])


def test_layout_with_a_herald():
    layout = {"circuits": "{index}", "states": ["g"], "gates": ["x"]}
    layout |= {"herald": 2, "first": 0, "second": 1}
    counts = qnd.read_counts([{"010": 80, "001": 10, "101": 10}], layout=layout)
    assert counts.array[0, 0].tolist() == [[0, 80], [10, 0]]
    assert counts.dropped == pytest.approx(0.1)


def rest_result(metadata, **registers):
    data = {name: {"samples": s, "num_bits": bits} for name, (s, bits) in registers.items()}
    pub = {"data": data, "metadata": {"circuit_metadata": metadata}}
    return {"results": [pub], "metadata": {"version": 2}}


def test_rest_result_joins_its_registers_shot_by_shot(write):
    second, first = (["0x1", "0x1", "0x1", "0x0"], 1), (["0x0", "0x0", "0x1", "0x0"], 1)
    result = rest_result({"qnd": "qnd-g-x"}, second=second, first=first)
    counts = qnd.read_counts(write(json.dumps(result), "job.json"))
    assert counts.array[0, 0].tolist() == [[1, 2], [0, 1]]
    wide = rest_result({}, c=(["0x200", "0x200", "0x1"], 10))
    layout = {"circuits": "{index}", "states": ["e"], "gates": ["x"], "first": 9, "second": 0}
    assert qnd.read_counts(wide, layout=layout).array[0, 0].tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("message", "second"),
    [
        ("register 'second': shot 1 must be 1 bits in hexadecimal", (["0x1", "0x2"], 1)),
        ("shot 0 must be 1 bits in hexadecimal", (["1", "0"], 1)),
        ("shots do not match those of 'first'", (["0x1"], 1)),
        ("should have 2 classical bits", (["0x1", "0x2"], 2)),
    ],
)
def test_doubtful_rest_result_is_refused(message, second):
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(rest_result({"qnd": "qnd-g-x"}, first=(["0x0", "0x0"], 1), second=second))


def test_stored_job_with_pinned_qubits():
    """Names and metadata of version 1, in circuits on the qubits 4 and 1 of a fake backend."""
    found = qnd.read_detectors(Path(__file__).parent / "samples/pinned_job_v1.json")
    assert list(found) == ["qubit 4", "qubit 1"]
    counts = found["qubit 1"]
    expected = {"qubits": [1], "neighbours": [[0, 2]], "coordinates": [[2, 2]]}
    expected |= {"backend": "fake_manila", "ring_down_ns": 512.0, "simulated": True}
    assert counts.provenance.items() >= expected.items()
    rows, times = counts.strings["g", ("id", "x", "x", "id")]
    assert rows[times.argmax()].tolist() == [0, 0, 1, 0, 0]
    assert counts.protocol == qnd.Protocol.strings(5).heralded()


@pytest.mark.parametrize(
    ("message", "note"),
    [
        ("ran with backend b, and earlier circuits of qubit 3 with a", {"backend": "b"}),
        ("ran with ring_down_ns 500", {"ring_down_ns": 500}),
        ("mixes the backends", {"backend": "b", "qubits": [[4]]}),
        ("mixes circuits that were pinned", None),
        ("version 2", {"version": 2}),
        ("groups of 1 qubits", {"qubits": [[3, 4]]}),
        ("should have 4 classical bits", {"qubits": [[3], [4]]}),
        ("not valid as one of our circuits", {"qubits": 3}),
    ],
)
def test_circuits_that_do_not_belong_together_are_refused(message, note):
    pinned, bits = {"version": 1, "backend": "a", "qubits": [[3]]}, (["0x0"], 1)
    notes = {"qnd-g-id": pinned, "qnd-g-x": note and pinned | note}
    results = [
        rest_result({"qnd": name, "qnd_placement": placement}, first=bits, second=bits)
        for name, placement in notes.items()
    ]
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_detectors(results)


@pytest.mark.parametrize(
    ("message", "whole", "own"),
    [
        ("twirled", {}, {"num_randomizations": 32}),
        ("dynamical decoupling", {"options": {"dynamical_decoupling": {"enable": True}}}, {}),
        ("init_qubits off", {"options": {"execution": {"init_qubits": False}}}, {}),
        ("not pinned", {"execution": {"execution_spans": []}}, {}),
    ],
)
def test_what_spoils_a_job_is_pointed_out(message, whole, own):
    result = rest_result({"qnd": "qnd-g-x"}, first=(["0x0"], 1), second=(["0x1"], 1))
    result["metadata"] |= whole
    result["results"][0]["metadata"] |= own
    with pytest.warns(UserWarning, match=message):
        assert message in qnd.read_counts(result).provenance["remarks"][0]


def test_iq_memory_of_a_result_is_discriminated():
    noise = np.random.default_rng(1).normal(size=(2, 50, 2, 2))
    memories = {"qnd-g-x": noise[0] + [[0, 0], [20, 0]], "qnd-e-x": noise[1] + [[20, 0], [0, 0]]}
    results = [
        {"header": {"name": name}, "meas_level": 1, "data": {"memory": memory.tolist()}}
        for name, memory in memories.items()
    ]
    counts = qnd.read_counts({"results": results})
    assert counts.array.reshape(2, 4).tolist() == [[0, 50, 0, 0], [0, 0, 50, 0]]


@pytest.mark.parametrize(
    ("message", "name", "points"),
    [
        ("averaged over the shots", "qnd-g-x", np.ones(1, complex)),
        ("sweeps parameters", "qnd-g-x", np.ones((3, 50, 1), complex)),
        ("expected bits or complex IQ points", "qnd-g-x", np.ones((50, 1))),
        (
            'two qubits read together need meas_type="classified"',
            "qnd-g.g-x.x",
            np.ones((50, 2), complex),
        ),
    ],
)
def test_unusable_iq_points_are_refused(message, name, points):
    result = saved_sampler_result({"first": points, "second": points}, {"qnd": name})
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(result)
