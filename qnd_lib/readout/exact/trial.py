"""The trial run in which a model finds its basis."""

import functools
from collections.abc import Iterator

import numpy as np

from ...parallel import serial_blas
from ..grids import Floats
from ..seam import Model, Trial
from ..system import Operators, System
from .kernels import evolution_of


@functools.lru_cache(maxsize=128)
def _converge(model: Model, start: tuple[float, ...]) -> Trial:
    def solve(
        system: System, states: Operators, stops: Floats, accuracy: float
    ) -> Iterator[Operators]:
        evolution = evolution_of(model, system, stops=stops)
        return evolution.states(states, 0, accuracy, progress="trial run")

    return model.converge(solve, np.array(start))


def converge(model: Model, start: Floats | None = None) -> Trial:
    """Find a basis for the inputs, and for a mixture of the levels with populations ``start``.

    By default these are the levels outside the input that have an outcome of their own.
    """
    if start is None:
        start = np.einsum("cii->i", model.detection.classes).real
        start[: model.detection.inputs] = 0
    with serial_blas:
        return _converge(model.unobserved(), tuple(start.tolist()))
