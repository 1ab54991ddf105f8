"""The readout of a transmon, which SM VI estimates and does not simulate."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...cache import cached_map
from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...errors import InputError, check_number
from .statements import STANDARD_ERRORS, Statements
from .stored import thinned

__all__ = ["final_leakages"]

SCORES = ("fidelity", "qndness", "destructiveness", "leakage")
#: The notebook's names for the readout. Three have a prefix, so that a parameter file that sets
#: the two-level chapters' Δ, Ω and T leaves the transmon's alone.
PARAMETERS = (
    *("transmon_delta", "transmon_drive", "transmon_duration"),
    *("anharmonicity", "kappa", "gamma", "gamma_phi", "efficiency"),
)


def check_parameters(run: Run) -> None:
    """Refuse parameters at which the chapter's formulas divide by zero."""
    given = run.parameters
    check_number("kappa", given["kappa"], above=0)
    deltas = [given["transmon_delta"], -abs(given["transmon_delta"]), *given["transmon_deltas"]]
    if (delta := -given["anharmonicity"]) in deltas:
        raise InputError(f"a detuning of {delta:g} puts the e-f transition on the cavity")


def final_leakage(readout: qnd.Readout) -> float:
    """Return the population above e at the end, averaged over the inputs g and e."""
    return float(qnd.mean_response(readout).populations[:2, -1, 2:].sum() / 2)


def final_leakages(cases: Mapping[Any, qnd.Readout], dim: str = "case") -> xr.Dataset:
    """Return the ``leakage`` at the end of each readout's ``mean_response``, through the cache."""
    inputs = [{"readout": readout} for readout in cases.values()]
    leakage = cached_map(final_leakage, inputs, progress="mean responses")
    readouts = [json.dumps(readout.to_dict()) for readout in cases.values()]
    return xr.Dataset({"leakage": (dim, leakage), "readout": (dim, readouts)}, {dim: list(cases)})


def as_stored(
    counts: qnd.Counts, fit: qnd.Fit, exact: qnd.Instrument, readout: qnd.Readout
) -> xr.Dataset:
    """Return a tomography of ``readout`` in the form in which it is saved."""
    many = 10**12  # gives the exact probabilities, with leaked levels read again, to 1e-6
    chances = qnd.simulate_counts(readout, many, seed=0, engine="exact").array / many
    cells, elements = ("state", "gate", "first", "second"), ("outcome", "i", "j", "k", "l")
    variables: dict[str, Any] = {
        "counts": (cells, counts.array),
        "probabilities": (cells, chances),
        "upsilon": (elements, fit.instrument.upsilon),
        "exact_upsilon": (elements, exact.upsilon[:, :2, :2]),
    }
    for name in SCORES[:3]:
        variables |= {name: fit.estimate[name], f"{name}_std": fit.std[name]}
    made = {"delta": readout.delta, "readout": json.dumps(readout.to_dict())}
    return xr.Dataset(variables, attrs={"shots": int(counts.shots.max()), **made})


def score_table(data: xr.Dataset, dim: str, heading: str) -> str:
    """Return F, Q, D and leakage as a Markdown table, a row for each value of ``dim``."""
    rows = [
        [str(label), *(f"{abs(error):.4f}" for error in (1 - f, 1 - q, d, leakage))]
        for label, f, q, d, leakage in zip(*(data[n].values for n in (dim, *SCORES)), strict=True)
    ]
    return markdown_table([heading, "1 − F", "1 − Q", "D", "leakage"], rows)


def leakage_table(leaked: xr.Dataset) -> str:
    """Return :func:`final_leakages` as a Markdown table."""
    rows = [[case, f"{abs(value):.4f}"] for case, value in leaked["leakage"].to_series().items()]
    return markdown_table(["exact" + " (stored)" * ("provenance" in leaked.attrs), "above e"], rows)


def estimate_table(run: Run, estimate: xr.Dataset, exact: xr.Dataset) -> str:
    """Return the fitted F, Q and D beside the exact ones as a Markdown table."""
    rows = []
    for symbol, name in zip("FQD", SCORES, strict=False):
        value, std = (run.sampled(float(estimate[key])) for key in (name, f"{name}_std"))
        rows.append([symbol, f"{value} ± {std}", f"{exact[name].item():.4f}"])
    return markdown_table(["", "tomography (sampled)", "exact"], rows)


def purcell_destructiveness(readout: qnd.Readout) -> float:
    """Return the D that decay alone would give, Purcell's at the rate of an empty cavity."""
    rate = readout.gamma + qnd.analytic.purcell_rate(readout.delta, readout.kappa)
    return float(qnd.analytic.decay_destructiveness(rate, readout.duration))


def record_claims(run: Run, compared: xr.Dataset, curves: xr.Dataset) -> None:
    """Judge the SM's predictions, from the qubit and the transmon, each before its model."""
    claims = Statements(run, "SM VI, simulated", also=[*PARAMETERS, "transmon_deltas"])
    q2, q3 = np.diff(compared["qndness"])[::2]
    d2, d3 = -np.diff(compared["destructiveness"])[::2]

    def asymmetric() -> tuple[bool, str]:
        below, above = curves["qndness"].sel(delta=[-6.4, 6.4]).values
        error = np.sqrt((below * (1 - below) + above * (1 - above)) / (2 * 20_000))
        text = f"Q = {below:.3f} and {above:.3f} at Δ/g = ∓6.4"
        return abs(above - below) > STANDARD_ERRORS * error, text

    claims.holds(
        "Non-dispersive effects are larger for a transmon than for a two-level qubit.",
        lambda: (
            q3 > q2 and d3 > d2,
            f"1 − Q: {q3:.3f} against {q2:.3f}; D: {d3:.3f} against {d2:.3f}",
        ),
        note="Excess over the dispersive model, at the SM's point and at point (ii).",
    )
    claims.holds(
        r"The level $f$ breaks the symmetry between the signs of $\Delta$.",
        asymmetric,
        note="By more than two standard errors at 20,000 shots.",
        basis="stored" if "provenance" in curves.attrs else "exact",
    )


# The rest serves only readers' copies of released notebooks.

affordable = thinned


def at_detuning(readout: qnd.Readout, delta: float) -> qnd.Readout:
    return readout.replace(delta=delta, cavity_detuning=1 / (delta + readout.anharmonicity))


def readout_of(run: Run) -> qnd.Readout:
    check_parameters(run)
    given = {name.removeprefix("transmon_"): run.parameters[name] for name in PARAMETERS}
    readout = qnd.Readout(model="transmon", basis="dressed", discriminator="calibrated", **given)
    return at_detuning(readout, readout.delta)


def qubit_like(readout: qnd.Readout) -> qnd.Readout:
    shared = ("gamma", "gamma_phi", "efficiency", "basis")
    return qnd.Readout(**{name: getattr(readout, name) for name in shared})


def point(readout: qnd.Readout) -> dict[str, Any]:
    data = qnd.sweep(readout, {"delta": [readout.delta]})
    data = data.rename(fock_used="fock", levels_used="levels")
    return {name: data[name].item() for name in (*SCORES, "fock", "levels")}


def comparison(readout: qnd.Readout) -> xr.Dataset:
    qubit = qubit_like(readout).replace(discriminator=readout.discriminator)
    shift = float(qnd.analytic.dispersive_shift(readout.delta, readout.anharmonicity))
    pulse = {name: getattr(readout, name) for name in ("kappa", "drive", "duration")}
    cases = {
        "two levels, point (ii)": qubit,
        "its dispersive model": qubit.replace(model="dispersive"),
        "transmon": readout,
        "its dispersive model, χ′": qubit.replace(model="dispersive", delta=1 / shift, **pulse),
    }
    return qnd.sweep(lambda case: cases[case], {"case": list(cases)})


def convergence(readout: qnd.Readout, level_counts: Sequence[int]) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore", category=qnd.CutoffWarning):
        return qnd.sweep(readout, {"levels": sorted(set(level_counts))}).rename(levels="cut")


def leakage_by_basis(readout: qnd.Readout) -> xr.Dataset:
    waits = {"end of the pulse": 0, "after a ring-down": 8 / readout.kappa}
    pairs = [(basis, when) for when in waits for basis in ("bare", "dressed")]
    return final_leakages(
        {
            f"{b} levels, {when}": readout.replace(basis=b, reset_time=waits[when])
            for b, when in pairs
        }
    )


def sweep(readout: qnd.Readout, deltas: Sequence[float]) -> xr.Dataset:
    grid = {"delta": sorted({*deltas, readout.delta})}
    return qnd.sweep(lambda delta: at_detuning(readout, delta), grid)


def tomography(
    readout: qnd.Readout, curves: xr.Dataset, *, shots: int, seed: int, profile: str
) -> xr.Dataset:
    best = at_detuning(readout, curves["qndness"].idxmax().item())
    counts = qnd.simulate_counts(best, shots if profile == "paper" else min(shots, 1000), seed)
    fit = qnd.reconstruct(counts, bootstrap=1000, seed=seed + 1)
    return as_stored(counts, fit, qnd.exact_instrument(best), best)
