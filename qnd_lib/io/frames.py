"""A pandas DataFrame, read as the table that it would be in a file."""

from typing import Any

from ..errors import InputError
from .cells import plain
from .sheets import MAX_COLUMNS, Sheet, column_name


def is_frame(value: Any) -> bool:
    """Tell a DataFrame, without importing pandas."""
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas")
        for kind in type(value).__mro__
    )


def _cell(value: Any) -> Any:
    """Return a list of gates or of outcomes as the text that a file would hold."""
    listed = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return " ".join(map(str, value)) if listed else value


def frame_sheet(frame: Any, source: str) -> Sheet:
    """Return a DataFrame's table. A named index is a column, and a complex column is I and Q.

    Rows are numbered from 0, as by ``iloc``.
    """
    if frame.shape[1] > MAX_COLUMNS:
        raise InputError(f"{source} has {frame.shape[1]:,} columns; the limit is {MAX_COLUMNS:,}")
    indexes = [name for name in frame.index.names if name is not None and name not in frame]
    named = [(name, frame.index.get_level_values(name)) for name in indexes] + list(frame.items())
    header, columns = [], []
    for label, column in named:
        name = plain(label[0] if isinstance(label, tuple) else label)  # units may stand below
        if column.dtype.kind == "c":
            readout = column_name(name)
            prefix = f"{readout}_" if readout in ("herald", "first", "second") else ""
            header += [f"{prefix}i", f"{prefix}q"]
            columns += [column.to_numpy().real.tolist(), column.to_numpy().imag.tolist()]
            continue
        header.append(name)
        cells = column.astype(object).to_numpy(copy=True)
        cells[column.isna()] = None
        columns.append(list(map(_cell, cells)) if column.dtype.kind == "O" else cells.tolist())
    sheet = Sheet(source, "", [], header, enumerate(zip(*columns, strict=True)))
    if not sheet.columns:
        sheet.require("state")
    return sheet
