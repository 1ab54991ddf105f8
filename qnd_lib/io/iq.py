"""Raw IQ shots: calibration clouds, and pairs of readouts that become counts."""

import itertools
import operator
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, shown
from ..tomography.protocol import Protocol
from .arrays import read_arrays
from .cells import real_numbers
from .discriminator import Discriminator, iq_points
from .labels import standard_name
from .sheets import Sheet, read_sheets
from .source import Source, located
from .tables import detector_name, provenance_of
from .tally import Tally

MAX_TABLE_SHOTS = 4_000_000
PAIR_COLUMNS = ("first_i", "first_q", "second_i", "second_q")
_LEVELS = ("g", "e", "f")


class OnlyCalibration(InputError):
    """A file holds one readout a shot: enough for a discriminator, but not for a tomography."""


@dataclass
class Shots:
    """Calibration clouds, and (place, state, gate, points[shot, readout, 2]) by setting."""

    provenance: dict[str, Any]
    settings: list[tuple[str, Any, Any, np.ndarray]] = field(default_factory=list)
    clouds: list[np.ndarray] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def holds_iq(sheet: Sheet) -> bool:
    """Tell a table of IQ shots from a table of outcomes, which may keep I and Q beside them."""
    outcomes = any(name.split("_")[0] == "first" for name in sheet.columns.keys() - PAIR_COLUMNS)
    return not outcomes and bool(sheet.columns.keys() & {*PAIR_COLUMNS, "i", "q"})


def _grouped(
    sheet: Sheet, labels: Sequence[str], numbers: Sequence[str]
) -> list[tuple[str, tuple[Any, ...], np.ndarray]]:
    """Return (place, labels, numbers[shot, column]) for each combination of labels."""
    if "count" in sheet.columns:
        raise InputError(f"{sheet.source}: IQ shots have one row each, and no column count")
    labels = [*labels, *(["detector"] if "detector" in sheet.columns else [])]
    pick = operator.itemgetter(*sheet.require(*labels, *numbers))
    rows: list[int] = []
    cells: list[Any] = []
    groups: dict[tuple[Any, ...], list[int]] = {}
    for index, (row, line) in enumerate(sheet.rows()):
        if index == MAX_TABLE_SHOTS:
            raise InputError(f"{sheet.source} has over {MAX_TABLE_SHOTS:,} rows; save it as npz")
        picked = pick(line)
        rows.append(row)
        cells += picked[len(labels) :]
        groups.setdefault(picked[: len(labels)], []).append(index)
    if "detector" in labels and len({detector_name(key[-1]) for key in groups}) > 1:
        raise InputError(f"{sheet.source} holds IQ shots of several qubits; give each its own file")
    width = len(numbers)
    values = real_numbers(cells, lambda i: f"{sheet.place(rows[i // width])}: {numbers[i % width]}")
    table = np.reshape(values, (-1, width))
    return [(sheet.place(rows[members[0]]), key, table[members]) for key, members in groups.items()]


def _clouds(labelled: Sequence[tuple[str, Any, np.ndarray]]) -> list[np.ndarray]:
    """Return the shots of g, e and perhaps f from (place, label, points)."""
    found: dict[str, list[np.ndarray]] = {}
    for place, label, points in labelled:
        with located(place):
            level = check_choice("calibration state", standard_name("state", label), _LEVELS)
        found.setdefault(level, []).append(points)
    if not {"g", "e"} <= set(found):
        raise InputError(f"the IQ calibration needs shots of both g and e, got {sorted(found)}")
    return [np.concatenate(found[level]) for level in _LEVELS if level in found]


def shots_of_sheets(sheets: Sequence[Sheet]) -> Shots:
    """Return the IQ data of tables: one of pairs of readouts, one of calibration shots, or both."""
    shots = Shots(provenance_of(sheets[0], "IQ shots"))
    for sheet in sheets:
        pairs = "gate" in sheet.columns or bool(sheet.columns.keys() & set(PAIR_COLUMNS))
        if shots.settings if pairs else shots.clouds:
            raise InputError(f"{sheet.source} is a second table of the same kind of IQ shots")
        if pairs:
            groups = _grouped(sheet, ("state", "gate"), PAIR_COLUMNS)
            shots.settings = [(at, key[0], key[1], x.reshape(-1, 2, 2)) for at, key, x in groups]
        else:
            groups = _grouped(sheet, ("state",), ("i", "q"))
            shots.clouds = _clouds([(place, key[0], points) for place, key, points in groups])
    return shots


def _shaped(name: str, value: Any, axes: Sequence[str]) -> np.ndarray:
    points = iq_points(name, value)
    if points.ndim != len(axes) + 1 or ("readout" in axes and points.shape[-2] != 2):
        raise InputError(
            f"{name} must be indexed [{', '.join(axes)}] if complex, with a last axis (I, Q) "
            f"if real; got shape {np.shape(value)}"
        )
    return points


def _names(name: str, value: Any) -> list[str]:
    array = np.asarray(value)
    if array.ndim != 1 or array.dtype.kind not in "USi":
        raise InputError(f"{name} must be a list of names, got {shown(value)}")
    return [item.decode("latin-1") if isinstance(item, bytes) else str(item) for item in array]


def _add_settings(shots: Shots, points: np.ndarray, names: Mapping[str, Any]) -> None:
    if "states" in names or "gates" in names:
        states, gates = (_names(key, names.get(key)) for key in ("states", "gates"))
    else:
        protocol = Protocol.qudit(3 if len(points) > 6 else 2)
        states, gates = list(protocol.state_names), list(protocol.gate_names)
        shots.remarks.append(
            f"the array names no settings, so they were taken as {', '.join(states)} and "
            f"{', '.join(gates)}; state them with --layout"
        )
    if points.shape[:2] != (len(states), len(gates)):
        raise InputError(
            f"the shots have {points.shape[0]} states and {points.shape[1]} gates, but "
            f"{len(states)} and {len(gates)} are named; list them in the npz or with --layout"
        )
    for (s, state), (g, gate) in itertools.product(enumerate(states), enumerate(gates)):
        shots.settings.append((shots.provenance["source"], state, gate, points[s, g]))


def shots_of_arrays(source: str, arrays: Mapping[str, Any], names: Mapping[str, Any]) -> Shots:
    """Return the IQ data of the arrays shots, calibration, states and gates, or of a lone array."""
    shots = Shots({"source": source, "format": "IQ shots"})
    with located(source):
        if len(arrays) == 1 and not arrays.keys() & {"shots", "calibration"}:
            (lone,) = arrays.values()
            arrays = {"calibration" if iq_points("the array", lone).ndim < 4 else "shots": lone}
        if "calibration" in arrays:
            shots.clouds = list(_shaped("calibration", arrays["calibration"], ("level", "shot")))
        if "shots" in arrays:
            for key in names.keys() & arrays.keys():
                if _names(key, arrays[key]) != list(names[key]):
                    raise InputError(f"its {key} differ from those of the layout")
            points = _shaped("shots", arrays["shots"], ("state", "gate", "shot", "readout"))
            _add_settings(shots, points, {**arrays, **names})
        elif not shots.clouds:
            raise InputError(f"it needs an array shots or calibration, got {shown(list(arrays))}")
    return shots


def train_discriminator(calibration: Any) -> Discriminator:
    """Train a linear discriminant on single shots of the levels g, e and perhaps f.

    Parameters
    ----------
    calibration
        An array [level, shot] of complex I + iQ, or [level, shot, 2] of I and Q; a list of such
        shots for each level; or the path of an npy or npz file, or of a table with the columns
        ``state, i, q``.

    Returns
    -------
    Discriminator
        It has ``accuracy``, ``assignment[prepared, outcome]`` and ``classify(shots)``. Pass it to
        :func:`read_counts` as ``iq_calibration``, or draw it with ``plots.iq_figure``.

    Examples
    --------
    >>> noise = np.random.default_rng(1).normal(size=(2, 500, 2))
    >>> train_discriminator(noise + [[[0, 0]], [[8, 0]]]).classify([1j, 7 + 1j]).tolist()
    [0, 1]
    """
    if isinstance(calibration, Discriminator):
        return calibration
    if isinstance(calibration, list | tuple):
        return Discriminator.train([_shaped("a level", c, ("shot",)) for c in calibration])
    if not isinstance(calibration, str | os.PathLike):
        return Discriminator.train(list(_shaped("calibration", calibration, ("level", "shot"))))
    source = Source.open(calibration)
    if source.kind in ("npy", "npz"):
        shots = shots_of_arrays(source.name, read_arrays(source), {})
    else:
        shots = shots_of_sheets(read_sheets(source))
    with located(source.name):
        if not shots.clouds:
            raise InputError("it holds pairs of readouts, but no calibration shots")
        return Discriminator.train(shots.clouds)


def _own_calibration(shots: Shots) -> list[np.ndarray]:
    """Return the first readouts after preparing g, e and f, which no gate has touched yet."""
    shots.remarks.append(
        "there are no calibration shots, so the discriminator was trained on the first readouts "
        "of the prepared levels; give others with --iq-calibration"
    )
    return _clouds(
        [
            (place, state, points[:, 0])
            for place, state, _, points in shots.settings
            if standard_name("state", state) in _LEVELS
        ]
    )


def iq_tally(shots: Shots, calibration: Any) -> Tally:
    """Discriminate both readouts of every shot, and count the pairs of outcomes."""
    source = shots.provenance["source"]
    if not shots.settings:
        raise OnlyCalibration(
            f"{source} holds one readout a shot, which tests discrimination but not QND-ness; "
            "give it as the IQ calibration of pairs of readouts"
        )
    if calibration is None:
        with located(source):
            discriminator = Discriminator.train(shots.clouds or _own_calibration(shots))
    else:
        discriminator = train_discriminator(calibration)
    provenance = shots.provenance | {"discriminator": discriminator.to_dict()}
    tally = Tally(source, provenance, least_outcomes=len(discriminator.means))
    for remark in shots.remarks:
        tally.warn(remark)
    for place, state, gate, points in shots.settings:
        tally.add(place, (state,), [(gate,)], discriminator.classify(points))
    sample = np.concatenate([points[:500].reshape(-1, 2) for *_, points in shots.settings])
    if len(sample) and (stray := discriminator.stray_share(sample)) > 0.1:
        tally.warn(
            f"{stray:.0%} of the shots lie outside the calibration clouds; check that both have "
            "the same units, phase and order of axes"
        )
    return tally
