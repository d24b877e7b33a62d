"""Monitoring a whole study: its error, its predictions, and the time that its reports take.

python benchmarks/monitoring.py [familywise] [prediction] [conditional] [margins]
    [covariates] [speed]
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from common import SEED, in_turn, percent, print_header, print_row, run_sections, timed

import adarmst_nb as ada
from adarmst_nb.design.design import at_the_margin
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.monitoring import prediction as predicting
from adarmst_nb.simulation.catalogue import scenario_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from studies_with_looks import MARKOV, ONE_SIDED, predicted_and_true, two_doses

WINDOW = {"method": "window", "tau_range": (3, 30)}
ON_PFS, ON_BOTH = {"progression": 0.5}, dict.fromkeys(MARKOV, 0.6)
#: The hazard ratios of the high and of the low dose.
NULLS = {
    "No effect": ({}, {}),
    "One dose works": (ON_BOTH, {}),
    "Both work on PFS alone": (ON_PFS, ON_PFS),
    "All but one OS hypothesis are false": (ON_BOTH, ON_PFS),
}


def familywise():
    """20,000 studies of 750 patients. For the window, each draws its own bounds."""
    scenarios = {name: {"Placebo": MARKOV, "High": a, "Low": b} for name, (a, b) in NULLS.items()}
    print_header("Method", "Multiplicity", *NULLS)
    for settings in ({"method": "logrank"}, WINDOW | {"n_calibrations": 999}):
        for multiplicity in ("graph", "holm"):
            plan = two_doses(multiplicity, **settings)
            options = {"accrual_time": 20, "dropout_rate": 0.004, "own_bounds": True}
            design = ada.design_study(plan, scenarios, 750, n_trials=20_000, rng=SEED, **options)
            errors = design.family_error()["family_error"]
            print_row(settings["method"], multiplicity, *(f"{100 * each:.2f}" for each in errors))


def prediction():
    """The coverage of 90% intervals for event 340 of 600 patients, in 1,000 trials each."""
    weibull = {shape: {"median": 12, "shape": shape} for shape in (0.7, 1, 1.5)}
    piecewise = {"rates": [0.03, 0.09, 0.04], "change_points": [0, 3, 9]}
    cases = {f"Weibull, shape {shape}": {"control": arm} for shape, arm in weibull.items()}
    cases["The same at 1, with entry that speeds up"] = {
        "control": weibull[1],
        "accrual_rates": [10, 30],
        "accrual_change_points": [0, 6],
    }
    cases["The same at 1, with 2% dropping out a month"] = {
        "control": weibull[1],
        "dropout_rate": 0.02,
    }
    cases["A hazard that rises, and falls at 9 months"] = {"control": piecewise}
    cured = {"median": 12, "cured": 0.25}
    cases["A quarter are cured"] = {"control": cured, "treatment": cured}
    lags = {"Contacts lag by up to 3 months, and so do events": (3, False)}
    lags["Contacts lag as much, but events do not"] = (3, True)
    cases |= {name: {"control": weibull[1]} for name in lags}
    months, predicting.N_FUTURES = (12, 20), 1000  # a quarter of the usual number, to save time
    print_header("Survival", *(f"From month {month}" for month in months))
    for name, own in cases.items():
        usual = {"treatment": {"hazard_ratio": 0.75}, "accrual_time": 24, "dropout_rate": 0.003}
        predict = partial(predicted_and_true, scenario_of(usual | own), lag=lags.get(name, ()))
        cells = []
        for month in months:
            found = [predict(month, 340, SEED + i) for i in range(1000)]
            cells.append(percent(np.mean([low <= true <= high for low, high, true in found])))
        print_row(name, *cells)


def conditional():
    """The mean conditional power under the true effect at look 1, beside what then happened."""
    delay = {"hazard_ratio": [1, 0.6], "change_points": [0, 3]}
    truth = scenario_of(
        {"like": "oncology_ph", "treatment": {"hazard_ratios": [1, 0.6], "change_points": [0, 3]}}
    )
    looks = ada.Looks([150, 225, 300], patients=600, **delay)
    print_header("Method", "Trials", "Predicted", "Happened")
    for settings in (WINDOW | {"n_calibrations": 1999, "n_resamples": 0}, {"method": "logrank"}):
        plan, pairs = (
            ada.analysis_plan(looks=looks, time_unit="months", **ONE_SIDED, **settings),
            [],
        )
        for seed in range(300):
            trial = replace(truth, follow_up=60).sample(600, SEED + seed)
            trial.time_unit = "months"
            with tempfile.TemporaryDirectory() as folder:
                take = partial(ada.interim, trial, plan=plan, record=Path(folder, "looks.json"))
                first = last = take(events=150).look
                for events in looks.events[1:]:
                    last = last if last.rejects else take(events=events).look
            if first.design_power is not None:
                pairs.append((first.design_power, last.rejects))
        print_row(settings["method"], len(pairs), *map(percent, np.mean(pairs, axis=0)))


def margins():
    """False claims of non-inferiority over three looks, at the margin, in 20,000 trials."""
    looks, alike = ada.Looks([170, 255, 340]), scenario_of("oncology_null")
    print_header("Method", "1:1", "2:1")
    for procedure in (Cox(margin=1.3), FixedRmst(tau=12, margin=1)):
        method = ada.Method(procedure.name, **{k: v for k, v in procedure.settings.items() if v})
        cells = []
        for allocation in (1, 2):
            worse = replace(at_the_margin(alike, procedure), allocation=allocation)
            study = ada.simulate(worse, 600, method, n_trials=20_000, looks=looks, rng=SEED)
            cells.append(f"{100 * study.summary()['rejection_rate'].item():.2f}")
        print_row(method.label, *cells)


def covariates():
    """The type I error over three looks with a strong covariate, in 20,000 trials."""
    scenario = {"like": "oncology_null", "covariate_hazard_ratios": [3], "accrual_time": 30}
    methods, looks = (
        [ada.Method("rmst", tau=9), "cox"],
        ada.Looks([170, 255, 340], spending="pocock"),
    )
    study = ada.simulate(
        scenario, 600, methods, n_trials=20_000, looks=looks, rng=SEED, **ONE_SIDED
    )
    print_header("Method", "Type I error")
    for row in study.summary().itertuples():
        print_row(row.method, f"{100 * row.rejection_rate:.2f}")


def speed():
    """A first look with its report, and a design, for four hypotheses on two endpoints."""

    def adarmst(folder, words):
        command = [sys.executable, "-m", "adarmst_nb", *words.split()]
        run = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        return timed(run)[1]

    def first_look(plan, flags=""):
        with tempfile.TemporaryDirectory() as folder:
            plan.write(Path(folder, "plan.yaml"))
            return adarmst(
                folder, f"interim phase3_adtte --plan plan.yaml --cutoff 2024-08-31 {flags}"
            )

    medians = {"Placebo": (6, 15), "High": (9, 21), "Low": (8, 18.5)}
    arms = {arm: {"median_pfs": pfs, "median_os": os} for arm, (pfs, os) in medians.items()}
    scenarios = {"both work": arms, "high only": arms | {"Low": {}}}
    print_header("Method", "One hypothesis (s)", "The study (s)", "Ratio", "Its design (s)")
    for settings in ({"method": "logrank"}, WINDOW):
        study, looks = two_doses("holm", **settings), ada.Looks([270, 380], hazard_ratio=0.7)
        single = ada.analysis_plan(looks=looks, time_unit="months", **ONE_SIDED, **settings)
        flags = "--paramcd PFS --treatment High --convert-to months"
        one, whole = in_turn([partial(first_look, single, flags), partial(first_look, study)], 3)
        with tempfile.TemporaryDirectory() as folder:
            study.write(Path(folder, "plan.yaml"))
            design = {"plan": "plan.yaml", "scenarios": scenarios, "n": 750, "accrual_time": 20}
            Path(folder, "design.yaml").write_text(str(design), encoding="utf-8")
            seconds = adarmst(folder, "design design.yaml -o design.html")
        print_row(
            settings["method"], f"{one:.1f}", f"{whole:.1f}", f"{whole / one:.1f}", f"{seconds:.0f}"
        )


if __name__ == "__main__":
    run_sections(familywise, prediction, conditional, margins, covariates, speed)
