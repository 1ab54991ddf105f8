"""The trajectory engine: records and conditional states, shot by shot."""

from .conditional import ConditionalRun, conditional_run
from .shots import ENGINES, Readouts, sample_readouts, simulate_counts

__all__ = [
    "ENGINES",
    "ConditionalRun",
    "Readouts",
    "conditional_run",
    "sample_readouts",
    "simulate_counts",
]
