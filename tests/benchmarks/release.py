"""The built-in models beside those of a release, which git unpacks under another package name."""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

import qnd_lib

COMMIT = "758e356"
CASES = {
    "paper's point": {},
    "dispersive": {"model": "dispersive"},
    "calibrated, ramps": {"discriminator": "calibrated", "basis": "dressed", "ramp": 4},
    "transmon": {"model": "transmon", "delta": -6, "duration": 12, "phase": 0.3},
}


def released():
    """Import the release. Its folder is kept, and with it the compiled kernels."""
    folder = Path(tempfile.gettempdir()) / f"qnd-lib-{COMMIT}"
    if not folder.exists():
        command = ["git", "archive", "--prefix=released/", f"{COMMIT}:qnd_lib"]
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[2])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    sys.path.append(str(folder))
    return importlib.import_module("released")


def forget():
    """Empty the engines' caches of results."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("qnd_lib.readout", "released.readout")):
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()


def exact(library, readout):
    forget()
    return library.exact_instrument(readout).upsilon


def trajectories(library, readout):
    return library.simulate_counts(readout, 256, seed=1, threads=1).array


def rows(rounds=7):
    """Yield the ratio of the least CPU times of alternating runs, and how the results differ."""
    libraries = qnd_lib, released()
    for name, arguments in CASES.items():
        for engine in (exact, trajectories):
            runs = [(library, library.Readout(**arguments)) for library in libraries]
            ours, theirs = (engine(*run) for run in runs)
            seconds = np.zeros((rounds, 2))
            for at in np.ndindex(seconds.shape):
                start = time.process_time()
                engine(*runs[at[1]])
                seconds[at] = time.process_time() - start
            ratio = np.divide(*seconds.min(axis=0))
            yield name, engine.__name__, f"{ratio:.2f}", f"{np.abs(ours - theirs).max():.1g}"
