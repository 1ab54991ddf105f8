"""What the sweep figures draw and what they say of their data. The notebooks draw all the rest."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import qnd_lib as qnd
from qnd_lib.paper import figures
from qnd_lib.plots.style import QUANTIFIERS


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def sweep():
    ones = xr.DataArray(np.ones((2, 3)), {"model": ["jc", "dispersive"], "delta": [-5, 5, 10]})
    values = {"fidelity": 0.99, "qndness": 0.97, "destructiveness": 0.2}
    upsilon = xr.DataArray(qnd.Instrument.ideal().upsilon, dims=("outcome", "i", "j", "k", "l"))
    return xr.Dataset(
        {name: value * ones for name, value in values.items()}
        | {f"{name}_std": 0.001 * ones for name in values}
        | {"upsilon": ones * upsilon}
        | {"engine": xr.where(ones * ones["delta"] == 5, "trajectories", "exact")},
        attrs={"shots": 1234},
    )


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(plt.Text))


def test_errors_are_drawn_in_their_colours_and_not_across_the_resonance(sweep):
    ax = figures.fig3(sweep, sweep, [5]).axes[0]
    curves = {line.get_color(): line.get_ydata() for line in ax.lines if line.get_ls() == "-"}
    for look, error in zip(QUANTIFIERS.values(), (0.01, 0.03, 0.2), strict=True):
        np.testing.assert_allclose(curves[look.colour], [error, np.nan, error, error])


def test_only_trajectories_get_filled_markers(sweep):
    ax = figures.fig3(sweep, sweep, [5]).axes[0]
    circles = [line for line in ax.lines if line.get_marker() == "o"]
    filled = {line.get_mfc() != "white": list(line.get_xdata()) for line in circles}
    assert filled == {True: [5], False: [-5, 10]}


def test_the_figure_says_where_its_data_came_from(sweep):
    fresh = words(figures.fig3(sweep, sweep, [5]))
    assert "1,234" in fresh
    assert "drawn from the exact" in fresh
    assert "stored" not in fresh
    stored = sweep.assign(engine=xr.full_like(sweep["engine"], "trajectories"))
    shipped = words(figures.fig3(sweep, stored.assign_attrs(provenance={}), [5, 10]))
    assert "stored trajectories" in shipped
    assert "drawn from the exact" not in shipped
