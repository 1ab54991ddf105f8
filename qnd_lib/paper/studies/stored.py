"""Results of the paper profile that take minutes, and that a chapter reads rather than repeats."""

import ast
import inspect
import json
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.run import Run
from .sweeps import fitted, stored_in_place_of

#: For each result, the parameters that matter to it beside those of the chapter's own detector.
_ALSO = {
    "levels": ("level_counts",),
    "sweep": ("transmon_deltas",),
    "counts": ("transmon_deltas", "shots", "seed"),
    "confirmation": ("shots", "seed"),
}
_OF_THE_PAPERS_READOUT = ("improvement", "confirmation")


def code_of(steps: Callable[[], object]) -> str:
    """Return a function's code without its comments and layout, or "" if it cannot be read."""
    try:
        return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(steps))))
    except (OSError, TypeError, SyntaxError):
        return ""


class StoredResults:
    """What the paper profile stored for a chapter: ``StoredResults("sm6b", globals())``.

    A result is given only if the parameters that matter to it have their stored values.
    """

    def __init__(self, notebook: str, parameters: Mapping[str, Any]) -> None:
        self._run = Run(notebook, parameters)

    def get(
        self,
        name: str,
        readouts: Iterable[qnd.Readout] = (),
        steps: Callable[[], object] | None = None,
    ) -> xr.Dataset | None:
        """Return the stored result, or None if it is to be computed.

        It must have been made with each of the ``readouts``, and by a function with the code of
        ``steps``, so that whatever a reader has edited takes effect.
        """
        others = {"profile"}.union(*_ALSO.values())
        own = set() if name in _OF_THE_PAPERS_READOUT else self._run.parameters.keys() - others
        data = self._run.stored(name, [*own, *_ALSO.get(name, ())])
        if data is None or (steps and code_of(steps) != (data.attrs.get("steps") or None)):
            return None
        texts = [*np.ravel(data.get("readout", ())), *np.ravel(data.attrs.get("readout", ()))]
        made_with = [qnd.Readout(**json.loads(text)) for text in texts]
        return data if all(readout in made_with for readout in readouts) else None

    def in_place_of(self, estimates: xr.Dataset) -> xr.Dataset:
        """Return the stored fits of a sweep's very experiments if there are any, else the sweep's.

        Either way ``fidelity``, ``qndness``, ``destructiveness`` and ``upsilon`` are the estimates.
        """
        return stored_in_place_of(self._run, fitted(estimates))

    def thinned(self, name: str) -> list[Any]:
        """Return a list parameter; of its defaults, the quick profile computes every third."""
        return thinned(self._run, name)


def thinned(run: Run, name: str) -> list[Any]:
    """Do as :meth:`StoredResults.thinned` does."""
    values = run.parameters[name]
    return values if run.profile == "paper" or run.changed([name]) else values[1::3]
