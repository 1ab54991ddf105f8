"""What every model must do. A line in the table of models is enough to be tested here."""

import ast
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import qutip
from scipy.sparse import csr_matrix

import qnd_lib as qnd
from qnd_lib.readout.detectors import model_of
from qnd_lib.readout.exact.transform import signal_range
from qnd_lib.readout.exact.trial import converge
from qnd_lib.readout.models import MODELS
from qnd_lib.readout.seam import EXACT_TOLERANCE

SETTINGS = {"delta": -3, "kappa": 0.8, "drive": 0.3, "duration": 4, "gamma": 0.02, "phase": 0.3}
JUNCTION = {"delta": -15, "cavity_frequency": 50, "anharmonicity": -2}
DETECTORS = {
    name: qnd.Readout(model=name, **SETTINGS | (JUNCTION if model.junction else {}))
    for name, model in MODELS.items()
}


def own_detectors():
    """A qubit read through a mode and its filter, and a three-level atom whose light is counted."""
    b, a, f = (
        qutip.expand_operator(qutip.destroy(n), [2, 4, 3], at) for at, n in enumerate([2, 4, 3])
    )
    exchange = 0.5j * a.dag() * f + 0.3 * b.dag() * a
    filtered = qnd.OpenSystem(
        H=[b.dag() * b * (2 + a.dag() * a) + exchange + exchange.dag(), [a + a.dag(), np.sin]],
        c_ops=[0.2 * b],
        monitored=f + 0.3 * a,
        duration=2,
        phase=0.3,
        truncated=(),
    )
    up = qutip.projection(3, 2, 1)
    atom = qnd.OpenSystem(
        H=up + up.dag(),
        c_ops=[0.3 * qutip.projection(3, 0, 2)],
        monitored=up.dag(),
        detection="counting",
        duration=6,
        efficiency=0.6,
        inputs=2,
    )
    return {"filtered": filtered, "atom": atom}


DETECTORS |= own_detectors()


@pytest.fixture(params=DETECTORS)
def detector(request):
    return DETECTORS[request.param]


@pytest.fixture
def system(detector):
    return converge(model_of(detector)).system(EXACT_TOLERANCE)


def test_the_system_keeps_its_promises(system):
    for values in system.pulse.values(np.linspace(0, system.pulse.end, 7)):
        hamiltonian = system.hamiltonian_with(values)
        np.testing.assert_allclose(hamiltonian, hamiltonian.conj().T, atol=1e-7)
    assert np.all(np.diff(system.level) >= 0)
    kets = system.preparation
    np.testing.assert_allclose(kets.conj().T @ kets, np.eye(system.levels), atol=1e-12)
    if system.ladder:
        np.testing.assert_allclose(system.mode, np.diag(np.sqrt(system.rest[1:]), 1))


def test_the_outcomes_add_up_to_the_master_equation_on_a_larger_basis(detector):
    system = converge(model_of(detector)).system(EXACT_TOLERANCE / 100)
    instrument, pulse = qnd.exact_instrument(detector), system.pulse
    ket = np.exp(1j * np.arange(instrument.dimension)) / np.sqrt(instrument.dimension)
    state = np.outer(ket, ket.conj())

    def sparse(operator):
        return qutip.Qobj(csr_matrix(operator))  # A dense one would make the Liouvillian dense.

    def term(operator, index, power=1.0):
        return [sparse(operator), lambda t: pulse.values(np.array([t]))[0, index] ** power]

    driven = [term(operator, index) for index, operator in enumerate(system.driven)]
    switched = [term(jump, index, 0.5) for index, jump in enumerate(system.switched, len(driven))]
    jumps = map(sparse, (*system.jumps, np.sqrt(system.kappa) * system.mode))
    method = "adams" if system.sectors is None else "vern7"  # Adams loses the phase of a far qubit.
    final = qutip.mesolve(
        [sparse(system.hamiltonian), *driven],
        qutip.Qobj(system.prepared(state[None])[0]),
        pulse.edges(),
        [*jumps, *switched],
        options={"method": method, "atol": 1e-9, "rtol": 1e-8, "nsteps": 10**6},
    ).final_state
    inside = np.s_[: instrument.dimension, : instrument.dimension]
    expected = system.reduced(final.full(), pulse.end)[inside]
    np.testing.assert_allclose(instrument.post_state(state)[inside], expected, atol=3e-6)


def test_the_law_of_j_lies_in_its_range_and_gives_the_outcomes(detector):
    model, rule, law = model_of(detector), qnd.calibrate(detector), qnd.signal_law(detector)
    low, high = signal_range(model, converge(model), rule)
    assert low < law.signal[0] < law.signal[-1] < high
    np.testing.assert_allclose(law.cumulative[:, -1], 1, atol=3e-5)
    below = [np.interp(rule.thresholds[0], law.signal, each) for each in law.cumulative]
    povm = qnd.exact_instrument(detector).povm[rule.labels[0]]
    np.testing.assert_allclose(below, povm.diagonal().real, atol=1e-4)


def test_the_engines_agree(detector, agreement):
    assert agreement(qnd.simulate_counts(detector, 2000, seed=1), detector) > 1e-4


def test_it_can_be_sent_and_its_counts_saved(detector):
    assert model_of(pickle.loads(pickle.dumps(detector))) == model_of(detector)
    stored = qnd.simulate_counts(detector, 1, engine="exact").provenance["readout"]
    assert json.loads(json.dumps(stored)) == detector.to_dict()


def test_no_name_of_a_model_is_tested_outside_their_folder():
    def tests_a_name(node):
        constants = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
        return any(value in MODELS for value in constants)

    package = Path(qnd.__file__).parent
    for file in package.rglob("*.py"):
        if file.parent != package / "readout" / "models":
            nodes = (
                n for n in ast.walk(ast.parse(file.read_bytes())) if isinstance(n, ast.Compare)
            )
            assert not any(map(tests_a_name, nodes)), file
