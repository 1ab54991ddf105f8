"""A detector over a grid of its parameters."""

from typing import Any

from ...instrument.quantifiers import QUANTIFIERS
from ..exact import exact_instrument
from ..parameters import Readout


def exact_point(readout: Readout) -> dict[str, Any]:
    """Return F, Q, D and Υ of the exact instrument."""
    instrument = exact_instrument(readout)
    values = {name: getattr(instrument, name) for name in QUANTIFIERS}
    return values | {"upsilon": instrument.upsilon}
