"""The coverage of pooled intervals and of the band over tau, and the time that pooling takes.

python benchmarks/pooling.py [coverage] [other_cases] [speed]
"""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from common import SEED, in_turn, percent, print_header, print_row, run_sections, timed

import adarmst_nb as ada

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from several_trials import Population, trial_of

N_POOLINGS = 1000
COLUMNS = ("I²", "Common", "Random", "Prediction", "Band")
SIZES = {
    "2 of 300": (150,) * 2,
    "3 of 300": (150,) * 3,
    "3 of 3,000": (1500,) * 3,
    "6 of 300": (150,) * 6,
    "15 of 300": (150,) * 15,
    "1 of 3,000 and 4 of 200": (1500, 100, 100, 100, 100),
}
SPREADS = {"0": (0.0, False), "0.2": (0.2, False), "0.4, by period": (0.4, True)}


def measured(population, **span):
    """The share of poolings that were refused, and then the mean of each column in the rest."""
    rng, rows = np.random.default_rng(SEED), []
    for _ in range(N_POOLINGS):
        with suppress(ada.NotEstimableError):
            rows.append(population.covers(rng, **span))
    means = pd.DataFrame(rows, dtype=float).mean()
    cells = ["" if np.isnan(means[name]) else percent(means[name]) for name in COLUMNS]
    return percent(1 - len(rows) / N_POOLINGS), *cells


def coverage():
    print_header("Trials, of so many patients", "SD of the log ratio", "Refused", *COLUMNS)
    for trials, sizes in SIZES.items():
        for spread, how in SPREADS.items():
            print_row(trials, spread, *measured(Population(sizes, *how)))


def other_cases():
    four = Population((150,) * 4, 0.4, by_period=True)
    print_header("Case", "Refused", *COLUMNS)
    print_row("No tau given", *measured(four, tau=None))
    print_row("A window from 12 to 24 months", *measured(four, start=12.0))
    print_row("Six trials of 50 patients", *measured(Population((25,) * 6, 0.2)))
    print_row(
        "Six with about 18 events by tau", *measured(Population((150,) * 6, 0.2, hazard=0.003))
    )


def speed():
    rng = np.random.default_rng(SEED)
    print_header("Trials", "Patients in each", "Seconds")
    for count, n in ((6, 300), (6, 10_000), (100, 1000)):
        frames = [trial_of(n // 2, 0.75, rng).to_frame() for _ in range(count)]
        (seconds,) = in_turn([lambda frames=frames: timed(lambda: str(ada.pool(frames, 24)))[1]], 3)
        print_row(count, f"{n:,}", f"{seconds:.2f}")


if __name__ == "__main__":
    run_sections(coverage, other_cases, speed)
