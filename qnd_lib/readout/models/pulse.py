"""The drive of a :class:`Readout` as a function of time.

It enters as Ω(t)·a† + Ω*(t)·a, so a linear cavity at the detuning δ obeys
dα/dt = −(κ/2 + iδ)·α − iΩ(t).
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..grids import Floats, midpoints, subdivide
from ..system import Matrix, Pulse

if TYPE_CHECKING:
    from ..parameters import Readout

#: Magnus steps in one period of the fastest counter-rotating term.
_STEPS_PER_PERIOD = 8
_FIELD_SAMPLES = 256
#: Clearing segments warn if they multiply the pulse's photons by more than the first of these.
#: Beyond both others they are refused: that is slow to simulate, and nobody's intention.
_OVERSHOOT, _REFUSED_OVERSHOOT, _REFUSED_PHOTONS = 1.5, 4.0, 20.0


def drive_frequency(readout: "Readout") -> float:
    """Return the frequency of the drive, or 0 under the rotating-wave approximation."""
    frequency = readout.cavity_frequency
    return 0.0 if frequency is None else frequency - readout.cavity_detuning


@dataclasses.dataclass(frozen=True, eq=False)
class Drive:
    """Ω(t) of a readout: the pulse, and then the two segments that empty the cavity.

    ``pulls()`` gives the shifts of the cavity for g and e, which only those segments need.
    """

    readout: "Readout"
    pulls: Callable[[], Iterable[float]]

    @property
    def is_complex(self) -> bool:
        """Whether Ω(t) may have an imaginary part."""
        return bool(self.readout.clear_time) or np.iscomplexobj(self._envelope)

    @property
    def span(self) -> float:
        """The time by which both the drive and the record have ended."""
        readout = self.readout
        return readout.duration + max(readout.clear_time, readout.record_tail)

    @property
    def strongest(self) -> float:
        """An upper bound on |Ω(t)|."""
        return float(np.abs(self.clearing).max(initial=self._pulse_height))

    @property
    def _pulse_height(self) -> float:
        readout = self.readout
        kick = max(1, abs(readout.kick)) if readout.kick_time else 1
        return float(abs(readout.drive) * kick * np.abs(self._envelope).max())

    @cached_property
    def _envelope(self) -> Matrix:
        return np.array(self.readout.envelope or (1.0,))

    @cached_property
    def _corners(self) -> Floats:
        readout, length = self.readout, self.readout.duration
        changes = (np.flatnonzero(np.diff(self._envelope)) + 1) * length / len(self._envelope)
        kick = [readout.kick_time] if readout.kick != 1 else []
        after = length + readout.clear_time * np.array([0, 0.5, 1])
        return np.concatenate([[readout.ramp, length - readout.ramp], kick, changes, after])

    def _in_pulse(self, t: Floats) -> Matrix:
        readout, samples = self.readout, self._envelope
        drive = np.where((t >= 0) & (t <= readout.duration), readout.drive, 0.0)
        drive = drive * np.where(t < readout.kick_time, readout.kick, 1.0)
        if readout.ramp:
            to_edge = np.minimum(t, readout.duration - t)
            drive = drive * np.sin(np.pi / 2 * np.clip(to_edge / readout.ramp, 0, 1)) ** 2
        held = np.clip(t / readout.duration * len(samples), 0, len(samples) - 1)
        return drive * samples[held.astype(int)]

    @cached_property
    def _rates(self) -> Matrix:
        """The complex rate [g or e, 1] at which the field of a linear cavity dies away."""
        return self._rate(self.readout.cavity_detuning + np.array(list(self.pulls())))[:, None]

    @cached_property
    def _last_fields(self) -> Matrix:
        """iα[g or e] of a linear cavity at the end of the pulse."""
        length, rates = self.readout.duration, self._rates
        edges = subdivide(np.union1d(0, self._corners.clip(0, length)), length / 4096)
        kept = np.exp(-rates * (length - edges[1:])) * -np.expm1(-rates * np.diff(edges)) / rates
        return kept @ self._in_pulse(midpoints(edges))

    def _segments(self, time: float) -> Matrix:
        rates, decay = self._rates, np.exp(-self._rates * time / 2)
        pushes = -np.expm1(-rates * time / 2) / rates * decay ** [1, 0]
        return np.linalg.lstsq(pushes, -self._last_fields * decay[:, 0] ** 2, rcond=1e-9)[0]

    @cached_property
    def clearing(self) -> Matrix:
        """The Ω of the two segments after which a linear cavity is empty, for both g and e."""
        return self._segments(self.readout.clear_time) if self.readout.clear_time else np.zeros(0)

    def _clearing_peak(self, time: float) -> float:
        """Return the most photons of a linear cavity during segments that take this time."""
        fields, peak = self._last_fields[:, None], 0.0
        exponents = -self._rates * np.linspace(0, time / 2, 65)
        for drive in self._segments(time):
            fields = fields[:, -1:] * np.exp(exponents) - drive * np.expm1(exponents) / self._rates
            peak = max(peak, float(np.abs(fields).max()) ** 2)
        return peak

    def check(self, quoted: Callable[..., str]) -> Iterator[str]:
        """Yield a warning for each likely slip; ``quoted`` is that of the model."""
        readout = self.readout
        if readout.kick != 1 and not readout.kick_time:
            yield f"{quoted('kick')} has no effect with {quoted('kick_time')}"
        if readout.kick == 1 and readout.kick_time:
            yield f"{quoted('kick_time')} has no effect with {quoted('kick')}"
        if not (time := readout.clear_time):
            return
        during = np.arange(1, _FIELD_SAMPLES + 1) * self.span <= _FIELD_SAMPLES * readout.duration
        paths = (self.linear_field(rate.imag)[during] for rate in self._rates[:, 0])
        own = np.abs(np.concatenate([self._last_fields, *paths])).max() ** 2
        if (peak := self._clearing_peak(time)) <= _OVERSHOOT * own:
            return
        longer = (1.05**step for step in range(1, 400))
        gentle = next((x for x in longer if self._clearing_peak(x * time) < 1.1 * own), None)
        message = (
            f"{quoted('clear_time')} overshoots: its segments have "
            f"{np.abs(self.clearing).max() / self._pulse_height:.3g} times the pulse's amplitude, "
            f"and raise the photon number from {own:.3g} to {peak:.3g}"
        ) + (f"; try {quoted('clear_time', gentle)}" if gentle else "")
        if peak > max(_REFUSED_OVERSHOOT * own, _REFUSED_PHOTONS):
            raise InputError(message)
        yield message

    def _rate(self, detuning: float | Floats) -> Matrix:
        return self.readout.kappa / 2 + 1j * np.asarray(detuning) + 1e-30

    def at(self, times: ArrayLike) -> Matrix:
        """Return Ω(t), which is 0 outside the pulse and the clearing segments."""
        t, readout = np.asarray(times, dtype=float), self.readout
        if not readout.clear_time:
            return self._in_pulse(t)
        segment = np.ceil(2 * (t - readout.duration) / readout.clear_time).clip(0, 3).astype(int)
        return self._in_pulse(t) + np.pad(self.clearing, 1)[segment]

    def terms(self, lowering: Matrix) -> tuple[Matrix, ...]:
        """Return the operators that Re Ω and, if it can have one, Im Ω multiply."""
        raising = lowering.conj().T
        return (raising + lowering, *([1j * (raising - lowering)] if self.is_complex else []))

    @property
    def _marks(self) -> Floats:
        readout = self.readout
        if self.span == readout.duration:
            return np.zeros(0)
        return np.unique(readout.duration + np.linspace(0, readout.clear_time, 9))

    def checkpoints(self, intervals: int) -> Floats:
        """Return times spread over the pulse, and those at which the field may peak."""
        readout = self.readout
        kick = [readout.kick_time] if readout.kick != 1 else []
        return np.concatenate([np.linspace(0, readout.duration, intervals + 1), kick, self._marks])

    def pulse(self, fastest: float = 0.0, frequency: float = 0.0) -> Pulse:
        """Return the factors of :meth:`terms` and, with a ``frequency``, those of ab and a†b†.

        ``fastest`` is the highest frequency of the motion on which these terms act.
        """
        readout, length, is_complex = self.readout, self.readout.duration, self.is_complex

        def values(times: Floats) -> Matrix:
            drive = self.at(times)
            turns = [np.exp(sign * 2j * frequency * times) for sign in (-1, 1)] if frequency else []
            return np.stack([drive.real, *[drive.imag] * is_complex, *turns], axis=1)

        def longest_step(times: Floats) -> Floats:
            to_edge = np.minimum(times, length - times)
            on_ramp = min(readout.ramp / 16, 2 / fastest if fastest else np.inf)
            period = 2 * np.pi / (2 * frequency + fastest) if frequency else np.inf
            steps = np.where((to_edge > 0) & (to_edge < readout.ramp), on_ramp, np.inf)
            return np.minimum(steps, period / _STEPS_PER_PERIOD)

        return Pulse(
            duration=length + readout.record_tail,
            end=max(length + readout.reset_time, self.span),
            corners=self._corners,
            values=values,
            longest_step=longest_step,
            gentle=not frequency,
            quadratures=1 + is_complex,
            marks=tuple(self._marks.tolist()),
        )

    def linear_field(self, detuning: float, *, rectified: bool = False) -> Floats:
        """Return |α| of an empty linear cavity this far from the drive, in steps up to ``span``.

        With ``rectified`` the drive is |Ω(t)|; at no detuning that bounds the field of any cavity.
        """
        samples = np.linspace(0, self.span, _FIELD_SAMPLES + 1)
        edges = np.union1d(self._corners, samples)
        drives, steps, rate = self.at(midpoints(edges)), np.diff(edges), self._rate(detuning)
        pushes = (np.abs(drives) if rectified else drives) * -np.expm1(-rate * steps) / rate
        field, path = 0j, [0.0]
        for decay, push in zip(np.exp(-rate * steps).tolist(), pushes.tolist(), strict=True):
            field = field * decay + push
            path.append(abs(field))
        return np.interp(samples[1:], edges, path)
