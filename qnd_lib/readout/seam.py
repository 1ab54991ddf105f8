"""The seam between the physics and the engines: what a model must tell them.

A model gives a :class:`System` on each basis, says how that basis grows, and how the light is
detected. It may also tell what the engines would otherwise have to find out.
"""

import abc
import dataclasses
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from .grids import Floats
from .system import Matrix, Operators, System

#: Peak population from which a state matters. Errors in Υ are of the same order.
EXACT_TOLERANCE = 1e-7
#: Peak population at a cut set by hand from which the user is warned.
FULL_FROM = 3e-5

#: The master equation, lent to a model: (system, up to four states, times, accuracy) gives the
#: states at each of the times and at the end.
Solver = Callable[[System, Operators, Floats, float], Iterator[Operators]]


class CutoffWarning(UserWarning):
    """A cutoff set by hand is too low for the result to be trusted."""


@dataclasses.dataclass(frozen=True)
class Filter:
    """How the record becomes J = ∫w dY: the phase of the quadrature, and w between ``edges``."""

    phase: float
    edges: Floats
    weights: Floats

    @property
    def noise(self) -> float:
        """The standard deviation of the shot noise in a homodyne J, √∫w²dt."""
        return float(np.sqrt(self.weights**2 @ np.diff(self.edges)))

    def weights_at(self, times: Floats) -> Floats:
        """Return w(t), which is 0 after the record."""
        return np.append(self.weights, 0.0)[np.searchsorted(self.edges[1:], times, side="right")]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Detection:
    """What is done with the light, and what it is meant to tell.

    The share ``efficiency`` is counted, or read in the quadrature at ``phase``. The first
    ``inputs`` levels are the instrument's input; ``observable`` and ``dims`` are as in
    :class:`Instrument`. ``classes[outcome, level, level]`` are the states for which the outcomes
    stand, and ``rule`` names the discriminator that tells them apart.
    """

    counting: bool = False
    efficiency: float
    phase: float
    thresholds: tuple[float, ...]
    rule: str
    classes: Matrix
    inputs: int = 2
    observable: Matrix | None = None
    dims: tuple[int, ...] | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """The ``peaks[level, rest]`` of the populations, in a run of the master equation.

    ``system(tolerance)`` is on the states that reach that population, and their neighbours.
    ``full`` has a message for each cutoff set by hand that the run reached. ``final`` are
    the populations [input, level] at the end, if the model keeps them.
    """

    peaks: Floats
    system: Callable[[float], System]
    full: tuple[str, ...] = ()
    final: Floats | None = None

    def warn_if_cut(self) -> None:
        """Warn about each cutoff that is too low."""
        for message in self.full:
            warnings.warn(message, CutoffWarning, stacklevel=3)

    @property
    def bright_photons(self) -> int:
        """A photon number that is seldom exceeded, if the rest is one oscillator."""
        often = self.peaks.sum(axis=0) > min(0.05, self.peaks.max() / 4)
        return int(np.flatnonzero(often)[-1]) + 1


class Model(abc.ABC):
    """One detector, as the engines see it. Equal models share their cached results."""

    #: What the user gave: a Readout or an OpenSystem.
    source: Any
    #: CPU time, in seconds, beyond which one call of an engine is refused.
    most_seconds: float = np.inf

    @property
    @abc.abstractmethod
    def detection(self) -> Detection:
        """How the record is taken and cut."""

    @abc.abstractmethod
    def converge(self, solve: Solver, start: Floats) -> Trial:
        """Find a basis for all inputs, and for a mixture of levels with populations ``start``."""

    @abc.abstractmethod
    def unobserved(self) -> "Model":
        """Return a model with the same trial, equal for all that differ in detection alone."""

    @abc.abstractmethod
    def too_large(self, need: str) -> InputError:
        """Return the error for a run that would take hours or exhaust memory."""

    @property
    def least_levels(self) -> int:
        """The levels that the instrument's output has, even if they stay empty."""
        return self.detection.inputs

    def largest_mean_signal(self, record: Filter) -> float | None:
        """Return a bound on |J| without its shot noise, if one is known."""
        return None

    def trajectory_step(self, trial: Trial) -> float | None:
        """Return the longest step of a trajectory that resolves every rate, if it is known."""
        return None

    def check_light_left(self, photons_left: Callable[[], float]) -> Iterator[str]:
        """Yield a warning if the cavity is meant to end empty, and does not."""
        yield from ()

    def check_trajectories(self) -> None:
        """Refuse a detector that trajectories cannot follow."""
        return
