"""The whole loop: our circuits, run on Qiskit Aer with a known noisy readout, then `qnd fit`."""

import csv
import json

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
