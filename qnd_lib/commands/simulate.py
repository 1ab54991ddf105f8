"""``qnd simulate``: F, Q and D of a readout, exactly or by a simulated tomography."""

import json
import sys
import warnings
from pathlib import Path

import click

from ..errors import InputError, check_integer
from . import _options, _readouts

_EPILOG = f"""\b
Examples:
  qnd simulate -p delta 12 -p gamma 1e-3
  qnd simulate --device chip.toml -p photons 3 --json
  qnd simulate --shots 20000 --export counts.csv

{_readouts.PARAMETERS}"""


@click.command(epilog=_EPILOG)
@_options.parameters
@_readouts.device_file
@_options.as_json
@click.option("--shots", type=float, metavar="N", help="Also simulate and fit the tomography.")
@click.option(
    "--engine",
    type=click.Choice(["trajectories", "exact"]),
    default="trajectories",
    help="Make the shots by trajectories (default), or draw them from exact probabilities.",
)
@click.option("--seed", type=int, default=1, show_default=True, help="Seed of the shots.")
@click.option(
    "--export", type=click.Path(path_type=Path), help="Write the counts: csv, tsv or xlsx."
)
@_options.scheduler
def command(
    parameters: tuple[tuple[str, str], ...],
    device: Path | None,
    as_json: bool,
    shots: float | None,
    engine: str,
    seed: int,
    export: Path | None,
    scheduler: str | None,
) -> None:
    """Compute F, Q and D of a readout; by default the paper's."""
    import qnd_lib as qnd

    from ..io.export import check_table_path
    from ..parallel import cluster, root_seed

    setup = _readouts.setup_of(parameters, device)
    root_seed(seed)
    if shots is not None:
        shots = check_integer("shots", shots, at_least=1)
    else:
        source = click.get_current_context().get_parameter_source
        for name in ("engine", "seed", "scheduler"):
            if source(name) is click.core.ParameterSource.COMMANDLINE:
                warnings.warn(f"--{name} has no effect without --shots", stacklevel=1)
    if export:
        if shots is None:
            raise InputError(f"--export {export} needs --shots")
        check_table_path(export)

    readout = setup.readout if isinstance(setup, qnd.Device) else setup
    result = _readouts.record(setup, qnd.exact_instrument(readout), aloud=not as_json)
    if shots is not None:
        watched = sys.stderr.isatty()
        with cluster(scheduler):
            counts = qnd.simulate_counts(readout, shots, seed, engine, progress=watched)
            if export:
                qnd.write_counts(counts, export)
            fit = qnd.reconstruct(counts, seed=seed + 1, progress=watched)
        errors = {"std": fit.std, "interval": fit.interval, "p_value": fit.p_value}
        made = {"shots": shots, "engine": engine, "seed": seed, "counts": counts.array.tolist()}
        result["tomography"] = fit.estimate | errors | made
        if not as_json:
            click.echo(f"\nTomography, {counts.provenance['source']}\n{fit.summary()}")
    if as_json:
        click.echo(json.dumps(result, indent=2))
