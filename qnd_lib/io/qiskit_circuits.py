"""Programs as Qiskit circuits: abstract, or pinned to a backend's qubits and in its own gates.

Pinned circuits are put together step by step, and never pass through the transpiler's layout,
which may choose other qubits for each circuit.
"""

import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import rustworkx
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Measure
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from ..errors import InputError, check_integer, shown
from .placement import Group, Placement
from .programs import PULSES, Program, Step

Operations = dict[str, list[Any]]
"""The Qiskit operations on one qubit that make each pulse, "measure" and "wait"."""

_IBM_GATES = ["rz", "sx", "x"]


def _abstract_operations(ring_down_ns: float) -> Operations:
    operations = {"measure": [Measure()], "wait": [Delay(ring_down_ns, "ns")] * bool(ring_down_ns)}
    for name, (gate, turns) in PULSES.items():
        kind = get_standard_gate_name_mapping()[gate].base_class
        operations[name] = [kind(turns * math.pi / 2) if turns else kind()]
    return operations


def _assembled(
    programs: Sequence[Program], operations: Operations, groups: Sequence[Group], size: int
) -> list[QuantumCircuit]:
    """Return circuits on ``size`` qubits that run each program on all groups at once.

    Barriers stop a compiler from merging pulses, and keep the qubits' readouts simultaneous.
    """
    device = QuantumRegister(size, "q")
    members = [(device[qubit], place) for group in groups for place, qubit in enumerate(group)]
    barrier = CircuitInstruction(Barrier(len(members)), [qubit for qubit, _ in members])
    names = dict.fromkeys(name for program in programs for name in program.registers)
    registers = {name: ClassicalRegister(len(members), name) for name in names}
    layers: dict[Step, list[CircuitInstruction]] = {}

    def layer(step: Step) -> list[CircuitInstruction]:
        if step not in layers:
            instructions = [
                CircuitInstruction(
                    op, [qubit], [registers[step.register][i]] if op.num_clbits else []
                )
                for i, (qubit, place) in enumerate(members)
                for op in operations.get(step.pulses[place] if step.pulses else step.kind, ())
            ]
            layers[step] = [*instructions, barrier] if instructions else []
        return layers[step]

    circuits = []
    for program in programs:
        own = [registers[name] for name in program.registers]
        circuit = QuantumCircuit(device, *own, name=program.name, metadata={"qnd": program.name})
        for step in program.steps():
            for instruction in layer(step):
                circuit._append(instruction)  # Qiskit's documented fast path, without checks
        circuits.append(circuit)
    return circuits


def abstract_circuits(programs: Sequence[Program], ring_down_ns: float) -> list[QuantumCircuit]:
    """Return the programs in standard gates, on qubits of their own."""
    qubits = programs[0].qubits
    return _assembled(programs, _abstract_operations(ring_down_ns), [tuple(range(qubits))], qubits)


def _native_pulses(backend: Any) -> Operations:
    """Return each pulse in the backend's gates; on IBM's, one sx or x between virtual turns."""
    names, standard = set(backend.target.operation_names), get_standard_gate_name_mapping()
    basis = [name for name in sorted(names & standard.keys()) if standard[name].num_qubits == 1]
    abstract = _abstract_operations(0)
    native = {"id": abstract["id"] if "id" in names else []}
    for pulse in PULSES.keys() - native.keys():
        circuit = QuantumCircuit(1)
        circuit.append(abstract[pulse][0], [0])
        try:
            gates = _IBM_GATES if names >= {*_IBM_GATES} else basis
            circuit = transpile(circuit, basis_gates=gates, optimization_level=1)
        except QiskitError:
            raise InputError(f"{backend.name} cannot make {pulse} from its gates {basis}") from None
        native[pulse] = [instruction.operation for instruction in circuit.data]
    return native


def _measurement(backend: Any, mid_circuit: Any) -> Any:
    if not isinstance(mid_circuit, bool | str):
        raise InputError(f"mid_circuit must be True, False or a name, got {shown(mid_circuit)}")
    if not mid_circuit:
        return Measure()
    known = sorted(n for n in backend.target.operation_names if re.match("measure_(?!reset)", n))
    name = known[0] if mid_circuit is True and known else mid_circuit
    if name not in known:
        others = f"it has {', '.join(known)}" if known else "leave mid_circuit out to use measure"
        asked = "" if name is True else f" {shown(name)}"
        raise InputError(f"{backend.name} has no mid-circuit measurement{asked}; {others}")
    return backend.target.operation_from_name(name)


def _delay(target: Any, ring_down_ns: float) -> tuple[Delay, float]:
    """Return the shortest delay of at least that length on the device's clock, and its length."""
    if not target.dt:
        return Delay(ring_down_ns, "ns"), ring_down_ns
    tick = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)
    least = max(ring_down_ns * 1e-9 / target.dt, target.min_length)
    samples = tick * math.ceil(least / tick - 1e-6)
    return Delay(samples, "dt"), round(samples * target.dt * 1e9, 3)


def _neighbours(backend: Any) -> dict[int, list[int]]:
    near: dict[int, set[int]] = {qubit: set() for qubit in range(backend.num_qubits)}
    for one, other in backend.coupling_map.get_edges() if backend.coupling_map else ():
        near[one].add(other)
        near[other].add(one)
    return {qubit: sorted(others) for qubit, others in near.items()}


def _coordinates(backend: Any) -> dict[int, list[float]]:
    """Return the places [x, y] on the chip, which IBM gives in a backend's configuration."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    places = getattr(configuration, "coords", None) or []
    return dict(enumerate(map(list, places))) if len(places) == backend.num_qubits else {}


def _listed(name: str, value: Any) -> list[Any]:
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | Mapping):
        raise InputError(f"{name} must be a list of qubits, got {shown(value)}")
    return list(value)


def _chosen(backend: Any, physical_qubits: Any, operations: Operations) -> list[Group]:
    """Return the qubits, or the pairs, that were asked for; by default all working qubits."""
    names = sorted({op.name for sequence in operations.values() for op in sequence})
    lacking = {
        qubit: name
        for qubit in range(backend.num_qubits)
        for name in names
        if not backend.target.instruction_supported(name, (qubit,))
    }
    if physical_qubits is None:
        physical_qubits = [qubit for qubit in range(backend.num_qubits) if qubit not in lacking]
        if lacking and physical_qubits:
            needed = ", ".join(sorted({*lacking.values()}))
            warnings.warn(
                f"the qubits {list(lacking)} lack {needed}, and are left out", stacklevel=4
            )
        physical_qubits = physical_qubits or [0]
    groups = [
        tuple(
            check_integer(f"a qubit of {backend.name}", qubit, at_most=backend.num_qubits - 1)
            for qubit in (_listed("a pair", item) if isinstance(item, Iterable) else [item])
        )
        for item in _listed("physical_qubits", physical_qubits)
    ]
    distinct = {frozenset(group) for group in groups if len(set(group)) == len(group)}
    if len(distinct) < len(groups) or {len(group) for group in groups} not in ({1}, {2}):
        raise InputError(
            "physical_qubits must list qubits, or pairs of two different ones, each once; "
            f"got {shown(physical_qubits)}"
        )
    for qubit in sorted(lacking.keys() & set().union(*groups)):
        raise InputError(f"qubit {qubit} of {backend.name} has no {lacking[qubit]}; leave it out")
    return groups


def _pairs_among(qubits: list[int], neighbours: Mapping[int, list[int]]) -> list[Group]:
    """Return the couplings between the qubits. Two qubits are one pair, coupled or not."""
    if len(qubits) == 2:
        return [tuple(qubits)]
    pairs: list[Group] = [(a, b) for a in qubits for b in neighbours[a] if a < b and b in qubits]
    if not pairs:
        raise InputError(
            f"no two of the qubits {shown(qubits)} are coupled; "
            "name the pairs, as in physical_qubits=[(0, 1), (4, 2)]"
        )
    if alone := sorted(set(qubits).difference(*pairs)):
        warnings.warn(f"the qubits {alone} are coupled to no other, and are left out", stacklevel=4)
    return pairs


def _batches(pairs: list[Group]) -> list[list[Group]]:
    """Sort pairs into few batches of disjoint ones, by colouring the edges of their graph.

    A heavy-hexagon or square lattice is bipartite, and needs as many as a qubit has neighbours;
    any other graph needs at most one more.
    """
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list([(one, other) for one, other in pairs])
    if rustworkx.is_bipartite(graph):
        colours = rustworkx.graph_bipartite_edge_color(graph)
    else:
        colours = rustworkx.graph_misra_gries_edge_color(graph)
    used = sorted(set(colours.values()))
    return [[pair for edge, pair in enumerate(pairs) if colours[edge] == c] for c in used]


def pinned_circuits(
    programs: Sequence[Program],
    ring_down_ns: float,
    backend: Any,
    physical_qubits: Any,
    mid_circuit: Any,
) -> list[QuantumCircuit]:
    """Return the programs as instructions of the backend, once for each batch of detectors."""
    if getattr(backend, "target", None) is None:
        raise InputError(f"backend must be a Qiskit backend object, got {shown(backend)}")
    operations = _native_pulses(backend) | {"measure": [_measurement(backend, mid_circuit)]}
    conditions: dict[str, Any] = {"backend": backend.name}
    if mid_circuit:
        conditions["mid_circuit"] = operations["measure"][0].name
    if ring_down_ns:
        delay, conditions["ring_down_ns"] = _delay(backend.target, ring_down_ns)
        operations["wait"] = [delay]

    groups, neighbours = _chosen(backend, physical_qubits, operations), _neighbours(backend)
    if len(groups[0]) > programs[0].qubits:
        raise InputError("physical_qubits lists pairs; read them together with qubits=2")
    if len(groups[0]) < programs[0].qubits:
        groups = _pairs_among([qubit for (qubit,) in groups], neighbours)
    batches = [groups] if programs[0].qubits == 1 else _batches(groups)
    tables: dict[str, Any] = {"neighbours": neighbours, "coordinates": _coordinates(backend)}

    circuits = []
    for number, batch in enumerate(batches):
        geometry = {
            key: [[table[qubit] for qubit in group] for group in batch]
            for key, table in tables.items()
            if table
        }
        for circuit in _assembled(programs, operations, batch, backend.num_qubits):
            circuit.metadata |= Placement(batch, conditions, geometry).to_metadata()
            circuit.name += f"-batch{number}" * (len(batches) > 1)
            circuits.append(circuit)
            geometry = {}
    return circuits
