"""Ionization of a transmon by its readout: where the branches cross, and what leaks at worst."""

import contextlib
import dataclasses
import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, check_integer, check_numbers, shown
from ..grids import Floats
from ..models import MODELS
from ..parameters import Readout
from .crossings import (
    Branches,
    Crossing,
    branches_of,
    circuit_of,
    estimate_of,
)
from .device import Device
from .offset_charge import WORTH_A_WARNING, own_leakage, spectrum_for, survey_of

if TYPE_CHECKING:
    import xarray as xr

#: A crossing is named if a ring-down through it would take it with this chance.
_NOTABLE = 1e-3
#: Photon number up to which first crossings are looked for, unless the pulse goes further.
_HEADROOM = 100


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ionization:
    """What :func:`ionization` finds.

    Attributes
    ----------
    leakage_range, worst_offset_charge
        The least and the greatest leakage found over n_g, and the n_g of the greatest.
    leakages, estimated
        The leakage at each n_g that was computed. It is the master equation's, to about one part
        in a hundred. At the ``estimated`` n_g that was too large, and it is :func:`leakage_map`'s.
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


def leakage_range(readout: Readout) -> tuple[float, float]:
    """Return the least and the greatest leakage over the offset charge, with no warning.

    A model without an offset charge has just its own.
    """
    if not MODELS[readout.model].junction:
        return (own := own_leakage(readout)), own
    leakages = survey_of(readout).found.values()
    return min(leakages), max(leakages)


def _circuit_readout(setup: Any) -> Readout:
    readout = setup.readout if isinstance(setup, Device) else setup
    if not isinstance(readout, Readout):
        raise InputError(f"setup must be a Readout or a Device, got {shown(setup)}")
    if not MODELS[readout.model].junction:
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
    own_leakage(readout)  # A readout that is too large is refused before any search.
    survey = survey_of(readout)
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
    """Estimate the leakage [qubit_mhz, photons] from the spectrum alone.

    A Poisson law of photons around the mean field passes each crossing as in Landau and Zener's
    formula, and branches that only come close add what lost photons carry over. This shows where
    the resonances lie at the device's offset charge. It is often within a factor of three, but can
    be far too high at a wide crossing; :func:`ionization` solves the master equation. All else
    stays as the device has it, χ or g among it. It is NaN where no dispersive circuit has these
    numbers.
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
            branches = branches_of(circuit_of(brightest), spectrum_for(brightest)[0])
            for at, mean in enumerate(means):
                scale = math.sqrt(mean / means[-1])
                row[at] = estimate_of(brightest, branches, scale).leakage
    coordinates = {"qubit_mhz": frequencies, "photons": means}
    return xr.DataArray(values, coordinates, name="leakage", attrs={"basis": "estimate"})
