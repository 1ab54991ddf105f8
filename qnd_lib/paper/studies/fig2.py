"""Fig. 2: one run as labelled data, and the numbers that the paper gives with its parameters."""

from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.run import Run
from .statements import Statements

__all__ = ["traces"]

_COUPLING_GHZ = 0.2


def traces(shot: Any, state: str, gate: str) -> xr.Dataset:
    """Label a :func:`~qnd_lib.conditional_run`: its means by ``time``, its results by ``pulse``."""
    means = ("drive", "quadrature", "sigma_z", "sigma_x", "photons")
    times = {"gate_time": shot.gate_time, "duration": shot.readout.duration}
    return xr.Dataset(
        {name: ("time", getattr(shot, name)) for name in means}
        | {"signal": ("pulse", list(shot.signals)), "outcome": ("pulse", list(shot.outcomes))},
        coords={"time": shot.times, "start": ("pulse", [0.0, shot.gate_time])},
        attrs={"state": state, "gate": gate, **times},
    )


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
    record = Statements(run, "Main text, parameters")
    record.printed(
        r"$T=8/\kappa$ in nanoseconds, at $g/2\pi=200$ MHz.",
        "32",
        lambda: readout.duration / (2 * np.pi * _COUPLING_GHZ),
    )
    photons = 2 * (readout.drive / readout.kappa) ** 2  # Ω²/(κ²/4 + χ²)
    record.printed(r"Photons in the cavity at $2\chi=\kappa$.", "1.5", lambda: photons)

    def sign_rule() -> tuple[bool, str]:
        ground, excited = qnd.mean_response(readout).field[:, 1:].real.mean(axis=1)
        return excited < 0 < ground, f"mean Re⟨a⟩: {ground:+.2f} for g, {excited:+.2f} for e"

    record.holds(r"The outcome is $\langle\sigma_z\rangle=-\mathrm{sign}\,J$.", sign_rule)


# The rest serves only readers' copies of released notebooks.


def trajectory(readout: qnd.Readout, state: str, gate: str, seed: int) -> xr.Dataset:
    return traces(qnd.conditional_run(readout, state, gate, seed), state, gate)


def chances(readout: qnd.Readout, state: str, gate: str) -> np.ndarray:
    return qnd.Protocol([state], [gate]).probabilities(qnd.exact_instrument(readout))[0, 0]
