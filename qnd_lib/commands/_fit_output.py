"""What ``qnd fit`` prints."""

import json
import textwrap
from typing import TYPE_CHECKING, Any

from ..instrument.quantifiers import QUANTIFIERS
from ..io import findings
from ..io.description import data_lines, model_name, rejection
from ..io.discriminator import Discriminator
from ..tomography.chip import Fits, leading
from ..tomography.comparison import QUANTITIES, SYMBOLS, Comparison, measured, outliers
from ..tomography.fit import Fit

if TYPE_CHECKING:
    from ..readout.design.explanation import Explanation

_PROVENANCE_LINES = ("Source", "Read as", "Axes", "Shots", "Calibration", "Ignored columns")
_MOST_IN_FULL = 8  # A larger chip gets its table alone.


def _budget(fit: Fit) -> dict[str, float | None]:
    """Return the error budget, with None for what the data leave open."""
    unknown = [] if "qndness" in fit.estimate else ["misassignment", "decay", "excitation"]
    if "coherence" in fit.untested:
        unknown += ["rotation", "axis_tilt", "coherence"]
    return {**fit.instrument.error_budget(), **dict.fromkeys(unknown)}


def _record(fit: Fit) -> dict[str, Any]:
    provenance = fit.counts.provenance
    record = {
        **dict.fromkeys((*QUANTIFIERS, "leakage")),
        **fit.estimate,
        "std": fit.std,
        "interval": fit.interval,
        "bounds": fit.bounds,
        "untested": fit.untested,
        "assumptions": fit.assumptions,
        "deviance": fit.deviance,
        "dof": fit.dof,
        "p_value": fit.p_value,
        "poor_fit": fit.poor,
        "diagnosis": fit.diagnosis(),
        "error_budget": _budget(fit),
        "spam_parameters": fit.spam_parameters,
        "gauge_range": fit.gauge_range,
        "marginals": findings.marginals(fit),
        "method": fit.method,
        "spam": fit.spam,
        "bootstrap": fit.bootstrap,
        "seed": fit.seed,
        "total_shots": fit.counts.total_shots,
        "dropped": fit.counts.dropped,
        "simulated": bool(provenance.get("simulated")),
        "warnings": provenance.get("remarks", []),
    }
    if "discriminator" in provenance:
        discriminator = Discriminator.from_dict(provenance["discriminator"])
        record |= _discriminator_record(discriminator)
    if leading(fit) is not fit:
        record["recommended"] = _record(leading(fit))
    return record


def _discriminator_record(discriminator: Discriminator) -> dict[str, Any]:
    """Return the JSON keys that describe a discriminator."""
    assignment = discriminator.assignment.tolist()
    return {"discriminator": {"accuracy": discriminator.accuracy, "assignment": assignment}}


def as_json(
    fits: Fits, comparison: Comparison | None = None, theory: "Explanation | None" = None
) -> str:
    """Return the result of one detector, or those of several under the key ``detectors``."""
    records = {name: _record(fit) for name, fit in fits.items()}
    result: dict[str, Any] = next(iter(records.values()))
    if fits.several:
        result = {"detectors": records, "failed": fits.failed, "outliers": outliers(fits)}
    if comparison:
        changes = [change._asdict() for change in comparison.changes]
        result["comparison"] = comparison._asdict() | {"changes": changes}
    if theory:
        result["theory"] = theory.to_dict()
    return json.dumps(result, indent=2, allow_nan=False)


def json_warnings(fits: Fits) -> list[str]:
    """Return a line for each fit whose numbers in the JSON the data reject."""
    return [
        f"{name + ': ' if name else ''}{fit.diagnosis()[0]}"
        + (' Use the result under "recommended".' if leading(fit) is not fit else "")
        for name, fit in fits.items()
        if fit.poor
    ]


def _discriminator_text(discriminator: Discriminator) -> str:
    """Return the accuracy and the assignment matrix."""
    lines = [f"The discriminator assigns {discriminator.accuracy:.2%} correctly (cross-validated)."]
    for level, shares in zip("gef", discriminator.assignment, strict=False):
        outcomes = "  ".join(f"{share:7.2%} as {n}" for n, share in enumerate(shares))
        lines.append(f"  prepared {level}: {outcomes}")
    return "\n".join(lines)


def discriminators_json(found: dict[str, Discriminator], skipped: dict[str, str]) -> str:
    """Return the result of data with one readout a shot, shaped as in :func:`as_json`."""
    records = {name: _discriminator_record(item) for name, item in found.items()}
    several = {"detectors": records, "failed": skipped}
    return json.dumps(
        several if len(found) + len(skipped) > 1 else next(iter(records.values())), indent=2
    )


def discriminators_text(found: dict[str, Discriminator], skipped: dict[str, str]) -> str:
    """Return how well each detector's levels are told apart."""
    texts = {name: _discriminator_text(item) for name, item in found.items()} | skipped
    return "\n\n".join(f"== {name} ==\n" * bool(name) + text for name, text in texts.items())


def _one(name: str, fit: Fit) -> str:
    provenance, data = fit.counts.provenance, data_lines(fit.counts)
    lines = [f"== {name} =="] if name else []
    lines += [f"{key}: {data[key]}" for key in _PROVENANCE_LINES if key in data]
    if provenance.get("simulated"):
        lines.append("These data are simulated.")
    if "discriminator" in provenance:
        lines.append(_discriminator_text(Discriminator.from_dict(provenance["discriminator"])))
    return "\n".join([*lines, "", _wrapped([*leading(fit).summary().splitlines(), rejection(fit)])])


def _wrapped(lines: list[str]) -> str:
    return "\n".join(textwrap.fill(line, 100, break_on_hyphens=False) for line in lines if line)


def _table(fits: Fits) -> str:
    found = {name: measured(leading(fit)) for name, fit in fits.items()}
    keys = [k for k in QUANTITIES if k != "crosstalk" or any(k in row for row in found.values())]
    rows = [["detector", *(SYMBOLS[key] for key in keys), "deviance / dof", "fit"]]
    for name, fit in fits.items():
        best = leading(fit)
        known = {k: findings.in_words(v, findings.DIGITS[k]) for k, v in found[name].items()}
        values = [known.get(key, "-") for key in keys]
        model = model_name(best) + ": poor fit" * best.poor
        rows.append([name, *values, f"{best.deviance:,.0f} / {best.dof:g}", model])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if any("-" in row[1:] for row in rows):
        lines.append(f"-: {findings.NOT_MEASURED}")
    return "\n".join(lines)


def as_text(fits: Fits, comparison: Comparison | None = None) -> str:
    """Return each detector's data and summary, and for several a table and what stands out."""
    if len(fits) <= _MOST_IN_FULL:
        blocks = [_one(name, fit) for name, fit in fits.items()]
    else:
        data = [data_lines(fit.counts) for fit in fits.values()]
        read = (f"{key}: {d[key]}" for key in ("Read as", "Axes") for d in data if key in d)
        blocks = [_wrapped(list(dict.fromkeys(read)))]
    if fits.several:
        more = ["For intervals and diagnoses, use --report, --table or --detector NAME."]
        lines = findings.chip_lines(fits) + more * (len(fits) > _MOST_IN_FULL)
        blocks += [_table(fits), _wrapped(lines)]
    if comparison:
        changed = [
            f"  {name + ': ' if name else ''}{'; '.join(map(str, changes))}"
            for name, changes in comparison.significant.items()
        ]
        blocks.append(_wrapped(["Since the earlier result:", *changed, *comparison.sentences()]))
    return "\n\n".join(filter(None, blocks))
