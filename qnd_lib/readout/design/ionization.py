"""Ionization of a transmon by its readout: where the branches cross, and what leaks at worst.

A resonance may be narrower in offset charge than any affordable grid. So the spectrum says where
each one lies and which matter, and the master equation is solved only there.
"""

import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, check_integer, check_numbers, shown
from ..detectors import model_of
from ..exact import response_of
from ..exact.trial import converge
from ..grids import Floats
from ..models.circuit import CircuitModel
from ..parameters import Readout
from .crossings import (
    Branches,
    Crossing,
    branches_of,
    circuit_of,
    estimated_leakage,
    photon_paths,
    photons_reached,
    transitions,
)
from .device import Device, in_laboratory_units

if TYPE_CHECKING:
    import xarray as xr

#: Leakage from which a warning is given, and below which a crossing is not worth a search.
WORTH_A_WARNING, _NEGLIGIBLE = 1e-3, 1e-6
#: Estimated leakage below which the names of the levels are clear without a ring-down.
_FAINT = 1e-4
#: A crossing is named if a ring-down through it would take it with this chance.
_NOTABLE = 1e-3
#: Photon number up to which first crossings are looked for, unless the pulse goes further.
_HEADROOM = 100
#: Solutions of the master equation that one check may use.
MOST_RUNS = 10
#: Beyond this photon number a run on a resonance is dear, and the estimate alone finds its top.
_CHEAP_PHOTONS = 24
#: H₀ is even in n_g and has the period 1.
_NODES, _FINE = np.linspace(0, 0.5, 7), np.linspace(0, 0.5, 201)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ionization:
    """What :func:`ionization` finds.

    Attributes
    ----------
    leakage_range, worst_offset_charge
        The least and the greatest leakage found over n_g, and the n_g of the greatest.
    leakages, estimated
        The leakage at each n_g that was computed. It is exact, but at the ``estimated`` n_g, where
        the master equation was too large and it is as in :func:`leakage_map`.
    ring_down
        The ring-down, in 1/g, after which these hold near a crossing: the readout's, or longer.
    first_crossings
        For ``"g"`` and ``"e"``, the first notable crossing at the readout's own n_g, or None. It
        has ``photons``, the ``level`` that it leads to, and the ``quanta`` that this takes.
    resonance
        The crossing that causes the worst leakage, if one does.
    branches
        ``energies[j, n]`` and ``mean_level[j, n]`` up to n = ``photons``, and all ``crossings``.
    peak_photons
        The greatest mean photon number of a field that stays on its branch.
    """

    readout: Readout
    leakages: dict[float, float]
    estimated: tuple[float, ...]
    ring_down: float
    first_crossings: dict[str, Crossing | None]
    resonance: Crossing | None
    branches: Branches
    photons: int
    peak_photons: float

    @property
    def leakage_range(self) -> tuple[float, float]:
        return min(self.leakages.values()), max(self.leakages.values())

    @property
    def worst_offset_charge(self) -> float:
        return max(self.leakages, key=self.leakages.__getitem__)

    @property
    def warning(self) -> str | None:
        """One line, if the leakage reaches 0.1 % at some offset charge."""
        least, most = self.leakage_range
        if most < WORTH_A_WARNING:
            return None
        cause, rough = "", "an estimated " * (self.worst_offset_charge in self.estimated)
        if crossing := self.resonance:
            cause = (
                f", where {'ge'[crossing.branch]} crosses level {crossing.level} at "
                f"{crossing.photons:.3g} photons"
            )
        return (
            f"{'ionization' if cause else 'the readout'} leaks {rough}{most:.2%} (mean of g and e) "
            f"at the offset charge {self.worst_offset_charge:.3f}{cause}; the least is {least:.2%}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as JSON values, free of units."""

        def plain(crossing: Crossing | None) -> dict[str, Any] | None:
            keys = ("branch", "level", "photons", "quanta")
            return {key: getattr(crossing, key) for key in keys} if crossing else None

        return {
            "offset_charge": self.readout.offset_charge,
            "first_crossings": {name: plain(first) for name, first in self.first_crossings.items()},
            "searched_photons": self.photons,
            "leakages": [list(pair) for pair in self.leakages.items()],
            "estimated": list(self.estimated),
            "longer_ring_down": self.ring_down > self.readout.reset_time,
            "worst_offset_charge": self.worst_offset_charge,
            "resonance": plain(self.resonance),
            "warning": self.warning,
        }

    def __repr__(self) -> str:
        return ionization_text(self.to_dict())


def ionization_text(found: dict[str, Any]) -> str:
    """Return what :meth:`Ionization.to_dict` holds, as text."""
    lines = [f"Ionization, with the crossings at the offset charge {found['offset_charge']:g}"]
    for name, first in found["first_crossings"].items():
        lines.append(
            f"  {name} first crosses level {first['level']} at {first['photons']:.3g} photons"
            if first
            else f"  {name} has no notable crossing up to {found['searched_photons']} photons"
        )
    least, *_, most = sorted(2 * [leakage for _, leakage in found["leakages"]])
    where = f", worst at {found['worst_offset_charge']:.3f}" if most >= 5e-6 else ""
    where += " (in part estimated from the spectrum)" * bool(found["estimated"])
    rung = ", after a ring-down" if found["longer_ring_down"] else ""
    lines.append(f"  leakage over all offset charges{rung}: {least:.5f} to {most:.5f}{where}")
    return "\n".join(lines)


def _spectrum_for(readout: Readout) -> tuple[int, float]:
    """Return the photon numbers that the spectrum must hold, and the greatest mean among them."""
    model = CircuitModel(readout)
    detunings = (readout.cavity_detuning + pull for pull in model.pulls)
    peak = max(float(model.drive.linear_field(detuning).max()) ** 2 for detuning in detunings)
    photons = 0
    while photons < photons_reached(peak):
        photons = 4 * math.ceil(photons_reached(peak) / 4)  # Round, so that pulses share spectra.
        peak = float(photon_paths(readout, branches_of(circuit_of(readout), photons))[1].max())
    return photons, peak


def _resonant_charges(readout: Readout, photons: int, means: Iterable[float]) -> Iterator[float]:
    """Yield each n_g at which a higher branch crosses g or e at one of these photon numbers.

    A distance between branches is that of the bare levels, which is cheap at any n_g, plus a
    shift by the cavity, which is smooth.
    """
    nodes = np.array([branches_of(circuit_of(readout, x), photons).energies for x in _NODES])
    levels, cavity = nodes.shape[1], circuit_of(readout).cavity
    bare = np.array([circuit_of(readout, x).transmon(levels)[0] for x in _FINE])
    at_nodes = np.array([circuit_of(readout, x).transmon(levels)[0] for x in _NODES])
    shifts = nodes - at_nodes[:, :, None]
    for branch in (0, 1):
        for level in range(2, levels):
            spread = bare[:, level] - bare[:, branch]
            for quanta in range(
                max(1, round(spread.min() / cavity)), round(spread.max() / cavity) + 1
            ):
                for n in {max(round(mean), quanta) for mean in means} & {*range(photons)}:
                    # A little above n, since no crossing lies below the foot of the higher branch.
                    higher = shifts[:, level, n - quanta : n - quanta + 2]
                    shift = (higher - shifts[:, branch, n : n + 2]) @ [0.75, 0.25]
                    distance = spread + np.interp(_FINE, _NODES, shift)
                    for i in np.flatnonzero(distance[:-1] * distance[1:] < 0):
                        yield float(_FINE[i] - _FINE[1] * distance[i] / np.diff(distance)[i])


def _width(readout: Readout, charge: float, crossing: Crossing) -> float:
    """Return the change of n_g that moves a crossing by the spread of the photon number."""
    near = np.clip([charge - 0.02, charge + 0.02], 0, 0.5)
    ends = [circuit_of(readout, x).transmon(crossing.level + 1)[0][-1] for x in near]
    linewidth = max(crossing.slope * math.sqrt(crossing.photons), readout.kappa, crossing.gap)
    return min(0.08, float(linewidth * np.ptp(near) / (np.ptp(ends) + 1e-12)))


def _next_to_try(found: dict[float, float], width: float) -> float | None:
    """Return the next n_g on the way to the top of the highest peak, or None at the top."""
    best = max(found, key=found.__getitem__)
    sides = []
    for sign in (-1, 1):
        near = [x for x in found if 0 < sign * (x - best) < 1.6 * width]
        step = round(min(max(best + sign * width, 0.0), 0.5), 4)
        if not near and step != best:
            return step
        # At an end of the range, the other side is the mirror image.
        sides.append(min(near, key=lambda x: abs(x - best), default=None))
    if sides[0] is None or sides[1] is None:
        return None
    charges = [sides[0], best, sides[1]]
    curve = np.polyfit(charges, np.log([found[x] + 1e-12 for x in charges]), 2)
    top = round(float(-curve[1] / (2 * curve[0])), 4) if curve[0] < 0 else best
    gain = np.polyval(curve, top) - np.polyval(curve, best)
    return top if gain > 0.005 and top not in found else None


def _folded(charge: float) -> float:
    return round(abs(charge - round(charge)), 12)


def _own_leakage(readout: Readout) -> float:
    final = converge(model_of(readout)).final
    if final is None:
        final = response_of(readout).populations[:, -1]
    return max(0.0, float(final[:2, 2:].sum() / 2))


class _Survey:
    """The exact leakage ``found`` at each telling n_g, and the ``ring_down`` near a crossing."""

    def __init__(self, readout: Readout) -> None:
        self.readout, self.ring_down = readout, readout.reset_time
        self.photons, self.peak = _spectrum_for(readout)
        self.chances = functools.cache(self._chances)
        self.found: dict[float, float] = {}
        self.estimated: set[float] = set()
        own = _folded(readout.offset_charge)
        resonant = _resonant_charges(readout, self.photons, (self.peak / 2, self.peak))
        charges = (own, *_NODES.tolist(), *(round(x, 4) for x in resonant))
        estimates = {charge: self.estimate(charge) for charge in charges}
        if max(estimates.values()) > WORTH_A_WARNING / 2 and self.photons > _CHEAP_PHOTONS:
            self._climb(estimates, self.estimate, len(estimates) + 4)
        ranked = sorted(estimates, key=estimates.__getitem__, reverse=True)
        if (crossing := self.cause(ranked[0])) and estimates[ranked[0]] > _FAINT:
            decays = 2 + math.log(max(1, self.peak / crossing.photons))
            self.ring_down = max(self.ring_down, readout.clear_time + decays / readout.kappa)

        self.found[own] = self.exact(own)
        peaks: dict[tuple[int, int], float] = {}
        for charge in ranked:
            if (crossing := self.cause(charge)) and estimates[charge] > estimates[ranked[0]] / 3:
                peaks.setdefault((crossing.branch, crossing.level), charge)
        telling = list(peaks.values())[: 3 - (self.photons > _CHEAP_PHOTONS) - (self.photons > 64)]
        if self.found[own] > 5 * _NEGLIGIBLE:
            # Leakage without a resonance changes slowly, and most between the ends of the range.
            telling += [min(ranked, key=lambda x: (estimates[x], -abs(x - ranked[0])))]
            telling += [0.0, 0.5] * (not peaks)
        self.found |= {charge: self.exact(charge) for charge in telling}
        if max(self.found.values()) > WORTH_A_WARNING / 2 and self.photons <= _CHEAP_PHOTONS:
            self._climb(self.found, self.exact, MOST_RUNS)

    def _chances(self, charge: float) -> dict[Crossing, float]:
        branches = branches_of(circuit_of(self.readout, charge), self.photons)
        return transitions(self.readout, branches)

    def estimate(self, charge: float) -> float:
        return estimated_leakage(self.chances(charge))

    def cause(self, charge: float) -> Crossing | None:
        """Return the crossing that is most likely to be taken, if any is."""
        chances = self.chances(charge)
        crossing = max(chances, key=chances.__getitem__, default=None)
        return crossing if crossing and chances[crossing] > _NEGLIGIBLE else None

    def exact(self, charge: float) -> float:
        changes = {"reset_time": self.ring_down} if self.estimate(charge) > _FAINT else {}
        if charge != _folded(self.readout.offset_charge):
            changes["offset_charge"] = charge
        with warnings.catch_warnings(action="ignore"):  # It has given them once.
            changed = self.readout.replace(**changes)
        try:
            return _own_leakage(changed)
        except InputError:  # An ionized transmon needs more states, which may be too many.
            if not changes:
                raise
            self.estimated.add(charge)
            return self.estimate(charge)

    def _climb(
        self, known: dict[float, float], leakage: Callable[[float], float], most: int
    ) -> None:
        """Add values on the way to the top of the highest peak, until ``most`` are known."""
        while len(known) < most and (
            crossing := self.cause(top := max(known, key=known.__getitem__))
        ):
            step = _next_to_try(known, _width(self.readout, top, crossing) / 2)
            if step is None:
                return
            known[step] = leakage(step)


_survey = functools.lru_cache(maxsize=64)(_Survey)


def leakage_range(readout: Readout) -> tuple[float, float]:
    """Return the least and the greatest leakage over the offset charge, with no warning.

    A model without an offset charge has just its own.
    """
    if readout.model != "circuit":
        return (own := _own_leakage(readout)), own
    leakages = _survey(readout).found.values()
    return min(leakages), max(leakages)


def _circuit_readout(setup: Any) -> Readout:
    readout = setup.readout if isinstance(setup, Device) else setup
    if not isinstance(readout, Readout):
        raise InputError(f"setup must be a Readout or a Device, got {shown(setup)}")
    if readout.model != "circuit":
        raise InputError(
            f"ionization needs model='circuit', got {readout.model!r}; a Device has it if it is "
            "given qubit_mhz, anharmonicity_mhz, cavity_mhz and chi_mhz"
        )
    if not readout.kappa:
        raise InputError("ionization is judged after a ring-down, which needs kappa above 0")
    return readout


def ionization(
    setup: Device | Readout, photons: int | None = None, *, warn: bool = True
) -> Ionization:
    """Find where a readout ionizes its transmon, and what that costs over all offset charges.

    The state |j, n⟩ of branch j = g or e crosses |k, n − q⟩ where their energies meet. Crossings
    are looked for up to ``photons``: by default 100, or as far as the pulse goes. Leakage is the
    population above e, averaged over the inputs g and e. It comes from the master equation at up
    to ten offset charges, which the spectrum picks, and from 0.1 % on it warns, if ``warn``.

    Examples
    --------
    >>> chip = Device(qubit_mhz=4240, anharmonicity_mhz=-250, cavity_mhz=6999, chi_mhz=1,
    ...               kappa_mhz=3, photons=0.01, duration_ns=100)
    >>> first = ionization(chip, photons=10).first_crossings["e"]
    >>> first.level, round(first.photons)
    (5, 5)
    """
    readout = _circuit_readout(setup)
    if photons is not None:
        photons = check_integer("photons", photons, at_least=2, at_most=300)
    with in_laboratory_units(setup):
        _own_leakage(readout)  # A readout that is too large is refused before any search.
        survey = _survey(readout)
    photons = photons or max(survey.photons, _HEADROOM)
    branches = branches_of(circuit_of(readout), photons)
    firsts = (branches.first_crossing(branch, readout.kappa, _NOTABLE) for branch in (0, 1))
    result = Ionization(
        readout=readout,
        leakages=dict(sorted(survey.found.items())),
        estimated=tuple(sorted(survey.estimated)),
        ring_down=survey.ring_down,
        first_crossings=dict(zip("ge", firsts, strict=True)),
        resonance=survey.cause(max(survey.found, key=survey.found.__getitem__)),
        branches=branches,
        photons=photons,
        peak_photons=survey.peak,
    )
    if warn and result.warning:
        warnings.warn(result.warning, stacklevel=2)
    return result


def leakage_map(device: Device, qubit_mhz: Any, photons: Any) -> "xr.DataArray":
    """Estimate the leakage [qubit_mhz, photons] from the crossings of the spectrum alone.

    Each is passed as in Landau and Zener's formula, by a Poisson law of photons around the mean
    field. This shows where the resonances lie at the device's offset charge, but not what leaks
    where branches only come close; :func:`ionization` gives exact values. All else stays as the
    device has it, χ or g among it. It is NaN where no dispersive circuit has these numbers.
    """
    import xarray as xr

    if not isinstance(device, Device):
        raise InputError(f"device must be a Device, got {shown(device)}")
    _circuit_readout(device)
    frequencies = check_numbers("qubit_mhz", qubit_mhz, at_least=100)
    means = check_numbers("photons", photons, above=0, at_most=200)
    values: Floats = np.full((len(frequencies), len(means)), np.nan)
    lasting = dict.fromkeys(("t1_us", "own_t1_us", "t2_us"))
    for row, frequency in zip(values, frequencies, strict=True):
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
            brightest = device.replace(
                qubit_mhz=frequency, photons=means[-1], excited_population=0, **lasting
            ).readout
            branches = branches_of(circuit_of(brightest), _spectrum_for(brightest)[0])
            for at, mean in enumerate(means):
                scale = math.sqrt(mean / means[-1])
                row[at] = estimated_leakage(transitions(brightest, branches, scale))
    coordinates = {"qubit_mhz": frequencies, "photons": means}
    return xr.DataArray(values, coordinates, name="leakage", attrs={"basis": "estimate"})
