"""The live explorer: its controls ask for jobs, and each result redraws the present settings."""

import threading
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..readout.models import MODELS
from ..readout.parameters import Readout
from .background import Background, Failure
from .sweep import Job, Sweep, compute, drawable
from .views.controls import Panel
from .views.scene import Scene, number

TRANSMON_DELTAS = (-9.0, -7.0, -5.0, -3.0, 3.0, 5.0, 6.4, 9.0)
_TRANSMON_START = {"delta": 6.4, "discriminator": "calibrated", "basis": "dressed"}
_TRANSMON_NOTE = (
    "Levels and photons are converged, so expect 5 to 30 s for a point and as long again for its "
    "histograms; more with a stronger or longer pulse. The curves fill in point by point. The "
    "drive sits midway between the cavity's two resonances, Δc = g²/(Δ+α). Keep the calibrated "
    "discriminator, and the dressed basis, in which dressing does not count as leakage. "
    "Rows ff and >f are the populations of f and of all levels above it."
)


class Explorer:
    """The live explorer, starting from ``readout``. Display its ``panel``.

    Parameters that have no control keep the values of ``readout``.
    """

    def __init__(self, readout: Readout, deltas: Sequence[float]) -> None:
        self._fixed = readout.to_dict()
        self._deltas = sorted({*deltas, readout.delta})
        self._put_aside: dict[str, Any] = _TRANSMON_START
        self._results: dict[Job, Any] = {}
        self._sweep: Sweep | None = None
        self._switching = False
        # Controls and results arrive on different threads, and must not draw across each other.
        self._lock = threading.RLock()
        self._background = Background(compute, self._receive)
        self.panel = Panel(self._fixed, self._deltas)
        self.panel.watch(self._changed)
        self._request()

    def close(self) -> None:
        """Stop computing, and take the widgets off the page."""
        self._background.close()
        self.panel.close()

    def _changed(self, name: str, old: Any) -> None:
        with self._lock:
            if self._switching:
                return
            new = MODELS[self.panel.values()["model"]]
            if name == "model" and MODELS[old].anharmonic != new.anharmonic:
                self._switch_kind_of_qubit()
            self._request()

    def _switch_kind_of_qubit(self) -> None:
        """Two-level models and the transmon each keep their own Δ/g, discriminator and basis."""
        values, self._switching = self.panel.values(), True
        for name, value in self._put_aside.items():
            self.panel.inputs[name].value = value
        transmon = MODELS[values["model"]].anharmonic
        self.panel.dials["delta"].set_stops(TRANSMON_DELTAS if transmon else self._deltas)
        self._put_aside, self._switching = {name: values[name] for name in _TRANSMON_START}, False

    def _request(self) -> None:
        with self._lock:
            values, deltas = self.panel.values(), self.panel.dials["delta"].stops
            try:
                self._sweep = Sweep(self._fixed | values, deltas)
            except InputError as error:
                self._sweep = None
                self._background.want([])
                leaks = MODELS[values["model"]].anharmonic
                self._show(Scene(values["delta"], deltas, "no result.", leaks))
                self.panel.say("refused", str(error))
            else:
                self._background.want(self._sweep.urgent(), self._sweep.jobs())
                self._draw(self._sweep)

    def _receive(self, job: Job, result: Any) -> None:
        with self._lock:
            self._results[job] = result if isinstance(result, Failure) else drawable(job, result)
            if self._sweep:
                self._draw(self._sweep)

    def _show(self, scene: Scene) -> None:
        self.panel.show(scene, _TRANSMON_NOTE if scene.leaks else "")

    def _draw(self, sweep: Sweep) -> None:
        scene = sweep.scene(self._results)
        self._show(scene)
        here, jobs = [self._results.get(job) for job in sweep.urgent()], sweep.jobs()
        progress = sum(job in self._results for job in jobs) / len(jobs)
        place, count = f"Δ/g = {number(scene.delta)}", len(scene.deltas)
        if failures := [result for result in here if isinstance(result, Failure)]:
            self.panel.say("refused", failures[0].message)
        elif scene.delta not in scene.points:
            self.panel.say("working", f"Computing {place}…", progress)
        elif scene.delta not in scene.laws:
            self.panel.say("working", f"Computing the histograms at {place}…", progress)
        elif progress < 1:
            done = f"{len(scene.points)} of {count} points, {len(scene.laws)} with histograms"
            self.panel.say("working", f"Filling in the sweep: {done}…", progress)
        elif (finished := len(scene.points.keys() & scene.laws.keys())) < count:
            self.panel.say(
                "ready", f"{finished} of {count} points; select a missing one to see why."
            )
        else:
            self.panel.say("ready", f"All {count} points are computed: drag Δ/g.")
