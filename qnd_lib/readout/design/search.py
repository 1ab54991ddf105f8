"""A search over a readout's parameters: a fixed spread of points, then a refinement of the best.

Every point is kept in the cache. A search draws no random numbers, so after an interruption it
retraces its steps at no cost.
"""

import dataclasses
import functools
import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.stats import qmc
from tqdm import tqdm

from ...cache import cached_map
from ...errors import InputError, check_choice, check_integer, check_number, shown
from ..exact import ExactInstrument, exact_instrument, instrument_of, response_of
from ..grids import Floats
from ..models import MODELS, needs_model
from ..parameters import Readout
from .device import Device
from .ionization import leakage_range

GOALS = ("qndness", "fidelity", "destructiveness")
FRONT_POINTS = 5
#: Each upper limit, the score that it holds down, and how a refusal quotes that score.
LIMITS = {
    "most_photons": ("peak_photons", "{:.3g} photons"),
    "most_photons_left": ("photons_left", "{:.3g} photons left"),
    "most_leakage": ("worst_leakage", "a leakage of {:.3g}"),
}
Setup = Readout | Device
Scores = dict[str, float]

_DISCRETE = ("model", "discriminator", "basis", "envelope", "fock", "levels", "outcomes")
_FREQUENCIES = ("qubit_mhz", "detuning_mhz", "cavity_mhz", "anharmonicity_mhz")
#: A measured number of a chip: what would change it, and the bare number behind it.
_MEASURED = {
    "chi_mhz": (_FREQUENCIES, "coupling_mhz"),
    "t1_us": ((*_FREQUENCIES, "chi_mhz", "coupling_mhz", "kappa_mhz", "filter_mhz"), "own_t1_us"),
}
#: The search ends when its steps are this share of each range.
_RESOLUTION = 2e-3
#: Limits are aimed at this much inside, relatively, since the search may end just outside them.
_MARGIN = 2e-4
#: A limit that the optimum is this close to, relatively, is reported as reached.
_AT_LIMIT = 0.05
_ENGINE_ERROR = 1e-7


@dataclasses.dataclass(frozen=True, repr=False)
class Optimum:
    """The best point that a search found.

    ``values`` are the varied parameters, ``setup`` is the Readout or Device with those values,
    and ``instrument`` is its exact instrument. ``tried`` has a row for every point evaluated: its
    parameters, fidelity, qndness, destructiveness, leakage, peak_photons and photons_left, and
    with ``most_leakage`` its worst_leakage, which is otherwise None. ``at_bound`` names the
    parameters that ended on a bound, and ``at_limit`` the limits that the optimum is within 5 % of.
    ``converged`` is False if the evaluations ran out first.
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
    photons_left: float = np.nan
    worst_leakage: float | None = None
    at_limit: tuple[str, ...] = ()

    @property
    def readout(self) -> Readout:
        """The optimum in units of g."""
        return _readout(self.setup)

    def __repr__(self) -> str:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in self.values.items())
        best = self.instrument
        remarks = [f"{name} is on a bound" for name in self.at_bound]
        remarks += [f"at the limit {name}" for name in self.at_limit]
        remarks += ["not settled"] * (not self.converged)
        return (
            f"Best {self.goal} at {where}: "
            f"F = {best.fidelity:.4f}, Q = {best.qndness:.4f}, D = {best.destructiveness:.4f}"
        ) + (f" ({'; '.join(remarks)})" if remarks else "")


def _readout(setup: Setup) -> Readout:
    return setup.readout if isinstance(setup, Device) else setup


def scores_of(readout: Readout) -> Scores:
    """Return the scores of one point, but for the worst leakage."""
    instrument, response = instrument_of(readout), response_of(readout)
    scores = {name: getattr(instrument, name) for name in (*GOALS, "leakage")}
    return scores | {
        "peak_photons": float(response.photons.max()),
        "photons_left": float(response.photons_left.max()),
    }


def worst_leakage_of(readout: Readout) -> float:
    """Return the greatest leakage over the offset charge."""
    return leakage_range(readout)[1]


def _check_limits(readout: Readout, limits: Mapping[str, float | None]) -> dict[str, float]:
    given = {n: check_number(n, most, above=0) for n, most in limits.items() if most is not None}
    if (most := given.get("most_leakage")) is not None:
        check_number("most_leakage", most, at_least=10 * _ENGINE_ERROR, at_most=1)
        if not MODELS[readout.model].anharmonic:
            raise InputError(
                f"most_leakage={most:g} {needs_model('anharmonic')}, got {readout.model!r}"
            )
    return given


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


def _held_fixed(setup: Setup, varied: Sequence[str]) -> Iterator[str]:
    """Yield a warning for each measured number that stays, though on a real chip it would move."""
    if not isinstance(setup, Device) or not setup.cavity_mhz:
        return
    for name, (causes, bare) in _MEASURED.items():
        moved = [each for each in varied if each in causes]
        if moved and getattr(setup, name) and not {name, bare} & {*varied}:
            known = name == "chi_mhz" or setup.derived().get("filter_mhz") == setup.filter_mhz
            value = f"={setup.derived()[bare]:.4g}" if known else " and filter_mhz"
            yield (
                f"{name}={getattr(setup, name):g} stays as {moved[0]} varies, which it would not "
                f"on one chip; give {bare}{value} in its place"
            )


class Search:
    """Evaluates points of the unit cube that stands for the ranges, and remembers them all.

    The arguments are those of ``optimize``; the ``limits`` are those of :data:`LIMITS`.
    """

    def __init__(
        self,
        setup: Setup,
        vary: Mapping[str, Sequence[float]],
        evaluations: int | None = None,
        progress: bool = False,
        **limits: float | None,
    ) -> None:
        if not isinstance(setup, Readout | Device):
            raise InputError(f"setup must be a Readout or a Device, got {shown(setup)}")
        self.ranges = _check_ranges(setup, vary)
        self.setup, self.names, self.progress = setup, list(vary), progress
        self.limits = _check_limits(_readout(setup), limits)
        for doubt in _held_fixed(setup, self.names):
            warnings.warn(doubt, stacklevel=3)
        if evaluations is None:
            evaluations = 40 * len(vary)
        self.evaluations = check_integer("evaluations", evaluations, at_least=1)
        self.seen: dict[tuple[float, ...], Scores] = {}
        self.refusals: list[InputError] = []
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

    def evaluate(self, wanted: Sequence[Sequence[float]]) -> None:
        """Add the scores of these points to those seen, but for points that are no readout."""
        points, inputs = [], []
        for point in wanted:
            try:
                inputs.append({"readout": self.readout_at(point)})
                points.append(point)
            except InputError as refusal:
                self.refusals.append(refusal)
        label = "first spread" if self.progress and len(points) > 1 else None
        rows = cached_map(scores_of, inputs, progress=label)
        if "most_leakage" in self.limits:
            worst = cached_map(worst_leakage_of, inputs, progress=label)
            rows = [row | {"worst_leakage": x} for row, x in zip(rows, worst, strict=True)]
        self.seen.update(zip(map(tuple, points), rows, strict=True))
        self.bar.update(len(points))

    def scores(self, point: Floats) -> Scores:
        key = tuple(np.round(point, 12).tolist())
        if key not in self.seen:
            self.evaluate([key])
        if key in self.seen:
            return self.seen[key]
        # A refused point counts as the worst yet, which turns the search back.
        worst = {"fidelity": min, "qndness": min}
        rows = self.seen.values()
        return {n: worst.get(n, max)(row[n] for row in rows) for n in next(iter(rows))}

    def survey(self) -> None:
        """Evaluate the given point and a fixed spread of others, to start near the best optimum."""
        size = len(self.names)
        points = qmc.Halton(size, scramble=False).random(4 + 4 * size)[1:].round(12).tolist()
        given = [getattr(self.setup, name) for name in self.names]
        if all(isinstance(value, float) for value in given):
            low, high = self.ranges.T
            points.append(((np.array(given) - low) / (high - low)).clip(0, 1).round(12).tolist())
        self.evaluate(points)
        if not self.seen:
            raise self.refusals[0]

    def _room(self, least_fidelity: float | None, scores: Scores) -> Floats:
        """Return how far inside each limit the scores are, as logarithms of ratios."""
        ratios = []
        if least_fidelity is not None:
            ratios.append((1 - least_fidelity + 1e-12) / max(1 - scores["fidelity"], 1e-12))
        for name, most in self.limits.items():
            # Far inside a limit a score may be mere rounding, which would mislead the search.
            ratios.append(most / max(scores[LIMITS[name][0]], 1e-3 * most))
        return np.log(ratios)

    def _nothing_found(self, least_fidelity: float | None, nearest: Scores) -> InputError:
        asked = {"least_fidelity": least_fidelity} if least_fidelity else {}
        wanted = (f"{name}={value:g}" for name, value in (asked | self.limits).items())
        has = (words.format(nearest[key]) for key, words in LIMITS.values() if key in nearest)
        return InputError(
            f"no point found with {' and '.join(wanted)}; "
            f"the nearest has F = {nearest['fidelity']:.4f}, {', '.join(has)}"
        )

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
            constraints=[limits] if least_fidelity is not None or self.limits else [],
            options={
                "initial_tr_radius": 0.1,
                "final_tr_radius": _RESOLUTION,
                "maxfev": self.evaluations,
            },
        )
        point = leader()
        scores = self.seen[point]
        if room(scores).min(initial=0) < 0:
            raise self._nothing_found(least_fidelity, scores)
        setup = self.setup.replace(**self.values_at(point))
        on_edge = np.abs(np.array(point) - 0.5) > 0.5 - _RESOLUTION
        limited = ["least_fidelity"] * (least_fidelity is not None) + list(self.limits)
        if self.refusals:
            message = f"the search passed over points that were refused: {self.refusals[0]}"
            warnings.warn(message, stacklevel=4)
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
            photons_left=scores["photons_left"],
            worst_leakage=scores.get("worst_leakage"),
            at_limit=tuple(itertools.compress(limited, room(scores) < _AT_LIMIT)),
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
