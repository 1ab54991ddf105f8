"""Telling fits apart beyond their noise: one qubit from its chip, and a chip from its past."""

import math
import statistics
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError, shown
from .chip import leading
from .fit import Fit

QUANTITIES = ("fidelity", "qndness", "destructiveness", "leakage", "crosstalk")
SYMBOLS = dict(zip(QUANTITIES, ("F", "Q", "D", "leakage", "cross-talk"), strict=True))
IDEALLY_ONE = ("fidelity", "qndness")
ERROR_SYMBOLS = {key: f"1 − {s}" if key in IDEALLY_ONE else s for key, s in SYMBOLS.items()}

OUTLIER_FACTOR = 3
FALSE_ALARM = 0.05
_OUTLIER_DEVIATIONS = 4
_MOST_NAMES = 12
_UNLIKE = "the fits make different assumptions"
_REJECTED = "a rejected fit is compared"
_Z = statistics.NormalDist().inv_cdf(0.975)


class Measured(NamedTuple):
    """An estimate and its 95 % interval. Where the data give only bounds, there is no value."""

    value: float | None
    interval: tuple[float, float] | None

    def deviation(self, towards: float) -> float | None:
        """Return the standard deviation that the interval implies on the side of ``towards``."""
        if self.value is None or self.interval is None:
            return None
        return abs(self.interval[towards > self.value] - self.value) / _Z

    @property
    def resolved(self) -> bool:
        """Whether the interval excludes zero."""
        return self.interval is not None and self.interval[0] > 0


def measured(fit: Fit) -> dict[str, Measured]:
    """Return those of the quantities that the fit determines or bounds."""
    ranges = fit.bounds | fit.interval
    return {
        key: Measured(fit.estimate.get(key), ranges.get(key))
        for key in QUANTITIES
        if key in fit.estimate or key in ranges
    }


def errors(fit: Fit) -> dict[str, Measured]:
    """Return :func:`measured` with 1 − F and 1 − Q, so that all are zero for a perfect readout."""
    result = measured(fit)
    for key in result.keys() & IDEALLY_ONE:
        value, ends = result[key]
        result[key] = Measured(
            None if value is None else max(1 - value, 0.0), ends and (1 - ends[1], 1 - ends[0])
        )
    return result


def distributions(fits: Mapping[str, Fit]) -> dict[int, dict[str, dict[str, float]]]:
    """Return the errors that were determined, by dimension, quantity and detector."""
    groups: dict[int, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for name, fit in fits.items():
        for key, error in errors(leading(fit)).items():
            if error.value is not None:
                groups[fit.counts.protocol.dimension][key][name] = error.value
    return {
        size: {key: groups[size][key] for key in QUANTITIES if key in groups[size]}
        for size in sorted(groups)
    }


def _stands_out(fit: Fit, key: str, value: float, median: float) -> bool:
    deviation = errors(fit)[key].deviation(median)
    if deviation is None:  # no bootstrap: the counting noise of one circuit
        shots = fit.counts.shots.max() or fit.counts.total_shots
        deviation = math.sqrt(max(value, 0) / shots)
    return value - median > _OUTLIER_DEVIATIONS * deviation


def _size(fit: Fit, key: str, value: float) -> float:
    """Return an error; of a cross-talk, which shot noise raises, the low end of its interval."""
    return fit.interval.get(key, (value,))[0] if key == "crosstalk" else value


def outliers(fits: Mapping[str, Fit]) -> dict[str, list[str]]:
    """Return, by detector, the errors that stand out from the chip.

    One does when it is over three times the median of the detectors of its size, and over four of
    its own standard deviations above that median.
    """
    found = defaultdict(list)
    for group in distributions(fits).values():
        for key, values in group.items():
            sizes = {name: _size(leading(fits[name]), key, values[name]) for name in values}
            median, usual = (statistics.median(each.values()) for each in (values, sizes))
            for name, value in values.items():
                large = sizes[name] > OUTLIER_FACTOR * usual
                if large and _stands_out(leading(fits[name]), key, value, median):
                    found[name].append(key)
    return {name: found[name] for name in fits if name in found}


def listed(names: Sequence[str]) -> str:
    """Return the names of detectors for a sentence; of many, the first few."""
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(name or "the detector" for name in names[:_MOST_NAMES]) + more


class Change(NamedTuple):
    """One quantity of one detector in two results."""

    detector: str
    quantity: str
    before: float
    after: float
    deviations: float | None
    """The difference in standard deviations; None where it cannot be tested."""
    significant: bool
    note: str

    @property
    def worse(self) -> bool:
        """Whether the later value is further from the ideal one."""
        return (self.after < self.before) == (self.quantity in IDEALLY_ONE)

    def __str__(self) -> str:
        verb = "worsened" if self.worse else "improved"
        return f"{SYMBOLS[self.quantity]} {verb} from {self.before:.4f} to {self.after:.4f}"


class Comparison(NamedTuple):
    """Every quantity that two results share, and the detectors that only one of them has."""

    changes: list[Change]
    only_before: list[str]
    only_after: list[str]

    @property
    def significant(self) -> dict[str, list[Change]]:
        """The changes beyond noise, by detector."""
        found = defaultdict(list)
        for change in self.changes:
            if change.significant:
                found[change.detector].append(change)
        return dict(found)

    def sentences(self) -> list[str]:
        """Return what was compared, what was found and what could not be compared."""
        tested = [change.detector for change in self.changes if change.deviations is not None]
        lines = []
        if tested:
            found = f"{len(self.significant)} of {len(set(tested))} detectors changed beyond their"
            if len(set(tested)) == 1:
                verb = "changed" if self.significant else "did not change"
                found = f"{tested[0] or 'The detector'} {verb} beyond its"
            lines.append(
                f"{found} intervals. The test allows for its {len(tested):,} comparisons: where "
                f"nothing changed, it marks anything at most {100 * FALSE_ALARM:.0f} % of the time."
            )
        untested = dict.fromkeys(c.detector for c in self.changes if c.deviations is None)
        unlike, rejected = (
            list(dict.fromkeys(c.detector for c in self.changes if c.note == note))
            for note in (_UNLIKE, _REJECTED)
        )
        groups = {
            "Not tested, for lack of intervals": list(untested),
            "Fitted under other assumptions than before, which alone can move the numbers": unlike,
            "Compared by a fit that the data reject": rejected,
            "Fitted only in the earlier result": self.only_before,
            "Fitted only in the later result": self.only_after,
        }
        lines += [f"{text}: {listed(names)}." for text, names in groups.items() if names]
        return lines or ["The two results determine no quantity in common."]


def _model(fit: Fit) -> tuple[object, ...]:
    return fit.method, fit.spam, fit.untested


def _like_for_like(before: Fit, after: Fit) -> tuple[Fit, Fit, str]:
    """Return two fits of one model if there are any, since another model moves F and Q too."""
    best = leading(before), leading(after)
    for one, other in (best, (best[0], after), (before, best[1]), (before, after)):
        if _model(one) == _model(other):
            return one, other, _REJECTED if one.poor or other.poor else ""
    return *best, _UNLIKE


def _changes(name: str, before: Fit, after: Fit) -> list[Change]:
    """Return the changes of one detector, as significant if their intervals lie apart."""
    if before.counts.protocol.dimension != after.counts.protocol.dimension:
        raise InputError(f"{name or 'the detector'} has another size in each of the results")
    before, after, note = _like_for_like(before, after)
    changes, earlier = [], measured(before)
    for key, new in measured(after).items():
        old = earlier.get(key)
        if old is None or old.value is None or new.value is None:
            continue
        deviations, apart = None, False
        if old.interval and new.interval:
            spread = math.hypot(old.deviation(new.value) or 0, new.deviation(old.value) or 0)
            deviations = abs(new.value - old.value) / max(spread, 1e-9)
            apart = old.interval[1] < new.interval[0] or new.interval[1] < old.interval[0]
        changes.append(Change(name, key, old.value, new.value, deviations, apart, note))
    return changes


def shared_names(before: Collection[str], after: Collection[str]) -> dict[str, str]:
    """Return the later name of each detector in both results. A lone one needs no name."""
    if len(before) == len(after) == 1 and "" in (*before, *after):
        return dict(zip(before, after, strict=True))
    if not (shared := {name: name for name in before if name in after}):
        old, new = (
            listed([name or "an unnamed one" for name in names]) for names in (before, after)
        )
        raise InputError(
            f"the two results share no detector: the earlier has {old}, and the later {new}"
        )
    return shared


def compare(before: Mapping[str, Fit], after: Mapping[str, Fit]) -> Comparison:
    """Compare two results of one chip, detector by detector.

    A change is significant if the two 95 % intervals lie apart and it passes Holm's test over all
    comparisons at the 5 % level.
    """
    shared = shared_names(before, after)
    before = {shared.get(name, name): fit for name, fit in before.items()}
    names = [name for name in after if name in before]
    chips = {fits[names[0]].counts.provenance.get("backend") for fits in (before, after)}
    if len(chips - {None}) > 1:
        warnings.warn(
            f"the results are of two devices, {shown(sorted(map(str, chips)))}", stacklevel=3
        )
    changes = [change for name in names for change in _changes(name, before[name], after[name])]
    tested = [(c.deviations, at) for at, c in enumerate(changes) if c.deviations is not None]
    passing = True
    for rank, (deviations, at) in enumerate(sorted(tested, reverse=True)):
        passing &= math.erfc(deviations / math.sqrt(2)) <= FALSE_ALARM / (len(tested) - rank)
        changes[at] = changes[at]._replace(significant=passing and changes[at].significant)
    return Comparison(
        changes,
        [name for name in before if name not in after],
        [name for name in after if name not in before],
    )
