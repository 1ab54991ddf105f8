"""Writing count tables that :func:`read_counts` and a spreadsheet both read back unchanged."""

import csv
import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..files import replacing
from ..tomography.counts import Counts
from ..tomography.protocol import Protocol, is_standard
from .cells import plain
from .counting import outcome_order
from .labels import ENTANGLERS
from .output import check_output
from .source import PathLike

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


def table_rows(protocol: Protocol, outcomes: int, herald: bool = False) -> Iterator[dict[str, Any]]:
    """Yield the labels of each row of a count table, in the order of ``Counts.array``.

    With ``herald`` the order is that of ``Counts.heralded``.
    """
    systems = min(name.count(",") for name in protocol.state_names + protocol.gate_names) + 1
    entangled = any(name.split(",")[-1] in ENTANGLERS for name in protocol.gate_names)
    entangled = entangled and systems == 2
    readouts = ("herald", "first", "second")[not herald :]
    results = [
        dict(item for pair in zip(readouts, row, strict=True) for item in _columns(*pair).items())
        for row in itertools.product(_outcomes(protocol, outcomes), repeat=len(readouts))
    ]
    for state, gate in itertools.product(protocol.state_names, protocol.gate_names):
        gates = gate.split(",", systems - 1 + entangled)
        setting = _columns("state", state.split(",", systems - 1))
        setting |= _columns("gate", gates[:systems])
        if entangled:
            setting["entangler"] = "".join(gates[systems:]) or "none"
        yield from (setting | result for result in results)


def _rows(counts: Counts, as_strings: bool) -> Iterator[dict[str, Any]]:
    """Yield the rows of a count table, or of a table of strings, in which a pair is a short one."""
    herald = counts.heralded is not None
    table = counts.array if counts.heralded is None else counts.heralded
    labels = table_rows(counts.protocol, counts.outcomes, herald)
    for row, count in zip(labels, table.flat, strict=True):
        if not as_strings:
            yield row | {"count": int(count)}
        elif count:
            if "first" not in row or "gate" not in row:
                raise InputError("strings and qubits read together need tables of their own")
            row["gates"], row["outcomes"] = (
                row.pop("gate"),
                f"{row.pop('first')} {row.pop('second')}",
            )
            yield row | {"count": int(count)}
    for (state, gates), (rows, times) in counts.strings.items():
        circuit = {"state": state, **({"herald": 0} if herald else {}), "gates": " ".join(gates)}
        for outcomes, count in zip(rows.tolist(), times.tolist(), strict=True):
            yield circuit | {"outcomes": " ".join(map(str, outcomes)), "count": count}


def _as_text(cell: Any) -> Any:
    """Keep a label from being run as a formula, or read back as a comment."""
    if not isinstance(cell, str):
        return cell
    text = plain(cell)
    return "'" + text if text.startswith(("=", "+", "-", "@", "#", "//")) else text


def check_table_path(path: PathLike) -> Path:
    """Return ``path`` if a table may be written there."""
    target = check_output(path)
    if target.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"a table's name must end in {', '.join(SUFFIXES)}, got {shown(str(path))}"
        )
    return target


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


def _left_out(counts: Counts) -> Iterator[str]:
    """Yield what a fit would use, and a table cannot hold."""
    provenance, protocol = counts.provenance, counts.protocol
    if counts.calibration:
        yield "the calibration circuits"
    if counts.clouds and counts.clouds["moved"]:
        yield "that the IQ clouds moved between the readouts"
    if provenance.get("second_readout") == "separate":
        yield "that the second readout is another detector"
    systems = protocol.parts or [protocol]
    if "protocol" in provenance or any(p.dimension == 2 and not is_standard(p) for p in systems):
        yield "your own states and gates"


def write_counts(counts: Counts | Mapping[str, Counts], path: PathLike) -> None:
    """Write counts as a table, in CSV, TSV or xlsx by the name's ending.

    A herald adds its column, strings give the columns ``state, gates, outcomes, count``, and a
    dictionary of counts by detector adds the column ``qubit``. The table holds the names of states
    and gates, but not their matrices, the calibration or IQ clouds, and a warning says so where it
    matters: :func:`save` keeps everything. An existing file is never replaced.
    """
    named = counts if isinstance(counts, Mapping) else {"": counts}
    if not named or not all(isinstance(item, Counts) for item in named.values()):
        raise InputError(f"counts must be Counts, or a dictionary of them, got {shown(counts)}")
    as_strings = any(item.strings for item in named.values())
    rows = [
        ({"qubit": str(name)} if name else {}) | row
        for name, item in named.items()
        for row in _rows(item, as_strings)
    ]
    title = ["Simulated data"] * any(item.provenance.get("simulated") for item in named.values())
    first, *others = named.values()
    if not others and first.heralded is None and first.dropped is not None:
        title.append(f"Dropped by the herald: {first.dropped:.6f}")
    write_table(rows, path, ". ".join(title))
    if lost := dict.fromkeys(what for item in named.values() for what in _left_out(item)):
        warnings.warn(
            f"{path} cannot record {' or '.join(lost)}, so a fit of it alone can give other "
            "numbers; --save, or qnd.save, keeps everything",
            stacklevel=2,
        )
