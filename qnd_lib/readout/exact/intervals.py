"""The generator of a system with sectors, laid out on the occupied states of each interval."""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from ..grids import Floats
from ..system import Matrix, Sectors, System
from .stencil import SLICE, Blocks, Stencil

Integers = NDArray[np.int64]


class _Listed(NamedTuple):
    """The elements of several matrices, each with the number of its ``matrix``."""

    matrix: Integers
    rows: Integers
    columns: Integers
    values: Matrix

    def renumbered(self, number: Integers) -> "_Listed":
        """Give the states new numbers, and drop those whose number is −1."""
        rows, columns = number[self.rows], number[self.columns]
        kept = (rows >= 0) & (columns >= 0)
        return _Listed(self.matrix[kept], rows[kept], columns[kept], self.values[kept])

    def adjoint(self) -> "_Listed":
        return _Listed(self.matrix, self.columns, self.rows, self.values.conj())


def _listed(matrices: list[Matrix]) -> _Listed:
    each = [coo_array(matrix) for matrix in matrices]
    parts = [(np.full(m.nnz, index), m.row, m.col, m.data) for index, m in enumerate(each)]
    matrix, rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return _Listed(matrix, rows.astype(np.int64), columns.astype(np.int64), values)


def _by_diagonals(slices: Integers, count: int, elements: _Listed) -> tuple[Integers, ...]:
    """Return the starts of each slice, the offset of each entry, and the entry of each element."""
    offsets = elements.columns - elements.rows
    widest = np.abs(offsets).max(initial=0)
    keys, entry = np.unique(slices * (2 * widest + 1) + offsets + widest, return_inverse=True)
    owner, offset = np.divmod(keys, 2 * widest + 1)
    return np.searchsorted(owner, np.arange(count + 1)), offset - widest, entry


class Kept(NamedTuple):
    """Some ``blocks``, with bounds on their frequencies, their losses and ‖√κ·c‖ among them."""

    blocks: Blocks
    spread: float
    loss: float
    light: float


class Interval:
    """One interval's :class:`Stencil`. The parts of G are its constant one, c and the Oₚ.

    ``reach[to, from]`` bounds the share of one sector that can pass to another in the interval.
    """

    def __init__(
        self,
        system: System,
        listed: tuple[_Listed, _Listed],
        sector: Integers,
        occupied: NDArray[np.bool_],
        times: Floats,
        adjoint: bool,
    ) -> None:
        sizes = np.bincount(sector[occupied], minlength=sector.max() + 1)
        padded = -(-sizes // SLICE) * SLICE
        self._first = np.cumsum(padded) - padded
        self._last, self.present = self._first + sizes, sizes > 0
        self._owner = np.repeat(np.arange(len(sizes)), padded)
        states, number = np.full(padded.sum(), -1), np.full(system.size, -1)
        self._centres, self._widths = np.zeros((2, len(sizes)))
        values = system.pulse.values(np.linspace(times[0], times[1], 33)[1:-1])
        strongest = values[np.linalg.norm(values, axis=1).argmax()]
        for each in np.flatnonzero(sizes):
            own = np.flatnonzero(occupied & (sector == each))
            number[own] = np.arange(self._first[each], self._last[each])
            states[number[own]], block = own, np.ix_(own, own)
            driven = (f * term[block] for f, term in zip(strongest, system.driven, strict=True))
            low, high = np.linalg.eigvalsh(sum(driven, system.hamiltonian[block]))[[0, -1]]
            self._centres[each], self._widths[each] = (low + high) / 2, high - low

        terms, jumps = (each.renumbered(number) for each in listed)
        terms = self._with_losses(terms, jumps, len(states))
        if adjoint:
            terms, jumps, self._centres = terms.adjoint(), jumps.adjoint(), -self._centres
        self.stencil = self._lay_out(states, terms, jumps, system)
        self._trace_flows(jumps, 1 + len(system.jumps), times[1] - times[0])
        self._kept: dict[bytes, Kept] = {}

    def _with_losses(self, terms: _Listed, jumps: _Listed, size: int) -> _Listed:
        """Replace H, the first of the terms, by −i(H − its sector's centre) − ΣJ†J/2."""
        stacked = csr_array(
            (jumps.values, (jumps.matrix * size + jumps.rows, jumps.columns)),
            shape=((jumps.matrix.max(initial=0) + 1) * size, size),
        )
        loss, every = (stacked.T @ stacked).tocoo(), np.arange(size)
        self._losses = np.zeros(len(self._first))
        np.maximum.at(self._losses, self._owner, np.bincount(loss.row, np.abs(loss.data), size))
        turned = np.where(terms.matrix == 0, -1j, 1) * terms.values
        return _Listed(
            np.pad(terms.matrix, (0, loss.nnz + size)),
            np.concatenate([terms.rows, loss.row, every]),
            np.concatenate([terms.columns, loss.col, every]),
            np.concatenate([turned, -loss.data / 2, 1j * self._centres[self._owner]]),
        )

    @staticmethod
    def _lay_out(states: Integers, terms: _Listed, jumps: _Listed, system: System) -> Stencil:
        slices = len(states) // SLICE
        starts, offsets, entry = _by_diagonals(terms.rows // SLICE, slices, terms)
        parts = np.zeros((len(offsets), 2 + len(system.driven), SLICE), dtype=complex)
        np.add.at(parts, (entry, terms.matrix, terms.rows % SLICE), terms.values)
        owners, count = jumps.matrix * slices + jumps.rows // SLICE, 1 + len(system.jumps)
        jump_starts, jump_offsets, entry = _by_diagonals(owners, count * slices, jumps)
        values = np.zeros((len(jump_offsets), SLICE))
        values[entry, jumps.rows % SLICE] = jumps.values
        return Stencil(states, starts, offsets, parts, jump_starts, jump_offsets, values)

    def _trace_flows(self, jumps: _Listed, count: int, time: float) -> None:
        sectors = len(self._first)
        into, out_of = self._owner[jumps.rows], self._owner[jumps.columns]
        #: The sector [jump, sector] from which a jump leads into each one, or −1.
        self._sources = np.full((count, sectors), -1)
        self._sources[jumps.matrix, into] = out_of
        rates = np.zeros((count, sectors, sectors))
        np.maximum.at(rates, (jumps.matrix, into, out_of), jumps.values**2)
        self._light = np.sqrt(rates[0].diagonal())
        self.reach = np.maximum(np.eye(sectors), np.minimum(1, time * rates.sum(axis=0)))
        for via in range(sectors):
            self.reach = np.maximum(self.reach, np.outer(self.reach[:, via], self.reach[via]))

    def kept(self, live: NDArray[np.bool_]) -> Kept:
        """Return the blocks that are ``live[sector, sector]``, of which there must be one."""
        if (key := live.tobytes()) not in self._kept:
            rows, columns = np.nonzero(live)
            left, right = self._sources[:, rows].T, self._sources[:, columns].T
            feeds = (left >= 0) & (right >= 0) & live[left, right]
            ends = np.cumsum(feeds.sum(axis=1))
            bounds = [edge[side] for side in (rows, columns) for edge in (self._first, self._last)]
            blocks = Blocks(
                np.column_stack([*bounds, ends - feeds.sum(axis=1), ends]),
                np.ascontiguousarray(np.nonzero(feeds)[1]),
                self._centres[rows] - self._centres[columns],
            )
            sizes = (self._widths, self._losses, self._light)
            self._kept[key] = Kept(
                blocks, *(float((x[rows] + x[columns]).max() / 2) for x in sizes)
            )
        return self._kept[key]

    @property
    def products(self) -> float:
        """The vector products of one term of the series, if each sector's own block is live."""
        stencil, slices = self.stencil, len(self.stencil.starts) - 1
        jumps = np.diff(stencil.jump_starts).reshape(-1, slices)
        each = 8 * np.diff(stencil.starts) + 3 * (jumps**2).sum(axis=0) + 6
        return float(each @ (self._last - self._first)[self._owner[::SLICE]])


_LAID_OUT: "weakref.WeakKeyDictionary[System, dict[bool, list[Interval]]]"
_LAID_OUT = weakref.WeakKeyDictionary()


def intervals_of(system: System, sectors: Sectors, adjoint: bool) -> list[Interval]:
    """Lay a system out, once for as long as it lives."""
    known = _LAID_OUT.setdefault(system, {})
    if adjoint not in known:
        light = np.sqrt(system.kappa) * system.mode
        listed = (
            _listed([system.hamiltonian, light, *system.driven]),
            _listed([light, *system.jumps]),
        )
        known[adjoint] = [
            Interval(system, listed, sectors.sector, occupied, sectors.times[at : at + 2], adjoint)
            for at, occupied in enumerate(sectors.occupied)
        ]
    return known[adjoint]
