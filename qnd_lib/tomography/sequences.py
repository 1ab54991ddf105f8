"""The probability of a sequence of outcomes, and its derivatives, by a forward-backward pass.

A circuit with the outcomes n₁ … n_L has p = last[n_L] · G_{L−1} R[n_{L−1}] ⋯ G₁ R[n₁] · start.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..compiled import compiled
from .circuits import Circuit
from .counts import Counts, Strings

_RESCALE = 1e60


class Frame(NamedTuple):
    """All that acts in an experiment, for a batch of models along the first axis.

    A state is a vector of the coordinates of :mod:`.convex`, and then the leaked population.
    """

    readout: np.ndarray
    """The transfer matrices R of the instrument, [:, outcome, state, state]."""
    last: np.ndarray
    """The POVM of a circuit's last readout, [:, outcome, state]."""
    starts: np.ndarray
    """What each circuit's first readout meets, [:, circuit, state]."""
    gates: np.ndarray
    """The transfer matrices G, [:, gate, state, state]."""


class Rows(NamedTuple):
    """Sequences of outcomes, padded to one length, and the circuit that each belongs to."""

    circuit: np.ndarray
    outcomes: np.ndarray


class Schedule:
    """The circuits of some counts: all settings, then any calibration circuits, then strings."""

    def __init__(self, counts: Counts, calibration: bool) -> None:
        names, outcomes = counts.protocol.gate_names, counts.outcomes
        settings = [Circuit(s, (gate,)) for s in counts.protocol.state_names for gate in names]
        words = counts.calibration if calibration else {}
        self.circuits = [*settings, *(Circuit(None, word) for word in words), *counts.strings]
        self.tables = (
            counts.array.reshape(-1, outcomes**2),
            np.array(list(words.values()), int).reshape(-1, outcomes),
        )
        self.first_string = len(settings) + len(words)
        self.lengths = np.array([circuit.readouts for circuit in self.circuits], np.int64)
        self.words = np.zeros((len(self.circuits), self.lengths.max()), np.int64)
        """The gate after each readout, by its number in the protocol."""
        for word, (state, gates) in zip(self.words, self.circuits, strict=True):
            if state is not None:
                word[: len(gates)] = [names.index(gate) for gate in gates]
        pairs, single = (np.array(list(np.ndindex(*[outcomes] * n))) for n in (2, 1))
        self._cells = [pairs] * len(settings) + [single] * len(words)

    def rows(self, strings: Mapping[Circuit, Strings]) -> Rows:
        """Return every cell of the tables, and then these strings."""
        parts = self._cells + [outcomes for outcomes, _ in strings.values()]
        circuit = np.arange(len(parts)).repeat([len(part) for part in parts])
        padded = np.zeros((len(circuit), self.words.shape[1]), np.uint8)
        padded[np.arange(padded.shape[1]) < self.lengths[circuit, None]] = np.concatenate(
            [part.ravel() for part in parts]
        )
        return Rows(circuit, padded)


class Chances(NamedTuple):
    """Probabilities [:, row] as ``scaled``·exp(``shift``), since long strings would underflow."""

    scaled: np.ndarray
    shift: np.ndarray

    @property
    def logarithm(self) -> np.ndarray:
        """ln p, finite even where p is 0."""
        return np.log(self.scaled.clip(1e-300)) + self.shift


def follow(
    frame: Frame, schedule: Schedule, rows: Rows, derive: bool = False, gates: bool = False
) -> tuple[Chances, Frame]:
    """Return the probabilities, and with ``derive`` the derivatives of the ``scaled`` ones.

    These have a second axis for the row, and those by ``starts`` are by the row's own start.
    Those by the gates are made only if asked for.
    """
    frame = Frame(*(np.array(part, float, order="C") for part in frame))
    shape = (len(frame.readout), len(rows.circuit))
    wanted = (shape[0], shape[1] * derive)
    slopes = Frame(
        np.zeros((*wanted, *frame.readout.shape[1:])),
        np.zeros((*wanted, *frame.last.shape[1:])),
        np.zeros((*wanted, frame.starts.shape[2])),
        np.zeros((*wanted, frame.gates.shape[1] * gates, *frame.gates.shape[2:])),
    )
    chances = Chances(np.zeros(shape), np.zeros(shape))
    work = np.zeros((2, schedule.words.shape[1] + 1, frame.starts.shape[2]))
    factors = np.zeros(schedule.words.shape[1])
    _follow(*frame, schedule.words, schedule.lengths, *rows, *chances, *slopes, *work, factors)
    return chances, slopes


Array = np.ndarray


@compiled
def _follow(
    readout: Array,
    last: Array,
    starts: Array,
    gates: Array,
    words: Array,
    lengths: Array,
    circuit: Array,
    outcomes: Array,
    p: Array,
    shift: Array,
    by_readout: Array,
    by_last: Array,
    by_start: Array,
    by_gate: Array,
    before: Array,
    after: Array,
    factors: Array,
) -> None:
    """``before`` and ``after`` hold the state at each readout; their last rows, the effect."""
    size, spare = starts.shape[2], len(factors)
    for b in range(p.shape[0]):
        for row in range(p.shape[1]):
            c = circuit[row]
            end = lengths[c] - 1
            for i in range(size):
                before[0, i] = starts[b, c, i]
            for t in range(end):
                n, g, largest = outcomes[row, t], words[c, t], 0.0
                for i in range(size):
                    total = 0.0
                    for j in range(size):
                        total += readout[b, n, i, j] * before[t, j]
                    after[t, i] = total
                    largest = max(largest, abs(total))
                factors[t] = 1.0
                if t and largest * _RESCALE < 1:
                    factors[t] = _RESCALE
                    shift[b, row] -= np.log(_RESCALE)
                for i in range(size):
                    total = 0.0
                    for j in range(size):
                        total += gates[b, g, i, j] * after[t, j]
                    before[t + 1, i] = total * factors[t]
            n = outcomes[row, end]
            for i in range(size):
                p[b, row] += last[b, n, i] * before[end, i]
            if by_last.shape[1] == 0:
                continue

            for i in range(size):
                by_last[b, row, n, i] = before[end, i]
                before[spare, i] = last[b, n, i]
            for t in range(end - 1, -1, -1):
                n, g = outcomes[row, t], words[c, t]
                for j in range(size):
                    total = 0.0
                    for i in range(size):
                        total += before[spare, i] * gates[b, g, i, j]
                    after[spare, j] = total * factors[t]
                if by_gate.shape[2]:
                    for i in range(size):
                        effect = before[spare, i] * factors[t]
                        for j in range(size):
                            by_gate[b, row, g, i, j] += effect * after[t, j]
                for j in range(size):
                    total = 0.0
                    for i in range(size):
                        total += after[spare, i] * readout[b, n, i, j]
                        by_readout[b, row, n, i, j] += after[spare, i] * before[t, j]
                    before[spare, j] = total
            for i in range(size):
                by_start[b, row, i] = before[spare, i]
