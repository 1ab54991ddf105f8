"""What the circuits that were run determine, and what they leave open.

The probabilities of a setting are linear in each Eₙ. A quantity is determined if it lies in the
span of the settings' products effect ⊗ state, with the effects of an ideal last readout.
"""

from typing import NamedTuple

import numpy as np

from ..errors import InputError, shown
from ..instrument.quantifiers import Observable
from . import convex
from .circuits import LEVELS
from .counts import Counts

_NULL = 1e-10


class Survey(NamedTuple):
    """The reach of an experiment."""

    observable: Observable
    rank: int
    """The number of the instrument's parameters that the settings fix."""
    complete: bool
    qndness: bool
    """Whether Q is determined. F always is."""
    inputs: np.ndarray
    """An orthonormal basis of the input operators on which the back-action is determined."""
    resolved: bool
    """Whether the real readout, at these shots, probes what an ideal one would."""
    axes: np.ndarray
    """The coordinates of a state that the circuits reach."""
    classical: bool
    """Whether those are the populations alone."""
    gated: bool
    """Whether gates, strings or calibration circuits set the pulses apart from the readout."""
    leaked_outcome: int | None
    """The outcome that shows leakage, 1 if only the gates do, or None if nothing does."""


def visits(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """Return states, and how often [state, gate] a readout met each and that gate followed.

    Within a string the states are those that an ideal readout and ideal gates would leave.
    """
    protocol = counts.protocol
    if not counts.strings:
        return protocol.states, counts.shots.astype(float)
    states = np.concatenate([protocol.states, LEVELS])
    met = np.pad(counts.shots.astype(float), ((0, 2), (0, 0)))
    for (state, word), (_, times) in counts.strings.items():
        start = protocol.state_names.index(str(state))
        gates = np.array([protocol.gate_names.index(gate) for gate in word])
        flips = np.cumsum(np.equal(word[:-1], "x")) % 2
        met[start, gates[0]] += times.sum()
        for level, share in enumerate(states[start].diagonal().real.round()):
            np.add.at(met, (-2 + (flips + level) % 2, gates[1:]), share * times.sum())
    return states, met


def _gram(states: np.ndarray, run: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Return Σ zzᵀ over z = effect ⊗ state, for effects [gate, outcome, coordinate]."""
    by_gate = np.einsum("sg,sb,sd->gbd", run, states, states)
    gram = np.tensordot(effects.mT @ effects, by_gate, (0, 0)).transpose(0, 2, 1, 3)
    return gram.reshape(effects.shape[-1] * states.shape[1], -1)


def _spaces(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return bases, as rows, of the directions that a Gram matrix fixes and of the others."""
    values, vectors = np.linalg.eigh(gram)
    return vectors.T[values > _NULL], vectors.T[values <= _NULL]


def _fixed(open_directions: np.ndarray, functionals: np.ndarray) -> bool:
    return bool((np.abs(functionals @ open_directions.T) < 1e-6).all())


def _leaked_outcome(counts: Counts, states: np.ndarray, run: np.ndarray) -> int | None:
    """Return the outcome to expect of a higher level, if the circuits tell it from g and e."""
    if counts.protocol.dimension != 2 or counts.outcomes > 4:
        return None
    seen = counts.array.sum(axis=(0, 1, 2)) + counts.array.sum(axis=(0, 1, 3))
    for outcomes, _ in counts.strings.values():
        seen += np.bincount(outcomes.ravel(), minlength=counts.outcomes)
    if seen[2:].any():
        return 2 + int(seen[2:].argmax())
    # A level that reads as 1 both before and after an x can be neither g nor e.
    stuck = any("x" in circuit.gates[1:] for circuit in counts.strings)
    ideal = convex.coordinates(LEVELS)
    effects = np.zeros((counts.protocol.shape[1], 3, 5))
    effects[:, :2, :4] = ideal @ convex.to_transfer(counts.protocol.channels)
    effects[:, 1:, 4] = 1, stuck
    leakage = np.kron(np.eye(5)[4], np.eye(4)[0])
    return 1 if _fixed(_spaces(_gram(states, run, effects))[1], leakage) else None


def _reached(counts: Counts, states: np.ndarray, run: np.ndarray) -> np.ndarray:
    """Return the coordinates of the populations if the circuits reach no others, or else all."""
    basis = convex.basis(counts.protocol.dimension)
    diagonal = np.abs(np.einsum("aii->ai", basis)).any(axis=1)
    gates = convex.to_transfer(counts.protocol.channels[run.any(axis=0)])
    coherent = [
        states[run.any(axis=1)][:, ~diagonal],
        gates[:, diagonal][:, :, ~diagonal],
        gates[:, ~diagonal][:, :, diagonal],
        np.array([gate not in ("id", "x") for word in counts.calibration for gate in word], float),
    ]
    return np.flatnonzero(diagonal | any((np.abs(part) > 1e-12).any() for part in coherent))


def survey(counts: Counts, observable: Observable, povm: np.ndarray) -> Survey:
    """Return what the counts determine, given an estimate of the POVM. Refuse if not even F."""
    matrices, met = visits(counts)
    states, run = convex.coordinates(matrices), met > 0
    size, projectors = states.shape[1], convex.coordinates(observable.projectors)
    prepared = states.T * run.sum(axis=1) @ states
    spanned, missed = _spaces(prepared)
    if not _fixed(missed, projectors):
        names = np.array(counts.protocol.state_names)[run[: len(counts.shots)].any(axis=1)]
        raise InputError(
            f"these data determine none of F, Q and D: the states {shown(names.tolist())} do not "
            "show how every eigenstate is read. Prepare each of them: for a qubit, g and e"
        )
    gates = convex.to_transfer(counts.protocol.channels)
    actual = _gram(states, run, convex.coordinates(povm) @ gates)
    # Shot noise makes almost any estimated POVM complete on paper, so the weakest direction must
    # stand clear of that noise.
    noise = max(3**2 * size / met.sum(), _NULL) * np.linalg.eigvalsh(prepared)[len(missed)]
    if resolved := bool(np.linalg.eigvalsh(actual)[0] > noise):
        fixed, unknown = np.eye(size**2), np.zeros((0, size**2))
    else:
        fixed, unknown = _spaces(_gram(states, run, projectors @ gates))
        resolved = bool(np.linalg.eigvalsh(fixed @ actual @ fixed.T)[0] > noise)
    hidden = convex.coordinates(observable.compatible) @ unknown.reshape(-1, size, size)
    hidden = hidden.reshape(-1, size)
    axes = _reached(counts, states, run)
    flat = len(axes) < size and _fixed(np.delete(np.eye(size), axes, axis=0), projectors)
    turned = np.abs(gates[run.any(axis=0)] - np.eye(size)).max() > 1e-12
    return Survey(
        observable=observable,
        rank=counts.outcomes * len(fixed) - len(spanned),
        complete=not len(unknown),
        qndness=_fixed(unknown, np.array([np.kron(p, p) for p in projectors])),
        inputs=convex.operators(_spaces(hidden.T @ hidden)[1]),
        resolved=resolved,
        axes=axes if flat else np.arange(size),
        classical=flat,
        gated=bool(counts.strings or counts.calibration or turned),
        leaked_outcome=_leaked_outcome(counts, states, run),
    )
