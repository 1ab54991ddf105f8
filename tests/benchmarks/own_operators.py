"""An OpenSystem beside SciPy and QuTiP, which are given the same operators and cutoff."""

import numpy as np
import peers
import release
from peers import timed

import qnd_lib as qnd
from qnd_lib.readout.detectors import model_of
from qnd_lib.readout.exact.transform import map_transform
from qnd_lib.readout.exact.trial import converge

SHOTS = 200_000


def detector():
    hamiltonian, light, losses, _ = peers.model()
    return qnd.OpenSystem(H=hamiltonian, c_ops=losses, monitored=light)


def rows(peer_step=0.002):
    """Yield the task, both times, their ratio, and the errors. Our times include all set-up."""

    def afresh():
        release.forget()
        return qnd.exact_instrument(detector())

    truth, model = afresh(), model_of(detector())
    ours = np.median([timed(afresh)[0] for _ in range(5)])
    nodes = map_transform(model, converge(model), qnd.calibrate(detector()), 0)
    peer, upsilon = timed(peers.scipy_instrument, nodes.k, nodes.spacing, peers.PEER_LEVELS)
    difference = np.abs(upsilon - truth.upsilon).max()
    yield "exact, expm_multiply", ours, peer, f"differ by {difference:.0e}"

    # The peer's error is that of its scheme alone. Ours is sampled, and mostly shot noise.
    expected = truth.post_state(peers.PLUS)
    qnd.sample_readouts(detector(), shots=1)
    release.forget()
    ours, sampled = timed(qnd.sample_readouts, detector(), "plus", SHOTS, 1, threads=1)
    peer = timed(peers.qutip_run, peer_step, 2)[0] / 2
    states = sampled.state, peers.qutip_run(peer_step, 1, monitored=False)
    errors = " and ".join(f"{np.abs(state - expected).max():.0e}" for state in states)
    yield "a trajectory, smesolve", ours / SHOTS, peer, f"errors {errors}"
