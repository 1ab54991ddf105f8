"""The live explorer's widgets. They hold the settings and show what they are given."""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets as widgets

from .page import style_sheet, view
from .scene import Scene

_LABEL = {"description_width": "92px"}
# "Run All" leaves the notebook at its last cell, with the explorer out of sight.
_SCROLL_HERE = (
    "<style onload=\"setTimeout(() => this.closest('.qx')?.scrollIntoView(), 300)\"></style>"
)


class Dial(widgets.HBox):
    """A slider over set stops beside a box for any number. A typed number becomes a stop too."""

    def __init__(self, label: str, stops: Sequence[float], value: float) -> None:
        self.box = widgets.FloatText(value, tooltip=label, layout={"flex": "none", "width": "84px"})
        self.slider = widgets.IntSlider(
            description=label, readout=False, style=_LABEL, layout={"flex": "1 1 0"}
        )
        super().__init__([self.slider, self.box])
        self._placing = False
        self.set_stops(stops)
        self.slider.observe(self._slid, "value")
        self.box.observe(self._typed, "value")

    def set_stops(self, stops: Sequence[float]) -> None:
        """Give the slider these stops, and one for the present value."""
        self._given = stops
        self.stops = sorted({*map(float, stops), *filter(math.isfinite, [self.box.value])})
        self._place()

    def _place(self) -> None:
        # The browser clips the handle to its range and reports that as a move, which would replace
        # the typed number. So widen, move, narrow, a message each: hold_sync keeps no order.
        self._placing, last = True, len(self.stops) - 1
        self.slider.max = max(self.slider.max, last)
        if self.box.value in self.stops:
            self.slider.value = self.stops.index(self.box.value)
        else:
            self.slider.value = min(self.slider.value, last)
        self.slider.max = last
        self._placing = False

    def _slid(self, _: Any) -> None:
        if not self._placing:
            self.box.value = self.stops[self.slider.value]

    def _typed(self, _: Any) -> None:
        if self.box.value in self.stops:
            self._place()
        else:
            self.set_stops(self._given)


class Panel(widgets.VBox):
    """The controls, a line of status and the view.

    ``dials`` gives each slider's label and stops, ``options`` those of each menu, and ``values``
    each control's first value.
    """

    def __init__(
        self,
        dials: Mapping[str, tuple[str, Sequence[float]]],
        options: Mapping[str, Sequence[Any]],
        values: Mapping[str, Any],
    ) -> None:
        self.dials = {
            name: Dial(label, stops, values[name]) for name, (label, stops) in dials.items()
        }
        menus = {
            name: widgets.Dropdown(
                options=choices,
                value=values[name],
                description=name,
                style=_LABEL,
                layout={"width": "auto"},
            )
            for name, choices in options.items()
        }
        self.inputs = {name: dial.box for name, dial in self.dials.items()} | menus
        rows = self.dials | menus
        for name, row in rows.items():
            row.add_class(f"qx-{name}")
        self.status, self.view, self.note = widgets.HTML(), widgets.HTML(), widgets.HTML()
        # The model stands first, so that it keeps its place as other controls come and go.
        detuning, self._rows = rows.pop("delta"), {"model": rows.pop("model")} | rows
        side = widgets.VBox([*self._rows.values(), self.note], layout={"flex": "1 1 330px"})
        main = widgets.VBox([self.status, self.view], layout={"flex": "9 1 540px"})
        body = widgets.Box([side, main], layout={"flex_flow": "row wrap", "grid_gap": "0 16px"})
        sheet = widgets.HTML(style_sheet() + _SCROLL_HERE, layout={"display": "none"})
        super().__init__([sheet, detuning, body], layout={"max_width": "1120px"})
        self.add_class("qx").add_class("qx-live")

    def values(self) -> dict[str, Any]:
        """Return the value of every control, by the name of its parameter."""
        return {name: control.value for name, control in self.inputs.items()}

    def watch(self, callback: Callable[[str, Any], None]) -> None:
        """Call ``callback(name, old_value)`` after each change of a control."""
        for name, control in self.inputs.items():
            control.observe(lambda change, name=name: callback(name, change.old), "value")

    def offer(self, names: Sequence[str]) -> None:
        """Show these controls, and hide the others."""
        for name, row in self._rows.items():
            row.layout.display = None if name in names else "none"

    def show(self, scene: Scene, note: str) -> None:
        """Draw the scene, with a note under the controls if there is one."""
        self.note.value = note and f'<div class="qx-note">{html.escape(note)}</div>'
        self.view.value = view(scene)

    def say(self, state: str, message: str, progress: float | None = None) -> None:
        """Show the state, ``"working"``, ``"ready"`` or ``"refused"``, with its message."""
        bar = "" if progress is None else f'<progress value="{progress:.2f}"></progress>'
        self.status.value = (
            f'<div class="qx-status" role="status" data-state="{state}">'
            f"{bar}<span>{html.escape(message)}</span></div>"
        )
