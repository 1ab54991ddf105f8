"""The forward model: an instrument and any imperfections give the probability of every row."""

from collections.abc import Sequence

import numpy as np

from . import convex
from .counts import Counts
from .imperfections.base import Imperfection, Parameter
from .sequences import Chances, Frame, Rows, Schedule, follow

_STEP = 1e-7


class Model:
    """The parameters are x = (POVM, rest of the instrument, those of each imperfection).

    ``axes`` are the coordinates of a state that the experiment reaches. The instrument is zero
    along the others, so that of a classical experiment leaves no coherence.
    """

    def __init__(
        self, counts: Counts, axes: np.ndarray, imperfections: Sequence[Imperfection]
    ) -> None:
        self.imperfections, self.axes, self.outcomes = imperfections, axes, counts.outcomes
        self.size = counts.protocol.dimension**2
        self.schedule = Schedule(counts, any(part.calibrates for part in imperfections))
        self.contrasts = convex.contrasts(self.outcomes)
        self.instrument_size = self.outcomes * len(axes) ** 2 - len(axes)
        parameters = [Parameter("")] * self.instrument_size
        self.slices = []
        for part in imperfections:
            self.slices.append(slice(len(parameters), len(parameters) + len(part.parameters)))
            parameters += part.parameters
        self.names = [parameter.name for parameter in parameters]
        self.centre, spreads, self.penalty, self.redrawn = np.transpose([p[1:] for p in parameters])
        self.stiffness = spreads**-2.0
        readings = [p.leaked_outcome for p in imperfections if p.leaked_outcome is not None]
        self.kept = np.r_[axes, [self.size] * bool(readings)].astype(int)
        self.trace = np.r_[self.size**0.25, np.zeros(self.size - 1), 1][self.kept]
        self.leaks = any(part.name == "leakage" for part in imperfections)

        units = np.vstack([np.zeros(len(parameters)), np.eye(len(parameters))])
        frame = self._ideal(counts, units, readings[-1] if readings else 0)
        limits = []
        for part, where in zip(imperfections, self.slices, strict=True):
            frame = part.apply(frame, units[:, where]) if part.affine else frame
            limits += part.limits(frame, units[:, where])
        self.cone = convex.pack_cone([convex.transfer_choi(frame.readout[..., :-1, :-1]), *limits])
        self._control = frame._replace(readout=frame.readout[:1], last=frame.last[:1])
        frame = self._cut(frame)
        self._shapes = frame.readout.shape[1:], frame.last.shape[1:]
        flat = np.hstack([part.reshape(len(units), -1) for part in frame[:2]])
        self._origin, self._slopes = flat[0], flat[1:] - flat[0]
        self._nonlinear = np.zeros(len(parameters), bool)
        for part, where in zip(imperfections, self.slices, strict=True):
            self._nonlinear[where] = not part.affine

    def _ideal(self, counts: Counts, x: np.ndarray, leaked_outcome: int) -> Frame:
        """Return the instruments of x, among exact states and gates; x = 0 is a fair die."""
        batch, width, size = len(x), len(self.axes), self.size
        top, rest = np.split(x[:, : self.instrument_size], [(self.outcomes - 1) * width], axis=1)
        top = self.contrasts @ top.reshape(batch, -1, width)
        top[:, :, 0] += 1 / self.outcomes
        readout = np.zeros((batch, self.outcomes, size + 1, size + 1))
        readout[:, :, 0, self.axes] = top
        readout[:, :, self.axes[1:, None], self.axes] = rest.reshape(batch, -1, width - 1, width)
        readout[:, leaked_outcome, -1, -1] = 1
        protocol = counts.protocol
        states = dict(zip(protocol.state_names, convex.coordinates(protocol.states), strict=True))
        starts = np.zeros((1, len(self.schedule.circuits), size + 1))
        starts[0, :, :-1] = [
            states.get(str(c.state), np.zeros(size)) for c in self.schedule.circuits
        ]
        gates = np.pad(convex.to_transfer(protocol.channels), ((0, 0), (0, 1), (0, 1)))
        gates[:, -1, -1] = 1
        last = size**0.25 * readout[:, :, 0] + readout[:, :, -1]
        return Frame(readout, last, starts, gates[None])

    def _cut(self, frame: Frame) -> Frame:
        """Keep the coordinates that the experiment reaches."""
        if len(kept := self.kept) > self.size:
            return frame
        readout, gates = (part[..., kept[:, None], kept] for part in (frame.readout, frame.gates))
        return Frame(readout, frame.last[..., kept], frame.starts[..., kept], gates)

    def _readouts(self, x: np.ndarray) -> list[np.ndarray]:
        parts = np.split(self._origin + x @ self._slopes, [np.prod(self._shapes[0])], axis=1)
        return [p.reshape(len(x), *shape) for p, shape in zip(parts, self._shapes, strict=True)]

    def _controls(self, x: np.ndarray) -> list[np.ndarray]:
        frame = self._control
        for part, where in zip(self.imperfections, self.slices, strict=True):
            frame = frame if part.affine else part.apply(frame, x[:, where])
        return [np.broadcast_to(p, (len(x), *p.shape[1:])) for p in self._cut(frame)[2:]]

    def frame(self, x: np.ndarray) -> Frame:
        """Return the frame of each row of x, in the coordinates that the experiment reaches."""
        return Frame(*self._readouts(x), *self._controls(x))

    def upsilon(self, x: np.ndarray) -> np.ndarray:
        """Return Υ [:, outcome, i, j, k, l], with one more output level if leakage is fitted."""
        transfer = np.zeros((len(x), self.outcomes, self.size + 1, self.size + 1))
        transfer[..., self.kept[:, None], self.kept] = self._readouts(x)[0]
        upsilon = convex.from_transfer(transfer[..., :-1, :-1])
        if self.leaks:
            upsilon = np.pad(upsilon, [(0, 0)] * 2 + [(0, 1)] * 2 + [(0, 0)] * 2)
            upsilon[:, :, -1, -1] = convex.operators(transfer[:, :, -1, :-1]).mT
        return upsilon

    def near(self, transfer: np.ndarray) -> np.ndarray:
        """Return a physical x close to these transfer matrices, with small imperfections."""
        block = transfer[:, self.axes[:, None], self.axes]
        x = self.centre.copy()
        x[: self.instrument_size] = np.r_[
            (self.contrasts.T @ block[:, 0]).ravel(), block[:, 1:].ravel()
        ]
        for share in (0, *np.geomspace(1e-3, 1, 13)):
            if convex.inside(self.cone, trial := x + share * (self.centre - x)):
                break
        return trial[None]

    def named(self, x: np.ndarray) -> dict[str, float]:
        """Return the imperfections' parameters of one fit by name."""
        pairs = zip(self.imperfections, self.slices, strict=True)
        return {name: value for part, at in pairs for name, value in part.named(x[at]).items()}

    def chances(self, x: np.ndarray, rows: Rows) -> Chances:
        """Return the probability of each row."""
        return follow(self.frame(x), self.schedule, rows)[0]

    def linearised(self, x: np.ndarray, rows: Rows) -> tuple[Chances, np.ndarray]:
        """Return the probabilities, and the derivatives [:, row, x] of the scaled ones."""
        frame, count = self.frame(x), int(self._nonlinear.sum())
        chances, by = follow(frame, self.schedule, rows, derive=True, gates=bool(count))
        shape, split = chances.scaled.shape, np.prod(self._shapes[0])
        jacobian = by.readout.reshape(*shape, -1) @ self._slopes[:, :split].T
        jacobian += by.last.reshape(*shape, -1) @ self._slopes[:, split:].T
        if count:
            moved = x[:, None] + _STEP * np.eye(x.shape[1])[self._nonlinear]
            starts, gates = (
                (new.reshape(len(x), count, *old.shape[1:]) - old[:, None]) / _STEP
                for new, old in zip(self._controls(np.vstack(moved)), frame[2:], strict=True)
            )
            change = by.gates.reshape(*shape, -1) @ gates.reshape(len(x), count, -1).mT
            change += np.einsum("brs,bkrs->brk", by.starts, starts[:, :, rows.circuit])
            jacobian[:, :, self._nonlinear] = change
        return chances, jacobian
