import csv
import os
from pathlib import Path

import numpy as np
import pytest

from qnd_lib import Counts, Instrument, Protocol
from qnd_lib.tomography.circuits import STATES


@pytest.fixture(scope="session")
def detector():
    """Make a detector that is ideal but for a share of a random instrument."""

    def make(dimension=2, outcomes=None, observable=None, share=0.15, seed=3):
        ideal = Instrument.ideal(dimension, observable).upsilon
        upsilon = share * Instrument.random(dimension, outcomes or len(ideal), seed).upsilon
        upsilon[: len(ideal)] += (1 - share) * ideal
        return Instrument(upsilon, observable)

    return make


@pytest.fixture(scope="session")
def classical():
    """Make a qubit detector that projects, misreports, and then lets e decay."""

    def make(wrong, decay=0.0):
        assignment = np.array([[1 - wrong, wrong], [wrong, 1 - wrong]])
        jumps = np.array([[1, decay], [0, 1 - decay]])
        return Instrument(np.einsum("nk,ik,ij,kl->nijkl", assignment, jumps, np.eye(2), np.eye(2)))

    return make


@pytest.fixture(scope="session")
def noise_free():
    def make(instrument, protocol=None, shots=1e10):
        protocol = protocol or Protocol.paper()
        return Counts(np.round(shots * protocol.probabilities(instrument)), protocol)

    return make


@pytest.fixture(scope="session")
def hardware():
    """Read a count table of ibm_perth, without the library's own reader."""
    if not os.environ.get("QND_DATA"):
        pytest.skip("QND_DATA does not name the folder of the hardware data")

    def read(name, qubits):
        single = Protocol(list(STATES), ["id", "h", "xm90"])
        protocol = single if qubits == 1 else Protocol.product(single, single)
        array = np.zeros((*protocol.shape, 2**qubits, 2**qubits), int)
        lines = Path(os.environ["QND_DATA"], "ibm_perth", name).read_text().splitlines()
        for *labels, count in csv.reader(lines[1:]):
            state, gate, first, second = np.reshape(labels, (4, qubits))
            setting = (
                protocol.state_names.index(",".join(state)),
                protocol.gate_names.index(",".join(gate)),
            )
            array[setting][int("".join(first), 2), int("".join(second), 2)] = int(count)
        return Counts(array, protocol)

    return read
