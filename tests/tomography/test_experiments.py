"""The experiments beyond the paper's: their circuits, their counts and how they are sampled."""

import json

import numpy as np
import pytest
from scipy.stats import chisquare

import qnd_lib as qnd
from qnd_lib import Counts, InputError, Protocol, sample_counts

EXPERIMENTS = {
    "quick": Protocol.quick(),
    "full": Protocol.full(),
    "strings": Protocol.strings(5),
    "heralded": Protocol.quick().heralded(),
    "heralded strings": Protocol.strings(4).heralded(),
}
every_experiment = pytest.mark.parametrize("protocol", EXPERIMENTS.values(), ids=EXPERIMENTS)


def test_the_number_of_circuits():
    assert [len(p.circuits) for p in EXPERIMENTS.values()] == [4, 36 + 31, 6, 4, 6]


@every_experiment
def test_counts_survive_json(protocol, detector):
    counts = sample_counts(detector(), 200, 1, protocol, initial_excitation=0.1)
    counts = counts.replace(order=[*protocol.circuits, None])
    again = Counts.from_dict(json.loads(json.dumps(counts.to_dict())))
    assert again.to_dict() == counts.to_dict()
    assert (again.protocol, again.dropped, again.order) == (protocol, counts.dropped, counts.order)


def test_strings_follow_a_hidden_markov_chain(classical):
    wrong, decay, shots = 0.1, 0.2, 50_000
    counts = sample_counts(classical(wrong, decay), shots, 1, Protocol.strings(3))
    rows, times = counts.strings["e", ("id", "x")]
    read = np.array([[1 - wrong, wrong], [wrong, 1 - wrong]])
    jump = np.array([[1, decay], [0, 1 - decay]])
    chances = np.einsum("a,j,bj,kj,ck->abc", read[:, 1], jump[:, 1], read, jump[::-1], read)
    assert chisquare(times, shots * chances[(*rows.T,)]).pvalue > 0.001


def test_a_herald_drops_the_excited_share_and_the_misread(classical):
    protocol = Protocol.quick().heralded()
    counts = sample_counts(classical(0.01), 100_000, 1, protocol, initial_excitation=0.08)
    assert counts.dropped == pytest.approx(0.08 * 0.99 + 0.92 * 0.01, abs=0.002)
    assert counts.frequencies[0, 0, 1].sum() == pytest.approx(0.011, abs=0.0015)


def test_the_last_readout_may_be_another_detector(classical):
    counts = sample_counts(classical(0.1), 50_000, 1, Protocol.full(), second=classical(0.02))
    first, second = (counts.frequencies[0, 0].sum(axis=axis)[1] for axis in (1, 0))
    assert (first, second) == pytest.approx((0.1, 0.02), rel=0.12)
    assert counts.calibration["x", "x"][1] == pytest.approx(1000, rel=0.12)


@pytest.mark.parametrize("name", ["heralded", "strings", "full"])
def test_both_engines_run_every_experiment_alike(name):
    readout, protocol = qnd.Readout(model="dispersive", gamma=3e-3), EXPERIMENTS[name]

    def share_of_ones(engine, shots):
        counts = qnd.simulate_counts(readout, shots, 1, engine=engine, protocol=protocol)
        if counts.strings:
            return np.array([n @ rows / shots for rows, n in counts.strings.values()]).ravel()
        endings = [*counts.array.sum(axis=2).reshape(-1, 2), *counts.calibration.values()]
        return np.array([ones / (zeros + ones) for zeros, ones in endings])

    exact, sampled = share_of_ones("exact", 10**6), share_of_ones("trajectories", 200)
    assert np.abs((sampled - exact) / np.sqrt((exact * (1 - exact) + 0.01) / 200)).max() < 4


def test_replacing_a_gate_keeps_the_cross_talk_and_the_marginals(detector):
    pair = Protocol.product(Protocol.paper(), Protocol.paper())
    counts = sample_counts(detector().tensor(detector()), 500, 1, pair.replace(gates={}))
    fit = qnd.reconstruct(counts, bootstrap=0)
    assert "crosstalk" in fit.estimate
    assert len(fit.marginals) == 2
    assert fit.instrument.to_qutip()[0].dims[1][0] == [2, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strings": {("g", ("id", "y90")): ([[0, 0, 0]], [1])}}, "gate of a string"),
        ({"strings": {("g", ("id", "id")): ([[0, 0]], [1])}}, r"shape \(rows, 3\)"),
        ({"heralded": np.ones((6, 3, 2, 2))}, "heralded must have shape"),
        ({"array": np.ones((6, 3, 2, 2)), "clouds": {"moved": True}}, "clouds needs"),
        ({"array": np.ones((6, 3, 2, 2)), "order": ["g"]}, "order must list circuits"),
    ],
)
def test_malformed_counts_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Counts(**{"array": None} | arguments)
