"""From the dressed frequencies that a laboratory measures to the bare circuit behind them."""

import dataclasses
import functools
import math

import numpy as np
from scipy.optimize import root

from ...errors import InputError
from ..grids import Floats
from ..models.spectrum import BareCircuit, dressed_spectrum, josephson_and_charging, raised

_LEVELS = 12
#: Share of the bare states g, e and f that their dressed states must keep, to deserve the names.
_LEAST_SHARE = 0.6
#: Purcell decay leaves a little of 1/T1 to the qubit's own bath, which alone can be warm.
_MOST_PURCELL = 1 - 1e-6


@dataclasses.dataclass(frozen=True)
class Chip:
    """A bare circuit at n_g = ¼ and what it shows, in MHz.

    ``qubit`` and ``anharmonicity`` are the bare transmon's. ``measured`` holds the dressed qubit
    frequency, anharmonicity, cavity frequency for g, and signed χ. Between the dressed states
    e and g, ``port`` and ``charge`` are the squared elements of a + a† and of N, and ``contrast``
    is the squared difference of the mean level.
    """

    circuit: BareCircuit
    qubit: float
    anharmonicity: float
    measured: tuple[float, ...]
    port: float
    charge: float
    contrast: float
    share: float


def _chip_of(circuit: BareCircuit) -> Chip:
    (_, qubit, second, *_), charge = circuit.transmon(_LEVELS)
    spectrum = dressed_spectrum(circuit, _LEVELS, 2)
    energy, (g, e) = spectrum.energies, spectrum.states[:2, 0]
    for_g, for_e = energy[:2, 1] - energy[:2, 0]
    measured = (energy[1, 0], energy[2, 0] - 2 * energy[1, 0], for_g, (for_e - for_g) / 2)
    return Chip(
        circuit,
        float(qubit),
        float(second - 2 * qubit),
        tuple(map(float, measured)),
        port=float(np.vdot(e, raised(g)) + np.vdot(g, raised(e))) ** 2,
        charge=float(np.vdot(g, charge @ e)) ** 2,
        contrast=float(np.diff(spectrum.mean_level[:2, 0])[0]) ** 2,
        share=float(np.diag(spectrum.populations[:3, 0]).min()),
    )


def _likely_coupling(qubit: float, anharmonicity: float, cavity: float, chi: float) -> float:
    """Return the g that gives this χ to second order, with the counter-rotating terms."""
    gaps = qubit - cavity, qubit + cavity
    per_g2 = sum(anharmonicity / (gap * (gap + anharmonicity) or 1e-9) for gap in gaps)
    return math.sqrt(abs(chi / per_g2))


@functools.lru_cache(maxsize=1024)
def chip_showing(
    qubit: float, anharmonicity: float, cavity: float, chi: float | None, coupling: float | None
) -> Chip:
    """Solve for the chip that shows these dressed frequencies, and has this |χ| or else this g."""
    wanted = np.array([qubit, anharmonicity, cavity])
    try:
        josephson, charging = josephson_and_charging(qubit, anharmonicity)
    except InputError as error:
        raise InputError(f"qubit_mhz and anharmonicity_mhz do not fit: {error}") from None
    guess = coupling or _likely_coupling(qubit, anharmonicity, cavity, chi or 0.0)

    def chip_at(shifts: Floats) -> Chip:
        """Move the bare frequencies by about these multiples of g, and g by this logarithm."""
        to_qubit, to_anharmonicity, to_cavity = (guess * shifts[:3]).tolist()
        ec = charging * math.exp(to_anharmonicity / anharmonicity)
        ej = josephson * charging / ec * ((qubit + to_qubit + ec) / (qubit + charging)) ** 2
        return _chip_of(BareCircuit(ej, ec, cavity + to_cavity, guess * math.exp(shifts[3])))

    def misses(shifts: Floats) -> Floats:
        *frequencies, shown_chi = chip_at(shifts).measured
        strength = math.log(abs(shown_chi / chi)) if chi else shifts[3]
        return np.append((frequencies - wanted) / guess, strength)

    try:
        options = {"xtol": 1e-10, "eps": 1e-10, "factor": 0.3, "maxfev": 150}
        found = root(misses, np.zeros(4), options=options)
        if np.abs(found.fun).max() < 1e-6 and (chip := chip_at(found.x)).share > _LEAST_SHARE:
            josephson_and_charging(chip.qubit, chip.anharmonicity)
            return chip
    except (ValueError, ArithmeticError):  # The search has left the transmons.
        pass
    given = f"chi_mhz={chi:g}" if chi else f"coupling_mhz={coupling:g}"
    raise InputError(
        f"no dispersive circuit has {given} with the qubit at {qubit:g} MHz, the cavity at "
        f"{cavity:g} MHz and anharmonicity_mhz={anharmonicity:g}"
        + ("; χ is half the distance between the cavity's resonances, in MHz" if chi else "")
    )


@dataclasses.dataclass(frozen=True)
class Lifetime:
    """The circuit's own rates per µs, its bath's occupation, its filter, and its lifetimes."""

    gamma: float
    gamma_phi: float
    thermal: float
    filter_mhz: float | None
    t1_us: float
    purcell_us: float
    unfiltered_us: float


def lifetime(
    chip: Chip,
    *,
    kappa_mhz: float,
    drive_detuning_mhz: float,
    filter_mhz: float | None,
    t1_us: float | None,
    own_t1_us: float | None,
    t2_us: float | None,
    excited_population: float,
    **_: object,
) -> Lifetime:
    """Return the rates with which the chip shows these arguments of a Device.

    If decay through the cavity alone would be too fast, the widest filter that mends it is taken.
    """
    qubit, _alpha, cavity, chi = chip.measured
    offset = abs(cavity + chi + drive_detuning_mhz - qubit)
    unfiltered = 2 * math.pi * kappa_mhz * chip.port
    purcell = unfiltered / (1 + (2 * offset / filter_mhz) ** 2) if filter_mhz else unfiltered
    total = 1 / t1_us if t1_us else purcell + 1 / (own_t1_us or math.inf)
    cold = (1 - 2 * excited_population) * total
    if t1_us and purcell > (allowed := _MOST_PURCELL * cold):
        widest = 2 * offset * math.sqrt(allowed / (unfiltered - allowed))
        if filter_mhz:
            raise InputError(
                f"t1_us={t1_us:g} is impossible with filter_mhz={filter_mhz:g}: decay through the "
                f"cavity alone takes {1 / purcell:.3g} µs; try {0.9995 * widest:.4g} MHz or less"
            )
        filter_mhz, purcell = widest, allowed
    if excited_population and purcell >= cold:
        raise InputError(
            f"excited_population={excited_population:g} is impossible: the cavity cools the qubit "
            f"in {1 / purcell:.3g} µs, and own_t1_us={own_t1_us:g}"
        )
    if t2_us and not (t1_us or own_t1_us) and t2_us > 2 / total:
        raise InputError(
            f"t2_us must be at most twice the Purcell lifetime of {1 / total:.3g} µs, got "
            f"{t2_us:g}; give t1_us or filter_mhz"
        )
    dephasing = 1 / (t2_us or math.inf) - (1 / own_t1_us if own_t1_us else total) / 2
    return Lifetime(
        gamma=(cold - purcell) / chip.charge,
        gamma_phi=max(0.0, dephasing) / chip.contrast,
        thermal=excited_population and excited_population * total / (cold - purcell),
        filter_mhz=filter_mhz,
        t1_us=1 / total,
        purcell_us=1 / purcell,
        unfiltered_us=1 / unfiltered,
    )
