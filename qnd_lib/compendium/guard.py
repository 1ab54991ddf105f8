"""A Sphinx extension that refuses ``book/`` as it lies in the checkout, without its chapters."""

from pathlib import Path
from typing import Any


def setup(app: Any) -> dict[str, bool]:
    """Stop unless the build has laid the executed notebooks beside the prose."""
    if not (Path(app.srcdir) / "notebooks").is_dir():
        raise SystemExit(
            f"Error: {Path(app.srcdir).name}/ holds only the prose. "
            "Run `qnd build`, which executes the notebooks and then calls Jupyter Book."
        )
    return {"parallel_read_safe": True}
