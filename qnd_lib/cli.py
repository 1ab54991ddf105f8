"""The ``qnd`` command. Each subcommand is a module of ``qnd_lib.commands``."""

import codecs
import functools
import importlib
import io
import itertools
import pkgutil
import sys
import unicodedata
import warnings
from typing import Any

import click

from . import __version__, commands, startup
from .errors import InputError, check_choice

_SPELLINGS = {
    **{"−": "-", "–": "-", "≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "→": "->", "±": "+-"},
    **{"×": "x", "·": "*", "°": " deg", "√": "sqrt", "′": "'", "⟨": "<", "⟩": ">", "µ": "u"},
}


def _spelling(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"] and len(words) == 4:
        return words[3].capitalize() if words[1] == "CAPITAL" else words[3].lower()
    plain = unicodedata.normalize("NFKD", character).replace("−", "-").encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Write in ASCII what the output's encoding lacks, as in a redirected Windows console."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


codecs.register_error("qnd-spell-out", _spell_out)


class _Refused(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Finds the subcommands, and reports refused input and warnings in one line each."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        startup.hasten()
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="qnd-spell-out")
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(commands.__path__))
        return sorted(name for name in names if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if not (ctx.resilient_parsing or args[0].startswith("-")):
            check_choice("command", args[0], self.list_commands(ctx))
        for option, value in itertools.pairwise(args):
            if option in ("-p", "--parameter") and "=" in value:
                raise InputError(f"write {option} {value.replace('=', ' ', 1)}, with no =")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            once = functools.cache(lambda text: click.echo(f"Warning: {text}", err=True))
            warnings.showwarning = lambda message, *_, **__: once(str(message))
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise _Refused(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, package_name="qnd-lib")
def main() -> None:
    """Tomography of quantum non-demolition measurements.

    \b
    The paper:      qnd build, or one chapter with qnd run fig3
    Your detector:  qnd protocol, measure, then qnd fit
    A prediction:   qnd simulate, then qnd optimize
    """


if __name__ == "__main__":
    main(prog_name="qnd")
