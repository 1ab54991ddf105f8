"""``qnd fit``: from a laboratory's file to F, Q, D and a diagnosis."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import InputError, shown
from . import _options

if TYPE_CHECKING:
    from ..io.iq import OnlyCalibration
    from ..readout.design.explanation import Explanation
    from ..tomography.chip import Fits
    from ..tomography.comparison import Comparison
    from ..tomography.counts import Counts
    from ..tomography.fit import Fit

_PATH = click.Path(path_type=Path)
_READING = ("layout", "protocol", "calibration", "iq_calibration")
_FITTING = ("method", "spam", "observable", "bootstrap", "seed")
_WRITING = ("report", "save", "export", "table")
_OTHER_FORMATS = {".pdf", ".png", ".svg", ".csv", ".tsv", ".xlsx", ".npz", ".nc", ".html", ".json"}

_EPILOG = """\b
Examples:
  qnd fit counts.csv --report report.html
  qnd fit job.json --method auto --save fit.json
  qnd fit qubits.json pairs.json --report chip.html --table chip.csv
  qnd fit today.json --compare yesterday.json
  qnd fit counts.csv --device chip.toml

\b
Where an array's names do not say what its axes are, a --layout file does:
  axes = ["state", "shot", "readout"]  # interleaved: ["shot state readout"]
  states = ["g", "e"]

\b
Results of the circuits from `qnd protocol` need no options. For other
circuits, a --layout file says which circuits and bits are which:
  circuits = "tomo_{state}_{gate}"  # positions in these lists, or names
  states = ["g", "e", "plus", "minus", "plus_i", "minus_i"]
  gates = ["id", "h", "xm90"]
  offset = 450  # the first {index}, if circuits are named by one
  [detectors]  # classical bit 0 is the rightmost of a Qiskit key
  "qubit 0" = { first = 0, second = 2 }
  "qubit 1" = { first = 1, second = 3 }

The manual describes every format under "Your own data", Qiskit jobs on its
page on IBM devices, and the outputs under "Results and reports".
"""


def _warn(text: str) -> None:
    click.echo(f"Warning: {text}", err=True)


def _observable(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        return [0, 1, 1, 0] if text == "parity" else [float(value) for value in text.split(",")]
    except ValueError:
        raise InputError(
            f"observable must be parity or eigenvalues such as 0,1,1,0, got {shown(text)}"
        ) from None


def _check_outputs(files: tuple[Path, ...], options: dict[str, Any]) -> None:
    """Refuse, before any work is done, an output that would replace data."""
    from ..io.export import check_table_path
    from ..io.output import REPORT_MARKER, SAVED_MARKER, check_output

    inputs = [*files, *filter(None, (options[name] for name in (*_READING, "compare", "device")))]
    taken = {path.expanduser().resolve() for path in inputs}
    own = {"report": (REPORT_MARKER, "HTML"), "save": (SAVED_MARKER, "JSON")}
    for name in filter(options.get, _WRITING):
        if str(path := options[name]).startswith("--"):
            raise InputError(f"--{name} needs the name of a file, got the option {path}")
        if (resolved := path.expanduser().resolve()) in taken:
            raise InputError(f"{path} is named twice; each output needs a file of its own")
        taken.add(resolved)
        if name not in own:
            check_table_path(path)
            continue
        marker, form = own[name]
        check_output(path, marker)
        if path.suffix.lower() in _OTHER_FORMATS - {f".{form.lower()}"}:
            _warn(f"--{name} writes {form}, whatever the ending of {path}")


def _given(names: tuple[str, ...]) -> bool:
    context = click.get_current_context()
    return any(context.get_parameter_source(name) != ParameterSource.DEFAULT for name in names)


def _chosen(found: dict[str, Any], detectors: tuple[str, ...]) -> dict[str, Any]:
    from ..io.read import choose_detector

    if not detectors:
        return found
    absent = getattr(found, "skipped", None) or getattr(found, "failed", {})
    names = [choose_detector([*found, *absent], detector) for detector in detectors]
    for name in absent.keys() & names:
        raise InputError(f"{name} cannot be fitted: {absent[name]}")
    return {name: found[name] for name in names}


def _saved(files: tuple[Path, ...], together: bool = True) -> "Fits | None":
    """Return the fits of all the files together, if each is a saved fit."""
    from ..io.saved import saved_fits
    from ..tomography.chip import Fits

    fits = Fits()
    for file in files:
        if not (saved := saved_fits(file)):
            return None
        for name, fit in saved.items():
            name = name or (file.stem if len(files) > 1 else "")
            if name in fits and together:
                raise InputError(
                    f"{file.name} holds {name}, and so does an earlier file; to set one result "
                    "against another, use --compare"
                )
            fits[name] = fit
        fits.failed |= getattr(saved, "failed", {})
    return Fits(fits, {name: why for name, why in fits.failed.items() if name not in fits})


def _earlier(file: Path | None) -> "Fits | None":
    if file is None:
        return None
    if not (fits := _saved((file,))):
        cause = "is not one" if file.expanduser().is_file() else "does not exist"
        raise InputError(f"--compare needs a fit that --save wrote, and {file} {cause}")
    return fits


def _theory(file: Path | None) -> "Callable[[Fit], Explanation] | None":
    """Read the device, and return what sets a fit beside it."""
    if file is None:
        return None
    from ..io.device import read_device_to_fit
    from ..readout.design.explanation import explain

    device, unknown = read_device_to_fit(file)
    return lambda fit: explain(fit, device, unknown)


def _check_one_qubit(found: "Mapping[str, Counts]") -> None:
    """Refuse, before they are fitted, data that one device does not describe."""
    from ..readout.design.explanation import check_comparable

    if len(found) > 1:
        raise InputError(
            f"--device describes one qubit, and the data hold {len(found)} detectors; choose one, "
            f"as in --detector {next(iter(found))!r}"
        )
    for counts in found.values():
        check_comparable(counts.protocol.dimension)


def _fits(files: tuple[Path, ...], options: dict[str, Any], before: "Fits | None") -> "Fits":
    """Return the fit of each chosen detector. A saved fit is kept unless an option changes it."""
    from ..io.read import read_detectors
    from ..io.source import located
    from ..parallel import cluster
    from ..tomography.chip import as_fits, default_replicas, reconstruct_all
    from ..tomography.comparison import shared_names

    anew = _given(_READING + _FITTING)
    if (saved := _saved(files, together=not anew)) and not anew:
        fits = as_fits("fits", _chosen(saved, options["detectors"]))
        if options["device"]:
            _check_one_qubit({name: fit.counts for name, fit in fits.items()})
        return fits
    fitting = {name: options[name] for name in _FITTING}
    method = fitting["method"] or ("joint" if fitting["spam"] == "fit" else "two-step")
    fitting |= {"method": method, "observable": _observable(fitting["observable"])}
    data = list(files) if len(files) > 1 else files[0]
    reading = {name: options[name] for name in _READING}
    found = _chosen(read_detectors(data, **reading), options["detectors"])
    if options["device"]:
        _check_one_qubit(found)
    if before:
        shared_names(before, found)
    replicas = (default_replicas(counts, method) for counts in found.values())
    if fitting["bootstrap"] is None and 0 in replicas:
        click.echo(
            "Joint replicas of two qubits are slow; for intervals, set --bootstrap", err=True
        )
    with cluster(options["scheduler"]), located(", ".join(file.name for file in files[:3])):
        recommend = not _given(("method", "spam"))
        fits = reconstruct_all(found, **fitting, recommend=recommend, progress=sys.stderr.isatty())
    _warn_of_unused(fits, saved or {})
    return fits


def _warn_of_unused(fits: "Fits", saved: "Mapping[str, Fit]") -> None:
    """Name what the files hold and the options left out of the fit."""
    from ..tomography.chip import leading

    calibrated = [leading(fit) for fit in fits.values() if fit.counts.calibration]
    if calibrated and not any("preparation" in fit.imperfections for fit in calibrated):
        _warn("the calibration circuits were not used to fit the preparation; see --method auto")
    lost = set()
    for old, new in ((saved[name], fits[name]) for name in fits if name in saved):
        if old.method not in (new.method, leading(new).method) and not _given(("method", "spam")):
            lost.add(f"--method {old.method}" + " --spam fit" * (old.spam == "fit"))
        other = (old.instrument.observable != new.instrument.observable).any()
        if other and not _given(("observable",)):
            lost.add("another --observable")
    if lost:
        _warn(f"the saved fit had {' and '.join(sorted(lost))}, which this one does not inherit")


def _discriminate(error: "OnlyCalibration", options: dict[str, Any]) -> None:
    """Show what one readout a shot can tell."""
    from ..plots.report import write_report
    from ._fit_output import discriminators_json, discriminators_text

    found = _chosen(error.discriminators, options["detectors"])
    skipped = getattr(found, "skipped", {})
    click.echo((discriminators_json if options["as_json"] else discriminators_text)(found, skipped))
    _warn("these data hold one readout a shot; F, Q and D need pairs")
    if options["report"]:
        write_report(found, options["report"])
        click.echo(f"Report: {options['report']}", err=True)


def _write(
    fits: "Fits",
    before: "Fits | None",
    comparison: "Comparison | None",
    theory: "Explanation | None",
    options: dict[str, Any],
) -> None:
    import qnd_lib as qnd

    from ..io.chip import chip_rows
    from ..io.export import write_table

    first = next(iter(fits.values()))
    if path := options["save"]:
        qnd.save(fits if fits.several else first, path)
        click.echo(f"Saved: {path}", err=True)
    if path := options["report"]:
        qnd.write_report(fits, path, before=before, theory=theory)
        click.echo(f"Report: {path}", err=True)
    if path := options["table"]:
        write_table(chip_rows(fits, comparison), path)
        click.echo(f"Table: {path}", err=True)
    if path := options["export"]:
        counts = {name: fit.counts for name, fit in fits.items()}
        qnd.write_counts(counts if fits.several else first.counts, path)
        click.echo(f"Counts: {path}", err=True)


@click.command(epilog=_EPILOG, short_help="Characterise a detector or a chip from its data.")
@click.argument("files", type=_PATH, nargs=-1, required=True, metavar="FILE...")
@_options.as_json
@click.option("--report", type=_PATH, help="Write a self-contained HTML report.")
@click.option("--save", type=_PATH, help="Save the whole fit as JSON.")
@click.option("--export", type=_PATH, help="Write the counts as a table: csv, tsv or xlsx.")
@click.option("--table", type=_PATH, help="Write a table of results, a row for each detector.")
@click.option("--compare", type=_PATH, help="An earlier saved fit: mark what has changed since.")
@click.option(
    "--device",
    type=_PATH,
    help="The chip, as for `qnd simulate`: show its predicted error budget beside the measured "
    "one. If the file lacks efficiency or photons, that is fitted.",
)
@click.option("--layout", type=_PATH, help="Which axes, circuits and bits are which (see below).")
@click.option(
    "--detector",
    "detectors",
    multiple=True,
    metavar="NAME",
    help="Fit only this one of the file's detectors; repeat for more.",
)
@click.option("--iq-calibration", type=_PATH, help="IQ shots of g, e and perhaps f, to train on.")
@click.option("--protocol", type=_PATH, help="Your own or calibrated states and gates (TOML).")
@click.option("--calibration", type=_PATH, help="Table of calibration circuits, or a FILE.")
@click.option(
    "--method",
    type=click.Choice(["two-step", "joint", "auto"]),
    help="The paper's two steps; one likelihood over both measurements; or that with every "
    "imperfection that the data determine.  [default: two-step, then auto if that is rejected]",
)
@click.option(
    "--spam",
    type=click.Choice(["ideal", "fit"]),
    default="ideal",
    help="Take states and gates as given (default), or fit their errors too, with method joint.",
)
@click.option(
    "--observable",
    metavar="parity|VALUES",
    help="What is measured, if not the level: its value in each basis state, as 0,1,1,0.",
)
@click.option(
    "--bootstrap",
    type=int,
    help="Replicas for intervals and p-value; 0 gives the estimate alone.  "
    "[default: 1000; 100 for strings; for two qubits 200, or 0 unless two-step]",
)
@click.option("--seed", type=int, default=1, show_default=True, help="Seed of the bootstrap.")
@_options.scheduler
def command(files: tuple[Path, ...], **options: Any) -> None:
    """Characterise a detector or a chip from its data: F, Q, D, leakage and a diagnosis.

    FILE is a count table (CSV, TSV or xlsx, with the columns state, gate, first, second, count),
    a Qiskit result, single shots (npy, npz, netCDF, HDF5, MATLAB, qibocal), a pyGSTi data set, or
    what --save wrote. Several files are read as one, calibrations among them. Qubits, pairs and
    qutrits are told apart by their labels. `qnd protocol` writes the experiment.
    """
    from ..io.iq import OnlyCalibration
    from ..tomography.comparison import compare
    from ._fit_output import as_json, as_text, json_warnings

    _check_outputs(files, options)
    before, explained = _earlier(options["compare"]), _theory(options["device"])
    try:
        fits = _fits(files, options, before)
    except OnlyCalibration as error:
        others = ("save", "export", "table", "compare", "iq_calibration", "device")
        if any(map(options.get, others)):
            raise
        _discriminate(error, options)
        return
    comparison, theory = compare(before, fits) if before else None, None
    try:
        try:
            if not options["as_json"]:
                click.echo(as_text(fits, comparison))
        finally:
            theory = explained(*fits.values()) if explained else None
        if options["as_json"]:
            click.echo(as_json(fits, comparison, theory))
        elif theory:
            click.echo(f"\n{theory}")
        for line in json_warnings(fits) if options["as_json"] else ():
            _warn(line)
    finally:  # Neither a closed pipe nor a refused prediction may cost the files.
        _write(fits, before, comparison, theory, options)
