"""What can be explored: a readout in units of g, or a chip in laboratory units."""

from .chip import Chip
from .readout import Transmon, TwoLevels
from .subject import Setting, Subject

__all__ = ["Chip", "Setting", "Subject", "Transmon", "TwoLevels"]
