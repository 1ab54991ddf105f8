"""How often the 95 % intervals hold the truth, and how often a true model gets p ≤ 0.05.

Run ``python tests/benchmarks/interval_coverage.py [CASE …]``. Every data set is simulated from a
known instrument and goes through ``qnd.reconstruct``. All cases take about 50 core-minutes.
(A file named coverage.py would hide the package of that name, which Numba imports.)
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import expm, logm

import qnd_lib as qnd
from qnd_lib.parallel import run_tasks
from qnd_lib.tomography.circuits import GATES, PREPARATIONS

PAPER = qnd.Protocol.paper()


class Case(NamedTuple):
    truth: qnd.Instrument
    datasets: int = 1000
    replicas: int = 200
    shots: tuple[int, ...] = (1000, 20_000)
    options: dict[str, Any] | None = None
    assumed: qnd.Protocol = PAPER
    actual: qnd.Protocol | None = None
    faults: dict[str, Any] | None = None


def classical(wrong, decay=0.0, excitation=0.0, levels=2):
    """Project, report another level with probability ``wrong``, then jump down or up."""
    identity = np.eye(levels)
    jumps = decay * np.eye(levels, k=1) + excitation * np.eye(levels, k=-1)
    jumps += np.diag(1 - jumps.sum(axis=0))
    assignment = (1 - wrong) * identity + wrong / (levels - 1) * (1 - identity)
    upsilon = np.einsum("nk,ik,ij,kl->nijkl", assignment, jumps, identity, identity)
    return qnd.Instrument(upsilon)


def leaky(leak):
    """Misread 1 % of g and 2 % of e; then 0.1 % of g is excited, and e decays (3 %) or leaks."""
    assignment = np.array([[0.99, 0.02], [0.01, 0.98]])
    jumps = np.array([[0.999, 0.03], [0.001, 0.97 - leak], [0, leak]])
    return qnd.Instrument(np.einsum("nk,ik,ij,kl->nijkl", assignment, jumps, np.eye(3), np.eye(2)))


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
    auto, warm = {"method": "auto"}, {"initial_excitation": 0.015}
    # The last readout misreads 0.5 % of g, 5 % of e and 3 % of the leaked level.
    another = warm | {"second": [np.diag([0.995, 0.05, 0.03]), np.diag([0.005, 0.95, 0.97])]}
    full, quick, strings = qnd.Protocol.full(), qnd.Protocol.quick(), qnd.Protocol.strings(40)
    return {
        "full": Case(leaky(0.025), 200, 100, (8192,), auto, full, faults=another),
        "full-no-leak": Case(lossy, 50, 100, (8192,), auto, full),
        "quick": Case(leaky(0.025), 400, 100, (8192,), auto, quick, faults=warm),
        "twice": Case(lossy, shots=(8192,), assumed=qnd.Protocol(["g", "e"], ["id"])),
        "herald": Case(
            lossy, 200, 100, (8192,), None, PAPER.heralded(), None, {"initial_excitation": 0.08}
        ),
        "strings": Case(leaky(0.001), 100, 20, (1667,), auto, strings, faults=another),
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
    """Return the share of data sets that cover each quantity or have p ≤ 0.05, and the widths."""

    def one(seed):
        protocol = case.actual or case.assumed
        drawn = qnd.sample_counts(case.truth, shots, seed, protocol, **(case.faults or {}))
        counts = drawn.replace(protocol=case.assumed)
        fit = qnd.reconstruct(counts, bootstrap=case.replicas, seed=seed, **(case.options or {}))
        ranges = fit.interval | fit.bounds
        # The only product instrument here has no cross-talk.
        covered = {
            name: low - 1e-12 <= getattr(case.truth, name, 0.0) <= high + 1e-12
            for name, (low, high) in ranges.items()
        }
        widths = {name: high - low for name, (low, high) in ranges.items()}
        return covered | {"p ≤ 0.05": fit.p_value <= 0.05}, widths

    return map(
        pd.DataFrame,
        zip(*run_tasks(one, range(shots, shots + case.datasets), local=True), strict=True),
    )


if __name__ == "__main__":
    known = cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--datasets", type=int, help="data sets for each case and number of shots")
    arguments = parser.parse_args()
    for name in arguments.case or known:
        case = known[name]._replace(datasets=arguments.datasets or known[name].datasets)
        for shots in case.shots:
            covered, widths = study(case, shots)
            shares = "  ".join(f"{key} {100 * share:5.1f}" for key, share in covered.mean().items())
            print(f"{name:15}{shots:6} shots {case.datasets:5} sets  {shares}")
            spans = (f"{key} {w.median():.5f}, {w.max():.5f}" for key, w in widths.items())
            print(f"{'':15}median and largest width: {'  '.join(spans)}", flush=True)
