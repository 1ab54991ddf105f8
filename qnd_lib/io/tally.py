"""From labelled entries, whatever file they came from, to :class:`Counts`."""

import itertools
import warnings
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, check_choice, shown
from ..instrument.instrument import process_of
from ..tomography.counts import MAX_COUNT, MAX_OUTCOMES, Counts
from ..tomography.protocol import Protocol
from .labels import ENTANGLERS, Vocabulary
from .operations import Operations
from .source import located

MAX_QUBITS = 3
MAX_LABELS = 300


class Entry(NamedTuple):
    """How often one pair of outcomes followed one setting; the tuples hold one item a qubit."""

    place: str
    state: tuple[Any, ...]
    gate: tuple[Any, ...]
    first: tuple[int, ...]
    second: tuple[int, ...]
    times: int
    entangler: str = ""
    run: str | None = None
    """Entries of one run must differ from each other; with None, repeats are added up."""


@dataclass
class Tally:
    """All that a reader found about one detector."""

    source: str
    provenance: dict[str, Any]
    entries: list[Entry] = field(default_factory=list)
    calibration: dict[tuple[str, ...], Counter[int]] = field(default_factory=dict)
    least_outcomes: int = 2

    def warn(self, text: str) -> None:
        """Tell the user now, and keep the remark for the report."""
        self.provenance = self.provenance | {"remarks": [*self.provenance.get("remarks", []), text]}
        warnings.warn(f"{self.source}: {text}", stacklevel=2)


def _vocabularies(tally: Tally, protocol: Protocol | Operations | None) -> list[Vocabulary]:
    systems = len(tally.entries[0].state)
    if systems > MAX_QUBITS:
        raise InputError(f"{tally.source} has {systems} qubits; the limit is {MAX_QUBITS}")
    if isinstance(protocol, Operations):
        return [protocol.vocabulary(qubit) for qubit in range(systems)]
    if protocol is not None and systems in (1, len(protocol.parts)):
        return [Vocabulary.of(part) for part in (protocol.parts if systems > 1 else [protocol])]
    if protocol is not None:
        raise InputError(f"protocol must be a product of {systems} parts, as in {tally.source}")
    states = [{entry.state[qubit] for entry in tally.entries} for qubit in range(systems)]
    return [Vocabulary.suiting(itertools.islice(labels, MAX_LABELS)) for labels in states]


def _with_names(entries: list[Entry], vocabularies: list[Vocabulary]) -> list[Entry]:
    """Return the entries with standard names for their labels, refusing a repeated one."""
    settings: dict[tuple[Any, Any], dict[str, Any]] = {}
    seen: dict[tuple[Any, ...], str] = {}
    named = []
    for entry in entries:
        if (entry.state, entry.gate) not in settings:
            with located(entry.place):
                settings[entry.state, entry.gate] = {
                    kind: tuple(v.name(kind, x) for v, x in zip(vocabularies, labels, strict=True))
                    for kind, labels in (("state", entry.state), ("gate", entry.gate))
                }
        named.append(new := entry._replace(**settings[entry.state, entry.gate]))
        key = (new.state, new.gate, new.entangler, new.first, new.second, new.run)
        if new.run is not None and seen.setdefault(key, new.place) != new.place:
            raise InputError(
                f"{new.place} repeats the setting and outcomes of {seen[key].split(', ')[-1]}; "
                "tell the rows apart by a column run (added up) or qubit (fitted separately)"
            )
    return named


def _part(entries: list[Entry], qubit: int, vocabulary: Vocabulary) -> Protocol:
    """Return the protocol of one system: the states and gates that occur, in standard order."""
    states, gates = {e.state[qubit] for e in entries}, {e.gate[qubit] for e in entries}
    return Protocol(
        {name: value for name, value in vocabulary.known["state"].items() if name in states},
        {name: value for name, value in vocabulary.known["gate"].items() if name in gates},
    )


def _gate_name(entry: Entry) -> str:
    return ",".join((*entry.gate, entry.entangler) if entry.entangler else entry.gate)


def _joint(parts: list[Protocol], entries: list[Entry]) -> Protocol:
    """Return the protocol of all systems; it is a product only if each has its own outcome."""
    protocol = parts[0] if len(parts) == 1 else Protocol.product(*parts)
    entangled = sorted({(e.entangler, e.gate) for e in entries if e.entangler})
    if not entangled and len(entries[0].first) == len(parts):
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


def outcome_order(sizes: list[int], levels: list[int]) -> list[tuple[int, ...]]:
    """Return the joint outcomes in their order: one for each basis state, then any others."""
    return sorted(np.ndindex(*sizes), key=lambda outcome: any(np.greater_equal(outcome, levels)))


def _outcomes(tally: Tally, entries: list[Entry], parts: list[Protocol]) -> list[tuple[int, ...]]:
    """Return the outcomes that the detector can give, refusing a stray one."""
    width = len(entries[0].first)
    levels = [part.dimension for part in parts] if width == len(parts) else [2] * width
    sizes = []
    for qubit, dimension in enumerate(levels):
        places = {o[qubit]: e.place for e in reversed(entries) for o in (e.first, e.second)}
        least = max(dimension if dimension < 4 else 2, tally.least_outcomes)
        for outcome in sorted(places):
            if outcome >= least and not set(range(outcome)) <= set(places):
                raise InputError(
                    f"{places[outcome]}: outcome {outcome} occurs but not every lower one; "
                    "outcomes count from 0"
                )
        sizes.append(max(least, max(places) + 1))
    if np.prod(sizes) > MAX_OUTCOMES:
        raise InputError(f"{tally.source} has {np.prod(sizes)} outcomes, above {MAX_OUTCOMES}")
    return outcome_order(sizes, levels)


def _filled(entries: list[Entry], protocol: Protocol, outcomes: list[tuple[int, ...]]) -> Any:
    states, gates, results = (
        {key: index for index, key in enumerate(keys)}
        for keys in (protocol.state_names, protocol.gate_names, outcomes)
    )
    array = np.zeros((*protocol.shape, len(outcomes), len(outcomes)))
    for e in entries:
        setting = states[",".join(e.state)], gates[_gate_name(e)]
        array[*setting, results[e.first], results[e.second]] += min(e.times, 2 * MAX_COUNT)
    return array


def _remark_on_shots(tally: Tally, counts: Counts) -> None:
    """Point out what a lost row or a file cut short would look like."""
    shots, protocol = counts.shots, counts.protocol

    def named(mask: np.ndarray) -> str:
        state, gate = np.argwhere(mask)[0]
        more = f" and {mask.sum() - 1} more" if mask.sum() > 1 else ""
        return f"state {protocol.state_names[state]} with gate {protocol.gate_names[gate]}{more}"

    if not shots.all():
        tally.warn(f"there are no shots for {named(shots == 0)}")
    usual, settings = Counter(shots[shots > 0].tolist()).most_common(1)[0]
    odd = (shots != usual) & (shots > 0)
    if odd.any() and settings >= 0.75 * np.count_nonzero(shots):
        tally.warn(
            f"most settings have {usual:,} shots, but not {named(odd)} ({shots[odd][0]:,}); "
            "check for a lost or mistyped count"
        )


def _remark_on_order(tally: Tally, counts: Counts) -> None:
    """Point out swapped outcomes: the gate comes after the first, so it cannot change it."""
    frequencies = counts.frequencies[(counts.shots >= 50).all(axis=1)]
    if frequencies.size:
        first, second = (np.ptp(frequencies.sum(axis=axis), axis=1).max() for axis in (3, 2))
        if first > 0.3 and first > 2 * second:
            tally.warn(
                "the first outcome depends on the gate, which comes after it; "
                "first and second look swapped"
            )


def _calibration(tally: Tally, outcomes: int) -> dict[tuple[str, ...], list[int]]:
    if any(max(counts, default=0) >= outcomes for counts in tally.calibration.values()):
        raise InputError(f"the calibration has more outcomes than the {outcomes} of the counts")
    return {
        gates: [counts[outcome] for outcome in range(outcomes)]
        for gates, counts in tally.calibration.items()
    }


def to_counts(tally: Tally, protocol: Protocol | Operations | None = None) -> Counts:
    """Return the counts of a tally. ``protocol`` defines names, or redefines built-in ones."""
    if not any(entry.times for entry in tally.entries):
        raise InputError(f"{tally.source} holds no shots")
    entries = _with_names(tally.entries, vocabularies := _vocabularies(tally, protocol))
    parts = [_part(entries, qubit, names) for qubit, names in enumerate(vocabularies)]
    outcomes = _outcomes(tally, entries, parts)
    with located(tally.source):
        joint = _joint(parts, entries)
        counts = Counts(
            _filled(entries, joint, outcomes), joint, None, _calibration(tally, len(outcomes))
        )
    if isinstance(protocol, Operations):
        tally.provenance = tally.provenance | {"protocol": protocol.source}
        if unused := protocol.unused(parts):
            names = shown(", ".join(unused), 120)[1:-1]
            tally.warn(f"{protocol.source} defines what these data do not use: {names}")
    _remark_on_shots(tally, counts)
    _remark_on_order(tally, counts)
    return Counts(counts.array, joint, tally.provenance, counts.calibration)
