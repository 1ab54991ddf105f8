"""One entry point for every kind of data: find out what it is, and return its counts."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, check_choice, shown
from ..tomography.counts import Counts
from ..tomography.protocol import Protocol
from . import iq
from .arrays import read_arrays
from .counting import to_counts
from .data import Data, Options, Settings, refuse_unused
from .job_detectors import read_job_detectors
from .layout import Layout
from .operations import Operations
from .pygsti import holds_pygsti, read_pygsti
from .saved import is_saved, restore
from .sheets import Sheet, read_sheets
from .source import PathLike, Source
from .tables import is_calibration, read_table
from .tally import Tally

MAX_DETECTORS = 2000


class Reader(NamedTuple):
    """One format: how to tell it, and how to read it into what each detector gave."""

    name: str
    recognises: Callable[[Data], bool]
    read: Callable[[Data, Options], Mapping[str, Any]]


def _attach_calibration(tallies: Mapping[str, Tally], sheets: list[Sheet]) -> None:
    for sheet in sheets:
        sheet.require("outcome")
        for name, circuits in read_table(sheet).items():
            if name not in tallies and (len(tallies) > 1 or (name and "" not in tallies)):
                raise InputError(
                    f"{sheet.source} must name one of {shown(list(tallies))} in a column qubit, "
                    f"got {shown(name)}"
                )
            tally = tallies[name] if name in tallies else next(iter(tallies.values()))
            if not all(entry.state for entry in tally.entries):
                raise InputError(f"{sheet.source}: {tally.source} has a calibration already")
            tally.entries += circuits.entries


def _read_tables(data: Data, options: Options) -> Mapping[str, Any]:
    """Return the detectors of all tables; with several sheets, each is named after its sheet."""
    options.refuse_layout(data.name)
    sheets = read_sheets(data.content)
    if all(map(iq.holds_iq, sheets)):
        return {"": iq.shots_of_sheets(sheets)}
    tables = [sheet for sheet in sheets if not is_calibration(sheet)]
    if not tables:
        raise InputError(f"{sheets[0].source} holds calibration circuits; give it as --calibration")
    tallies = {
        f"{sheet.name if len(tables) > 1 else ''} {name}".strip(): tally
        for sheet in tables
        for name, tally in read_table(sheet).items()
    }
    _attach_calibration(tallies, [sheet for sheet in sheets if is_calibration(sheet)])
    return tallies


def _holds_arrays(data: Data) -> bool:
    given = data.content.get("shots") if isinstance(data.content, Mapping) else data.content
    return data.kind in ("npy", "npz") or isinstance(given, np.ndarray)


def _read_arrays(data: Data, options: Options) -> Mapping[str, Any]:
    arrays = data.content if data.kind == "object" else read_arrays(data.content)
    names: dict[str, Any] = {}
    if options.layout is not None:
        layout = Layout.read(options.layout)
        if list(layout.detectors) != [""] or layout.detectors[""].keys() - {"states", "gates"}:
            raise InputError(f"{layout.source}: a layout for IQ shots holds only states and gates")
        names = dict(zip(("states", "gates"), layout.names(""), strict=True))
    arrays = arrays if isinstance(arrays, Mapping) else {"": arrays}
    return {"": iq.shots_of_arrays(data.name, arrays, names)}


def _read_saved(data: Data, options: Options) -> dict[str, Counts]:
    options.refuse_layout(data.name)
    saved = restore(data.name, data.content)
    named = saved if isinstance(saved, dict) else {"": saved}
    return {name: getattr(item, "counts", item) for name, item in named.items()}


READERS = (
    Reader("saved result", lambda data: is_saved(data.content), _read_saved),
    Reader("arrays", _holds_arrays, _read_arrays),
    Reader("pyGSTi data set", holds_pygsti, read_pygsti),
    Reader("table", lambda data: data.kind in ("text", "xlsx"), _read_tables),
    Reader("Qiskit result", lambda data: True, read_job_detectors),
)
"""Every format. The first reader that recognises the data reads them."""


def _found(given: Any, layout: Settings, iq_calibration: Any) -> Mapping[str, Tally | Counts]:
    """Return what the data hold, by detector."""
    data = Data.of(given)
    found = next(r for r in READERS if r.recognises(data)).read(data, Options(layout))
    if not any(isinstance(item, iq.Shots) for item in found.values()):
        refuse_unused(data.name, iq_calibration=iq_calibration)
        return found
    return {name: iq.iq_tally(shots, iq_calibration) for name, shots in found.items()}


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
    found = _found(data, layout, iq_calibration)
    if len(found) > MAX_DETECTORS:
        raise InputError(f"the data hold {len(found):,} detectors; the limit is {MAX_DETECTORS:,}")
    tallies = {name: item for name, item in found.items() if isinstance(item, Tally)}
    if not tallies:
        refuse_unused("a saved result", protocol=protocol, calibration=calibration)
        return {name: item for name, item in found.items() if isinstance(item, Counts)}
    if calibration is not None:
        sheets = read_sheets(Source.open(calibration))
        _attach_calibration(tallies, list(filter(is_calibration, sheets)) or sheets)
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
