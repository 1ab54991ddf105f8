"""The parameters of one readout, in units of the coupling g."""

import dataclasses
import warnings
from typing import Any

from ..errors import InputError, check_choice, shown
from .checks import settle
from .models.base import Given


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
        for so that a linear cavity ends empty, for both g and e. It warns if they overshoot, or
        if the real cavity does not end empty.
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
            if name == "photons" or name.endswith(("_mhz", "_ns", "_us")):
                raise InputError(
                    f"{name} belongs to a Device or a --device file; a Readout is in units of g"
                )
            check_choice("readout parameter", name, parameter_names())
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for doubt in settle(self):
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


def translated(given: Given, **parameters: Any) -> tuple[Readout, list[str]]:
    """Return a readout whose messages quote its parameters as ``given``, and its warnings."""
    readout = Readout()
    vars(readout).update(parameters, _given=given)
    return readout, settle(readout)


def check_readout(readout: object) -> Readout:
    """Return ``readout`` if it is a :class:`Readout`."""
    if not isinstance(readout, Readout):
        raise not_a_readout(readout)
    return readout


def not_a_readout(given: object, wanted: str = "a Readout") -> InputError:
    """Return the refusal of something that was given in place of a readout."""
    hint = "; give its .readout" * isinstance(getattr(given, "readout", None), Readout)
    return InputError(f"readout must be {wanted}, got {shown(given)}{hint}")
