"""The mean response of a detector to each state that it tells apart, from the master equation."""

import dataclasses
import functools
import warnings

import numpy as np

from ...parallel import serial_blas
from ..detectors import model_of
from ..grids import Floats, subdivide
from ..parameters import Readout, check_readout
from ..seam import EXACT_TOLERANCE, Model
from ..system import Matrix, Operators
from .chebyshev import BATCH
from .kernels import evolution_of
from .trial import converge

#: Intervals of the record at whose ends the response is given.
SAMPLES = 128


@dataclasses.dataclass(frozen=True, repr=False)
class Response:
    """Averages over all records, for the inputs g and e (and f, if it has an outcome of its own).

    ``field[input, time]`` is ⟨a⟩, ``photons[input, time]`` is ⟨a†a⟩, and
    ``populations[input, time, level]`` are those of the levels, in the readout's basis.
    ``photons_left[input]`` are the photons at the end, when the cavity is replaced by vacuum. They
    too are counted in that basis, so the light that dresses a dressed state is not among them.
    """

    readout: Readout
    times: Floats
    drive: Matrix
    field: Operators
    photons: Floats
    populations: Floats
    photons_left: Floats

    def __repr__(self) -> str:
        return f"Response of {self.readout}: at most {self.photons.max():.3g} photons"


def response_of(readout: Readout | Model) -> Response:
    """Compute the response, with no warning about cutoffs."""
    return _response(model_of(readout))


@functools.lru_cache(maxsize=64)
def _response(model: Model) -> Response:
    system = converge(model).system(EXACT_TOLERANCE)
    length, end, classes = system.pulse.duration, system.pulse.end, model.detection.classes
    times = np.linspace(0, length, SAMPLES + 1)
    if end > length:
        step = max(length, (end - length) / 4) / SAMPLES
        times = np.append(times, subdivide(np.array([length, end]), step)[1:])
    marks = [mark for mark in system.pulse.marks if np.abs(times - mark).min() > 1e-9 * end]
    times = np.sort(np.append(times, marks))
    operators = np.reshape([system.mode.T, np.diag(system.rest)], (2, -1))
    moments = np.zeros((2, len(classes), len(times)), dtype=complex)
    populations = np.zeros((len(classes), len(times), system.levels))
    left, named = np.zeros(len(classes)), system.named_states(end)
    with serial_blas:
        number = (named * system.rest) @ named.conj().T
        evolution = evolution_of(model, system, stops=times)
        for batch in (slice(first, first + BATCH) for first in range(0, len(classes), BATCH)):
            for at, states in enumerate(evolution.states(system.prepared(classes[batch]))):
                moments[:, batch, at] = operators @ states.reshape(len(states), -1).T
                populations[batch, at] = np.einsum(
                    "kii->ki", system.reduced(states, times[at]).real
                )
            left[batch] = np.einsum("ij,kji->k", number, states).real.clip(0)
    drive = system.pulse.drive(times)
    arrays: list[Matrix] = [times, drive, moments[0], moments[1].real, populations, left]
    for array in arrays:
        array.flags.writeable = False
    return Response(model.source, *arrays)


def warn_if_not_cleared(model: Model) -> None:
    """Warn if a cavity that is meant to end empty does not."""
    for doubt in model.check_light_left(lambda: _response(model).photons_left.max()):
        warnings.warn(doubt, stacklevel=3)


def mean_response(readout: Readout) -> Response:
    """Return the cavity field, photon number and qubit populations against time.

    They are exact averages over all records, through the pulse and the ring-down, from
    dρ/dt = −i[H, ρ] + Σ D[L]ρ: ``field[input, time]``, ``photons[input, time]``,
    ``populations[input, time, level]`` and ``photons_left[input]``.
    """
    model = model_of(check_readout(readout))
    converge(model).warn_if_cut()
    warn_if_not_cleared(model)
    return response_of(model)
