"""Reading a device and its readout pulse from a TOML file."""

import dataclasses
from typing import Any

from ..errors import InputError
from ..readout.design.device import Device, check_names
from ..readout.design.device_checks import overridden
from .source import PathLike, read_settings


def read_device(path: PathLike, **changes: Any) -> Device:
    """Read a TOML file whose keys are the arguments of :class:`Device`; ``changes`` override it."""
    source, values = read_settings(path, "device")
    check_names(values, f"{source} key")
    check_names(changes)
    values, fields = overridden(values, changes), dataclasses.fields(Device)
    required = (field.name for field in fields if field.default is dataclasses.MISSING)
    if missing := [name for name in required if name not in values]:
        raise InputError(f"{source} lacks {', '.join(missing)}")
    return Device(**values)


def read_device_to_fit(path: PathLike) -> tuple[Device, str | None]:
    """Read a device file that may lack ``photons`` or ``efficiency``, and name the one to fit."""
    given = read_settings(path, "device")[1]
    unknown = next((name for name in ("photons", "efficiency") if name not in given), None)
    return read_device(path, photons=given.get("photons", 1.0)), unknown
