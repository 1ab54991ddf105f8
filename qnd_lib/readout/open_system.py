"""Any detector, from QuTiP operators."""

import dataclasses
import hashlib
import numbers
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, check_number, shown
from ..instrument.arrays import MAX_DIMENSION
from ..instrument.quantifiers import Observable
from .checks import DISCRIMINATORS, check_own_choices, check_thresholds
from .models.operators import Dynamics, OwnModel
from .models.terms import Reader, Term
from .seam import Detection

DETECTIONS = ("homodyne", "heterodyne", "counting")
_MOST_THRESHOLDS = 10_000
_MOST_LEVELS = 64
_SETTINGS = ("detection", "duration", "efficiency", "phase", "threshold", "reset_time")


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OpenSystem:
    """A detector given by its own operators, which the engines take in place of a Readout.

    With c = ``monitored``, η = ``efficiency`` and T = ``duration``, in any consistent units::

        dρ/dt = −i[H(t), ρ] + D[c]ρ + Σ D[L]ρ
        homodyne:    J = ∫₀ᵀ dY,    dY = √η·⟨c·exp(−iφ) + h.c.⟩dt + dW
        heterodyne:  the same with η/2; J is one of the two quadratures
        counting:    J is the number of clicks until T, which come at the rate η·⟨c†c⟩

    The thresholds cut J into outcomes, which are named so that F is greatest. If F comes out as ½,
    the signal may lie in the other quadrature: ``discriminator="calibrated"`` finds the phase.

    Parameters
    ----------
    H
        A Qobj, a QobjEvo, or QuTiP's list ``[H0, [H1, coefficient], …]``. Coefficients are sampled
        when the system is made; a pulse shorter than 1/4000 of the whole time can be missed.
    monitored
        The loss whose light is detected, with its rate: ``kappa**0.5 * a``. It is constant, and
        is not repeated in ``c_ops``.
    c_ops
        Losses that nobody observes; each a Qobj or a pair ``[Qobj, coefficient]``.
    detection
        ``"homodyne"``, ``"heterodyne"`` or ``"counting"``.
    duration, efficiency, phase, threshold, discriminator
        As in :class:`Readout`. A J equal to a threshold lies below it, so ``threshold=0`` asks
        for any click. There may be any number of thresholds.
    reset_time
        Further evolution under H(t) and the losses, unrecorded. A drive is not switched off.
    measured
        The tensor factor, or the factors, that are measured. The others start in level 0 and are
        traced out at the end.
    inputs
        The levels of each measured factor that are prepared: their number, or a list of them. By
        default all. The other levels follow them in the instrument's output, and count as leakage.
    observable
        What is measured on the inputs, as in :class:`Instrument`: ``[0, 1, 1, 0]`` for a parity.
    truncated
        The factors whose top level is a cutoff, and warns when it fills. By default those that
        are traced out, but for two-level ones that homodyne does not read, and measured ones
        that climb like an oscillator beyond their inputs.
    args, tlist
        The arguments of coefficients, and the times of those that are arrays, as in QuTiP.

    Examples
    --------
    >>> import qutip
    >>> from qnd_lib import exact_instrument
    >>> atom = OpenSystem(H=qutip.qzero(2), monitored=qutip.basis(2, 1).proj(),
    ...                   detection="counting", duration=3.0)
    >>> print(f"{exact_instrument(atom).fidelity:.4f}")  # 1 − exp(−3)/2
    0.9751
    """

    H: Any
    monitored: Any
    c_ops: Any = ()
    detection: str = "homodyne"
    duration: float = 40.0
    efficiency: float = 1.0
    phase: float = 0.0
    threshold: float | Sequence[float] = 0.0
    discriminator: str = "sign"
    reset_time: float = 0.0
    measured: int | Sequence[int] = 0
    inputs: int | Sequence[int] | None = None
    observable: Any = None
    truncated: int | Sequence[int] | None = None
    args: Mapping[str, Any] | None = None
    tlist: Any = None
    _model: OwnModel = dataclasses.field(init=False)

    def __new__(cls, *_: Any, **arguments: Any) -> "OpenSystem":
        for name in arguments:
            check_choice("argument", name, (f.name for f in dataclasses.fields(cls) if f.init))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        vars(self).update(
            detection=check_choice("detection", self.detection, DETECTIONS),
            discriminator=check_choice("discriminator", self.discriminator, DISCRIMINATORS),
            duration=check_number("duration", self.duration, above=0),
            reset_time=check_number("reset_time", self.reset_time, at_least=0),
            efficiency=check_number("efficiency", self.efficiency, at_least=0, at_most=1),
            phase=check_number("phase", self.phase),
            threshold=check_thresholds(self.threshold, _MOST_THRESHOLDS),
        )
        check_own_choices(self.discriminator, self.threshold, self.phase)
        dynamics = _dynamics(self)
        detection = _detection(self, dynamics)
        settings = [getattr(self, name) for name in (*_SETTINGS, "discriminator")]
        key = repr([dynamics.digest, settings, np.asarray(detection.observable).tolist()])
        digest = hashlib.sha256(key.encode()).hexdigest()
        vars(self)["_model"] = OwnModel(digest, self, dynamics, detection)
        for doubt in _doubts(self, dynamics, detection):
            warnings.warn(doubt, stacklevel=3)

    @property
    def digest(self) -> str:
        """A hash of the matrices, sampled coefficients and settings, which fix every result."""
        return self._model.key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OpenSystem) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        dims = list(self._model.dynamics.dims)
        return f"OpenSystem(dims={dims}, detection={self.detection!r}, duration={self.duration:g})"

    def replace(self, **changes: Any) -> "OpenSystem":
        """Return a copy with these arguments changed."""
        given = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}
        return OpenSystem(**given | changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and the digest as JSON values. The operators are not among them."""
        dynamics = self._model.dynamics
        values = {name: getattr(self, name) for name in (*_SETTINGS, "discriminator", "digest")}
        values |= {"dims": dynamics.dims, "measured": dynamics.measured}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}


def _indices(name: str, given: Any, size: int) -> tuple[int, ...]:
    """Return one index or several different ones, all below ``size``."""
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    indices = tuple(check_integer(name, index, at_most=size - 1) for index in listed)
    if len(set(indices)) < len(indices):
        raise InputError(f"{name} repeats a value: {shown(given)}")
    return indices


def _input_levels(given: Any, levels: int) -> tuple[int, ...]:
    if given is None:
        return tuple(range(levels))
    if isinstance(given, numbers.Real):
        return tuple(range(check_integer("inputs", given, at_least=2, at_most=levels)))
    return _indices("inputs", given, levels)


def _climbs(terms: Iterable[Term], dims: tuple[int, ...], factor: int) -> Iterator[np.ndarray]:
    """Yield how strongly each operator joins each level of a factor to the next."""
    for term in terms:
        sizes = np.abs(term.matrix.reshape(dims * 2)) ** 2
        joined = np.moveaxis(sizes, (factor, len(dims) + factor), (0, 1))
        joined = joined.reshape(dims[factor], dims[factor], -1).sum(axis=2)
        yield np.diag(joined + joined.T, 1)


def _truncated(own: Dynamics, counting: bool) -> Iterator[int]:
    """Yield the factors that look like an oscillator that was cut."""
    terms = (*own.hamiltonian, *own.losses, own.monitored)
    inputs = dict(zip(own.measured, own.inputs, strict=True))
    for factor, levels in enumerate(own.dims):
        climbs = list(_climbs(terms, own.dims, factor))
        if factor not in inputs:
            if levels > 2 or (climbs[-1].any() and not counting):
                yield factor
        elif levels - 1 not in inputs[factor] and any(
            np.allclose(climb / climb[0], np.arange(1, levels), rtol=0.25)
            for climb in climbs
            if climb[0]
        ):
            yield factor


def _dynamics(given: OpenSystem) -> Dynamics:
    end = given.duration + given.reset_time
    reader = Reader(end, given.args, given.tlist)
    hamiltonian, losses = reader.hamiltonian(given.H), reader.losses(given.c_ops)
    monitored = Term("monitored", reader.matrix("monitored", given.monitored))
    dims = tuple(reader.dims)
    measured = _indices(f"measured, a factor of dims {list(dims)},", given.measured, len(dims))
    inputs = tuple(_input_levels(given.inputs, dims[factor]) for factor in measured)
    count, levels = np.prod([len(each) for each in inputs]), np.prod([dims[f] for f in measured])
    if not 2 <= count <= MAX_DIMENSION // 2 or levels > _MOST_LEVELS:
        raise InputError(
            f"measured={shown(given.measured)} of dims {list(dims)} has {levels:g} levels and "
            f"{count:g} inputs, where the engines take {_MOST_LEVELS} levels and 2 to "
            f"{MAX_DIMENSION // 2} inputs; choose other factors, or set inputs=2"
        )
    own = Dynamics(hamiltonian, losses, monitored, given.duration, end, dims, measured, inputs, ())
    if given.truncated is None:
        truncated = tuple(_truncated(own, given.detection == "counting"))
    else:
        truncated = _indices("truncated", given.truncated, len(dims))
    return dataclasses.replace(own, truncated=truncated)


def _detection(given: OpenSystem, dynamics: Dynamics) -> Detection:
    dims = tuple(len(levels) for levels in dynamics.inputs)
    observable = Observable(given.observable, int(np.prod(dims)))
    if len(observable.ranks) < 2:
        raise InputError(f"observable must have several eigenvalues, got {shown(given.observable)}")
    counting = given.detection == "counting"
    if given.discriminator == "optimized" and (counting or len(observable.ranks) > 2):
        raise InputError(
            "discriminator='optimized' weighs a homodyne record of two states; use 'calibrated'"
        )
    return Detection(
        counting=counting,
        efficiency=given.efficiency / (2 if given.detection == "heterodyne" else 1),
        phase=0.0 if counting else given.phase,
        thresholds=tuple(np.ravel(given.threshold).tolist()),
        rule=given.discriminator,
        classes=observable.projectors / observable.ranks[:, None, None],
        inputs=len(observable.matrix),
        observable=observable.matrix,
        dims=dims,
    )


def _doubts(given: OpenSystem, dynamics: Dynamics, detection: Detection) -> Iterator[str]:
    """Yield a warning for each likely slip."""
    light = dynamics.monitored.matrix
    if detection.counting and given.phase:
        yield f"phase={given.phase:g} has no effect with detection='counting'"
    for term in dynamics.losses:
        if light.any() and np.allclose(term.matrix, light, rtol=1e-12, atol=0):
            yield f"{term.name} equals monitored, which is a loss already: it now acts twice"
    few = given.discriminator == "sign" and len(detection.thresholds) + 1 < len(detection.classes)
    if few and len(dynamics.measured) == 1 and detection.inputs > 4:
        yield (
            f"measured={dynamics.measured[0]} is a factor with {detection.inputs} levels of dims "
            f"{list(dynamics.dims)}, and all are inputs; choose another factor, or set inputs=2"
        )
