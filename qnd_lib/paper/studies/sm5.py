"""SM V: the sign of J against a weighted signal with a shifted threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from . import sweeps
from .statements import ROUNDING, Statements, best

__all__ = ["optima", "response_and_weights"]

_SYMBOLS = {"fidelity": "F", "qndness": "Q"}
_STATED = {"sign": (17, 19), "optimized": (19, 21)}  # Δ/g of the best F and Q
_PAPER_SHOTS = 10_000


def response_and_weights(response: Any, rule: Any) -> xr.Dataset:
    """Label ⟨a+a†⟩ of a ``mean_response``, and the ``weights`` that ``calibrate`` found."""
    quadrature = ("input", "time"), 2 * response.field.real
    return xr.Dataset(
        {"quadrature": quadrature, "weights": ("bin", rule.weights)},
        coords={"input": ["g", "e"], "time": response.times, "edge": rule.edges},
        attrs={"threshold": rule.thresholds[0], "delta": response.readout.delta},
    )


def optima(curves: xr.Dataset) -> xr.Dataset:
    """Return the ``delta`` and the ``value`` of the best F and Q, for each discriminator."""
    coords = {"discriminator": list(curves["discriminator"].values), "quantifier": list(_SYMBOLS)}
    rules = (curves.sel(discriminator=rule) for rule in coords["discriminator"])
    found = np.array([[best(curve[name]) for name in _SYMBOLS] for curve in rules])
    dims = list(coords)
    return xr.Dataset({"delta": (dims, found[..., 0]), "value": (dims, found[..., 1])}, coords)


def table(found: xr.Dataset) -> str:
    """Return the result of :func:`optima` as Markdown."""
    columns = (found[name].values for name in ("discriminator", "delta", "value"))
    rows = [
        [name, *map("{:.4f} at {:.1f}".format, 1 - values, deltas)]
        for name, deltas, values in zip(*columns, strict=True)
    ]
    header = ["discriminator", r"least $1-F$, at $\Delta/g$", r"least $1-Q$, at $\Delta/g$"]
    return markdown_table(header, rows)


def record_claims(run: Run, curves: xr.Dataset, weights: xr.Dataset) -> None:
    """Check the optima and the conclusions of SM V."""
    claims = Statements(run, "SM V", ["deltas"])
    found, gain = optima(curves), curves[[*_SYMBOLS, "destructiveness"]].diff("discriminator")
    for rule, places in _STATED.items():
        for (name, symbol), place in zip(_SYMBOLS.items(), places, strict=True):
            statement = rf"Detuning $\Delta/g$ of the best ${symbol}$, {rule} discriminator."
            claims.optimum(statement, place, curves[name].sel(discriminator=rule), _PAPER_SHOTS)

    def about_two(statement: str, distances: np.ndarray, text: str) -> None:
        claims.holds(
            statement,
            lambda: (np.all(abs(distances - 2) < 1), text.format(*distances)),
            paper="about 2",
            note="Within 1, as a difference of two detunings that are printed as whole numbers.",
        )

    about_two(
        "The best $Q$ lies beyond the best $F$, about as far with either discriminator.",
        np.diff(found["delta"], axis=1).ravel(),
        "by {:.1f} and {:.1f}",
    )
    about_two(
        "Optimizing moves both optima to larger detuning.",
        np.diff(found["delta"], axis=0).ravel(),
        "F by {:+.1f}, Q by {:+.1f}",
    )
    gains = [*np.diff(found["value"], axis=0).ravel(), *(gain[name].mean() for name in _SYMBOLS)]
    text = "at best, F by {:+.4f} and Q by {:+.4f}; on average by {:+.4f} and {:+.4f}"
    claims.holds(
        "Optimizing improves $F$ and $Q$ overall.",
        lambda: (min(gains) > 0, text.format(*gains)),
        note=f"At the smallest detunings $F$ loses up to {-gain['fidelity'].min():.4f}.",
    )
    moved = float(abs(gain["destructiveness"]).max())
    claims.holds(
        "Optimizing leaves $D$ as it was.", lambda: (moved < ROUNDING, f"D moves by {moved:.5f}")
    )
    ground, excited = np.abs(weights["quadrature"].values[:, -1])
    claims.holds(
        "State $e$ displaces the cavity less than state $g$.",
        lambda: (excited < ground, f"final |⟨a+a†⟩|: {excited:.2f} and {ground:.2f}"),
    )


# The rest serves only readers' copies of released notebooks.


def readouts(readout: qnd.Readout, deltas: Sequence[float], *, fine: bool = False) -> xr.DataArray:
    deltas = sweeps.numbers("deltas", deltas, fewest=2)
    deltas = sweeps.refined(deltas) if fine else deltas
    return sweeps.grid(readout, discriminator=list(_STATED), delta=deltas)


def weighting(readout: qnd.Readout) -> xr.Dataset:
    readout = readout.replace(discriminator="optimized")
    return response_and_weights(qnd.mean_response(readout), qnd.calibrate(readout))
