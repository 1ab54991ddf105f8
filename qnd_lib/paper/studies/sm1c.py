"""SM I.C: a QND measurement that is not ideal, its mitigation, and what repeating it gains."""

import numpy as np
import xarray as xr

import qnd_lib as qnd

from ...compendium.run import Run
from ...errors import InputError, check_integer, check_number
from ...parallel import task_generator
from .statements import ROUNDING, Statements

SIGMA_Z = np.diag([-1.0, 1.0])
_EXPERIMENTS = 2000


def detector(epsilon: float, decay: float = 0.0) -> qnd.Instrument:
    """Return the SM's example, Kₙ₀ = √(1−2ε)|n⟩⟨n| and Kₙ₁ = √ε·σz, followed by decay of e."""
    if check_number("epsilon", epsilon, at_least=0) >= 0.5:
        raise InputError(f"epsilon must be less than 0.5, got {epsilon}")
    decay = check_number("decay", decay, at_least=0, at_most=1)
    damping = np.diag([1, np.sqrt(1 - decay)]), np.diag([np.sqrt(decay)], k=1)
    readings = [
        (np.sqrt(1 - 2 * epsilon) * np.diag(level), np.sqrt(epsilon) * SIGMA_Z)
        for level in np.eye(2)
    ]
    return qnd.Instrument.from_kraus(
        [[after @ kraus for kraus in outcome for after in damping] for outcome in readings]
    )


def _state(polarisation: float) -> np.ndarray:
    """Return the density matrix of the real superposition with that ⟨σz⟩."""
    ket = np.sqrt([(1 - polarisation) / 2, (1 + polarisation) / 2])
    return np.outer(ket, ket)


def mitigation(instrument: qnd.Instrument, shots: int, seed: int) -> xr.Dataset:
    """Return ⟨σz⟩ from ``shots`` single readouts, ``raw`` and ``mitigated``, against the truth."""
    shots = check_integer("shots", shots, at_least=1)
    truth = np.linspace(-1, 1, 11)
    chances = np.array([instrument.probabilities(_state(value)) for value in truth])
    counts = task_generator(check_integer("seed", seed)).multinomial(shots, chances)
    variables = {
        "raw": counts / shots,
        "mitigated": instrument.mitigate(counts),
        "raw_exact": chances,
        "mitigated_exact": instrument.mitigate(chances),
    }
    return xr.Dataset(
        {name: ("truth", values @ SIGMA_Z.diagonal()) for name, values in variables.items()},
        coords={"truth": truth},
        attrs={"shots": shots},
    )


def tally_laws(instrument: qnd.Instrument, state: np.ndarray, repeats: int) -> list[np.ndarray]:
    """Return, for 1 to ``repeats`` readouts of one qubit, the law of the number of outcomes e."""
    branches = state[None].astype(complex)  # unnormalised states, by the number of e so far
    laws = []
    for _ in range(repeats):
        after_g, after_e = np.einsum("nijkl,ckl->ncij", instrument.upsilon, branches)
        nothing = np.zeros((1, 2, 2))
        branches = np.concatenate([after_g, nothing]) + np.concatenate([nothing, after_e])
        laws.append(np.einsum("cii->c", branches).real.clip(0))
    return laws


def repetition(
    instrument: qnd.Instrument, polarisation: float, repeats: int, shots: int, seed: int
) -> xr.Dataset:
    """Return the error of the mitigated ⟨σz⟩ when each of ``shots`` qubits is read repeatedly.

    ``bias`` and the root-mean-square ``error`` are exact; ``sampled`` is the same error over 2,000
    simulated experiments.
    """
    polarisation = check_number("polarisation", polarisation, at_least=-1, at_most=1)
    repeats = check_integer("repeats", repeats, at_least=1, at_most=1000)
    shots = check_integer("shots", shots, at_least=1)
    rng = task_generator(check_integer("seed", seed), 1)
    rows = []
    for law in tally_laws(instrument, _state(polarisation), repeats):
        tallies = np.arange(len(law))
        estimates = instrument.mitigate(np.c_[tallies[::-1], tallies]) @ SIGMA_Z.diagonal()
        bias = law @ estimates - polarisation
        variance = law @ (estimates - law @ estimates) ** 2 / shots
        means = rng.multinomial(shots, law / law.sum(), size=_EXPERIMENTS) @ estimates / shots
        sampled = np.sqrt(np.mean((means - polarisation) ** 2))
        rows.append((bias, np.sqrt(bias**2 + variance), sampled))
    names = ("bias", "error", "sampled")
    return xr.Dataset(
        {name: ("repeats", row) for name, row in zip(names, np.transpose(rows), strict=True)},
        coords={"repeats": np.arange(1, repeats + 1)},
        attrs={"floor": np.sqrt((1 - polarisation**2) / shots), "experiments": _EXPERIMENTS},
    )


def describe(gentle: xr.Dataset, decaying: xr.Dataset) -> str:
    """Return a sentence on the exact errors of :func:`repetition` for both detectors."""
    errors, worse = gentle["error"].values, decaying["error"].values
    best = decaying["repeats"].values[worse.argmin()]
    return (
        f"With the QND detector the error goes from {errors[0]:.4f} after one readout to "
        f"{errors[-1]:.4f} after {len(errors)}; an ideal one gives {gentle.attrs['floor']:.4f}. "
        f"With decay it is least, {worse.min():.4f}, after {best}."
    )


def worst_change(decay: float) -> tuple[float, float]:
    """Return how far decay moves ⟨O_c⟩ in state e, for O_c = σz/√2 of unit norm, and its D."""
    damped, excited = detector(0, decay), _state(1)
    moved = np.trace(SIGMA_Z @ (damped.post_state(excited) - excited)) / np.sqrt(2)
    return float(abs(moved)), damped.destructiveness


def record_claims(run: Run, epsilon: float, decay: float) -> None:
    """Check the example and the bound of SM I.C."""
    says = Statements(run, "SM I.C", ["epsilon"])
    example = detector(epsilon)
    povm = [np.diag([1, 0]) + epsilon * SIGMA_Z, np.diag([0, 1]) - epsilon * SIGMA_Z]
    matrix = [[1 - epsilon, epsilon], [epsilon, 1 - epsilon]]
    says.holds(
        "The example is QND without being ideal.",
        lambda: (
            example.destructiveness < ROUNDING < 1 - example.qndness,
            f"D = {example.destructiveness:.4f}, Q = {example.qndness:.4f}",
        ),
    )
    says.holds(
        r"The example has the POVM $|g\rangle\langle g|+\epsilon\sigma_z$ and "
        r"$|e\rangle\langle e|-\epsilon\sigma_z$.",
        lambda: (
            np.allclose(example.povm, povm),
            "$\\Pi_g$ = diag({:.3f}, {:.3f})".format(*example.povm[0].diagonal().real),
        ),
    )
    says.holds(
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
        note=r"The bound is $2D\lVert O_c\rVert$.",
    )
