"""Finding the header and the data rows of a table in a text file or a workbook."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, shown
from .cells import number, plain
from .source import Source, malformed

MAX_TITLE_ROWS = 200
MAX_COLUMNS = 1000
MAX_WORKSHEET_ROWS = 2**20

Row = tuple[int, Sequence[Any]]
"""The number of a row, as an editor shows it, and its cells."""

_USUAL = (
    "a count table has the columns state, gate, first, second, count, "
    "with a row for each pair of outcomes"
)
_DELIMITERS = ",;\t|"
_SYNONYMS = {
    "state": "state states prep preparation prepared prepared_state input_state initial_state",
    "gate": "gate gates",
    "first": "first first_outcome first_measurement m1",
    "second": "second second_outcome second_measurement m2",
    "herald": "herald heralding herald_outcome preselection",
    "outcomes": "outcomes",
    "count": "count counts",
    "entangler": "entangler",
    "detector": "detector qubit",
    "run": "run",
    "outcome": "outcome",
    "first_i": "first_i i1 i_1 i_first",
    "first_q": "first_q q1 q_1 q_first",
    "herald_i": "herald_i i_herald",
    "herald_q": "herald_q q_herald",
    "second_i": "second_i i2 i_2 i_second",
    "second_q": "second_q q2 q_2 q_second",
    "i": "i",
    "q": "q",
}
_COLUMNS = {word: name for name, words in _SYNONYMS.items() for word in words.split()}
_UNIT = re.compile(r"[-:=]+|\(.*\)|\[.*\]")  # a row of these holds units, or is a rule
_SPREADSHEET_ERROR = re.compile(r"#(N/[AV]|[A-Z/0]+[!?]|#{3,}$)")


def column_name(cell: Any) -> str | None:
    """Return the standard name of a column, with its qubit as in ``state_1``; None if unknown."""
    text = re.sub(r"[\s-]+", "_", plain(cell).casefold().lstrip("# "))
    if text in _COLUMNS:
        return _COLUMNS[text]
    if match := re.fullmatch(r"(state|gate|herald|first|second)_?q?(\d{1,4})", text):
        return f"{match[1]}_{int(match[2])}"
    if match := re.fullmatch(r"(.+?)_?[(\[].*[)\]]", text):  # only I and Q may have a unit
        name = _COLUMNS.get(match[1], "")
        return name if name[-1:] in ("i", "q") else None
    return None


def _is_header(cells: Sequence[Any]) -> bool:
    names = {column_name(cell) for cell in cells[:MAX_COLUMNS]} - {None}
    return len(names) >= 3 or names in ({"state", "outcomes"}, {"state", "i"}, {"state", "q"})


def _is_comment(cells: Sequence[Any]) -> bool:
    text = str(cells[0]).lstrip(" \ufeff") if cells else ""
    return text.startswith(("#", "//", "```")) and not _SPREADSHEET_ERROR.match(text)


@dataclass
class Sheet:
    """A table whose header has been found. Its rows can be read once."""

    source: str
    name: str
    title: list[str]
    header: list[str]
    body: Iterator[Row]
    delimiter: str = ""

    def __post_init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.ignored: list[str] = []
        self.remarks: list[str] = []
        for index, cell in enumerate(self.header):
            name = column_name(cell)
            if name in self.columns:
                raise InputError(f"{self.source} has two columns for {name}; remove or rename one")
            if name:
                self.columns[name] = index
            elif cell:
                self.ignored.append(cell)

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.source}, row {row}"

    def require(self, *names: str) -> list[int]:
        """Return the positions of columns that the table must have."""
        for name in names:
            if name not in self.columns:
                header = shown(", ".join(self.header), 100)
                usual = f", and {_USUAL}" * (name in ("state", "first", "second"))
                raise InputError(
                    f"{self.source} has no column {name!r}; its header is {header}{usual}"
                )
        return [self.columns[name] for name in names]

    def rows(self) -> Iterator[Row]:
        """Yield the data rows, padded to the header's width, without comments, blanks or totals."""
        width, known = len(self.header), min(self.columns.values())
        ordinary: set[Any] = set()  # first known cells of data rows: a shortcut for long tables
        lengths: dict[int, Row] = {}
        for row, cells in self.body:
            label = cells[known] if known < len(cells) else None
            if label not in ordinary or (known and not str(cells[0]).isdigit()):
                if self._is_not_data(row, cells):
                    continue
                if plain(label) and len(ordinary) < 1000:
                    ordinary.add(label)
            lengths.setdefault(len(cells), (row, cells))
            if len(cells) == width:
                yield row, cells
            elif self.delimiter and any(map(plain, cells[width:])):
                raise self._too_long(row)
            elif self.delimiter == " ":
                raise InputError(f"{self.place(row)} has fewer cells than the header")
            else:
                yield row, [*cells, *[""] * (width - len(cells))]
        if not lengths:
            raise InputError(f"{self.source} has a header but no rows of data")
        if self.delimiter == "," and "count" in self.columns and len(lengths) > 1:
            # An unquoted 7,875 spills into the next column, which may well be an empty one.
            row, cells = lengths[max(lengths)]
            after = self.columns["count"] + 1
            if after < len(cells) and re.fullmatch(r"\d{3}", cells[after]):
                raise self._too_long(row)

    def _too_long(self, row: int) -> InputError:
        return InputError(
            f"{self.place(row)} has more cells than the other rows or the header; "
            "a number may hold a separator without quotes"
        )

    def _is_not_data(self, row: int, cells: Sequence[Any]) -> bool:
        filled = (text for cell in cells if (text := plain(cell)))
        start = next(filled, None)
        if start is None:
            return True
        if _is_comment(cells):
            complete = len(cells) == len(self.header) and all(
                plain(cells[index]) for index in self.columns.values()
            )
            if complete and 0 not in self.columns.values():
                raise InputError(
                    f"{self.place(row)} starts with {shown(start)} and could be data or a comment; "
                    "remove the # or the row"
                )
            return True
        if _UNIT.fullmatch(start) and all(_UNIT.fullmatch(plain(c)) for c in cells if plain(c)):
            return True
        unit = any(isinstance(cell, str) and cell.strip().casefold() == "unit" for cell in cells)
        if unit and all(number(cell) is None for cell in cells):
            return True  # as pint writes it below the header
        if start.casefold().rstrip(":") in ("total", "totals", "sum", "grand total"):
            label = self.columns.get("state", self.columns.get("gate", len(cells)))
            as_label = label < len(cells) and plain(cells[label]) == start
            return as_label or sum(1 for _ in filled) < len(self.columns) - 1
        # Files joined end to end repeat their header.
        return start in self.header and [plain(cell) for cell in cells] == self.header


def _find_table(source: str, name: str, rows: Iterator[Row], delimiter: str = "") -> Sheet | None:
    """Return the table under the first header. One in a comment counts if there is no other."""
    head = list(itertools.islice(rows, MAX_TITLE_ROWS))
    headers = [index for index, (_, cells) in enumerate(head) if _is_header(cells)]
    if not headers:
        return None
    start = next((index for index in headers if not _is_comment(head[index][1])), headers[-1])
    header = [plain(cell) for cell in head[start][1]]
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{source} has {len(header):,} columns; the limit is {MAX_COLUMNS:,}")
    sheet = Sheet(source, name, [], header, itertools.chain(head[start + 1 :], rows), delimiter)
    for row, cells in head[:start]:
        known = [cells[index] for index in sheet.columns.values() if index < len(cells)]
        numbers = sum(number(cell) is not None for cell in known)
        if numbers >= 2 and len(known) == len(sheet.columns) and not _is_comment(cells):
            raise InputError(f"{sheet.place(row)} looks like data but stands above the header")
        if text := (delimiter + " ").join(filter(None, map(plain, cells))).lstrip("# "):
            sheet.title.append(text[:300])
    return sheet


def _text_rows(source: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    # A lone quote in a comment would otherwise swallow the rows below it.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    if delimiter == " ":
        lines = (re.sub(r"^# +", "#", line.strip()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    row = 1
    try:
        for cells in reader:
            if reader.line_num > row and any(
                line.count(delimiter) >= 2 for cell in cells for line in cell.split("\n")[1:]
            ):
                raise InputError(f"{source}, row {row}: a quote opens and is not closed in the row")
            yield row, cells
            row = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {row}: {error}; is a quote left open?") from None


def _delimiter(lines: Sequence[str]) -> str | None:
    """Return the separator of the header. A comment or a title may name the columns as well."""
    comments_first = sorted(lines, key=lambda line: not line.startswith("#"))
    for line in reversed(comments_first):
        present = [mark for mark in _DELIMITERS if mark in line] or [" "]
        for mark in present:
            if _is_header(line.replace('"', "").split(mark)):
                return mark
    return None


def _text_sheet(source: Source) -> Sheet | None:
    head = [line[:100_000] for line in itertools.islice(source.lines(), MAX_TITLE_ROWS)]
    if (delimiter := _delimiter(head)) is None:
        return None
    rows = _text_rows(source.name, source.lines(), delimiter)
    return _find_table(source.name, "", rows, delimiter)


def _worksheet_rows(source: str, worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
    with malformed(source, "xlsx"):
        for row, cells in enumerate(worksheet.iter_rows(values_only=True), start=1):
            if row > MAX_WORKSHEET_ROWS:
                raise InputError(f"{source} has more than {MAX_WORKSHEET_ROWS:,} rows")
            yield row, cells


def _workbook_sheets(source: Source) -> Iterator[Sheet | None]:
    import openpyxl

    with malformed(source.name, "xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles, which play no part here
        book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
    for worksheet in book.worksheets:
        where = source.name
        if len(book.worksheets) > 1:
            where += f", sheet {shown(worksheet.title)}"
        yield _find_table(where, worksheet.title, _worksheet_rows(where, worksheet))


def read_sheets(source: Source) -> list[Sheet]:
    """Return the table of a text file, or those of all the sheets of a workbook that have one."""
    found = _workbook_sheets(source) if source.kind == "xlsx" else [_text_sheet(source)]
    if sheets := [sheet for sheet in found if sheet]:
        return sheets
    if source.name.lower().endswith(".toml"):
        raise InputError(
            f"{source.name} holds settings, not data; give it as --device, --layout or --protocol"
        )
    raise InputError(f"{source.name} has no header in its first {MAX_TITLE_ROWS} rows; {_USUAL}")
