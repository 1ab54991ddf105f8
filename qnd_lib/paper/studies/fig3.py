"""Fig. 3: F, Q, D and the Choi matrices against the detuning, for both models."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...errors import InputError
from ...readout.analytic import decay_destructiveness
from . import sweeps
from .statements import ROUNDING, STANDARD_ERRORS, Statements, best, reach

MODELS = ("jc", "dispersive")
PAPER_SHOTS = 20_000
MOST_MARKED = 4


def _detunings(deltas: Sequence[float], marked: Sequence[float]) -> list[float]:
    chosen = sweeps.numbers("marked", marked)
    if len(chosen) > MOST_MARKED:
        raise InputError(f"marked must hold at most {MOST_MARKED} detunings, got {len(chosen)}")
    return sorted({*sweeps.numbers("deltas", deltas, fewest=2), *chosen})


def curves(readout: qnd.Readout, deltas: Sequence[float], marked: Sequence[float]) -> xr.Dataset:
    """Return the exact instruments of both models, at the detunings and midway between them."""
    fine = sweeps.refined(_detunings(deltas, marked))
    return sweeps.exact(sweeps.grid(readout, model=MODELS, delta=fine))


def tomography(
    readout: qnd.Readout,
    deltas: Sequence[float],
    marked: Sequence[float],
    *,
    shots: int,
    bootstrap: int,
    seed: int,
    profile: str,
) -> xr.Dataset:
    """Run the protocol for both models; by trajectories at the marked points, or everywhere."""
    readouts = sweeps.grid(readout, model=MODELS, delta=_detunings(deltas, marked))
    simulated = readouts["delta"].isin(list(marked)) | (profile == "paper")
    return sweeps.tomography(
        readouts, shots=shots, bootstrap=bootstrap, seed=seed, trajectories=simulated
    )


def table(curves: xr.Dataset, marked: Sequence[float]) -> str:
    """Return the exact quantifiers at the marked detunings, as Markdown."""
    rows = []
    for delta in sorted(set(marked)):
        for model, name in zip(MODELS, ("JC", "dispersive"), strict=True):
            point = curves.sel(model=model, delta=delta)
            values = 1 - point["fidelity"], 1 - point["qndness"], point["destructiveness"]
            rows.append([f"{delta:g}", name, *(f"{float(value):z.4f}" for value in values)])
    return markdown_table([r"$\Delta/g$", "model", "$1-F$", "$1-Q$", "$D$"], rows)


def _element(curves: xr.Dataset, model: str, delta: float, index: str) -> float:
    """Return |Υ| for an index such as ``"g:ggee"``."""
    upsilon = curves["upsilon"].sel(model=model, delta=delta).values
    return float(abs(upsilon[tuple("ge".index(letter) for letter in index.replace(":", ""))]))


def _near_resonance(says: Statements, curves: xr.Dataset) -> None:
    dispersive = curves.sel(model="dispersive")
    for name, symbol in (("fidelity", "F"), ("qndness", "Q")):
        statement = rf"Detuning $\Delta/g$ of the best ${symbol}$, dispersive model."
        says.optimum(statement, 7.7, dispersive[name], PAPER_SHOTS)
    says.printed(r"$2\chi/\kappa$ at $\Delta/g=7.7$.", "1", lambda: 2 / (7.7 * qnd.Readout.kappa))

    def shifts(falling: Sequence[str], rising: Sequence[str]) -> tuple[bool, str]:
        pairs = {
            index: [_element(curves, model, 7.7, index) for model in MODELS[::-1]]
            for index in (*falling, *rising)
        }
        holds = all((after > before) == (i in rising) for i, (before, after) in pairs.items())
        texts = (
            rf"$\Upsilon_{index[0]}^{{{index[2:]}}}$: {before:.3f} → {after:.3f}"
            for index, (before, after) in pairs.items()
        )
        return holds, "; ".join(texts)

    says.holds(
        r"Purcell decay lowers $\Upsilon_e^{eeee}$ and raises $\Upsilon_n^{ggee}$.",
        lambda: shifts(["e:eeee"], ["g:ggee", "e:ggee"]),
        note="From the dispersive to the JC model.",
    )
    says.holds(
        r"The readout creates coherence $\Upsilon_n^{genn}$.",
        lambda: shifts([], ["g:gegg", "e:geee"]),
        note="From the dispersive to the JC model.",
    )


def _near_ideal(says: Statements, curves: xr.Dataset) -> None:
    jc, dispersive = (curves.sel(model=model) for model in MODELS)
    says.optimum(
        r"Detuning $\Delta/g$ of the best $Q$, JC model.", 19.2, jc["qndness"], PAPER_SHOTS
    )
    says.printed("The best $Q$, JC model.", "0.97", lambda: best(jc["qndness"])[1])

    def optima(model: xr.Dataset) -> tuple[float, str]:
        first, second = best(model["fidelity"])[0], best(model["qndness"])[0]
        return second - first, f"F at {first:.1f}, Q at {second:.1f}"

    says.holds(
        "In the JC model $Q$ is best at a larger detuning than $F$.",
        lambda: (optima(jc)[0] > 0, optima(jc)[1]),
    )
    says.holds(
        "In the dispersive model the two optima coincide.",
        lambda: (
            abs(optima(dispersive)[0])
            <= reach(dispersive["fidelity"], PAPER_SHOTS, best(dispersive["qndness"])[0]),
            optima(dispersive)[1],
        ),
        note="To within two standard errors at 20,000 shots.",
    )
    back_action = jc["destructiveness"].values
    says.holds(
        r"In the JC model $D$ falls monotonically with $\Delta/g$.",
        lambda: (
            np.all(np.diff(back_action) < 0),
            f"it falls from {back_action[0]:.3f} to {back_action.min():.4f} "
            f"and ends at {back_action[-1]:.4f}",
        ),
        note="A rise of less than 0.001 would be hidden by the paper's shot noise.",
    )
    flat = dispersive["destructiveness"].values
    says.holds(
        "In the dispersive model $D$ is nearly constant.",
        lambda: (np.ptp(flat) < ROUNDING, f"between {flat.min():.5f} and {flat.max():.5f}"),
    )


def _deep_dispersive(says: Statements, curves: xr.Dataset, readout: qnd.Readout) -> None:
    def values(name: str, model: str, *deltas: float) -> np.ndarray:
        return curves[name].sel(model=model, delta=list(deltas)).values

    def less_ideal() -> tuple[bool, str]:
        fidelity, qndness = (values(name, "jc", 19.2, 40) for name in ("fidelity", "qndness"))
        holds = fidelity[1] < fidelity[0] and qndness[1] < qndness[0]
        return holds, "F: {:.3f} → {:.3f}; Q: {:.3f} → {:.3f}".format(*fidelity, *qndness)

    def least_back_action() -> tuple[bool, str]:
        place, value = best(-curves["destructiveness"].sel(model="jc"))
        least, last = -value, values("destructiveness", "jc", 40)[0]
        error = np.sqrt(np.sqrt(2) * least / (2 * PAPER_SHOTS))  # D is a decayed share over √2
        text = f"{last:.4f} at 40; the least is {least:.4f}, near {place:.0f}"
        return last - least <= STANDARD_ERRORS * error, text

    def converging() -> tuple[bool, str]:
        upsilon = curves["upsilon"].sel(delta=[7.7, 19.2, 40])
        gaps = abs(abs(upsilon).diff("model")).max(["model", *sweeps.UPSILON_DIMS]).values
        return bool(np.all(np.diff(gaps) < 0)), " → ".join(f"{gap:.3f}" for gap in gaps)

    def diagonal() -> tuple[bool, str]:
        size = abs(curves["upsilon"].sel(model="jc", delta=40).values).reshape(2, 4, 4)
        wrong = min(size[0, 3, 3], size[1, 0, 0], size[0, 1, 1], size[1, 1, 1])
        others = (size * (1 - np.eye(4))).max()
        return wrong > others, f"diagonal at least {wrong:.3f}, others at most {others:.3f}"

    def from_decoherence() -> tuple[bool, str]:
        (coherent,) = sweeps.instruments(readout.replace(delta=40, gamma=0, gamma_phi=0))
        total = values("destructiveness", "jc", 40)[0]
        decay = decay_destructiveness(readout.gamma, readout.duration)
        return (
            coherent.destructiveness < total / 2,
            f"D = {total:.4f}, and still {coherent.destructiveness:.4f} with γ = γφ = 0; "
            f"decay alone gives {decay:.4f}",
        )

    says.holds(r"At $\Delta/g=40$, $F$ and $Q$ are worse than at 19.2.", less_ideal)
    says.holds(
        r"$D$ has reached its minimum at $\Delta/g=40$.",
        least_back_action,
        note="To within two standard errors at 20,000 shots.",
    )
    says.holds(
        "The two models draw together.",
        converging,
        note=r"Largest difference in $|\Upsilon_n|$ at $\Delta/g$ = 7.7, 19.2 and 40.",
    )
    says.holds(r"At $\Delta/g=40$ the errors are mostly on the diagonal of $\Upsilon_n$.", diagonal)
    says.holds(
        "The least $D$ is due to the qubit's decoherence.",
        from_decoherence,
        note="Taken to mean that removing decoherence removes at least half of it.",
    )


def record_claims(run: Run, readout: qnd.Readout, curves: xr.Dataset) -> None:
    """Check what the paper says of its three working points."""
    grid = ("deltas", "marked")
    _near_resonance(Statements(run, "Fig. 3, point (i)", grid), curves)
    _near_ideal(Statements(run, "Fig. 3, point (ii)", grid), curves)
    _deep_dispersive(Statements(run, "Fig. 3, point (iii)", grid), curves, readout)
