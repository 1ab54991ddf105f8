"""What the engines' entry points take, and the model behind it."""

from .models import MODELS
from .parameters import Readout, check_readout
from .seam import Model

Detector = Readout


def model_of(readout: Detector | Model) -> Model:
    """Return the model of a detector."""
    if isinstance(readout, Model):
        return readout
    return MODELS[check_readout(readout).model](readout)
