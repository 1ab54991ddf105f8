"""What an experiment is made of: a qubit's standard states and gates, and circuits."""

from typing import NamedTuple

import numpy as np

_HALF = np.sqrt(0.5)
_X = np.array([[0, 1], [1, 0]], complex)
_Y = np.array([[0, -1j], [1j, 0]])
_ID = np.eye(2, dtype=complex)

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
