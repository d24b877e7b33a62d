"""The adaptive window beside the other methods, in fifteen scenarios. Rates are in percent.

python benchmarks/window.py [power] [coverage] [families] [bias]
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from common import (
    SEED,
    percent,
    print_header,
    print_row,
    published_trials,
    run_sections,
    setting_of,
)

import adarmst_nb as ada
from adarmst_nb.engine.windows import Family
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.window import AdaptiveWindow
from adarmst_nb.simulation.catalogue import NAMED_SCENARIOS
from adarmst_nb.simulation.truth import truth_of

FIFTEEN = [name for name in NAMED_SCENARIOS if "null" not in name and name != "late_harm"]
FOR_BENEFIT = {"alternative": "greater", "confidence_level": 0.975}
METHODS = ["ct_calibrated", "window", "rmst", "logrank", "mwlr", "maxcombo"]
LATEST_STARTS = {"0": 0, "1/2": 1 / 2, "2/3": 2 / 3, "3/4": 3 / 4}


def print_by_scenario(work, *columns):
    print_header("Scenario", *columns)
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(work, FIFTEEN))
    for name, row in zip([*FIFTEEN, "Mean"], [*rows, np.mean(rows, axis=0)], strict=True):
        print_row(name, *map(percent, row))


def trials_of(name, count):
    """Each with a seed for its draws."""
    rng = np.random.default_rng([SEED, list(NAMED_SCENARIOS).index(name)])
    for _ in range(count):
        yield NAMED_SCENARIOS[name].sample(setting_of(name)[0], rng), int(rng.integers(2**63))


def power_in(name):
    n, tau_range = setting_of(name)
    options = FOR_BENEFIT | {"tau_range": tau_range, "rng": SEED, "workers": 1}
    return ada.simulate(name, n, METHODS, n_trials=3000, **options).summary()["benefit_rate"]


def power():
    print_by_scenario(power_in, *METHODS)


def coverage_in(name):
    truth, covers = truth_of(NAMED_SCENARIOS[name]), []
    for trial, seed in trials_of(name, 3000):
        options = {"n_calibrations": 199, "n_resamples": 0, "rng": seed, "workers": 1}
        windows = ada.adaptive_window(trial, setting_of(name)[1], **options).windows.dropna()
        effects = truth.effect(windows["end"]) - truth.effect(windows["start"])
        covers.append(((windows["low"] <= effects) & (effects <= windows["high"])).all())
    return [np.mean(covers)]


def coverage():
    print_by_scenario(coverage_in, "Every window covered")


def with_each_family(**options):
    for share in LATEST_STARTS.values():
        family = Family(AdaptiveWindow.family.steps, share)
        yield type("Variant", (AdaptiveWindow,), {"family": family})(n_resamples=0, **options)


def families_in(name):
    options = {"tau_range": setting_of(name)[1], "level": Level(**FOR_BENEFIT)}
    variants = list(with_each_family(n_calibrations=399, **options))
    pvalues = [
        [each.run(trial, Computing(seed, 1)).pvalue for each in variants]
        for trial, seed in trials_of(name, 1000)
    ]
    return np.mean(options["level"].rejects(np.array(pvalues)), axis=0)


def families():
    """By how late a window may start, as a share of its end."""
    print_by_scenario(families_in, *LATEST_STARTS)
    found = [
        [each.run(trial, Computing(SEED)).periods for trial in published_trials().values()]
        for each in with_each_family()
    ]
    print_row("Published trials with a finding", *(sum(map(bool, each)) for each in found))
    both = ([{p.direction for p in periods} == {1, -1} for periods in each] for each in found)
    print_row("Published trials with both directions", *map(sum, both))


def errors_in(method, name):
    """Of the plain estimate and the corrected one, against the truth in the chosen span."""
    truth, errors = truth_of(NAMED_SCENARIOS[name]), []
    options = {"method": method, "n_calibrations": 0, "n_resamples": 400, "workers": 1}
    for trial, seed in trials_of(name, 4000):
        result = ada.adaptive_rmst(trial, setting_of(name)[1], rng=seed, **options)
        effect = truth.effect(result.tau) - truth.effect(result.start)
        errors.append([result.estimate - effect, result.corrected_estimate - effect])
    return np.array(errors)


def bias():
    scenarios = ["ph", "early", "delay_1", "tran"]
    print_header("Method", "Scenario", "Bias", "Corrected", "RMSE", "Corrected", "Error of a bias")
    for method in ("ct", "window"):
        with ProcessPoolExecutor() as pool:
            found = list(pool.map(partial(errors_in, method), scenarios))
        for name, errors in zip(scenarios, found, strict=True):
            rmse, error = np.sqrt((errors**2).mean(axis=0)), errors.std() / np.sqrt(len(errors))
            print_row(method, name, *(f"{x:.4f}" for x in (*errors.mean(axis=0), *rmse, error)))


if __name__ == "__main__":
    run_sections(power, coverage, families, bias)
