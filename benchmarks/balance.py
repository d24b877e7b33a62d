"""How near randomised trials come to being refused for imbalance, and what is caught.

python benchmarks/balance.py [randomised] [caught]
"""

from itertools import product

import numpy as np
import pandas as pd
from common import SEED, percent, print_header, print_row, run_sections

from adarmst_nb.inference import prepared
from adarmst_nb.inference.prepared import design_matrix

N_TRIALS = 400
SIZES = (20, 60, 200, 1000)
COVARIATES = {
    "One normal": lambda rng, n: rng.normal(size=(n, 1)),
    "Three log-normal, with σ = 3": lambda rng, n: rng.lognormal(0, 3, (n, 3)),
    "Three flags, each true of 3%": lambda rng, n: rng.random((n, 3)) < 0.03,
    "Categories, each half as common as the last": lambda rng, n: rng.geometric(0.5, n).astype(str),
    "One for every five patients, up to 40": lambda rng, n: rng.normal(size=(n, min(n // 5, 40))),
}
#: The shares on treatment in the strata, which repeat, and the patients in each stratum.
ALLOCATIONS = (([1 / 2], None), ([9 / 10], None), ([1 / 5, 4 / 5], 10), ([1 / 2], 2))


def randomise(rng, n, shares, size, is_blocked):
    stratum = np.arange(n) // (size or n)
    place = rng.random(n)
    if is_blocked:
        place = pd.Series(place).groupby(stratum).rank(pct=True).to_numpy()
    return (place <= np.resize(shares, n)[stratum]).astype(int), stratum


def chance_of(covariates, arm, stratum):
    design = design_matrix(pd.DataFrame(covariates), 2 * stratum + arm, events=10**9)
    return prepared.least_likely(design, arm, stratum)[0]


def randomised():
    rng = np.random.default_rng(SEED)
    print_header("Covariates", "Trials", "Refused", "Smallest bound")
    for name, draw in COVARIATES.items():
        chances, refused = [], 0
        for n, (shares, size), is_blocked in product(SIZES, ALLOCATIONS, (True, False)):
            for _ in range(N_TRIALS):
                arm, stratum = randomise(rng, n, shares, size, is_blocked)
                refused += bool(prepared.shares_beyond(prepared.WIDEST_DESIGN, arm, stratum))
                chances.append(chance_of(draw(rng, n), arm, stratum))
        refused += np.count_nonzero(np.less(chances, prepared.FALSE_ALARM))
        print_row(name, f"{len(chances):,}", refused, f"{min(chances):.1g}")


def caught():
    rng, sizes = np.random.default_rng(SEED), (40, 60, 100, 300)
    print_header("Took the other treatment", *(f"n = {n}" for n in sizes))
    for switched in (0.05, 0.1, 0.2):
        row = []
        for n in sizes:
            arm, stratum = randomise(rng, n, [1 / 2], None, True)
            others = (rng.permutation(n) < switched * n for _ in range(N_TRIALS))
            chances = [chance_of(arm ^ other, arm, stratum) for other in others]
            row.append(percent(np.mean(np.less(chances, prepared.FALSE_ALARM))))
        print_row(f"{switched:.0%}", *row)


if __name__ == "__main__":
    run_sections(randomised, caught)
