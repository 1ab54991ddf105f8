"""Reading a device and its readout pulse from a TOML file."""

import dataclasses
from typing import Any

from ..errors import InputError, check_choice
from ..readout.design.device import Device, overridden
from .source import PathLike, read_settings


def read_device(path: PathLike, **changes: Any) -> Device:
    """Read a TOML file whose keys are the arguments of :class:`Device`; ``changes`` override it."""
    source, values = read_settings(path, "device")
    values = overridden(values, changes)
    fields = dataclasses.fields(Device)
    for name in values:
        check_choice("device parameter", name, (field.name for field in fields))
    required = (field.name for field in fields if field.default is dataclasses.MISSING)
    if missing := [name for name in required if name not in values]:
        raise InputError(f"{source} lacks {', '.join(missing)}")
    return Device(**values)
