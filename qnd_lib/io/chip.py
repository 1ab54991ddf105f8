"""The results of a chip as one table, with a row for each detector."""

import tempfile
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..tomography.chip import Fits, as_fits, leading
from ..tomography.comparison import QUANTITIES, Comparison, compare, measured, outliers
from ..tomography.fit import Fit
from .description import model_name, verdict
from .export import write_table

if TYPE_CHECKING:
    import pandas as pd

_ENDS = ("", "_low", "_high")


def _row(fit: Fit) -> dict[str, Any]:
    best = leading(fit)
    row: dict[str, Any] = {}
    values = measured(best)
    for key, (value, interval) in values.items():
        row |= dict(zip((key + end for end in _ENDS), (value, *(interval or ())), strict=False))
    return row | {
        "bounds": "; ".join(key for key, (value, _) in values.items() if value is None),
        "verdict": verdict(best),
        "model": model_name(best),
        "recommended": best is not fit,
        "untested": "; ".join(best.untested),
        "deviance": best.deviance,
        "dof": best.dof,
        "p_value": best.p_value,
        "dropped": fit.counts.dropped,
        "simulated": bool(fit.counts.provenance.get("simulated")),
    }


def chip_rows(fits: Fits, comparison: Comparison | None = None) -> list[dict[str, Any]]:
    """Return the rows of :func:`chip_table`, with None for what was not measured."""
    rows = {name: _row(fit) | {"outlier": "", "note": ""} for name, fit in fits.items()}
    for name, keys in outliers(fits).items():
        rows[name]["outlier"] = "; ".join(keys)
    columns = [key + end for key in QUANTITIES for end in _ENDS]
    columns += ["outlier", "bounds", "verdict", "model", "recommended", "untested"]
    columns += ["deviance", "dof", "p_value", "dropped", "simulated"]
    if comparison:
        columns += [f"{key}_change" for key in QUANTITIES] + ["changed"]
        changed: dict[str, list[str]] = defaultdict(list)
        for change in comparison.changes:
            rows[change.detector] |= {
                f"{change.quantity}_change": change.after - change.before,
                "note": change.note,
            }
            changed[change.detector] += [change.quantity] if change.significant else []
        for name, row in rows.items():
            row["changed"] = "; ".join(changed[name])
    for name, reason in fits.failed.items():
        text = dict.fromkeys(("outlier", "bounds", "model", "untested", "changed"), "")
        rows[name] = text | {"verdict": "not fitted", "note": reason}
    return [
        {"detector": name} | {column: row.get(column) for column in (*columns, "note")}
        for name, row in rows.items()
    ]


def chip_csv(fits: Fits, comparison: Comparison | None = None) -> bytes:
    """Return :func:`chip_rows` as the bytes of a CSV file."""
    with tempfile.TemporaryDirectory() as folder:
        write_table(chip_rows(fits, comparison), path := Path(folder, "chip.csv"))
        return path.read_bytes()


def chip_table(
    fits: Mapping[str, Fit], *, before: Mapping[str, Fit] | None = None
) -> "pd.DataFrame":
    """Return a pandas DataFrame with a row for each detector; ``.to_csv(path)`` exports it.

    The columns ``fidelity``, ``qndness``, ``destructiveness``, ``leakage`` and ``crosstalk`` are
    NaN where nothing was measured. Each has its 95 % interval in ``…_low`` and ``…_high``, and
    ``bounds`` names those that the data only confine to that range. ``outlier`` names the errors
    that stand out from the chip. Where ``recommended`` is true, the row is that of
    ``fit.recommended``. ``verdict`` is good, poor, untested, or "not fitted" with the reason in
    ``note``.

    ``before`` is an earlier result of the same chip. It adds the differences as ``…_change``, and
    ``changed`` names those beyond the intervals, allowing for the number of comparisons.

    Examples
    --------
    >>> from qnd_lib import Instrument, reconstruct, sample_counts
    >>> fit = reconstruct(sample_counts(Instrument.ideal(), 1000, seed=1), bootstrap=0)
    >>> chip_table({"qubit 0": fit})["fidelity"].round(2).to_dict()
    {'qubit 0': 1.0}
    """
    import pandas as pd

    named = as_fits("fits", fits)
    comparison = None if before is None else compare(as_fits("before", before), named)
    table = pd.DataFrame(chip_rows(named, comparison)).set_index("detector")
    numbers = [name for name in table if name.startswith((*QUANTITIES, "p_value", "dropped"))]
    return table.astype(dict.fromkeys(numbers, float))
