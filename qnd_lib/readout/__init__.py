"""The physics of qubit readout: parameters, models, the two engines and discriminators."""

from . import analytic as analytic
