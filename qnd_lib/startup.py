"""Settings for the processes that this library starts and owns, never for a user's own."""

import gc
import sys

#: What a new interpreter executes to the same effect.
STATEMENT = f"__import__('importlib').import_module({__name__!r}).hasten()"


def hasten() -> None:
    """Spare work that importing, compiling and typesetting would spend seconds on."""
    gc.set_threshold(50_000)  # They make millions of objects, and nearly all stay alive.
    # Where JupyterLab has installed it, jsonschema imports this grammar of web addresses, which
    # takes a second or two. It is optional, and the schema of a notebook has no use for it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
