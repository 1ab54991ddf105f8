"""SM II: trajectories as labelled data, their tests against the exact engine, and the claims."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import erfc
from scipy.stats import binomtest

import qnd_lib as qnd

from ...compendium.claims import MISPRINT
from ...compendium.run import Run
from ...readout.analytic import DispersiveCavity
from ...readout.design.sweep import point_seed
from . import agreement, sweeps
from .statements import ROUNDING, Statements

__all__ = ["error_rates", "signal_histogram"]

_BINS = 50


def error_rates(dim: str, runs: Mapping[float, Sequence[Any]]) -> xr.Dataset:
    """Return ``direct``, the share of wrong outcomes, along ``dim``.

    ``runs`` holds for each value the results of :func:`~qnd_lib.sample_readouts` for g and e.
    ``direct_std`` follows Laplace's rule, and so is never zero.
    """
    pairs = list(runs.values())
    wrong = np.array([[np.sum(run.outcome != n) for n, run in enumerate(pair)] for pair in pairs])
    shots = len(pairs[0][0].outcome)
    smoothed = (wrong.sum(axis=1) + 1) / (2 * shots + 2)
    variables = {
        "wrong": ((dim, "input"), wrong),
        "direct": (dim, wrong.mean(axis=1) / shots),
        "direct_std": (dim, np.sqrt(smoothed * (1 - smoothed) / (2 * shots))),
    }
    coords = {dim: list(runs), "dt": (dim, [pair[0].dt for pair in pairs])}
    return xr.Dataset(variables, coords, {"shots": shots}).sortby(dim)


def direct_agrees(rates: xr.Dataset, upsilon: np.ndarray) -> bool:
    """Return whether every count of wrong outcomes is a plausible binomial draw.

    ``upsilon`` holds the exact instrument of each point, or one for all.
    """
    chances = np.einsum("...niikk->...nk", upsilon).real[..., [1, 0], [0, 1]].clip(0, 1)
    counts = rates["wrong"].values
    pairs = zip(counts.flat, np.broadcast_to(chances, counts.shape).flat, strict=True)
    least = min(binomtest(count, rates.attrs["shots"], chance).pvalue for count, chance in pairs)
    return least * counts.size > agreement.CHANCE


def signal_histogram(law: Any, runs: Sequence[Any]) -> xr.Dataset:
    """Return the ``counts`` of J in bins for g and e, with their exact ``chance``."""
    # Edges on the law's own grid need no interpolation; the outer bins take the tails.
    stride = (len(law.signal) - 1) // _BINS
    edges, cumulative = law.signal[::stride], law.cumulative[:, ::stride].copy()
    cumulative[:, 0], cumulative[:, -1] = 0, 1
    counts = [np.histogram(run.signal.clip(edges[0], edges[-1]), edges)[0] for run in runs]
    variables = {
        "counts": (("input", "bin"), counts),
        "chance": (("input", "bin"), np.diff(cumulative)),
        "density": (("input", "signal"), law.density),
    }
    coords = {"input": ["g", "e"], "signal": law.signal, "edge": edges}
    return xr.Dataset(variables, coords, {"shots": len(runs[0].signal)})


def histograms_agree(histogram: xr.Dataset) -> bool:
    """Return whether the histograms pass a χ² test against the exact law."""
    test = agreement.chi_square(histogram["counts"].values, histogram["chance"].values)
    return agreement.p_value(*test) > agreement.CHANCE


def _cavity(readout: qnd.Readout, delta: float) -> DispersiveCavity:
    shared = ("kappa", "drive", "duration", "efficiency")
    return DispersiveCavity(chi=1 / delta, **{name: getattr(readout, name) for name in shared})


def printed_infidelity(model: DispersiveCavity) -> float:
    """Return 1 − F from the SNR as SM II prints it, with cos²(φ/2) on the first term only."""
    phi, decay = 2 * np.arctan(2 * model.chi / model.kappa), model.kappa * model.duration
    ringing = np.sin(model.chi * model.duration + phi) / np.sin(phi) * np.exp(-decay / 2)
    scale = 4 * model.drive * np.sin(phi) * model.duration / np.sqrt(2 * decay)
    snr = scale * (1 - 4 / decay * (np.cos(phi / 2) ** 2 - ringing))
    return float(erfc(abs(snr) / 2) / 2)


def describe(readout: qnd.Readout, cuts: xr.Dataset) -> str:
    """Return a sentence on what the lowest cutoff does to 1 − F."""
    (converged,), lowest = sweeps.instruments(readout), cuts.isel(fock=0)
    return (
        f"The converged $1-F$ is {1 - converged.fidelity:.4f}; with {int(lowest['fock'])} cavity "
        f"levels it would be {1 - float(lowest['fidelity']):.4f}."
    )


def record_claims(run: Run, readout: qnd.Readout, exact: xr.Dataset, consistent: bool) -> None:
    """Check the formula and the benchmark of SM II; ``consistent`` is the tests' verdict."""
    record = Statements(run, "SM II", ["deltas"])
    matched = _cavity(readout, 2 / readout.kappa).steady_photons
    record.printed(r"Photons in the cavity, at $2\chi=\kappa$.", "0.5", lambda: matched)
    models = [_cavity(readout, delta) for delta in exact["delta"].values]

    def formula(errors: list[float]) -> tuple[bool, str]:
        gap = np.abs(errors - (1 - exact["fidelity"].values)).max()
        return gap < ROUNDING, f"F is off by up to {gap:.5f}"

    record.holds(
        r"$F=1-\frac12\mathrm{erfc}(\mathrm{SNR}/2)$.",
        lambda: formula([1 - model.fidelity for model in models]),
        note="With the SNR of the coherent states, against the exact engine.",
    )
    record.holds(
        "The SNR, as printed.",
        lambda: formula([printed_infidelity(model) for model in models]),
        note=r"$\cos^2(\varphi/2)$ should multiply both terms. The difference is far below the "
        "SM's shot noise.",
        otherwise=MISPRINT,
    )
    run.claim_that(
        "The analytic, direct and tomographic $F$ agree within five standard deviations.",
        where="SM II",
        holds=consistent,
        computed="binomial and χ² tests " + ("passed" if consistent else "failed"),
        basis="sampled",
        note="Five standard deviations of 1,000 shots are wide. The chapter's histograms test the "
        "trajectories more sharply.",
        weak=True,
    )


# The rest serves only readers' copies of released notebooks.


def _read(readout: qnd.Readout, shots: int, seed: int, dt: float | None = None) -> list[Any]:
    return [qnd.sample_readouts(readout, "ge"[n], shots, seed + 2 + n, dt=dt) for n in (0, 1)]


def direct(readouts: xr.DataArray, shots: int, seed: int) -> xr.Dataset:
    runs = {r.delta: _read(r, shots, point_seed(seed, [r.delta])) for r in readouts.values}
    return error_rates("delta", runs)


def analytic(readout: qnd.Readout, deltas: Sequence[float]) -> xr.DataArray:
    fine = sweeps.numbers("deltas", deltas)
    for _ in range(4):
        fine = sweeps.refined(fine)
    return xr.DataArray([1 - _cavity(readout, delta).fidelity for delta in fine], {"delta": fine})


def histograms(readout: qnd.Readout, shots: int, seed: int) -> xr.Dataset:
    return signal_histogram(qnd.signal_law(readout), _read(readout, shots, seed))


def step_convergence(
    readout: qnd.Readout, coarsening: Sequence[float], shots: int, seed: int
) -> xr.Dataset:
    default, beat = _read(readout, 1, seed)[0].dt, 2 * np.pi / np.hypot(readout.delta, 2)
    factors = {1, *coarsening} | ({beat / default} if beat <= 8 * default else set())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "dt=")
        steps = error_rates(
            "factor", {f: _read(readout, shots, seed, f * default) for f in factors}
        )
    return steps.assign_attrs(exact=1 - qnd.exact_instrument(readout).fidelity, resonant=beat)


def cutoff_convergence(readout: qnd.Readout, cutoffs: Sequence[int]) -> xr.Dataset:
    names, truth = ["fidelity", "qndness", "destructiveness"], qnd.exact_instrument(readout)
    with warnings.catch_warnings(action="ignore", category=qnd.CutoffWarning):
        cuts = qnd.sweep(readout, {"fock": sorted(cutoffs)})[names]
    return cuts.assign({f"{name}_error": abs(cuts[name] - getattr(truth, name)) for name in names})
