"""Deciding whether a file may be written, so that no one's data are replaced."""

from pathlib import Path

from ..errors import InputError
from .source import PathLike

# How our own reports and saved results begin.
REPORT_MARKER = '<meta name="generator" content="qnd-lib report'
SAVED_MARKER = '{"format":"qnd-lib"'


def starts_with(path: Path, marker: str) -> bool:
    """Tell whether a file has ``marker`` near its start, ignoring white space."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return b"".join(marker.encode().split()) in b"".join(stream.read(300).split())
    except OSError:
        return False


def check_output(path: PathLike, marker: str | None = None) -> Path:
    """Return ``path`` if it is free, or holds an earlier output that starts with ``marker``."""
    target = Path(path).expanduser()
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a file")
        occupied = target.exists() and target.stat().st_size > 0
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if occupied and not (marker and starts_with(target, marker)):
        raise InputError(f"{path} exists and may hold data, so it is left alone; choose a new name")
    return target
