"""The shipped counts of the paper profile, against today's engines and today's fit."""

import json

import numpy as np
import pytest
from scipy.stats import chi2_contingency

import qnd_lib as qnd
from qnd_lib.compendium import load_data, paths
from qnd_lib.paper.studies import agreement, sweeps

FILES = sorted(paths.paper_results().glob(f"*/{sweeps.STORED}.nc"))
PAPER_SHOTS = {"fig3": 20_000, "sm1b": 1_000, "sm2": 1_000, "sm4": 2_000, "sm5": 10_000}


@pytest.fixture(params=FILES, ids=lambda file: file.parent.name)
def stored(request):
    return load_data(request.param)


def test_counts_and_fits_agree_with_the_exact_engine(stored):
    result = agreement.compare(stored)
    assert result, result


def test_every_shot_is_a_trajectory_at_the_papers_statistics(stored):
    notebook = stored.attrs["provenance"]["notebook"].split("_")[0]
    assert (stored["engine"] == "trajectories").all()
    shots = stored["counts"].sum(["first", "second"])
    assert (shots == PAPER_SHOTS.get(notebook, stored.attrs["shots"])).all()
    if notebook == "fig3":
        assert stored.sizes["model"] == 2
        assert stored.sizes["delta"] >= 20
        assert {7.7, 19.2, 40} <= set(stored["delta"].values)


def test_summaries_follow_from_the_counts(stored):
    tables = stored["counts"].values.reshape(-1, 6, 3, 2, 2)
    fits = [qnd.reconstruct(qnd.Counts(table), bootstrap=0).estimate for table in tables]
    for name in ("fidelity", "qndness", "destructiveness"):
        np.testing.assert_allclose([fit[name] for fit in fits], stored[name].values.flat, atol=2e-4)


def weakest_point(stored):
    """Return the point with the most wrong outcomes, where the counts depend most on the engine."""
    return stored.isel(stored["fidelity"].argmin(...))


def same_law(first, second):
    """Return the p-value that two tables of counts share their probabilities in every setting."""
    statistic = freedom = 0
    for pair in np.stack([first, second]).reshape(2, -1, 4).swapaxes(0, 1):
        rare = pair.sum(axis=0) * pair.sum(axis=1).min() < 20 * pair.sum()
        cells = pair[:, ~rare]
        cells[:, cells.sum(axis=0).argmin()] += pair[:, rare].sum(axis=1)
        test = chi2_contingency(cells, correction=False)
        statistic, freedom = statistic + test.statistic, freedom + test.dof
    return agreement.p_value(statistic, freedom)


def test_a_point_is_repeated_by_todays_trajectories(stored):
    point = weakest_point(stored)
    readout = qnd.Readout(**json.loads(point["readout"].item()))
    # Another seed: the stored one would repeat the first shots, and the tables be correlated.
    again = qnd.simulate_counts(readout, shots=1000, seed=int(point["seed"]) + 2).array
    assert same_law(point["counts"].values, again) > agreement.CHANCE
    other = stored.isel(stored["fidelity"].argmax(...))
    assert same_law(other["counts"].values, again) < agreement.CHANCE


def test_the_errors_of_a_point_are_repeated_by_todays_bootstrap(stored):
    point = weakest_point(stored)
    fit = qnd.reconstruct(qnd.Counts(point["counts"].values), bootstrap=400, seed=1)
    for name in ("fidelity", "qndness", "destructiveness"):
        # Five standard errors of the ratio of spreads from 400 and from 1,000 replicas.
        assert fit.std[name] == pytest.approx(float(point[f"{name}_std"]), rel=0.21)
