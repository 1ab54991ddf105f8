"""A user's description of arrays of shots: which variables hold them, and what their axes are."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, check_choice, check_integer, shown
from ..tomography.protocol import MAX_READOUTS
from .arrays import Array, Arrays
from .labels import standard_name
from .pieces import ROLES, role_of
from .source import Settings, check_keys, located, read_settings

LABELLED = tuple(role for role in ROLES if role != "shot")
_KEYS = ("variables", "axes", "states", "gates", "qubits", "readouts", "select")


class Unsettled(InputError):
    """Names do not settle how to read some arrays; the refusal goes on to show them all."""


def _roles(text: Any) -> tuple[str, ...]:
    if not isinstance(text, str) or not text.split():
        raise InputError(f"an axis must be one or more of {', '.join(ROLES)}, got {shown(text)}")
    return tuple(check_choice("axis", word, ROLES) for word in text.split())


def _labels(name: str, value: Any) -> list[Any] | dict[str, Any]:
    if name == "readouts" and not isinstance(value, list | tuple | Mapping):
        return list(range(check_integer(name, value, at_least=1, at_most=MAX_READOUTS + 1)))
    items = list(value.values()) if isinstance(value, Mapping) else value
    if not isinstance(items, list | tuple) or not items or not all(map(_is_label, items)):
        raise InputError(f"{name} must be a list of names, got {shown(value)}")
    return {str(k): v for k, v in value.items()} if isinstance(value, Mapping) else list(value)


def _is_label(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _variables(value: Any) -> dict[str, Mapping[str, Any]]:
    listed = [value] if isinstance(value, str) else value
    table = {str(name): {} for name in listed} if isinstance(listed, list | tuple) else listed
    if not isinstance(table, Mapping):
        raise InputError(f"variables must be a name, a list or a table, got {shown(value)}")
    for name, labels in table.items():
        if not all(map(_is_label, check_keys(f"variable {name}", labels, LABELLED).values())):
            raise InputError(f"variable {name} must have one label a role, got {shown(labels)}")
    return {str(name): labels for name, labels in table.items()}


@dataclass(frozen=True)
class ArrayLayout:
    """The keys of a layout, checked. ``names`` holds the lists of labels by role."""

    source: str = ""
    variables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    axes: list[tuple[str, ...]] | dict[str, tuple[str, ...]] = field(default_factory=dict)
    names: Mapping[str, Any] = field(default_factory=dict)
    select: Mapping[str, Any] = field(default_factory=dict)
    herald: bool | None = None
    calibration: "ArrayLayout | None" = None

    @staticmethod
    def read(given: Settings) -> "ArrayLayout":
        """Read a TOML or JSON file, or a dictionary."""
        if given is None:
            return ArrayLayout()
        source, settings = read_settings(given, "layout")
        with located(source):
            check_keys("array layout", settings, (*_KEYS, "herald", "calibration"))
            return ArrayLayout._of(source, settings)

    @staticmethod
    def _of(source: str, settings: Mapping[str, Any]) -> "ArrayLayout":
        axes, select, herald = (settings.get(key) for key in ("axes", "select", "herald"))
        if not isinstance(axes, list | tuple | Mapping | None):
            raise InputError(f"axes must be a list, or a table by name, got {shown(axes)}")
        if not isinstance(select, Mapping | None):
            raise InputError(f"select must be a table of values by axis, got {shown(select)}")
        if not isinstance(herald, bool | None):
            raise InputError(f"herald must be true or false, got {shown(herald)}")
        calibration = None
        if "calibration" in settings:
            own = check_keys("calibration", settings["calibration"], _KEYS)
            shared = {"qubits": settings["qubits"]} if "qubits" in settings else {}
            calibration = ArrayLayout._of(source, shared | dict(own))
        return ArrayLayout(
            source,
            _variables(settings.get("variables", ())),
            {str(name): _roles(text) for name, text in (axes or {}).items()}
            if isinstance(axes, Mapping | None)
            else list(map(_roles, axes)),
            {r: _labels(f"{r}s", settings[f"{r}s"]) for r in LABELLED if f"{r}s" in settings},
            {str(name): value for name, value in (select or {}).items()},
            herald,
            calibration,
        )

    def chosen(self, arrays: Arrays) -> dict[str, dict[str, Any]]:
        """Return the arrays that ``variables`` names, with the labels that it gives each."""
        found: dict[str, dict[str, Any]] = {}
        for pattern, labels in self.variables.items():
            expression = _expression(pattern)
            matches = {
                name: {**match.groupdict(), **labels}
                for name, array in arrays.items()
                if array.numeric and not array.coordinate and (match := expression.fullmatch(name))
            }
            if not matches:
                raise Unsettled(f"no array of numbers fits the layout's variable {shown(pattern)}")
            found |= matches
        return found


def _expression(pattern: str) -> re.Pattern[str]:
    """Return what matches a name such as ``{quadrature}_{state}``."""
    pieces = re.split(r"\{(\w+)\}", pattern)
    roles = [check_choice("field of a variable", role, LABELLED) for role in pieces[1::2]]
    if len(set(roles)) < len(roles):
        raise InputError(f"a variable may hold each field once, got {shown(pattern)}")
    texts = {"quadrature": "(?i:real|imag|re|im|i|q)", "readout": r"\d+|[^/]+?"}
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = [f"(?P<{role}>{texts.get(role, '[^/]+?')})" for role in roles]
    return re.compile("".join(pieces))


def _described(name: str, array: Array) -> str:
    dims = [f"{dim}: " for dim in array.dims] if array.dims else [""] * len(array.shape)
    axes = ", ".join(f"{dim}{size:,}" for dim, size in zip(dims, array.shape, strict=True))
    kind = {"c": "complex", "f": "real", "b": "boolean", "i": "integer", "u": "integer"}
    title = f" {shown(array.titles[-1], 30)}" if array.titles else ""
    text = f"{shown(name) if name else 'an array'}{title}: {kind.get(array.dtype.kind, 'text')}"
    return f"  {text} [{axes}]" + ", a coordinate" * array.coordinate


def guidance(arrays: Arrays) -> str:
    """Return what a file holds, and a layout to start from. It leaves open what names do."""
    ranked = sorted(arrays.items(), key=lambda item: (item[1].coordinate, -item[1].size))
    lines = ["It holds:", *(_described(*item) for item in ranked[:20])]
    lines += [f"  and {len(ranked) - 20:,} more"] * (len(ranked) > 20)
    signals = {name: array for name, array in ranked if array.numeric and not array.coordinate}
    if not signals:
        return "\n".join(lines)
    first = next(iter(signals.values()))
    alike = [name for name, array in signals.items() if array.shape == first.shape][:2]
    if first.dtype.kind in "iu" and first.shape[-2:] in ((2, 2), (3, 3), (4, 4)):
        lines.append("Arrays hold single shots. Counts go in a table, or in qnd.Counts(array).")
    lines.append("A layout to start from, for --layout FILE.toml:")
    by_state = len(alike) == 2 and {standard_name("state", name) for name in alike} == {"g", "e"}
    if by_state:
        lines.append('  variables = "{state}"')
    elif len(alike) == 2 and first.dtype.kind == "f":
        pair = (f'"{name}" = {{ quadrature = "?" }}' for name in alike)
        lines.append(f"  variables = {{ {', '.join(pair)} }}  # i or q")
    elif alike[0]:
        lines.append(f'  variables = "{alike[0]}"')
    axes = [role_of(dim) or "?" for dim in first.dims or [""] * len(first.shape)]
    lines.append("  axes = [" + ", ".join(f'"{axis}"' for axis in axes) + "]")
    lines.append(f"  # each ? is one of {', '.join(ROLES)};")
    lines.append('  # an interleaved axis is several, the last fastest: "shot state readout"')
    for dim in [dim for dim in first.dims or () if not role_of(dim)][:1]:
        lines.append(f"  # for one point of a sweep, give select = {{ {dim} = … }} and no axes")
    return "\n".join([*lines, *['  states = ["g", "e"]'] * (not by_state), "  readouts = 2"])
