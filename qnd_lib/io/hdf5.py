"""The arrays in HDF5 and netCDF files. Nothing outside the file is ever opened."""

import io
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .arrays import Array, Arrays, from_xarray, titles_of, with_fields
from .source import Source, check_size, malformed

MAX_ARRAYS = 100_000
_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"))
_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def datasets(source: Source) -> Iterator[tuple[str, Any]]:
    """Yield the datasets that the file itself stores; links are not followed."""
    import h5py

    found: list[tuple[str, Any]] = []

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            found.append((name, item))
        if len(found) > MAX_ARRAYS:
            raise InputError(f"{source.name} holds more than {MAX_ARRAYS:,} arrays")

    h5py.File(io.BytesIO(source.data), "r").visititems(visit)
    yield from found


def attribute(dataset: Any, key: str) -> str:
    """Return an attribute that is text, or else the empty text."""
    value = dataset.attrs.get(key)
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value if isinstance(value, str) else ""


def stored(place: str, dataset: Any) -> np.ndarray:
    """Return a dataset's values, with a pair of real and imaginary fields as complex numbers."""
    if dataset.is_virtual or dataset.external:
        raise InputError(f"{place} is stored in another file, which is not opened")
    largest = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    check_size(f"{place}, unpacked,", largest * dataset.dtype.itemsize)
    with malformed(place, "HDF5"):
        values = np.asarray(dataset[()])
    if values.dtype.names in _COMPLEX_FIELDS:
        return values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
    return values


def dtype_of(dataset: Any) -> np.dtype:
    """Return the type of the values that :func:`stored` gives."""
    if dataset.dtype.names in _COMPLEX_FIELDS:
        return np.result_type(dataset.dtype[0], 1j)
    return dataset.dtype


def _decoded(place: str, dataset: Any) -> np.ndarray:
    """Apply the netCDF conventions for missing and for packed values."""
    values, attributes = stored(place, dataset), dataset.attrs
    if values.dtype.kind not in "iuf":
        return values
    with malformed(place, "netCDF"):
        for key in {"_FillValue", "missing_value"} & attributes.keys():
            if (missing := np.isin(values, attributes[key])).any():
                values = np.where(missing, np.nan, values)
        if {"scale_factor", "add_offset"} & attributes.keys():
            values = values * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0)
    return values


def _dims(dataset: Any) -> tuple[str, ...] | None:
    """Return the names of the axes: those of their dimension scales, or else their labels."""
    if attribute(dataset, "CLASS") == "DIMENSION_SCALE" and dataset.ndim == 1:
        return (dataset.name.rpartition("/")[2],)
    names = [axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in dataset.dims]
    return tuple(name or f"axis {i}" for i, name in enumerate(names)) if any(names) else None


def _spread(arrays: Arrays, name: str, levels: list[str]) -> None:
    """Undo CF's compression by gathering, in which QCoDeS stores setpoints that form no grid."""
    index, group = arrays.pop(name), name[: name.rfind("/") + 1]
    axes = {group + level: arrays[group + level] for level in levels}
    sizes = [axis.size for axis in axes.values()]
    for position, (key, axis) in enumerate(axes.items()):

        def load(axis: Array = axis, position: int = position) -> np.ndarray:
            return axis.values[np.unravel_index(index.values, sizes)[position]]

        arrays[key] = replace(axis, shape=index.shape, dims=index.dims, load=load)


def read_hdf5(source: Source) -> Arrays:
    """Return the arrays of an HDF5 or netCDF-4 file."""
    arrays: Arrays = {}
    coordinates, gathered = set(), {}
    with malformed(source.name, "HDF5"):
        for name, dataset in datasets(source):
            if attribute(dataset, "NAME").startswith(_ONLY_A_DIMENSION):
                continue
            group, place = name[: name.rfind("/") + 1], f"{source.name}, {name}"
            coordinates |= {group + key for key in attribute(dataset, "coordinates").split()}
            if attribute(dataset, "CLASS") == "DIMENSION_SCALE":
                coordinates.add(name)
            if levels := attribute(dataset, "compress").split():
                gathered[name] = levels

            def load(place: str = place, dataset: Any = dataset) -> np.ndarray:
                return _decoded(place, dataset)

            titles = titles_of({key: attribute(dataset, key) for key in ("name", "long_name")})
            array = Array(dataset.shape, dtype_of(dataset), load, _dims(dataset), titles)
            arrays |= with_fields(name, array)
        arrays |= {n: replace(arrays[n], coordinate=True) for n in coordinates & arrays.keys()}
        for name, levels in gathered.items():
            _spread(arrays, name, levels)
    return arrays


def read_netcdf3(source: Source) -> Arrays:
    """Return the arrays of a classic netCDF file, which is never compressed."""
    import xarray

    with malformed(source.name, "classic netCDF"):
        options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
        return from_xarray(xarray.load_dataset(io.BytesIO(source.data), engine="scipy", **options))
