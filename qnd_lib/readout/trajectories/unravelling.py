"""The compiled kernel of the trajectory engine: sixteen pure states at a time, one to a lane.

A step of length dt is half the drift exp(−iH_eff·dt/2), any jumps, the homodyne Kraus operator of
the light that left during the step, and the other half of the drift. With the Hermite polynomials
Heₘ, that operator is

    M(y) = exp(−κ·dt·c†c/4) Σₘ Heₘ(y) (√(κ·dt)·c)ᵐ / m! exp(−κ·dt·c†c/4),

and y is drawn with the mean and variance that the state gives it, so the weak error is O(dt²).
Any c but a ladder also gets its skewness. For a ladder M is exact with all the damping on the
left, and 1 − exp(−κ·dt) in the sum. Adjacent halves of the drift, and the damping, are multiplied
together beforehand. Where photons are counted there is no M, and c is one more jump.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled import compiled
from ..simd import filled, item, load, sqrt, store

LANES = 16
#: Rows of a drift matrix that share their list of columns, and their sums in registers.
ROWS = 4
#: Added to every amplitude, far below rounding, since subnormal numbers are slow on many CPUs.
_FLOOR = np.float32(1e-15)


class Rows(NamedTuple):
    """Matrices one below the other, as compressed rows."""

    starts: NDArray[np.int64]  # [matrix · states + state + 1], into the two arrays below
    columns: NDArray[np.int64]
    values: NDArray[Any]


class Plan(NamedTuple):
    """All that the kernel needs to know of one readout."""

    drift_of_step: NDArray[np.int64]  # [step + 1]: which matrix comes before each measurement
    starts: NDArray[np.int64]  # [matrix · blocks + block + 1], into the two arrays below
    columns: NDArray[np.int32]  # [entry]
    values: NDArray[np.float32]  # [entry, row of the block, real or imaginary]
    early: NDArray[np.float64]  # [step]: jumps until this time come before M, later ones after
    ends: NDArray[np.float64]  # [step]: the time at which it ends
    leak: NDArray[np.float32]  # [step]: the factor of c in M
    weight: NDArray[np.float32]  # [step]: w·√dt, or w for clicks
    order: int  # the highest power of c in M; 0 where photons are counted
    ladder: NDArray[np.float32]  # [state, m − 1]: ⟨state|aᵐ|state + m⟩, or empty for another c
    mode: Rows  # that other c, with its phase
    level: NDArray[np.int64]  # [state]
    rest: NDArray[np.int64]  # [state]
    jumps: Rows  # where photons are counted, the first is √κ·c
    jump_rates: NDArray[np.float64]  # [step, jump]: factors of at most 1
    jump_bound: float  # at least ΣL†L


@compiled(inline=True)
def _drift(plan: Plan, matrix: int, source: Any, target: Any) -> None:
    """Multiply by a block-sparse matrix. Vector 2i is the real part of state i, 2i + 1 the rest."""
    starts, columns, values = plan.starts, plan.columns, plan.values
    blocks = len(plan.ladder) // ROWS
    for block in range(blocks):
        r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = filled(_FLOOR)
        at = matrix * blocks + block
        for entry in range(item(starts, at), item(starts, at + 1)):
            column, v = 2 * item(columns, entry), 8 * entry
            x, y = load(source, column), load(source, column + 1)
            re, im = item(values, v), item(values, v + 1)
            r0, i0 = r0 + re * x - im * y, i0 + re * y + im * x
            re, im = item(values, v + 2), item(values, v + 3)
            r1, i1 = r1 + re * x - im * y, i1 + re * y + im * x
            re, im = item(values, v + 4), item(values, v + 5)
            r2, i2 = r2 + re * x - im * y, i2 + re * y + im * x
            re, im = item(values, v + 6), item(values, v + 7)
            r3, i3 = r3 + re * x - im * y, i3 + re * y + im * x
        row = 2 * ROWS * block
        store(target, row, r0)
        store(target, row + 1, i0)
        store(target, row + 2, r1)
        store(target, row + 3, i1)
        store(target, row + 4, r2)
        store(target, row + 5, i2)
        store(target, row + 6, r3)
        store(target, row + 7, i3)


@compiled(inline=True)
def _homodyne(ladder: Any, leak: Any, noise: Any, hermite: Any, source: Any, target: Any) -> Any:
    """Draw y with the standard normal ``noise``, write M(y)·source/‖source‖, and return y."""
    size, order = ladder.shape
    norm = field = second = filled(np.float32(0))
    for state in range(size):
        x, y = load(source, 2 * state), load(source, 2 * state + 1)
        once, twice = item(ladder, state * order), item(ladder, state * order + 1)
        ax, ay = once * load(source, 2 * state + 2), once * load(source, 2 * state + 3)
        norm += x * x + y * y
        field += x * ax + y * ay
        squeeze = x * load(source, 2 * state + 4) + y * load(source, 2 * state + 5)
        second += twice * squeeze + ax * ax + ay * ay
    inverse = 1 / norm
    mean = 2 * leak * field * inverse
    record = mean + sqrt(1 + 2 * leak * leak * second * inverse - mean * mean) * noise

    scale = sqrt(inverse)
    older, old = filled(np.float32(0)), scale
    for m in range(order):
        older, old = old, (record * old - leak * older) * (leak / (m + 1))
        store(hermite, m, old)
    for state in range(size):
        x, y = scale * load(source, 2 * state), scale * load(source, 2 * state + 1)
        for m in range(order):
            factor = item(ladder, state * order + m) * load(hermite, m)
            x += factor * load(source, 2 * (state + m + 1))
            y += factor * load(source, 2 * (state + m + 1) + 1)
        store(target, 2 * state, x)
        store(target, 2 * state + 1, y)
    return record


@compiled(inline=True)
def _overlap(powers: Any, size: int, m: int, n: int) -> Any:
    """Return the real part of the product of two of the ``powers``."""
    product = filled(np.float32(0))
    for part in range(2 * size):
        product += load(powers, 2 * m * size + part) * load(powers, 2 * n * size + part)
    return product


@compiled
def _any_homodyne(plan: Plan, leak: Any, lanes: Any, powers: Any, source: Any, target: Any) -> None:
    """Do as ``_homodyne`` for any c. The noise is in ``lanes``, and y takes its place."""
    starts, columns, values = plan.mode
    size, order = len(plan.level), plan.order
    for part in range(2 * size):
        store(powers, part, load(source, part))
    for m in range(order):
        for state in range(size):
            re = im = filled(_FLOOR)
            for entry in range(item(starts, state), item(starts, state + 1)):
                value, at = item(values, entry), 2 * (m * size + item(columns, entry))
                x, y = load(powers, at), load(powers, at + 1)
                re, im = re + value.real * x - value.imag * y, im + value.real * y + value.imag * x
            store(powers, 2 * ((m + 1) * size + state), leak * re)
            store(powers, 2 * ((m + 1) * size + state) + 1, leak * im)

    # The means of He₁, He₂ and He₃ under the density ‖M(y)·source‖² times the normal one.
    norm, factor = _overlap(powers, size, 0, 0), 1.0
    first = second = third = filled(_FLOOR)
    for m in range(order):
        square, near = _overlap(powers, size, m + 1, m + 1), _overlap(powers, size, m, m + 1)
        first += 2 * factor * near
        second += 2 * factor * square
        third += 6 * m * factor * near
        if m + 2 <= order:
            second += 2 * factor * _overlap(powers, size, m, m + 2)
        if m + 3 <= order:
            third += 2 * factor * _overlap(powers, size, m, m + 3)
        factor /= m + 1
        norm += factor * square
    mean, noise = first / norm, load(lanes, 0)
    variance = 1 + second / norm - mean * mean
    # A qubit that is read directly skews y, which the next term of Cornish and Fisher takes up.
    cumulant = (third - 3 * mean * second) / norm + 2 * mean * mean * mean
    bend = cumulant / (6 * variance * sqrt(variance))
    record = mean + sqrt(variance / (1 + 2 * bend * bend)) * (noise + bend * (noise * noise - 1))
    store(lanes, 0, record)

    older, old = filled(np.float32(0)), 1 / sqrt(norm)
    for part in range(2 * size):
        store(target, part, old * load(powers, part))
    for m in range(1, order + 1):
        older, old = old, (record * old - older) / m
        for part in range(2 * size):
            store(target, part, load(target, part) + old * load(powers, 2 * m * size + part))


@compiled
def _maybe_jump(plan: Plan, step: int, states: Any, lane: int, draw: float, jumped: Any) -> int:
    """Thin a Poisson event of rate ``jump_bound``: L jumps with probability ⟨L†L⟩/bound.

    Return the number of the operator that jumped, or −1.
    """
    starts, columns, values = plan.jumps
    size, norm = len(plan.level), 0.0
    for state in range(size):
        norm += states[state, 0, lane] ** 2 + states[state, 1, lane] ** 2
    left = draw * plan.jump_bound * norm
    for jump in range(plan.jump_rates.shape[1]):
        rate = 0.0
        for state in range(size):
            amplitude = 0j
            for entry in range(starts[jump * size + state], starts[jump * size + state + 1]):
                at = columns[entry]
                amplitude += values[entry] * complex(states[at, 0, lane], states[at, 1, lane])
            jumped[state] = amplitude
            rate += amplitude.real**2 + amplitude.imag**2
        left -= rate * plan.jump_rates[step, jump]
        if left < 0:
            for state in range(size):
                states[state, 0, lane] = jumped[state].real / np.sqrt(rate)
                states[state, 1, lane] = jumped[state].imag / np.sqrt(rate)
            return jump
    return -1


@compiled
def _jump_until(plan: Plan, step: int, time: float, states: Any, events: Any, random: Any) -> float:
    """Apply the events before ``time``, count those that are clicks, and return the next time."""
    next_event, clicks, jumped = events
    while next_event.min() < time:
        lane = next_event.argmin()
        jump = _maybe_jump(plan, step, states, lane, random.random(), jumped)
        if jump == 0 and plan.order == 0:
            clicks[lane] += plan.weight[step]
        next_event[lane] += random.standard_exponential() / plan.jump_bound
    return next_event.min()


@compiled
def _discard_rest(plan: Plan, states: Any, lane: int, draw: float, ket: Any) -> None:
    """Measure the rest and forget the result, which on average is the partial trace."""
    chances = np.zeros(plan.rest.max() + 1)
    for state, rest in enumerate(plan.rest):
        chances[rest] += states[state, 0, lane] ** 2 + states[state, 1, lane] ** 2
    left, found = draw * chances.sum(), 0
    while left > chances[found] and found + 1 < len(chances):
        left -= chances[found]
        found += 1
    ket[:] = 0
    for state, rest in enumerate(plan.rest):
        if rest == found:
            amplitude = complex(states[state, 0, lane], states[state, 1, lane])
            ket[plan.level[state]] = amplitude / np.sqrt(chances[found])


@compiled
def read_out(plan: Plan, kets: Any, signals: Any, random: Any, work: Any) -> None:
    """Measure the states ``kets[shot, level]`` in place, and write J to ``signals``.

    J is that of a perfect detector. ``work`` is [3 + order, padded states + order, 2, LANES],
    zero at the start.
    """
    states, drifted, scratch = work[0], work[1], work[2:]
    lanes = np.empty(LANES, dtype=np.float32)
    next_event, clicks = np.empty(LANES), np.empty(LANES)
    events = next_event, clicks, np.empty(len(plan.level), dtype=np.complex128)
    steps, prepared = len(plan.ends), np.flatnonzero(plan.rest == 0)
    for first in range(0, len(kets), LANES):
        states[:], clicks[:] = 0, 0
        for lane in range(LANES):
            ket = kets[min(first + lane, len(kets) - 1)]
            for level, state in enumerate(prepared):
                states[state, 0, lane] = ket[level].real
                states[state, 1, lane] = ket[level].imag
            next_event[lane] = random.standard_exponential() / plan.jump_bound
        soonest = next_event.min()
        signal = filled(np.float32(0))
        for step in range(steps):
            _drift(plan, plan.drift_of_step[step], states, drifted)
            if soonest < plan.early[step]:
                soonest = _jump_until(plan, step, plan.early[step], drifted, events, random)
            for lane in range(LANES):
                lanes[lane] = random.standard_normal() if plan.order else 0.0
            if plan.ladder.shape[1]:
                noise = load(lanes, 0)
                record = _homodyne(plan.ladder, plan.leak[step], noise, scratch, drifted, states)
            else:
                _any_homodyne(plan, plan.leak[step], lanes, scratch, drifted, states)
                record = load(lanes, 0)
            signal += plan.weight[step] * record
            if soonest < plan.ends[step]:
                soonest = _jump_until(plan, step, plan.ends[step], states, events, random)
        _drift(plan, plan.drift_of_step[steps], states, drifted)
        store(lanes, 0, signal)
        for lane in range(min(LANES, len(kets) - first)):
            signals[first + lane] = lanes[lane] if plan.order else clicks[lane]
            _discard_rest(plan, drifted, lane, random.random(), kets[first + lane])
