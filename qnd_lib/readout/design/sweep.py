"""A detector over a grid of its parameters, as labelled data."""

import inspect
import itertools
import json
import numbers
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import parallel
from ...cache import cached_map
from ...errors import InputError, check_choice, check_integer, shown
from ...instrument.quantifiers import QUANTIFIERS
from ...tomography.counts import Counts
from ...tomography.protocol import Protocol
from ...tomography.reconstruction import METHODS, reconstruct
from ..exact import exact_instrument
from ..parameters import Readout
from ..trajectories import ENGINES, simulate_counts
from .device import Device

if TYPE_CHECKING:
    import xarray as xr

_MOST_POINTS = 100_000
_UPSILON = ("outcome", "i", "j", "k", "l")
_INNER = {
    "upsilon": _UPSILON,
    "upsilon_fit": _UPSILON,
    "counts": ("state", "gate", "first", "second"),
}
_SCORES = (*QUANTIFIERS, "leakage")
_RESULTS = (*_SCORES, "readout", "seed", "engine", "p_value")
_RESERVED = {*_RESULTS, *_INNER, *itertools.chain(*_INNER.values())}


def exact_point(readout: Any) -> dict[str, Any]:
    """Return F, Q, D, the leakage, the cutoffs and Υ of a detector's exact instrument."""
    instrument = exact_instrument(readout)
    values: dict[str, Any] = dict.fromkeys(_SCORES, np.nan)
    for name in values:
        with suppress(InputError):  # F and Q need an outcome for each eigenvalue.
            values[name] = getattr(instrument, name)
    if isinstance(readout, Readout):
        values |= {"fock_used": instrument.fock, "levels_used": instrument.levels}
    else:
        values["observable"] = instrument.observable
    return values | {"upsilon": instrument.upsilon}


def counts_point(
    readout: Any, shots: int, seed: int, engine: str, protocol: dict[str, Any] | None
) -> dict[str, Any]:
    """Return the counts of a simulated tomography, as a dictionary."""
    circuits = None if protocol is None else Protocol.from_dict(protocol)
    return simulate_counts(readout, shots, seed, engine, protocol=circuits).to_dict()


def fit_point(
    counts: dict[str, Any], method: str, bootstrap: int | None, seed: int, observable: Any
) -> dict[str, Any]:
    """Return what a fit says of F, Q, D, leakage and Υ, with NaN for what it leaves open."""
    fit = reconstruct(Counts.from_dict(counts), method, bootstrap, seed, observable=observable)
    values: dict[str, Any] = {"bootstrap": fit.bootstrap}
    for name in _SCORES if "leakage" in fit.estimate else QUANTIFIERS:
        low, high = fit.interval.get(name, (np.nan, np.nan))
        values[f"{name}_fit"] = fit.estimate.get(name, np.nan)
        values |= {f"{name}_std": fit.std.get(name, np.nan), f"{name}_low": low}
        values[f"{name}_high"] = high
    p_value = np.nan if fit.p_value is None else fit.p_value
    upsilon = fit.instrument.upsilon * (1 if fit.complete else np.nan)
    return values | {"upsilon_fit": upsilon, "p_value": p_value}


def _axis(name: object, values: Any) -> list[Any]:
    if not isinstance(name, str) or name in _RESERVED:
        raise InputError(f"grid cannot have the key {shown(name)}: name that parameter otherwise")
    values = values.to_numpy() if hasattr(values, "to_numpy") else values
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping | set):
        raise InputError(f"grid[{name!r}] must be a list of values, got {shown(values)}")
    values = itertools.islice(values, _MOST_POINTS + 1)
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not values:
        raise InputError(f"grid[{name!r}] has no values")
    if len(set(_labels(values))) < len(values):
        raise InputError(f"grid[{name!r}] repeats a value: {shown(values)}")
    return values


def _labels(values: list[Any]) -> list[Any]:
    """Return the coordinates of an axis: its numbers, or else each value as text."""
    if all(isinstance(value, numbers.Real) for value in values):
        return values
    return [str(value) for value in values]


def _axes(grid: Any) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(f"grid must be a dict such as {{'delta': [10, 20]}}, got {shown(grid)}")
    axes = {name: _axis(name, values) for name, values in grid.items()}
    if (size := np.prod([float(len(values)) for values in axes.values()])) > _MOST_POINTS:
        raise InputError(f"grid has {size:,.0f} points or more; a sweep takes {_MOST_POINTS:,}")
    return axes


def _builder(detector: Any, names: Iterable[str]) -> Callable[..., Any]:
    if isinstance(detector, Readout | Device):
        return detector.replace
    if not callable(detector):
        raise InputError(
            "detector must be a Readout, a Device, or a function that builds one or an OpenSystem "
            f"from the grid's parameters, got {shown(detector)}"
        )
    try:
        inspect.signature(detector).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"the function does not fit the keys of the grid: {error}") from None
    return detector


def _where(point: dict[str, Any]) -> str:
    return "at " + ", ".join(f"{name}={shown(value)}" for name, value in point.items())


def _built(build: Callable[..., Any], point: dict[str, Any]) -> Any:
    try:
        detector = build(**point)
    except InputError as error:
        raise InputError(f"{_where(point)}: {error}") from None
    if isinstance(detector, Device):
        return detector.readout
    if not isinstance(detector, Readout) and not hasattr(detector, "digest"):
        raise InputError(
            f"{_where(point)}: the function must return a Readout, a Device or an OpenSystem, "
            f"got {shown(detector)}"
        )
    return detector


def point_seed(seed: int, place: Sequence[Any]) -> int:
    """Return the seed of the point with these coordinates, whatever other points there are."""
    place = [value if isinstance(value, str) else float(value) for value in place]
    key = zlib.crc32(json.dumps(place).encode())
    return int(parallel.task_generator(seed, key).integers(2**53))


def _padded(array: np.ndarray, shape: list[int], unseen: bool) -> np.ndarray:
    """Pad with zeros; but a fit says nothing of the output levels that it lacks."""
    padded = np.pad(array, [(0, lack) for lack in np.subtract(shape, array.shape)])
    if unseen:
        padded[:, array.shape[1] :] = padded[:, :, array.shape[2] :] = np.nan
    return padded


def _labelled(coords: dict[str, list[Any]], points: list[dict[str, Any]]) -> "xr.Dataset":
    """Arrange the points on the grid, with as many outcomes and levels as any of them has."""
    import xarray as xr

    if len({point["upsilon"].shape[-1] for point in points}) > 1:
        raise InputError("the detectors of one sweep must measure systems of the same dimension")
    sizes: dict[str, int] = {}
    inner = {name: dims for name, dims in _INNER.items() if name in points[0]}
    for (name, dims), point in itertools.product(inner.items(), points):
        for dim, size in zip(dims, point[name].shape, strict=True):
            sizes[dim] = max(size, sizes.get(dim, 0))
    variables = {}
    for name in [name for name in points[0] if all(name in point for point in points)]:
        values, dims = [point[name] for point in points], inner.get(name, ())
        if dims:
            full = [sizes[dim] for dim in dims]
            values = [_padded(each, full, unseen=name == "upsilon_fit") for each in values]
        shape = [*map(len, coords.values()), *(sizes[dim] for dim in dims)]
        variables[name] = ((*coords, *dims), np.reshape(values, shape))
    return xr.Dataset(variables, coords=coords)


def sweep(
    detector: Readout | Device | Callable[..., Any],
    grid: Mapping[str, Iterable[Any]],
    *,
    shots: int | None = None,
    seed: int | None = None,
    engine: str | Callable[[Any], str] = "trajectories",
    protocol: Protocol | None = None,
    method: str = "two-step",
    bootstrap: int | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Compute a detector at every combination of some parameters.

    Each point is :func:`exact_instrument` and, with ``shots``, :func:`simulate_counts` followed by
    :func:`reconstruct`. It is kept on disk as soon as it is done, so an interrupted or extended
    sweep computes only what is missing.

    Parameters
    ----------
    detector
        A Readout or a Device, whose other parameters stay as they are. Or a function that takes
        the grid's keys and returns one of these or an OpenSystem.
    grid
        The values of each parameter. Values that are not all numbers are labelled by their text.
    shots, engine, protocol
        As for :func:`simulate_counts`. Without ``shots`` nothing is sampled. ``engine`` may be a
        function that picks one for each point's Readout.
    seed
        A point's own seed follows from this one and its coordinates, not from the other points.
        None draws one, so a sampled sweep resumes only if it is given.
    method, bootstrap
        As for :func:`reconstruct`.
    threads, client, progress
        Work on this many threads or on a Dask client, and show a progress bar.

    Returns
    -------
    xarray.Dataset
        One dimension for each key of ``grid``. Exact: ``fidelity``, ``qndness``,
        ``destructiveness``, ``leakage`` and ``upsilon[…, outcome, i, j, k, l]`` = ⟨i|Eₙ(|k⟩⟨l|)|j⟩,
        which is zero on levels that only other points reach. For Readouts, ``readout`` holds the
        arguments as JSON, and ``fock_used`` and ``levels_used`` the cutoffs.

        ``shots`` adds the estimate ``qndness_fit``, its standard deviation
        ``qndness_std`` and its 95 % interval from ``qndness_low`` to ``qndness_high``, the same
        for F, D and a leakage that the fits determine, and ``upsilon_fit``, ``p_value``,
        ``counts[…, state, gate, first, second]``, ``seed`` and ``engine``; strings of readouts have
        no such ``counts``. What is undefined or left open by a fit is NaN: so are the levels that
        a fit lacks, and all of an ``upsilon_fit`` that the protocol determines only in part.

    Examples
    --------
    >>> data = sweep(Readout(), {"model": ["jc", "dispersive"], "delta": [7.7, 19.2]})
    >>> print(f"{data['qndness'].sel(model='jc', delta=19.2):.4f}", data["upsilon"].shape)
    0.9712 (2, 2, 2, 2, 2, 2, 2)
    """
    axes = _axes(grid)
    coords = {name: _labels(values) for name, values in axes.items()}
    build = _builder(detector, axes)
    places = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    detectors = [_built(build, place) for place in places]
    attrs: dict[str, Any] = {}
    if shots is not None:
        shots, seed = check_integer("shots", shots, at_least=1), parallel.root_seed(seed)
        chosen = (engine(one) if callable(engine) else engine for one in detectors)
        engines = [check_choice("engine", name, ENGINES) for name in chosen]
        method = check_choice("method", method, METHODS)
        bootstrap = None if bootstrap is None else check_integer("bootstrap", bootstrap)
        if protocol is not None and not isinstance(protocol, Protocol):
            raise InputError(f"protocol must be a Protocol, got {shown(protocol)}")
        attrs = {"shots": shots, "method": method, "seed": seed}

    def each(function: Callable[..., Any], label: str, inputs: list[Any]) -> list[Any]:
        with parallel.using(threads, client):
            bar, labels = label if progress else None, [_where(place) for place in places]
            return cached_map(function, inputs, progress=bar, labels=labels)

    points = each(exact_point, "exact instruments", [{"readout": one} for one in detectors])
    observables = [point.pop("observable", None) for point in points]
    if all(isinstance(one, Readout) for one in detectors):
        for point, readout in zip(points, detectors, strict=True):
            point["readout"] = json.dumps(readout.to_dict())
    if shots is None or seed is None:
        return _labelled(coords, points)

    seeds = [point_seed(seed, place) for place in itertools.product(*coords.values())]
    sampling = {"shots": shots, "protocol": protocol and protocol.to_dict()}
    inputs = [
        sampling | {"readout": one, "seed": own_seed, "engine": own_engine}
        for one, own_seed, own_engine in zip(detectors, seeds, engines, strict=True)
    ]
    counts = each(counts_point, "counts", inputs)
    # The bootstrap must not reuse the random numbers that made the counts.
    fitting = {"method": method, "bootstrap": bootstrap}
    inputs = [
        fitting | {"counts": drawn, "seed": own_seed + 1, "observable": observable}
        for drawn, own_seed, observable in zip(counts, seeds, observables, strict=True)
    ]
    fits = each(fit_point, "fits", inputs)
    for n, point in enumerate(points):
        data, attrs["bootstrap"] = Counts.from_dict(counts[n]), fits[n].pop("bootstrap")
        point |= fits[n] | {"seed": seeds[n], "engine": engines[n]}
        if not data.strings:
            point["counts"] = data.array
    names = {"state": list(data.protocol.state_names), "gate": list(data.protocol.gate_names)}
    return _labelled(coords, points).assign_coords(names).assign_attrs(attrs)
