"""Simulated data: the counts that an instrument gives in any protocol."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, check_integer, check_number, shown
from ..instrument.arrays import TOLERANCE, check_positive, complex_array
from ..instrument.instrument import Instrument, check_instrument, process_of
from ..parallel import root_seed, task_generator
from .circuits import GATES, LEVELS, PREPARATIONS, Circuit, unitary_of
from .counts import MAX_COUNT, MAX_STRING_OUTCOMES, Counts, Strings, check_protocol
from .operations import widened
from .protocol import Protocol, is_standard


def draw(rng: np.random.Generator, shots: Any, probabilities: np.ndarray) -> np.ndarray:
    """Draw counts [..., state, gate, first, second]; ``shots`` broadcasts to the leading axes."""
    flat = probabilities.reshape(*probabilities.shape[:-2], -1).clip(0)
    counts = rng.multinomial(shots, flat / flat.sum(axis=-1, keepdims=True))
    return counts.reshape(*counts.shape[:-1], *probabilities.shape[-2:])


def draw_strings(
    rng: np.random.Generator,
    shots: int,
    start: np.ndarray,
    steps: Iterable[np.ndarray],
    trace: np.ndarray,
) -> Strings:
    """Draw strings of outcomes, by splitting the shots among the branches at each readout.

    ``start`` is a state as a vector, whose product with ``trace`` is its weight. A step is a
    readout and what follows it, as one matrix for each outcome.
    """
    states, times, branchings = start[None], np.array([shots]), []
    for step in steps:
        branches = states @ step.mT
        weights = (branches @ trace).real.T.clip(0)
        split = rng.multinomial(times, weights / weights.sum(axis=1, keepdims=True))
        parent, outcome = np.nonzero(split)
        states = branches[outcome, parent] / weights[parent, outcome, None]
        times = split[parent, outcome]
        branchings.append((parent, outcome))
        if len(times) * len(branchings) > MAX_STRING_OUTCOMES // 10:
            raise InputError(f"{shots:,} shots give too many different strings; take fewer")
    rows, node = np.empty((len(times), len(branchings)), np.uint8), np.arange(len(times))
    for column, (parent, outcome) in reversed(list(enumerate(branchings))):
        rows[:, column], node = outcome[node], parent[node]
    return rows, times


def collect(
    protocol: Protocol,
    runs: Iterable[tuple[Circuit, Strings]],
    outcomes: int,
    provenance: Mapping[str, Any],
) -> Counts:
    """Return the counts of runs of the protocol's circuits. A herald is the first outcome."""
    table = np.zeros((*protocol.shape, *[outcomes] * (2 + protocol.herald)), np.int64)
    calibration = {word: np.zeros(outcomes, np.int64) for word in protocol.calibration}
    parts: dict[Circuit, list[Strings]] = {}
    shots = kept_shots = 0
    for circuit, (rows, times) in runs:
        if circuit.readouts == 2:
            state = protocol.state_names.index(str(circuit.state))
            np.add.at(table[state, protocol.gate_names.index(circuit.gates[0])], (*rows.T,), times)
            continue
        shots += int(times.sum())
        if protocol.herald:
            rows, times = rows[rows[:, 0] == 0, 1:], times[rows[:, 0] == 0]
        kept_shots += int(times.sum())
        if circuit.state is None:
            np.add.at(calibration[circuit.gates], rows[:, 0], times)
        else:
            parts.setdefault(circuit, []).append((rows, times))
    strings = {c: tuple(map(np.concatenate, zip(*p, strict=True))) for c, p in parts.items()}
    if protocol.herald and strings:
        provenance = {**provenance, "dropped": 1 - kept_shots / shots}
    return Counts(
        table[:, :, 0] if protocol.herald else table,
        protocol,
        provenance,
        calibration,
        heralded=table if protocol.herald and not strings else None,
        strings=strings,
    )


def _on_levels(process: np.ndarray, levels: int, kept: Any = 1.0) -> np.ndarray:
    """Return processes as matrices on flattened states of more levels.

    The weight ``kept`` of each added level stays there, without coherence.
    """
    outputs, inputs = process.shape[-3:-1]
    wide = np.zeros((*process.shape[:-4], *[levels] * 4), complex)
    wide[..., :outputs, :outputs, :inputs, :inputs] = process
    added = np.arange(inputs, levels)
    wide[..., added, added, added, added] = kept
    return wide.reshape(*process.shape[:-4], levels**2, levels**2)


def _povm_on_levels(detector: Any, instrument: Instrument) -> np.ndarray:
    """Return a POVM on the instrument's output; levels that it lacks read like its highest."""
    povm = detector.povm if isinstance(detector, Instrument) else complex_array("second", detector)
    outcomes, levels = instrument.upsilon.shape[:2]
    size = povm.shape[-1] if povm.ndim else 0
    if povm.shape != (outcomes, size, size) or size not in (instrument.dimension, levels):
        raise InputError(
            f"second must be an Instrument or a POVM with {outcomes} outcomes on "
            f"{instrument.dimension} levels, got {shown(detector)}"
        )
    check_positive("the POVM second", povm)
    if np.abs(povm.sum(axis=0) - np.eye(size)).max() > TOLERANCE:
        raise InputError("the POVM second must add up to the identity")
    return widened(povm, levels)


def opening(protocol: Protocol, circuit: Circuit) -> tuple[np.ndarray, np.ndarray]:
    """Return the start of a heralded or a calibration circuit, and its first pulses as a process.

    A calibration circuit takes the protocol's own g and gates, where those were replaced.
    """
    word = circuit.gates if circuit.state is None else PREPARATIONS[circuit.state]
    if is_standard(protocol):
        return LEVELS[0], process_of("pulses", unitary_of(word))
    states = dict(zip(protocol.state_names, protocol.states, strict=True))
    if protocol.herald and not is_standard(Protocol(states, ["id"])):
        raise InputError(
            "a heralded experiment makes its states by pulses after the herald, so it cannot be "
            "simulated with replaced states"
        )
    own = GATES | dict(zip(protocol.gate_names, protocol.channels, strict=True))
    own = own if circuit.state is None else GATES
    pulses = np.eye(4)
    for name in word:
        pulses = process_of(name, own[name]).reshape(4, 4) @ pulses
    return states.get("g", LEVELS[0]), pulses.reshape(2, 2, 2, 2)


def run_protocol(
    instrument: Instrument,
    protocol: Protocol,
    shots: int,
    seed: int,
    provenance: Mapping[str, Any],
    last: np.ndarray,
    excitation: float = 0.0,
) -> Counts:
    """Draw the counts of all circuits. ``last`` is the last readout's POVM on all output levels."""

    def warm(states: np.ndarray) -> np.ndarray:
        return (1 - excitation) * states + excitation * (np.eye(2) - states)

    rng, states = task_generator(seed), warm(protocol.states) if excitation else protocol.states
    named = dict(zip(protocol.state_names, states, strict=True))
    chances = (protocol.replace(named) if excitation else protocol).probabilities(instrument, last)
    plain = not (protocol.herald or protocol.patterns)
    table = draw(rng, shots, chances) if plain else None

    levels, dimension = instrument.upsilon.shape[2:4]
    trace = np.eye(levels).ravel()
    readout = _on_levels(instrument.upsilon, levels, instrument.povm[:, -1:, -1])
    ending = np.einsum("a,mji->maij", trace / levels, last).reshape(-1, levels**2, levels**2)
    gates = dict(zip(protocol.gate_names, _on_levels(protocol.channels, levels), strict=True))

    def run(circuit: Circuit) -> Strings:
        if table is not None and circuit.state is not None:
            setting = protocol.state_names.index(circuit.state)
            cells = table[setting, protocol.gate_names.index(circuit.gates[0])]
            return np.argwhere(cells), cells[cells > 0]
        start, steps = named.get(str(circuit.state)), []
        if start is None or protocol.herald:
            start, process = opening(protocol, circuit)
            start, pulses = warm(start), _on_levels(process, levels)
            steps = [pulses @ readout if protocol.herald else pulses[None]]
        if circuit.state is not None:
            steps += [gates[name] @ readout for name in circuit.gates]
        vector = np.pad(start, (0, levels - dimension)).ravel()
        rows, times = draw_strings(rng, shots, vector, [*steps, ending], trace)
        return rows[:, -circuit.readouts - protocol.herald :], times

    runs = ((circuit, run(circuit)) for circuit in protocol.circuits)
    return collect(protocol, runs, instrument.outcomes, provenance)


def sample_counts(
    instrument: Instrument,
    shots: int = 20_000,
    seed: int | None = None,
    protocol: Protocol | None = None,
    *,
    second: Any = None,
    initial_excitation: float = 0.0,
) -> Counts:
    """Draw ``shots`` runs of each circuit from the exact probabilities of an instrument.

    A setting gives the outcomes n, m with p = Tr[Πₘ G(Eₙ(ρ))], and ``counts.array`` is indexed
    [state, gate, n, m]. Population that leaks stays leaked, ignores the gates and reads like the
    highest input level.

    Parameters
    ----------
    protocol
        By default :meth:`Protocol.qudit`, which for a qubit is the paper's.
    second
        The last readout of every circuit, if it is another detector: an :class:`Instrument`, or
        a POVM [outcome, level, level], which may include the leaked levels.
    initial_excitation
        The probability that a qubit starts in e, before any herald or pulse.

    Examples
    --------
    >>> sample_counts(Instrument.ideal(), shots=100, seed=1).array[0, 0].tolist()
    [[100, 0], [0, 0]]
    """
    dimension = check_instrument("instrument", instrument).dimension
    protocol = Protocol.qudit(dimension) if protocol is None else check_protocol(protocol)
    shots, seed = check_integer("shots", shots, at_least=1, at_most=MAX_COUNT), root_seed(seed)
    excitation = check_number("initial_excitation", initial_excitation, at_least=0, at_most=1)
    if excitation and dimension != 2:
        raise InputError(f"initial_excitation is for one qubit, got dimension {dimension}")
    last = _povm_on_levels(instrument if second is None else second, instrument)
    provenance = {"source": "sampled from an instrument", "simulated": True, "seed": seed}
    return run_protocol(instrument, protocol, shots, seed, provenance, last, excitation)
