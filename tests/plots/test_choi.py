from types import SimpleNamespace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

import qnd_lib as qnd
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
        ({"instruments": projective(2), "form": "map"}, "form"),
        ({"instruments": "fit.json"}, "instrument"),
        ({"instruments": projective(2), "outcomes": ["g"]}, "outcomes"),
    ],
)
def test_refusals(arguments, word):
    with pytest.raises(InputError, match=word):
        plots.choi_figure(**arguments)


def cells(ax):
    """Return what a table says, by the labels of its row and column, from top to bottom."""
    rows = [label.get_text() for label in ax.get_yticklabels()]
    columns = [label.get_text() for label in ax.get_xticklabels()]
    found = {}
    for text in sorted(ax.texts, key=lambda text: text.get_position()[1]):
        x, y = text.get_position()
        found.setdefault((rows[int(y)], columns[int(x)]), []).append(text.get_text())
    return found


def test_a_table_gives_each_value_in_the_row_of_its_output_and_the_column_of_its_input():
    decaying = projective(2)
    decaying[0, 0, 0, 1, 1], decaying[0, 0, 1, 0, 0] = 0.0123, 0.03 - 0.04j
    figure = plots.choi_figure({"a": 0.9 * projective(2), "b": decaying}, form="table")
    assert cells(figure.axes[0]) == {
        ("gg", "gg"): ["0.900", "1.000"],
        ("gg", "ee"): ["0.012"],
        ("ge", "gg"): ["0.050"],
    }


def test_a_table_shows_only_the_leakage_rows_that_hold_something():
    leaking = projective(6)[:2, :, :, :2, :2]
    leaking[1, 4, 4, 1, 1] = 0.02
    figure = plots.choi_figure({"true": leaking, "fit": projective(2)}, form="table")
    rows = [label.get_text() for label in figure.axes[1].get_yticklabels()]
    assert rows == ["gg", "ge", "eg", "ee", "44"]
    assert cells(figure.axes[1])["44", "ee"] == ["0.020", "–"]


def test_coherences_that_a_fit_did_not_measure_are_not_shown():
    upsilon = projective(2)
    upsilon[0, 0, 1, 0, 1] = 0.3
    fit = SimpleNamespace(instrument=upsilon, untested=("coherence",))
    assert cells(plots.choi_figure(fit, form="table").axes[0])["ge", "ge"] == ["–"]
    assert len(bars(plots.choi_figure(fit).axes[0])) == 1


@pytest.mark.parametrize(("dimension", "series"), [(2, 4), (3, 2), (4, 1)])
def test_the_numbers_of_a_full_table_do_not_touch(dimension, series):
    full = np.full((2,) + (dimension,) * 4, 0.888)
    figure = plots.choi_figure(dict.fromkeys(range(series), full), form="table")
    figure.draw_without_rendering()
    first, *others = (text.get_window_extent() for text in figure.axes[0].texts)
    assert len(others) == series * dimension**4 - 1
    assert first.count_overlaps(others) == 0


def test_the_figures_of_a_fitted_pair_name_its_levels_and_outcomes():
    quick = qnd.Protocol.quick()
    ideal = qnd.Instrument.ideal().tensor(qnd.Instrument.ideal())
    counts = qnd.sample_counts(ideal, 100, seed=1, protocol=qnd.Protocol.product(quick, quick))
    fit = qnd.reconstruct(counts, bootstrap=0)
    for figure in (plots.choi_figure(fit, form="table"), plots.povm_figure(fit)):
        assert figure.axes[1].get_title(loc="left").endswith("outcome 01")
        assert "ge" in figure.axes[1].get_xticklabels()[1].get_text()
