"""What a runner tells the kernel that executes a notebook, through environment variables."""

import os

NOTEBOOK = "QND_RUN_NOTEBOOK"  # the file being executed
OUTPUT = "QND_RUN_OUTPUT"  # the folder for its figures, data and claims
SCHEDULER = "QND_RUN_SCHEDULER"  # the Dask scheduler for its sweeps
STABLE = "QND_STABLE_OUTPUT"  # set while outputs are stored or compared by nbval


def stable_output() -> bool:
    """Return whether outputs must be the same on every machine and in every run."""
    return bool(os.environ.get(STABLE))
