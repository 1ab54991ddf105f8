"""``qnd build``: run every notebook, then build the book."""

from pathlib import Path

import click

from . import _notebooks, _options


def _command_reference(context: click.Context) -> str:
    """Return the help of every subcommand as Markdown, for the book's manual."""
    group = context.find_root().command
    if not isinstance(group, click.Group):
        return ""
    root = click.Context(group, info_name="qnd", terminal_width=84, **group.context_settings)
    sections = []
    for name in group.list_commands(root):
        if subcommand := group.get_command(root, name):
            text = subcommand.get_help(click.Context(subcommand, root, name))
            sections.append(f"### qnd {name}\n\n```text\n{text}\n```")
    return "\n\n".join(sections)


@click.command("build")
@_notebooks.profile
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="_build",
    show_default=True,
    metavar="DIR",
    help="Folder for the book (html/), the results (runs/) and claims.json.",
)
@_notebooks.parameter_file
@_options.parameters
@_options.scheduler
@click.option("--strict", is_flag=True, help="Fail on any warning about the book's pages.")
@click.pass_context
def command(
    context: click.Context,
    profile: str | None,
    output: Path,
    parameter_file: Path | None,
    parameters: tuple[tuple[str, str], ...],
    scheduler: str | None,
    strict: bool,
) -> None:
    """Run every notebook, then build the book.

    A parameter goes to every notebook that has it. In a file, a table named after a notebook
    applies to that notebook alone. Finished points are cached, so a second or an interrupted
    build computes only what is missing.

    \b
      qnd build
      qnd build -f my_device.toml --output my_book
    """
    from ..compendium.build import build
    from ..compendium.parameter_file import read_parameter_file

    settings = read_parameter_file(parameter_file) if parameter_file else {}
    given = _notebooks.given(parameters, profile)
    sections = {"commands": _command_reference(context)}
    with _notebooks.reporting():
        page = build(output, settings, given, sections=sections, scheduler=scheduler, strict=strict)
    click.echo(f"The book is at {page.resolve()}")
