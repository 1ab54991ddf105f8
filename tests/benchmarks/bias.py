"""The bias of the trajectory engine's time step and cutoff, computed without sampling.

The kernel's own single-precision tables are applied to density matrices, and the record of each
step is integrated by Gauss-Hermite quadrature with the weight exp(ikJ). This leaves out only that
the kernel draws a step's record from a Gaussian; the sampled checks include that too.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.special import factorial

import qnd_lib as qnd
from qnd_lib.readout.detectors import model_of
from qnd_lib.readout.exact.instrument import second_trial
from qnd_lib.readout.exact.transform import Transform, signal_range
from qnd_lib.readout.trajectories.resolution import BASIS_TOLERANCE, check_step
from qnd_lib.readout.trajectories.stepping import stepper
from qnd_lib.readout.trajectories.unravelling import ROWS


def drift_matrices(plan):
    size, padded = len(plan.level), len(plan.ladder)
    block = np.repeat(np.arange(len(plan.starts) - 1), np.diff(plan.starts))
    dense = np.zeros((len(plan.starts) - 1, ROWS, size), dtype=complex)
    dense[block, :, plan.columns] = plan.values[..., 0] + 1j * plan.values[..., 1]
    return dense.reshape(-1, padded, size)[:, :size]


def stepped_instrument(readout, dt=None):
    """Return the Υ that infinitely many trajectories of a two-level model would give."""
    model = model_of(readout)
    prepared, trial = stepper(model, check_step(model, dt)), second_trial(model)
    system = trial.system(BASIS_TOLERANCE)
    plan, discriminator = prepared.plan, prepared.discriminator
    size, order = len(plan.level), plan.ladder.shape[1]
    drifts, first = drift_matrices(plan), np.flatnonzero(plan.rest == 0)
    ladders = [np.ones(size), *plan.ladder.T.astype(float)]
    powers = np.array([np.diag(ladders[m][: size - m], m) for m in range(order + 1)])

    spacing = 2 * np.pi / signal_range(model, trial, discriminator)[1]
    ks = np.append(0, np.arange(spacing / 2, 5.5 / discriminator.noise, spacing))
    records, chances = hermegauss(20)
    hermite = hermevander(records, order) / factorial(np.arange(order + 1))
    states = np.zeros((len(ks), 2, 2, size, size), dtype=complex)
    for k, l in np.ndindex(2, 2):
        states[:, k, l, first[k], first[l]] = 1
    for step, length in enumerate(np.diff(plan.ends, prepend=0)):
        drift = drifts[plan.drift_of_step[step]]
        states = drift @ states @ drift.conj().T
        states = states + length * sum(jump @ states @ jump.T for jump in system.jumps)
        terms = hermite * float(plan.leak[step]) ** np.arange(order + 1)
        weights = chances / chances.sum() * np.exp(1j * plan.weight[step] * np.outer(ks, records))
        moments = np.einsum("ky,ym,yn->mkn", weights, terms, terms)
        right = np.tensordot(moments, powers.transpose(0, 2, 1), axes=1)[:, :, None, None]
        states = sum(power @ states @ side for power, side in zip(powers, right, strict=True))
    drift = drifts[plan.drift_of_step[-1]]
    states = drift @ states @ drift.conj().T

    counts = np.bincount(plan.level)
    maps = np.zeros((len(ks), 2, 2, 2, 2), dtype=complex)
    for i, j in np.ndindex(2, 2):
        photons = np.arange(min(counts[i], counts[j]))
        maps[:, i, j] = states[..., first[i] + photons, first[j] + photons].sum(axis=-1)
    parts = Transform(spacing, maps[0], maps[1:]).between(discriminator.thresholds)
    return parts[np.argsort(discriminator.labels)]


def probabilities(upsilon):
    protocol = qnd.Protocol.paper()
    povm = np.einsum("niikl->nlk", upsilon)
    outputs = np.einsum("nijkl,skl->snij", upsilon, protocol.states)
    joint = np.einsum("mji,gijkl,snkl->sgnm", povm, protocol.channels, outputs).real
    return joint / joint.sum(axis=(2, 3), keepdims=True)


def bias(readout, dt=None):
    """Return the largest error in the 72 probabilities of the paper's protocol."""
    stepped, exact = stepped_instrument(readout, dt), qnd.exact_instrument(readout).upsilon
    return np.abs(probabilities(stepped) - probabilities(exact)).max()
