"""Single shots in arrays, from any container: which arrays hold them, and under which labels."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError, check_choice
from .array_layout import ArrayLayout, Unsettled, guidance
from .arrays import Array, Arrays, from_numpy, from_xarray, is_xarray, read_arrays
from .axes import axes_of, taken_apart
from .data import Data, Options
from .hdf5 import read_hdf5, read_netcdf3
from .iq import Shots
from .matlab import read_matlab
from .pieces import Piece, are_outcomes, assemble, role_of
from .relabelling import relabelled, standard_labels
from .source import check_size, located
from .tally import Tally

_SIGNAL = re.compile(
    r"(?P<readout>herald|first|second)?_?(?P<quadrature>[iq])?|"
    r"(?P<quadrature_>[iq])_?(?:(?P<readout_>herald|first|second)|(?P<state>[gef]))"
)
Chosen = dict[str, dict[str, Any]]
"""The names of some arrays, with the labels that hold for all of each."""


def _from_object(value: Any) -> Arrays:
    if is_xarray(value):
        return from_xarray(value)
    return from_numpy(value if isinstance(value, Mapping) else {"": value})


CONTAINERS: dict[str, tuple[str, Callable[[Any], Arrays]]] = {
    "npy": ("", lambda source: from_numpy(read_arrays(source))),
    "npz": ("", lambda source: from_numpy(read_arrays(source))),
    "hdf5": (" in HDF5 or netCDF", read_hdf5),
    "netcdf3": (" in netCDF", read_netcdf3),
    "matlab": (" from MATLAB", read_matlab),
    "object": ("", _from_object),
}
"""For each kind of data: how a summary calls it, and what lists its arrays."""


def recognises(data: Data) -> bool:
    """Tell a file of arrays, an array, a dictionary of arrays, or an xarray object."""
    if data.kind != "object":
        return data.kind in CONTAINERS
    if is_xarray(data.content):
        return True
    values = data.content.values() if isinstance(data.content, Mapping) else [data.content]
    return any(isinstance(value, np.ndarray) for value in values)


def _split(name: str) -> tuple[str, str]:
    """Return an array's group and its own name. Quantum Machines' npz files nest by dots."""
    cut = max(name.rfind("/"), name.rfind("."))
    return name[: max(cut, 0)], name[cut + 1 :]


def _signal_labels(name: str, array: Array) -> dict[str, Any] | None:
    """Return what a name such as I, first_q or Ie says of an array, if it is such a name."""
    for title in filter(None, (name, *array.titles)):
        if match := _SIGNAL.fullmatch(title.casefold()):
            return {role.rstrip("_"): text for role, text in match.groupdict().items() if text}
    return None


def _by_name(arrays: Arrays) -> tuple[Chosen, Chosen]:
    """Return the arrays whose names say that they hold shots, and those of calibration shots.

    If several groups have shots, each is a detector.
    """
    signals = {name: a for name, a in arrays.items() if a.numeric and not a.coordinate}
    shots: Chosen = {name: {} for name in signals if _split(name)[1] == "shots"}
    levels: Chosen = {name: {} for name in signals if _split(name)[1] == "calibration"}
    named = {name: _signal_labels(_split(name)[1], array) for name, array in signals.items()}
    shots = shots or {n: x for n, x in named.items() if x is not None and "state" not in x}
    levels = levels or {n: x for n, x in named.items() if x is not None and "state" in x}
    others = [n for n, a in signals.items() if a.shape[1:] or not role_of(_split(n)[1])]
    if not shots and not levels and len(others) == 1:
        shots = {others[0]: {}}
    if len({_split(name)[0] for name in shots or levels}) > 1:
        for name, labels in (shots | levels).items():
            labels["group"] = _split(name)[0]
    return shots, levels


@dataclass
class _Reading:
    """One pass over the arrays, which gathers how they were read and what had to be assumed."""

    source: str
    arrays: Arrays
    lines: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def lists(self, chosen: Chosen, layout: ArrayLayout) -> dict[str, Any]:
        """Return the labels by role: the layout's, or those in arrays such as ``states``."""
        lists, group = dict(layout.names), _split(next(iter(chosen)))[0]
        for name, array in self.arrays.items():
            parent, role = _split(name)[0], _split(name)[1].removesuffix("s")
            listed = role in ("state", "gate", "qubit") and name.endswith("s")
            if not listed or parent not in ("", group) or array.coordinate or array.size > 10_000:
                continue
            if role == "qubit" and (not array.shape or not layout.axes):
                continue  # a note on the chip, since no axis is the qubit's
            if len(array.shape) != 1:
                raise InputError(f"{name} must be a list of names, got shape {array.shape}")
            labels = array.values.tolist()
            if standard_labels(role, labels) != standard_labels(
                role, lists.setdefault(role, labels)
            ):
                raise InputError(f"its {role}s differ from those of the layout")
        return lists

    def companions(self, name: str) -> dict[str, Any]:
        """Return the labels that single values beside an array give it, as ``state = "g"`` does."""
        labels, group = {}, name[: len(name) - len(_split(name)[1])]
        for role in ("qubit", "state", "gate"):
            single = self.arrays.get(group + role)
            if single and single.size == 1 and (role != "qubit" or single.coordinate):
                labels[role] = single.values.item()
        for key in {group + "count", group + "counts"} & self.arrays.keys() - {name}:
            if self.arrays[key].shape == self.arrays[name].shape:
                raise InputError(
                    f"arrays hold single shots, but there is a {key} for each; "
                    "give counts as a table or a DataFrame"
                )
        return labels

    def usual_axes(self, name: str, lists: Mapping[str, Any]) -> list[tuple[str, ...]] | None:
        """Return the documented axes of ``shots``, ``calibration`` or a lone array, if they fit."""
        array, own = self.arrays[name], _split(name)[1]
        real = array.dtype.kind != "c" and array.shape[-1] == 2 and not are_outcomes([array.values])
        shape = array.shape[:-1] if real else array.shape
        roles = None
        if len(shape) == 2 and own != "shots" and shape[0] in (2, 3):
            roles = ["state", "shot"]
        elif len(shape) == 4 and shape[-1] in (2, 3) and shape[2] > 3:
            roles = ["state", "gate", "shot", "readout"]
        elif len(shape) == 3 and shape[-1] in (2, 3) and shape[1] > max(shape[0], 6):
            roles = ["state", "shot", "readout"] if own == "shots" or not real else None
        if roles is None or (own == "calibration" and "readout" in roles):
            return None
        roles += ["quadrature"] * real
        if own not in ("shots", "calibration") and "gate" not in roles:
            advice = "a layout with axes can say otherwise"
            if real:
                advice = (
                    "if the last axis is not I and Q but two readouts of one quadrature, give a "
                    'layout with axes = ["state", "shot", "readout"]'
                )
            self.remarks.append(
                f"the array names no axes, and was read as [{', '.join(roles)}]; {advice}"
            )
        return [(role,) for role in roles]

    def pieces(self, chosen: Chosen, layout: ArrayLayout, calibration: bool) -> list[Piece]:
        """Take the chosen arrays apart."""
        arrays = self.arrays
        size = sum(arrays[name].size * arrays[name].dtype.itemsize for name in chosen)
        check_size("what is to be read, unpacked,", size)
        lists = dict(layout.names) if calibration else self.lists(chosen, layout)
        sizes = {role: len(labels) for role, labels in lists.items()}
        others = {n: a for n, a in arrays.items() if n not in chosen and len(a.shape) == 1}
        known = {d for n in chosen for d in arrays[n].dims or ()} | {_split(n)[1] for n in others}
        known |= {f"axis {i}" for name in chosen for i in range(len(arrays[name].shape))}
        for key in (*layout.select, *(layout.axes if isinstance(layout.axes, dict) else ())):
            check_choice("axis", key, sorted(known))
        pieces: list[Piece] = []
        for name, labels in chosen.items():
            own, array = layout, arrays[name]
            unnamed = not (layout.axes or array.dims or labels.keys() - {"group"})
            if unnamed and len(array.shape) > 1 and (usual := self.usual_axes(name, lists)):
                own = replace(layout, axes=usual)
            axes = axes_of(name, others | {name: array}, own, sizes)
            if twice := labels.keys() & {role for axis in axes for role in axis.roles}:
                raise Unsettled(f"both the name and an axis of {name} give its {min(twice)}")
            roles = ", ".join(" ".join(axis.roles) or "one value" for axis in axes)
            self.lines.append(f"{name or 'the array'} as [{roles}]")
            place = f"{self.source}, {name}" if name else self.source
            pieces += taken_apart(place, array.values, axes, self.companions(name) | labels)
        return relabelled(pieces, lists, self.remarks)


def _pieces(reading: _Reading, layout: ArrayLayout, calibrated: bool) -> list[Piece]:
    shots, levels = _by_name(reading.arrays)
    own = layout.calibration or ArrayLayout(names=_only("qubit", layout.names))
    if layout.variables:
        shots = layout.chosen(reading.arrays)
    if own.variables and not calibrated:
        levels = own.chosen(reading.arrays)
    levels = {name: x for name, x in levels.items() if name not in shots or own.variables}
    if not shots and not levels:
        raise Unsettled("no name says which arrays hold the shots")
    if not shots:
        return reading.pieces(levels, layout.calibration or layout, calibration=True)
    pieces = reading.pieces(shots, layout, calibration=False)
    if levels and not calibrated and any("readout" in piece.labels for piece in pieces):
        qubits = _only("qubit", reading.lists(shots, layout))
        own = replace(own, names=qubits | dict(own.names))
        pieces += reading.pieces(levels, own, calibration=True)
    return pieces


def _only(role: str, labels: Mapping[str, Any]) -> dict[str, Any]:
    return {role: labels[role]} if role in labels else {}


def read(data: Data, options: Options) -> dict[str, Shots | Tally]:
    """Return the shots of each qubit."""
    layout = ArrayLayout.read(options.layout)
    container, list_arrays = CONTAINERS[data.kind]
    reading = _Reading(data.name, list_arrays(data.content))
    try:
        with located(data.name):
            pieces = _pieces(reading, layout, options.calibrated)
    except Unsettled as error:
        raise InputError(f"{error}. {guidance(reading.arrays)}") from None
    lines = reading.lines[:4] + [f"and {len(reading.lines) - 4} more"] * (len(reading.lines) > 4)
    provenance = {"source": data.name, "format": "{}" + container, "axes": "; ".join(lines)}
    provenance |= {"layout": layout.source} if layout.source else {}
    return assemble(provenance, pieces, layout.herald, reading.remarks)
