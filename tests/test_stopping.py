"""Ctrl-C and `kill`, at any moment."""

import os
import signal
import sys
from pathlib import Path

import pytest
from commands import ADARMST, save_notebook, started, wait_for


def test_ctrl_c_while_the_libraries_load():
    with started(sys.executable, "-X", "importtime", *ADARMST[1:], "analyze", "colon") as process:
        next(line for line in process.stderr if "numpy" in line)
        process.send_signal(signal.SIGINT)
        printed = process.stderr.read()
    assert "Traceback" not in printed
    assert (process.returncode, printed.splitlines()[-1]) == (130, "adarmst: Interrupted.")


def test_a_killed_report_leaves_no_file_and_no_kernel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "import os, time\nos.symlink(str(os.getpid()), 'kernel')\ntime.sleep(60)"
    line = ["report", save_notebook("mine.ipynb", code), "-o", "out.html"]
    with started(*ADARMST, *line) as process:
        wait_for(Path("kernel").is_symlink, process)
        process.terminate()
        printed = process.stderr.read()
    assert {path.name for path in tmp_path.iterdir()} == {"mine.ipynb", "kernel"}
    assert (process.returncode, printed) == (143, "adarmst: Interrupted.\n")
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("kernel").readlink().name), 0)
