"""Each limit on settings, at it and just past it, under a cap on memory and on time.

Run `python benchmarks/settings_limits.py` on Linux, with the names of any cases to run alone. It
fails if a file at a limit does not run, or if one past it is not refused at once.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from at_limits import BASES, CASES, Case, text_of

#: Address space in bytes and processor seconds: at a limit, and past it.
CAPS_AT, CAPS_PAST = (8 * 10**9, 600), (10**9, 20)
#: A refusal may take this many times as long as that of a misspelt name.
MOST_SLOWDOWN = 3
REFUSED = 2


class Run(NamedTuple):
    status: int
    seconds: float
    megabytes: float
    message: str


def run(command: str, text: str, caps: tuple[int, int]) -> Run:
    def cap() -> None:
        for kind, most in zip((resource.RLIMIT_AS, resource.RLIMIT_CPU), caps, strict=True):
            resource.setrlimit(kind, (most, most))

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "file.yaml").write_text(text, encoding="utf-8")
        started = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "adarmst_nb", command, "file.yaml"],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=cap,
        ) as process:
            message = process.stderr.read()
            _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    return Run(os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss / 1000, message)


def holds(name: str, case: Case) -> bool:
    at = run(case.command, case.text(case.limit), CAPS_AT)
    past = run(case.command, case.text(case.past), CAPS_PAST)
    slip = run(case.command, text_of(BASES[case.command] | {"sed": 1}), CAPS_PAST)
    print(
        f"{name:21} {at.seconds:6.1f} s {at.megabytes:6,.0f} MB   past it: "
        f"{past.seconds:4.1f} s (x{past.seconds / slip.seconds:3.1f}) {past.megabytes:4.0f} MB",
        *at.message.splitlines()[-1:] * bool(at.status),
        flush=True,
    )
    is_named = past.status == REFUSED and case.setting in past.message
    return at.status == 0 and is_named and past.seconds <= MOST_SLOWDOWN * slip.seconds


if __name__ == "__main__":
    if missed := [name for name in sys.argv[1:] or CASES if not holds(name, CASES[name])]:
        sys.exit(f"Missed the target: {', '.join(missed)}")
