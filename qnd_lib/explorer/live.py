"""The live explorer: its controls ask for jobs, and each result redraws the present settings."""

import threading
from collections import ChainMap
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .background import Background, Failure
from .subjects import Subject
from .sweep import Job, Sweep, compute, drawable
from .views.controls import Panel
from .views.scene import Scene, number

#: Controls whose values each subject keeps for itself. The others are shared.
_OWN = ("delta", "discriminator", "basis")


class Explorer:
    """The live explorer, starting from the first of the ``subjects``. Display its ``panel``.

    Parameters that have no control keep the values that their subject starts from.
    """

    def __init__(self, subjects: Sequence[Subject]) -> None:
        self._subjects = {model: subject for subject in subjects for model in subject.models}
        self._put_aside = {subject: subject.start for subject in subjects}
        self._results: dict[Job, Any] = {}
        self._sweep: Sweep | None = None
        self._switching = False
        # Controls and results arrive on different threads, and must not draw across each other.
        self._lock = threading.RLock()
        self._background = Background(compute, self._receive)
        self.panel = Panel(
            {"delta": ("Δ/g", subjects[0].deltas)}
            | {n: d for s in subjects for n, d in s.dials.items()},
            {"model": [(label, name) for s in subjects for name, label in s.models.items()]}
            | dict(subjects[0].menus),
            ChainMap(*(subject.start for subject in subjects)),
        )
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
            if name == "model":
                self._switch(self._subjects[old], self._subjects[self.panel.values()["model"]])
            self._request()

    def _switch(self, old: Subject, new: Subject) -> None:
        if old is not new:
            self._put_aside[old], self._switching = self.panel.values(), True
            for name in _OWN:
                self.panel.inputs[name].value = self._put_aside[new][name]
            self.panel.dials["delta"].set_stops(new.deltas)
            self._switching = False

    def _request(self) -> None:
        with self._lock:
            given, deltas = self.panel.values(), self.panel.dials["delta"].stops
            subject = self._subjects[given["model"]]
            controls = ["model", "delta", *subject.dials, *subject.menus]
            values = subject.start | {name: given[name] for name in controls}
            self.panel.offer(controls)
            try:
                self._sweep = Sweep(subject, values, deltas)
            except InputError as error:
                self._sweep = None
                self._background.want([])
                shown = subject.leaks, subject.counts_photons
                self.panel.show(Scene(values["delta"], deltas, "no result.", *shown), "")
                self.panel.say("refused", str(error))
            else:
                self._background.want(self._sweep.urgent(), self._sweep.jobs())
                self._draw(self._sweep)

    def _receive(self, job: Job, result: Any) -> None:
        with self._lock:
            self._results[job] = result if isinstance(result, Failure) else drawable(job, result)
            if self._sweep:
                self._draw(self._sweep)

    def _draw(self, sweep: Sweep) -> None:
        scene = sweep.scene(self._results)
        self.panel.show(scene, sweep.selected.note)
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
