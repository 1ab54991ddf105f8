"""A fit's quality in plain words: whether the model holds, where it fails and what to try."""

from typing import TYPE_CHECKING

import numpy as np

from .counts import Counts
from .estimator import cell_deviance
from .spam import PULSE_SPREAD

if TYPE_CHECKING:
    from .fit import Fit

_LEVEL = 0.01
_STRICT_LEVEL = 0.001


def _chi_square_tail(deviance: float, dof: float) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(dof, deviance)) if dof > 0 else 1.0


def _tested(fit: "Fit") -> bool:
    """Return whether there are enough replicas for the p-value to reach the level."""
    return (fit.bootstrap + 1) * _LEVEL >= 1


def is_poor(fit: "Fit") -> bool:
    """Return whether the data reject the model."""
    if fit.p_value is not None and _tested(fit):
        return fit.p_value <= _LEVEL
    # No fit is worse than the truth, whose deviance is χ² in all the free frequencies.
    outcomes = fit.counts.outcomes
    free = int(np.count_nonzero(fit.counts.shots)) * (outcomes**2 - 1)
    if fit.spam == "fit":
        free += len(fit.counts.calibration) * (outcomes - 1)
    # A cell that expects only a few counts adds up to 0.16 more than χ² has it.
    excess = np.minimum(0.16, 0.3 / fit.expected[fit.expected > 0.4]).sum()
    return _chi_square_tail(fit.deviance, free + excess) < _STRICT_LEVEL


def drift(counts: Counts) -> tuple[float, int]:
    """Return the deviance, and its degrees of freedom, of "later gates leave first outcomes alone".

    No instrument can explain a failure: the preparation or the readout changed between circuits.
    """
    first, shots = counts.array.sum(axis=3), counts.shots
    pooled = first.sum(axis=1) / np.maximum(shots.sum(axis=1), 1)[:, None]
    deviance = cell_deviance(first, shots[:, :, None] * pooled[:, None]).sum()
    comparisons = np.count_nonzero(shots) - np.count_nonzero(shots.any(axis=1))
    return float(deviance), int(comparisons * (counts.outcomes - 1))


def _verdict(fit: "Fit") -> str:
    evidence = f"deviance {fit.deviance:.1f} for {fit.dof} degrees of freedom"
    if fit.p_value is not None:
        at_floor = fit.p_value * (fit.bootstrap + 1) < 1.5
        evidence += f", p {'≤' if at_floor else '='} {fit.p_value:.2g}"
    if fit.poor:
        return (
            f"The model fits these data poorly ({evidence}), so the true errors of F, Q and D "
            "may be well beyond their statistical ones."
        )
    if _tested(fit):
        return f"The model fits these data ({evidence})."
    return f"The fit is untested ({evidence}): a test needs a bootstrap of 99 replicas or more."


def _advice(fit: "Fit") -> list[str]:
    worst = "; ".join(f"{s} then {g} ({share:.0f})" for s, g, share in fit.worst_settings())
    lines = [f"The worst settings, with their deviance: {worst}."]
    in_circuits = fit.deviance - (fit.residuals**2).sum()
    if fit.spam == "fit" and fit.counts.calibration:
        lines.append(
            f"The calibration circuits give {in_circuits:.0f} of the deviance: check that the "
            "compiler did not merge their gates, and compare a fit without them."
        )
    deviance, dof = drift(fit.counts)
    if _chi_square_tail(deviance, dof) < _STRICT_LEVEL:
        lines.append(
            f"First outcomes depend on the gate that comes after them (deviance {deviance:.0f} "
            f"for {dof}), which points to drift or an incomplete reset: wait longer between shots "
            "and shuffle the order of the circuits."
        )
    if fit.spam == "fit":
        lines.append(
            "Preparation and gate errors do not explain it. Check the labels and the bit order, "
            "give leakage an outcome of its own, and let the cavity empty before the gate."
        )
    elif fit.counts.protocol.dimension == 2:
        lines.append(
            "Imperfect preparation and gates are the usual cause: try method='joint' with "
            "spam='fit' (--method joint --spam fit), or supply calibrated states and gates."
        )
    else:
        lines.append(
            "Imperfect preparation and gates are the usual cause: supply calibrated states and "
            "gates, or fit each qubit alone with method='joint' and spam='fit'."
        )
    return lines


def _spam(fit: "Fit") -> list[str]:
    fitted, ranges = fit.spam_parameters, fit.gauge_range
    spans = ", ".join(
        f"{symbol} from {ranges[name][0]:.4f} to {ranges[name][1]:.4f}"
        for symbol, name in zip("FQD", fit.estimate, strict=True)
    )
    low, high = (100 * end for end in ranges["initial_excitation"])
    lines = [
        f"In the best fit the qubit starts {100 * fitted['initial_excitation']:.1f} % excited "
        f"and {100 * fitted['initial_leakage']:.1f} % leaked.",
        "The data cannot fully separate preparation from readout: they allow an initial "
        f"excitation from {low:.1f} % to {high:.1f} %, and {spans}."
        + (" The intervals include this range." if fit.bootstrap else ""),
    ]
    if not fit.counts.calibration:
        lines.append(
            "Without calibration circuits, pulse errors that mimic a tilted readout are assumed "
            f"to be about {np.degrees(PULSE_SPREAD):.0f}°, which limits how well D is known."
        )
    return lines


def sentences(fit: "Fit") -> list[str]:
    """Return the verdict, any advice, what was learnt of preparation errors, and the notes."""
    lines = [_verdict(fit)]
    if fit.poor:
        lines += _advice(fit)
    if fit.spam == "fit":
        lines += _spam(fit)
    assignment = fit.instrument.assignment
    named = assignment[: assignment.shape[1]]
    if (named.max(axis=1) > named.diagonal() + 0.5).any():
        lines.append("An eigenstate mostly gives another's outcome: are the labels swapped?")
    if "crosstalk" in fit.interval and fit.interval["crosstalk"][0] == 0:
        lines.append("The cross-talk is no more than shot noise alone would give.")
    return lines + list(fit.notes)
