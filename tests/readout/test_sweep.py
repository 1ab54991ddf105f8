import json
import warnings

import numpy as np
import pytest
import xarray as xr

import qnd_lib as qnd
from qnd_lib import plots
from qnd_lib.compendium.store import load_data, save_data
from qnd_lib.readout.design import sweep as module

READOUT = qnd.Readout(delta=4, kappa=0.6, drive=0.3, duration=10)
SAMPLING = {"shots": 2000, "seed": 1, "engine": "exact", "bootstrap": 60}


@pytest.fixture(scope="module", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QND_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="module")
def data(own_cache):
    return qnd.sweep(READOUT, {"model": ["jc", "dispersive"], "delta": [5, 3, 4]}, **SAMPLING)


def test_each_point_lies_under_its_own_labels(data):
    for model, delta in (("jc", 3), ("dispersive", 5)):
        readout = READOUT.replace(model=model, delta=delta)
        point, truth = data.sel(model=model, delta=delta), qnd.exact_instrument(readout)
        assert np.allclose(point.upsilon, truth.upsilon, atol=1e-12)
        assert point.qndness == pytest.approx(truth.qndness)
        assert qnd.Readout(**json.loads(point.readout.item())) == readout
    # In the dispersive model only decay moves σz.
    expected = (1 - np.exp(-READOUT.gamma * READOUT.duration)) / np.sqrt(2)
    assert np.allclose(data.destructiveness.sel(model="dispersive"), expected, atol=1e-5)


def test_a_sampled_point_can_be_repeated_by_hand(data):
    point = data.sel(model="jc", delta=3)
    counts = qnd.simulate_counts(READOUT.replace(delta=3), 2000, int(point.seed), "exact")
    fit = qnd.reconstruct(counts, bootstrap=60, seed=int(point.seed) + 1)
    assert np.array_equal(point.counts, counts.array)
    assert [point.qndness_low, point.qndness_high] == pytest.approx(fit.interval["qndness"])
    assert (abs(data.qndness_fit - data.qndness) < 4 * data.qndness_std).all()
    assert len(np.unique(data.seed)) == data.seed.size


def test_a_point_is_computed_once_whatever_grid_it_is_in(data, monkeypatch):
    for name in ("exact_instrument", "simulate_counts", "reconstruct"):
        monkeypatch.setattr(module, name, None)
    part = qnd.sweep(READOUT, {"model": ["jc"], "delta": np.array([4.0])}, **SAMPLING)
    xr.testing.assert_equal(part, data.sel(model=["jc"], delta=[4]))


def test_what_an_experiment_leaves_open_is_not_a_number():
    data = qnd.sweep(READOUT, {"delta": [3, 4]}, protocol=qnd.Protocol.quick(), **SAMPLING)
    assert data.destructiveness_fit.isnull().all()
    assert data.upsilon_fit.isnull().all()
    assert "leakage_fit" not in data
    assert (abs(data.fidelity_fit - data.fidelity) < 4 * data.fidelity_std).all()
    assert data.attrs == {"shots": 2000, "seed": 1, "bootstrap": 60, "method": "two-step"}


def test_a_fitted_leakage_is_given_with_its_interval():
    fitting = SAMPLING | {"protocol": qnd.Protocol.quick(), "method": "auto", "bootstrap": 10}
    point = qnd.sweep(READOUT, {"delta": [4]}, **fitting).sel(delta=4)
    assert point.leakage_low <= point.leakage_fit < point.leakage_high


def test_the_data_can_be_stored(data, tmp_path):
    save_data(tmp_path / "sweep.nc", data, {})
    xr.testing.assert_equal(load_data(tmp_path / "sweep.nc"), data)


def test_a_device_and_a_function_are_swept_alike():
    chip = qnd.Device(
        model="jc", coupling_mhz=100, detuning_mhz=500, kappa_mhz=60, duration_ns=15, photons=0.5
    )
    direct = qnd.sweep(chip, {"t1_us": [None, 0.1]})
    built = qnd.sweep(lambda t1_ns: chip.replace(t1_us=t1_ns / 1000), {"t1_ns": [100]})
    assert direct.qndness.sel(t1_us="0.1") == built.qndness.item()
    assert direct.qndness.sel(t1_us="None") > built.qndness.item() + 0.01


def test_points_with_fewer_levels_are_padded():
    data = qnd.sweep(READOUT.replace(delta=-6), {"model": ["jc", "transmon"]})
    assert data.sizes["i"] > 2
    assert data.leakage[0] == 0 < data.leakage[1]
    assert qnd.Instrument(data.upsilon[0].values).qndness == pytest.approx(data.qndness[0])


def test_a_fit_says_nothing_of_levels_that_it_cannot_see():
    data = qnd.sweep(READOUT.replace(delta=-6), {"model": ["transmon"]}, **SAMPLING)
    unseen = data.upsilon_fit.isnull().values[0, 0, :, :, 0, 0]
    assert unseen.sum() == unseen.size - 4 > 0
    assert not unseen[:2, :2].any()


def test_a_cached_point_warns_as_it_did_when_computed():
    grid = {"fock": [3, 14], "delta": [3, 4]}
    with warnings.catch_warnings(action="ignore"):
        qnd.sweep(READOUT, grid, threads=2)
    with pytest.warns(qnd.CutoffWarning, match="fock=3 is too low") as caught:
        qnd.sweep(READOUT, grid)
    assert len(caught) == 2
    with warnings.catch_warnings(action="error"):
        qnd.sweep(READOUT, grid | {"fock": [14]})


@pytest.mark.parametrize(
    ("detector", "grid", "options", "cause"),
    [
        (READOUT, {"detla": [1]}, {}, "did you mean 'delta'"),
        (READOUT, {"kappa": [0.2, -1]}, {}, "at kappa=-1: kappa must be at least 0"),
        (READOUT, {"drive": [0.1, 1000]}, {}, "at drive=1000: .* would exhaust memory"),
        (READOUT, {"delta": 5}, {}, "must be a list"),
        (READOUT, {"model": "jc"}, {}, "must be a list"),
        (READOUT, {"delta": []}, {}, "no values"),
        (READOUT, {"delta": [4, 4.0]}, {}, "repeats"),
        (READOUT, [4, 5], {}, "must be a dict"),
        (READOUT, {"delta": range(1000), "drive": range(1000)}, {}, "1,000,000 points"),
        (READOUT, {"delta": [4]}, {"shots": 10, "method": "jiont"}, "did you mean 'joint'"),
        (READOUT, {"delta": [4]}, {"client": "tcp://"}, "client must be"),
        ("jc", {"delta": [4]}, {}, "detector must be"),
        (lambda x: READOUT, {"y": [4]}, {}, "does not fit the keys"),
        (lambda x: None, {"x": [4]}, {}, "at x=4: the function must return"),
        (lambda k: READOUT, {"k": [4]}, {}, "cannot have the key 'k'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(detector, grid, options, cause):
    with pytest.raises(qnd.InputError, match=cause):
        qnd.sweep(detector, grid, **options)


def test_the_figure_draws_the_errors_in_order(data):
    ax = plots.sweep_figure(data, quantities=["qndness"]).axes[0]
    jc = data.sel(model="jc")
    assert list(ax.lines[0].get_xdata()) == [3, 4, 5]
    assert np.allclose(ax.lines[0].get_ydata(), 1 - jc.qndness.sortby("delta"))
    assert np.allclose(ax.containers[0][0].get_ydata().astype(float), 1 - jc.qndness_fit)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["$1-Q$", "Jaynes-Cummings", "dispersive"]


def test_two_dimensions_of_numbers_make_a_map():
    data = qnd.sweep(READOUT, {"delta": [3, 4, 5], "efficiency": [0.5, 1]})
    mesh = plots.sweep_figure(data, quantities="fidelity").axes[0].collections[0]
    assert np.allclose(mesh.get_array(), 1 - data.fidelity.T)
    with pytest.raises(qnd.InputError, match="too many curves"):
        plots.sweep_figure(data.expand_dims(other=[1, 2]))
    with pytest.raises(qnd.InputError, match="a sweep with shots"):
        plots.sweep_figure(data, data)
