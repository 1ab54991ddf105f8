"""Opening a user's file: its size limit, its kind, its text, and JSON or TOML inside it."""

import codecs
import io
import json
import os
import re
import stat
import tomllib
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeGuard

from ..errors import InputError, check_choice, shown

MAX_BYTES = 2**29
"""The largest file, and the most that a compressed one may unpack to."""

PathLike = str | os.PathLike[str]
Settings = PathLike | Mapping[str, Any] | None

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNREADABLE = {
    b"\x80": "is a pickle, which could run code and is never opened; save it as JSON or npz",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"SQLite format 3": "is a database; export a QCoDeS run with dataset.export('netcdf')",
    b"QISKIT": "holds circuits, not their results",
    b"OPENQASM": "holds a circuit, not its results",
    b"\x89PNG": "is an image",
    b"%PDF": "is a PDF document",
    b"<!DOCTYPE html": "is a web page; a report cannot be read back, but what --save writes can",
}


def _legacy_bytes(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252.

    Numbers, separators and built-in names are ASCII in every legacy code page, so a wrong page
    can garble a comment but not a count.
    """
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("qnd-legacy", _legacy_bytes)


@dataclass(frozen=True)
class Source:
    """The name and the bytes of a file."""

    name: str
    data: bytes

    @staticmethod
    def open(path: PathLike) -> "Source":
        """Read a file, refusing one that is missing, empty, too large or of an unreadable kind."""
        if not is_path(path):
            raise InputError(f"expected the path of a file, got {shown(path)}")
        try:
            file = Path(path).expanduser()
            status = file.stat()
            if stat.S_ISDIR(status.st_mode):
                raise InputError(f"{path} is a folder; name the files in it that hold the data")
            if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
                raise InputError(f"{path} is not a file")
            check_size(file.name, status.st_size)
            with file.open("rb") as stream:
                data = stream.read(status.st_size or MAX_BYTES + 1)  # a pipe has no size
        except OSError as error:
            name = shown(path) if "\n" in str(path) else path  # the content in place of the path
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        check_size(file.name, len(data))
        if not data.strip():
            raise InputError(f"{file.name} is empty")
        for start, cause in _UNREADABLE.items():
            if data.startswith(start):
                raise InputError(f"{file.name} {cause}")
        return Source(file.name, data)

    @property
    def kind(self) -> str:
        """One of npy, npz, xlsx, matlab, hdf5, netcdf3, json and text.

        It is judged by the content before the name. A netCDF-4 file is hdf5.
        """
        if self.data.startswith(b"MATLAB") and self.data[126:128] in (b"IM", b"MI"):
            return "matlab"
        if any(self.data.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048)):
            return "hdf5"
        if self.data[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return "netcdf3"
        if self.data.startswith(b"\x93NUMPY"):
            return "npy"
        if self.data.startswith(b"PK\x03\x04"):
            return self._archive_kind()
        head = self.data[:4096].decode(self._encoding(), "ignore")
        is_json = re.match(r'\s*(\{|\[\s*[{\["\]])', head) or self.name.lower().endswith(".json")
        return "json" if is_json else "text"

    def _archive_kind(self) -> str:
        with malformed(self.name, "zip archive"), zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            members = archive.infolist()
        check_size(f"{self.name}, unpacked,", sum(member.file_size for member in members))
        if any(member.filename.startswith("xl/") for member in members):
            return "xlsx"
        if all(member.filename.endswith(".npy") for member in members):
            return "npz"
        raise InputError(f"{self.name} is an archive but neither xlsx nor npz; save it as CSV")

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        head = self.data[:400]
        for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
            if head[offset::2].count(0) > len(head) / 4:
                return encoding
        return "utf-8-sig"

    def lines(self) -> Iterator[str]:
        """Yield the decoded lines, with every kind of line end turned into a newline."""
        encoding = self._encoding()
        errors = "qnd-legacy" if encoding == "utf-8-sig" else "strict"
        with malformed(self.name, f"{encoding.upper()} text"):
            yield from io.TextIOWrapper(io.BytesIO(self.data), encoding, errors)

    def text(self) -> str:
        """Return the whole decoded text."""
        return "".join(self.lines())

    def json(self) -> Any:
        """Return the JSON value in the file. A key given twice is refused."""
        with malformed(self.name, "JSON"):
            return json.loads(self.text(), object_pairs_hook=self.without_repeats)

    def without_repeats(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        """Return the pairs as a dictionary, refusing a key that is given twice."""
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f"{self.name}: the key {shown(key)} is given twice")
            table[key] = value
        return table


def is_path(value: Any) -> TypeGuard[PathLike]:
    """Tell the name of a file from data."""
    return isinstance(value, str | os.PathLike)


def check_size(name: str, size: int) -> None:
    """Refuse more than :data:`MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds {size / 2**20:,.0f} MB, above the limit of {MAX_BYTES // 2**20} MB"
        )


@contextmanager
def malformed(name: str, expected: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zip, XML and NumPy parsers raise a dozen unrelated types
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name} is not valid {expected}: {' '.join(cause.split())[:160]}") from (
            error
        )


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the file, and the row or circuit, before the message of refused input."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def read_settings(given: PathLike | Mapping[str, Any], name: str) -> tuple[str, dict[str, Any]]:
    """Return the name and the content of a TOML or JSON file of settings, or of a dictionary."""
    if isinstance(given, Mapping):
        settings = dict(given)
    else:
        source = Source.open(given)
        name = source.name
        with malformed(name, "TOML"):
            text = source.text().replace("\N{NO-BREAK SPACE}", " ")  # As copied from a web page.
            is_json = text.lstrip().startswith("{")
            settings = source.json() if is_json else tomllib.loads(text)
    if (version := settings.pop("version", 1)) not in (1, "1"):
        raise InputError(f"{name} has version {shown(version)}, and this qnd-lib reads version 1")
    return name, settings


def check_keys(name: str, table: Any, known: Iterable[str]) -> Mapping[str, Any]:
    """Return ``table`` if it is a dictionary with no keys but the known ones."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table of settings, got {shown(table)}")
    for key in table:
        check_choice(f"{name} key", key, known)
    return table
