"""The checks of a readout's parameters, each alone and then together."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, check_number, shown
from .models import MODELS, needs_model
from .system import MAX_STATES

if TYPE_CHECKING:
    from .parameters import Readout

DISCRIMINATORS = ("sign", "optimized", "calibrated")
BASES = ("bare", "dressed")

_MAX_SAMPLES = 20_000
_MAX_THRESHOLDS = 7
#: Far beyond any physical value, and small enough that no product of parameters overflows.
_HUGE = 1e15

_NON_NEGATIVE = (
    *("kappa", "gamma", "gamma_phi", "reset_time", "thermal"),
    *("ramp", "kick_time", "record_tail", "clear_time"),
)
_SIGNED = ("delta", "drive", "phase", "anharmonicity", "cavity_detuning", "kick", "offset_charge")


def settle(readout: "Readout") -> list[str]:
    """Check a new readout and make its values plain; return a warning for each likely slip."""
    vars(readout).update(_cleaned(readout))
    _check_model(readout)
    _check_pulse(readout)
    _check_discriminator(readout)
    return list(MODELS[readout.model](readout).check())


def check_thresholds(given: Any, most: int = _MAX_THRESHOLDS) -> float | tuple[float, ...]:
    """Return one threshold as a float, and several increasing ones as a tuple."""
    if not isinstance(given, Iterable) or isinstance(given, str):
        return _signed("threshold", given)
    several = _numbers("threshold", given, most)
    if any(low >= high for low, high in itertools.pairwise(several)):
        raise InputError(f"threshold must increase, got {shown(several)}")
    return several if len(several) > 1 else several[0]


def check_own_choices(discriminator: str, threshold: object, phase: float) -> None:
    """Refuse a threshold or a phase that the discriminator chooses by itself."""
    if discriminator != "sign" and threshold != 0:
        raise InputError(
            f"threshold={shown(threshold)} needs discriminator='sign': "
            f"{discriminator!r} sets its own"
        )
    if discriminator == "calibrated" and phase != 0:
        raise InputError(f"phase={phase} cannot be set: 'calibrated' chooses its own")


def _signed(name: str, value: object) -> float:
    return check_number(name, value, at_least=-_HUGE, at_most=_HUGE)


def _is_list(value: object) -> bool:
    listed = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    return listed and not isinstance(value, str | bytes | Mapping)


def _sample(name: str, value: Any) -> complex:
    if _is_list(value):
        parts = list(itertools.islice(value, 3))
        if len(parts) != 2:
            raise InputError(f"{name} must hold numbers or pairs [I, Q], got {shown(value)}")
    else:
        parts = [value.real, value.imag] if np.iscomplexobj(value) else [value]
    return complex(*(_signed(name, part) for part in parts))


def _numbers(
    name: str, values: Any, most: int, number: Callable[[str, Any], Any] = _signed
) -> tuple[Any, ...]:
    if not _is_list(values):
        raise InputError(f"{name} must be a list of numbers, got {shown(values)}")
    numbers = tuple(number(name, value) for value in itertools.islice(values, most + 1))
    if not 1 <= len(numbers) <= most:
        raise InputError(f"{name} must hold 1 to {most:,} numbers, got {shown(values)}")
    return numbers


def _cleaned(readout: "Readout") -> dict[str, Any]:
    """Check each parameter alone, and return it as a plain Python value."""
    given = vars(readout)
    clean: dict[str, Any] = {
        "model": check_choice("model", readout.model, MODELS),
        "discriminator": check_choice("discriminator", readout.discriminator, DISCRIMINATORS),
        "basis": check_choice("basis", readout.basis, BASES),
        "duration": check_number("duration", readout.duration, above=0, at_most=_HUGE),
        "efficiency": check_number("efficiency", readout.efficiency, at_least=0, at_most=1),
    }
    for name in _NON_NEGATIVE:
        clean[name] = check_number(name, given[name], at_least=0, at_most=_HUGE)
    for name in _SIGNED:
        clean[name] = _signed(name, given[name])
    for name, most in (("fock", MAX_STATES // 2), ("levels", 60), ("outcomes", 8)):
        if given[name] is not None:
            clean[name] = check_integer(name, given[name], at_least=2, at_most=most)
    for name in ("cavity_frequency", "filter_width"):
        if given[name] is not None:
            clean[name] = check_number(name, given[name], above=0, at_most=_HUGE)
    if readout.envelope is not None:
        samples = _numbers("envelope", readout.envelope, _MAX_SAMPLES, _sample)
        real = not any(sample.imag for sample in samples)
        clean["envelope"] = tuple(sample.real for sample in samples) if real else samples
    return clean | {"threshold": check_thresholds(readout.threshold)}


def _check_model(readout: "Readout") -> None:
    model = MODELS[readout.model]
    for name, trait, unused in (
        ("anharmonicity", "anharmonic", (type(readout).anharmonicity,)),
        ("levels", "anharmonic", (None, 2)),
        ("offset_charge", "junction", (type(readout).offset_charge,)),
        ("filter_width", "junction", (None,)),
    ):
        if not getattr(model, trait) and (value := getattr(readout, name)) not in unused:
            raise InputError(f"{name}={value} {needs_model(trait)}, got {readout.model!r}")
    if readout.fock and readout.levels and readout.fock * readout.levels > MAX_STATES:
        raise InputError(
            f"fock={readout.fock} and levels={readout.levels} would exhaust memory: "
            f"their product must be at most {MAX_STATES:,}"
        )
    if (frequency := readout.cavity_frequency) is not None:
        if not model.exchanges:
            raise InputError(
                f"cavity_frequency={frequency} {needs_model('exchanges')}: "
                f"the {readout.model} model has no counter-rotating terms"
            )
        if frequency <= max(-readout.delta, readout.cavity_detuning):
            raise InputError(
                f"cavity_frequency={frequency} leaves the qubit or the drive no positive frequency"
            )


def _check_pulse(readout: "Readout") -> None:
    if 2 * readout.ramp > readout.duration:
        raise InputError(
            f"ramp must be at most half the duration {readout.duration}, got {readout.ramp}"
        )
    if readout.kick_time > readout.duration:
        raise InputError(
            f"kick_time must be at most the duration {readout.duration}, got {readout.kick_time}"
        )


def _check_discriminator(readout: "Readout") -> None:
    name, threshold = readout.discriminator, readout.threshold
    check_own_choices(name, threshold, readout.phase)
    if readout.outcomes in (None, len(threshold) + 1 if isinstance(threshold, tuple) else 2):
        return
    has_f = MODELS[readout.model].anharmonic and readout.levels != 2
    if not (readout.outcomes == 3 and name == "calibrated" and has_f):
        raise InputError(
            f"outcomes={readout.outcomes} needs {readout.outcomes - 1} threshold values, "
            "or, for 3, a transmon with discriminator='calibrated'"
        )
