"""The paper's point in QuTiP, in dynamiqs and through SciPy's ``expm_multiply``."""

import time

import numpy as np
import qutip
from scipy.sparse.linalg import expm_multiply

import qnd_lib as qnd
from qnd_lib.readout.exact.transform import Transform

READOUT = qnd.Readout()
PEER_LEVELS = 16
PLUS = np.array([1, 1]) / np.sqrt(2)


def timed(function, *arguments, clock=time.process_time, **options):
    start = clock()
    result = function(*arguments, **options)
    return clock() - start, result


def model(fock=PEER_LEVELS):
    """Return H, the monitored jump operator, the others, and the state plus in an empty cavity."""
    r = READOUT
    a = qutip.qeye(2) & qutip.destroy(fock)
    b = qutip.destroy(2) & qutip.qeye(fock)
    sigma_z = 2 * b.dag() * b - 1
    hamiltonian = r.delta / 2 * sigma_z + a.dag() * b + b.dag() * a + r.drive * (a + a.dag())
    losses = [np.sqrt(r.gamma) * b, np.sqrt(r.gamma_phi / 2) * sigma_z]
    return hamiltonian, np.sqrt(r.kappa) * a, losses, qutip.Qobj(PLUS) & qutip.basis(fock, 0)


def qubit_state(state):
    return np.einsum("injn->ij", np.asarray(state).reshape(2, PEER_LEVELS, 2, PEER_LEVELS))


def qutip_run(dt, trajectories, monitored=True):
    """Return the mean final qubit state; unmonitored, one run gives the mean of the scheme."""
    hamiltonian, light, losses, ket = model()
    result = qutip.smesolve(
        hamiltonian,
        ket.proj(),
        [0, READOUT.duration],
        c_ops=losses if monitored else [*losses, light],
        sc_ops=[light if monitored else 0 * light],
        ntraj=trajectories,
        seeds=1,
        options={
            "method": "rouchon",
            "dt": dt,
            "store_final_state": True,
            "progress_bar": False,
            "map": "serial",
        },
    )
    return qubit_state(result.final_state.full())


def dynamiqs_precision(name):
    import dynamiqs as dq

    dq.set_precision(name)


def dynamiqs_run(dt, trajectories):
    """Run a batch of pure states. The qubit's losses are left out, which favours the peer."""
    import dynamiqs as dq
    import jax

    hamiltonian, light, _, ket = model()
    result = dq.dssesolve(
        dq.asqarray(hamiltonian.full(), layout=dq.dia),
        [dq.asqarray(light.full(), layout=dq.dia)],
        dq.asqarray(ket.full()),
        (0.0, READOUT.duration),
        jax.random.split(jax.random.key(1), trajectories),
        method=dq.method.Rouchon1(dt=dt),
    )
    return np.asarray(result.states.to_jax())


def dynamiqs_mean(dt):
    """Return the final qubit state of the same Rouchon step with nothing monitored."""
    import dynamiqs as dq

    hamiltonian, light, losses, ket = model()
    state = dq.asqarray(ket.proj().full())
    pieces = int(np.ceil(READOUT.duration / dt / 80_000))  # One call takes 100,000 steps at most.
    for _ in range(pieces):
        state = dq.mesolve(
            dq.asqarray(hamiltonian.full(), layout=dq.dia),
            [dq.asqarray(jump.full(), layout=dq.dia) for jump in (light, *losses)],
            state,
            (0.0, READOUT.duration / pieces),
            method=dq.method.Rouchon1(dt=dt),
            progress_meter=False,
        ).states[-1]
    return qubit_state(state.to_jax())


def scipy_instrument(ks, spacing, fock):
    """Return Υ from the exact engine's equations, nodes and cutoff, with a sparse Liouvillian."""
    hamiltonian, light, losses, _ = model(fock)
    liouvillian = qutip.liouvillian(hamiltonian, [light, *losses]).to("csr").data_as("csr_matrix")
    record = (qutip.spre(light) + qutip.spost(light.dag())).to("csr").data_as("csr_matrix")
    size, length = 2 * fock, READOUT.duration
    inputs = np.zeros((size, size, 2, 2), dtype=complex)
    for k, l in np.ndindex(2, 2):
        inputs[l * fock, k * fock, k, l] = 1
    maps = []
    for k in (0, *ks):
        final = expm_multiply(length * (liouvillian + 1j * k * record), inputs.reshape(-1, 4))
        reduced = np.einsum("jninkl->ijkl", final.reshape(2, fock, 2, fock, 2, 2))
        maps.append(np.exp(-(k**2) * length / 2) * reduced)
    return Transform(spacing, maps[0], np.array(maps[1:])).between([0])[::-1]
