"""Values for the notebooks' parameters, from the command line or a file, checked by type.

Papermill only warns of a misspelt name, and passes ``1e-4`` or ``[1,2]`` on as text.
"""

import ast
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..errors import InputError, check_choice, check_integer, check_number, shown
from .catalogue import Notebook, Parameter, all_notebooks, find_notebook, plain
from .run import PROFILES

_WORDS = {"none": None, "null": None, "true": True, "false": False}


def typed_value(text: str) -> Any:
    """Return the number, list, truth value or None that ``text`` spells, else the text itself."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for parse in (int, float, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return plain(parse(text.replace("−", "-")))
    return text


def _items(value: Any) -> list[Any]:
    """Return a list from a list, from one item, or from text such as ``[a, b]`` or ``1,2``."""
    if isinstance(value, str):
        value = typed_value(value)
    if isinstance(value, str):
        return [item.strip() for item in value.strip("[]()").split(",")]
    return value if isinstance(value, list) else [value]


def _alternatives(kind: ast.expr) -> list[ast.expr]:
    """Return the types of a union. Papermill reads no ``|``, but it reads "Optional[int]"."""
    match kind:
        case ast.BinOp(left, _, right):
            return _alternatives(left) + _alternatives(right)
        case ast.Constant(str(text)):
            with suppress(SyntaxError):
                return _alternatives(ast.parse(text, mode="eval").body)
        case ast.Subscript(ast.Name("Optional"), inner):
            return [*_alternatives(inner), ast.Constant(None)]
        case ast.Subscript(ast.Name("Union"), ast.Tuple(options)):
            return [each for option in options for each in _alternatives(option)]
    return [kind]


def _as_sequence(name: str, value: Any, inner: ast.expr | None) -> list[Any]:
    items = _items(value)
    kinds = inner.elts if isinstance(inner, ast.Tuple) else [inner or ast.Name("object")]
    if not items:
        raise InputError(f"{name} needs at least one value, got {shown(value)}")
    if len(kinds) == 1 or ast.unparse(kinds[-1]) == "...":
        kinds = kinds[:1] * len(items)
    if len(kinds) != len(items):
        raise InputError(f"{name} needs {len(kinds)} values, got {shown(value)}")
    return [_as_any_of(name, item, kind) for item, kind in zip(items, kinds, strict=True)]


def _as_type(name: str, value: Any, kind: ast.expr) -> Any:
    outer, inner = (kind.value, kind.slice) if isinstance(kind, ast.Subscript) else (kind, None)
    parsed = typed_value(value) if isinstance(value, str) else value
    match ast.unparse(outer):
        case "list" | "tuple" | "Sequence":
            return _as_sequence(name, value, inner)
        case "float":
            return check_number(name, parsed)
        case "int":
            return check_integer(name, parsed, at_least=-(2**63))
        case "str" if isinstance(value, str):
            return value
        case "bool" if isinstance(parsed, bool):
            return parsed
        case "dict" if isinstance(parsed, dict):
            return parsed
        case "None" if parsed is None:
            return None
        case "str" | "bool" | "dict" | "None" as word:
            expected = {"str": "text", "bool": "true or false", "dict": "a table"}.get(word, word)
            raise InputError(f"{name} must be {expected}, got {shown(value)}")
    return parsed


def _as_any_of(name: str, value: Any, kind: ast.expr) -> Any:
    """Return ``value`` as the first type of the annotation that takes it, trying text last."""
    kinds = _alternatives(kind)
    for option in sorted(kinds, key=lambda k: {"None": -1, "str": 1}.get(ast.unparse(k), 0)):
        with suppress(InputError):
            return _as_type(name, value, option)
    return _as_type(name, value, kinds[0])


def _convert(parameter: Parameter, value: Any) -> Any:
    if parameter.name == "profile":
        return check_choice("profile", value, PROFILES)
    return _as_any_of(parameter.name, value, ast.parse(parameter.annotation, mode="eval").body)


def check_parameters(notebook: Notebook, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``values`` in the types that ``notebook`` declares, or refuse a name or a value."""
    if values and not notebook.parameters:
        raise InputError(f"{notebook.name} has no parameters, got {shown(next(iter(values)))}")
    for name in values:
        check_choice(f"{notebook.name} parameter", name, notebook.parameters)
    return {name: _convert(notebook.parameters[name], value) for name, value in values.items()}


def from_pairs(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Return the ``-p NAME VALUE`` options as a dict, refusing a name that is given twice."""
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values:
            raise InputError(f"{name} is given twice, as {shown(values[name])} and {shown(value)}")
        values[name] = value
    return values


def _sort_out(
    notebooks: Sequence[Notebook], settings: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Split ``settings`` into those for all notebooks, and the tables named after one."""
    declared = dict.fromkeys(name for notebook in notebooks for name in notebook.parameters)
    shared: dict[str, Any] = {}
    own: dict[str, dict[str, Any]] = {}
    for name, value in settings.items():
        if isinstance(value, dict) and name not in declared:
            notebook = find_notebook(name)
            own.setdefault(notebook.name, {}).update(check_parameters(notebook, value))
        else:
            shared[check_choice("parameter", name, [*declared, "profile"])] = value
    check_choice("profile", shared.get("profile", "quick"), PROFILES)
    return shared, own


def _declared_by(notebook: Notebook, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in notebook.parameters}


def distribute(
    notebooks: Sequence[Notebook], settings: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return the checked parameters of each notebook, by its name.

    A plain entry of ``settings`` goes to every notebook that declares it. An entry that is a
    table is named after one notebook, and takes precedence there. ``given`` overrides both.
    """
    shared, own = _sort_out(notebooks, settings)
    _sort_out(notebooks, given)
    return {
        notebook.name: check_parameters(
            notebook,
            _declared_by(notebook, shared)
            | own.get(notebook.name, {})
            | _declared_by(notebook, given),
        )
        for notebook in notebooks
    }


def parameters_for(
    notebook: Notebook, settings: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return one notebook's share of the ``settings`` of a whole book, overridden by ``given``.

    The notebook must declare all that is ``given``, except a profile, which may mean nothing to it.
    """
    check_parameters(notebook, {name: given[name] for name in given if name != "profile"})
    shared, own = _sort_out([notebook, *all_notebooks()], settings) if settings else ({}, {})
    values = _declared_by(notebook, shared) | own.get(notebook.name, {})
    return distribute([notebook], values, given)[notebook.name]
