"""What a chip's fits show, in the sentences that the terminal and the report share."""

import statistics
from collections import defaultdict

from ..instrument.quantifiers import QUANTIFIERS
from ..tomography.chip import Fits, leading
from ..tomography.comparison import ERROR_SYMBOLS, Measured, distributions, errors, listed, outliers
from ..tomography.fit import Fit

NOT_MEASURED = "not measured"
DIGITS = defaultdict(lambda: 4, leakage=5)


def kind_of(dimension: int) -> str:
    """Return what detectors of this many levels are called."""
    return {2: "qubit", 3: "qutrit", 4: "pair"}.get(dimension, f"{dimension}-level system")


def counted(number: int, noun: str) -> str:
    """Return "1 qubit" or "2 qubits"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def percent(value: float) -> str:
    """Return an error in percent, with the digits that small ones need."""
    return f"{100 * value:.{3 if 5e-6 < value < 1e-3 else 2}f}"


def in_words(quantity: Measured | None, digits: int = 4) -> str:
    """Return the estimate, or else the bounds, or else that there are none."""
    if quantity and quantity.value is not None:
        return f"{quantity.value:.{digits}f}"
    if quantity and quantity.interval:
        return " to ".join(f"{end:.{digits}f}" for end in quantity.interval)
    return NOT_MEASURED


def marginals(fit: Fit) -> list[dict[str, float | None]]:
    """Return F, Q and D of each qubit of a pair, with None for what the pair's data leave open."""
    return [
        {key: getattr(part, key) if key in fit.estimate else None for key in QUANTIFIERS}
        for part in fit.marginals
    ]


def simulated(fits: Fits) -> str:
    """Return which data are simulated, if any."""
    names = [name for name, fit in fits.items() if fit.counts.provenance.get("simulated")]
    if len(names) == len(fits):
        return "These data are simulated."
    return f"The data of {listed(names)} are simulated." if names else ""


def medians(fits: Fits) -> list[str]:
    """Return the median errors of each kind of detector."""
    lines = []
    for size, group in distributions(fits).items():
        number = len({name for values in group.values() for name in values})
        parts = [
            f"{ERROR_SYMBOLS[key]} = {percent(statistics.median(values.values()))} %"
            + (f" (measured on {len(values)})" if len(values) < number else "")
            for key, values in group.items()
        ]
        lines.append(f"Median of {counted(number, kind_of(size))}: {', '.join(parts)}.")
    talk = [errors(leading(fit)).get("crosstalk") for fit in fits.values()]
    if noise := sum(not error.resolved for error in talk if error and error.interval):
        lines[-1] += f" The cross-talk of {counted(noise, 'pair')} is no more than shot noise."
    if any(error and not error.interval for error in talk):
        lines[-1] += " Without intervals, cross-talk cannot be told from shot noise."
    return lines


def outlier_lines(fits: Fits) -> dict[str, str]:
    """Return, by detector, the errors that stand out from the chip."""
    values = distributions(fits)
    return {
        name: ", ".join(
            f"{ERROR_SYMBOLS[key]} = "
            f"{percent(values[fits[name].counts.protocol.dimension][key][name])} %"
            for key in keys
        )
        for name, keys in outliers(fits).items()
    }


def assumptions(fits: Fits) -> list[str]:
    """Return each line of assumptions once, with the detectors for which it holds."""
    groups = defaultdict(list)
    for name, fit in fits.items():
        groups[leading(fit).assumptions].append(name)
    if len(groups) == 1:
        return list(groups)
    return [f"For {listed(names)}. {line}" for line, names in groups.items()]


def cautions(fits: Fits) -> list[str]:
    """Return which detectors' numbers are of a better model, in doubt or post-selected."""
    groups = {
        "The default fit is rejected, and the numbers are those of a better model": [
            name for name, fit in fits.items() if leading(fit) is not fit
        ],
        "The model fits poorly, so the true errors may lie well beyond the intervals": [
            name for name, fit in fits.items() if leading(fit).poor
        ],
        "No intervals and only a rough test of the fit, for lack of a bootstrap": [
            name for name, fit in fits.items() if not fit.bootstrap
        ],
    }
    lines = [
        f"{text}: {'every detector' if len(names) == len(fits) > 1 else listed(names)}."
        for text, names in groups.items()
        if names
    ]
    if len(fits) >= 30 and any(fit.poor for fit in fits.values()):
        lines.append("Chance alone rejects about one fit in a hundred.")
    dropped = [fit.counts.dropped for fit in fits.values() if fit.counts.dropped is not None]
    if dropped:
        ends = dict.fromkeys(f"{100 * end(dropped):.1f} %" for end in (min, max))
        lines.append(f"Heralds dropped {' to '.join(ends)} of a detector's shots.")
    return lines


def chip_lines(fits: Fits) -> list[str]:
    """Return all that there is to say of a chip as a whole."""
    lines = [*filter(None, [simulated(fits)]), *medians(fits)]
    lines += [f"Outlier {name}: {text}." for name, text in outlier_lines(fits).items()]
    lines += [f"Not fitted: {name}: {reason}" for name, reason in fits.failed.items()]
    return lines + cautions(fits) + assumptions(fits)
