"""The result of a reconstruction."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..instrument import crosstalk
from ..instrument.arrays import from_pairs, to_pairs
from ..instrument.instrument import Instrument
from . import diagnosis
from .counts import Counts
from .protocol import dims_of
from .result import Result
from .strings import Agreement
from .uncertainty import part_dimensions

_LABELS = {
    "fidelity": "fidelity F",
    "qndness": "QND-ness Q",
    "destructiveness": "destructiveness D",
    "leakage": "leakage",
    "crosstalk": "cross-talk",
}
_IMPERFECTIONS = {
    "preparation": "preparation and gate errors",
    "initial_excitation": "an initial excitation",
    "leakage": "leakage",
    "second_readout": "a second readout of its own",
}
_RANGES = ("interval", "gauge_range", "bounds")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """An instrument fitted to counts, with its uncertainty and the quality of the fit.

    Attributes
    ----------
    instrument : Instrument
        The maximum-likelihood estimate, with a third output level where leakage was fitted. What
        the data leave open is filled in, so quote ``estimate`` and not the instrument's numbers.
    counts, method, spam, bootstrap, seed
        What :func:`reconstruct` was given; they repeat the fit.
    estimate, std, interval : dict
        The value, standard deviation and 95 % interval of those of ``fidelity``, ``qndness``,
        ``destructiveness``, ``leakage`` and ``crosstalk`` that the data determine. Without a
        bootstrap ``std`` and ``interval`` are empty.
    bounds : dict
        The least and the greatest possible Q or D, where the data do not determine it.
    untested : tuple of str
        What had to be assumed: any of ``preparation``, ``leakage``, ``second_readout`` and
        ``coherence``. ``assumptions`` says it in a line, with the fitted models' own ``premises``.
    imperfections : tuple of str
        What was fitted beside the instrument: any of ``preparation`` or ``initial_excitation``
        alone, ``leakage`` and ``second_readout``.
    complete : bool
        Whether the data determine the whole instrument, coherences included.
    upsilon_std : array or None
        The standard deviation of each complex element of Υ.
    deviance : float
        2·Σ c·ln(c/expected), including any calibration circuits that were fitted. For strings it
        compares each outcome with its prediction from the two before it.
    dof : int
        Free frequencies less parameters: roughly the deviance of a good fit. On the boundary a
        good fit has more, so judge by ``p_value``.
    p_value : float or None
        The share of replicas that fit as badly as the data; at least 1/(bootstrap + 1).
    expected : array
        The fitted mean of each entry of ``counts.array``.
    gap : float
        How much log-likelihood the optimiser may have left. For the two-step method this is the
        duality gap; for the joint one, the gain that its last step still offered.
    spam_parameters : dict
        The imperfections' fitted probabilities, and the pulse errors in radians.
    gauge_range : dict
        With imperfections, the range of each estimate and of ``initial_excitation`` over all fits
        that the data allow at 95 %, however they share the error between preparation and readout.
        ``std`` and ``interval`` include it.
    agreement : tuple
        For each kind of string, (label, measured, std, predicted): how often each readout agrees
        with the one before it, given the gate between them.
    recommended : Fit or None
        A fuller model's fit, which ``recommend=True`` adds when the data reject this one.
    notes : tuple of str
        Limits met during the fit.
    """

    recommended: "Fit | None" = None

    @property
    def assumptions(self) -> str:
        """One line that says what the numbers take for granted."""
        return diagnosis.assumptions(self)

    @property
    def poor(self) -> bool:
        """Whether the data reject the model, at p ≤ 0.01.

        With fewer than 99 replicas a cautious χ² bound stands in for the p-value.
        """
        return diagnosis.is_poor(self)

    @property
    def marginals(self) -> tuple[Instrument, ...]:
        """Of two systems read together, each one's instrument with the other fully mixed."""
        if not (dimensions := part_dimensions(self.counts)):
            return ()
        return tuple(map(Instrument, crosstalk.marginals(self.instrument.upsilon, dimensions)))

    def diagnosis(self) -> list[str]:
        """Return plain sentences: the verdict, for a poor fit where and what to try, and notes."""
        return diagnosis.sentences(self)

    def summary(self) -> str:
        """Return the quantifiers and the diagnosis as text."""
        joint = self.method == "joint" or self.imperfections
        title = "Joint fit" if joint else "Two-step fit"
        if fitted := [_IMPERFECTIONS[name] for name in self.imperfections]:
            title += f" with {', '.join(fitted)}"
        lines = [f"{title}, {self.counts.total_shots:,} shots"]
        for name, label in _LABELS.items():
            if name != "crosstalk" or self.marginals:
                lines.append(f"  {label:<18} {self._stated(name)}")
        return "\n".join([*lines, self.assumptions, *self.diagnosis()])

    def _stated(self, name: str) -> str:
        if name in self.bounds:
            return "not determined; between {:.4f} and {:.4f}".format(*self.bounds[name])
        if name not in self.estimate:
            return "not measured"
        form = ".5f" if name == "leakage" else ".4f"
        text = f"{self.estimate[name]:{form}}"
        if self.bootstrap:
            low, high = self.interval[name]
            text = f"{text} ± {self.std[name]:{form}}".ljust(17 if "leakage" in self.std else 15)
            text += f"   95 %: {low:{form}} to {high:{form}}"
        return text

    def __repr__(self) -> str:
        return self.summary()

    def to_dict(self) -> dict[str, Any]:
        """Return the whole fit as plain lists, numbers and text, ready for JSON."""
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        data |= {key: {name: list(ends) for name, ends in data[key].items()} for key in _RANGES}
        data |= {key: list(data[key]) for key in ("notes", "imperfections", "premises")}
        return data | {
            "instrument": {
                "upsilon": to_pairs(self.instrument.upsilon),
                "observable": to_pairs(self.instrument.observable),
            },
            "counts": self.counts.to_dict(),
            "upsilon_std": None if self.upsilon_std is None else self.upsilon_std.tolist(),
            "expected": self.expected.tolist(),
            "agreement": list(map(list, self.agreement)),
            "recommended": self.recommended and self.recommended.to_dict(),
        }

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Fit":
        """Undo :meth:`to_dict`, also that of a release which knew no imperfection but ``spam``."""
        values = {field.name: data[field.name] for field in fields(Fit) if field.name in data}
        values.setdefault("imperfections", ["preparation"] * (data["spam"] == "fit"))
        values["counts"] = counts = Counts.from_dict(data["counts"])
        upsilon, observable = (from_pairs(data["instrument"][k]) for k in ("upsilon", "observable"))
        values["instrument"] = Instrument(upsilon, observable, dims=dims_of(counts.protocol))
        values["expected"] = np.reshape(data["expected"], counts.array.shape)
        if data["upsilon_std"] is not None:
            values["upsilon_std"] = np.array(data["upsilon_std"], float)
        for key in _RANGES:
            values[key] = {name: (low, high) for name, (low, high) in data.get(key, {}).items()}
        for key in ("notes", "imperfections", "premises"):
            values[key] = tuple(values.get(key, ()))
        values["agreement"] = tuple(Agreement(*curve) for curve in data.get("agreement", ()))
        if data.get("recommended"):
            values["recommended"] = Fit.from_dict(data["recommended"])
        return Fit(**values)
