"""Strings of readouts beside a fitted model: a test of the fit, and the decay of agreement.

Nearly every long string occurs once, so their own deviance tests nothing. The test is of each
outcome given the two outcomes and gates before it, in each stretch of the strings.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .circuits import LEVELS, Circuit
from .counts import Counts, Strings
from .protocol import Protocol
from .sequences import Frame, Schedule

_STRETCHES = 4


class Agreement(NamedTuple):
    """How often each readout after the first repeats the one before it, or after x reverses it."""

    label: str
    measured: list[float]
    std: list[float]
    predicted: list[float]


def observed_windows(strings: Mapping[Circuit, Strings], outcomes: int) -> np.ndarray:
    """Return counts [string, readout, the two outcomes before it, its own], with 0s in front."""
    longest = max(circuit.readouts for circuit in strings)
    windows = np.zeros((len(strings), longest * outcomes**3))
    for counted, (rows, times) in zip(windows, strings.values(), strict=True):
        padded = np.pad(rows.astype(np.int32), ((0, 0), (2, 0)))
        cell = (padded[:, :-2] * outcomes + padded[:, 1:-1]) * outcomes + rows
        cell += outcomes**3 * np.arange(rows.shape[1], dtype=np.int32)
        counted += np.bincount(cell.ravel(), times.repeat(rows.shape[1]), len(counted))
    return windows.reshape(len(strings), longest, *[outcomes] * 3)


def pair_table(counts: Counts) -> tuple[np.ndarray, Protocol]:
    """Return counts of two readouts and their protocol, for a first estimate of the instrument.

    Strings are cut into pairs, whose input is taken to be what the readout before them left.
    """
    if not counts.strings:
        return counts.array, counts.protocol
    protocol, outcomes = counts.protocol, counts.outcomes
    table = np.zeros((len(counts.array) + 2, *counts.array.shape[1:]))
    table[:-2], table[-2:] = counts.array, 0.01  # No string may be ruled out from the start.
    windows = observed_windows(counts.strings, outcomes)
    for (state, word), seen in zip(counts.strings, windows, strict=True):
        gates = [protocol.gate_names.index(gate) for gate in word]
        table[protocol.state_names.index(str(state)), gates[0]] += seen[1, 0]
        for level in (0, 1):
            inputs = -2 + (level + np.equal(word[:-1], "x")) % 2
            np.add.at(table, (inputs, gates[1:]), seen[2 : len(word) + 1, level])
    return table, Protocol([*protocol.states, *LEVELS], list(protocol.channels))


def predicted_windows(frame: Frame, trace: np.ndarray, schedule: Schedule) -> np.ndarray:
    """Return the probabilities of those windows in one model's frame, which has no batch axis."""
    words, lengths = (a[schedule.first_string :] for a in (schedule.words, schedule.lengths))
    outcomes = len(frame.readout)
    states = np.zeros((len(words), outcomes, outcomes, len(trace)))
    states[:, 0, 0] = frame.starts[schedule.first_string :]
    windows = np.zeros((*words.shape, *[outcomes] * 3))
    for t in range(words.shape[1]):
        povm = np.where(lengths[:, None, None] == t + 1, frame.last, trace @ frame.readout)
        windows[:, t] = (lengths[:, None, None, None] > t) * (states @ povm.mT[:, None])
        steps = frame.gates[words[:, t], None] @ frame.readout
        states = np.einsum("cnij,cbj->cbni", steps, states.sum(axis=1))
    return windows.clip(0)


def pooled(windows: np.ndarray, circuits: list[Circuit]) -> np.ndarray:
    """Return [context, outcome]; a context is a start, a stretch, two gates and two outcomes."""
    starts = sorted({str(circuit.state) for circuit in circuits})
    total = np.zeros((len(starts), _STRETCHES + 3, 2, 2, *windows.shape[2:]))
    for counted, (state, gates) in zip(windows, circuits, strict=True):
        length = len(gates) + 1
        stretch = 2 + _STRETCHES * np.arange(length) // length
        stretch[[0, 1, -1]] = 0, 1, _STRETCHES + 2
        flips = np.r_[0, 0, np.equal(gates, "x")]
        np.add.at(
            total[starts.index(str(state))], (stretch, flips[:-1], flips[1:]), counted[:length]
        )
    return total.reshape(-1, windows.shape[-1])


def conditional_counts(
    strings: Mapping[Circuit, Strings], predicted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the observed and the expected counts [context, outcome]."""
    shots = np.array([times.sum() for _, times in strings.values()]).reshape(-1, 1, 1, 1, 1)
    observed = pooled(observed_windows(strings, predicted.shape[-1]), list(strings))
    shares = pooled(shots * predicted, list(strings)) + 1e-300
    return observed, shares / shares.sum(1, keepdims=True) * observed.sum(1, keepdims=True)


def free_frequencies(counts: Counts) -> int:
    """Return how many frequencies the test of the strings compares."""
    if not counts.strings:
        return 0
    observed = pooled(observed_windows(counts.strings, counts.outcomes), list(counts.strings))
    return int(observed.any(axis=1).sum()) * (counts.outcomes - 1)


def agreement(counts: Counts, predicted: np.ndarray) -> tuple[Agreement, ...]:
    """Return the curves of strings of id, of x, and of both.

    Strings with an x are summed over their starts: each alone would zigzag between g and e.
    """
    observed = observed_windows(counts.strings, counts.outcomes)
    sums: dict[str, np.ndarray] = {}
    flipped = dict.fromkeys(str(state) for state, gates in counts.strings if "x" in gates)
    for (state, gates), seen, chances in zip(counts.strings, observed, predicted, strict=True):
        start = " or ".join(flipped) if "x" in gates else state
        label = f"{start}, {' and '.join(sorted(set(gates)))}"
        total = sums.setdefault(label, np.zeros((3, observed.shape[1] - 1)))
        right = np.where(np.reshape(np.equal(gates, "x"), (-1, 1, 1)), 1 - np.eye(2), np.eye(2))
        shots = seen[0].sum()
        for row, windows in enumerate((seen, shots * chances)):
            pairs = windows[1 : len(gates) + 1].sum(axis=1)[:, :2, :2]
            total[row, : len(gates)] += (right * pairs).sum(axis=(1, 2))
        total[2, : len(gates)] += shots
    curves = []
    for label, total in sums.items():
        agreeing, expected, shots = total[:, total[2] > 0]
        std = np.sqrt((agreeing + 0.5) * (shots - agreeing + 0.5) / (shots + 1)) / shots
        values = (agreeing / shots, std, expected / shots)
        curves.append(Agreement(label, *(value.tolist() for value in values)))
    return tuple(curves)
