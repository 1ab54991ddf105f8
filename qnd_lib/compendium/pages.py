"""The parts of the book that are written from a build's results and parameters."""

from collections.abc import Sequence
from pathlib import Path

from . import claims
from .catalogue import Notebook, Parameter
from .kernel import Execution

_FAILED = {
    claims.DISAGREES: "Where we disagree",
    claims.MISPRINT: "Misprints",
    claims.WITHIN_RESOLUTION: "Differences that the paper could not resolve",
}


def _link(notebook: Notebook, up: str = "") -> str:
    return f"[{notebook.title}]({up}notebooks/{notebook.path.name})"


def build_note(executions: Sequence[Execution], profile: str) -> str:
    """Return the sentence that says how this copy of the book was computed."""
    changed = dict.fromkeys(
        f"`{name} = {value!r}`"
        for execution in executions
        for name, value in execution.parameters.items()
        if name != "profile" and value != execution.notebook.reference[name]
    )
    made = f"This copy was built with the **{profile}** profile"
    if not changed:
        return f"{made} and the default parameters."
    return (
        f":::{{warning}}\n{made} and with changed parameters: {', '.join(changed)}. Figures and "
        "computed numbers follow them; the fixed text describes the defaults.\n:::"
    )


def headline_file(executions: Sequence[Execution]) -> Path | None:
    """Return the figure that stands for the project: the one that is saved as ``fig3``."""
    files = (execution.folder / "fig3.png" for execution in executions)
    return next((file for file in files if file.is_file()), None)


def headline_figure(executions: Sequence[Execution]) -> str:
    """Return the landing page's figure, with a link to its chapter."""
    if (file := headline_file(executions)) is None:
        return ""
    name = file.parent.name
    return (
        f"![Infidelity and destructiveness against the detuning](results/{name}/{file.name})\n\n"
        f"<small>The paper's Fig. 3, recomputed; [its chapter](notebooks/{name}.ipynb) "
        "explains it.</small>"
    )


def claims_sections(rows: Sequence[claims.Claim], notebooks: Sequence[Notebook]) -> str:
    """Return the claims that fail, by verdict, and then all those of each notebook."""
    sections = []
    for verdict, heading in _FAILED.items():
        if failed := [row for row in rows if row.verdict == verdict]:
            sections += [f"## {heading}", claims.claims_table(failed)]
    sections.append("## Chapter by chapter")
    for notebook in notebooks:
        if own := [row for row in rows if row.notebook == notebook.name]:
            sections += [f"{_link(notebook)}. {claims.summary(own)}", claims.folded_table(own)]
    return "\n\n".join(sections)


def _parameter_row(parameter: Parameter) -> list[str]:
    return [f"`{parameter.name}`", f"`{parameter.default!r}`", parameter.help]


def parameter_sections(notebooks: Sequence[Notebook]) -> str:
    """Return a table of parameters for each notebook."""
    sections = []
    for notebook in notebooks:
        sections += [f"## {notebook.name}", _link(notebook, "../")]
        if rows := [_parameter_row(parameter) for parameter in notebook.parameters.values()]:
            sections.append(claims.markdown_table(["name", "default", "meaning"], rows))
    return "\n\n".join(sections)
