"""What a chip's report shows before any details: its maps, distributions and tables."""

import base64
import hashlib
from collections import defaultdict
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np

from ..io import findings
from ..io.chip import chip_csv
from ..io.description import model_name, verdict
from ..tomography.chip import Fits, leading
from ..tomography.comparison import (
    ERROR_SYMBOLS,
    OUTLIER_FACTOR,
    QUANTITIES,
    Change,
    Comparison,
    Measured,
    distributions,
    errors,
    listed,
    outliers,
)
from .chip import (
    MAPPED,
    RADIUS,
    UNRESOLVED,
    Colouring,
    Scale,
    draw_distribution,
    ink_on,
    link_colouring,
    site_colouring,
)
from .floor_plan import floor_plan
from .report_panels import image
from .style import RED

_STEP = 100  # SVG units between neighbouring qubits
_VERDICTS = ("good", "untested", "poor", "not fitted")
_BASES = {
    "device": "Qubits stand where they are on the device.",
    "graph": "The layout follows the couplings; the data hold no coordinates.",
    "grid": "The data hold no geometry, so the detectors stand on a plain grid.",
}


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _place(point: Any, shift: Any = 0.0) -> str:
    return "{:.0f} {:.0f}".format(*_STEP * np.add(point, shift))


def _bar(scale: Scale, title: str) -> dict[str, Any]:
    return {
        "title": title,
        "stops": [scale.colour(value) for value in np.geomspace(scale.low, scale.high, 9)],
        "ticks": [(round(100 * scale.share(t), 1), f"{100 * t:g}") for t in scale.ticks()],
    }


def _percent(error: Measured | None) -> tuple[str, str]:
    """Return an error in percent, and what belongs below it."""
    if error is None:
        return findings.NOT_MEASURED, ""
    ends = " to ".join(map(findings.percent, error.interval or ()))
    return (ends, "bounds") if error.value is None else (findings.percent(error.value), ends)


class _Overview:
    def __init__(self, fits: Fits, comparison: Comparison | None) -> None:
        self.fits, self.plan, self.outliers = fits, floor_plan(fits), outliers(fits)
        self.errors = {name: errors(leading(fit)) for name, fit in fits.items()}
        self.changes: dict[str, list[Change]] = comparison.significant if comparison else {}

    def _hint(self, name: str, key: str) -> str:
        if name in self.fits.failed:
            return f"{name}: not fitted"
        text, below = _percent(error := self.errors[name].get(key))
        text += " %" * bool(error) + (f" ({below})" if below else "")
        return f"{name}: {ERROR_SYMBOLS[key]} {text}"

    def _kind(self, name: str | None) -> str:
        return "failed" if name in self.fits.failed else "outlier" * (name in self.outliers)

    def map(self, key: str) -> dict[str, Any]:
        scale, colours = site_colouring(self.fits, self.plan, key)
        sites = [
            {
                "name": name,
                "label": label,
                "at": _place(at),
                "colour": (colour := colours.get(str(name), "#FFFFFF")),
                "ink": ink_on(colour),
                "kind": self._kind(name),
                "hint": f"qubit {label}: not read alone" if name is None else self._hint(name, key),
            }
            for label, at, name in self.plan.sites.values()
        ]
        title = ERROR_SYMBOLS[key]
        title = title[0].upper() + title[1:]
        return {"key": key, "title": title, "sites": sites, "bar": colours and _bar(scale, title)}

    def edges(self, colouring: Colouring) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "path": "M{}L{}".format(*(_place(self.plan.sites[end].at) for end in ends)),
                "colour": colouring.colours.get(
                    str(name), RED if name in self.fits.failed else UNRESOLVED
                ),
                "kind": "" if name in colouring.colours else "unknown",
                "hint": name and self._hint(name, "crosstalk"),
            }
            for ends, name in self.plan.links
        ]

    def marks(self) -> list[tuple[str, bool]]:
        """Return where a detector has changed, and whether anything got worse."""
        sites = self.plan.sites
        places = {site.detector: _place(site.at, (RADIUS, -RADIUS)) for site in sites.values()}
        for ends, name in self.plan.links:
            places[name] = _place(np.mean([sites[end].at for end in ends], axis=0))
        return [
            (places[name], any(change.worse for change in changes))
            for name, changes in self.changes.items()
        ]

    def _cell(self, name: str, key: str) -> dict[str, Any]:
        if name in self.fits.failed:
            return {"text": "–", "below": "", "key": "", "kind": "absent"}
        text, below = _percent(error := self.errors[name].get(key))
        value = error.value if error else None
        kinds = ["absent" if value is None else "outlier" * (key in self.outliers.get(name, ()))]
        for change in self.changes.get(name, ()):
            kinds += ["worse" if change.worse else "better"] * (change.quantity == key)
        order = "" if value is None else f"{value:.6g}"
        return {"text": text, "below": below, "key": order, "kind": " ".join(kinds)}

    def _row(self, name: str, keys: list[str]) -> dict[str, Any]:
        fit = self.fits.get(name)
        word = verdict(leading(fit)) if fit else "not fitted"
        return {
            "name": name,
            "cells": [self._cell(name, key) for key in keys],
            "verdict": word,
            "rank": _VERDICTS.index(word),
            "note": model_name(leading(fit)) if fit else "",
        }

    def tables(self) -> list[dict[str, Any]]:
        """Return a table for each size of detector, with those that failed at its end."""
        groups = defaultdict(list)
        for name, fit in self.fits.items():
            groups[fit.counts.protocol.dimension].append(name)
        pairs = {link.detector for link in self.plan.links}
        for name in self.fits.failed:
            groups[4 if name in pairs else min(groups)].append(name)
        tables = []
        for size, names in sorted(groups.items()):
            found = {key for name in names for key in self.errors.get(name, ())}
            keys = [key for key in QUANTITIES if key in found or (size == 2 and key in MAPPED)]
            tables.append(
                {
                    "title": findings.counted(len(names), findings.kind_of(size)),
                    "headings": ["detector", *(ERROR_SYMBOLS[key] for key in keys), "fit"],
                    "rows": [self._row(name, keys) for name in names],
                }
            )
        return tables


def overview(fits: Fits, comparison: Comparison | None) -> dict[str, Any]:
    """Return the variables of ``report_chip.html``, but for the detectors' sections."""
    chip = _Overview(fits, comparison)
    maps, links = [chip.map(key) for key in MAPPED], link_colouring(fits, chip.plan)
    coloured = [item["key"] for item in maps if item["bar"]]
    resolved = set(links.colours.values()) - {UNRESOLVED}
    notes = {
        "A thick grey edge has no more cross-talk than shot noise gives.": UNRESOLVED
        in links.colours.values(),
        "A dashed edge is a pair whose cross-talk is not known.": any(
            link.detector and link.detector not in links.colours for link in chip.plan.links
        ),
        "Since the earlier result, an error has grown at ▲ and shrunk at ▼.": chip.changes,
        _BASES[chip.plan.basis]: True,
    }
    verdicts = {verdict(leading(fit)) for fit in fits.values()}
    script = files(__package__).joinpath("report_chip.js").read_text(encoding="utf-8")
    size = np.add(chip.plan.size, 1.1)
    return {
        "anchors": {name: f"detector-{at}" for at, name in enumerate([*fits, *fits.failed], 1)},
        "simulated": findings.simulated(fits),
        "maps": maps,
        "first_map": "qndness" if "qndness" in coloured or not coloured else coloured[0],
        "view": f"{_place((-0.55, -0.55))} {_place(size)}",
        "width": round(4.5 * size[0], 1),
        "radius": round(_STEP * RADIUS),
        "edges": chip.edges(links),
        "edge_bar": resolved and _bar(links.scale, "Cross-talk, on the edges"),
        "marks": chip.marks(),
        "map_notes": [note for note, applies in notes.items() if applies],
        "verdict": max(verdicts, key=_VERDICTS.index),
        "medians": findings.medians(fits),
        "cautions": findings.cautions(fits),
        "assumptions": findings.assumptions(fits),
        "remarked": listed([n for n, fit in fits.items() if fit.counts.provenance.get("remarks")]),
        "outliers": findings.outlier_lines(fits),
        "outlier_factor": OUTLIER_FACTOR,
        "failed": fits.failed,
        "comparison": comparison,
        "distributions": [
            image(
                partial(draw_distribution, size=size, group=group),
                (4.4, 4.0),
                f"Distributions of the errors of the {findings.kind_of(size)}s",
            )
            for size, group in distributions(fits).items()
        ],
        "tables": chip.tables(),
        "csv": _base64(chip_csv(fits, comparison)),
        "script": script,
        "script_digest": _base64(hashlib.sha256(script.encode()).digest()),
    }
