"""A fit in words and table rows, shared by the report and the notebook."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..io.description import data_lines as data_lines
from ..io.description import rejection as rejection
from ..io.description import verdict as verdict
from ..io.findings import DIGITS, NOT_MEASURED, in_words
from ..io.findings import chip_lines as chip_lines
from ..tomography.chip import Fits, as_fits
from ..tomography.comparison import compare, measured
from ..tomography.counts import Counts
from ..tomography.fit import Fit
from .style import level_names

_QUANTIFIERS = {
    "fidelity": ("Fidelity F", "How often the outcome names the prepared state. Ideal: 1."),
    "qndness": ("QND-ness Q", "How often the outcome is right and the state is kept. Ideal: 1."),
    "destructiveness": (
        "Destructiveness D",
        "The most that the readout changes the measured observable. Ideal: 0.",
    ),
    "leakage": ("Leakage", "How often the readout leaves the qubit above e. Ideal: 0."),
    "crosstalk": (
        "Cross-talk",
        "The distance from two independent single-qubit readouts. Ideal: 0.",
    ),
}
_LOSSES = {
    "misassignment": (
        "Misassignment",
        "The state survives but the outcome is wrong, as when the signals overlap.",
    ),
    "decay": ("Decay", "The state ends in a lower level, as by T1 or Purcell decay."),
    "excitation": ("Excitation", "The state ends in a higher level, by heating or by the drive."),
    "leakage": ("Leakage", "The state ends above e, as when the drive ionizes a transmon."),
    "flipping": ("Flipping", "The observable's value changes, as when one qubit decays."),
}


class Line(NamedTuple):
    """One row of a table: a quantity, its value, its uncertainty and its meaning."""

    name: str
    value: str
    spread: str
    meaning: str


def quantifier_lines(fit: Fit, sampled: Callable[[float, str], str] = format) -> list[Line]:
    """Return F, Q, D, leakage and cross-talk, with 95 % intervals as ``sampled`` writes them.

    What the data do not determine is given by its bounds, or as not measured.
    """
    narrowest = min((high - low for low, high in fit.interval.values() if high > low), default=1)
    needed = -math.floor(math.log10(max(narrowest, 1e-8)))
    found, lines = measured(fit), []
    for key, (name, meaning) in _QUANTIFIERS.items():
        if key in found and key not in fit.estimate:
            meaning = f"These data only bound it. {meaning}"
        if key != "crosstalk" or fit.marginals:
            digits = max(DIGITS[key], needed)
            ends = fit.interval.get(key, ()) if key in fit.estimate else ()
            spread = " to ".join(sampled(end, f".{digits}f") for end in ends)
            lines.append(Line(name, in_words(found.get(key), digits), spread, meaning))
    return lines


def spam_lines(fit: Fit) -> list[tuple[str, str]]:
    """Return the fitted errors of preparation and gates, with one row for each pulse."""
    lines, angles = [], defaultdict(list)
    for name, value in fit.spam_parameters.items():
        pulse, is_angle, _ = name.partition("_error_")
        if is_angle:
            angles[pulse].append(f"{math.degrees(value):+.1f}°")
        else:
            lines.append((name.replace("_", " ").capitalize(), f"{100 * value:.2f} %"))
    lines += [(f"Error of {pulse} about x, y, z", ", ".join(xyz)) for pulse, xyz in angles.items()]
    return [(name, value.replace("-", "−")) for name, value in lines]


def markdown_table(header: Sequence[str], lines: Sequence[Line]) -> str:
    """Return lines as a table for a notebook. They hold no text that came from a file.

    Under three headings each meaning stands below its name, which fits a phone.
    """
    rows: list[Sequence[str]] = list(lines)
    if len(header) == 3:
        rows = [(f"{x.name}<br><small>{x.meaning}</small>", x.value, x.spread) for x in lines]
    rows = [header, (":--", "--:", "--:", ":--")[: len(header)], *rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def loss_shares(fit: Fit) -> dict[str, float]:
    """Return the probabilities that add up to 1 − Q; there are none unless Q is determined."""
    if "qndness" not in fit.estimate:
        return {}
    budget = fit.instrument.error_budget()
    if fit.instrument.outcomes < fit.instrument.dimension:  # a parity has no up or down
        flip = budget["decay"] + budget["excitation"]
        return {"misassignment": budget["misassignment"], "flipping": flip}
    keys = ["misassignment", "decay", "excitation", *(fit.estimate.keys() & {"leakage"})]
    return {key: budget[key] for key in keys}


def loss_lines(fit: Fit) -> list[Line]:
    """Return the causes of 1 − Q, each with its share."""
    shares = loss_shares(fit)
    total = max(sum(shares.values()), 1e-9)
    return [
        Line(
            _LOSSES[key][0], f"{100 * value:.2f} %", f"{100 * value / total:.0f} %", _LOSSES[key][1]
        )
        for key, value in shares.items()
    ]


def coherent_lines(fit: Fit) -> list[Line]:
    """Return the coherent imperfections."""
    budget = fit.instrument.error_budget()
    rotation, tilt = (f"{math.degrees(budget[key]):.1f}°" for key in ("rotation", "axis_tilt"))
    lines = [
        Line("Coherent rotation", rotation, "", "The readout turns the state by this angle."),
        Line("Tilt of the axis", tilt, "", "The measured axis leans this far from the ideal one."),
        Line(
            "Remaining coherence",
            f"{100 * budget['coherence']:.1f} %",
            "",
            "This much of a superposition's coherence survives; a full collapse leaves none.",
        ),
    ]
    if "coherence" in fit.untested:
        return [line._replace(value=NOT_MEASURED) for line in lines]
    return lines


def budget_sentence(fit: Fit) -> str:
    """Return the error budget's conclusion."""
    if not (shares := loss_shares(fit)):
        return "These data do not determine Q, so they give no error budget."
    total, largest = sum(shares.values()), max(shares, key=lambda key: shares[key])
    if total < 5e-7:
        return "These data show no loss of QND-ness."
    return (
        f"{100 * total:.3g} % of readouts give a wrong outcome or change the state (1 − Q). "
        f"The largest cause is {largest}, with {100 * shares[largest] / total:.0f} % of that."
    )


def comparison_lines(before: Fit | Fits, after: Fits) -> list[str]:
    """Return how many detectors changed, and which could not be tested."""
    return list(compare(as_fits("before", before), after).sentences())


def basis_names(counts: Counts) -> list[str]:
    """Return names for the basis states: g, e, f, or gg, ge, eg, ee for two qubits."""
    protocol = counts.protocol
    if protocol.parts:
        names = [level_names(part.dimension) for part in protocol.parts]
    elif protocol.dimension == 4 and "," in protocol.state_names[0]:
        names = [level_names(2)] * 2
    else:
        return level_names(protocol.dimension)
    return [
        "".join(part[level] for part, level in zip(names, levels, strict=True))
        for levels in np.ndindex(*map(len, names))
    ]


def outcome_names(counts: Counts) -> list[str]:
    """Return names for the outcomes: their numbers, or one digit for each of several qubits."""
    levels = [part.dimension for part in counts.protocol.parts]
    if levels and math.prod(levels) == counts.outcomes:
        return ["".join(map(str, digits)) for digits in np.ndindex(*levels)]
    return [str(outcome) for outcome in range(counts.outcomes)]


def largest_residuals(fit: Fit, number: int = 5) -> list[tuple[str, ...]]:
    """Return state, gate, outcomes, observed, expected and residual of the worst counts."""
    protocol, outcomes = fit.counts.protocol, outcome_names(fit.counts)
    order = np.argsort(-np.abs(fit.residuals), axis=None)
    run = np.broadcast_to(fit.counts.shots[:, :, None, None] > 0, fit.counts.array.shape)
    order = order[run.flat[order]][:number]
    return [
        (
            protocol.state_names[at[0]],
            protocol.gate_names[at[1]],
            f"{outcomes[at[2]]}, {outcomes[at[3]]}",
            f"{fit.counts.array[at]:,}",
            f"{fit.expected[at]:,.1f}",
            f"{fit.residuals[at]:+z.1f}".replace("-", "−"),
        )
        for at in zip(*np.unravel_index(order, fit.residuals.shape), strict=True)
    ]
