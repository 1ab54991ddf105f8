"""The maximum of one likelihood over all readouts, for any forward model.

The probabilities are not linear in the instrument, so this problem is not convex. It is solved as
a sequence of convex ones: linearise the probabilities, maximise under the exact positivity
constraints, and move to that maximum. The result is a local optimum.
"""

from typing import NamedTuple

import numpy as np

from . import convex
from .model import Model
from .sequences import Rows

_MAX_ROUNDS = 60
_MAX_SETBACKS = 3
_FIRST_DAMPING = 1e-3
_MAX_BATCH_ELEMENTS = 4_000_000


class Objective(NamedTuple):
    """Σ cells·ln p + pull·x − ½ stiffness·x², with ``cells`` and ``pull`` for a batch."""

    model: Model
    rows: Rows
    cells: np.ndarray
    pull: np.ndarray

    def select(self, members: np.ndarray) -> "Objective":
        """Return the objective of some members of the batch."""
        return self._replace(cells=self.cells[members], pull=self.pull[members])

    def gain(self, x: np.ndarray, dx: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
        """Return the rise from x to x + dx, as a sum of differences, which keeps its digits."""
        prior = (self.pull - self.model.stiffness * (x + dx / 2)) * dx
        return (self.cells * log_ratio).sum(axis=1) + prior.sum(axis=1)


def maximise(
    model: Model,
    rows: Rows,
    cells: np.ndarray,
    x: np.ndarray,
    tolerance: float,
    pull: np.ndarray,
    rounds: int = _MAX_ROUNDS,
) -> tuple[np.ndarray, np.ndarray]:
    """Climb from x; return the optima, and the gain that their last linearisation offered.

    ``cells`` counts each of the ``rows``. It broadcasts with x and ``pull`` along the batch.
    """
    batch = max(len(cells), len(x), len(pull))
    cells, x, pull = (np.array(np.broadcast_to(a, (batch, a.shape[1]))) for a in (cells, x, pull))
    objective = Objective(model, rows, cells, pull)
    enough = np.maximum(tolerance, 1e-10 * cells.sum(axis=1))
    at_once = max(1, _MAX_BATCH_ELEMENTS // (cells.shape[1] * x.shape[1]))
    active, best = np.arange(batch), x.copy()
    offered, gained, shortfall, setbacks, damping = np.zeros((5, batch))
    for _ in range(rounds):
        for some in np.split(active, range(at_once, len(active), at_once)):
            x[some], offered[some], gained[some] = _round(
                objective.select(some), x[some], tolerance / 10, damping[some]
            )
        shortfall[active] = np.maximum(shortfall - gained, 0)[active]
        best[shortfall == 0] = x[shortfall == 0]
        active = active[(np.maximum(offered, shortfall) > enough)[active]]
        if not active.size:
            break
        # A whole step along a curved valley loses at first, and the next one repairs that.
        # A fit that keeps losing returns to its best point and goes on with damped steps.
        setbacks[active] += shortfall[active] > 0
        lost = (setbacks > _MAX_SETBACKS) & (shortfall > 0)
        x[lost], shortfall[lost] = best[lost], 0
        damping[active] *= np.where(gained > offered / 4, 0.3, 10)[active]
        damping[lost] = damping[lost].clip(_FIRST_DAMPING)
    return best, offered.clip(0)


def _round(
    objective: Objective, x: np.ndarray, tolerance: float, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take one step; return the new x, the gain predicted and the gain made."""
    model, rows, cells, pull = objective
    chances, scores = model.linearised(x, rows)
    scores *= ((cells > 0) / chances.scaled.clip(1e-100))[:, :, None]

    def relative_change(point: np.ndarray) -> np.ndarray:
        return (scores @ (point - x)[:, :, None])[:, :, 0]

    # The interior-point method starts some way inside the cone, where the linear p are positive.
    share = 0.5 / np.maximum(-relative_change(model.centre).min(axis=1, keepdims=True), 5)
    damping = damping[:, None] * cells.sum(axis=1, keepdims=True)
    best, _ = convex.maximise(
        cells[:, None],
        1 + relative_change(0 * x)[:, None],
        np.ones((1, 1)),
        scores,
        model.cone,
        tolerance,
        start=x + share * (model.centre - x),
        pull=pull + damping * x,
        stiffness=model.stiffness + damping,
    )
    offered = objective.gain(x, best - x, np.log((1 + relative_change(best)).clip(1e-300)))
    made = objective.gain(x, best - x, model.chances(best, rows).logarithm - chances.logarithm)
    return best, offered, made
