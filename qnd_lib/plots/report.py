"""The report: one HTML page that holds its figures and needs neither a network nor scripts."""

import base64
import io
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, shown
from ..files import replacing
from ..io.description import data_lines
from ..io.discriminator import Discriminator
from ..io.output import REPORT_MARKER, check_output
from ..io.source import PathLike
from ..tomography.fit import Fit
from . import report_text as text
from .choi import choi_bars
from .fit import draw_povm, draw_residual_histogram, draw_worst_residuals, residual_height
from .iq import draw_clouds
from .style import UPSILON, styled


class _Image(NamedTuple):
    data: str
    description: str


@styled
def _image(draw: Callable[[Axes], Any], size: tuple[float, float], description: str) -> _Image:
    """Draw one panel. Each is an image of its own, so that a phone can stack them."""
    figure, stream = Figure(figsize=size), io.BytesIO()
    draw(figure.add_subplot())
    figure.savefig(stream, format="png", dpi=170, metadata={"Software": None})
    return _Image(base64.b64encode(stream.getvalue()).decode(), description)


def _draw_choi(ax: Axes, fit: Fit, outcome: int, name: str) -> None:
    choi_bars(ax, fit.instrument, outcome, levels=text.basis_names(fit.counts))
    ax.set_title(f"$|{UPSILON}_n|$ for outcome {name}")


def _figures(fit: Fit) -> dict[str, list[_Image]]:
    levels, outcomes = text.basis_names(fit.counts), text.outcome_names(fit.counts)
    side, size = 2.6 if len(levels) == 2 else 3.2, (4.4, residual_height(fit))
    return {
        "choi": [
            _image(
                partial(_draw_choi, fit=fit, outcome=outcome, name=name),
                (4.4, 3.5),
                f"Choi matrix of outcome {name}",
            )
            for outcome, name in enumerate(outcomes)
        ],
        "povm": [
            _image(
                partial(draw_povm, effect=effect, levels=levels, outcome=name),
                (side, side),
                f"POVM element of outcome {name}",
            )
            for effect, name in zip(fit.instrument.povm, outcomes, strict=True)
        ],
        "residuals": [
            _image(partial(draw_worst_residuals, fit=fit), size, "Residuals by state and gate"),
            _image(partial(draw_residual_histogram, fit=fit), (4.4, 3.4), "Histogram of residuals"),
        ],
    }


def _discrimination(discriminator: Discriminator) -> dict[str, Any]:
    draw = partial(draw_clouds, discriminator=discriminator)
    return {
        "image": _image(draw, (4.6, 4.4), "Calibration shots in the IQ plane"),
        "accuracy": discriminator.accuracy,
        "rows": list(zip("gef", discriminator.shots, discriminator.assignment, strict=False)),
    }


def _section(name: str, fit: Fit) -> dict[str, Any]:
    provenance = fit.counts.provenance
    stored = provenance.get("discriminator")
    return {
        "name": name,
        "fit": fit,
        "verdict": "poor" if fit.poor else "good" if fit.bootstrap >= 99 else "untested",
        "simulated": provenance.get("simulated", False),
        "remarks": provenance.get("remarks", []),
        "quantifiers": text.quantifier_lines(fit),
        "spam": text.spam_lines(fit),
        "budget": text.budget_sentence(fit),
        "losses": text.loss_lines(fit),
        "coherent": text.coherent_lines(fit),
        "residuals": text.largest_residuals(fit),
        "data": data_lines(fit.counts),
        "figures": _figures(fit),
        "iq": _discrimination(Discriminator.from_dict(stored)) if stored else None,
    }


def write_report(result: Fit | Mapping[str, Fit] | Discriminator, path: PathLike) -> None:
    """Write one self-contained HTML page on a fit, or on a dictionary of fits by detector.

    It shows F, Q and D with their intervals, the diagnosis, the error budget, the Choi matrices,
    the POVM and the residuals. For a discriminator it shows the IQ clouds alone. An existing file
    is replaced only if it is such a report.
    """
    target = check_output(path, REPORT_MARKER)
    context: dict[str, Any]
    if isinstance(result, Discriminator):
        context = {"iq": _discrimination(result), "sections": [], "source": ""}
    else:
        fits = result if isinstance(result, Mapping) else {"": result}
        if not fits or not all(isinstance(fit, Fit) for fit in fits.values()):
            raise InputError(f"a report needs a Fit or a dictionary of them, got {shown(result)}")
        sections = [_section(str(name), fit) for name, fit in fits.items()]
        keys = ("Source",) if isinstance(result, Mapping) else ("Source", "Detector")
        source = ", ".join(filter(None, map(sections[0]["data"].get, keys)))
        context = {"iq": None, "sections": sections, "source": source}
    # Autoescaping is what keeps the labels of a file text.
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(version=version("qnd-lib"), **context)
    with replacing(target) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
