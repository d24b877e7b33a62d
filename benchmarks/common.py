"""What the benchmarks share. Each prints its tables in Markdown, ready for the manual."""

import resource
import statistics
import sys
import time
from pathlib import Path

SEED = 2025
#: The size and the range of tau, by the first word of a scenario's name.
SETTINGS = {"oncology": (600, (1.35, 27)), "cardio": (6000, (0.225, 4.5))}


def setting_of(scenario):
    return SETTINGS.get(scenario.split("_")[0], (300, (0.2, 4.2)))


def published_trials():
    """By figure. The file does not mark the control arm, so the first label stands for it."""
    import pandas as pd

    import adarmst_nb as ada

    rows = pd.read_csv(Path(__file__).parents[2] / "shared/data/oncology_trials.csv.gz")
    return {
        figure: ada.Trial(own["time"], own["event"], own["arm"], control=min(own["arm"]))
        for figure, own in rows.groupby("figure")
    }


def in_turn(works, rounds):
    """The median of the seconds that each gives, after a round that warms up."""
    measured = [[work() for work in works] for _ in range(rounds + 1)][1:]
    return [statistics.median(each) for each in zip(*measured, strict=True)]


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names):
    print_row(*names)
    print("|" + "---|" * len(names))


def percent(share):
    return f"{100 * share:.1f}"


def run_sections(*sections):
    """Those named on the command line, or else all."""
    known = {section.__name__: section for section in sections}
    for name in sys.argv[1:] or known:
        if name not in known:
            sys.exit(f"Unknown section {name}. Choose from: {', '.join(known)}.")
        print(f"\n## {name}\n")
        known[name]()
