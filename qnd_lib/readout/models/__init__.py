"""The models that :class:`Readout` offers by name: one file and one line of this table for each."""

from .base import ReadoutModel
from .circuit import CircuitModel
from .dispersive import Dispersive
from .jc import JaynesCummings
from .transmon import Transmon

MODELS: dict[str, type[ReadoutModel]] = {
    "jc": JaynesCummings,
    "dispersive": Dispersive,
    "transmon": Transmon,
    "circuit": CircuitModel,
}


def needs_model(trait: str) -> str:
    """Return the words of a refusal that name the models with a trait: "needs model='jc'"."""
    names = (repr(name) for name, model in MODELS.items() if getattr(model, trait))
    return f"needs model={' or '.join(names)}"
