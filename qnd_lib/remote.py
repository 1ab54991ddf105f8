"""Tasks on a Dask cluster, whose workers may be absent, lack this package or hold other code."""

import functools
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from .errors import InputError, shown
from .fingerprint import code_version

_PATIENCE = 3.0  # seconds without a result, after which we ask whether any worker is left
OTHER_CODE = (
    "a worker has another version of qnd-lib, Python, NumPy, SciPy, Numba or QuTiP than this "
    "machine; install the same ones on both, and restart the worker"
)


@functools.cache
def _version() -> str:
    return code_version(work)


def work(version: str, payload: bytes) -> Any:
    """Do one task on a worker, if its physics and its numerical libraries are the sender's."""
    if version != _version():
        raise InputError(OTHER_CODE)
    return pickle.loads(payload)()


def _courier() -> Callable[[str, bytes], tuple[str | None, Any]]:
    """Return a function that travels as code, so that it can say what a worker lacks."""

    def qnd_task(version: str, payload: bytes) -> tuple[str | None, Any]:
        try:
            from qnd_lib.remote import work

            return None, work(version, payload)
        except ImportError as error:
            return str(error), None

    return qnd_task


@contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """Yield a client of the scheduler at that address. Its failures are reported once, by us."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: run pip install "qnd-lib[cluster]"') from None
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    levels = {logger: logger.level for logger in loggers}
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"no Dask scheduler answers at {shown(scheduler)}") from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close()
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


class Cluster:
    """The workers behind a Dask client."""

    def __init__(self, client: Any) -> None:
        if client.status != "running":
            raise InputError(f"the Dask client is {client.status}: it has no scheduler")
        self._client, self._address = client, client.scheduler.address
        self._waiting = False

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker:
            raise InputError("every worker that took one task died; it may lack memory") from None
        except (Exception, CancelledError) as error:
            cut_off = isinstance(error, CancelledError | CommClosedError)
            if self._client.status == "running" and not cut_off:
                raise
            raise InputError(f"the Dask scheduler at {self._address} has stopped") from None

    def threads(self) -> int:
        """Return how many threads the workers have; with none, say once that we wait for one."""
        with self._reporting():
            try:
                count = sum(self._client.nthreads().values())
            except OSError:
                raise CancelledError from None
        if not count and not self._waiting:
            print(
                f"waiting for a worker: start one with `dask worker {self._address}`",
                file=sys.stderr,
                flush=True,
            )
        self._waiting = not count
        return count

    def submit(self, task: Callable[[], Any]) -> Any:
        """Start ``task()`` on a worker, and return its future."""
        import cloudpickle

        with self._reporting():
            return self._client.submit(_courier(), _version(), cloudpickle.dumps(task), pure=False)

    def result(self, future: Any) -> Any:
        """Wait for a task that :meth:`submit` started."""
        with self._reporting():
            while True:
                try:
                    missing, value = future.result(timeout=_PATIENCE)
                    break
                except TimeoutError:
                    if future.status == "error":
                        raise
                    self.threads()
        if missing:
            raise InputError(f"a worker cannot do its task ({missing}); install qnd-lib there too")
        return value

    def check(self) -> None:
        """Wait for a worker, and refuse it if it could not do our tasks."""
        self.threads()
        self.result(self.submit(int))
