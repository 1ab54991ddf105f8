"""The book's slider: each variant of some subjects, computed in full beforehand."""

from collections.abc import Sequence
from typing import Any

from ..cache import cached_map
from ..readout.design.sweep import exact_point
from .law import law_point
from .subjects import Subject
from .sweep import Job, Sweep, drawable
from .views.scene import Scene
from .views.slider import slider


def finished_scene(sweep: Sweep) -> Scene:
    """Return the scene of a sweep, with every detuning computed."""
    if sweep.refusals:
        raise sweep.refusals[0]
    readouts = [setting.readout for setting in sweep.settings.values()]
    results: dict[Job, Any] = {}
    for function, label in ((exact_point, "exact instruments"), (law_point, "histograms")):
        points = cached_map(function, [{"readout": each} for each in readouts], progress=label)
        for each, point in zip(readouts, points, strict=True):
            job = Job(function, each)
            results[job] = drawable(job, point)
    return sweep.scene(results)


def static_slider(subjects: Sequence[Subject]) -> str:
    """Return the slider as HTML. It opens on the first variant, at its own detuning."""
    return slider(
        {
            name: finished_scene(Sweep(subject, values, subject.deltas))
            for subject in subjects
            for name, values in subject.variants().items()
        }
    )
