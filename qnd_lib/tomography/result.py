"""The numbers that a reconstruction finds, apart from the words that :class:`Fit` adds."""

from dataclasses import dataclass, field

import numpy as np

from ..errors import check_integer
from ..instrument.instrument import Instrument
from .counts import Counts
from .estimator import cell_deviance
from .strings import Agreement


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The fields of a :class:`Fit`, which describes them."""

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
    imperfections: tuple[str, ...] = ()
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    complete: bool = True
    premises: tuple[str, ...] = ()
    agreement: tuple[Agreement, ...] = ()

    @property
    def untested(self) -> tuple[str, ...]:
        """What had to be assumed, of preparation, leakage, second_readout and coherence."""
        heralded = self.counts.dropped is not None and "initial_excitation" in self.imperfections
        tested = {
            "preparation": "preparation" in self.imperfections or heralded,
            "leakage": "leakage" in self.imperfections,
            "second_readout": "second_readout" in self.imperfections or bool(self.counts.clouds),
            "coherence": self.complete,
        }
        return tuple(name for name, known in tested.items() if not known)

    @property
    def residuals(self) -> np.ndarray:
        """The signed root of each cell's deviance; about ±1 where the model holds."""
        observed = self.counts.array
        return np.sign(observed - self.expected) * np.sqrt(cell_deviance(observed, self.expected))

    def worst_settings(self, n: int = 3) -> list[tuple[str, str, float]]:
        """Return (state, gate, deviance) of the ``n`` settings that fit worst."""
        protocol = self.counts.protocol
        shares = (self.residuals**2).sum(axis=(2, 3))
        order = np.argsort(-shares, axis=None, kind="stable")
        order = order[self.counts.shots.flat[order] > 0][: check_integer("n", n)]
        return [
            (protocol.state_names[state], protocol.gate_names[gate], float(shares[state, gate]))
            for state, gate in zip(*np.unravel_index(order, shares.shape), strict=True)
        ]
