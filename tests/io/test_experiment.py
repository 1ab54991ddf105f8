"""The whole loop: our circuits, run on Qiskit Aer with a known noisy readout, then `qnd fit`."""

import csv
import json
import tomllib

import numpy as np
import openqasm3
import pytest
from click.testing import CliRunner

import qnd_lib as qnd
from qnd_lib.cli import main

qiskit = pytest.importorskip("qiskit")
aer = pytest.importorskip("qiskit_aer")
primitives = pytest.importorskip("qiskit_aer.primitives")

# For each qubit: the decay and the angle about x before the projection, and P(outcome | level).
NOISE = [(0.06, 0.3, [[0.98, 0.02], [0.05, 0.95]]), (0.15, 0.0, [[0.92, 0.08], [0.01, 0.99]])]


def disturbance(decay, angle):
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    turn = np.array([[cos, -1j * sin], [-1j * sin, cos]])
    return [turn @ np.diag([1, np.sqrt(1 - decay)]), turn @ [[0, np.sqrt(decay)], [0, 0]]]


def known_instrument(qubit):
    decay, angle, reported = NOISE[qubit]
    return qnd.Instrument.from_kraus(
        [
            [
                np.sqrt(reported[level][outcome]) * np.diag(np.eye(2)[level]) @ kraus
                for level in range(2)
                for kraus in disturbance(decay, angle)
            ]
            for outcome in range(2)
        ]
    )


@pytest.fixture(scope="module")
def noise_model():
    model = aer.noise.NoiseModel()
    for qubit, (decay, angle, reported) in enumerate(NOISE):
        model.add_quantum_error(
            aer.noise.kraus_error(disturbance(decay, angle)), "measure", [qubit]
        )
        model.add_readout_error(aer.noise.ReadoutError(reported), [qubit])
    return model


def simulator(noise_model):
    return aer.AerSimulator(
        method="statevector", noise_model=noise_model, seed_simulator=1, max_parallel_threads=1
    )


def run(*arguments):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments])
    assert result.exit_code == 0, result.output
    return result


def test_circuits_through_aer_give_back_the_known_instrument(noise_model, tmp_path):
    run("protocol", tmp_path)
    with (tmp_path / "circuits.qpy").open("rb") as stream:
        circuits = qiskit.qpy.load(stream)
    # As for hardware: other native gates, and a compiler that merges whatever it may.
    circuits = qiskit.transpile(circuits, basis_gates=["rz", "sx", "x"], optimization_level=3)
    result = simulator(noise_model).run(circuits, shots=8000).result()
    (tmp_path / "job.json").write_text(json.dumps(result.to_dict(), default=str))
    run("fit", tmp_path / "job.json", "--bootstrap", 200, "--save", tmp_path / "fit.json")

    fit, truth = qnd.load(tmp_path / "fit.json"), known_instrument(0)
    assert not fit.poor
    assert fit.counts.provenance["simulated"]
    for name in ("fidelity", "qndness", "destructiveness"):
        assert fit.estimate[name] == pytest.approx(getattr(truth, name), abs=4 * fit.std[name])
    # The rotation makes Υ complex, so a swap of plus_i and minus_i would show here.
    assert np.abs(truth.upsilon.imag).max() > 0.1
    assert np.abs(fit.instrument.upsilon - truth.upsilon).max() < 4 * fit.upsilon_std.max() < 0.05

    by_name = {circuit.name: result.get_counts(circuit) for circuit in circuits}
    for form in (result, by_name):
        assert qnd.read_counts(form).array.tolist() == fit.counts.array.tolist()


def pulls(counts, instrument):
    expected = counts.protocol.probabilities(instrument) * counts.shots[..., None, None]
    return (counts.array - expected) / np.sqrt(expected + 1)


def test_two_qubits_keep_their_order_through_a_sampler(noise_model):
    options = {"backend_options": {"noise_model": noise_model, "max_parallel_threads": 1}}
    sampler = primitives.SamplerV2(seed=1, options=options)
    counts = qnd.read_counts(sampler.run(qnd.protocol_circuits(2), shots=200).result())
    zero, one = known_instrument(0), known_instrument(1)
    assert counts.array.shape == (36, 9, 4, 4)
    assert np.mean(pulls(counts, zero.tensor(one)) ** 2) < 1.1
    assert np.mean(pulls(counts, one.tensor(zero)) ** 2) > 2


def test_real_circuit_g_measure_x_measure_reads_first_0_second_1():
    circuit = qiskit.QuantumCircuit(1, 2, name="qnd-g-x")
    circuit.measure(0, 0)
    circuit.x(0)
    circuit.measure(0, 1)
    counts = qnd.read_counts(simulator(None).run(circuit, shots=50).result())
    assert counts.array[0, 0].tolist() == [[0, 50], [0, 0]]


def test_calibration_circuits_are_read_with_their_gates():
    circuits = qnd.protocol_circuits(calibration=True)
    calibration = qnd.read_counts(simulator(None).run(circuits, shots=50).result()).calibration
    assert len(calibration) == 31
    assert calibration["y90", "y90"].tolist() == calibration["x",].tolist() == [0, 50]
    assert calibration["x90", "xm90"].tolist() == calibration["id",].tolist() == [50, 0]


def steps_of_qasm(text):
    """Return (operation, angle, qubit, bit) of each statement, by the reference parser."""
    for statement in openqasm3.parse(text).statements:
        if isinstance(statement, openqasm3.ast.QuantumGate):
            angles = [openqasm3.dumps(a).replace(" ", "") for a in statement.arguments]
            angles = [{"pi/2": np.pi / 2, "-pi/2": -np.pi / 2}[angle] for angle in angles]
            yield statement.name.name, angles, openqasm3.dumps(statement.qubits[0]), []
        elif isinstance(statement, openqasm3.ast.QuantumMeasurementStatement):
            qubit, bit = map(openqasm3.dumps, (statement.measure.qubit, statement.target))
            yield "measure", [], qubit, [bit]


def steps_of_circuit(circuit):
    def named(bit):
        ((register, index),) = circuit.find_bit(bit).registers
        return f"{register.name}[{index}]"

    for step in circuit.data:
        if step.name != "barrier":
            yield step.name, step.params, named(step.qubits[0]), list(map(named, step.clbits))


@pytest.mark.parametrize(("qubits", "stride"), [(1, 1), (2, 23)])
def test_qasm_files_hold_the_same_circuits(qubits, stride, tmp_path):
    run("protocol", tmp_path, "--qubits", qubits)
    assert len(list((tmp_path / "qasm").iterdir())) == 18**qubits
    for circuit in qnd.protocol_circuits(qubits)[::stride]:
        text = (tmp_path / "qasm" / f"{circuit.name}.qasm").read_text()
        assert list(steps_of_qasm(text)) == list(steps_of_circuit(circuit))


@pytest.mark.parametrize(
    ("options", "protocol", "outcomes"),
    [
        ([], qnd.Protocol.paper(), 2),
        (["--qubits", 2], qnd.Protocol.product(qnd.Protocol.paper(), qnd.Protocol.paper()), 4),
        (["--levels", 3], qnd.Protocol.qudit(3), 3),
        (["--parity"], qnd.Protocol.parity(), 2),
    ],
)
def test_filled_in_table_is_read_back_and_never_replaced(options, protocol, outcomes, tmp_path):
    run("protocol", tmp_path, *options)
    table = tmp_path / "counts.csv"
    with pytest.raises(qnd.InputError, match="has not been filled in"):
        qnd.read_counts(table)
    header, *rows = csv.reader(table.read_text().splitlines())
    filled = [header] + [[*row[:-1], str(index)] for index, row in enumerate(rows)]
    table.write_text(text := "\n".join(map(",".join, filled)))

    counts = qnd.read_counts(table)
    order = [counts.protocol.gate_names.index(name) for name in protocol.gate_names]
    assert counts.outcomes == outcomes
    assert counts.array[:, order].ravel().tolist() == list(range(len(rows)))
    assert np.allclose(counts.protocol.channels[order], protocol.channels)
    assert np.allclose(counts.protocol.states, protocol.states)

    again = CliRunner().invoke(main, ["protocol", str(tmp_path), *map(str, options)])
    assert again.exit_code == 2
    assert table.read_text() == text


EXPERIMENTS = [
    ({"experiment": "quick"}, qnd.Protocol.quick()),
    ({"experiment": "full"}, qnd.Protocol.full()),
    ({"experiment": "strings", "readouts": 12}, qnd.Protocol.strings(12)),
    ({"herald": True}, qnd.Protocol.paper().heralded()),
    ({"experiment": "full", "herald": True}, qnd.Protocol.full().heralded()),
    ({"experiment": "strings", "herald": True}, qnd.Protocol.strings().heralded()),
]


def flags(options):
    return [f"--{key}" + ("" if value is True else f"={value}") for key, value in options.items()]


def fill_in(path, counts):
    """Do what the experimentalist does: copy each count into its row of the table."""
    names, filled = counts.protocol, []
    for row in (rows := list(csv.DictReader(path.read_text().splitlines()))):
        if "outcomes" in row:
            strings = zip(*counts.strings[row["state"], tuple(row["gates"].split())], strict=True)
            filled += [row | {"outcomes": " ".join(map(str, s)), "count": n} for s, n in strings]
        elif "outcome" in row:
            count = counts.calibration[tuple(row["gates"].split())][int(row["outcome"])]
            filled.append(row | {"count": 7 if row.get("herald") == "1" else count})
        else:
            setting = names.state_names.index(row["state"]), names.gate_names.index(row["gate"])
            outcomes = [int(row[key]) for key in ("herald", "first", "second") if key in row]
            table = counts.heralded if "herald" in row else counts.array
            filled.append(row | {"count": table[*setting, *outcomes]})
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(filled)


@pytest.mark.filterwarnings("ignore:.*most settings have")
@pytest.mark.parametrize(("options", "protocol"), EXPERIMENTS)
def test_tables_read_back_as_the_same_experiment(options, protocol, detector, tmp_path):
    run("protocol", tmp_path, *flags(options))
    counts = qnd.sample_counts(detector, 300, seed=1, protocol=protocol, initial_excitation=0.1)
    for table in tmp_path.glob("*.csv"):
        fill_in(table, counts)
    calibration = tmp_path / "calibration.csv" if protocol.calibration else None
    found = qnd.read_counts(tmp_path / "counts.csv", calibration=calibration)
    assert found.protocol == protocol
    for key in ("array", "heralded", "strings", "calibration"):
        assert found.to_dict().get(key) == counts.to_dict().get(key)


@pytest.mark.parametrize(("options", "protocol"), EXPERIMENTS)
def test_circuits_read_back_as_the_same_experiment(options, protocol):
    circuits = qnd.protocol_circuits(**options)
    result = simulator(None).run(circuits, shots=40).result()
    # A perfect device gives just the outcomes that a perfect instrument can.
    ideal = qnd.sample_counts(qnd.Instrument.ideal(), 1000, seed=1, protocol=protocol)
    for form in (result, {circuit.name: result.get_counts(circuit) for circuit in circuits}):
        counts = qnd.read_counts(form)
        assert counts.protocol == protocol
        assert counts.order == protocol.circuits
        assert np.array_equal(counts.array > 0, ideal.array > 0)
        assert counts.dropped == (0 if protocol.herald else None)
        for word, outcomes in ideal.calibration.items():
            assert np.array_equal(counts.calibration[word] > 0, outcomes > 0)
        for circuit, (rows, _) in ideal.strings.items():
            assert counts.strings[circuit][0].tolist() == rows.tolist()


def test_qasm_programs_find_their_way_back(tmp_path):
    pytest.importorskip("qiskit_qasm3_import")
    run("protocol", tmp_path, "--experiment=quick", "--herald", "--ring-down-ns=400")
    names = tomllib.loads((tmp_path / "layout.toml").read_text())["names"]
    circuits = [qiskit.qasm3.load(tmp_path / f"qasm/{name}.qasm") for name in names]
    ours = qnd.protocol_circuits(experiment="quick", herald=True, ring_down_ns=400)
    assert list(steps_of_circuit(circuits[3])) == list(steps_of_circuit(ours[3]))
    assert [step.params for step in ours[3].data if step.name == "delay"] == [[400], [400]]
    result = primitives.SamplerV2().run(circuits, shots=10).result()
    with pytest.raises(qnd.InputError, match=r"lost their names.*layout\.toml"):
        qnd.read_counts(result)
    counts = qnd.read_counts(result, layout=tmp_path / "layout.toml")
    assert counts.protocol == qnd.Protocol.quick().heralded()
    assert counts.array.reshape(4, 4).argmax(axis=1).tolist() == [0b00, 0b01, 0b11, 0b10]
    with pytest.raises(qnd.InputError, match="names 4 circuits, but the data has 3"):
        qnd.read_counts(list(result)[1:], layout=tmp_path / "layout.toml")


def test_qpy_is_in_a_version_that_qiskit_2_0_reads(tmp_path):
    run("protocol", tmp_path, "--experiment=quick")
    assert (tmp_path / "circuits.qpy").read_bytes()[:7] in (b"QISKIT\x0d", b"QISKIT\x0e")


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("readouts is for the experiment strings", "--readouts 10"),
        ("readouts must be at least 3", "--experiment strings --readouts 2"),
        ("the experiment full is for one qubit", "--experiment full --qubits 2"),
        ("a herald is for one qubit", "--herald --qubits 2"),
        ("not a qutrit", "--experiment quick --levels 3"),
        ("nanoseconds, not seconds", "--ring-down-ns 5e-7"),
    ],
)
def test_impossible_experiment_is_refused(message, options, tmp_path):
    result = CliRunner().invoke(main, ["protocol", str(tmp_path), *options.split()])
    assert result.exit_code == 2
    assert message in result.output
    assert not list(tmp_path.iterdir())
