"""The ``qnd`` command. Each subcommand is a module of ``qnd_lib.commands``."""

import importlib
import pkgutil
import warnings
from typing import Any

import click

from . import __version__, commands
from .errors import InputError


class _Refused(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Finds the subcommands, and reports refused input and warnings in one line each."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(commands.__path__))
        return sorted(name for name in names if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"Warning: {message}", err=True
            )
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise _Refused(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, package_name="qnd-lib")
def main() -> None:
    """Tomography of quantum non-demolition measurements."""


if __name__ == "__main__":
    main(prog_name="qnd")
