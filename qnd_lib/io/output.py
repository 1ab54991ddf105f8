"""Deciding whether a file may be written, so that no one's data are replaced."""

import os
from pathlib import Path

from ..errors import InputError, shown
from .source import PathLike, is_path

# How our own reports and saved results begin.
REPORT_MARKER = '<meta name="generator" content="qnd-lib report'
SAVED_MARKER = '{"format":"qnd-lib"'


def _starts_with(path: Path, marker: str) -> bool:
    """Tell whether a file has ``marker`` near its start, ignoring white space."""
    try:
        with path.open("rb") as stream:
            return b"".join(marker.encode().split()) in b"".join(stream.read(300).split())
    except OSError:
        return False


def check_output(path: PathLike, marker: str | None = None) -> Path:
    """Return ``path`` if it is free, or holds an earlier output that starts with ``marker``."""
    if not is_path(path):
        raise InputError(f"expected the path of a file to write, got {shown(path)}")
    target = Path(path).expanduser()
    try:
        folder = next(filter(Path.exists, target.absolute().parents), target)
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            cause = "is read-only" if folder.is_dir() else "is not a folder"
            raise InputError(f"cannot write {path}: {folder} {cause}")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a file")
        occupied = target.exists() and target.stat().st_size > 0
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if occupied and not (marker and _starts_with(target, marker)):
        raise InputError(f"{path} exists and may hold data, so it is left alone; choose a new name")
    return target
