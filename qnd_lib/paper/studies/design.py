"""From a device to its working point, and how far the paper's own point can be improved."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import qnd_lib as qnd

from ...cache import cached
from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...readout.design.search import Optimum
from . import sweeps
from .stored import code_of
from .sweeps import fitted
from .transmon import SCORES

__all__ = ["readouts_of", "search_results", "stage_results"]


def _scores(instrument: qnd.Instrument) -> dict[str, Any]:
    return {name: getattr(instrument, name) for name in SCORES}


def _row(readout: qnd.Readout, optimum: Optimum | None = None) -> dict[str, Any]:
    return _scores(qnd.exact_instrument(readout) if optimum is None else optimum.instrument) | {
        "peak_photons": optimum.peak_photons if optimum else profile(readout)["photons"].max(),
        "readout": json.dumps(readout.to_dict()),
        "at_bound": ", ".join(optimum.at_bound) if optimum else "",
        "settled": int(not optimum or optimum.converged),
    }


def _along(dim: str, rows: Mapping[str, Mapping[str, Any]]) -> xr.Dataset:
    first = next(iter(rows.values()))
    columns = {key: (dim, [row[key] for row in rows.values()]) for key in first}
    return xr.Dataset(columns, coords={dim: list(rows)})


def search_results(best: Optimum, front: Sequence[Optimum]) -> xr.Dataset:
    """Return the optima along ``goal``, and the points tried as the variables ``tried_…``."""
    optima = {"best Q": best}
    for n, each in enumerate(front):
        optima["best F" if each.goal == "fidelity" else f"least D, {n}"] = each
    rows = {goal: _row(each.readout, each) for goal, each in optima.items()}
    for goal, each in optima.items():
        rows[goal] |= {name: getattr(each.setup, name) for name in best.values}
    found = _along("goal", rows)
    tried = pd.DataFrame([*best.tried, *(best.values | row for row in front[-1].tried)])
    columns = {f"tried_{name}": ("trial", tried[name].to_numpy()) for name in tried}
    return found.assign(columns).assign_attrs(varied=",".join(best.values))


def stage_results(start: qnd.Readout, steps: Callable[[], Mapping[str, Optimum]]) -> xr.Dataset:
    """Run ``steps``; return the scores and readouts of ``start`` and of each ``stage`` after it."""
    rows = {stage: _row(optimum.readout, optimum) for stage, optimum in steps().items()}
    stages = _along("stage", {"the paper's point": _row(start)} | rows)
    return stages.assign_attrs(steps=code_of(steps))


def readouts_of(found: xr.Dataset) -> list[qnd.Readout]:
    """Return the readout of each optimum or stage."""
    return [qnd.Readout(**json.loads(text)) for text in found["readout"].values]


def profile_of(readout: qnd.Readout) -> dict[str, Any]:
    """Compute :func:`profile`."""
    response, law = qnd.mean_response(readout), qnd.signal_law(readout)
    curves = {name: getattr(law, name) for name in ("signal", "density", "thresholds")}
    curves |= {"times": response.times, "photons": response.photons[:2]}
    curves["photons_left"] = response.photons_left.max()
    return _scores(qnd.exact_instrument(readout)) | curves


def profile(readout: qnd.Readout) -> dict[str, Any]:
    """Return a readout's scores, its photon numbers against time and its law of J, cached."""
    return cached(profile_of, readout=readout)


def derived_table(device: qnd.Device) -> str:
    """Return what follows from the device's parameters, as a Markdown table."""
    labels = {
        "chi_mhz": "dispersive shift χ/2π (MHz)",
        "drive_mhz": "drive Ω/2π (MHz)",
        "drive_offset_mhz": "drive frequency above the bare cavity (MHz)",
        "critical_photons": "critical photon number",
        "purcell_us": "Purcell lifetime (µs)",
        "t1_us": "T1, as it would be measured (µs)",
    }
    derived = device.derived()
    rows = [[label, f"{derived[name]:.3g}"] for name, label in labels.items() if name in derived]
    return markdown_table(["", "value"], rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], optima: xr.Dataset) -> str:
    """Add F, Q and D to the rows, and under the table what limited its searches."""
    scores = np.transpose([optima[name].values for name in SCORES[:3]])
    rows = [[*row, *map("{:.4f}".format, values)] for row, values in zip(rows, scores, strict=True)]
    bounded = sorted({name for text in optima["at_bound"].values for name in text.split(", ")})
    remarks = [f"`{name}` ended on a bound in at least one row." for name in bounded if name]
    if not optima["settled"].all():
        remarks.append("Some searches ran out of evaluations before their last refinement.")
    return f"{markdown_table([*header, *'FQD'], rows)}\n\n{' '.join(remarks)}"


def optima_table(found: xr.Dataset) -> str:
    """Return :func:`search_results` as a Markdown table."""
    varied = found.attrs["varied"].split(",")
    points = found[varied].to_dataframe().itertuples()
    rows = [[goal.split(",")[0], *map("{:.0f}".format, values)] for goal, *values in points]
    return _table(["goal", *varied], rows, found)


def endings_table(profiles: Mapping[str, Mapping[str, Any]], time_unit_ns: float) -> str:
    """Return the length, F, Q and photons left of each :func:`profile`, as a Markdown table."""
    rows = [
        [
            name,
            f"{each['times'][-1] * time_unit_ns:.0f}",
            *(f"{each[score]:.4f}" for score in SCORES[:2]),
            f"{each['photons_left']:.3f}",
        ]
        for name, each in profiles.items()
    ]
    return markdown_table(["", "whole readout (ns)", "F", "Q", "photons left"], rows)


def stages_table(stages: xr.Dataset) -> str:
    """Return :func:`stage_results` as a Markdown table."""
    rows = []
    for stage, r in zip(stages["stage"].values, readouts_of(stages), strict=True):
        kick = f"×{r.kick:.1f} for {r.kick_time:.1f}/g" if r.kick_time else "none"
        rows.append([stage, f"{r.delta:.1f}", f"{r.kappa:.3f}", f"{r.drive:.3f}", kick])
    return _table(["", "Δ/g", "κ/g", "Ω/g", "kick"], rows, stages)


def described(scores: Mapping[str, Any]) -> str:
    """Return the exact scores of a :func:`profile` as words in a sentence."""
    f, q, d, leakage = (abs(scores[name]) for name in SCORES)
    return f"F = {f:.4f}, Q = {q:.4f}, D = {d:.4f} and leakage {leakage:.4f}"


def verdict(run: Run, stages: xr.Dataset, confirmed: xr.Dataset) -> str:
    """Return how far the paper's point was improved, and what the trajectories say."""
    before, after = 1 - stages["qndness"].values[[0, -1]]
    value, std = (run.sampled(fitted(confirmed)[key].item()) for key in ("qndness", "qndness_std"))
    searches, runs = ("stored " if "provenance" in d.attrs else "" for d in (stages, confirmed))
    return (
        f"In these {searches}searches, 1 − Q falls from {before:.4f} to {after:.4f}, a factor of "
        f"{before / after:.1f}. A {runs}tomography of {confirmed.attrs['shots']:,} trajectories "
        f"per setting gives Q = {value} ± {std}, where the exact value is {1 - after:.4f}."
    )


def matches(row: xr.Dataset, computed: Mapping[str, Any]) -> bool:
    """Tell whether an optimum's scores, which may be stored, are those computed now."""
    return all(abs(row[name] - computed[name]) < 1e-5 for name in SCORES)


# The rest serves only readers' copies of released notebooks.


def working_points(device: qnd.Device, vary: Mapping[str, Any], evaluations: int) -> xr.Dataset:
    best = qnd.optimize(device, vary, evaluations=evaluations)
    return search_results(best, qnd.trade_off(device, vary, 3, evaluations=evaluations))


def device_at(device: qnd.Device, found: xr.Dataset, goal: str) -> qnd.Device:
    varied = found.attrs["varied"].split(",")
    return device.replace(**{name: float(found[name].sel(goal=goal)) for name in varied})


def improvement() -> xr.Dataset:
    start, plain = qnd.Readout(), {"delta": (10, 40), "drive": (0.1, 0.3)}
    kicked = plain | {"kick": (1, 4), "kick_time": (1, 10)}
    free = kicked | {"drive": (0.03, 0.3), "kick": (1, 8), "kappa": (0.03, 0.4)}
    limit = profile(start)["photons"].max()
    first = qnd.optimize(start.replace(discriminator="calibrated"), plain, most_photons=limit)
    second = qnd.optimize(first.readout.replace(kick=1.5, kick_time=4), kicked, most_photons=limit)
    optima = first, second, qnd.optimize(second.readout, free, most_photons=limit)
    names = "calibrated discriminator, best Δ and Ω", "and a kick at the start", "and the best κ"
    return stage_results(start, lambda: dict(zip(names, optima, strict=True)))


def confirmation(readout: qnd.Readout, shots: int, seed: int) -> xr.Dataset:
    grid = sweeps.grid(readout, delta=[readout.delta])
    return sweeps.tomography(grid, shots=shots, bootstrap=1000, seed=seed, trajectories=True)
