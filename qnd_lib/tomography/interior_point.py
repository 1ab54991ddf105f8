"""A compiled primal-dual interior-point method for likelihoods over positive matrices.

It maximises the concave function

    Σₛₑ c[s,e]·ln p[s,e] + pull·x − ½ Σᵢ stiffnessᵢ·xᵢ²,     p = offset + states · xᵀ · effectsᵀ,

over the x for which every block of X = base + Σᵢ xᵢFᵢ is positive. Newton's method is applied to
the optimality conditions y·p = c and X·Z = μ, with the HKM direction and Mehrotra's choice of μ.
The duality gap bounds how far the value is below the maximum, also when the maximum lies on the
boundary. Loops are written out because the matrices are as small as 2×2.
"""

from typing import Any

import numba
import numpy as np

from ..compiled import compiled

Array = np.ndarray

_MAX_ITERATIONS = 80
_STEPS = np.r_[1, 0.98, 0.95, 0.9, 0.8 ** np.arange(1, 60)]
# Sums may be reordered, so that they vectorise. Only Python's entry point needs a wrapper.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_inner = numba.njit(**_OPTIONS)


@_inner
def _factor_blocks(blocks: Array, change: Array, step: float, lower: Array) -> bool:
    """Cholesky-factor blocks + step·change, if positive. The diagonal is stored inverted."""
    for b in range(blocks.shape[0]):
        for i in range(blocks.shape[1]):
            for j in range(i + 1):
                entry = blocks[b, i, j] + step * change[b, i, j]
                for k in range(j):
                    entry -= lower[b, i, k] * lower[b, j, k].conjugate()
                if j < i:
                    lower[b, i, j] = entry * lower[b, j, j].real
                elif entry.real > 0:
                    lower[b, i, i] = 1 / np.sqrt(entry.real)
                else:
                    return False
    return True


@_inner
def _invert_blocks(lower: Array, inverse: Array) -> None:
    """Write (LL†)⁻¹ to ``inverse``, overwriting the factor L with its own inverse."""
    size = lower.shape[1]
    for b in range(lower.shape[0]):
        for i in range(size):
            for j in range(i):
                entry = 0j
                for k in range(j, i):
                    entry -= lower[b, i, k] * lower[b, k, j]
                lower[b, i, j] = entry * lower[b, i, i].real
        for i in range(size):
            for j in range(i + 1):
                entry = 0j
                for k in range(i, size):
                    entry += lower[b, k, i].conjugate() * lower[b, k, j]
                inverse[b, i, j] = entry
                inverse[b, j, i] = entry.conjugate()


@_inner
def _subtract_product(left: Array, middle: Array, right: Array, row: Array, out: Array) -> None:
    """Subtract the Hermitian part of left·middle·right, for Hermitian factors, from ``out``."""
    size = left.shape[1]
    for b in range(left.shape[0]):
        for i in range(size):
            for j in range(size):
                entry = 0j
                for k in range(size):
                    entry += left[b, i, k] * middle[b, j, k].conjugate()
                row[j] = 0.5 * entry
            for j in range(size):
                entry = 0j
                for k in range(size):
                    entry += row[k] * right[b, j, k].conjugate()
                out[b, i, j] -= entry
                out[b, j, i] -= entry.conjugate()


@_inner
def _combine(a: float, first: Array, b: float, second: Array, out: Array) -> None:
    for n in range(out.shape[0]):
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                out[n, i, j] = a * first[n, i, j] + b * second[n, i, j]


@_inner
def _overlap(first: Array, second: Array) -> float:
    total = 0.0
    for n in range(first.shape[0]):
        for i in range(first.shape[1]):
            for j in range(first.shape[2]):
                total += (first[n, i, j] * second[n, i, j].conjugate()).real
    return total


@_inner
def _expand(cone: Any, x: Array, weight: float, out: Array) -> None:
    """Write weight·base + Σᵢ xᵢFᵢ."""
    base, starts, where, values = cone
    _combine(weight, base, 0.0, base, out)
    for i in range(len(x)):
        for t in range(starts[i], starts[i + 1]):
            out[where[t, 0], where[t, 1], where[t, 2]] += x[i] * values[t]


@_inner
def _add_traces(cone: Any, blocks: Array, count: int, out: Array) -> None:
    """Add Re Tr(Fᵢ·blocks) to out[i], for the first ``count`` values of i."""
    _, starts, where, values = cone
    for i in range(count):
        total = 0.0
        for t in range(starts[i], starts[i + 1]):
            total += (values[t] * blocks[where[t, 0], where[t, 2], where[t, 1]]).real
        out[i] += total


@_inner
def _add_cone_curvature(cone: Any, inverse: Array, dual: Array, work: Array, out: Array) -> None:
    """Add Re Tr(Fⱼ X⁻¹ Fᵢ Z) to the lower triangle of ``out``."""
    base, starts, where, values = cone
    size = base.shape[1]
    for i in range(len(out)):
        _combine(0.0, base, 0.0, base, work)
        for t in range(starts[i], starts[i + 1]):
            b, row, column = where[t, 0], where[t, 1], where[t, 2]
            for j in range(size):
                factor = inverse[b, j, row] * values[t]
                for k in range(size):
                    work[b, j, k] += factor * dual[b, column, k]
        _add_traces(cone, work, i + 1, out[i])


@_inner
def _factor(matrix: Array) -> None:
    """Cholesky-factor in place, with the diagonal inverted.

    A pivot lost to rounding marks a direction that nothing determines, and it is frozen.
    """
    for i in range(len(matrix)):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = entry * matrix[j, j]
            else:
                matrix[i, i] = 1 / np.sqrt(entry) if entry > 1e-15 * matrix[i, i] else 0.0


@_inner
def _substitute(lower: Array, x: Array) -> None:
    """Solve LLᵀx = x in place."""
    for i in range(len(x)):
        entry = x[i]
        for k in range(i):
            entry -= lower[i, k] * x[k]
        x[i] = entry * lower[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] = entry = x[i] * lower[i, i]
        for k in range(i):
            x[k] -= lower[i, k] * entry


@_inner
def _predict(states: Array, effects: Array, x: Array, row: Array, out: Array) -> None:
    """Write states · xᵀ · effectsᵀ, reading x as a matrix [effect axis, state axis]."""
    width = states.shape[1]
    for s in range(len(states)):
        for a in range(effects.shape[1]):
            total = 0.0
            for k in range(width):
                total += x[a * width + k] * states[s, k]
            row[a] = total
        for e in range(len(effects)):
            total = 0.0
            for a in range(effects.shape[1]):
                total += effects[e, a] * row[a]
            out[s, e] = total


@_inner
def _add_gradient(states: Array, effects: Array, weights: Array, row: Array, out: Array) -> None:
    """Add the transpose of :func:`_predict`, applied to ``weights``."""
    width = states.shape[1]
    for s in range(len(states)):
        for a in range(effects.shape[1]):
            row[a] = 0.0
        for e in range(len(effects)):
            weight = weights[s, e]
            for a in range(effects.shape[1]):
                row[a] += weight * effects[e, a]
        for a in range(effects.shape[1]):
            for k in range(width):
                out[a * width + k] += row[a] * states[s, k]


@_inner
def _curvature(states: Array, effects: Array, weights: Array, work: Any, out: Array) -> None:
    """Write Σₛₑ weights[s,e]·(effect ⊗ state)(effect ⊗ state)ᵀ, one factor at a time."""
    weighted, by_state, state_pairs, product = work
    count, axes = effects.shape
    width = states.shape[1]
    for s in range(len(states)):
        for e in range(count):
            for a in range(axes):
                weighted[e, s * axes + a] = weights[s, e] * effects[e, a]
        for k in range(width):
            for l in range(width):
                state_pairs[s, k * width + l] = states[s, k] * states[s, l]
    np.dot(weighted.T, effects, by_state)
    np.dot(by_state.reshape(len(states), axes * axes).T, state_pairs, product)
    for a in range(axes):
        for k in range(width):
            for b in range(a + 1):
                for l in range(width):
                    out[a * width + k, b * width + l] = product[a * axes + b, k * width + l]


@_inner
def _longest_step(blocks: Array, change: Array, limit: float, lower: Array) -> float:
    """Return the longest of the trial steps, up to ``limit``, that keeps the blocks positive."""
    for step in _STEPS:
        if step <= limit and _factor_blocks(blocks, change, step, lower):
            return step
    return 0.0


@_inner
def _maximise_one(problem: Any, cone: Any, tolerance: float, x: Array, work: Any) -> float:
    """Move x from a strictly feasible point to the maximum, and return the duality gap."""
    counts, offset, states, effects, pull, stiffness = problem
    blocks, cells, dx, row, complex_row, hessian, curvature_work = work
    primal, dual, d_primal, d_dual = blocks[0], blocks[1], blocks[2], blocks[3]
    inverse, target, lower = blocks[4], blocks[5], blocks[6]
    p, y, dp, dy, aim = cells[0], cells[1], cells[2], cells[3], cells[4]
    order = primal.shape[0] * primal.shape[1]
    gap, mu, step = np.inf, 0.0, 0.0

    for iteration in range(_MAX_ITERATIONS):
        _expand(cone, x, 1.0, primal)
        if not _factor_blocks(primal, primal, 0.0, lower):
            # Rounding has put the last step on the boundary: take it back.
            for i in range(len(x)):
                x[i] -= step * dx[i]
            break
        _invert_blocks(lower, inverse)
        _predict(states, effects, x, row, p)
        if iteration == 0:
            _combine(1 / order, inverse, 0.0, inverse, dual)
        mu = _overlap(primal, dual) / order

        gap = mu * order
        for s in range(p.shape[0]):
            for e in range(p.shape[1]):
                # A cell without counts has no term in the likelihood: y = 0 and p is unused.
                p[s, e] = p[s, e] + offset[s, e] if counts[s, e] > 0 else 1.0
                if iteration == 0:
                    y[s, e] = counts[s, e] / p[s, e]
                if counts[s, e] > 0:
                    # An upper bound on y·p − c − c·ln(y·p/c), the cell's share of the gap.
                    gap += (y[s, e] * p[s, e] - counts[s, e]) ** 2 / (y[s, e] * p[s, e])
                aim[s, e] = y[s, e] / p[s, e]
        if gap < tolerance:
            # Coordinates stay within about 1, so a dual residual can add about its 1-norm.
            for i in range(len(x)):
                dx[i] = pull[i] - stiffness[i] * x[i]
            _add_gradient(states, effects, y, row, dx)
            _add_traces(cone, dual, len(x), dx)
            residual = 0.0
            for i in range(len(x)):
                residual += abs(dx[i])
            if gap + residual < tolerance or gap < 1e-3 * tolerance:
                return gap + residual

        _curvature(states, effects, aim, curvature_work, hessian)
        _add_cone_curvature(cone, inverse, dual, lower, hessian)
        for i in range(len(x)):
            hessian[i, i] += stiffness[i]
        _factor(hessian)

        # The predictor aims at μ = 0. How far it gets sets the corrector's μ.
        centring = 0.0
        for corrector in range(2):
            _combine(centring * mu, inverse, 0.0, inverse, target)
            if corrector:
                _subtract_product(inverse, d_primal, d_dual, complex_row, target)
            for s in range(p.shape[0]):
                for e in range(p.shape[1]):
                    second_order = dp[s, e] * dy[s, e] if corrector else 0.0
                    aim[s, e] = max(counts[s, e] - second_order, 0.1 * counts[s, e]) / p[s, e]
            for i in range(len(x)):
                dx[i] = pull[i] - stiffness[i] * x[i]
            _add_gradient(states, effects, aim, row, dx)
            _add_traces(cone, target, len(x), dx)
            _substitute(hessian, dx)

            _expand(cone, dx, 0.0, d_primal)
            _combine(1.0, target, -1.0, dual, d_dual)
            _subtract_product(inverse, d_primal, dual, complex_row, d_dual)
            _predict(states, effects, dx, row, dp)
            shrink = 1.0
            for s in range(p.shape[0]):
                for e in range(p.shape[1]):
                    dy[s, e] = aim[s, e] - y[s, e] * (1 + dp[s, e] / p[s, e])
                    if counts[s, e] > 0:
                        shrink = max(shrink, -dp[s, e] / p[s, e], -dy[s, e] / y[s, e])
            step = _longest_step(primal, d_primal, 1 / shrink, lower)
            step = _longest_step(dual, d_dual, step, lower)
            reached = _overlap(primal, d_dual) + _overlap(d_primal, dual)
            reached = 1 + step * (reached + step * _overlap(d_primal, d_dual)) / (mu * order)
            centring = min(1.0, max(reached, 0.0) ** 2)

        if step == 0:
            break
        step *= 0.9 + 0.09 * step
        for i in range(len(x)):
            x[i] += step * dx[i]
        _combine(1.0, dual, step, d_dual, dual)
        for s in range(p.shape[0]):
            for e in range(p.shape[1]):
                y[s, e] += step * dy[s, e]
    return gap


@compiled
def maximise_all(problems: Any, cone: Any, tolerances: Array, x: Array, work: Any) -> None:
    """Solve a batch in place: ``x`` gets the maxima and ``tolerances`` the gaps reached."""
    counts, offset, states, effects, pull, stiffness = problems
    for n in range(len(x)):
        problem = (counts[n], offset[n], states[n], effects[n], pull[n], stiffness[n])
        tolerances[n] = _maximise_one(problem, cone, tolerances[n], x[n], work)
