"""What the engines' entry points take, and the model behind it."""

from .models import MODELS
from .open_system import OpenSystem
from .parameters import Readout, not_a_readout
from .seam import Model

Detector = Readout | OpenSystem


def model_of(readout: Detector | Model) -> Model:
    """Return the model of a detector."""
    if isinstance(readout, Model):
        return readout
    if isinstance(readout, OpenSystem):
        return readout._model
    if isinstance(readout, Readout):
        return MODELS[readout.model](readout)
    raise not_a_readout(readout, "a Readout or an OpenSystem")
