"""SM III: the diagonal Choi matrices of the dispersive model, by three methods."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...readout.analytic import DispersiveCavity, dispersive_shift
from . import sweeps
from .statements import ROUNDING, Statements

METHODS = ("exact", "closed form", "snapshot", "snapshot, qubit frame")


def cavity(readout: qnd.Readout) -> DispersiveCavity:
    """Return the closed forms for a readout's square pulse, with χ = g²/Δ."""
    return DispersiveCavity(
        chi=float(dispersive_shift(readout.delta)),
        kappa=readout.kappa,
        drive=readout.drive,
        duration=readout.duration,
        efficiency=readout.efficiency,
    )


def _by_formula(readout: qnd.Readout) -> list[np.ndarray]:
    model = cavity(readout)
    return [
        model.upsilon(readout.delta + model.chi, readout.gamma_phi),
        model.snapshot_upsilon(readout.delta),
        model.snapshot_upsilon(0.0),
    ]


def choi_matrices(readout: qnd.Readout, deltas: Sequence[float]) -> xr.Dataset:
    """Return ``upsilon`` by each of :data:`METHODS`, at the detunings and the readout's own.

    ``error`` is the mean chance 1 − ε of a wrong outcome, and ``coherence`` is |ζ_g|.
    """
    detunings = sorted({*sweeps.numbers("deltas", deltas, fewest=2), readout.delta})
    readouts = sweeps.grid(readout, delta=detunings)
    exact = sweeps.exact(readouts)["upsilon"].values
    upsilon = xr.DataArray(
        [[truth, *_by_formula(r)] for truth, r in zip(exact, readouts.values, strict=True)],
        dims=("delta", "approach", *sweeps.UPSILON_DIMS),
        coords={"delta": detunings, "approach": list(METHODS)},
    )
    error = (upsilon[..., 0, 1, 1, 1, 1] + upsilon[..., 1, 0, 0, 0, 0]).real / 2
    coherence = abs(upsilon[..., 0, 0, 1, 0, 1])
    return xr.Dataset({"upsilon": upsilon, "error": error, "coherence": coherence})


def off_diagonal(upsilon: xr.DataArray) -> float:
    """Return the largest element that is off the diagonal of any Υₙ."""
    return float(np.abs(upsilon.values.reshape(-1, 4, 4) * (1 - np.eye(4))).max())


def table(matrices: xr.Dataset, delta: float) -> str:
    """Return ε and |ζ| at one detuning by each method, as Markdown."""
    point = matrices.sel(delta=delta)
    columns = zip(METHODS, point["error"].values, point["coherence"].values, strict=True)
    rows = [
        [method, f"{1 - error:.4f}", f"{coherence:.4f}"] for method, error, coherence in columns
    ]
    return markdown_table([rf"at $\Delta/g={delta:g}$", r"$\epsilon$", r"$|\zeta|$"], rows)


def record_claims(run: Run, matrices: xr.Dataset) -> None:
    """Check the structure, the trends and the values that SM III predicts."""
    says = Statements(run, "SM III", ["deltas"])
    exact = matrices.sel(approach="exact")
    stray = off_diagonal(exact["upsilon"])
    says.holds(
        r"Without decay, $\Upsilon_n$ is diagonal.",
        lambda: (stray < ROUNDING, f"largest other element {stray:.5f}"),
    )

    def trend() -> tuple[bool, str]:
        weak = exact.where(exact["delta"] >= 2 / qnd.Readout.kappa, drop=True)
        error, coherence = weak["error"].values, weak["coherence"].values
        return bool(np.all(np.diff([error, coherence]) > 0)), (
            f"ε: {1 - error[0]:.3f} → {1 - error[-1]:.3f}; "
            f"|ζ|: {coherence[0]:.3f} → {coherence[-1]:.3f}"
        )

    def values() -> tuple[bool, str]:
        truth, model = (matrices.sel(delta=40, approach=name) for name in ("exact", "snapshot"))
        gap = float(abs(abs(truth["upsilon"]) - abs(model["upsilon"])).max())
        return gap < 1 / np.sqrt(20_000), (
            f"ε = {1 - float(model['error']):.3f} and |ζ| = {float(model['coherence']):.4f}; "
            f"exact {1 - float(truth['error']):.3f} and {float(truth['coherence']):.4f}"
        )

    says.holds(r"As $\chi$ falls below $\kappa/2$, $\epsilon$ falls and $|\zeta|$ rises.", trend)
    says.holds(
        r"The elements of $\Upsilon_n$ are the time averages $\epsilon$ and $\zeta$.",
        values,
        note=r"Within $1/\sqrt{20{,}000}$, at $\Delta/g=40$. The SM uses only their trend.",
    )
