"""Whether the IQ clouds of the second readout lie where those of the first do.

If they moved, a fixed discriminator errs at another rate the second time, and that would pass for
a change of the qubit. Each readout's shots are fitted by the same mixture of Gaussians, with
free populations in every circuit. A shot at the Mahalanobis distance d from a cloud counts with
the weight exp(−λd²/2), so that shots which decayed or leaked on the way hardly count; this
narrows a Gaussian's covariance by exactly 1 + λ, which is undone.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from .discriminator import Discriminator

TAPER = 0.5
"""λ. The fit keeps about 80 % of its efficiency, and gives a shot at 4σ the weight 0.02."""
LEAST_SHOTS = 50
"""A cloud with fewer shots is not fitted."""
SIGNIFICANCE = 4.0
LEAST_CHANGE = 2e-4
"""Clouds have moved if a level's error changes by this much, and by ``SIGNIFICANCE`` errors."""
OWN_BOUNDARY = 0.05
"""If an error grows by more, the second readout gets a discriminant of its own."""

_MOST_SHOTS, _RESAMPLED_SHOTS, _REPLICAS = 100_000, 3000, 40
_ANGLES = np.linspace(0, 2 * np.pi, 360, endpoint=False) + 0.004


class Gaussians(NamedTuple):
    """Means [..., level, d] and covariances [..., level, d, d], and the shots in each cloud."""

    means: np.ndarray
    covariances: np.ndarray
    shots: np.ndarray


def _fit(
    circuits: Sequence[np.ndarray],
    means: np.ndarray,
    covariances: np.ndarray,
    times: Any = 1.0,
    tolerance: float = 2e-4,
) -> Gaussians:
    """Fit points [shot, d] by expectation-maximisation; ``times`` may hold [replica, 1, shot]."""
    sizes = np.array([len(points) for points in circuits])
    starts, points = np.cumsum(sizes) - sizes, np.concatenate(circuits)
    size = points.shape[1]
    padded = np.insert(points, size, 1, axis=1)
    products = (padded[:, :, None] * padded[:, None]).reshape(len(points), -1)
    populations = np.ones((len(means), len(sizes)))
    for _ in range(100):
        offset = np.concatenate([np.zeros_like(covariances) + np.eye(size), -means[..., None]], -1)
        form = offset.mT @ np.linalg.inv(covariances) @ offset
        squares = np.minimum(form.reshape(*form.shape[:-2], -1) @ products.T, 1000)
        taper = np.exp(-TAPER / 2 * squares)
        shares = np.repeat(populations / np.sqrt(np.linalg.det(covariances))[..., None], sizes, -1)
        shares = shares * taper ** (1 / TAPER)
        shares = shares * (times / shares.sum(axis=-2, keepdims=True))
        populations = np.add.reduceat(shares, starts, axis=-1) + 1e-3
        moments = ((shares * taper) @ products).reshape(*shares.shape[:-1], size + 1, size + 1)
        weight = moments[..., size:, size:] + 1e-300
        centres = moments[..., :size, size:] / weight
        spreads = (1 + TAPER) * (moments[..., :size, :size] / weight - centres * centres.mT)
        shots = weight[..., 0, 0] * (1 + TAPER) ** (size / 2)
        filled = (shots >= LEAST_SHOTS / 2)[..., None, None]
        new_means = np.where(filled[..., 0], centres[..., 0], means)
        new_covariances = np.where(filled, spreads + 1e-6 * np.eye(size), covariances)
        change = max(np.abs(new_means - means).max(), np.abs(new_covariances - covariances).max())
        means, covariances = new_means, new_covariances
        if change < tolerance * min(1, np.einsum("...ii", covariances).min()):
            break
    return Gaussians(means, covariances, shots)


def chances(
    means: np.ndarray, covariances: np.ndarray, weights: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Return the share [..., outcome, level] of each Gaussian in each region of a discriminant.

    A ray from a cloud's centre crosses a region between two radii, and holds the share
    exp(−r²/2) of its shots beyond the radius r.
    """
    rays = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)])[: means.shape[-1]]
    scores = (means @ weights.T + offsets)[..., None]
    slopes = weights @ np.linalg.cholesky(covariances) @ rays
    lead, gain = (x[..., :, None, :] - x[..., None, :, :] for x in (scores, slopes))
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = -lead / gain
    enters = np.where(gain > 0, crossing, 0).max(axis=-2).clip(0, 50)
    leaves = np.where(gain < 0, crossing, 50).min(axis=-2).clip(0, 50)
    shares = (np.exp(-(enters**2) / 2) - np.exp(-(leaves**2) / 2)).clip(0).mean(axis=-1)
    return (shares / shares.sum(axis=-1, keepdims=True)).mT


def _separation(clouds: Gaussians) -> float:
    """Return the distance from g to e, in standard deviations."""
    step = clouds.means[1] - clouds.means[0]
    return float(np.sqrt(step @ np.linalg.solve(clouds.covariances[:2].mean(axis=0), step)))


def _sound(clouds: Gaussians) -> bool:
    return bool(clouds.shots[:2].min() >= LEAST_SHOTS) and _separation(clouds) > 1


def _second(
    pairs: Sequence[np.ndarray], expected: Sequence[np.ndarray | None], first: Gaussians
) -> Gaussians | None:
    """Find the second readout's clouds: near the first's, or else where the first outcome leads."""
    points = [pair[:, 1] for pair in pairs]
    near = _fit(points, first.means, first.covariances)
    shifts = np.linalg.norm(near.means - first.means, axis=1)[:2]
    if _sound(near) and shifts.max() < 0.35 * np.linalg.norm(first.means[1] - first.means[0]):
        return near
    means = first.means.copy()
    for level in (0, 1):
        led = [x[to == level] for x, to in zip(points, expected, strict=True) if to is not None]
        if sum(map(len, led)) < LEAST_SHOTS:
            return None
        means[level] = np.median(np.concatenate(led), axis=0)
    far = _fit(points, means, first.covariances)
    return far if _sound(far) else None


def _thinned(pairs: Sequence[np.ndarray], most: int) -> int:
    return -(-sum(map(len, pairs)) // most)


def _replicas(pairs: Sequence[np.ndarray], fits: Sequence[Gaussians]) -> list[Gaussians]:
    """Return bootstrap replicas of both fits, from a few of the shots and scaled to all."""
    few = [pair[:: _thinned(pairs, _RESAMPLED_SHOTS)] for pair in pairs]
    shots = sum(map(len, few))
    scale = np.sqrt(shots / sum(map(len, pairs)))
    times = np.random.default_rng(0).exponential(size=(_REPLICAS, 1, shots))
    found = []
    for readout, fit in enumerate(fits):
        means, covariances, _ = _fit([x[:, readout] for x in few], *fit[:2], times, 4e-3)
        roots = np.linalg.cholesky(covariances)
        roots = np.linalg.cholesky(fit.covariances) + scale * (roots - roots.mean(axis=0))
        covariances = roots @ roots.mT + 1e-9 * np.eye(means.shape[-1])
        means = fit.means + scale * (means - means.mean(axis=0))
        found.append(Gaussians(means, covariances, fit.shots))
    return found


def compare_clouds(
    discriminator: Discriminator, pairs: Sequence[np.ndarray], gates: Sequence[str | None]
) -> tuple[dict[str, Any] | None, Discriminator]:
    """Return the ``clouds`` of :class:`Counts`, and the discriminator for the second readout.

    ``pairs`` holds the points [shot, readout, 2] of each setting, and ``gates`` its gate. There
    are no ``clouds`` unless those of g and e show in both readouts.
    """
    variances, directions = np.linalg.eigh(discriminator.covariance)
    used = variances > 1e-12 * variances.max()  # a single quadrature has one direction
    stretch = directions[:, used] * np.sqrt(variances[used])
    origin, whiten = discriminator.means[0], np.linalg.pinv(stretch).T
    pairs = [pair[:: _thinned(pairs, _MOST_SHOTS)] for pair in pairs]
    expected = [
        discriminator.classify(pair[:, 0]) ^ (gate == "x") if gate in ("id", "x") else None
        for pair, gate in zip(pairs, gates, strict=True)
    ]
    pairs = [((pair - origin) @ whiten).clip(-1e6, 1e6) for pair in pairs]
    means = (discriminator.means - origin) @ whiten
    first = _fit([x[:, 0] for x in pairs], means, np.tile(np.eye(used.sum()), (len(means), 1, 1)))
    second = _second(pairs, expected, first) if _sound(first) else None
    if second is None:
        return None, discriminator

    fits = (first, second)
    rule = discriminator.weights @ stretch, discriminator.offsets + discriminator.weights @ origin
    rules, own = [rule, rule], discriminator
    before, after = (chances(*fit[:2], *rule).diagonal()[:2] for fit in fits)
    if far := (before - after).max() > OWN_BOUNDARY:
        weights = second.means @ np.linalg.inv(second.covariances[:2].mean(axis=0))
        rules[1] = weights, -(weights * second.means).sum(axis=1) / 2
        weights = weights @ whiten.T
        own = replace(discriminator, weights=weights, offsets=rules[1][1] - weights @ origin)
    best, drawn = (
        np.array([chances(*fit[:2], *rule) for fit, rule in zip(both, rules, strict=True)])
        for both in (fits, _replicas(pairs, fits))
    )
    # The cloud of f is mostly too thin to resample, in a qubit's data, and is then left alone.
    unseen = np.minimum(first.shots, second.shots) < LEAST_SHOTS * _thinned(pairs, _RESAMPLED_SHOTS)
    if unseen[:2].any():
        return None, discriminator
    for table in (best, drawn):
        table[..., unseen] = np.eye(len(means))[:, unseen]
    if np.linalg.cond(best[0]) > 100:
        return None, discriminator

    # Small errors vary by factors, so they are compared as distances in standard deviations.
    errors, drawn_errors = ((1 - np.einsum("...ii->...i", x)).clip(1e-12) for x in (best, drawn))
    shift, noise = np.subtract(*ndtri(errors)), np.subtract(*ndtri(drawn_errors)).std(0, ddof=1)
    changed = (np.abs(shift) > SIGNIFICANCE * noise) & (np.ptp(errors, axis=0) > LEAST_CHANGE)
    std = (drawn[1] - drawn[0]).std(axis=0, ddof=1)
    return {"first": best[0], "second": best[1], "std": std, "moved": far or changed.any()}, own
