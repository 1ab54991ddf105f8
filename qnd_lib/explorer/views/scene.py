"""What the explorer draws: one detuning of a sweep, of which any part may still be missing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...plots.style import LEAKAGE, QUANTIFIERS, Quantifier


@dataclass(frozen=True)
class Point:
    """The instrument at one detuning: F, Q, D and leakage by name, and Υ[n, i, j, k, l]."""

    values: Mapping[str, float]
    upsilon: np.ndarray


@dataclass(frozen=True)
class Law:
    """The ``density[input, J]`` on the grid ``signal``; ``sides`` are outcomes, left to right."""

    signal: np.ndarray
    density: np.ndarray
    threshold: float
    sides: Sequence[int]
    photons_left: float | None = None


@dataclass(frozen=True)
class Scene:
    """The selected ``delta`` among ``deltas``, and the results so far, by detuning.

    ``settings`` says in words what they were computed for, and ``facts`` what follows from that at
    each detuning. ``leaks`` adds the levels above e, and ``counts_photons`` the photons left.
    """

    delta: float
    deltas: Sequence[float]
    settings: str = ""
    leaks: bool = False
    counts_photons: bool = False
    points: Mapping[float, Point] = field(default_factory=dict)
    laws: Mapping[float, Law] = field(default_factory=dict)
    facts: Mapping[float, str] = field(default_factory=dict)

    @property
    def quantifiers(self) -> dict[str, Quantifier]:
        """The style of each number that is shown."""
        return QUANTIFIERS | ({"leakage": LEAKAGE} if self.leaks else {})


def number(value: float) -> str:
    """Return a parameter or a tick as it is printed, with a true minus sign."""
    return f"{value:zg}".replace("-", "−")
