"""From a backend to detectors under their physical qubits, offline on IBM's fake backends."""

import itertools
import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import qnd_lib as qnd
from qnd_lib.cli import main

qiskit = pytest.importorskip("qiskit")
aer = pytest.importorskip("qiskit_aer")
runtime = pytest.importorskip("qiskit_ibm_runtime")
fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
is_isa_circuit = pytest.importorskip("qiskit_ibm_runtime.utils.utils").is_isa_circuit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# For each qubit of Lagos: the decay before the projection, and the misreadings of g and of e.
ERRORS = {5: (0.20, 0.01, 0.03), 1: (0.02, 0.15, 0.02), 3: (0.0, 0.02, 0.25), 6: (0.1, 0.1, 0.1)}


def decay(probability):
    return [np.diag([1, np.sqrt(1 - probability)]), np.array([[0, np.sqrt(probability)], [0, 0]])]


def reported(qubit):
    _, of_g, of_e = ERRORS[qubit]
    return np.array([[1 - of_g, of_g], [of_e, 1 - of_e]])


def truth(qubit):
    return qnd.Instrument.from_kraus(
        [
            [
                np.sqrt(reported(qubit)[level, outcome]) * np.diag(np.eye(2)[level]) @ kraus
                for level in range(2)
                for kraus in decay(ERRORS[qubit][0])
            ]
            for outcome in range(2)
        ]
    )


@pytest.fixture(scope="module")
def lagos():
    return fakes.FakeLagosV2()


@pytest.fixture(scope="module")
def kingston():
    return fakes.FakeKingston()


@pytest.fixture(scope="module")
def sample(lagos):
    """Run circuits through IBM's SamplerV2, on Lagos with the errors above and no others."""
    model = aer.noise.NoiseModel(basis_gates=["id", "rz", "sx", "x", "cx"])
    for qubit, (probability, *_) in ERRORS.items():
        model.add_quantum_error(aer.noise.kraus_error(decay(probability)), "measure", [qubit])
        model.add_readout_error(aer.noise.ReadoutError(reported(qubit)), [qubit])
    device = aer.AerSimulator.from_backend(
        lagos, noise_model=model, method="statevector", max_parallel_threads=1
    )
    sampler = runtime.SamplerV2(device, options={"simulator": {"seed_simulator": 1}})
    return lambda circuits, shots: sampler.run(circuits, shots=shots).result()


def chi_square(counts, instrument):
    expected = counts.protocol.probabilities(instrument) * counts.shots[..., None, None]
    return np.mean((counts.array - expected) ** 2 / (expected + 1))


def test_each_qubit_gives_back_its_own_errors(lagos, sample, tmp_path):
    circuits = qnd.protocol_circuits(backend=lagos, physical_qubits=[5, 1, 3], ring_down_ns=300)
    assert len(circuits) == 18
    result = sample(circuits, 1500)
    found = qnd.read_detectors(result)
    assert list(found) == ["qubit 5", "qubit 1", "qubit 3"]
    for qubit, other in itertools.product((5, 1, 3), repeat=2):
        misfit = chi_square(found[f"qubit {qubit}"], truth(other))
        assert misfit < 2 if other == qubit else misfit > 15
    expected = {"backend": "fake_lagos", "qubits": [5], "neighbours": [[3, 4, 6]]}
    assert found["qubit 5"].provenance.items() >= (expected | {"simulated": True}).items()
    assert found["qubit 5"].provenance["coordinates"] == [lagos.configuration().coords[5]]

    qnd.save(found, tmp_path / "counts.json")
    (tmp_path / "shots.json").write_text(json.dumps(list(result), cls=runtime.RuntimeEncoder))
    for name in ("counts.json", "shots.json"):
        again = qnd.read_counts(tmp_path / name, detector=5)
        assert again.array.tolist() == found["qubit 5"].array.tolist()
        assert again.order == qnd.Protocol.paper().circuits
        assert again.provenance.items() >= expected.items()


def test_pairs_that_share_a_qubit_and_single_qubits_in_one_job(lagos, sample):
    options = {"backend": lagos, "experiment": "quick"}
    pairs = qnd.protocol_circuits(2, physical_qubits=[(3, 1), (3, 5), (5, 6)], **options)
    assert len(pairs) == len({circuit.name for circuit in pairs}) == 2 * 16
    found = qnd.read_detectors(
        sample(qnd.protocol_circuits(physical_qubits=[6], **options) + pairs, 400)
    )
    assert set(found) == {"qubit 6", "pair 3-1", "pair 3-5", "pair 5-6"}
    assert found["qubit 6"].order == (*qnd.Protocol.quick().circuits, None)
    for one, other in [(3, 1), (3, 5), (5, 6)]:
        counts = found[f"pair {one}-{other}"]
        assert counts.provenance["qubits"] == [one, other]
        assert chi_square(counts, truth(one).tensor(truth(other))) < 1.5
        assert chi_square(counts, truth(other).tensor(truth(one))) > 5


def test_heralded_strings_on_parallel_qubits(lagos, sample):
    options = {"experiment": "strings", "readouts": 10, "herald": True}
    result = sample(qnd.protocol_circuits(backend=lagos, physical_qubits=[1, 5], **options), 600)
    for qubit in (1, 5):
        counts, (lost, of_g, of_e) = qnd.read_counts(result, detector=qubit), ERRORS[qubit]
        assert counts.protocol == qnd.Protocol.strings(10).heralded()
        assert counts.dropped == pytest.approx(of_g, abs=4 * np.sqrt(of_g / 3600))
        rows, times = counts.strings["e", ("id",) * 9]
        excited = (1 - lost) ** np.arange(1, 11)
        expected = excited * (1 - of_e) + (1 - excited) * of_g
        assert times @ rows / times.sum() == pytest.approx(expected, abs=2 / np.sqrt(times.sum()))


def steps_on(circuit, qubit):
    steps = [step for step in circuit.data if step.qubits == (circuit.qubits[qubit],)]
    return [step.operation for step in steps if step.name != "barrier"]


@pytest.mark.parametrize("experiment", ["paper", "quick", "full", "strings"])
def test_pinned_circuits_are_the_abstract_ones_in_the_backends_gates(experiment, kingston):
    def stages(circuit, qubit):
        """Return the unitary before each readout."""
        found = [np.eye(2)]
        for operation in steps_on(circuit, qubit):
            if operation.num_clbits:
                found.append(np.eye(2))
            else:
                found[-1] = operation.to_matrix() @ found[-1]
        return found

    pinned = qnd.protocol_circuits(experiment=experiment, backend=kingston, physical_qubits=[9, 2])
    for circuit, abstract in zip(pinned, qnd.protocol_circuits(experiment=experiment), strict=True):
        assert not is_isa_circuit(circuit, kingston.target)
        assert {circuit.find_bit(q).index for step in circuit.data for q in step.qubits} == {9, 2}
        for one, other in zip(stages(circuit, 2), stages(abstract, 0), strict=True):
            assert abs(np.vdot(one, other)) == pytest.approx(2)


def test_ring_down_and_mid_circuit_measurement(kingston, lagos):
    options = {"experiment": "quick", "herald": True, "physical_qubits": [2], "ring_down_ns": 501}
    circuit = qnd.protocol_circuits(backend=kingston, mid_circuit=True, **options)[3]
    assert not is_isa_circuit(circuit, kingston.target)
    names = [operation.name for operation in steps_on(circuit, 2)]
    assert names == ["measure_2", "delay", "x", "measure_2", "delay", "x", "measure_2"]
    assert circuit.metadata["qnd_placement"]["mid_circuit"] == "measure_2"
    for backend, samples, length in [(kingston, 126, 504), (lagos, 16 * 141, 501.333)]:
        circuit = qnd.protocol_circuits(backend=backend, **options)[0]
        delay = steps_on(circuit, 2)[1]
        assert (delay.duration, delay.unit) == (samples, "dt")
        assert circuit.metadata["qnd_placement"]["ring_down_ns"] == length


def test_every_coupling_of_a_whole_chip_is_in_one_of_three_batches(kingston):
    circuits = qnd.protocol_circuits(2, experiment="quick", backend=kingston)
    batches = [circuit.metadata["qnd_placement"]["qubits"] for circuit in circuits[::16]]
    assert len(batches) == 3
    for batch in batches:
        assert len(set(np.ravel(batch))) == 2 * len(batch)
    edges = {tuple(sorted(edge)) for edge in kingston.coupling_map}
    assert sorted(map(tuple, itertools.chain(*batches))) == sorted(edges)


def test_a_graph_with_triangles_gets_disjoint_batches_too():
    circuits = qnd.protocol_circuits(2, experiment="quick", backend=fakes.FakeYorktownV2())
    batches = [circuit.metadata["qnd_placement"]["qubits"] for circuit in circuits[::16]]
    assert sum(map(len, batches)) == 6
    assert all(len(set(np.ravel(batch))) == 2 * len(batch) for batch in batches)


def test_faulty_qubit_is_left_out_or_refused():
    backend = fakes.FakeManilaV2()
    del backend.target["sx"][2,]
    target = qiskit.transpiler.Target(num_qubits=5)
    for name in backend.target.operation_names & {"id", "rz", "sx", "x", "cx", "measure"}:
        target.add_instruction(backend.target.operation_from_name(name), dict(backend.target[name]))
    backend._target = target
    with pytest.warns(UserWarning, match=r"the qubits \[2\] lack sx"):
        circuit = qnd.protocol_circuits(backend=backend)[0]
    assert circuit.metadata["qnd_placement"]["qubits"] == [[0], [1], [3], [4]]
    with pytest.raises(qnd.InputError, match="qubit 2 of fake_manila has no sx"):
        qnd.protocol_circuits(backend=backend, physical_qubits=[1, 2])


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("at most 6, got 7", {"physical_qubits": [7]}),
        ("each once", {"physical_qubits": [1, 1]}),
        ("each once", {"physical_qubits": []}),
        ("each once", {"physical_qubits": [(0, 1), (1, 0)], "qubits": 2}),
        ("must be a list", {"physical_qubits": 3}),
        ("with qubits=2", {"physical_qubits": [(0, 1)]}),
        ("are coupled", {"physical_qubits": [0, 2, 6], "qubits": 2}),
        ("fake_lagos has no mid-circuit measurement", {"mid_circuit": True}),
        ("backend object", {"backend": "ibm_fez"}),
        ("need a backend", {"backend": None, "physical_qubits": [0]}),
    ],
)
def test_impossible_placement_is_refused(message, options, lagos):
    with pytest.raises(qnd.InputError, match=message):
        qnd.protocol_circuits(**{"backend": lagos} | options)


def test_circuits_that_the_transpiler_moved_are_refused_or_pointed_out(lagos, sample):
    def moved(circuits, *layouts):
        pairs = zip(circuits, itertools.cycle(layouts))
        return [
            qiskit.transpile(c, lagos, initial_layout=at, optimization_level=0) for c, at in pairs
        ]

    def run(circuits):
        return aer.AerSimulator().run(circuits, shots=10).result()

    single = qnd.protocol_circuits(experiment="quick")
    assert qnd.read_counts(run(moved(single, [3]))).total_shots == 40
    with pytest.raises(qnd.InputError, match=r"physical qubits \[5\], not on \[3\]"):
        qnd.read_counts(run(moved(single, [3], [5])))
    pinned = qnd.protocol_circuits(experiment="quick", backend=lagos, physical_qubits=[0])
    with pytest.raises(qnd.InputError, match=r"physical qubits \[6\], not on \[0\]"):
        qnd.read_counts(run(moved(pinned, [6, 5, 4, 3, 2, 1, 0])))
    swapped = moved(qnd.protocol_circuits(2, experiment="quick"), [1, 3], [3, 1])
    for result in (run(swapped), sample(moved(single, [3], [5]), 10)):
        with pytest.warns(UserWarning, match="not pinned to physical qubits"):
            qnd.read_counts(result)


def test_the_manuals_examples(tmp_path, monkeypatch):
    """They run as printed but for their sizes, and find the errors that the backend lists."""
    pytest.importorskip("qiskit_qasm3_import")
    manual = (Path(__file__).parents[2] / "book/manual/ibm.md").read_text(encoding="utf-8")
    job, programs = re.findall(r"```python\n(.*?)```", manual.replace("8192", "300"), re.DOTALL)
    command = shlex.split(re.search(r"```bash\nqnd (.*)", manual)[1])
    monkeypatch.chdir(tmp_path)
    run = runtime.SamplerV2.run

    def seeded(sampler, *arguments, **options):
        sampler.options.simulator.seed_simulator = 1
        return run(sampler, *arguments, **options)

    monkeypatch.setattr(runtime.SamplerV2, "run", seeded)
    exec(job, names := {})
    fitted = CliRunner().invoke(main, [*command, "--bootstrap", "0", "--json"])
    assert fitted.exit_code == 0, fitted.output
    assert "qubit 3" in (tmp_path / "chip.html").read_text(encoding="utf-8")
    fits = json.loads(fitted.stdout)["detectors"]
    assert list(fits) == ["qubit 3", "qubit 0"]
    assert fits["qubit 3"]["untested"] == []
    for qubit in (3, 0):
        counts = qnd.load("job.json")[f"qubit {qubit}"]
        assert counts.protocol == qnd.Protocol.full()
        first = counts.frequencies.sum(axis=3).mean(axis=1)
        error = names["backend"].target["measure"][qubit,].error
        assert (first[0, 1] + first[1, 0]) / 2 == pytest.approx(
            error, abs=4 * np.sqrt(error / 3600)
        )

    assert CliRunner().invoke(main, ["protocol", "--experiment", "quick"]).exit_code == 0
    with pytest.warns(UserWarning, match="unless all had one initial_layout"):
        exec(programs, names)
    assert names["counts"].array.reshape(4, 4).argmax(axis=1).tolist() == [0b00, 0b01, 0b11, 0b10]


def kerneled(result, centres, spread=0.1):
    """Replace each bit by a point of its cloud, as the runtime does for meas_type="kerneled"."""
    rng, pubs = np.random.default_rng(1), []
    for pub in result:
        registers = {}
        for name, bits in pub.data.items():
            levels = bits.to_bool_array(order="little").astype(int)  # [shot, qubit]
            noise = rng.normal(size=(*levels.shape, 2)) @ [spread, 1j * spread]
            registers[name] = np.array(centres)[np.arange(len(centres)), levels] + noise
        pubs.append(type(pub)(type(pub.data)(**registers, shape=()), pub.metadata))
    return pubs


@pytest.mark.parametrize(
    "options", [{"experiment": "full"}, {"experiment": "strings", "readouts": 4}]
)
def test_kerneled_points_are_discriminated_qubit_by_qubit(options, lagos, tmp_path):
    circuits = qnd.protocol_circuits(backend=lagos, physical_qubits=[4, 2], herald=True, **options)
    result = (
        pytest.importorskip("qiskit_aer.primitives")
        .SamplerV2(seed=1)
        .run(circuits, shots=60)
        .result()
    )
    points = kerneled(result, [(-1, 1), (3 + 1j, 1j)])  # no one boundary suits both qubits
    (tmp_path / "job.json").write_text(json.dumps(points, cls=runtime.RuntimeEncoder))
    classified = qnd.read_detectors(result)
    warnings.filterwarnings("ignore", ".*no calibration shots")
    for form in (points, tmp_path / "job.json"):
        found = qnd.read_detectors(form)
        assert list(found) == ["qubit 4", "qubit 2"]
        for name, counts in found.items():
            for key in ("protocol", "array", "heralded", "calibration", "strings", "order"):
                assert counts.to_dict().get(key) == classified[name].to_dict().get(key)
