"""Record what this version promises, in tests/released/VERSION/: its notebooks and public names.

Usage: python .ci/release.py

Until the version is released, running it again renews the record.
"""

import json
import shutil
from pathlib import Path

import nbformat

import qnd_lib
from qnd_lib.compendium import api
from qnd_lib.compendium.catalogue import all_notebooks
from qnd_lib.compendium.kernel import write_notebook

FOLDER = Path(__file__).resolve().parents[1] / "tests" / "released" / qnd_lib.__version__


def code_only(path):
    """Return a notebook without its prose and its outputs."""
    content = nbformat.read(path, as_version=4)
    content.cells = [cell for cell in content.cells if cell.cell_type == "code"]
    for cell in content.cells:
        cell.outputs, cell.execution_count = [], None
    return content


def main():
    shutil.rmtree(FOLDER, ignore_errors=True)
    for notebook in all_notebooks():
        write_notebook(FOLDER / notebook.path.name, code_only(notebook.path))
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in api.signatures().items())
    (FOLDER / "public_names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"recorded {FOLDER}")


if __name__ == "__main__":
    main()
