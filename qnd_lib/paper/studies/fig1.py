"""Fig. 1: what the paper says of the protocol, and closed forms for the chapter's detector."""

from dataclasses import dataclass

import numpy as np

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from .statements import ROUNDING, Statements

_FIT_ACCURACY = 1e-4


def closed_forms(misassignment: float, decay: float, rotation: float) -> dict[str, float]:
    """Return F, Q and D of an unsharp measurement of σz, then decay of e, then a turn about y."""
    right, kept = 1 - misassignment, (1 - decay) * np.cos(rotation)
    along_x = 2 * np.sin(rotation) * np.sqrt((1 - decay) * misassignment * right)
    moved = float(np.linalg.norm([1 - kept, along_x, decay * np.cos(rotation)]))
    return {"fidelity": right, "qndness": right * (1 + kept) / 2, "destructiveness": moved / 2}


def comparison(run: Run, truth: qnd.Instrument, fit: qnd.Fit) -> str:
    """Return a Markdown table of the true and the fitted F, Q and D."""
    rows = [
        [s, f"{getattr(truth, n):.4f}", run.sampled(fit.estimate[n]), run.sampled(fit.std[n])]
        for n, s in (("fidelity", "$F$"), ("qndness", "$Q$"), ("destructiveness", "$D$"))
    ]
    return markdown_table(["quantifier", "true", "fitted", "standard error"], rows)


def record_claims(run: Run, truth: qnd.Instrument) -> None:
    """Check the paper's general statements on the protocol and the quantifiers."""
    ideal = qnd.Instrument.ideal()
    squares = ideal.upsilon.reshape(2, 4, 4)
    Statements(run, "Main text").holds(
        r"An ideal measurement has $\Upsilon_n=\Upsilon_n^2$ and $Q=1$, and is QND.",
        lambda: (
            np.allclose(squares @ squares, squares)
            and 1 - ideal.qndness + ideal.destructiveness < ROUNDING,
            f"Q = {ideal.qndness:.4f}, D = {ideal.destructiveness:.4f}",
        ),
        note="This follows from the definitions.",
        weak=True,
    )
    noise_free = qnd.Counts(np.rint(1e12 * qnd.Protocol.paper().probabilities(truth)))
    found = qnd.reconstruct(noise_free, bootstrap=0).instrument
    good = np.abs(found.upsilon - truth.upsilon).max() < _FIT_ACCURACY
    Statements(run, "Fig. 1a", ["misassignment", "decay", "rotation"]).holds(
        r"Two readouts with a gate between them determine $\Upsilon_n$ with no prior calibration.",
        lambda: (good, f"noise-free data give Υ {'within' if good else 'beyond'} {_FIT_ACCURACY}"),
    )


# The rest serves only readers' copies of released notebooks.


@dataclass(frozen=True)
class FaultyDetector:
    misassignment: float
    decay: float
    rotation: float

    @property
    def instrument(self) -> qnd.Instrument:
        amplitudes = np.sqrt([1 - self.misassignment, self.misassignment])
        decays = np.array([np.diag([1, np.sqrt(1 - self.decay)]), np.diag([self.decay**0.5], k=1)])
        cos, sin = np.cos(self.rotation / 2), np.sin(self.rotation / 2)
        after = np.array([[cos, -sin], [sin, cos]]) @ decays
        return qnd.Instrument.from_kraus([after * amplitudes, after * amplitudes[::-1]])

    @property
    def closed_forms(self) -> dict[str, float]:
        return closed_forms(self.misassignment, self.decay, self.rotation)
