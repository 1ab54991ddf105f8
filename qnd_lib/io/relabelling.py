"""From the labels that an array has along its axes, or from positions, to the user's."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, shown
from ..tomography.protocol import Protocol
from .array_layout import Unsettled
from .cells import number, plain
from .iq import LEVELS
from .labels import standard_name
from .pieces import READOUTS, Piece


def _without(role: str, labels: Mapping[str, Any]) -> dict[str, Any]:
    return {key: label for key, label in labels.items() if key != role}


def standard_labels(role: str, labels: Any) -> list[str]:
    """Return labels in the form in which they can be compared."""
    return [standard_name(role, x) if role in ("state", "gate") else plain(x) for x in labels]


def _usual(role: str, found: list[Any]) -> tuple[str, ...]:
    """Return the order of ``qnd protocol`` for settings that are only numbered; 0 is g as it is."""
    levels = role == "state" and {*standard_labels(role, found)} <= {*LEVELS}
    if not found or levels or None in map(number, found):
        return ()
    for protocol in (Protocol.quick(), Protocol.paper(), Protocol.full(), Protocol.qudit(3)):
        names = protocol.state_names if role == "state" else protocol.gate_names
        if len(names) == len(found):
            return names
    raise Unsettled(f"its {len(found)} {role}s have no names; list them under {role}s")


def _renaming(role: str, found: list[Any], labels: Any) -> dict[Any, Any]:
    """Return the new label for each old one. That for None is the only one of an absent axis."""
    if isinstance(labels, Mapping):
        table = {_plain_number(old): new for old, new in labels.items()}
        return {old: table.get(_plain_number(old), old) for old in found}
    if not found and len(labels) == 1:
        return {} if role == "readout" else {None: labels[0]}
    if len(found) != len(labels):
        raise Unsettled(f"the shots have {len(found)} {role}s, but {len(labels)} are named")
    if role == "readout":
        labels = list(map(_plain_number, labels))
        if {*map(_plain_number, found)} == {*labels} and not {*labels} <= {*READOUTS}:
            return {old: labels.index(_plain_number(old)) for old in found}
        if labels == list(range(len(found))):  # only their number was given
            return {}
    if None not in map(number, found):
        return dict(zip(sorted(found, key=lambda label: number(label) or 0), labels, strict=True))
    if set(standard_labels(role, found)) != set(standard_labels(role, labels)):
        raise InputError(
            f"its {role}s {shown(found)} differ from those of the layout; rename them by a table, "
            f'as {role}s = {{ "{found[0]}" = "{labels[0]}" }}'
        )
    return {}


def _plain_number(label: Any) -> Any:
    value = number(plain(label))
    return plain(label) if value is None else float(value)


def relabelled(pieces: list[Piece], lists: Mapping[str, Any], remarks: list[str]) -> list[Piece]:
    """Give the pieces the labels of the lists, or the usual ones in place of positions.

    What had to be assumed is added to ``remarks``.
    """
    found = {
        role: list(dict.fromkeys(p.labels[role] for p in pieces if role in p.labels))
        for role in ("qubit", "state", "gate", "readout", "quadrature")
    }
    if len(found["gate"]) == 1 and "gate" not in lists and number(found["gate"][0]) is not None:
        pieces = [p._replace(labels=_without("gate", p.labels)) for p in pieces]
        found["gate"] = []
    usual = {r: _usual(r, found[r]) for r in ("state", "gate") if r not in lists}
    if usual := {role: labels for role, labels in usual.items() if labels}:
        taken = " and ".join(", ".join(labels) for labels in usual.values())
        remarks.append(
            f"the array names no settings, so they were taken as {taken}; state them with --layout"
        )
    lists = {**lists, **usual}
    if len(found["quadrature"]) == 2 and None not in map(number, found["quadrature"]):
        lists["quadrature"] = ["i", "q"]
    renamed = {role: _renaming(role, found[role], labels) for role, labels in lists.items()}
    only = {role: new[None] for role, new in renamed.items() if None in new}
    if pieces and not (found["state"] or found["gate"] or "state" in only):
        raise Unsettled("nothing says which state was prepared")
    result = []
    for piece in pieces:
        labels = only | {r: renamed.get(r, {}).get(x, x) for r, x in piece.labels.items()}
        if group := labels.pop("group", None):
            labels["qubit"] = f"{group} {plain(labels.get('qubit'))}".strip()
        result.append(piece._replace(labels=labels))
    return result
