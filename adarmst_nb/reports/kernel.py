"""Running a notebook with papermill, in this environment's Python."""

import logging
import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from adarmst_nb.core import errors
from adarmst_nb.core.errors import InputError, ReportError

_PROGRESS_MARK = "\r"
# A longer path than this does not fit in the address of a local socket.
_LONGEST_SOCKET_FOLDER = 80


def execute(
    notebook: nbformat.NotebookNode, parameters: Mapping[str, Any], name: str
) -> nbformat.NotebookNode:
    # The errors are reported below, without a traceback.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    is_watched = sys.stderr.isatty()
    with tempfile.TemporaryDirectory() as sockets:
        try:
            executed = papermill.execute_notebook(
                notebook,
                None,
                dict(parameters),
                kernel_name="python3",
                language="python",
                progress_bar=is_watched and {"desc": name, "leave": False},
                stderr_file=sys.stderr if is_watched else None,
                # Under load, the kernel would log the interrupt that shuts it down.
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
                kernel_manager_class=_manager_class(sockets),
            )
        except papermill.PapermillExecutionError as error:
            raise _failure(
                name, error.exec_count, error.source, error.ename, error.evalue
            ) from None
        except DeadKernelError:
            raise ReportError(
                f"Python died while running {name}, perhaps for want of memory. Try a smaller job."
            ) from None

    executed.metadata.papermill.input_path = name  # in place of a second copy of the notebook
    for cell in executed.cells:
        if cell.metadata.get("papermill", {}).get("status") == "pending":
            raise KeyboardInterrupt  # papermill swallows it
        for output in cell.get("outputs", ()):
            if output.output_type == "error":  # papermill takes sys.exit(0) for success
                raise _failure(name, cell.execution_count, cell.source, output.ename, output.evalue)
        if "outputs" in cell:
            cell.outputs = [o for o in cell.outputs if _PROGRESS_MARK not in o.get("text", "")]
    return executed


def _manager_class(sockets: str) -> type[AsyncKernelManager]:
    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # Without folders to look in, a user's own "python3" kernel cannot win.
            options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
            if os.name == "posix" and len(sockets) < _LONGEST_SOCKET_FOLDER:
                options |= {"transport": "ipc", "ip": str(Path(sockets, "kernel"))}
            super().__init__(**options)

    return Manager


def _failure(name: str, count: int, source: str, kind: str, message: str) -> Exception:
    first_line = source.strip().partition("\n")[0]
    place = f"{name} stopped in cell {count}, which starts: {first_line}"
    if issubclass(getattr(errors, kind, Exception), InputError):
        return InputError(f"{message}\n({place})")
    return ReportError(f"{kind}: {message}\n({place})")
