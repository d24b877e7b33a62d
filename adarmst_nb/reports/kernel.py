"""Running a notebook with papermill, in a kernel of this environment's Python.

The kernel's own side of this is in `display/report_kernel.py`.
"""

import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.engines import NBClientEngine

from adarmst_nb.core import errors
from adarmst_nb.core.errors import InputError, ReportError
from adarmst_nb.core.progress import stage
from adarmst_nb.display.report_kernel import (
    FOR_PHONES,
    HANDOVER_TYPE,
    WITH_PLOT_FILES,
    Handover,
    after_last_cell,
    before_first_cell,
)

_KERNEL = "python3"
#: A longer path than this does not fit in the address of a local socket.
_LONGEST_SOCKET_FOLDER = 80
#: The seconds to wait for a cell's last output, which may hold the files of many plots.
_OUTPUT_WAIT = 120


def execute(
    notebook: NotebookNode,
    parameters: Mapping[str, Any],
    name: str,
    *,
    for_phones: bool = False,
    with_plot_files: bool = False,
    reply: str = "None",
) -> tuple[NotebookNode, Handover]:
    """Run a notebook, and return its executed copy and what its kernel handed over.

    `for_phones` has each plot drawn a second time, narrow, and `with_plot_files` has it saved as
    PNG and PDF. `reply` is an expression for the kernel to evaluate after the last cell.
    """
    # The errors are reported below, without a traceback.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    # papermill's whole run would fail on an error that a cell is tagged to expect.
    prepared = papermill.execute_notebook(
        notebook, None, dict(parameters), prepare_only=True, kernel_name=_KERNEL, language="python"
    )
    prepared.metadata.papermill.input_path = name  # in place of a second copy of the notebook
    last = nbformat.v4.new_code_cell(source_of_call(after_last_cell, reply))
    last.metadata.update(tags=[], papermill={})
    prepared.cells.append(last)

    requests = {FOR_PHONES: for_phones, WITH_PLOT_FILES: with_plot_files}
    executed = _run(prepared, name, {variable: "1" for variable in requests if requests[variable]})
    for cell in executed.cells:
        if cell.cell_type == "code":
            _require_success(cell, name)
            cell.outputs = list(_final_outputs(cell.outputs))
    shown = (output.get("data", {}) for output in executed.cells.pop().outputs)
    handover = next(data[HANDOVER_TYPE] for data in shown if HANDOVER_TYPE in data)
    return executed, Handover.from_json(handover)


def source_of_call(function: Callable[..., Any], *expressions: str, **literals: Any) -> str:
    """Return the source of a call to a module's function, which adds no name to a notebook."""
    module = f"__import__('importlib').import_module({function.__module__!r})"
    arguments = [*expressions, *(f"{name}={value!a}" for name, value in literals.items())]
    return f"{module}.{function.__name__}({', '.join(arguments)})"


def _run(notebook: NotebookNode, name: str, environment: dict[str, str]) -> NotebookNode:
    is_terminal = sys.stderr.isatty()
    start = source_of_call(before_first_cell)
    if WITH_PLOT_FILES in environment:
        # It is named in text, so that this process need not load matplotlib.
        start += "; __import__('adarmst_nb.display.axes').display.axes.show_figures_as_plots()"
    # papermill's bar is for a terminal. In a notebook, a clock takes its place.
    clock = nullcontext() if is_terminal else stage(f"Running {name}")
    with clock, tempfile.TemporaryDirectory() as sockets:
        try:
            return NBClientEngine.execute_notebook(
                notebook,
                _KERNEL,
                progress_bar=is_terminal and {"desc": name, "leave": False},
                stderr_file=sys.stderr if is_terminal else None,
                iopub_timeout=_OUTPUT_WAIT,
                extra_arguments=[
                    # Under load, the kernel would log the interrupt that shuts it down.
                    "--IPKernelApp.log_level=CRITICAL",
                    f"--IPKernelApp.code_to_run={start}",
                ],
                kernel_manager_class=_manager_class(sockets, environment),
            )
        except DeadKernelError:
            raise ReportError(
                f"Python died while running {name}, perhaps for want of memory. Try a smaller job."
            ) from None


def _manager_class(sockets: str, environment: dict[str, str]) -> type[AsyncKernelManager]:
    """Return a manager whose kernel has its sockets in that folder, and those variables too."""

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # Without folders to look in, a user's own "python3" kernel cannot win.
            options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
            if os.name == "posix" and len(sockets) < _LONGEST_SOCKET_FOLDER:
                options |= {"transport": "ipc", "ip": str(Path(sockets, "kernel"))}
            super().__init__(**options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options | {"env": environment | dict(os.environ)})

    return Manager


def _require_success(cell: NotebookNode, name: str) -> None:
    """Raise a cell's error again in this process, unless the cell is tagged to expect one."""
    if "raises-exception" in cell.metadata.tags:
        return
    raised = [(each.ename, each.evalue) for each in cell.outputs if each.output_type == "error"]
    if not raised and not cell.metadata.papermill.exception:
        return
    kind, message = raised[0] if raised else ("Error", "the cell failed, and hid the cause")
    first_line = cell.source.strip().partition("\n")[0]
    place = f"{name} stopped in cell {cell.execution_count}, which starts: {first_line}"
    if issubclass(getattr(errors, kind, Exception), InputError):
        raise InputError(f"{message}\n({place})")
    raise ReportError(f"{kind}: {message}\n({place})")


def _final_outputs(outputs: Iterable[NotebookNode]) -> Iterator[NotebookNode]:
    """Yield a cell's outputs with each redrawn line as it ended, so a wiped bar leaves nothing."""
    for stream, run in groupby(outputs, key=lambda output: output.get("name")):
        if stream is None:
            yield from run
            continue
        printed = "".join(output.text for output in run)  # a line may come in several pieces
        text = "\n".join(line.rstrip("\r").rpartition("\r")[2] for line in printed.split("\n"))
        if text.strip() or text == printed:
            yield nbformat.v4.new_output("stream", name=stream, text=text)
