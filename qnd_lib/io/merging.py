"""Joining what several files or sheets hold. Shots of the same circuit are never added up."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError, shown
from .iq import Shots
from .labels import standard_name
from .placement import Placement
from .tally import Findings

Found = Mapping[str, Any]
"""A :class:`Tally`, :class:`Shots` or :class:`Counts` for each detector's name."""


def is_calibration(item: Any) -> bool:
    """Tell whether it holds only calibration circuits, or only calibration shots."""
    return isinstance(item, Findings) and not any(circuit.state for circuit in item.circuits())


def _circuits(item: Findings) -> set[Any]:
    def names(kind: str, labels: Any) -> tuple[str, ...]:
        return tuple(standard_name(kind, label) for label in labels or ())

    return {
        (names("state", c.state), *(names("gate", step) for step in c.gates or [("id",)]))
        for c in item.circuits()
    }


def _absorb(item: Findings, other: Findings) -> None:
    """Add the circuits and calibration shots of another file."""
    if isinstance(other, Shots):
        if not isinstance(item, Shots):
            raise InputError(f"{other.source} holds IQ shots, but {item.source} holds outcomes")
        item.runs, item.levels = item.runs + other.runs, item.levels + other.levels
    item.entries, item.assumed = item.entries + other.entries, item.assumed + other.assumed
    if other.circuits():
        item.order = None  # no one job looped over all of them
    mine, theirs = item.provenance, other.provenance
    item.provenance = mine | {key: True for key in ["simulated"] if theirs.get(key)}
    if remarks := [*mine.get("remarks", []), *theirs.get("remarks", [])]:
        item.provenance["remarks"] = remarks
    if not is_calibration(other):
        item.source = item.provenance["source"] = f"{mine['source']} + {theirs['source']}"


def partner(name: str, names: Sequence[str], alone: bool) -> str | None:
    """Return the name among ``names`` that means the same detector as ``name``, if any.

    If each side has just one detector, either may lack a name.
    """
    if name in names and (name or (alone and len(names) == 1)):
        return name
    return names[0] if alone and len(names) == 1 and "" in (name, names[0]) else None


def attach(detectors: Sequence[tuple[str, Any]], calibrations: Found) -> None:
    """Give (name, findings) the calibration circuits or shots that bear the same name."""
    names = [name for name, _ in detectors]
    for name, other in calibrations.items():
        match = partner(name, names, len(calibrations) == 1)
        if match is None and name and not other.circuits() and {*names} & calibrations.keys():
            continue  # the clouds of a qubit that was not tested
        if match is None:
            raise InputError(
                f"{other.source} must name one of {shown(names)} in a column qubit, "
                f"got {shown(name)}"
            )
        for item in (item for own, item in detectors if own == match):
            if not isinstance(item, Findings):
                raise InputError(f"{other.source}: a saved result takes no further calibration")
            circuits = other.circuits() and not all(c.state for c in item.circuits())
            if circuits or (getattr(other, "levels", None) and getattr(item, "levels", None)):
                raise InputError(f"{other.source}: {item.source} has a calibration already")
            _absorb(item, other)


def _complementary(items: Sequence[Any]) -> bool:
    """Tell whether they are parts of one experiment: taken alike, with no circuit in common."""
    if len(set(map(type, items))) > 1 or not isinstance(items[0], Findings):
        return False
    for key in ("qubits", *Placement.CONDITIONS):
        if any(item.provenance.get(key) != items[0].provenance.get(key) for item in items):
            return False
    circuits = list(map(_circuits, items))
    return all(circuits) and len(set().union(*circuits)) == sum(map(len, circuits))


def merged(parts: Mapping[str, Found], join: bool = True) -> dict[str, Any]:
    """Return the detectors of several files or sheets, which are given by their labels.

    With ``join``, detectors of one name are one if they hold different circuits. Otherwise each
    gets the label before its name.
    """
    main = {
        label: {name: item for name, item in found.items() if not is_calibration(item)}
        for label, found in parts.items()
    }
    main = {label: found for label, found in main.items() if found}
    only_calibrations = not main
    main = main or {label: dict(found) for label, found in parts.items()}
    by_name: dict[str, dict[str, Any]] = {}
    for label, found in main.items():
        for name, item in found.items():
            by_name.setdefault(name, {})[label] = item
    detectors: dict[str, tuple[str, Any]] = {}
    for name, items in by_name.items():
        first, *others = items.values()
        nameless = not name and len(by_name) > 1
        one = not nameless and (not others or _complementary([first, *others]))
        if len(main) == 1 or (join and one):
            for other in others:
                _absorb(first, other)
            items = {"": first}
        for label, item in items.items():
            if (full := f"{label} {name}".strip()) in detectors:
                raise InputError(f"two detectors are both named {shown(full)}; rename one")
            detectors[full] = name, item
    for label, held in {} if only_calibrations else parts.items():
        rest = {name: item for name, item in held.items() if name not in main.get(label, {})}
        if label in main:  # qubits without shots, beside others that have some
            detectors |= {name: (name, x) for name, x in rest.items() if name not in detectors}
        elif rest.keys() <= detectors.keys():
            attach([(full, item) for full, (_, item) in detectors.items()], rest)
        else:
            attach(list(detectors.values()), rest)
    return {full: item for full, (_, item) in detectors.items()}
