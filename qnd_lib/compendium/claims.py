"""Statements of the paper set against what the notebooks compute: verdicts, files and tables."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import replacing
from .store import check_format

FORMAT = 1
FILE = "claims.json"
AGREES, DISAGREES, NOT_APPLICABLE = VERDICTS = ("agrees", "disagrees", "not applicable")
BASES = ("exact", "sampled", "stored")
HIDDEN_DIGITS = "(sampled)"


@dataclass(frozen=True)
class Claim:
    """One statement of the paper. A qualitative one has text for values, and no tolerance.

    ``changed`` names the parameters that matter to it and were not at the paper's values.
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
    """Return the claims in a file, and the provenance of the runs that made them."""
    try:
        content = json.loads(path.read_bytes())
        check_format(path, content.get("format_version"), FORMAT)
        rows = [row | {"changed": tuple(row["changed"])} for row in content["claims"]]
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


def _row(claim: Claim, sampled_digits: bool) -> list[str]:
    statement = f"**{claim.where}.** {claim.statement}" if claim.where else claim.statement
    if claim.note and not claim.changed:
        statement += f"<br><small>{claim.note}</small>"
    verdict = f"**{claim.verdict}**" if claim.verdict == DISAGREES else claim.verdict
    if claim.changed:
        verdict += f"<br><small>changed: {', '.join(claim.changed)}</small>"
    return [
        statement,
        claim.paper if isinstance(claim.paper, str) else f"{claim.paper:.4g}",
        _computed_text(claim, sampled_digits),
        "–" if claim.tolerance is None else f"±{claim.tolerance:.2g}",
        verdict,
    ]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table; a bar inside a cell stays text, in maths as well."""

    def cell(text: str) -> str:
        pieces = " ".join(text.split()).split("$")
        bars = ("&#124;", r"\vert ")
        return "$".join(piece.replace("|", bars[i % 2]) for i, piece in enumerate(pieces))

    lines = [header, [":--"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)


def claims_table(claims: Iterable[Claim], *, sampled_digits: bool = True) -> str:
    """Return ``claims`` as a Markdown table."""
    header = ["statement", "paper", "computed", "tolerance", "verdict"]
    return markdown_table(header, [_row(claim, sampled_digits) for claim in claims])
