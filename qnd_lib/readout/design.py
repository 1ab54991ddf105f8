"""Finding the best working point of a readout with the exact engine."""

import dataclasses
import functools
import itertools
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.stats import qmc
from tqdm import tqdm

from ..errors import InputError, check_choice, check_integer, check_number, shown
from ..parallel import run_tasks
from .device import Device
from .exact import ExactInstrument, exact_instrument, instrument_of
from .parameters import Readout
from .pulse import Floats
from .response import response_of

GOALS = ("qndness", "fidelity", "destructiveness")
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
        return self.instrument.readout

    def __repr__(self) -> str:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in self.values.items())
        best = self.instrument
        return (
            f"Best {self.goal} at {where}: "
            f"F = {best.fidelity:.4f}, Q = {best.qndness:.4f}, D = {best.destructiveness:.4f}"
        )


def _readout(setup: Setup) -> Readout:
    return setup.readout if isinstance(setup, Device) else setup


def _scores(readout: Readout) -> Scores:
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


class _Search:
    """Evaluates points of the unit cube that stands for the ranges, and remembers them all."""

    def __init__(
        self,
        setup: Setup,
        vary: Mapping[str, Sequence[float]],
        most_photons: float | None,
        evaluations: int | None,
        progress: bool,
    ) -> None:
        if not isinstance(setup, Readout | Device):
            raise InputError(f"setup must be a Readout or a Device, got {shown(setup)}")
        self.ranges = _check_ranges(setup, vary)
        self.setup, self.names = setup, list(vary)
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
            self.seen[key] = _scores(self.readout_at(key))
            self.bar.update()
        return self.seen[key]

    def survey(self, client: Any) -> None:
        """Evaluate the given point and a fixed spread of others, to start near the best optimum."""
        size = len(self.names)
        points = qmc.Halton(size, scramble=False).random(4 + 4 * size)[1:].round(12).tolist()
        given = [getattr(self.setup, name) for name in self.names]
        if all(isinstance(value, float) for value in given):
            low, high = self.ranges.T
            points.append(((np.array(given) - low) / (high - low)).clip(0, 1).round(12).tolist())
        readouts = [self.readout_at(point) for point in points]
        for point, scores in zip(points, run_tasks(_scores, readouts, client=client), strict=True):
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

    def best(self, goal: str, least_fidelity: float | None) -> Optimum:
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


def optimize(
    setup: Setup,
    vary: Mapping[str, Sequence[float]],
    goal: str = "qndness",
    *,
    least_fidelity: float | None = None,
    most_photons: float | None = None,
    evaluations: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Optimum:
    """Find the parameters with the greatest Q or F, or with the least D at a given F.

    A fixed spread of points is tried first, and the best is refined. The search draws no random
    numbers, and can miss an optimum that is narrower than that spread.

    Parameters
    ----------
    setup
        A :class:`Readout` or a :class:`Device`, which sets all that is not varied.
    vary
        The parameters to vary and their bounds, such as ``{"delta": (5, 40)}``.
    goal
        ``"qndness"``, ``"fidelity"`` or ``"destructiveness"``.
    least_fidelity
        A lower limit on F. The least D needs one, since a readout that does nothing destroys least.
    most_photons
        An upper limit on the mean photon number, at any time and for either input.
    evaluations
        The most instruments that the refinement may compute; by default 40 for each parameter.
    client, progress
        A Dask client for the first spread of points, and whether to show a progress bar.
    """
    goal = check_choice("goal", goal, GOALS)
    if least_fidelity is not None:
        least_fidelity = check_number("least_fidelity", least_fidelity, at_least=0.5, at_most=1)
    elif goal == "destructiveness":
        raise InputError("goal='destructiveness' needs least_fidelity, got None")
    search = _Search(setup, vary, most_photons, evaluations, progress)
    with search.bar:
        search.survey(client)
        return search.best(goal, least_fidelity)


def trade_off(
    setup: Setup,
    vary: Mapping[str, Sequence[float]],
    points: int = 5,
    *,
    most_photons: float | None = None,
    evaluations: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> list[Optimum]:
    """Return ``points`` optima along the front of F against D, starting from the greatest F.

    The others have the least D when 1 − F may grow, in equal ratios, to ten times its least value
    (or halfway to ½, if that is less). The other arguments are those of :func:`optimize`.
    """
    points = check_integer("points", points, at_least=2, at_most=100)
    search = _Search(setup, vary, most_photons, evaluations, progress)
    with search.bar:
        search.survey(client)
        front = [search.best("fidelity", None)]
        least = min(max(1 - front[0].instrument.fidelity, _ENGINE_ERROR), 0.5)
        for error in np.geomspace(least, min(10 * least, (least + 0.5) / 2), points)[1:]:
            front.append(search.best("destructiveness", float(1 - error)))
        return front
