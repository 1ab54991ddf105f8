"""The arrays in MATLAB files, with their axes in the order that MATLAB's ``size`` shows."""

import io
import math
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from .arrays import Array, Arrays
from .hdf5 import attribute, datasets, dtype_of, stored
from .source import Source, check_size, malformed

_HEADER, _COMPRESSED, _MOST_LABELS = 128, 15, 10_000


def _flat(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape of a row or column vector as one axis; MATLAB has no fewer than two."""
    return (math.prod(shape),) if len(shape) == 2 and 1 in shape else shape


def _check_unpacked(source: Source) -> None:
    """Count what the compressed variables unpack to, without keeping it."""
    order = "<" if source.data[126:_HEADER] == b"IM" else ">"
    start, total = _HEADER, 0
    while start + 8 <= len(source.data):
        kind, length = struct.unpack_from(f"{order}II", source.data, start)
        start += 8 + length
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            for at in range(start - length, min(start, len(source.data)), 2**14):
                total += len(unpacker.decompress(source.data[at : min(at + 2**14, start)]))
                check_size(f"{source.name}, unpacked,", total)


def _members(name: str, value: Any) -> Arrays:
    """Return a variable, the fields of a struct, or the cells of a cell array, from 1."""
    if not isinstance(value, np.ndarray):
        return {}
    if not value.dtype.names and value.dtype.kind != "O":
        value = np.char.strip(value) if value.dtype.kind == "U" else value
        return {name: Array.of(value.reshape(_flat(value.shape)))}
    items = list(value.ravel(order="F"))
    if all(isinstance(x, np.ndarray) and x.dtype.kind == "U" and x.size == 1 for x in items):
        return {name: Array.of(np.array([item.item() for item in items], str))}
    arrays: Arrays = {}
    for index, item in enumerate(items, start=1):
        path = name if len(items) == 1 else f"{name}/{index}"
        for field in value.dtype.names or ():
            arrays |= _members(f"{path}/{field}", item[field])
        arrays |= {} if value.dtype.names else _members(path, item)
    return arrays


def _read_version_5(source: Source) -> Arrays:
    from scipy.io import loadmat, whosmat

    _check_unpacked(source)
    # MATLAB stores doubles in the narrowest type that holds them.
    listed = whosmat(io.BytesIO(source.data))
    check_size(f"{source.name}, unpacked,", sum(8 * math.prod(shape) for _, shape, _ in listed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects and function handles, which are not used
        variables = loadmat(io.BytesIO(source.data))
    arrays: Arrays = {}
    for name, value in variables.items():
        arrays |= {} if name.startswith("__") else _members(name, value)
    return arrays


def _texts(place: str, dataset: Any) -> list[str]:
    return ["".join(map(chr, row)).strip() for row in np.atleast_2d(stored(place, dataset).T)]


def _hdf5_members(source: str, name: str, dataset: Any, nested: bool = False) -> Arrays:
    """Return the same from version 7.3, which stores axes in reverse and cells as references."""
    import h5py

    kind, place = attribute(dataset, "MATLAB_class"), f"{source}, {name}"
    if not isinstance(dataset, h5py.Dataset) or {"MATLAB_empty", "MATLAB_object_decode"} & {
        *dataset.attrs
    }:
        return {}
    if kind == "char" and dataset.size <= 100 * _MOST_LABELS:
        return {name: Array.of(np.array(_texts(place, dataset), str))}
    if h5py.check_ref_dtype(dataset.dtype) is None:
        shape = _flat(dataset.shape[::-1])
        return {
            name: Array(shape, dtype_of(dataset), lambda: stored(place, dataset).T.reshape(shape))
        }
    if nested or dataset.size > _MOST_LABELS:
        return {}
    cells = [dataset.file[reference] for reference in stored(place, dataset).flat]
    if all(attribute(cell, "MATLAB_class") == "char" and cell.size < 1000 for cell in cells):
        return {name: Array.of(np.array([_texts(place, cell)[0] for cell in cells], str))}
    parent, _, field = name.rpartition("/")  # without a class, it is a field of a struct array
    arrays: Arrays = {}
    for index, cell in enumerate(cells, start=1):
        path = f"{name}/{index}" if kind else f"{parent}/{index}/{field}"
        arrays |= _hdf5_members(source, name if len(cells) == 1 else path, cell, nested=True)
    return arrays


def read_matlab(source: Source) -> Arrays:
    """Return the arrays of a MAT-file of version 5 to 7.3."""
    with malformed(source.name, "as a MATLAB file"):
        if not source.data.startswith(b"\x89HDF", 512):
            return _read_version_5(source)
        arrays: Arrays = {}
        for name, dataset in datasets(source):
            arrays |= {} if name.startswith("#") else _hdf5_members(source.name, name, dataset)
        return arrays
