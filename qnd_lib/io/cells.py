"""The text and the numbers in the cells of a table, as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from ..errors import InputError, shown
from ..tomography.counts import MAX_COUNT

_INVISIBLE = dict.fromkeys([*range(9), *range(14, 28), 0x200B, 0x200E, 0x200F, 0xFEFF])
_DASHES = dict.fromkeys(map(ord, "−–‐"), "-")


def _number_pattern(point: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’_]\d{{3}})+"
    fraction = rf"[{point}]\d*"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:{fraction})?|{fraction}\d)(?:[eE][+-]?\d{{1,3}})?", re.ASCII
    )


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def plain(cell: Any) -> str:
    """Return a cell as text, without stray spaces, invisible marks or full-width forms."""
    if cell is None:
        return ""
    text = unicodedata.normalize("NFKC", str(cell)).translate(_INVISIBLE | _DASHES)
    # A leading apostrophe is how spreadsheets, and our own tables, mark a cell as text.
    return " ".join(text.split()).removeprefix("'")


def number(cell: Any, point: str = ".") -> Decimal | None:
    """Return the number in a cell, given the decimal mark; None if it holds none."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        value = Decimal(cell)
        return value if value.is_finite() else None
    text = plain(cell)
    if not _PATTERNS[point].fullmatch(text):
        return None
    return Decimal(re.sub(rf"[^\deE+\-{point}]", "", text).replace(",", "."))


def _count(cell: Any, point: str) -> int | None:
    value = number(cell, point)
    if value is None or not 0 <= value <= MAX_COUNT or value != int(value):
        return None
    return int(value)


def _real(cell: Any, point: str) -> float | None:
    value = number(cell, point)
    return None if value is None or abs(value) > 1e100 else float(value)


def _readings(
    cells: Sequence[Any],
    place: Callable[[int], str],
    read: Callable[[Any, str], Any],
    expected: str,
) -> dict[str, list[Any]]:
    """Return the column as read with each decimal mark that suits all of its cells."""
    readings = {point: [read(cell, point) for cell in cells] for point in _PATTERNS}
    if whole := {point: values for point, values in readings.items() if None not in values}:
        return whole
    row = min(readings.values(), key=lambda values: values.count(None)).index(None)
    got = shown(cells[row]) if plain(cells[row]) else "an empty cell"
    raise InputError(f"{place(row)} must be {expected}, got {got}")


def _ambiguous(cell: Any, place: str) -> InputError:
    return InputError(
        f"{place} {shown(cell)} is ambiguous: its mark may be decimal or separate thousands; "
        "save the numbers without thousands separators"
    )


def _marks(cell: Any) -> int:
    return cell.count(".") + cell.count(",") if isinstance(cell, str) else 0


def whole_numbers(cells: Sequence[Any], place: Callable[[int], str]) -> list[int]:
    """Return a column of counts; ``place`` names the cell with a given index.

    Whether 7.875 and 7,875 hold a decimal mark is decided once, for the whole column.
    """
    readings = _readings(cells, place, _count, "a whole number of shots, 0 or more")
    values, *others = readings.values()
    for other in others:
        for row, (one, two) in enumerate(zip(values, other, strict=True)):
            if one != two:
                raise _ambiguous(cells[row], place(row))
    # With a mark in every cell, 96.131 could as well be a percentage as a count.
    if all(_marks(cell) == 1 and re.fullmatch(r"\d{1,3}[.,]\d{3}", plain(cell)) for cell in cells):
        raise _ambiguous(cells[0], place(0))
    return values


def real_numbers(cells: Sequence[Any], place: Callable[[int], str]) -> list[float]:
    """Return a column of finite numbers, written with a decimal point or a decimal comma."""
    try:
        quick = [float(cell) for cell in cells]
    except (TypeError, ValueError, OverflowError):
        quick = []
    # A number below one and not zero proves that the point is decimal.
    if all(abs(value) <= 1e100 for value in quick) and any(0 < abs(value) < 1 for value in quick):
        return quick
    values, *others = _readings(cells, place, _real, "a finite number").values()
    if others and others[0] != values:
        if not all(map(_marks, cells)):
            row = next(row for row, cell in enumerate(cells) if _marks(cell))
            raise _ambiguous(cells[row], place(row))
        return min(values, others[0], key=lambda column: max(map(abs, column)))
    return values
