"""Executing one notebook through papermill, in a kernel of the running interpreter."""

import asyncio
import logging
import os
import re
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import psutil
from ipykernel.kernelspec import RESOURCES, get_kernel_dict
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError
from papermill.engines import NBClientEngine
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from .. import environment, startup
from ..errors import InputError
from ..files import replacing
from .catalogue import Notebook

KERNELSPEC = {"name": "python3", "display_name": "Python 3", "language": "python"}
_FIRST_LINE = f"--IPKernelApp.exec_lines={startup.STATEMENT}"
# A bar within a bar steps down some lines, draws itself and steps back up.
_INNER_BAR = re.compile(r"\n*(\r[^\r\n\x1b]*)?(\x1b\[A)+")
_PROGRESS_BAR = re.compile(r"\r[^\r\n]*(?=\r)|\r")
_WARNING = re.compile(r":\d+: \w*Warning: (.*)")
_BAR_STATE = re.compile(r"\r([^\r\n|]+?): +\d+%\|[^|]*\| *(\S+)")

# Failures are reported once, by us, with the notebook and the cell.
logging.getLogger("papermill").addHandler(logging.NullHandler())


class NotebookError(RuntimeError):
    """A notebook failed. The message is one line that names the notebook and the cell."""


class _ThisInterpreter(KernelSpecManager):
    """Ignores the installed kernelspecs, whose ``python3`` may be any other environment."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        return KernelSpec(resource_dir=RESOURCES, **get_kernel_dict([_FIRST_LINE]))


def write_notebook(path: Path, content: nbformat.NotebookNode) -> None:
    """Write a notebook atomically."""
    with replacing(path) as temporary:
        temporary.write_text(nbformat.writes(content) + "\n", encoding="utf-8")


def _tidy(content: nbformat.NotebookNode) -> None:
    """Remove timings, paths and progress bars, and join the pieces of each text stream."""
    content.metadata.pop("papermill", None)
    content.metadata.pop("widgets", None)
    for cell in content.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if not cell.metadata.get("tags"):
            cell.metadata.pop("tags", None)
        if cell.cell_type != "code":
            continue
        outputs: list[Any] = []
        for output in cell.outputs:
            if "name" in output and outputs and outputs[-1].get("name") == output.name:
                outputs[-1].text += output.text
            else:
                outputs.append(output)
        for output in outputs:
            if output.get("name") == "stderr":
                text = _PROGRESS_BAR.sub("", _INNER_BAR.sub("", output.text))
                output.text = text if text.strip() else ""
        cell.outputs = [output for output in outputs if output.get("text") != ""]


@dataclass
class Execution:
    """A notebook to be run with ``parameters``, writing its results to ``folder``."""

    notebook: Notebook
    parameters: Mapping[str, Any]
    folder: Path
    scheduler: str | None = None
    stable: bool = False
    cells_done: int = field(default=0, init=False)
    activity: str = field(default="", init=False)
    _manager: Any = field(default=None, init=False)
    _stopped: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        # Papermill would read a path with braces as a template, so it gets the content instead.
        content = nbformat.read(self.notebook.path, as_version=4)
        content.metadata["kernelspec"] = KERNELSPEC
        self.content = load_notebook_node(content)
        if self.parameters:
            self.content = parameterize_notebook(self.content, dict(self.parameters))

    @property
    def path(self) -> Path:
        """Where the executed notebook is written."""
        return self.folder / self.notebook.path.name

    @property
    def warnings(self) -> list[str]:
        """The distinct warnings in the notebook's outputs."""
        outputs = (output for cell in self.content.cells for output in cell.get("outputs", ()))
        text = "\n".join(output.text for output in outputs if output.get("name") == "stderr")
        return list(dict.fromkeys(_WARNING.findall(text)))

    def write(self, text: str) -> None:
        """Take the kernel's error stream, and note the state of any progress bar in it."""
        for label, count in _BAR_STATE.findall(text):
            self.activity = f"{label} {count}"

    def flush(self) -> None:
        """Complete the interface of a stream; nothing is buffered."""

    def _on_cell(self, cell: Any, cell_index: int) -> None:
        if self._stopped:
            raise DeadKernelError("stopped")
        self.cells_done, self.activity = cell_index, ""

    def _kernel_manager(self) -> Callable[..., AsyncKernelManager]:
        variables = os.environ | {
            environment.NOTEBOOK: str(self.notebook.path),
            environment.OUTPUT: str(self.folder.resolve()),
            environment.SCHEDULER: self.scheduler or "",
            environment.STABLE: "1" if self.stable else "",
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        }
        execution = self

        class Manager(AsyncKernelManager):
            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.kernel_spec_manager, execution._manager = _ThisInterpreter(), self
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                await super().start_kernel(**options | quiet | {"env": variables})

        return Manager

    def stop(self) -> None:
        """End the kernel at once, from any thread. Finished points are already in the cache."""
        self._stopped = True
        if pid := getattr(getattr(self._manager, "provisioner", None), "pid", None):
            with suppress(psutil.Error):
                for child in psutil.Process().children():
                    if child.pid == pid:
                        child.kill()

    def _place(self, index: int) -> str:
        cells = self.content.cells[: index + 1]
        number = sum(cell.cell_type == "code" for cell in cells)
        return f"{self.notebook.name} failed in cell [{number}]"

    def _raise_failure(self) -> None:
        for index, cell in enumerate(self.content.cells):
            if "raises-exception" in cell.metadata.get("tags", ()):
                continue
            for output in cell.get("outputs", ()):
                if output.output_type != "error":
                    continue
                cause = " ".join(output.evalue.split())[:400]
                if output.ename == InputError.__name__:
                    raise InputError(f"{self._place(index)}: {cause}")
                raise NotebookError(
                    f"{self._place(index)}: {output.ename}: {cause} (traceback in {self.path})"
                )

    def run(self) -> None:
        """Execute the notebook and write it to :attr:`path`, also when a cell fails.

        Call it in a thread with no event loop of its own.
        """
        try:
            # Jupyter opens an event loop in each thread, and would leave it open.
            with asyncio.Runner(loop_factory=ensure_event_loop):
                self.content = NBClientEngine.execute_notebook(
                    self.content,
                    kernel_name=KERNELSPEC["name"],
                    progress_bar=False,
                    start_timeout=300,
                    iopub_timeout=60,
                    stderr_file=self,
                    kernel_manager_class=self._kernel_manager(),
                    on_cell_start=self._on_cell,
                )
        except DeadKernelError:
            raise NotebookError(
                f"{self._place(self.cells_done)}: its kernel died, perhaps for lack of memory"
            ) from None
        finally:
            self._manager = None
        self.cells_done = len(self.content.cells)
        _tidy(self.content)
        write_notebook(self.path, self.content)
        self._raise_failure()
