"""Choosing among the forms of the imperfections, and what the chosen and its rivals find."""

import warnings
from typing import Any

from . import strings
from .estimator import Joint, Solution, TwoStep
from .gauge import ALLOWED_DEVIANCE, allowed_ranges
from .imperfections import Request, candidates

# A less likely form of an imperfection, or a fuller model, must lower the deviance by this much.
DECISIVE = 6.0


def best_fits(request: Request, joint: bool, bootstrap: int) -> list[tuple[Any, Solution]]:
    """Return the best fit, then any that rival it with other forms of the imperfections.

    The search starts from the likeliest forms, and changes one at a time while that helps.
    """
    counts, survey, kinds = request.counts, request.survey, candidates(request)
    if not (kinds or joint):
        two_step = TwoStep(counts, survey)
        return [(two_step, two_step.fit())]
    tried: dict[tuple[int, ...], tuple[float, Joint, Solution]] = {}

    def score(ranks: tuple[int, ...]) -> float:
        if ranks not in tried:
            forms = (kind[rank] for kind, rank in zip(kinds, ranks, strict=True))
            estimator = Joint(counts, survey, list(filter(None, forms)))
            if not tried:
                _warn_if_slow(estimator, bootstrap)
            found = estimator.fit()
            handicap = DECISIVE * sum(map(bool, ranks))
            tried[ranks] = (estimator.misfit(found.x)[0] + handicap, estimator, found)
        return tried[ranks][0]

    chosen, better = None, (0,) * len(kinds)
    while better != chosen:
        chosen = better
        others = [
            (*chosen[:index], rank, *chosen[index + 1 :])
            for index, kind in enumerate(kinds)
            for rank in range(len(kind))
        ]
        better = min([chosen, *others], key=score)
    rivals = [ranks for ranks in tried if score(ranks) <= score(better) + ALLOWED_DEVIANCE]
    return [tried[ranks][1:] for ranks in sorted(rivals, key=score)]


def findings_of(fits: list[tuple[Any, Solution]], measure: Any) -> dict[str, Any]:
    """Return the fields of a fit that tell of its imperfections. Ranges hold all rival fits."""
    estimator, best = fits[0]
    if not isinstance(estimator, Joint) or not (parts := estimator.model.imperfections):
        return {"spam_parameters": {}, "gauge_range": {}}
    counts, ranges = estimator.counts, [allowed_ranges(*fit, measure) for fit in fits]
    return {
        "imperfections": tuple(part.name for part in parts),
        "premises": tuple(part.assumption for part in parts if part.assumption),
        "spam_parameters": estimator.model.named(best.x[0]),
        "gauge_range": {
            name: (min(r[name][0] for r in ranges), max(r[name][1] for r in ranges))
            for name in ranges[0]
        },
        "agreement": strings.agreement(counts, estimator.windows(best.x)) if counts.strings else (),
    }


def _warn_if_slow(estimator: Joint, bootstrap: int) -> None:
    # A joint fit builds its dense Hessian about 100 times, at some 20 billion products a second.
    hours = bootstrap * estimator.cells.size * estimator.instrument_size**2 * 5e-9 / 3600
    if hours > 0.5:
        warnings.warn(
            f"{bootstrap} joint fits of this size take of the order of {hours:.1f} core-hours; "
            "lower bootstrap, or use method='two-step'",
            stacklevel=5,
        )
