"""Type I error, power and coverage of the calibrated tests, in percent.

python benchmarks/error_rates.py [level] [power] [width] [adjusted_level] [adjusted_power]
"""

import numpy as np
from common import SEED, percent, print_header, print_row, run_sections, setting_of

import adarmst_nb as ada
from adarmst_nb.inference.procedure import Context
from adarmst_nb.methods.registry import PROCEDURES
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS
from adarmst_nb.simulation.distributions import PAPER_RANGE

NINE = list(PAPER_SCENARIOS)
WITH_AN_EFFECT = [name for name in NINE if name != "null"]
CENSORING = {"equal": 0.5, "heavier on control": [1, 0.2], "heavier on treatment": [0.2, 1]}
UNEQUAL = {"allocation": 2, "dropout_rate": [1, 0.2]}
STRATA = {"strata_hazard_ratios": [0.5, 0.8, 1.25, 2]}
COVARIATE = {"covariate_hazard_ratios": [3]}
# A resampling test is exact with any number of draws that makes the level a whole rank.
LEVEL = {"n_trials": 10_000, "n_calibrations": 79}
SIDES = {
    "two-sided": ({}, 0.043, 0.057),
    "one-sided": ({"alternative": "greater", "confidence_level": 0.975}, 0.02, 0.03),
}
COLUMNS = [(method, side) for side in SIDES for method in ("ct", "dt", "window")]


def calibrated(method, n, tau_range, weakening, options):
    if "penalty" not in PROCEDURES[method].declared():
        return ada.Method(method, **options)
    penalty = PROCEDURES[method](tau_range=tau_range).search(Context(n=n)).penalty / weakening
    grid = {"grid": 10} if "grid" in PROCEDURES[method].declared() else {}
    return ada.Method(method, penalty=penalty, **grid, **options)


def print_level(name, n, changes, columns=COLUMNS, weakening=1, tau_range=PAPER_RANGE):
    """A rate outside its bounds is in bold."""
    methods = [calibrated(m, n, tau_range, weakening, SIDES[side][0]) for m, side in columns]
    bounds = [SIDES[side][1:] for _, side in columns]
    scenario = {"like": "null"} | changes
    study = ada.simulate(scenario, n, methods, tau_range=tau_range, rng=SEED, **LEVEL)
    rates = zip(study.summary()["rejection_rate"], bounds, strict=True)
    cells = (
        f"{100 * r:.2f}" if low <= r <= high else f"**{100 * r:.2f}**" for r, (low, high) in rates
    )
    print_row(name, f"{n:,}", *cells)


def print_level_header(columns=COLUMNS):
    names = (name if side == "two-sided" else f"{name}, {side}" for name, side in columns)
    print_header("Setting", "n", *names)


def level():
    print_level_header()
    for n in (100, 300, 1000):
        for allocation in (1, 2):
            for name, rate in CENSORING.items():
                changes = {"allocation": allocation, "dropout_rate": rate}
                print_level(f"{allocation}:1, censoring {name}", n, changes)
    weibull, cured = {"shape": 1.5, "scale": 1.2}, {"rates": [1], "cured": 0.3}
    for suffix, design in (("", {}), ("; 2:1, heavier on control", UNEQUAL)):
        print_level(
            f"Weibull, shape 1.5{suffix}", 300, design | {"control": weibull, "treatment": weibull}
        )
        print_level(f"30% cured{suffix}", 300, design | {"control": cured, "treatment": cured})
        print_level(f"Visits every 0.25{suffix}", 300, design | {"visit_interval": 0.25})
        print_level(f"Penalty 144 times weaker{suffix}", 300, design, weakening=144)
    for name in ("oncology_null", "cardio_null"):
        n, tau_range = setting_of(name)
        print_level(name, n, {"like": name}, tau_range=tau_range)


def power():
    methods = ["ct_calibrated", "dt_calibrated", "ct_paper", "dt_paper", "logrank", "maxcombo"]
    summary = ada.simulate(WITH_AN_EFFECT, 300, methods, n_trials=3000, rng=SEED).summary()
    print_header("Scenario", *methods, "ct_calibrated covers", "dt_calibrated covers")
    for name, rows in summary.groupby("scenario", sort=False):
        print_row(name, *map(percent, [*rows["rejection_rate"], *rows["coverage"][:2]]))


def width():
    """Of the calibrated interval, times √n and over the true standard deviation at that tau."""
    sizes = [300, 1000, 3000, 10_000]
    print_header("Scenario", *(f"n = {n:,}" for n in sizes))
    for name in NINE:
        study = ada.simulate(
            name, sizes, "ct_calibrated", n_trials=100, n_calibrations=199, rng=SEED
        )
        curve, trials = ada.true_curve(name), study.to_frame()
        error = np.sqrt(np.interp(trials["tau"], curve["tau"], curve["variance"]) / trials["n"])
        trials["width"] = trials["high"] - trials["low"]
        trials["multiple"] = trials["width"] / error
        means = trials.groupby("n")[["width", "multiple"]].mean()
        print_row(name, *(f"{w:.3f} ({m:.1f})" for w, m in means.to_numpy()))


def adjusted_level():
    settings = {
        "Four strata": STRATA,
        "A strong covariate": COVARIATE,
        "Five useless covariates": {"covariate_hazard_ratios": [1] * 5},
        "Twelve useless strata": {"strata_hazard_ratios": [1] * 12},
        "Four strata; 2:1, heavier on control": STRATA | UNEQUAL,
        "Strata and the strong covariate; 2:1, heavier on control": STRATA | COVARIATE | UNEQUAL,
    }
    columns = [*COLUMNS[:3], COLUMNS[-1]]
    print_level_header(columns)
    for n in (300, 100):
        for name, changes in settings.items():
            print_level(name, n, changes, columns)


def adjusted_power():
    fixed = [ada.Method("rmst", adjusted=adjusted) for adjusted in (False, True)]
    study = ada.simulate(
        {"like": "null"} | COVARIATE, 600, fixed, tau=1.5, n_trials=10_000, rng=SEED
    )
    print_header("Fixed tau", "Bias (error)", "Standard deviation", "Coverage")
    summary = study.summary()
    for row in summary.itertuples():
        bias = f"{row.effect_bias:.4f} ({row.effect_bias_error:.4f})"
        print_row(row.method, bias, f"{row.effect_sd:.4f}", percent(row.coverage))
    print(f"\nVariance saved: {1 - (summary['effect_sd'][1] / summary['effect_sd'][0]) ** 2:.1%}\n")

    methods = [ada.Method("ct_calibrated", adjusted=adjusted) for adjusted in (False, True)]
    print_header("Scenario", "Strata ignored", "Stratified", "Covariate ignored", "Adjusted")
    for name in NINE:
        scenarios = [
            {"like": name, "name": str(i)} | each for i, each in enumerate((STRATA, COVARIATE))
        ]
        study = ada.simulate(scenarios, 300, methods, n_trials=1000, n_calibrations=199, rng=SEED)
        print_row(name, *map(percent, study.summary()["rejection_rate"]))


if __name__ == "__main__":
    run_sections(level, power, width, adjusted_level, adjusted_power)
