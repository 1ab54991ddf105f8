import gc
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import qnd_lib as qnd

STATES = ["g", "e", "plus", "minus", "plus_i", "minus_i"]
GATES = ["id", "y90", "x90"]


@pytest.fixture(scope="module", autouse=True)
def no_earlier_garbage():
    """Most of these files make every warning an error. Let none be about another file's sockets."""
    with warnings.catch_warnings(action="ignore"):
        gc.collect()


@pytest.fixture(scope="session")
def hardware():
    """The folder of public hardware data, which is not part of the project."""
    folder = os.environ.get("QND_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set QND_DATA to the folder of the public hardware data")
    return Path(folder)


@pytest.fixture(scope="session")
def detector():
    """A qubit that decays with probability 0.06 after a readout with errors of 0.02 and 0.05."""
    decay = [np.diag([1, np.sqrt(0.94)]), np.array([[0, np.sqrt(0.06)], [0, 0]])]
    reported = np.array([[0.98, 0.05], [0.02, 0.95]])  # [outcome, level]
    projectors = [np.diag([1.0, 0]), np.diag([0, 1.0])]
    return qnd.Instrument.from_kraus(
        [
            [
                np.sqrt(p) * k @ projector
                for p, projector in zip(row, projectors, strict=True)
                for k in decay
            ]
            for row in reported
        ]
    )


@pytest.fixture(scope="session")
def clean(detector):
    """Counts with cells above 1,000 and with zeros."""
    array = qnd.sample_counts(detector, shots=8000, seed=1).array.copy()
    array[0, 0] = [[7875, 125], [0, 0]]
    return qnd.Counts(array)


@pytest.fixture
def rows(clean):
    """The clean counts as the cells of a table, header first."""
    return [["state", "gate", "first", "second", "count"]] + [
        [STATES[s], GATES[g], str(first), str(second), str(count)]
        for (s, g, first, second), count in np.ndenumerate(clean.array)
    ]


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or rows of cells to a file, and return its path."""

    def write_file(content, name="lab.csv", delimiter=","):
        if isinstance(content, list):
            content = "".join(delimiter.join(row) + "\n" for row in content)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
