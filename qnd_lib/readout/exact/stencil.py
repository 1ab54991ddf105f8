"""The compiled kernel for systems with sectors: exp(τL) on the blocks of one operator.

The generator and the series are those of ``chebyshev.py``. Here a vector holds eight neighbours
in a row of the operator, and matrices are kept by their diagonals, in slices of eight rows. Only
the blocks that are listed are touched, so an empty pair of sectors costs nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled import compiled
from ..simd import filled, item, load, load_at, store_at, total

#: States of a slice. Each sector is padded to whole slices.
SLICE = 8
#: The error that a term leaves in the sum, relative to its size.
_ROUNDING = 1e-15


class Stencil(NamedTuple):
    """G = Σₚ factor[p]·parts[p], and the real jumps J; an entry is one diagonal within a slice."""

    states: NDArray[np.int64]  # [row]: the system's state, or −1 for padding
    starts: NDArray[np.int64]  # [slice + 1], into the two arrays below
    offsets: NDArray[np.int64]  # [entry]: column minus row
    parts: NDArray[np.complex128]  # [entry, part, row of the slice]
    jump_starts: NDArray[np.int64]  # [jump · slices + slice + 1], into the two arrays below
    jump_offsets: NDArray[np.int64]
    jump_values: NDArray[np.float64]  # [entry, row of the slice]


class Blocks(NamedTuple):
    """The blocks that are followed, and the jumps that lead into each."""

    bounds: NDArray[np.int64]  # [block, 6]: first and last of the rows, the columns and the feeds
    feeds: NDArray[np.int64]
    gaps: NDArray[np.float64]  # [block]: a frequency that is left out of G, and put back at the end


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
    stencil: Stencil, blocks: Blocks, sides: Any, scale: float, weight: float, terms: Any
) -> float:
    """Add scale·A(current) to ``previous``, and weight times that to ``result``; give its norm."""
    rows, starts, offsets, _, jump_starts, jump_offsets, jump_values = stencil
    (left, right, has_real, arriving), (current, previous, result) = sides, terms
    bounds, feeds, plane = blocks.bounds, blocks.feeds, len(rows)
    stride, slices, norm = 2 * plane + SLICE, plane // SLICE, filled(0.0)
    for block in range(len(bounds)):
        for row in range(bounds[block, 0], bounds[block, 1], 4):
            own, half, count = row >> 3, row & 4, 0
            for feed in range(bounds[block, 4], bounds[block, 5]):
                first = item(feeds, feed) * slices
                if item(jump_starts, first + own) < item(jump_starts, first + own + 1):
                    arriving[count], count = first, count + 1
            for other in range(bounds[block, 2] >> 3, (bounds[block, 3] + 7) >> 3):
                here = (row + SLICE) * stride + SLICE * other
                x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = filled(0.0)
                for entry in range(item(starts, own), item(starts, own + 1)):
                    at, v = here + item(offsets, entry) * stride, 16 * entry + half
                    whole = item(has_real, entry)
                    re, im = item(left, v), item(left, v + 8)
                    x0, y0 = _step(x0, y0, re, im, whole, current, at, plane)
                    re, im = item(left, v + 1), item(left, v + 9)
                    x1, y1 = _step(x1, y1, re, im, whole, current, at + stride, plane)
                    re, im = item(left, v + 2), item(left, v + 10)
                    x2, y2 = _step(x2, y2, re, im, whole, current, at + 2 * stride, plane)
                    re, im = item(left, v + 3), item(left, v + 11)
                    x3, y3 = _step(x3, y3, re, im, whole, current, at + 3 * stride, plane)
                for entry in range(item(starts, other), item(starts, other + 1)):
                    at, whole = here + item(offsets, entry), item(has_real, entry)
                    p, q = load(right, 2 * entry), load(right, 2 * entry + 1)
                    x0, y0 = _step(x0, y0, p, q, whole, current, at, plane)
                    x1, y1 = _step(x1, y1, p, q, whole, current, at + stride, plane)
                    x2, y2 = _step(x2, y2, p, q, whole, current, at + 2 * stride, plane)
                    x3, y3 = _step(x3, y3, p, q, whole, current, at + 3 * stride, plane)
                for feed in range(count):
                    a, b = item(arriving, feed) + own, item(arriving, feed) + other
                    for across in range(item(jump_starts, b), item(jump_starts, b + 1)):
                        p, shifted = load(jump_values, across), here + item(jump_offsets, across)
                        for down in range(item(jump_starts, a), item(jump_starts, a + 1)):
                            at, v = shifted + item(jump_offsets, down) * stride, 8 * down + half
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
    return np.sqrt(total(norm))


@compiled
def _combine(stencil: Stencil, factors: Any, centre: float, sides: Any) -> None:
    """Write G − centre/2, and the conjugate for G′, as [entry, real or imaginary, row]."""
    left, right, has_real, _ = sides
    for entry in range(len(stencil.offsets)):
        has_real[entry] = 0
        for row in range(SLICE):
            one = other = complex(-centre / 2 if stencil.offsets[entry] == 0 else 0.0)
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
def _begin_series(plane: int, bounds: Any, first: float, work: Any) -> None:
    result, current, previous = work[0], work[1], work[2]
    for block in range(len(bounds)):
        for row in range(bounds[block, 0], (bounds[block, 1] + 3) & -4):
            for column in range(bounds[block, 2], bounds[block, 3], SLICE):
                here = (row + SLICE) * (2 * plane + SLICE) + column
                for at in (here, here + plane):
                    store_at(current, at, load_at(result, at))
                    store_at(previous, at, filled(0.0))
                    store_at(result, at, first * load_at(result, at))


@compiled
def _copy(states: Any, blocks: Blocks, time: float, operator: Any, flat: Any, inward: bool) -> None:
    """Copy the blocks of an operator into the kernel's memory, or out of it after this time."""
    plane, bounds = len(states), blocks.bounds
    for block in range(len(bounds)):
        turn = np.exp(-1j * blocks.gaps[block] * time)
        for row in range(bounds[block, 0], (bounds[block, 1] + 3) & -4):
            for column in range(bounds[block, 2], (bounds[block, 3] + 7) & -8):
                at, i, j = (row + SLICE) * (2 * plane + SLICE) + column, states[row], states[column]
                if inward:
                    value = operator[i, j] if min(i, j) >= 0 else 0j
                    flat[at], flat[at + plane] = value.real, value.imag
                elif min(i, j) >= 0:
                    operator[i, j] = turn * complex(flat[at], flat[at + plane])


def memory(rows: int) -> int:
    """Return the length of each of the kernel's three arrays; shifted reads need a margin."""
    return (rows + 2 * SLICE) * (2 * rows + SLICE)


@compiled
def advance(
    stencil: Stencil, blocks: Blocks, steps: Any, series: Any, operators: Any, work: Any
) -> bool:
    """Take ``operators[0]`` through the steps into ``operators[1]``; False if a series failed.

    ``steps`` holds their lengths and the factors [step, G or G′, part]. ``series`` holds
    its centre, its radius, its longest time and its tolerance.
    """
    (lengths, factors), (centre, radius, longest, tolerance) = steps, series
    result, sides = work[0], (work[3], work[4], stencil.offsets.copy(), blocks.feeds.copy())
    _copy(stencil.states, blocks, 0.0, operators[0], result, True)
    for step in range(len(lengths)):
        _combine(stencil, factors[step], centre, sides)
        pieces = int(lengths[step] / longest) + 1
        time = lengths[step] / pieces
        weights = _coefficients(time * radius, -time * centre)
        # Until here the terms may still be growing, however small they are.
        least_terms = time * np.hypot(radius, centre)
        for _ in range(pieces):
            _begin_series(len(stencil.states), blocks.bounds, weights[0], work)
            current, previous, small_terms = work[1], work[2], 0
            for n in range(1, len(weights)):
                scale, arrays = (1.0 if n == 1 else 2.0) / radius, (current, previous, result)
                norm = _next_term(stencil, blocks, sides, scale, weights[n], arrays)
                current, previous = previous, current
                if not abs(weights[n]) * norm * _ROUNDING < tolerance:
                    return False
                small = n >= least_terms and abs(weights[n]) * norm < tolerance
                small_terms = small_terms + 1 if small else 0
                if small_terms == 2:
                    break
            if small_terms < 2:
                return False
    _copy(stencil.states, blocks, lengths.sum(), operators[1], result, False)
    return True


@compiled
def block_norms(operator: Any, sector: Any, sectors: int) -> Any:
    """Return the norm of each block [sector, sector] of an operator."""
    squares = np.zeros((sectors, sectors))
    for i in range(len(sector)):
        for j in range(len(sector)):
            value = operator[i, j]
            if value != 0:
                squares[sector[i], sector[j]] += value.real**2 + value.imag**2
    return np.sqrt(squares)
