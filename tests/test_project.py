"""Rules of the repository as a whole."""

import ast
import importlib.util
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import qnd_lib

ROOT = Path(__file__).resolve().parents[1]
FLOORS = [
    *("moved", "errors", "files", "environment", "startup", "fingerprint", "remote", "parallel"),
    *("compiled", "packing", "recording", "cache", "instrument", "tomography", "readout"),
    *("io", "plots", "compendium", "explorer", "paper", "commands", "cli"),
]
READOUT_FLOORS = [
    *("analytic", "grids", "simd", "effort", "system", "seam", "models", "checks", "parameters"),
    *("open_system", "detectors", "exact", "trajectories", "design"),
]


def imported_floors(file, folder="qnd_lib"):
    """Yield the modules and subpackages of ``folder`` that a file imports.

    Within a floor, a file may name a type from above, as a model names the Readout that it checks.
    """
    tree = ast.parse(file.read_bytes())
    if folder != "qnd_lib":
        tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
    package = ".".join(file.relative_to(ROOT).parts[:-1])
    prefix = folder.replace("/", ".") + "."
    for node in ast.walk(tree):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}" for alias in node.names]
        yield from (n.removeprefix(prefix).split(".")[0] for n in names if n.startswith(prefix))


@pytest.mark.parametrize(
    ("folder", "floors"), [("qnd_lib", FLOORS), ("qnd_lib/readout", READOUT_FLOORS)]
)
def test_imports_run_down_the_floors(folder, floors):
    upward = []
    for file in (ROOT / folder).rglob("*.py"):
        floor = file.relative_to(ROOT / folder).parts[0].removesuffix(".py")
        if floor != "__init__":
            allowed = {"__version__", *floors[: floors.index(floor) + 1]}
            upward += [(file.name, name) for name in set(imported_floors(file, folder)) - allowed]
    assert upward == []


@pytest.mark.parametrize("engine", ["exact", "trajectories"])
def test_an_engine_imports_no_model(engine):
    files = list((ROOT / "qnd_lib" / "readout" / engine).rglob("*.py"))
    assert files
    assert [f.name for f in files if "models" in imported_floors(f, "qnd_lib/readout")] == []


def test_the_machinery_of_the_book_knows_no_physics():
    files = (ROOT / "qnd_lib" / "compendium").rglob("*.py")
    physics = {"instrument", "tomography", "readout", "plots"}
    assert [file.name for file in files if physics & set(imported_floors(file))] == []


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from qnd_lib.cli import main; main(['--help'], standalone_mode=False);"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"numba", "qutip", "matplotlib", "pandas", "xarray", "sklearn", "scipy", "papermill"}
    assert not heavy & set(loaded)


def test_no_committed_file_holds_a_path_of_a_machine_or_a_download_address():
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("not a git checkout")
    names = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    folders = "|".join(["home", "root", "Users", "work", "tmp", "private"])
    leak = re.compile(rf"(?<![\w./+}})-])/({folders})/[\w.]|[C]:\\+Users|[-]-(extra-)?index-url")
    found = []
    for file in (ROOT / name for name in names):
        if file.is_file() and (match := leak.search(file.read_bytes().decode("latin-1"))):
            found.append((file.name, match.string[match.start() : match.end() + 40]))
    assert found == []


def test_the_lock_pins_every_dependency_within_its_range():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines]
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) and not pin.url for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "bench"]
    for line in project["dependencies"] + [line for lines in extras for line in lines]:
        wanted = Requirement(line)
        if wanted.name != project["name"]:
            versions = [
                str(p.specifier)[2:] for p in pins if p.name == canonicalize_name(wanted.name)
            ]
            assert versions, line
            assert all(version in wanted.specifier for version in versions), line


def test_conda_and_make_install_the_same_pins():
    dependencies = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert dependencies[:-1] == ["python=3.11", "pip"]
    assert dependencies[-1]["pip"] == ["-r requirements.lock", "-e ."]
    assert "-c requirements.lock" in (ROOT / "Makefile").read_text()


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_bytes())
    assert citation["version"] == qnd_lib.__version__
