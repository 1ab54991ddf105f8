"""A fit's quality in plain words: whether the model holds, where it fails and what to try."""

import numpy as np

from . import strings
from .counts import Counts
from .estimator import cell_deviance
from .imperfections.preparation import PULSE_SPREAD
from .result import Result

_LEVEL = 0.01
_STRICT_LEVEL = 0.001
_ASSUMED = {
    "preparation": "exact preparation and gates",
    "leakage": "no leakage",
    "second_readout": "a second readout like the first",
    "coherence": "no effect of the coherences that were not probed",
}
_SYMBOLS = {"fidelity": "F", "qndness": "Q", "destructiveness": "D", "leakage": "leakage"}


def _chi_square_tail(deviance: float, dof: float) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(dof, deviance)) if dof > 0 else 1.0


def _tested(fit: Result) -> bool:
    """Return whether there are enough replicas for the p-value to reach the level."""
    return (fit.bootstrap + 1) * _LEVEL >= 1


def is_poor(fit: Result) -> bool:
    """Return whether the data reject the model."""
    if fit.p_value is not None and _tested(fit):
        return fit.p_value <= _LEVEL
    # No fit is worse than the truth, whose deviance is χ² in all the free frequencies.
    outcomes = fit.counts.outcomes
    free = int(np.count_nonzero(fit.counts.shots)) * (outcomes**2 - 1)
    free += strings.free_frequencies(fit.counts)
    if "preparation" in fit.imperfections:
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


def _verdict(fit: Result) -> str:
    evidence = f"deviance {fit.deviance:.1f} for {fit.dof} degrees of freedom"
    if fit.p_value is not None:
        at_floor = fit.p_value * (fit.bootstrap + 1) < 1.5
        evidence += f", p {'≤' if at_floor else '='} {fit.p_value:.2g}"
    if is_poor(fit):
        return (
            f"The model fits these data poorly ({evidence}), so the true errors of F, Q and D "
            "may be well beyond their statistical ones."
        )
    if not fit.dof:
        return "With a parameter for every frequency, these data hardly test the model."
    if _tested(fit):
        return f"The model fits these data ({evidence})."
    return f"The fit is untested ({evidence}): a test needs a bootstrap of 99 replicas or more."


def assumptions(fit: Result) -> str:
    """Return, in one line, what the fit takes for granted."""
    partly = {"preparation"} if "initial_excitation" in fit.imperfections else set()
    assumed = [*(_ASSUMED[name] for name in fit.untested if name not in partly), *fit.premises]
    if fit.counts.clouds and "second_readout" not in fit.imperfections:
        assumed.append("a second readout like the first, as their IQ clouds are")
    return f"Assumed: {'; '.join(assumed) or 'a detector that stays the same throughout'}."


def _advice(fit: Result) -> list[str]:
    worst = "; ".join(f"{s} then {g} ({share:.0f})" for s, g, share in fit.worst_settings())
    lines = [f"The worst settings, with their deviance: {worst}."] if worst else []
    counts, prepared = fit.counts, "preparation" in fit.imperfections
    if prepared and counts.calibration and not counts.strings:
        in_circuits = fit.deviance - (fit.residuals**2).sum()
        lines.append(
            f"The calibration circuits give {in_circuits:.0f} of the deviance: check that the "
            "compiler did not merge their gates, and compare a fit without them."
        )
    deviance, dof = drift(counts)
    if _chi_square_tail(deviance, dof) < _STRICT_LEVEL:
        lines.append(
            f"First outcomes depend on the gate that comes after them (deviance {deviance:.0f} "
            f"for {dof}), which points to drift or an incomplete reset: wait longer between shots, "
            "and loop over all circuits within one job."
        )
    if counts.protocol.dimension != 2:
        lines.append(
            "Imperfect preparation and gates are the usual cause: supply calibrated states and "
            "gates, or fit each qubit alone with method='auto'."
        )
    elif fit.method != "auto" and not counts.strings:
        lines.append(
            "Imperfect preparation, gates or leakage are the usual cause: try method='auto' "
            "(--method auto), or supply calibrated states and gates."
        )
    else:
        further = ", and run the full protocol, which leaves nothing untested" * bool(fit.untested)
        lines.append(
            "The imperfections that these data can determine do not explain it. Check the labels "
            f"and the bit order, let the cavity empty before the gate{further}."
        )
    return lines


def _preparation(fit: Result) -> list[str]:
    fitted, ranges = fit.spam_parameters, fit.gauge_range
    spans = ", ".join(
        f"{_SYMBOLS[name]} from {ranges[name][0]:.4f} to {ranges[name][1]:.4f}"
        for name in fit.estimate
    )
    low, high = (100 * end for end in ranges["initial_excitation"])
    digits = 1 if high >= 0.5 else 2 if high >= 0.05 else 3
    start = f"In the best fit the qubit starts {100 * fitted['initial_excitation']:.1f} % excited"
    if "initial_leakage" in fitted:
        start += f" and {100 * fitted['initial_leakage']:.1f} % leaked"
    lines = [
        f"{start}.",
        "The data cannot fully separate preparation from readout: they allow an initial "
        f"excitation from {low:.{digits}f} % to {high:.{digits}f} %, and {spans}."
        + (" The intervals include this range." if fit.bootstrap else ""),
    ]
    if "preparation" in fit.imperfections and fit.complete and not fit.counts.calibration:
        lines.append(
            "Without calibration circuits, pulse errors that mimic a tilted readout are assumed "
            f"to be about {np.degrees(PULSE_SPREAD):.0f}°, which limits how well D is known."
        )
    return lines


def sentences(fit: Result) -> list[str]:
    """Return the verdict, any advice, what was learnt of preparation errors, and the notes."""
    lines = [_verdict(fit)]
    if is_poor(fit):
        lines += _advice(fit)
    if fit.counts.dropped is not None:
        lines.append(f"The herald dropped {100 * fit.counts.dropped:.1f} % of the shots.")
    if fit.counts.clouds and fit.counts.clouds["moved"] and "second_readout" in fit.imperfections:
        lines.append("The IQ clouds moved between the two readouts, and the fit allows for it.")
    if "initial_excitation" in fit.gauge_range:
        lines += _preparation(fit)
    assignment = fit.instrument.assignment
    named = assignment[: assignment.shape[1]]
    if (named.max(axis=1) > named.diagonal() + 0.5).any():
        lines.append("An eigenstate mostly gives another's outcome: are the labels swapped?")
    if "crosstalk" in fit.interval and fit.interval["crosstalk"][0] == 0:
        lines.append("The cross-talk is no more than shot noise alone would give.")
    return lines + list(fit.notes)
