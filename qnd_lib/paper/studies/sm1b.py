"""SM I.B: the destructiveness that decay leaves in the dispersive model, and its line fit."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...instrument.quantifiers import Observable, destructiveness
from ...parallel import task_generator
from ...readout.design.sweep import point_seed
from ...tomography.convex import from_transfer
from ...tomography.sampling import draw
from ...tomography.two_step import fit_two_step
from . import sweeps
from .statements import ROUNDING, STANDARD_ERRORS, Statements

PAPER_SHOTS = 1_000


def repeated_studies(exact: xr.Dataset, shots: int, studies: int, seed: int) -> xr.DataArray:
    """Return the fitted D, averaged over the detunings, for each ``repeat`` of the whole study.

    The shots are drawn from the sweep's exact instruments. A point's tables are fitted as one
    batch, which is over ten times faster than :func:`~qnd_lib.reconstruct` on each.
    """
    protocol, gammas, deltas = qnd.Protocol.paper(), exact["gamma"].values, exact["delta"].values

    def estimates(gamma: float, delta: float) -> np.ndarray:
        truth = qnd.Instrument(exact["upsilon"].sel(gamma=gamma, delta=delta).values)
        chances = np.tile(protocol.probabilities(truth), (studies, 1, 1, 1, 1))
        tables = draw(task_generator(point_seed(seed, [gamma, delta]), 1), shots, chances)
        transfers, _ = fit_two_step(tables, protocol, tolerance=1e-4)
        return destructiveness(from_transfer(transfers), Observable(None, 2))

    values = np.mean([[estimates(gamma, delta) for delta in deltas] for gamma in gammas], axis=1)
    return xr.DataArray(values, {"gamma": gammas}, ("gamma", "repeat"))


def line(values: xr.DataArray) -> np.ndarray:
    """Return the slope and the intercept of the least-squares line against ``gamma``."""
    return np.polyfit(values["gamma"].values, values.transpose("gamma", ...).values, 1)


def line_errors(gammas: np.ndarray, duration: float, shots: int) -> np.ndarray:
    """Return the standard errors of :func:`line`, from one binomial count of decays per rate."""
    decayed = -np.expm1(-gammas * duration)
    variances = decayed * (1 - decayed) / (2 * shots)  # D is the decayed share over √2
    return np.sqrt(np.linalg.pinv(np.vander(gammas, 2)) ** 2 @ variances)


def summary(
    exact: xr.Dataset, estimates: xr.Dataset, repeated: xr.DataArray, duration: float
) -> xr.Dataset:
    """Return D against ``gamma``: averaged over the detunings, as a line, and in closed form."""
    fine = np.linspace(0, float(exact["gamma"].max()), 101)
    mean = estimates["destructiveness"].mean("delta")
    slope, intercept = line(mean)
    variance = (estimates["destructiveness_std"] ** 2).sum("delta")
    return xr.Dataset(
        {
            "mean": mean,
            "mean_std": np.sqrt(variance) / estimates.sizes["delta"],
            "bias": repeated.mean("repeat") - exact["destructiveness"].mean("delta"),
            "bias_std": repeated.std("repeat", ddof=1) / np.sqrt(repeated.sizes["repeat"]),
            "closed_form": ("rate", qnd.analytic.decay_destructiveness(fine, duration)),
            "line": ("rate", slope * fine + intercept),
        },
        coords={"rate": fine},
        attrs={"slope": slope, "intercept": intercept, "repeats": repeated.sizes["repeat"]},
    )


def table(run: Run, exact: xr.Dataset, repeated: xr.DataArray) -> str:
    """Return, as Markdown, the shares of curvature and of shot noise in the line's parameters."""
    true = line(exact["destructiveness"].mean("delta"))
    lines = line(repeated)

    def sampled(values: np.ndarray) -> list[str]:
        return [run.sampled(values[0], ".1f"), run.sampled(values[1], ".4f")]

    rows = [
        ["line through the exact $D$", f"{true[0]:.1f}", f"{true[1]:z.4f}"],
        ["mean bias from shot noise (sampled)", *sampled(lines.mean(axis=1) - true)],
        ["their sum: what a study should find", *sampled(lines.mean(axis=1))],
        ["scatter from one study to the next", *sampled(lines.std(axis=1, ddof=1))],
    ]
    return markdown_table(["", r"slope $\alpha g$", r"intercept $\beta$"], rows)


def record_claims(run: Run, readout: qnd.Readout, exact: xr.Dataset) -> None:
    """Check the line fit and the conclusions of SM I.B."""
    record = Statements(run, "SM I.B", ["gammas", "deltas"])
    values = exact["destructiveness"]
    fitted = line(values.mean("delta"))
    errors = line_errors(values["gamma"].values, readout.duration, PAPER_SHOTS)
    note = "Tolerance: two standard errors of a line through one 1,000-shot estimate per rate."
    tolerance = STANDARD_ERRORS * errors
    record.estimated(r"Slope $\alpha g$ of $D$.", 27.7, lambda: (fitted[0], tolerance[0]), note)
    record.estimated(r"Intercept $\beta$ of $D$.", 0.0085, lambda: (fitted[1], tolerance[1]), note)
    spread = float((values.max("delta") - values.min("delta")).max())
    record.holds(
        r"$D$ hardly depends on $\Delta/g$.",
        lambda: (spread < ROUNDING, f"it varies by {spread:.5f}"),
    )

    def linear() -> tuple[bool, str]:
        gammas = values["gamma"].values
        residuals = np.abs(values.mean("delta").values - np.polyval(fitted, gammas))
        return residuals.max() < 1 / np.sqrt(PAPER_SHOTS), f"off the line by {residuals.max():.3f}"

    def without_decay() -> tuple[bool, str]:
        (lasting,) = sweeps.instruments(readout.replace(delta=5, gamma=0, gamma_phi=0.01))
        return lasting.destructiveness < ROUNDING, f"D = {lasting.destructiveness:.5f}"

    record.holds(
        r"$D$ is linear in $\gamma$ within the statistical noise.",
        linear,
        paper=r"$1/\sqrt{1000}$ = 0.032",
        note=r"The exact law is $(1-e^{-\gamma T})/\sqrt2$; its bend is smaller than this noise.",
        weak=True,
    )
    record.holds(
        "Without decay, $D$ vanishes.", without_decay, note=r"Even with $\gamma_\phi=0.01g$."
    )


# The rest serves only readers' copies of released notebooks.


def readouts(
    readout: qnd.Readout, gammas: Sequence[float], deltas: Sequence[float]
) -> xr.DataArray:
    rates = sweeps.numbers("gammas", gammas, fewest=2)
    return sweeps.grid(readout, gamma=rates, delta=sweeps.numbers("deltas", deltas))


def expected_estimate(grid: xr.DataArray, shots: int, studies: int, seed: int) -> xr.DataArray:
    return repeated_studies(sweeps.exact(grid), shots, studies, seed)
