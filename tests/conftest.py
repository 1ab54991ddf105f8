"""A miniature project, so that the commands are tested without the real notebooks."""

import json
import os
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

STUDY = '''"""A study whose calls can be counted and held up."""
import os
import pathlib
import time

import numpy as np

SCALE = 2.0


def point(x, seed=0):
    here = pathlib.Path(__file__).parent
    with (here / "calls").open("a") as calls:
        calls.write(f"{x} {os.getpid()}\\n")
    while x == 3 and (here / "hold").exists():
        time.sleep(0.02)
    return {"value": SCALE * x, "noise": np.random.default_rng(seed).normal(size=3)}
'''

PARAMETERS = """kappa: float = 0.2  # cavity decay rate, in g
xs: list[float] = [1.0, 2.0]  # points
fock: int | None = None  # levels; None = converged
model: str = "jc"
seed: int = 1
profile: str = "quick\""""

SWEEP = """import toy_study
from qnd_lib.compendium import Run, cached_map

run = Run("fig1", globals())
points = cached_map(toy_study.point, [{"x": x, "seed": seed} for x in xs])
total = kappa * sum(point["value"] for point in points)
print(f"total {total:.3f} noise {points[-1]['noise'][0]:.6f}")"""

CLAIM = """run.claim("The total", where="Fig. 1", paper=1.2, computed=total, tolerance=0.05)
run.show_claims()"""


class Project:
    """Notebooks, a book and a study under ``root``, used from the empty folder ``work``."""

    def __init__(self, root):
        self.root, self.work, self.cache = root / "sources", root / "work", root / "cache"
        for folder in (self.work, self.root / "notebooks", self.root / "book"):
            folder.mkdir(parents=True)
        self.environment = {
            "QND_SOURCES": str(self.root),
            "QND_CACHE": str(self.cache),
            "PYTHONPATH": str(self.root),
        }
        self.write_study(STUDY)
        self.notebook("fig1_sweep", SWEEP, CLAIM)
        (self.root / "book/_config.yml").write_text('execute: {execute_notebooks: "off"}\n')
        part = {"caption": "Paper", "chapters": [{"glob": "notebooks/fig*"}, {"glob": "none*"}]}
        contents = {"format": "jb-book", "root": "index", "parts": [part]}
        (self.root / "book/_toc.yml").write_text(json.dumps(contents))
        (self.root / "book/index.md").write_text(
            "# Toy\n\n[First](../notebooks/fig1_sweep.ipynb)\n\n{{ claims }}\n\n{{ commands }}\n"
        )

    def write_study(self, text, name="toy_study"):
        """Write a module as if before this process began."""
        file = self.root / f"{name}.py"
        file.write_text(text)
        self._age = getattr(self, "_age", 86_400) - 10
        os.utime(file, (time.time() - self._age,) * 2)

    def edit_study(self, old, new):
        assert old in STUDY
        self.write_study(STUDY.replace(old, new))

    def notebook(self, name, *code, parameters=PARAMETERS):
        cells = [
            new_markdown_cell(f"# Title of {name}"),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            *map(new_code_cell, code),
        ]
        path = self.root / "notebooks" / f"{name}.ipynb"
        nbformat.write(new_notebook(cells=cells), path)
        return path

    def calls(self):
        """Return the input and the process of each call of the study so far."""
        file = self.root / "calls"
        lines = file.read_text().splitlines() if file.exists() else []
        return [(float(x), int(pid)) for x, pid in map(str.split, lines)]

    def start(self, *arguments, module="qnd_lib.cli"):
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=self.work,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def finish(self, *arguments, module="qnd_lib.cli"):
        """Run a command in its own process, and return its exit status and output."""
        process = self.start(*arguments, module=module)
        output = process.communicate(timeout=600)[0]
        return process.returncode, output


@pytest.fixture
def project(tmp_path, monkeypatch):
    made = Project(tmp_path)
    for name, value in made.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(made.work)
    monkeypatch.syspath_prepend(made.root)
    yield made
    sys.modules.pop("toy_study", None)
