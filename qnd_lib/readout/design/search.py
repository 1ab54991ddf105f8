"""A search over a readout's parameters: a fixed spread of points, then a refinement of the best."""

import dataclasses
import functools
import itertools
import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.stats import qmc
from tqdm import tqdm

from ...cache import cached_map
from ...errors import InputError, check_choice, check_integer, check_number, shown
from ..exact import ExactInstrument, exact_instrument, instrument_of, response_of
from ..grids import Floats
from ..parameters import Readout
from .device import Device

GOALS = ("qndness", "fidelity", "destructiveness")
FRONT_POINTS = 5
Setup = Readout | Device
Scores = dict[str, float]

_DISCRETE = ("model", "discriminator", "basis", "envelope", "fock", "levels", "outcomes")
#: The search ends when its steps are this share of each range.
_RESOLUTION = 2e-3
#: Limits are aimed at this much inside, relatively, since the search may end just outside them.
_MARGIN = 2e-4
_ENGINE_ERROR = 1e-7


@dataclasses.dataclass(frozen=True, repr=False)
class Optimum:
    """The best point that a search found.

    ``values`` are the varied parameters, ``setup`` is the Readout or Device with those values,
    and ``instrument`` is its exact instrument. ``tried`` has a row for every point evaluated: its
    parameters, fidelity, qndness, destructiveness, leakage and peak_photons. ``at_bound`` names the
    parameters that ended on a bound; ``converged`` is False if the evaluations ran out first.
    """

    goal: str
    least_fidelity: float | None
    values: dict[str, float]
    setup: Setup
    instrument: ExactInstrument
    peak_photons: float
    at_bound: tuple[str, ...]
    converged: bool
    tried: tuple[Scores, ...]

    @property
    def readout(self) -> Readout:
        """The optimum in units of g."""
        return _readout(self.setup)

    def __repr__(self) -> str:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in self.values.items())
        best = self.instrument
        return (
            f"Best {self.goal} at {where}: "
            f"F = {best.fidelity:.4f}, Q = {best.qndness:.4f}, D = {best.destructiveness:.4f}"
        )


def _readout(setup: Setup) -> Readout:
    return setup.readout if isinstance(setup, Device) else setup


def scores_of(readout: Readout) -> Scores:
    """Return all that a search needs to know of one point."""
    instrument = instrument_of(readout)
    scores = {name: getattr(instrument, name) for name in (*GOALS, "leakage")}
    return scores | {"peak_photons": float(response_of(readout).photons.max())}


def _check_ranges(setup: Setup, vary: Mapping[str, Sequence[float]]) -> Floats:
    """Return [parameter, low or high]."""
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 10:
        raise InputError(f"vary must map 1 to 10 parameters to (low, high), got {shown(vary)}")
    ranges = []
    for name, limits in vary.items():
        if check_choice("parameter", name, setup.to_dict()) in _DISCRETE:
            raise InputError(f"{name} cannot be varied, as it is not a continuous number")
        if not isinstance(limits, Iterable) or len(pair := list(limits)) != 2:
            raise InputError(f"the range of {name} must be (low, high), got {shown(limits)}")
        low = check_number(f"the lower bound of {name}", pair[0])
        ranges.append((low, check_number(f"the upper bound of {name}", pair[1], above=low)))
    return np.array(ranges)


class Search:
    """Evaluates points of the unit cube that stands for the ranges, and remembers them all.

    Points are also kept on disk. A search draws no random numbers, so after an interruption it
    retraces its steps at no cost. The arguments are those of ``optimize``.
    """

    def __init__(
        self,
        setup: Setup,
        vary: Mapping[str, Sequence[float]],
        most_photons: float | None = None,
        evaluations: int | None = None,
        progress: bool = False,
    ) -> None:
        if not isinstance(setup, Readout | Device):
            raise InputError(f"setup must be a Readout or a Device, got {shown(setup)}")
        self.ranges = _check_ranges(setup, vary)
        self.setup, self.names, self.progress = setup, list(vary), progress
        if most_photons is not None:
            most_photons = check_number("most_photons", most_photons, above=0)
        self.most_photons = most_photons
        if evaluations is None:
            evaluations = 40 * len(vary)
        self.evaluations = check_integer("evaluations", evaluations, at_least=1)
        self.seen: dict[tuple[float, ...], Scores] = {}
        for corner in itertools.product((0.0, 1.0), repeat=len(vary)):
            self.readout_at(corner)
        self.bar = tqdm(desc="readouts", unit="", disable=not progress, leave=False, delay=0.5)

    def evaluate(self, readouts: list[Readout]) -> list[Scores]:
        inputs = [{"readout": readout} for readout in readouts]
        return cached_map(scores_of, inputs, progress="first spread" if self.progress else None)

    def values_at(self, point: Sequence[float]) -> dict[str, float]:
        low, high = self.ranges.T
        values = np.clip(low + (high - low) * np.asarray(point), low, high)
        return dict(zip(self.names, values.tolist(), strict=True))

    def readout_at(self, point: Sequence[float]) -> Readout:
        # Only the optimum's warnings concern the user.
        with warnings.catch_warnings(action="ignore"):
            return _readout(self.setup.replace(**self.values_at(point)))

    def scores(self, point: Floats) -> Scores:
        key = tuple(np.round(point, 12).tolist())
        if key not in self.seen:
            (self.seen[key],) = self.evaluate([self.readout_at(key)])
            self.bar.update()
        return self.seen[key]

    def survey(self) -> None:
        """Evaluate the given point and a fixed spread of others, to start near the best optimum."""
        size = len(self.names)
        points = qmc.Halton(size, scramble=False).random(4 + 4 * size)[1:].round(12).tolist()
        given = [getattr(self.setup, name) for name in self.names]
        if all(isinstance(value, float) for value in given):
            low, high = self.ranges.T
            points.append(((np.array(given) - low) / (high - low)).clip(0, 1).round(12).tolist())
        readouts = [self.readout_at(point) for point in points]
        for point, scores in zip(points, self.evaluate(readouts), strict=True):
            self.seen[tuple(point)] = scores
            self.bar.update()

    def _room(self, least_fidelity: float | None, scores: Scores) -> Floats:
        """Return how far inside each limit the scores are, as logarithms of ratios."""
        ratios = []
        if least_fidelity is not None:
            ratios.append((1 - least_fidelity + 1e-12) / max(1 - scores["fidelity"], 1e-12))
        if self.most_photons is not None:
            ratios.append(self.most_photons / max(scores["peak_photons"], 1e-12))
        return np.log(ratios)

    def refine(self, goal: str, least_fidelity: float | None) -> Optimum:
        """Refine the best point seen so far by a trust-region search that needs no derivatives."""
        room = functools.partial(self._room, least_fidelity)

        def loss(scores: Scores) -> float:
            error = scores[goal] if goal == "destructiveness" else 1 - scores[goal]
            return float(np.log(max(error, 0) + _ENGINE_ERROR))

        def leader() -> tuple[float, ...]:
            ranks = {p: (-room(s).min(initial=0), loss(s)) for p, s in self.seen.items()}
            return min(ranks, key=lambda point: ranks[point])

        limits = NonlinearConstraint(lambda point: room(self.scores(point)), _MARGIN, np.inf)
        result = minimize(
            lambda point: loss(self.scores(point)),
            np.array(leader()),
            method="COBYQA",
            bounds=Bounds(np.zeros(len(self.names)), np.ones(len(self.names))),
            constraints=[limits] if least_fidelity is not None or self.most_photons else [],
            options={
                "initial_tr_radius": 0.1,
                "final_tr_radius": _RESOLUTION,
                "maxfev": self.evaluations,
            },
        )
        point = leader()
        scores = self.seen[point]
        if room(scores).min(initial=0) < 0:
            raise InputError(
                f"no point found with least_fidelity={least_fidelity} and "
                f"most_photons={self.most_photons}; the nearest has F = {scores['fidelity']:.4f} "
                f"and {scores['peak_photons']:.3g} photons"
            )
        setup = self.setup.replace(**self.values_at(point))
        on_edge = np.abs(np.array(point) - 0.5) > 0.5 - _RESOLUTION
        return Optimum(
            goal=goal,
            least_fidelity=least_fidelity,
            values=self.values_at(point),
            setup=setup,
            instrument=exact_instrument(_readout(setup)),
            peak_photons=scores["peak_photons"],
            at_bound=tuple(itertools.compress(self.names, on_edge)),
            converged=result.nfev < self.evaluations,
            tried=tuple(self.values_at(p) | s for p, s in self.seen.items()),
        )

    def optimum(self, goal: str = "qndness", least_fidelity: float | None = None) -> Optimum:
        """Do the search of ``optimize``."""
        goal = check_choice("goal", goal, GOALS)
        if least_fidelity is not None:
            least_fidelity = check_number("least_fidelity", least_fidelity, at_least=0.5, at_most=1)
        elif goal == "destructiveness":
            raise InputError("goal='destructiveness' needs least_fidelity, got None")
        with self.bar:
            self.survey()
            return self.refine(goal, least_fidelity)

    def front(self, points: int = FRONT_POINTS) -> list[Optimum]:
        """Do the searches of ``trade_off``."""
        points = check_integer("points", points, at_least=2, at_most=100)
        with self.bar:
            self.survey()
            front = [self.refine("fidelity", None)]
            least = min(max(1 - front[0].instrument.fidelity, _ENGINE_ERROR), 0.5)
            for error in np.geomspace(least, min(10 * least, (least + 0.5) / 2), points)[1:]:
                front.append(self.refine("destructiveness", float(1 - error)))
            return front
