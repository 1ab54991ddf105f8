"""The ``data.npz`` of qibocal's single-shot classification and readout characterization.

Each array is named by the JSON of its key. A classification has one array a qubit, with the fields
``i, q, state``. A characterization has one for each ``[qubit, state, readout]``: of outcomes in
the field ``probability`` (qibocal 0.0), of the fields ``i, q`` (0.1), or [shot, (I, Q)] (0.2).
"""

import io
import json
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError, shown
from .arrays import read_arrays
from .data import Data, Options
from .iq import Shots
from .pieces import Piece, assemble
from .tally import Tally


def _key(name: str) -> Any:
    try:
        return json.loads(name)
    except (ValueError, RecursionError):
        return None


def recognises(data: Data) -> bool:
    """Tell an npz file in which all names are JSON, and not those of plain numbered arrays."""
    if data.kind != "npz":
        return False
    with zipfile.ZipFile(io.BytesIO(data.content.data)) as archive:
        names = archive.namelist()
        keys = [_key(name.removesuffix(".npy")) for name in names]
        if keys and all(isinstance(key, int) for key in keys):
            with archive.open(names[0]) as first:
                return b"('state'," in first.read(256)
    return bool(keys) and all(isinstance(key, str | int | list) for key in keys)


def _series(array: np.ndarray) -> dict[str, np.ndarray] | None:
    """Return an array's shots by quadrature, or under "" if they are outcomes."""
    fields = set(array.dtype.names or ()) - {"state"}
    if array.ndim == 1 and fields == {"i", "q"}:
        return {"i": array["i"], "q": array["q"]}
    if array.ndim == 1 and fields == {"probability"}:
        return {"": array["probability"]}
    if array.shape[1:] == (2,) and array.dtype.kind == "f":
        return {"i": array[:, 0], "q": array[:, 1]}
    return None


def _pieces(place: str, key: Any, array: np.ndarray) -> Iterator[Piece]:
    series = _series(array)
    groups: list[tuple[dict[str, Any], Any]]
    match key:
        case [str() | int() as qubit, 0 | 1 as state, 0 | 1 as readout] if series:
            groups = [({"qubit": qubit, "state": state, "readout": readout}, slice(None))]
        case str() | int() if series and "state" in (array.dtype.names or ()):
            states = np.unique(array["state"]).tolist()
            groups = [({"qubit": key, "state": s}, array["state"] == s) for s in states]
        case _:
            raise InputError(
                f"{place} is neither qibocal's single-shot classification nor its readout "
                f"characterization: it has the shape {array.shape} and the type "
                f"{shown(array.dtype.names or str(array.dtype))}"
            )
    for labels, members in groups:
        for quadrature, values in (series or {}).items():
            own = labels | {"quadrature": quadrature} if quadrature else labels
            yield Piece(place, own, values[members])


def read(data: Data, options: Options) -> dict[str, Shots | Tally]:
    """Return the shots of each qubit."""
    options.refuse_layout(data.name)
    pieces = [
        piece
        for name, array in read_arrays(data.content).items()
        for piece in _pieces(f"{data.name}, array {name}", _key(name), array)
    ]
    return assemble({"source": data.name, "format": "{} from qibocal"}, pieces)
