"""adarmst lab"""

import argparse
import os
import subprocess

from adarmst_nb.core.files import user_path
from adarmst_nb.widgets.lab import copy_notebooks, lab_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-d", "--folder", default="adarmst_lab", help="for your notebooks; by default adarmst_lab"
    )
    parser.add_argument("jupyter", nargs="*", metavar="OPTION", help="after --: for JupyterLab")


def run(arguments: argparse.Namespace) -> int:
    folder = user_path(arguments.folder)
    copied = copy_notebooks(folder)
    print(
        f"Copied {len(copied)} notebooks to {folder}, and changed none that were there.", flush=True
    )
    command = lab_command(folder, arguments.jupyter)
    if os.name == "posix":
        os.execv(command[0], command)  # so that Ctrl-C is Jupyter's to handle
    return subprocess.call(command)
