"""A real chip in laboratory units. Δ/g moves the qubit, and the cavity and g stay."""

import dataclasses
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ...errors import InputError, check_number, shown
from ...readout.design.device import Device
from ..views.scene import number
from .subject import Dials, Setting, Subject, check_start

#: Stands on the slider for a qubit with no decay of its own, in µs.
_FOREVER = 1e9
_NOTE = (
    "Expect about a second for a point, and more with many photons or near a resonance. A filter "
    "of 0 means none. The leakage is that at this offset charge: qnd.ionization finds the worst. "
    "No prediction has been compared with a chip whose every parameter is known."
)
_WORDS = {
    "coupling_mhz": "g = {} MHz",
    "cavity_mhz": "cavity = {} MHz",
    "anharmonicity_mhz": "α = {} MHz",
    "kappa_mhz": "κ = {} MHz",
    "filter_mhz": "filter = {} MHz",
    "own_t1_us": "own T1 = {} µs",
    "t2_us": "own T2 = {} µs",
    "efficiency": "η = {}",
    "photons": "{} photons",
    "duration_ns": "pulse = {} ns",
    "record_tail_ns": "record tail = {} ns",
    "clear_ns": "CLEAR = {} ns",
    "offset_charge": "offset charge = {}",
}


def _in_words(device: Device) -> str:
    given = device.to_dict()
    values = [
        words.format(number(given[name]))
        for name, words in _WORDS.items()
        if given[name] is not None
    ]
    values += [
        f"{field.name} = {shown(given[field.name])}"
        for field in dataclasses.fields(device)
        if field.name not in (*_WORDS, "model", "detuning_mhz")
        and given[field.name] != field.default
    ]
    return f"circuit; {', '.join(values)}. Exact: no sampling noise."


def _facts(device: Device) -> str:
    derived = device.derived()
    qubit = vars(device)["cavity_mhz"] + derived["detuning_mhz"]
    chi, purcell = (number(float(f"{derived[name]:.3g}")) for name in ("chi_mhz", "purcell_us"))
    return f"qubit = {qubit:.0f} MHz, χ = {chi} MHz, Purcell lifetime = {purcell} µs"


class Chip(Subject):
    """A :class:`Device` with measured frequencies, whose own decay and dephasing stay."""

    models: ClassVar[Mapping[str, str]] = {"circuit": "real chip"}
    dials: ClassVar[Dials] = {
        "photons": ("photons", (0.5, 1, 2, 3, 4, 6, 8, 12, 16, 25)),
        "duration_ns": ("pulse, ns", (50, 75, 100, 150, 200, 250, 300, 400, 600, 800)),
        "record_tail_ns": ("tail, ns", (0, 25, 50, 75, 100, 150, 200, 300)),
        "clear_ns": ("CLEAR, ns", (0, 75, 100, 150, 200, 300)),
        "kappa_mhz": ("κ, MHz", (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15, 20)),
        "filter_mhz": ("filter, MHz", (0, 100, 150, 200, 300, 500, 1000)),
        "coupling_mhz": ("g, MHz", (60, 80, 100, 120, 140, 160, 200)),
        "cavity_mhz": ("cavity, MHz", (6000, 6500, 6750, 7000, 7250, 7500, 8000)),
        "anharmonicity_mhz": ("α, MHz", (-350, -325, -300, -275, -250, -225, -200)),
        "own_t1_us": ("own T1, µs", (10, 20, 40, 60, 80, 100, 200, 500)),
        "chain_efficiency": ("efficiency η", tuple(tenths / 10 for tenths in range(1, 11))),
        "offset_charge": ("offset charge", tuple(step / 20 for step in range(11))),
    }
    leaks = counts_photons = True

    def __init__(self, device: Device, deltas: Sequence[float] | None = None) -> None:
        if not isinstance(device, Device) or device.cavity_mhz is None:
            raise InputError(f"chip must be a Device that has cavity_mhz, got {shown(device)}")
        check_start(device)
        derived = device.derived()
        g = device.coupling_mhz or derived["coupling_mhz"]
        start: dict[str, Any] = device.to_dict() | dict.fromkeys(("qubit_mhz", "chi_mhz", "t1_us"))
        start |= {
            "chain_efficiency": start.pop("efficiency"),
            "delta": round(derived["detuning_mhz"] / g, 9),
            "coupling_mhz": g,
            "filter_mhz": derived.get("filter_mhz", 0.0),
            "own_t1_us": device.own_t1_us or min(derived.get("own_t1_us", _FOREVER), _FOREVER),
            "offset_charge": device.readout.offset_charge,
        }
        by_decay = 0.5 / (device.own_t1_us or derived["t1_us"])
        self._dephasing_per_us = max(0.0, 1 / (device.t2_us or math.inf) - by_decay)
        near = [round(start["delta"] * share, 1) for share in (0.7, 0.85, 1.2, 1.4)]
        super().__init__(start, near if deltas is None else deltas)

    def setting(self, values: Mapping[str, Any]) -> Setting:
        given = dict(values)
        given["detuning_mhz"] = check_number("delta", given.pop("delta")) * given["coupling_mhz"]
        given["filter_mhz"] = given["filter_mhz"] or None
        given["efficiency"] = given.pop("chain_efficiency")
        given["t2_us"], t1_us = None, check_number("own_t1_us", given["own_t1_us"], above=0)
        if self._dephasing_per_us:
            given["t2_us"] = 1 / (self._dephasing_per_us + 0.5 / t1_us)
        with warnings.catch_warnings(record=True, action="always") as doubts:
            device = Device(**given)
        note = " ".join([*(f"Warning: {doubt.message}." for doubt in doubts), _NOTE])
        return Setting(device.readout, _in_words(device), _facts(device), note)

    def variants(self) -> dict[str, dict[str, Any]]:
        unfiltered = {"chip without its filter": self.start | {"filter_mhz": 0.0}}
        return super().variants() | (unfiltered if self.start["filter_mhz"] else {})
