"""SM I.A: three ways to the destructiveness, each written out here independently of the library."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import qnd_lib as qnd

from ...compendium.run import Run
from ...errors import check_integer
from ...parallel import task_generator
from . import sweeps
from .statements import ROUNDING, Statements

PARITY = (0, 1, 1, 0)
_STARTS = 3


def change(instrument: qnd.Instrument, operator: np.ndarray) -> np.ndarray:
    """Return O − E†(O), with E†(O)^{ij} = Σ conj(Υₙ^{klij})·O^{kl}."""
    return operator - np.einsum("nklij,kl->ij", instrument.upsilon.conj(), operator)


def _eigenvalues(instrument: qnd.Instrument) -> np.ndarray:
    """Return the diagonal of the observable; those of this study are all diagonal."""
    return instrument.observable.diagonal().real


def largest_eigenvalue(instrument: qnd.Instrument) -> float:
    """Return that of B_jk = Tr([P_j − E†(P_j)][P_k − E†(P_k)]), for projectors of unit norm."""
    values = _eigenvalues(instrument)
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
    """Return D by climbing, from a few starts, over all the compatible Hermitian operators."""
    values = _eigenvalues(instrument)
    free = values[:, None] == values

    def loss(entries: np.ndarray) -> float:
        matrix = np.zeros(free.shape)
        matrix[free] = entries
        operator = matrix + matrix.T + 1j * (matrix - matrix.T)
        return -float(np.linalg.norm(change(instrument, operator)) / np.linalg.norm(operator) / 2)

    starts = np.random.default_rng(0).normal(size=(_STARTS, free.sum()))
    return max(-minimize(loss, start, options={"gtol": 1e-7}).fun for start in starts)


def around_the_circle(instrument: qnd.Instrument) -> pd.Series:
    """Return ½‖O − E†(O)‖ for a qubit's O = cos θ·|g⟩⟨g| + sin θ·|e⟩⟨e|, by θ in degrees."""
    degrees = np.linspace(0, 180, 181)
    operators = (np.diag([np.cos(angle), np.sin(angle)]) for angle in np.radians(degrees))
    sizes = [np.linalg.norm(change(instrument, operator)) / 2 for operator in operators]
    return pd.Series(sizes, index=pd.Index(degrees, name="angle"), name="change")


def random_instruments(dimensions: Sequence[int], samples: int, seed: int) -> pd.DataFrame:
    """Return D by each method, for mixtures of an ideal and a random instrument.

    There are ``samples`` rows for each dimension, and as many for a parity check on two qubits.
    """
    samples = check_integer("samples", samples, at_least=1, at_most=10_000)
    rng = task_generator(check_integer("seed", seed))
    sizes = [
        check_integer("each of dimensions", size, at_least=2, at_most=8)
        for size in sweeps.numbers("dimensions", dimensions)
    ]
    observables = {f"d = {size}": tuple(range(size)) for size in sizes} | {"parity": PARITY}
    rows = []
    for kind, observable in observables.items():
        ideal = qnd.Instrument.ideal(len(observable), observable)
        for share in rng.uniform(size=samples):
            noise = qnd.Instrument.random(ideal.dimension, ideal.outcomes, int(rng.integers(2**31)))
            mixed = qnd.Instrument((1 - share) * ideal.upsilon + share * noise.upsilon, observable)
            qubit = by_qubit_formula(mixed) if mixed.dimension == 2 else np.nan
            rows.append((kind, by_search(mixed), by_recipe(mixed), qubit, mixed.destructiveness))
    return pd.DataFrame(rows, columns=["kind", "search", "recipe", "qubit_formula", "library"])


def two_local_readouts() -> qnd.Instrument:
    """Return a parity check done by reading each qubit: it keeps the parity, and nothing else."""
    kraus = [[np.diag(np.eye(4)[state]) for state in states] for states in ((0, 3), (1, 2))]
    return qnd.Instrument.from_kraus(kraus, PARITY)


def record_claims(run: Run, instrument: qnd.Instrument) -> None:
    """Check the formulas of SM I.A on the instrument of a readout."""
    says = Statements(run, "SM I.A")
    direct = by_search(instrument)

    def equals(value: float, name: str) -> tuple[bool, str]:
        return abs(value - direct) < ROUNDING, f"{name} {value:.5f}, search {direct:.5f}"

    says.holds(
        r"$D^2=\frac14\max\sum_{jk}o_jB_{jk}o_k$.",
        lambda: equals(by_recipe(instrument), "formula"),
    )
    says.holds(
        "$D$ is the largest eigenvalue of $B$.",
        lambda: equals(largest_eigenvalue(instrument), "eigenvalue"),
        note=r"The equation before this sentence gives $D=\frac12\sqrt{\lambda_{\max}}$.",
    )
    says.holds(
        r"For a qubit, $D=\lVert\sigma_z-\mathcal E^\dagger(\sigma_z)\rVert/\sqrt8$.",
        lambda: equals(by_qubit_formula(instrument), "formula"),
    )
