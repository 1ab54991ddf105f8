"""A last readout that is another detector than the one under test."""

import numpy as np

from .. import convex
from ..circuits import LEVELS, unitary_of
from ..protocol import is_standard
from ..sequences import Frame
from .base import Forms, Imperfection, Parameter, Request

_LEVELS = convex.coordinates(LEVELS)


class SecondReadout(Imperfection):
    """The last readout has the POVM K·Π + Δ, where Π is the instrument's.

    Calibration circuits and strings end in it, and fix a free Δ. IQ clouds give the chances C of
    each level's outcomes in either readout: then K = C₂C₁⁻¹, and Δ is as small as their errors.
    Data that only show that it is another detector, or say so by ``provenance["second_readout"]
    == "separate"``, also get a free Δ, which little but positivity limits.
    """

    name = "second_readout"

    def __init__(self, request: Request, calibrated: int) -> None:
        outcomes, clouds = request.counts.outcomes, request.counts.clouds
        self.shapes = np.eye(4) if calibrated == 4 else _LEVELS
        self.mixing, spreads = np.eye(outcomes), np.full((outcomes - 1, len(self.shapes)), np.inf)
        if clouds and not calibrated:
            self.mixing = clouds["second"] @ np.linalg.inv(clouds["first"])
            spreads = np.maximum(clouds["std"][1:, :2], 1e-5)
            self.assumption = "the two readouts differ only in their IQ clouds"
        elif not calibrated:
            self.assumption = "a second readout along the same axis as the first"
        # At the centre of the fit the first readout is a fair die, and so is this one.
        centres = np.outer((1 - self.mixing.sum(axis=1))[1:] / outcomes, np.ones(len(self.shapes)))
        self.parameters = [
            Parameter("", *pair) for pair in zip(centres.flat, spreads.flat, strict=True)
        ]

    @classmethod
    def variants(cls, request: Request) -> Forms:
        counts = request.counts
        if counts.protocol.dimension != 2:
            return []
        calibrated = _calibrated(request) if request.auto else 0
        moved = counts.clouds and (request.auto or counts.clouds["moved"])
        separate = counts.provenance.get("second_readout") == "separate"
        if calibrated or moved or separate:
            return [cls(request, calibrated)]
        # The gates that show leakage can also show that the readouts differ, if not quite how.
        suspect = request.auto and request.survey.leaked_outcome is not None
        return [None, cls(request, 0)] if suspect else []

    def apply(self, frame: Frame, values: np.ndarray) -> Frame:
        change = values.reshape(len(values), -1, len(self.shapes)) @ self.shapes
        last = frame.last.copy()
        last[:, :, :-1] = self.mixing @ last[:, :, :-1]
        last[:, 1:, :-1] += change
        last[:, 0, :-1] -= change.sum(axis=1)
        return frame._replace(last=last)

    def limits(self, frame: Frame, values: np.ndarray) -> list[np.ndarray]:
        return [convex.operators(frame.last[:, :, :-1])]


def _calibrated(request: Request) -> int:
    """Return how many coordinates of the last POVM the data fix: all 4, the 2 diagonal, or 0."""
    counts = request.counts
    words = [word for word, seen in counts.calibration.items() if seen.any()]
    kets = np.reshape([unitary_of(word)[:, 0] for word in words], (-1, 2))
    states = convex.coordinates(np.einsum("wi,wj->wij", kets, kets.conj()))
    states = states if is_standard(counts.protocol) else states[:0]
    states = np.vstack([states, _LEVELS if counts.strings else np.zeros((1, 4))])
    rank = np.linalg.matrix_rank(states, 1e-9)
    if rank == 4:
        return 4
    return 2 if np.linalg.matrix_rank(np.vstack([states, _LEVELS]), 1e-9) == rank else 0
