"""The choice of a kernel for a system."""

from typing import Any

from ..seam import Filter, Model
from ..system import System
from .evolution import Evolution
from .propagation import WholeEvolution
from .sectors import SectorEvolution


def evolution_of(
    model: Model, system: System, record: Filter | None = None, **options: Any
) -> Evolution:
    """Return the fastest :class:`Evolution` that the system's promises allow."""
    kind = WholeEvolution if system.sectors is None else SectorEvolution
    return kind(model, system, record, **options)
