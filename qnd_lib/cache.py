"""Computed points, kept on disk under the name of their inputs and of the code that made them.

A point is written whole as soon as it is finished, so an interrupted sweep resumes where it
stopped. Equal names mean equal contents, so runs share a cache without locks.
"""

import os
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

from . import environment, packing, parallel, recording
from .errors import InputError
from .files import replacing
from .fingerprint import code_version, running_version
from .remote import OTHER_CODE

FORMAT = 2  # part of each point's name, so that no version reads the files of another
_THIS_PROCESS = uuid.uuid4().hex
_DAMAGED = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile)


def folder() -> Path:
    """Return the folder of computed points: ``QND_CACHE``, else the user's cache folder."""
    return Path(os.environ.get("QND_CACHE") or platformdirs.user_cache_path("qnd-lib")).resolve()


class _Refused(InputError):
    """The inputs of the point at ``path`` were refused."""

    path: Path


@dataclass(frozen=True)
class _Point:
    function: Callable[..., Any]
    inputs: Mapping[str, Any]
    version: str | None
    path: Path
    owner: str

    def keep(self, packed: bytes) -> None:
        """Write the result, unless the source has changed under the running process."""
        if self.version == code_version(self.function):
            try:
                with replacing(self.path) as temporary:
                    temporary.write_bytes(packed)
            except InputError as error:
                raise InputError(f"{error}; QND_CACHE moves the cache elsewhere") from error


def _point(function: Callable[..., Any], inputs: Mapping[str, Any]) -> _Point:
    version = running_version(function)
    name = packing.digest([FORMAT, function.__module__, function.__qualname__, version, inputs])
    path = folder() / "points" / function.__name__ / f"{name[:40]}.npz"
    return _Point(function, inputs, version, path, _THIS_PROCESS)


def _compute(point: _Point) -> tuple[bytes, bool]:
    """Return the packed result and whether it is saved: a cluster's worker cannot save it."""
    at_home = point.owner == _THIS_PROCESS
    if not at_home and point.version and code_version(point.function) != point.version:
        raise InputError(OTHER_CODE)
    try:
        with recording.recorded() as warned:
            value = point.function(**point.inputs)
    except InputError as error:
        refusal = _Refused(str(error))
        refusal.path = point.path
        raise refusal from error
    packed = packing.pack({"value": value, "warnings": warned})
    if at_home:
        point.keep(packed)
    return packed, at_home


def _compute_all(points: list[_Point], progress: str | None) -> Iterator[bytes]:
    scheduler = os.environ.get(environment.SCHEDULER)
    if len(points) == 1:
        # Outside a task, so that a lone point can spread its own work over the cores or cluster.
        with parallel.cluster(scheduler), parallel.serial_blas:
            packed, _ = _compute(points[0])
        yield packed
    elif points:
        label = None if environment.stable_output() else progress
        with parallel.cluster(scheduler):
            results = parallel.run_tasks(_compute, points, progress=label)
            for point, (packed, saved) in zip(points, results, strict=True):
                if not saved:
                    point.keep(packed)
                yield packed


def cached_map(
    function: Callable[..., Any],
    points: Iterable[Mapping[str, Any]],
    *,
    progress: str | None = None,
    labels: Sequence[str] = (),
) -> list[Any]:
    """Return ``[function(**inputs) for inputs in points]``, computing only what is not cached.

    ``function`` is defined at the top of a module and depends on its inputs alone, seed included.
    Inputs are numbers, text, arrays, dataclasses such as a Readout, and lists and dicts of these;
    results are the same, but for dataclasses. A point gives its warnings every time that it is
    asked for. ``progress`` labels a progress bar, and ``labels`` name a point that is refused.
    """
    wanted = [_point(function, dict(inputs)) for inputs in points]
    packed: dict[Path, bytes] = {}
    missing: dict[Path, _Point] = {}
    for point in wanted:
        try:
            packed[point.path] = point.path.read_bytes()
            packing.unpack(packed[point.path])
        except _DAMAGED:
            missing[point.path] = point
    try:
        packed.update(zip(missing, _compute_all(list(missing.values()), progress), strict=True))
    except _Refused as refusal:
        label = dict(zip((point.path for point in wanted), labels, strict=False)).get(refusal.path)
        raise InputError(f"{label}: {refusal}" if label else str(refusal)) from refusal.__cause__
    results = [packing.unpack(packed[point.path]) for point in wanted]
    recording.replay((record for result in results for record in result["warnings"]), stacklevel=2)
    return [result["value"] for result in results]


def cached(function: Callable[..., Any], /, **inputs: Any) -> Any:
    """Return ``function(**inputs)``, from the cache if it is there. See :func:`cached_map`."""
    return cached_map(function, [inputs])[0]
