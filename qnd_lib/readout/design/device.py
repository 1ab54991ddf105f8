"""A readout described as in the laboratory: MHz, ns, T1, T2 and a photon number."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from ...errors import InputError, check_choice
from ..analytic import critical_photon_number, purcell_rate
from ..models import MODELS
from ..models.spectrum import STATED_CHARGE
from ..parameters import Readout, plain, translated
from .device_checks import check_device, overridden
from .spectroscopy import Chip, Lifetime, chip_showing, lifetime

#: Share of the critical photon number from which a model without ionization warns.
_NEAR_CRITICAL = 0.5
#: An envelope that peaks outside these is likely in the units of a waveform generator.
_ENVELOPE_PEAKS = (0.7, 10)
#: Arguments that have no unit, and go to the Readout as they are.
_PASSED_ON = (
    *("model", "efficiency", "kick", "envelope", "basis", "discriminator"),
    *("phase", "threshold", "outcomes", "fock", "levels"),
)
#: The argument behind each time of the Readout.
_TIMES = {
    **{"duration": "duration_ns", "reset_time": "reset_ns", "ramp": "ramp_ns"},
    **{"kick_time": "kick_ns", "record_tail": "record_tail_ns", "clear_time": "clear_ns"},
}
#: The argument behind each parameter of the Readout that a message may name.
_GIVEN_AS = {
    **{"delta": "detuning_mhz", "anharmonicity": "anharmonicity_mhz", "kappa": "kappa_mhz"},
    **{"filter_width": "filter_mhz", "gamma": "t1_us", "drive": "photons", **_TIMES},
}
#: The same for all others that a user might give to a device by mistake.
_IN_PLACE_OF = _GIVEN_AS | {
    **{"gamma_phi": "t2_us", "thermal": "excited_population"},
    **{"cavity_frequency": "cavity_mhz", "cavity_detuning": "drive_detuning_mhz"},
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Device:
    """A qubit, its cavity and a readout pulse in laboratory units; ``readout`` is its Readout.

    With ``cavity_mhz`` the numbers are the measured, dressed ones, and the model is ``"circuit"``,
    whose bare values are found by diagonalisation. Without it ``coupling_mhz`` and
    ``detuning_mhz`` are the bare g and Δ of a simpler model, by default ``"transmon"``.

    Frequencies and κ are ordinary ones (ω/2π) in MHz. Arguments not listed here are those of
    :class:`Readout`, but by default the basis is dressed and the discriminator is calibrated.

    Parameters
    ----------
    qubit_mhz, anharmonicity_mhz, cavity_mhz
        The g-e frequency, the e-f frequency minus that, and the cavity's with the qubit in g.
    chi_mhz
        Half the distance between the cavity's resonances for g and e. Its sign is ignored, since
        the frequencies fix it.
    coupling_mhz, detuning_mhz
        g, in place of ``chi_mhz``; the qubit's frequency minus the cavity's, in place of
        ``qubit_mhz``.
    kappa_mhz
        The cavity's linewidth.
    filter_mhz
        Full width of a Purcell filter around the drive. If ``t1_us`` needs a filter and none is
        given, the widest that allows it is assumed, with a warning.
    offset_charge
        n_g, in Cooper pairs. None means unknown: ``readout`` is then at ¼, and :func:`ionization`
        covers all values.
    photons
        Steady photon number of the brighter qubit state, if the cavity were linear.
    duration_ns, reset_ns, ramp_ns, kick_ns
        The lengths of the pulse, the ring-down, each ramp and the kick.
    record_tail_ns, clear_ns
        How long the record goes on after the pulse, and the length of the segments that then
        empty the cavity.
    t1_us, t2_us
        In µs: as measured, with ``cavity_mhz``; else the qubit's own, to which the model adds
        Purcell decay. None means no decay but Purcell's, and no pure dephasing.
    own_t1_us
        In place of ``t1_us``, for a circuit that is still being designed: the lifetime without
        Purcell decay. ``t2_us`` then leaves that decay out too.
    excited_population
        Thermal population of e relative to g and e together.
    efficiency
        η, which is 1 at the quantum limit and at most ½ behind a phase-preserving amplifier.
    drive_detuning_mhz
        Drive frequency minus the mean of the cavity's resonances for g and e.

    Examples
    --------
    >>> chip = Device(qubit_mhz=5000, anharmonicity_mhz=-300, cavity_mhz=7000,
    ...               chi_mhz=0.5, kappa_mhz=1, t1_us=50, photons=5, duration_ns=1000)
    >>> derived = chip.derived()
    >>> print("{coupling_mhz:.1f} {chi_mhz:.1f} {purcell_us:.0f}".format(**derived))
    74.8 -0.5 84
    """

    qubit_mhz: float | None = None
    anharmonicity_mhz: float | None = None
    cavity_mhz: float | None = None
    chi_mhz: float | None = None
    coupling_mhz: float | None = None
    detuning_mhz: float | None = None
    kappa_mhz: float
    duration_ns: float
    photons: float
    model: str | None = None
    filter_mhz: float | None = None
    offset_charge: float | None = None
    t1_us: float | None = None
    own_t1_us: float | None = None
    t2_us: float | None = None
    excited_population: float = 0.0
    efficiency: float = 1.0
    drive_detuning_mhz: float = 0.0
    reset_ns: float = 0.0
    ramp_ns: float = 0.0
    kick: float = 1.0
    kick_ns: float = 0.0
    envelope: tuple[complex, ...] | None = None
    record_tail_ns: float = 0.0
    clear_ns: float = 0.0
    basis: str = "dressed"
    discriminator: str = "calibrated"
    phase: float = 0.0
    threshold: float | tuple[float, ...] = 0.0
    outcomes: int | None = None
    fock: int | None = None
    levels: int | None = None

    def __new__(cls, *_: Any, **parameters: Any) -> "Device":
        check_names(parameters)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        optional = {field.name for field in dataclasses.fields(self) if field.default is None}
        for doubt in check_device(vars(self), optional):
            warnings.warn(doubt, stacklevel=3)
        readout, doubts = self._translation
        for doubt in (*doubts, *self._doubts()):
            warnings.warn(doubt, stacklevel=3)
        vars(self).update({name: getattr(readout, name) for name in _PASSED_ON})

    def __repr__(self) -> str:
        fields = ((f.name, getattr(self, f.name), f.default) for f in dataclasses.fields(self))
        given = (f"{name}={value!r}" for name, value, default in fields if value != default)
        return f"Device({', '.join(given)})"

    def _doubts(self) -> Iterator[str]:
        strongest = max(map(abs, self.readout.envelope or (1,)))
        if not _ENVELOPE_PEAKS[0] <= strongest <= _ENVELOPE_PEAKS[1]:
            yield (
                f"envelope peaks at {strongest:.3g}, and is not normalised: "
                f"photons={self.photons:g} holds where it is 1"
            )
        if self.cavity_mhz is None:
            critical = self.critical_photons
            exchanges = MODELS[self.readout.model].exchanges
            if exchanges and self.photons * strongest**2 > _NEAR_CRITICAL * critical:
                yield (
                    f"photons={self.photons:g} is near or above the critical photon number "
                    f"{critical:.3g}: expect transitions induced by the readout"
                )
        elif self.filter_mhz is None and (width := self._lifetime.filter_mhz):
            yield (
                f"t1_us={self.t1_us:g} needs a Purcell filter, since decay through the cavity "
                f"alone would take {self._lifetime.unfiltered_us:.3g} µs: the widest that allows "
                f"it, {width:.4g} MHz, is assumed; filter_mhz sets your own"
            )

    def replace(self, **changes: Any) -> "Device":
        """Return a copy with these parameters changed; χ and g displace each other, and so on."""
        return Device(**overridden(self.to_dict(), changes))

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters, so that ``Device(**them)`` is this device."""
        return dataclasses.asdict(self) | {"envelope": plain(self.envelope)}

    @cached_property
    def _chip(self) -> Chip:
        given = vars(self)
        qubit = self.qubit_mhz or given["cavity_mhz"] + given["detuning_mhz"]
        strength = self.chi_mhz, self.coupling_mhz
        return chip_showing(qubit, given["anharmonicity_mhz"], given["cavity_mhz"], *strength)

    @cached_property
    def _lifetime(self) -> Lifetime:
        return lifetime(self._chip, **vars(self))

    @property
    def _g(self) -> float:
        """The Readout's unit of frequency, g/2π, in MHz."""
        return self.coupling_mhz or self._chip.circuit.coupling

    @property
    def time_unit_ns(self) -> float:
        """The Readout's unit of time, 1/g, in ns."""
        return 1e3 / (2 * math.pi * self._g)

    def _bare_qubit(self) -> dict[str, Any]:
        """Return the Readout's arguments for a qubit whose bare values were given."""
        g, unit, alpha = self._g, self.time_unit_ns, self.anharmonicity_mhz
        relaxation = unit / (1e3 * self.t1_us) if self.t1_us else 0.0
        decoherence = unit / (1e3 * self.t2_us) if self.t2_us else 0.0
        thermal = self.excited_population / (1 - 2 * self.excited_population)
        return {
            "delta": vars(self)["detuning_mhz"] / g,
            "anharmonicity": Readout.anharmonicity if alpha is None else alpha / g,
            "gamma": relaxation / (1 + 2 * thermal),
            "gamma_phi": max(0.0, decoherence - relaxation / 2),
            "thermal": thermal,
        }

    def _measured_qubit(self) -> dict[str, Any]:
        """Return the Readout's arguments for the circuit that shows the measured values."""
        chip, times, g, unit_us = self._chip, self._lifetime, self._g, self.time_unit_ns / 1e3
        return {
            "delta": (chip.qubit - chip.circuit.cavity) / g,
            "anharmonicity": chip.anharmonicity / g,
            "cavity_frequency": chip.circuit.cavity / g,
            "offset_charge": STATED_CHARGE if self.offset_charge is None else self.offset_charge,
            "filter_width": times.filter_mhz and times.filter_mhz / g,
            "gamma": times.gamma * unit_us,
            "gamma_phi": times.gamma_phi * unit_us,
            "thermal": times.thermal,
        }

    def _with(self, **parameters: Any) -> tuple[Readout, list[str]]:
        """Return a Readout that speaks of this class's arguments, and its warnings."""
        values = vars(self) | (self._circuit_values() if self.cavity_mhz else {})
        given = {name: (key, values[key] or 0) for name, key in _GIVEN_AS.items()}
        return translated(given, **parameters, **{name: values[name] for name in _PASSED_ON})

    @cached_property
    def _pulls(self) -> tuple[float, float]:
        """How far g and e shift the cavity's resonance, in units of g."""
        if self.cavity_mhz is None:
            undriven = self._with(**self._bare_qubit())[0]
            return MODELS[undriven.model](undriven).pulls
        lower = (self.cavity_mhz - self._chip.circuit.cavity) / self._g
        return lower, lower + 2 * self._chip.measured[3] / self._g

    @cached_property
    def _translation(self) -> tuple[Readout, list[str]]:
        kappa = self.kappa_mhz / self._g
        detuning = -sum(self._pulls) / 2 - self.drive_detuning_mhz / self._g
        nearest = min(abs(detuning + pull) for pull in self._pulls)
        return self._with(
            **(self._bare_qubit() if self.cavity_mhz is None else self._measured_qubit()),
            kappa=kappa,
            cavity_detuning=detuning,
            drive=math.sqrt(self.photons) * math.hypot(kappa / 2, nearest),
            **{name: getattr(self, key) / self.time_unit_ns for name, key in _TIMES.items()},
        )

    @property
    def readout(self) -> Readout:
        """The same readout in units of g. Its warnings and refusals stay in laboratory units."""
        return self._translation[0]

    @property
    def critical_photons(self) -> float:
        """(Δ/2g)², or the same for the e-f transition of a transmon if that is lower."""
        readout = self.readout
        upper = (readout.delta + readout.anharmonicity) ** 2 / 8
        lower = float(critical_photon_number(readout.delta))
        return min(lower, upper if MODELS[readout.model].anharmonic else math.inf)

    def _circuit_values(self) -> dict[str, float]:
        circuit, times = self._chip.circuit, self._lifetime
        qubit, _, cavity, _ = self._chip.measured
        own = 1 / times.t1_us - 1 / times.purcell_us
        optional = {
            "filter_mhz": times.filter_mhz,
            "own_t1_us": 1 / own if own * times.t1_us > 1e-12 else None,
        }
        return {
            "coupling_mhz": circuit.coupling,
            "detuning_mhz": qubit - cavity,
            "ej_mhz": circuit.josephson,
            "ec_mhz": circuit.charging,
            "bare_cavity_mhz": circuit.cavity,
            "purcell_us": times.purcell_us,
            "t1_us": times.t1_us,
        } | {name: value for name, value in optional.items() if value}

    def derived(self) -> dict[str, float]:
        """Return what follows from the parameters, in laboratory units.

        ``chi_mhz`` is half the distance from g's resonance to e's, ``drive_mhz`` is Ω/2π,
        ``drive_offset_mhz`` is the drive's frequency minus the bare cavity's, and ``purcell_us``
        is the lifetime of e if it decayed through the cavity alone. A circuit adds
        ``coupling_mhz``, the measured ``detuning_mhz``, the bare ``ej_mhz``, ``ec_mhz`` and
        ``bare_cavity_mhz``, the whole ``t1_us``, and if it has them ``own_t1_us`` and
        ``filter_mhz``.
        """
        readout, g, (lower, upper) = self.readout, self._g, self._pulls
        values = {
            "chi_mhz": g * (upper - lower) / 2,
            "drive_mhz": g * readout.drive,
            "drive_offset_mhz": -g * readout.cavity_detuning,
        }
        if MODELS[readout.model].exchanges:
            rate = purcell_rate(readout.delta, readout.kappa)
            values["critical_photons"] = self.critical_photons
            values["purcell_us"] = self.time_unit_ns / 1e3 / rate
        return values | (self._circuit_values() if self.cavity_mhz else {})


def check_names(names: Iterable[str], what: str = "device parameter") -> None:
    """Refuse a name that is no argument of :class:`Device`."""
    for name in names:
        if name in _IN_PLACE_OF:
            raise InputError(f"unknown {what} {name!r}; a device takes {_IN_PLACE_OF[name]}")
        check_choice(what, name, (field.name for field in dataclasses.fields(Device)))
