"""When a computation is long enough to show its progress."""

from ..environment import stable_output

_LONG_SECONDS = 20.0


def progress_label(label: str, seconds: float) -> str | None:
    """Return the label of a progress bar, or None if about this CPU time needs none."""
    return label if seconds > _LONG_SECONDS and not stable_output() else None
