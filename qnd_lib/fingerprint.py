"""The version of the code behind a computed point: a digest of the source it can reach.

Comments, docstrings and layout are left out, and so are modules that the function's own module
never imports, so that editing a plot or a sentence keeps the cache.
"""

import ast
import functools
import hashlib
import importlib.metadata
import importlib.util
import inspect
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psutil

from .errors import InputError

PACKAGE = Path(__file__).resolve().parent

# Counted whole, whatever is imported: an input such as a Readout brings their code with it.
_PHYSICS = ("instrument", "tomography", "readout")
_MACHINERY = ("cache", "compendium", "environment", "moved", "recording", "remote")
_LIBRARIES = ("numpy", "scipy", "numba", "qutip")
_PARSING = threading.Lock()  # Python 3.11 fails when two threads are inside ast.parse.
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def _syntax_tree(file: Path) -> ast.Module:
    with _PARSING:
        return ast.parse(file.read_bytes())


def _imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    """Yield what a module imports; after ``import qnd_lib as qnd``, each ``qnd.name`` it uses."""
    aliases = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
            aliases |= {a.asname or a.name for a in node.names if a.name == PACKAGE.name}
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)
    for node in ast.walk(tree) if aliases else ():
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in aliases:
            yield f"{PACKAGE.name}.{node.attr}"


@functools.cache
def _public_names() -> dict[str, str]:
    """Return where each top-level name is defined: ``qnd_lib.Fit`` is ``qnd_lib.tomography…``."""
    stub = _syntax_tree(PACKAGE / "__init__.pyi")
    names = _imported_names(stub, PACKAGE.name)
    return {f"{PACKAGE.name}.{name.rpartition('.')[2]}": name for name in names}


@functools.cache
def _parse(file: Path, package: str, modified: int) -> tuple[str, tuple[str, ...]]:
    """Return the digest of a file's code and the dotted names it imports."""
    tree = _syntax_tree(file)
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
            node.body = node.body[1:]
    digest = hashlib.sha256(ast.dump(tree).encode()).hexdigest()
    return digest, tuple(_imported_names(tree, package))


@functools.cache
def _files_behind(name: str, root: Path) -> list[Path]:
    """Return the files under ``root`` in which the dotted ``name`` may be defined.

    The modules that run notebooks and keep the cache compute nothing, and are left out.
    """
    place = root
    if any(f"{name}.".startswith(f"{PACKAGE.name}.{module}.") for module in _MACHINERY):
        return []
    for part in _public_names().get(name, name).split("."):
        if (place / f"{part}.py").is_file():
            return [place / f"{part}.py"]
        if not (place / part).is_dir():
            break
        place = place / part
    return [] if place in (root, PACKAGE) else sorted(place.rglob("*.py"))


def _digests(function: Callable[..., Any]) -> dict[Path, str]:
    """Return the digest of every source file that ``function`` depends on."""
    source = Path(inspect.getsourcefile(inspect.unwrap(function)) or "").resolve()
    if function.__module__ == "__main__" or "<" in function.__qualname__ or not source.is_file():
        raise InputError(
            f"a cached function must be defined at the top of a module, got {function.__qualname__}"
        )
    root = source.parents[function.__module__.count(".") + (source.stem == "__init__")]
    own_package = function.__module__.partition(".")[0]
    # Beside an installed package lie the other libraries, which count only by their versions.
    installed = root.name in ("site-packages", "dist-packages")
    physics = [file for floor in _PHYSICS for file in (PACKAGE / floor).rglob("*.py")]
    pending, digests = [source, *physics], {}
    while pending:
        file = pending.pop()
        if file in digests:
            continue
        base = PACKAGE.parent if file.is_relative_to(PACKAGE) else root
        package = ".".join(file.relative_to(base).parts[:-1])
        digests[file], names = _parse(file, package, file.stat().st_mtime_ns)
        for name in names:
            top = name.partition(".")[0]
            if top == PACKAGE.name:
                pending += _files_behind(name, PACKAGE.parent)
            elif top == own_package or not installed:
                pending += _files_behind(name, root)
    return digests


@functools.cache
def _library_versions() -> tuple[str, ...]:
    return tuple(importlib.metadata.version(name) for name in _LIBRARIES)


def code_version(function: Callable[..., Any]) -> str:
    """Return a digest of the source on disk and the numerical libraries behind ``function``."""
    parts = sorted(f"{file.name} {digest}" for file, digest in _digests(function).items())
    return hashlib.sha256("\n".join([*parts, *_library_versions()]).encode()).hexdigest()


@functools.cache
def running_version(function: Callable[..., Any]) -> str | None:
    """Return the version of the code in memory; None if it was edited after the process began."""
    started, now = psutil.Process().create_time(), time.time()
    # The start of a process is known only to the second, and may be reported early.
    if any(started + 1 < file.stat().st_mtime <= now for file in _digests(function)):
        return None
    return code_version(function)
