"""Which tiles of an operator the next series must follow, and how long that series may be.

A tile is the part of an operator between two slices of states. A field stays near a coherent
state, so few tiles hold anything. A series follows those, and the ones that they can reach.
Numba's cache does not notice edits to this file: touch ``stencil.py`` afterwards.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled import compiled
from .evolution import PHASE_PER_STEP

#: States of a slice. Each level is padded to whole slices.
SLICE = 8
#: The states that the flow may pass for each slice of margin; a steep tail outruns it a little.
_STRIDE = 7.0
#: The margin, in slices, that the fastest flow needs in the shortest series.
_LEAST_MARGIN = 2
#: Terms that a series takes beyond its phase in radians, with its planning.
_SPARE_TERMS = 16.0
#: Most decay, in e-folds of the fastest loss, within one series. Long series take fewer terms in
#: all; one that would lose its digits to cancellation is tried again as a shorter one.
_DECAY_PER_STEP = 52.0


class Routes(NamedTuple):
    """Ways out of each slice. ``rates`` are states per unit time, or the elements of a jump."""

    starts: NDArray[np.int64]  # [slice + 1], into the arrays below
    targets: NDArray[np.int64]
    jumps: NDArray[np.int64]
    rates: NDArray[np.float64]


class Chart(NamedTuple):
    """All that planning knows of a generator, at the strongest drive and tilt of some time.

    The coherent flow goes ``along`` a level and ``across`` to others; ``leaps`` are the jumps to
    other levels. ``bounds[slice]`` are the least and the greatest frequency in the slice, half the
    range of those in its sector, its loss, and its tilt. ``least_rate`` is 1 over the whole time.
    """

    along: Routes
    across: Routes
    leaps: Routes
    read: NDArray[np.bool_]  # [slice, slice]: the coherences that are results themselves
    bounds: NDArray[np.float64]
    least_rate: float


class Plan(NamedTuple):
    """The ``live`` tiles suffice for a ``time``, in a series of this ``centre`` and ``radius``."""

    live: NDArray[np.bool_]
    time: float
    centre: float
    radius: float


@compiled
def _flow(routes: Routes, sizes: Any, time: float, beyond: float) -> None:
    """Carry what matters one slice on in each index, where the flow passes so many states."""
    for side in range(2):
        before = sizes.copy()
        for row in range(sizes.shape[0]):
            for column in range(sizes.shape[1]):
                if before[row, column] < 1:
                    continue
                source = column if side else row
                for route in range(routes.starts[source], routes.starts[source + 1]):
                    passed, target = time * routes.rates[route], routes.targets[route]
                    at = (row, target) if side else (target, column)
                    if passed > beyond:
                        sizes[at] = max(sizes[at], min(1.0, passed) * before[row, column])


@compiled
def _leap(chart: Chart, sizes: Any, populations: Any, time: float) -> None:
    """Follow the jumps between levels to their ends. A population may fill over the whole run."""
    (starts, targets, jumps, rates), grown = chart.leaps, True
    while grown:
        grown = False
        for row in range(len(sizes)):
            for down in range(starts[row], starts[row + 1]):
                i = targets[down]
                fed = populations[row] * min(1.0, rates[down] ** 2 / chart.least_rate)
                grown |= populations[i] < 1 <= fed
                populations[i] = max(populations[i], fed)
            for column in range(len(sizes)):
                if sizes[row, column] < 1:
                    continue
                for down in range(starts[row], starts[row + 1]):
                    for across in range(starts[column], starts[column + 1]):
                        if jumps[down] == jumps[across]:
                            at = targets[down], targets[across]
                            fed = sizes[row, column] * min(1.0, time * rates[down] * rates[across])
                            grown |= sizes[at] < 1 <= fed
                            sizes[at] = max(sizes[at], fed)


@compiled
def _drain(routes: Routes, populations: Any, time: float, beyond: float, opened: Any) -> None:
    """Carry the populations one slice on, and mark the tiles through which they pass."""
    for own, population in enumerate(populations.copy()):
        for route in range(routes.starts[own], routes.starts[own + 1]):
            passed, target = time * routes.rates[route], routes.targets[route]
            fed = min(1.0, passed**2) * population
            if passed > beyond and fed >= 1:
                populations[target] = max(populations[target], fed)
                opened[own, target] = opened[target, own] = True


@compiled
def _reached(chart: Chart, held: Any, strict: float, time: float, margin: int) -> Any:
    """Return the tiles that may matter within this time.

    Populations matter when they are far fainter than coherences. They open the tiles through which
    they flow: a narrow resonance drains a level through coherences that never grow large.
    """
    sizes, populations, live = held.copy(), np.zeros(len(held)), held >= 1
    for own in range(len(held)):
        populations[own] = held[own, own] / strict
    for stage in range(margin):
        _flow(chart.across, sizes, time, 0.0)
        _drain(chart.across, populations, time / 2, 0.0, live)
        _leap(chart, sizes, populations, time)
        _flow(chart.along, sizes, time, stage * _STRIDE)
        _drain(chart.along, populations, time, stage * _STRIDE, live)
    for row in range(len(held)):
        for column in range(len(held)):
            live[row, column] |= sizes[row, column] >= 1
        live[row, row] |= populations[row] >= 1
    return live


@compiled
def _plan(chart: Chart, live: Any, time: float) -> Plan:
    spread, loss, tilt = 0.0, 0.0, 0.0
    for row in range(len(live)):
        for column in range(len(live)):
            if live[row, column]:
                a, b = chart.bounds[row], chart.bounds[column]
                spread = max(spread, min(max(a[1] - b[0], b[1] - a[0]), a[2] + b[2]))
                loss, tilt = max(loss, (a[3] + b[3]) / 2), max(tilt, a[4] + b[4])
    # The margin keeps damped oscillations off the ends of the segment, where Pₙ grows fastest.
    radius = max(spread + max(0.08 * spread, tilt / 2) + chart.least_rate, 0.3 * loss)
    time = min(time, _DECAY_PER_STEP / (loss + tilt + chart.least_rate), PHASE_PER_STEP / radius)
    return Plan(live, time, -0.75 * loss, radius)


@compiled
def planned(chart: Chart, sizes: Any, strict: float, ahead: float) -> Plan:
    """Return the plan with the least work per unit time, for no longer than the time ``ahead``.

    ``sizes`` are the norms of the tiles, relative to the least that matters. What is read out
    matters from ``strict`` on: the populations, and the coherences that the chart names.
    """
    fastest, along = chart.least_rate, chart.along
    for row in range(len(sizes)):
        for column in range(len(sizes)):
            if chart.read[row, column]:
                sizes[row, column] /= strict
            if sizes[row, column] >= (strict if row == column else 1.0):
                for source in (row, column):
                    for route in range(along.starts[source], along.starts[source + 1]):
                        fastest = max(fastest, along.rates[route])
    best, least, time = Plan(sizes >= 1, 0.0, 0.0, 0.0), np.inf, _LEAST_MARGIN * _STRIDE / fastest
    margin = _LEAST_MARGIN
    while True:
        time = min(time, ahead)
        plan = _plan(chart, _reached(chart, sizes, strict, time, margin), time)
        tiles = np.count_nonzero(plan.live)
        work = tiles * (plan.radius + _SPARE_TERMS / plan.time)
        if work < least:
            best, least = plan, work
        if tiles * plan.radius >= least or plan.time < time or time == ahead:
            return best
        time, margin = 2 * time, 2 * margin + 1  # The flow is faster where it gets to.
