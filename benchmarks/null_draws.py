"""The type I error of calibrated ct, in percent, with three kinds of null draws.

python benchmarks/null_draws.py
"""

from dataclasses import replace

import numpy as np
from common import SEED, percent, print_header, print_row

from adarmst_nb.engine.layout import Index, layout_of, parts_of
from adarmst_nb.inference.kaplan_meier import kaplan_meier, survival_at
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.distributions import PAPER_RANGE

N_TRIALS, N_DRAWS = 5000, 19
UNEQUAL = {"like": "null", "allocation": 2, "dropout_rate": [1, 0.2]}
SETTINGS = [
    ("No covariate", 100, UNEQUAL),
    ("No covariate", 300, UNEQUAL),
    ("A strong covariate", 100, UNEQUAL | {"covariate_hazard_ratios": [3]}),
]


def permuted(layout, rng):
    arm = parts_of(layout.cells)[1]
    return [layout.cells - 2 * arm + 2 * rng.permutation(arm) for _ in range(N_DRAWS)]


def from_pooled_curve(layout, rng):
    """Event times from the pooled Kaplan-Meier curve, censored by each arm's own."""
    row, arm, event = parts_of(layout.cells)
    event = event == 1
    rows = np.arange(len(layout.row_time))

    def draw(members, happens):
        curve = survival_at(kaplan_meier(row[members], happens[members]), rows)
        return np.searchsorted(-curve, -rng.random((N_DRAWS, len(row))))

    dies = draw(slice(None), event)
    leaves = np.where(arm, draw(arm == 1, ~event), draw(arm == 0, ~event)).clip(max=rows[-1])
    return 4 * np.minimum(dies, leaves) + 2 * arm + (dies <= leaves)


def rejections(trial, rng):
    procedure = ContinuousTau(tau_range=PAPER_RANGE)
    sampler = procedure.sampler(trial, procedure.search_in(trial), Computing.of(rng, 1))
    fits, layout = sampler.fits, layout_of(sampler.fits.batch, 0)

    def maximum(cells):
        drawn = replace(fits, batch=fits.batch._replace(cells=cells[None].astype(Index)))
        return replace(sampler, fits=drawn).best.criterion.item()

    others = (max(map(maximum, draws(layout, rng))) for draws in (permuted, from_pooled_curve))
    kept = sampler.optima(N_DRAWS, null=True).criterion.max()
    return [largest < sampler.best.criterion.item() for largest in (*others, kept)]


if __name__ == "__main__":
    rng = np.random.default_rng(SEED)
    print_header(
        "Setting", "n", "Permute the arms", "Draw from the pooled curve", "Impute and permute"
    )
    for name, n, description in SETTINGS:
        scenario = scenario_of(description)
        rates = np.mean([rejections(scenario.sample(n, rng), rng) for _ in range(N_TRIALS)], axis=0)
        print_row(name, n, *map(percent, rates))
