"""Independent tasks, run on the local cores or on a Dask cluster.

Callers cut their work into tasks whose size and seed do not depend on the number of workers,
which is why a seed gives the same result however the work is spread.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .errors import InputError, check_integer, shown

Task = TypeVar("Task")
Result = TypeVar("Result")

_default_client: ContextVar[Any] = ContextVar("client", default=None)
_default_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


def root_seed(seed: int | None) -> int:
    """Return ``seed``, or a fresh one for None, so that a result can always record its seed."""
    if seed is None:
        return int(np.random.default_rng().integers(2**53))
    return check_integer("seed", seed, at_most=2**63 - 1)


def task_generator(seed: int, *task: int) -> np.random.Generator:
    """Return the random stream that belongs to one task of a seeded computation."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=task))


def thread_count(threads: int | None = None) -> int:
    """Return ``threads``, else ``QND_THREADS``, else the number of cores this process may use."""
    threads = _default_threads.get() if threads is None else threads
    if threads is not None:
        return check_integer("threads", threads, at_least=1, at_most=4096)
    for variable in ("QND_THREADS", "NUMBA_NUM_THREADS"):
        if text := os.environ.get(variable):
            value = int(text) if text.isdecimal() else text
            return check_integer(variable, value, at_least=1, at_most=4096)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _check_client(client: Any) -> None:
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed.Client, got {shown(client)}")


@contextmanager
def using(threads: int | None = None, client: Any = None) -> Iterator[None]:
    """Run the block's tasks on this many threads or on this Dask client; None changes nothing."""
    _check_client(client)
    threads_token = _default_threads.set(thread_count(threads))
    client_token = _default_client.set(_default_client.get() if client is None else client)
    try:
        yield
    finally:
        _default_client.reset(client_token)
        _default_threads.reset(threads_token)


@contextmanager
def cluster(scheduler: str | None) -> Iterator[None]:
    """Send all tasks of the block to the Dask scheduler at that address; None stays local.

    An enclosing block's client is kept. The block begins once a worker has proved able.
    """
    if not scheduler or _default_client.get() is not None:
        yield
        return
    from . import remote

    with remote.connected(scheduler) as client, using(client=client):
        remote.Cluster(client).check()
        yield


class _SerialBlas:
    """Keep BLAS on one thread while any task runs: on small matrices more only contend."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._modules = 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                # Finding the loaded libraries takes milliseconds: look again only after imports.
                if self._modules != len(sys.modules):
                    self._controller, self._modules = ThreadpoolController(), len(sys.modules)
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


def _run(function: Callable[[Task], Result], task: Task) -> Result:
    token = _inside_task.set(True)
    try:
        with serial_blas:
            return function(task)
    finally:
        _inside_task.reset(token)


def stop_if_abandoned() -> None:
    """End a thread's task if nobody waits for it any more, as after Ctrl-C. Long tasks call it."""
    if (event := _abandoned.get()) is not None and event.is_set():
        raise CancelledError


def _in_order(
    submit: Callable[[Task], Any], result: Callable[[Any], Any], tasks: Iterable[Task], window: int
) -> Iterator[Any]:
    """Yield results in order with at most ``window`` tasks in flight, so memory stays flat."""
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) >= window:
                yield result(pending.popleft())
        while pending:
            yield result(pending.popleft())
    finally:
        for future in pending:
            with suppress(Exception):  # The scheduler may be gone; the first error says so.
                future.cancel()


def _results(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    threads: int,
    client: Any,
    processes: bool,
) -> Iterator[Result]:
    if client is not None:
        from .remote import Cluster

        workers = Cluster(client)
        yield from _in_order(
            lambda task: workers.submit(partial(_run, function, task)),
            workers.result,
            tasks,
            4 * max(8, workers.threads()),
        )
    elif threads == 1:
        yield from (_run(function, task) for task in tasks)
    elif processes:
        from joblib import Parallel, delayed

        pool = Parallel(threads, return_as="generator", batch_size=1)
        yield from pool(delayed(_run)(function, task) for task in tasks)
    else:
        yield from _on_threads(function, tasks, threads)


def _on_threads(
    function: Callable[[Task], Result], tasks: Iterable[Task], threads: int
) -> Iterator[Result]:
    abandoned, context = threading.Event(), copy_context()
    context.run(_abandoned.set, abandoned)
    # Of a list, all may run ahead of one slow task. A stream is taken in pieces, to spare memory.
    window = max(4 * threads, len(tasks) if isinstance(tasks, Sized) else 0)
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield from _in_order(
                lambda task: pool.submit(context.copy().run, _run, function, task),
                Future.result,
                tasks,
                window,
            )
        finally:
            abandoned.set()


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    threads: int | None = None,
    client: Any = None,
    progress: str | None = None,
    total: int | None = None,
    local: bool = False,
    processes: bool = False,
) -> Iterator[Result]:
    """Yield ``function(task)`` for each task, in order.

    Tasks run on ``client`` (a Dask client), else on the scheduler of an enclosing
    :func:`cluster` block, else on local threads, which helps only if ``function`` releases
    the GIL; with ``processes`` the local workers are processes, to which all is pickled.
    ``local`` keeps small tasks off the cluster. Tasks started from inside a task run one after
    another in that task's thread. ``progress`` labels a progress bar of ``total`` tasks.
    """
    threads = thread_count(threads)
    _check_client(client)
    if _inside_task.get():
        threads, client = 1, None
    elif client is None and not local:
        client = _default_client.get()
    if total is None and hasattr(tasks, "__len__"):
        total = len(tasks)  # type: ignore[arg-type]
    results = _results(function, tasks, threads, client, processes)
    if progress is None:
        return results
    return iter(tqdm(results, desc=progress, total=total, leave=False, delay=0.5))
