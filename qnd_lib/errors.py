"""The error that refused input raises, and the checks that raise it."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping


class InputError(ValueError):
    """Input was refused. The message is one line that names the argument and its value."""

    def __init_subclass__(cls) -> None:
        cls.__name__ = "InputError"  # The name is all that a notebook's kernel reports of a type.


def shown(value: object, limit: int = 60) -> str:
    """Return ``value`` as it should appear in a one-line message."""
    if isinstance(value, numbers.Number):
        text = str(value)
    else:
        text = " ".join(repr(str(value) if isinstance(value, str) else value).split())
    return text if len(text) <= limit else text[: limit - 1] + "…"


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return ``value`` as a float if it is a finite real number within the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a real number, got {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, got {shown(value)}")
    if above is not None and number <= above:
        raise InputError(f"{name} must be greater than {above:g}, got {shown(value)}")
    if at_least is not None and number < at_least:
        raise InputError(f"{name} must be at least {at_least:g}, got {shown(value)}")
    if at_most is not None and number > at_most:
        raise InputError(f"{name} must be at most {at_most:g}, got {shown(value)}")
    return number


def check_numbers(name: str, values: object, *, fewest: int = 1, **bounds: float) -> list[float]:
    """Return a list of numbers, each within the bounds, as sorted and distinct floats."""
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping):
        raise InputError(f"{name} must be a list of numbers, got {shown(values)}")
    distinct = sorted({check_number(f"each of {name}", value, **bounds) for value in values})
    if len(distinct) < fewest:
        raise InputError(f"{name} must hold {fewest} or more different values, got {shown(values)}")
    return distinct


def check_integer(
    name: str, value: object, *, at_least: int = 0, at_most: int | None = None
) -> int:
    """Return ``value`` as an int if it is a whole number within the bounds; 2e4 is one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a whole number, got {shown(value)}")
    if isinstance(value, numbers.Integral):
        whole = int(value)
    elif float(value).is_integer():
        whole = int(float(value))
    else:
        raise InputError(f"{name} must be a whole number, got {shown(value)}")
    if whole < at_least:
        raise InputError(f"{name} must be at least {at_least:,}, got {shown(value)}")
    if at_most is not None and whole > at_most:
        raise InputError(f"{name} must be at most {at_most:,}, got {shown(value)}")
    return whole


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``choices``; otherwise refuse it with the nearest one."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return str(value)
    folded = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(value).lower(), folded, n=1)
    hint = f"did you mean {folded[nearest[0]]!r}?" if nearest else f"choose from {', '.join(known)}"
    raise InputError(f"unknown {name} {shown(value)}; {hint}")
