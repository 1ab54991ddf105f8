"""What an experiment is made of: the standard states and gates, and circuits."""

import itertools
from typing import NamedTuple

import numpy as np

_HALF = np.sqrt(0.5)
_X = np.array([[0, 1], [1, 0]], complex)
_Y = np.array([[0, -1j], [1j, 0]])
_ID = np.eye(2, dtype=complex)

LEVELS = np.array([np.diag([1.0, 0]), np.diag([0, 1.0])])
"""The density matrices of g and e."""

STATES: dict[str, np.ndarray] = {
    "g": np.array([1, 0], complex),
    "e": np.array([0, 1], complex),
    "plus": _HALF * np.array([1, 1], complex),
    "minus": _HALF * np.array([1, -1], complex),
    "plus_i": _HALF * np.array([1, 1j]),
    "minus_i": _HALF * np.array([1, -1j]),
}
GATES: dict[str, np.ndarray] = {
    "id": _ID,
    "x": _X,
    "h": _HALF * np.array([[1, 1], [1, -1]], complex),
    "x90": _HALF * (_ID - 1j * _X),
    "y90": _HALF * (_ID - 1j * _Y),
    "xm90": _HALF * (_ID + 1j * _X),
    "ym90": _HALF * (_ID + 1j * _Y),
}
PREPARATIONS: dict[str, tuple[str, ...]] = {
    "g": (),
    "e": ("x",),
    "plus": ("y90",),
    "minus": ("ym90",),
    "plus_i": ("xm90",),
    "minus_i": ("x90",),
}
"""The gates that make each state from g."""


class Circuit(NamedTuple):
    """Prepare ``state`` and read; then apply each of ``gates`` and read again.

    A calibration circuit has no ``state``: it applies all its gates to g, and reads once.
    """

    state: str | None
    gates: tuple[str, ...]

    @property
    def readouts(self) -> int:
        """The number of readouts, without a herald."""
        return 1 if self.state is None else len(self.gates) + 1


def unitary_of(word: tuple[str, ...]) -> np.ndarray:
    """Return the product of standard gates, given in order of time."""
    return np.linalg.multi_dot([_ID, _ID, *(GATES[name] for name in reversed(word))])


def on_each_pair_of_levels(dimension: int) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the paper's states and gates by name, repeated on each pair of a qudit's levels."""
    identity = np.eye(dimension)
    states, gates = dict(zip("gefhij", identity, strict=False)), {"id": identity}
    for pair in itertools.combinations(range(dimension), 2):
        suffix = "".join("gefhij"[level] for level in pair)
        embed = identity[:, pair]
        for name in list(STATES)[2:]:
            states[f"{name}_{suffix}"] = embed @ STATES[name]
        for name in ("y90", "x90"):
            gates[f"{name}_{suffix}"] = identity + embed @ (GATES[name] - _ID) @ embed.T
    return states, gates
