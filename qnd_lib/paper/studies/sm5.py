"""SM V: the sign of J against a weighted signal with a shifted threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...cache import cached
from ...compendium.claims import markdown_table
from ...compendium.run import Run
from . import sweeps
from .statements import ROUNDING, Statements, best, reach

DISCRIMINATORS = ("sign", "optimized")
PAPER_SHOTS = 10_000
_SYMBOLS = {"fidelity": "F", "qndness": "Q"}


def readouts(readout: qnd.Readout, deltas: Sequence[float], *, fine: bool = False) -> xr.DataArray:
    """Return the grid over ``discriminator`` and ``delta``; ``fine`` adds the midpoints."""
    detunings = sweeps.numbers("deltas", deltas, fewest=2)
    return sweeps.grid(
        readout,
        discriminator=DISCRIMINATORS,
        delta=sweeps.refined(detunings) if fine else detunings,
    )


def filter_point(readout: qnd.Readout) -> dict[str, Any]:
    """Return the mean quadratures, and the weights and threshold that follow from them."""
    response, rule = qnd.mean_response(readout), qnd.calibrate(readout)
    during = response.times <= readout.duration
    return {
        "time": response.times[during],
        "quadrature": 2 * response.field[:, during].real,
        "edges": rule.edges,
        "weights": rule.weights,
        "threshold": rule.thresholds[0],
    }


def weighting(readout: qnd.Readout) -> xr.Dataset:
    """Return ⟨a+a†⟩ for the inputs g and e, and the optimized ``weights`` between their edges."""
    point = cached(filter_point, readout=readout.replace(discriminator="optimized"))
    return xr.Dataset(
        {
            "quadrature": (("input", "time"), point["quadrature"]),
            "weights": ("bin", point["weights"]),
        },
        coords={"input": ["g", "e"], "time": point["time"], "edge": point["edges"]},
        attrs={"threshold": point["threshold"], "delta": readout.delta},
    )


def optima(curves: xr.Dataset) -> xr.Dataset:
    """Return the ``delta`` and the ``value`` of the best F and Q, for each discriminator."""
    found = np.array(
        [[best(curves[name].sel(discriminator=d)) for name in _SYMBOLS] for d in DISCRIMINATORS]
    )
    dims = ("discriminator", "quantifier")
    return xr.Dataset(
        {"delta": (dims, found[..., 0]), "value": (dims, found[..., 1])},
        coords={"discriminator": list(DISCRIMINATORS), "quantifier": list(_SYMBOLS)},
    )


def table(found: xr.Dataset) -> str:
    """Return the result of :func:`optima` as Markdown."""
    rows = [
        [name, *(f"{1 - v:.4f} at {d:.1f}" for d, v in zip(deltas, values, strict=True))]
        for name, deltas, values in zip(
            DISCRIMINATORS, found["delta"].values, found["value"].values, strict=True
        )
    ]
    return markdown_table(
        ["discriminator", r"least $1-F$, at $\Delta/g$", r"least $1-Q$, at $\Delta/g$"], rows
    )


def record_claims(run: Run, curves: xr.Dataset, weights: xr.Dataset) -> None:
    """Check the optima and the conclusions of SM V."""
    says = Statements(run, "SM V", ["deltas"])
    found = optima(curves)
    stated = {"sign": {"fidelity": 17, "qndness": 19}, "optimized": {"fidelity": 19, "qndness": 21}}
    for rule, places in stated.items():
        chosen = curves.sel(discriminator=rule)
        for name, place in places.items():
            statement = (
                rf"Detuning $\Delta/g$ of the best ${_SYMBOLS[name]}$, {rule} discriminator."
            )
            says.optimum(statement, place, chosen[name], PAPER_SHOTS)

        def distance(chosen: xr.Dataset = chosen) -> tuple[float, float]:
            first, second = chosen["fidelity"], chosen["qndness"]
            widths = reach(first, PAPER_SHOTS, np.inf), reach(second, PAPER_SHOTS, -np.inf)
            return best(second)[0] - best(first)[0], float(np.hypot(*widths))

        says.estimated(
            f"Distance between the two optima, {rule} discriminator.",
            2,
            distance,
            "Tolerance: those of the two optima, added in quadrature.",
        )
    moves = found["delta"].diff("discriminator").values[0]
    says.holds(
        "Optimizing moves both optima to larger detuning.",
        lambda: (np.all(moves > 0), "F by {:+.1f}, Q by {:+.1f}".format(*moves)),
    )
    gain = curves.diff("discriminator")
    at_best = found["value"].diff("discriminator").values[0]
    says.holds(
        "Optimizing improves the best $F$ and $Q$.",
        lambda: (np.all(at_best > 0), "F by {:+.4f}, Q by {:+.4f}".format(*at_best)),
    )
    least = [float(gain[name].min()) for name in _SYMBOLS]
    says.holds(
        "Optimizing improves $F$ and $Q$ at every detuning.",
        lambda: (min(least) > 0, "least gain: {:+.4f} in F, {:+.4f} in Q".format(*least)),
        note="The SM speaks of an overall improvement. The loss is at the smallest detunings, "
        "and within its shot noise.",
    )
    moved = float(abs(gain["destructiveness"]).max())
    says.holds(
        "Optimizing leaves $D$ as it was.", lambda: (moved < ROUNDING, f"D moves by {moved:.5f}")
    )
    ground, excited = np.abs(weights["quadrature"].values[:, -1])
    says.holds(
        "State $e$ displaces the cavity less than state $g$.",
        lambda: (excited < ground, f"final |⟨a+a†⟩|: {excited:.2f} and {ground:.2f}"),
    )
