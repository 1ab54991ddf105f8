"""A readout that drives the qubit to higher levels."""

import numpy as np

from .. import convex
from ..circuits import LEVELS
from ..sequences import Frame
from .base import Forms, Imperfection, Parameter, Request, scalars

MISREADING_SPREAD = 0.1
"""The standard deviation assumed for the chance that a leaked level gives another outcome."""

_EXCITED = convex.coordinates(LEVELS[1])


class Leakage(Imperfection):
    """With outcome n, a state ρ leaks with probability Tr(Λₙρ), for a positive Λₙ.

    All higher levels count as one, which ignores the gates and mostly gives ``leaked_outcome``.
    Strings also show its ``seepage``, the chance that it returns to e in a readout.
    """

    name = "leakage"

    def __init__(self, request: Request, outcome: int) -> None:
        counts, self.axes = request.counts, request.survey.axes
        self.leaked_outcome = self.outcome = outcome
        self.others = [n for n in range(counts.outcomes) if n != outcome]
        self.size = counts.outcomes * len(self.axes)
        self.parameters = [
            *(Parameter("", 0.002 * (a == 0)) for _ in range(counts.outcomes) for a in self.axes),
            *(
                Parameter(
                    f"leaked_reads_{n}", 0.01, MISREADING_SPREAD if n < 2 else np.inf, 0, False
                )
                for n in self.others
            ),
            *[Parameter("seepage", 0.02)] * bool(counts.strings),
        ]
        self.assumption = (
            f"leaked levels ignore the gates, and read as {outcome} over 80 % of the time"
        )

    @classmethod
    def variants(cls, request: Request) -> Forms:
        outcome = request.survey.leaked_outcome
        if outcome is None or (outcome < 2 and not request.auto):
            return []
        # Two outcomes do not say on which side of the threshold the higher levels lie.
        return [cls(request, n) for n in ([outcome] if outcome > 1 else [1, 0])]

    def apply(self, frame: Frame, values: np.ndarray) -> Frame:
        readout = frame.readout.copy()
        effects, misread, seepage = np.split(values, np.cumsum([self.size, len(self.others)]), 1)
        effects = effects.reshape(len(values), -1, len(self.axes))
        readout[:, :, -1, self.axes] = effects
        readout[:, :, 0, self.axes] -= effects / np.sqrt(2)
        returned = seepage.sum(axis=1)
        readout[:, self.others, -1, -1] = misread
        readout[:, self.outcome, -1, -1] = 1 - misread.sum(axis=1) - returned
        readout[:, self.outcome, :-1, -1] = returned[:, None] * _EXCITED
        return frame._replace(
            readout=readout, last=np.sqrt(2) * readout[:, :, 0] + readout[:, :, -1]
        )

    def limits(self, frame: Frame, values: np.ndarray) -> list[np.ndarray]:
        chances = values[:, self.size :]
        # Beyond these limits it would no longer be a level that lasts and has its own outcome.
        brief = chances[:, np.array([*self.others, 0])[: chances.shape[1]] < 2].sum(axis=1)
        return [
            convex.operators(frame.readout[:, :, -1, :-1]),
            scalars(*chances.T, 1 - chances.sum(axis=1), 0.5 - brief),
        ]
