"""Fits and counts saved whole, as versioned JSON."""

import json
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..files import replacing
from ..tomography.chip import Fits
from ..tomography.counts import Counts
from ..tomography.fit import Fit
from .output import SAVED_MARKER, check_output
from .source import PathLike, Source, located, malformed

FORMAT = "qnd-lib"
VERSION = 2
"""Version 1 lacks the keys that version 2 added, and these have defaults."""

Saved = Fit | Counts | dict[str, Any]


def _convert_ordered(data: Any, convert: Callable[[Any], Any]) -> Any:
    """Apply ``convert`` to the tables whose order has a meaning, such as that of the states.

    They are stored as lists of pairs, since a tool that rewrites JSON may sort its keys.
    """
    result = dict(data)
    for key in result.keys() & {"states", "gates", "estimate"}:
        result[key] = convert(result[key])
    for key in result.keys() & {"counts", "protocol", "recommended"}:
        result[key] = result[key] and _convert_ordered(result[key], convert)
    if "parts" in result:
        result["parts"] = [_convert_ordered(part, convert) for part in result["parts"]]
    return result


def _packed(value: Any) -> dict[str, Any]:
    if isinstance(value, Fit | Counts):
        data = _convert_ordered(value.to_dict(), lambda table: list(table.items()))
        return {"fit" if isinstance(value, Fit) else "counts": data}
    if isinstance(value, Mapping) and all(isinstance(v, Fit | Counts) for v in value.values()):
        detectors = [{"name": str(name), **_packed(v)} for name, v in value.items()]
        failed = list(getattr(value, "failed", {}).items())
        return {"detectors": detectors} | ({"failed": failed} if failed else {})
    raise InputError(f"only a Fit, Counts or a dictionary of them is saved, got {shown(value)}")


def _unpacked(data: Mapping[str, Any]) -> Any:
    if "detectors" in data:
        named = {str(item["name"]): _unpacked(item) for item in data["detectors"]}
        if not all(isinstance(item, Fit) for item in named.values()):
            return named
        return Fits(named, {str(name): str(reason) for name, reason in data.get("failed", ())})
    if "fit" in data:
        return Fit.from_dict(_convert_ordered(data["fit"], dict))
    return Counts.from_dict(_convert_ordered(data["counts"], dict))


def _plain_value(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and not np.iscomplexobj(value):
        return value.tolist()
    raise InputError(f"provenance must hold values that JSON can store, got {shown(value)}")


def is_saved(data: Any) -> bool:
    """Tell whether a JSON value was written by :func:`save`."""
    return isinstance(data, Mapping) and data.get("format") == FORMAT


def restore(name: str, data: Any) -> Any:
    """Return what a JSON value written by :func:`save` holds."""
    if not is_saved(data):
        raise InputError(f"{name} was not written by qnd_lib.save or qnd fit --save")
    if data.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{name} has format version {shown(data.get('version'))}, and this qnd-lib reads "
            f"versions 1 to {VERSION}; upgrade qnd-lib"
        )
    with malformed(name, "as a saved result"), located(name):
        return _unpacked(data)


def save(result: Saved, path: PathLike) -> None:
    """Write a Fit, Counts, or a dictionary of them by detector, as one JSON file.

    A fit is stored with its counts, protocol, options, seed and intervals, so that :func:`load`
    gives it back whole, and a chip with its ``failed`` detectors. An existing file is replaced
    only if it is a saved result too.
    """
    content = {"format": FORMAT, "version": VERSION, "written_by": version("qnd-lib")}
    text = json.dumps(content | _packed(result), default=_plain_value, separators=(",", ":"))
    with replacing(check_output(path, SAVED_MARKER)) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def load(path: PathLike) -> Any:
    """Return the Fit, Counts or dictionary that :func:`save` or ``qnd fit --save`` wrote."""
    source = Source.open(path)
    return restore(source.name, source.json() if source.kind == "json" else None)


def saved_fits(path: Path) -> dict[str, Fit]:
    """Return the fits in a file by detector; there are none unless it is a saved fit."""
    if not path.expanduser().is_file():  # A pipe can be read only once.
        return {}
    source = Source.open(path)
    if source.kind != "json" or f'"{FORMAT}"' not in source.text():
        return {}
    saved: Any = restore(source.name, data) if is_saved(data := source.json()) else None
    named = saved if isinstance(saved, dict) else {"": saved}
    return named if all(isinstance(item, Fit) for item in named.values()) else {}
