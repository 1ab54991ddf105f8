"""The warnings of a computation, kept beside its result so that they can be given again.

Python's own ``catch_warnings(record=True)`` would mix up the warnings of several threads.
"""

import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

Record = list[str]
"""The module and the name of a warning's class, and its text."""

_ABOUT_RESULTS = (UserWarning, RuntimeWarning)
_records: ContextVar[list[Record] | None] = ContextVar("records", default=None)


class _Listener:
    """While any thread records, sends each warning to the list of the thread that raised it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(warnings.catch_warnings())
                # The next reader of the result may not share this caller's filters.
                for category in _ABOUT_RESULTS:
                    warnings.simplefilter("always", category)
                show = warnings.showwarning

                def route(message: Any, category: type[Warning], *place: Any) -> None:
                    records = _records.get()
                    if records is None or not issubclass(category, _ABOUT_RESULTS):
                        show(message, category, *place)
                    elif (
                        new := [category.__module__, category.__name__, str(message)]
                    ) not in records:
                        records.append(new)

                warnings.showwarning = route  # type: ignore[assignment]
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_listener = _Listener()


@contextmanager
def recorded() -> Iterator[list[Record]]:
    """Yield the list that takes the block's warnings, which are then not shown."""
    records: list[Record] = []
    token = _records.set(records)
    try:
        with _listener:
            yield records
    finally:
        _records.reset(token)


def replay(records: Iterable[Record], stacklevel: int) -> None:
    """Give each distinct warning again."""
    for module, name, text in dict.fromkeys(map(tuple, records)):
        category = getattr(sys.modules.get(module), name, UserWarning)
        warnings.warn(text, category, stacklevel=stacklevel + 1)
