"""One likelihood over both measurements, optionally with preparation and gate errors.

The probabilities are bilinear in the instrument, so this problem is not convex. It is solved as a
sequence of convex ones: linearise the probabilities, maximise under the exact positivity
constraints, and move to that maximum. The result is a local optimum.
"""

from typing import NamedTuple

import numpy as np

from . import convex
from .spam import ExactSpam, FittedSpam, Frame

_MAX_ROUNDS = 60
_MAX_SETBACKS = 3
_FIRST_DAMPING = 1e-3


def predict(transfer: np.ndarray, frame: Frame) -> np.ndarray:
    """Return probabilities [:, cell]: the count table flattened, then the calibration circuits."""
    povm, effects, outputs = _factors(transfer, frame)
    table = outputs @ effects[:, None].swapaxes(-1, -2)
    circuits = frame.circuits @ povm.swapaxes(-1, -2)
    # Population that has leaked before the circuit starts gives the last outcome every time.
    scale = transfer.shape[-1] ** 0.25
    table[..., -1, -1] += 1 - scale * frame.states[..., 0]
    circuits[..., -1] += 1 - scale * frame.circuits[..., 0]
    return np.hstack([table.reshape(len(table), -1), circuits.reshape(len(table), -1)])


def _factors(transfer: np.ndarray, frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return Πₘ as [:, m], G†(Πₘ) as [:, gate, m] and Eₙ(ρ) as [:, state, gate, n]."""
    batch, outcomes, size, _ = transfer.shape
    povm = transfer[:, :, 0] * size**0.25
    outputs = frame.states.reshape(batch, -1, size) @ transfer.reshape(batch, -1, size).mT
    return povm, povm[:, None] @ frame.gates, outputs.reshape(*frame.states.shape[:3], outcomes, -1)


class Objective(NamedTuple):
    """Σ cells·ln p + pull·x − ½ stiffness·x², with ``cells`` and ``pull`` for a batch."""

    cells: np.ndarray
    pull: np.ndarray
    stiffness: np.ndarray

    def select(self, rows: np.ndarray) -> "Objective":
        """Return the objective of some members of the batch."""
        return Objective(self.cells[rows], self.pull[rows], self.stiffness)

    def gain(self, x: np.ndarray, p: np.ndarray, dx: np.ndarray, new_p: np.ndarray) -> np.ndarray:
        """Return the rise from x to x + dx, as a sum of differences, which keeps its digits."""
        ratio = np.divide(new_p, p, out=np.ones_like(p), where=self.cells > 0)
        likelihood = (self.cells * np.log(ratio.clip(1e-300))).sum(axis=1)
        return likelihood + ((self.pull - self.stiffness * (x + dx / 2)) * dx).sum(axis=1)


class JointModel:
    """The probabilities of all cells as a function of x = (POVM, rest of the instrument, SPAM)."""

    def __init__(self, dimension: int, outcomes: int, spam: ExactSpam | FittedSpam) -> None:
        self.spam, self.outcomes, self.size = spam, outcomes, dimension**2
        self.contrasts = convex.contrasts(outcomes)
        self.povm_size = (outcomes - 1) * self.size
        self.instrument_size = outcomes * self.size**2 - self.size
        self.stiffness = np.r_[np.zeros(self.instrument_size), spam.stiffness]
        units = np.eye(len(self.stiffness))
        origin = self.transfer(0 * units[:1])
        base = convex.transfer_choi(origin[0])
        directions = convex.transfer_choi(self.transfer(units) - origin)
        if isinstance(spam, FittedSpam):
            # The bounds make further blocks, diagonal and as large as a qubit's Choi matrix.
            offsets, slopes = spam.bounds()
            slopes = np.pad(slopes, ((self.instrument_size, 0), (0, 0)))
            base = np.concatenate([base, offsets.reshape(-1, 1, 4) * np.eye(4)])
            directions = np.hstack([directions, slopes.reshape(len(units), -1, 1, 4) * np.eye(4)])
        self.cone = convex.make_cone(base, directions)

    def transfer(self, x: np.ndarray) -> np.ndarray:
        """Return the transfer matrices [:, outcome, d², d²]; x = 0 is the fully random detector."""
        shape = (len(x), self.outcomes, -1, self.size)
        top = self.contrasts @ x[:, : self.povm_size].reshape(len(x), -1, self.size)
        top[:, :, 0] += 1 / self.outcomes
        rest = x[:, self.povm_size : self.instrument_size]
        return np.concatenate([top.reshape(shape), rest.reshape(shape)], axis=2)

    def parameters(self, transfer: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return x for these instruments and parameters of the SPAM model."""
        parts = (self.contrasts.T @ transfer[:, :, 0], transfer[:, :, 1:], errors)
        return np.hstack([part.reshape(len(transfer), -1) for part in parts])

    def probabilities(self, x: np.ndarray) -> np.ndarray:
        """Return the probability of each cell."""
        return predict(self.transfer(x), self.spam.frame(x[:, self.instrument_size :]))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Return ∂p/∂x as [:, cell, parameter]."""
        batch, transfer, errors = len(x), self.transfer(x), x[:, self.instrument_size :]
        frame = self.spam.frame(errors)
        _, effects, outputs = _factors(transfer, frame)
        contrasts, scale = self.contrasts, self.size**0.25
        first = np.einsum("tgma,tsgb->tsgmab", effects, frame.states)
        povm = np.einsum("nc,tsgmb->tsgnmcb", contrasts, first[..., 0, :])
        povm += np.einsum("mc,tsgnb->tsgnmcb", scale * contrasts, outputs @ frame.gates[:, None].mT)
        rest = np.einsum("nc,tsgmab->tsgnmcab", np.eye(self.outcomes), first[..., 1:, :])
        circuits = np.einsum("mc,tkb->tkmcb", scale * contrasts, frame.circuits)

        table = int(np.prod(povm.shape[1:5]))
        result = np.zeros((batch, table + circuits.shape[1] * self.outcomes, x.shape[1]))
        result[:, :table, : self.povm_size] = povm.reshape(batch, table, -1)
        result[:, :table, self.povm_size : self.instrument_size] = rest.reshape(batch, table, -1)
        result[:, table:, : self.povm_size] = circuits.reshape(batch, -1, self.povm_size)
        if count := errors.shape[1]:
            step = 1e-7
            moved = self.spam.frame((errors[:, None] + step * np.eye(count)).reshape(-1, count))
            change = predict(transfer.repeat(count, axis=0), moved).reshape(batch, count, -1)
            change -= predict(transfer, frame)[:, None]
            result[:, :, self.instrument_size :] = change.mT / step
        return result

    def maximise(
        self, cells: np.ndarray, x: np.ndarray, tolerance: float, pull: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Climb from x; return the optima, and the gain that their last linearisation offered."""
        x = np.array(np.broadcast_to(x, (len(cells), x.shape[-1])))
        objective = Objective(cells, np.broadcast_to(pull, x.shape), self.stiffness)
        enough = np.maximum(tolerance, 1e-10 * cells.sum(axis=1))
        active, best = np.arange(len(x)), x.copy()
        offered, gained, shortfall, setbacks, damping = np.zeros((5, len(x)))
        for _ in range(_MAX_ROUNDS):
            x[active], offered[active], gained[active] = self._round(
                objective.select(active), x[active], tolerance / 10, damping[active]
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
        self, objective: Objective, x: np.ndarray, tolerance: float, damping: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Take one step; return the new x, the gain predicted and the gain made."""
        p, jacobian = self.probabilities(x), self.jacobian(x)

        def linearised(point: np.ndarray) -> np.ndarray:
            return p + (jacobian @ (point - x)[:, :, None])[:, :, 0]

        # The interior-point method starts best some way inside the cone.
        start = x.copy()
        start[:, : self.instrument_size] *= 0.9
        inside = start.copy()
        inside[:, self.instrument_size :] += 0.1 * (self.spam.start - x[:, self.instrument_size :])
        usable = ((linearised(inside) > 0) | (objective.cells == 0)).all(axis=1)
        damping = damping[:, None] * objective.cells.sum(axis=1, keepdims=True)
        best, _ = convex.maximise(
            objective.cells[:, None],
            linearised(0 * x)[:, None],
            np.ones((1, 1)),
            jacobian,
            self.cone,
            tolerance,
            start=np.where(usable[:, None], inside, start),
            pull=objective.pull + damping * x,
            stiffness=objective.stiffness + damping,
        )
        dx = best - x
        offered = objective.gain(x, p, dx, linearised(best))
        return best, offered, objective.gain(x, p, dx, self.probabilities(best))
