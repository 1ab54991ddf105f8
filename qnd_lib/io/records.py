"""What a job recorded: the classical bits, or the IQ points, of each of its circuits."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, shown
from .programs import Program
from .source import check_size, located

MAX_BITS = 100_000

Bits = tuple[int | str, ...]
"""Classical bits, each by its number or as ``register[index]``."""


def packed(values: Collection[int], width: int) -> np.ndarray:
    """Return integers of at most ``width`` bits as bytes [row, byte], the lowest byte first."""
    size = width // 8 + 1
    check_size("its table of bits", len(values) * size)
    data = b"".join(value.to_bytes(size, "little") for value in values)
    return np.frombuffer(data, np.uint8).reshape(-1, size)


@dataclass(frozen=True, eq=False)
class Record:
    """The outcomes of one circuit.

    ``rows`` holds bytes [row, byte], with classical bit b at place b % 8 of byte b // 8, and each
    row occurred ``times`` times, or once. Kerneled ``rows`` are complex points [shot, bit].

    ``registers`` gives the bits of each named register. ``ordered`` is False where the result
    does not record the order of its registers, so that only their names identify a bit.
    """

    name: str
    rows: np.ndarray = field(default_factory=lambda: np.zeros((0, 1), np.uint8))
    times: np.ndarray | None = None
    width: int | None = None
    registers: Mapping[str, Sequence[int]] = field(default_factory=dict)
    ordered: bool = True
    metadata: Mapping[str, Any] = field(default_factory=dict)
    fault: str = ""
    """Why the circuit has no usable outcomes, which matters only if the tomography needs it."""
    on_device: bool = False
    """Whether the result shows that the circuit was laid out on a device."""
    active_qubits: frozenset[int] | None = None
    """The physical qubits that it acted on, which only Aer reports."""

    @property
    def kerneled(self) -> bool:
        """Whether it holds IQ points in place of bits."""
        return self.rows.dtype.kind == "c"

    def position(self, bit: int | str) -> int:
        """Return the position of a bit given by its number or as ``register[index]``."""
        if isinstance(bit, int):
            if not self.ordered:
                example = f'"{next(iter(self.registers))}[0]"'
                raise InputError(f"it has several registers: name bit {bit} as in {example}")
            if self.width is not None and bit >= self.width:
                raise InputError(f"it has {self.width} classical bits, so no bit {bit}")
            return bit
        match = re.fullmatch(r"(\w+)(?:\[(\d{1,6})\])?", bit)
        bits = self.registers.get(match[1], ()) if match else ()
        index = int(match[2]) if match and match[2] else 0 if len(bits) == 1 else len(bits)
        if index >= len(bits):
            known = ", ".join(f"{name} of {len(b)}" for name, b in self.registers.items())
            raise InputError(f"it has no bit {shown(bit)}; its registers are: {known or 'unnamed'}")
        return bits[index]

    def uses_bits_from(self, bit: int) -> bool:
        """Tell whether this bit or a higher one is ever 1; hexadecimal keys show no width."""
        if self.kerneled:
            return self.rows.shape[1] > bit
        ever = np.bitwise_or.reduce(self.rows, axis=0)
        return bool(int.from_bytes(ever.tobytes(), "little") >> bit)

    def outcomes(self, bits: Bits) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the values [row, bit] of some bits, and how often each row occurred."""
        if self.fault:
            raise InputError(self.fault)
        positions = np.array([self.position(bit) for bit in bits])
        if len(set(positions)) < len(positions):
            raise InputError(f"one bit cannot hold two outcomes, got {shown(list(bits))}")
        if self.kerneled:
            return self.rows[:, positions], None
        stored = positions < 8 * self.rows.shape[1]
        columns = self.rows[:, np.where(stored, positions // 8, 0)]
        values = columns >> (positions % 8).astype(np.uint8) & stored
        if len(bits) > 8:
            return values, self.times
        places = np.arange(len(bits), dtype=np.uint8)
        times = np.bincount(values @ (1 << places), self.times).astype(np.int64)
        seen = np.flatnonzero(times)
        return seen[:, None] >> places & 1, times[seen]


@dataclass
class Job:
    """The circuits of a result, and what it says about where and how they ran."""

    provenance: dict[str, Any]
    records: list[Record] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)
    """Where each of several results that were read as one job ends."""
    in_order: bool = True
    remarks: dict[str, None] = field(default_factory=dict)
    """Warnings, each once, that hold for all its detectors."""

    @property
    def source(self) -> str:
        """The name of the file."""
        return self.provenance["source"]


class Part(NamedTuple):
    """A detector's share of one circuit: what was done, and the bits of each readout in turn."""

    record: Record
    program: Program
    bits: Bits

    def place(self, job: Job) -> str:
        """Name the circuit for a message."""
        return f"{job.source}, circuit {shown(self.record.name)}"

    def outcomes(self, job: Job) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the values [row, readout, qubit], and how often each row occurred."""
        with located(self.place(job)):
            values, times = self.record.outcomes(self.bits)
        return values.reshape(-1, len(self.program.registers), self.program.qubits), times


@dataclass
class Detector:
    """All that a job holds of one detector."""

    parts: list[Part]
    provenance: dict[str, Any]
    remarks: list[str] = field(default_factory=list)


def own_name(metadata: Any, fallback: Any) -> str:
    """Return a circuit's name. Its metadata come first, since a sampler keeps nothing else."""
    own = metadata.get("qnd") if isinstance(metadata, Mapping) else None
    return str(own or fallback)
