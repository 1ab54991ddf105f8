"""The notebooks and the parameters that they declare."""

import ast
import difflib
import io
import json
import tokenize
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, shown
from . import paths

BOOKKEEPING = "bookkeeping"
"""The tag of a cell that captions, saves or checks results. Its code is kept out of sight."""


@dataclass(frozen=True)
class Parameter:
    """One line ``name: annotation = default  # help`` of the cell tagged ``parameters``."""

    name: str
    annotation: str
    default: Any
    help: str


@dataclass(frozen=True)
class Notebook:
    """A notebook's file, title and parameters.

    ``reference`` holds the values for which its claims were stated. They are kept in the
    notebook's metadata, so that editing the parameters cell does not move them.
    """

    path: Path
    title: str
    parameters: dict[str, Parameter]
    reference: dict[str, Any]

    @property
    def name(self) -> str:
        """The file's name without its ending."""
        return self.path.stem

    @property
    def defaults(self) -> dict[str, Any]:
        """The values in the parameters cell."""
        return {name: parameter.default for name, parameter in self.parameters.items()}


def plain(value: Any) -> Any:
    """Return ``value`` as JSON would give it back: arrays, tuples and ranges become lists."""

    def convert(item: Any) -> Any:
        if hasattr(item, "tolist"):
            return item.tolist()
        return list(item) if isinstance(item, range) else str(item)

    return json.loads(json.dumps(value, default=convert))


def _declared(source: str) -> dict[str, Parameter]:
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    comments = {t.start[0]: t.string.lstrip("# ") for t in tokens if t.type == tokenize.COMMENT}
    parameters = {}
    last_line = 0
    for node in ast.parse(source).body:
        match node:
            case ast.AnnAssign(ast.Name(name), kind, ast.expr() as value):
                default, annotation = plain(ast.literal_eval(value)), ast.unparse(kind)
            case ast.Assign([ast.Name(name)], value):
                default = plain(ast.literal_eval(value))
                annotation = "object" if default is None else type(default).__name__
            case _:
                raise ValueError(f"line {node.lineno} is no assignment")
        end = node.end_lineno or node.lineno
        beside = [comments[line] for line in range(node.lineno, end + 1) if line in comments]
        above = comments.get(node.lineno - 1, "") if node.lineno - 1 > last_line else ""
        parameters[name] = Parameter(name, annotation, default, " ".join(beside) or above)
        last_line = end
    return parameters


def read_notebook(path: Path) -> Notebook:
    """Return the title and parameters of the notebook at ``path``, without running it."""
    try:
        content = json.loads(path.read_bytes())
        cells = [(c["cell_type"], c["metadata"], "".join(c["source"])) for c in content["cells"]]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"cannot read {path} as a notebook") from None
    prose = [line for kind, _, text in cells if kind == "markdown" for line in text.splitlines()]
    title = next((line[2:].strip() for line in prose if line.startswith("# ")), path.stem)
    source = "\n".join(text for _, about, text in cells if "parameters" in about.get("tags", ()))
    try:
        parameters = _declared(source)
    except (SyntaxError, ValueError, tokenize.TokenError):
        raise InputError(
            f"the parameters cell of {path.name} may hold only lines such as "
            "'kappa: float = 0.2', with plain values; compute anything else in a later cell"
        ) from None
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    recorded = content.get("metadata", {}).get("qnd", {}).get("reference", {})
    return Notebook(path.resolve(), title, parameters, defaults | recorded)


def _files() -> list[Path]:
    """Return the notebooks' files: the paper's figures, its supplement, then the others."""

    def order(path: Path) -> tuple[bool, bool, list[str]]:
        return not path.name.startswith("fig"), not path.name.startswith("sm"), path.stem.split("_")

    return sorted(paths.notebooks().glob("*.ipynb"), key=order)


def notebook_names() -> list[str]:
    """Return the name of every notebook, in reading order."""
    return [path.stem for path in _files()]


def all_notebooks() -> list[Notebook]:
    """Return every notebook, in reading order."""
    return [read_notebook(path) for path in _files()]


def find_notebook(name: str) -> Notebook:
    """Return the notebook with this path, this name, or this beginning of a name.

    A whole first word wins over a part of one: ``sm6`` is ``sm6_…`` even beside ``sm6b_…``.
    """
    if name.endswith(".ipynb") and Path(name).is_file():
        return read_notebook(Path(name))
    files = {path.stem: path for path in _files()}
    wanted = name.removesuffix(".ipynb").lower()
    matches = (
        [stem for stem in files if stem == wanted]
        or [stem for stem in files if stem.startswith(f"{wanted}_")]
        or [stem for stem in files if stem.startswith(wanted)]
    )
    if len(matches) > 1:
        raise InputError(f"notebook {shown(name)} could be any of {', '.join(matches)}")
    if not matches:
        # A first word such as fig3 stands for its notebook, but is no use in a list of choices.
        by_word = {stem.split("_")[0]: stem for stem in files}
        nearest = difflib.get_close_matches(wanted, [*files, *by_word], n=1)
        hint = f"choose from {', '.join(files)}"
        if nearest:
            hint = f"did you mean {by_word.get(nearest[0], nearest[0])!r}?"
        raise InputError(f"unknown notebook {shown(name)}; {hint}")
    return read_notebook(files[matches[0]])
