"""SM I.C: a QND measurement that is not ideal, its mitigation, and what repeating it gains."""

import numpy as np
import pandas as pd
import xarray as xr

import qnd_lib as qnd

from ...compendium.claims import MISPRINT
from ...compendium.run import Run
from .statements import ROUNDING, Statements

SIGMA_Z = np.diag([-1.0, 1.0])


def detector(epsilon: float, decay: float = 0.0) -> qnd.Instrument:
    """Return the SM's example, Kₙ₀ = √(1−2ε)|n⟩⟨n| and Kₙ₁ = √ε·σz, followed by decay of e."""
    damping = np.diag([1, np.sqrt(1 - decay)]), np.diag([np.sqrt(decay)], k=1)
    readings = [(np.sqrt(1 - 2 * epsilon) * np.diag(n), epsilon**0.5 * SIGMA_Z) for n in np.eye(2)]
    return qnd.Instrument.from_kraus([[d @ k for k in each for d in damping] for each in readings])


def worst_change(decay: float) -> tuple[float, float]:
    """Return how far decay moves ⟨O_c⟩ in state e, for O_c = σz/√2 of unit norm, and its D."""
    damped, excited = detector(0, decay), np.diag([0.0, 1.0])
    moved = np.trace(SIGMA_Z @ (damped.post_state(excited) - excited)) / np.sqrt(2)
    return float(abs(moved)), damped.destructiveness


def describe(gentle: xr.Dataset, decaying: xr.Dataset) -> str:
    """Return a sentence on the exact errors of repeated readouts, for both detectors."""
    errors, worse = gentle["error"].values, decaying["error"].values
    best = decaying["repeats"].values[worse.argmin()]
    return (
        f"With the QND detector the error goes from {errors[0]:.4f} after one readout to "
        f"{errors[-1]:.4f} after {len(errors)}; an ideal one gives {gentle.attrs['floor']:.4f}. "
        f"With decay it is least, {worse.min():.4f}, after {best}."
    )


def record_claims(run: Run, epsilon: float, decay: float) -> None:
    """Check the example and the bound of SM I.C."""
    record = Statements(run, "SM I.C", ["epsilon"])
    example = detector(epsilon)
    povm = [np.diag([1, 0]) + epsilon * SIGMA_Z, np.diag([0, 1]) - epsilon * SIGMA_Z]
    matrix = [[1 - epsilon, epsilon], [epsilon, 1 - epsilon]]
    record.holds(
        "The example is QND without being ideal.",
        lambda: (
            example.destructiveness < ROUNDING < 1 - example.qndness,
            f"D = {example.destructiveness:.4f}, Q = {example.qndness:.4f}",
        ),
    )
    record.holds(
        r"The example has the POVM $|g\rangle\langle g|+\epsilon\sigma_z$ and "
        r"$|e\rangle\langle e|-\epsilon\sigma_z$.",
        lambda: (
            np.allclose(example.povm, povm),
            "$\\Pi_g$ = diag({:.3f}, {:.3f})".format(*example.povm[0].diagonal().real),
        ),
    )
    record.holds(
        r"$B$ has $1-\epsilon$ on its diagonal and $\epsilon$ off it.",
        lambda: (
            np.allclose(example.assignment, matrix),
            "{:.3f} and {:.3f}".format(*example.assignment[0]),
        ),
    )
    moved, bound = worst_change(decay)
    Statements(run, "SM I.C", ["decay"]).holds(
        r"A measurement changes $\langle O_c\rangle$ by at most $D$.",
        lambda: (moved <= bound + ROUNDING, f"decay changes it by {moved:.5f} at D = {bound:.5f}"),
        note=r"The bound is $2D\lVert O_c\rVert$, by the paper's own definition of $D$.",
        otherwise=MISPRINT,
    )


# The rest serves only readers' copies of released notebooks.


def mitigation(instrument: qnd.Instrument, shots: int, seed: int) -> xr.Dataset:
    truth = np.linspace(-1, 1, 11)
    chances = np.array([instrument.probabilities(np.sqrt([1 - z, 1 + z]) / 2**0.5) for z in truth])
    seen = np.random.default_rng(seed).multinomial(shots, chances) / shots
    data = xr.Dataset(coords={"truth": truth}, attrs={"shots": shots})
    for ending, shares in (("", seen), ("_exact", chances)):
        data[f"raw{ending}"] = "truth", shares @ [-1, 1]
        data[f"mitigated{ending}"] = "truth", instrument.mitigate(shares) @ [-1, 1]
    return data


def repetition(
    instrument: qnd.Instrument, polarisation: float, repeats: int, shots: int, seed: int
) -> xr.Dataset:
    rng, rows = np.random.default_rng(seed).spawn(2)[1], []
    ket = np.sqrt([(1 - polarisation) / 2, (1 + polarisation) / 2])
    branches, nothing = np.outer(ket, ket)[None], np.zeros((1, 2, 2))
    for count in range(1, repeats + 1):
        after_g, after_e = np.einsum("nijkl,ckl->ncij", instrument.upsilon, branches)
        branches = np.r_[after_g, nothing] + np.r_[nothing, after_e]
        law, tally = np.einsum("cii->c", branches).real.clip(0), np.arange(count + 1)
        off = instrument.mitigate(np.c_[count - tally, tally]) @ [-1, 1] - polarisation
        bias, means = law @ off, rng.multinomial(shots, law / law.sum(), size=2000) @ off / shots
        error = np.sqrt(bias**2 + law @ (off - bias) ** 2 / shots)
        rows.append(
            {"repeats": count, "bias": bias, "error": error, "sampled": np.mean(means**2) ** 0.5}
        )
    data = pd.DataFrame(rows).set_index("repeats").to_xarray()
    return data.assign_attrs(floor=np.sqrt((1 - polarisation**2) / shots), experiments=2000)
