"""SM IV: what decay and dephasing of the qubit do to the Choi matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...errors import InputError
from . import sweeps
from .statements import STANDARD_ERRORS, Statements

PAPER_SHOTS = 2_000
_MOST = 4
_SHOWN = {
    r"\Upsilon_e^{eeee}": (1, 1, 1, 1, 1),
    r"\Upsilon_g^{ggee}": (0, 0, 0, 1, 1),
    r"\Upsilon_e^{ggee}": (1, 0, 0, 1, 1),
    r"\Upsilon_g^{gege}": (0, 0, 1, 0, 1),
}


def readouts(readout: qnd.Readout, marked: Sequence[float], rates: Sequence[float]) -> xr.DataArray:
    """Return the grid over ``cause`` (gamma or gamma_phi), ``delta`` and that cause's ``rate``."""
    axes = {
        "marked": sweeps.numbers("marked", marked),
        "rates": sweeps.numbers("rates", rates, fewest=2, at_least=0),
    }
    for name, values in axes.items():
        if len(values) > _MOST:
            raise InputError(f"{name} must hold at most {_MOST} values, got {len(values)}")
    causes = ["gamma", "gamma_phi"]
    grids = [
        sweeps.grid(readout, delta=axes["marked"], **{cause: axes["rates"]}).rename({cause: "rate"})
        for cause in causes
    ]
    return xr.concat(grids, dim="cause").assign_coords(cause=causes)


def table(exact: xr.Dataset, cause: str) -> str:
    """Return the elements that decoherence moves, and Q, as Markdown."""
    rows = []
    for delta in exact["delta"].values:
        for rate in exact["rate"].values:
            point = exact.sel(cause=cause, delta=delta, rate=rate)
            sizes = [abs(point["upsilon"].values[index]) for index in _SHOWN.values()]
            cells = (f"{value:.3f}" for value in (*sizes, float(point["qndness"])))
            rows.append([f"{delta:g}", f"{rate:g}", *cells])
    symbol = r"$\gamma/g$" if cause == "gamma" else r"$\gamma_\phi/g$"
    return markdown_table([r"$\Delta/g$", symbol, *(f"$|{name}|$" for name in _SHOWN), "$Q$"], rows)


def change(exact: xr.Dataset, cause: str) -> np.ndarray:
    """Return how far |Υ| moves from the lowest to the highest rate, [delta, n, i, j, k, l]."""
    size = abs(exact["upsilon"].sel(cause=cause))
    return (size.isel(rate=-1) - size.isel(rate=0)).values


def record_claims(run: Run, exact: xr.Dataset) -> None:
    """Check what SM IV reads from its two figures."""
    says = Statements(run, "SM IV", ["marked", "rates"])
    decay, dephasing = change(exact, "gamma"), change(exact, "gamma_phi")
    noise = 1 / np.sqrt(PAPER_SHOTS)

    def listed(values: Any) -> str:
        return " and ".join(f"{value:+.3f}" for value in values)

    def transfer() -> tuple[bool, str]:
        lost, gained = decay[:, 1, 1, 1, 1, 1], decay[:, :, 0, 0, 1, 1]
        others = decay.copy()
        others[:, :, 0, 0, 1, 1] = others[:, :, 1, 1, 1, 1] = 0
        main = np.abs(others).max() < min(-lost.max(), gained.min())
        return main, (
            rf"$\Upsilon_e^{{eeee}}$: {listed(lost)}; $\sum_n\Upsilon_n^{{ggee}}$: "
            f"{listed(gained.sum(axis=1))}; others at most {np.abs(others).max():.3f}"
        )

    def alike() -> tuple[bool, str]:
        overlap = decay[0].ravel() @ decay[1].ravel() / np.prod([np.linalg.norm(d) for d in decay])
        return overlap > 0.9, f"cosine between the two patterns of change: {overlap:.2f}"

    says.holds(
        r"Decay mainly lowers $\Upsilon_n^{eeee}$ and raises $\Upsilon_n^{ggee}$.",
        transfer,
        note=r"Changes at $\Delta/g$ = 19.2 and 40, from the lowest to the highest rate.",
    )
    says.holds("Decay acts alike at both detunings.", alike, note="Taken as a cosine above 0.9.")
    for place, delta in enumerate((19.2, 40)):

        def marginal(place: int = place) -> tuple[bool, str]:
            largest = np.abs(dephasing[place]).max()
            return largest <= STANDARD_ERRORS * noise, f"{largest:.3f}"

        says.holds(
            rf"At $\Delta/g={delta}$, dephasing moves no element beyond the shot noise.",
            marginal,
            paper=rf"of order $1/\sqrt{{2000}}$ = {noise:.3f}",
            note="Tolerance: twice that noise.",
        )
