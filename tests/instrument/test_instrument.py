import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qnd_lib import InputError, Instrument

G, E = np.diag([1.0, 0]), np.diag([0, 1.0])
LOWER = np.array([[0, 1.0], [0, 0]])
X, Y, SIGMA_Z = LOWER + LOWER.T, 1j * (LOWER.T - LOWER), E - G
PARITY = [0, 1, 1, 0]

quick = settings(derandomize=True, max_examples=15, deadline=None, database=None)
instruments = st.builds(
    Instrument.random, st.integers(2, 4), st.integers(4, 5), st.integers(0, 999)
)


def damped(p):
    """Measure ideally, then let e decay with probability p."""
    return Instrument.from_kraus([[G], [np.sqrt(1 - p) * E, np.sqrt(p) * LOWER]])


def blurred(epsilon):
    """The non-ideal QND measurement of SM I.C."""
    flip = np.sqrt(epsilon) * SIGMA_Z
    return Instrument.from_kraus([[np.sqrt(1 - 2 * epsilon) * P, flip] for P in (G, E)])


def turn(angle):
    return np.cos(angle / 2) * np.eye(2) - 1j * np.sin(angle / 2) * Y


def quantifiers(instrument):
    return instrument.fidelity, instrument.qndness, instrument.destructiveness


@pytest.mark.parametrize(
    ("instrument", "expected"),
    [
        (Instrument.ideal(), (1, 1, 0)),
        (Instrument.ideal(3), (1, 1, 0)),
        (Instrument.ideal(4, PARITY), (1, 1, 0)),
        (Instrument.ideal(2, Y), (1, 1, 0)),
        (damped(0.2), (1, 0.9, 0.2 / np.sqrt(2))),
        (blurred(0.1), (0.9, 0.9, 0)),
        (Instrument.from_kraus([X @ G, X @ E]), (1, 0, 1)),
        (damped(0.2).tensor(blurred(0.1)), (0.9, 0.81, 0.2 / np.sqrt(2))),
    ],
)
def test_closed_forms(instrument, expected):
    assert quantifiers(instrument) == pytest.approx(expected, abs=1e-12)


def test_a_parity_check_that_learns_each_qubit_is_destructive():
    # It keeps every parity, so Q = 1, but erases |gg⟩⟨ee| + h.c., which commutes with the parity.
    levels = [np.diag(row) for row in np.eye(4)]
    nosy = Instrument.from_kraus([[levels[0], levels[3]], [levels[1], levels[2]]], PARITY)
    assert quantifiers(nosy) == pytest.approx((1, 1, 0.5))


def test_leakage_counts_with_sigma_z_zero_outside_the_qubit():
    p = 0.1
    stay, leak = np.eye(3, 2), np.zeros((3, 2))
    leak[2, 1] = 1
    leaky = Instrument.from_kraus([[stay @ G], [np.sqrt(1 - p) * stay @ E, np.sqrt(p) * leak]])
    assert quantifiers(leaky) == pytest.approx((1, 1 - p / 2, p / np.sqrt(8)))
    assert (leaky.leakage, leaky.error_budget()["leakage"]) == pytest.approx((p / 2, p / 2))
    assert Instrument.from_qutip(leaky.to_qutip()).upsilon == pytest.approx(leaky.upsilon)
    assert Instrument.from_choi(leaky.choi, 2).upsilon == pytest.approx(leaky.upsilon)


@quick
@given(instruments)
def test_representations_agree(instrument):
    d = instrument.dimension
    ket = np.exp(1j * np.arange(d) ** 2) / np.sqrt(d)
    rho = np.outer(ket, ket.conj())
    branches = [sum(k @ rho @ k.conj().T for k in kraus) for kraus in instrument.kraus]
    probabilities = np.trace(branches, axis1=1, axis2=2).real
    assert instrument.apply(ket) == pytest.approx(np.array(branches))
    assert instrument.probabilities(rho) == pytest.approx(probabilities)
    assert np.einsum("nij,ji->n", instrument.povm, rho) == pytest.approx(probabilities)
    assert instrument.post_state(ket, 1) == pytest.approx(branches[1] / probabilities[1])
    assert instrument.post_state(ket) == pytest.approx(sum(branches))
    assert np.linalg.eigvalsh(instrument.choi).min() > -1e-12
    assert Instrument.from_kraus(instrument.kraus).upsilon == pytest.approx(instrument.upsilon)
    assert 0 <= instrument.qndness <= instrument.fidelity <= 1


def test_qutip_applies_the_same_maps():
    import qutip

    instrument, rho = Instrument.random(3, 3, seed=1), qutip.rand_dm(3, seed=2)
    processes = instrument.to_qutip()
    for process, branch in zip(processes, instrument.apply(rho), strict=True):
        assert process(rho).full() == pytest.approx(branch)
    again = Instrument.from_qutip([qutip.to_choi(process) for process in processes])
    assert again.upsilon == pytest.approx(instrument.upsilon)
    projectors = [qutip.fock_dm(2, n) for n in range(2)]
    assert quantifiers(Instrument.from_kraus(projectors)) == pytest.approx((1, 1, 0))


@pytest.mark.parametrize("values", [[0, 1], [0, 1, 2], [0, 0, 1], PARITY])
def test_destructiveness_is_the_maximum_over_the_commutant(values):
    from scipy.linalg import null_space
    from scipy.stats import unitary_group

    d = len(values)
    basis = unitary_group.rvs(d, random_state=1)
    observable = basis @ np.diag(values) @ basis.conj().T
    instrument = Instrument(Instrument.random(d, d, seed=d).upsilon, observable)
    commutator = np.kron(observable, np.eye(d)) - np.kron(np.eye(d), observable.T)
    dual = sum(np.kron(k.conj().T, k.T) for kraus in instrument.kraus for k in kraus)
    change = (np.eye(d * d) - dual) @ null_space(commutator, rcond=1e-9)
    assert instrument.destructiveness == pytest.approx(np.linalg.norm(change, 2) / 2)


def test_mitigation_recovers_the_ideal_distribution():
    instrument = blurred(0.2)
    assert instrument.assignment == pytest.approx(np.array([[0.8, 0.2], [0.2, 0.8]]))
    assert instrument.mitigate([[620, 380], [8, 2]]) == pytest.approx(
        np.array([[0.7, 0.3], [1, 0]])
    )
    three = Instrument.from_kraus(
        [np.diag(np.sqrt(b)) for b in ([0.7, 0.1], [0.2, 0.6], [0.1, 0.3])]
    )
    assert three.mitigate(three.probabilities([0.6, 0.8])) == pytest.approx([0.36, 0.64])


@pytest.mark.parametrize(
    ("instrument", "expected"),
    [
        (Instrument.ideal(), {}),
        (damped(0.2), {"decay": 0.1}),
        (blurred(0.1), {"misassignment": 0.1, "coherence": 0.2}),
        (Instrument.from_kraus([[E], [G]]), {"misassignment": 1}),
        (Instrument.from_kraus([[0.8 * G, 0.6 * LOWER.T], [E]]), {"excitation": 0.18}),
        (
            Instrument.from_kraus([turn(0.3) @ G, turn(0.3) @ E]),
            {"rotation": 0.3} | dict.fromkeys(["decay", "excitation"], np.sin(0.15) ** 2 / 2),
        ),
    ],
)
def test_error_budget_names_the_cause(instrument, expected):
    budget = instrument.error_budget()
    assert budget == pytest.approx(dict.fromkeys(budget, 0) | expected, abs=1e-12)


def test_a_turn_before_the_projection_tilts_the_axis():
    budget = Instrument.from_kraus([G @ turn(0.3), E @ turn(0.3)]).error_budget()
    assert (budget["axis_tilt"], budget["rotation"]) == pytest.approx((0.3, 0))


@quick
@given(instruments)
def test_the_budget_adds_up(instrument):
    budget = instrument.error_budget()
    lost = sum(budget[name] for name in ("misassignment", "decay", "excitation", "leakage"))
    assert lost == pytest.approx(1 - instrument.qndness)


def test_it_cannot_be_changed():
    upsilon = damped(0.2).upsilon.copy()
    instrument = Instrument(upsilon)
    upsilon[:] = 0
    assert pickle.loads(pickle.dumps(instrument)).qndness == pytest.approx(0.9)
    with pytest.raises(ValueError, match="read-only"):
        instrument.upsilon[0] = 0
    with pytest.raises(AttributeError):
        instrument.fidelity = 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Instrument(np.eye(4)), r"upsilon must have shape.*\(4, 4\)"),
        (lambda: Instrument("ideal"), "upsilon must be an array"),
        (lambda: Instrument(np.nan * damped(0.1).upsilon), "finite"),
        (lambda: Instrument(1.001 * damped(0.1).upsilon), "preserve the trace"),
        (lambda: Instrument(2 * damped(0).upsilon - damped(0.1).upsilon), "positive"),
        (lambda: Instrument(1j * damped(0.1).upsilon), "Hermitian"),
        (lambda: Instrument.from_kraus([G, np.eye(3)]), "must be an array"),
        (lambda: Instrument.ideal(2, LOWER), "observable must be Hermitian"),
        (lambda: Instrument.ideal(2, PARITY), "observable must be 2 eigenvalues"),
        (lambda: Instrument.ideal(1000), "dimension must be at most"),
        (lambda: Instrument(Instrument.ideal(4, PARITY).upsilon).fidelity, "observable="),
        (lambda: damped(0.1).apply([1, 1]), "state must be normalised"),
        (lambda: damped(0.1).post_state([1, 0], 1), "never occurs"),
        (lambda: damped(0.1).mitigate([1, 2, 3]), "2 outcomes"),
        (lambda: damped(0.1).mitigate([-1, 2]), "counts or frequencies"),
        (lambda: blurred(0.5).mitigate([1, 2]), "no inverse"),
    ],
)
def test_bad_input_is_refused_in_one_line(call, message):
    with pytest.raises(InputError, match=message) as refusal:
        call()
    assert "\n" not in str(refusal.value)


def test_a_surplus_outcome_may_be_on_either_side_of_a_tensor_product():
    lossy = Instrument.from_kraus([0.9**0.5 * G, 0.9**0.5 * E, 0.1**0.5 * np.eye(2)])
    ideal = Instrument.ideal()
    for pair, expected in (
        (ideal.tensor(lossy), 0.9),
        (lossy.tensor(ideal), 0.9),
        (lossy.tensor(lossy), 0.81),
        (ideal.tensor(lossy).tensor(lossy), 0.81),
    ):
        assert (pair.fidelity, pair.qndness) == pytest.approx((expected, expected))


def test_a_pair_in_qutip_acts_on_a_tensor_product():
    import qutip

    a, b = qutip.rand_dm(2, seed=1), qutip.rand_dm(2, seed=2)
    left, right = Instrument.random(2, 2, seed=1), Instrument.random(2, 2, seed=2)
    processes = left.tensor(right).to_qutip()
    expected = qutip.tensor(left.to_qutip()[0](a), right.to_qutip()[1](b))
    assert processes[1](qutip.tensor(a, b)) == expected
    assert Instrument.from_kraus(processes).to_qutip()[0].dims == processes[0].dims
