"""Settings for the whole test run, the notebooks' kernels included."""

import os

from qnd_lib import environment

os.environ[environment.STABLE] = "1"
