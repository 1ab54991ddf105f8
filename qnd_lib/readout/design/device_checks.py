"""Which arguments of a device go together, and which values look like a slip of the unit."""

import math
from collections.abc import Container, Iterator, Mapping
from typing import Any

from ...errors import InputError, check_choice, check_number
from ..models import MODELS, needs_model

#: Arguments that stand in for each other. The first of each pair needs ``cavity_mhz``.
_EITHER = (("qubit_mhz", "detuning_mhz"), ("chi_mhz", "coupling_mhz"), ("own_t1_us", "t1_us"))
_MEASURED = "qubit_mhz, anharmonicity_mhz, cavity_mhz and chi_mhz"
#: The sizes that superconducting chips have. A value outside warns, unless it is 0.
_USUAL = {
    **dict.fromkeys(("qubit_mhz", "cavity_mhz"), (1000, 100_000)),
    **dict.fromkeys(("anharmonicity_mhz", "detuning_mhz"), (10, math.inf)),
    **{"chi_mhz": (0.02, 100), "coupling_mhz": (1, 1000), "kappa_mhz": (0.05, 100)},
    **{"t1_us": (0.1, 3000), "own_t1_us": (0.1, math.inf), "t2_us": (0.1, 6000)},
    **{"filter_mhz": (5, 100_000), "duration_ns": (10, 30_000)},
}
#: This many times further out, a measured chip is refused.
_ABSURD = 30
#: The same for values that may well be 0, and so only warn.
_USUAL_OR_ZERO = {
    **dict.fromkeys(("reset_ns", "ramp_ns", "kick_ns", "record_tail_ns", "clear_ns"), (1, 1e6)),
    "drive_detuning_mhz": (0, 100),
}
_UNITS = {"mhz": "MHz", "ns": "ns", "us": "µs"}


def check_device(given: dict[str, Any], optional: Container[str]) -> list[str]:
    """Check the arguments and make them plain, in place; return a warning for each likely slip."""
    _check_keys(given)
    _check_values(given, optional)
    doubts = list(_check_units(given))
    _check_together(given)
    return doubts


def overridden(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a device's arguments with changes, which displace what they stand in for."""
    pairs = [*_EITHER, *(pair[::-1] for pair in _EITHER)] if values.get("cavity_mhz") else []
    displaced = {old: None for new, old in pairs if changes.get(new) is not None}
    return {**values, **displaced, **changes}


def _check_keys(given: dict[str, Any]) -> None:
    measured, model = given["cavity_mhz"] is not None, given["model"]
    default = "circuit" if measured else "transmon"
    given["model"] = model = check_choice("model", default if model is None else model, MODELS)
    junction = MODELS[model].junction
    for name in (*dict(_EITHER), "filter_mhz", "offset_charge", *["model"] * junction):
        if not measured and given[name] is not None:
            raise InputError(f"{name}={given[name]} needs cavity_mhz: give all of {_MEASURED}")
    if measured and not junction:
        raise InputError(f"cavity_mhz needs model='circuit', or none; got {model!r}")
    for first, second in _EITHER:
        if given[first] is not None and given[second] is not None:
            raise InputError(f"give {first} or {second}, not both")
        if given[first] is None and given[second] is None and second != "t1_us":
            other = f"or {second}" if measured else f"or the measured {_MEASURED}"
            raise InputError(f"the device lacks {first if measured else second}, {other}")
    alpha = given["anharmonicity_mhz"]
    if MODELS[model].anharmonic and alpha is None:
        other = "" if measured else "; or set model = 'jc'"
        raise InputError(f"a transmon needs anharmonicity_mhz{other}")
    if not MODELS[model].anharmonic and alpha is not None:
        raise InputError(f"anharmonicity_mhz={alpha} {needs_model('anharmonic')}, got {model!r}")


def _check_values(given: dict[str, Any], optional: Container[str]) -> None:
    def check(*names: str, **bounds: float) -> None:
        for name in names:
            if given[name] is not None or name not in optional:
                given[name] = check_number(name, given[name], **bounds)

    check("qubit_mhz", "cavity_mhz", "coupling_mhz", "kappa_mhz", "filter_mhz", above=0)
    check("duration_ns", "t1_us", "own_t1_us", "t2_us", above=0)
    check("photons", "reset_ns", "ramp_ns", "kick_ns", "record_tail_ns", "clear_ns", at_least=0)
    check("excited_population", at_least=0, at_most=0.45)
    check("detuning_mhz", "anharmonicity_mhz", "chi_mhz", "drive_detuning_mhz", "offset_charge")


def _check_units(given: Mapping[str, Any]) -> Iterator[str]:
    for name, (low, high) in (_USUAL | _USUAL_OR_ZERO).items():
        size = abs(given[name] or 0)
        if not size or low <= size <= high:
            continue
        unit = _UNITS[name.rpartition("_")[2]]
        usual = f"at least {low:,}" if size < low else f"at most {high:,.0f}"
        if given["cavity_mhz"] and name in _USUAL and not low / _ABSURD <= size <= high * _ABSURD:
            raise InputError(f"{name}={given[name]:g} is not in {unit}: a chip has {usual} {unit}")
        yield f"is {name}={given[name]:g} in {unit}? A chip usually has {usual} {unit}"


def _check_together(given: Mapping[str, Any]) -> None:
    for name, share, words in (("ramp_ns", 0.5, "half of "), ("kick_ns", 1, "")):
        if given[name] > share * (duration := given["duration_ns"]):
            raise InputError(
                f"{name} must be at most {words}duration_ns={duration:g}, got {given[name]:g}"
            )
    t1, t2 = given["t1_us"] or given["own_t1_us"], given["t2_us"]
    if t1 and t2 and t2 > 2 * t1:
        raise InputError(f"t2_us must be at most 2·T1 = {2 * t1:g}, got {t2:g}")
    if given["excited_population"] and t1 is None:
        raise InputError(f"excited_population={given['excited_population']:g} needs t1_us")
    if (cavity := given["cavity_mhz"]) is None:
        return
    if given["kappa_mhz"] > cavity / 20:
        raise InputError(f"kappa_mhz={given['kappa_mhz']:g} is no cavity's linewidth in MHz")
    if abs(given["drive_detuning_mhz"]) > cavity / 20:
        raise InputError(
            f"drive_detuning_mhz={given['drive_detuning_mhz']:g} misses the cavity: it is the "
            "drive's distance in MHz from the middle of the two resonances"
        )
    if given["basis"] == "bare":
        raise InputError("basis='bare' does not fit a circuit: its states are always dressed")
    if given["chi_mhz"] == 0:
        raise InputError("chi_mhz must not be 0: the qubit would not be coupled")
    if given["anharmonicity_mhz"] >= 0:
        raise InputError(
            f"anharmonicity_mhz must be negative, got {given['anharmonicity_mhz']:g}: it is "
            "the e-f frequency minus the g-e frequency, and a transmon's e-f lies lower"
        )
