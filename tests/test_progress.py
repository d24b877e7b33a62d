"""The line of progress, as a terminal shows it."""

import contextlib
import os
import re
import subprocess
import sys

import pytest
from commands import python
from nbformat.v4 import new_code_cell, new_notebook

from adarmst_nb.reports.kernel import execute

pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
START = (
    "import time, adarmst_nb as ada\n"
    "from adarmst_nb.core import progress\n"
    "progress._DELAY, progress._INTERVAL = 0.02, 0.01\n"
)
SLOW_COMPILER = """
from adarmst_nb.engine import jit
compile = jit.Compiler.compile_extra
jit.Compiler.compile_extra = lambda *arguments: time.sleep(0.3) or compile(*arguments)
"""


@pytest.fixture(autouse=True)
def _not_disabled(monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE")


def lines_shown(code):
    """Each state of the line, in order."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    with subprocess.Popen([sys.executable, "-c", START + code], stderr=theirs) as process:
        os.close(theirs)
        written = b""
        with contextlib.suppress(OSError):  # how Linux ends a terminal's output
            while part := os.read(ours, 4096):
                written += part
    os.close(ours)
    assert process.returncode == 0, written.decode()
    return [line.rstrip() for line in written.decode().split("\r")]


def shows(lines, pattern):
    return any(re.fullmatch(pattern, line) for line in lines)


def test_long_work_says_how_far_it_is_and_then_wipes_the_line():
    lines = lines_shown(
        "ada.adaptive_rmst(ada.load_example('colon'), n_calibrations=300_000, workers=1)\n"
        "ada.simulate('ph', 600, 'logrank', n_trials=8000, workers=1)\n"
        "ada.sample_size('ph', 'logrank')\n"
    )
    assert shows(lines, r"Analysing: 00:\d\d, null draws [1-9]\d%")
    assert shows(lines, r"Simulating: +[1-9]\d%\|.*\| [\d,]+/8,000 \[00:\d\d<00:\d\d\]")
    assert shows(lines, r"Seeking the size: 00:\d\d, simulating \d+%")
    assert lines[-2:] == ["", ""]
    assert not any("\n" in line for line in lines)


def test_compiling_is_named_on_any_thread_and_only_the_first_time(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = SLOW_COMPILER + (
        "from concurrent.futures import ThreadPoolExecutor\n"
        "with progress.stage('Working'), ThreadPoolExecutor() as pool:\n"
        "    pool.submit(ada.PiecewiseExponential([1]).time_at, 0.5).result()\n"
    )
    assert shows(lines_shown(code), r"Working: 00:\d\d, compiling, once only")
    assert "compiling" not in "".join(lines_shown(code))


def test_a_log_gets_no_line_nor_does_a_caller_with_its_own():
    code = "ada.simulate('ph', 600, 'logrank', n_trials=3000{})"
    after_a_report = "import ipykernel\n"
    assert python(START + after_a_report + code.format("")).stderr == ""
    assert lines_shown(code.format(", progress=lambda *_: time.sleep(0.01)")) == [""]


def test_a_notebook_gets_the_line_and_keeps_no_trace_of_it():
    watched = "import sys; seen = []; sys.stderr.write = seen.append\n"
    work = "with progress.stage('Working'): time.sleep(0.3)\n"
    cells = [START + work, watched + work + "any('Working' in text for text in seen)"]
    executed, _ = execute(new_notebook(cells=list(map(new_code_cell, cells))), {}, "x")
    first, second = executed.cells
    assert (first.outputs, second.outputs[0].data["text/plain"]) == ([], "True")


def test_an_error_wipes_the_line_and_later_work_gets_a_new_one():
    lines = lines_shown(
        "import contextlib\n"
        "for name in ('First', 'Second'):\n"
        "    with contextlib.suppress(KeyboardInterrupt), progress.stage(name):\n"
        "        time.sleep(0.3)\n"
        "        raise KeyboardInterrupt\n"
    )
    assert {line.partition(":")[0] for line in lines} == {"", "First", "Second"}
    assert lines[-2:] == ["", ""]
