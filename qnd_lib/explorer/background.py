"""Jobs done one at a time in another process, always the one that is wanted most.

There is no queue to pile up: each request replaces the one before. A process, unlike a thread,
can be ended in the middle of a long job that nobody wants any more.
"""

import atexit
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from ..errors import InputError

#: Seconds for which a request must stand before work starts, so that a drag starts none.
_SETTLE = 0.15
#: Seconds for which a job may be in the way before it is ended; about the cost of a new process.
_PATIENCE = 2.0
_POLL = 0.1


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a job that failed."""

    message: str


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


def _serve(pipe: Connection, function: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Jupyter interrupts a kernel's children too.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            job = pipe.recv()
            try:
                result = function(job)
            except InputError as error:
                result = Failure(str(error))
            except Exception as error:
                result = Failure(" ".join(f"{type(error).__name__}: {error}".split()))
            pipe.send(result)


class _Worker:
    """A process that answers each job sent down ``pipe``."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        context = multiprocessing.get_context("spawn")  # A kernel has threads: it must not fork.
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, function), daemon=True)
        self._process.start()
        self.warm = False
        theirs.close()

    def alive(self) -> bool:
        return self._process.is_alive()

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


class Background:
    """Calls ``deliver(job, function(job))``, from a thread of its own, once for each wanted job.

    ``function`` is defined at the top of a module. If it fails, a :class:`Failure` is delivered.
    """

    def __init__(self, function: Callable[[Any], Any], deliver: Callable[[Any, Any], None]) -> None:
        self._function, self._deliver = function, deliver
        self._changed = threading.Condition()
        self._urgent: Sequence[Hashable] = ()
        self._later: Sequence[Hashable] = ()
        self._done: set[Hashable] = set()
        self._asked = 0.0
        self._closed = False
        self._worker: _Worker | None = None
        self._thread = threading.Thread(target=self._work, name="explorer", daemon=True)
        self._thread.start()
        atexit.register(self.close)

    def want(self, urgent: Sequence[Hashable], later: Sequence[Hashable] = ()) -> None:
        """Replace the wanted jobs. They are done in order, and urgent ones displace any other."""
        with self._changed:
            self._urgent, self._later, self._asked = urgent, later, time.monotonic()
            self._changed.notify()

    def close(self) -> None:
        """End the work and its process."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()
        atexit.unregister(self.close)

    def _undone(self, jobs: Sequence[Hashable]) -> list[Hashable]:
        return [job for job in jobs if job not in self._done]

    def _next(self) -> Hashable | None:
        """Wait for a job; None means that there will be no more."""
        with self._changed:
            while not self._closed:
                jobs = self._undone([*self._urgent, *self._later])
                unsettled = self._asked + _SETTLE - time.monotonic()
                if jobs and unsettled <= 0:
                    return jobs[0]
                self._changed.wait(unsettled if jobs else None)
        return None

    def _in_the_way(self, job: Hashable) -> bool:
        with self._changed:
            return job not in (self._undone(self._urgent) or self._later)

    def _finishes(self, job: Hashable, worker: _Worker) -> bool:
        """Wait for the result, unless the job is in the way for too long."""
        # A new process spends its first seconds on imports, which the next would only repeat.
        patience = _PATIENCE if worker.warm else 3 * _PATIENCE
        last_wanted = time.monotonic()
        while not worker.pipe.poll(_POLL):
            if not self._in_the_way(job):
                last_wanted = time.monotonic()
            if self._closed or time.monotonic() - last_wanted > patience:
                return False
        worker.warm = True
        return True

    def _end_worker(self) -> None:
        if self._worker:
            self._worker.end()
        self._worker = None

    def _attempt(self, job: Hashable) -> None:
        try:
            if not (self._worker and self._worker.alive()):
                self._end_worker()
                self._worker = _Worker(self._function)
            self._worker.pipe.send(job)
            if not self._finishes(job, self._worker):
                self._end_worker()
                return
            result = self._worker.pipe.recv()
        except (EOFError, OSError):
            self._end_worker()
            result = Failure("the computation was ended, perhaps for lack of memory")
        self._done.add(job)
        self._deliver(job, result)

    def _work(self) -> None:
        try:
            while (job := self._next()) is not None:
                self._attempt(job)
        finally:
            self._end_worker()
