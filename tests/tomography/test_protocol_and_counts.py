import json

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import chisquare

from qnd_lib import Counts, InputError, Instrument, Protocol, sample_counts
from qnd_lib.tomography.circuits import GATES, PREPARATIONS, STATES

PAPER = Protocol.paper()
DAMPING = [np.diag([1, 0.8]), np.array([[0, 0.6], [0, 0]])]


def test_gates_follow_the_stated_convention():
    x, y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
    for name, generator in {"x90": x, "y90": y, "xm90": -x, "ym90": -y}.items():
        assert GATES[name] == pytest.approx(expm(-0.25j * np.pi * generator))
    for name, word in PREPARATIONS.items():
        made = GATES[word[0] if word else "id"] @ STATES["g"]
        assert abs(np.vdot(STATES[name], made)) == pytest.approx(1)
    assert PAPER.gates == pytest.approx(np.array([GATES[name] for name in PAPER.gate_names]))


def test_probabilities_follow_the_kraus_operators():
    instrument = Instrument.random(2, 3, seed=1)
    noisy = [k @ GATES["x90"] for k in DAMPING]
    table = PAPER.replace(gates={"x90": noisy}).probabilities(instrument)
    for n, m in np.ndindex(3, 3):
        amplitudes = [
            second @ gate @ first @ STATES["plus_i"]
            for first in instrument.kraus[n]
            for gate in noisy
            for second in instrument.kraus[m]
        ]
        assert table[4, 2, n, m] == pytest.approx(np.linalg.norm(amplitudes) ** 2)


def test_measure_flip_measure_reads_zero_then_one():
    table = Protocol(["g"], ["x"]).probabilities(Instrument.ideal())
    assert table[0, 0].tolist() == [[0, 1], [0, 0]]


def test_leaked_levels_ignore_gates_and_read_as_told():
    always_leaks = Instrument.from_kraus([np.outer(np.eye(3)[2 * n], np.eye(2)[n]) for n in (0, 1)])
    assert PAPER.probabilities(always_leaks)[1, :, 1, 1] == pytest.approx(1)
    as_g = [np.diag([1, 0, 1]), np.diag([0, 1, 0])]
    assert PAPER.probabilities(always_leaks, as_g)[1, :, 1, 0] == pytest.approx(1)


def test_a_product_puts_qubit_zero_leftmost():
    left, right = Instrument.random(seed=1), Instrument.random(seed=2)
    other = Protocol(list(STATES), ["id", "h", "xm90", "x"])
    both = Protocol.product(PAPER, other)
    table = both.probabilities(left.tensor(right))
    assert both.state_names[1] == "g,e"
    assert table == pytest.approx(np.kron(PAPER.probabilities(left), other.probabilities(right)))
    marginal = Counts(np.round(1e9 * table), both).marginal(1)
    assert marginal.frequencies == pytest.approx(other.probabilities(right), abs=1e-8)


def test_samples_follow_the_probabilities_and_the_seed():
    instrument = Instrument.random(seed=1)
    counts = sample_counts(instrument, 20_000, seed=1)
    expected = 20_000 * PAPER.probabilities(instrument)
    assert (counts.shots == 20_000).all()
    assert chisquare(counts.array.ravel(), expected.ravel(), ddof=17).pvalue > 0.001
    fresh = sample_counts(instrument, 100)
    assert (sample_counts(instrument, 100, fresh.provenance["seed"]).array == fresh.array).all()


def test_counts_survive_json():
    protocol = PAPER.replace({"g": np.diag([0.9, 0.1])}, {"id": DAMPING})
    counts = Counts(np.ones((6, 3, 2, 2)), protocol, {"lab": "A"}, {("x", "h"): [4, 5], (): [9, 0]})
    again = Counts.from_dict(json.loads(json.dumps(counts.to_dict())))
    assert again.protocol == protocol != PAPER
    assert again.to_dict() == counts.to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Protocol(["pluss"], ["id"]), "did you mean 'plus'"),
        (lambda: Protocol(["g", "g"], ["id"]), "each once"),
        (lambda: Protocol("g", ["id"]), "states must be a list"),
        (lambda: Protocol({"a": [1, 1]}, ["id"]), "state 'a' must be normalised"),
        (lambda: Protocol({"a": [1, 0, 0]}, ["id"]), "gate 'id' must act on 3 levels"),
        (lambda: Protocol(["g"], {"a": 2 * np.eye(2)}), "gate 'a' must be unitary"),
        (lambda: PAPER.replace(gates={"h": np.eye(2)}), "unknown gate 'h'"),
        (lambda: PAPER.replace(gates={"id": DAMPING}).gates, "'id' is noisy"),
        (lambda: Protocol.product(*[PAPER] * 4), "dimension must be at most 8"),
        (lambda: PAPER.probabilities(Instrument.ideal(3)), "dimension 2, got 3"),
        (lambda: Counts(np.ones((6, 3, 2))), r"shape \(6, 3, outcomes, outcomes\)"),
        (lambda: Counts(np.full((6, 3, 2, 2), 0.25)), "whole numbers.*0.25"),
        (lambda: Counts(np.full((6, 3, 2, 2), -1)), "whole numbers.*-1"),
        (lambda: Counts(np.full((6, 3, 2, 2), np.nan)), "whole numbers.*nan"),
        (lambda: Counts(np.zeros((6, 3, 2, 2))), "at least one shot"),
        (lambda: Counts(np.broadcast_to(1, (6, 3, 10**5, 10**5))), "outcomes must be at most"),
        (lambda: Counts(np.ones((6, 3, 2, 2)), calibration={"x": [1, 2]}), "tuple"),
        (lambda: Counts(np.ones((6, 3, 2, 2)), calibration={("x",): [1]}), "2 counts"),
        (lambda: Counts(np.ones((6, 3, 2, 2))).marginal(0), "product protocol"),
        (lambda: sample_counts(Instrument.ideal(), shots=0), "shots must be at least 1"),
    ],
)
def test_bad_input_is_refused_in_one_line(call, message):
    with pytest.raises(InputError, match=message) as refusal:
        call()
    assert "\n" not in str(refusal.value)
