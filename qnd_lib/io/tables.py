"""Count tables, with one row for each combination or for each shot, and calibration tables."""

import operator
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..errors import InputError, shown
from .cells import number, plain, whole_numbers
from .labels import Vocabulary, outcome_number
from .sheets import Sheet
from .source import located
from .tally import Entry, Tally

MAX_ROWS = 1_000_000
"""The most rows with a count, and the most different rows of single shots."""

# An ignored column with one of these words probably holds the counts under another name.
_COUNT_WORDS = re.compile(r"count|shots|probab|occur|^(frequency|weight|events|hits|n|num)$")


def _qubit_columns(sheet: Sheet) -> dict[str, list[str]]:
    """Return the columns of state, gate, first and second, in the order of the qubits."""
    groups = {}
    for base in ("state", "gate", "first", "second"):
        names = [name for name in sheet.columns if re.fullmatch(rf"{base}(_\d+)?", name)]
        if base in names and len(names) > 1:
            raise InputError(f"{sheet.source} has both of the columns {names[0]} and {names[1]}")
        groups[base] = sorted(names, key=lambda name: (len(name), name)) or [base]
    suffixes = {name.removeprefix(base) for base, names in groups.items() for name in names}
    one_outcome = groups["first"] == ["first"] and groups["second"] == ["second"]
    for base in ("state", "gate") if one_outcome else groups:
        sheet.require(*groups[base], *(base + suffix for suffix in sorted(suffixes) if suffix))
    sheet.require(*groups["first"], *groups["second"])
    return groups


def provenance_of(sheet: Sheet, form: str) -> dict[str, Any]:
    """Return what a table says of itself. A title that starts with "simulated" marks it so."""
    provenance: dict[str, Any] = {"source": sheet.source, "format": form}
    if sheet.title:
        provenance["title"] = sheet.title[:10]
    if sheet.ignored:
        provenance["ignored_columns"] = sheet.ignored[:20]
    if any(line.casefold().startswith("simulated") for line in sheet.title):
        provenance["simulated"] = True
    return provenance


def _too_many_rows(sheet: Sheet) -> InputError:
    return InputError(f"{sheet.source} has more than the limit of {MAX_ROWS:,} different rows")


def _counted_rows(sheet: Sheet, names: Sequence[str]) -> list[tuple[int, Sequence[Any], int]]:
    """Return (row, cells of the named columns, count) for a table with a count column."""
    pick = operator.itemgetter(*sheet.require(*names, "count"))
    rows = []
    for row, cells in sheet.rows():
        rows.append((row, pick(cells)))
        if len(rows) > MAX_ROWS:
            raise _too_many_rows(sheet)
    cells = [picked[-1] for _, picked in rows]
    if not any(map(plain, cells)):
        raise InputError(f"{sheet.source}: the column count has not been filled in")
    counts = whole_numbers(cells, lambda index: f"{sheet.place(rows[index][0])}: count")
    return [(row, picked[:-1], count) for (row, picked), count in zip(rows, counts, strict=True)]


def _shot_rows(sheet: Sheet, names: Sequence[str]) -> list[tuple[int, Sequence[Any], int]]:
    """Return the same for a table of single shots, with the first row of each combination."""
    pick = operator.itemgetter(*sheet.require(*names))
    found: dict[Sequence[Any], list[int]] = {}
    for row, cells in sheet.rows():
        found.setdefault(pick(cells), [row, 0])[1] += 1
        if len(found) > MAX_ROWS:
            raise _too_many_rows(sheet)
    _check_single_shots(sheet, [count for _, count in found.values()])
    return [(row, cells, count) for cells, (row, count) in found.items()]


def _check_single_shots(sheet: Sheet, repeats: list[int]) -> None:
    """Keep counts under an unknown heading from passing for single shots."""
    for name in sheet.ignored:
        if _COUNT_WORDS.search(name.casefold()):
            raise InputError(
                f"{sheet.source} has no column 'count'; rename {shown(name)} to count if it holds "
                "whole counts, or remove it if each row is one shot"
            )
    spare_column = len(sheet.header) > len(sheet.columns)
    if max(repeats) == 1 or (spare_column and (max(repeats) < 10 or len(set(repeats)) == 1)):
        raise InputError(
            f"{sheet.source} has no column 'count', and does not look like one row for each shot; "
            f"its header is {shown(', '.join(sheet.header), 100)}"
        )


def _is_rounded(cell: Any) -> bool:
    value = number(cell) if isinstance(cell, str) else None
    return value is not None and "." in cell and int(value.as_tuple().exponent) > 0


def detector_name(cell: Any) -> str:
    """Return the name of the detector in a cell of the column qubit; 3 becomes "qubit 3"."""
    if not plain(cell):
        raise InputError("the qubit is empty; every row must name its qubit")
    value = number(cell)
    return f"qubit {value.normalize():f}" if value is not None else plain(cell)


def read_count_table(sheet: Sheet) -> dict[str, Tally]:
    """Return the tally of each detector in a table; the only one has the name ""."""
    groups = _qubit_columns(sheet)
    counted = "count" in sheet.columns
    optional = ("entangler", "detector", "run") if counted else ("entangler", "detector")
    names = [name for group in groups.values() for name in group]
    names += [name for name in optional if name in sheet.columns]
    rows = _counted_rows(sheet, [*names, "count"]) if counted else _shot_rows(sheet, names)
    provenance = provenance_of(sheet, "count table" if counted else "table of single shots")
    tallies: dict[str, Tally] = {}
    rounded = False
    single_shots = not counted or all(count == 1 for *_, count in rows)
    for row, picked, count in rows:
        cells, place = dict(zip([*names, "count"], picked, strict=False)), sheet.place(row)
        with located(place):
            detector = detector_name(cells["detector"]) if "detector" in cells else ""
            first, second = (
                tuple(outcome_number(name, cells[name]) for name in groups[base])
                for base in ("first", "second")
            )
        state, gate = (tuple(cells[name] for name in groups[base]) for base in ("state", "gate"))
        entangler = plain(cells.get("entangler")).casefold().replace("none", "")
        run = None if single_shots else plain(cells.get("run"))
        if detector not in tallies:
            tallies[detector] = Tally(sheet.source, provenance)
        tally = tallies[detector]
        tally.entries.append(Entry(place, state, gate, first, second, count, entangler, run))
        if not rounded and (rounded := _is_rounded(cells.get("count"))):
            tally.warn(f"the count {plain(cells['count'])} in row {row} may have been rounded")
    return tallies


def gate_sequence(text: Any) -> tuple[str, ...]:
    """Return the standard names in a list of one qubit's gates, such as "x90 y90"."""
    names = Vocabulary.built_in()
    return tuple(names.name("gate", label) for label in re.split(r"[ .,;]+", plain(text)))


def read_calibration_table(sheet: Sheet) -> dict[str, dict[tuple[str, ...], Counter[int]]]:
    """Return the counts of each detector's calibration circuits; repeated circuits add up."""
    names = ["gate", "outcome", *(["detector"] if "detector" in sheet.columns else [])]
    found: dict[str, dict[tuple[str, ...], Counter[int]]] = {}
    for row, (gates, outcome, *detector), count in _counted_rows(sheet, names):
        with located(sheet.place(row)):
            circuits = found.setdefault(detector_name(*detector) if detector else "", {})
            counts = circuits.setdefault(gate_sequence(gates), Counter())
            counts[outcome_number("outcome", outcome)] += count
    return found
