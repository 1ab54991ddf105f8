"""One entry point for every kind of data: find out what it is, and return its counts."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, check_choice, shown
from ..tomography.counts import Counts
from ..tomography.protocol import Protocol
from . import iq
from .counting import to_counts
from .data import Data, Options, refuse_unused
from .discriminator import Discriminator, iq_points
from .formats import read_any, sheets_of
from .merging import Found, attach, is_calibration, partner
from .operations import Operations
from .programs import EXPERIMENTS
from .source import Settings, is_path, read_settings
from .tables import holds_calibration, read_table
from .tally import DeadDetector, Findings

MAX_DETECTORS = 2000

Result = TypeVar("Result")


class Detectors(dict[str, Result]):
    """A result for each detector by name. ``skipped`` says why other detectors have none."""

    def __init__(self) -> None:
        super().__init__()
        self.skipped: dict[str, str] = {}


def _each(
    found: Found, convert: Callable[[str, Any], Result], detector: str | int | None = None
) -> Detectors[Result]:
    """Convert one detector, or all; then one whose data say nothing does not stop the others."""
    if len(found) > MAX_DETECTORS:
        raise InputError(f"the data hold {len(found):,} detectors; the limit is {MAX_DETECTORS:,}")
    results: Detectors[Result] = Detectors()
    for name in found if detector is None else [choose_detector(list(found), detector)]:
        item = found[name]
        if isinstance(item, Findings) and len(found) > 1 and not item.source.endswith(name):
            item.source += f", {name}"
        try:
            results[name] = convert(name, item)
        except DeadDetector as error:
            results.skipped[name] = str(error)
    if not results:
        first, *others = results.skipped.values() or ["the data hold no detector"]
        raise InputError(first + f"; nor can the other {len(others)} be used" * bool(others))
    for reason in results.skipped.values():
        warnings.warn(f"{reason}; this detector is left out", stacklevel=4)
    return results


def _announce(found: Found) -> None:
    """Say once what had to be assumed, and not once for each detector."""
    items = [item for item in found.values() if isinstance(item, Findings)]
    for text in dict.fromkeys(f"{x.provenance['source']}: {t}" for x in items for t in x.assumed):
        warnings.warn(text, stacklevel=4)


def _levels(calibration: Any, layout: Settings) -> Found:
    """Return the calibration shots, or the discriminator, of each detector."""
    if isinstance(calibration, Discriminator):
        return {"": calibration}
    if isinstance(calibration, Mapping) and calibration:
        values = calibration.values()
        if all(isinstance(value, Discriminator) or is_path(value) for value in values):
            return {str(name): train_discriminator(x) for name, x in calibration.items()}
    paths = isinstance(calibration, list | tuple) and any(map(is_path, calibration))
    if layout is None and isinstance(calibration, list | tuple | np.ndarray) and not paths:
        clouds = [iq_points("a level of the calibration", level) for level in calibration]
        if any(cloud.ndim != 2 for cloud in clouds):
            raise InputError(
                "calibration must be indexed [level, shot] if complex, with a last axis (I, Q) "
                f"if real; got a level of shape {np.shape(calibration[0])}"
            )
        return {"": Discriminator.train(clouds)}
    found = read_any(calibration, Options(layout))
    if not all(isinstance(item, iq.Shots) for item in found.values()):
        raise InputError(f"the IQ calibration must hold IQ shots, got {shown(calibration)}")
    return found


def _trained(item: iq.Shots | Discriminator) -> Discriminator:
    return item if isinstance(item, Discriminator) else iq.train(item)


def train_discriminator(
    calibration: Any, *, layout: Settings = None, detector: str | int | None = None
) -> Discriminator:
    """Train a linear discriminant on single shots of the levels g, e and perhaps f.

    Parameters
    ----------
    calibration
        An array [level, shot] of complex I + iQ, or [level, shot, 2] of I and Q; a list of such
        shots for each level; or any IQ data that :func:`read_counts` takes, with one readout a
        shot, such as a table with the columns ``state, i, q``.
    layout, detector
        As in :func:`read_counts`.

    Returns
    -------
    Discriminator
        It has ``accuracy``, ``assignment[prepared, outcome]`` and ``classify(shots)``. Pass it to
        :func:`read_counts` as ``iq_calibration``, or draw it with ``plots.iq_figure``.

    Examples
    --------
    >>> noise = np.random.default_rng(1).normal(size=(2, 500, 2))
    >>> train_discriminator(noise + [[[0, 0]], [[8, 0]]]).classify([1j, 7 + 1j]).tolist()
    [0, 1]
    """
    found = _levels(calibration, layout)
    _check_one(found, detector, "choose one with detector")
    return next(iter(_each(found, lambda _, item: _trained(item), detector).values()))


def _check_one(found: Found, detector: str | int | None, advice: str) -> None:
    if detector is None and len(found) > 1:
        raise InputError(f"the data hold the detectors {shown(list(found), 100)}; {advice}")


def _refuse_calibration(found: Found, detector: str | int | None) -> None:
    """Refuse data that only calibrate, handing on the discriminators that they give."""
    source = next(iter(found.values())).provenance["source"]
    if not all(isinstance(item, iq.Shots) and item.levels for item in found.values()):
        raise InputError(f"{source} holds calibration circuits; give it with the counts")
    _announce(found)
    error = iq.OnlyCalibration(
        f"{source} holds one readout a shot, which tests discrimination but not QND-ness; "
        "give it as the IQ calibration of pairs of readouts"
    )
    error.discriminators = _each(found, lambda _, shots: iq.train(shots, len(found) > 1), detector)
    raise error


def _calibration_layout(layout: Settings) -> Settings:
    """Return the part of an array layout that describes the calibration shots."""
    settings = {} if layout is None else read_settings(layout, "layout")[1]
    own = settings.get("calibration")
    if not isinstance(own, Mapping) or "circuits" in own:
        return None
    return {key: settings[key] for key in ["qubits"] if key in settings} | dict(own)


def _read(
    data: Any,
    layout: Settings,
    protocol: Protocol | Settings,
    calibration: Any,
    iq_calibration: Any,
    detector: str | int | None = None,
    single: bool = False,
) -> Detectors[Counts]:
    if is_path(protocol) and str(protocol) in EXPERIMENTS and not Path(protocol).exists():
        raise InputError(
            f"protocol is a file of your own states and gates; the experiment {protocol} is "
            "recognised without it"
        )
    operations = protocol if isinstance(protocol, Protocol | None) else Operations.read(protocol)
    found = read_any(data, Options(layout, calibrated=iq_calibration is not None))
    if found and all(map(is_calibration, found.values())):
        _refuse_calibration(found, detector)
    if single:
        _check_one(found, detector, "choose one with detector, or use read_detectors")
    if any(isinstance(item, Counts) for item in found.values()):
        refuse_unused("a saved result", protocol=protocol, calibration=calibration)
    if not any(isinstance(item, iq.Shots) for item in found.values()):
        source = next((item.provenance.get("source") for item in found.values()), None)
        refuse_unused(source or "the data", iq_calibration=iq_calibration)
    if calibration is not None:
        sheets = sheets_of(Data.of(calibration, "" if is_path(calibration) else "calibration"))
        for sheet in list(filter(holds_calibration, sheets)) or sheets:
            sheet.require("outcome")
            attach(list(found.items()), read_table(sheet))
    levels = {} if iq_calibration is None else _levels(iq_calibration, _calibration_layout(layout))

    def counts_of(name: str, item: Any) -> Counts:
        if isinstance(item, Counts):
            return item
        if is_calibration(item):
            raise DeadDetector(f"{item.source} holds no shots with two readouts")
        if isinstance(item, iq.Shots):
            match = partner(name, list(levels), len(found) == 1)
            if levels and match is None:
                raise InputError(
                    f"{item.source}: each qubit needs IQ calibration shots under its own name, "
                    f"and there are those of {shown(list(levels))}"
                )
            own = None if match is None else _trained(levels[match])
            item = iq.iq_tally(item, own, alone=len(found) == 1)
        if remarks := [*dict.fromkeys(item.assumed), *item.provenance.get("remarks", [])]:
            item.provenance = item.provenance | {"remarks": remarks}
        item.provenance = item.provenance | ({"detector": name} if name else {})
        return to_counts(item, operations)

    results = _each(found, counts_of, detector)
    _announce(found)
    return results


def read_detectors(
    data: Any,
    *,
    layout: Settings = None,
    protocol: Protocol | Settings = None,
    calibration: Any = None,
    iq_calibration: Any = None,
) -> Detectors[Counts]:
    """Return the counts of every detector in the data, as a dictionary by name.

    The names are those of the qubits, of the layout, or of sheets, groups or files; a lone detector
    without one has the name ``""``. A detector whose data say nothing, such as a dead qubit, is
    left out with a warning, and the attribute ``skipped`` gives the reason by name. The arguments
    are those of :func:`read_counts`.
    """
    return _read(data, layout, protocol, calibration, iq_calibration)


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
    calibration: Any = None,
    iq_calibration: Any = None,
    detector: str | int | None = None,
) -> Counts:
    """Read the counts of a tomography from a laboratory's data.

    Ambiguous data are refused with the row or circuit and the cause. Nothing is unpickled.

    Parameters
    ----------
    data
        The path of a table (CSV, TSV, xlsx), of single shots (npy, npz, netCDF, HDF5, MATLAB), of
        a Qiskit result (JSON), of a pyGSTi data set or of a saved result. Also a DataFrame, an
        xarray object, arrays of shots, a live Qiskit ``Result`` or SamplerV2 result, or count
        dictionaries by circuit name. A list of paths is read as one: files with different circuits
        of a detector are joined, and files with the same circuits stay apart.
    layout
        A TOML file or a dictionary that says what names do not: which axes of an array are which,
        or which circuits and bits of a job that is not from :func:`protocol_circuits`.
    protocol
        Calibrated states and gates, or ones with new names: a :class:`Protocol`, or a TOML file
        or a dictionary of definitions. Otherwise the names mean ideal operations.
    calibration
        A table of calibration circuits, as a file or a DataFrame, with the columns
        ``gates, outcome, count``.
    iq_calibration
        What :func:`train_discriminator` takes or returns, to discriminate IQ shots with; for
        several qubits, data with their names, or a dictionary of discriminators by name.
    detector
        The name of the detector, if the data hold several; :func:`read_detectors` reads them all.

    Examples
    --------
    >>> results = {"qnd-g-x": {"1 0": 98, "0 0": 2}}  # Qiskit prints the first outcome last
    >>> read_counts(results).array.tolist()
    [[[[2, 98], [0, 0]]]]
    """
    found = _read(data, layout, protocol, calibration, iq_calibration, detector, single=True)
    return next(iter(found.values()))
