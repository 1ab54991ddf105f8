"""The drive as a function of time, and the time grids that respect its corners."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .parameters import Readout

Floats = NDArray[np.float64]


def drive_at(readout: Readout, times: ArrayLike) -> Floats:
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


def strongest_drive(readout: Readout) -> float:
    """Return an upper bound on |Ω(t)|."""
    kick = max(1, abs(readout.kick)) if readout.kick_time else 1
    return abs(readout.drive) * kick * max(map(abs, readout.envelope or (1,)))


def on_ramp(readout: Readout, times: Floats) -> NDArray[np.bool_]:
    """Tell which of the times lie on the rise or the fall."""
    to_edge = np.minimum(times, readout.duration - times)
    return (to_edge > 0) & (to_edge < readout.ramp)


def corners(readout: Readout, extra: ArrayLike = ()) -> Floats:
    """Return the times, from 0 to the end of the ring-down, between which the drive is smooth."""
    length = readout.duration
    times = [0, readout.ramp, length - readout.ramp, length, length + readout.reset_time]
    if readout.kick != 1:
        times.append(readout.kick_time)
    if readout.envelope is not None:
        changes = np.flatnonzero(np.diff(readout.envelope)) + 1
        times.extend(changes * length / len(readout.envelope))
    ordered = np.sort(np.concatenate([times, np.asarray(extra, dtype=float)]))
    return ordered[np.diff(ordered, prepend=-np.inf) > 1e-12 * length]


def subdivide(edges: Floats, longest: float | Floats) -> Floats:
    """Cut each interval between ``edges`` into equal steps of at most ``longest``."""
    lengths = np.diff(edges)
    pieces = np.maximum(np.ceil(lengths / longest - 1e-9), 1).astype(int)
    position = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    starts = np.repeat(edges[:-1], pieces) + position * np.repeat(lengths / pieces, pieces)
    return np.append(starts, edges[-1])


def midpoints(edges: Floats) -> Floats:
    """Return the centre of each interval between ``edges``."""
    return (edges[:-1] + edges[1:]) / 2


def linear_field(readout: Readout, detuning: float, *, rectified: bool = False) -> Floats:
    """Return |α| of an empty linear cavity this far from the drive, at 256 times in the pulse.

    With ``rectified`` the drive is |Ω(t)|; at no detuning that bounds the field of any cavity.
    """
    edges = corners(readout)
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
