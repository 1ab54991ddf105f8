"""IQ clouds that move between the readouts, against the closed forms of Gaussian clouds."""

import numpy as np
import pytest
from scipy.stats import norm

import qnd_lib as qnd
from qnd_lib.io.clouds import chances

pytestmark = pytest.mark.filterwarnings("error")

SHOTS, DECAY = 8000, 0.04


def pairs(second=(0, 5), decay=DECAY, leak=0.0, seed=1):
    """Shots [state, shot, readout] of unit noise. The first readout's clouds lie at 0 and 5."""
    rng = np.random.default_rng(seed)
    before = np.arange(2)[:, None].repeat(SHOTS, axis=1)
    after = before & (rng.random(before.shape) > decay)
    leaked = (before == 1) & (rng.random(before.shape) < leak)
    centres = np.stack([5.0 * before, np.where(leaked, 6 + 5j, np.take(second, after))], axis=-1)
    return centres + rng.normal(size=(*centres.shape, 2)) @ [1, 1j]


def errors(counts, readout):
    return 1 - counts.clouds[readout].diagonal()


def test_shares_of_gaussians_in_three_regions_agree_with_sampling():
    rng = np.random.default_rng(1)
    means, weights = rng.normal(size=(2, 3, 2))
    roots, offsets = rng.normal(size=(3, 2, 2)), rng.normal(size=3)
    points = means[:, None] + rng.normal(size=(3, 200_000, 2)) @ roots.mT
    outcomes = (points @ weights.T + offsets).argmax(axis=-1)
    sampled = np.mean(outcomes == np.arange(3)[:, None, None], axis=-1)
    assert chances(means, roots @ roots.mT, weights, offsets) == pytest.approx(sampled, abs=0.005)


@pytest.mark.parametrize("form", [np.asarray, np.real], ids=["I and Q", "one quadrature"])
def test_clouds_that_came_closer_give_their_errors(form):
    layout = {"axes": ["state", "shot", "readout"]}
    with pytest.warns(UserWarning, match="IQ clouds moved"):
        counts = qnd.read_counts(form(pairs(second=(0.6, 4.4))), layout=layout)
    change = (errors(counts, "second") - errors(counts, "first")).mean()
    std = counts.clouds["std"].diagonal().mean()
    assert 0.0005 < std < 0.003
    assert change == pytest.approx(norm.cdf(-1.9) - norm.cdf(-2.5), abs=3 * std)


def test_fit_gives_the_q_of_the_first_readout_wherever_the_second_lies():
    error = norm.cdf(-2.5)
    with pytest.warns(UserWarning, match="IQ clouds moved"):
        counts = qnd.read_counts({"shots": pairs(second=(0.6, 4.4))})
    fitted = qnd.reconstruct(counts, bootstrap=0).estimate["qndness"]
    blind = qnd.reconstruct(counts.replace(clouds=None), bootstrap=0).estimate["qndness"]
    # Q is the chance that a level is read rightly twice, by the first readout's detector.
    truth = (1 - error) * (2 * (1 - error) - DECAY * (1 - 2 * error)) / 2
    assert fitted == pytest.approx(truth, abs=0.006)
    assert blind < truth - 0.015


def test_decay_and_leakage_do_not_pass_for_moved_clouds():
    shots = pairs(decay=0.2, leak=0.05)
    counts = qnd.read_counts({"shots": shots})
    assert not counts.clouds["moved"]
    assert errors(counts, "second") == pytest.approx(norm.cdf(-2.5), abs=0.0025)
    outcomes = qnd.train_discriminator(shots[..., 0]).classify(shots) @ [2, 1]
    assert counts.array.reshape(2, 4).tolist() == (outcomes[..., None] == range(4)).sum(1).tolist()


def test_reset_does_not_pass_for_a_cloud_of_e_on_that_of_g():
    counts = qnd.read_counts({"shots": pairs(decay=1), "gates": ["id"]})
    assert counts.clouds is None
    assert counts.frequencies[1, 0, 1, 0] > 0.98


def test_second_readout_at_another_phase_gets_its_own_boundary():
    with pytest.warns(UserWarning, match="a boundary of its own"):
        counts = qnd.read_counts({"shots": pairs(second=(2.5 - 2.5j, 2.5 + 2.5j))})
    assert errors(counts, "second") == pytest.approx(norm.cdf(-2.5), abs=0.0025)
    flipped = DECAY + (1 - 2 * DECAY) * norm.cdf(-2.5)
    assert counts.frequencies[1, 0, :, 0].sum() == pytest.approx(flipped, abs=0.008)


def test_exported_table_warns_that_it_loses_moved_clouds(tmp_path):
    with pytest.warns(UserWarning, match="IQ clouds moved"):
        counts = qnd.read_counts({"shots": pairs(second=(0.6, 4.4))})
    with pytest.warns(UserWarning, match="cannot record that the IQ clouds moved"):
        qnd.write_counts(counts, tmp_path / "a.csv")


def test_real_clouds_have_not_moved_within_their_own_run(hardware):
    shots = np.load(hardware / "iq_shots/three_states.npy") @ [1, 1j]
    halves = shots[:2].reshape(2, 2, -1).mT
    assert not qnd.read_counts({"shots": halves, "calibration": shots}).clouds["moved"]
