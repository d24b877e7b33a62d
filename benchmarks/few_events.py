"""A fixed RMST where the data are thin: few events, unequal arms, thin tails and short strata.

python benchmarks/few_events.py [level] [power] [sides] [tails] [short_strata]
"""

from itertools import product

import numpy as np
from common import SEED, percent, print_header, print_row, run_sections

import adarmst_nb as ada
from adarmst_nb.design.design import at_the_margin
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.methods.rmst import FixedRmst

TAU, TESTS = 24, ["rmst", "rmst_standard"]
#: The patients on control and on treatment.
ARMS = [(10, 10), (15, 15), (50, 50), (50, 100), (150, 50), (100, 200), (300, 100), (500, 500)]
#: By 24 months, these give an event to 2%, 9%, 25%, 51%, 91% and 99% of patients.
HAZARDS = [0.001, 0.004, 0.012, 0.03, 0.1, 0.2]
STRATA = {"strata_hazard_ratios": [0.5, 1, 2]}


def scenario(hazard, arms, ratio=1, **conduct):
    laws = (ada.PiecewiseExponential([each]) for each in (hazard, hazard * ratio))
    conduct = {"accrual_time": 18, "follow_up": 18, "dropout_rate": 0.003} | conduct
    return ada.Scenario(*laws, allocation=arms[1] / arms[0], **conduct)


def summary(scenarios, arms, n_trials, **options):
    named = {str(k): each for k, each in enumerate(scenarios)}
    options = {"tau": TAU, "n_trials": n_trials, "rng": SEED} | options
    return ada.simulate(named, sum(arms), TESTS, **options).summary()


def largest_errors(arms, margin=None, **conduct):
    """Of each test, over the hazards and over both sides."""
    scenarios = [scenario(hazard, arms, **conduct) for hazard in HAZARDS]
    if margin:
        scenarios = [at_the_margin(each, FixedRmst(tau=TAU, margin=margin)) for each in scenarios]
    rows = summary(scenarios, arms, 50_000, margin=margin)
    rates = ["rejection_rate"] if margin else ["benefit_rate", "harm_rate"]
    return [f"{100 * rate:.1f}" for rate in rows.groupby("method")[rates].max().max(axis=1)]


def level():
    """The one-sided error in percent, where 2.5 is nominal, in 50,000 trials for each hazard."""
    columns = (f"{each}{test}" for each in ("", "Margin, ", "Strata, ") for test in TESTS)
    print_header("Control", "Treatment", *columns)
    for arms in ARMS:
        stratified = largest_errors(arms, **STRATA) if min(arms) >= 50 else ["", ""]
        print_row(*arms, *largest_errors(arms), *largest_errors(arms, margin=1), *stratified)


def power():
    """What keeping the level costs: the power to show benefit, in 20,000 trials."""
    print_header("Control", "Treatment", "Control hazard", "Hazard ratio", *TESTS)
    for arms, hazard, ratio in (
        ((15, 15), 0.06, 0.3),
        ((100, 100), 0.004, 0.2),
        ((150, 50), 0.012, 0.3),
        ((100, 200), 0.012, 0.45),
        ((300, 300), 0.06, 0.75),
    ):
        rows = summary([scenario(hazard, arms, ratio)], arms, 20_000)
        print_row(*arms, hazard, ratio, *map(percent, rows["benefit_rate"]))


def sides():
    """The two-sided window in 10,000 trials: with no effect, and with a hazard ratio of 0.5."""
    print_header("Control", "Treatment", "Control hazard", "Benefit", "Harm", "Power", "Coverage")
    options = {"tau_range": (3, TAU), "n_calibrations": 199, "n_trials": 10_000, "rng": SEED}
    for arms, hazard in product([(100, 100), (100, 200), (50, 150), (150, 50)], [0.004, 0.03]):
        scenarios = {str(ratio): scenario(hazard, arms, ratio) for ratio in (1, 0.5)}
        null, halved = (
            ada.simulate(scenarios, sum(arms), "window", **options).summary().itertuples()
        )
        shares = null.benefit_rate, null.harm_rate, halved.benefit_rate, halved.coverage
        print_row(*arms, hazard, *map(percent, shares))


def tails():
    """The larger one-sided error at the default tau, where dropout thins out the curves' ends."""
    columns = (f"{each}{test}" for each in ("", "Strata, ") for test in TESTS)
    print_header("Control", "Treatment", "Hazard", "Dropout rates", *columns)
    sizes = [(30, 30), (150, 150), (100, 200), (50, 350), (500, 1000)]
    for arms, hazard, dropout in product(sizes, [0.1, 0.3, 1], [(0.5, 0.5), (1, 0.2)]):
        conduct = {"accrual_time": 0, "dropout_rate": dropout}
        nulls = [scenario(hazard, arms, **conduct, **each) for each in ({}, STRATA)]
        rows = summary(nulls, arms, 20_000, tau=None)
        errors = rows[["benefit_rate", "harm_rate"]].max(axis=1)
        print_row(*arms, hazard, dropout, *map(percent, errors))


def short_strata():
    """With no effect, in 10,000 trials of 300 patients."""
    settings = {
        "Four strata, with hazard ratios of 0.5 to 4": (0.05, [0.5, 1, 2, 4]),
        "Twelve strata": (0.07, [1] * 12),
        "Twenty strata": (0.07, [1] * 20),
    }
    print_header("Setting", "A stratum ends before tau", "No test", "Benefit", "Harm")
    for name, (hazard, ratios) in settings.items():
        null = scenario(hazard, (150, 150), strata_hazard_ratios=ratios)
        ends = [prepare(null.sample(300, SEED + k)).limit for k in range(2000)]
        row = summary([null], (150, 150), 10_000).iloc[0]
        shares = np.mean(np.less(ends, TAU)), row["n_failed"] / 10_000
        print_row(name, *map(percent, [*shares, row["benefit_rate"], row["harm_rate"]]))


if __name__ == "__main__":
    run_sections(level, power, sides, tails, short_strata)
