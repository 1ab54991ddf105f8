"""Taking an array apart along its axes, into one series of shots for each set of labels."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, shown
from .array_layout import ArrayLayout, Unsettled
from .arrays import Array, Arrays
from .cells import plain
from .pieces import Piece, role_of
from .tables import GATE_WORDS

MAX_PIECES = 500_000


class Axis(NamedTuple):
    """The roles of one axis, and (labels, positions) of each series along it.

    ``shots`` numbers the shots, if they share the axis with their readouts or quadratures.
    """

    roles: tuple[str, ...]
    groups: list[tuple[dict[str, Any], np.ndarray]]
    shots: np.ndarray | None = None


def _coordinates(name: str, position: int, arrays: Arrays) -> dict[str, Array]:
    """Return the vectors along an axis, from the array's own group or one above it."""
    array, group = arrays[name], name[: name.rfind("/") + 1]
    dims = array.dims and (array.dims[position],)
    if dims is None and len(array.shape) > 1:
        return {}
    return {
        key.rpartition("/")[2]: other
        for key, other in sorted(arrays.items(), key=lambda item: len(item[0]))
        if other.dims == dims
        and other.shape == (array.shape[position],)
        and other is not array
        and group.startswith(key[: key.rfind("/") + 1])
    }


def _interleaved(size: int, roles: tuple[str, ...], sizes: Mapping[str, int]) -> dict[str, Any]:
    """Return the position in each role along an axis that runs over several, the last fastest."""
    known = {"quadrature": 2, **sizes}
    unknown = [role for role in roles if role not in known]
    if len(unknown) > 1:
        needed = " and ".join(f"{role}s" for role in unknown if role != "shot")
        raise InputError(f"the layout needs {needed} to split the axis {shown(' '.join(roles))}")
    period = math.prod(known.get(role, 1) for role in roles)
    if size % period or (not unknown and size != period):
        raise InputError(
            f"the axis {shown(' '.join(roles))} has {size:,} entries, which is not "
            f"{'a multiple of ' * len(unknown)}the {period:,} that the layout's lists give"
        )
    shape = [known.get(role, size // period) for role in roles]
    return dict(zip(roles, np.unravel_index(np.arange(size), shape), strict=True))


def _selected(name: str, labels: np.ndarray, value: Any) -> np.ndarray:
    if labels.dtype.kind in "iuf" and isinstance(value, int | float):
        kept = np.isclose(labels, value, rtol=1e-7 if labels.dtype.itemsize < 8 else 1e-12, atol=0)
    else:
        kept = np.array([plain(label) == plain(value) for label in labels.tolist()])
    if not kept.any():
        choices = shown(np.unique(labels).tolist(), 100)
        raise InputError(f"select: {name} is never {shown(value)}; its values are {choices}")
    return kept


def _grouped(labels: Mapping[str, np.ndarray], kept: np.ndarray) -> list[Any]:
    """Return (labels, positions) for each combination of labels, in order of appearance."""
    for values in labels.values():
        kept = kept & (values == values)  # the setpoints that a run never reached are NaN
    positions = np.flatnonzero(kept)
    if not labels or not len(positions):
        return [({}, positions)] * bool(len(positions))
    codes = [np.unique(values[positions], return_inverse=True)[1] for values in labels.values()]
    joint = np.ravel_multi_index(codes, [code.max() + 1 for code in codes])
    order = np.argsort(joint, kind="stable")
    starts = np.flatnonzero(np.diff(joint[order])) + 1
    if len(starts) > MAX_PIECES:
        raise Unsettled(f"{' and '.join(labels)} take more than {MAX_PIECES:,} different values")
    members = sorted(np.split(positions[order], starts), key=lambda group: group[0])
    return [({r: x[m[:1]].tolist()[0] for r, x in labels.items()}, m) for m in members]


def _axis(
    name: str, position: int, arrays: Arrays, layout: ArrayLayout, sizes: Mapping[str, int]
) -> tuple[Axis, Arrays]:
    """Return an axis, and the coordinates along it that have no role."""
    array = arrays[name]
    size, dim = array.shape[position], array.dims[position] if array.dims else f"axis {position}"
    vectors = _coordinates(name, position, arrays)
    by_name = layout.axes if isinstance(layout.axes, dict) else {}
    roles = by_name.get(dim) if isinstance(layout.axes, dict) else layout.axes[position]
    labels: dict[str, np.ndarray] = {}
    spare, kept = {}, np.ones(size, bool)
    for key, vector in vectors.items():
        named = [role for title in (key, *vector.titles) if (role := role_of(title))]
        known = by_name.get(key) or (roles if key == dim else None) or named[:1]
        role, more = (known[0], list(known[1:])) if known else (None, [])
        if key in layout.select:
            kept &= _selected(key, vector.values, layout.select[key])
        if role and not more and role not in labels:
            labels[role] = vector.values
        elif more and key != dim:
            raise InputError(f"{key} is a coordinate, and has one role; split its axis {dim}")
        elif not role and (vector.coordinate or not vector.numeric or GATE_WORDS.search(key)):
            spare[key] = vector
    if dim in layout.select and dim not in vectors:
        kept &= _selected(dim, np.arange(size), layout.select[dim])
    if roles is None and dim not in vectors and (own := role_of(dim)):
        roles = (own,)
    if roles and not labels.keys() >= set(roles) - {"shot"}:
        split = _interleaved(size, roles, sizes) if roles[1:] else {roles[0]: np.arange(size)}
        labels = {role: values for role, values in labels.items() if role != "shot"} | split
    roles = tuple(dict.fromkeys([*(roles or ()), *labels]))
    if not roles and len(array.shape) == 1:
        roles = ("shot",)
    if not roles and kept.sum() > 1:
        raise Unsettled(f"nothing says what {dim} of {name or 'the array'} is")
    shots = labels.pop("shot", None)
    paired = labels.keys() & {"readout", "quadrature"} and shots is not None
    groups = _grouped(labels, kept)
    if paired and len(np.unique(shots[kept])) == kept.sum():  # type: ignore[index]
        paired = False  # a running number of all readouts does not pair them
    return Axis(roles, groups, shots if paired else None), spare


def _refuse_sweep(axis: Axis, spare: Arrays, holds_shots: bool) -> None:
    """Keep shots taken at different values of a swept parameter from being added up."""
    for key, vector in spare.items():
        for _, positions in axis.groups:
            values = len(np.unique(vector.values[positions]))
            if values > 1 and (not holds_shots or 5 * values <= len(positions)):
                raise Unsettled(
                    f"the shots were taken at {values} values of {key}; choose one under select, "
                    "or give it a role under axes"
                )


def axes_of(name: str, arrays: Arrays, layout: ArrayLayout, sizes: Mapping[str, int]) -> list[Axis]:
    """Return the axes of an array, as the layout or else their names say."""
    array = arrays[name]
    if isinstance(layout.axes, list) and len(layout.axes) != len(array.shape):
        raise Unsettled(
            f"the layout lists {len(layout.axes)} axes, but {name or 'the array'} has "
            f"{len(array.shape)}"
        )
    found = [_axis(name, position, arrays, layout, sizes) for position in range(len(array.shape))]
    roles = [role for axis, _ in found for role in axis.roles]
    for axis, spare in found:
        _refuse_sweep(axis, spare, "shot" in axis.roles or "shot" not in roles)
    if twice := [role for role in roles if roles.count(role) > 1 and role != "shot"]:
        raise Unsettled(f"two axes of {name or 'the array'} are both the {twice[0]}")
    if math.prod(len(axis.groups) for axis, _ in found) > MAX_PIECES:
        raise Unsettled(f"{name or 'the array'} falls into over {MAX_PIECES:,} series of shots")
    return [axis for axis, _ in found]


def taken_apart(
    place: str, values: np.ndarray, axes: list[Axis], fixed: Mapping[str, Any]
) -> Iterator[Piece]:
    """Yield the series of shots in an array; ``fixed`` are the labels that all of them have."""
    for groups in itertools.product(*(axis.groups for axis in axes)):
        labels, block, shots = dict(fixed), values, None
        for position in sorted(range(len(axes)), key=lambda at: len(groups[at][1])):
            own, members = groups[position]
            labels |= own
            contiguous = members[-1] - members[0] == len(members) - 1
            index = slice(members[0], members[-1] + 1) if contiguous else members
            block = block[(slice(None),) * position + (index,)]
            if (numbers := axes[position].shots) is not None:
                shots = numbers[members].reshape(-1, *[1] * (len(axes) - position - 1))
        shots = None if shots is None else np.broadcast_to(shots, block.shape).ravel()
        yield Piece(place, labels, block.reshape(-1), shots)
