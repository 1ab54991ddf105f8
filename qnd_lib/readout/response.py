"""The mean response of a readout to each qubit level, from the master equation."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from ..parallel import serial_blas
from .cutoffs import converge, level_states
from .parameters import Readout, check_readout
from .propagation import Evolution
from .pulse import Floats, drive_at, subdivide
from .system import System, has_higher_levels

#: Intervals of the pulse at whose ends the response is given.
SAMPLES = 128


@dataclasses.dataclass(frozen=True, repr=False)
class Response:
    """Averages over all records, for the inputs g and e (and f, if it has an outcome of its own).

    ``field[input, time]`` is ⟨a⟩, ``photons[input, time]`` is ⟨a†a⟩, and
    ``populations[input, time, level]`` are those of the levels, in the readout's basis.
    """

    readout: Readout
    times: Floats
    drive: Floats
    field: NDArray[np.complex128]
    photons: Floats
    populations: Floats

    def __repr__(self) -> str:
        return f"Response of {self.readout}: at most {self.photons.max():.3g} photons"


@functools.lru_cache(maxsize=64)
def response_of(readout: Readout) -> Response:
    """Compute the response, with no warning about cutoffs."""
    system = System(readout, converge(readout).shape())
    length = readout.duration
    times = np.linspace(0, length, SAMPLES + 1)
    if readout.reset_time:
        ring_down = np.array([length, length + readout.reset_time])
        step = max(length, readout.reset_time / 4) / SAMPLES
        times = np.append(times, subdivide(ring_down, step)[1:])
    inputs = 3 if readout.outcomes == 3 and has_higher_levels(readout) else 2
    field, photons, populations = [], [], []
    with serial_blas:
        run = Evolution(system, stops=times).states(level_states(system, np.eye(inputs)))
        for time, states in zip(times, run, strict=True):
            field.append(np.einsum("kii->ki", states[:, 1:, :-1]) @ np.diag(system.a, 1))
            photons.append(np.einsum("kii->ki", states).real @ system.photons)
            populations.append(np.einsum("kii->ki", system.qubit_part(states, time)).real)
    arrays = [np.stack(each, axis=1) for each in (field, photons, populations)]
    arrays = [times, drive_at(readout, times), *arrays]
    for array in arrays:
        array.flags.writeable = False
    return Response(readout, *arrays)


def mean_response(readout: Readout) -> Response:
    """Return the cavity field, photon number and qubit populations against time.

    They are exact averages over all records, through the pulse and the ring-down.
    """
    converge(check_readout(readout)).warn_if_cut()
    return response_of(readout)
