"""What was read from a file, in words."""

from typing import Any

import numpy as np

from ..tomography.counts import Counts


def data_lines(counts: Counts) -> dict[str, str]:
    """Return what was read, so that a misunderstanding of the file shows."""
    provenance, protocol = counts.provenance, counts.protocol
    shots = counts.shots[counts.shots > 0]
    each = f"{shots.min():,}" + (f" to {shots.max():,}" if np.ptp(shots) else "")
    lines: dict[str, Any] = {
        "Source": provenance.get("source"),
        "Detector": provenance.get("detector"),
        "Read as": provenance.get("format"),
        "Title": provenance.get("title"),
        "Backend": provenance.get("backend"),
        "Job": provenance.get("job"),
        "Date": provenance.get("date"),
        "Layout": provenance.get("layout"),
        "States and gates from": provenance.get("protocol"),
        "Ignored columns": provenance.get("ignored_columns"),
        "Shots": f"{each} in each of {shots.size} settings, with {counts.outcomes} outcomes",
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
