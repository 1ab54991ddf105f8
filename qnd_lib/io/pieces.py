"""Putting labelled series of single shots together into circuits.

Every format of single shots comes apart into pieces: the values that one qubit gave in one
readout and quadrature of one circuit.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, shown
from .cells import number, plain
from .iq import Shots, finite_shots
from .sheets import column_name
from .source import located
from .tables import detector_name, words
from .tally import DeadDetector, Tally

ROLES = ("qubit", "state", "gate", "shot", "readout", "quadrature")
READOUTS = ("herald", "first", "second")

_SYNONYMS = {
    "qubit": "qubits",
    "state": "level levels",
    "shot": "shot shots shot_index n_shots n_runs rep reps repetition repetitions iteration",
    "readout": "readout readouts readout_index measurement measurement_index",
    "quadrature": "quadrature quadratures iq",
}
_HERALDED = ", of which the first readout is a herald"
_QUADRATURES = {"i": 0, "re": 0, "real": 0, "0": 0, "q": 1, "im": 1, "imag": 1, "1": 1}


class Piece(NamedTuple):
    """Values [shot], with their labels by role. ``shots`` numbers them, where order may not."""

    place: str
    labels: Mapping[str, Any]
    values: np.ndarray
    shots: np.ndarray | None = None


def role_of(name: str) -> str | None:
    """Return the role that the name of an axis or of a column settles, if it does."""
    key = re.sub(r"[\s-]+", "_", plain(name).casefold())
    known = {"state": "state", "gate": "gate", "detector": "qubit"}.get(column_name(key) or "")
    return known or next((role for role, names in _SYNONYMS.items() if key in names.split()), None)


def are_outcomes(arrays: Iterable[np.ndarray]) -> bool:
    """Tell outcomes 0 to 3, which a program may have stored as floats, from voltages."""
    return all(
        array.dtype.kind != "c" and np.isin(part[~np.isnan(part)], range(4)).all()
        for array in arrays
        for part in (array.flat[:100], array)
    )


def _refuse_codes(source: str, pieces: Sequence[Piece]) -> None:
    """Keep outcomes with a mark for lost shots, such as −1, from passing for voltages."""
    values: set[Any] = set()
    for part in (x for piece in pieces for x in (piece.values[:100], piece.values)):
        values.update(np.unique(part[~np.isnan(part)]).tolist())
        if len(values) > 4 or part.dtype.kind == "c":
            return
    if len(values) > 2 and all(float(value).is_integer() for value in values):
        raise InputError(
            f"{source} holds only the values {shown(sorted(values))}; outcomes count from 0, "
            "and a lost shot is NaN"
        )


def _in_time(labels: Sequence[Any]) -> list[Any]:
    """Return the labels of readouts in order of time, which their names or numbers must show."""
    names = [column_name(label) for label in labels]
    digits = [re.fullmatch(r"(\D*)(\d+)", plain(label)) for label in labels]
    keys: list[Any] = [number(label) for label in labels]
    if all(name in READOUTS for name in names):
        keys = [READOUTS.index(str(name)) for name in names]
    elif None in keys and all(digits) and len({match[1] for match in digits if match}) == 1:
        keys = [int(match[2]) for match in digits if match]
    if len(labels) > 1 and (None in keys or len(set(keys)) < len(keys)):
        raise InputError(
            f"the readouts {shown(list(labels))} show no order; name them herald, first and "
            "second, or list them in order of time under readouts in a layout"
        )
    return [labels[index] for index in np.argsort(keys)]


def _signal(pieces: Sequence[Piece]) -> np.ndarray:
    """Return one readout's values, as I + iQ if they come by quadrature."""
    if len(pieces) == 1 and "quadrature" not in pieces[0].labels:
        return pieces[0].values
    labels = [piece.labels.get("quadrature") for piece in pieces]
    slots = [_QUADRATURES.get(plain(label).casefold(), -1) for label in labels]
    if -1 in slots or len(set(slots)) < len(slots) or np.iscomplexobj(pieces[0].values):
        raise InputError(
            "expected one series of shots, or a real one for each of I and Q, got "
            + shown([piece.place.split(", ")[-1] for piece in pieces] + labels, 100)
        )
    signal = np.zeros(len(pieces[0].values), np.result_type(pieces[0].values, np.complex64))
    for slot, piece in zip(slots, pieces, strict=True):
        (signal.real, signal.imag)[slot][:] = piece.values
    return signal


def _stacked(pieces: Sequence[Piece]) -> tuple[list[Any], np.ndarray]:
    """Return the readouts of one circuit, and their values [shot, readout]."""
    first = pieces[0]
    readouts: dict[Any, list[Piece]] = {}
    for piece in pieces:
        if len(piece.values) != len(first.values):
            raise InputError(
                f"its readouts or quadratures have {len(first.values):,} and "
                f"{len(piece.values):,} shots, so they cannot be paired"
            )
        if piece.shots is not None and first.shots is not None:
            order = np.argsort(piece.shots, kind="stable")
            if not np.array_equal(piece.shots[order], np.sort(first.shots)):
                raise InputError("its readouts have different shot numbers and cannot be paired")
            piece = piece._replace(values=piece.values[order])
        readouts.setdefault(piece.labels.get("readout"), []).append(piece)
    labels = _in_time(list(readouts))
    return labels, np.stack([_signal(readouts[label]) for label in labels], axis=1)


def _add(found: Shots | Tally, pieces: Sequence[Piece], herald: bool | None) -> None:
    """Add one circuit."""
    place, labels = pieces[0].place, pieces[0].labels
    with located(place):
        readouts, values = _stacked(pieces)
    if herald is None:
        herald = column_name(readouts[0]) == "herald" or len(readouts) == 3
        if herald:
            form = found.provenance["format"].removesuffix(_HERALDED) + _HERALDED
            found.provenance = found.provenance | {"format": form}
    state = (labels["state"],) if "state" in labels else None
    between, gates = len(readouts) - herald - 1, None
    if "gate" in labels:
        names = [labels["gate"]] if between == 1 else words(labels["gate"])
        gates = list(zip(names * between if state and len(names) == 1 else names))
    if state is None and (between or gates is None):
        raise InputError(f"{place}: nothing says which state was prepared")
    if state and between < 1:
        if isinstance(found, Tally) or gates is not None or herald:
            raise InputError(
                f"{place}: there is one readout after the preparation, and F and Q need two"
            )
        found.levels.append((place, *state, values[:, 0] + 0j))
    elif isinstance(found, Shots):
        found.add(place, state, gates, values + 0j if values.dtype.kind != "c" else values, herald)
    elif np.isfinite(values).any():
        found.add(place, state, gates, finite_shots(found, [values])[0], herald=herald)


def assemble(
    provenance: Mapping[str, Any],
    pieces: Sequence[Piece],
    herald: bool | None = None,
    remarks: Sequence[str] = (),
) -> dict[str, Shots | Tally]:
    """Return the shots of each qubit, or its tally if the values are outcomes already.

    Three readouts are a herald and a pair unless ``herald`` is False; more are a string. The
    ``format`` in the provenance may hold {} for what the values turn out to be.
    """
    if not pieces:
        raise DeadDetector(f"{provenance['source']} holds no shots")
    analog = any("quadrature" in piece.labels for piece in pieces)
    kind = Shots if analog or not are_outcomes(piece.values for piece in pieces) else Tally
    if kind is Shots and not analog:
        _refuse_codes(provenance["source"], pieces)
    contents = "IQ shots" if kind is Shots else "single shots"
    provenance = {**provenance, "format": provenance["format"].format(contents)}
    circuits: dict[tuple[Any, ...], list[Piece]] = {}
    for piece in pieces:
        with located(piece.place):
            name = detector_name(piece.labels["qubit"]) if "qubit" in piece.labels else ""
        key = (name, piece.labels.get("state"), piece.labels.get("gate"), "readout" in piece.labels)
        circuits.setdefault(key, []).append(piece)
    found: dict[str, Shots | Tally] = {}
    for (name, *_), members in circuits.items():
        source = ", ".join(filter(None, [provenance["source"], name]))
        found.setdefault(name, kind(source, dict(provenance), assumed=[*remarks]))
        _add(found[name], members, herald)
    return found
