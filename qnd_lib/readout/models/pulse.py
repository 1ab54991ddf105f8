"""The drive of a :class:`Readout` as a function of time."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..grids import Floats, midpoints
from ..system import Matrix, Pulse

if TYPE_CHECKING:
    from ..parameters import Readout

#: Magnus steps in one period of the fastest counter-rotating term.
_STEPS_PER_PERIOD = 8


def drive_at(readout: "Readout", times: ArrayLike) -> Floats:
    """Return Ω(t): the drive times its ramps, kick and envelope, and 0 outside the pulse."""
    t = np.asarray(times, dtype=float)
    drive = np.where((t >= 0) & (t <= readout.duration), readout.drive, 0.0)
    drive = drive * np.where(t < readout.kick_time, readout.kick, 1.0)
    if readout.ramp:
        to_edge = np.minimum(t, readout.duration - t)
        drive = drive * np.sin(np.pi / 2 * np.clip(to_edge / readout.ramp, 0, 1)) ** 2
    if readout.envelope is not None:
        samples = np.array(readout.envelope)
        held = np.clip(t / readout.duration * len(samples), 0, len(samples) - 1)
        drive = drive * samples[held.astype(int)]
    return drive


def strongest_drive(readout: "Readout") -> float:
    """Return an upper bound on |Ω(t)|."""
    kick = max(1, abs(readout.kick)) if readout.kick_time else 1
    return abs(readout.drive) * kick * max(map(abs, readout.envelope or (1,)))


def drive_frequency(readout: "Readout") -> float:
    """Return the frequency of the drive, or 0 under the rotating-wave approximation."""
    frequency = readout.cavity_frequency
    return 0.0 if frequency is None else frequency - readout.cavity_detuning


def pulse_of(readout: "Readout", fastest: float = 0.0) -> Pulse:
    """Return the factor of a + a† and, if they are kept, those of ab and a†b†.

    ``fastest`` is the highest frequency of the motion on which these terms act.
    """
    length, frequency = readout.duration, drive_frequency(readout)
    corners = [readout.ramp, length - readout.ramp]
    if readout.kick != 1:
        corners.append(readout.kick_time)
    if readout.envelope is not None:
        changes = np.flatnonzero(np.diff(readout.envelope)) + 1
        corners.extend(changes * length / len(readout.envelope))

    def values(times: Floats) -> Matrix:
        turns = [np.exp(sign * 2j * frequency * times) for sign in (-1, 1)] if frequency else []
        return np.stack([drive_at(readout, times), *turns], axis=1)

    def longest_step(times: Floats) -> Floats:
        to_edge = np.minimum(times, length - times)
        on_ramp = min(readout.ramp / 16, 2 / fastest if fastest else np.inf)
        period = 2 * np.pi / (2 * frequency + fastest) if frequency else np.inf
        steps = np.where((to_edge > 0) & (to_edge < readout.ramp), on_ramp, np.inf)
        return np.minimum(steps, period / _STEPS_PER_PERIOD)

    return Pulse(
        duration=length,
        end=length + readout.reset_time,
        corners=np.array(corners),
        values=values,
        longest_step=longest_step,
        gentle=not frequency,
    )


def linear_field(readout: "Readout", detuning: float, *, rectified: bool = False) -> Floats:
    """Return |α| of an empty linear cavity this far from the drive, at 256 times in the pulse.

    With ``rectified`` the drive is |Ω(t)|; at no detuning that bounds the field of any cavity.
    """
    edges = pulse_of(readout).edges()
    edges = edges[edges <= readout.duration * (1 + 1e-12)]
    samples = np.linspace(0, readout.duration, 257)
    edges = np.union1d(edges, samples)
    drives, steps = drive_at(readout, midpoints(edges)), np.diff(edges)
    rate = readout.kappa / 2 + 1j * detuning + 1e-30
    pushes = (np.abs(drives) if rectified else drives) * -np.expm1(-rate * steps) / rate
    field, path = 0j, [0.0]
    for decay, push in zip(np.exp(-rate * steps).tolist(), pushes.tolist(), strict=True):
        field = field * decay + push
        path.append(abs(field))
    return np.interp(samples[1:], edges, path)
