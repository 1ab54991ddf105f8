"""Running notebooks side by side, under one progress bar."""

import itertools
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import parallel
from ..errors import InputError
from ..files import replacing
from . import paths
from .catalogue import Notebook
from .kernel import Execution

# A notebook's sweeps use every core already; a second notebook fills the time that the first
# spends importing and drawing.
_AT_ONCE = 2
_UNFINISHED = ".unfinished"  # Lets the same command take up the folder of a run that was cut short.
_BAR = "{desc}: {percentage:3.0f}%|{bar:16}| {n}/{total} cells [{elapsed}{postfix}]"


def execute_all(executions: Sequence[Execution]) -> None:
    """Run every notebook. The first failure, or Ctrl-C, stops them all and is raised."""
    for scheduler in {execution.scheduler for execution in executions}:
        with parallel.cluster(scheduler):
            pass  # A wrong address is refused now, not by the first notebook that needs it.
    total = sum(len(execution.content.cells) for execution in executions)
    with (
        ThreadPoolExecutor(min(_AT_ONCE, parallel.thread_count())) as pool,
        tqdm(desc="Notebooks", total=total, bar_format=_BAR, leave=False, disable=None) as bar,
    ):
        pending = {pool.submit(execution.run): execution for execution in executions}
        try:
            while pending:
                for future in wait(pending, timeout=0.5, return_when=FIRST_EXCEPTION).done:
                    future.result()
                    bar.write(f"ran {pending.pop(future).notebook.name}", file=sys.stderr)
                running = [execution for future, execution in pending.items() if future.running()]
                bar.n = sum(execution.cells_done for execution in executions)
                bar.set_postfix_str(
                    ", ".join(f"{e.notebook.name} {e.activity}".strip() for e in running)
                )
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for execution in pending.values():
                execution.stop()
    for execution in executions:
        for message in execution.warnings:
            warnings.warn(f"{execution.notebook.name}: {message}", stacklevel=2)


def check_destination(folder: Path) -> None:
    """Refuse a folder that holds the project's own files, or that cannot be written."""
    place = folder.resolve()
    ours = (paths.notebooks(), paths.book(), paths.paper_results(), paths.PACKAGE)
    if any(place.is_relative_to(kept) for kept in ours) or place == paths.claims_table().parent:
        raise InputError(f"output {folder} is among the project's own files; choose another folder")
    try:
        place.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=place).close()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


def _fresh_folder(name: str) -> Path:
    check_destination(paths.runs())
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for attempt in itertools.count(1):
        folder = paths.runs() / (f"{name}-{stamp}" + (f"-{attempt}" if attempt > 1 else ""))
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    return folder


def rerun(
    notebook: Notebook,
    parameters: Mapping[str, Any],
    output: Path | None = None,
    scheduler: str | None = None,
) -> Execution:
    """Run one notebook into ``output``, a new or empty folder; by default one named by the time."""
    if output is not None:
        check_destination(output)
        if any(output.iterdir()) and not (output / _UNFINISHED).exists():
            raise InputError(f"output {output} is not empty; a rerun never overwrites results")
    execution = Execution(notebook, parameters, output or _fresh_folder(notebook.name), scheduler)
    with replacing(execution.folder / _UNFINISHED) as mark:
        mark.touch()
    try:
        execute_all([execution])
    except (InputError, KeyboardInterrupt):
        if output is None:  # There is no traceback to look into, and the points are in the cache.
            shutil.rmtree(execution.folder, ignore_errors=True)
        raise
    (execution.folder / _UNFINISHED).unlink()
    return execution
