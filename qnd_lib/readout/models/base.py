"""What all models of a :class:`Readout` share: the drive, the detection and the refusals."""

import abc
import copy
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ...errors import InputError
from ..grids import Floats
from ..seam import Detection, Model
from ..system import MAX_STATES
from .pulse import Drive

if TYPE_CHECKING:
    from ..parameters import Readout

#: Radians that the fastest qubit-cavity transition may turn in a step of a trajectory. The bias
#: grows as its square, and near 2π the kicks of the measurement drive that transition resonantly.
TURN_PER_STEP = 1.3
#: The most photons in a cavity that counts as cleared.
_CLEARED = 0.1
#: The name and the value under which the user gave a parameter, if that was in other units.
Given = Mapping[str, tuple[str, float]]


@dataclasses.dataclass(frozen=True)
class ReadoutModel(Model):
    """A qubit in one driven cavity, with the parameters of a :class:`Readout`."""

    source: "Readout"

    #: Whether qubit and cavity trade quanta, as they do through b†a + a†b.
    exchanges: ClassVar[bool] = True
    #: Whether the qubit has levels above e, and so takes ``anharmonicity`` and ``levels``.
    anharmonic: ClassVar[bool] = False
    #: Whether the qubit is a junction, and so takes ``offset_charge`` and ``filter_width``.
    junction: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def pulls(self) -> tuple[float, float]:
        """How far g and e shift the resonance of a nearly empty cavity."""

    def quoted(self, name: str, times: float = 1) -> str:
        """Return a parameter, or a multiple of it, as the user gave it: ``kappa_mhz=4``."""
        name, value = self._given.get(name) or (name, getattr(self.source, name))
        return f"{name}={value if times == 1 else float(f'{value * times:.3g}'):g}"

    @property
    def _given(self) -> Given:
        return vars(self.source).get("_given", {})

    def check(self) -> Iterator[str]:
        """Refuse what this model cannot take, and yield a warning for what is likely a slip."""
        readout, quoted = self.source, self.quoted
        yield from self.drive.check(quoted)
        if readout.thermal and not readout.gamma:
            yield f"{quoted('thermal')} has no effect with {quoted('gamma')}"

    def check_light_left(self, photons_left: Callable[[], float]) -> Iterator[str]:
        if self.source.clear_time and (left := photons_left()) > _CLEARED:
            yield (
                f"{self.quoted('clear_time')} leaves {left:.2g} photons, which F, Q and D ignore: "
                "its segments empty only a linear cavity, for a qubit that keeps its state; "
                "lengthen them or the ring-down"
            )

    @property
    def has_higher_levels(self) -> bool:
        """Whether levels above e must be propagated."""
        return False

    @functools.cached_property
    def drive(self) -> Drive:
        """Ω(t)."""
        return Drive(self.source, functools.partial(getattr, self, "pulls"))

    def linear_photons(self) -> Floats:
        """Return the photons [level, time] of a linear cavity for g and e; refuse too many."""
        readout = self.source
        fields = [self.drive.linear_field(readout.cavity_detuning + pull) for pull in self.pulls]
        photons = np.square(fields)
        if readout.fock is None and photons.max() > MAX_STATES / 2:
            shaped = " and this envelope" * (readout.envelope is not None)
            raise InputError(
                f"{self.quoted('drive')} with {self.quoted('kappa')}{shaped} puts "
                f"{photons.max():.3g} photons in the cavity, which would exhaust memory"
            )
        return photons

    @property
    def least_step_rate(self) -> float:
        """The steps per unit time that a trajectory needs for the qubit's losses and the pulse."""
        readout = self.source
        return max(
            50 * (readout.gamma * (1 + 2 * readout.thermal) + 2 * readout.gamma_phi),
            32 / readout.duration,
            8 / readout.ramp if readout.ramp > 0.01 * readout.duration else 0,
        )

    def _variant(self, **changes: object) -> Self:
        readout = copy.copy(self.source)  # Not replace(), which would repeat its warnings.
        vars(readout).update(changes)
        return dataclasses.replace(self, source=readout)

    @functools.cached_property
    def detection(self) -> Detection:
        readout = self.source
        classes = np.eye(3 if readout.outcomes == 3 and self.has_higher_levels else 2)
        return Detection(
            efficiency=readout.efficiency,
            phase=readout.phase,
            thresholds=tuple(np.ravel(readout.threshold).tolist()),
            rule=readout.discriminator,
            classes=classes[:, None] * classes,
        )

    @property
    def least_levels(self) -> int:
        return self.source.levels or 2

    def unobserved(self) -> Self:
        blind = self._variant(
            efficiency=1.0, phase=0.0, threshold=0.0, discriminator="sign", outcomes=None
        )
        return blind if blind.has_higher_levels == self.has_higher_levels else self

    def too_large(self, need: str) -> InputError:
        given = ", ".join(self.quoted(name) for name, (_, value) in self._given.items() if value)
        what = f"{'a device' if given else self.source} with {given or self.quoted('duration')}"
        return InputError(f"{what} is too large to simulate: it needs {need}")
