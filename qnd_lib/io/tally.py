"""What a reader hands over: the outcomes of each circuit, under the file's own labels."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..tomography.counts import MAX_COUNT, MAX_OUTCOMES

MAX_QUBITS = 3

Labels = tuple[Any, ...]
"""One label for each qubit."""


class DeadDetector(InputError):
    """The data of one detector say nothing. That does not stop the others in its file."""


class Entry(NamedTuple):
    """The outcomes [row, readout, qubit] of one circuit, and how often each row occurred.

    ``gates`` stand between the readouts, and are None if the data do not name them. A calibration
    circuit has no ``state``, and applies its gates before its one readout.
    """

    place: str
    state: Labels | None
    gates: tuple[Labels, ...] | None
    outcomes: np.ndarray
    times: np.ndarray
    herald: bool = False
    """Whether the first of the outcomes was read before the preparation."""
    entangler: str = ""
    run: str | None = None
    """The rows of one run must differ from each other; with None, repeats are added up."""
    rows: Sequence[int] = ()
    """The number that each row has in a table."""

    @property
    def readouts(self) -> int:
        """The number of readouts, without a herald."""
        return self.outcomes.shape[1] - self.herald

    def where(self, row: int = 0) -> str:
        """Name a row for a message."""
        return f"{self.place}, row {self.rows[row]}" if self.rows else self.place

    def selected(self) -> "Entry":
        """Return the shots whose herald is 0, without the herald."""
        if not self.herald:
            return self
        kept = ~self.outcomes[:, 0].any(axis=1)
        return self._replace(
            outcomes=self.outcomes[kept, 1:], times=self.times[kept], herald=False, rows=()
        )


@dataclass
class Findings:
    """What a reader found about one detector.

    ``order`` lists the (state, gates) of a job's circuits as it looped over them, with None for
    a circuit of another experiment. ``assumed`` holds remarks on the whole file, of which the user
    is told once, however many detectors it has.
    """

    source: str
    provenance: dict[str, Any]
    order: list[tuple[Labels | None, Sequence[Labels]] | None] | None = None
    entries: list[Entry] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def circuits(self) -> list[Any]:
        """Return the data of each circuit, with its ``state`` and ``gates``."""
        return self.entries

    def warn(self, text: str) -> None:
        """Tell the user now, and keep the remark for the report."""
        self.provenance = self.provenance | {"remarks": [*self.provenance.get("remarks", []), text]}
        warnings.warn(f"{self.source}: {text}", stacklevel=2)


@dataclass
class Tally(Findings):
    """The outcomes of one detector. ``clouds`` is the argument of :class:`Counts`."""

    least_outcomes: int = 2
    clouds: dict[str, Any] | None = None

    def add(
        self,
        place: str,
        state: Labels | None,
        gates: Sequence[Labels] | None,
        outcomes: Any,
        times: Any = None,
        herald: bool = False,
        **details: Any,
    ) -> None:
        """Add an :class:`Entry`. The axis of the qubits may be left out, and so may ``times``.

        Without ``times`` each row of ``outcomes`` is one shot.
        """
        array = np.asarray(outcomes)
        if not len(array):
            return
        if not 0 <= array.min() <= array.max() < MAX_OUTCOMES:
            raise InputError(f"{place}: outcomes must lie from 0 to {MAX_OUTCOMES - 1}")
        array = np.ascontiguousarray(np.atleast_3d(array), np.uint8)
        if times is None:
            keys = array.reshape(len(array), -1).view(f"V{array[0].size}")
            _, first, times = np.unique(keys, return_index=True, return_counts=True)
            array = array[first]
        times = np.asarray(times, float).clip(max=2 * MAX_COUNT)
        steps = None if gates is None else tuple(map(tuple, gates))
        entry = Entry(place, state and tuple(state), steps, array, times, herald, **details)
        needed = 1 if state is None else entry.readouts if steps is None else len(steps) + 1
        if entry.readouts != needed or (state is not None and needed < 2):
            raise InputError(
                f"{entry.where()}: expected {max(needed, 1 + bool(state))} outcomes, "
                f"got {entry.readouts}; each gate stands between two readouts"
            )
        self.entries.append(entry)
