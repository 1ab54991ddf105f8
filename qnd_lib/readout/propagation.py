"""Evolution of qubit-cavity operators under the master equation, weighted by exp(ikJ).

With c = √(ηκ)·a·exp(−iφ), the state averaged over records with the weight exp(ikJ) obeys

    dρ/dt = Lρ + ik·w(t)·(cρ + ρc†) − k²w(t)²ρ/2.

The generator is taken as constant on each step. Where it varies smoothly (ramps and
counter-rotating terms) steps come in the pairs of the fourth-order commutator-free Magnus scheme.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import jv

from ..errors import InputError
from .chebyshev import BATCH, Generator, Pattern, Series, advance
from .parameters import Readout
from .pulse import Floats, corners, drive_at, midpoints, on_ramp, strongest_drive, subdivide
from .simd import aligned
from .system import System, level_energies

Operators = NDArray[np.complex128]

#: Most decay, in e-folds, within one series: more would cost digits to cancellation.
_DECAY_PER_STEP = 18.0
#: Most oscillation, in radians, within one series.
_PHASE_PER_STEP = 400.0
#: Magnus steps in one period of the fastest counter-rotating term.
_STEPS_PER_PERIOD = 8
#: Matrix elements times series terms of one evolution; this many take about ten minutes.
_MOST_WORK = 6e10
_MOST_STEPS = 2e6
#: Work between returns to Python, so that Ctrl-C is heard.
_WORK_PER_CALL = 3e7


@dataclasses.dataclass(frozen=True)
class Filter:
    """How the record becomes J = ∫w dY: the phase of the quadrature, and w between ``edges``."""

    phase: float
    edges: Floats
    weights: Floats

    @property
    def noise(self) -> float:
        """The standard deviation of the shot noise in J, √∫w²dt."""
        return float(np.sqrt(self.weights**2 @ np.diff(self.edges)))

    def weights_at(self, times: Floats) -> Floats:
        """Return w(t), which is 0 after the pulse."""
        return np.append(self.weights, 0.0)[np.searchsorted(self.edges[1:], times, side="right")]


def flat_filter(readout: Readout) -> Filter:
    """Return w = 1 over the pulse, at the readout's own phase."""
    return Filter(readout.phase, np.array([0.0, readout.duration]), np.ones(1))


def refuse_as_too_long(readout: Readout, what: str) -> InputError:
    """Return the error for a readout that would run for hours or exhaust memory."""
    return InputError(
        f"{readout} with duration={readout.duration:g} is too large to simulate: it needs {what}"
    )


def _pattern(matrices: list[Any], wanted: list[Any], size: int) -> Pattern:
    """Keep the matrices' elements wherever one of ``wanted`` has any; pad them to ``size``."""
    padding = [(0, size - len(matrices[0]))] * 2
    used = np.pad(np.any(wanted, axis=0), padding)
    slots = int(used.sum(axis=1).max())
    # Spare slots point near the diagonal, where the operands are already in the cache.
    distance = np.abs(np.arange(size)[:, None] - np.arange(size))
    columns = np.argsort(np.where(used, -1, distance), axis=1, kind="stable")[:, :slots]
    values = np.take_along_axis(np.pad(matrices, [(0, 0), *padding]), columns[None], axis=2)
    return Pattern(np.ascontiguousarray(columns), np.ascontiguousarray(values), (0,) * slots)


def _magnus_values(function: Callable[[Floats], Any], edges: Floats) -> Any:
    """Return the two constants [step, half] that stand for ``function`` on each step."""
    offset = np.diff(edges) / np.sqrt(12)
    early, late = function(midpoints(edges) - offset), function(midpoints(edges) + offset)
    tilt = (late - early) / np.sqrt(3)
    return np.stack([(early + late) / 2 - tilt, (early + late) / 2 + tilt], axis=1)


class Evolution:
    """The evolution of one system through pulse and ring-down, for any k up to ``largest_k``.

    ``stops`` are times at which :meth:`states` yields. With ``adjoint`` it runs backwards
    in the Heisenberg picture, and turns the identity into the weighted POVM.
    """

    def __init__(
        self,
        system: System,
        record: Filter | None = None,
        *,
        largest_k: float = 0.0,
        stops: ArrayLike = (),
        adjoint: bool = False,
    ) -> None:
        readout = system.readout
        self.system, self.adjoint = system, adjoint
        self.record = record or flat_filter(readout)
        self.end = readout.duration + readout.reset_time
        self._size = system.size + system.size % 2
        self._stops = np.unique(np.append(np.asarray(stops, dtype=float), self.end))

        edges = corners(readout, np.concatenate([self.record.edges, self._stops]))
        # In the dispersive model the qubit's own precession commutes with all else, and is put
        # back afterwards.
        self._precession = level_energies(readout, system.level) * (readout.model == "dispersive")
        self._hamiltonian = system.hamiltonian - np.diag(self._precession)
        loss = readout.kappa * system.photons + system.qubit_loss
        tilt = 2 * largest_k * np.abs(self.record.weights).max()
        tilt *= np.sqrt(readout.efficiency * readout.kappa * max(system.shape))
        push = strongest_drive(readout) * (system.a + system.a.T)
        energies = np.linalg.eigvalsh(self._hamiltonian + push)
        spread = np.ptp(energies) + (4 * system.pair.max() if system.drive_frequency else 0)
        # The margin keeps damped oscillations off the ends of the segment, where Pₙ grows fastest.
        self._radius = spread + max(0.08 * spread, (loss.max() + tilt) / 2) + 1 / self.end
        self._centre = -loss.max() / 2
        longest = min(
            _DECAY_PER_STEP / (loss.max() + tilt + 1 / self.end), _PHASE_PER_STEP / self._radius
        )
        self._plan_steps(edges, longest)
        self._build_matrices(loss)

    def _plan_steps(self, edges: Floats, longest: float) -> None:
        system, readout = self.system, self.system.readout
        fastest = abs(readout.delta) + abs(readout.cavity_detuning) + 2
        smooth = np.full(len(edges) - 1, np.inf)
        resolves_qubit = np.inf if readout.model == "dispersive" else 2 / fastest
        smooth[on_ramp(readout, midpoints(edges))] = min(readout.ramp / 16, resolves_qubit)
        if system.drive_frequency:
            period = 2 * np.pi / (2 * system.drive_frequency + fastest)
            smooth = np.minimum(smooth, period / _STEPS_PER_PERIOD)

        steps = (np.diff(edges) / np.minimum(smooth / 2, longest)).sum() + len(edges)
        terms = self._radius * self.end + 10 * steps
        if steps > _MOST_STEPS or terms * max(self._size, 16) ** 2 > _MOST_WORK:
            raise refuse_as_too_long(readout, f"{terms:.0e} products on {system.size} states")

        varying = np.isfinite(smooth)
        coarse = subdivide(edges, np.where(varying, np.minimum(smooth, 2 * longest), longest))
        halved = varying[np.searchsorted(edges, midpoints(coarse)) - 1]
        kept = np.stack([np.ones_like(halved), halved], axis=1)
        self._edges = np.append(np.stack([coarse[:-1], midpoints(coarse)], 1)[kept], coarse[-1])
        self._drive = _magnus_values(lambda t: drive_at(readout, t), coarse)[kept]
        turn = 2j * system.drive_frequency
        self._turn = _magnus_values(lambda t: np.exp(turn * t), coarse)[kept]
        self._weights = self.record.weights_at(midpoints(self._edges))
        self._steps_per_call = max(1, int(_WORK_PER_CALL * steps / terms / self._size**2))

        lengths = np.diff(self._edges)[:: -1 if self.adjoint else 1]
        _, first, which = np.unique(
            np.round(lengths / self.end, 14), return_index=True, return_inverse=True
        )
        phases = lengths[first] * self._radius
        orders = np.arange(int(1.6 * phases.max()) + 70)
        coefficients = jv(orders, phases[:, None]) * np.where(orders == 0, 1, 2)
        coefficients *= np.exp(lengths[first] * self._centre)[:, None]
        self._series = Series(coefficients, phases.astype(np.int64), which.astype(np.int64))

    def _build_matrices(self, loss: Floats) -> None:
        system, scale = self.system, 2 / self._radius
        energies = np.diag(self._hamiltonian)
        parts = [-1j * (self._hamiltonian - np.diag(energies)), system.a, system.a.T]
        if system.drive_frequency:
            parts += [system.pair, system.pair.T]
        jumps = [jump for jump in system.qubit_jumps if not jump.diagonal().any()]
        jumps.append(np.sqrt(system.readout.kappa) * system.a)
        if self.adjoint:
            parts, jumps = [part.conj().T for part in parts], [jump.T for jump in jumps]
        parts = [scale * part for part in parts]
        self._diagonal = np.zeros((self._size, 3))
        self._diagonal[: system.size, 0] = -scale * (loss + self._centre) / 2
        self._diagonal[: system.size, 1] = scale * (energies if self.adjoint else -energies)
        self._diagonal[: system.size, 2] = np.sqrt(scale) * sum(map(np.diag, system.qubit_jumps))
        # Only a turned quadrature and the counter-rotating terms have a real part.
        real = [parts[1] * (self.record.phase != 0), *parts[3:]]
        self._real = _pattern(parts, real, self._size)
        self._imaginary = _pattern(parts, parts, self._size)
        patterns = [_pattern([jump], [jump], self._size) for jump in jumps]
        self._jumps = Pattern(
            np.hstack([pattern.columns for pattern in patterns]),
            np.sqrt(scale) * np.concatenate([pattern.parts for pattern in patterns], axis=2),
            sum((pattern.slots for pattern in patterns), ()),
        )

    def _coefficients(self, k: float) -> Operators:
        """Return the factor [step, part] of each part of G."""
        readout = self.system.readout
        detected = np.sqrt(readout.efficiency * readout.kappa) * np.exp(-1j * self.record.phase)
        push = -1j * self._drive
        factors = [np.ones_like(push), push + 1j * k * detected * self._weights, push]
        if self.system.drive_frequency:
            factors += [-1j * self._turn.conj(), -1j * self._turn]
        table = np.stack(factors, axis=1)
        return np.ascontiguousarray(table[::-1].conj() if self.adjoint else table)

    def states(
        self, operators: Operators, k: float = 0.0, tolerance: float = 1e-10
    ) -> Iterator[Operators]:
        """Yield up to four ``operators[index, state, state]`` at each stop and at the end.

        The factor exp(−k²∫w²/2) is left out.
        """
        size = self.system.size
        work = aligned((3, self._size, self._size, BATCH), np.complex128)
        view = work[0, :size, :size, : len(operators)].transpose(2, 0, 1)
        view[...] = operators
        flat = work.reshape(3, -1).view(np.float64)
        generator = Generator(
            self._diagonal,
            self._real,
            self._imaginary,
            self._coefficients(k),
            self._coefficients(-k),
            self._jumps,
        )
        tolerance /= max(1.0, len(self._drive) / 100)
        done = 0
        for stop in np.searchsorted(midpoints(self._edges), self._stops):
            for first in range(done, stop, self._steps_per_call):
                last = min(stop, first + self._steps_per_call)
                if not advance(generator, self._series, first, last, tolerance, flat):
                    raise ArithmeticError(f"the propagator diverged for {self.system.readout}")
            done = stop
            phases = np.exp((1j if self.adjoint else -1j) * self._precession * self._edges[stop])
            yield phases[:, None] * view * phases.conj()

    def final(self, operators: Operators, k: float = 0.0, tolerance: float = 1e-10) -> Operators:
        """Return the operators at the end, with the factor exp(−k²∫w²/2), to within tolerance."""
        damping = np.exp(-((k * self.record.noise) ** 2) / 2)
        *_, last = self.states(operators, k, min(tolerance / damping, 1e-5))
        return damping * last
