"""The one way in which this library compiles a function with Numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any] | None = None, *, inline: bool = False) -> Any:
    """Compile on first use, without the GIL, and keep the machine code for later runs.

    Numba keeps it beside the source or, where that is read-only, in the user's cache folder.
    With nowhere to write at all, the function is compiled again in each run.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": inline}
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:
            return numba.njit(**options)(function)

    return decorate if function is None else decorate(function)
