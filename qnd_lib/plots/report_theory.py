"""Theory beside experiment, as a section of a report."""

import math
import re
from typing import Any

from ..errors import InputError, shown
from ..readout.design.budget import CAUSES, Row, overlap_name
from ..readout.design.explanation import Explanation
from ..readout.design.verdict import row_text
from ..tomography.chip import Fits, leading


def _finding(row: Row) -> str:
    if not (excess := row.unexplained):
        return "" if excess is None else "agrees"
    return "more than predicted" if excess > 0 else "less than predicted"


def _check(theory: Explanation, fits: Fits) -> None:
    if not isinstance(theory, Explanation):
        raise InputError(f"theory must be what explain returns, got {shown(theory)}")
    if len(fits) > 1:
        raise InputError(f"theory describes one qubit, and the report holds {len(fits)} detectors")
    fit, measured = leading(*fits.values()), theory.budget["infidelity"].measured
    if measured is not None and not math.isclose(measured, 1 - fit.instrument.fidelity):
        raise InputError("theory explains another fit than the report shows")


def theory_section(theory: Explanation, fits: Fits) -> dict[str, Any]:
    """Return the rows, with bars in percent of the longest, the verdict and the device."""
    _check(theory, fits)
    longest = max(max(row.measured or 0, *row.predicted_range) for row in theory.budget.values())
    fitted = theory.fitted and theory.fitted.status != "unreachable"
    matched = overlap_name(theory.budget)
    rows = []
    for key, row in theory.budget.items():
        name, measured, predicted = row_text(key, row)
        ends = (row.measured or 0, *row.predicted_range)
        rows.append(
            {
                "name": name[0].upper() + name[1:],
                "measured": measured,
                "predicted": predicted.replace(" %", "\N{NO-BREAK SPACE}%"),
                "bars": [round(100 * max(end, 0) / max(longest, 1e-9), 1) for end in ends],
                "finding": "fitted" if fitted and key == matched else _finding(row),
                "differs": bool(row.unexplained),
                "cause": key in CAUSES,
            }
        )
    return {
        "rows": rows,
        "verdict": "poor" if any(row["differs"] for row in rows) else "good",
        "sentences": theory.sentences,
        "device": re.sub(r"\d\.\d{9,}", lambda m: f"{float(m[0]):.4g}", repr(theory.device)),
    }
