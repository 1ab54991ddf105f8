"""This library beside its peers, in one run: ``make bench``, or ``make bench ARGS="exact fits"``.

Times are CPU seconds, with compilation paid beforehand on both sides. Run it on an idle machine.
"""

import os
import platform
import subprocess
import sys
import time
import tracemalloc

import bias
import chip
import circuits
import fits
import laboratory
import numpy as np
import own_operators
import peers
import release
from peers import timed
from scipy.stats import chi2
from threadpoolctl import threadpool_limits

import qnd_lib as qnd
from qnd_lib.compiled import compiled
from qnd_lib.readout import simd
from qnd_lib.readout.detectors import model_of
from qnd_lib.readout.exact.transform import map_transform
from qnd_lib.readout.exact.trial import converge
from qnd_lib.readout.trajectories.resolution import default_step
from qnd_lib.readout.trajectories.stepping import stepper
from qnd_lib.readout.trajectories.unravelling import LANES, ROWS

READOUT = peers.READOUT
MODEL = model_of(READOUT)
UNBIASED = 5e-4
PEER_STEP = 0.002
SHORTEST_STEP = 2e-5


def seconds_a_readout(readout, shots=4096, threads=1, clock=time.process_time):
    qnd.simulate_counts(readout, 1)
    seconds, _ = timed(qnd.simulate_counts, readout, shots, 1, threads=threads, clock=clock)
    return seconds / (36 * shots)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def trajectories():
    """Errors are those of the final qubit state for the input plus, with no sampling in them."""
    upsilon = qnd.exact_instrument(READOUT).upsilon
    truth = np.einsum("nijkl,k,l->ij", upsilon, peers.PLUS, peers.PLUS)
    ours = seconds_a_readout(READOUT)

    def errors(state):
        return np.abs(np.diag(state - truth)).max(), np.abs(state - truth)[0, 1]

    def report(name, dt, seconds, state):
        shown = (f"{error:.1e}" for error in errors(state))
        row(name, f"{dt:.3g}", f"{1e3 * seconds:,.3f}", f"{seconds / ours:,.0f}", *shown)

    def qutip_seconds(dt):
        runs = 3 if dt == PEER_STEP else 1
        return timed(peers.qutip_run, dt, runs)[0] / runs

    def dynamiqs_seconds(dt):
        # The first call compiles. JAX takes every core, and wall time charges it for one alone.
        peers.dynamiqs_run(dt, 256)
        return timed(peers.dynamiqs_run, dt, 256, clock=time.perf_counter)[0] / 256

    heading("Trajectories", "solver", "dt", "ms a readout", "ratio", "populations", "coherence")
    stepped = np.einsum("nijkl,k,l->ij", bias.stepped_instrument(READOUT), peers.PLUS, peers.PLUS)
    report("qnd_lib", default_step(MODEL), ours, stepped)

    def report_unbiased(name, seconds, mean):
        """Halve the step until the state is unbiased; the scheme is of first order."""
        dt = PEER_STEP
        while (error := max(errors(state := mean(dt)))) > UNBIASED and dt > SHORTEST_STEP:
            dt /= 2 ** max(1, int(np.log2(error / UNBIASED)))
        report(f"{name}, within {UNBIASED:g}", dt, seconds(dt), state)

    def qutip_mean(dt):
        return peers.qutip_run(dt, 1, monitored=False)

    report("QuTiP smesolve", PEER_STEP, qutip_seconds(PEER_STEP), qutip_mean(PEER_STEP))
    report_unbiased("QuTiP smesolve", qutip_seconds, qutip_mean)
    state = peers.dynamiqs_mean(PEER_STEP)
    report("dynamiqs dssesolve", PEER_STEP, dynamiqs_seconds(PEER_STEP), state)
    # In its default single precision, rounding errors grow as the step shrinks.
    peers.dynamiqs_precision("double")
    report_unbiased("dynamiqs dssesolve, double precision", dynamiqs_seconds, peers.dynamiqs_mean)


def accuracy():
    heading("Bias of the trajectories", "readout", "largest of 72 probabilities")
    for delta in (3, 7.7, 19.2, 40):
        for model in ("jc", "dispersive"):
            readout = READOUT.replace(delta=delta, model=model)
            row(readout, f"{bias.bias(readout):.1e}")
    shots = 100_000
    counts = qnd.simulate_counts(READOUT, shots, seed=1)
    expected = shots * counts.protocol.probabilities(qnd.exact_instrument(READOUT))
    statistic = ((counts.array - expected) ** 2 / expected).sum()
    print(f"\nSampled, {shots:,} shots a setting: χ² = {statistic:.1f} for 54 degrees of freedom,")
    print(f"p = {chi2.sf(statistic, 54):.2f}.")


def exact():
    def afresh():
        release.forget()
        return timed(qnd.exact_instrument, READOUT)[0]

    truth = qnd.exact_instrument(READOUT)
    ours = np.median([afresh() for _ in range(9)])
    nodes = map_transform(MODEL, converge(MODEL), qnd.calibrate(READOUT), 0)
    runs = [timed(peers.scipy_instrument, nodes.k, nodes.spacing, truth.fock) for _ in range(3)]
    peer, upsilon = np.median([seconds for seconds, _ in runs]), runs[0][1]
    heading("Exact instrument", "ours (s)", "expm_multiply (s)", "ratio", "difference", "nodes")
    difference = np.abs(upsilon - truth.upsilon).max()
    row(f"{ours:.3g}", f"{peer:.3g}", f"{peer / ours:.0f}", f"{difference:.1e}", len(nodes.k) + 1)


def transmon():
    readout = qnd.Readout(
        model="transmon", delta=6.4, cavity_detuning=1 / 4.9, drive=0.216, duration=80
    )
    qnd.exact_instrument(readout.replace(duration=0.1))
    heading("Transmon at SM VI's point, all cores", "discriminator", "wall (s)", "levels", "fock")
    for changes in ({}, {"discriminator": "calibrated", "basis": "dressed"}):
        case = readout.replace(**changes)
        seconds, result = timed(qnd.exact_instrument, case, clock=time.perf_counter)
        row(case.discriminator, f"{seconds:.1f}", result.levels, result.fock)


def circuit():
    heading("Circuits", "case", "CPU (s)", "states", "error", "tolerance")
    for cells in circuits.references():
        row(*cells)
    print("\n" + circuits.against_qutip())


def circuit_growth():
    columns = ("CPU (s)", "states", "ionization check (instruments)", "leakage", "greatest")
    heading("Growth of a circuit's cost", "photons", "κT", "g", *columns)
    for cells in circuits.growth():
        row(*cells)


def offset_charges():
    heading("The ionization check against a grid", "chip", "charges", "check", "grid")
    for cells in circuits.against_a_grid():
        row(*cells)


def laboratory_frame():
    heading("Leakage of e on a resonance", "chip", "ours", "laboratory frame")
    for name, ours, theirs in laboratory.rows():
        row(name, f"{ours:.4f}", f"{theirs:.4f}")


def against_release():
    heading(f"Against {release.COMMIT}", "readout", "engine", "ratio of times", "difference")
    for cells in release.rows():
        row(*cells)


def open_system():
    heading("OpenSystem", "", "ours (s)", "peer (s)", "ratio", "accuracy")
    for name, ours, peer, accuracy in own_operators.rows():
        row(name, f"{ours:.3g}", f"{peer:.3g}", f"{peer / ours:,.0f}", accuracy)


def fitting():
    heading("Fits", "", "ours (s)", "CVXPY (s)", "ratio", "difference in F, Q, D")
    for name, ours, peer, ratio, difference in fits.rows():
        row(name, f"{ours:.3g}", f"{peer:.3g}", f"{ratio:.0f}", f"{difference:.1e}")
    heading("Imperfections", "protocol", "auto (s)", "spam=fit (s)", "ratio")
    for name, auto, spam in fits.auto_rows():
        row(name, f"{auto:.2f}", f"{spam:.2f}", f"{auto / spam:.1f}")


def whole_chip():
    heading("A chip", "", "fits (s)", "report (s)", "report / fits", "report (MB)")
    for name, fitted, written, size in chip.rows():
        row(name, f"{fitted:.1f}", f"{written:.2f}", f"{written / fitted:.2f}", f"{size:.1f}")
    one, every = chip.wall_seconds(1), chip.wall_seconds(None)
    print(f"\nAll cores fit 156 qubits {one / every:.2f} times as fast as one.")


@compiled
def multiply_add(rounds, memory):
    """Keep twelve independent vector multiply-adds in flight, with no memory traffic."""
    x, y = simd.load(memory, 0), simd.load(memory, 1)
    a, b, c, d, e, f = x + 1, x + 2, x + 3, x + 4, x + 5, x + 6
    g, h, i, j, k, l = y + 1, y + 2, y + 3, y + 4, y + 5, y + 6
    for _ in range(rounds):
        a, b, c, d, e, f = a * x + y, b * x + y, c * x + y, d * x + y, e * x + y, f * x + y
        g, h, i, j, k, l = g * x + y, h * x + y, i * x + y, j * x + y, k * x + y, l * x + y
    simd.store(memory, 0, a + b + c + d + e + f + g + h + i + j + k + l)


def peak_share():
    memory, rounds = np.linspace(0.1, 0.9, 2 * LANES, dtype=np.float32), 10**8
    multiply_add(1, memory.copy())
    peak = rounds * 12 * LANES * 2 / timed(multiply_add, rounds, memory)[0]
    plan = stepper(MODEL, default_step(MODEL)).plan
    states, order = plan.ladder.shape
    entries = np.diff(plan.starts[:: states // ROWS])[plan.drift_of_step].sum()
    # A complex multiply-add is 8 operations; the measurement costs 21 + 5·order for each state.
    reached = (8 * ROWS * entries + len(plan.ends) * states * (21 + 5 * order)) / seconds_a_readout(
        READOUT
    )
    return reached, peak


def scaling():
    def measured(readout, shots):
        seconds = seconds_a_readout(readout, shots) * 36 * shots
        tracemalloc.start()
        qnd.simulate_counts(readout, shots, 1, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return f"{seconds:.1f}", f"{peak / 1e6:.1f}"

    heading("Scaling", "cavity levels", "shots", "CPU (s)", "peak memory of the call (MB)")
    for fock, shots in ((16, 2048), (16, 20_480), (32, 2048)):
        row(fock, shots, *measured(READOUT.replace(fock=fock), shots))
    one, two = (seconds_a_readout(READOUT, 8192, n, time.perf_counter) for n in (1, 2))
    print(f"\nTwo threads are {one / two:.2f} times as fast as one.")
    reached, peak = peak_share()
    print(f"The kernel reaches {reached / 1e9:.0f} GFLOP/s, {reached / peak:.0%} of the", end=" ")
    print(f"{peak / 1e9:.0f} GFLOP/s of bare single-precision multiply-adds on this core.")


def start_up():
    heading("Start-up, with compiled code cached", "command", "wall (s)")
    for arguments in (["--help"], ["simulate"]):
        command = [sys.executable, "-m", "qnd_lib.cli", *arguments]
        options = {"clock": time.perf_counter, "check": True, "capture_output": True}
        seconds = min(timed(subprocess.run, command, **options)[0] for _ in range(3))
        row(" ".join(["qnd", *arguments]), f"{seconds:.2f}")


PARTS = {
    "trajectories": trajectories,
    "accuracy": accuracy,
    "exact": exact,
    "transmon": transmon,
    "open-system": open_system,
    "circuit": circuit,
    "circuit-growth": circuit_growth,
    "offset-charges": offset_charges,
    "laboratory-frame": laboratory_frame,
    "release": against_release,
    "fits": fitting,
    "chip": whole_chip,
    "scaling": scaling,
    "start-up": start_up,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with threadpool_limits(1):
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
