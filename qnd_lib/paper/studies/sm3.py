"""SM III: the diagonal Choi matrices of the dispersive model, by three methods."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from .statements import ROUNDING, Statements

__all__ = ["compare_with_formulas"]


def cavity(readout: qnd.Readout) -> qnd.analytic.DispersiveCavity:
    """Return the closed forms for a readout's square pulse, with χ = g²/Δ."""
    pulse = {name: getattr(readout, name) for name in ("kappa", "drive", "duration", "efficiency")}
    chi = float(qnd.analytic.dispersive_shift(readout.delta))
    return qnd.analytic.DispersiveCavity(chi=chi, **pulse)


def compare_with_formulas(
    exact: xr.Dataset, by_formula: Callable[[float], Mapping[str, np.ndarray]]
) -> xr.Dataset:
    """Set a sweep's ``upsilon`` beside those of ``by_formula(delta)``, along ``approach``.

    ``error`` is the mean chance 1 − ε of a wrong outcome, and ``coherence`` is |ζ_g|.
    """
    truth, rows = exact["upsilon"], [by_formula(delta) for delta in exact["delta"].values]
    arrays = {"exact": truth} | {key: truth.copy(data=[r[key] for r in rows]) for key in rows[0]}
    upsilon = xr.Dataset(arrays).to_dataarray("approach").transpose("delta", ...)
    error = (upsilon[..., 0, 1, 1, 1, 1] + upsilon[..., 1, 0, 0, 0, 0]).real / 2
    coherence = abs(upsilon[..., 0, 0, 1, 0, 1])
    return xr.Dataset({"upsilon": upsilon, "error": error, "coherence": coherence})


def off_diagonal(upsilon: xr.DataArray) -> float:
    """Return the largest element that is off the diagonal of any Υₙ."""
    return float(np.abs(upsilon.values.reshape(-1, 4, 4) * (1 - np.eye(4))).max())


def table(matrices: xr.Dataset, delta: float) -> str:
    """Return ε and |ζ| at one detuning by each method, as Markdown."""
    point = matrices[["error", "coherence"]].sel(delta=delta, drop=True).to_dataframe()
    rows = [[name, f"{1 - error:.4f}", f"{zeta:.4f}"] for name, error, zeta in point.itertuples()]
    return markdown_table([rf"at $\Delta/g={delta:g}$", r"$\epsilon$", r"$|\zeta|$"], rows)


def record_claims(run: Run, matrices: xr.Dataset) -> None:
    """Check the structure, the trends and the values that SM III predicts."""
    claims = Statements(run, "SM III", ["deltas"])
    exact, model = (matrices.sel(approach=name) for name in ("exact", "snapshot"))
    stray = off_diagonal(exact["upsilon"])

    def summary(point: xr.Dataset) -> str:
        return f"ε = {1 - point['error']:.3f}, |ζ| = {point['coherence']:.4f}"

    def trend() -> tuple[bool, str]:
        weak = exact.sel(delta=slice(2 / qnd.Readout.kappa, None))
        rising = np.all(np.diff([weak["error"], weak["coherence"]]) > 0)
        return bool(rising), " → ".join(summary(weak.isel(delta=end)) for end in (0, -1))

    def values() -> tuple[bool, str]:
        ours, theirs = exact.sel(delta=40), model.sel(delta=40)
        gap = float(abs(abs(ours["upsilon"]) - abs(theirs["upsilon"])).max())
        return gap < 20_000**-0.5, f"{summary(theirs)}; exact {summary(ours)}"

    claims.holds(
        r"Without decay, $\Upsilon_n$ is diagonal.",
        lambda: (stray < ROUNDING, f"largest other element {stray:.5f}"),
    )
    claims.holds(r"As $\chi$ falls below $\kappa/2$, $\epsilon$ falls and $|\zeta|$ rises.", trend)
    claims.holds(
        r"The elements of $\Upsilon_n$ are the time averages $\epsilon$ and $\zeta$.",
        values,
        note=r"Within $1/\sqrt{20{,}000}$, at $\Delta/g=40$. No conclusion rests on these values: "
        "the SM uses only their pattern and their trend.",
    )


def choi_matrices(readout: qnd.Readout, deltas: Sequence[float]) -> xr.Dataset:
    """Do the chapter's sweep, for its released copies."""

    def by_formula(delta: float) -> dict[str, np.ndarray]:
        model = cavity(readout.replace(delta=delta))
        return {
            "closed form": model.upsilon(delta + model.chi, readout.gamma_phi),
            "snapshot": model.snapshot_upsilon(delta),
            "snapshot, qubit frame": model.snapshot_upsilon(0),
        }

    return compare_with_formulas(
        qnd.sweep(readout, {"delta": sorted({*deltas, readout.delta})}), by_formula
    )
