"""From a tally, whatever file it came from, to :class:`Counts`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, shown
from ..instrument.instrument import process_of
from ..tomography.circuits import Circuit
from ..tomography.counts import MAX_OUTCOMES, Counts
from ..tomography.protocol import Protocol, is_product, is_standard
from . import remarks
from .labels import ENTANGLERS, QUBIT_NAMES, Vocabulary
from .operations import Operations
from .source import located
from .tally import MAX_QUBITS, DeadDetector, Entry, Labels, Tally

MAX_LABELS = 300

Definitions = Protocol | Operations | None


def _vocabularies(source: str, states: set[Labels], protocol: Definitions) -> list[Vocabulary]:
    systems, *others = sorted({len(state) for state in states})
    if others:
        raise InputError(f"{source} mixes circuits for {systems} and for {others[0]} qubits")
    if systems > MAX_QUBITS:
        raise InputError(f"{source} has {systems} qubits; the limit is {MAX_QUBITS}")
    if isinstance(protocol, Operations):
        return [protocol.vocabulary(qubit) for qubit in range(systems)]
    if protocol is not None and systems in (1, len(protocol.parts)):
        return [Vocabulary.of(part) for part in (protocol.parts if systems > 1 else [protocol])]
    if protocol is not None:
        raise InputError(f"protocol must be a product of {systems} parts, as in {source}")
    labels = [{state[qubit] for state in states} for qubit in range(systems)]
    return [Vocabulary.suiting(itertools.islice(own, MAX_LABELS)) for own in labels]


def _named(
    state: Labels | None, gates: Sequence[Labels], vocabularies: list[Vocabulary]
) -> tuple[Labels | None, tuple[Labels, ...]]:
    """Return the standard names for a circuit's labels."""
    known = [QUBIT_NAMES] if state is None else vocabularies

    def names(kind: str, labels: Labels) -> Labels:
        if len(labels) != len(known):
            raise InputError(f"expected one {kind} for each of {len(known)} qubits")
        return tuple(v.name(kind, label) for v, label in zip(known, labels, strict=True))

    return state and names("state", state), tuple(names("gate", step) for step in gates)


def _circuit(state: Labels | None, gates: Any, entangler: str = "") -> Circuit:
    """Return a circuit under the names that a protocol of all its qubits gives it."""
    last = (entangler,) if entangler else ()
    return Circuit(",".join(state) if state else None, tuple(",".join(g + last) for g in gates))


def _with_names(tally: Tally, vocabularies: list[Vocabulary]) -> list[Entry]:
    """Return the entries with standard names for their labels, refusing a repeated row."""
    unnamed = [entry for entry in tally.entries if entry.gates is None]
    between = remarks.unnamed_gate(tally, unnamed) if unnamed else ()
    seen: dict[tuple[Any, ...], dict[bytes, str]] = {}
    entries = []
    for entry in tally.entries:
        steps = [between] * (entry.readouts - 1) if entry.gates is None else entry.gates
        with located(entry.where()):
            state, gates = _named(entry.state, steps, vocabularies)
        entries.append(entry._replace(state=state, gates=gates))
        if entry.run is None:
            continue
        rows = seen.setdefault((entry.place, state, gates, entry.entangler, entry.run), {})
        for row, outcomes in enumerate(entry.outcomes):
            if (earlier := rows.setdefault(outcomes.tobytes(), here := entry.where(row))) != here:
                raise InputError(
                    f"{here} repeats the setting and outcomes of {earlier.split(', ')[-1]}; "
                    "tell the rows apart by a column run (added up) or qubit (fitted separately)"
                )
    return entries


def _part(entries: list[Entry], qubit: int, vocabulary: Vocabulary) -> Protocol:
    """Return the protocol of one system: the states and gates that occur, in standard order."""
    states = {entry.state[qubit] for entry in entries if entry.state}
    gates = {step[qubit] for entry in entries for step in entry.gates or ()}
    return Protocol(
        {name: value for name, value in vocabulary.known["state"].items() if name in states},
        {name: value for name, value in vocabulary.known["gate"].items() if name in gates},
    )


def _joint(parts: list[Protocol], entries: list[Entry], given: Definitions) -> Protocol:
    """Return the protocol of all systems; it is a product only if each has its own outcome."""
    protocol = parts[0] if len(parts) == 1 else Protocol.product(*parts)
    if isinstance(given, Protocol) and len(parts) > 1 and not is_product(given):
        joint = Vocabulary.of(given).known  # it has entries that its parts do not
        protocol = protocol.replace(
            {name: joint["state"][name] for name in protocol.state_names},
            {name: joint["gate"][name] for name in protocol.gate_names},
        )
    entangled = sorted({(e.entangler, g) for e in entries for g in e.gates or () if e.entangler})
    if not entangled and entries[0].outcomes.shape[2] == len(parts):
        return protocol
    known = Vocabulary.of(protocol).known
    for entangler, local in entangled:
        if protocol.dimension != 4 or len(parts) != 2:
            raise InputError("an entangler needs two qubits")
        after = process_of(
            "entangler", ENTANGLERS[check_choice("entangler", entangler, ENTANGLERS)]
        )
        before = known["gate"][",".join(local)]
        known["gate"][",".join((*local, entangler))] = np.einsum("ijab,abkl->ijkl", after, before)
    return Protocol(known["state"], known["gate"])


def _recognised(protocol: Protocol, entries: list[Entry], given: Definitions) -> Protocol:
    """Return the named experiment, with its calibration or strings, if the data are all of it."""
    circuits = {_circuit(entry.state, entry.gates, entry.entangler) for entry in entries}
    herald = any(entry.herald for entry in entries if entry.state)
    longest = max(entry.readouts for entry in entries)
    if not (herald or any(entry.readouts != 2 for entry in entries)) or not is_standard(protocol):
        return protocol
    named = [given] if isinstance(given, Protocol) and not given.herald else []
    named.append(Protocol.strings(longest) if longest > 2 else Protocol.full())
    protocol = next((p for p in named if set(p.circuits) == circuits and is_standard(p)), protocol)
    return protocol.heralded() if herald else protocol


def outcome_order(sizes: list[int], levels: list[int]) -> list[tuple[int, ...]]:
    """Return the joint outcomes in their order: one for each basis state, then any others."""
    return sorted(np.ndindex(*sizes), key=lambda outcome: any(np.greater_equal(outcome, levels)))


def _numbering(tally: Tally, entries: list[Entry], parts: list[Protocol]) -> np.ndarray:
    """Return the number of each joint outcome, indexed by the qubits' own; refuse a stray one."""
    width, *others = {entry.outcomes.shape[2] for entry in entries}
    if others:
        raise InputError(f"{tally.source} mixes joint outcomes with those of single qubits")
    levels = [part.dimension for part in parts] if width == len(parts) else [2] * width
    sizes = []
    for qubit, dimension in enumerate(levels):
        found = sum(
            np.bincount(e.outcomes[..., qubit].ravel(), minlength=MAX_OUTCOMES) for e in entries
        )
        occurring = np.flatnonzero(found).tolist()
        least = max(dimension if dimension < 4 else 2, tally.least_outcomes)
        for rank, outcome in enumerate(occurring):
            if outcome >= least and outcome > rank:
                entry = next(e for e in entries if outcome in e.outcomes[..., qubit])
                row = np.argwhere(entry.outcomes[..., qubit] == outcome)[0, 0]
                raise InputError(
                    f"{entry.where(row)}: outcome {outcome} occurs but not every lower one; "
                    "outcomes count from 0"
                )
        sizes.append(max(least, occurring[-1] + 1))
    if np.prod(sizes) > MAX_OUTCOMES:
        raise InputError(f"{tally.source} has {np.prod(sizes)} outcomes, above {MAX_OUTCOMES}")
    numbers = np.zeros(sizes, np.uint8)
    numbers[*np.transpose(outcome_order(sizes, levels))] = np.arange(numbers.size)
    return numbers


def _arguments(entries: list[Entry], protocol: Protocol, numbers: np.ndarray) -> dict[str, Any]:
    """Return the settings, the strings and the calibration as :class:`Counts` takes them.

    The settings of a qubit keep their herald. Of all other circuits, only the kept shots stay.
    """
    heralds = {entry.herald for entry in entries if entry.state}
    if len(heralds) > 1:
        raise InputError("some circuits have a herald and others have none")
    heralded = heralds == {True} and protocol.dimension == 2
    table = np.zeros((*protocol.shape, *[numbers.size] * (2 + heralded)))
    states, gates = (
        {name: index for index, name in enumerate(names)}
        for names in (protocol.state_names, protocol.gate_names)
    )
    calibration: dict[tuple[str, ...], np.ndarray] = {}
    strings: dict[Circuit, list[tuple[np.ndarray, np.ndarray]]] = {}
    for entry in entries:
        circuit = _circuit(entry.state, entry.gates, entry.entangler)
        entry = entry if heralded and circuit.readouts == 2 else entry.selected()
        if circuit.state is None and entry.outcomes.max(initial=0) >= numbers.size:
            raise InputError(
                f"the calibration has more outcomes than the {numbers.size} of the counts"
            )
        rows = entry.outcomes[..., 0]
        if circuit.state is None:
            counts = np.bincount(rows[:, 0], entry.times, numbers.size)
            calibration[circuit.gates] = calibration.get(circuit.gates, 0) + counts
        elif circuit.readouts == 2:
            cells = table[states[circuit.state], gates[circuit.gates[0]]]
            np.add.at(cells, tuple(numbers[*entry.outcomes.T]), entry.times)
        else:
            strings.setdefault(circuit, []).append((rows, entry.times))
    heralded = heralded and bool(table.any())
    return {
        "array": table if table.ndim == 4 else table[:, :, 0],
        "heralded": table if heralded else None,
        "calibration": calibration,
        "strings": {
            circuit: tuple(map(np.concatenate, zip(*pieces, strict=True)))
            for circuit, pieces in strings.items()
        },
    }


def to_counts(tally: Tally, protocol: Definitions = None) -> Counts:
    """Return the counts of a tally. ``protocol`` defines names, or redefines built-in ones."""
    if not any(entry.times.any() for entry in tally.entries if entry.state):
        raise DeadDetector(f"{tally.source} holds no shots")
    states = {entry.state for entry in tally.entries if entry.state}
    entries = _with_names(tally, vocabularies := _vocabularies(tally.source, states, protocol))
    settings = [entry for entry in entries if entry.state]
    parts = [_part(settings, qubit, names) for qubit, names in enumerate(vocabularies)]
    numbers = _numbering(tally, settings, parts)
    if settings[0].herald:
        tally.provenance = tally.provenance | {"dropped": remarks.dropped_share(tally, settings)}
    with located(tally.source):
        joint = _recognised(_joint(parts, settings, protocol), entries, protocol)
        order = [c and _circuit(*_named(*c, vocabularies)) for c in tally.order or ()]
        counts = Counts(
            protocol=joint,
            provenance=tally.provenance,
            clouds=tally.clouds,
            order=order or None,
            **_arguments(entries, joint, numbers),
        )
    if isinstance(protocol, Operations):
        tally.provenance = tally.provenance | {"protocol": protocol.source}
        if unused := protocol.unused(parts):
            names = shown(", ".join(unused), 120)[1:-1]
            tally.warn(f"{protocol.source} defines what these data do not use: {names}")
    remarks.remark_on_shots(tally, counts)
    remarks.remark_on_order(tally, counts)
    counts.provenance = dict(tally.provenance)
    return counts
