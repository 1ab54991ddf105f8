"""What the commands that run notebooks share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ._interruption import resumable

profile = click.option(
    "--profile",
    type=click.Choice(["quick", "paper"]),
    help="quick (the default) takes minutes; paper runs trajectories for every sampled point.",
)

parameter_file = click.option(
    "-f",
    "--parameter-file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Take parameters from a TOML, YAML or JSON file; -p takes precedence.",
)


def given(pairs: Iterable[tuple[str, str]], profile: str | None) -> dict[str, Any]:
    """Return the parameters set by ``-p`` and ``--profile``."""
    from ..compendium.parameters import from_pairs

    return from_pairs([*pairs, *([("profile", profile)] if profile else [])])


@contextmanager
def reporting() -> Iterator[None]:
    """Turn a failed notebook and Ctrl-C into a message and an exit status."""
    from ..compendium.kernel import NotebookError

    try:
        with resumable():
            yield
    except NotebookError as error:
        raise click.ClickException(str(error)) from error
