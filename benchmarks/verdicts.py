"""How often each kind of verdict is given, in simulated trials and in published ones.

python benchmarks/verdicts.py [simulated] [published]
"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from common import SEED, percent, print_header, print_row, published_trials, run_sections

import adarmst_nb as ada
from adarmst_nb.methods.registry import PROCEDURES
from adarmst_nb.simulation.catalogue import NAMED_SCENARIOS

METHODS = [name for name, each in PROCEDURES.items() if not each.needs_competing_risks]
KINDS = ("benefit", "harm", "mixed", "unclear")
TRIALS = [
    *(("late_harm", 800), ("late_harm", 200), ("ph", 300), ("oncology_ph", 600)),
    *(("oncology_delay", 600), ("oncology_early", 600), ("tran", 300)),
]
N_TRIALS = 1000


def kinds_in(setting):
    (name, n), method = setting
    rng, kinds = np.random.default_rng(SEED), Counter()
    options = {"method": method, "n_calibrations": 999, "n_resamples": 0, "workers": 1}
    for _ in range(N_TRIALS):
        analysis = ada.analyze(NAMED_SCENARIOS[name].sample(n, rng), rng=rng, **options)
        kinds[analysis.verdict.kind] += 1
        if analysis.verdict.kind == "mixed":
            kinds["sign"] += not analysis.second_look.established(-analysis.primary.direction)
    return [percent(kinds[kind] / N_TRIALS) for kind in (*KINDS, "sign")]


def simulated():
    print_header("Scenario", "Patients", "Primary", *KINDS, "Mixed by the sign alone")
    settings = list(product(TRIALS, ("window", "ct")))
    with ProcessPoolExecutor() as pool:
        for (trial, method), row in zip(settings, pool.map(kinds_in, settings), strict=True):
            print_row(*trial, method, *row)


def outcomes_in(trial):
    """With each method as the primary. A contradiction is judged apart from the verdict's code."""
    net, windows = ada.rmst_test(trial), ada.adaptive_window(trial, rng=SEED, workers=1).windows
    shown = {1: (windows["low"] > 0).any(), -1: (windows["high"] < 0).any()}
    if net.pvalue <= 0.05:
        shown[np.sign(net.estimate)] = True
    outcomes = []
    for method in METHODS:
        analysis = ada.analyze(trial, method=method, workers=1)
        winner = {"benefit": 1, "harm": -1}.get(analysis.verdict.kind, 0)
        outcomes.append(
            [
                analysis.primary.rejects,
                bool(winner),
                analysis.verdict.kind == "mixed",
                winner * net.estimate < 0,
                bool(winner) and shown[-winner],
            ]
        )
    return outcomes


def published():
    trials = published_trials()
    with ProcessPoolExecutor() as pool:
        counts = np.sum(list(pool.map(outcomes_in, trials.values())), axis=0)
    columns = ["Names a winner", "Mixed", "Winner, net effect the other way", "Contradicted"]
    print_header("Primary", f"Findings in {len(trials)}", *columns)
    for method, row in zip(METHODS, counts, strict=True):
        print_row(method, *row)


if __name__ == "__main__":
    run_sections(simulated, published)
