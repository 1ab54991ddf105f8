"""``qnd list``: the notebooks and their parameters."""

import dataclasses
import json

import click

from . import _options

_WIDEST_SETTING = 34


@click.command("list")
@click.argument("name", metavar="[NOTEBOOK]", required=False)
@_options.as_json
def command(name: str | None, as_json: bool) -> None:
    """Show the notebooks and their parameters.

    With NOTEBOOK, a name or its beginning, show that one alone.
    """
    from ..compendium.catalogue import all_notebooks, find_notebook

    notebooks = [find_notebook(name)] if name else all_notebooks()
    if as_json:
        content = [
            {
                "name": notebook.name,
                "title": notebook.title,
                "parameters": [dataclasses.asdict(p) for p in notebook.parameters.values()],
            }
            for notebook in notebooks
        ]
        click.echo(json.dumps(content, indent=2))
        return
    for notebook in notebooks:
        click.echo(f"{click.style(notebook.name, bold=True)}: {notebook.title}")
        for parameter in notebook.parameters.values():
            setting = f"{parameter.name} = {parameter.default!r}"
            click.echo(f"  {setting:{_WIDEST_SETTING}}  {parameter.help}".rstrip())
        click.echo()
