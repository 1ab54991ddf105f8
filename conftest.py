"""Settings for the whole test run, the notebooks' kernels included."""

import os

from qnd_lib.compendium import environment

os.environ[environment.STABLE] = "1"
