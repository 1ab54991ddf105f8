"""What was read from a file, and how it was fitted, in words."""

from typing import Any

import numpy as np

from ..tomography.chip import leading
from ..tomography.comparison import SYMBOLS
from ..tomography.counts import Counts
from ..tomography.fit import Fit


def _shots(counts: Counts) -> str:
    lengths = [circuit.readouts for circuit in counts.strings]
    kinds = {"settings": counts.shots[counts.shots > 0]}
    if lengths:
        totals = np.array([times.sum() for _, times in counts.strings.values()])
        kinds[f"strings of {_span(lengths)} readouts"] = totals
    parts = [f"{_span(n)} in each of {n.size} {kind}" for kind, n in kinds.items() if n.size]
    kept = ", after the herald's selection" * (counts.dropped is not None)
    return f"{' and '.join(parts)}, with {counts.outcomes} outcomes{kept}"


def _span(numbers: Any) -> str:
    return f"{min(numbers):,}" + (f" to {max(numbers):,}" if np.ptp(numbers) else "")


def data_lines(counts: Counts) -> dict[str, str]:
    """Return what was read, so that a misunderstanding of the file shows."""
    provenance, protocol = counts.provenance, counts.protocol
    ring_down, dropped = provenance.get("ring_down_ns"), counts.dropped
    lines: dict[str, Any] = {
        "Source": provenance.get("source"),
        "Detector": provenance.get("detector"),
        "Read as": provenance.get("format"),
        "Axes": provenance.get("axes"),
        "Title": provenance.get("title"),
        "Backend": provenance.get("backend"),
        "Job": provenance.get("job"),
        "Date": provenance.get("date"),
        "Ring-down": ring_down and f"{ring_down} ns",
        "Mid-circuit measurement": provenance.get("mid_circuit"),
        "Layout": provenance.get("layout"),
        "States and gates from": provenance.get("protocol"),
        "Ignored columns": provenance.get("ignored_columns"),
        "Shots": _shots(counts),
        "Herald": dropped is not None and f"{100 * dropped:.1f} % of the shots dropped",
        "IQ clouds": counts.clouds
        and ("moved between the readouts" if counts.clouds["moved"] else "alike in both readouts"),
        "Calibration": f"{len(counts.calibration)} circuits" if counts.calibration else None,
    }
    if protocol.parts:
        lines |= {"Qubits": "read together, with qubit 0 written first"}
    elif len(protocol.state_names) <= 16:
        lines |= {"States": list(protocol.state_names), "Gates": list(protocol.gate_names)}
    return {
        name: "; ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in lines.items()
        if value
    }


def model_name(fit: Fit) -> str:
    """Return the kind of fit that was made; a herald or a third outcome makes any a joint one."""
    if fit.method == "auto":
        return fit.method
    return ("joint" if fit.imperfections else fit.method) + (", spam fit" * (fit.spam == "fit"))


def verdict(fit: Fit) -> str:
    """Return "poor" if the data reject the model, "good" if they could have, else "untested"."""
    return "poor" if fit.poor else "good" if fit.bootstrap >= 99 and fit.dof else "untested"


def method_line(fit: Fit) -> str:
    """Return how the instrument was fitted, and what was fitted with it."""
    kind = "joint" if fit.imperfections or fit.method == "joint" else "two-step"
    names = ", ".join(name.replace("_", " ") for name in fit.imperfections)
    beside = f"which also fits: {names}" if names else "with states and gates taken as given"
    return f"{kind} maximum likelihood, {beside}"


def rejection(fit: Fit) -> str:
    """Return what became of a fit that a better one has replaced; else nothing."""
    if leading(fit) is fit:
        return ""
    values = ", ".join(f"{SYMBOLS[key]} = {value:.4f}" for key, value in fit.estimate.items())
    return (
        f"These are the numbers of a better model (method auto). The data reject the default "
        f"fit (deviance {fit.deviance:.1f} for {fit.dof} degrees of freedom), which gives {values}."
    )
