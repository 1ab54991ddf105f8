"""The law of J as a point of the cache. It stands alone so that other edits keep those points."""

from typing import Any

from ..readout.exact import calibrate, mean_response, signal_law
from ..readout.models import MODELS
from ..readout.parameters import Readout


def law_point(readout: Readout) -> dict[str, Any]:
    """Return the density of J for g and e, the threshold, and the outcome on each side of it.

    A circuit adds the photons that it leaves.
    """
    law = signal_law(readout)
    circuit = MODELS[readout.model].junction
    return {
        "photons_left": float(mean_response(readout).photons_left.max()) if circuit else None,
        "signal": law.signal,
        "density": law.density,
        "threshold": law.thresholds[0],
        "sides": calibrate(readout).labels,
    }
