"""The paper's estimator: first the POVM, then one Choi matrix per outcome. Both are convex."""

from functools import cache

import numpy as np

from ..instrument.arrays import adjoint
from . import convex
from .protocol import Protocol


@cache
def _povm_cone(dimension: int, outcomes: int) -> convex.Cone:
    directions = np.einsum("na,bij->abnij", convex.contrasts(outcomes), convex.basis(dimension))
    base = np.tile(np.eye(dimension) / outcomes, (outcomes, 1, 1))
    return convex.make_cone(base, directions.reshape(-1, *base.shape))


@cache
def _channel_cone(dimension: int) -> convex.Cone:
    """Trace-preserving maps: the first row of the transfer matrix is fixed, the rest is free."""
    size = dimension**2
    choi = convex.transfer_choi(np.eye(size**2).reshape(-1, 1, size, size))
    return convex.make_cone(choi[0], choi[size:])


def fit_povm(
    counts: np.ndarray, protocol: Protocol, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the most likely POVM of each table's first outcomes, and the duality gaps."""
    dimension, outcomes = protocol.dimension, counts.shape[-1]
    contrasts = convex.contrasts(outcomes)
    x, gaps = convex.maximise(
        counts.sum(axis=(2, 4)),
        np.array(1 / outcomes),
        convex.coordinates(protocol.states),
        contrasts,
        _povm_cone(dimension, outcomes),
        tolerance,
    )
    deviation = convex.operators(contrasts @ x.reshape(len(x), outcomes - 1, -1))
    return np.eye(dimension) / outcomes + deviation, gaps


def _square_root(matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]) @ adjoint(vectors)


def fit_two_step(
    counts: np.ndarray, protocol: Protocol, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fit tables [table, state, gate, first, second]; return transfer matrices and gaps.

    Every process with effect Πₙ is Eₙ(ρ) = Cₙ(√Πₙ ρ √Πₙ) for a channel Cₙ. Fitting the channel
    keeps the problem strictly feasible even when Πₙ is singular.
    """
    tables, inputs, _, outcomes, _ = counts.shape
    dimension, size = protocol.dimension, protocol.dimension**2
    # Errors of the first step pass into the second, and it costs little to be stricter.
    povm, povm_gaps = fit_povm(counts, protocol, tolerance / 100)
    roots = _square_root(povm)
    filters = convex.to_transfer(np.einsum("...ik,...lj->...ijkl", roots, roots))
    states = convex.coordinates(protocol.states) @ filters.reshape(-1, size, size).swapaxes(1, 2)
    effects = convex.coordinates(povm)[:, None] @ convex.to_transfer(protocol.channels)
    effects = effects.reshape(tables, -1, size).repeat(outcomes, axis=0)
    x, gaps = convex.maximise(
        np.moveaxis(counts, 3, 1).reshape(tables * outcomes, inputs, -1),
        states[:, :, None, 0] * effects[:, None, :, 0],
        states,
        effects[:, :, 1:],
        _channel_cone(dimension),
        tolerance,
    )
    channels = np.zeros((tables, outcomes, size, size))
    channels[:, :, 0, 0] = 1
    channels[:, :, 1:] = x.reshape(tables, outcomes, size - 1, size)
    return channels @ filters, povm_gaps + gaps.reshape(tables, outcomes).sum(axis=1)
