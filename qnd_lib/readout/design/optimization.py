"""Finding the best working point of a readout with the exact engine."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...parallel import using
from .search import FRONT_POINTS, Optimum, Search, Setup


def optimize(
    setup: Setup,
    vary: Mapping[str, Sequence[float]],
    goal: str = "qndness",
    *,
    least_fidelity: float | None = None,
    most_photons: float | None = None,
    most_photons_left: float | None = None,
    most_leakage: float | None = None,
    evaluations: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Optimum:
    """Find the parameters with the greatest Q or F, or with the least D at a given F.

    A fixed spread of points is tried first, and the best is refined. The search draws no random
    numbers, and can miss an optimum that is narrower than that spread. Every point is kept on
    disk, as in :func:`sweep`, so an interrupted search resumes. See the result's ``at_bound`` and
    ``converged`` before you trust it.

    Parameters
    ----------
    setup
        A :class:`Readout` or a :class:`Device`, which sets all that is not varied.
    vary
        The parameters to vary and their bounds, such as ``{"delta": (5, 40)}``.
    goal
        ``"qndness"``, ``"fidelity"`` or ``"destructiveness"``.
    least_fidelity
        A lower limit on F. The least D needs one, since a readout that does nothing destroys least.
    most_photons
        An upper limit on the mean photon number, at any time and for either input.
    most_photons_left
        An upper limit on the photons in the cavity when the readout ends, for either input.
    most_leakage
        An upper limit on the population above e, averaged over the inputs. For a circuit it is
        on the greatest that :func:`ionization` finds over the offset charge, since that drifts.
    evaluations
        The most instruments that the refinement may compute; by default 40 for each parameter.
    client, progress
        A Dask client for the first spread of points, and whether to show a progress bar.
    """
    search = Search(
        setup,
        vary,
        evaluations,
        progress,
        most_photons=most_photons,
        most_photons_left=most_photons_left,
        most_leakage=most_leakage,
    )
    with using(client=client):
        return search.optimum(goal, least_fidelity)


def trade_off(
    setup: Setup,
    vary: Mapping[str, Sequence[float]],
    points: int = FRONT_POINTS,
    *,
    most_photons: float | None = None,
    most_photons_left: float | None = None,
    most_leakage: float | None = None,
    evaluations: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> list[Optimum]:
    """Return ``points`` optima along the front of F against D, starting from the greatest F.

    The others have the least D when 1 − F may grow, in equal ratios, to ten times its least value
    (or halfway to ½, if that is less). The other arguments are those of :func:`optimize`.
    """
    search = Search(
        setup,
        vary,
        evaluations,
        progress,
        most_photons=most_photons,
        most_photons_left=most_photons_left,
        most_leakage=most_leakage,
    )
    with using(client=client):
        return search.front(points)
