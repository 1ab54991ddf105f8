"""One entry point for every kind of data: find out what it is, and return its counts."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, shown
from ..tomography.counts import Counts
from ..tomography.protocol import Protocol
from . import iq
from .arrays import read_arrays
from .jobs import read_job
from .layout import Layout, own_tally
from .operations import Operations
from .saved import is_saved, restore
from .sheets import Sheet, read_sheets
from .source import PathLike, Source
from .tables import read_calibration_table, read_count_table
from .tally import Tally, to_counts

MAX_DETECTORS = 2000

Settings = PathLike | Mapping[str, Any] | None


def _refuse_unused(source: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} does not apply to the kind of data in {source}")


def _attach_calibration(tallies: Mapping[str, Tally], sheets: list[Sheet]) -> None:
    for sheet in sheets:
        for name, circuits in read_calibration_table(sheet).items():
            if name not in tallies and (len(tallies) > 1 or (name and "" not in tallies)):
                raise InputError(
                    f"{sheet.source} must name one of {shown(list(tallies))} in a column qubit, "
                    f"got {shown(name)}"
                )
            tally = tallies[name] if name in tallies else next(iter(tallies.values()))
            if tally.calibration:
                raise InputError(f"{sheet.source}: {tally.source} has a calibration already")
            tally.calibration = circuits


def _is_calibration(sheet: Sheet) -> bool:
    return "outcome" in sheet.columns and not any(name[:5] == "state" for name in sheet.columns)


def _from_tables(sheets: list[Sheet]) -> dict[str, Tally]:
    """Return the detectors of all tables; with several sheets, each is named after its sheet."""
    tables = [sheet for sheet in sheets if not _is_calibration(sheet)]
    if not tables:
        raise InputError(f"{sheets[0].source} holds calibration circuits; give it as --calibration")
    tallies = {
        f"{sheet.name if len(tables) > 1 else ''} {name}".strip(): tally
        for sheet in tables
        for name, tally in read_count_table(sheet).items()
    }
    _attach_calibration(tallies, [sheet for sheet in sheets if _is_calibration(sheet)])
    return tallies


def _from_arrays(name: str, arrays: Any, layout: Layout | None, calibration: Any) -> Tally:
    names: dict[str, Any] = {}
    if layout:
        if list(layout.detectors) != [""] or layout.detectors[""].keys() - {"states", "gates"}:
            raise InputError(f"{layout.source}: a layout for IQ shots holds only states and gates")
        names = dict(zip(("states", "gates"), layout.names(""), strict=True))
    return iq.iq_tally(iq.shots_of_arrays(name, arrays, names), calibration)


def _from_job(name: str, result: Any, layout: Layout | None) -> dict[str, Tally]:
    job = read_job(result, name)
    if layout is None:
        return {"": own_tally(job)}
    return {detector: layout.tally(job, detector) for detector in layout.detectors}


def _from_saved(saved: Any) -> dict[str, Counts]:
    named = saved if isinstance(saved, dict) else {"": saved}
    return {name: getattr(item, "counts", item) for name, item in named.items()}


def _found(data: Any, layout: Layout | None, iq_calibration: Any) -> Mapping[str, Tally | Counts]:
    """Return what the data hold, by detector."""
    name = "the data"
    if isinstance(data, str | os.PathLike):
        source = Source.open(data)
        name, kind = source.name, source.kind
        if kind in ("npy", "npz"):
            return {"": _from_arrays(name, read_arrays(source), layout, iq_calibration)}
        if kind != "json":
            _refuse_unused(name, layout=layout)
            sheets = read_sheets(source)
            if all(map(iq.holds_iq, sheets)):
                return {"": iq.iq_tally(iq.shots_of_sheets(sheets), iq_calibration)}
            _refuse_unused(name, iq_calibration=iq_calibration)
            return _from_tables(sheets)
        data = source.json()
    if isinstance(data, np.ndarray):
        return {"": _from_arrays(name, {"": data}, layout, iq_calibration)}
    if isinstance(data, Mapping) and isinstance(data.get("shots"), np.ndarray):
        return {"": _from_arrays(name, data, layout, iq_calibration)}
    _refuse_unused(name, iq_calibration=iq_calibration)
    if is_saved(data):
        _refuse_unused(name, layout=layout)
        return _from_saved(restore(name, data))
    return _from_job(name, data, layout)


def read_detectors(
    data: Any,
    *,
    layout: Settings = None,
    protocol: Protocol | Settings = None,
    calibration: PathLike | None = None,
    iq_calibration: Any = None,
) -> dict[str, Counts]:
    """Return the counts of every detector in the data, by name.

    The names are those of the layout, of a table's column ``qubit`` or of a workbook's sheets;
    a lone detector without one has the name ``""``. The arguments are those of
    :func:`read_counts`.
    """
    operations = protocol if isinstance(protocol, Protocol | None) else Operations.read(protocol)
    found = _found(data, None if layout is None else Layout.read(layout), iq_calibration)
    if len(found) > MAX_DETECTORS:
        raise InputError(f"the data hold {len(found):,} detectors; the limit is {MAX_DETECTORS:,}")
    tallies = {name: item for name, item in found.items() if isinstance(item, Tally)}
    if not tallies:
        _refuse_unused("a saved result", protocol=protocol, calibration=calibration)
        return {name: item for name, item in found.items() if isinstance(item, Counts)}
    if calibration is not None:
        sheets = read_sheets(Source.open(calibration))
        _attach_calibration(tallies, list(filter(_is_calibration, sheets)) or sheets)
    for name, tally in tallies.items():
        if name:
            tally.provenance = tally.provenance | {"detector": name}
    return {name: to_counts(tally, operations) for name, tally in tallies.items()}


def choose_detector(names: list[str], detector: str | int) -> str:
    """Return the name that ``detector`` stands for; 3 may stand for "qubit 3"."""
    if names == [""]:
        raise InputError(f"the data hold one detector, without a name; got {shown(detector)}")
    if str(detector) not in names and f"qubit {detector}" in names:
        return f"qubit {detector}"
    return check_choice("detector", str(detector), names)


def read_counts(
    data: Any,
    *,
    layout: Settings = None,
    protocol: Protocol | Settings = None,
    calibration: PathLike | None = None,
    iq_calibration: Any = None,
    detector: str | int | None = None,
) -> Counts:
    """Read the counts of a tomography from a laboratory's data.

    Ambiguous data are refused with the row or circuit and the cause. Nothing is unpickled.

    Parameters
    ----------
    data
        The path of a count table (CSV, TSV, xlsx), of a Qiskit result (JSON), of IQ shots (npy,
        npz, CSV) or of a saved result. Also a live Qiskit ``Result`` or SamplerV2 result, count
        dictionaries by circuit name, or an array of IQ shots.
    layout
        For circuits that are not from :func:`protocol_circuits`: a TOML file or a dictionary that
        says which circuits and bits are which.
    protocol
        Calibrated states and gates, or ones with new names: a :class:`Protocol`, or a TOML file
        or a dictionary of definitions. Otherwise the names mean ideal operations.
    calibration
        A table of calibration circuits, with the columns ``gates, outcome, count``.
    iq_calibration
        What :func:`train_discriminator` takes or returns, to discriminate IQ shots with.
    detector
        The name of the detector, if the data hold several; :func:`read_detectors` reads them all.

    Examples
    --------
    >>> results = {"qnd-g-x": {"1 0": 98, "0 0": 2}}  # Qiskit prints the first outcome last
    >>> read_counts(results).array.tolist()
    [[[[2, 98], [0, 0]]]]
    """
    found = read_detectors(
        data,
        layout=layout,
        protocol=protocol,
        calibration=calibration,
        iq_calibration=iq_calibration,
    )
    if detector is not None:
        return found[choose_detector(list(found), detector)]
    if len(found) != 1:
        raise InputError(
            f"the data hold the detectors {shown(list(found), 100)}; "
            "choose one with detector, or use read_detectors"
        )
    return next(iter(found.values()))
