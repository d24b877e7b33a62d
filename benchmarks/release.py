"""This version against the release, or against the commit that EARLIER names.

python benchmarks/release.py [trials] [draws] [sizes] [commands] [study]

The two take turns, and each figure is the median of its rounds.
"""

import compileall
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from common import in_turn, print_header, print_row, run_sections, timed
from jobs import N_DRAWS, N_TRIALS

ROOT, COMMIT = Path(__file__).resolve().parents[1], os.environ.get("EARLIER", "dfe3f50")
SCRATCH = tempfile.TemporaryDirectory()
THEN = Path(SCRATCH.name, "earlier")


def check_out():
    THEN.mkdir()
    archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
    subprocess.run(["tar", "-x"], cwd=THEN, input=archive, check=True)
    for version in (THEN, ROOT):
        compileall.compile_dir(version / "adarmst_nb", quiet=1)  # as installing would


def environment(version, cache=None):
    folder = cache or Path(SCRATCH.name, "kernels")
    return os.environ | {"PYTHONPATH": str(version), "NUMBA_CACHE_DIR": str(folder)}


@contextmanager
def worker(version):
    """Yields what runs a job of jobs.py in that version, and gives its seconds and megabytes."""
    command = [sys.executable, Path(__file__).with_name("jobs.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment(version), **pipes) as process:
        assert Path(process.stdout.readline().strip()).is_relative_to(version)

        def run(job):
            print(job, file=process.stdin, flush=True)
            return [float(word) for word in process.stdout.readline().split()]

        yield run


def seconds_of(jobs, rounds):
    """For each job, then and now."""
    with worker(THEN) as then, worker(ROOT) as now:
        works = [lambda run=run, job=job: run(job)[0] for run in (then, now) for job in jobs]
        return np.reshape(in_turn(works, rounds), (2, -1)).T


def print_table(heading, rows, digits):
    print_header(heading, COMMIT, "Now", "Times as fast")
    for name, (then, now) in rows.items():
        print_row(name, f"{then:,.{digits}f}", f"{now:,.{digits}f}", f"{then / now:.1f}")


def trials():
    jobs = ["random numbers", "trials, 1 thread", "trials, 2 threads"]
    (_, random), one, two = 1e6 * seconds_of(jobs, 9) / N_TRIALS
    print_table("A simulated trial (µs)", {"1 thread": one, "2 threads": two}, 0)
    print(
        f"\nOn one thread it costs {one[1] / random:.1f} times its random numbers in NumPy, which "
        f"take {random:.0f} µs. Two threads are {one[1] / two[1]:.2f} times as fast as one."
    )


def draws():
    null, resample = 1e6 * seconds_of(["null draws", "resamples"], 15) / N_DRAWS
    print_table("On the pancreatic trial (µs)", {"Null draw": null, "Resample": resample}, 2)


def sizes():
    methods = ["logrank", "ct_calibrated"]
    print_table("`sample_size` (s)", dict(zip(methods, seconds_of(methods, 3), strict=True)), 1)


def commands():
    def seconds(words, version, is_first):
        with tempfile.TemporaryDirectory() as folder:
            variables = environment(version, Path(folder, "kernels") if is_first else None)
            command = [sys.executable, "-m", "adarmst_nb", *words.split()]
            options = {"cwd": folder, "env": variables, "check": True, "capture_output": True}
            return timed(partial(subprocess.run, command, **options))[1]

    cases = {
        "`analyze colon`": ("analyze colon", False, 9),
        "Its report": ("report trial_report -o x.html", False, 5),
        "The first `analyze colon`": ("analyze colon", True, 3),
        "The first, with a covariate": ("analyze colon --covariates age", True, 3),
    }
    rows = {
        name: in_turn([partial(seconds, words, each, is_first) for each in (THEN, ROOT)], rounds)
        for name, (words, is_first, rounds) in cases.items()
    }
    print_table("Command (s)", rows, 1)


def study():
    measured = []
    for version in (THEN, ROOT):
        with worker(version) as run:
            run("one trial of the study")
            measured.append(run("study"))
    seconds, megabytes = np.transpose(measured)
    print_table("The paper's study", {"Minutes": seconds / 60}, 1)
    print(f"\nIts peak memory is {megabytes[1]:.0f} MB, against {megabytes[0]:.0f} MB.")


if __name__ == "__main__":
    with SCRATCH:
        check_out()
        run_sections(trials, draws, sizes, commands, study)
