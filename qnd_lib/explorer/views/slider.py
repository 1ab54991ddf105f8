"""A Δ/g slider over finished sweeps, as HTML that needs no kernel and no network.

Every frame is drawn here, by the code that draws the live explorer. Frames differ only in some of
their numbers, so the page holds what they share once, and the script puts them together again.
"""

import dataclasses
import html
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .charts import marker_places
from .page import asset, style_sheet, view
from .scene import Scene, number


def factored(frames: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the texts that all frames share, and each frame's own texts, joined by tabs.

    A frame is ``shared[0] + own[0] + shared[1] + … + shared[-1]``.
    """
    words = [re.split(r'([<>":, ])', frame) for frame in frames]
    shared, varying = [""], []
    for column in itertools.zip_longest(*words, fillvalue=""):
        if len(set(column)) == 1:
            shared[-1] += column[0]
        else:
            varying.append(column)
            shared.append("")
    return shared, ["\t".join(column[n] for column in varying) for n in range(len(frames))]


def _sweep(scene: Scene) -> dict[str, Any]:
    shared, own = factored([view(dataclasses.replace(scene, delta=d)) for d in scene.deltas])
    labels = [number(delta) for delta in scene.deltas]
    first, places = list(scene.deltas).index(scene.delta), marker_places(scene)
    return {"shared": shared, "own": own, "labels": labels, "places": places, "first": first}


def slider(scenes: Mapping[str, Scene]) -> str:
    """Return the slider for sweeps, each under the name of its model.

    It opens on the first scene, which also shows where scripts are off.
    """
    first = next(iter(scenes.values()))
    data = json.dumps([_sweep(scene) for scene in scenes.values()], separators=(",", ":"))
    data = data.replace("</", "<\\/")
    choices = "".join(
        f'<label><input type="radio" name="model" value="{index}" disabled'
        f"{'' if index else ' checked'}>{html.escape(name)}</label>"
        for index, name in enumerate(scenes)
    )
    return (
        f'<div class="qx qx-static tex2jax_ignore mathjax_ignore">{style_sheet()}'
        '<form class="qx-bar" autocomplete="off">'
        '<label class="qx-detuning">Δ/g = '
        f'<output aria-hidden="true">{number(first.delta)}</output>'
        f'<input type="range" aria-label="Detuning Δ/g" min="0" max="{len(first.deltas) - 1}" '
        f'value="{list(first.deltas).index(first.delta)}" disabled></label>'
        f'<div role="radiogroup" aria-label="Model">{choices}</div></form>'
        f'<div class="qx-frame">{view(first)}</div>'
        f'<script type="application/json">{data}</script>'
        f"<script>{asset('slider.js')}</script></div>"
    )
