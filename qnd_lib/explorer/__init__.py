"""The explorer: live controls where a person runs the notebook, a stored slider in the book."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .. import environment
from ..errors import InputError, check_numbers
from ..readout.design.device import Device
from ..readout.parameters import Readout

if TYPE_CHECKING:
    from .live import Explorer

__all__ = ["explore"]

_open: list["Explorer"] = []


def explore(
    readout: Readout,
    deltas: Sequence[float],
    chip: Device | None = None,
    chip_deltas: Sequence[float] | None = None,
) -> None:
    """Show the explorer, starting from ``readout``, with a slider over the detunings ``deltas``.

    A ``chip`` with measured frequencies joins the models, with controls in laboratory units and
    the stops ``chip_deltas`` for Δ/g. Its Δ is the measured qubit frequency minus the cavity's;
    the cavity, g and the qubit's own T1 stay as it moves.

    In a build, a rerun or a test no kernel stays behind the page, so all detunings are computed
    first. Otherwise this returns at once, and closes the explorer that it showed before.
    """
    from IPython.display import display

    from .subjects import Chip, Transmon, TwoLevels

    first = TwoLevels(readout, check_numbers("deltas", deltas, fewest=2))
    if chip_deltas is not None:
        if chip is None:
            raise InputError("chip_deltas needs a chip")
        chip_deltas = check_numbers("chip_deltas", chip_deltas, fewest=2)
    chips = [] if chip is None else [Chip(chip, chip_deltas)]
    if os.environ.get(environment.NOTEBOOK) or environment.stable_output():
        from .static import static_slider

        page = static_slider([first, *chips])
        display({"text/html": page, "text/plain": "<Δ/g slider>"}, raw=True)
    else:
        from .live import Explorer

        while _open:
            _open.pop().close()
        _open.append(Explorer([first, Transmon(readout), *chips]))
        display(_open[0].panel)
