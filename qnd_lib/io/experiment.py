"""The experiment to run: a table to fill in, OpenQASM 3 programs and Qiskit circuits."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from math import pi
from pathlib import Path
from typing import Any

from ..errors import InputError, check_integer
from ..files import replacing
from ..tomography.protocol import PREPARATIONS, Protocol
from .export import table_rows, write_table
from .layout import circuit_name
from .output import check_output
from .source import PathLike

# Each pulse as the name of a standard gate and its angle in quarter turns.
_PULSES = {
    "id": ("id", 0),
    "x": ("x", 0),
    "x90": ("rx", 1),
    "y90": ("ry", 1),
    "xm90": ("rx", -1),
    "ym90": ("ry", -1),
}

Words = tuple[tuple[str, ...], ...]
"""The pulses on each qubit, in order of time."""


@dataclass(frozen=True)
class Program:
    """One circuit: for each register, the pulses that come before it is measured."""

    name: str
    qubits: int
    stages: dict[str, Words]

    def steps(self) -> Iterator[tuple[str, Any, int]]:
        """Yield (operation, quarter turns or register, qubit).

        Barriers stop a compiler from merging pulses, and keep the qubits' readouts simultaneous.
        """
        for register, words in self.stages.items():
            for layer in itertools.zip_longest(*words):
                yield from ((*_PULSES[pulse], q) for q, pulse in enumerate(layer) if pulse)
                yield "barrier", None, 0
            yield from (("measure", register, qubit) for qubit in range(self.qubits))
            yield "barrier", None, 0

    def qasm(self) -> str:
        """Return the circuit in OpenQASM 3."""
        lines = ["OPENQASM 3.0;", f"// {self.name}", 'include "stdgates.inc";']
        lines += [f"qubit[{self.qubits}] q;", *(f"bit[{self.qubits}] {r};" for r in self.stages)]
        for operation, argument, qubit in self.steps():
            if operation == "barrier":
                lines.append("barrier q;")
            elif operation == "measure":
                lines.append(f"{argument}[{qubit}] = measure q[{qubit}];")
            else:
                angle = {0: "", 1: "(pi/2)", -1: "(-pi/2)"}[argument]
                lines.append(f"{operation}{angle} q[{qubit}];")
        return "\n".join(lines) + "\n"

    def circuit(self) -> Any:
        """Return the circuit as a Qiskit ``QuantumCircuit``."""
        from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

        registers = {name: ClassicalRegister(self.qubits, name) for name in self.stages}
        circuit = QuantumCircuit(
            QuantumRegister(self.qubits, "q"),
            *registers.values(),
            name=self.name,
            metadata={"qnd": self.name},
        )
        for operation, argument, qubit in self.steps():
            if operation == "barrier":
                circuit.barrier()
            elif operation == "measure":
                circuit.measure(qubit, registers[argument][qubit])
            else:
                getattr(circuit, operation)(*([argument * pi / 2] if argument else []), qubit)
        return circuit


def _calibration_words() -> list[tuple[str, ...]]:
    pulses = [name for name in _PULSES if name != "id"]
    return [("id",), *((pulse,) for pulse in pulses), *itertools.product(pulses, repeat=2)]


def _programs(qubits: int, calibration: bool) -> list[Program]:
    qubits = check_integer("qubits", qubits, at_least=1, at_most=2)
    if calibration and qubits != 1:
        raise InputError(f"calibration circuits are for one qubit, got qubits={qubits}")
    paper = Protocol.paper()
    programs = [
        Program(
            circuit_name(states, gates),
            qubits,
            {
                "first": tuple(PREPARATIONS[state] for state in states),
                "second": tuple((gate,) for gate in gates),
            },
        )
        for states in itertools.product(paper.state_names, repeat=qubits)
        for gates in itertools.product(paper.gate_names, repeat=qubits)
    ]
    for word in _calibration_words() if calibration else []:
        programs.append(Program(circuit_name(["calibration"], word), 1, {"first": (word,)}))
    return programs


def protocol_circuits(qubits: int = 1, *, calibration: bool = False) -> list[Any]:
    """Return the tomography of one qubit (18 circuits) or of two (324) as Qiskit circuits.

    Each prepares a state, measures into the register ``first``, applies a gate and measures into
    ``second``. :func:`read_counts` recognises their results by the circuits' names or metadata.
    ``calibration`` adds 31 one-qubit circuits for ``spam="fit"``.
    """
    programs = _programs(qubits, calibration)
    if find_spec("qiskit") is None:
        raise InputError('Qiskit circuits need Qiskit: run pip install ".[qiskit]"')
    return [program.circuit() for program in programs]


def _tables(qubits: int, levels: int, parity: bool, calibration: bool) -> dict[str, list[Any]]:
    """Return the rows of the tables to fill in, by file name."""
    single = Protocol.qudit(levels)
    protocol = single if qubits == 1 else Protocol.product(single, single)
    rows = table_rows(Protocol.parity(), 2) if parity else table_rows(protocol, protocol.dimension)
    tables = {"counts.csv": [row | {"count": None} for row in rows]}
    if calibration:
        tables["calibration.csv"] = [
            {"gates": " ".join(word), "outcome": outcome, "count": None}
            for word in _calibration_words()
            for outcome in (0, 1)
        ]
    return tables


def write_experiment(
    folder: PathLike, qubits: int, levels: int, parity: bool, calibration: bool
) -> dict[str, int]:
    """Write the experiment, and return the number of rows or circuits under each name written.

    A qutrit and a parity check get only the table, since their circuits depend on the hardware.
    Nothing is written if any of the files exists.
    """
    if levels == 3 and (qubits > 1 or parity):
        raise InputError("levels=3 is for a single qutrit, not for two qubits or a parity check")
    if calibration and (levels == 3 or parity):
        raise InputError("calibration circuits are for one qubit, not a qutrit or a parity check")
    programs = [] if levels == 3 or parity else _programs(qubits, calibration)
    tables, root = _tables(qubits, levels, parity, calibration), Path(folder).expanduser()
    texts = {f"qasm/{program.name}.qasm": program.qasm() for program in programs}
    with_qiskit = bool(programs) and find_spec("qiskit") is not None
    for name in (*tables, *texts, *["circuits.qpy"] * with_qiskit):
        check_output(root / name)
    for name, rows in tables.items():
        write_table(rows, root / name)
    for name, text in texts.items():
        with replacing(root / name) as temporary:
            temporary.write_text(text, encoding="ascii")
    written = {name: len(rows) for name, rows in tables.items()}
    if programs:
        written["qasm"] = len(programs)
    if with_qiskit:
        from qiskit import qpy

        with replacing(root / "circuits.qpy") as temporary, temporary.open("wb") as stream:
            qpy.dump([program.circuit() for program in programs], stream)
        written["circuits.qpy"] = len(programs)
    return written
