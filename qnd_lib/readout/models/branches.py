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

from ..grids import Floats, subdivide
from ..seam import EXACT_TOLERANCE, FULL_FROM, Solver, Trial
from ..system import MAX_STATES, Matrix, Operators, System
from .coherent import most_photons, photon_law
from .reduction import Reduction, joined
from .transitions import Integers, Link, Transitions, dressed_states

if TYPE_CHECKING:
    from .circuit import CircuitModel

#: A change of a population, or a relative one of the mean field, for which the window widens.
WINDOW_TOLERANCE = 1e-4
#: The population that may lie on the top bare levels.
_AT_TOP_LEVELS = 1e-5
#: The golden rule overrates what a resonance keeps by about this factor: most of it turns back.
_OVERRATED = 30.0
#: The Stark phase, in radians, from which a link outside the window is tried.
_TRIED_PHASE = 1e-3
#: The relative error that a link may leave, where the leakage is all that is asked for.
_LEAKAGE_PRECISION = 0.01
#: Intervals of the pulse, and of the ring-down, in each of which the run is sampled.
_PULSE_INTERVALS, _RING_DOWN_INTERVALS = 8, 5
_SAMPLES_PER_INTERVAL = 2
#: Dressed states beyond those in use, into which the golden rule looks.
_LOOKAHEAD = 4
#: The first basis allows for this many times the photons of a linear cavity.
_NONLINEAR_GAIN = 1.08
_MOST_LEVELS = 60
#: Most bare states of H₀.
_MOST_BARE_STATES = 10_000


def _tails(populations: Floats) -> Floats:
    """Return the population of each state and all above it on its branch."""
    return np.cumsum(populations[..., ::-1], axis=-1)[..., ::-1]


def _top_share(moves: Transitions) -> Floats:
    """Return each state's share of the two highest bare levels, or of the highest of a few."""
    return moves.bare_levels[..., -2 if len(moves.energies) > 4 else -1 :].sum(axis=-1)


def _fitted(array: Matrix, shape: tuple[int, ...]) -> Matrix:
    """Cut an array to this shape, or pad it with zeros."""
    padded = np.pad(array, [(0, size) for size in shape])
    return padded[tuple(map(slice, shape))]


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
    def final(self) -> Floats:
        return self.populations[:, -1].sum(axis=-1)

    @property
    def at_top_levels(self) -> float:
        return float(np.tensordot(self.populations, _top_share(self.moves)).max())

    def lacks(self, link: Link) -> bool:
        sector = joined(len(self.counts), self.links)[0]
        return bool(sector[link.low] != sector[link.high])

    def distance(self, other: "_Run") -> float:
        levels = min(len(self.counts), len(other.counts))
        field = np.abs(self.field - other.field).max() / max(1.0, np.abs(self.field).max())
        return float(max(field, np.abs(self.final[:, :levels] - other.final[:, :levels]).max()))


class BranchSearch:
    """The search for g, e and a mixture of the branches with the populations ``start``."""

    def __init__(self, model: "CircuitModel", solve: Solver, start: Floats) -> None:
        self.model, self.readout, self.solve = model, model.source, solve
        self.tolerance = model.tolerance
        inputs = np.vstack([np.eye(2, len(start)), start])
        self.inputs = inputs[inputs.any(axis=1)]
        self.end = end = model.drive.pulse().end
        self.strength, self.width = model.drive.strongest, self.readout.kappa + 1 / end

        length = self.readout.duration
        ringing = np.arange(1, _RING_DOWN_INTERVALS) ** 1.5 / self.width + length
        ringing = ringing[ringing < end - 0.5 / self.width]
        edges = np.union1d(np.linspace(0, length, _PULSE_INTERVALS + 1), [*ringing, end])
        self.photons, self._photons_found = model.linear_photons(), 0
        # A shaped pulse may peak anywhere.
        turns = np.flatnonzero(np.diff(np.diff(self.photons.max(axis=0)) > 0))[:64] + 2
        times = [
            subdivide(edges, np.diff(edges) / _SAMPLES_PER_INTERVAL),
            model.drive.checkpoints(1),
            turns * model.drive.span / self.photons.shape[1],
        ]
        ordered = np.sort(np.concatenate(times)).clip(0, end)
        self.times = ordered[np.diff(ordered, prepend=-np.inf) > 1e-9 * end]
        self.times[-1] = end

    def trial(self) -> Trial:
        """Converge all three, and return the result."""
        photons = _NONLINEAR_GAIN * self.photons
        count = most_photons(photons.max() + 1e-3, self.tolerance) + 2
        count, branches = min(count, self.readout.fock or count), self.inputs.shape[1]
        linear = photon_law(np.arange(count), photons[:, ::4, None]).mean(axis=1)
        dwell = np.vstack([linear, self.inputs[-1, 2:, None] * linear.mean(axis=0)]) * self.end
        levels = self.readout.levels or max(self.model.first_levels, branches + 2)
        counts = self._counts(dwell / self.end)
        counts[:2] = count
        run = self._settled(dwell, _fitted(counts, (levels,)), ())
        window = self._first_window(run.counts)
        while outside := self._outside(run):
            window = max(2 * window, max(outside, key=lambda link: link.phase).mismatch)
            links = (*run.links, *(link for link in outside if link.mismatch <= window))
            wider = self._settled(run.dwell, run.counts, links)
            if wider.distance(run) < WINDOW_TOLERANCE:
                break
            run = wider
        system = functools.cache(functools.partial(self._pruned, run))
        return Trial(run.peaks, system, tuple(self._full_cutoffs(run)), run.final)

    def _first_window(self, counts: Integers) -> float:
        """Return the mismatch that is resonant: the drive spreads each branch over as much."""
        return float(2 * self.strength * np.sqrt(counts.max()) + self.width)

    def _outside(self, run: _Run) -> list[Link]:
        """Return the links that the run lacks, and that may matter."""
        links = run.moves.links(run.dwell, self.strength, self.width, self.tolerance)
        links = [link for link in links if link.phase > _TRIED_PHASE and run.lacks(link)]
        if not self.model.leakage_only:
            return links
        least = _LEAKAGE_PRECISION * run.final[:2, 2:].sum()
        # A link moves a resonance by its Stark shift, and one to a higher branch also leaks itself.
        return [
            link
            for link in links
            if link.phase > _LEAKAGE_PRECISION * self.width * self.end
            or (link.high > 1 and link.transfer > least)
        ]

    def _least(self, levels: int, tolerance: float) -> Floats:
        """Return the population [branch, 1] that matters.

        Leaked branches are many, and wide in a bright cavity, so they are cut sooner.
        """
        leaked = np.clip(1e-6 * (self.photons.max() / 30) ** 2, 1e-6, 2e-5)
        leaked = max(tolerance, leaked * min(1, tolerance / EXACT_TOLERANCE))
        return np.where(np.arange(levels) < 2, tolerance, leaked)[:, None]

    def _counts(self, populations: Floats) -> Integers:
        """Return the states of each branch that hold these populations, and two to spare."""
        counts = (_tails(populations) > self._least(len(populations), self.tolerance)).sum(axis=1)
        return np.minimum(counts + 2 * (counts > 0), self.readout.fock or MAX_STATES)

    def _transitions(self, counts: Integers) -> Transitions:
        levels, photons = len(counts), 4 * -(-(int(counts.max()) + _LOOKAHEAD) // 4)
        if counts.sum() > 2 * MAX_STATES:
            raise self.model.too_large(f"more than {2 * MAX_STATES:,} dressed states")
        if levels > _MOST_LEVELS or levels * photons > _MOST_BARE_STATES:
            raise self.model.too_large(f"{levels} levels with {photons} photons each")
        if counts.max() < self._photons_found:
            photons = self._photons_found
        self._photons_found = photons
        dressed = dressed_states(self.model.circuit, levels, photons)
        return Transitions(self.readout, dressed, np.flatnonzero(counts).tolist())

    def _foreseen(self, dwell: Floats, counts: Integers) -> tuple[Transitions, Floats, Integers]:
        """Add the states into which population may flow, and the levels that they need."""
        known = counts > 0
        while True:
            moves = self._transitions(counts)
            dwell, known = _fitted(dwell, moves.energies.shape), _fitted(known, counts.shape)
            inflow = moves.inflow(dwell, self.strength, self.width)
            lifetimes = self.readout.gamma * self.end * np.arange(len(counts))[:, None]
            inflow /= np.maximum(1, lifetimes / 10)
            wanted = self._counts(inflow)
            at_top = np.vdot(dwell, _top_share(moves)) / self.end
            if self.readout.levels is None and at_top > _AT_TOP_LEVELS / 3:
                counts = np.pad(counts, (0, 4))
            elif (wanted > counts + 2).any():
                inflow /= np.maximum(1, inflow.sum(axis=1, keepdims=True))
                dwell = np.where(known[:, None], dwell, inflow * self.end / _OVERRATED)
                counts = np.maximum(counts, wanted)
            else:
                return moves, dwell, counts

    def _settled(self, dwell: Floats, counts: Integers, links: tuple[Link, ...]) -> _Run:
        """Grow the levels, the branches and the resonant links until a run adds none."""
        run, assumed = None, np.zeros(0)
        while True:
            moves, dwell, counts = self._foreseen(dwell, counts)
            found = moves.links(dwell, self.strength, self.width, WINDOW_TOLERANCE)
            window = self._first_window(counts)
            links += tuple(link for link in found if link.mismatch <= window and link not in links)
            total = np.maximum(dwell.sum(axis=1), 10 * self.tolerance * self.end)
            same = run is not None and np.array_equal(counts, run.counts)
            if (
                run
                and same
                and not any(map(run.lacks, links))
                and (total < _OVERRATED * assumed).all()
            ):
                return run
            run = self._run(moves, counts, links, assumed := total)
            dwell, full = run.dwell, (self._counts(run.peaks) > counts + 1) & (counts > 0)
            counts = np.where(full, counts + counts // 6 + 3, counts)
            counts = np.minimum(counts, self.readout.fock or counts)
            if self.readout.levels is None and run.at_top_levels > _AT_TOP_LEVELS:
                counts = np.pad(counts, (0, 4))

    def _run(
        self, moves: Transitions, counts: Integers, links: tuple[Link, ...], total: Floats
    ) -> _Run:
        """Run the master equation, with the jumps that matter for a ``total`` dwell on a branch."""
        basis = np.arange(moves.photons) < counts[:, None]
        reduction = Reduction(moves, links, basis)
        system = reduction.system(self.model.drive, basis * total[:, None], self.tolerance / 5)
        states = system.prepared(self.inputs[:, None] * np.eye(self.inputs.shape[1]))
        populations = np.zeros((len(self.inputs), len(self.times), *basis.shape))
        fields = np.zeros(populations.shape[:2], dtype=complex)
        rows, columns = np.nonzero(system.mode)
        for at, now in enumerate(self.solve(system, states, self.times, self.tolerance / 100)):
            populations[:, at, reduction.kept] = np.einsum("kii->ki", now).real.clip(0)
            fields[:, at] = now[:, columns, rows] @ system.mode[rows, columns]
        field = np.trapezoid(fields, self.times) / self.end
        return _Run(moves, counts, links, self.times, populations, field)

    def _pruned(self, run: _Run, tolerance: float) -> System:
        """Return the system on all states but the tails, and one more at either end."""
        above = _tails(run.populations).max(axis=(0, 1))
        below = run.populations.cumsum(axis=-1).max(axis=(0, 1))
        core = (above > self._least(len(above), tolerance)) & (below > tolerance / 10)
        basis = core.copy()
        basis[:, 1:] |= core[:, :-1]
        basis[:, :-1] |= core[:, 1:]
        basis &= np.arange(core.shape[1]) < run.counts[:, None]
        reduction = Reduction(run.moves, run.links, basis)
        return reduction.system(self.model.drive, run.dwell, tolerance / 5)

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
