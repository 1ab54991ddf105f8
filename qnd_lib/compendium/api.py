"""The public names, and the page that documents each of them from its docstring."""

import importlib
import inspect
from collections.abc import Iterator
from types import ModuleType
from typing import Any

# Headings for the names of the top level, by the floor in which they are defined.
_FLOORS = {
    "readout": "Simulating a readout",
    "tomography": "Tomography",
    "instrument": "Instruments",
    "io": "Reading and writing",
}
_ERRORS = "Errors and warnings"
SUBPACKAGES = {
    "qnd_lib.plots": "Plots",
    "qnd_lib.explorer": "The explorer",
    "qnd_lib.compendium": "Notebooks and their data",
    "qnd_lib.paper": "The paper's chapters",
}


def _members(path: str, module: ModuleType) -> Iterator[tuple[str, Any]]:
    """Yield the names in a module's ``__all__``, and after a module among them, its own.

    A module that lists none serves only the notebooks' hidden cells.
    """
    for name in module.__all__:
        member = getattr(module, name)
        if not inspect.ismodule(member):
            yield f"{path}.{name}", member
        elif hasattr(member, "__all__"):
            yield f"{path}.{name}", member
            yield from _members(f"{path}.{name}", member)


def public_names() -> dict[str, Any]:
    """Return everything public by its dotted name, such as ``qnd_lib.plots.choi_figure``."""
    packages = ["qnd_lib", *SUBPACKAGES]
    return dict(item for path in packages for item in _members(path, importlib.import_module(path)))


def _arguments(kind: type) -> str:
    """Return the signature of a class whose ``__new__`` would hide it from Sphinx, else ""."""
    if "__new__" not in vars(kind):
        return ""
    _, *arguments = inspect.signature(vars(kind).get("__init__", kind.__new__)).parameters.values()
    return str(inspect.Signature([item.replace(annotation=item.empty) for item in arguments]))


def _entry(path: str, member: Any, owner: Any) -> str:
    if inspect.ismodule(member):
        summary = (inspect.getdoc(member) or "").partition("\n\n")[0].replace("``", "`")
        return f"### `{path.removeprefix('qnd_lib.')}`\n\n{summary}"
    if owner is not None:  # Sphinx imports by name, and a listed module lives under another.
        path = f"{owner.__name__}.{path.rpartition('.')[2]}"
    if inspect.isclass(member):
        directive = f".. autoclass:: {path}{_arguments(member)}\n   :members:"
    else:
        directive = f".. auto{'function' if callable(member) else 'data'}:: {path}"
    return f"```{{eval-rst}}\n{directive}\n```"


def _heading(path: str, member: Any) -> str:
    if subpackage := SUBPACKAGES.get(".".join(path.split(".")[:2])):
        return subpackage
    if inspect.isclass(member) and issubclass(member, Exception):
        return _ERRORS
    home = member.__name__ if inspect.ismodule(member) else member.__module__
    return _FLOORS.get(home.split(".")[1], _FLOORS["io"])


def api_sections() -> str:
    """Return the directives that document every public name; those of a listed module go last."""
    names = public_names()
    entries: dict[str, list[str]] = {heading: [] for heading in [*_FLOORS.values(), _ERRORS]}
    entries |= {heading: [f"These are in `{path}`."] for path, heading in SUBPACKAGES.items()}
    owners = {path: names.get(path.rpartition(".")[0]) for path in names}
    for path in sorted(names, key=lambda path: bool(owners[path]) or inspect.ismodule(names[path])):
        member, owner = names[path], owners[path]
        entries[_heading(path, owner or member)].append(_entry(path, member, owner))
    return "\n\n".join(
        "\n\n".join([f"## {heading}", *items]) for heading, items in entries.items() if items
    )
