"""From the explorer's settings to readouts, to the jobs that compute them, and to a scene."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..cache import cached
from ..errors import InputError, shown
from ..instrument.instrument import Instrument
from ..plots.style import MODEL_NAMES, QUANTIFIERS
from ..readout.design.sweep import exact_point
from ..readout.models import MODELS
from ..readout.parameters import Readout
from .law import law_point
from .views.scene import Law, Point, Scene, number

_SYMBOLS = {
    "kappa": "κ/g",
    "drive": "Ω/g",
    "duration": "gT",
    "gamma": "γ/g",
    "gamma_phi": "γφ/g",
    "efficiency": "η",
}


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


def readout_for(settings: Mapping[str, Any]) -> Readout:
    """Return the readout; a transmon is driven midway between its two cavity resonances."""
    if not MODELS[settings["model"]].anharmonic:
        return Readout(**{**settings, "anharmonicity": Readout.anharmonicity})
    readout = Readout(**settings)
    if readout.delta + readout.anharmonicity == 0:
        raise InputError(
            f"delta={readout.delta:g} with anharmonicity={readout.anharmonicity:g} puts the e-f "
            "transition on the cavity, where the drive's detuning 1/(Δ+α) is infinite"
        )
    return readout.replace(cavity_detuning=1 / (readout.delta + readout.anharmonicity))


def _in_words(readout: Readout) -> str:
    symbols = dict(_SYMBOLS)
    if MODELS[readout.model].anharmonic:
        symbols |= {"anharmonicity": "α/g", "cavity_detuning": "Δc/g"}
    values = [f"{symbol} = {number(getattr(readout, name))}" for name, symbol in symbols.items()]
    named, usual = {*symbols, "model", "delta", "discriminator", "basis"}, Readout().to_dict()
    values += [
        f"{name} = {shown(value)}"
        for name, value in readout.to_dict().items()
        if name not in named and value != usual[name]
    ]
    return (
        f"{MODEL_NAMES[readout.model]}; {', '.join(values)}; {readout.discriminator} "
        f"discriminator; {readout.basis} basis. Exact: no sampling noise."
    )


def _coarse_to_fine(deltas: Sequence[float]) -> list[float]:
    """Order detunings by their index read backwards in binary, so a curve shows its shape early."""
    order = sorted(range(len(deltas)), key=lambda index: f"{index:016b}"[::-1])
    return [deltas[index] for index in order]


class Sweep:
    """The readouts of ``settings`` at each of the detunings, but for those that are refused.

    Raises InputError if ``settings`` itself, with its own ``delta``, is refused.
    """

    def __init__(self, settings: Mapping[str, Any], deltas: Sequence[float]) -> None:
        self.selected = readout_for(settings)
        self.readouts = {}
        for delta in sorted({*deltas, self.selected.delta}):
            with suppress(InputError):
                self.readouts[delta] = readout_for({**settings, "delta": delta})

    def urgent(self) -> list[Job]:
        """Return the jobs of the selected detuning: the instrument, then the law of J."""
        return [Job(exact_point, self.selected), Job(law_point, self.selected)]

    def jobs(self) -> list[Job]:
        """Return the jobs of the whole sweep; the curves come before the histograms."""
        order = _coarse_to_fine(list(self.readouts))
        return [Job(kind, self.readouts[d]) for kind in (exact_point, law_point) for d in order]

    def scene(self, results: Mapping[Job, Any]) -> Scene:
        """Return the scene. Results are found by their readout, so none of another can show."""

        def finished(function: Callable[..., Any], kind: type) -> dict[float, Any]:
            found = {d: results.get(Job(function, r)) for d, r in self.readouts.items()}
            return {delta: result for delta, result in found.items() if isinstance(result, kind)}

        return Scene(
            delta=self.selected.delta,
            deltas=list(self.readouts),
            settings=_in_words(self.selected),
            leaks=MODELS[self.selected.model].anharmonic,
            points=finished(exact_point, Point),
            laws=finished(law_point, Law),
        )
