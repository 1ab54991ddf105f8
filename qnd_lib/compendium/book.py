"""Laying out the prose and the executed notebooks as one source tree, and running Jupyter Book."""

import base64
import copy
import fnmatch
import os
import re
import shutil
import subprocess
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat
import yaml

from .. import startup
from . import paths
from .catalogue import BOOKKEEPING
from .kernel import Execution, NotebookError, write_notebook

_TO_NOTEBOOK = re.compile(r"(\]\(|:link: )\.\./((?:\.\./)*notebooks/)")
_DISPLAY_MATHS = re.compile(r"^\$\$([^$]+)\$\$$", re.MULTILINE)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def _wrappable(markdown: str) -> str:
    r"""Part the equations that ``\qquad`` joins, so that a narrow screen can stack them."""

    def parted(found: re.Match[str]) -> str:
        if r"\qquad" not in found[1] or r"\begin{aligned}" in found[1]:
            return found[0]
        equations = "\n\n".join(f"$${part.strip()}$$" for part in found[1].split(r"\qquad"))
        return f":::{{div}} equations\n{equations}\n:::"

    return _DISPLAY_MATHS.sub(parted, markdown)


def _copy_prose(source: Path, generated: Mapping[str, str]) -> None:
    """Copy ``book/``, filling in each ``{{ name }}``. Links are written to work in a checkout."""
    for file in paths.book().rglob("*"):
        relative = file.relative_to(paths.book())
        if file.is_dir() or any(part.startswith((".", "_build")) for part in relative.parts):
            continue
        content = file.read_bytes()  # Not copied with its mode: an installation may be read-only.
        if file.suffix == ".md":
            text = _wrappable(_TO_NOTEBOOK.sub(r"\1\2", content.decode()))
            for name, markdown in generated.items():
                text = text.replace(f"{{{{ {name} }}}}", markdown)
            content = text.encode()
        (source / relative).parent.mkdir(parents=True, exist_ok=True)
        (source / relative).write_bytes(content)


def _downloads(execution: Execution) -> nbformat.NotebookNode:
    name = execution.notebook.name
    files = sorted(file.name for file in execution.folder.iterdir() if file.suffix == ".pdf")
    files += sorted(file.name for file in execution.folder.iterdir() if file.suffix == ".nc")
    text = f"To rerun this chapter: `qnd run {name}`"
    text += ", with `-p NAME VALUE` for each change." if execution.notebook.parameters else "."
    if files:
        links = ", ".join(f"[{file}](../results/{name}/{file})" for file in files)
        text += f" Its figures and data: {links}."
    return nbformat.v4.new_markdown_cell(
        f":::{{admonition}} Make it yours\n:class: tip\n{text}\n:::"
    )


def _chapter(execution: Execution) -> nbformat.NotebookNode:
    """Return the executed notebook as the book shows it."""
    content = copy.deepcopy(execution.content)
    drawn = None
    for cell in content.cells:
        if cell.cell_type == "markdown":
            cell.source = _wrappable(cell.source.replace("](../book/", "](../"))
        elif BOOKKEEPING in (tags := cell.metadata.get("tags", ())):
            tags.append("remove-input" if cell.outputs else "remove-cell")
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            if "text/markdown" in data:
                data["text/markdown"] = data["text/markdown"].replace("](../book/", "](../")
            if "image/png" in data:
                drawn = cell, data
            # The saved copy of a figure is sharper than the one that Jupyter draws.
            if drawn and (saved := re.fullmatch(r"<Figure (\S+)>", data.get("text/plain", ""))):
                png = (execution.folder / f"{saved[1]}.png").read_bytes()
                drawn[1]["image/png"] = base64.b64encode(png).decode()
                description = f"Figure {saved[1]}".replace("_", " ")
                drawn[0].metadata.setdefault("mystnb", {"image": {"alt": description}})
                drawn = None
    content.cells.append(_downloads(execution))
    return content


def _write_contents(source: Path, names: Sequence[str]) -> None:
    """Expand the contents' patterns in reading order; a notebook that fits none goes last."""
    contents = yaml.safe_load((source / "_toc.yml").read_bytes())
    left = [f"notebooks/{name}" for name in names]
    contents["parts"].append({"caption": "More notebooks", "chapters": [{"glob": "notebooks/*"}]})
    for part in contents["parts"]:
        chapters = []
        for entry in part["chapters"]:
            files = fnmatch.filter(left, entry.get("glob") or entry["file"])
            chapters += [{"file": file} for file in files] if "glob" in entry else [entry]
            left = [file for file in left if file not in files]
        part["chapters"] = chapters
    contents["parts"] = [part for part in contents["parts"] if part["chapters"]]
    (source / "_toc.yml").write_text(yaml.safe_dump(contents), encoding="utf-8")


def lay_out(source: Path, executions: Sequence[Execution], generated: Mapping[str, str]) -> None:
    """Write all that Jupyter Book reads into the new folder ``source``."""
    _copy_prose(source, generated)
    for execution in executions:
        write_notebook(source / "notebooks" / execution.path.name, _chapter(execution))
        results = source / "results" / execution.notebook.name
        shutil.copytree(execution.folder, results, ignore=shutil.ignore_patterns("*.ipynb"))
    _write_contents(source, [execution.notebook.name for execution in executions])


def render(source: Path, *, strict: bool) -> Path:
    """Run Jupyter Book on ``source`` and return the folder of its pages."""
    program = f"{startup.STATEMENT}; from jupyter_book.cli.main import main; main()"
    process = subprocess.run(
        [sys.executable, "-P", "-c", program, "build", "--quiet", str(source)],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"},
        check=False,
    )
    report = _COLOUR.sub("", process.stderr).replace(f"{source.resolve()}{os.sep}", "").strip()
    problems = [line for line in report.splitlines() if re.search("WARNING|ERROR|CRITICAL", line)]
    if process.returncode:
        raise NotebookError(f"Jupyter Book failed:\n{report[-2000:]}")
    if problems and strict:
        raise NotebookError("\n".join(["the book has warnings:", *problems]))
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    return source / "_build" / "html"
