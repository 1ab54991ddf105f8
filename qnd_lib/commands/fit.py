"""``qnd fit``: from a laboratory's file to F, Q, D and a diagnosis."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import InputError, shown
from . import _options

if TYPE_CHECKING:
    from ..tomography.counts import Counts
    from ..tomography.fit import Fit

_PATH = click.Path(path_type=Path)
_READING = ("layout", "protocol", "calibration", "iq_calibration")
_FITTING = ("method", "spam", "observable", "bootstrap", "seed")

_EPILOG = """\b
Examples:
  qnd fit counts.csv --report report.html
  qnd fit job.json --spam fit --save fit.json
  qnd fit shots.npz --json

\b
Results of the circuits from `qnd protocol` need no options. For other
circuits, a --layout file says which circuits and bits are which:
  circuits = "tomo_{state}_{gate}"  # positions in these lists, or names
  states = ["g", "e", "plus", "minus", "plus_i", "minus_i"]
  gates = ["id", "h", "xm90"]
  [detectors]  # classical bit 0 is the rightmost of a Qiskit key
  "qubit 0" = { first = 0, second = 2 }
  "qubit 1" = { first = 1, second = 3 }

The manual's page "Your own data" describes every format.
"""


def _observable(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        return [0, 1, 1, 0] if text == "parity" else [float(value) for value in text.split(",")]
    except ValueError:
        raise InputError(
            f"observable must be parity or eigenvalues such as 0,1,1,0, got {shown(text)}"
        ) from None


def _check_outputs(inputs: list[Path], report: Path | None, save: Path | None, export: Any) -> None:
    """Refuse, before any work is done, an output that would replace data."""
    from ..io.export import check_table_path
    from ..io.output import REPORT_MARKER, SAVED_MARKER, check_output

    taken = {path.expanduser().resolve() for path in inputs}
    for path in filter(None, (report, save, export)):
        if (resolved := path.expanduser().resolve()) in taken:
            raise InputError(f"{path} is named twice; each output needs a file of its own")
        taken.add(resolved)
    if report:
        check_output(report, REPORT_MARKER)
    if save:
        check_output(save, SAVED_MARKER)
    if export:
        check_table_path(export)


def _chosen(found: dict[str, Any], detectors: tuple[str, ...]) -> dict[str, Any]:
    from ..io.read import choose_detector

    names = [choose_detector(list(found), detector) for detector in detectors]
    return {name: found[name] for name in names or found}


def _with_replicas(fitting: dict[str, Any], counts: "Counts") -> dict[str, Any]:
    """Choose as many replicas as take seconds, unless the user has chosen."""
    if fitting["bootstrap"] is not None:
        return fitting
    if counts.protocol.dimension < 4:
        return fitting | {"bootstrap": 1000}
    if fitting["method"] == "two-step":
        return fitting | {"bootstrap": 200}
    click.echo("Joint replicas of two qubits are slow; for intervals, set --bootstrap", err=True)
    return fitting | {"bootstrap": 0}


def _fits(file: Path, options: dict[str, Any]) -> dict[str, "Fit"]:
    """Return the fit of each chosen detector. A saved fit is kept unless an option changes it."""
    from ..io.read import read_detectors
    from ..io.saved import saved_fits
    from ..io.source import located
    from ..parallel import cluster
    from ..tomography.reconstruction import reconstruct

    context = click.get_current_context()
    sources = {context.get_parameter_source(name) for name in _READING + _FITTING}
    if sources == {ParameterSource.DEFAULT} and (saved := saved_fits(file)):
        return _chosen(saved, options["detectors"])
    fitting = {name: options[name] for name in _FITTING}
    fitting["method"] = fitting["method"] or ("joint" if fitting["spam"] == "fit" else "two-step")
    fitting["observable"] = _observable(fitting["observable"])
    found = read_detectors(file, **{name: options[name] for name in _READING})
    found = _chosen(found, options["detectors"])
    fits: dict[str, Fit] = {}
    if fitting["spam"] != "fit" and options["calibration"]:
        click.echo("Warning: calibration circuits are used only with --spam fit", err=True)
    with cluster(options["scheduler"]):
        for name, counts in found.items():
            if len(found) > 1:
                click.echo(f"Fitting {name} ({len(fits) + 1} of {len(found)})", err=True)
            with located(f"{file.name}, {name}" if name else file.name):
                settings = _with_replicas(fitting, counts)
                fits[name] = reconstruct(counts, **settings, progress=sys.stderr.isatty())
    return fits


def _discriminate(file: Path, options: dict[str, Any]) -> None:
    """Show what one readout a shot can tell."""
    from ..io.iq import train_discriminator
    from ._fit_output import discriminator_record, discriminator_text

    discriminator = train_discriminator(file)
    if options["as_json"]:
        click.echo(json.dumps(discriminator_record(discriminator), indent=2))
    else:
        click.echo(discriminator_text(discriminator))
    click.echo(f"Warning: {file.name} holds one readout a shot; F, Q and D need pairs", err=True)
    _write(discriminator, options["report"], None, None)


def _write(result: Any, report: Path | None, save: Path | None, export: Path | None) -> None:
    import qnd_lib as qnd

    several = isinstance(result, dict)
    if save:
        qnd.save(result, save)
        click.echo(f"Saved: {save}", err=True)
    if report:
        qnd.write_report(result, report)
        click.echo(f"Report: {report}", err=True)
    if export:
        counts = {name: fit.counts for name, fit in result.items()} if several else result.counts
        qnd.write_counts(counts, export)
        click.echo(f"Counts: {export}", err=True)


@click.command(epilog=_EPILOG)
@click.argument("file", type=_PATH)
@_options.as_json
@click.option("--report", type=_PATH, help="Write a self-contained HTML report.")
@click.option("--save", type=_PATH, help="Save the whole fit as JSON.")
@click.option("--export", type=_PATH, help="Write the counts as a table: csv, tsv or xlsx.")
@click.option("--layout", type=_PATH, help="Which circuits and bits are which (TOML; see below).")
@click.option(
    "--detector",
    "detectors",
    multiple=True,
    metavar="NAME",
    help="Fit only this one of the file's detectors; repeat for more.",
)
@click.option("--iq-calibration", type=_PATH, help="IQ shots of g, e and perhaps f, to train on.")
@click.option("--protocol", type=_PATH, help="Your own or calibrated states and gates (TOML).")
@click.option("--calibration", type=_PATH, help="Table of calibration circuits, for --spam fit.")
@click.option(
    "--method",
    type=click.Choice(["two-step", "joint"]),
    help="The paper's two steps (default), or one likelihood over both measurements.",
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
    "[default: 1000; for two qubits 200, or 0 with method joint]",
)
@click.option("--seed", type=int, default=1, show_default=True, help="Seed of the bootstrap.")
@_options.scheduler
def command(file: Path, **options: Any) -> None:
    """Characterise a detector from its data: F, Q, D and a diagnosis.

    FILE is a count table (CSV, TSV or xlsx, with the columns state, gate, first, second, count),
    a Qiskit result (JSON), raw IQ shots (npy, npz or CSV), or what --save wrote. Qubits, pairs and
    qutrits are told apart by their labels. `qnd protocol` writes the experiment.
    """
    from ..io.iq import OnlyCalibration
    from ._fit_output import as_json, as_text

    outputs = [options[name] for name in ("report", "save", "export")]
    _check_outputs([file, *filter(None, (options[name] for name in _READING))], *outputs)
    try:
        fits = _fits(file, options)
    except OnlyCalibration:
        if options["save"] or options["export"] or options["iq_calibration"]:
            raise
        _discriminate(file, options)
        return
    click.echo(as_json(fits) if options["as_json"] else as_text(fits))
    if options["as_json"]:
        for name, fit in fits.items():
            if fit.poor:
                click.echo(f"Warning: {name + ': ' if name else ''}{fit.diagnosis()[0]}", err=True)
    _write(fits if len(fits) > 1 else next(iter(fits.values())), *outputs)
