"""The exact engine: a detector's instrument and the law of J, with no sampling."""

from .discriminator import Discriminator, calibrate
from .instrument import ExactInstrument, exact_instrument, instrument_of, protocol_probabilities
from .law import SignalLaw, signal_law
from .response import Response, mean_response, response_of

__all__ = [
    "Discriminator",
    "ExactInstrument",
    "Response",
    "SignalLaw",
    "calibrate",
    "exact_instrument",
    "instrument_of",
    "mean_response",
    "protocol_probabilities",
    "response_of",
    "signal_law",
]
