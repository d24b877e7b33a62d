"""How near `sample_size` comes to its power.

python benchmarks/design.py
"""

from common import SEED, percent, print_header, print_row, run_sections

import adarmst_nb as ada
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS

SCENARIOS = {name: name for name in PAPER_SCENARIOS if name != "null"} | {
    "tran, staggered and 2:1": {
        "like": "tran",
        "accrual_time": 2,
        "follow_up": 1.5,
        "allocation": 2,
    }
}


def accuracy():
    """The power, in percent, in 5,000 trials that have another seed and run the test in full."""
    print_header("Scenario", "ct_calibrated: n", "Power", "dt_calibrated: n", "Power")
    for name, scenario in SCENARIOS.items():
        cells = []
        for method in ("ct_calibrated", "dt_calibrated"):
            n = ada.sample_size(scenario, method, rng=SEED).n
            study = ada.simulate(scenario, n, method, n_trials=5000, rng=SEED + 1)
            cells += [f"{n:,}", percent(study.summary()["rejection_rate"][0])]
        print_row(name, *cells)


if __name__ == "__main__":
    run_sections(accuracy)
