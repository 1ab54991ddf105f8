"""Turning arrays and QuTiP objects that users pass into checked arrays, and those into lists."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, shown

TOLERANCE = 1e-6
"""The numerical error accepted in the positivity and the trace of an input."""

MAX_DIMENSION = 32


def frozen(array: np.ndarray) -> np.ndarray:
    """Return ``array`` after making it read-only."""
    array.flags.writeable = False
    return array


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transpose of each matrix of a stack."""
    return matrices.conj().swapaxes(-1, -2)


def _without_qobj(value: Any) -> Any:
    if hasattr(value, "isket"):
        return value.full().ravel() if value.isket else value.full()
    if isinstance(value, list | tuple):
        return [_without_qobj(item) for item in value]
    return value


def complex_array(name: str, value: Any) -> np.ndarray:
    """Return a finite complex copy of an array, a ``Qobj`` or nested lists of them."""
    if isinstance(value, np.ndarray) and value.size > 16 * MAX_DIMENSION**4:
        raise InputError(f"{name} is too large, got shape {value.shape}")
    try:
        array = np.array(_without_qobj(value), dtype=complex, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, got {shown(value)}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers, got {shown(value)}")
    return array


def check_positive(name: str, matrices: np.ndarray) -> None:
    """Refuse a stack of matrices unless each is Hermitian and positive, within the tolerance."""
    if (skew := np.abs(matrices - adjoint(matrices)).max()) > TOLERANCE:
        raise InputError(f"{name} must be Hermitian, got a deviation of {skew:.2g}")
    if (lowest := np.linalg.eigvalsh(matrices).min()) < -TOLERANCE:
        raise InputError(f"{name} must be positive, got an eigenvalue of {lowest:.2g}")


def density_matrix(name: str, state: Any, dimension: int | None = None) -> np.ndarray:
    """Return the density matrix of a normalised ket or density matrix."""
    array = complex_array(name, state)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    size = len(array) if array.ndim else 0
    if array.shape not in ((size,), (size, size)) or not 1 <= size <= MAX_DIMENSION:
        raise InputError(
            f"{name} must be a ket or a density matrix of at most {MAX_DIMENSION} levels, "
            f"got shape {array.shape}"
        )
    if dimension not in (None, size):
        raise InputError(f"{name} must have {dimension} levels, got {size}")
    rho = np.outer(array, array.conj()) if array.ndim == 1 else array
    check_positive(name, rho)
    if abs((trace := rho.trace().real) - 1) > TOLERANCE:
        raise InputError(f"{name} must be normalised, got a trace of {trace:.7g}")
    return rho


def to_pairs(array: np.ndarray) -> list[Any]:
    """Return a complex array as nested lists that end in [real, imaginary]."""
    return np.stack([array.real, array.imag], axis=-1).tolist()


def from_pairs(pairs: Sequence[Any]) -> np.ndarray:
    """Undo :func:`to_pairs`."""
    return np.asarray(pairs, float) @ np.array([1, 1j])
