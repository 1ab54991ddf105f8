"""The names of states, gates and outcomes, and the other ways in which people write them."""

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..tomography.circuits import GATES, STATES
from ..tomography.counts import MAX_OUTCOMES
from ..tomography.protocol import Protocol
from .cells import number, plain

# No alias for ±z: whether g is the upper or the lower pole differs between laboratories.
_ALIASES = {
    "state": {
        "g": "0 ground",
        "e": "1 excited",
        "f": "2",
        "plus": "+ +x x+",
        "minus": "- -x x-",
        "plus_i": "+i i i+ +y y+",
        "minus_i": "-i i- -y y-",
    },
    "gate": {
        "id": "i identity idle",
        "x": "x180 rx(pi)",
        "h": "hadamard",
        "x90": "x/2 +x/2 sx rx(pi/2) rx90",
        "y90": "y/2 +y/2 ry(pi/2) ry90",
        "xm90": "-x/2 -x90 x-90 mx90 sxdg rx(-pi/2)",
        "ym90": "-y/2 -y90 y-90 my90 ry(-pi/2)",
    },
}
_LEVELS = {"g": 0, "e": 1, "f": 2, "ground": 0, "excited": 1, "false": 0, "true": 1}
# The order of gates in Counts, whatever the order of the rows; it agrees with the paper's.
_GATE_ORDER = ("id", "x", "h", "y90", "x90", "ym90", "xm90")

ENTANGLERS = {"cx01": np.eye(4)[[0, 1, 3, 2]], "cx10": np.eye(4)[[0, 3, 2, 1]]}


def folded(label: Any) -> str:
    """Return a label without case, spaces, ket brackets or a spreadsheet's ``.0``."""
    text = plain(label).casefold().replace("π", "pi")
    text = re.sub(r"^\|(.*)[>⟩〉]$", r"\1", text).replace(" ", "").replace("_", "")
    value = number(text) if text[:1].isdigit() and "," not in text else None
    return str(int(value)) if value is not None and value < 1000 and value % 1 == 0 else text


def standard_name(kind: str, label: Any) -> str:
    """Return the built-in name that a label stands for, or else the label as plain text."""
    key = folded(label)
    for name, aliases in _ALIASES[kind].items():
        if key == folded(name) or key in aliases.split():
            return name
    return plain(label)


@functools.lru_cache(maxsize=1024, typed=True)
def outcome_number(column: str, label: Any) -> int:
    """Return the outcome that a cell names: 0, 1, 2, … or g, e, f."""
    key = folded(label)
    if key in _LEVELS:
        return _LEVELS[key]
    bit_string = re.fullmatch(r"0\d+", plain(label))
    if key in map(str, range(MAX_OUTCOMES)) and not bit_string:
        return int(key)
    got = shown(label) if key else "an empty cell"
    signal = key.endswith(("j", "j)")) or ((value := number(label)) is not None and value % 1 != 0)
    raise InputError(
        f"{column} must be one outcome, 0 to {MAX_OUTCOMES - 1} or g, e, f, got {got}"
        + "; signals go in the columns first_i, first_q, second_i and second_q" * signal
    )


@dataclass(frozen=True)
class Vocabulary:
    """The states and gates that labels of one system may name, as ``known[kind][name]``."""

    known: dict[str, dict[str, Any]]
    _found: dict[tuple[str, Any], str | None] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(protocol: Protocol) -> "Vocabulary":
        """Return the names of a protocol."""
        states = dict(zip(protocol.state_names, protocol.states, strict=True))
        gates = dict(zip(protocol.gate_names, protocol.channels, strict=True))
        return Vocabulary({"state": states, "gate": gates})

    @staticmethod
    def built_in(dimension: int = 2) -> "Vocabulary":
        """Return the names that need no definition."""
        if dimension != 2:
            return Vocabulary.of(Protocol.qudit(dimension))
        return Vocabulary({"state": dict(STATES), "gate": {g: GATES[g] for g in _GATE_ORDER}})

    @staticmethod
    def suiting(states: Iterable[Any]) -> "Vocabulary":
        """Return the qubit's built-in names, or the qutrit's if more of the states are its."""
        labels = set(states)
        if all(QUBIT_NAMES.find("state", label) for label in labels):
            return QUBIT_NAMES
        return max(
            (QUBIT_NAMES, Vocabulary.built_in(3), Vocabulary.built_in(4)),
            key=lambda names: sum(names.find("state", label) is not None for label in labels),
        )

    def find(self, kind: str, label: Any) -> str | None:
        """Return the name that a label stands for, or None."""
        if (kind, label) not in self._found:
            names = self.known[kind]
            matches = [name for name in names if plain(name) == plain(label)] or [
                name
                for name in names
                if folded(standard_name(kind, name)) == folded(standard_name(kind, label))
            ]
            self._found[kind, label] = matches[0] if len(matches) == 1 else None
        return self._found[kind, label]

    def name(self, kind: str, label: Any) -> str:
        """Return the name that a label stands for, or refuse it."""
        if name := self.find(kind, label):
            return name
        if not plain(label):
            raise InputError(f"the {kind} is empty; every row must name its {kind}")
        if plain(label).startswith("#"):
            raise InputError(
                f"the {kind} is the spreadsheet error {shown(label)}; "
                "a name such as plus_i survives where +i does not"
            )
        raise InputError(
            f"unknown {kind} {shown(label)}; use {shown(', '.join(self.known[kind]), 90)[1:-1]}, "
            "or define it with --protocol"
        )


QUBIT_NAMES = Vocabulary.built_in()
