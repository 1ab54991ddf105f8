"""A readout in units of g, in the two-level models or as the paper's transmon."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ...errors import InputError, shown
from ...plots.style import MODEL_NAMES
from ...readout.checks import BASES, DISCRIMINATORS
from ...readout.models import MODELS
from ...readout.parameters import Readout, check_readout
from ..views.scene import number
from .subject import Dials, Setting, Subject, check_start

_RATES = (0, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
_SYMBOLS = {
    "kappa": "κ/g",
    "drive": "Ω/g",
    "duration": "gT",
    "gamma": "γ/g",
    "gamma_phi": "γφ/g",
    "efficiency": "η",
}
_TRANSMON_NOTE = (
    "Levels and photons are converged, so expect 5 to 30 s for a point and as long again for its "
    "histograms; more with a stronger or longer pulse. The curves fill in point by point. The "
    "drive sits midway between the cavity's two resonances, Δc = g²/(Δ+α). Keep the calibrated "
    "discriminator, and the dressed basis, in which dressing does not count as leakage. "
    "Rows ff and >f are the populations of f and of all levels above it."
)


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


class TwoLevels(Subject):
    """The parameters of a :class:`Readout`, as they are."""

    models: ClassVar[Mapping[str, str]] = {name: MODEL_NAMES[name] for name in ("jc", "dispersive")}
    dials: ClassVar[Dials] = {
        "kappa": ("κ/g", (0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1)),
        "drive": ("drive Ω/g", (0, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.173, 0.2, 0.25, 0.3)),
        "duration": ("duration gT", (5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100)),
        "gamma": ("γ/g", _RATES),
        "gamma_phi": ("γφ/g", _RATES),
        "efficiency": ("efficiency η", tuple(tenths / 10 for tenths in range(1, 11))),
    }
    menus: ClassVar[Mapping[str, Sequence[str]]] = {"discriminator": DISCRIMINATORS, "basis": BASES}

    def __init__(self, readout: Readout, deltas: Sequence[float]) -> None:
        if check_readout(readout).model not in self.models:
            way = "give it as chip" if MODELS[readout.model].junction else "choose it in the menu"
            raise InputError(f"the explorer cannot start from model={readout.model!r}: {way}")
        check_start(readout)
        super().__init__(readout.to_dict(), deltas)

    def setting(self, values: Mapping[str, Any]) -> Setting:
        readout = Readout(**values)
        return Setting(readout, _in_words(readout))


class Transmon(Subject):
    """The same readout of a transmon, driven midway between its two cavity resonances."""

    models: ClassVar[Mapping[str, str]] = {"transmon": MODEL_NAMES["transmon"]}
    dials: ClassVar[Dials] = {
        **TwoLevels.dials,
        "anharmonicity": ("anharm. α/g", (-6, -4, -3, -2.5, -2, -1.75, -1.5, -1.25, -1)),
    }
    menus = TwoLevels.menus
    leaks = True

    def __init__(self, readout: Readout) -> None:
        own = {"model": "transmon", "delta": 6.4, "discriminator": "calibrated", "basis": "dressed"}
        super().__init__(readout.to_dict() | own, (-9.0, -7.0, -5.0, -3.0, 3.0, 5.0, 9.0))

    def setting(self, values: Mapping[str, Any]) -> Setting:
        readout = Readout(**values)
        if readout.delta + readout.anharmonicity == 0:
            raise InputError(
                f"delta={readout.delta:g} with anharmonicity={readout.anharmonicity:g} puts the "
                "e-f transition on the cavity, where the drive's detuning 1/(Δ+α) is infinite"
            )
        readout = readout.replace(cavity_detuning=1 / (readout.delta + readout.anharmonicity))
        return Setting(readout, _in_words(readout), note=_TRANSMON_NOTE)
