"""The compiled kernel of the exact engine: exp(τL) on four operators at once.

The generator is L(X) = G X + X G′† + Σ J X Jᵀ. It is applied in that form and never built, so
that its coefficients stay in the first-level cache. With L = c + (R/2)·A and P₀ = X,

    exp(τL) X = exp(τc) Σₙ (2 − δₙ₀) Jₙ(τR) Pₙ,    P₁ = A P₀ / 2,    Pₙ₊₁ = A Pₙ + Pₙ₋₁,

which takes little more than τR terms if the spectrum lies near the segment from c − iR to c + iR.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .simd import filled, item, load, store, times_i, total

#: Operators propagated together; their complex elements fill one vector.
BATCH = 4


class Generator(NamedTuple):
    """A, piecewise constant in time: in step s, G = Σₚ left[s, p]·parts[p] on a sparse pattern."""

    columns: NDArray[np.int64]  # [row, slot]
    parts: NDArray[np.complex128]  # [part, row, slot]
    left: NDArray[np.complex128]  # [step, part], for G
    right: NDArray[np.complex128]  # [step, part], for G′
    jump_columns: NDArray[np.int64]  # [row, jump]: a jump operator has one entry a row at most
    jump_values: NDArray[np.float64]  # [row, jump]


class Series(NamedTuple):
    """The coefficients of Pₙ, once for each length of step."""

    coefficients: NDArray[np.float64]  # [length, n]
    least_terms: NDArray[np.int64]  # [length]
    length_of_step: NDArray[np.int64]  # [step]


@compiled
def _next_term(
    generator: Generator,
    left: Any,
    right: Any,
    scale: float,
    weight: float,
    current: Any,
    previous: Any,
    result: Any,
) -> float:
    """Add scale·A(current) to ``previous``, add weight times that to ``result``; return its norm.

    Elements go in tiles of two rows and two columns, each with separate sums over the real and
    the imaginary parts of the coefficients.
    """
    columns, jump_columns, jump_values = (
        generator.columns,
        generator.jump_columns,
        generator.jump_values,
    )
    size, slots = columns.shape
    jumps = jump_columns.shape[1]
    zero = filled(0.0)
    norm = zero
    for i in range(0, size, 2):
        for j in range(0, size, 2):
            r00 = r01 = r10 = r11 = i00 = i01 = i10 = i11 = zero
            for slot in range(slots):
                at = i * slots + slot
                source = item(columns, at) * size + j
                x0, x1 = load(current, source), load(current, source + 1)
                re, im = item(left, 2 * at), item(left, 2 * at + 1)
                r00, r01, i00, i01 = r00 + re * x0, r01 + re * x1, i00 + im * x0, i01 + im * x1

                at += slots
                source = item(columns, at) * size + j
                x0, x1 = load(current, source), load(current, source + 1)
                re, im = item(left, 2 * at), item(left, 2 * at + 1)
                r10, r11, i10, i11 = r10 + re * x0, r11 + re * x1, i10 + im * x0, i11 + im * x1

                at = j * slots + slot
                source = i * size + item(columns, at)
                x0, x1 = load(current, source), load(current, source + size)
                re, im = item(right, 2 * at), item(right, 2 * at + 1)
                r00, r10, i00, i10 = r00 + re * x0, r10 + re * x1, i00 - im * x0, i10 - im * x1

                at += slots
                source = i * size + item(columns, at)
                x0, x1 = load(current, source), load(current, source + size)
                re, im = item(right, 2 * at), item(right, 2 * at + 1)
                r01, r11, i01, i11 = r01 + re * x0, r11 + re * x1, i01 - im * x0, i11 - im * x1
            for jump in range(jumps):
                row, column = i * jumps + jump, j * jumps + jump
                u0, u1 = item(jump_values, row), item(jump_values, row + jumps)
                v0, v1 = item(jump_values, column), item(jump_values, column + jumps)
                p0, p1 = item(jump_columns, row) * size, item(jump_columns, row + jumps) * size
                q0, q1 = item(jump_columns, column), item(jump_columns, column + jumps)
                r00 += u0 * v0 * load(current, p0 + q0)
                r01 += u0 * v1 * load(current, p0 + q1)
                r10 += u1 * v0 * load(current, p1 + q0)
                r11 += u1 * v1 * load(current, p1 + q1)
            at = i * size + j
            norm += _finish(r00 + times_i(i00), at, scale, weight, previous, result)
            norm += _finish(r01 + times_i(i01), at + 1, scale, weight, previous, result)
            norm += _finish(r10 + times_i(i10), at + size, scale, weight, previous, result)
            norm += _finish(r11 + times_i(i11), at + size + 1, scale, weight, previous, result)
    return np.sqrt(total(norm))


@compiled(inline=True)
def _finish(change: Any, at: int, scale: float, weight: float, previous: Any, result: Any) -> Any:
    term = load(previous, at) + scale * change
    store(previous, at, term)
    store(result, at, load(result, at) + weight * term)
    return term * term


@compiled
def _combine(parts: Any, weights: Any) -> Any:
    """Return Σₚ weights[p]·parts[p], as real and imaginary pairs."""
    combined = np.zeros(parts.shape[1:], dtype=np.complex128)
    for part in range(len(weights)):
        for row in range(parts.shape[1]):
            for slot in range(parts.shape[2]):
                combined[row, slot] += weights[part] * parts[part, row, slot]
    return combined.view(np.float64)


@compiled
def advance(
    generator: Generator, series: Series, first: int, last: int, tolerance: float, work: Any
) -> bool:
    """Take ``work[0]`` through the steps from ``first`` up to ``last``; False if a series diverged.

    ``work`` holds three arrays [row, column, operator] as flat real and imaginary pairs.
    The number of rows is even.
    """
    result, current, previous = work[0], work[1], work[2]
    for step in range(first, last):
        left = _combine(generator.parts, generator.left[step])
        right = _combine(generator.parts, generator.right[step])
        length = series.length_of_step[step]
        coefficients = series.coefficients[length]
        for at in range(len(result)):
            current[at] = result[at]
            previous[at] = 0.0
            result[at] *= coefficients[0]
        small_terms = 0
        for n in range(1, len(coefficients)):
            scale, weight = 0.5 if n == 1 else 1.0, coefficients[n]
            norm = _next_term(generator, left, right, scale, weight, current, previous, result)
            current, previous = previous, current
            small = n >= series.least_terms[length] and abs(weight) * norm < tolerance
            small_terms = small_terms + 1 if small else 0
            if small_terms == 2:
                break
        if small_terms < 2:
            return False
    return True
