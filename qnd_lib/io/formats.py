"""Every format that is read, in one table. A new one is a file, and a line in it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, shown
from . import labelled, qibocal
from .arrays import is_xarray
from .data import Data, Options
from .frames import frame_sheet, is_frame
from .iq_tables import holds_iq, read_iq_table
from .job_detectors import read_job_detectors
from .jobs import could_be_job
from .merging import Found, merged
from .pygsti import holds_pygsti, read_pygsti
from .saved import is_saved, restore
from .sheets import Sheet, read_sheets
from .source import is_path
from .tables import read_table


class Reader(NamedTuple):
    """One format: how to tell it, and how to read it into what each detector gave."""

    name: str
    recognises: Callable[[Data], bool]
    read: Callable[[Data, Options], Found]


def _is_table(data: Data) -> bool:
    return data.kind in ("text", "xlsx") or is_frame(data.content)


def sheets_of(data: Data) -> list[Sheet]:
    """Return the tables in a file or a DataFrame."""
    if not _is_table(data):
        raise InputError(f"{data.name} must be a table: CSV, TSV, xlsx or a DataFrame")
    content = data.content
    return [frame_sheet(content, data.name)] if is_frame(content) else read_sheets(content)


def _read_tables(data: Data, options: Options) -> Found:
    """Return the detectors of all tables; with several sheets, each is named after its sheet."""
    options.refuse_layout(data.name)
    tables = {s.name: read_iq_table(s) if holds_iq(s) else read_table(s) for s in sheets_of(data)}
    return merged(tables, join=False)


def _read_saved(data: Data, options: Options) -> Found:
    options.refuse_layout(data.name)
    saved = restore(data.name, data.content)
    named = saved if isinstance(saved, dict) else {"": saved}
    return {name: getattr(item, "counts", item) for name, item in named.items()}


READERS = (
    Reader("qibocal", qibocal.recognises, qibocal.read),
    Reader("arrays", labelled.recognises, labelled.read),
    Reader("saved result", lambda data: is_saved(data.content), _read_saved),
    Reader("pyGSTi data set", holds_pygsti, read_pygsti),
    Reader("table", _is_table, _read_tables),
    Reader("Qiskit result", lambda data: could_be_job(data.content), read_job_detectors),
)
"""The first reader that recognises the data reads them."""


def _labels(items: Sequence[Any]) -> list[str]:
    """Return the shortest ends of the paths that tell them apart; an object has its position."""
    paths = [
        Path(item).expanduser().resolve() if is_path(item) else Path(f"data {position}")
        for position, item in enumerate(items)
    ]
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        for names in ([path.parent / path.stem for path in paths], paths):
            if len(set(labels := ["/".join(name.parts[-depth:]) for name in names])) == len(paths):
                return labels
    raise InputError(f"{next(p for p in paths if paths.count(p) > 1).name} is given twice")


def _read_one(data: Data, options: Options) -> Found:
    for reader in READERS:
        if reader.recognises(data):
            return reader.read(data, options)
    raise InputError(
        f"{data.name} must be a file of counts or shots, a DataFrame, arrays or a Qiskit result, "
        f"got {shown(data.content)}"
    )


def read_any(given: Any, options: Options) -> Found:
    """Return what each detector gave in a file or an object, or in a list of them."""
    listed = isinstance(given, list | tuple) and any(
        is_path(item) or is_frame(item) or is_xarray(item) for item in given
    )
    if not listed or len(given) == 1:
        return _read_one(Data.of(given[0] if listed else given), options)
    parts = {}
    for label, item in zip(_labels(given), given, strict=True):
        name = label if not is_path(item) else str(Path(label).parent / Path(item).name)
        parts[label] = _read_one(Data.of(item, name), replace(options, alone=False))
    found = merged(parts)
    if options.layout is not None and not any("layout" in x.provenance for x in found.values()):
        options.refuse_layout(", ".join(parts))
    return found
