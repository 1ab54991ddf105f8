"""Tables of IQ shots: a row for each shot, or for each readout of each shot."""

import operator
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import plain, real_numbers
from .iq import Shots
from .pieces import READOUTS, Piece, assemble, role_of
from .sheets import Sheet
from .source import located
from .tables import detector_name, labelled_rows, provenance_of
from .tally import Tally

MAX_TABLE_SHOTS = 4_000_000
_BY_READOUT = tuple(f"{readout}_{quadrature}" for readout in READOUTS for quadrature in "iq")


def holds_iq(sheet: Sheet) -> bool:
    """Tell a table of IQ shots from a table of outcomes, which may keep I and Q beside them."""
    others = sheet.columns.keys() - _BY_READOUT
    outcomes = any(name.split("_")[0] in ("first", "outcomes") for name in others)
    return not outcomes and bool(sheet.columns.keys() & {*_BY_READOUT, "i", "q"})


def _columns(sheet: Sheet) -> tuple[dict[str, int], list[str]]:
    """Return the positions of the labels by role, and the names of the columns of numbers."""
    if "count" in sheet.columns:
        raise InputError(f"{sheet.source}: IQ shots have one row each, and no column count")
    if "herald" in sheet.columns:
        raise InputError(f"{sheet.source}: give the herald of IQ shots as herald_i and herald_q")
    sheet.require("state")
    roles = {"qubit": "detector", "state": "state", "gate": "gate"}
    labels = {role: sheet.columns[name] for role, name in roles.items() if name in sheet.columns}
    if numbers := [name for name in _BY_READOUT if name in sheet.columns]:
        readouts = {"first", "second"} | {name[:-2] for name in numbers}
        sheet.require(*(f"{r}_{name[-1]}" for r in sorted(readouts) for name in numbers))
        return labels, numbers
    spare = {role_of(name): name for name in sheet.ignored}
    for role in ("readout", "shot") if "readout" in spare else ():
        if role in spare:
            labels[role] = sheet.header.index(spare[role])
            sheet.ignored.remove(spare[role])
    return labels, [name for name in "iq" if name in sheet.columns]


def _numbers(sheet: Sheet, names: list[str], rows: list[int], cells: list[Any]) -> np.ndarray:
    """Return one qubit's numbers [row, column]; a qubit that has none is all NaN."""
    width = len(names)
    if all(plain(cell).casefold() in ("", "nan") for cell in cells):
        return np.full((len(rows), width), np.nan)
    values = real_numbers(cells, lambda i: f"{sheet.place(rows[i // width])}: {names[i % width]}")
    return np.reshape(values, (-1, width))


def read_iq_table(sheet: Sheet) -> dict[str, Shots | Tally]:
    """Return the shots of each qubit in a table."""
    labels, names = _columns(sheet)
    shot = [labels.pop("shot")] if "shot" in labels else []
    pick = operator.itemgetter(*labels.values(), *sheet.require(*names), *shot)
    qubits: dict[Any, tuple[list[int], list[Any], list[str], dict[Any, list[int]]]] = {}
    spellings: dict[Any, str] = {}
    lines = labelled_rows(sheet, list(labels.values()), [*sheet.require(*names), *shot])
    for index, (row, line) in enumerate(lines):
        if index == MAX_TABLE_SHOTS:
            raise InputError(f"{sheet.source} has over {MAX_TABLE_SHOTS:,} rows; save it as npz")
        picked = pick(line)
        qubit = None
        if "qubit" in labels:  # 1 and 1.0 are one qubit
            if picked[0] not in spellings:
                with located(sheet.place(row)):
                    spellings[picked[0]] = detector_name(picked[0])
            picked = (qubit := spellings[picked[0]], *picked[1:])
        rows, cells, shots, groups = qubits.setdefault(qubit, ([], [], [], {}))
        groups.setdefault(picked[: len(labels)], []).append(len(rows))
        rows.append(row)
        cells += picked[len(labels) : len(labels) + len(names)]
        shots += [plain(picked[-1])] if shot else []
    pieces = []
    for rows, cells, shots, groups in qubits.values():
        table, numbered = _numbers(sheet, names, rows, cells), np.array(shots)
        for key, members in groups.items():
            place = sheet.place(rows[members[0]])
            for name, values in zip(names, table[members].T, strict=True):
                own = dict(zip(labels, key, strict=True)) | {"quadrature": name[-1]}
                own |= {"readout": name[:-2]} if name[:-2] else {}
                pieces.append(Piece(place, own, values, numbered[members] if shot else None))
    return assemble(provenance_of(sheet, "IQ shots"), pieces, remarks=sheet.remarks)
