"""What every reader is handed: the data in their first parsed form, and the user's options."""

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .source import Settings, Source, is_path


@dataclass(frozen=True)
class Data:
    """A file or a Python object.

    ``kind`` is that of :class:`Source`, or ``"object"``. ``content`` is the value in a JSON file,
    the object itself, or else the file's :class:`Source`.
    """

    name: str
    kind: str
    content: Any

    @staticmethod
    def of(given: Any, name: str = "") -> "Data":
        """Open a path, or wrap anything else. ``name`` is what messages call it."""
        if not is_path(given):
            return Data(name or "the data", "object", given)
        source = Source.open(given)
        source = Source(name or source.name, source.data)
        kind = source.kind
        return Data(source.name, kind, source.json() if kind == "json" else source)


@dataclass(frozen=True)
class Options:
    """The options that bear on how data are read.

    ``alone`` is False if other files are read in the same call, and ``calibrated`` is True if the
    IQ calibration comes from elsewhere.
    """

    layout: Settings = None
    alone: bool = True
    calibrated: bool = False

    def refuse_layout(self, name: str) -> None:
        """Refuse a layout for data that describe themselves, unless other files may need it."""
        if self.alone:
            refuse_unused(name, layout=self.layout)


def refuse_unused(source: str, **options: Any) -> None:
    """Refuse any of the options that was given, since it would have no effect."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} does not apply to the kind of data in {source}")
