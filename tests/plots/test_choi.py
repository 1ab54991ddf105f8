import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

from qnd_lib import InputError, plots


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def projective(dimension):
    upsilon = np.zeros((dimension,) * 5, complex)
    upsilon[(np.arange(dimension),) * 5] = 1
    return upsilon


def bars(ax):
    """Return (x, height) of each bar, from its left face, ordered from left to right."""
    faces = next(c for c in ax.collections if c.get_gid() == "bars").get_paths()[::3]
    return sorted((f.vertices[0, 0], f.vertices[3, 1] - f.vertices[0, 1]) for f in faces)


@pytest.mark.parametrize(("scale", "ratio"), [("sqrt", 0.2), ("linear", 0.04)])
def test_heights_follow_the_magnitudes(scale, ratio):
    upsilon = projective(2)
    upsilon[0, 0, 0, 1, 1] = -0.04j
    _, ax = plt.subplots()
    plots.choi_bars(ax, upsilon, 0, scale=scale)
    (_, tall), (_, short) = bars(ax)
    assert short / tall == pytest.approx(ratio)


def test_decay_stands_in_the_row_of_its_output_and_the_column_of_its_input():
    upsilon = np.zeros((1, 2, 2, 2, 2))
    upsilon[0, 0, 0, 1, 1] = 1
    _, ax = plt.subplots()
    plots.choi_bars(ax, upsilon, 0)
    corner = ax.collections[1].get_paths()[0].vertices[0]
    tiles = [path.contains_point(corner) for path in ax.collections[0].get_paths()]
    assert divmod(tiles.index(True), 4) == (0, 3)


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_one_panel_for_each_outcome(dimension):
    figure = plots.choi_figure({"a": projective(dimension), "b": projective(dimension)})
    figure.canvas.draw()
    assert [len(bars(ax)) for ax in figure.axes] == [2] * dimension


def test_more_output_levels_than_inputs():
    figure = plots.choi_figure(projective(3)[:2, :, :, :2, :2])
    assert len(figure.axes[0].collections[0].get_paths()) == 9 * 4


def test_drawing_leaves_the_settings_alone():
    before = mpl.rcParams["axes.spines.top"], mpl.rcParams["font.size"]
    plots.choi_figure(projective(2))
    assert (mpl.rcParams["axes.spines.top"], mpl.rcParams["font.size"]) == before


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ({"instruments": {"a": projective(2), "b": projective(3)}}, "shape"),
        ({"instruments": projective(2), "scale": "log"}, "scale"),
        ({"instruments": projective(2), "levels": ["g"]}, "levels"),
        ({"instruments": projective(2), "outcomes": ["g"]}, "outcomes"),
    ],
)
def test_refusals(arguments, word):
    with pytest.raises(InputError, match=word):
        plots.choi_figure(**arguments)
