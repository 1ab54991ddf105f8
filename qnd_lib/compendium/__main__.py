"""Deliberate changes to what is committed: ``python -m qnd_lib.compendium --help``."""

from pathlib import Path

import click

from ..errors import InputError
from .catalogue import all_notebooks, find_notebook
from .kernel import NotebookError
from .refresh import refresh, ship_paper_data


@click.group()
def main() -> None:
    """Renew the results that are committed with the project."""


@main.command("refresh")
@click.argument("names", nargs=-1)
def refresh_command(names: tuple[str, ...]) -> None:
    """Execute notebooks (default: all), and store their outputs and claims."""
    refresh([find_notebook(name) for name in names] or all_notebooks())


@main.command("store")
@click.argument("build_folder", type=click.Path(path_type=Path))
def store_command(build_folder: Path) -> None:
    """Copy the data of a paper-profile build to results/paper/."""
    for file in ship_paper_data(build_folder):
        click.echo(f"stored {file} ({file.stat().st_size / 1000:.0f} kB)")


if __name__ == "__main__":
    try:
        main()
    except (InputError, NotebookError) as error:
        raise SystemExit(f"Error: {error}") from None
