"""The result of a reconstruction."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..errors import check_integer
from ..instrument import crosstalk
from ..instrument.instrument import Instrument
from . import diagnosis
from .counts import Counts
from .estimator import cell_deviance
from .protocol import from_pairs, to_pairs
from .uncertainty import part_dimensions

_LABELS = {
    "fidelity": "fidelity F",
    "qndness": "QND-ness Q",
    "destructiveness": "destructiveness D",
    "crosstalk": "cross-talk",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """An instrument fitted to counts, with its uncertainty and the quality of the fit.

    Attributes
    ----------
    instrument : Instrument
        The maximum-likelihood estimate.
    counts, method, spam, bootstrap, seed
        What :func:`reconstruct` was given; they repeat the fit.
    estimate, std, interval : dict
        The value, standard deviation and 95 % interval of ``fidelity``, ``qndness``,
        ``destructiveness`` and, for two systems, ``crosstalk``. Without a bootstrap ``std`` and
        ``interval`` are empty.
    upsilon_std : array or None
        The standard deviation of each complex element of Υ.
    deviance : float
        2·Σ c·ln(c/expected), including any calibration circuits that were fitted.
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
        With ``spam="fit"``, the fitted probabilities, and the pulse errors in radians.
    gauge_range : dict
        With ``spam="fit"``, the range of F, Q, D and ``initial_excitation`` over all fits that the
        data allow at 95 %, however they share the error between preparation and readout. ``std``
        and ``interval`` include it.
    notes : tuple of str
        Assumptions made and limits met during the fit.
    """

    instrument: Instrument
    counts: Counts
    method: str
    spam: str
    bootstrap: int
    seed: int | None
    estimate: dict[str, float]
    std: dict[str, float]
    interval: dict[str, tuple[float, float]]
    upsilon_std: np.ndarray | None
    deviance: float
    dof: int
    p_value: float | None
    expected: np.ndarray
    gap: float
    spam_parameters: dict[str, float]
    gauge_range: dict[str, tuple[float, float]]
    notes: tuple[str, ...]

    @property
    def residuals(self) -> np.ndarray:
        """The signed root of each cell's deviance; about ±1 where the model holds."""
        observed = self.counts.array
        return np.sign(observed - self.expected) * np.sqrt(cell_deviance(observed, self.expected))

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

    def worst_settings(self, n: int = 3) -> list[tuple[str, str, float]]:
        """Return (state, gate, deviance) of the ``n`` settings that fit worst."""
        protocol = self.counts.protocol
        shares = (self.residuals**2).sum(axis=(2, 3))
        order = np.argsort(-shares, axis=None, kind="stable")[: check_integer("n", n)]
        return [
            (protocol.state_names[state], protocol.gate_names[gate], float(shares[state, gate]))
            for state, gate in zip(*np.unravel_index(order, shares.shape), strict=True)
        ]

    def diagnosis(self) -> list[str]:
        """Return plain sentences: the verdict, for a poor fit where and what to try, and notes."""
        return diagnosis.sentences(self)

    def summary(self) -> str:
        """Return the quantifiers and the diagnosis as text."""
        title = f"{self.method.capitalize()} fit"
        if self.spam == "fit":
            title += " with preparation and gate errors"
        lines = [f"{title}, {self.counts.array.sum():,} shots"]
        for name, value in self.estimate.items():
            line = f"  {_LABELS[name]:<18} {value:.4f}"
            if self.bootstrap:
                low, high = self.interval[name]
                line += f" ± {self.std[name]:.4f}   95 %: {low:.4f} to {high:.4f}"
            lines.append(line)
        return "\n".join(lines + self.diagnosis())

    def __repr__(self) -> str:
        return self.summary()

    def to_dict(self) -> dict[str, Any]:
        """Return the whole fit as plain lists, numbers and text, ready for JSON."""
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "instrument": {
                "upsilon": to_pairs(self.instrument.upsilon),
                "observable": to_pairs(self.instrument.observable),
            },
            "counts": self.counts.to_dict(),
            "interval": {name: list(ends) for name, ends in self.interval.items()},
            "upsilon_std": None if self.upsilon_std is None else self.upsilon_std.tolist(),
            "expected": self.expected.tolist(),
            "gauge_range": {name: list(ends) for name, ends in self.gauge_range.items()},
            "notes": list(self.notes),
        }

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Fit":
        """Undo :meth:`to_dict`."""
        values = {field.name: data[field.name] for field in fields(Fit)}
        instrument = data["instrument"]
        values["instrument"] = Instrument(
            from_pairs(instrument["upsilon"]), from_pairs(instrument["observable"])
        )
        values["counts"] = Counts.from_dict(data["counts"])
        values["expected"] = np.reshape(data["expected"], values["counts"].array.shape)
        if data["upsilon_std"] is not None:
            values["upsilon_std"] = np.array(data["upsilon_std"], float)
        for key in ("interval", "gauge_range"):
            values[key] = {name: (low, high) for name, (low, high) in data[key].items()}
        values["notes"] = tuple(data["notes"])
        return Fit(**values)
