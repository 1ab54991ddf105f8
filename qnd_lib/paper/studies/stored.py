"""Results of the paper profile that take minutes, and that a chapter reads rather than repeats."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

import qnd_lib as qnd

from ...compendium.run import Run
from .sweeps import STORED, fitted, readouts_of

#: For each result, the parameters that matter to it beside those of the chapter's own detector.
_ALSO = {
    "levels": ("level_counts",),
    "sweep": ("transmon_deltas",),
    "counts": ("transmon_deltas", "shots", "seed"),
    "confirmation": ("shots", "seed"),
}
_OF_THE_PAPERS_READOUT = ("improvement", "confirmation")


class StoredResults:
    """What the paper profile stored for a chapter: ``StoredResults("sm6b", globals())``.

    A result is given only if the parameters that matter to it have their stored values. Changed
    code is not noticed: after changing a step, compute its result.
    """

    def __init__(self, notebook: str, parameters: Mapping[str, Any]) -> None:
        self._run = Run(notebook, parameters)

    def get(self, name: str) -> xr.Dataset | None:
        """Return the stored result, or None if it is to be computed."""
        others = {"profile"}.union(*_ALSO.values())
        own = set() if name in _OF_THE_PAPERS_READOUT else self._run.parameters.keys() - others
        return self._run.stored(name, [*own, *_ALSO.get(name, ())])

    def counts(self, name: str) -> qnd.Counts | None:
        """Return the stored counts of one simulated tomography, or None."""
        data = self.get(name)
        return None if data is None else qnd.Counts(data["counts"].values)

    def in_place_of(self, estimates: xr.Dataset) -> xr.Dataset:
        """Return the stored fits of a sweep's very readouts if there are any, else the sweep's.

        Either way ``fidelity``, ``qndness``, ``destructiveness`` and ``upsilon`` are the estimates.
        """
        stored = self._run.stored(STORED)
        if stored is not None and readouts_of(stored).equals(readouts_of(estimates)):
            return stored
        return fitted(estimates)

    def thinned(self, name: str) -> list[Any]:
        """Return a list parameter; of its defaults, the quick profile computes every third."""
        return thinned(self._run, name)


def thinned(run: Run, name: str) -> list[Any]:
    """Do as :meth:`StoredResults.thinned` does."""
    values = run.parameters[name]
    return values if run.profile == "paper" or run.changed([name]) else values[1::3]
