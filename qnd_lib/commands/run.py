"""``qnd run``: rerun one notebook with new parameters."""

from pathlib import Path

import click

from . import _notebooks, _options


@click.command("run")
@click.argument("name", metavar="NOTEBOOK")
@_options.parameters
@_notebooks.parameter_file
@_notebooks.profile
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A new or empty folder for the results.  [default: results/runs/NOTEBOOK-TIME]",
)
@_options.scheduler
def command(
    name: str,
    parameters: tuple[tuple[str, str], ...],
    parameter_file: Path | None,
    profile: str | None,
    output: Path | None,
    scheduler: str | None,
) -> None:
    """Rerun one notebook with new parameters.

    NOTEBOOK is a name from `qnd list`, its beginning, or the path of a notebook. The executed
    notebook, its figures (PNG and PDF), data and claims go to a folder of their own.

    \b
      qnd run fig3 -p kappa 0.3 -p gamma 1e-3
      qnd run sm1b -p gammas 1e-4,1e-3,2e-3
    """
    from ..compendium.catalogue import find_notebook
    from ..compendium.parameter_file import read_parameter_file
    from ..compendium.parameters import parameters_for

    notebook = find_notebook(name)
    settings = read_parameter_file(parameter_file) if parameter_file else {}
    values = parameters_for(notebook, settings, _notebooks.given(parameters, profile))

    from ..compendium.runner import rerun  # Only now: bad input should not wait for Jupyter.

    with _notebooks.reporting():
        execution = rerun(notebook, values, output, scheduler)
    click.echo(f"The results are in {execution.folder.resolve()}")
    for file in sorted(execution.folder.iterdir()):
        click.echo(f"  {file.name}")
