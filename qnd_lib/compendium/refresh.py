"""Renewing what is committed: the notebooks' outputs, the claims and the paper-size data."""

import base64
import io
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import nbformat
from filelock import FileLock
from PIL import Image

from .. import cache
from ..errors import InputError
from ..files import replacing
from . import claims, paths
from .build import RUNS
from .catalogue import BOOKKEEPING, Notebook, find_notebook, notebook_names, read_notebook
from .kernel import KERNELSPEC, Execution, write_notebook
from .pages import headline_file
from .runner import execute_all
from .store import load_data

_PREVIEW_WIDTH = 900
_WIDGET = "application/vnd.jupyter.widget-view+json"
#: Stored results that no chapter makes any more, and that readers' copies of released ones read.
_OF_RELEASED_NOTEBOOKS = ("design_your_readout/search.nc",)


def _preview(png: str) -> str:
    """Return a smaller copy of an image: nbval compares none, and the book draws its own."""
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    image.thumbnail((_PREVIEW_WIDTH, 4 * _PREVIEW_WIDTH), Image.Resampling.LANCZOS)
    smaller = io.BytesIO()
    image.quantize(128, Image.Quantize.FASTOCTREE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def _with_reference(notebook: Notebook) -> Notebook:
    """Record the notebook's present defaults as the values for which its claims are stated."""
    content = nbformat.read(notebook.path, as_version=4)
    content.metadata["qnd"] = {"reference": notebook.defaults}
    write_notebook(notebook.path, content)
    return read_notebook(notebook.path)


def _for_storage(execution: Execution) -> nbformat.NotebookNode:
    content = execution.content
    content.nbformat_minor = max(content.nbformat_minor, 5)
    content.metadata = {
        "kernelspec": KERNELSPEC,
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        "qnd": content.metadata["qnd"],
    }
    local = (sys.prefix, paths.sources(), execution.folder, cache.folder(), "ipykernel_")
    for number, cell in enumerate(content.cells):
        cell["id"] = f"cell-{number}"
        if cell.cell_type != "code":
            continue
        if BOOKKEEPING in cell.metadata.get("tags", ()):
            cell.metadata["jupyter"] = {"source_hidden": True}
        if "nbval-ignore-output" in cell.metadata.get("tags", ()):
            cell.outputs = []
        for output in cell.outputs:
            data = output.get("data", {})
            data.pop(_WIDGET, None)
            if "image/png" in data:
                data["image/png"] = _preview(data["image/png"])
                output.metadata = {}
        if leak := re.search("|".join(re.escape(str(place)) for place in local), str(cell.outputs)):
            raise InputError(
                f"{execution.notebook.name} prints a path of this machine in cell "
                f"[{cell.execution_count}]: {leak.string[leak.start() : leak.start() + 200]}"
            )
    return content


def _update_table(executions: Sequence[Execution]) -> None:
    """Replace these notebooks' rows in the stored table of claims, and keep the others."""
    table = paths.claims_table()
    rows, runs = claims.read_claims(table) if table.exists() else ([], [])
    renewed = {execution.notebook.name for execution in executions}
    rows = [row for row in rows if row.notebook not in renewed]
    runs = [run for run in runs if run["notebook"] not in renewed]
    new_rows, new_runs = claims.collect(execution.folder for execution in executions)
    order = notebook_names()
    claims.write_claims(
        table,
        [row for name in order for row in rows + new_rows if row.notebook == name],
        [run for name in order for run in runs + new_runs if run["notebook"] == name],
    )


def refresh(notebooks: Sequence[Notebook]) -> None:
    """Execute ``notebooks`` with their defaults; store their outputs and their claims."""
    folders = [paths.runs() / f"{notebook.name}-refresh" for notebook in notebooks]
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    executions = [
        Execution(_with_reference(notebook), {}, folder, stable=True)
        for notebook, folder in zip(notebooks, folders, strict=True)
    ]
    execute_all(executions)
    for execution in executions:
        write_notebook(execution.notebook.path, _for_storage(execution))
    with FileLock(paths.runs() / "claims.lock"):
        _update_table(executions)
    if figure := headline_file(executions):
        with replacing(paths.headline_figure()) as temporary:
            shutil.copyfile(figure, temporary)


def ship_paper_data(build_folder: Path) -> list[Path]:
    """Make the marked data of a paper-profile build the stored results, and return their files."""
    marked = []
    for file in sorted(build_folder.glob(f"{RUNS}/*/*.nc")):
        record = load_data(file).attrs["provenance"]
        if record.get("shipped"):
            reference = find_notebook(record["notebook"]).reference | {"profile": "paper"}
            if record["parameters"] != {name: reference.get(name) for name in record["parameters"]}:
                raise InputError(f"{file} was not made with the notebook's default parameters")
            marked.append(file)
    if not marked:
        raise InputError(f"{build_folder} holds no data from `qnd build --profile paper`")
    stored = [paths.paper_results() / file.parent.name / file.name for file in marked]
    for file, target in zip(marked, stored, strict=True):
        with replacing(target) as temporary:
            shutil.copyfile(file, temporary)
    for outdated in set(paths.paper_results().glob("*/*.nc")) - set(stored):
        if outdated.relative_to(paths.paper_results()).as_posix() not in _OF_RELEASED_NOTEBOOKS:
            outdated.unlink()
    return stored
