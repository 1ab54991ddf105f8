"""SM II: the stochastic master equation, checked against closed forms and the exact engine."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import erfc
from scipy.stats import binomtest

import qnd_lib as qnd

from ...cache import cached, cached_map
from ...compendium.run import Run
from ...errors import check_integer
from ...readout.analytic import DispersiveCavity
from . import agreement, sweeps
from .sm3 import cavity
from .statements import ROUNDING, Statements

STATES = ("g", "e")
_BINS = 50
_COARSEST = 8  # default steps; the trajectory engine may refuse longer ones


def single_readouts(
    readout: qnd.Readout, shots: int, seed: int, dt: float | None = None
) -> dict[str, Any]:
    """Return the ``signal[input, shot]`` of trajectories from g and e, and how many were wrong."""
    runs = [
        qnd.sample_readouts(readout, state=state, shots=shots, seed=seed + 2 + level, dt=dt)
        for level, state in enumerate(STATES)
    ]
    return {
        "signal": np.array([run.signal for run in runs]),
        "wrong": [int(np.sum(run.outcome != level)) for level, run in enumerate(runs)],
        "dt": runs[0].dt,
    }


def _error_rates(points: Sequence[dict[str, Any]], dim: str, shots: int) -> dict[str, Any]:
    """Return the share of wrong outcomes, and its error by Laplace's rule, which is never zero."""
    wrong = np.array([point["wrong"] for point in points])
    smoothed = (wrong.sum(axis=1) + 1) / (2 * shots + 2)
    return {
        "wrong": ((dim, "input"), wrong),
        "direct": (dim, wrong.mean(axis=1) / shots),
        "direct_std": (dim, np.sqrt(smoothed * (1 - smoothed) / (2 * shots))),
    }


def direct(readouts: xr.DataArray, shots: int, seed: int) -> xr.Dataset:
    """Return 1 − F along the detunings from single readouts, with no tomography."""
    shots = check_integer("shots", shots, at_least=1)
    inputs = [
        {"readout": readout, "shots": shots, "seed": point_seed}
        for readout, point_seed in zip(
            readouts.values, sweeps.point_seeds(readouts, seed), strict=True
        )
    ]
    rates = _error_rates(cached_map(single_readouts, inputs), "delta", shots)
    return xr.Dataset(rates, coords=readouts.coords, attrs={"shots": shots})


def direct_agrees(rates: xr.Dataset, upsilon: np.ndarray) -> bool:
    """Return whether every count of wrong outcomes is a plausible binomial draw.

    ``upsilon`` holds the exact instrument of each point, or one for all.
    """
    chances = np.einsum("...niikk->...nk", upsilon).real[..., [1, 0], [0, 1]].clip(0, 1)
    counts = rates["wrong"].values
    pairs = zip(counts.flat, np.broadcast_to(chances, counts.shape).flat, strict=True)
    least = min(binomtest(count, rates.attrs["shots"], chance).pvalue for count, chance in pairs)
    return least * counts.size > agreement.CHANCE


def printed_infidelity(model: DispersiveCavity) -> float:
    """Return 1 − F from the SNR as SM II prints it, with cos²(φ/2) on the first term only."""
    phi, decay = 2 * np.arctan(2 * model.chi / model.kappa), model.kappa * model.duration
    ringing = np.sin(model.chi * model.duration + phi) / np.sin(phi) * np.exp(-decay / 2)
    scale = 4 * model.drive * np.sin(phi) * model.duration / np.sqrt(2 * decay)
    snr = scale * (1 - 4 / decay * (np.cos(phi / 2) ** 2 - ringing))
    return float(erfc(abs(snr) / 2) / 2)


def analytic(readout: qnd.Readout, deltas: Sequence[float]) -> xr.DataArray:
    """Return the closed form of 1 − F, on a fine grid that holds the detunings."""
    fine = sweeps.numbers("deltas", deltas)
    for _ in range(4):
        fine = sweeps.refined(fine)
    values = [1 - cavity(readout.replace(delta=delta)).fidelity for delta in fine]
    return xr.DataArray(values, coords={"delta": fine}, name="analytic")


def law_point(readout: qnd.Readout) -> dict[str, Any]:
    """Return the exact law of J."""
    law = qnd.signal_law(readout)
    return {"signal": law.signal, "density": law.density, "cumulative": law.cumulative}


def histograms(readout: qnd.Readout, shots: int, seed: int) -> xr.Dataset:
    """Return the ``counts`` of J in bins, the exact ``chance`` of each bin, and the ``density``."""
    shots = check_integer("histogram_shots", shots, at_least=1, at_most=10**7)
    law = cached(law_point, readout=readout)
    signals = cached(single_readouts, readout=readout, shots=shots, seed=seed)["signal"]
    # Edges on the law's own grid need no interpolation; the outer bins take the tails.
    stride = (len(law["signal"]) - 1) // _BINS
    edges, cumulative = law["signal"][::stride], law["cumulative"][:, ::stride].copy()
    cumulative[:, 0], cumulative[:, -1] = 0, 1
    counts = [np.histogram(signal.clip(edges[0], edges[-1]), edges)[0] for signal in signals]
    return xr.Dataset(
        {
            "counts": (("input", "bin"), counts),
            "chance": (("input", "bin"), np.diff(cumulative)),
            "density": (("input", "signal"), law["density"]),
        },
        coords={"input": list(STATES), "signal": law["signal"], "edge": edges},
        attrs={"shots": shots},
    )


def histograms_agree(histogram: xr.Dataset) -> bool:
    """Return whether the histograms pass a χ² test against the exact law."""
    test = agreement.chi_square(histogram["counts"].values, histogram["chance"].values)
    return agreement.p_value(*test) > agreement.CHANCE


def step_convergence(
    readout: qnd.Readout, coarsening: Sequence[float], shots: int, seed: int
) -> xr.Dataset:
    """Return 1 − F from trajectories, with steps that are these multiples of the default one.

    One more step, ``resonant``, is a whole period of the qubit-cavity beat, if it is in range.
    """
    shots = check_integer("histogram_shots", shots, at_least=1, at_most=10**7)
    default = cached(single_readouts, readout=readout, shots=shots, seed=seed)
    multiples = sweeps.numbers("coarsening", coarsening, above=0, at_most=_COARSEST)
    resonant = 2 * np.pi / np.hypot(readout.delta, 2) / default["dt"]
    factors = sorted({*multiples, *([resonant] if resonant <= _COARSEST else [])} - {1})
    inputs = [
        {"readout": readout, "shots": shots, "seed": seed, "dt": factor * default["dt"]}
        for factor in factors
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "dt=")  # too long a step is the point here
        points = [default, *cached_map(single_readouts, inputs)]
    (truth,) = sweeps.instruments(readout)
    return xr.Dataset(
        _error_rates(points, "factor", shots),
        coords={"factor": [1.0, *factors], "dt": ("factor", [point["dt"] for point in points])},
        attrs={"shots": shots, "exact": 1 - truth.fidelity, "resonant": resonant * default["dt"]},
    ).sortby("factor")


def cutoff_convergence(readout: qnd.Readout, cutoffs: Sequence[int]) -> xr.Dataset:
    """Return F, Q and D with hard cuts of the cavity, and as ``*_error`` how far off they are."""
    levels = [
        check_integer("each of cutoffs", value, at_least=2)
        for value in sweeps.numbers("cutoffs", cutoffs)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qnd.CutoffWarning)  # cutting too low is the point here
        cut = sweeps.exact(sweeps.grid(readout, fock=levels)).drop_vars("upsilon")
    (converged,) = sweeps.instruments(readout)
    return cut.assign(
        {
            f"{name}_error": abs(values - getattr(converged, str(name)))
            for name, values in cut.items()
        }
    )


def describe(readout: qnd.Readout, cuts: xr.Dataset) -> str:
    """Return a sentence on what the lowest cutoff does to 1 − F."""
    (converged,) = sweeps.instruments(readout)
    lowest = cuts.isel(fock=0)
    return (
        f"The converged $1-F$ is {1 - converged.fidelity:.4f}; with {int(lowest['fock'])} cavity "
        f"levels it would be {1 - float(lowest['fidelity']):.4f}."
    )


def record_claims(run: Run, readout: qnd.Readout, exact: xr.Dataset, consistent: bool) -> None:
    """Check the formula and the benchmark of SM II; ``consistent`` is the tests' verdict."""
    says = Statements(run, "SM II", ["deltas"])
    says.printed(
        r"Photons in the cavity, at $2\chi=\kappa$.",
        "0.5",
        lambda: cavity(readout.replace(delta=2 / readout.kappa)).steady_photons,
    )

    def formula(*, as_printed: bool) -> tuple[bool, str]:
        models = [cavity(readout.replace(delta=delta)) for delta in exact["delta"].values]
        errors = [printed_infidelity(m) if as_printed else 1 - m.fidelity for m in models]
        gap = np.abs(errors - (1 - exact["fidelity"].values)).max()
        return gap < ROUNDING, f"F is off by up to {gap:.5f}"

    says.holds(
        r"$F=1-\frac12\mathrm{erfc}(\mathrm{SNR}/2)$.",
        lambda: formula(as_printed=False),
        note="With the SNR of the coherent states, against the exact engine.",
    )
    says.holds(
        "The SNR, as printed.",
        lambda: formula(as_printed=True),
        note=r"$\cos^2(\varphi/2)$ should multiply both terms. The difference is far below the "
        "SM's shot noise.",
    )
    run.claim_that(
        "The analytic, direct and tomographic $F$ agree within their shot noise.",
        where="SM II",
        holds=consistent,
        computed="binomial and χ² tests " + ("passed" if consistent else "failed"),
        paper="5 standard deviations",
        basis="sampled",
        note=r"Tested at the level $10^{-6}$, which is that of five standard deviations.",
    )
