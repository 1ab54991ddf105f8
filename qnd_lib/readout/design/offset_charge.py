"""The search for the offset charges at which a readout leaks least and most.

A resonance may be narrower in offset charge than any affordable grid. So the spectrum says where
each one lies and which matter, and the master equation is solved only there.
"""

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...errors import InputError
from ...parallel import run_tasks
from ..detectors import model_of
from ..effort import progress_label
from ..exact import response_of
from ..exact.trial import converge
from ..models.circuit import CircuitLeakage, CircuitModel
from ..parameters import Readout
from ..seam import EXACT_TOLERANCE, Model
from .crossings import (
    Crossing,
    Estimate,
    branches_of,
    circuit_of,
    estimate_of,
    photon_paths,
    photons_reached,
)

#: Leakage from which a warning is given, and below which a crossing is not worth a search.
WORTH_A_WARNING, _NEGLIGIBLE = 1e-3, 1e-6
#: Estimated leakage below which the names of the levels are clear without a ring-down.
_FAINT = 1e-4
#: The share of the estimated leakage from which a state matters.
_UNSEEN = 2e-4
#: The factor by which an estimate may be too high.
_ESTIMATE_ERROR = 30.0
#: The range of n_g in which to look for a top where branches only come close.
_NEAR_MISS_WIDTH = 0.02
#: Solutions of the master equation that one check may use.
MOST_RUNS = 10
#: Beyond this photon number a run on a resonance is dear, and the estimate alone finds its top.
_CHEAP_PHOTONS = 24
#: H₀ is even in n_g and has the period 1.
_NODES, _FINE = np.linspace(0, 0.5, 7), np.linspace(0, 0.5, 201)


def spectrum_for(readout: Readout) -> tuple[int, float]:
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


def own_leakage(readout: Readout | Model) -> float:
    final = converge(model_of(readout)).final
    if final is None:
        final = response_of(readout).populations[:, -1]
    return max(0.0, float(final[:2, 2:].sum() / 2))


class Survey:
    """The exact leakage ``found`` at each telling n_g, and the ``ring_down`` near a crossing."""

    def __init__(self, readout: Readout) -> None:
        self.readout, self.ring_down = readout, readout.reset_time
        self.photons, self.peak = spectrum_for(readout)
        self._estimate_at = functools.cache(self._estimated)
        self.found: dict[float, float] = {}
        self.estimated: set[float] = set()
        own = _folded(readout.offset_charge)
        cheap = self.photons <= _CHEAP_PHOTONS
        means = (self.peak / 2, self.peak, *[self.peak + 2 * math.sqrt(self.peak)] * cheap)
        resonant = _resonant_charges(readout, self.photons, means)
        charges = (own, *_NODES.tolist(), *(round(x, 4) for x in resonant))
        estimates = {charge: self.estimate(charge) for charge in charges}
        for peak in self._peaks(estimates)[: 5 if cheap else 1]:
            if max(peak.values()) > _FAINT:
                self._climb(peak, self.estimate, len(peak) + 4)
                estimates |= peak
        tops = [max(peak, key=peak.__getitem__) for peak in self._peaks(estimates)]
        worst = max(estimates, key=estimates.__getitem__)
        if estimates[worst] > _FAINT:
            crossing = self.cause(worst)
            decays = 2 + math.log(max(1, self.peak / (crossing.photons if crossing else 1)))
            self.ring_down = max(self.ring_down, readout.clear_time + decays / readout.kappa)

        telling = [own, *tops[: 4 if cheap else 2]]
        if own_leakage(readout) > 5 * _NEGLIGIBLE:
            # Leakage without a resonance changes slowly, and most between the ends of the range.
            telling += [min(estimates, key=lambda x: (estimates[x], -abs(x - worst)))]
            telling += [0.0, 0.5] * (not tops)
        models = {charge: self._model_at(charge) for charge in telling}
        # On a resonance, a run takes some seconds at 100 photons.
        label = progress_label("offset charges", len(models) * 5 * (self.photons / 100) ** 2)
        leakages = run_tasks(self._solved, models.items(), local=True, progress=label)
        self.found |= zip(models, leakages, strict=True)
        if max(self.found.values()) > WORTH_A_WARNING / 2 and cheap:
            self._climb(self.found, self.exact, MOST_RUNS)

    def _estimated(self, charge: float) -> Estimate:
        branches = branches_of(circuit_of(self.readout, charge), self.photons)
        return estimate_of(self.readout, branches)

    def estimate(self, charge: float) -> float:
        return self._estimate_at(charge).leakage

    def cause(self, charge: float) -> Crossing | None:
        """Return the crossing that is most likely to be taken, if any is."""
        chances = self._estimate_at(charge).chances
        crossing = max(chances, key=chances.__getitem__, default=None)
        return crossing if crossing and chances[crossing] > _NEGLIGIBLE else None

    def _peaks(self, estimates: dict[float, float]) -> list[dict[float, float]]:
        """Group the estimates that may be the worst by their cause, the highest group first."""
        peaks: dict[object, dict[float, float]] = {}
        least = max(estimates.values()) / _ESTIMATE_ERROR
        for charge in sorted(estimates, key=estimates.__getitem__, reverse=True):
            crossing, estimate = self.cause(charge), estimates[charge]
            if estimate > max(least, 0 if crossing else _FAINT):
                cause = (crossing.branch, crossing.level, crossing.quanta) if crossing else None
                peaks.setdefault(cause, {})[charge] = estimate
        return list(peaks.values())

    def _model_at(self, charge: float) -> CircuitModel:
        changes = {}
        if self.estimate(charge) > _FAINT and self.ring_down > self.readout.reset_time:
            changes["reset_time"] = self.ring_down
        if charge != _folded(self.readout.offset_charge):
            changes["offset_charge"] = charge
        if not changes:
            return CircuitModel(self.readout)
        with warnings.catch_warnings(action="ignore"):  # It has given them once.
            changed = self.readout.replace(**changes)
        return CircuitLeakage(changed, max(EXACT_TOLERANCE, _UNSEEN * self.estimate(charge)))

    def _solved(self, task: tuple[float, CircuitModel]) -> float:
        charge, model = task
        try:
            return own_leakage(model)
        except InputError:  # An ionized transmon needs more states, which may be too many.
            self.estimated.add(charge)
            return self.estimate(charge)

    def exact(self, charge: float) -> float:
        return self._solved((charge, self._model_at(charge)))

    def _climb(
        self, known: dict[float, float], leakage: Callable[[float], float], most: int
    ) -> None:
        """Add values on the way to the top of the highest peak, until ``most`` are known."""
        while len(known) < most:
            crossing = self.cause(top := max(known, key=known.__getitem__))
            width = _width(self.readout, top, crossing) if crossing else _NEAR_MISS_WIDTH
            step = _next_to_try(known, width / 2)
            if step is None:
                return
            known[step] = leakage(step)


survey_of = functools.lru_cache(maxsize=64)(Survey)
