import numpy as np
import pytest
from scipy.stats import binomtest, ncx2

from qnd_lib import Counts, Instrument, Protocol, reconstruct, sample_counts
from qnd_lib.tomography.intervals import norm_interval, probability_interval


def test_a_plain_proportion_gets_the_wilson_interval():
    spread = np.sqrt(0.95 * 0.05 / 200 / 2)
    interval = probability_interval(0.95, 0.95 + np.array([-spread, spread]), (200, 200))
    assert interval == pytest.approx(binomtest(190, 200).proportion_ci(method="wilson"))


def test_a_norm_with_isotropic_noise_gets_the_noncentral_chi_square_interval():
    noise = np.random.default_rng(0).normal(size=(20_000, 4))

    def interval(length):
        vector = np.full(4, length / 2)
        return norm_interval(vector, vector + noise, lambda v: np.linalg.norm(v, axis=-1))

    assert ncx2.cdf(25, 4, np.square(interval(5))) == pytest.approx([0.975, 0.025], abs=0.004)
    assert interval(3)[0] == 0


@pytest.mark.parametrize("boundary", [False, True])
def test_intervals_cover_and_p_values_are_uniform(boundary, classical, detector):
    """A coarse check; tests/benchmarks/interval_coverage.py resolves single percents."""
    truth, datasets = classical(0.03) if boundary else detector(), 200
    fits = [
        reconstruct(sample_counts(truth, 1000, seed), bootstrap=60, seed=seed, threads=1)
        for seed in range(datasets)
    ]
    for name in ("fidelity", "qndness", "destructiveness"):
        low, high = np.transpose([fit.interval[name] for fit in fits])
        value = getattr(truth, name)
        covered = np.mean((low - 1e-12 <= value) & (value <= high))
        assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / datasets)
        if not boundary:
            scatter = np.std([fit.estimate[name] for fit in fits])
            error = 3 / np.sqrt(2 * datasets)
            assert np.mean([fit.std[name] for fit in fits]) == pytest.approx(scatter, rel=error)
            assert np.mean(high - low) == pytest.approx(3.92 * scatter, rel=error)
    mean_p = np.mean([fit.p_value for fit in fits])
    assert mean_p == pytest.approx(0.5, abs=4 / np.sqrt(12 * datasets))


@pytest.mark.parametrize(
    "options", [{}, {"method": "joint"}, {"method": "joint", "spam": "fit"}], ids=str
)
def test_near_perfect_counts_keep_honest_intervals(options, noise_free):
    ideal = Instrument.ideal()
    for counts in (sample_counts(ideal, 100, seed=1), noise_free(ideal, shots=100)):
        fit = reconstruct(counts, bootstrap=50, seed=1, **options)
        for name, (low, high) in fit.interval.items():
            assert 0 <= low <= fit.estimate[name] <= high <= 1
        # Errors this rare go unseen, in 600 and in 200 shots, more than one time in twenty.
        assert fit.interval["fidelity"][0] < 1 - 3 / 600
        assert fit.interval["qndness"][0] < 1 - 3 / 200
        assert fit.interval["destructiveness"][1] > 0.03 / np.sqrt(2)
        assert not fit.poor


def test_replicas_keep_each_settings_own_shots(detector):
    few, many = (sample_counts(detector(), shots, seed=1).array for shots in (400, 40_000))
    mixed = np.concatenate([few[:2], many[2:]])
    wide, narrow = (reconstruct(Counts(a), bootstrap=100, seed=1) for a in (mixed, many))
    assert wide.std["fidelity"] > 4 * narrow.std["fidelity"]
    assert wide.upsilon_std.shape == wide.instrument.upsilon.shape


def test_the_result_depends_on_the_seed_and_not_on_the_split(detector):
    counts = sample_counts(detector(), 1000, 1, Protocol.paper())
    alone = reconstruct(counts, bootstrap=600, threads=1)
    assert (
        reconstruct(counts, bootstrap=600, seed=alone.seed, threads=3).to_dict() == alone.to_dict()
    )
    assert reconstruct(counts, bootstrap=600, seed=alone.seed + 1).std != alone.std


def test_a_dask_client_gives_the_same_result(detector):
    distributed = pytest.importorskip("distributed")
    counts, options = sample_counts(detector(), 1000, 1), {"bootstrap": 120, "seed": 1}
    with distributed.Client(
        n_workers=2, processes=False, protocol="inproc://", dashboard_address="127.0.0.1:0"
    ) as client:
        for method in ("two-step", "joint"):
            remote = reconstruct(counts, method, client=client, **options)
            assert remote.to_dict() == reconstruct(counts, method, threads=1, **options).to_dict()
