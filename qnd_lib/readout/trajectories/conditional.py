"""One run of the protocol under the stochastic master equation, with its conditional state.

The trajectory engine unravels every loss, so its states know more than an observer does. Here
only the detected light is conditioned on, and the state is the observer's density matrix.
"""

import dataclasses
from typing import Any

import numpy as np

from ...parallel import root_seed, serial_blas, task_generator
from ...tomography.protocol import Protocol
from ..detectors import model_of
from ..exact.discriminator import calibration
from ..exact.instrument import check_protocol, second_trial
from ..exact.trial import converge
from ..grids import Floats, midpoints, subdivide
from ..parameters import Readout, check_readout
from ..seam import Model
from ..system import Operators, squared
from .resolution import BASIS_TOLERANCE, check_step
from .stepping import half_drift, half_drifts

_SERIES_ORDER = 10


@dataclasses.dataclass(frozen=True, repr=False)
class ConditionalRun:
    """Conditional means against time, through both measurements, in the frame of the drive.

    ``quadrature`` is ⟨a·exp(−iφ) + h.c.⟩. ``signals`` and ``outcomes`` are J and its outcome for
    each measurement. The reset and the gate take no time: ``gate_time`` is in ``times`` twice.
    """

    readout: Readout
    times: Floats
    drive: Floats
    quadrature: Floats
    photons: Floats
    sigma_z: Floats
    sigma_x: Floats
    signals: tuple[float, float]
    outcomes: tuple[int, int]
    gate_time: float
    seed: int

    def __repr__(self) -> str:
        return f"Simulated run of {self.readout} with outcomes {self.outcomes}, seed {self.seed}"


class _Observer:
    """Integrates one measurement by the splitting of ``unravelling.py``, on a density matrix."""

    def __init__(self, model: Model, dt: float) -> None:
        self.system = system = second_trial(model).system(BASIS_TOLERANCE)
        self.discriminator, self.efficiency = calibration(model)[0], model.detection.efficiency
        self.edges = subdivide(system.pulse.edges(self.discriminator.edges), dt)
        lengths, values, which = half_drifts(system, self.edges)
        drifts = [half_drift(system, *half) for half in zip(lengths, values, strict=True)]
        self.drifts = [(drifts[first], drifts[second]) for first, second in which.reshape(-1, 2)]
        field = system.mode * np.exp(-1j * self.discriminator.phase)
        self.quadrature = field + field.conj().T
        # Normal ordering keeps ⟨x²⟩ − 1 right at the edge of the basis.
        self.excess = field @ field + (field @ field).conj().T + 2 * squared(system.mode)
        self.powers = np.array([np.linalg.matrix_power(field, m) for m in range(_SERIES_ORDER)])

    def _emit(self, state: Operators, dt: float, noise: float) -> tuple[Operators, float]:
        """Let the light of one step out; return the new state and the detector's reading."""
        kappa, a, ladder = self.system.kappa, self.system.mode, self.system.ladder
        leak = -np.expm1(-kappa * dt) if ladder else kappa * dt
        seen = self.efficiency * leak
        state = state / np.trace(state).real
        mean = np.sqrt(seen) * np.vdot(self.quadrature, state).real
        reading = mean + np.sqrt(1 + seen * np.vdot(self.excess, state).real - mean**2) * noise
        hermite = [1.0, np.sqrt(seen) * reading]
        for m in range(2, _SERIES_ORDER):
            hermite.append((np.sqrt(seen) * reading * hermite[-1] - seen * hermite[-2]) / m)
        kraus = np.tensordot(hermite, self.powers, axes=1)
        state = term = kraus @ state @ kraus.conj().T
        for lost in range(1, _SERIES_ORDER if self.efficiency < 1 else 1):
            term = (leak - seen) / lost * a @ term @ a.T
            state = state + term
        damping = np.exp(-kappa * dt * self.system.rest * ladder / 2)
        return damping[:, None] * state * damping, reading

    def _means(self, state: Operators, time: float) -> list[float]:
        qubit = self.system.reduced(state, time).real
        photons = float(np.diag(state).real @ self.system.rest)
        quadrature = np.vdot(self.quadrature, state).real
        return [quadrature, photons, qubit[1, 1] - qubit[0, 0], 2 * qubit[0, 1]]

    def measure(
        self, qubit: Operators, random: np.random.Generator
    ) -> tuple[Operators, float, Floats]:
        """Return the qubit's state afterwards, J, and the four means at every edge of a step."""
        state = self.system.prepared(qubit[None])[0]
        signal, means = 0.0, [self._means(state, 0.0)]
        weights = self.discriminator.weights_at(midpoints(self.edges))
        for dt, time, weight, (early, late) in zip(
            np.diff(self.edges), self.edges[1:], weights, self.drifts, strict=True
        ):
            state = early @ state @ early.conj().T
            state = state + dt * sum(jump @ state @ jump.T for jump in self.system.jumps)
            state, reading = self._emit(state, dt, random.standard_normal())
            state = late @ state @ late.conj().T
            state = state / np.trace(state).real
            signal += float(weight * np.sqrt(dt) * reading)
            means.append(self._means(state, time))
        return self.system.reduced(state, self.edges[-1]), signal, np.array(means)


def conditional_run(
    readout: Readout, state: Any = "plus", gate: Any = "y90", seed: int | None = None
) -> ConditionalRun:
    """Simulate one run of prepare, measure, reset, gate, measure, as its observer would track it.

    The observer's state follows dρ = Lρ·dt + (cρ + ρc† − ⟨c + c†⟩ρ)dW with c = √(ηκ)·a·exp(−iφ),
    and each mean of the result is an array over ``times``.
    ``state`` and ``gate`` are names or matrices, as :class:`Protocol` takes them.
    """
    model = model_of(check_readout(readout))
    protocol, seed = check_protocol(model, Protocol([state], [gate])), root_seed(seed)
    model.check_trajectories()
    converge(model).warn_if_cut()
    random = task_generator(seed)
    with serial_blas:
        observer = _Observer(model, check_step(model, None))
        qubit, first, before = observer.measure(protocol.states[0], random)
        qubit[:2, :2] = np.tensordot(protocol.channels[0], qubit[:2, :2])
        qubit[:2, 2:], qubit[2:, :2] = 0, 0
        _, second, after = observer.measure(qubit, random)
    edges = observer.edges
    quadrature, photons, sigma_z, sigma_x = np.concatenate([before, after]).T
    outcomes = observer.discriminator.outcome([first, second]).tolist()
    return ConditionalRun(
        readout=readout,
        times=np.concatenate([edges, edges + edges[-1]]),
        drive=np.tile(observer.system.pulse.drive(edges), 2),
        quadrature=quadrature,
        photons=photons,
        sigma_z=sigma_z,
        sigma_x=sigma_x,
        signals=(first, second),
        outcomes=(outcomes[0], outcomes[1]),
        gate_time=float(edges[-1]),
        seed=seed,
    )
