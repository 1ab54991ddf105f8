"""The report: one HTML page that holds its figures and needs no network."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import jinja2

from ..errors import InputError
from ..files import replacing
from ..io.description import data_lines, method_line, rejection, verdict
from ..io.discriminator import Discriminator
from ..io.findings import marginals
from ..io.output import REPORT_MARKER, check_output
from ..io.source import PathLike
from ..tomography.chip import Fits, as_fits, leading
from ..tomography.comparison import SYMBOLS, Change, compare
from ..tomography.fit import Fit
from . import report_text as text
from .report_chip import overview
from .report_panels import Images, Panels, Tables, panels_of, smallest_shown

if TYPE_CHECKING:
    from ..readout.design.explanation import Explanation


def _discrimination(discriminator: Discriminator, form: Panels) -> dict[str, Any]:
    return {
        "panel": form.clouds(discriminator),
        "accuracy": discriminator.accuracy,
        "rows": list(zip("gef", discriminator.shots, discriminator.assignment, strict=False)),
    }


def _change_row(change: Change) -> tuple[str, ...]:
    finding = "not tested" if change.deviations is None else "within the noise"
    if change.significant:
        finding = f"{'worse' if change.worse else 'better'}, beyond the intervals"
    finding += f"; {change.note}" if change.note else ""
    return SYMBOLS[change.quantity], f"{change.before:.4f}", f"{change.after:.4f}", finding


def _section(first: Fit, form: Panels, changes: Sequence[Change]) -> dict[str, Any]:
    fit, provenance = leading(first), first.counts.provenance
    stored = provenance.get("discriminator")
    return {
        "fit": fit,
        "verdict": verdict(fit),
        "rejected": rejection(first),
        "simulated": provenance.get("simulated", False),
        "remarks": provenance.get("remarks", []),
        "qubits": provenance.get("qubits") or (0, 1),
        "marginals": marginals(fit),
        "quantifiers": text.quantifier_lines(fit),
        "changes": list(map(_change_row, changes)),
        "spam": text.spam_lines(fit),
        "budget": text.budget_sentence(fit),
        "losses": text.loss_lines(fit),
        "coherent": text.coherent_lines(fit),
        "theory": None,
        "residuals": text.largest_residuals(fit),
        "data": data_lines(fit.counts),
        "method": method_line(fit),
        "panels": panels_of(fit, form),
        "smallest": smallest_shown(fit),
        "iq": _discrimination(Discriminator.from_dict(stored), form) if stored else None,
    }


def _of_fits(fits: Fits, before: Fits | None, theory: "Explanation | None") -> dict[str, Any]:
    comparison = before and compare(before, fits)
    changes: dict[str, list[Change]] = {name: [] for name in fits}
    for change in comparison.changes if comparison else ():
        changes[change.detector].append(change)
    form = Tables if fits.several else Images
    sections = {name: _section(fit, form, changes[name]) for name, fit in fits.items()}
    if theory is not None:
        from .report_theory import theory_section  # It loads the engines.

        sections[next(iter(fits))]["theory"] = theory_section(theory, fits)
    if not fits.several:
        ((name, section),) = sections.items()
        source = [section["data"].get("Source"), name or section["data"].get("Detector")]
        return {"section": section, "source": ", ".join(filter(None, source))}
    named = (s["data"].get(key) for key in ("Backend", "Source") for s in sections.values())
    source = [name for name in dict.fromkeys(named) if name not in (None, "the data")]
    return {
        "chip": overview(fits, comparison or None) | {"sections": sections},
        "source": ", ".join(map(str, source[:3])) + ", …" * (len(source) > 3),
    }


def write_report(
    result: Fit | Discriminator | Mapping[str, Fit] | Mapping[str, Discriminator],
    path: PathLike,
    *,
    before: Fit | Mapping[str, Fit] | None = None,
    theory: "Explanation | None" = None,
) -> None:
    """Write one self-contained HTML page on a fit, or on a chip's fits by detector.

    For one detector it shows F, Q, D and leakage with their intervals, the assumptions, the
    diagnosis, the error budget, the Choi matrices, the POVM and the residuals. A chip's page leads
    with its map, distributions and a sortable table, and shows those details on demand. Both lead
    with ``fit.recommended`` where there is one. For discriminators it shows the IQ clouds alone.

    ``before`` is an earlier result of the same detectors: what has changed beyond its intervals is
    marked. ``theory`` is what :func:`explain` returns for the fit: the predicted error budget then
    stands beside the measured one. An existing file is replaced only if it is such a report.
    """
    target = check_output(path, REPORT_MARKER)
    context: dict[str, Any] = {"chip": None, "section": None, "source": ""}
    named = result if isinstance(result, Mapping) else {"": result}
    trained = {str(name): item for name, item in named.items() if isinstance(item, Discriminator)}
    if not trained or len(trained) < len(named):
        earlier = None if before is None else as_fits("before", before)
        context |= _of_fits(as_fits("the result of a report", result), earlier, theory)
    elif before is None and theory is None:
        form = Tables if len(trained) > 1 else Images
        context["clouds"] = {name: _discrimination(item, form) for name, item in trained.items()}
    else:
        raise InputError("before and theory are for fits, and a discriminator is none")
    # Autoescaping is what keeps the labels of a file text.
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__), "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(version=version("qnd-lib"), **context)
    with replacing(target) as temporary:
        temporary.write_text(page.lstrip(), encoding="utf-8", errors="replace")
