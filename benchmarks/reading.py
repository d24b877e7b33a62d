"""How reading compares with pandas and grows with the rows, and how quickly a file is refused.

Run `python benchmarks/reading.py` on Linux. It fails if a target is missed.
"""

import gzip
import json
import lzma
import resource
import struct
import subprocess
import sys
import tempfile
import time
import timeit
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

from adarmst_nb import InputError, read_trial
from adarmst_nb.core import limits

SIZES = (100_000, 1_000_000)
#: Linear growth is 10. A quadratic step would give about 100.
MOST_GROWTH = 15
#: A CSV file may take this many times as long as `pandas.read_csv` does.
MOST_TIMES_PANDAS = 5
MEMORY_CAP = 1_000_000_000
MOST_SECONDS = 2
TOO_MANY = limits.MAX_ROWS + 1000


def trial_frame(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "id": np.arange(rows),
            "time": rng.exponential(12, rows).round(6),
            "event": rng.integers(0, 2, rows),
            "arm": rng.choice(["Placebo", "Drug"], rows),
        }
    )


def adtte_frame(rows: int) -> pd.DataFrame:
    """Return the trial as CDISC has it, with text and dates."""
    plain, rng = trial_frame(rows), np.random.default_rng(2)
    start, days = (
        np.datetime64("2021-01-01") + rng.integers(0, 700, rows),
        (plain.time * 30).astype(int),
    )
    return pd.DataFrame(
        {
            "USUBJID": [f"S-{i:07}" for i in range(rows)],
            "PARAMCD": "OS",
            "TRTP": plain.arm,
            "STARTDT": start,
            "ADT": start + days.to_numpy(),
            "AVAL": days + 1,
            "AVALU": "DAYS",
            "CNSR": 1 - plain.event,
        }
    )


AGAINST_PANDAS = {
    "trial.csv": (trial_frame, {}),
    "adtte.csv": (adtte_frame, {}),
    "semicolons.csv": (trial_frame, {"sep": ";", "decimal": ","}),
}
GROWING: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "trial.csv": lambda frame, path: frame.to_csv(path, index=False),
    "semicolons.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index=False),
    "trial.parquet": pd.DataFrame.to_parquet,
    "trial.dta": pyreadstat.write_dta,
}


def write_large(path: Path) -> None:
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)


def write_packed(path: Path) -> None:
    is_xz = path.suffix == ".xz"
    with lzma.open(path, "wb", preset=0) if is_xz else gzip.open(path, "wb", 1) as file:
        for _ in range(2 * limits.MAX_UNPACKED_BYTES // 10**6):
            file.write(b"1.5,1,Dru\n" * 10**5)


def write_sheet(path: Path, rows: int) -> None:
    """Write a workbook of `rows` full rows, and one cell in the far corner."""
    trial_frame(4).to_excel(seed := path.with_name("seed.xlsx"))
    row = b"<row>" + b"<c><v>1</v></c>" * 3 + b"</row>"
    corner = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    sheet = b"<worksheet><sheetData>" + row * rows + corner + b"</sheetData></worksheet>"
    with zipfile.ZipFile(seed) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))


def write_r_strings(path: Path) -> None:
    """Write an .rds file of one character vector, which is the slowest kind to parse."""
    start = b"X\n" + struct.pack(">5i", 2, 0x40000, 0x20300, 16, TOO_MANY)
    path.write_bytes(gzip.compress(start + (struct.pack(">2i", 0x40009, 1) + b"A") * TOO_MANY, 1))


def long_frame() -> pd.DataFrame:
    return pd.DataFrame({"time": np.ones(TOO_MANY)})


OVERSIZED: dict[str, Callable[[Path], object]] = {
    "size.csv": write_large,
    "rows.csv": lambda path: path.write_text("time,event,arm\n" + "1.5,1,Drug\n" * TOO_MANY),
    "cells.csv": lambda path: path.write_text(("1," * 999 + "1\n") * (limits.MAX_CELLS // 999)),
    "one_line.csv": lambda path: path.write_text("1," * 2 * limits.MAX_CELLS),
    "unpacked.csv.gz": write_packed,
    "unpacked.csv.xz": write_packed,
    "unpacked.dsjc": write_packed,
    "columns.csv": lambda path: path.write_text(("1," * limits.MAX_COLUMNS + "1\n") * 10),
    "unpacked.xlsx": lambda path: write_sheet(path, limits.MAX_UNPACKED_BYTES // 50),
    "cells.xlsx": lambda path: write_sheet(path, 10),
    "rows.rds": write_r_strings,
    "rows.parquet": lambda path: long_frame().to_parquet(path),
    "rows.dta": lambda path: long_frame().to_stata(path),
    "rows.sav": lambda path: pyreadstat.write_sav(long_frame(), path),
    "rows.xpt": lambda path: pyreadstat.write_xport(long_frame(), path),
}


def peak_megabytes() -> float:
    # getrusage would count the parent's peak too.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def read_once(path: str) -> None:
    """Print the processor time and the memory that a reading adds to a new process."""
    before, started = peak_megabytes(), time.process_time()
    try:
        outcome = f"{len(read_trial(path))} patients"
    except InputError as error:
        outcome = type(error).__name__
    print(json.dumps([outcome, time.process_time() - started, peak_megabytes() - before]))


def measure(path: Path, capped: bool = False) -> tuple[str, float, float]:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    command = [sys.executable, __file__, str(path)]
    done = subprocess.run(command, stdout=subprocess.PIPE, preexec_fn=cap if capped else None)
    return ("crashed", 0, 0) if done.returncode else tuple(json.loads(done.stdout))


def keeps_up_with_pandas(path: Path) -> bool:
    """Compare the least of fifteen alternating runs of each reader, in one process."""
    frame_of, dialect = AGAINST_PANDAS[path.name]
    frame_of(SIZES[1]).to_csv(path, index=False, **dialect)

    def seconds(read: Callable[[], object]) -> float:
        return timeit.timeit(read, timer=time.process_time, number=1)

    readers = partial(read_trial, path), partial(pd.read_csv, path, **dialect)
    ours, theirs = np.min([[seconds(read) for read in readers] for _ in range(15)], axis=0)
    print(f"{path.name:16} {ours:5.2f} s against {theirs:5.2f} s (x{ours / theirs:3.1f})")
    return ours <= MOST_TIMES_PANDAS * theirs


def grows_linearly(path: Path) -> bool:
    runs = []
    for rows in SIZES:
        GROWING[path.name](trial_frame(rows), path)
        runs.append(measure(path))
    outcomes, seconds, memory = zip(*runs, strict=True)
    growth = seconds[1] / seconds[0], memory[1] / memory[0]
    print(
        f"{path.name:16} {seconds[0]:5.2f} to {seconds[1]:5.2f} s (x{growth[0]:4.1f})   "
        f"{memory[0]:4.0f} to {memory[1]:4.0f} MB (x{growth[1]:4.1f})"
    )
    return outcomes == tuple(f"{rows} patients" for rows in SIZES) and max(growth) <= MOST_GROWTH


def is_refused_quickly(path: Path) -> bool:
    OVERSIZED[path.name](path)
    started = time.perf_counter()
    outcome, *_ = measure(path, capped=True)
    seconds = time.perf_counter() - started
    path.unlink()
    print(f"{path.name:16} {seconds:5.2f} s   {outcome}")
    return outcome == "LimitError" and seconds <= MOST_SECONDS


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(f"{SIZES[1]:,} rows: processor time against that of pandas.read_csv")
        missed = [name for name in AGAINST_PANDAS if not keeps_up_with_pandas(Path(folder, name))]
        print(f"\nFrom {SIZES[0]:,} to {SIZES[1]:,} rows: processor time and added memory")
        missed += [name for name in GROWING if not grows_linearly(Path(folder, name))]
        print("\nPast a limit, in 1 GB of address space: elapsed time, with Python's start")
        missed += [name for name in OVERSIZED if not is_refused_quickly(Path(folder, name))]
    if missed:
        sys.exit(f"Missed the target: {', '.join(missed)}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        read_once(sys.argv[1])
    else:
        main()
