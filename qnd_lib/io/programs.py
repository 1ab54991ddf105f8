"""The circuits of each experiment as pulses and readouts, and the names that say which is which."""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError, check_choice, check_integer
from ..tomography.circuits import PREPARATIONS
from ..tomography.protocol import Protocol
from .tally import Labels

EXPERIMENTS = ("paper", "quick", "full", "strings")

PULSES = {
    "id": ("id", 0),
    "x": ("x", 0),
    "x90": ("rx", 1),
    "y90": ("ry", 1),
    "xm90": ("rx", -1),
    "ym90": ("ry", -1),
}
"""Each pulse as the name of a standard gate and its angle in quarter turns."""

_PATTERNS = ("id", "x", "mixed")
_NAME = re.compile(r"qnd-([\w.]+)-([\w.]+?)(?:-(\d{1,4}))?(-herald)?(?:\.qasm)?")


class Step(NamedTuple):
    """What all qubits do at once: "pulses", "measure" into a register, or "wait"."""

    kind: str
    pulses: Labels = ()
    """Empty labels for the qubits that do nothing."""
    register: str = ""


@functools.lru_cache(maxsize=8)
def _patterns(readouts: int) -> dict[str, tuple[Labels, ...]]:
    words = Protocol.strings(readouts).patterns
    return {name: tuple(zip(word)) for name, word in zip(_PATTERNS, words, strict=True)}


@dataclass(frozen=True)
class Program:
    """One circuit: prepare ``state`` and read, then apply each of ``gates`` and read again.

    A calibration circuit has no state: it applies all its gates and reads once. A ``herald`` is
    one more readout, before everything else.
    """

    state: Labels | None
    gates: tuple[Labels, ...]
    herald: bool = False

    @property
    def qubits(self) -> int:
        """The number of qubits that are read together."""
        return len(self.gates[0])

    @property
    def registers(self) -> tuple[str, ...]:
        """The register of each readout, in order of time."""
        readouts = 1 if self.state is None else len(self.gates) + 1
        names = ("first", "second", *(f"readout{n}" for n in range(3, readouts + 1)))
        return ("herald",) * self.herald + names[:readouts]

    @property
    def name(self) -> str:
        """Such as qnd-g.e-id.x90, qnd-calibration-x.y90, qnd-e-mixed-40 or qnd-g-x-herald."""
        gates = ".".join(itertools.chain(*self.gates))
        if self.state and len(self.gates) > 1:
            patterns = _patterns(readouts := len(self.gates) + 1)
            gates = next(f"{key}-{readouts}" for key in patterns if patterns[key] == self.gates)
        return f"qnd-{'.'.join(self.state or ['calibration'])}-{gates}" + "-herald" * self.herald

    @staticmethod
    def named(name: str) -> "Program | None":
        """Undo :attr:`name`; None for a circuit that is not ours."""
        if not (match := _NAME.fullmatch(name)):
            return None
        state, gates, herald = tuple(match[1].split(".")), match[2].split("."), bool(match[4])
        if state == ("calibration",) and not match[3]:
            return Program(None, tuple(zip(gates)), herald)
        if len(state) != len(gates):
            raise InputError("it needs one gate a state")
        if match[3]:
            pattern = check_choice("string", match[2], _PATTERNS)
            return Program(state, _patterns(int(match[3]))[pattern], herald)
        return Program(state, (tuple(gates),), herald)

    def steps(self) -> Iterator[Step]:
        """Yield the steps in order of time. The cavity empties in a wait."""
        stages: list[tuple[Labels, ...]] = [self.gates]
        if self.state is not None:
            words = (PREPARATIONS[state] for state in self.state)
            stages = [tuple(itertools.zip_longest(*words, fillvalue="")), *zip(self.gates)]
        stages = [()] * self.herald + stages
        for stage, (layers, register) in enumerate(zip(stages, self.registers, strict=True)):
            if stage:
                yield Step("wait")
            yield from (Step("pulses", layer) for layer in layers)
            yield Step("measure", register=register)

    def qasm(self, ring_down_ns: float = 0) -> str:
        """Return the circuit in OpenQASM 3.

        Barriers stop a compiler from merging pulses, and keep the qubits' readouts simultaneous.
        """
        lines = ["OPENQASM 3.0;", f"// {self.name}", 'include "stdgates.inc";']
        lines += [f"qubit[{self.qubits}] q;", *(f"bit[{self.qubits}] {r};" for r in self.registers)]
        for kind, pulses, register in self.steps():
            if kind == "wait" and not ring_down_ns:
                continue
            for qubit in range(self.qubits):
                if kind == "wait":
                    lines.append(f"delay[{ring_down_ns!r}ns] q[{qubit}];")
                elif kind == "measure":
                    lines.append(f"{register}[{qubit}] = measure q[{qubit}];")
                elif pulses[qubit]:
                    gate, turns = PULSES[pulses[qubit]]
                    lines.append(f"{gate}{('', '(pi/2)', '(-pi/2)')[turns]} q[{qubit}];")
            lines.append("barrier q;")
        return "\n".join(lines) + "\n"


def experiment_programs(
    experiment: str, qubits: int, readouts: int | None, herald: bool, calibration: bool
) -> list[Program]:
    """Return the circuits of a named experiment, in the order in which to run them."""
    check_choice("experiment", experiment, EXPERIMENTS)
    qubits = check_integer("qubits", qubits, at_least=1, at_most=2)
    if readouts is not None and experiment != "strings":
        raise InputError(f"readouts is for the experiment strings, got the experiment {experiment}")
    single = {
        "calibration circuits are": calibration,
        "a herald is": herald,
        f"the experiment {experiment} is": experiment in ("full", "strings"),
    }
    for what in filter(single.get, single) if qubits > 1 else ():
        raise InputError(f"{what} for one qubit, got qubits={qubits}")
    protocol = getattr(Protocol, experiment)(*([] if readouts is None else [readouts]))
    if qubits > 1:
        return [
            Program(states, (gates,))
            for states in itertools.product(protocol.state_names, repeat=qubits)
            for gates in itertools.product(protocol.gate_names, repeat=qubits)
        ]
    circuits = list(protocol.circuits)
    if calibration and not protocol.calibration:
        circuits += [(None, word) for word in Protocol.full().calibration]
    return [
        Program(None if state is None else (state,), tuple(zip(gates)), bool(herald))
        for state, gates in circuits
    ]
