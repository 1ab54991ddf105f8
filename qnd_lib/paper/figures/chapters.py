"""The figures of the book's chapters, gathered under one name for the notebooks."""

from .destructiveness import decay, mitigation, recipes
from .detuning import fig3
from .discrimination import discrimination
from .models import decoherence, multilevel, snapshot
from .schematic import fig1
from .trajectory import convergence, fidelities, fig2, signals

__all__ = [
    "convergence",
    "decay",
    "decoherence",
    "discrimination",
    "fidelities",
    "fig1",
    "fig2",
    "fig3",
    "mitigation",
    "multilevel",
    "recipes",
    "signals",
    "snapshot",
]
