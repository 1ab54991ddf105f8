"""SM IV: what decay and dephasing of the qubit do to the Choi matrices."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import DISAGREES, WITHIN_RESOLUTION, markdown_table
from ...compendium.run import Run
from . import sweeps
from .statements import STANDARD_ERRORS, Statements

_NOISE = 2_000**-0.5  # the SM's statistical error
_SHOWN = {
    r"\Upsilon_e^{eeee}": (1, 1, 1, 1, 1),
    r"\Upsilon_g^{ggee}": (0, 0, 0, 1, 1),
    r"\Upsilon_e^{ggee}": (1, 0, 0, 1, 1),
    r"\Upsilon_g^{gege}": (0, 0, 1, 0, 1),
}


def table(exact: xr.Dataset, cause: str) -> str:
    """Return the elements that decoherence moves, and Q, as Markdown."""
    rows = []
    for (delta, rate), qndness in exact["qndness"].sel(cause=cause).to_series().items():
        size = abs(exact["upsilon"].sel(cause=cause, delta=delta, rate=rate).values)
        cells = [*(size[index] for index in _SHOWN.values()), qndness]
        rows.append([f"{delta:g}", f"{rate:g}", *map("{:.3f}".format, cells)])
    symbol = r"$\gamma/g$" if cause == "gamma" else r"$\gamma_\phi/g$"
    return markdown_table([r"$\Delta/g$", symbol, *(f"$|{name}|$" for name in _SHOWN), "$Q$"], rows)


def record_claims(run: Run, exact: xr.Dataset) -> None:
    """Check what SM IV reads from its two figures, by how far |Υ| moves over the rates."""
    claims = Statements(run, "SM IV", ["marked", "rates"])
    size = abs(exact["upsilon"].sel(cause=["gamma", "gamma_phi"]))
    decay, dephasing = (size.isel(rate=-1) - size.isel(rate=0)).values  # [delta, n, i, j, k, l]
    moved, unlike = abs(dephasing).max(axis=(1, 2, 3, 4, 5)), np.ptp(decay, axis=0).max()
    same_order = moved.max() < np.sqrt(10) * _NOISE
    noise = rf"$1/\sqrt{{2000}}$ = {_NOISE:.3f}"

    def transfer() -> tuple[bool, str]:
        lost, gained = decay[:, 1, 1, 1, 1, 1], decay[:, :, 0, 0, 1, 1]
        others = abs(decay)
        others[:, :, 0, 0, 1, 1] = others[:, :, 1, 1, 1, 1] = 0
        return others.max() < min(-lost.max(), gained.min()), (
            rf"$\Upsilon_e^{{eeee}}$: {lost[0]:+.3f} and {lost[1]:+.3f}; $\Upsilon_n^{{ggee}}$: "
            f"at least {gained.min():+.3f}; others at most {others.max():.3f}"
        )

    def largest() -> str:
        return "largest change: {:.3f} and {:.3f}".format(*moved)

    claims.holds(
        r"Decay mainly lowers $\Upsilon_n^{eeee}$ and raises $\Upsilon_n^{ggee}$.",
        transfer,
        note=r"Changes at $\Delta/g$ = 19.2 and 40, from the lowest to the highest rate.",
    )
    claims.holds(
        "Decay acts alike at both detunings.",
        lambda: (unlike < STANDARD_ERRORS * _NOISE, f"the changes differ by at most {unlike:.3f}"),
        note=f"In every element, within twice the SM's statistical error, {noise}.",
    )
    claims.holds(
        "Dephasing moves the elements by at most the order of the statistical error.",
        lambda: (same_order, largest()),
        paper=noise,
        note=r"Taken as within a factor of $\sqrt{10}$, at $\Delta/g$ = 19.2 and 40.",
    )
    claims.holds(
        "Dephasing has a negligible effect at both detunings.",
        lambda: (moved.max() < STANDARD_ERRORS * _NOISE, largest()),
        note=r"Taken as within twice the statistical error. At $\Delta/g=40$ the qubit is not "
        "fully projected, and loses a quarter of its remaining coherence.",
        otherwise=WITHIN_RESOLUTION if same_order else DISAGREES,
    )


def readouts(readout: qnd.Readout, marked: Sequence[float], rates: Sequence[float]) -> xr.DataArray:
    """Return the chapter's grid, for its released copies."""
    causes, deltas, rates = ["gamma", "gamma_phi"], sorted(set(marked)), sorted(set(rates))
    grids = [sweeps.grid(readout, delta=deltas, **{c: rates}).rename({c: "rate"}) for c in causes]
    return xr.concat(grids, dim="cause").assign_coords(cause=causes)
