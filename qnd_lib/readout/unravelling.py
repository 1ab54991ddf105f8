"""The compiled kernel of the trajectory engine: sixteen pure states at a time, one to a lane.

A step of length dt is half the drift exp(−iH_eff·dt/2), any qubit jumps, the homodyne Kraus
operator of the light that left during the step, and the other half of the drift. With
s = 1 − exp(−κ·dt) and the Hermite polynomials Heₘ, that operator is

    M(y) = exp(−κ·dt·a†a/2) Σₘ Heₘ(y) (√s·a)ᵐ / m!,

and y is drawn with the mean and variance that the state gives it, so the weak error is O(dt²).
Adjacent halves of the drift, and the first factor of M, are multiplied together beforehand.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .simd import filled, item, load, sqrt, store

LANES = 16
#: Rows of a drift matrix that share their list of columns, and their sums in registers.
ROWS = 4
#: Added to every amplitude, far below rounding, since subnormal numbers are slow on many CPUs.
_FLOOR = np.float32(1e-15)


class Plan(NamedTuple):
    """All that the kernel needs to know of one readout."""

    drift_of_step: NDArray[np.int64]  # [step + 1]: which matrix comes before each measurement
    starts: NDArray[np.int64]  # [matrix · blocks + block + 1], into the two arrays below
    columns: NDArray[np.int32]  # [entry]
    values: NDArray[np.float32]  # [entry, row of the block, real or imaginary]
    ends: NDArray[np.float64]  # [step]: the time at which it ends
    leak: NDArray[np.float32]  # [step]: √s
    weight: NDArray[np.float32]  # [step]: w·√dt
    ladder: NDArray[np.float32]  # [state, m − 1]: ⟨state|aᵐ|state + m⟩
    first_state: NDArray[np.int64]  # [level + 1]: where each level begins
    jump_source: NDArray[np.int64]  # [jump, state]: L|source⟩ = value·|state⟩
    jump_value: NDArray[np.float64]  # [jump, state]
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


@compiled
def _maybe_jump(plan: Plan, states: Any, lane: int, draw: float) -> None:
    """Thin a Poisson event of rate ``jump_bound``: L jumps with probability ⟨L†L⟩/bound."""
    size = plan.first_state[-1]
    ket = states[:size, 0, lane] + 1j * states[:size, 1, lane]
    left = draw * plan.jump_bound * (ket.real**2 + ket.imag**2).sum()
    for jump in range(len(plan.jump_value)):
        jumped = plan.jump_value[jump] * ket[plan.jump_source[jump]]
        rate = (jumped.real**2 + jumped.imag**2).sum()
        left -= rate
        if left < 0:
            for state in range(size):
                states[state, 0, lane] = jumped[state].real / np.sqrt(rate)
                states[state, 1, lane] = jumped[state].imag / np.sqrt(rate)
            return


@compiled
def _discard_cavity(first_state: Any, states: Any, lane: int, draw: float, ket: Any) -> None:
    """Count the cavity's photons and forget the result, which on average is the partial trace."""
    chances = np.zeros(first_state[-1])
    for level in range(len(ket)):
        for state in range(first_state[level], first_state[level + 1]):
            chances[state - first_state[level]] += (
                states[state, 0, lane] ** 2 + states[state, 1, lane] ** 2
            )
    left, photons = draw * chances.sum(), 0
    while left > chances[photons] and photons + 1 < first_state[1]:
        left -= chances[photons]
        photons += 1
    for level in range(len(ket)):
        state = first_state[level] + photons
        ket[level] = 0
        if state < first_state[level + 1]:
            amplitude = complex(states[state, 0, lane], states[state, 1, lane])
            ket[level] = amplitude / np.sqrt(chances[photons])


@compiled
def read_out(plan: Plan, kets: Any, signals: Any, random: Any, work: Any) -> None:
    """Measure the qubit states ``kets[shot, level]`` in place, and write J to ``signals``.

    J is that of a perfect detector. ``work`` is [3, states + order, 2, LANES], zero at the start.
    """
    states, drifted, hermite = work[0], work[1], work[2]
    lanes = np.empty(LANES, dtype=np.float32)
    next_event = np.empty(LANES)
    steps = len(plan.ends)
    for first in range(0, len(kets), LANES):
        states[:] = 0
        for lane in range(LANES):
            ket = kets[min(first + lane, len(kets) - 1)]
            for level in range(len(ket)):
                states[plan.first_state[level], 0, lane] = ket[level].real
                states[plan.first_state[level], 1, lane] = ket[level].imag
            next_event[lane] = random.standard_exponential() / plan.jump_bound
        soonest = next_event.min()
        signal = filled(np.float32(0))
        for step in range(steps):
            _drift(plan, plan.drift_of_step[step], states, drifted)
            while soonest < plan.ends[step]:
                lane = int(next_event.argmin())
                _maybe_jump(plan, drifted, lane, random.random())
                next_event[lane] += random.standard_exponential() / plan.jump_bound
                soonest = next_event.min()
            for lane in range(LANES):
                lanes[lane] = random.standard_normal()
            noise = load(lanes, 0)
            record = _homodyne(plan.ladder, plan.leak[step], noise, hermite, drifted, states)
            signal += plan.weight[step] * record
        _drift(plan, plan.drift_of_step[steps], states, drifted)
        store(lanes, 0, signal)
        for lane in range(min(LANES, len(kets) - first)):
            signals[first + lane] = lanes[lane]
            _discard_cavity(plan.first_state, drifted, lane, random.random(), kets[first + lane])
