"""Run what readers hold: the notebooks of each release, and today's visible cells on their own.

Usage: python .ci/check_notebooks.py {released,visible} [NAME ...]
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat

from qnd_lib.compendium.catalogue import BOOKKEEPING, all_notebooks, read_notebook
from qnd_lib.compendium.kernel import Execution, NotebookError
from qnd_lib.errors import InputError

RELEASED = Path(__file__).resolve().parents[1] / "tests" / "released"


def code_of(path):
    """Return a notebook's code cells, and the values for which its claims are stated."""
    content = nbformat.read(path, 4)
    cells = [cell.source for cell in content.cells if cell.cell_type == "code"]
    return cells, content.metadata.get("qnd")


def outdated_copies():
    """Return the released notebooks, but for those whose code today's or a later copy repeats."""
    known, copies = [code_of(notebook.path) for notebook in all_notebooks()], []
    for path in sorted(RELEASED.glob("*/*.ipynb"), reverse=True):
        if (code := code_of(path)) not in known:
            known.append(code)
            copies.append(read_notebook(path))
    return copies


def run_whole(notebook, folder):
    """Return what goes wrong in a notebook, whose own assertions check its results."""
    try:
        Execution(notebook, {}, folder).run()
    except (InputError, NotebookError) as error:
        return str(error)
    return None


def run_visible(notebook, folder):
    """Return what goes wrong in a script of a notebook's visible cells, run in an empty folder."""
    cells = [cell for cell in nbformat.read(notebook.path, 4).cells if cell.cell_type == "code"]
    code = [cell.source for cell in cells if BOOKKEEPING not in cell.metadata.get("tags", ())]
    (folder / "script.py").write_text("\n".join(code), encoding="utf-8")
    process = subprocess.run(
        [sys.executable, "script.py"],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        check=False,
    )
    return process.stderr[-2000:] if process.returncode else None


def main(kind, *names):
    run, notebooks = {
        "released": (run_whole, outdated_copies()),
        "visible": (run_visible, all_notebooks()),
    }[kind]
    notebooks = [each for each in notebooks if not names or each.name.startswith(names)]

    def check(notebook):
        with tempfile.TemporaryDirectory() as folder:
            fault = run(notebook, Path(folder))
        print(f"{notebook.path.parent.name}/{notebook.name}: {fault or 'ran'}", flush=True)
        return fault is not None

    with ThreadPoolExecutor(1 if names else 2) as pool:
        faults = sum(pool.map(check, notebooks))
    print(f"{len(notebooks)} notebooks, {faults} faults")
    return bool(faults or not notebooks)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
