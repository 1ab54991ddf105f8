"""Where a circuit runs: the note that travels with it, in its metadata, into the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, check_integer, shown

KEY = "qnd_placement"
VERSION = 1

Group = tuple[int, ...]
"""The physical qubits of one detector, the first as the leftmost tensor factor."""

_GEOMETRY = ("neighbours", "coordinates")


def group_name(group: Group) -> str:
    """Return "qubit 9" or "pair 3-4"."""
    return f"{'qubit' if len(group) == 1 else 'pair'} {'-'.join(map(str, group))}"


@dataclass(frozen=True)
class Placement:
    """The detectors that one circuit reads side by side.

    Bit i of each register is the i-th qubit of ``groups``. ``conditions`` must be the same for all
    circuits of a detector. ``geometry`` has an entry for each qubit of each group; to keep jobs
    small, only the first circuit of a batch carries it.
    """

    CONDITIONS = ("backend", "ring_down_ns", "mid_circuit")

    groups: Sequence[Group]
    conditions: Mapping[str, Any]
    geometry: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    @property
    def qubits(self) -> list[int]:
        """The physical qubits, in the order of a register's bits."""
        return [qubit for group in self.groups for qubit in group]

    def to_metadata(self) -> dict[str, Any]:
        """Return the entry of a circuit's metadata, in values that JSON can hold."""
        groups = [list(group) for group in self.groups]
        return {KEY: {"version": VERSION, "qubits": groups, **self.conditions, **self.geometry}}

    @staticmethod
    def of(metadata: Mapping[str, Any]) -> "Placement | None":
        """Undo :meth:`to_metadata`; None for a circuit that was not pinned."""
        if (note := metadata.get(KEY)) is None:
            return None
        if (version := note.get("version")) != VERSION:
            raise InputError(
                f"its metadata have version {shown(version)}, and this qnd-lib reads {VERSION}"
            )
        placement = Placement(
            [tuple(check_integer("a qubit", qubit) for qubit in group) for group in note["qubits"]],
            {key: note[key] for key in Placement.CONDITIONS if key in note},
            {key: note[key] for key in _GEOMETRY if key in note},
        )
        if len(set(placement.qubits)) < len(placement.qubits):
            raise InputError(f"its metadata name a qubit twice: {shown(note['qubits'])}")
        return placement

    def provenance(self, index: int) -> dict[str, Any]:
        """Return what is known about one of the groups."""
        geometry = {key: values[index] for key, values in self.geometry.items()}
        return {"qubits": list(self.groups[index]), **self.conditions, **geometry}
