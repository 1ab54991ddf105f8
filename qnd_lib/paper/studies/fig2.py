"""Fig. 2: one run of the protocol, conditioned on its homodyne record."""

from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...cache import cached
from ...compendium.run import Run
from ...errors import check_integer
from . import sweeps
from .sm3 import cavity
from .statements import Statements

TRACES = ("drive", "quadrature", "sigma_z", "sigma_x", "photons")
PAPER_COUPLING_GHZ = 0.2


def conditional_point(readout: qnd.Readout, state: str, gate: str, seed: int) -> dict[str, Any]:
    """Return the traces of one run, with its two signals and outcomes."""
    run = qnd.conditional_run(readout, state=state, gate=gate, seed=seed)
    names = ("times", *TRACES, "signals", "outcomes", "gate_time")
    return {name: np.asarray(getattr(run, name)) for name in names}


def trajectory(readout: qnd.Readout, state: str, gate: str, seed: int) -> xr.Dataset:
    """Return :data:`TRACES` against ``time``, and the ``signal`` and ``outcome`` of each pulse."""
    seed = check_integer("seed", seed)
    point = cached(conditional_point, readout=readout, state=state, gate=gate, seed=seed)
    gate_time = float(point["gate_time"])
    return xr.Dataset(
        {name: ("time", point[name]) for name in TRACES}
        | {"signal": ("pulse", point["signals"]), "outcome": ("pulse", point["outcomes"])},
        coords={"time": point["times"], "start": ("pulse", [0.0, gate_time])},
        attrs={"state": state, "gate": gate, "gate_time": gate_time, "duration": readout.duration},
    )


def chances(readout: qnd.Readout, state: str, gate: str) -> np.ndarray:
    """Return the exact probability [first, second] of each pair of outcomes."""
    (instrument,) = sweeps.instruments(readout)
    return qnd.Protocol([state], [gate]).probabilities(instrument)[0, 0]


def around_gate(shot: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the traces just before and just after the gate, which takes no time."""
    middle = shot.sizes["time"] // 2
    return shot.isel(time=middle - 1), shot.isel(time=middle)


def describe(run: Run, shot: xr.Dataset, chances: np.ndarray) -> str:
    """Return a sentence on this run's signals, and on how common its outcomes are."""
    first, second = shot["outcome"].values
    signals = " and ".join(run.sampled(signal, "+.1f") for signal in shot["signal"].values)
    return (
        rf"The two signals $J\sqrt g$ are {signals}, so the outcomes are ${'ge'[first]}$ and "
        f"${'ge'[second]}$. The exact probability of this pair is {chances[first, second]:.4f}."
    )


def record_claims(run: Run, readout: qnd.Readout) -> None:
    """Check the numbers that the paper gives with its parameters."""
    says = Statements(run, "Main text, parameters")
    says.printed(
        r"$T=8/\kappa$ in nanoseconds, at $g/2\pi=200$ MHz.",
        "32",
        lambda: readout.duration / (2 * np.pi * PAPER_COUPLING_GHZ),
    )
    says.printed(
        r"Photons in the cavity at $2\chi=\kappa$.",
        "1.5",
        lambda: cavity(readout.replace(delta=2 / readout.kappa)).steady_photons,
    )

    def sign_rule() -> tuple[bool, str]:
        ground, excited = qnd.mean_response(readout).field[:, 1:].real.mean(axis=1)
        return excited < 0 < ground, f"mean Re⟨a⟩: {ground:+.2f} for g, {excited:+.2f} for e"

    says.holds(r"The outcome is $\langle\sigma_z\rangle=-\mathrm{sign}\,J$.", sign_rule)
