"""The shipped counts of the paper profile, against today's exact engine."""

import numpy as np
import pytest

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
