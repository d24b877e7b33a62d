"""The command in a process of its own, as a user meets it."""

import os
import signal
import subprocess
import sys
import time

from nbformat import write
from nbformat.v4 import new_code_cell, new_notebook

ADARMST = [sys.executable, "-m", "adarmst_nb"]
QUICK = "--n-resamples 50 --n-calibrations 50"


def started(*words, **options):
    """Its messages are piped. A shell's background job would inherit an ignored Ctrl-C."""
    return subprocess.Popen(
        words,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )


def python(code, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)


def save_notebook(path, *cells):
    """Text stands for a cell of code."""
    cells = [new_code_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    write(new_notebook(cells=cells), path)
    return path
