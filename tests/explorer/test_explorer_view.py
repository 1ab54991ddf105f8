"""The explorer's drawing, on made-up results."""

import itertools
import re

import numpy as np
import pytest
from bs4 import BeautifulSoup
from hypothesis import given, settings
from hypothesis import strategies as st

from qnd_lib.explorer.views.page import view
from qnd_lib.explorer.views.scene import Point, Scene
from qnd_lib.explorer.views.slider import factored

VALUES = {"fidelity": 0.9, "qndness": 0.99, "destructiveness": 0.001, "leakage": 0.0}


def drawn(upsilon, deltas=(5.0,)):
    points = dict.fromkeys(deltas, Point(VALUES, upsilon))
    return BeautifulSoup(view(Scene(5.0, deltas, leaks=True, points=points)), "html.parser")


@pytest.mark.parametrize("levels", [2, 3, 6])
def test_rows_are_outputs_and_higher_levels_add_up(levels):
    upsilon = np.random.default_rng(1).random((2, levels, levels, 2, 2))
    cells = [float(td.text) for td in drawn(upsilon).select("[data-qx=choi-e] td")]
    table = np.reshape(cells, (6, 4))
    assert table[1, 2] == pytest.approx(upsilon[1, 0, 1, 1, 0], abs=5e-4)
    leaked = [upsilon[1, level, level, 1, 1] for level in range(2, levels)]
    assert table[4:, 3] == pytest.approx([sum(leaked[:1]), sum(leaked[1:])], abs=5e-4)


def test_rings_stand_at_the_ticks_of_their_values_and_zero_at_the_floor():
    chart = drawn(np.zeros((2,) * 5)).select_one(".qx-curves")
    ticks = {text.text: float(text["y"]) - 4 for text in chart.select("text")}
    rings = [float(ring["cy"]) for ring in chart.select(".qx-ring")]
    assert rings == pytest.approx([ticks[t] for t in ("10⁻¹", "10⁻²", "10⁻³", "10⁻⁶")], abs=0.11)


def test_no_line_crosses_the_resonance():
    line = drawn(np.zeros((2,) * 5), (-7.0, -5.0, 3.0, 5.0, 9.0)).select_one(".qx-line")
    assert re.sub("[^ML]", "", line["d"]) == "MLMLL"


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.text('<>" ,:a1.'), min_size=1, max_size=4))
def test_factored_frames_come_back_whole(frames):
    shared, own = factored(frames)
    for frame, pieces in zip(frames, own, strict=True):
        pairs = itertools.zip_longest(shared, pieces.split("\t"), fillvalue="")
        assert "".join(itertools.chain(*pairs)) == frame
