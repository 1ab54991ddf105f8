"""Seeded statistical tests. Last digits depend on the CPU, so limits allow for any stream."""

import tracemalloc

import numpy as np
import pytest
from scipy.stats import kstest

import qnd_lib as qnd

CHANCE = 1e-4
SIGMAS = 4.5
NOISY_PROTOCOL = qnd.Protocol.paper().replace(
    states={"g": np.diag([0.9, 0.1])},
    gates={"id": [np.diag([1, np.sqrt(0.7)]), np.array([[0, np.sqrt(0.3)], [0, 0]])]},
)


@pytest.mark.parametrize("delta", [7.7, 19.2, 40])
def test_counts_agree_with_the_exact_engine_at_the_papers_points(delta, agreement):
    # As the chapter on Fig. 3 asks for them, so that the two share these minutes through the cache.
    readout, grid = qnd.Readout(delta=delta), {"model": ["jc"], "delta": [delta]}
    data = qnd.sweep(readout, grid, shots=20_000, seed=1, engine="trajectories", bootstrap=0)
    counts = qnd.Counts(data["counts"].values[0, 0])
    assert counts.array.shape == (6, 3, 2, 2)
    assert np.all(counts.shots == 20_000)
    assert agreement(counts, readout) > CHANCE
    assert agreement(counts, readout.replace(delta=1.1 * delta)) < CHANCE


@pytest.mark.parametrize(
    "changes",
    [
        {"model": "dispersive", "efficiency": 0.5, "thermal": 0.5, "reset_time": 3},
        {"phase": 0.5, "threshold": (-2, 0.5), "delta": -3},
        {"discriminator": "optimized", "ramp": 3, "kick": 1.8, "kick_time": 4},
        {"discriminator": "calibrated", "basis": "dressed", "cavity_detuning": 0.2, "delta": 2},
        {"envelope": [1.5, 0, -1], "thermal": 1, "reset_time": 1},
        {"model": "transmon", "delta": 3, "duration": 4, "discriminator": "calibrated"},
        {"model": "transmon", "delta": -2, "duration": 3, "thermal": 1, "threshold": (-1, 1)},
    ],
    ids=str,
)
def test_every_feature_agrees_with_the_exact_engine(short, changes, agreement):
    readout = short.replace(**changes)
    assert agreement(qnd.simulate_counts(readout, shots=6000, seed=2), readout) > CHANCE


@pytest.mark.parametrize("engine", ["trajectories", "exact"])
def test_mixed_states_and_noisy_gates(short, engine, agreement):
    counts = qnd.simulate_counts(short, 6000, 3, engine, protocol=NOISY_PROTOCOL)
    assert agreement(counts, short) > CHANCE
    assert agreement(qnd.Counts(counts.array), short) < CHANCE


def test_the_mean_is_qutips_master_equation(short, qutip_model):
    shots, ket = 100_000, np.array([0.6, 0.8j])
    readout = short.replace(duration=4, phase=0.7)
    peer, times = qutip_model(readout, fock=12), np.linspace(0, 4, 201)
    states = peer.evolve(peer.with_vacuum(ket), times)
    field = np.array([(peer.a * state).tr() for state in states])
    signal = 2 * np.sqrt(0.6) * np.trapezoid((field * np.exp(-0.7j)).real, times)
    sampled = qnd.sample_readouts(readout, ket, shots, seed=4)
    assert np.abs(sampled.state - states[-1].ptrace(0).full()).max() < SIGMAS * 0.5 / shots**0.5
    assert abs(sampled.signal.mean() - signal) < SIGMAS * sampled.signal.std() / shots**0.5


def test_signals_follow_the_exact_law(short):
    law = qnd.signal_law(short)
    signal = qnd.sample_readouts(short, "e", 50_000, seed=5).signal
    assert kstest(signal, lambda x: np.interp(x, law.signal, law.cumulative[1])).pvalue > CHANCE


@pytest.mark.parametrize("dt", [0.1, 0.037])
def test_decay_does_not_depend_on_the_step(dt):
    readout = qnd.Readout(model="dispersive", gamma=0.01, drive=0.01)
    excited = qnd.sample_readouts(readout, "e", 40_000, seed=6, dt=dt).state[1, 1].real
    assert abs(excited - np.exp(-0.4)) < SIGMAS * 0.5 / 200


def test_a_duration_that_is_no_multiple_of_the_step_is_simulated_in_full():
    readout = qnd.Readout(model="dispersive", drive=0, duration=1.04)
    sampled = qnd.sample_readouts(readout, "g", 200_000, seed=7, dt=0.05)
    assert abs(sampled.signal.mean()) < SIGMAS * np.sqrt(1.04 / 200_000)
    assert sampled.signal.var() == pytest.approx(1.04, rel=SIGMAS * np.sqrt(2 / 200_000))
    assert sampled.dt == pytest.approx(1.04 / 21)


@pytest.mark.parametrize("phase", [0, np.pi / 2, -np.pi / 2])
def test_the_mean_record_is_the_coherent_states(phase):
    readout = qnd.Readout(model="dispersive", gamma=0, phase=phase, efficiency=0.64)
    rate = 0.1 - 1j / 19.2
    area = -0.173j / rate * (40 - (1 - np.exp(-40 * rate)) / rate)
    expected = 2 * 0.8 * np.sqrt(0.2) * (area * np.exp(-1j * phase)).real
    signal = qnd.sample_readouts(readout, "g", 20_000, seed=8).signal
    assert abs(signal.mean() - expected) < SIGMAS * np.sqrt(40 / 20_000)


def test_a_seed_gives_the_same_counts_on_any_number_of_threads(short):
    one, three = (qnd.simulate_counts(short, 2500, 9, threads=n).array for n in (1, 3))
    assert np.array_equal(one, three)
    assert not np.array_equal(one, qnd.simulate_counts(short, 2500, 10).array)


def test_an_unseeded_run_can_be_replayed(short):
    first = qnd.simulate_counts(short, 17)
    readout, seed = qnd.Readout(**first.provenance["readout"]), first.provenance["seed"]
    assert np.array_equal(first.array, qnd.simulate_counts(readout, 17, seed).array)


def test_memory_does_not_grow_with_the_shots(short):
    readout = short.replace(duration=0.5)
    qnd.simulate_counts(readout, 1)

    def peak(shots):
        tracemalloc.start()
        qnd.simulate_counts(readout, shots, 1, threads=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # Keeping even two bytes of every shot would show.
    assert peak(22_100) - peak(2100) < 2 * 18 * 20_000


@pytest.mark.parametrize("idle", [{"dt": -5}, {"dt": 0.1}, {"threads": 2}])
def test_the_exact_engine_says_what_it_has_no_use_for(short, idle):
    with pytest.warns(UserWarning, match=f"{next(iter(idle))}=.* no effect with engine='exact'"):
        qnd.simulate_counts(short, 1, engine="exact", **idle)


def test_a_step_that_aliases_the_detuning_warns():
    with pytest.warns(UserWarning, match="dt=0.327"):
        qnd.simulate_counts(qnd.Readout(), 1, dt=0.327)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"shots": 0}, "shots.*0"),
        ({"shots": 2.5}, "shots.*2.5"),
        ({"seed": -1}, "seed.*-1"),
        ({"engine": "exakt"}, "exakt.*exact"),
        ({"dt": 0}, "dt.*0"),
        ({"dt": 50}, "dt=50"),
        ({"threads": 0}, "threads.*0"),
        ({"client": "localhost"}, "client.*localhost"),
        ({"protocol": qnd.Protocol.qudit(3)}, "protocol"),
        ({"readout": {"delta": 3}}, "readout.*delta"),
        ({"readout": qnd.Readout(cavity_frequency=30)}, "cavity_frequency=30.*exact"),
    ],
)
def test_bad_arguments_are_refused(short, arguments, words):
    with pytest.raises(qnd.InputError, match=words):
        qnd.simulate_counts(**{"readout": short, "shots": 1} | arguments)
