"""What the notebooks' code may use, and what its reader gets to see."""

import ast
import builtins
import importlib
import inspect
import re
import subprocess
import symtable
import sys
from pathlib import Path

import nbformat
import papermill
import pytest

from qnd_lib.compendium import api, paths
from qnd_lib.compendium.catalogue import BOOKKEEPING, all_notebooks, plain

WIDTH = 88
RELEASED = sorted((Path(__file__).parents[1] / "released").glob("*/*.ipynb"))
each_notebook = pytest.mark.parametrize("notebook", all_notebooks(), ids=lambda n: n.name)


def cells_of(path):
    """Return the source of each code cell, and whether the reader sees it."""
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    return [(cell.source, BOOKKEEPING not in cell.metadata.get("tags", ())) for cell in cells]


def imported(path):
    """Return what ``from a.b import c`` gives for the path ``a.b.c``."""
    parent, _, name = path.rpartition(".")
    if parent and hasattr(module := importlib.import_module(parent), name):
        return getattr(module, name)
    return importlib.import_module(path)


def library_names(source):
    """Return the dotted name of all that code takes from qnd_lib, failing if one is missing."""
    tree, bound, used = ast.parse(source), {}, set()
    for node in ast.walk(tree):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            if (path := prefix + alias.name).startswith("qnd_lib"):
                used.add(path)
                target = path if prefix or alias.asname else "qnd_lib"
                imported(path)
                bound[alias.asname or target.rpartition(".")[2]] = target, imported(target)

    def resolved(node):
        if isinstance(node, ast.Attribute):
            path, owner = resolved(node.value)
            if inspect.ismodule(owner):
                return f"{path}.{node.attr}", getattr(owner, node.attr)
        return bound.get(getattr(node, "id", None), (None, None))

    return (used | {resolved(node)[0] for node in ast.walk(tree)}) - {None}


def private_names(source):
    public = {"qnd_lib", "qnd_lib.__version__", *api.SUBPACKAGES, *api.public_names()}
    return sorted(library_names(source) - public)


def is_bookkeeping(path):
    """Tell whether a name is one of a module that an __init__.pyi lists for the hidden cells."""
    package, module, *name = path.rsplit(".", path.count(".") - 1)
    listed = package in api.SUBPACKAGES and module in imported(package).__all__
    return listed and len(name) < 2 and "._" not in path


def test_a_private_name_is_found_however_it_is_reached():
    source = "import qnd_lib as q; from qnd_lib.cache import cached; q.cache.folder(); q.Fit.poor"
    assert private_names(source) == [
        "qnd_lib.cache",
        "qnd_lib.cache.cached",
        "qnd_lib.cache.folder",
    ]


def test_the_api_page_documents_every_public_name():
    page = api.api_sections()
    for path, member in api.public_names().items():
        assert re.search(rf"(:: [\w.]+\.|### `[\w.]*){path.rpartition('.')[2]}\b", page), path
        if inspect.ismodule(member) or callable(member):
            assert member.__doc__, f"{path} has no docstring"


@each_notebook
def test_visible_cells_use_only_public_names(notebook):
    cells = cells_of(notebook.path)
    assert private_names("\n".join(source for source, seen in cells if seen)) == []
    hidden = private_names("\n".join(source for source, _ in cells))
    assert [name for name in hidden if not is_bookkeeping(name)] == []


@each_notebook
def test_visible_lines_fit_the_page_and_address_no_tool(notebook):
    lines = [line for text, seen in cells_of(notebook.path) if seen for line in text.splitlines()]
    assert [x for x in lines if len(x) > WIDTH or re.search(r"# *(fmt|noqa|type|ruff)\b", x)] == []


def global_names(source):
    """Return the global names that code binds, and those that it reads."""
    stored, loaded = set(), set()

    def visit(table):
        for symbol in table.get_symbols():
            if symbol.is_global() or table.get_type() == "module":
                if symbol.is_assigned() or symbol.is_imported():
                    stored.add(symbol.get_name())
                if symbol.is_referenced():
                    loaded.add(symbol.get_name())
        for child in table.get_children():
            visit(child)

    visit(symtable.symtable(source, "cell", "exec"))
    return stored, loaded


@each_notebook
def test_the_visible_cells_need_nothing_from_the_hidden_ones(notebook):
    """.ci/check_notebooks.py goes further, and runs them all."""
    visible, hidden, missing = set(dir(builtins)), set(), set()
    for source, seen in cells_of(notebook.path):
        stored, loaded = global_names(source)
        if seen:
            missing |= loaded - stored - (visible - hidden)
            visible, hidden = visible | stored, hidden - stored
        else:
            modules = re.findall(r"^(?:from|import) .*", source, flags=re.MULTILINE)
            hidden |= stored - set(re.findall(r"\w+", " ".join(modules)))
    assert missing == set()


@each_notebook
def test_papermill_lists_every_parameter(notebook):
    listed = papermill.inspect_notebook(str(notebook.path))
    defaults = {name: ast.literal_eval(about["default"]) for name, about in listed.items()}
    assert plain(defaults) == notebook.defaults


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_notebook_finds_every_name_that_it_uses(path):
    """.ci/check_notebooks.py goes further, and runs them all."""
    assert library_names("\n".join(source for source, _ in cells_of(path)))


def test_jupyter_book_alone_names_the_command_to_use(tmp_path):
    program = "from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-c", program, "build", paths.book(), "--path-output", tmp_path]
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    assert process.returncode
    assert "Run `qnd build`" in process.stderr
    assert "Traceback" not in process.stderr
