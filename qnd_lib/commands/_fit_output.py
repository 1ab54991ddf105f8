"""What ``qnd fit`` prints."""

import json
import textwrap
from typing import Any

from ..instrument.quantifiers import QUANTIFIERS
from ..io.description import data_lines
from ..io.discriminator import Discriminator
from ..tomography.fit import Fit

_PROVENANCE_LINES = ("Source", "Read as", "Shots", "Calibration", "Ignored columns")


def _record(fit: Fit) -> dict[str, Any]:
    provenance = fit.counts.provenance
    record = {
        **fit.estimate,
        "std": fit.std,
        "interval": fit.interval,
        "deviance": fit.deviance,
        "dof": fit.dof,
        "p_value": fit.p_value,
        "poor_fit": fit.poor,
        "diagnosis": fit.diagnosis(),
        "error_budget": fit.instrument.error_budget(),
        "spam_parameters": fit.spam_parameters,
        "gauge_range": fit.gauge_range,
        "marginals": [{key: getattr(part, key) for key in QUANTIFIERS} for part in fit.marginals],
        "method": fit.method,
        "spam": fit.spam,
        "bootstrap": fit.bootstrap,
        "seed": fit.seed,
        "total_shots": int(fit.counts.array.sum()),
        "simulated": bool(provenance.get("simulated")),
        "warnings": provenance.get("remarks", []),
    }
    if "discriminator" in provenance:
        discriminator = Discriminator.from_dict(provenance["discriminator"])
        record |= discriminator_record(discriminator)
    return record


def discriminator_record(discriminator: Discriminator) -> dict[str, Any]:
    """Return the JSON keys that describe a discriminator."""
    assignment = discriminator.assignment.tolist()
    return {"discriminator": {"accuracy": discriminator.accuracy, "assignment": assignment}}


def as_json(fits: dict[str, Fit]) -> str:
    """Return the result of one detector, or those of several under the key ``detectors``."""
    records = {name: _record(fit) for name, fit in fits.items()}
    result = {"detectors": records} if len(fits) > 1 else next(iter(records.values()))
    return json.dumps(result, indent=2, allow_nan=False)


def discriminator_text(discriminator: Discriminator) -> str:
    """Return the accuracy and the assignment matrix."""
    lines = [f"The discriminator assigns {discriminator.accuracy:.2%} correctly (cross-validated)."]
    for level, shares in zip("gef", discriminator.assignment, strict=False):
        outcomes = "  ".join(f"{share:7.2%} as {n}" for n, share in enumerate(shares))
        lines.append(f"  prepared {level}: {outcomes}")
    return "\n".join(lines)


def _one(name: str, fit: Fit) -> str:
    provenance, data = fit.counts.provenance, data_lines(fit.counts)
    lines = [f"== {name} =="] if name else []
    lines += [f"{key}: {data[key]}" for key in _PROVENANCE_LINES if key in data]
    if provenance.get("simulated"):
        lines.append("These data are simulated.")
    if "discriminator" in provenance:
        lines.append(discriminator_text(Discriminator.from_dict(provenance["discriminator"])))
    lines += [
        "",
        *(textwrap.fill(line, 100, break_on_hyphens=False) for line in fit.summary().splitlines()),
    ]
    return "\n".join(lines)


def as_text(fits: dict[str, Fit]) -> str:
    """Return each detector's data and summary, and for several a closing table."""
    blocks = [_one(name, fit) for name, fit in fits.items()]
    if len(fits) > 1:
        width = max(8, *map(len, fits))
        table = [f"{'detector':{width}}  {'F':6}  {'Q':6}  {'D':6}  deviance / dof"]
        for name, fit in fits.items():
            values = "  ".join(f"{fit.estimate[key]:.4f}" for key in QUANTIFIERS)
            verdict = f"{fit.deviance:,.0f} / {fit.dof:g}" + ("  poor fit" if fit.poor else "")
            table.append(f"{name:{width}}  {values}  {verdict}")
        blocks.append("\n".join(table))
    return "\n\n".join(blocks)
