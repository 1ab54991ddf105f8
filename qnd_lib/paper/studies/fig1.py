"""Fig. 1: the protocol, tried on an abstract detector whose faults are known."""

from dataclasses import dataclass

import numpy as np

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...errors import check_number
from .statements import ROUNDING, Statements

_NOISE_FREE_SHOTS = 10**12
_FIT_ACCURACY = 1e-4


@dataclass(frozen=True)
class FaultyDetector:
    """An unsharp measurement of σz, then decay of e, then a rotation about y."""

    misassignment: float
    decay: float
    rotation: float

    def __post_init__(self) -> None:
        check_number("misassignment", self.misassignment, at_least=0, at_most=0.4)
        check_number("decay", self.decay, at_least=0, at_most=1)
        check_number("rotation", self.rotation)

    @property
    def instrument(self) -> qnd.Instrument:
        """The instrument, built from the Kraus operators of the three stages."""
        amplitudes = np.sqrt([1 - self.misassignment, self.misassignment])
        readings = np.diag(amplitudes), np.diag(amplitudes[::-1])
        decays = np.diag([1, np.sqrt(1 - self.decay)]), np.diag([np.sqrt(self.decay)], k=1)
        cos, sin = np.cos(self.rotation / 2), np.sin(self.rotation / 2)
        turn = np.array([[cos, -sin], [sin, cos]])
        return qnd.Instrument.from_kraus(
            [[turn @ decay @ reading for decay in decays] for reading in readings]
        )

    @property
    def closed_forms(self) -> dict[str, float]:
        """F, Q and D, worked out by following σz backwards through the three stages."""
        error, decay, angle = self.misassignment, self.decay, self.rotation
        along_z = 1 - (1 - decay) * np.cos(angle)
        along_x = 2 * np.sin(angle) * np.sqrt((1 - decay) * error * (1 - error))
        return {
            "fidelity": 1 - error,
            "qndness": (1 - error) * (1 + (1 - decay) * np.cos(angle)) / 2,
            "destructiveness": float(np.linalg.norm([along_z, along_x, decay * np.cos(angle)]) / 2),
        }


def comparison(run: Run, truth: qnd.Instrument, fit: qnd.Fit) -> str:
    """Return a Markdown table of the true and the fitted F, Q and D."""
    symbols = {"fidelity": "$F$", "qndness": "$Q$", "destructiveness": "$D$"}
    rows = [
        [
            symbol,
            f"{getattr(truth, name):.4f}",
            run.sampled(fit.estimate[name]),
            run.sampled(fit.std[name]),
        ]
        for name, symbol in symbols.items()
    ]
    return markdown_table(["quantifier", "true", "fitted", "standard error"], rows)


def noise_free_error(truth: qnd.Instrument) -> float:
    """Return the largest error in Υ of a fit to the exact probabilities."""
    array = np.rint(_NOISE_FREE_SHOTS * qnd.Protocol.paper().probabilities(truth))
    fit = qnd.reconstruct(qnd.Counts(array), bootstrap=0)
    return float(np.abs(fit.instrument.upsilon - truth.upsilon).max())


def record_claims(run: Run, truth: qnd.Instrument) -> None:
    """Check the paper's general statements on the protocol and the quantifiers."""
    says = Statements(run, "Main text")
    ideal = qnd.Instrument.ideal()
    squares = ideal.upsilon.reshape(2, 4, 4)
    says.holds(
        r"An ideal measurement has $\Upsilon_n=\Upsilon_n^2$ and $Q=1$, and is QND.",
        lambda: (
            np.allclose(squares @ squares, squares)
            and 1 - ideal.qndness + ideal.destructiveness < ROUNDING,
            f"Q = {ideal.qndness:.4f}, D = {ideal.destructiveness:.4f}",
        ),
    )

    def recovered() -> tuple[bool, str]:
        good = noise_free_error(truth) < _FIT_ACCURACY
        return good, f"noise-free data give Υ {'within' if good else 'beyond'} {_FIT_ACCURACY:g}"

    Statements(run, "Fig. 1a", ["misassignment", "decay", "rotation"]).holds(
        r"Two readouts with a gate between them determine $\Upsilon_n$ with no prior calibration.",
        recovered,
    )
