import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib import paper
from qnd_lib.compendium import Run, load_data, paths
from qnd_lib.compendium.store import save_data
from qnd_lib.paper.studies import agreement, fig3, sm4, sweeps

FAST = qnd.Readout(model="dispersive", duration=20.0)
SIZES = {"shots": 2000, "bootstrap": 60, "seed": 3}


@pytest.fixture(scope="module")
def estimates():
    grid = sweeps.grid(FAST, gamma=[0.0, 0.01], delta=[10.0, 30.0])
    return sweeps.tomography(grid, trajectories=grid["delta"] == 10, **SIZES)


def test_each_point_of_a_grid_holds_its_own_instrument():
    exact = sweeps.exact(sweeps.grid(FAST, gamma=[0.0, 0.01], delta=[10.0, 30.0]))
    truth = qnd.exact_instrument(FAST.replace(gamma=0.01, delta=10))
    np.testing.assert_allclose(exact["upsilon"].sel(gamma=0.01, delta=10), truth.upsilon, atol=1e-9)


def test_each_point_says_how_to_repeat_it(estimates):
    assert estimates["engine"].values.tolist() == [["trajectories", "exact"]] * 2
    point = estimates.sel(gamma=0.01, delta=10)
    readout = sweeps.readouts_of(estimates).sel(gamma=0.01, delta=10).item()
    assert readout == FAST.replace(gamma=0.01, delta=10)
    again = qnd.simulate_counts(readout, shots=2000, seed=int(point["seed"]))
    np.testing.assert_array_equal(point["counts"], again.array)


def test_a_saved_sweep_agrees_with_the_exact_engine(estimates, tmp_path):
    save_data(tmp_path / "sweep.nc", estimates, {})
    assert agreement.compare(load_data(tmp_path / "sweep.nc"))


def test_counts_of_a_slightly_different_readout_are_caught(estimates):
    wrong = estimates.copy(deep=True)
    wrong["readout"] = wrong["readout"].str.replace('"drive": 0.173', '"drive": 0.16')
    assert agreement.compare(wrong).p_value < agreement.CHANCE


@pytest.mark.parametrize("name", ["fidelity", "qndness", "destructiveness"])
def test_a_wrong_fit_is_caught(estimates, name):
    result = agreement.compare(estimates.assign({name: estimates[name] - 0.1}))
    assert not result
    assert result.strays == (name,)


def test_chi_square_follows_its_law_despite_rare_cells():
    rng = np.random.default_rng(1)
    chances = np.tile([0.9, 0.098, 0.002 - 1e-7, 1e-7], (18, 1))
    tests = [agreement.chi_square(rng.multinomial(2000, chances), chances) for _ in range(400)]
    statistics, freedom = np.transpose(tests)
    assert set(freedom) == {18}
    assert abs(statistics.mean() - 18) < 4 * np.sqrt(2 * 18 / 400)


def test_the_paper_profile_runs_trajectories_everywhere():
    sizes = SIZES | {"shots": 50}
    quick, full = (
        fig3.tomography(FAST, [6, 12], [8], profile=profile, **sizes)
        for profile in ("quick", "paper")
    )
    assert quick["engine"].values.tolist() == [["exact", "trajectories", "exact"]] * 2
    assert (full["engine"] == "trajectories").all()
    np.testing.assert_array_equal(quick["counts"].sel(delta=8), full["counts"].sel(delta=8))


def test_one_rate_varies_while_the_other_stays():
    grid = sm4.readouts(qnd.Readout(gamma=2e-4, gamma_phi=3e-4), [19.2], [0.001, 0.01])
    rates = [(readout.gamma, readout.gamma_phi) for readout in grid.values.flat]
    assert rates == [(0.001, 3e-4), (0.01, 3e-4), (2e-4, 0.001), (2e-4, 0.01)]


def test_refining_never_lands_on_the_resonance():
    assert sweeps.refined([-4, -2, 2, 3]) == [-4, -3, -2, 2, 2.5, 3]


@pytest.mark.parametrize("deltas", [5, "5, 6", [5], [5, 5], [5, float("nan")], [[5], [6, 7]]])
def test_bad_lists_are_refused_by_name(deltas):
    with pytest.raises(qnd.InputError, match="deltas"):
        fig3.curves(FAST, deltas, [5])


def test_a_sweep_is_judged_by_its_fits_not_by_its_exact_values():
    data = qnd.sweep(FAST, {"delta": [10.0]}, engine="exact", **SIZES)
    assert agreement.compare(data)
    assert agreement.compare(data.assign(qndness_fit=data["qndness"] - 0.1)).strays == ("qndness",)


def test_stored_fits_are_shown_only_for_the_very_same_experiments(tmp_path):
    run = Run("sm1b", {})
    run.folder = tmp_path
    own = load_data(paths.paper_results() / run.name / "tomography.nc")
    del own.attrs["provenance"]
    assert "provenance" in sweeps.keep(run, own).attrs
    edited = own.assign(readout=own["readout"].str.replace('"dispersive"', '"jc"'))
    for other in (
        *(edited, own.isel(delta=[0]), own.isel(gate=[0]), own.assign(seed=own["seed"] + 1)),
        *(own.assign_attrs(shots=10), own.assign_attrs(method="joint")),
    ):
        assert sweeps.keep(run, other) is other


@pytest.mark.parametrize(
    ("name", "value", "limits", "message"),
    [
        ("kappa", 0.5, {"below": 0.5}, "kappa must be less than 0.5"),
        ("kappa", -1, {"at_least": 0}, "kappa must be at least 0"),
        ("marked", [1, 2, 3], {"count": (1, 2)}, "marked must hold at most 2"),
        ("marked", [5, 5], {"count": (2, 4)}, "marked must hold 2 or more"),
        ("marked", [2.5], {"count": (1, 4), "whole": True}, "each of marked must be a whole"),
    ],
)
def test_a_parameter_beyond_its_limits_is_refused_by_name(name, value, limits, message):
    with pytest.raises(qnd.InputError, match=message):
        paper.require(Run("fig3", {name: value}), name, **limits)


def test_the_sizes_of_a_sampled_chapter_are_checked():
    paper.require(Run("fig3", {"bootstrap": 50}))
    with pytest.raises(qnd.InputError, match="bootstrap must be at least 50"):
        paper.require(Run("fig3", {"bootstrap": 0}))
