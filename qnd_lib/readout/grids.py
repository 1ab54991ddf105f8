"""Grids in time."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def subdivide(edges: Floats, longest: float | Floats) -> Floats:
    """Cut each interval between ``edges`` into equal steps of at most ``longest``."""
    lengths = np.diff(edges)
    pieces = np.maximum(np.ceil(lengths / longest - 1e-9), 1).astype(int)
    position = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    starts = np.repeat(edges[:-1], pieces) + position * np.repeat(lengths / pieces, pieces)
    return np.append(starts, edges[-1])


def midpoints(edges: Floats) -> Floats:
    """Return the centre of each interval between ``edges``."""
    return (edges[:-1] + edges[1:]) / 2
