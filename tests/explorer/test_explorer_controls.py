"""A dial, against a stand-in for the browser that notes what it is sent."""

import math

import pytest

from qnd_lib.explorer.views.controls import Dial


@pytest.fixture
def dial(monkeypatch):
    """A dial whose ``seen`` lists every state in which a browser may find its slider."""
    dial = Dial("drive", (0.1, 0.2, 0.3), 0.1)
    dial.seen = [{"value": dial.slider.value, "max": dial.slider.max}]

    def receive(message, buffers=None):
        before, changes = dial.seen[-1], message["state"]
        # The changes of one message are applied in any order.
        dial.seen += [before | {name: value} for name, value in changes.items()]
        dial.seen.append(before | changes)

    monkeypatch.setattr(dial.slider, "_send", receive)
    return dial


@pytest.mark.parametrize("typed", [[50], [50, 0.1], [-1, 0.3], [50, 60, 0.15], [50, math.inf]])
def test_typing_never_leaves_the_handle_beyond_its_range(dial, typed):
    for value in typed:
        dial.box.value = value
    assert len(dial.seen) > 1
    assert all(state["value"] <= state["max"] for state in dial.seen)
    assert dial.seen[-1] == {"value": dial.slider.value, "max": len(dial.stops) - 1}
    assert dial.box.value == typed[-1]


@pytest.mark.parametrize("stops", [(0.3, 1), (0.01, 0.02, 0.03, 0.04)])
def test_new_stops_keep_the_value_and_the_handle_within_range(dial, stops):
    dial.slider.value = 2
    dial.set_stops(stops)
    assert all(state["value"] <= state["max"] for state in dial.seen)
    assert dial.box.value == dial.stops[dial.seen[-1]["value"]] == 0.3
