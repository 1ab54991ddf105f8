"""The quantifiers of a fit: their values, standard deviations, intervals and bounds."""

from functools import partial

import numpy as np

from ..instrument import crosstalk, quantifiers
from . import intervals
from .completeness import Survey, visits
from .counts import Counts
from .gauge import Ranges


def part_dimensions(counts: Counts) -> tuple[int, ...]:
    """Return the dimensions of two systems read together, each with an outcome per level."""
    parts = counts.protocol.parts
    separate = len(parts) == 2 and counts.outcomes == counts.protocol.dimension
    return tuple(part.dimension for part in parts) if separate else ()


def _back_action(upsilon: np.ndarray, survey: Survey) -> np.ndarray:
    """Return the back-action on the inputs for which it is determined."""
    whole = quantifiers.back_action(upsilon, survey.observable)
    if len(survey.inputs) == whole.shape[-1]:
        return whole
    return whole @ (survey.inputs.real + survey.inputs.imag).reshape(-1, whole.shape[-1]).T


def measure(upsilon: np.ndarray, counts: Counts, survey: Survey) -> dict[str, np.ndarray]:
    """Return what was measured of a batch of instruments; of D, the part that was."""
    values = {"fidelity": quantifiers.fidelity(upsilon, survey.observable)}
    if survey.qndness:
        values["qndness"] = quantifiers.qndness(upsilon, survey.observable)
    if len(survey.inputs):
        values["destructiveness"] = quantifiers.spectral_norm(_back_action(upsilon, survey))
    if upsilon.shape[-3] > upsilon.shape[-1]:
        values["leakage"] = quantifiers.leakage(upsilon)
    if survey.complete and (dimensions := part_dimensions(counts)):
        correlated = crosstalk.correlated_part(upsilon, dimensions)
        values["crosstalk"] = np.linalg.norm(correlated, axis=-1)
    return values


def _telling_shots(counts: Counts, survey: Survey) -> tuple[float, float]:
    """Return the shots on eigenstates, and those of them whose gate keeps them eigenstates.

    These are the runs in which a rare wrong outcome, and a rare change of state, would stand out.
    """
    (inputs, shots), observable = visits(counts), survey.observable
    turned = np.einsum("gijkl,skl->sgij", counts.protocol.channels, inputs)
    before, after = (
        np.einsum("nji,...ij->...n", observable.projectors, states).real.max(axis=-1) > 0.9
        for states in (inputs[:, None], turned)
    )
    typical = len(observable.ranks) * shots[shots > 0].min()
    prepared, kept = ((shots * mask).sum() for mask in (before, before & after))
    return float(prepared or typical), float(kept or typical)


def _shot_noise_intervals(
    upsilon: np.ndarray, replicas: np.ndarray, counts: Counts, survey: Survey
) -> Ranges:
    """Return the 95 % interval of each entry of :func:`measure`, from shot noise alone."""
    prepared, kept = _telling_shots(counts, survey)
    telling = {"fidelity": (prepared,) * 2, "qndness": (kept, prepared), "leakage": (kept,) * 2}
    values, spread = (measure(each, counts, survey) for each in (upsilon, replicas))
    result = {}
    for name, value in values.items():
        if name == "destructiveness":
            changes = map(partial(_back_action, survey=survey), (upsilon, replicas))
            low, high = intervals.norm_interval(
                next(changes), next(changes), quantifiers.spectral_norm
            )
            # A decay too rare to be seen once is in no replica, yet it gives D = probability/√2.
            unseen = _unseen(counts, survey) / np.sqrt(2)
            result[name] = (low, min(max(high, float(unseen)), _largest_d(upsilon)))
        elif name == "crosstalk":
            result[name] = intervals.norm_interval(
                crosstalk.correlated_part(upsilon, part_dimensions(counts)),
                crosstalk.correlated_part(replicas, part_dimensions(counts)),
                lambda vectors: np.linalg.norm(vectors, axis=-1),
            )
        else:
            result[name] = intervals.probability_interval(float(value), spread[name], telling[name])
    return result


def _unseen(counts: Counts, survey: Survey) -> float:
    """Return the largest chance of a change of state that might well not occur once."""
    each = _telling_shots(counts, survey)[1] / len(survey.observable.ranks)
    return intervals.Z**2 / (each + intervals.Z**2)


def _largest_d(upsilon: np.ndarray) -> float:
    """Return a bound on D, from ‖E†(O)‖² ≤ d·‖O‖∞² ≤ d − 1. A qubit that flips reaches it."""
    return (1 + (upsilon.shape[-1] - 1) ** 0.5) / 2


def error_bars(
    upsilon: np.ndarray, replicas: np.ndarray, counts: Counts, survey: Survey, gauge_range: Ranges
) -> tuple[dict[str, float], Ranges]:
    """Return standard deviations and intervals: shot noise, plus what the data leave open.

    An interval is widened to hold its gauge range, and a deviation to match that range. Unless
    the second measurement has resolved the back-action, what rests on it can be anything.
    """
    values = measure(replicas, counts, survey)
    std = {name: float(value.std(ddof=1)) for name, value in values.items()}
    interval = _shot_noise_intervals(upsilon, replicas, counts, survey)
    for name in interval.keys() & gauge_range:
        ends = (*interval[name], *gauge_range[name])
        interval[name] = (min(ends), max(ends))
        std[name] = max(std[name], float(np.ptp(gauge_range[name])) / (2 * intervals.Z))
    if not survey.resolved:
        largest = {"qndness": interval["fidelity"][1], "destructiveness": _largest_d(upsilon)}
        for name, limit in (largest | {"leakage": 1.0}).items():
            if name in interval:
                interval[name] = (0.0, limit)
                std[name] = max(std[name], limit / 12**0.5)
    return std, interval


def bounds(upsilon: np.ndarray, counts: Counts, survey: Survey, ranges: Ranges) -> Ranges:
    """Return limits on Q and D where they are not determined, given the ``ranges`` of the rest.

    Q cannot exceed F, and D is at least its measured part. The rest of a qubit's D is the
    off-diagonal element of E†(Z), which positivity limits by the chances of a change of state.
    """
    found = {} if survey.qndness else {"qndness": (0.0, ranges["fidelity"][1])}
    if len(survey.inputs) < upsilon.shape[-1] ** 2:
        low, high = ranges.get("destructiveness", (0.0, 0.0))
        largest = _largest_d(upsilon)
        if upsilon.shape[-1] == 2 and survey.qndness and survey.resolved:
            basis = np.eye(upsilon.shape[-3], dtype=complex)
            basis[:2, :2] = vectors = survey.observable.vectors
            moves = np.einsum(
                "nijkl,ia,ja,kb,lb->ab", upsilon, basis.conj(), basis, vectors, vectors.conj()
            ).real.clip(0)
            # Each chance may be larger by what the ranges allow, or too small to have been seen.
            slack = np.ptp(ranges["qndness"]) + _unseen(counts, survey)
            g, e, *leaked = np.sqrt((moves + slack).clip(0, 1).prod(axis=1))
            largest = min(
                largest, float(np.hypot(high, min(g + e, 2 * min(g, e) + sum(leaked)) / 2))
            )
        found["destructiveness"] = (low, largest)
    return found
