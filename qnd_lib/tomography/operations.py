"""The states, gates and last readout that a user gives, checked and put into one form each."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, shown
from ..instrument.arrays import TOLERANCE
from ..instrument.instrument import Instrument, process_of
from ..instrument.quantifiers import choi_of


def by_name(kind: str, given: Any, known: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Return ``{name: value}`` from such a mapping, or from a list of known names or of values."""
    if isinstance(given, Mapping):
        pairs = [(str(name), value) for name, value in given.items()]
    elif isinstance(given, list | tuple | np.ndarray):
        pairs = [
            (str(item), known[check_choice(kind, item, known)])
            if isinstance(item, str)
            else (f"{kind}{index}", item)
            for index, item in enumerate(given)
        ]
    else:
        raise InputError(f"{kind}s must be a list or a dictionary, got {shown(given)}")
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(f"{kind}s must name at least one {kind}, each once, got {shown(given)}")
    return dict(pairs)


def channel(name: str, gate: Any, dimension: int) -> np.ndarray:
    """Return a gate as the process ⟨i|G(|k⟩⟨l|)|j⟩, if it is a physical one."""
    process = process_of(f"gate {shown(name)}", gate)
    if process.shape != (dimension,) * 4:
        raise InputError(
            f"gate {shown(name)} must act on {dimension} levels, got shape {np.shape(gate)}"
        )
    try:
        Instrument([process])
    except InputError:
        raise InputError(
            f"gate {shown(name)} must be unitary, or completely positive and trace preserving"
        ) from None
    return process


def unitary(name: str, process: np.ndarray) -> np.ndarray:
    """Undo :func:`channel`, up to a phase; a noisy gate is refused."""
    matrix = choi_of(process)
    weights = matrix.diagonal().real
    column = np.argmax(weights > weights.max() / 2)
    vector = matrix[:, column] / np.sqrt(weights[column])
    if np.abs(np.outer(vector, vector.conj()) - matrix).max() > TOLERANCE:
        raise InputError(f"gate {shown(name)} is noisy, and a unitary is needed here")
    return vector.reshape(process.shape[:2])


def widened(povm: np.ndarray, levels: int) -> np.ndarray:
    """Return a POVM on more levels; those that it lacks read like its highest."""
    wide = povm[:, -1:, -1:] * np.eye(levels)
    wide[:, : povm.shape[1], : povm.shape[1]] = povm
    return wide
