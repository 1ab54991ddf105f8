"""The arrays in MATLAB files, with their axes in the order that MATLAB's ``size`` shows."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .arrays import Array, Arrays
from .hdf5 import attribute, datasets, dtype_of, stored
from .source import Source, check_size, malformed

_HEADER, _MOST_LABELS = 128, 10_000
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17


def _flat(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape of a row or column vector as one axis; MATLAB has no fewer than two."""
    return (math.prod(shape),) if len(shape) == 2 and 1 in shape else shape


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each data element of version 5."""
    start = 0
    while start + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, data[start + 4 : start + 8]
            length = 0
        elif start + 8 + length > len(data):
            raise ValueError("it is cut short")
        else:
            yield kind, data[start + 8 : start + 8 + length]
        start += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _size_in_memory(matrix: memoryview, order: str) -> int:
    """Return the bytes that a variable takes once loaded, refusing a damaged one.

    SciPy trusts the types and shapes that a file declares, and crashes on a wrong one.
    """
    parts = list(_elements(matrix, order))
    if not parts:
        return 8
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    plain = sum(part in _PLAIN_TYPES for part, _ in parts)
    nested = [data for part, data in parts if part == _MATRIX]
    needed = (6 if kind == _SPARSE else 4) + is_complex if _CHAR <= kind <= _LAST_NUMERIC else 0
    if plain + len(nested) < len(parts) or (needed and (nested or plain != needed)):
        raise ValueError("a variable is damaged")
    shape = [] if kind in (_SPARSE, _OPAQUE) else np.frombuffer(parts[1][1], f"{order}u4").tolist()
    # Real numbers keep their stored type, which is the narrowest that holds them.
    own = math.prod(shape) * (16 if is_complex else 1 if needed else 8)
    return max(own, len(matrix), sum(_size_in_memory(data, order) for data in nested))


def _check_version_5(source: Source) -> None:
    order, total = "<" if source.data[126:_HEADER] == b"IM" else ">", 0
    for kind, data in _elements(memoryview(source.data)[_HEADER:], order):
        if kind == _COMPRESSED:
            unpacker, unpacked = zlib.decompressobj(), bytearray()
            for start in range(0, len(data), 2**14):
                unpacked += unpacker.decompress(data[start : start + 2**14])
                check_size(f"{source.name}, unpacked,", total + len(unpacked))
            data = memoryview(unpacked)[8:]
        total += _size_in_memory(data, order)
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
    from scipy.io import loadmat

    _check_version_5(source)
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
