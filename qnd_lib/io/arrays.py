"""Named arrays, as every container of them is handed on; those of NumPy and xarray.

NumPy files are opened without unpickling, and without trusting the size that they declare.
"""

import io
import math
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from .source import Source, malformed


@dataclass(frozen=True)
class Array:
    """An array that is loaded when it is needed.

    ``dims`` names its axes, if the container does. ``titles`` are its other names, and a
    ``coordinate`` labels an axis of other arrays.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], np.ndarray]
    dims: tuple[str, ...] | None = None
    titles: tuple[str, ...] = ()
    coordinate: bool = False

    @staticmethod
    def of(values: np.ndarray, **details: Any) -> "Array":
        """Wrap an array that is in memory."""
        return Array(values.shape, values.dtype, lambda: values, **details)

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers, or the text as ``str``."""
        values = self.load()
        if values.dtype.kind in "SO":
            texts = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.flat]
            return np.array(list(map(str, texts)), object).reshape(values.shape)
        return values

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    @property
    def numeric(self) -> bool:
        """Whether it could hold shots."""
        return self.dtype.kind in "biufc" and self.size > 1


Arrays = dict[str, Array]
"""Arrays by name; a slash parts a group from its members."""


def with_fields(name: str, array: Array) -> Arrays:
    """Return an array under its name, or each field of a record array as ``name/field``."""
    if not array.dtype.names:
        return {name: array}

    def field(key: str) -> Array:
        dtype = array.dtype[key]
        return replace(
            array, shape=array.shape + dtype.shape, dtype=dtype.base, load=lambda: array.values[key]
        )

    return {f"{name}/{key}".lstrip("/"): field(key) for key in array.dtype.names}


def parse_npy(name: str, data: bytes) -> np.ndarray:
    """Return the array in the bytes of an npy file."""
    stream = io.BytesIO(data)
    with malformed(name, "npy"):
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise InputError(
                f"{name} holds pickled Python objects, which could run code and are never opened; "
                "save arrays of numbers or of text"
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - stream.tell():
            raise InputError(f"{name} is cut short: it is too small for its shape {shape}")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


def read_arrays(source: Source) -> dict[str, np.ndarray]:
    """Return the arrays of an npz file by name, or that of an npy file under the name ""."""
    if source.kind == "npy":
        return {"": parse_npy(source.name, source.data)}
    with malformed(source.name, "npz"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        return {
            member.removesuffix(".npy"): parse_npy(f"{source.name}, {member}", archive.read(member))
            for member in archive.namelist()
        }


def from_numpy(named: Mapping[Any, Any]) -> Arrays:
    """Return the arrays in a dictionary. Masked values become NaN."""
    arrays: Arrays = {}
    for name, value in named.items():
        if np.ma.is_masked(value):
            value = (value * 1.0).filled(np.nan)
        try:
            arrays |= with_fields(str(name), Array.of(np.asarray(value)))
        except ValueError:
            if name in ("shots", "calibration"):
                raise InputError(f"{name} must be a rectangular array of numbers") from None
    return arrays


def is_xarray(value: Any) -> bool:
    """Tell a DataArray, a Dataset or a DataTree, without importing xarray."""
    return any(kind.__module__.startswith("xarray.") for kind in type(value).__mro__)


def titles_of(attributes: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the names that Quantify and QCoDeS keep in attributes, in quotes or not."""
    texts = (attributes.get(key) for key in ("name", "long_name"))
    return tuple(text.strip('"') for text in texts if isinstance(text, str) and text)


def from_xarray(data: Any) -> Arrays:
    """Return the variables and coordinates of a DataArray, a Dataset or a DataTree."""
    if hasattr(data, "subtree"):
        return {
            f"{node.path}/{name}".lstrip("/"): array
            for node in data.subtree
            for name, array in from_xarray(node.to_dataset()).items()
        }
    if not hasattr(data, "data_vars"):
        data = data.to_dataset(name="data" if data.name in (None, *data.coords) else data.name)
    return {
        str(name): Array(
            variable.shape,
            variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object),
            variable.to_numpy,
            tuple(map(str, variable.dims)),
            titles_of(variable.attrs),
            name in data.coords,
        )
        for name, variable in data.variables.items()
    }
