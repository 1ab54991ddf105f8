"""The generator of a system with sectors, laid out in slices of eight states of one level."""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from ..grids import Floats
from ..system import Matrix, System
from .stencil import Diagonals, Stencil
from .tiles import SLICE, Chart, Routes

Integers = NDArray[np.int64]

#: The elements of a row that are live, roughly, in a bright cavity.
_LIVE_WIDTH = 100


class _Listed(NamedTuple):
    """The elements of several matrices, each with the number of its ``matrix``."""

    matrix: Integers
    rows: Integers
    columns: Integers
    values: Matrix

    def adjoint(self) -> "_Listed":
        return _Listed(self.matrix, self.columns, self.rows, self.values.conj())


def _listed(matrices: list[Matrix], number: Integers) -> _Listed:
    """List the elements, with a new ``number`` for each state."""
    each = [coo_array(matrix) for matrix in matrices]
    parts = [(np.full(m.nnz, index), m.row, m.col, m.data) for index, m in enumerate(each)]
    matrix, rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return _Listed(matrix, number[rows], number[columns], values)


def _by_diagonals(owners: Integers, count: int, elements: _Listed) -> tuple[Diagonals, Integers]:
    """Return the entries of each of ``count`` owners, and the entry of each element."""
    offsets = elements.columns - elements.rows
    widest = np.abs(offsets).max(initial=0)
    keys, entry = np.unique(owners * (2 * widest + 1) + offsets + widest, return_inverse=True)
    owner, offset = np.divmod(keys, 2 * widest + 1)
    sources = np.tile([np.iinfo(np.int64).max, 0], (len(keys), 1))
    np.minimum.at(sources[:, 0], entry, elements.columns // SLICE)
    np.maximum.at(sources[:, 1], entry, elements.columns // SLICE)
    return Diagonals(np.searchsorted(owner, np.arange(count + 1)), offset - widest, sources), entry


def _routes(used: NDArray[np.bool_], rates: Floats) -> Routes:
    """Return the routes that are ``used[source, target, jump]``."""
    sources, targets, jumps = map(np.ascontiguousarray, np.nonzero(used))
    return Routes(np.searchsorted(sources, np.arange(len(used) + 1)), targets, jumps, rates)


class Layout:
    """A system's :class:`Stencil`. The parts of G are its constant one, c and the Oₚ.

    Each sector is followed in a frame that turns at its central frequency, ``centres[slice]``.
    """

    def __init__(self, system: System, adjoint: bool) -> None:
        assert system.sectors is not None
        sizes = np.bincount(system.level)
        slices = -(-sizes // SLICE)
        padding = SLICE * slices - sizes
        number = np.arange(system.size) + (np.cumsum(padding) - padding)[system.level]
        states = np.full(SLICE * slices.sum(), -1)
        states[number] = np.arange(system.size)
        self._level = np.repeat(np.arange(len(sizes)), slices)
        self._sector, self._end = system.sectors[states[::SLICE]], system.pulse.end
        g_and_e = np.add.outer(self._level, self._level) == 1
        self._read = g_and_e | (self._sector[:, None] != self._sector)
        self.centres, widths = self._frequencies(system)

        light = np.sqrt(system.kappa) * system.mode
        terms = _listed([system.hamiltonian, light, *system.driven], number)
        jumps = _listed([light, *system.jumps], number)
        terms = self._with_losses(terms, jumps, number)
        if adjoint:
            terms, jumps, self.centres = terms.adjoint(), jumps.adjoint(), -self.centres
        self.stencil = self._lay_out(states, terms, jumps, system)
        self._bounds = self._bounds_of(terms, states, widths)
        self._trace_routes(terms, jumps)

    def _frequencies(self, system: System) -> tuple[Floats, Floats]:
        """Return the centre and half the range of the frequencies in each slice's sector."""
        edges = system.pulse.edges(np.linspace(0, self._end, 257))
        values = np.concatenate(system.pulse.magnus_values(edges))
        strongest = values[np.linalg.norm(values, axis=1).argmax()]
        low, high = np.zeros((2, self._sector.max() + 1))
        for each in np.unique(self._sector):
            block = np.ix_(*2 * [np.flatnonzero(system.sectors == each)])
            driven = (f * term[block] for f, term in zip(strongest, system.driven, strict=True))
            energies = np.linalg.eigvalsh(sum(driven, system.hamiltonian[block]))
            low[each], high[each] = energies[[0, -1]]
        return ((low + high) / 2)[self._sector], ((high - low) / 2)[self._sector]

    def _with_losses(self, terms: _Listed, jumps: _Listed, own: Integers) -> _Listed:
        """Replace H, the first of the terms, by −i(H − its sector's centre) − ΣJ†J/2."""
        size = SLICE * len(self._level)
        stacked = csr_array(
            (jumps.values, (jumps.matrix * size + jumps.rows, jumps.columns)),
            shape=((jumps.matrix.max(initial=0) + 1) * size, size),
        )
        loss = (stacked.T @ stacked).tocoo()
        turned = np.where(terms.matrix == 0, -1j, 1) * terms.values
        return _Listed(
            np.pad(terms.matrix, (0, loss.nnz + len(own))),
            np.concatenate([terms.rows, loss.row, own]),
            np.concatenate([terms.columns, loss.col, own]),
            np.concatenate([turned, -loss.data / 2, 1j * self.centres[own // SLICE]]),
        )

    @staticmethod
    def _lay_out(states: Integers, terms: _Listed, jumps: _Listed, system: System) -> Stencil:
        slices = len(states) // SLICE
        drift, entry = _by_diagonals(terms.rows // SLICE, slices, terms)
        parts = np.zeros((len(drift.offsets), 2 + len(system.driven), SLICE), dtype=complex)
        np.add.at(parts, (entry, terms.matrix, terms.rows % SLICE), terms.values)
        owners, count = jumps.matrix * slices + jumps.rows // SLICE, 1 + len(system.jumps)
        diagonals, entry = _by_diagonals(owners, count * slices, jumps)
        values = np.zeros((len(diagonals.offsets), SLICE))
        values[entry, jumps.rows % SLICE] = jumps.values
        return Stencil(states, drift, parts, diagonals, values)

    @staticmethod
    def _bounds_of(terms: _Listed, states: Integers, widths: Floats) -> Floats:
        """Return the bounds [slice, bound, part] of a :class:`Chart`, from Gershgorin's discs."""

        def by_row(which: NDArray[np.bool_], values: Floats) -> Floats:
            sums = np.bincount(terms.rows[which], values[which], len(states))
            return np.where(states >= 0, sums, np.nan).reshape(-1, SLICE)

        constant, diagonal = terms.matrix == 0, terms.rows == terms.columns
        energy = by_row(constant & diagonal, -terms.values.imag)
        disc = by_row(constant & ~diagonal, np.abs(terms.values.imag))
        drive = np.nanmax(by_row(terms.matrix == 2, np.abs(terms.values)), axis=1)
        bounds = np.zeros((len(widths), 5, 3))
        bounds[:, 0, 0], bounds[:, 0, 2] = np.nanmin(energy - disc, axis=1), -drive
        bounds[:, 1, 0], bounds[:, 1, 2] = np.nanmax(energy + disc, axis=1), drive
        bounds[:, 2, 0] = widths
        bounds[:, 3, 0] = 2 * np.nanmax(by_row(constant, np.abs(terms.values.real)), axis=1)
        bounds[:, 4, 1] = np.nanmax(by_row(terms.matrix == 1, np.abs(terms.values)), axis=1)
        return bounds

    def _trace_routes(self, terms: _Listed, jumps: _Listed) -> None:
        count = len(self._level)
        speeds = np.zeros((count, count, 3))
        drag = np.zeros((count, count, jumps.matrix.max(initial=0) + 1))
        at = (terms.columns // SLICE, terms.rows // SLICE, np.minimum(terms.matrix, 2))
        np.maximum.at(speeds, at, 2 * np.abs(terms.values))
        at = (jumps.columns // SLICE, jumps.rows // SLICE, jumps.matrix)
        np.maximum.at(drag, at, jumps.values**2)
        same = self._level[:, None] == self._level
        leaps = (drag > 0) & ~same[..., None]
        self._leaps = _routes(leaps, np.sqrt(drag[leaps]))
        drag = drag.sum(axis=-1) * same
        speeds[..., 0] += drag
        used = speeds.any(axis=-1) & ~np.eye(count, dtype=bool)
        self._flows = [_routes(way[..., None], speeds[way]) for way in (used & same, used & ~same)]
        self._headwind = drag.T[used & same]

    def chart(self, drive: float, tilt: float) -> Chart:
        """Return the chart for a time in which the norms of the factors stay below these."""
        strengths = np.array([1.0, tilt, drive])
        along, across = (routes._replace(rates=routes.rates @ strengths) for routes in self._flows)
        # Jumps hold back the flow that opposes them, but its tail always gets through.
        along = along._replace(rates=np.maximum(along.rates - self._headwind / 2, along.rates / 2))
        bounds = self._bounds @ strengths
        return Chart(along, across, self._leaps, self._read, bounds, 1 / self._end)

    @property
    def products(self) -> float:
        """The vector products of one term of the series, roughly."""
        jumps = np.diff(self.stencil.jumps.starts).reshape(-1, len(self._level))
        each = 8 * np.diff(self.stencil.drift.starts) + 3 * (jumps**2).sum(axis=0) + 6
        widths = np.minimum(SLICE * np.bincount(self._sector), _LIVE_WIDTH)
        return float(each @ widths[self._sector])


_LAID_OUT: "weakref.WeakKeyDictionary[System, dict[bool, Layout]]" = weakref.WeakKeyDictionary()


def layout_of(system: System, adjoint: bool) -> Layout:
    """Lay a system out, once for as long as it lives."""
    known = _LAID_OUT.setdefault(system, {})
    if adjoint not in known:
        known[adjoint] = Layout(system, adjoint)
    return known[adjoint]
