"""Ctrl-C in a command whose finished points are in the cache."""

from collections.abc import Iterator
from contextlib import contextmanager

import click


@contextmanager
def resumable() -> Iterator[None]:
    """Turn Ctrl-C into a message and the exit status 130."""
    try:
        yield
    except KeyboardInterrupt:
        click.echo("Interrupted. The same command resumes from the finished points.", err=True)
        raise click.exceptions.Exit(130) from None
