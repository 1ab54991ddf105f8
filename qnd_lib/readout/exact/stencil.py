"""The compiled kernel for systems with sectors: exp(τL) on the live tiles of one operator.

The generator and the series are those of ``chebyshev.py``. Here a vector holds eight neighbours
in a row of the operator, and matrices are kept by their diagonals, in slices of eight rows. The
kernel's arrays hold zeros outside the live tiles.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled import compiled
from ..simd import filled, item, load, load_at, store_at, total
from .tiles import SLICE, Chart, planned

#: The error that a term leaves in the sum, relative to its size.
_ROUNDING = 1e-15
#: Times that a series which fails is halved.
_MOST_HALVINGS = 5


class Diagonals(NamedTuple):
    """Matrices by their entries, each of which is one diagonal within one slice of rows."""

    starts: NDArray[np.int64]  # [matrix · slices + slice + 1], into the arrays below
    offsets: NDArray[np.int64]  # [entry]: column minus row
    sources: NDArray[np.int64]  # [entry, 2]: the first and the last slice of its columns


class Stencil(NamedTuple):
    """G = Σₚ factor[p]·parts[p], and the real jumps J."""

    states: NDArray[np.int64]  # [row]: the system's state, or −1 for padding
    drift: Diagonals
    parts: NDArray[np.complex128]  # [entry, part, row of the slice]
    jumps: Diagonals
    jump_values: NDArray[np.float64]  # [entry, row of the slice]


@compiled
def memory(rows: int) -> int:
    """Return the length of each of the kernel's arrays; shifted reads need a margin."""
    return (rows + 2 * SLICE) * (2 * rows + SLICE)


@compiled(inline=True)
def _place(plane: int, row: int, column: int) -> int:
    """Return where an element's real part is; the imaginary one is ``plane`` further on."""
    return (row + SLICE) * (2 * plane + SLICE) + column


@compiled(inline=True)
def _reads(live: Any, rows: Any, columns: Any) -> bool:
    return (
        live[rows[0], columns[0]]
        or live[rows[0], columns[1]]
        or live[rows[1], columns[0]]
        or live[rows[1], columns[1]]
    )


@compiled
def _program(stencil: Stencil, live: Any) -> Any:
    """List each live tile: its two slices, and then the entries that bring it anything.

    These are G's from the left, G's from the right, and pairs of a jump's, each ended by −1.
    """
    (starts, _, sources), (jump_starts, _, jump_sources) = stencil.drift, stencil.jumps
    slices, listed = len(live), [-1]
    for own in range(slices):
        for other in range(slices):
            if not live[own, other]:
                continue
            listed.append(own)
            listed.append(other)
            for entry in range(starts[own], starts[own + 1]):
                if live[sources[entry, 0], other] or live[sources[entry, 1], other]:
                    listed.append(entry)
            listed.append(-1)
            for entry in range(starts[other], starts[other + 1]):
                if live[own, sources[entry, 0]] or live[own, sources[entry, 1]]:
                    listed.append(entry)
            listed.append(-1)
            for first in range(0, len(jump_starts) - 1, slices):
                for down in range(jump_starts[first + own], jump_starts[first + own + 1]):
                    for across in range(jump_starts[first + other], jump_starts[first + other + 1]):
                        if _reads(live, jump_sources[down], jump_sources[across]):
                            listed.append(down)
                            listed.append(across)
            listed.append(-1)
    program = np.empty(len(listed) - 1, dtype=np.int64)
    for at in range(len(program)):
        program[at] = listed[at + 1]
    return program


@compiled(inline=True)
def _step(x: Any, y: Any, re: Any, im: Any, whole: bool, source: Any, at: int, plane: int) -> Any:
    """Add (re + i·im) times the source to x + iy. Unless the factor is ``whole``, re is 0."""
    u, v = load_at(source, at), load_at(source, at + plane)
    if whole:
        return x + re * u - im * v, y + re * v + im * u
    return x - im * v, y + im * u


@compiled(inline=True)
def _real_step(x: Any, y: Any, factor: Any, source: Any, at: int, plane: int) -> Any:
    return x + factor * load_at(source, at), y + factor * load_at(source, at + plane)


@compiled(inline=True)
def _finish(change: Any, at: int, scale: float, weight: float, previous: Any, result: Any) -> Any:
    term = load_at(previous, at) + scale * change
    store_at(previous, at, term)
    store_at(result, at, load_at(result, at) + weight * term)
    return term * term


@compiled
def _next_term(
    stencil: Stencil, program: Any, sides: Any, scale: float, weight: float, terms: Any
) -> float:
    """Add scale·A(current) to ``previous``, and weight times that to ``result``; give its norm."""
    offsets, jump_offsets = stencil.drift.offsets, stencil.jumps.offsets
    (left, right, has_real), (current, previous, result) = sides, terms
    states, jump_values, plane = stencil.states, stencil.jump_values, len(stencil.states)
    stride, norm, tile, cursor = 2 * plane + SLICE, filled(0.0), 0, 0
    while tile < len(program):
        row, column = SLICE * item(program, tile), SLICE * item(program, tile + 1)
        for half in range(0, SLICE if item(states, row + 4) >= 0 else 4, 4):
            here, cursor = _place(plane, row + half, column), tile + 2
            x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = filled(0.0)
            while item(program, cursor) >= 0:
                entry = item(program, cursor)
                at, v = here + item(offsets, entry) * stride, 16 * entry + half
                whole, cursor = item(has_real, entry), cursor + 1
                re, im = item(left, v), item(left, v + 8)
                x0, y0 = _step(x0, y0, re, im, whole, current, at, plane)
                re, im = item(left, v + 1), item(left, v + 9)
                x1, y1 = _step(x1, y1, re, im, whole, current, at + stride, plane)
                re, im = item(left, v + 2), item(left, v + 10)
                x2, y2 = _step(x2, y2, re, im, whole, current, at + 2 * stride, plane)
                re, im = item(left, v + 3), item(left, v + 11)
                x3, y3 = _step(x3, y3, re, im, whole, current, at + 3 * stride, plane)
            cursor += 1
            while item(program, cursor) >= 0:
                entry, cursor = item(program, cursor), cursor + 1
                at, whole = here + item(offsets, entry), item(has_real, entry)
                p, q = load(right, 2 * entry), load(right, 2 * entry + 1)
                x0, y0 = _step(x0, y0, p, q, whole, current, at, plane)
                x1, y1 = _step(x1, y1, p, q, whole, current, at + stride, plane)
                x2, y2 = _step(x2, y2, p, q, whole, current, at + 2 * stride, plane)
                x3, y3 = _step(x3, y3, p, q, whole, current, at + 3 * stride, plane)
            cursor += 1
            while item(program, cursor) >= 0:
                down, across, cursor = item(program, cursor), item(program, cursor + 1), cursor + 2
                p, v = load(jump_values, across), 8 * down + half
                at = here + item(jump_offsets, across) + item(jump_offsets, down) * stride
                q = p * item(jump_values, v)
                x0, y0 = _real_step(x0, y0, q, current, at, plane)
                q = p * item(jump_values, v + 1)
                x1, y1 = _real_step(x1, y1, q, current, at + stride, plane)
                q = p * item(jump_values, v + 2)
                x2, y2 = _real_step(x2, y2, q, current, at + 2 * stride, plane)
                q = p * item(jump_values, v + 3)
                x3, y3 = _real_step(x3, y3, q, current, at + 3 * stride, plane)
            for x, y in ((x0, y0), (x1, y1), (x2, y2), (x3, y3)):
                real = _finish(x, here, scale, weight, previous, result)
                norm += real + _finish(y, here + plane, scale, weight, previous, result)
                here += stride
        tile = cursor + 1
    return np.sqrt(total(norm))


@compiled
def _combine(stencil: Stencil, factors: Any, centre: float, sides: Any) -> None:
    """Write G − centre/2, and the conjugate for G′, as [entry, real or imaginary, row]."""
    left, right, has_real = sides
    for entry in range(len(stencil.drift.offsets)):
        has_real[entry] = 0
        for row in range(SLICE):
            one = other = complex(-centre / 2 if stencil.drift.offsets[entry] == 0 else 0.0)
            for part in range(stencil.parts.shape[1]):
                one += factors[0, part] * stencil.parts[entry, part, row]
                other += factors[1, part] * stencil.parts[entry, part, row]
            at = 16 * entry + row
            left[at], left[at + 8], right[at], right[at + 8] = (
                one.real,
                one.imag,
                other.real,
                -other.imag,
            )
            if one.real != 0 or other.real != 0:
                has_real[entry] = 1


@compiled
def _coefficients(phase: float, decay: float) -> Any:
    """Return exp(−decay)·(2 − δₙ₀)·Jₙ(phase), by Miller's downward recurrence."""
    bessel = np.zeros(int(1.6 * phase + 8 * decay) + 70)
    bessel[-2] = 1e-200
    for n in range(len(bessel) - 2, 0, -1):
        bessel[n - 1] = 2 * n / phase * bessel[n] - bessel[n + 1]
        if abs(bessel[n - 1]) > 1e100:
            bessel *= 1e-100
    bessel[1:] *= 2
    return bessel * (np.exp(-decay) / bessel[::2].sum())


@compiled
def _vectors(live: Any) -> Any:
    """Return where the vectors of the live tiles are, as [tile, vector]."""
    plane, tile = SLICE * len(live), 0
    places = np.empty((np.count_nonzero(live), 2 * SLICE), dtype=np.int64)
    for own in range(len(live)):
        for other in range(len(live)):
            if live[own, other]:
                for row in range(SLICE):
                    at = _place(plane, SLICE * own + row, SLICE * other)
                    places[tile, 2 * row], places[tile, 2 * row + 1] = at, at + plane
                tile += 1
    return places


@compiled
def _sizes(live: Any, places: Any, held: Any, unit: float) -> Any:
    """Return the norm of each tile, in this unit."""
    sizes, tile = np.zeros(live.shape), 0
    for own in range(len(live)):
        for other in range(len(live)):
            if live[own, other]:
                squares = filled(0.0)
                for at in places[tile]:
                    squares += load_at(held, at) * load_at(held, at)
                sizes[own, other], tile = np.sqrt(total(squares)) / unit, tile + 1
    return sizes


@compiled
def _series(stencil: Stencil, program: Any, places: Any, sides: Any, step: Any, work: Any) -> bool:
    """Sum the series into ``held``, and clear the other two; if it fails, leave it as it was."""
    (time, centre, radius, tolerance), (held, current, previous) = step, work
    weights, flat = _coefficients(time * radius, -time * centre), places.ravel()
    saved, small_terms = np.empty(SLICE * len(flat)), 0
    for index, at in enumerate(flat):
        store_at(saved, SLICE * index, load_at(held, at))
        store_at(current, at, load_at(held, at))
        store_at(held, at, weights[0] * load_at(held, at))
    # Until here the terms may still be growing, however small they are.
    least_terms = time * np.hypot(radius, centre)
    for n in range(1, len(weights)):
        scale, arrays = (1.0 if n == 1 else 2.0) / radius, (current, previous, held)
        size = abs(weights[n]) * _next_term(stencil, program, sides, scale, weights[n], arrays)
        current, previous = previous, current
        small_terms = small_terms + 1 if n >= least_terms and size < tolerance else 0
        if small_terms == 2 or not size * _ROUNDING < tolerance:
            break
    for index, at in enumerate(flat):
        store_at(current, at, filled(0.0))
        store_at(previous, at, filled(0.0))
        if small_terms < 2:
            store_at(held, at, load_at(saved, SLICE * index))
    return small_terms == 2


@compiled
def advance(
    stencil: Stencil, chart: Chart, steps: Any, tolerances: Any, live: Any, work: Any
) -> bool:
    """Take ``work[0]`` and its ``live`` tiles through the steps; False if a series failed.

    ``steps`` holds their lengths and the factors [step, G or G′, part]. ``tolerances`` are that of
    a series, and the least norm of a tile that is read out and of any other.
    """
    (lengths, factors), (tolerance, strict, least) = steps, tolerances
    entries = len(stencil.drift.offsets)
    sides = (np.empty(16 * entries), np.empty(16 * entries), np.empty(entries, dtype=np.int64))
    places, program = _vectors(live), np.empty(0, dtype=np.int64)
    ahead, valid, longest, centre, radius, halvings = lengths.sum(), 0.0, np.inf, 0.0, 0.0, 0
    for step in range(len(lengths)):
        left = lengths[step]
        while left > 0:
            time = left / np.ceil(left / longest) if valid > 0 else np.inf
            if time > valid * (1 + 1e-9):
                sizes = _sizes(live, places, work[0], least)
                plan = planned(chart, sizes, strict / least, max(ahead, left))
                for at in _vectors(live & ~plan.live).ravel():
                    store_at(work[0], at, filled(0.0))
                live[:], valid, centre, radius = plan
                places, program = _vectors(live), _program(stencil, live)
                if not len(program):
                    return True
                longest = valid / 2**halvings
                time = left / np.ceil(left / longest)
            _combine(stencil, factors[step], centre, sides)
            if _series(stencil, program, places, sides, (time, centre, radius, tolerance), work):
                left, ahead, valid = left - time, ahead - time, valid - time
            elif halvings == _MOST_HALVINGS:
                return False
            else:
                longest, halvings = time / 2, halvings + 1
    return True


@compiled
def put(states: Any, operator: Any, held: Any) -> Any:
    """Copy an operator into the kernel's memory; return its live tiles."""
    plane = len(states)
    live = np.zeros((plane // SLICE, plane // SLICE), dtype=np.bool_)
    for row in range(plane):
        for column in range(plane):
            i, j = states[row], states[column]
            if min(i, j) >= 0 and operator[i, j] != 0:
                at = _place(plane, row, column)
                held[at], held[at + plane] = operator[i, j].real, operator[i, j].imag
                live[row // SLICE, column // SLICE] = True
    return live


@compiled
def take(states: Any, live: Any, held: Any, turns: Any, operator: Any) -> None:
    """Copy the live tiles into an operator, with each slice turned by its phase factor."""
    plane = len(states)
    for row in range(plane):
        for other in range(len(live)):
            if states[row] >= 0 and live[row // SLICE, other]:
                turn = turns[row // SLICE] * np.conj(turns[other])
                for column in range(SLICE * other, SLICE * (other + 1)):
                    if states[column] >= 0:
                        at = _place(plane, row, column)
                        value = complex(held[at], held[at + plane])
                        operator[states[row], states[column]] = turn * value
