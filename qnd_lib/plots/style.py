"""The look that all figures share: one colour and marker for each quantity, state and model."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")

# Hues that readers with a colour deficiency can tell apart (Okabe and Ito's palette).
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
INK = "#222222"
GREY = "#777777"
PALE = "#EEEEEE"

SERIES = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
MARKERS = ("o", "s", "^", "D", "v", "P")
LEVEL_COLOURS = {"g": BLUE, "e": RED, "f": PURPLE}
MODEL_COLOURS = {"jc": BLUE, "dispersive": ORANGE, "transmon": PURPLE}
MODEL_NAMES = {"jc": "Jaynes-Cummings", "dispersive": "dispersive", "transmon": "transmon"}

WIDTH = 9.0
"""Width of a full figure in inches; its text is readable when it fills a page of the book."""
DETUNING_LABEL = r"detuning $\Delta/g$"
TIME_LABEL = r"time $gt$"
UPSILON = "ϒ"
"""For use in maths: in a sans-serif font, the plain capital cannot be told from a Y."""


@dataclass(frozen=True)
class Quantifier:
    """How one quantifier is drawn. ``complement`` marks those shown as one minus their value."""

    label: str
    colour: str
    marker: str
    complement: bool

    def error(self, value: Any) -> Any:
        """Return the plotted number, which is zero for a perfect detector."""
        return 1 - value if self.complement else value


QUANTIFIERS = {
    "fidelity": Quantifier("$1-F$", GREEN, "o", complement=True),
    "qndness": Quantifier("$1-Q$", ORANGE, "X", complement=True),
    "destructiveness": Quantifier("$D$", BLUE, "s", complement=False),
}
LEAKAGE = Quantifier("leakage", PURPLE, "^", complement=False)
ERRORS = QUANTIFIERS | {"leakage": LEAKAGE}

RC: dict[Any, Any] = {
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "figure.facecolor": "white",
    "font.size": 11,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11.5,
    "grid.color": PALE,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 5.5,
    "text.color": INK,
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
}


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Run a drawing function in the shared style, leaving Matplotlib's settings as they were."""

    @functools.wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        # Not rc_context: it would also undo the set-up of a backend that loads during the call.
        before = {key: mpl.rcParams[key] for key in RC}
        mpl.rcParams.update(RC)
        try:
            return draw(*args, **kwargs)
        finally:
            mpl.rcParams.update(before)

    return wrapper


def panel_title(ax: Axes, letter: str, text: str = "") -> None:
    """Head a panel with its bold letter and a few words."""
    ax.set_title(rf"$\mathbf{{({letter})}}$  {text}", loc="left")


def level_names(count: int) -> list[str]:
    """Return g, e for a qubit, g, e, f for a qutrit, and numbers for anything larger."""
    return list("gef"[:count]) if count <= 3 else [str(level) for level in range(count)]
