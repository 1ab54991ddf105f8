"""The photon number of a coherent state; ``scipy.stats`` would add half a second to each start."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, pdtrik, xlogy

from ..grids import Floats


def photon_law(photons: ArrayLike, mean: ArrayLike) -> Floats:
    """Return Poisson's probability of this photon number."""
    return np.exp(xlogy(photons, mean) - mean - gammaln(np.add(photons, 1)))


def most_photons(mean: float, chance: float) -> int:
    """Return the least photon number that is exceeded with no more than this chance."""
    return int(np.ceil(pdtrik(1 - chance, mean)))
