"""A readout described as in the laboratory: MHz, ns, T1, T2 and a photon number."""

import dataclasses
import math
import warnings
from functools import cached_property
from typing import Any

from ...errors import InputError, check_choice, check_number
from ..analytic import critical_photon_number, purcell_rate
from ..models import MODELS, needs_model
from ..parameters import Readout, plain, settle

#: Share of the critical photon number from which a device warns.
_NEAR_CRITICAL = 0.5
#: Arguments that have no unit, and go to the Readout as they are.
_PASSED_ON = (
    *("model", "efficiency", "kick", "envelope", "basis", "discriminator"),
    *("phase", "threshold", "outcomes", "fock", "levels"),
)
#: The argument behind each parameter of the Readout that a message may name.
_GIVEN_AS = {"delta": "detuning_mhz", "anharmonicity": "anharmonicity_mhz", "kick_time": "kick_ns"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Device:
    """A qubit, its cavity and a readout pulse in laboratory units; ``readout`` is its Readout.

    Frequencies and κ are ordinary ones (ω/2π) in MHz. Arguments not listed here are those of
    :class:`Readout`, but by default the basis is dressed and the discriminator is calibrated.

    Parameters
    ----------
    coupling_mhz, detuning_mhz, kappa_mhz
        g, the qubit's frequency minus the cavity's, and the cavity's linewidth.
    duration_ns, reset_ns, ramp_ns, kick_ns
        The lengths of the pulse, the ring-down, each ramp and the kick.
    record_tail_ns, clear_ns
        How long the record goes on after the pulse, and the length of the segments that then
        empty the cavity.
    photons
        Steady photon number of the brighter qubit state, if the cavity were linear.
    anharmonicity_mhz
        Needed for a transmon, and negative.
    t1_us, t2_us
        The qubit's own times in µs, without the Purcell decay that the model adds.
        None means no decay, and no pure dephasing.
    excited_population
        Thermal population of e relative to g and e together.
    drive_detuning_mhz
        Drive frequency minus the mean of the cavity's resonances for g and e.

    Examples
    --------
    >>> chip = Device(model="jc", coupling_mhz=200, detuning_mhz=2000, kappa_mhz=40,
    ...               duration_ns=31.83, photons=1.5)
    >>> print(f"{chip.readout.delta} {chip.readout.duration:.1f} {chip.readout.drive:.2f}")
    10.0 40.0 0.17
    """

    coupling_mhz: float
    detuning_mhz: float
    kappa_mhz: float
    duration_ns: float
    photons: float
    model: str = "transmon"
    anharmonicity_mhz: float | None = None
    t1_us: float | None = None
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
        for name in parameters:
            check_choice("device parameter", name, (f.name for f in dataclasses.fields(cls)))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        self._check()
        for doubt in settle(self.readout, self._quoted):
            warnings.warn(doubt, stacklevel=3)
        for name in _PASSED_ON:
            object.__setattr__(self, name, getattr(self.readout, name))
        strongest = max(map(abs, self.envelope or (1,)))
        critical = self.critical_photons
        if MODELS[self.model].exchanges and self.photons * strongest**2 > _NEAR_CRITICAL * critical:
            warnings.warn(
                f"photons={self.photons:g} is near or above the critical photon number "
                f"{critical:.3g}: expect transitions induced by the readout",
                stacklevel=3,
            )

    def _quoted(self, parameter: str) -> str:
        name = _GIVEN_AS.get(parameter, parameter)
        return f"{name}={getattr(self, name):g}"

    def _check(self) -> None:
        given, model = vars(self), MODELS[check_choice("model", self.model, MODELS)]

        def check(name: str, **bounds: float) -> None:
            object.__setattr__(self, name, check_number(name, given[name], **bounds))

        for name in ("coupling_mhz", "kappa_mhz", "duration_ns"):
            check(name, above=0)
        for name in ("t1_us", "t2_us"):
            if given[name] is not None:
                check(name, above=0)
        check("photons", at_least=0)
        for name in ("reset_ns", "record_tail_ns", "clear_ns"):
            check(name, at_least=0)
        check("ramp_ns", at_least=0, at_most=self.duration_ns / 2)
        check("kick_ns", at_least=0, at_most=self.duration_ns)
        check("excited_population", at_least=0, at_most=0.45)
        check("detuning_mhz")
        check("drive_detuning_mhz")
        if self.t1_us and self.t2_us and self.t2_us > 2 * self.t1_us:
            raise InputError(f"t2_us must be at most 2·T1 = {2 * self.t1_us:g}, got {self.t2_us:g}")
        if self.excited_population and self.t1_us is None:
            raise InputError(f"excited_population={self.excited_population:g} needs t1_us")
        if model.anharmonic:
            if self.anharmonicity_mhz is None:
                raise InputError(f"a {self.model} needs anharmonicity_mhz; or set model = 'jc'")
            check("anharmonicity_mhz")
        elif self.anharmonicity_mhz is not None:
            raise InputError(
                f"anharmonicity_mhz={self.anharmonicity_mhz} {needs_model('anharmonic')}, "
                f"got {self.model!r}"
            )

    def replace(self, **changes: Any) -> "Device":
        """Return a copy with these parameters changed."""
        return Device(**{**self.to_dict(), **changes})

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters, so that ``Device(**them)`` is this device."""
        return dataclasses.asdict(self) | {"envelope": plain(self.envelope)}

    @property
    def time_unit_ns(self) -> float:
        """The Readout's unit of time, 1/g, in ns."""
        return 1e3 / (2 * math.pi * self.coupling_mhz)

    @cached_property
    def readout(self) -> Readout:
        """The same readout in units of g."""
        g, unit = self.coupling_mhz, self.time_unit_ns
        relaxation = unit / (1e3 * self.t1_us) if self.t1_us else 0.0
        decoherence = unit / (1e3 * self.t2_us) if self.t2_us else 0.0
        thermal = self.excited_population / (1 - 2 * self.excited_population)
        transmon = self.anharmonicity_mhz is not None
        # Filled in by hand, so that refusals and warnings name this class's arguments.
        readout = Readout()
        vars(readout).update(
            delta=self.detuning_mhz / g,
            anharmonicity=(self.anharmonicity_mhz or 0) / g if transmon else Readout.anharmonicity,
            kappa=self.kappa_mhz / g,
            duration=self.duration_ns / unit,
            reset_time=self.reset_ns / unit,
            ramp=self.ramp_ns / unit,
            kick_time=self.kick_ns / unit,
            record_tail=self.record_tail_ns / unit,
            clear_time=self.clear_ns / unit,
            gamma=relaxation / (1 + 2 * thermal),
            gamma_phi=max(0.0, decoherence - relaxation / 2),
            thermal=thermal,
            **{name: getattr(self, name) for name in _PASSED_ON},
        )
        settle(readout, self._quoted)
        pulls = MODELS[self.model](readout).pulls
        detuning = -sum(pulls) / 2 - self.drive_detuning_mhz / g
        nearest = min(abs(detuning + pull) for pull in pulls)
        drive = math.sqrt(self.photons) * math.hypot(readout.kappa / 2, nearest)
        vars(readout).update(drive=drive, cavity_detuning=detuning)
        return readout

    @property
    def critical_photons(self) -> float:
        """(Δ/2g)², or the same for the e-f transition of a transmon if that is lower."""
        readout = self.readout
        upper = (readout.delta + readout.anharmonicity) ** 2 / 8
        lower = float(critical_photon_number(readout.delta))
        return min(lower, upper if MODELS[self.model].anharmonic else math.inf)

    def derived(self) -> dict[str, float]:
        """Return what follows from the parameters, in laboratory units.

        ``chi_mhz`` is half the distance from g's resonance to e's, ``drive_mhz`` is Ω/2π,
        ``drive_offset_mhz`` is the drive's frequency minus the bare cavity's, and ``purcell_us``
        is the lifetime of e if it decayed through the cavity alone.
        """
        readout, g = self.readout, self.coupling_mhz
        lower, upper = MODELS[self.model](readout).pulls
        values = {
            "chi_mhz": g * (upper - lower) / 2,
            "drive_mhz": g * readout.drive,
            "drive_offset_mhz": -g * readout.cavity_detuning,
        }
        if MODELS[self.model].exchanges:
            rate = purcell_rate(readout.delta, readout.kappa)
            values["critical_photons"] = self.critical_photons
            values["purcell_us"] = self.time_unit_ns / 1e3 / rate
        return values
