"""Tables of outcomes: pairs, strings of readouts and calibration circuits, counted or by shot."""

import functools
import operator
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, shown
from .cells import number, plain, whole_numbers
from .labels import QUBIT_NAMES, outcome_number
from .sheets import Row, Sheet
from .source import located
from .tally import Tally

MAX_ROWS = 1_000_000
"""The most rows with a count, and the most different rows of single shots."""

# An ignored column with one of these words probably holds the counts under another name.
_COUNT_WORDS = re.compile(r"count|shots|probab|occur|^(frequency|weight|events|hits|n|num)$")
GATE_WORDS = re.compile(r"gate|pulse|rotation|operation|basis|flip|(^|[ _])pi($|[ _])")
_MOST_SWEPT = 200
_DROPPED = re.compile(r"dropped by the herald: (0(\.\d+)?)", re.IGNORECASE)


def _qubit_columns(sheet: Sheet) -> dict[str, list[str]]:
    """Return the columns of the state, the gate and each readout, in the order of the qubits."""
    groups = {}
    for base in ("state", "gate", "herald", "first", "second"):
        names = [name for name in sheet.columns if re.fullmatch(rf"{base}(_\d+)?", name)]
        if base in names and len(names) > 1:
            raise InputError(f"{sheet.source} has both of the columns {names[0]} and {names[1]}")
        if names or base not in ("gate", "herald"):
            groups[base] = sorted(names, key=lambda name: (len(name), name)) or [base]
    suffixes = {name.removeprefix(base) for base, names in groups.items() for name in names}
    one_outcome = all(groups[base] == [base] for base in groups.keys() - {"state", "gate"})
    for base in groups:
        own = not one_outcome or base in ("state", "gate")
        sheet.require(*groups[base], *(base + end for end in sorted(suffixes) if end and own))
    return groups


def _refuse_gates(sheet: Sheet, name: str, cell: Any) -> None:
    """Keep gates under an unknown heading from passing for no gate."""
    named = (text := str(cell)).lstrip("+-")[:1].isalpha() and len(text) < 12
    if GATE_WORDS.search(name.casefold()) or (named and QUBIT_NAMES.find("gate", text)):
        raise InputError(
            f"{sheet.source} has no column 'gate'; rename {shown(name)} to gate if it "
            "names the gate between the readouts, or else remove it"
        )


def labelled_rows(sheet: Sheet, labels: Collection[int], numbers: Collection[int]) -> Iterator[Row]:
    """Yield the data rows, watching the columns that hold neither ``labels`` nor ``numbers``.

    One that takes a few values among rows of equal labels may be a sweep, or name the qubit. It
    gets a line in ``sheet.remarks``.
    """
    used = {*labels, *numbers, sheet.columns.get("run")}
    spare = {i: name for i, name in enumerate(sheet.header) if name and i not in used}
    values: dict[int, set[Any]] = {index: set() for index in spare}
    seen: dict[int, Counter[Any]] = {index: Counter() for index in spare}
    gateless = not any(name.startswith("gate") for name in sheet.columns)
    key = operator.itemgetter(*labels)
    for row, cells in sheet.rows():
        for index in list(values):
            if (cell := cells[index]) not in values[index]:
                values[index].add(cell)
                if gateless:
                    _refuse_gates(sheet, spare[index], cell)
            seen[index][key(cells), cell] += 1
            if len(values[index]) > _MOST_SWEPT or len(seen[index]) > 100 * _MOST_SWEPT:
                del values[index]  # a running number, a time or a signal
        yield row, cells
    for index in values:
        often = Counter(own for (own, _), rows in seen[index].items() if rows >= 5)
        if max(often.values(), default=0) > 1:
            sheet.remarks.append(
                f"shots with {len(values[index])} values of {shown(spare[index])} were added up; "
                "name that column qubit to fit them apart, or run if they belong together"
            )


def provenance_of(sheet: Sheet, form: str) -> dict[str, Any]:
    """Return what a table says of itself. A title that starts with "simulated" marks it so."""
    provenance: dict[str, Any] = {"source": sheet.source, "format": form}
    if sheet.title:
        provenance["title"] = sheet.title[:10]
    if sheet.ignored:
        provenance["ignored_columns"] = sheet.ignored[:20]
    if any(line.casefold().startswith("simulated") for line in sheet.title):
        provenance["simulated"] = True
    if dropped := _DROPPED.search(" ".join(sheet.title)):
        provenance["dropped"] = float(dropped[1])
    return provenance


def _too_many_rows(sheet: Sheet) -> InputError:
    return InputError(f"{sheet.source} has more than the limit of {MAX_ROWS:,} different rows")


def _counted_rows(sheet: Sheet, names: Sequence[str]) -> list[tuple[int, Sequence[Any], int]]:
    """Return (row, cells of the named columns, count) for a table with a count column."""
    pick = operator.itemgetter(*(columns := sheet.require(*names, "count")))
    rows = []
    for row, cells in labelled_rows(sheet, columns, ()):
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
    pick = operator.itemgetter(*(columns := sheet.require(*names)))
    found: dict[Sequence[Any], list[int]] = {}
    for row, cells in labelled_rows(sheet, columns, ()):
        found.setdefault(pick(cells), [row, 0])[1] += 1
        if len(found) > MAX_ROWS:
            raise _too_many_rows(sheet)
    return [(row, cells, count) for cells, (row, count) in found.items()]


def _check_single_shots(sheet: Sheet, repeats: list[int]) -> None:
    """Keep counts under an unknown heading from passing for single shots."""
    for name in sheet.ignored:
        if _COUNT_WORDS.search(name.casefold()):
            raise InputError(
                f"{sheet.source} has no column 'count'; rename {shown(name)} to count if it holds "
                "whole counts, or remove it if each row is one shot"
            )
    if "outcomes" in sheet.columns and "first" not in sheet.columns:
        return  # long strings seldom repeat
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


def words(cell: Any) -> list[str]:
    """Return the labels in a cell that lists several, such as "x90 y90" or "[0, 1, 1]"."""
    return [word.strip("'\"") for word in re.split(r"[ .,;]+", plain(cell).strip("[] "))]


def gate_sequence(text: Any) -> tuple[str, ...]:
    """Return the standard names in a list of one qubit's gates, such as "x90 y90"."""
    return tuple(QUBIT_NAMES.name("gate", label) for label in words(text))


def _string(cell: Any) -> list[int]:
    labels = words(cell)
    if len(labels) < 2 or "." in plain(cell):
        raise InputError(
            "outcomes must list two or more readouts in order of time, with spaces between them "
            f"as in 0 1 1 0, got {shown(cell)}"
        )
    return [outcome_number("each of the outcomes", label) for label in labels]


def holds_calibration(sheet: Sheet) -> bool:
    """Tell whether a table holds calibration circuits, which prepare no state."""
    return "outcome" in sheet.columns and not any(name[:5] == "state" for name in sheet.columns)


def _form(sheet: Sheet) -> tuple[str, dict[str, list[str]]]:
    """Return the name of a table's form, and the columns of its labels and of its readouts."""
    if holds_calibration(sheet):
        form, names = "calibration table", ("gate", "herald", "outcome")
        sheet.require("gate", "count")
    elif "outcomes" in sheet.columns and not any(name[:5] == "first" for name in sheet.columns):
        form, names = "table of strings", ("gate", "herald", "outcomes")
    else:
        form = "count table" if "count" in sheet.columns else "table of single shots"
        return form, _qubit_columns(sheet)
    groups = {name: [name] for name in names if name in sheet.columns}
    return form, groups if "outcome" in groups else {"state": ["state"], **groups}


def read_table(sheet: Sheet) -> dict[str, Tally]:
    """Return the tally of each detector in a table; the only one has the name ""."""
    form, groups = _form(sheet)
    counted = "count" in sheet.columns
    optional = ("entangler", "detector", "run") if counted else ("entangler", "detector")
    labels = [*groups.get("state", ()), *groups.get("gate", ())]
    labels += [name for name in optional if name in sheet.columns]
    readouts = [names for base, names in groups.items() if base not in ("state", "gate")]
    names = [*labels, *(name for group in readouts for name in group)]
    rows = _counted_rows(sheet, [*names, "count"]) if counted else _shot_rows(sheet, names)
    added_up = not counted or "outcome" in groups or all(count == 1 for *_, count in rows)

    circuits: dict[tuple[Any, ...], list[tuple[int, list[int], int]]] = {}
    rounded: dict[Any, Any] = {}
    for row, picked, count in rows:
        outcomes = []
        with located(sheet.place(row)):
            for name, cell in zip(names[len(labels) :], picked[len(labels) :], strict=False):
                outcomes += _string(cell) if name == "outcomes" else [outcome_number(name, cell)]
        key = (*picked[: len(labels)], len(outcomes))
        circuits.setdefault(key, []).append((row, outcomes, count))
        if counted and not rounded and _is_rounded(picked[-1]):
            rounded[key] = f"the count {plain(picked[-1])} in row {row} may have been rounded"

    if not counted:
        _check_single_shots(sheet, [count for *_, count in rows])

    tallies: dict[str, Tally] = {}
    new_tally = functools.partial(Tally, sheet.source, provenance_of(sheet, form))
    for key, members in circuits.items():
        cells = dict(zip(labels, key, strict=False))
        numbers, strings, times = zip(*members, strict=True)
        with located(sheet.place(numbers[0])):
            detector = detector_name(cells["detector"]) if "detector" in cells else ""
        state, gate = (tuple(cells[n] for n in groups.get(base, ())) for base in ("state", "gate"))
        gates = [gate] if gate else None
        if gate and "first" not in groups:
            gates = list(zip(words(*gate)))
        tally = tallies.setdefault(detector, new_tally(assumed=list(sheet.remarks)))
        tally.add(
            sheet.source,
            state or None,
            gates,
            np.reshape(strings, (len(strings), -1, len(readouts[0]))),
            times,
            "herald" in groups,
            entangler=plain(cells.get("entangler")).casefold().replace("none", ""),
            run=None if added_up else plain(cells.get("run")),
            rows=numbers,
        )
        if key in rounded:
            tally.warn(rounded[key])
    return tallies
