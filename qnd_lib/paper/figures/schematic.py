"""Fig. 1: diagrams of the protocol and of the set-up."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, FancyBboxPatch, Wedge

from ...plots.style import BLUE, GREEN, GREY, INK, ORANGE, RED, UPSILON, WIDTH, panel_title, styled

Point = tuple[float, float]


def _text(ax: Axes, place: Point, text: str, **style: Any) -> None:
    style.setdefault("fontsize", 12)
    ax.text(*place, text, ha="center", va="center", **style)


def _remark(ax: Axes, place: Point, text: str) -> None:
    _text(ax, place, text, fontsize=10, color=GREY)


def _arrow(ax: Axes, start: Point, end: Point, colour: str = INK, heads: str = "-|>") -> None:
    look = {"arrowstyle": heads, "color": colour, "linewidth": 1.5, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops=look)


def _box(ax: Axes, centre: Point, size: Point, colour: str, text: str = "") -> None:
    corner = (centre[0] - size[0] / 2, centre[1] - size[1] / 2)
    shape = "round,pad=0,rounding_size=0.1"
    ax.add_patch(FancyBboxPatch(corner, *size, shape, fc=(colour, 0.14), ec=colour, lw=1.5))
    _text(ax, centre, text, fontsize=14)


def _wave(ax: Axes, start: Point, end: Point, colour: str) -> None:
    """Draw a wavy arrow, for light or heat that leaves."""
    origin, span = complex(*start), complex(*end) - complex(*start)
    along = np.linspace(0, 0.78, 120)
    path = origin + span * (along + 0.06j / abs(span) * np.sin(8 * np.pi * along / along[-1]))
    ax.plot(path.real, path.imag, color=colour, linewidth=1.5)
    _arrow(ax, (path[-1].real, path[-1].imag), end, colour)


def _meter(ax: Axes, x: float, y: float, symbol: str) -> None:
    _box(ax, (x, y), (1.5, 0.9), RED)
    ax.add_patch(Arc((x - 0.3, y - 0.17), 0.6, 0.6, theta1=0, theta2=180, color=INK, lw=1.3))
    _arrow(ax, (x - 0.3, y - 0.17), (x - 0.05, y + 0.3))
    _text(ax, (x + 0.38, y), symbol, fontsize=14)


def _draw_protocol(ax: Axes) -> None:
    y = 2.15
    _box(ax, (0.7, y), (0.9, 0.9), BLUE, r"$\rho_k$")
    _meter(ax, 2.6, y, r"$\mathcal{E}_n$")
    _box(ax, (4.5, y), (0.9, 0.9), BLUE, "$U_j$")
    _meter(ax, 6.4, y, r"$\mathcal{E}_m$")
    for start, end in ((1.15, 1.85), (3.35, 4.05), (4.95, 5.65)):
        _arrow(ax, (start, y), (end, y))
    for x, text in ((0.7, "prepare"), (2.6, "measure"), (4.5, "rotate"), (6.4, "measure again")):
        _remark(ax, (x, y + 0.67), text)
    for x, outcome, law in ((2.6, "n", r"p(n\,|\,k)"), (6.4, "m", r"p(mn\,|\,jk)")):
        _arrow(ax, (x, y - 0.45), (x, 1.05), GREY)
        _text(ax, (x + 0.25, 1.38), f"${outcome}$")
        _text(ax, (x, 0.8), f"${law}$", fontsize=13)
    _arrow(ax, (3.2, 0.8), (3.7, 0.8), GREY)
    _box(ax, (4.45, 0.8), (1.4, 0.75), GREEN)
    _text(ax, (4.45, 0.8), r"POVM $\Pi_n$")
    _arrow(ax, (7.2, 0.8), (7.75, 0.8), GREY)
    _box(ax, (8.75, 0.8), (1.9, 0.75), GREEN)
    _text(ax, (8.75, 0.8), f"processes ${UPSILON}_n$")
    ax.plot([4.45, 4.45, 8.75], [0.42, 0.1, 0.1], color=GREY, linewidth=1.5)
    _arrow(ax, (8.75, 0.1), (8.75, 0.42), GREY)
    _arrow(ax, (8.75, 1.18), (8.75, y - 0.45), GREY)
    _box(ax, (8.75, y), (1.9, 0.9), ORANGE, r"$F,\ Q,\ D$")
    _remark(ax, (8.75, y + 0.67), "quantify")


def _draw_qubit(ax: Axes, x: float, y: float) -> None:
    ax.add_patch(Circle((x, y), 0.52, fc=(BLUE, 0.14), ec=BLUE, lw=1.5))
    for shift, level in ((-0.2, "g"), (0.2, "e")):
        ax.plot([x - 0.3, x + 0.08], [y + shift] * 2, color=INK)
        _text(ax, (x + 0.25, y + shift), f"${level}$")
    _arrow(ax, (x - 1.5, y), (x - 0.58, y), BLUE)
    _text(ax, (x - 2.0, y), r"$\Omega_q(t)$", color=BLUE)
    _wave(ax, (x + 0.58, y), (x + 1.55, y), GREY)
    _text(ax, (x + 2.05, y), r"$\gamma,\ \gamma_\phi$")
    _remark(ax, (x + 3.6, y), r"qubit, detuned by $\Delta$")


def _draw_setup(ax: Axes) -> None:
    y, centre = 2.2, 4.0
    along = np.linspace(-1, 1, 200)
    mode = 0.36 * np.sin(2 * np.pi * along) * (1.1 - 0.4 * along**2)
    ax.fill_between(centre + 1.3 * along, y - mode, y + mode, color=RED, alpha=0.3, linewidth=0)
    for shift, angle in ((-0.1, 180), (0.1, 0)):
        ax.add_patch(Wedge((centre + shift, y), 1.35, angle - 25, angle + 25, width=0.12, fc=INK))
    _remark(ax, (centre, y + 0.67), "cavity $a$")
    _arrow(ax, (1.45, y), (2.45, y), RED)
    _text(ax, (0.85, y), r"$\Omega_c(t)$", color=RED)
    _remark(ax, (0.85, y + 0.67), "readout pulse")
    _wave(ax, (5.55, y), (6.7, y), RED)
    _text(ax, (6.05, y + 0.3), r"$\kappa$")
    ax.add_patch(Wedge((6.8, y), 0.42, -90, 90, fc=(RED, 0.14), ec=RED, lw=1.5))
    _remark(ax, (7.0, y + 0.67), "homodyne")
    _arrow(ax, (7.25, y), (7.75, y), GREY)
    _box(ax, (8.75, y), (1.9, 0.9), ORANGE)
    _text(ax, (8.75, y + 0.18), r"$\langle a+a^\dagger\rangle_c$ + noise", fontsize=11)
    _text(ax, (8.75, y - 0.2), r"$\to J\to n$")
    _remark(ax, (8.75, y + 0.67), "integrate, decide")
    _arrow(ax, (centre, 1.2), (centre, 1.9), heads="<|-|>")
    _text(ax, (centre + 0.22, 1.52), "$g$")
    _draw_qubit(ax, centre, 0.62)


@styled
def fig1() -> Figure:
    """Return the tomography's protocol above the circuit-QED set-up that it is tried on."""
    figure, axes = plt.subplots(2, figsize=(WIDTH, 6.2))
    _draw_protocol(axes[0])
    _draw_setup(axes[1])
    panel_title(axes[0], "a", "Tomography of a detector that leaves the system behind")
    panel_title(axes[1], "b", "Dispersive readout of a superconducting qubit")
    for ax in axes:
        ax.set(xlim=(0, 10), ylim=(0, 3.1), aspect="equal")
        ax.set_axis_off()
    return figure
