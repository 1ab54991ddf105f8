"""The compiled kernel of the exact engine: exp(τL) on four operators at once.

The generator is L(X) = G X + X G′† + Σ r·J X J†. It is applied in that form and never built, so
that its coefficients stay in the first-level cache. With L = c + (R/2)·A and P₀ = X,

    exp(τL) X = exp(τc) Σₙ (2 − δₙ₀) Jₙ(τR) Pₙ,    P₁ = A P₀ / 2,    Pₙ₊₁ = A Pₙ + Pₙ₋₁,

which takes little more than τR terms if the spectrum lies near the segment from c − iR to c + iR.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled import compiled
from ..simd import filled, item, load, store, times_i, total

#: Operators propagated together; their complex elements fill one vector.
BATCH = 4


class Pattern(NamedTuple):
    """Matrices that share their sparsity; rows are padded with zeros to the same length."""

    columns: NDArray[np.int64]  # [row, slot]
    parts: NDArray[Any]  # [part, row, slot]
    slots: Any  # as long as a row; Numba knows the length of a tuple, and unrolls the loop


class Sandwiches(NamedTuple):
    """Jump operators of any form, one below the other as compressed rows, and their factors r."""

    starts: NDArray[np.int64]  # [jump · rows + row + 1], into the two arrays below
    columns: NDArray[np.int64]
    values: NDArray[np.complex128]
    rates: NDArray[np.complex128]  # [step, jump]


class Generator(NamedTuple):
    """A, piecewise constant in time: in step s, G = diagonal + Σₚ left[s, p]·parts[p].

    Most elements of G are purely imaginary, so its real and imaginary parts are kept apart.
    """

    diagonal: NDArray[np.float64]  # [row, 3]: G's real and imaginary part, and the diagonal jump
    real: Pattern
    imaginary: Pattern
    left: NDArray[np.complex128]  # [step, part], for G
    right: NDArray[np.complex128]  # [step, part], for G′
    jumps: Pattern  # a slot for each real jump operator that has one element a row at most
    sandwiches: Sandwiches  # the other jump operators


class Series(NamedTuple):
    """The coefficients of Pₙ, once for each length of step."""

    coefficients: NDArray[np.float64]  # [length, n]
    least_terms: NDArray[np.int64]  # [length]
    length_of_step: NDArray[np.int64]  # [step]


@compiled(inline=True)
def _products(factors: Any, tile: Any, current: Any, size: int, i: int, j: int) -> Any:
    """Add to ``tile`` the two rows and two columns at (i, j) of left·X + X·rightᵀ."""
    columns, left, right, row = factors
    slots = len(row)
    x00, x01, x10, x11 = tile
    for slot in range(slots):
        at = i * slots + slot
        source, value = item(columns, at) * size + j, item(left, at)
        x00, x01 = x00 + value * load(current, source), x01 + value * load(current, source + 1)
        source, value = item(columns, at + slots) * size + j, item(left, at + slots)
        x10, x11 = x10 + value * load(current, source), x11 + value * load(current, source + 1)
        at = j * slots + slot
        source, value = i * size + item(columns, at), item(right, at)
        x00, x10 = x00 + value * load(current, source), x10 + value * load(current, source + size)
        source, value = i * size + item(columns, at + slots), item(right, at + slots)
        x01, x11 = x01 + value * load(current, source), x11 + value * load(current, source + size)
    return x00, x01, x10, x11


@compiled(inline=True)
def _own_term(diagonal: Any, current: Any, size: int, i: int, j: int) -> Any:
    """Return X[i, j] times the real part of its own rate, and times the imaginary part."""
    x = load(current, i * size + j)
    dephasing = filled(item(diagonal, 3 * i + 2)) * item(diagonal, 3 * j + 2)
    decay = filled(item(diagonal, 3 * i)) + dephasing + item(diagonal, 3 * j)
    return decay * x, (filled(item(diagonal, 3 * i + 1)) - item(diagonal, 3 * j + 1)) * x


@compiled
def _next_term(matrices: Any, scale: float, weight: float, terms: Any, result: Any) -> float:
    """Add scale·A(current) to ``previous``, and weight times that to ``result``; give its norm."""
    diagonal, real, imaginary, (jump_columns, jump_values, jump_slots) = matrices
    current, previous = terms
    size, jumps = len(jump_columns), len(jump_slots)
    norm = filled(0.0)
    for i in range(0, size, 2):
        for j in range(0, size, 2):
            r00, i00 = _own_term(diagonal, current, size, i, j)
            r01, i01 = _own_term(diagonal, current, size, i, j + 1)
            r10, i10 = _own_term(diagonal, current, size, i + 1, j)
            r11, i11 = _own_term(diagonal, current, size, i + 1, j + 1)
            r00, r01, r10, r11 = _products(real, (r00, r01, r10, r11), current, size, i, j)
            i00, i01, i10, i11 = _products(imaginary, (i00, i01, i10, i11), current, size, i, j)
            for jump in range(jumps):
                row, column = i * jumps + jump, j * jumps + jump
                u0, u1 = filled(item(jump_values, row)), filled(item(jump_values, row + jumps))
                v0, v1 = item(jump_values, column), item(jump_values, column + jumps)
                p0, p1 = item(jump_columns, row) * size, item(jump_columns, row + jumps) * size
                q0, q1 = item(jump_columns, column), item(jump_columns, column + jumps)
                r00 += u0 * v0 * load(current, p0 + q0)
                r01 += u0 * v1 * load(current, p0 + q1)
                r10 += u1 * v0 * load(current, p1 + q0)
                r11 += u1 * v1 * load(current, p1 + q1)
            at = i * size + j
            norm += (
                _finish(r00 + times_i(i00), at, scale, weight, previous, result)
                + _finish(r01 + times_i(i01), at + 1, scale, weight, previous, result)
                + _finish(r10 + times_i(i10), at + size, scale, weight, previous, result)
                + _finish(r11 + times_i(i11), at + size + 1, scale, weight, previous, result)
            )
    return np.sqrt(total(norm))


@compiled(inline=True)
def _finish(change: Any, at: int, scale: float, weight: float, previous: Any, result: Any) -> Any:
    term = load(previous, at) + scale * change
    store(previous, at, term)
    store(result, at, load(result, at) + weight * term)
    return term * term


@compiled
def _add_sandwiches(jumps: Sandwiches, step: int, scale: float, terms: Any, row: Any) -> None:
    """Add scale·Σ r·J X J† to ``previous``, with one ``row`` of J X at a time."""
    starts, columns, values, rates = jumps
    current, previous = terms
    size = len(row) // (2 * BATCH)
    for jump in range(rates.shape[1]):
        first = jump * size
        for i in range(size):
            if starts[first + i] == starts[first + i + 1]:
                continue
            row[:] = 0.0
            for entry in range(starts[first + i], starts[first + i + 1]):
                value, source = scale * rates[step, jump] * values[entry], columns[entry] * size
                for j in range(size):
                    x = load(current, source + j)
                    store(row, j, load(row, j) + value.real * x + value.imag * times_i(x))
            for j in range(size):
                real, imaginary = load(previous, i * size + j), filled(0.0)
                for entry in range(item(starts, first + j), item(starts, first + j + 1)):
                    value, x = item(values, entry), load(row, item(columns, entry))
                    real, imaginary = real + value.real * x, imaginary - value.imag * x
                store(previous, i * size + j, real + times_i(imaginary))


@compiled
def _real_sum(parts: Any, weights: Any, factor: complex) -> Any:
    """Return the real part of factor·Σₚ weights[p]·parts[p]."""
    combined = np.zeros(parts.shape[1:])
    for part in range(len(weights)):
        for row in range(parts.shape[1]):
            for slot in range(parts.shape[2]):
                combined[row, slot] += (factor * weights[part] * parts[part, row, slot]).real
    return combined


@compiled
def _matrices(generator: Generator, step: int) -> Any:
    """Return the generator in one step: G and the conjugate of G′, each in its two parts."""
    left, right = generator.left[step], generator.right[step]
    columns, parts, slots = generator.real
    real = columns, _real_sum(parts, left, 1 + 0j), _real_sum(parts, right, 1 + 0j), slots
    columns, parts, slots = generator.imaginary
    imaginary = columns, _real_sum(parts, left, -1j), _real_sum(parts, right, 1j), slots
    return generator.diagonal, real, imaginary, generator.jumps


@compiled
def advance(
    generator: Generator, series: Series, first: int, last: int, tolerance: float, work: Any
) -> bool:
    """Take ``work[0]`` through the steps from ``first`` up to ``last``; False if a series diverged.

    ``work`` holds three arrays [row, column, operator] as flat real and imaginary pairs.
    The number of rows is even.
    """
    result, current, previous = work[0], work[1], work[2]
    row = np.empty(len(result) // len(generator.diagonal))
    for step in range(first, last):
        matrices = _matrices(generator, step)
        length = series.length_of_step[step]
        coefficients = series.coefficients[length]
        for at in range(len(result)):
            current[at] = result[at]
            previous[at] = 0.0
            result[at] *= coefficients[0]
        small_terms = 0
        for n in range(1, len(coefficients)):
            scale, weight = 0.5 if n == 1 else 1.0, coefficients[n]
            if len(generator.sandwiches.values):
                _add_sandwiches(generator.sandwiches, step, scale, (current, previous), row)
            norm = _next_term(matrices, scale, weight, (current, previous), result)
            current, previous = previous, current
            small = n >= series.least_terms[length] and abs(weight) * norm < tolerance
            small_terms = small_terms + 1 if small else 0
            if small_terms == 2:
                break
        if small_terms < 2:
            return False
    return True
