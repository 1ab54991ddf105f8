"""The book's slider: both two-level models, computed in full beforehand."""

from collections.abc import Sequence
from typing import Any

from ..cache import cached_map
from ..plots.style import MODEL_NAMES
from ..readout.design.sweep import exact_point
from ..readout.parameters import Readout
from .law import law_point
from .sweep import Job, Sweep, drawable
from .views.scene import Scene
from .views.slider import slider

MODELS = ("jc", "dispersive")


def finished_scene(readout: Readout, deltas: Sequence[float]) -> Scene:
    """Return the scene of ``readout``, with every detuning computed."""
    readouts = [readout.replace(delta=delta) for delta in sorted({*deltas, readout.delta})]
    results: dict[Job, Any] = {}
    for function, label in ((exact_point, "exact instruments"), (law_point, "histograms")):
        points = cached_map(function, [{"readout": each} for each in readouts], progress=label)
        for each, point in zip(readouts, points, strict=True):
            job = Job(function, each)
            results[job] = drawable(job, point)
    return Sweep(readout.to_dict(), deltas).scene(results)


def static_slider(readout: Readout, deltas: Sequence[float]) -> str:
    """Return the slider as HTML. It opens at the detuning of ``readout``, in the JC model."""
    return slider(
        {MODEL_NAMES[name]: finished_scene(readout.replace(model=name), deltas) for name in MODELS}
    )
