"""A user's function of time, sampled once into polynomials whose jumps and kinks are located."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from ...errors import InputError
from ..grids import Floats, midpoints
from ..system import Matrix, Pulse

#: With these panels a function is first looked at in some 4,000 places.
_FIRST_PANELS = 512
_MOST_PANELS = 300_000
_NODES = -np.cos(np.linspace(0, np.pi, 9))
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)).T
#: The error of a polynomial, relative to the function's largest value.
_ACCURACY = 1e-9
#: Shares of the whole time: a panel that had to be this narrow holds a corner, and none is cut
#: below the second.
_CORNER, _NARROWEST = 2.0**-22, 2.0**-43


@dataclasses.dataclass(frozen=True, eq=False)
class Coefficient:
    """A function over its largest size ``scale``, as a Chebyshev ``series`` between ``edges``."""

    edges: Floats
    series: Matrix
    scale: float

    def __call__(self, times: Floats) -> Matrix:
        panel = np.searchsorted(self.edges[1:-1], times, side="right")
        x = 2 * (times - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return chebyshev.chebval(x.clip(-1, 1), self.series[panel].T, tensor=False)

    def features(self) -> tuple[Floats, Floats, Floats]:
        """Return the corners, and the centre and greatest slope of each panel between them.

        The ends of a stretch on which the function is constant are corners too.
        """
        widths, centres = np.diff(self.edges), midpoints(self.edges)
        narrow = widths < _CORNER * self.edges[-1]
        runs = np.flatnonzero(np.diff(narrow, prepend=False, append=False)).reshape(-1, 2)
        sharp = [centres[first + widths[first:last].argmin()] for first, last in runs]
        moving = np.abs(self.series[:, 1:]).sum(axis=1) > _ACCURACY
        starts = self.edges[1:-1][(moving[1:] != moving[:-1]) & ~narrow[1:] & ~narrow[:-1]]
        slopes = np.abs(chebyshev.chebder(self.series, axis=1)).sum(axis=1) * 2 / widths
        return np.append(sharp, starts), centres[~narrow], (slopes * moving)[~narrow]


def sampled(name: str, function: Callable[[float], complex], end: float) -> Coefficient:
    """Sample a function from 0 to ``end``, halving each panel until its polynomial holds."""
    grid = np.linspace(0, end, _FIRST_PANELS + 1)
    starts, width, scale = grid[:-1], grid[1], 0.0
    done: list[tuple[Floats, Matrix]] = []
    while len(starts):
        if len(starts) + sum(len(each) for each, _ in done) > _MOST_PANELS:
            raise InputError(f"the coefficient of {name} varies too fast to be followed")
        times = (starts[:, None] + width * (_NODES + 1) / 2).clip(0, end)
        values = np.array([function(t) for t in times.ravel().tolist()], dtype=complex)
        if not (finite := np.isfinite(values)).all():
            when = times.flat[finite.argmin()]
            raise InputError(f"the coefficient of {name} is NaN or infinite at t={when:g}")
        scale, series = max(scale, np.abs(values).max()), values.reshape(times.shape) @ _FIT
        good = np.abs(series[:, -2:]).sum(axis=1) <= _ACCURACY * scale
        good |= width < _NARROWEST * end
        done.append((starts[good], series[good]))
        starts, width = np.concatenate([starts[~good], starts[~good] + width / 2]), width / 2
    starts, series = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    series = series[order] / (scale or 1)
    # A constant stretch is made exactly so, since equal steps share their work.
    still = np.abs(series[:, 1:]).sum(axis=1) <= _ACCURACY
    series[still, 1:], series[still, 0] = 0, series[still, 0].round(11)
    return Coefficient(np.append(starts[order], end), np.real_if_close(series), float(scale))


def pulse_of(
    coefficients: Sequence[Coefficient], duration: float, end: float, fineness: float = 1.0
) -> Pulse:
    """Return the pulse with these terms, whose steps are a first guess over ``fineness``."""
    features = [coefficient.features() for coefficient in coefficients]
    corners = np.sort(np.concatenate([[], *(each[0] for each in features)]))
    distinct = np.diff(corners, prepend=0) > 1e-10 * end
    apart = np.abs(corners[:, None] - [duration, end]).min(axis=1) > 1e-10 * end
    edges = np.union1d(corners[distinct & apart], [0, duration, end])
    lengths, slope = np.diff(edges), np.zeros(len(edges) - 1)
    for _, centres, slopes in features:
        np.maximum.at(slope, np.searchsorted(edges[1:-1], centres), slopes)
    pieces = np.maximum(lengths * slope * 2, 64 * lengths / end).clip(1, 4096)
    steps = np.where(slope > 0, lengths / np.ceil(pieces) / fineness, np.inf)

    def values(times: Floats) -> Matrix:
        return np.reshape([each(times) for each in coefficients], (-1, len(times))).T

    return Pulse(
        duration=duration,
        end=end,
        corners=edges,
        values=values,
        longest_step=lambda times: steps[np.searchsorted(edges[1:-1], times)],
        gentle=not slope.any(),
    )
