"""From a device to its working point, and how far the paper's own point can be improved."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...cache import cached
from ...compendium.run import Run
from ...instrument.quantifiers import QUANTIFIERS
from ...readout.design.resumable import resumable_search
from ...readout.design.search import Optimum
from . import sweeps

Ranges = Mapping[str, Sequence[float]]

#: Each stage frees more of the paper's readout, and starts from the stage before.
STAGES: dict[str, tuple[dict[str, Any], Ranges]] = {
    "calibrated discriminator, best Δ and Ω": (
        {"discriminator": "calibrated"},
        {"delta": (10, 40), "drive": (0.1, 0.3)},
    ),
    "and a kick at the start": (
        {"kick": 1.5, "kick_time": 4.0},
        {"delta": (10, 40), "drive": (0.1, 0.3), "kick": (1, 4), "kick_time": (1, 10)},
    ),
    "and the best κ": (
        {},
        {
            "delta": (10, 40),
            "drive": (0.03, 0.3),
            "kick": (1, 8),
            "kick_time": (1, 10),
            "kappa": (0.03, 0.4),
        },
    ),
}


def _row(optimum: Optimum) -> dict[str, Any]:
    scores = {name: getattr(optimum.instrument, name) for name in (*QUANTIFIERS, "leakage")}
    return scores | {
        "peak_photons": optimum.peak_photons,
        "readout": json.dumps(optimum.readout.to_dict()),
        "at_bound": ", ".join(optimum.at_bound),
        "settled": int(optimum.converged),
    }


def _columns(dim: str, rows: Sequence[Mapping[str, Any]], prefix: str = "") -> dict[str, Any]:
    return {prefix + key: (dim, [row[key] for row in rows]) for key in rows[0]}


def searched(device: dict[str, Any], vary: Ranges, evaluations: int) -> dict[str, Any]:
    """Return the best Q, the front of F against D, and every point tried on the way."""
    setup = qnd.Device(**device)
    optima = [
        resumable_search(setup, vary, evaluations=evaluations).optimum(),
        *resumable_search(setup, vary, evaluations=evaluations).front(3),
    ]
    return {
        "optima": [optimum.values | _row(optimum) for optimum in optima],
        "tried": [*optima[0].tried, *optima[-1].tried],
    }


def working_points(device: qnd.Device, vary: Ranges, evaluations: int) -> xr.Dataset:
    """Return the optima along ``goal``, and the points tried as the variables ``tried_…``."""
    found = cached(searched, device=device.to_dict(), vary=dict(vary), evaluations=evaluations)
    goals = ["best Q", "best F", *(f"least D, {n}" for n in range(1, len(found["optima"]) - 1))]
    columns = _columns("goal", found["optima"]) | _columns("trial", found["tried"], "tried_")
    return xr.Dataset(columns, coords={"goal": goals}, attrs={"varied": ",".join(vary)})


def device_at(device: qnd.Device, found: xr.Dataset, goal: str) -> qnd.Device:
    """Return the device at one of the optima of :func:`working_points`."""
    varied = found.attrs["varied"].split(",")
    return device.replace(**{name: float(found[name].sel(goal=goal)) for name in varied})


def profile_of(readout: qnd.Readout) -> dict[str, Any]:
    """Return the scores of a readout, its photon numbers against time and its law of J."""
    instrument, response = qnd.exact_instrument(readout), qnd.mean_response(readout)
    law = qnd.signal_law(readout)
    return {name: getattr(instrument, name) for name in (*QUANTIFIERS, "leakage")} | {
        "times": response.times,
        "photons": response.photons[:2],
        "signal": law.signal,
        "density": law.density,
        "thresholds": law.thresholds,
    }


def profile(readout: qnd.Readout) -> dict[str, Any]:
    """Return :func:`profile_of` through the cache."""
    return cached(profile_of, readout=readout)


def improved_stage(readout: qnd.Readout, vary: Ranges, most_photons: float) -> dict[str, Any]:
    """Return the best Q within the photon limit."""
    return _row(resumable_search(readout, vary, most_photons).optimum())


def improvement() -> xr.Dataset:
    """Return the paper's point and each stage's best Q, at its duration and peak photon number."""
    readout = qnd.Readout()
    paper = profile(readout)
    limit = float(paper["photons"].max())
    rows: list[dict[str, Any]] = [
        {name: paper[name] for name in (*QUANTIFIERS, "leakage")}
        | {"peak_photons": limit, "readout": json.dumps(readout.to_dict())}
        | {"at_bound": "", "settled": 1}
    ]
    for changes, vary in STAGES.values():
        start = readout.replace(**changes)
        rows.append(cached(improved_stage, readout=start, vary=dict(vary), most_photons=limit))
        readout = qnd.Readout(**json.loads(rows[-1]["readout"]))
    return xr.Dataset(_columns("stage", rows), coords={"stage": ["the paper's point", *STAGES]})


def readouts_of(found: xr.Dataset) -> list[qnd.Readout]:
    """Return the readout of each optimum or stage."""
    return list(sweeps.readouts_of(found).values)


def confirmation(readout: qnd.Readout, shots: int, seed: int) -> xr.Dataset:
    """Return the tomography of one readout by trajectories."""
    grid = sweeps.grid(readout, delta=[readout.delta])
    return sweeps.tomography(grid, shots=shots, bootstrap=1000, seed=seed, trajectories=True)


def derived_table(device: qnd.Device) -> str:
    """Return what follows from the device's parameters, as a Markdown table."""
    labels = {
        "chi_mhz": "dispersive shift χ/2π (MHz)",
        "drive_mhz": "drive Ω/2π (MHz)",
        "drive_offset_mhz": "drive frequency above the bare cavity (MHz)",
        "critical_photons": "critical photon number",
        "purcell_us": "Purcell lifetime (µs)",
    }
    rows = [f"| {labels[name]} | {value:.3g} |" for name, value in device.derived().items()]
    return "\n".join(["| | value |", "|---|--:|", *rows])


def _scores(row: xr.Dataset) -> str:
    return " | ".join(f"{float(row[name]):.4f}" for name in QUANTIFIERS)


def _with_remarks(rows: list[str], optima: xr.Dataset) -> str:
    """Join the rows of a table, and add what limited its searches."""
    bounded = sorted({name for text in optima["at_bound"].values for name in text.split(", ")})
    remarks = [f"`{name}` ended on a bound in at least one row." for name in bounded if name]
    if not optima["settled"].all():
        remarks.append("Some searches ran out of evaluations before their last refinement.")
    return "\n".join([*rows, "", " ".join(remarks)])


def optima_table(found: xr.Dataset) -> str:
    """Return the optima of a device as a Markdown table."""
    varied = found.attrs["varied"].split(",")
    rows = [
        f"| goal | {' | '.join(varied)} | F | Q | D |",
        "|---|" + "--:|" * (len(varied) + 3),
    ]
    for goal in found["goal"].values:
        row = found.sel(goal=goal)
        values = " | ".join(f"{float(row[name]):.0f}" for name in varied)
        rows.append(f"| {goal.split(',')[0]} | {values} | {_scores(row)} |")
    return _with_remarks(rows, found)


def stages_table(stages: xr.Dataset) -> str:
    """Return the stages of :func:`improvement` as a Markdown table."""
    rows = ["| | Δ/g | κ/g | Ω/g | kick | F | Q | D |", "|---|" + "--:|" * 7]
    for stage, r in zip(stages["stage"].values, readouts_of(stages), strict=True):
        row = stages.sel(stage=stage)
        kick = f"×{r.kick:.1f} for {r.kick_time:.1f}/g" if r.kick_time else "none"
        values = f"{r.delta:.1f} | {r.kappa:.3f} | {r.drive:.3f} | {kick}"
        rows.append(f"| {stage} | {values} | {_scores(row)} |")
    return _with_remarks(rows, stages)


def described(scores: Mapping[str, Any]) -> str:
    """Return the exact scores of a :func:`profile` as words in a sentence."""
    f, q, d = (scores[name] for name in QUANTIFIERS)
    return f"F = {f:.4f}, Q = {q:.4f}, D = {d:.4f} and leakage {abs(scores['leakage']):.4f}"


def verdict(run: Run, stages: xr.Dataset, confirmed: xr.Dataset) -> str:
    """Return how far the paper's point was improved, and what the trajectories say."""
    before, after = 1 - stages["qndness"].values[[0, -1]]
    value, std = (run.sampled(confirmed[name].item()) for name in ("qndness", "qndness_std"))
    searches, runs = ("stored " if "provenance" in d.attrs else "" for d in (stages, confirmed))
    return (
        f"In these {searches}searches, 1 − Q falls from {before:.4f} to {after:.4f}, a factor of "
        f"{before / after:.1f}. A {runs}tomography of {confirmed.attrs['shots']:,} trajectories "
        f"per setting gives Q = {value} ± {std}, where the exact value is {1 - after:.4f}."
    )


def matches(row: xr.Dataset, computed: Mapping[str, Any]) -> bool:
    """Tell whether an optimum's scores, which may be stored, are those computed now."""
    return all(np.isclose(row[name], computed[name], rtol=0, atol=1e-5) for name in QUANTIFIERS)
