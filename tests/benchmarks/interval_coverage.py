"""How often the 95 % intervals hold the truth, and how often a true model gets p ≤ 0.05.

Run ``python tests/benchmarks/interval_coverage.py [CASE …]``. Every data set is simulated from a
known instrument and goes through ``qnd.reconstruct``. All cases take about 30 core-minutes.
(A file named coverage.py would hide the package of that name, which Numba imports.)
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm, logm

import qnd_lib as qnd
from qnd_lib.parallel import run_tasks
from qnd_lib.tomography.protocol import GATES, PREPARATIONS

PAPER = qnd.Protocol.paper()


class Case(NamedTuple):
    truth: qnd.Instrument
    datasets: int = 1000
    replicas: int = 200
    shots: tuple[int, ...] = (1000, 20_000)
    options: dict[str, Any] | None = None
    assumed: qnd.Protocol = PAPER
    actual: qnd.Protocol | None = None


def classical(wrong, decay=0.0, excitation=0.0, levels=2):
    """Project, report another level with probability ``wrong``, then jump down or up."""
    identity = np.eye(levels)
    jumps = decay * np.eye(levels, k=1) + excitation * np.eye(levels, k=-1)
    jumps += np.diag(1 - jumps.sum(axis=0))
    assignment = (1 - wrong) * identity + wrong / (levels - 1) * (1 - identity)
    upsilon = np.einsum("nk,ik,ij,kl->nijkl", assignment, jumps, identity, identity)
    return qnd.Instrument(upsilon)


def faulty_protocol(excitation=0.02, degrees=2.0):
    """Return the paper's protocol from a warm qubit, with every pulse turning too far."""
    pulses = {"id": np.eye(2), "x": expm(-0.5j * np.radians(180 + degrees) * GATES["x"])}
    for name in ("x90", "y90", "xm90", "ym90"):
        pulses[name] = expm(logm(GATES[name]) * (1 + degrees / 90))
    start = np.diag([1 - excitation, excitation])
    made = {name: pulses[word[0] if word else "id"] for name, word in PREPARATIONS.items()}
    states = {name: pulse @ start @ pulse.conj().T for name, pulse in made.items()}
    return PAPER.replace(states, {name: pulses[name] for name in PAPER.gate_names})


def cases():
    def simulated(**settings):
        return qnd.exact_instrument(qnd.Readout(**settings))

    paper, lossy = simulated(), classical(0.02, decay=0.05, excitation=0.01)
    pair = qnd.Protocol.product(PAPER, PAPER)
    joint = {"method": "joint"}
    spam = joint | {"spam": "fit"}
    return {
        "jc-19.2": Case(paper),
        "jc-7.7": Case(simulated(delta=7.7)),
        "dispersive-40": Case(simulated(model="dispersive", delta=40)),
        "lossy": Case(lossy),
        "boundary": Case(classical(0.03)),
        "joint": Case(paper, 400, 100, options=joint),
        "joint-boundary": Case(classical(0.03), 400, 100, options=joint),
        "spam": Case(paper, 200, 100, options=spam, actual=faulty_protocol()),
        "spam-absent": Case(lossy, 200, 100, options=spam),
        "qutrit": Case(
            classical(0.03, 0.05, 0.01, levels=3), 100, 50, (1000,), assumed=qnd.Protocol.qudit(3)
        ),
        "two-qubits": Case(lossy.tensor(lossy), 40, 40, (1000,), assumed=pair),
    }


def study(case, shots):
    """Return the percentage of data sets that cover each quantifier, and that have p ≤ 0.05."""

    def one(seed):
        drawn = qnd.sample_counts(case.truth, shots, seed, case.actual or case.assumed)
        counts = qnd.Counts(drawn.array, case.assumed)
        fit = qnd.reconstruct(counts, bootstrap=case.replicas, seed=seed, **(case.options or {}))
        # The only product instrument here has no cross-talk.
        covered = {
            name: low - 1e-12 <= getattr(case.truth, name, 0.0) <= high + 1e-12
            for name, (low, high) in fit.interval.items()
        }
        return covered | {"p ≤ 0.05": fit.p_value <= 0.05}

    results = list(run_tasks(one, range(shots, shots + case.datasets), local=True))
    return {name: 100 * np.mean([result[name] for result in results]) for name in results[0]}


if __name__ == "__main__":
    known = cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--datasets", type=int, help="data sets for each case and number of shots")
    arguments = parser.parse_args()
    for name in arguments.case or known:
        case = known[name]._replace(datasets=arguments.datasets or known[name].datasets)
        for shots in case.shots:
            shares = "  ".join(f"{key} {share:5.1f}" for key, share in study(case, shots).items())
            print(f"{name:15}{shots:6} shots {case.datasets:5} sets  {shares}", flush=True)
