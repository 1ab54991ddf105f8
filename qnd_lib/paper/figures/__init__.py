"""The figures of the book's chapters, from the data that their cells compute."""

from .design import pulses, working_points
from .destructiveness import decay, mitigation, recipes
from .detuning import fig3
from .models import decoherence, multilevel, snapshot
from .schematic import fig1
from .trajectory import convergence, fidelities, fig2, signals
from .transmon import convergence as transmon_levels
from .transmon import counter_rotating
from .transmon import sweep as transmon_sweep
from .weights import discrimination

__all__ = [
    "convergence",
    "counter_rotating",
    "decay",
    "decoherence",
    "discrimination",
    "fidelities",
    "fig1",
    "fig2",
    "fig3",
    "mitigation",
    "multilevel",
    "pulses",
    "recipes",
    "signals",
    "snapshot",
    "transmon_levels",
    "transmon_sweep",
    "working_points",
]
