"""The parameters of one readout, in units of the coupling g."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, check_number, shown
from .models import MODELS, needs_model
from .system import MAX_STATES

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


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Readout:
    """A homodyne readout of a qubit through a driven cavity. The defaults are the paper's.

    Frequencies and rates are in units of the coupling g, and times in units of 1/g. In the frame
    of the drive, with n = b†b for the qubit, the Jaynes-Cummings model is::

        H = (Δ + Δc)·n + Δc·a†a + b†a + a†b + Ω(t)·a† + Ω*(t)·a
        jumps: √κ·a, √(γ(1 + n̄))·b, √(γn̄)·b†, √(2γφ)·n
        J = ∫w dY,    dY = √(ηκ)·⟨a·exp(−iφ) + h.c.⟩dt + dW

    The dispersive model has χ·(n + σz·a†a) with χ = 1/Δ in place of the exchange, and the transmon
    adds (α/2)·n(n − 1). The circuit is a transmon as it is built, with no rotating-wave
    approximation in its coupling, and its states are always dressed::

        H₀ = 4E_C·(n − n_g)² − E_J·cos φ + ω_c·a†a + N·(a + a†),    N = (n − n_g)/|⟨0|n|1⟩|

    Parameters
    ----------
    model
        ``"jc"`` (Jaynes-Cummings), ``"dispersive"``, ``"transmon"`` or ``"circuit"``.
    delta
        Qubit frequency minus cavity frequency, Δ.
    kappa
        Energy decay rate of the cavity, κ.
    drive
        Amplitude Ω of the cavity drive Ω(a + a†).
    duration
        Length T of the pulse, over which the record is integrated; see ``record_tail``.
    gamma, gamma_phi
        Decay rate and pure dephasing rate of the qubit.
    efficiency
        Detected share η of the emitted light.
    phase
        Phase φ of the measured quadrature a·exp(−iφ) + h.c., in radians.
    reset_time
        Ring-down after the pulse, before the cavity is replaced by vacuum. It is lengthened to
        hold ``record_tail`` and ``clear_time``, which begin with it.
    threshold
        The value of J that separates the outcomes. Several increasing values give more outcomes.
    discriminator
        ``"sign"``: flat weights with the given phase and threshold. ``"optimized"``: the weights
        and threshold of SM V. ``"calibrated"``: phase, weights and threshold chosen for best F.
    fock
        Cavity levels, as a hard cut in the number basis. None converges them.
    anharmonicity
        Anharmonicity α of the transmon.
    cavity_detuning
        Bare cavity frequency minus drive frequency, Δc.
    levels
        Transmon levels. None converges them.
    thermal
        Mean occupation n̄ of the qubit's bath: decay at γ(1 + n̄) and excitation at γn̄.
    basis
        ``"bare"`` or ``"dressed"``: the qubit states that are prepared and analysed.
    ramp
        Length of the sin² rise at the start of the pulse, and of the fall at its end.
    kick, kick_time
        A two-step pulse: the drive is ``kick`` times as strong until ``kick_time``.
    envelope
        Samples that multiply the drive, each held for an equal share of the pulse: real or complex
        numbers, or pairs [I, Q]. exp(−iδt) raises the drive's frequency by δ.
    record_tail
        How long the record goes on after the pulse, to take in the light of the ring-down.
    clear_time
        Length of two equal segments after the pulse (CLEAR), whose complex amplitudes are solved
        for so that a linear cavity ends empty, for both g and e.
    outcomes
        3 makes the calibrated discriminator of a transmon tell f apart too.
    cavity_frequency
        Bare cavity frequency. Giving it keeps the counter-rotating terms of the coupling.
        A circuit needs it: E_J and E_C follow from it, ``delta`` and ``anharmonicity`` at n_g = ¼.
    offset_charge
        Offset charge n_g of a circuit, in Cooper pairs.
    filter_width
        Full width of a circuit's band-pass Purcell filter, centred on the drive. None is no filter.

    Examples
    --------
    >>> Readout(kappa=0.3).replace(delta=12)
    Readout(model='jc', delta=12.0, kappa=0.3)
    """

    model: str = "jc"
    delta: float = 19.2
    kappa: float = 0.2
    drive: float = 0.173
    duration: float = 40.0
    gamma: float = 1e-4
    gamma_phi: float = 1e-4
    efficiency: float = 1.0
    phase: float = 0.0
    reset_time: float = 0.0
    threshold: float | tuple[float, ...] = 0.0
    discriminator: str = "sign"
    fock: int | None = None
    anharmonicity: float = -1.5
    cavity_detuning: float = 0.0
    levels: int | None = None
    thermal: float = 0.0
    basis: str = "bare"
    ramp: float = 0.0
    kick: float = 1.0
    kick_time: float = 0.0
    envelope: tuple[complex, ...] | None = None
    record_tail: float = 0.0
    clear_time: float = 0.0
    outcomes: int | None = None
    cavity_frequency: float | None = None
    offset_charge: float = 0.25
    filter_width: float | None = None

    def __new__(cls, *_: Any, **parameters: Any) -> "Readout":
        for name in parameters.keys() - parameter_names():
            check_choice("readout parameter", name, parameter_names())
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for doubt in settle(self, lambda name: f"{name}={shown(getattr(self, name))}"):
            warnings.warn(doubt, stacklevel=3)

    def __repr__(self) -> str:
        changed = (
            f"{field.name}={shown(value)}"
            for field in dataclasses.fields(self)
            if (value := getattr(self, field.name)) != field.default
            or field.name in ("model", "delta")
        )
        return f"Readout({', '.join(changed)})"

    def replace(self, **changes: Any) -> "Readout":
        """Return a copy with these parameters changed."""
        return Readout(**{**self.to_dict(), **changes})

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters as JSON values, so that ``Readout(**them)`` is this readout."""
        values = ((name, plain(getattr(self, name))) for name in parameter_names())
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values}


def plain(value: Any) -> Any:
    """Return a parameter as JSON can hold it, with pairs [I, Q] for complex samples."""
    if isinstance(value, tuple) and isinstance(value[0], complex):
        return tuple([sample.real, sample.imag] for sample in value)
    return value


def parameter_names() -> list[str]:
    """Return the names of the arguments of :class:`Readout`."""
    return [field.name for field in dataclasses.fields(Readout)]


def settle(readout: Readout, quoted: Callable[[str], str]) -> list[str]:
    """Check a new readout and make its values plain; return a warning for each likely slip.

    ``quoted(name)`` is a parameter as the user gave it.
    """
    vars(readout).update(_cleaned(readout))
    _check_model(readout)
    _check_pulse(readout)
    _check_discriminator(readout)
    return list(MODELS[readout.model](readout).check(quoted))


def check_readout(readout: object) -> Readout:
    """Return ``readout`` if it is a :class:`Readout`."""
    if not isinstance(readout, Readout):
        raise InputError(f"readout must be a Readout, got {shown(readout)}")
    return readout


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


def _cleaned(readout: Readout) -> dict[str, Any]:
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


def _check_model(readout: Readout) -> None:
    model = MODELS[readout.model]
    for name, trait, unused in (
        ("anharmonicity", "anharmonic", (Readout.anharmonicity,)),
        ("levels", "anharmonic", (None, 2)),
        ("offset_charge", "junction", (Readout.offset_charge,)),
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


def _check_pulse(readout: Readout) -> None:
    if 2 * readout.ramp > readout.duration:
        raise InputError(
            f"ramp must be at most half the duration {readout.duration}, got {readout.ramp}"
        )
    if readout.kick_time > readout.duration:
        raise InputError(
            f"kick_time must be at most the duration {readout.duration}, got {readout.kick_time}"
        )


def _check_discriminator(readout: Readout) -> None:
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
