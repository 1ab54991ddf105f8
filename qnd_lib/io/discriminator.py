"""A linear discriminator that turns points of the IQ plane into outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..errors import InputError

FOLDS = 5
LEAST_SHOTS = 20
_KEPT_SHOTS = 1000


def iq_points(name: str, value: Any, finite: bool = True) -> np.ndarray:
    """Return complex I + iQ, or real numbers whose last axis is (I, Q), as floats [..., 2]."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag], axis=-1)
    if array.dtype.kind not in "iuf" or array.shape[-1:] != (2,):
        raise InputError(
            f"{name} must hold complex numbers, or I and Q along a last axis of length 2, "
            f"got {array.dtype} of shape {array.shape}"
        )
    array = array.astype(float, copy=False)
    if finite and not (sound := np.abs(array) <= 1e100).all():
        index = np.argwhere(~sound)[0]
        raise InputError(f"{name} must be finite, got {array[*index]} at {index[:-1].tolist()}")
    return array


@dataclass(frozen=True, eq=False)
class Discriminator:
    """A linear discriminant: the outcome of a point x is the n with the largest wₙ·x + bₙ.

    Attributes
    ----------
    weights, offsets : arrays (levels, 2) and (levels,)
    means, covariance : arrays (levels, 2) and (2, 2)
        The centres of the calibration clouds, and their common spread.
    assignment : array (levels, levels)
        The share of the shots of each prepared level (row) that got each outcome (column), from
        five-fold cross-validation: no shot is judged by a discriminant trained on it.
    shots : array (levels,)
        The number of calibration shots of each level.
    sample : array (levels, at most 1000, 2)
        Evenly spaced calibration shots, kept for the figure.
    """

    weights: np.ndarray
    offsets: np.ndarray
    means: np.ndarray
    covariance: np.ndarray
    assignment: np.ndarray
    shots: np.ndarray
    sample: np.ndarray

    @staticmethod
    def train(clouds: Sequence[np.ndarray]) -> "Discriminator":
        """Train on the shots [shot, 2] taken after preparing g, e and perhaps f."""
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
        from sklearn.metrics import confusion_matrix
        from sklearn.model_selection import cross_val_predict

        shots = np.array([len(cloud) for cloud in clouds])
        if len(clouds) not in (2, 3) or shots.min() < LEAST_SHOTS:
            raise InputError(
                f"the IQ calibration needs 2 or 3 levels with at least {LEAST_SHOTS} shots each, "
                f"got {len(clouds)} levels with {min(shots, default=0)}"
            )
        points, levels = np.concatenate(clouds), np.repeat(np.arange(len(clouds)), shots)
        means = np.array([cloud.mean(axis=0) for cloud in clouds])
        covariance = np.mean([np.cov(cloud.T) for cloud in clouds], axis=0)
        if not covariance.trace() > 1e-24 * np.square(means).sum():
            raise InputError("the IQ calibration has no noise: it must hold single shots")
        # Equal priors: the number of calibration shots says nothing about later outcomes.
        model = LinearDiscriminantAnalysis(priors=np.full(len(clouds), 1 / len(clouds)))
        guesses = cross_val_predict(model, points, levels, cv=FOLDS)
        model.fit(points, levels)
        weights, offsets = model.coef_, model.intercept_
        if len(clouds) == 2:  # scikit-learn gives only the score of e relative to g
            weights, offsets = np.vstack([[0, 0], weights]), np.append(0, offsets)
        assignment = confusion_matrix(levels, guesses, normalize="true")
        kept = min(_KEPT_SHOTS, shots.min())
        sample = np.array([cloud[:: len(cloud) // kept][:kept] for cloud in clouds])
        return Discriminator(weights, offsets, means, covariance, assignment, shots, sample)

    @property
    def accuracy(self) -> float:
        """The cross-validated share of shots assigned correctly, averaged over the levels."""
        return float(self.assignment.diagonal().mean())

    def classify(self, shots: Any) -> np.ndarray:
        """Return the outcomes of shots given as complex numbers or as [..., (I, Q)]."""
        return (iq_points("shots", shots) @ self.weights.T + self.offsets).argmax(axis=-1)

    def stray_share(self, points: np.ndarray) -> float:
        """Return the share of points [shot, 2] further than 4σ from every calibration cloud."""
        away = points[:, None] - self.means
        metric = np.linalg.pinv(self.covariance, hermitian=True)
        return float((np.einsum("sni,ij,snj->sn", away, metric, away).min(axis=1) > 16).mean())

    def to_dict(self) -> dict[str, Any]:
        """Return the discriminator as plain lists, ready for JSON."""
        return {item.name: getattr(self, item.name).tolist() for item in fields(self)}

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Discriminator":
        """Undo :meth:`to_dict`."""
        return Discriminator(*(np.array(data[item.name]) for item in fields(Discriminator)))

    def __repr__(self) -> str:
        return f"<Discriminator: {len(self.means)} levels, {self.accuracy:.2%} assigned correctly>"
