"""The trajectory engine: single readouts and the whole protocol, shot by shot.

Qubit decay, dephasing and the undetected light are unravelled too, so that each trajectory is a
pure state. The joint law of the records and the averaged state is that of the paper's stochastic
master equation. Undetected light is read in the same quadrature and forgotten, which amounts to
adding noise to the J of a perfect detector.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import check_choice, check_integer
from ..instrument.instrument import process_of
from ..instrument.quantifiers import choi_of
from ..parallel import root_seed, run_tasks, task_generator
from ..tomography.circuits import PREPARATIONS, Circuit, unitary_of
from ..tomography.counts import Counts, Strings, merged
from ..tomography.protocol import Protocol
from ..tomography.sampling import collect, run_protocol
from .cutoffs import converge
from .exact import check_protocol, instrument_of, last_povm
from .parameters import Readout, check_readout
from .propagation import Operators
from .pulse import Floats
from .simd import aligned
from .stepping import Stepper, check_step, check_unravelled, stepper
from .unravelling import LANES, read_out

ENGINES = ("trajectories", "exact")
#: Shots of one task. Each task has its own random stream, so this number is part of what a seed
#: means: changing it changes every seeded result.
_SHOTS_PER_TASK = 2048
_MOST_SHOTS = 10**12
_MOST_KEPT_SHOTS = 10**8


def _choose(chances: Floats, random: np.random.Generator) -> NDArray[np.intp]:
    """Draw a column for each row of unnormalised ``chances``."""
    cumulative = chances.cumsum(axis=1)
    return (cumulative[:, :-1] <= random.random((len(chances), 1)) * cumulative[:, -1:]).sum(axis=1)


def _prepare(state: Operators, shots: int, levels: int, random: np.random.Generator) -> Operators:
    """Return kets[shot, level] whose average is the density matrix ``state``."""
    weights, vectors = np.linalg.eigh(state)
    chosen = _choose(np.tile(weights.clip(0), (shots, 1)), random)
    return np.ascontiguousarray(np.pad(vectors.T[chosen], [(0, 0), (0, levels - 2)]))


def _measure(prepared: Stepper, kets: Operators, random: np.random.Generator) -> Floats:
    """Read out the kets, which change in place, and return J for each."""
    plan, efficiency = prepared.plan, prepared.efficiency
    signals = np.empty(len(kets))
    read_out(plan, kets, signals, random, aligned((3, sum(plan.ladder.shape), 2, LANES), "f4"))
    if not np.isfinite(signals).all():
        raise ArithmeticError(f"a trajectory diverged with dt={prepared.dt:g}")
    added = np.sqrt(1 - efficiency) * prepared.discriminator.noise
    return np.sqrt(efficiency) * signals + added * random.standard_normal(len(kets))


def _apply_gate(channel: Operators, kets: Operators, random: np.random.Generator) -> Operators:
    """Unravel a gate on g and e. Leaked levels stay, and lose their phase relative to those two."""
    weights, vectors = np.linalg.eigh(choi_of(channel))
    kraus = np.zeros((5, kets.shape[1], kets.shape[1]), dtype=complex)
    kraus[:4, :2, :2] = (vectors * np.sqrt(weights.clip(0))).T.reshape(4, 2, 2)
    kraus[4, 2:, 2:] = np.eye(kets.shape[1] - 2)
    branches = (kets @ kraus.transpose(0, 2, 1)).transpose(1, 0, 2)
    chosen = branches[np.arange(len(kets)), _choose((np.abs(branches) ** 2).sum(axis=2), random)]
    return np.ascontiguousarray(chosen / np.linalg.norm(chosen, axis=1, keepdims=True))


def _parts(shots: int) -> Iterator[tuple[int, int]]:
    """Yield the number and the size of each task."""
    for part, first in enumerate(range(0, shots, _SHOTS_PER_TASK)):
        yield part, min(_SHOTS_PER_TASK, shots - first)


def _run_part(
    prepared: Stepper, protocol: Protocol, seed: int, task: tuple[int, Circuit, int, int]
) -> tuple[Circuit, Strings]:
    """Run one circuit some times, with a reset after each readout; return its outcomes."""
    index, circuit, part, shots = task
    random = task_generator(seed, *divmod(index, protocol.shape[1]), part)
    record = []

    def read(kets: Operators) -> Operators:
        record.append(prepared.discriminator.outcome(_measure(prepared, kets, random)))
        return kets

    if circuit.state is None or protocol.herald:
        kets = _prepare(np.diag([1, 0j]), shots, prepared.levels, random)
        word = circuit.gates if circuit.state is None else PREPARATIONS[circuit.state]
        pulses = process_of("pulses", unitary_of(word))
        kets = _apply_gate(pulses, read(kets) if protocol.herald else kets, random)
    else:
        state = protocol.states[protocol.state_names.index(circuit.state)]
        kets = _prepare(state, shots, prepared.levels, random)
    for gate in circuit.gates if circuit.state is not None else ():
        kets = _apply_gate(protocol.channels[protocol.gate_names.index(gate)], read(kets), random)
    read(kets)
    return circuit, merged(np.transpose(record), np.ones(shots, int))


def simulate_counts(
    readout: Readout,
    shots: int = 20_000,
    seed: int | None = None,
    engine: str = "trajectories",
    *,
    protocol: Protocol | None = None,
    dt: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Counts:
    """Simulate the tomography of a readout: prepare, measure, reset, apply a gate, measure.

    Parameters
    ----------
    shots
        Runs of each circuit. Memory does not grow with it, except for strings.
    seed
        The same seed gives the same counts on any number of threads or workers.
        None draws one, which the result's ``provenance`` records.
    engine
        ``"trajectories"`` integrates every run under the stochastic master equation.
        ``"exact"`` draws the counts from the exact probabilities.
    protocol
        The experiment; by default the paper's. Heralds and strings of a readout that leaks need
        the trajectories.
    dt
        The longest time step of a trajectory; by default one that resolves every rate.
    threads, client
        How many local threads to use, by default all cores, or a Dask client to use instead.
    progress
        Show a progress bar.

    Examples
    --------
    >>> simulate_counts(Readout(), shots=100, seed=1, engine="exact").array.shape
    (6, 3, 2, 2)
    """
    shots = check_integer("shots", shots, at_least=1, at_most=_MOST_SHOTS)
    engine, seed = check_choice("engine", engine, ENGINES), root_seed(seed)
    protocol = check_protocol(protocol)
    check_readout(readout)
    provenance = {"simulated": True, "engine": engine, "seed": seed, "readout": readout.to_dict()}
    if engine == "exact":
        converge(readout).warn_if_cut()
        source = {"source": "sampled from the exact probabilities"}
        instrument, last = instrument_of(readout), last_povm(readout, protocol)
        return run_protocol(instrument, protocol, shots, seed, source | provenance, last)

    check_unravelled(readout)
    prepared, circuits = stepper(readout, check_step(readout, dt)), protocol.circuits
    runs = run_tasks(
        functools.partial(_run_part, prepared, protocol, seed),
        ((*circuit, *part) for circuit in enumerate(circuits) for part in _parts(shots)),
        threads=threads,
        client=client,
        progress="trajectories" if progress else None,
        total=len(circuits) * -(-shots // _SHOTS_PER_TASK),
    )
    used = {"dt": prepared.dt, "fock": prepared.fock, "levels": prepared.levels}
    provenance = {"source": "simulated trajectories"} | provenance | used
    return collect(protocol, runs, len(prepared.discriminator.labels), provenance)


@dataclasses.dataclass(frozen=True, repr=False)
class Readouts:
    """J (``signal``) and ``outcome`` of each readout, and the mean final qubit ``state``."""

    readout: Readout
    signal: Floats
    outcome: NDArray[np.int_]
    state: Operators
    dt: float
    seed: int

    def __repr__(self) -> str:
        return f"{len(self.signal):,} simulated readouts of {self.readout}, seed {self.seed}"


def _sample_part(
    prepared: Stepper, state: Operators, seed: int, task: tuple[int, int]
) -> tuple[Floats, Operators]:
    part, shots = task
    random = task_generator(seed, part)
    kets = _prepare(state, shots, prepared.levels, random)
    return _measure(prepared, kets, random), kets.T @ kets.conj()


def sample_readouts(
    readout: Readout,
    state: Any = "g",
    shots: int = 20_000,
    seed: int | None = None,
    *,
    dt: float | None = None,
    threads: int | None = None,
) -> Readouts:
    """Measure ``state`` (a name, a ket or a density matrix) once, ``shots`` times, by trajectories.

    The other arguments are those of :func:`simulate_counts`.
    """
    shots = check_integer("shots", shots, at_least=1, at_most=_MOST_KEPT_SHOTS)
    seed, density = root_seed(seed), check_protocol(Protocol([state], ["id"])).states[0]
    check_unravelled(readout)
    prepared = stepper(readout, check_step(readout, dt))
    run = functools.partial(_sample_part, prepared, density, seed)
    signals, states = zip(*run_tasks(run, _parts(shots), threads=threads), strict=True)
    signal = np.concatenate(signals)
    outcome = prepared.discriminator.outcome(signal)
    return Readouts(readout, signal, outcome, np.sum(states, axis=0) / shots, prepared.dt, seed)
