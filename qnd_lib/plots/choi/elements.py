"""What both forms of a Choi matrix draw: the sizes of its elements, and their names."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from ...errors import InputError, check_integer, shown
from ..style import level_names

SCALES = {"sqrt": (0.5, (0.01, 0.1, 0.5, 1)), "linear": (1.0, (0.25, 0.5, 0.75, 1))}
MOST_LABELS = 9
SMALLEST = 5e-4


def _magnitude(item: Any) -> np.ndarray:
    """Return |Υ| of an array, an instrument or a fit, with NaN for what was not measured."""
    instrument = getattr(item, "instrument", item)
    try:
        size = np.abs(np.asarray(getattr(instrument, "upsilon", instrument), dtype=complex))
    except (TypeError, ValueError):
        raise InputError(f"expected an instrument, a fit or an array, got {shown(item)}") from None
    if "coherence" in getattr(item, "untested", ()):
        populations = np.multiply.outer(np.eye(size.shape[1]), np.eye(size.shape[3]))
        return np.where(populations, size, np.nan)
    return size


def magnitudes(instruments: Any) -> dict[str, np.ndarray]:
    """Return |Υ| by name. Those with fewer output levels than the others are padded with NaN."""
    named = instruments if isinstance(instruments, Mapping) else {"": instruments}
    arrays = {str(name): _magnitude(item) for name, item in named.items()}
    shapes = sorted({array.shape for array in arrays.values()})
    if len({(s[0], s[3]) if len(s) == 5 else None for s in shapes}) != 1 or any(
        len(s) != 5 or not s[1] == s[2] >= s[3] == s[4] for s in shapes
    ):
        raise InputError(f"instruments must share one shape (outcome, i, j, k, l), got {shapes}")
    padded = {name: np.full(shapes[-1], np.nan) for name in arrays}
    for name, array in arrays.items():
        padded[name][:, : array.shape[1], : array.shape[2]] = array
    return padded


def one_outcome(
    arrays: Mapping[str, np.ndarray], outcome: int, levels: Sequence[str] | None
) -> tuple[np.ndarray, list[str], list[str]]:
    """Return values[series, (i, j), (k, l)], and the names of the output and input levels."""
    outcomes, d_out, _, d_in, _ = next(iter(arrays.values())).shape
    outcome = check_integer("outcome", outcome, at_most=outcomes - 1)
    every = level_names(d_out) if d_in > 3 else [*"gef", *map(str, range(3, d_out))][:d_out]
    names = every if levels is None else list(levels)
    if len(names) == d_in:
        names += every[d_in:]
    if len(names) != d_out:
        raise InputError(f"levels must hold {d_out} names, got {len(names)}")
    values = np.stack([array[outcome].reshape(d_out**2, d_in**2) for array in arrays.values()])
    return values, names, names[:d_in]


def legend_handles(arrays: Mapping[str, Any], colours: Sequence[str]) -> list[Patch]:
    pairs = zip(arrays, itertools.cycle(colours), strict=False)
    return [Patch(color=colour, label=name) for name, colour in pairs]


def pair_names(names: Sequence[str]) -> list[str]:
    comma = "," if any(len(name) > 1 for name in names) or len(names) > 10 else ""
    return [f"{first}{comma}{second}" for first in names for second in names]
