"""Refusing a chapter's parameters before anything is computed with them."""

import math
from typing import Any

from ...compendium.run import Run
from ...errors import InputError, check_integer, check_number, check_numbers

_FEWEST = {"shots": 1, "bootstrap": 50, "seed": 0}


def require(
    run: Run,
    name: str = "",
    *,
    count: tuple[int, float] | None = None,
    whole: bool = False,
    below: float = math.inf,
    **bounds: Any,
) -> None:
    """Refuse a parameter that is not ``at_least``, ``above``, ``at_most`` or ``below`` a bound.

    ``count`` is the least and the greatest number of different values in a list, and ``whole``
    asks for integers. Without a name, the shots, the bootstrap and the seed are checked.
    """
    if not name:
        for size in _FEWEST.keys() & run.parameters.keys():
            check_integer(size, run.parameters[size], at_least=_FEWEST[size])
        return
    values, label = [run.parameters[name]], name
    if count:
        values, label = check_numbers(name, values[0], fewest=count[0]), f"each of {name}"
        if len(values) > count[1]:
            raise InputError(f"{name} must hold at most {count[1]} values, got {len(values)}")
    for value in values:
        if (check_integer if whole else check_number)(label, value, **bounds) >= below:
            raise InputError(f"{label} must be less than {below}, got {value}")
