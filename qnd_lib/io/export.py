"""Writing count tables that :func:`read_counts` and a spreadsheet both read back unchanged."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..files import replacing
from ..tomography.counts import Counts
from ..tomography.protocol import Protocol
from .cells import plain
from .labels import ENTANGLERS
from .output import check_output
from .source import PathLike
from .tally import outcome_order

SUFFIXES = (".csv", ".tsv", ".xlsx")


def _columns(base: str, values: Sequence[Any]) -> dict[str, Any]:
    if len(values) == 1:
        return {base: values[0]}
    return {f"{base}_{qubit}": value for qubit, value in enumerate(values)}


def _outcomes(protocol: Protocol, count: int) -> list[tuple[int, ...]]:
    """Return each outcome as one number for each part of a product, or else as one number."""
    levels = [part.dimension for part in protocol.parts]
    for sizes in (levels, [round(count ** (1 / max(len(levels), 1)))] * len(levels)):
        if np.prod(sizes) == count:
            return outcome_order(sizes, levels)
    return [(outcome,) for outcome in range(count)]


def table_rows(protocol: Protocol, outcomes: int) -> Iterator[dict[str, Any]]:
    """Yield the labels of each row of a count table, in the order of ``Counts.array``."""
    systems = min(name.count(",") for name in protocol.state_names + protocol.gate_names) + 1
    entangled = any(name.split(",")[-1] in ENTANGLERS for name in protocol.gate_names)
    entangled = entangled and systems == 2
    pairs = list(itertools.product(_outcomes(protocol, outcomes), repeat=2))
    for state, gate in itertools.product(protocol.state_names, protocol.gate_names):
        gates = gate.split(",", systems - 1 + entangled)
        setting = _columns("state", state.split(",", systems - 1))
        setting |= _columns("gate", gates[:systems])
        if entangled:
            setting["entangler"] = "".join(gates[systems:]) or "none"
        for first, second in pairs:
            yield setting | _columns("first", first) | _columns("second", second)


def _as_text(cell: Any) -> Any:
    """Keep a label from being run as a formula, or read back as a comment."""
    if not isinstance(cell, str):
        return cell
    text = plain(cell)
    return "'" + text if text.startswith(("=", "+", "-", "@", "#", "//")) else text


def check_table_path(path: PathLike) -> Path:
    """Return ``path`` if a table may be written there."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"a table's name must end in {', '.join(SUFFIXES)}, got {shown(str(path))}"
        )
    return check_output(path)


def write_table(rows: Iterable[Mapping[str, Any]], path: PathLike, title: str = "") -> None:
    """Write rows with equal keys as CSV, TSV or xlsx. An existing file is never replaced."""
    target, rows = check_table_path(path), list(rows)
    if any(row.keys() != rows[0].keys() for row in rows):
        raise InputError(f"cannot write {path}: the detectors need different columns")
    lines = [[f"# {title}"]] if title else []
    lines += [list(rows[0]), *([_as_text(cell) for cell in row.values()] for row in rows)]
    with replacing(target) as temporary:
        if target.suffix.lower() == ".xlsx":
            import openpyxl

            book = openpyxl.Workbook()
            for line in lines:
                book.active.append(line)
            book.save(temporary)
            return
        with temporary.open("w", encoding="utf-8", newline="") as stream:
            delimiter = "\t" if target.suffix.lower() == ".tsv" else ","
            csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerows(lines)


def write_counts(counts: Counts | Mapping[str, Counts], path: PathLike) -> None:
    """Write counts as a table, in CSV, TSV or xlsx by the name's ending.

    A dictionary of counts by detector adds the column ``qubit``. The table holds the names of
    states and gates, not their matrices nor the calibration: :func:`save` keeps everything.
    An existing file is never replaced.
    """
    named = counts if isinstance(counts, Mapping) else {"": counts}
    if not named or not all(isinstance(item, Counts) for item in named.values()):
        raise InputError(f"counts must be Counts, or a dictionary of them, got {shown(counts)}")
    rows = [
        ({"qubit": str(name)} if name else {}) | labels | {"count": int(count)}
        for name, item in named.items()
        for labels, count in zip(
            table_rows(item.protocol, item.outcomes), item.array.flat, strict=True
        )
    ]
    simulated = any(item.provenance.get("simulated") for item in named.values())
    write_table(rows, path, "Simulated data" if simulated else "")
