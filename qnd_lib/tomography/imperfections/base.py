"""What an imperfection is: parameters, their effect on a frame, and their physical limits."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..completeness import Survey
from ..counts import Counts
from ..sequences import Frame


class Parameter(NamedTuple):
    """One real number of a model."""

    name: str
    centre: float = 0.0
    """A value strictly within its limits, where the fit starts."""
    spread: float = np.inf
    """The standard deviation of its Gaussian prior about 0."""
    penalty: float = 0.0
    """The log-likelihood lost for each unit, which settles what the data leave open."""
    redrawn: bool = True
    """Whether replicas redraw its prior. Against a limit, that would look like a bias."""


class Request(NamedTuple):
    """The data, what they determine, and how much is to be fitted."""

    counts: Counts
    survey: Survey
    auto: bool
    spam: bool


class Imperfection(ABC):
    """A departure from the paper's assumptions, which adds its parameters to the model."""

    name: str
    parameters: list[Parameter]
    assumption = ""
    """What its own model takes for granted."""
    affine = True
    """Whether it changes the readouts, linearly. If not, it changes only starts and gates."""
    calibrates = False
    """Whether it accounts for the calibration circuits."""
    leaked_outcome: int | None = None
    """How the leaked level reads, if it populates that level. The last imperfection decides."""

    @classmethod
    @abstractmethod
    def variants(cls, request: Request) -> "Forms":
        """Return the forms to try, the likeliest first. None stands for its absence."""

    @abstractmethod
    def apply(self, frame: Frame, values: np.ndarray) -> Frame:
        """Return the frame with this imperfection, for ``values`` [:, parameter]."""

    @abstractmethod
    def limits(self, frame: Frame, values: np.ndarray) -> list[np.ndarray]:
        """Return matrices [:, block, k, k], linear in the parameters, that must be positive."""

    def named(self, values: np.ndarray) -> dict[str, float]:
        """Return the parameters of one fit that mean something to a reader."""
        pairs = zip(self.parameters, values.tolist(), strict=True)
        return {parameter.name: value for parameter, value in pairs if parameter.name}


Forms = Sequence[Imperfection | None]


def scalars(*values: np.ndarray) -> np.ndarray:
    """Return numbers [:] that must be positive as 1×1 blocks."""
    return np.stack(values, axis=1)[..., None, None]
