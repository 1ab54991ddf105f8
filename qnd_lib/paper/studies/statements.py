"""The rules by which the paper's statements are judged.

There are three, and the kind of statement decides which one applies:

- a number that the paper calculates or quotes must round to the digits that it prints;
- a number that the paper estimates from trajectories must lie within two standard errors, those
  of a binomial count with the paper's own number of shots;
- a bound, a formula or a trend must hold.
"""

from collections.abc import Callable, Iterable
from decimal import Decimal

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from ...compendium.run import Run
from ...readout.parameters import parameter_names

STANDARD_ERRORS = 2
ROUNDING = 1e-5
"""Below this, two exact numbers count as equal: it bounds the error of the exact engine."""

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


def reach(curve: xr.DataArray, shots: int, towards: float) -> float:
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
    the functions that give their values are then not called.
    """

    def __init__(self, run: Run, where: str, also: Iterable[str] = ()) -> None:
        physical = parameter_names()
        self._run, self._where = run, where
        self._depends_on = [name for name in run.parameters if name in physical] + list(also)

    @property
    def applicable(self) -> bool:
        """Whether the run has the paper's parameters."""
        return not self._run.changed(self._depends_on)

    def _number(self, statement: str, paper: float, result: tuple[float, float], note: str) -> None:
        self._run.claim(
            statement,
            where=self._where,
            paper=paper,
            computed=result[0],
            tolerance=result[1],
            note=note,
            depends_on=self._depends_on,
        )

    def printed(
        self, statement: str, paper: str, computed: Callable[[], float], note: str = ""
    ) -> None:
        """Record a number that agrees if it rounds to the digits in ``paper``."""
        half_digit = 0.5 * 10.0 ** int(Decimal(paper).as_tuple().exponent)
        value = computed() if self.applicable else np.nan
        note = f"Tolerance: printed precision. {note}".strip()
        self._number(statement, float(paper), (value, half_digit), note)

    def estimated(
        self, statement: str, paper: float, computed: Callable[[], tuple[float, float]], note: str
    ) -> None:
        """Record a Monte Carlo result; ``computed`` returns the exact value and the tolerance."""
        if self.applicable:
            self._number(statement, paper, computed(), note)
        else:
            self.holds(statement, lambda: (False, ""), paper=f"{paper:g}")

    def optimum(self, statement: str, paper: float, curve: xr.DataArray, shots: int) -> None:
        """Record the detuning at which the paper found F or Q to be best."""
        self.estimated(
            statement,
            paper,
            lambda: (best(curve)[0], reach(curve, shots, paper)),
            f"Tolerance: as far as the curve stays within two standard errors of its best, "
            f"at {shots:,} shots.",
        )

    def holds(
        self,
        statement: str,
        evidence: Callable[[], tuple[object, str]],
        *,
        paper: str = "–",
        note: str = "",
    ) -> None:
        """Record a bound, formula or trend; ``evidence`` returns whether it holds, and why."""
        verdict, text = evidence() if self.applicable else (False, "")
        self._run.claim_that(
            statement,
            where=self._where,
            holds=bool(verdict),
            computed=text,
            paper=paper,
            note=note,
            depends_on=self._depends_on,
        )
