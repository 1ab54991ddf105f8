"""Searches for a working point that keep every point they try in the cache.

A search draws no random numbers, so after an interruption it retraces its steps at no cost.
"""

from collections.abc import Mapping, Sequence

from ...cache import cached_map
from ..parameters import Readout
from .search import Scores, Search, Setup, scores_of


def resumable_search(
    setup: Setup,
    vary: Mapping[str, Sequence[float]],
    most_photons: float | None = None,
    evaluations: int | None = None,
    progress: bool = False,
) -> Search:
    """Return the search that ``optimize`` and ``trade_off`` make with these arguments."""

    def evaluate(readouts: list[Readout]) -> list[Scores]:
        inputs = [{"readout": readout} for readout in readouts]
        return cached_map(scores_of, inputs, progress="first spread" if progress else None)

    return Search(evaluate, setup, vary, most_photons, evaluations, progress)
