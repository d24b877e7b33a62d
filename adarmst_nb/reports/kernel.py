"""Running a notebook with papermill, in this environment's Python."""

import base64
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.engines import NBClientEngine

from adarmst_nb.core import errors
from adarmst_nb.core.errors import InputError, ReportError
from adarmst_nb.core.plot_files import FOR_PHONES, WITH_PLOT_FILES, PlotFiles
from adarmst_nb.core.progress import stage
from adarmst_nb.reports import in_kernel
from adarmst_nb.reports.streams import settled

_PYTHON = {"kernel_name": "python3", "language": "python"}
# A longer path than this does not fit in the address of a local socket.
_LONGEST_SOCKET_FOLDER = 80
_IN_KERNEL = f"__import__('importlib').import_module({in_kernel.__name__!r})"
# Seconds to wait for a cell's last output, which may hold millions of patients.
_OUTPUT_WAIT = 120


def execute(
    notebook: nbformat.NotebookNode,
    parameters: Mapping[str, Any],
    name: str,
    *,
    for_phones: bool = False,
    with_plot_files: bool = False,
) -> nbformat.NotebookNode:
    """`for_phones` has each plot drawn a second time, narrow. `with_plot_files` has it saved."""
    # The errors are reported below, without a traceback.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    # papermill's whole run would fail on an error that a cell is tagged to expect.
    prepared = papermill.execute_notebook(
        notebook, None, dict(parameters), prepare_only=True, **_PYTHON
    )
    prepared.metadata.papermill.input_path = name  # in place of a second copy of the notebook
    variables = {FOR_PHONES: "1"} if for_phones else {}
    variables |= {WITH_PLOT_FILES: "1"} if with_plot_files else {}
    executed = _run(prepared, name, variables)
    for cell in executed.cells:
        if cell.cell_type == "code":
            _require_success(cell, name)
            cell.outputs = list(settled(cell.outputs))
    return executed


def handing_over(name: str | None) -> nbformat.NotebookNode:
    """A last cell, which sends what the notebook called `name`, and the files of its plots."""
    return nbformat.v4.new_code_cell(f"{_IN_KERNEL}.hand_over({name})")


def handed_over(cell: nbformat.NotebookNode) -> tuple[Any, PlotFiles]:
    shown = (each.data for each in cell.outputs if each.output_type == "display_data")
    text = next(data[in_kernel.PICKLED] for data in shown if in_kernel.PICKLED in data)
    return pickle.loads(base64.b64decode(text))


def _run(
    notebook: nbformat.NotebookNode, name: str, variables: dict[str, str]
) -> nbformat.NotebookNode:
    is_watched = sys.stderr.isatty()
    # papermill's bar is for a terminal. In a notebook, a clock takes its place.
    clock = nullcontext() if is_watched else stage(f"Running {name}")
    with clock, tempfile.TemporaryDirectory() as sockets:
        try:
            return NBClientEngine.execute_notebook(
                notebook,
                _PYTHON["kernel_name"],
                progress_bar=is_watched and {"desc": name, "leave": False},
                stderr_file=sys.stderr if is_watched else None,
                iopub_timeout=_OUTPUT_WAIT,
                extra_arguments=[
                    # Under load, the kernel would log the interrupt that shuts it down.
                    "--IPKernelApp.log_level=CRITICAL",
                    f"--IPKernelApp.code_to_run={_IN_KERNEL}.prepare()",
                ],
                kernel_manager_class=_manager_class(sockets, variables),
            )
        except DeadKernelError:
            raise ReportError(
                f"Python died while running {name}, perhaps for want of memory. Try a smaller job."
            ) from None


def _manager_class(sockets: str, variables: dict[str, str]) -> type[AsyncKernelManager]:
    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # Without folders to look in, a user's own "python3" kernel cannot win.
            options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
            if os.name == "posix" and len(sockets) < _LONGEST_SOCKET_FOLDER:
                options |= {"transport": "ipc", "ip": str(Path(sockets, "kernel"))}
            super().__init__(**options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options | {"env": variables | dict(os.environ)})

    return Manager


def _require_success(cell: nbformat.NotebookNode, name: str) -> None:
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
