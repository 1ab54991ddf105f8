"""Where the notebooks, the book's pages, the stored results and the cache are."""

import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def sources() -> Path:
    """Return the folder that holds ``notebooks/``, ``book/`` and ``results/``.

    That is ``QND_SOURCES`` if set, else the copy inside an installed wheel, else the checkout.
    """
    if folder := os.environ.get("QND_SOURCES"):
        return Path(folder).resolve()
    bundled = PACKAGE / "_sources"
    return bundled if bundled.is_dir() else PACKAGE.parent


def notebooks() -> Path:
    """Return the folder of the notebooks."""
    return sources() / "notebooks"


def book() -> Path:
    """Return the folder of the book's configuration and prose."""
    return sources() / "book"


def paper_results() -> Path:
    """Return the folder of the stored paper-profile data, one subfolder for each notebook."""
    return sources() / "results" / "paper"


def claims_table() -> Path:
    """Return the stored table of claims."""
    return sources() / "results" / "claims.json"


def headline_figure() -> Path:
    """Return the stored figure that the README shows."""
    return sources() / "results" / "fig3.png"


def runs() -> Path:
    """Return the folder that collects reruns: in the checkout when working there, else here."""
    here = Path.cwd()
    inside = here.is_relative_to(sources()) and not here.is_relative_to(PACKAGE)
    return (sources() if inside else here) / "results" / "runs"
