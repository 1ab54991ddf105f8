"""The readout of a transmon, which SM VI estimates and does not simulate."""

import json
import warnings
from collections.abc import Sequence
from typing import Any

import xarray as xr

import qnd_lib as qnd

from ...cache import cached, cached_map
from ...compendium.run import Run
from ...errors import InputError, check_integer, check_number
from ...instrument.quantifiers import QUANTIFIERS
from ...readout.analytic import decay_destructiveness, dispersive_shift, purcell_rate
from ...readout.exact import protocol_probabilities
from . import sweeps
from .statements import Statements

SCORES = (*QUANTIFIERS, "leakage")
#: The notebook's names for the readout. Three have a prefix, so that a parameter file that sets
#: the two-level chapters' Δ, Ω and T leaves the transmon's alone.
PARAMETERS = (
    *("transmon_delta", "transmon_drive", "transmon_duration"),
    *("anharmonicity", "kappa", "gamma", "gamma_phi", "efficiency"),
)
_QUICK_SHOTS = 1000


def at_detuning(readout: qnd.Readout, delta: float) -> qnd.Readout:
    """Return the readout at this Δ, with the drive that SM VI prescribes: Δc = g²/(Δ + α)."""
    if delta + readout.anharmonicity == 0:
        raise InputError(f"a detuning of {delta:g} puts the e-f transition on the cavity")
    return readout.replace(delta=delta, cavity_detuning=1 / (delta + readout.anharmonicity))


def readout_of(run: Run) -> qnd.Readout:
    """Return the notebook's transmon, in the dressed basis and with a calibrated discriminator."""
    given = {name.removeprefix("transmon_"): run.parameters[name] for name in PARAMETERS}
    check_number("kappa", given["kappa"], above=0)
    readout = qnd.Readout(model="transmon", basis="dressed", discriminator="calibrated", **given)
    return at_detuning(readout, readout.delta)


def affordable(run: Run, name: str) -> list[Any]:
    """Return a list parameter; of its defaults, the quick profile computes every third."""
    values = run.parameters[name]
    return values if run.profile == "paper" or run.changed([name]) else values[1::3]


def scores(readout: qnd.Readout) -> dict[str, Any]:
    """Return F, Q, D, leakage and the cutoffs of the exact instrument."""
    with warnings.catch_warnings(action="ignore", category=qnd.CutoffWarning):
        instrument = qnd.exact_instrument(readout)
    return {name: getattr(instrument, name) for name in (*SCORES, "fock", "levels")}


def along(name: str, values: Sequence[Any], points: Sequence[dict[str, Any]]) -> xr.Dataset:
    """Return one dictionary of results for each of ``values``, along the dimension ``name``."""
    columns = {key: (name, [point[key] for point in points]) for key in points[0]}
    return xr.Dataset(columns, coords={name: list(values)})


def point(readout: qnd.Readout) -> dict[str, Any]:
    """Return :func:`scores` through the cache."""
    return cached(scores, readout=readout)


def sweep(readout: qnd.Readout, deltas: Sequence[float]) -> xr.Dataset:
    """Return the scores against Δ, the readout's own included."""
    deltas = sorted({*sweeps.numbers("transmon_deltas", deltas), readout.delta})
    inputs = [{"readout": at_detuning(readout, delta)} for delta in deltas]
    return along("delta", deltas, cached_map(scores, inputs, progress="transmon instruments"))


def convergence(readout: qnd.Readout, level_counts: Sequence[int]) -> xr.Dataset:
    """Return the scores with the transmon cut to each number of levels."""
    counts = sorted({check_integer("each of level_counts", n, at_least=2) for n in level_counts})
    inputs = [{"readout": readout.replace(levels=count)} for count in counts]
    return along("cut", counts, cached_map(scores, inputs, progress="cut transmons"))


def final_response(readout: qnd.Readout) -> dict[str, float]:
    """Return the mean population above e at the end, and the distance between the two fields."""
    response = qnd.mean_response(readout)
    return {
        "leakage": float(response.populations[:2, -1, 2:].sum() / 2),
        "contrast": float(abs(response.field[0, -1] - response.field[1, -1])),
    }


def leakage_by_basis(readout: qnd.Readout) -> xr.Dataset:
    """Return the population above e in both bases, before and after a ring-down of 8/κ."""
    cases = {
        f"{basis} levels, {when}": readout.replace(basis=basis, reset_time=wait)
        for when, wait in (("end of the pulse", 0), ("after a ring-down", 8 / readout.kappa))
        for basis in ("bare", "dressed")
    }
    inputs = [{"readout": case} for case in cases.values()]
    return along("case", list(cases), cached_map(final_response, inputs))


def simulated_counts(readout: qnd.Readout, shots: int, seed: int) -> dict[str, Any]:
    """Return counts from trajectories, with their exact probabilities and the qubit block of Υ."""
    counts = qnd.simulate_counts(readout, shots, seed)
    return {
        "counts": counts.array,
        "probabilities": protocol_probabilities(readout, counts.protocol),
        "exact_upsilon": qnd.exact_instrument(readout).upsilon[:, :2, :2],
    }


def tomography(
    readout: qnd.Readout, curves: xr.Dataset, *, shots: int, seed: int, profile: str
) -> xr.Dataset:
    """Return a tomography by trajectories at the sweep's best Q, fitted as if it were a qubit."""
    best = at_detuning(readout, float(curves["delta"].values[curves["qndness"].values.argmax()]))
    shots = shots if profile == "paper" else min(shots, _QUICK_SHOTS)
    made = cached(simulated_counts, readout=best, shots=shots, seed=seed)
    fit = cached(sweeps.fitted_point, counts=made["counts"], bootstrap=1000, seed=seed + 1)
    dims: dict[str, Any] = {"counts": sweeps.COUNTS_DIMS, "probabilities": sweeps.COUNTS_DIMS}
    dims |= dict.fromkeys(("upsilon", "exact_upsilon"), sweeps.UPSILON_DIMS)
    return xr.Dataset(
        {name: (dims.get(name, ()), value) for name, value in (made | fit).items()},
        attrs={"shots": shots, "delta": best.delta, "readout": json.dumps(best.to_dict())},
    )


def comparison(readout: qnd.Readout) -> xr.Dataset:
    """Return the scores of the transmon and of point (ii), each beside its dispersive model.

    All four have the same losses and detector, the dressed basis and a calibrated discriminator.
    """
    shared = ("gamma", "gamma_phi", "efficiency", "basis", "discriminator")
    qubit = qnd.Readout(**{name: getattr(readout, name) for name in shared})
    shift = float(dispersive_shift(readout.delta, readout.anharmonicity))
    linear = readout.replace(
        model="dispersive", delta=1 / shift, cavity_detuning=0, anharmonicity=qubit.anharmonicity
    )
    cases = {
        "two levels, point (ii)": qubit,
        "its dispersive model": qubit.replace(model="dispersive"),
        "transmon": readout,
        "its dispersive model, χ′": linear,
    }
    return along("case", list(cases), [point(case) for case in cases.values()])


def score_table(data: xr.Dataset, dim: str, heading: str) -> str:
    """Return F, Q, D and leakage as a Markdown table, a row for each value of ``dim``."""
    rows = [f"| {heading} | 1 − F | 1 − Q | D | leakage |", "|---|--:|--:|--:|--:|"]
    for label in data[dim].values:
        f, q, d, leakage = (float(data[name].sel({dim: label})) for name in SCORES)
        rows.append(f"| {label} | {1 - f:.4f} | {1 - q:.4f} | {d:.4f} | {abs(leakage):.4f} |")
    return "\n".join(rows)


def leakage_table(leaked: xr.Dataset) -> str:
    """Return :func:`leakage_by_basis` as a Markdown table."""
    stored = " (stored)" if "provenance" in leaked.attrs else ""
    pairs = zip(leaked["case"].values, leaked["leakage"].values, strict=True)
    rows = [f"| {case} | {abs(value):.4f} |" for case, value in pairs]
    return "\n".join([f"| exact{stored} | above e |", "|---|--:|", *rows])


def estimate_table(run: Run, estimate: xr.Dataset, exact: xr.Dataset) -> str:
    """Return the fitted F, Q and D beside the exact ones as a Markdown table."""
    rows = ["| | tomography (sampled) | exact |", "|---|--:|--:|"]
    for symbol, name in zip("FQD", QUANTIFIERS, strict=True):
        value, std = (run.sampled(float(estimate[key])) for key in (name, f"{name}_std"))
        rows.append(f"| {symbol} | {value} ± {std} | {exact[name].item():.4f} |")
    return "\n".join(rows)


def excess(compared: xr.Dataset, name: str) -> tuple[float, float]:
    """Return how much worse than its dispersive model the qubit is, and the transmon."""
    values = compared[name].values * (1 if name == "destructiveness" else -1)
    return float(values[0] - values[1]), float(values[2] - values[3])


def purcell_destructiveness(readout: qnd.Readout) -> float:
    """Return the D that decay alone would give, Purcell's at the rate of an empty cavity."""
    rate = readout.gamma + purcell_rate(readout.delta, readout.kappa)
    return float(decay_destructiveness(rate, readout.duration))


def record_claims(run: Run, compared: xr.Dataset, curves: xr.Dataset) -> None:
    """Judge the SM's predictions for the transmon."""
    statements = Statements(run, "SM VI, simulated", also=[*PARAMETERS, "transmon_deltas"])

    def grows() -> tuple[bool, str]:
        (q2, q3), (d2, d3) = excess(compared, "qndness"), excess(compared, "destructiveness")
        text = f"1 − Q: {q3:.3f} against {q2:.3f}; D: {d3:.3f} against {d2:.3f}"
        return q3 > q2 and d3 > d2, text

    def asymmetric() -> tuple[bool, str]:
        delta = abs(run.parameters["transmon_delta"])
        below, above = curves["qndness"].sel(delta=[-delta, delta]).values
        return abs(above - below) > 1e-3, f"Q = {below:.3f} and {above:.3f} at Δ/g = ∓{delta:g}"

    statements.holds(
        "Non-dispersive effects are larger for a transmon than for a two-level qubit",
        grows,
        note="Excess over the dispersive model, at the SM's point and at point (ii).",
    )
    statements.holds("The level f breaks the symmetry between the signs of Δ", asymmetric)
