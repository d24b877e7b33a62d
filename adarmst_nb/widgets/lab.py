"""JupyterLab, opened on the user's own copy of the notebooks."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from adarmst_nb.core.files import bundled, replacing

#: Jupyter drops an upload over 10 MB without a word. Up to this size, the workbench gets to see it.
_WEBSOCKET_BYTES = 1_000_000_000


def copy_notebooks(folder: Path) -> list[Path]:
    """Copy those that are not there yet, and return them."""
    copied = []
    for notebook in sorted(bundled("notebooks").glob("*.ipynb")):
        if not os.path.lexists(target := folder / notebook.name):
            with replacing(target) as scratch:
                shutil.copyfile(notebook, scratch)
            copied.append(target)
    return copied


def lab_command(folder: Path, extra: Sequence[str]) -> list[str]:
    """Our extension starts the workbench. Authentication stays as Jupyter has it."""
    return [
        *(sys.executable, "-m", "jupyterlab"),
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--LabApp.extra_labextensions_path={Path(__file__).with_name('extensions')}",
        "--LabApp.default_url=/doc/tree/workbench.ipynb",
        f"--ServerApp.tornado_settings={ {'websocket_max_message_size': _WEBSOCKET_BYTES} }",
        *extra,
    ]
