"""SM I.A: three ways to the destructiveness, each written out here independently of the library."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import qnd_lib as qnd

from ...compendium.claims import MISPRINT
from ...compendium.run import Run
from .statements import ROUNDING, Statements

__all__ = ["by_search"]

_STARTS = 3


def change(instrument: qnd.Instrument, operator: np.ndarray) -> np.ndarray:
    """Return O − E†(O), with E†(O)^{ij} = Σ conj(Υₙ^{klij})·O^{kl}."""
    return operator - np.einsum("nklij,kl->ij", instrument.upsilon.conj(), operator)


def largest_eigenvalue(instrument: qnd.Instrument) -> float:
    """Return that of B_jk = Tr([P_j − E†(P_j)][P_k − E†(P_k)]), for projectors of unit norm."""
    values = instrument.observable.diagonal().real
    members = [values == value for value in np.unique(values)]
    changes = np.array([change(instrument, np.diag(m / np.sqrt(m.sum()))) for m in members])
    matrix = np.einsum("jab,kba->jk", changes, changes).real
    return max(0.0, float(np.linalg.eigvalsh(matrix)[-1]))


def by_recipe(instrument: qnd.Instrument) -> float:
    """Return D = ½√λ_max, which searches only the span of the observable's projectors."""
    return float(np.sqrt(largest_eigenvalue(instrument)) / 2)


def by_qubit_formula(instrument: qnd.Instrument) -> float:
    """Return D = ‖σz − E†(σz)‖/√8."""
    return float(np.linalg.norm(change(instrument, np.diag([-1.0, 1.0]))) / np.sqrt(8))


def by_search(instrument: qnd.Instrument) -> float:
    """Return D by climbing, from a few starts, over all the compatible Hermitian operators.

    The instrument's observable must be diagonal.
    """
    values = instrument.observable.diagonal().real
    free = values[:, None] == values

    def loss(entries: np.ndarray) -> float:
        matrix = np.zeros(free.shape)
        matrix[free] = entries
        operator = matrix + matrix.T + 1j * (matrix - matrix.T)
        return -float(np.linalg.norm(change(instrument, operator)) / np.linalg.norm(operator) / 2)

    starts = np.random.default_rng(0).normal(size=(_STARTS, free.sum()))
    return max(-minimize(loss, start, options={"gtol": 1e-7}).fun for start in starts)


def record_claims(run: Run, instrument: qnd.Instrument) -> None:
    """Check the formulas of SM I.A on the instrument of a readout."""
    record = Statements(run, "SM I.A")
    direct = by_search(instrument)

    def equals(value: float, name: str) -> tuple[bool, str]:
        return abs(value - direct) < ROUNDING, f"{name} {value:.5f}, search {direct:.5f}"

    record.holds(
        r"$D^2=\frac14\max\sum_{jk}o_jB_{jk}o_k$.",
        lambda: equals(by_recipe(instrument), "formula"),
    )
    record.holds(
        "$D$ is the largest eigenvalue of $B$.",
        lambda: equals(largest_eigenvalue(instrument), "eigenvalue"),
        note=r"The equation before this sentence gives $D=\frac12\sqrt{\lambda_{\max}}$.",
        otherwise=MISPRINT,
    )
    record.holds(
        r"For a qubit, $D=\lVert\sigma_z-\mathcal E^\dagger(\sigma_z)\rVert/\sqrt8$.",
        lambda: equals(by_qubit_formula(instrument), "formula"),
    )


# The rest serves only readers' copies of released notebooks.


def around_the_circle(instrument: qnd.Instrument) -> pd.Series:
    operators = (np.diag([np.cos(angle), np.sin(angle)]) for angle in np.radians(range(181)))
    return pd.Series([np.linalg.norm(change(instrument, each)) / 2 for each in operators])


def random_instruments(dimensions: Sequence[int], samples: int, seed: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng(seed), []
    observables = {f"d = {d}": list(range(d)) for d in sorted(dimensions)}
    for kind, observable in (observables | {"parity": [0, 1, 1, 0]}).items():
        ideal = qnd.Instrument.ideal(len(observable), observable)
        for share in rng.uniform(size=samples):
            noise = qnd.Instrument.random(ideal.dimension, ideal.outcomes, int(rng.integers(2**31)))
            mixed = qnd.Instrument((1 - share) * ideal.upsilon + share * noise.upsilon, observable)
            qubit = by_qubit_formula(mixed) if mixed.dimension == 2 else np.nan
            rows.append((kind, by_search(mixed), by_recipe(mixed), qubit, mixed.destructiveness))
    return pd.DataFrame(rows, columns=["kind", "search", "recipe", "qubit_formula", "library"])
