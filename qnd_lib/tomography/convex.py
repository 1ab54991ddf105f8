"""Real coordinates for states, effects and processes, and likelihood problems posed in them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..instrument.arrays import frozen
from ..instrument.quantifiers import Observable, choi_of

# Double precision cannot certify a smaller gap in the log-likelihood per shot.
_SMALLEST_GAP = 1e-12


@cache
def basis(dimension: int) -> np.ndarray:
    """Return d² orthonormal Hermitian matrices Bₐ: 1/√d, then the traceless Gell-Mann ones."""
    identity = np.eye(dimension)
    traceless = Observable(identity, dimension).compatible
    return frozen(np.concatenate([[identity / np.sqrt(dimension)], traceless]))


def coordinates(matrices: np.ndarray) -> np.ndarray:
    """Return Tr(Bₐ M) for a stack of Hermitian matrices."""
    return np.tensordot(matrices, basis(matrices.shape[-1]).conj(), ((-2, -1), (1, 2))).real


def operators(vectors: np.ndarray) -> np.ndarray:
    """Undo :func:`coordinates`."""
    return np.tensordot(vectors, basis(round(vectors.shape[-1] ** 0.5)), 1)


def to_transfer(upsilon: np.ndarray) -> np.ndarray:
    """Return the transfer matrices T[a, b] = Tr(Bₐ E(B_b)) of a stack of processes."""
    size = upsilon.shape[-1] ** 2
    rows = basis(upsilon.shape[-1]).reshape(size, size)
    return (rows.conj() @ upsilon.reshape(*upsilon.shape[:-4], size, size) @ rows.T).real


def from_transfer(transfer: np.ndarray) -> np.ndarray:
    """Undo :func:`to_transfer`."""
    size = transfer.shape[-1]
    dimension = round(size**0.5)
    rows = basis(dimension).reshape(size, size)
    return (rows.T @ transfer @ rows.conj()).reshape(*transfer.shape[:-2], *(dimension,) * 4)


def transfer_choi(transfer: np.ndarray) -> np.ndarray:
    """Return the Choi matrices of a stack of transfer matrices."""
    return choi_of(from_transfer(transfer))


def contrasts(outcomes: int) -> np.ndarray:
    """Return an orthonormal basis of the vectors whose entries add up to zero, as columns."""
    steps = np.arange(1, outcomes)
    columns = np.triu(np.ones((outcomes, outcomes - 1)))
    columns[steps, steps - 1] = -steps
    return columns / np.sqrt(steps * (steps + 1))


class Cone(NamedTuple):
    """The constraint base + Σᵢ xᵢFᵢ ≥ 0 on blocks of one size, with the Fᵢ stored sparsely."""

    base: np.ndarray
    starts: np.ndarray
    where: np.ndarray
    values: np.ndarray


def make_cone(base: np.ndarray, directions: np.ndarray) -> Cone:
    """Return the cone of ``base[block, :, :]`` and ``directions[i, block, :, :]``."""
    present = np.abs(directions) > 1e-14
    index, *where = np.nonzero(present)
    return Cone(
        np.array(base, complex, order="C"),
        np.searchsorted(index, np.arange(len(directions) + 1)).astype(np.uint32),
        np.array(np.transpose(where), np.uint32, order="C"),
        directions[present].astype(complex),
    )


def pack_cone(limits: list[np.ndarray]) -> Cone:
    """Return the cone of matrices [1 + i, block, k, k], given at x = 0 and at each unit vector.

    Small blocks share the diagonal of large ones, and diagonal blocks fall apart.
    """
    small = []
    for blocks in limits:
        diagonal = np.einsum("...ii->...i", blocks)
        apart = np.count_nonzero(np.abs(blocks) > 1e-14) == np.count_nonzero(
            np.abs(diagonal) > 1e-14
        )
        small += list((diagonal.reshape(len(blocks), -1, 1, 1) if apart else blocks).swapaxes(0, 1))
    small.sort(key=lambda block: -block.shape[-1])
    size = filled = small[0].shape[-1]
    packed = []
    for block in small:
        if filled + block.shape[-1] > size:
            packed.append(np.tile(np.eye(size, dtype=complex), (len(block), 1, 1)))
            filled = 0
        place = slice(filled, filled := filled + block.shape[-1])
        packed[-1][:, place, place] = block
    values = np.stack(packed, axis=1)
    return make_cone(values[0], values[1:] - values[0])


def inside(cone: Cone, x: np.ndarray) -> bool:
    """Return whether x lies strictly within the cone."""
    blocks = cone.base.copy()
    np.add.at(blocks, (*cone.where.T,), x.repeat(np.diff(cone.starts)) * cone.values)
    return bool(np.linalg.eigvalsh(blocks).min() > 0)


def maximise(
    counts: np.ndarray,
    offset: np.ndarray,
    states: np.ndarray,
    effects: np.ndarray,
    cone: Cone,
    tolerance: float,
    *,
    start: np.ndarray | float = 0.0,
    pull: np.ndarray | float = 0.0,
    stiffness: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Solve a batch of the problems that :mod:`.interior_point` describes.

    ``counts`` is [problem, s, e], and the other arrays broadcast along its first axis. ``start``
    must lie strictly inside the cone. Returns the maxima x and their duality gaps, which like
    ``tolerance`` are in units of the log-likelihood.
    """
    from .interior_point import maximise_all

    batch, inputs, outputs = counts.shape
    width, axes = states.shape[-1], effects.shape[-1]
    size = width * axes

    def each(array: np.ndarray | float, *shape: int) -> np.ndarray:
        return np.array(np.broadcast_to(array, (batch, *shape)), float, order="C")

    totals = np.maximum(counts.sum(axis=(1, 2)), 1.0)
    problems = (
        each(counts / totals[:, None, None], inputs, outputs),
        each(offset, inputs, outputs),
        each(states, inputs, width),
        each(effects, outputs, axes),
        each(pull / totals[:, None], size),
        each(stiffness / totals[:, None], size),
    )
    curvature_work = (
        np.zeros((outputs, inputs * axes)),
        np.zeros((inputs * axes, axes)),
        np.zeros((inputs, width**2)),
        np.zeros((axes**2, width**2)),
    )
    work = (
        np.zeros((7, *cone.base.shape), complex),
        np.zeros((5, inputs, outputs)),
        np.zeros(size),
        np.zeros(axes),
        np.zeros(cone.base.shape[-1], complex),
        np.zeros((size, size)),
        curvature_work,
    )
    x, gaps = each(start, size), np.maximum(tolerance / totals, _SMALLEST_GAP)
    maximise_all(problems, tuple(cone), gaps, x, work)
    return x, gaps * totals
