"""SM I.B: the destructiveness that decay leaves in the dispersive model, and its line fit."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...cache import cached_map
from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...errors import check_integer
from ...instrument.quantifiers import Observable, destructiveness
from ...parallel import task_generator
from ...readout.analytic import decay_destructiveness
from ...tomography.convex import from_transfer
from ...tomography.sampling import draw
from ...tomography.two_step import fit_two_step
from . import sweeps
from .sm3 import cavity
from .statements import ROUNDING, STANDARD_ERRORS, Statements

PAPER_SHOTS = 1_000
_LIKELIHOOD_TOLERANCE = 1e-4


def readouts(
    readout: qnd.Readout, gammas: Sequence[float], deltas: Sequence[float]
) -> xr.DataArray:
    """Return the grid over ``gamma`` and ``delta``."""
    return sweeps.grid(
        readout,
        gamma=sweeps.numbers("gammas", gammas, fewest=2, at_least=0),
        delta=sweeps.numbers("deltas", deltas),
    )


def repeated_estimates(upsilon: np.ndarray, shots: int, repeats: int, seed: int) -> np.ndarray:
    """Return the fitted D of many tomographies whose shots are drawn from this instrument."""
    protocol = qnd.Protocol.paper()
    chances = protocol.probabilities(qnd.Instrument(upsilon))
    tables = draw(task_generator(seed, 1), shots, np.tile(chances, (repeats, 1, 1, 1, 1)))
    # As one batch: fitting the tables one by one is far slower.
    transfers, _ = fit_two_step(tables, protocol, _LIKELIHOOD_TOLERANCE)
    return destructiveness(from_transfer(transfers), Observable(None, 2))


def expected_estimate(grid: xr.DataArray, shots: int, studies: int, seed: int) -> xr.DataArray:
    """Return the fitted D, averaged over the detunings, for each ``repeat`` of the whole study."""
    sizes = {
        "shots": check_integer("shots", shots, at_least=1),
        "repeats": check_integer("studies", studies, at_least=2, at_most=10_000),
    }
    upsilons = sweeps.exact(grid)["upsilon"].values.reshape(-1, 2, 2, 2, 2, 2)
    inputs = [
        {"upsilon": upsilon, "seed": point_seed, **sizes}
        for upsilon, point_seed in zip(upsilons, sweeps.point_seeds(grid, seed), strict=True)
    ]
    values = np.reshape(cached_map(repeated_estimates, inputs), (*grid.shape, -1))
    return xr.DataArray(values, coords=grid.coords, dims=(*grid.dims, "repeat")).mean("delta")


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
    gammas = exact["gamma"].values
    fine = np.linspace(0, gammas[-1], 101)
    mean = estimates["destructiveness"].mean("delta")
    slope, intercept = line(mean)
    variance = (estimates["destructiveness_std"] ** 2).sum("delta")
    return xr.Dataset(
        {
            "mean": mean,
            "mean_std": np.sqrt(variance) / estimates.sizes["delta"],
            "bias": repeated.mean("repeat") - exact["destructiveness"].mean("delta"),
            "bias_std": repeated.std("repeat", ddof=1) / np.sqrt(repeated.sizes["repeat"]),
            "closed_form": ("rate", decay_destructiveness(fine, duration)),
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
    says = Statements(run, "SM I.B", ["gammas", "deltas"])
    values = exact["destructiveness"]
    fitted = line(values.mean("delta"))
    errors = line_errors(values["gamma"].values, readout.duration, PAPER_SHOTS)
    note = "Tolerance: two standard errors of a line through one 1,000-shot estimate per rate."
    tolerance = STANDARD_ERRORS * errors
    says.estimated(r"Slope $\alpha g$ of $D$.", 27.7, lambda: (fitted[0], tolerance[0]), note)
    says.estimated(r"Intercept $\beta$ of $D$.", 0.0085, lambda: (fitted[1], tolerance[1]), note)
    spread = float((values.max("delta") - values.min("delta")).max())
    says.holds(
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

    says.holds(
        r"$D$ is linear in $\gamma$ within the statistical noise.",
        linear,
        paper=r"$1/\sqrt{1000}$ = 0.032",
        note=r"The exact law is $(1-e^{-\gamma T})/\sqrt2$.",
    )
    says.holds(
        "Without decay, $D$ vanishes.", without_decay, note=r"Even with $\gamma_\phi=0.01g$."
    )

    def weak() -> tuple[bool, str]:
        photons = cavity(readout.replace(delta=40)).steady_photons
        return photons <= 1.5, f"{photons:.1f} photons at Δ/g = 40"

    says.holds(
        r"The drive $\Omega=g/2$ is weak.",
        weak,
        note="Taken as no more photons than the main text's 1.5. The drive has no effect on $D$.",
    )
