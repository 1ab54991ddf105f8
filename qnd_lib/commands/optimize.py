"""``qnd optimize``: the best working point of a readout, and the trade-off between F and D."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError, check_choice
from . import _options, _readouts
from ._interruption import resumable

if TYPE_CHECKING:
    from ..readout.design.search import Optimum

_EPILOG = f"""\b
Examples:
  qnd optimize --vary delta 3 40
  qnd optimize --vary delta 10 60 --goal destructiveness --least-fidelity 0.97
  qnd optimize --vary delta 10 60 --goal trade-off --plot front.png
  qnd optimize --device chip.toml --vary duration_ns 50 200 --vary photons 1 3
  qnd optimize --device chip.toml --vary photons 1 30 --most-leakage 1e-3

{_readouts.PARAMETERS}"""


def _record(optimum: "Optimum", aloud: bool) -> dict[str, Any]:
    names = ("goal", "least_fidelity", "values", "at_bound", "at_limit", "converged")
    found = {name: getattr(optimum, name) for name in names}
    return found | _readouts.record(optimum.setup, optimum.instrument, aloud)


def _warn(optima: list["Optimum"]) -> None:
    for name, value in {n: each.values[n] for each in optima for n in each.at_bound}.items():
        message = f"{name} ended on a bound, at {value:.4g}; a wider range may do better"
        click.echo(f"Warning: {message}", err=True)
    if not all(optimum.converged for optimum in optima):
        click.echo("Warning: the search had not settled; raise --evaluations", err=True)


@click.command(epilog=_EPILOG)
@click.option(
    "--vary",
    type=(str, float, float),
    multiple=True,
    required=True,
    metavar="NAME LOW HIGH",
    help="Any continuous parameter that -p takes, and its bounds; repeat for more.",
)
@click.option(
    "--goal",
    type=click.Choice(["qndness", "fidelity", "destructiveness", "trade-off"]),
    default="qndness",
    help="Greatest Q (default) or F, least D at --least-fidelity, or the front of F against D.",
)
@click.option("--least-fidelity", type=float, metavar="F", help="A lower limit on F.")
@click.option("--most-photons", type=float, metavar="N", help="A limit on the peak photon number.")
@click.option(
    "--most-photons-left", type=float, metavar="N", help="A limit on the photons left at the end."
)
@click.option(
    "--most-leakage", type=float, metavar="P", help="A limit on the leakage, over offset charges."
)
@click.option(
    "--evaluations", type=int, metavar="N", help="Of each refinement.  [default: 40 a parameter]"
)
@click.option(
    "--plot", type=click.Path(path_type=Path), help="Draw F and Q against D: png, pdf or svg."
)
@_options.parameters
@_readouts.device_file
@_options.as_json
@_options.scheduler
def command(**options: Any) -> None:
    """Find the best working point of a readout, with the exact engine.

    Every point tried is cached, so an interrupted search resumes where it stopped.
    """
    from ..compendium.parameters import from_pairs
    from ..files import replacing
    from ..parallel import cluster
    from ..readout.design.search import LIMITS, Search

    setup = _readouts.setup_of(options["parameters"], options["device"])
    vary: dict[str, Any] = from_pairs((name, bounds) for name, *bounds in options["vary"])
    goal, least_fidelity, plot = options["goal"], options["least_fidelity"], options["plot"]
    if plot:
        check_choice("ending of --plot", plot.suffix.lower(), (".png", ".pdf", ".svg"))
    if goal == "trade-off" and least_fidelity is not None:
        raise InputError(f"--least-fidelity {least_fidelity} does not go with --goal trade-off")

    limits = {name: options[name] for name in LIMITS}
    search = Search(setup, vary, options["evaluations"], sys.stderr.isatty(), **limits)
    with resumable(), cluster(options["scheduler"]):
        optima = search.front() if goal == "trade-off" else [search.optimum(goal, least_fidelity)]

    as_json, single = options["as_json"], len(optima) == 1
    if not as_json:
        click.echo("\n".join(map(str, optima)) + "\n" * single)
    _warn(optima)
    records = [_record(optimum, aloud=single and not as_json) for optimum in optima]
    if as_json:
        click.echo(json.dumps(records[0] if single else {"front": records}, indent=2))
    if plot:
        from ..plots.trade_off import trade_off_figure

        with replacing(plot) as temporary:
            trade_off_figure(optima).savefig(temporary, dpi=160)
        click.echo(f"Figure: {plot}", err=True)
