"""What the chapters add to :func:`qnd_lib.sweep`: the layout of stored fits, and grids as data."""

import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.run import Run
from ...errors import check_integer, check_numbers
from ...readout.parameters import parameter_names

STORED = "tomography"
"""The name of the data file in which a notebook keeps its counts and fits."""
_ESTIMATED = ["fidelity", "qndness", "destructiveness", "upsilon"]

numbers = check_numbers


def fitted(data: xr.Dataset) -> xr.Dataset:
    """Return a sweep's fits as they are stored: each estimate takes its exact value's name."""
    if "upsilon_fit" not in data:
        return data
    renamed = {f"{name}_fit": name for name in _ESTIMATED}
    errors = [f"{name}_std" for name in _ESTIMATED[:3]]
    return data[[*renamed, *errors, "counts", "seed", "readout", "engine"]].rename(renamed)


def readouts_of(data: xr.Dataset) -> xr.DataArray:
    """Return the Readout of each point of a sweep."""
    build = np.frompyfunc(lambda text: qnd.Readout(**json.loads(text)), 1, 1)
    return data["readout"].copy(data=build(data["readout"].values))


def stored_in_place_of(run: Run, own: xr.Dataset) -> xr.Dataset:
    """Return the paper profile's fits if they are of the same experiments, else ``own``."""
    stored = run.stored(STORED)
    if stored is None or own.attrs.get("method", "two-step") != "two-step":
        return own
    same = (
        all(stored.attrs[size] == own.attrs[size] for size in ("shots", "bootstrap"))
        and all(stored[name].equals(own[name]) for name in ("seed", "state", "gate"))
        and readouts_of(stored).equals(readouts_of(own))
    )
    return stored if same else own


def keep(run: Run, estimates: xr.Dataset) -> xr.Dataset:
    """Save a sweep's fits, and return those to show, as :func:`stored_in_place_of` picks them."""
    own = fitted(estimates)
    run.save(STORED, own, store_paper=True)
    return stored_in_place_of(run, own)


def refined(deltas: Sequence[float]) -> list[float]:
    """Return sorted detunings with a point added midway between neighbours of the same sign."""
    middles = [round((a + b) / 2, 10) for a, b in itertools.pairwise(deltas) if a * b > 0]
    return sorted({*deltas, *middles})


def _swept(readouts: xr.DataArray, **sampling: Any) -> xr.Dataset:
    axes = {str(dim): readouts[dim].values for dim in readouts.dims}
    return qnd.sweep(lambda **place: readouts.sel(place).item(), axes, **sampling)


def exact(readouts: xr.DataArray) -> xr.Dataset:
    """Return ``fidelity``, ``qndness``, ``destructiveness`` and ``upsilon`` of these Readouts."""
    return _swept(readouts)[_ESTIMATED]


def instruments(*readouts: qnd.Readout) -> list[qnd.Instrument]:
    """Return the exact instrument of each readout, through the cache."""
    swept = (qnd.sweep(readout, {"delta": [readout.delta]}, progress=False) for readout in readouts)
    return [qnd.Instrument(data["upsilon"].values[0]) for data in swept]


# The rest serves only readers' copies of released notebooks.


def readout_of(run: Run, **fixed: Any) -> qnd.Readout:
    given = {name: value for name, value in run.parameters.items() if name in parameter_names()}
    return qnd.Readout(**given | fixed)


def grid(readout: qnd.Readout, **axes: Sequence[Any]) -> xr.DataArray:
    points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    readouts = np.reshape([readout.replace(**at) for at in points], [*map(len, axes.values())])
    return xr.DataArray(readouts, coords={name: list(values) for name, values in axes.items()})


def tomography(
    readouts: xr.DataArray, *, shots: int, bootstrap: int, seed: int, trajectories: Any
) -> xr.Dataset:
    simulated = list(readouts.where(trajectories).values.flat)
    sampling = {"bootstrap": check_integer("bootstrap", bootstrap, at_least=50), "seed": seed}

    def engine(readout: qnd.Readout) -> str:
        return "trajectories" if readout in simulated else "exact"

    return fitted(_swept(readouts, shots=shots, engine=engine, **sampling))
