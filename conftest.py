"""Settings for the whole test run, the notebooks' kernels included."""

import os

from qnd_lib import environment, startup

os.environ[environment.STABLE] = "1"
startup.hasten()

# The notebooks fill the cache that the chapters' tests read. Long files follow, so that workers
# side by side finish together.
FIRST = (
    *("notebooks", "tests/browser", "tests/test_cluster", "tests/tomography", "tests/readout"),
    *("tests/paper", "tests/commands"),
)


def pytest_configure(config):
    if config.getoption("numprocesses", None):
        # With a worker on every core, the threads of BLAS would only spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(place) for place in FIRST])
