"""The work that release.py times. It uses the public surface alone, so any version can run it.

Each line of the input names a job, and is answered with its seconds and the peak memory so far.
"""

import sys
from functools import partial

import numpy as np
from common import SEED, peak_megabytes, timed

import adarmst_nb as ada

N, N_TRIALS, N_DRAWS = 600, 4000, 100_000
#: Oncology, in months: a median of 12 on control, and a hazard ratio of 0.6 from month 6.
DELAYED = {
    "control": {"rates": [np.log(2) / 12]},
    "treatment": {"rates": [np.log(2) / 12, 0.6 * np.log(2) / 12], "change_points": [0, 6]},
    "accrual_time": 18,
    "follow_up": 12,
    "dropout_rate": 0.003,
}
PAPER_SCENARIOS = ["null", "ph", "early", "tran", "cs", "msep", "delay_1", "delay_2", "delaycon"]
PAPER_METHODS = ["ct", "dt", "hulc", "rmst", "logrank", "maxcombo", "hctu", "oracle"]


def random_numbers():
    """All that the trials of `trials` take from NumPy."""
    for number in range(N_TRIALS):
        random = np.random.default_rng([SEED, 2**63, N, number])
        random.standard_exponential(N), random.standard_exponential(N), random.random(N)
        random.integers(2**63)


def trials(workers):
    methods = ["logrank", ada.Method("rmst", tau=24), "cox"]
    ada.simulate(DELAYED, N, methods, n_trials=N_TRIALS, rng=SEED, workers=workers)


def draws(n_resamples=0, n_calibrations=0):
    counts = {"n_resamples": n_resamples, "n_calibrations": n_calibrations}
    ada.adaptive_rmst(PANCREATIC, (3, 53), rng=SEED, **counts)


def study(n_trials):
    ada.simulate(PAPER_SCENARIOS, [300, 600, 1000], PAPER_METHODS, n_trials=n_trials, rng=SEED)


JOBS = {
    "random numbers": random_numbers,
    "trials, 1 thread": partial(trials, 1),
    "trials, 2 threads": partial(trials, 2),
    "null draws": partial(draws, n_calibrations=N_DRAWS),
    "resamples": partial(draws, n_resamples=N_DRAWS),
    "logrank": partial(ada.sample_size, "ph", "logrank", rng=SEED),
    "ct_calibrated": partial(ada.sample_size, "ph", "ct_calibrated", rng=SEED),
    "one trial of the study": partial(study, 1),
    "study": partial(study, 2000),
}

if __name__ == "__main__":
    PANCREATIC = ada.load_example("pancreatic")
    print(ada.__file__, flush=True)
    for line in sys.stdin:
        print(timed(JOBS[line.strip()])[1], peak_megabytes(), flush=True)
