"""From the explorer's settings to readouts, to the jobs that compute them, and to a scene."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..cache import cached
from ..errors import InputError
from ..instrument.instrument import Instrument
from ..plots.style import QUANTIFIERS
from ..readout.design.sweep import exact_point
from ..readout.parameters import Readout
from .law import law_point
from .subjects import Setting, Subject
from .views.scene import Law, Point, Scene


class Job(NamedTuple):
    """One point of the cache. Those of ``exact_point`` are the very points of Fig. 3."""

    function: Callable[[Readout], dict[str, Any]]
    readout: Readout


def compute(job: Job) -> dict[str, Any]:
    """Return the result of a job, from the cache if it is there."""
    return cached(job.function, readout=job.readout)


def drawable(job: Job, result: Mapping[str, Any]) -> Point | Law:
    """Return the result of a job in the form in which it is drawn."""
    if job.function is law_point:
        return Law(**result)
    values = {name: result[name] for name in QUANTIFIERS}
    return Point(values | {"leakage": Instrument(result["upsilon"]).leakage}, result["upsilon"])


def _coarse_to_fine(deltas: Sequence[float]) -> list[float]:
    """Order detunings by their index read backwards in binary, so a curve shows its shape early."""
    order = sorted(range(len(deltas)), key=lambda index: f"{index:016b}"[::-1])
    return [deltas[index] for index in order]


class Sweep:
    """The ``settings`` of these ``values`` at each of the detunings, but for the ``refusals``.

    Raises InputError if ``values`` itself, with its own ``delta``, is refused.
    """

    def __init__(
        self, subject: Subject, values: Mapping[str, Any], deltas: Sequence[float]
    ) -> None:
        self._subject, self._values = subject, values
        self.selected = subject.setting(values)
        self.settings: dict[float, Setting] = {}
        self.refusals: list[InputError] = []
        for delta in sorted({*deltas, values["delta"]}):
            try:
                self.settings[delta] = subject.setting({**values, "delta": delta})
            except InputError as refusal:
                self.refusals.append(refusal)

    def urgent(self) -> list[Job]:
        """Return the jobs of the selected detuning: the instrument, then the law of J."""
        return [Job(kind, self.selected.readout) for kind in (exact_point, law_point)]

    def jobs(self) -> list[Job]:
        """Return the jobs of the whole sweep; the curves come before the histograms."""
        order = [self.settings[delta].readout for delta in _coarse_to_fine(list(self.settings))]
        return [Job(kind, readout) for kind in (exact_point, law_point) for readout in order]

    def scene(self, results: Mapping[Job, Any]) -> Scene:
        """Return the scene. Results are found by their readout, so none of another can show."""

        def finished(function: Callable[..., Any], kind: type) -> dict[float, Any]:
            found = {d: results.get(Job(function, s.readout)) for d, s in self.settings.items()}
            return {delta: result for delta, result in found.items() if isinstance(result, kind)}

        return Scene(
            delta=self._values["delta"],
            deltas=list(self.settings),
            settings=self.selected.words,
            leaks=self._subject.leaks,
            counts_photons=self._subject.counts_photons,
            points=finished(exact_point, Point),
            laws=finished(law_point, Law),
            facts={delta: setting.facts for delta, setting in self.settings.items()},
        )
