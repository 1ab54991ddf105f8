"""Notes on the definitions of the main text and of SM I."""

import numpy as np
from scipy.linalg import expm

import qnd_lib as qnd

from ..studies import sm1a, sm1c, sweeps
from .finding import Finding

_X = np.array([[0, 1], [1, 0]])
_Y = np.array([[0, -1j], [1j, 0]])


def _readout() -> qnd.Instrument:
    return sweeps.instruments(qnd.Readout())[0]


def gate_angle() -> Finding:
    """Count the independent effects that the gates make of a measurement of σz."""

    def rank(angle: float) -> int:
        gates = [np.eye(2), expm(-1j * angle * _Y), expm(-1j * angle * _X)]
        effects = [np.outer(row.conj(), row).ravel() for gate in gates for row in gate]
        return int(np.linalg.matrix_rank(effects, tol=1e-9))

    printed, halved = rank(np.pi / 2), rank(np.pi / 4)
    return Finding(
        (printed, halved) == (2, 4),
        f"After the printed gates an ideal readout probes {printed} of the 4 dimensions of a "
        f"qubit's state; with half the angle it probes {halved}.",
    )


def index_order() -> Finding:
    """Evaluate the printed sums for Πₙ and F on Υ, and on its transposed form."""
    truth = _readout()
    transposed = truth.upsilon.swapaxes(2, 3)
    on_upsilon, on_transposed = (
        float(np.einsum("nnjnj->", array).real / 2) for array in (truth.upsilon, transposed)
    )
    swapped = float(np.einsum("njjnn->", truth.upsilon).real / 2)
    povm_holds = [
        np.allclose(np.einsum("nkjki->nij", array), truth.povm)
        for array in (truth.upsilon, transposed)
    ]
    return Finding(
        povm_holds == [False, True]
        and np.allclose(np.einsum("nkkji->nij", truth.upsilon), truth.povm)
        and np.isclose(swapped, truth.fidelity)
        and not np.allclose([on_upsilon, on_transposed], truth.fidelity, atol=1e-4),
        rf"The printed sum gives the POVM from $\tilde\Upsilon$ and not from $\Upsilon$. At the "
        rf"paper's point $F$ = {truth.fidelity:.4f}, and $\Upsilon^{{jjnn}}$ gives {swapped:.4f}; "
        rf"the printed $njnj$ gives {on_upsilon:.4f} on $\Upsilon$ and {on_transposed:.4f} on "
        r"$\tilde\Upsilon$.",
    )


def likelihood_sign() -> Finding:
    """Compare the printed function at the true POVM and at two wrong ones."""
    truth, states = _readout(), qnd.Protocol.paper().states
    frequencies = np.einsum("nij,kji->nk", truth.povm, states).real

    def printed(povm: np.ndarray) -> float:
        return float(np.sum(frequencies * np.log(np.einsum("nij,kji->nk", povm, states).real)))

    true, coin, swapped = map(
        printed, (truth.povm, np.array([np.eye(2) / 2] * 2), truth.povm[::-1])
    )
    return Finding(
        true > coin > swapped,
        f"On noise-free data $f$ is {true:.2f} at the true POVM, {coin:.2f} for a coin toss, and "
        f"{swapped:.2f} with the outcomes exchanged.",
    )


def two_meanings_of_q() -> Finding:
    """Compare Σ Υₙ^{nnnn}/N with the probability of the right outcome twice."""
    truth = _readout()
    chances = qnd.Protocol(["g", "e"], ["id"]).probabilities(truth)[:, 0]
    twice = float(np.einsum("nnn->", chances) / 2)
    return Finding(
        twice < truth.qndness - 0.005,
        rf"At the paper's point the sum over $\Upsilon_n^{{nnnn}}$ gives {truth.qndness:.4f}, "
        f"which is its quoted 0.97; two right outcomes in a row have probability {twice:.4f}.",
    )


def eigenvalue_root() -> Finding:
    """Compare λ_max and ½√λ_max with a direct maximisation."""
    truth = _readout()
    direct, largest = sm1a.by_search(truth), sm1a.largest_eigenvalue(truth)
    return Finding(
        np.isclose(np.sqrt(largest) / 2, direct) and not np.isclose(largest, direct, rtol=0.1),
        rf"At the paper's point a direct search gives $D$ = {direct:.5f}, while "
        rf"$\lambda_{{\max}}$ = {largest:.5f} and $\frac12\sqrt{{\lambda_{{\max}}}}$ = "
        f"{np.sqrt(largest) / 2:.5f}.",
    )


def degenerate_observable() -> Finding:
    """Apply the recipe to a parity check that destroys coherence within each parity."""
    check = sm1a.two_local_readouts()
    recipe, direct = sm1a.by_recipe(check), sm1a.by_search(check)
    return Finding(
        recipe < 1e-9 and np.isclose(direct, 0.5),
        f"Finding the parity of two qubits by reading each one has $D$ = {direct:.3f} by the "
        f"definition, and {recipe:.3f} by the recipe.",
    )


def bound_on_change() -> Finding:
    """Show that decay reaches 2D‖O_c‖."""
    moved, bound = sm1c.worst_change(0.1)
    return Finding(
        bool(np.isclose(moved, 2 * bound)),
        rf"If $e$ decays with probability 0.1, $D$ = {bound:.4f} and the mean of "
        rf"$\sigma_z/\sqrt2$ moves by {moved:.4f}.",
    )


def sum_over_outcomes() -> Finding:
    """Evaluate the QND condition for an ideal measurement, with and without the sum over n."""
    state = np.diag([0.25, 0.75])
    terms = np.einsum("ij,nji->n", sm1c.SIGMA_Z, qnd.Instrument.ideal().apply(state)).real
    before = np.trace(sm1c.SIGMA_Z @ state)
    return Finding(
        bool(np.isclose(terms.sum(), before) and not np.isclose(terms, before).any()),
        rf"For an ideal measurement and $\langle\sigma_z\rangle$ = {before:.2f}, the left side is "
        f"{terms[0]:.2f} for outcome $g$ and {terms[1]:.2f} for $e$. Only their sum is right.",
    )
