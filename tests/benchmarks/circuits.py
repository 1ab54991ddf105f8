"""The circuit model: its references, QuTiP on the same equations, and how its cost grows."""

import json
from pathlib import Path

import numpy as np
import qutip
import release
from peers import timed

import qnd_lib as qnd
from qnd_lib.parallel import run_tasks
from qnd_lib.readout.design.offset_charge import own_leakage
from qnd_lib.readout.detectors import model_of
from qnd_lib.readout.exact.transform import Transform, map_transform
from qnd_lib.readout.exact.trial import converge
from qnd_lib.readout.models.circuit import CircuitLeakage
from qnd_lib.readout.seam import EXACT_TOLERANCE

FILE = Path(__file__).parents[1] / "readout" / "reference_circuits.json"
CASES = {case["name"]: case for case in json.loads(FILE.read_text())}
CHIP = qnd.Readout(**CASES["slow_25_photons"]["readout"])
#: That chip's photons and its pulse in ns.
PHOTONS, LENGTH = 25, 720
#: Photons, ns, and the coupling relative to that chip's.
GROWTH = [
    (5, 720, 1),
    (25, 180, 1),
    (25, 720, 1),
    (25, 2880, 1),
    (50, 800, 1),
    (75, 720, 0.5),
    (150, 720, 0.5),
]
GROWTH += [(100, 720, 1), (150, 720, 1)]


def afresh(readout):
    """Return the CPU time, with the spectrum and all cutoffs still to find, and the instrument."""
    release.forget()
    return timed(qnd.exact_instrument, readout)


def system_of(readout):
    return converge(model_of(readout)).system(EXACT_TOLERANCE)


def references():
    afresh(CHIP.replace(duration=10))
    for name, case in CASES.items():
        seconds, instrument = afresh(readout := qnd.Readout(**case["readout"]))
        p = np.einsum("niikk->nik", instrument.upsilon).real
        p = np.concatenate([p[:, :2], p[:, 2:].sum(axis=1, keepdims=True)], axis=1)
        error = (
            p - case["probabilities"] if "probabilities" in case else p.sum(1) - case["assignment"]
        )
        states = system_of(readout).size
        yield name, f"{seconds:.2f}", states, f"{np.abs(error).max():.0e}", case["tolerance"]


def qutip_instrument(readout, system, ks, spacing):
    """Return Υ by ``mesolve``. The peer is spared the qubit's precession, and two of four inputs:
    g and e are sectors, so one run carries |g⟩⟨g| and both coherences."""
    energies, length = np.diag(system.hamiltonian), readout.duration
    offsets = energies[system.rest == 0]
    hamiltonian = np.diag(energies - offsets[system.level]) + readout.drive * system.driven[0]
    hamiltonian, light, *jumps = (
        qutip.Qobj(each).to("csr")
        for each in (hamiltonian, np.sqrt(system.kappa) * system.mode, *system.jumps)
    )
    liouvillian = qutip.liouvillian(hamiltonian, [light, *jumps])
    record = np.sqrt(readout.efficiency) * (qutip.spre(light) + qutip.spost(light.dag()))
    inputs = system.prepared(np.array([[[1, 1], [1, 0]], [[0, 0], [0, 1]]]))
    turn = np.exp(-1j * (offsets[0] - offsets[1]) * length)
    options = {"normalize_output": False, "nsteps": 10**6}
    maps = np.zeros((len(ks) + 1, 2, 2, 2, 2), dtype=complex)
    for k, node in zip((0, *ks), maps, strict=True):
        generator = liouvillian + 1j * k * record
        runs = (
            qutip.mesolve(generator, qutip.Qobj(x), [0, length], options=options) for x in inputs
        )
        first, second = (system.reduced(run.final_state.full(), length) for run in runs)
        node[..., 0, 0], node[..., 1, 1] = np.diag(first.diagonal()), second
        node[0, 1, 0, 1], node[1, 0, 1, 0] = first[0, 1] * turn, first[1, 0] / turn
        node *= np.exp(-(k**2) * length / 2)
    return Transform(spacing, maps[0], maps[1:]).between([0])[
        np.argsort(qnd.calibrate(readout).labels)
    ]


def against_qutip():
    before, model = [afresh(CHIP)[0] for _ in range(2)], model_of(CHIP)
    nodes = map_transform(model, converge(model), qnd.calibrate(CHIP), 0)
    peer, upsilon = timed(qutip_instrument, CHIP, system_of(CHIP), nodes.k, nodes.spacing)
    ours = np.median([*before, *(afresh(CHIP)[0] for _ in range(2))])
    difference = np.abs(upsilon - qnd.exact_instrument(CHIP).upsilon).max()
    return (
        f"slow_25_photons takes {ours:.2f} s, and mesolve {peer:.1f} s on its {len(nodes.k) + 1} "
        f"nodes: {peer / ours:.0f} times as long. They differ by {difference:.0e}."
    )


def variant(photons, length, coupling=1.0):
    """Return that chip with another pulse. A weaker coupling keeps χ/κ and κT, and so is slower."""
    readout = CHIP.to_dict()
    readout["drive"] *= np.sqrt(photons / PHOTONS)
    readout["duration"] *= length / LENGTH
    for name in ("delta", "anharmonicity", "cavity_frequency", "filter_width", "duration"):
        readout[name] /= coupling
    for name in ("kappa", "drive", "cavity_detuning", "gamma"):
        readout[name] *= coupling
    return qnd.Readout(**readout)


def growth(points=GROWTH):
    afresh(CHIP.replace(duration=10))
    for photons, length, coupling in points:
        seconds, instrument = afresh(readout := variant(photons, length, coupling))
        kappa_t, states = f"{readout.kappa * readout.duration:.1f}", system_of(readout).size
        check, found = timed(qnd.ionization, readout, warn=False)
        leakages = (f"{each:.1e}" for each in (instrument.leakage, found.leakage_range[1]))
        yield (
            photons,
            kappa_t,
            coupling,
            f"{seconds:.2f}",
            states,
            f"{check / seconds:.1f}",
            *leakages,
        )


def random_chip(seed):
    """Return a filtered chip of usual numbers; every third has its qubit above the cavity."""
    uniform, above = np.random.default_rng(seed).uniform, seed % 3 == 0
    cavity = uniform(4600, 5200) if above else uniform(6800, 7400)
    return qnd.Device(
        qubit_mhz=cavity + uniform(1000, 1600) if above else uniform(4200, 5500),
        anharmonicity_mhz=-uniform(200, 330),
        cavity_mhz=cavity,
        chi_mhz=uniform(0.7, 2),
        kappa_mhz=uniform(3, 6),
        filter_mhz=300,
        own_t1_us=60,
        photons=uniform(2, 9),
        duration_ns=300,
        reset_ns=150,
    )


def against_a_grid(seeds=range(100, 130)):
    """Yield the greatest leakage that the check finds, and that on a grid of 51 offset charges."""

    def leakage(readout):
        return own_leakage(CircuitLeakage(readout, 3e-6))

    for seed in seeds:
        readout = random_chip(seed).readout
        found = qnd.ionization(readout, photons=10, warn=False)
        grid = [readout.replace(offset_charge=x) for x in np.linspace(0, 0.5, 51)]
        greatest = max(run_tasks(leakage, grid, local=True))
        yield seed, len(found.leakages), f"{found.leakage_range[1]:.1e}", f"{greatest:.1e}"
