"""The search for a circuit's cutoffs: its levels, the photons on each branch, and the window.

Golden-rule estimates say where population may go, and a trial run says where it went. The basis
grows until the two agree. The window is the mismatch up to which the drive joins two branches.
It widens for as long as the strongest link outside it changes the run.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.stats import poisson

from ..grids import Floats, subdivide
from ..seam import EXACT_TOLERANCE, FULL_FROM, Solver, Trial
from ..system import MAX_STATES, Operators, System
from .reduction import Reduction, joined
from .transitions import Integers, Link, Transitions, dressed_states

if TYPE_CHECKING:
    from .circuit import CircuitModel

#: A change of a population, or a relative one of the mean field, for which the window widens.
WINDOW_TOLERANCE = 1e-4
#: The Stark phase, in radians, from which a link outside the window is tried.
_TRIED_PHASE = 1e-3
#: Intervals of the pulse, and of the ring-down, that each have their own occupied states.
_PULSE_INTERVALS, _RING_DOWN_INTERVALS = 8, 5
_SAMPLES_PER_INTERVAL = 3
#: Dressed states beyond those in use, into which the golden rule looks.
_LOOKAHEAD = 4
_MOST_LEVELS = 60
#: Most bare states of H₀.
_MOST_BARE_STATES = 10_000


def _tails(populations: Floats) -> Floats:
    """Return the population of each state and all above it on its branch."""
    return np.cumsum(populations[..., ::-1], axis=-1)[..., ::-1]


@dataclasses.dataclass(frozen=True, eq=False)
class _Run:
    """A trial run on the first ``counts[branch]`` states, with these ``links``.

    ``populations`` are [input, time, branch, n], and ``field[input]`` is the mean of ⟨c⟩.
    """

    moves: Transitions
    counts: Integers
    links: tuple[Link, ...]
    times: Floats
    populations: Floats
    field: Operators

    @functools.cached_property
    def dwell(self) -> Floats:
        return np.trapezoid(self.populations, self.times, axis=1).max(axis=0)

    @functools.cached_property
    def peaks(self) -> Floats:
        return self.populations.max(axis=(0, 1))

    @property
    def at_top_levels(self) -> float:
        """The greatest population of the two highest bare levels, or of the highest of a few."""
        dressed = self.moves.dressed
        top = dressed.populations[..., -2 if dressed.levels > 4 else -1 :].sum(axis=-1)
        return float(np.tensordot(self.populations, top).max())

    def distance(self, other: "_Run") -> float:
        ours, theirs = (run.populations[:, -1].sum(axis=-1) for run in (self, other))
        levels = min(ours.shape[1], theirs.shape[1])
        field = np.abs(self.field - other.field).max() / max(1.0, np.abs(self.field).max())
        return float(max(field, np.abs(ours[:, :levels] - theirs[:, :levels]).max()))


class BranchSearch:
    """The search for g, e and a mixture of the branches with the populations ``start``."""

    def __init__(self, model: "CircuitModel", solve: Solver, start: Floats) -> None:
        self.model, self.readout, self.solve = model, model.source, solve
        inputs = np.vstack([np.eye(2, len(start)), start])
        self.inputs = inputs[inputs.any(axis=1)]
        self.end = end = model.drive.pulse().end
        self.strength, self.width = model.drive.strongest, self.readout.kappa + 1 / end

        length = self.readout.duration
        ringing = np.arange(1, _RING_DOWN_INTERVALS) ** 1.5 / self.width + length
        ringing = ringing[ringing < end - 0.5 / self.width]
        self.edges = np.union1d(np.linspace(0, length, _PULSE_INTERVALS + 1), [*ringing, end])
        self.photons = model.linear_photons()
        # A shaped pulse may peak anywhere.
        turns = np.flatnonzero(np.diff(np.diff(self.photons.max(axis=0)) > 0))[:64] + 2
        times = [
            subdivide(self.edges, np.diff(self.edges) / _SAMPLES_PER_INTERVAL),
            model.drive.checkpoints(1),
            turns * model.drive.span / self.photons.shape[1],
        ]
        ordered = np.sort(np.concatenate(times)).clip(0, end)
        self.times = ordered[np.diff(ordered, prepend=-np.inf) > 1e-9 * end]
        self.times[-1] = end

    def trial(self) -> Trial:
        """Converge all three, and return the result."""
        count = int(poisson.isf(EXACT_TOLERANCE, self.photons.max() + 1e-3)) + 2
        count, branches = min(count, self.readout.fock or count), self.inputs.shape[1]
        linear = poisson.pmf(np.arange(count), self.photons[:, ::4, None]).mean(axis=1)
        dwell = np.vstack([linear, self.inputs[-1, 2:, None] * linear.mean(axis=0)]) * self.end
        window = 2 * self.strength * np.sqrt(count) + self.width
        levels = self.readout.levels or max(self.model.first_levels, branches + 2)
        run = self._settled(dwell, self._counts(dwell / self.end), levels, (), window)
        while outside := self._outside(run):
            window = max(2 * window, max(outside, key=lambda link: link.phase).mismatch)
            links = (*run.links, *(link for link in outside if link.mismatch <= window))
            wider = self._settled(run.dwell, run.counts, len(run.counts), links, window)
            if wider.distance(run) < WINDOW_TOLERANCE:
                break
            run = wider
        system = functools.cache(functools.partial(self._pruned, run))
        return Trial(run.peaks, system, tuple(self._full_cutoffs(run)))

    def _outside(self, run: _Run) -> list[Link]:
        sector = joined(len(run.counts), run.links)[0]
        links = run.moves.links(run.dwell, self.strength, self.width, EXACT_TOLERANCE)
        apart = [link for link in links if sector[link.low] != sector[link.high]]
        return [link for link in apart if link.phase > _TRIED_PHASE]

    def _counts(self, populations: Floats) -> Integers:
        """Return the states of each branch that hold these populations, and two to spare."""
        counts = (_tails(populations) > EXACT_TOLERANCE).sum(axis=1)
        return np.minimum(counts + 2 * (counts > 0), self.readout.fock or MAX_STATES)

    def _transitions(self, counts: Integers, levels: int) -> Transitions:
        photons = 4 * -(-(int(counts.max()) + _LOOKAHEAD) // 4)
        if counts.sum() > 2 * MAX_STATES:
            raise self.model.too_large(f"more than {2 * MAX_STATES:,} dressed states")
        if levels > _MOST_LEVELS or levels * photons > _MOST_BARE_STATES:
            raise self.model.too_large(f"{levels} levels with {photons} photons each")
        dressed = dressed_states(self.model.circuit, levels, photons)
        return Transitions(self.readout, dressed, np.flatnonzero(counts).tolist())

    def _foreseen(
        self, dwell: Floats, counts: Integers, levels: int
    ) -> tuple[Transitions, Floats, Integers]:
        """Add the states into which population may flow, from one new branch to the next."""
        counts, moves = np.pad(counts, (0, levels - len(counts))), None
        known = counts > 0
        while True:
            if moves is None or counts.max() + 1 > moves.dressed.photons:
                moves = self._transitions(counts, levels)
            else:
                moves = Transitions(self.readout, moves.dressed, np.flatnonzero(counts).tolist())
            dwell = dwell[:, : moves.dressed.photons]
            dwell = np.pad(
                dwell, [(0, levels - len(dwell)), (0, moves.dressed.photons - dwell.shape[1])]
            )
            inflow = moves.inflow(dwell, self.strength, self.width)
            wanted = self._counts(inflow)
            if (wanted - 2 <= counts).all() and (counts[wanted > 0] > 0).all():
                return moves, dwell, counts
            inflow /= np.maximum(1, inflow.sum(axis=1, keepdims=True))
            dwell = np.where(known[:, None], dwell, inflow * self.end / 3)
            counts = np.maximum(counts, wanted)

    def _settled(
        self, dwell: Floats, counts: Integers, levels: int, links: tuple[Link, ...], window: float
    ) -> _Run:
        """Grow the levels, the branches and the links within the window until a run adds none."""
        run = None
        while True:
            moves, dwell, counts = self._foreseen(dwell, counts, levels)
            found = moves.links(dwell, self.strength, self.width, EXACT_TOLERANCE)
            near = 2 * self.strength * np.sqrt(counts.max()) + self.width
            links += tuple(link for link in found if link.mismatch <= near and link not in links)
            if (
                run is not None
                and np.array_equal(counts, run.counts)
                and np.array_equal(joined(levels, links), joined(levels, run.links))
            ):
                return run
            run = self._run(moves, counts, links)
            dwell, needed = run.dwell, self._counts(run.populations.max(axis=(0, 1)))
            full = (needed > counts + 1) & (counts > 0)
            counts = np.where(full, counts + counts // 6 + 3, counts)
            counts = np.minimum(counts, self.readout.fock or counts)
            if self.readout.levels is None and run.at_top_levels > EXACT_TOLERANCE:
                levels += 4

    def _run(self, moves: Transitions, counts: Integers, links: tuple[Link, ...]) -> _Run:
        basis = np.arange(moves.dressed.photons) < counts[:, None]
        reduction = Reduction(moves, links, self.edges[[0, -1]], basis[None])
        dwell = np.full(basis.shape, self.end)
        system = reduction.system(self.model.drive, dwell, EXACT_TOLERANCE / 100)
        states = system.prepared(self.inputs[:, None] * np.eye(self.inputs.shape[1]))
        populations = np.zeros((len(self.inputs), len(self.times), *basis.shape))
        fields = np.zeros(populations.shape[:2], dtype=complex)
        rows, columns = np.nonzero(system.mode)
        for at, now in enumerate(self.solve(system, states, self.times, EXACT_TOLERANCE / 100)):
            populations[:, at, reduction.kept] = np.einsum("kii->ki", now).real.clip(0)
            fields[:, at] = now[:, columns, rows] @ system.mode[rows, columns]
        field = np.trapezoid(fields, self.times) / self.end
        return _Run(moves, counts, links, self.times, populations, field)

    def _occupied(self, run: _Run, tolerance: float) -> Iterator[NDArray[np.bool_]]:
        """Yield the states [branch, n] of each interval: all but the tails, and one more."""
        basis = np.arange(run.peaks.shape[1]) < run.counts[:, None]
        bounds = np.abs(self.times[:, None] - self.edges).argmin(axis=0)
        for first, last in zip(bounds[:-1], bounds[1:], strict=True):
            now = run.populations[:, first : last + 1]
            below_top = _tails(now).max(axis=(0, 1)) > tolerance
            # What is left behind at the lower end is lost, so that tail is cut later.
            above_bottom = now.cumsum(axis=-1).max(axis=(0, 1)) > tolerance / 10
            core = below_top & above_bottom
            wider = core.copy()
            wider[:, 1:] |= core[:, :-1]
            wider[:, :-1] |= core[:, 1:]
            yield wider & basis

    def _pruned(self, run: _Run, tolerance: float) -> System:
        occupied = np.array(list(self._occupied(run, tolerance)))
        reduction = Reduction(run.moves, run.links, self.edges, occupied)
        return reduction.system(self.model.drive, run.dwell, tolerance / 30)

    def _full_cutoffs(self, run: _Run) -> Iterator[str]:
        fock, levels = self.readout.fock, self.readout.levels
        tops = {"levels": run.at_top_levels if levels and levels > 2 else 0.0}
        tops["fock"] = run.peaks[:, fock - 1 :].sum() if fock else 0.0
        for name, population in tops.items():
            if population > FULL_FROM:
                yield (
                    f"{name}={getattr(self.readout, name)} is too low a cutoff: the top level "
                    f"reaches a population of {population:.1e}; {name}=None converges it"
                )
