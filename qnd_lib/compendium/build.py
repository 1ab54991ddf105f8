"""The whole build: every notebook, the table of claims, and the book.

All is made in ``unfinished/`` and moved into place at the end, so that a failure, an interruption
or a full disk leaves the previous build whole.
"""

import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .. import __version__
from ..errors import InputError
from . import api, book, claims, pages, paths
from .catalogue import all_notebooks
from .kernel import Execution
from .parameters import distribute
from .runner import check_destination, execute_all

RUNS, HTML = "runs", "html"
_PRODUCTS = (RUNS, claims.FILE, HTML)
_UNFINISHED = "unfinished"
_MARK = ".qnd-build"  # Only a folder with this file has had its products written by us.


@contextmanager
def _workspace(output: Path) -> Iterator[Path]:
    """Yield an empty folder whose products replace those of ``output`` if the block succeeds."""
    check_destination(output)
    for name in (*_PRODUCTS, _UNFINISHED):
        if (output / name).exists() and not (output / _MARK).exists():
            raise InputError(f"output {output} holds a {name!r} that no build made; choose another")
    work = output / _UNFINISHED
    try:
        (output / _MARK).touch()
        with FileLock(output / f"{_MARK}.lock", timeout=0):
            shutil.rmtree(work, ignore_errors=True)
            work.mkdir(exist_ok=True)
            yield work
            for name in _PRODUCTS:
                if (output / name).exists():
                    (output / name).rename(work / f"previous-{name}")
                (work / name).rename(output / name)
            shutil.rmtree(work)
    except Timeout:
        raise InputError(f"another build is writing to {output}; give another --output") from None
    except OSError as error:
        raise InputError(f"cannot write in {output}: {error.strerror or error}") from error


def build(
    output: Path,
    settings: Mapping[str, Any],
    given: Mapping[str, Any],
    *,
    sections: Mapping[str, str] | None = None,
    scheduler: str | None = None,
    strict: bool = False,
) -> Path:
    """Run every notebook, build the book, and return its first page.

    ``settings`` come from a parameter file and ``given`` from the command line.
    ``sections`` holds Markdown for further ``{{ name }}`` marks in the pages. With ``strict``,
    a warning about the book fails the build.
    """
    notebooks = all_notebooks()
    if not notebooks:
        raise InputError(f"there are no notebooks in {paths.notebooks()}")
    parameters = distribute(notebooks, settings, given)
    profile = {**settings, **given}.get("profile", "quick")
    with _workspace(output) as work:
        executions = [
            Execution(notebook, parameters[notebook.name], work / RUNS / notebook.name, scheduler)
            for notebook in notebooks
        ]
        execute_all(executions)
        rows, runs = claims.collect(execution.folder for execution in executions)
        claims.write_claims(work / claims.FILE, rows, runs)
        print("building the book", file=sys.stderr)
        generated = {
            "build_note": pages.build_note(executions, profile),
            "headline_figure": pages.headline_figure(executions),
            "version": __version__,
            "claims_summary": claims.summary(rows),
            "claims": pages.claims_sections(rows, notebooks),
            "parameters": pages.parameter_sections(notebooks),
            "api": api.api_sections(),
        }
        book.lay_out(work / "source", executions, generated | dict(sections or {}))
        book.render(work / "source", strict=strict).rename(work / HTML)
    return output / HTML / "index.html"
