"""Grids of readouts, and their exact instruments and simulated tomographies as labelled data.

Every point goes through the cache, so notebooks that need the same point compute it once.
"""

import itertools
import json
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...cache import cached_map
from ...compendium.run import Run
from ...errors import check_integer, check_numbers
from ...instrument.quantifiers import QUANTIFIERS
from ...parallel import task_generator
from ...readout.design.sweep import exact_point
from ...readout.parameters import parameter_names

UPSILON_DIMS = ("outcome", "i", "j", "k", "l")
COUNTS_DIMS = ("state", "gate", "first", "second")
FEWEST_REPLICAS = 50
STORED = "tomography"
"""The name of the data file in which a notebook keeps its counts and fits."""

numbers = check_numbers


def refined(deltas: Sequence[float]) -> list[float]:
    """Return sorted detunings with a point added midway between neighbours of the same sign."""
    middles = [round((a + b) / 2, 10) for a, b in itertools.pairwise(deltas) if a * b > 0]
    return sorted({*deltas, *middles})


def readout_of(run: Run, **fixed: Any) -> qnd.Readout:
    """Return the readout with those of the notebook's parameters that a Readout takes."""
    given = {name: value for name, value in run.parameters.items() if name in parameter_names()}
    return qnd.Readout(**given | fixed)


def grid(readout: qnd.Readout, **axes: Sequence[Any]) -> xr.DataArray:
    """Return ``readout`` with every combination of the given arguments, one dimension for each."""
    readouts = np.empty([len(values) for values in axes.values()], dtype=object)
    readouts.flat[:] = [
        readout.replace(**dict(zip(axes, values, strict=True)))
        for values in itertools.product(*axes.values())
    ]
    return xr.DataArray(readouts, coords={name: list(values) for name, values in axes.items()})


def collect(readouts: xr.DataArray, points: Sequence[dict[str, Any]]) -> xr.Dataset:
    """Arrange one dictionary of results for each readout along the dimensions of the grid."""
    inner = {"upsilon": UPSILON_DIMS, "counts": COUNTS_DIMS}
    variables = {}
    for name in points[0]:
        values = np.array([point[name] for point in points])
        dims = (*readouts.dims, *inner.get(name, ()))
        variables[name] = (dims, values.reshape(readouts.shape + values.shape[1:]))
    return xr.Dataset(variables, coords=readouts.coords)


def _summary(instrument: qnd.Instrument) -> dict[str, Any]:
    values = {name: getattr(instrument, name) for name in QUANTIFIERS}
    return values | {"upsilon": instrument.upsilon}


def trajectory_counts(readout: qnd.Readout, shots: int, seed: int) -> np.ndarray:
    """Return the counts of the paper's protocol, each shot a trajectory."""
    return qnd.simulate_counts(readout, shots=shots, seed=seed, engine="trajectories").array


def fitted_point(counts: np.ndarray, bootstrap: int, seed: int) -> dict[str, Any]:
    """Return F, Q, D and Υ of the paper's estimator, with the bootstrap's standard errors."""
    fit = qnd.reconstruct(qnd.Counts(counts), bootstrap=bootstrap, seed=seed)
    return _summary(fit.instrument) | {f"{name}_std": fit.std[name] for name in QUANTIFIERS}


def _exact_points(readouts: Sequence[qnd.Readout]) -> list[dict[str, Any]]:
    inputs = [{"readout": readout} for readout in readouts]
    return cached_map(exact_point, inputs, progress="exact instruments")


def exact(readouts: xr.DataArray) -> xr.Dataset:
    """Return ``fidelity``, ``qndness``, ``destructiveness`` and ``upsilon`` on a grid."""
    return collect(readouts, _exact_points(list(readouts.values.flat)))


def instruments(*readouts: qnd.Readout) -> list[qnd.Instrument]:
    """Return the exact instrument of each readout."""
    return [qnd.Instrument(point["upsilon"]) for point in _exact_points(readouts)]


def point_seeds(readouts: xr.DataArray, seed: int) -> list[int]:
    """Return a seed for each point that depends on its coordinates, not on the other points."""
    seed = check_integer("seed", seed)
    places = itertools.product(*(readouts[dim].values.tolist() for dim in readouts.dims))
    keys = (zlib.crc32(json.dumps(place).encode()) for place in places)
    return [int(task_generator(seed, key).integers(2**53)) for key in keys]


def _counts(
    readouts: list[qnd.Readout], seeds: list[int], simulated: np.ndarray, shots: int
) -> list[np.ndarray]:
    by_trajectories, by_sampling = np.flatnonzero(simulated), np.flatnonzero(~simulated)
    inputs = [{"readout": readouts[n], "shots": shots, "seed": seeds[n]} for n in by_trajectories]
    results = cached_map(trajectory_counts, inputs, progress="trajectories")
    counts = dict(zip(by_trajectories, results, strict=True))
    for n, truth in zip(by_sampling, instruments(*(readouts[n] for n in by_sampling)), strict=True):
        counts[n] = qnd.sample_counts(truth, shots, seeds[n]).array
    return [counts[n] for n in sorted(counts)]


def tomography(
    readouts: xr.DataArray,
    *,
    shots: int,
    bootstrap: int,
    seed: int,
    trajectories: bool | xr.DataArray,
) -> xr.Dataset:
    """Simulate the paper's protocol at each point of a grid, and fit it.

    Where ``trajectories`` is true every shot is a trajectory; elsewhere the shots are drawn from
    the exact probabilities. Beside the variables of :func:`exact` the result holds their errors
    (``fidelity_std`` …), the ``counts``, and what it takes to repeat each point: its ``readout``
    as JSON, its ``seed``, and its ``engine``.
    """
    shots = check_integer("shots", shots, at_least=1)
    bootstrap = check_integer("bootstrap", bootstrap, at_least=FEWEST_REPLICAS)
    flat, seeds = list(readouts.values.flat), point_seeds(readouts, seed)
    simulated = xr.DataArray(trajectories).broadcast_like(readouts).transpose(*readouts.dims)
    counts = _counts(flat, seeds, simulated.values.ravel(), shots)
    # The bootstrap must not reuse the random numbers that made the counts.
    inputs = [
        {"counts": array, "bootstrap": bootstrap, "seed": point_seed + 1}
        for array, point_seed in zip(counts, seeds, strict=True)
    ]
    fits = cached_map(fitted_point, inputs, progress="fits")
    for fit, readout, array, point_seed in zip(fits, flat, counts, seeds, strict=True):
        fit |= {"counts": array, "seed": point_seed, "readout": json.dumps(readout.to_dict())}
    protocol = qnd.Protocol.paper()
    return (
        collect(readouts, fits)
        .assign(engine=xr.where(simulated, "trajectories", "exact"))
        .assign_coords(state=list(protocol.state_names), gate=list(protocol.gate_names))
        .assign_attrs(shots=shots, bootstrap=bootstrap)
    )


def keep(run: Run, estimates: xr.Dataset) -> xr.Dataset:
    """Save a run's tomography, and return the one to show: the stored one, if it matches."""
    run.save(STORED, estimates, store_paper=True)
    stored = run.stored(STORED)
    return estimates if stored is None else stored


def readouts_of(estimates: xr.Dataset) -> xr.DataArray:
    """Return the grid that :func:`tomography` was given."""
    described = estimates["readout"]
    readouts = np.empty(described.shape, dtype=object)
    readouts.flat[:] = [qnd.Readout(**json.loads(text)) for text in described.values.flat]
    return described.copy(data=readouts)
