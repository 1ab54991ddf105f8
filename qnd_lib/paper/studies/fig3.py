"""Fig. 3: what the paper says of its three working points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import DISAGREES, WITHIN_RESOLUTION, markdown_table
from ...compendium.run import Run
from . import sweeps
from .statements import ROUNDING, STANDARD_ERRORS, Statements, best

MODELS = ("jc", "dispersive")
PAPER_SHOTS = 20_000


def table(curves: xr.Dataset, marked: Sequence[float]) -> str:
    """Return the exact quantifiers at the marked detunings, as Markdown."""
    rows = []
    for delta in sorted(set(marked)):
        for model, name in zip(MODELS, ("JC", "dispersive"), strict=True):
            point = curves.sel(model=model, delta=delta)
            values = 1 - point["fidelity"], 1 - point["qndness"], point["destructiveness"]
            rows.append([f"{delta:g}", name, *(f"{float(value):z.4f}" for value in values)])
    return markdown_table([r"$\Delta/g$", "model", "$1-F$", "$1-Q$", "$D$"], rows)


def _near_resonance(record: Statements, jc: xr.Dataset, dispersive: xr.Dataset) -> None:
    for name, symbol in (("fidelity", "F"), ("qndness", "Q")):
        statement = rf"Detuning $\Delta/g$ of the best ${symbol}$, dispersive model."
        record.optimum(statement, 7.7, dispersive[name], PAPER_SHOTS)
    ratio = 2 / (7.7 * qnd.Readout.kappa)
    record.printed(r"$2\chi/\kappa$ at $\Delta/g=7.7$.", "1", lambda: ratio, weak=True)

    def shifts(**signs: int) -> tuple[bool, str]:
        """Test the sign of the change in elements such as ``gggee``: outcome g, indices ggee."""
        holds, texts = True, []
        for name, sign in signs.items():
            index = tuple("ge".index(letter) for letter in name)
            old, new = (abs(m["upsilon"].sel(delta=7.7).values[index]) for m in (dispersive, jc))
            holds &= sign * (new - old) > STANDARD_ERRORS / np.sqrt(PAPER_SHOTS)
            texts.append(rf"$\Upsilon_{name[0]}^{{{name[1:]}}}$: {old:.3f} → {new:.3f}")
        return holds, "; ".join(texts)

    note = "From the dispersive to the JC model; each by more than the paper's shot noise."
    record.holds(
        r"Purcell decay lowers $\Upsilon_e^{eeee}$ and raises $\Upsilon_n^{ggee}$.",
        lambda: shifts(eeeee=-1, gggee=1, eggee=1),
        note=note,
    )
    coherence = r"The readout creates coherence $\Upsilon_n^{genn}$."
    record.holds(coherence, lambda: shifts(ggegg=1, egeee=1), note=note)


def _near_ideal(record: Statements, jc: xr.Dataset, dispersive: xr.Dataset) -> None:
    qndness = jc["qndness"]
    record.optimum(r"Detuning $\Delta/g$ of the best $Q$, JC model.", 19.2, qndness, PAPER_SHOTS)
    record.printed("The best $Q$, JC model.", "0.97", lambda: best(qndness)[1])

    def optima(model: xr.Dataset, least: float, most: float) -> tuple[bool, str]:
        first, second = best(model["fidelity"])[0], best(model["qndness"])[0]
        return least < second - first < most, f"F at {first:.1f}, Q at {second:.1f}"

    later = "In the JC model $Q$ is best at a larger detuning than $F$."
    record.holds(later, lambda: optima(jc, 0.1, np.inf))
    coincide = "In the dispersive model the two optima coincide."
    record.holds(coincide, lambda: optima(dispersive, -0.1, 0.1), note="To within 0.1.")

    flat, falling = dispersive["destructiveness"].values, jc["destructiveness"]
    place, highest = best(-falling)
    least, last = -highest, float(falling[-1])
    error = np.sqrt(np.sqrt(2) * abs(least) / (2 * PAPER_SHOTS))  # D is a decayed share over √2
    record.holds(
        r"In the JC model $D$ falls monotonically, to its minimum at $\Delta/g=40$.",
        lambda: (
            np.all(np.diff(falling) < 0),
            f"it falls from {float(falling[0]):.3f} to {least:.4f} near {place:.0f}, "
            f"and rises to {last:.4f}",
        ),
        note=f"The paper's shots leave an error of at least {error:.4f} on $D$.",
        otherwise=WITHIN_RESOLUTION if last - least <= STANDARD_ERRORS * error else DISAGREES,
    )
    record.holds(
        "In the dispersive model $D$ is nearly constant.",
        lambda: (np.ptp(flat) < ROUNDING, f"between {flat.min():.5f} and {flat.max():.5f}"),
    )


def _deep_dispersive(
    record: Statements, jc: xr.Dataset, dispersive: xr.Dataset, readout: qnd.Readout
) -> None:
    def sizes(model: xr.Dataset) -> np.ndarray:
        return abs(model["upsilon"].sel(delta=40).values).reshape(2, 4, 4)

    def less_ideal() -> tuple[bool, str]:
        f, q = (jc[name].sel(delta=[19.2, 40]).values for name in ("fidelity", "qndness"))
        return f[1] < f[0] and q[1] < q[0], "F: {:.3f} → {:.3f}; Q: {:.3f} → {:.3f}".format(*f, *q)

    def coinciding() -> tuple[bool, str]:
        gaps, driving = abs(sizes(jc) - sizes(dispersive)), np.zeros((2, 4, 4), bool)
        driving[0, 1:3, 0] = driving[1, 1:3, 3] = True
        driven, others = gaps[driving].max(), gaps[~driving].max()
        text = rf"$\Upsilon_n^{{genn}}$ differs by {driven:.3f}, the others by {others:.3f} at most"
        return others < STANDARD_ERRORS / np.sqrt(PAPER_SHOTS) < driven, text

    def diagonal() -> tuple[bool, str]:
        size = sizes(jc)
        wrong = min(size[0, 3, 3], size[1, 0, 0], size[0, 1, 1], size[1, 1, 1])
        others = (size * (1 - np.eye(4))).max()
        return wrong > others, f"diagonal at least {wrong:.3f}, others at most {others:.3f}"

    def from_decoherence() -> tuple[bool, str]:
        (coherent,) = sweeps.instruments(readout.replace(delta=40, gamma=0, gamma_phi=0))
        total, left = float(jc["destructiveness"].sel(delta=40)), coherent.destructiveness
        return left < total / 2, f"D = {total:.4f}, and still {left:.4f} with γ = γφ = 0"

    record.holds(r"At $\Delta/g=40$, $F$ and $Q$ are worse than at 19.2.", less_ideal)
    record.holds(
        "The two models almost coincide, but for the cavity's driving of the qubit.",
        coinciding,
        note=r"Tested at twice the paper's shot noise, $2/\sqrt{20000}$ = 0.014.",
    )
    record.holds(
        r"At $\Delta/g=40$ the errors are mostly on the diagonal of $\Upsilon_n$.", diagonal
    )
    record.holds(
        "In the JC model the least $D$ is due to the qubit's decoherence.",
        from_decoherence,
        note="Taken to mean at least half of it. The explanation is right for the dispersive "
        "model, on which SM I.B tests it.",
    )


def record_claims(run: Run, readout: qnd.Readout, curves: xr.Dataset) -> None:
    """Check what the paper says of its three working points, on an exact sweep of both models."""
    jc, dispersive = (curves.sel(model=model) for model in MODELS)
    first, second, third = (
        Statements(run, f"Fig. 3, point ({n})", ("deltas", "marked")) for n in ("i", "ii", "iii")
    )
    _near_resonance(first, jc, dispersive)
    _near_ideal(second, jc, dispersive)
    _deep_dispersive(third, jc, dispersive, readout)


# The rest serves only readers' copies of released notebooks.


def curves(readout: qnd.Readout, deltas: Sequence[float], marked: Sequence[float]) -> xr.Dataset:
    points = {*sweeps.numbers("deltas", deltas, fewest=2), *sweeps.numbers("marked", marked)}
    return qnd.sweep(readout, {"model": MODELS, "delta": sweeps.refined(sorted(points))})


def tomography(
    readout: qnd.Readout, deltas: list[float], marked: list[float], *, profile: str, **sizes: Any
) -> xr.Dataset:
    readouts = sweeps.grid(readout, model=MODELS, delta=sorted({*deltas, *marked}))
    simulated = readouts["delta"].isin(list(marked)) | (profile == "paper")
    return sweeps.tomography(readouts, trajectories=simulated, **sizes)
