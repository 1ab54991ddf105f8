"""The time grid and the drift matrices of the trajectory engine."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array, vstack
from tqdm import tqdm

from ...parallel import serial_blas
from ..effort import progress_label
from ..exact.discriminator import Discriminator, calibration
from ..exact.instrument import second_trial
from ..grids import Floats, midpoints, subdivide
from ..seam import Model
from ..system import Matrix, Operators, System, norm_bound
from .resolution import BASIS_TOLERANCE, bright_quanta
from .unravelling import ROWS, Plan, Rows

#: Amplitude that the elements dropped from the drift matrices may add up to over a readout.
_DROPPED = 5e-5
_MOST_ELEMENTS = 3e8
#: Rough CPU times: of an element of a drift matrix in one shot, of a state in one jump, and of
#: a matrix exponential for each cube of its size.
_SECONDS_PER_ELEMENT, _SECONDS_PER_JUMP, _SECONDS_PER_CUBE = 1e-10, 1e-8, 3e-9


@dataclasses.dataclass(frozen=True)
class Stepper:
    """A detector made ready for the kernel; ``seconds`` is a rough CPU time of one readout."""

    plan: Plan
    discriminator: Discriminator
    efficiency: float
    dt: float
    fock: int
    levels: int
    seconds: float


def half_drifts(system: System, edges: Floats) -> tuple[Floats, Matrix, np.ndarray]:
    """Return the lengths and values[half, piece, term] of distinct half steps, and which each is.

    A gentle pulse has one piece, its mean, and any other the two of the Magnus scheme.
    """
    halves = np.append(np.stack([edges[:-1], midpoints(edges)], axis=1), edges[-1])
    lengths, values = np.repeat(np.diff(edges) / 2, 2), system.pulse.magnus_values(halves)
    if system.pulse.gentle:
        values = values.mean(axis=1, keepdims=True)
    flat = values.reshape(len(values), -1)
    keys = np.round(np.column_stack([lengths / edges[-1], flat.real, flat.imag]), 13)
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return lengths[first], values[first], which.ravel()


def half_drift(system: System, length: float, pieces: Matrix) -> Operators:
    """Return exp(−iH_eff·length). H_eff holds all losses but that of a ladder."""
    steady = system.unobserved_loss + (0 if system.ladder else system.emission)
    drifts = []
    for values in pieces:
        rates = zip(values[len(system.driven) :], system.switched_losses, strict=True)
        loss = sum((rate * each for rate, each in rates), steady)
        drifts.append(
            expm(length / len(pieces) * (-1j * system.hamiltonian_with(values) - loss / 2))
        )
    return functools.reduce(np.matmul, reversed(drifts))


def _blocks(matrix: Operators, smallest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the entries per block, their columns, and their values[entry, row, part]."""
    padded = np.pad(matrix, [(0, -len(matrix) % ROWS), (0, 0)]).astype(np.complex64)
    tiles = padded.reshape(-1, ROWS, len(matrix)).transpose(0, 2, 1)
    tiles = np.where(np.abs(tiles) > 1e-4 * smallest, tiles, 0)
    kept = np.abs(tiles).max(axis=2) > smallest
    values = np.ascontiguousarray(tiles[kept]).view(np.float32).reshape(-1, ROWS, 2)
    return kept.sum(axis=1), np.nonzero(kept)[1].astype(np.int32), values


def _drift_tables(model: Model, system: System, edges: Floats, phase: float) -> dict[str, Any]:
    """Return the matrices between measurements; a ladder turns until its quadrature is a + a†."""
    lengths, values, which = half_drifts(system, edges)
    # −1 stands for the preparation before the first half step, and the analysis after the last.
    pairs = np.concatenate([[-1], which, [-1]]).reshape(-1, 2)
    pairs, drift_of_step = np.unique(pairs, axis=0, return_inverse=True)
    seconds = values.shape[1] * len(values) * max(system.size, 30) ** 3 * _SECONDS_PER_CUBE
    if len(pairs) * system.size**2 > _MOST_ELEMENTS or seconds > model.most_seconds:
        raise model.too_large(f"{len(pairs):,} drift matrices")
    photons = system.rest * system.ladder
    frame = np.exp(-1j * phase * photons)
    halves = list(zip(lengths, values, strict=True))
    drift = functools.lru_cache(maxsize=8)(lambda at: half_drift(system, *halves[at]))

    def between(before: int, after: int) -> Operators:
        if before < 0:
            matrix = system.named_states()
        else:
            damping = np.exp(-system.kappa * lengths[before] * photons)
            matrix = drift(before) * (damping * frame.conj())
        if after < 0:
            return system.named_states(edges[-1]).conj().T @ matrix
        return frame[:, None] * drift(after) @ matrix

    smallest, label = _DROPPED / len(edges), progress_label("drift matrices", seconds)
    shown = tqdm(pairs, desc=label, leave=False) if label else pairs
    counts, columns, entries = zip(*(_blocks(between(*p), smallest) for p in shown), strict=True)
    return {
        "drift_of_step": drift_of_step.ravel(),
        "starts": np.append(0, np.cumsum(counts)),
        "columns": np.concatenate(columns),
        "values": np.concatenate(entries),
    }


def _order(photons_per_step: float, steps: int, missed: float) -> int:
    """Return the power of c that makes M(y) complete over all the steps, but for ``missed``."""
    order = 2
    while order < 16 and steps * photons_per_step ** (order + 1) > missed * math.factorial(
        order + 1
    ):
        order += 1
    return order


def _ladder(system: System, order: int) -> np.ndarray:
    """Return ⟨i|aᵐ|i + m⟩ for m from 1 to ``order``, on the padded states."""
    size = system.size + -system.size % ROWS
    once = np.pad(np.diag(system.mode, 1).real, (0, size + order + 1 - system.size))
    return np.cumprod(once[np.arange(size)[:, None] + np.arange(order)], axis=1).astype(np.float32)


def _rows(matrices: list[Matrix], size: int, dtype: type) -> Rows:
    rows = vstack([csr_array(each) for each in (np.zeros((0, size)), *matrices)], "csr", dtype)
    return Rows(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)


def _jump_tables(system: System, edges: Floats, counting: bool) -> dict[str, Any]:
    steady = [np.sqrt(system.kappa) * system.mode] * counting + list(system.jumps)
    rates = system.pulse.magnus_values(edges).mean(axis=1)[:, len(system.driven) :].real
    loss = sum(system.switched_losses, system.unobserved_loss + counting * system.emission)
    return {
        "jumps": _rows([*steady, *system.switched], system.size, np.complex128),
        "jump_rates": np.hstack([np.ones((len(rates), len(steady))), rates]),
        "jump_bound": norm_bound(loss),
    }


def _seconds(plan: Plan) -> float:
    size, blocks = len(plan.level), len(plan.ladder) // ROWS
    drifts = ROWS * np.diff(plan.starts[::blocks])[plan.drift_of_step].sum()
    kicks = len(plan.ends) * (50 + (3 + plan.order) * (size + len(plan.mode.columns)))
    events = plan.jump_bound * plan.ends[-1] * (10 + size * plan.jump_rates.shape[1])
    return float((drifts + kicks) * _SECONDS_PER_ELEMENT + events * _SECONDS_PER_JUMP)


@functools.lru_cache(maxsize=4)
def _stepper(model: Model, dt: float) -> Stepper:
    trial, discriminator = second_trial(model), calibration(model)[0]
    system, counting = trial.system(BASIS_TOLERANCE), model.detection.counting
    edges = subdivide(system.pulse.edges(discriminator.edges), dt)
    lengths, weights = np.diff(edges), discriminator.weights_at(midpoints(edges))
    leaks = -np.expm1(-system.kappa * lengths) if system.ladder else system.kappa * lengths
    emitted = leaks.max() * bright_quanta(trial, system)
    order = 0 if counting else _order(emitted, len(lengths), 1e-2 if system.ladder else 1e-4)
    plan = Plan(
        **_drift_tables(model, system, edges, discriminator.phase),
        **_jump_tables(system, edges, counting),
        # Jumps that need not commute with c are spread on both sides of M, for second order.
        early=edges[1:] if system.ladder or counting else midpoints(edges),
        ends=edges[1:],
        leak=np.sqrt(leaks).astype(np.float32),
        weight=(weights if counting else weights * np.sqrt(lengths)).astype(np.float32),
        order=order,
        ladder=_ladder(system, order if system.ladder else 0),
        mode=_rows([system.mode * np.exp(-1j * discriminator.phase)], system.size, np.complex64),
        level=system.level,
        rest=system.rest,
    )
    sizes = float(lengths.max()), system.rest_size, system.levels
    return Stepper(plan, discriminator, model.detection.efficiency, *sizes, _seconds(plan))


def stepper(model: Model, dt: float) -> Stepper:
    """Prepare a detector for steps of at most ``dt``, which fill each part of the pulse exactly."""
    with serial_blas:
        return _stepper(model, dt)
