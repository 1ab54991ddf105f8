"""The quantifiers of a fit, their standard deviations and their intervals."""

from functools import partial

import numpy as np

from ..instrument import crosstalk, quantifiers
from ..instrument.quantifiers import Observable
from . import intervals
from .counts import Counts

Ranges = dict[str, tuple[float, float]]


def part_dimensions(counts: Counts) -> tuple[int, ...]:
    """Return the dimensions of two systems read together, each with an outcome per level."""
    parts = counts.protocol.parts
    separate = len(parts) == 2 and counts.outcomes == counts.protocol.dimension
    return tuple(part.dimension for part in parts) if separate else ()


def measure(upsilon: np.ndarray, counts: Counts, observable: Observable) -> dict[str, np.ndarray]:
    """Return F, Q, D and, for two systems, the cross-talk of a batch of instruments."""
    values = quantifiers.quantifiers(upsilon, observable)
    if dimensions := part_dimensions(counts):
        correlated = crosstalk.correlated_part(upsilon, dimensions)
        values["crosstalk"] = np.linalg.norm(correlated, axis=-1)
    return values


def _telling_shots(counts: Counts, observable: Observable) -> tuple[float, float]:
    """Return the shots on eigenstates, and those of them whose gate keeps them eigenstates.

    These are the runs in which a rare wrong outcome, and a rare change of state, would stand out.
    """
    protocol = counts.protocol
    turned = np.einsum("gijkl,skl->sgij", protocol.channels, protocol.states)
    before, after = (
        np.einsum("nji,...ij->...n", observable.projectors, states).real.max(axis=-1) > 0.9
        for states in (protocol.states[:, None], turned)
    )
    typical = len(observable.ranks) * counts.shots[counts.shots > 0].min()
    prepared, kept = ((counts.shots * mask).sum() for mask in (before, before & after))
    return float(prepared or typical), float(kept or typical)


def _shot_noise_intervals(
    upsilon: np.ndarray, replicas: np.ndarray, counts: Counts, observable: Observable
) -> Ranges:
    """Return the 95 % interval of each entry of :func:`measure`, from shot noise alone."""
    prepared, kept = _telling_shots(counts, observable)
    result = {
        name: intervals.probability_interval(
            float(function(upsilon, observable)), function(replicas, observable), shots
        )
        for name, function, shots in (
            ("fidelity", quantifiers.fidelity, (prepared, prepared)),
            ("qndness", quantifiers.qndness, (kept, prepared)),
        )
    }
    back_action = partial(quantifiers.back_action, observable=observable)
    low, high = intervals.norm_interval(
        back_action(upsilon), back_action(replicas), quantifiers.spectral_norm
    )
    # A decay too rare to be seen once is in no replica, yet it would give D = probability/√2.
    unseen = intervals.Z**2 / (kept / len(observable.ranks) + intervals.Z**2) / np.sqrt(2)
    result["destructiveness"] = (low, min(max(high, float(unseen)), _largest_d(upsilon)))
    if dimensions := part_dimensions(counts):
        result["crosstalk"] = intervals.norm_interval(
            crosstalk.correlated_part(upsilon, dimensions),
            crosstalk.correlated_part(replicas, dimensions),
            lambda vectors: np.linalg.norm(vectors, axis=-1),
        )
    return result


def _largest_d(upsilon: np.ndarray) -> float:
    """Return a bound on D, from ‖E†(O)‖² ≤ d·‖O‖∞² ≤ d − 1. A qubit that flips reaches it."""
    return (1 + (upsilon.shape[-1] - 1) ** 0.5) / 2


def error_bars(
    upsilon: np.ndarray,
    replicas: np.ndarray,
    counts: Counts,
    observable: Observable,
    gauge_range: Ranges,
    resolved: bool,
) -> tuple[dict[str, float], Ranges]:
    """Return standard deviations and intervals: shot noise, plus what the data leave open.

    An interval is widened to hold its gauge range, and a deviation to match that range. Unless
    the second measurement has ``resolved`` the back-action, Q and D can be anything.
    """
    values = measure(replicas, counts, observable)
    std = {name: float(value.std(ddof=1)) for name, value in values.items()}
    interval = _shot_noise_intervals(upsilon, replicas, counts, observable)
    for name in quantifiers.QUANTIFIERS if gauge_range else ():
        ends = (*interval[name], *gauge_range[name])
        interval[name] = (min(ends), max(ends))
        std[name] = max(std[name], float(np.ptp(gauge_range[name])) / (2 * intervals.Z))
    if not resolved:
        largest = {"qndness": interval["fidelity"][1], "destructiveness": _largest_d(upsilon)}
        for name, limit in largest.items():
            interval[name] = (0.0, limit)
            std[name] = max(std[name], limit / 12**0.5)
    return std, interval
