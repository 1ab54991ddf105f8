"""What the explorer needs to know of each thing that it shows."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ...errors import InputError
from ...readout.design.device import Device
from ...readout.parameters import Readout

Dials = Mapping[str, tuple[str, Sequence[float]]]


@dataclasses.dataclass(frozen=True)
class Setting:
    """The ``readout`` that the controls describe, and the ``words`` that say so.

    ``facts`` follow from it, and change with Δ/g. ``note`` stands under the controls.
    """

    readout: Readout
    words: str
    facts: str = ""
    note: str = ""


class Subject(abc.ABC):
    """Controls, and the readouts that their values stand for.

    ``start`` has the first value of every parameter, with or without a control; ``model`` and
    ``delta``, which is Δ/g, are among them. ``deltas`` are the stops of that slider.
    """

    #: The label of each model in the menu.
    models: ClassVar[Mapping[str, str]]
    #: The label and the stops of each slider but that of Δ/g, and the options of each menu.
    dials: ClassVar[Dials]
    menus: ClassVar[Mapping[str, Sequence[str]]] = {}
    #: Whether levels above e, and the photons left in the cavity, are shown.
    leaks: ClassVar[bool] = False
    counts_photons: ClassVar[bool] = False

    def __init__(self, start: Mapping[str, Any], deltas: Sequence[float]) -> None:
        self.start, self.deltas = dict(start), sorted({*deltas, start["delta"]})

    @abc.abstractmethod
    def setting(self, values: Mapping[str, Any]) -> Setting:
        """Return what these values of all parameters mean; raise InputError if they are refused."""

    def variants(self) -> dict[str, dict[str, Any]]:
        """Return the name and the values of each choice that the book's slider offers."""
        return {label: self.start | {"model": name} for name, label in self.models.items()}


def check_start(setup: Readout | Device) -> None:
    """Refuse what the explorer cannot show."""
    if setup.fock:
        raise InputError(f"the explorer converges its cutoffs: leave out fock={setup.fock}")
    if isinstance(setup.threshold, tuple):
        raise InputError(f"the explorer shows two outcomes, got threshold={setup.threshold}")
    if setup.outcomes not in (None, 2):
        raise InputError(f"the explorer shows two outcomes, got outcomes={setup.outcomes}")
