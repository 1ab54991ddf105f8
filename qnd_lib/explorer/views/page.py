"""One scene of the explorer as HTML: the numbers, the charts and both Choi matrices."""

import html
from importlib import resources

import numpy as np

from ...plots.style import LEVEL_COLOURS, UPSILON
from . import charts
from .scene import Scene, number

MISSING = "–"
_PAIRS = ("gg", "ge", "eg", "ee")
_LEAKED = ("ff", "&gt;f")
_NAMES = {
    "fidelity": "fidelity <i>F</i>",
    "qndness": "QND-ness <i>Q</i>",
    "destructiveness": "destructiveness <i>D</i>",
    "leakage": "leakage",
}


def asset(name: str) -> str:
    """Return the text of a style sheet or script that lies beside this module."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def style_sheet() -> str:
    """Return the ``<style>`` element that :func:`view` needs once on its page."""
    return f"<style>{asset('explorer.css')}</style>"


def _value(scene: Scene, name: str) -> str:
    if scene.delta not in scene.points:
        return MISSING
    digits = 5 if name == "leakage" else 4
    return f"{scene.points[scene.delta].values[name]:z.{digits}f}"


def _numbers(scene: Scene) -> str:
    tiles = [
        f'<div style="border-color:{style.colour}"><span>{_NAMES[name]}</span>'
        f'<b data-qx="{name}">{_value(scene, name)}</b></div>'
        for name, style in scene.quantifiers.items()
    ]
    if scene.counts_photons:
        law = scene.laws.get(scene.delta)
        left = f"{law.photons_left:.3f}" if law else MISSING
        tiles.append(
            '<div style="border-color:#888"><span>photons left</span>'
            f'<b data-qx="photons left">{left}</b></div>'
        )
    facts = html.escape(scene.facts.get(scene.delta, "")).replace(" = ", "&nbsp;=&nbsp;")
    line = facts and f'<div class="qx-facts" data-qx="facts">{facts}</div>'
    return f'<div class="qx-numbers">{"".join(tiles)}</div>{line}'


def _rows(upsilon: np.ndarray) -> np.ndarray:
    """Return |Υₙ|[output, kl] for the outputs gg, ge, eg, ee, ff and all higher populations."""
    populations = np.einsum("iikl->ikl", upsilon)
    leaked = [populations[2:3].sum(axis=0), populations[3:].sum(axis=0)]
    return np.abs(np.vstack([upsilon[:2, :2].reshape(4, 4), np.reshape(leaked, (2, 4))]))


def _cell(size: float) -> str:
    if np.isnan(size):
        return f"<td>{MISSING}</td>"
    # The square root lets errors of a percent show beside elements near 1.
    return f'<td style="--shade:{np.sqrt(size):.2f}">{size:.3f}</td>'


def _choi_table(scene: Scene, outcome: int) -> str:
    name = "ge"[outcome]
    labels = _PAIRS + (_LEAKED if scene.leaks else ())
    point = scene.points.get(scene.delta)
    sizes = _rows(point.upsilon[outcome]) if point else np.full((len(labels), 4), np.nan)
    head = "".join(f'<th scope="col">{pair}</th>' for pair in _PAIRS)
    body = "".join(
        f'<tr><th scope="row">{label}</th>{"".join(map(_cell, row))}</tr>'
        for label, row in zip(labels, sizes, strict=False)
    )
    return _panel(
        f"<b>Choi matrix, outcome {name}</b>"
        f'<span>|<span class="qx-symbol">{UPSILON}</span><sub>{name}</sub>|</span>',
        f'<table data-qx="choi-{name}" style="--hue:{LEVEL_COLOURS[name]}">'
        f'<tr><th scope="col">out \\ in</th>{head}</tr>{body}</table>',
    )


def _panel(heading: str, content: str, name: str = "matrix") -> str:
    return f'<div class="qx-panel qx-{name}"><div class="qx-heading">{heading}</div>{content}</div>'


def view(scene: Scene) -> str:
    """Return the scene as HTML. What is not yet computed is blank, but keeps its place."""
    quantities = "".join(
        f"<span>{charts.swatch(style)}{style.label.strip('$').replace('-', '−')}</span>"
        for style in scene.quantifiers.values()
    )
    inputs = "".join(
        f'<span><span class="qx-key qx-{level}" style="color:{LEVEL_COLOURS[level]}"></span>'
        f"input {level}</span>"
        for level in "ge"
    )
    settings = html.escape(f"Δ/g = {number(scene.delta)}; {scene.settings}")
    settings = settings.replace(" = ", "&nbsp;=&nbsp;")
    return (
        f'<div class="qx-view">{_numbers(scene)}<div class="qx-panels">'
        + _panel(f"<b>Errors</b>{quantities}", charts.curves(scene), "curves")
        + _panel(f"<b>Density of <i>J</i></b>{inputs}", charts.histograms(scene), "histograms")
        + _choi_table(scene, 0)
        + _choi_table(scene, 1)
        + f'</div><div class="qx-settings" data-qx="settings">{settings}</div></div>'
    )
