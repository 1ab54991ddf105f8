"""Nested dictionaries and lists of numbers, text and arrays, as bytes. Nothing is pickled."""

import dataclasses
import hashlib
import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import InputError, shown


def _flatten(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, list | tuple):
        return [_flatten(item, arrays) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _flatten(item, arrays) for key, item in value.items()}}
    raise InputError(f"only numbers, text, arrays, lists and dicts are cached, got {shown(value)}")


def _rebuild(layout: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    match layout:
        case list():
            return [_rebuild(item, arrays) for item in layout]
        case {"complex": [real, imaginary]}:
            return complex(real, imaginary)
        case {"array": index}:
            return arrays[f"arr_{index}"]
        case {"dict": items}:
            return {key: _rebuild(item, arrays) for key, item in items.items()}
    return layout


def pack(value: Any) -> bytes:
    """Return ``value`` as an npz archive, whose checksums reveal any later damage."""
    arrays: list[np.ndarray] = []
    layout = json.dumps(_flatten(value, arrays))
    archive = io.BytesIO()
    np.savez(archive, *arrays, layout=np.frombuffer(layout.encode(), np.uint8))
    return archive.getvalue()


def unpack(packed: bytes) -> Any:
    """Return the value that :func:`pack` was given, with lists in place of tuples."""
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        return _rebuild(json.loads(arrays["layout"].tobytes()), arrays)


def _describe(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return {
            "array": [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        }
    if isinstance(getattr(value, "digest", None), str):
        return {type(value).__name__: value.digest}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {type(value).__name__: fields}
    if isinstance(value, Mapping):
        return dict(value)
    raise InputError(f"a cached point cannot take {shown(value)} as an input")


def digest(inputs: Any) -> str:
    """Return a name for ``inputs``, which may hold dataclasses and what has a ``digest``."""
    text = json.dumps(inputs, sort_keys=True, default=_describe)
    return hashlib.sha256(text.encode()).hexdigest()
