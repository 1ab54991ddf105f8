"""Statements of the paper set against what the notebooks compute: verdicts, files and tables."""

import dataclasses
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import replacing
from .store import check_format

FORMAT = 2
FILE = "claims.json"
AGREES = "agrees"
WITHIN_RESOLUTION = "differs within the paper's resolution"
MISPRINT = "misprint"
DISAGREES = "disagrees"
NOT_APPLICABLE = "not applicable"
FAILURES = (WITHIN_RESOLUTION, MISPRINT, DISAGREES)
"""The verdicts on a statement that does not hold as written, from the mildest."""
VERDICTS = (AGREES, *FAILURES, NOT_APPLICABLE)
BASES = ("exact", "sampled", "stored")
HIDDEN_DIGITS = "(sampled)"

_COUNTED = {
    AGREES: ("agrees", "agree"),
    WITHIN_RESOLUTION: (WITHIN_RESOLUTION, "differ within the paper's resolution"),
    MISPRINT: ("is a misprint", "are misprints"),
    DISAGREES: ("disagrees", "disagree"),
    NOT_APPLICABLE: ("does not apply to these parameters", "do not apply to these parameters"),
}


@dataclass(frozen=True)
class Claim:
    """One statement of the paper. A qualitative one has text for values, and no tolerance.

    ``changed`` names the parameters that matter to it and were not at the paper's values.
    ``weak`` marks a test that could hardly have failed.
    """

    notebook: str
    where: str
    statement: str
    paper: float | str
    computed: float | str | None
    tolerance: float | None
    basis: str
    verdict: str
    note: str = ""
    changed: tuple[str, ...] = ()
    weak: bool = False


def write_claims(path: Path, claims: Iterable[Claim], runs: Sequence[Mapping[str, Any]]) -> None:
    """Write ``claims`` as JSON, with the provenance of the ``runs`` that made them."""
    content = {
        "format_version": FORMAT,
        "claims": [dataclasses.asdict(claim) for claim in claims],
        "runs": list(runs),
    }
    with replacing(path) as temporary:
        text = json.dumps(content, indent=1, ensure_ascii=False)
        temporary.write_text(text + "\n", encoding="utf-8")


def read_claims(path: Path) -> tuple[list[Claim], list[dict[str, Any]]]:
    """Return the claims in a file, and the provenance of the runs that made them.

    Format 1 marked no test as weak, and called every failure a disagreement; it is read so.
    """
    try:
        content = json.loads(path.read_bytes())
        check_format(path, content.get("format_version"), FORMAT)
        rows = [row | {"changed": tuple(row["changed"])} for row in content["claims"]]
        if any(row["verdict"] not in VERDICTS for row in rows):
            raise ValueError
        return [Claim(**row) for row in rows], content["runs"]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"cannot read {path} as a table of claims") from None


def collect(folders: Iterable[Path]) -> tuple[list[Claim], list[dict[str, Any]]]:
    """Return the claims and provenance that runs left in their ``folders``."""
    tables = [read_claims(folder / FILE) for folder in folders if (folder / FILE).exists()]
    return [row for rows, _ in tables for row in rows], [run for _, runs in tables for run in runs]


def _computed_text(claim: Claim, sampled_digits: bool) -> str:
    """Return the computed value, rounded one digit beyond its tolerance."""
    if claim.computed is None:
        return "–"
    if claim.basis == "sampled" and not sampled_digits:
        return HIDDEN_DIGITS
    if isinstance(claim.computed, str):
        text = claim.computed
    elif claim.tolerance and math.isfinite(claim.computed):
        decimals = max(0, 1 - math.floor(math.log10(claim.tolerance)))
        text = f"{claim.computed:z.{decimals}f}"
        if decimals > 6:
            text = f"{round(claim.computed, decimals):z.6g}"
    else:
        text = f"{claim.computed:z.4g}"
    return text if claim.basis == "exact" else f"{text} ({claim.basis})"


def _statement(claim: Claim) -> str:
    """Return what the paper says, with its value."""
    if claim.paper == "–":
        return claim.statement
    value = claim.paper if isinstance(claim.paper, str) else f"{claim.paper:.4g}"
    return f"{claim.statement.rstrip('.')}: {value}."


def _finding(claim: Claim, sampled_digits: bool) -> str:
    if claim.changed:
        return f"changed: {', '.join(claim.changed)}"
    text = _computed_text(claim, sampled_digits)
    return text if claim.tolerance is None else f"{text}, with a tolerance of {claim.tolerance:.2g}"


def _row(claim: Claim, sampled_digits: bool) -> list[str]:
    where = f"<small>{claim.where}</small><br>" if claim.where else ""
    weak = " *(weak test)*" if claim.weak and not claim.changed else ""
    note = f"<br><small>{claim.note}</small>" if claim.note and not claim.changed else ""
    verdict = f"**{claim.verdict.capitalize()}**{weak}"
    return [where + _statement(claim), f"{verdict}<br>{_finding(claim, sampled_digits)}{note}"]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table; a bar inside a cell stays text, in maths as well."""

    def cell(text: str) -> str:
        pieces = " ".join(text.split()).split("$")
        bars = ("&#124;", r"\vert ")
        return "$".join(piece.replace("|", bars[i % 2]) for i, piece in enumerate(pieces))

    lines = [header, [":--"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)


def claims_table(claims: Iterable[Claim], *, sampled_digits: bool = True) -> str:
    """Return ``claims`` as a Markdown table, marked for the book's style sheet."""
    table = markdown_table(["the paper", "this book"], [_row(c, sampled_digits) for c in claims])
    return f'<div class="claims">\n\n{table}\n\n</div>'


def summary(claims: Sequence[Claim]) -> str:
    """Return a sentence that counts the verdicts, and one that counts the weak tests."""
    if not claims:
        return "No statement of the paper was checked."
    count = Counter(claim.verdict for claim in claims)
    *others, last = (f"{count[v]} {_COUNTED[v][count[v] > 1]}" for v in VERDICTS if count[v])
    verdicts = f"{', '.join(others)} and {last}" if others else last
    text = f"Of {len(claims)} statement{'s' * (len(claims) > 1)} checked, **{verdicts}**."
    if weak := sum(claim.weak and not claim.changed for claim in claims):
        text += f" {weak} of the tests {'are' if weak > 1 else 'is'} weak."
    return text


def folded_table(claims: Iterable[Claim], *, sampled_digits: bool = True) -> str:
    """Return the table of ``claims``, to be opened by a click."""
    table = claims_table(claims, sampled_digits=sampled_digits)
    label = "Every statement, with its evidence"
    return f'<details class="evidence">\n<summary>{label}</summary>\n\n{table}\n\n</details>'


def report(claims: Iterable[Claim], *, sampled_digits: bool = True) -> str:
    """Return a chapter's verdict: the count, a line for each failure, and the folded table."""
    rows = list(claims)
    failures = "\n".join(
        f"- *{verdict.capitalize()}.* {_statement(row)} Found: "
        f"{_computed_text(row, sampled_digits)}."
        for verdict in reversed(FAILURES)
        for row in rows
        if row.verdict == verdict
    )
    table = folded_table(rows, sampled_digits=sampled_digits) if rows else ""
    return "\n\n".join(filter(None, [summary(rows), failures, table]))
