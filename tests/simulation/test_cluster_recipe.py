"""The manual's commands for a cluster, each in its own process."""

import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from commands import ADARMST, started

from adarmst_nb.cli import main

MANUAL = Path(__file__).parents[2] / "docs" / "simulation.md"


def test_the_manuals_recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.yaml").write_text("scenarios: ph\nn: 40\nmethods: logrank\nn_trials: 120")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    recipe = re.findall(r"^(?:dask|adarmst .*--scheduler) .*", MANUAL.read_text("utf-8"), re.M)
    # Free ports in place of the usual ones, and one worker in place of eight.
    scheduler, worker, simulate = (
        line.replace("8786", str(port)).replace("--nworkers 8", "--nworkers 1").split()
        for line in recipe
    )
    scheduler += ["--port", str(port), "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as running:
        for command, ready in ((scheduler, "Scheduler at"), (worker, "Registered to")):
            process = running.enter_context(started(sys.executable, "-m", *command))
            running.callback(process.terminate)
            assert any(ready in line for line in process.stderr)
        command = [*ADARMST, *simulate[1:]]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "Wrote study.csv\n")
    assert main(["simulate", "study.yaml", "-o", "threads.csv"]) == 0
    assert Path("study.csv").read_bytes() == Path("threads.csv").read_bytes()
