"""The two-step fit against the same convex programs in CVXPY, in CPU time on one thread.

Run ``python tests/benchmarks/fits.py``; it needs the ``bench`` extra. The counts are simulated.
CVXPY builds and solves each program with Clarabel. The difference is the largest in F, Q or D.
"""

import time
import warnings
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import qnd_lib as qnd

QUANTIFIERS = ("fidelity", "qndness", "destructiveness")


class Row(NamedTuple):
    name: str
    ours: float
    peer: float
    ratio: float
    difference: float


def cvxpy_two_step(counts):
    """Return the paper's estimate, with every likelihood written as one matrix product."""
    import cvxpy as cp

    def log_likelihood(observed, operators, matrix):
        seen = observed.ravel() > 0
        rows = operators.reshape(observed.size, -1).conj()[seen]
        weights = observed.ravel()[seen] / counts.array.sum()
        return weights @ cp.log(cp.real(rows @ cp.vec(matrix, order="C")))

    def solve(objective, constraints):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The difference column shows its accuracy.
            cp.Problem(cp.Maximize(objective), constraints).solve(cp.CLARABEL, max_threads=1)

    states, gates, d = counts.protocol.states, counts.protocol.gates, counts.protocol.dimension
    first = counts.array.sum(axis=(1, 3))
    unknown = [cp.Variable((d, d), hermitian=True) for _ in range(counts.outcomes)]
    solve(
        sum(log_likelihood(first[:, n], states, effect) for n, effect in enumerate(unknown)),
        [effect >> 0 for effect in unknown] + [sum(unknown) == np.eye(d)],
    )
    povm = np.array([effect.value for effect in unknown])
    operators = np.einsum("gai,mab,gbj,slk->sgmikjl", gates.conj(), povm, gates, states)
    choi = []
    for n, effect in enumerate(povm):
        matrix = cp.Variable((d * d, d * d), hermitian=True)
        solve(
            log_likelihood(counts.array[:, :, n], operators, matrix),
            [matrix >> 0, cp.partial_trace(matrix, (d, d), axis=0) == effect.T],
        )
        choi.append(matrix.value)
    return np.reshape(choi, (-1, d, d, d, d)).swapaxes(2, 3)


def _difference(fit, upsilon):
    from qnd_lib.instrument.quantifiers import Observable, quantifiers

    peer = quantifiers(upsilon, Observable(None, upsilon.shape[-1]))
    return max(abs(fit.estimate[name] - float(peer[name])) for name in QUANTIFIERS)


def _timed(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def rows():
    """Return a row each for a one-qubit bootstrap replica and for a two-qubit fit."""
    qubit = qnd.exact_instrument(qnd.Readout())
    tables = [qnd.sample_counts(qubit, 20_000, seed) for seed in range(20)]
    both = qnd.Protocol.product(qnd.Protocol.paper(), qnd.Protocol.paper())
    pair = qnd.sample_counts(qubit.tensor(qubit), 8192, seed=1, protocol=both)
    # Imports and compilation are paid before the clock starts, on both sides.
    qnd.reconstruct(tables[0], bootstrap=2, seed=1)
    cvxpy_two_step(tables[0])
    with threadpool_limits(1):
        # Our time is for the whole call: sampling, fits, intervals and the p-value.
        ours = _timed(qnd.reconstruct, tables[0], bootstrap=5000, seed=1, threads=1)[0] / 5000
        seconds, peers = zip(*(_timed(cvxpy_two_step, table) for table in tables), strict=True)
        fits = [qnd.reconstruct(table, bootstrap=0) for table in tables]
        peer, difference = float(np.median(seconds)), max(map(_difference, fits, peers))
        replica = Row("one qubit, a bootstrap replica", ours, peer, peer / ours, difference)

        ours, fit = _timed(qnd.reconstruct, pair, bootstrap=0)
        peer, upsilon = _timed(cvxpy_two_step, pair)
    return [replica, Row("two qubits, one fit", ours, peer, peer / ours, _difference(fit, upsilon))]


def auto_rows():
    """Yield the seconds of ``method="auto"`` and of ``spam="fit"``, with 200 replicas each."""
    truth = qnd.exact_instrument(qnd.Readout())
    for name in ("paper", "full"):
        protocol = getattr(qnd.Protocol, name)()
        counts = qnd.sample_counts(truth, 8192, 1, protocol, initial_excitation=0.015)
        qnd.reconstruct(counts, "auto", 2, 1)
        auto = _timed(qnd.reconstruct, counts, "auto", 200, 1, threads=1)[0]
        yield name, auto, _timed(qnd.reconstruct, counts, "joint", 200, 1, spam="fit", threads=1)[0]


if __name__ == "__main__":
    print(f"{'':32}{'ours (s)':>10}{'CVXPY (s)':>11}{'ratio':>8}{'difference':>12}")
    for row in rows():
        print("{:32}{:10.3g}{:11.3g}{:8.0f}{:12.1e}".format(*row))
