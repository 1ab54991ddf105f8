"""The explorer: live controls where a person runs the notebook, a stored slider in the book."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .. import environment
from ..errors import InputError, check_numbers
from ..readout.models import MODELS
from ..readout.parameters import Readout, check_readout

if TYPE_CHECKING:
    from .live import Explorer

__all__ = ["explore"]

_open: list["Explorer"] = []


def _check_start(readout: Readout) -> None:
    if MODELS[readout.model].anharmonic:
        raise InputError(
            f"the explorer cannot start from model={readout.model!r}: choose it in the menu"
        )
    if readout.fock:
        raise InputError(f"the explorer converges its cutoffs: leave out fock={readout.fock}")
    if isinstance(readout.threshold, tuple):
        raise InputError(f"the explorer shows two outcomes, got threshold={readout.threshold}")


def explore(readout: Readout, deltas: Sequence[float]) -> None:
    """Show the explorer, starting from ``readout``, with a slider over the detunings ``deltas``.

    In a build, a rerun or a test no kernel stays behind the page, so all detunings are computed
    first. Otherwise this returns at once, and closes the explorer that it showed before.
    """
    from IPython.display import display

    deltas = check_numbers("deltas", deltas, fewest=2)
    _check_start(check_readout(readout))
    if os.environ.get(environment.NOTEBOOK) or environment.stable_output():
        from .static import static_slider

        page = static_slider(readout, deltas)
        display({"text/html": page, "text/plain": "<Δ/g slider>"}, raw=True)
    else:
        from .live import Explorer

        while _open:
            _open.pop().close()
        _open.append(Explorer(readout, deltas))
        display(_open[0].panel)
