"""The rules by which the paper's statements are judged.

There are three, and the kind of statement decides which one applies:

- a number that the paper calculates or quotes must round to the digits that it prints;
- a number that the paper estimates from trajectories must lie within two standard errors, those
  of a binomial count with the paper's own number of shots, and an optimum also within a tenth;
- a bound, a formula or a trend must hold.

A statement that fails *disagrees*, unless it is a slip that the paper's own context corrects (a
*misprint*), or the difference is less than its shots or its wording can tell (*within the paper's
resolution*). A test is *weak* if a wrong statement would probably have passed it too.
"""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from ...compendium.claims import DISAGREES, WITHIN_RESOLUTION
from ...compendium.run import Run
from ...readout.parameters import parameter_names

STANDARD_ERRORS = 2
ROUNDING = 1e-5
"""Below this, two exact numbers count as equal: it bounds the error of the exact engine."""
AROUND = 0.1
"""By what share an optimum may miss the detuning "around" which the paper finds it."""
WIDE = 0.5
"""A tolerance above this share of the paper's number makes a test weak."""

# F rests on the first outcomes of inputs g and e with all three gates; Q on the identity alone.
_SETTINGS = {"fidelity": 6, "qndness": 2}


def best(curve: xr.DataArray) -> tuple[float, float]:
    """Return the detuning and the value at the maximum of a spline through ``curve``.

    Each sign of the detuning gets its own spline, since the resonance lies between them.
    """
    deltas = curve["delta"].values
    if deltas[0] < 0 < deltas[-1]:
        return max((best(curve[side]) for side in (deltas < 0, deltas > 0)), key=lambda x: x[1])
    if len(deltas) == 1:
        return float(deltas[0]), float(curve[0])
    spline = CubicSpline(deltas, curve.values)
    turning = spline.derivative().roots(extrapolate=False)
    candidates = np.concatenate([deltas, turning[np.isfinite(turning)]])
    place = candidates[np.argmax(spline(candidates))]
    return float(place), float(spline(place))


def resolution(curve: xr.DataArray, shots: int, towards: float) -> float:
    """Return how far from its optimum F or Q stays within two standard errors of its best.

    An experiment with that many shots cannot tell detunings in this range from the optimum. The
    range is lopsided, so it is measured on the side of ``towards``.
    """
    place, value = best(curve)
    error = np.sqrt(value * (1 - value) / (_SETTINGS[str(curve.name)] * shots))
    deltas = curve["delta"].values
    level = value - STANDARD_ERRORS * error
    ends = np.r_[CubicSpline(deltas, curve.values).solve(level, extrapolate=False), deltas[[0, -1]]]
    distances = (ends - place) * (1 if towards >= place else -1)
    return float(distances[distances >= 0].min())


class Statements:
    """Records the statements of one part of the paper as claims of a run.

    They are not applicable once a readout parameter, or one in ``also``, has been changed, and
    the functions that give their values are then not called. Each method takes ``otherwise``, the
    verdict if the statement fails, and ``weak``, as :meth:`Run.claim` does.
    """

    def __init__(self, run: Run, where: str, also: Iterable[str] = ()) -> None:
        physical = parameter_names()
        depends_on = [name for name in run.parameters if name in physical] + list(also)
        self._run = run
        self._place: dict[str, Any] = {"where": where, "depends_on": depends_on}

    @property
    def applicable(self) -> bool:
        """Whether the run has the paper's parameters."""
        return not self._run.changed(self._place["depends_on"])

    def estimated(
        self,
        statement: str,
        paper: float,
        computed: Callable[[], tuple[float, float]],
        note: str,
        *,
        otherwise: str = DISAGREES,
        weak: bool = False,
    ) -> None:
        """Record a number; ``computed`` returns the exact value and the tolerance."""
        value, tolerance = computed() if self.applicable else (np.nan, 0.0)
        self._run.claim(
            statement,
            paper=paper,
            computed=value,
            tolerance=tolerance,
            note=note,
            otherwise=otherwise,
            weak=weak or tolerance > WIDE * abs(paper) > 0,
            **self._place,
        )

    def printed(
        self, statement: str, paper: str, computed: Callable[[], float], note: str = "", **how: Any
    ) -> None:
        """Record a number that agrees if it rounds to the digits in ``paper``."""
        half_digit = 0.5 * 10.0 ** int(Decimal(paper).as_tuple().exponent)
        note = f"Tolerance: printed precision. {note}".strip()
        self.estimated(statement, float(paper), lambda: (computed(), half_digit), note, **how)

    def optimum(
        self, statement: str, paper: float, curve: xr.DataArray, shots: int, **how: Any
    ) -> None:
        """Record the detuning at which the paper found F or Q to be best."""
        place, spread = (
            (best(curve)[0], resolution(curve, shots, paper)) if self.applicable else (0, 0)
        )
        if abs(place - paper) <= spread:
            how = {"otherwise": WITHIN_RESOLUTION} | how
        note = (
            f"Tolerance: a tenth, or the {spread:.1f} over which the curve stays within two "
            f"standard errors of its best at {shots:,} shots, if that is less."
        )
        tolerance = min(spread, AROUND * abs(paper))
        self.estimated(statement, paper, lambda: (place, tolerance), note, **how)

    def holds(self, statement: str, evidence: Callable[[], tuple[object, str]], **how: Any) -> None:
        """Record a bound, formula or trend; ``evidence`` returns whether it holds, and why.

        ``how`` goes to :meth:`Run.claim_that`: ``paper``, ``note``, ``basis`` and the like.
        """
        verdict, text = evidence() if self.applicable else (False, "")
        self._run.claim_that(statement, holds=bool(verdict), computed=text, **self._place, **how)
