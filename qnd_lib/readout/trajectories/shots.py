"""Single readouts and whole protocols, shot by shot.

Qubit decay, dephasing and the undetected light are unravelled too, so that each trajectory is a
pure state. The joint law of the records and the averaged state is that of the paper's stochastic
master equation. Undetected light is read in the same quadrature and forgotten, which amounts to
adding noise to the J of a perfect detector; undetected clicks are dropped at random.
"""

import dataclasses
import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, check_choice, check_integer, shown
from ...instrument.quantifiers import choi_of
from ...parallel import root_seed, run_tasks, stop_if_abandoned, task_generator
from ...tomography.circuits import Circuit
from ...tomography.counts import MAX_OUTCOMES, Counts, Strings, merged
from ...tomography.protocol import Protocol
from ...tomography.sampling import collect, opening, run_protocol
from ..detectors import Detector, model_of
from ..effort import progress_label
from ..exact.instrument import check_protocol, instrument_of, last_povm
from ..exact.response import warn_if_not_cleared
from ..exact.trial import converge
from ..grids import Floats
from ..seam import Model
from ..simd import aligned
from ..system import Operators
from .resolution import check_step
from .stepping import Stepper, stepper
from .unravelling import LANES, read_out

ENGINES = ("trajectories", "exact")
#: Shots of one task. Each task has its own random stream, so this number is part of what a seed
#: means: changing it changes every seeded result.
_SHOTS_PER_TASK = 2048
#: CPU time between returns to Python, so that Ctrl-C is heard.
_SECONDS_PER_CALL = 0.2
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
    return np.ascontiguousarray(np.pad(vectors.T[chosen], [(0, 0), (0, levels - len(state))]))


def _measure(prepared: Stepper, kets: Operators, random: np.random.Generator) -> Floats:
    """Read out the kets, which change in place, and return J for each."""
    plan, efficiency = prepared.plan, prepared.efficiency
    signals = np.empty(len(kets))
    work = aligned((3 + plan.order, len(plan.ladder) + plan.order, 2, LANES), "f4")
    shots = LANES * (1 + int(_SECONDS_PER_CALL / prepared.seconds / LANES))
    for part in (slice(first, first + shots) for first in range(0, len(kets), shots)):
        stop_if_abandoned()
        read_out(plan, kets[part], signals[part], random, work)
    if not np.isfinite(signals + np.abs(kets).sum(axis=1)).all():
        raise ArithmeticError(f"a trajectory diverged with dt={prepared.dt:g}")
    if plan.order == 0:
        return random.binomial(signals.astype(int), efficiency).astype(float)
    added = np.sqrt(1 - efficiency) * prepared.discriminator.noise
    return np.sqrt(efficiency) * signals + added * random.standard_normal(len(kets))


def _apply_gate(channel: Operators, kets: Operators, random: np.random.Generator) -> Operators:
    """Unravel a gate on the inputs. Leaked levels stay, and lose their phase relative to those."""
    weights, vectors = np.linalg.eigh(choi_of(channel))
    inputs, levels = len(channel), kets.shape[1]
    kraus = np.zeros((inputs**2 + 1, levels, levels), dtype=complex)
    kraus[:-1, :inputs, :inputs] = (vectors * np.sqrt(weights.clip(0))).T.reshape(
        -1, inputs, inputs
    )
    kraus[-1, inputs:, inputs:] = np.eye(levels - inputs)
    branches = (kets @ kraus.transpose(0, 2, 1)).transpose(1, 0, 2)
    chosen = branches[np.arange(len(kets)), _choose((np.abs(branches) ** 2).sum(axis=2), random)]
    return np.ascontiguousarray(chosen / np.linalg.norm(chosen, axis=1, keepdims=True))


def _parts(shots: int) -> Iterator[tuple[int, int]]:
    """Yield the number and the size of each task."""
    for part, first in enumerate(range(0, shots, _SHOTS_PER_TASK)):
        yield part, min(_SHOTS_PER_TASK, shots - first)


def _progress(model: Model, prepared: Stepper, readouts: int, client: Any = None) -> str | None:
    """Refuse a run of hours on this machine, and return the label of a long one's bar."""
    seconds = prepared.seconds * readouts
    if seconds > model.most_seconds and client is None:
        raise InputError(
            f"{readouts:,} trajectories of {model.source}, each of {len(prepared.plan.ends):,} "
            f"steps, would take some {seconds / 3600:.1f} CPU hours; take fewer shots, "
            "engine='exact' or a Dask client"
        )
    return progress_label("trajectories", seconds)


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
        state, pulses = opening(protocol, circuit)
        kets = _prepare(state.astype(complex), shots, prepared.levels, random)
        kets = _apply_gate(pulses, read(kets) if protocol.herald else kets, random)
    else:
        state = protocol.states[protocol.state_names.index(circuit.state)]
        kets = _prepare(state, shots, prepared.levels, random)
    for gate in circuit.gates if circuit.state is not None else ():
        kets = _apply_gate(protocol.channels[protocol.gate_names.index(gate)], read(kets), random)
    read(kets)
    return circuit, merged(np.transpose(record), np.ones(shots, int))


def simulate_counts(
    readout: Detector,
    shots: int = 20_000,
    seed: int | None = None,
    engine: str = "trajectories",
    *,
    protocol: Protocol | None = None,
    dt: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Counts:
    """Simulate the tomography of a readout: prepare, measure, reset, apply a gate, measure.

    The outcomes n, m of a state ρ and a gate G have the law p = Tr[Πₘ G(Eₙ(ρ))], and the result's
    ``array`` is indexed [state, gate, n, m].

    Parameters
    ----------
    readout
        A :class:`Readout` or an :class:`OpenSystem`.
    shots
        Runs of each circuit. Memory does not grow with it, except for strings.
    seed
        The same seed gives the same counts on any number of threads or workers.
        None draws one, which the result's ``provenance`` records.
    engine
        ``"trajectories"`` integrates every run under the stochastic master equation.
        ``"exact"`` draws the counts from the exact probabilities.
    protocol
        The experiment; by default the paper's, on each measured factor. Heralds and strings of a
        readout that leaks need the trajectories.
    dt
        The longest time step of a trajectory; by default one that resolves every rate.
    threads, client
        How many local threads to use, by default all cores, or a Dask client to use instead.
    progress
        Show a progress bar; by default only for a long run.

    Examples
    --------
    >>> from qnd_lib import Readout
    >>> simulate_counts(Readout(), shots=100, seed=1, engine="exact").array.shape
    (6, 3, 2, 2)
    """
    shots = check_integer("shots", shots, at_least=1, at_most=_MOST_SHOTS)
    engine, seed = check_choice("engine", engine, ENGINES), root_seed(seed)
    model = model_of(readout)
    protocol, outcomes = check_protocol(model, protocol), len(model.detection.thresholds) + 1
    check_integer("the outcomes of a tomography", outcomes, at_most=MAX_OUTCOMES)
    provenance = {"simulated": True, "engine": engine, "seed": seed, "readout": readout.to_dict()}
    if engine == "exact":
        for name, value in {"dt": dt, "threads": threads, "client": client}.items():
            if value is not None:
                message = f"{name}={shown(value)} has no effect with engine='exact'"
                warnings.warn(message, stacklevel=2)
        converge(model).warn_if_cut()
        warn_if_not_cleared(model)
        source = {"source": "sampled from the exact probabilities"}
        instrument, last = instrument_of(model), last_povm(model, protocol)
        return run_protocol(instrument, protocol, shots, seed, source | provenance, last)

    model.check_trajectories()
    converge(model).warn_if_cut()
    warn_if_not_cleared(model)
    prepared, circuits = stepper(model, check_step(model, dt)), protocol.circuits
    readouts = shots * sum(circuit.readouts + protocol.herald for circuit in circuits)
    if_long = _progress(model, prepared, readouts, client)
    runs = run_tasks(
        functools.partial(_run_part, prepared, protocol, seed),
        ((*circuit, *part) for circuit in enumerate(circuits) for part in _parts(shots)),
        threads=threads,
        client=client,
        progress=if_long if progress is None else "trajectories" if progress else None,
        total=len(circuits) * -(-shots // _SHOTS_PER_TASK),
    )
    used = {"dt": prepared.dt, "fock": prepared.fock, "levels": prepared.levels}
    provenance = {"source": "simulated trajectories"} | provenance | used
    return collect(protocol, runs, len(prepared.discriminator.labels), provenance)


@dataclasses.dataclass(frozen=True, repr=False)
class Readouts:
    """J (``signal``) and ``outcome`` of each readout, and the mean final ``state``."""

    readout: Detector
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
    readout: Detector,
    state: Any = "g",
    shots: int = 20_000,
    seed: int | None = None,
    *,
    dt: float | None = None,
    threads: int | None = None,
) -> Readouts:
    """Measure ``state`` (a name, a ket or a density matrix) once, ``shots`` times, by trajectories.

    Each shot gives one J = ∫w dY: ``signal[shot]`` and ``outcome[shot]``. ``state[level, level]``
    is their mean final state. The other arguments are those of :func:`simulate_counts`.
    """
    shots = check_integer("shots", shots, at_least=1, at_most=_MOST_KEPT_SHOTS)
    model, seed = model_of(readout), root_seed(seed)
    density = check_protocol(model, Protocol([state], [np.eye(model.detection.inputs)])).states[0]
    model.check_trajectories()
    converge(model).warn_if_cut()
    prepared = stepper(model, check_step(model, dt))
    run = functools.partial(_sample_part, prepared, density, seed)
    label = _progress(model, prepared, shots)
    parts = run_tasks(run, list(_parts(shots)), threads=threads, progress=label)
    signals, states = zip(*parts, strict=True)
    signal = np.concatenate(signals)
    outcome = prepared.discriminator.outcome(signal)
    return Readouts(readout, signal, outcome, np.sum(states, axis=0) / shots, prepared.dt, seed)
