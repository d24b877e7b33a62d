"""Interim looks: their level, their power, their designs and their speed.

python benchmarks/looks.py [level | power | sizes | coverage | early_stops | speed]
"""

import dataclasses
import math
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import SEED, SETTINGS, in_turn, percent, print_header, print_row, run_sections, timed

import adarmst_nb as ada
from adarmst_nb.inference.looks import Schedule
from adarmst_nb.inference.sequential import DrawnNull
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.monitor import cuts_at
from adarmst_nb.simulation.truth import truth_of

N, TAU_RANGE = SETTINGS["oncology"]
ONE_SIDED = {"confidence_level": 0.975, "alternative": "greater"}
TWO, THREE = ada.Looks([204, 340]), ada.Looks([170, 255, 340])
HARM_LOOKS = ada.Looks([300, 450, 600])
METHODS = {
    "ct": "ct_calibrated",
    "dt": "dt_calibrated",
    "Window": "window",
    "RMST at 12": ada.Method("rmst", tau=12),
    "RMST at 18": ada.Method("rmst", tau=18),
    "Log-rank": "logrank",
    "mwlr": "mwlr",
}
SEARCHING = {"tau_range": TAU_RANGE, "n_calibrations": 999, "n_resamples": 0}
ONCOLOGY = ("oncology_ph", "oncology_delay", "oncology_crossing", "oncology_early")
#: The looks, the changes to oncology_null, and the share of its planned events at each look.
CELLS = {
    "Two looks": (TWO, {}, 1),
    "Three looks": (THREE, {}, 1),
    "Two looks, 2:1": (TWO, {"allocation": 2}, 1),
    "Three looks, 2:1": (THREE, {"allocation": 2}, 1),
    "Dropout 0.003 and 0.03": (THREE, {"dropout_rate": (0.003, 0.03)}, 1),
    "Four strata": (THREE, {"strata_hazard_ratios": (0.5, 0.8, 1.25, 2)}, 1),
    "Looks 20% early": (THREE, {}, 0.8),
    "Looks 20% late": (THREE, {}, 1.2),
    "Pocock, at months 15, 21 and 27": (ada.Looks(times=[15, 21, 27], spending="pocock"), {}, 1),
}


def summary(scenario, methods, n_trials, n=N, seed=SEED, **options):
    options |= ONE_SIDED | {"tau_range": TAU_RANGE, "n_trials": n_trials, "rng": seed}
    return ada.simulate(scenario, n, list(methods), **options).summary()


def off_plan(share):
    """The looks come at that share of their events, while spending goes by the planned total."""

    def cuts(looks, *others):
        events = [round(share * count) for count in looks.events]
        return cuts_at(dataclasses.replace(looks, events=events), *others)

    return nullcontext() if share == 1 else patch("adarmst_nb.simulation.cell.cuts_at", cuts)


def bonferroni():
    """Each bound spends its own alpha, as if no draw had crossed an earlier one."""
    joint = DrawnNull.bound

    def separate(law, earlier, alpha):
        return joint(law, [math.inf] * len(earlier), alpha)

    return patch.object(DrawnNull, "bound", separate)


def level():
    """In percent, one-sided at 2.5%, in 20,000 trials."""
    print_header("Setting", *METHODS)
    for name, (looks, changes, share) in CELLS.items():
        with off_plan(share):
            rows = summary(
                {"like": "oncology_null", **changes}, METHODS.values(), 20_000, looks=looks
            )
        print_row(name, *(f"{100 * rate:.2f}" for rate in rows["rejection_rate"]))


def power():
    """In 2,000 trials: power in percent, and the mean duration in months."""
    print_header(
        "Scenario", "Method", "One analysis", "Three looks", "Bonferroni", "Months", "With looks"
    )
    adaptive = list(METHODS.values())[:3]
    for name in ONCOLOGY:
        once = summary({"like": name, "events": 340}, METHODS.values(), 2000)
        thrice = summary({"like": name, "events": 340}, METHODS.values(), 2000, looks=THREE)
        with bonferroni():
            apart = summary({"like": name, "events": 340}, adaptive, 2000, looks=THREE)
        final = summary(name, ["logrank"], 2000, looks=ada.Looks([340]))["expected_duration"][0]
        for row, method in enumerate(METHODS):
            rates = (each["rejection_rate"].get(row) for each in (once, thrice, apart))
            months = (f"{each:.1f}" for each in (final, thrice["expected_duration"][row]))
            print_row(name, method, *("" if r is None else percent(r) for r in rates), *months)


def sizes():
    """For 90% power, and the power in 4,000 other trials, each of which sets its own bounds."""
    print_header("Scenario", "Method", "Sought", "Patients", "Events", "Power")
    shares, dates = ada.Looks(information=[0.5, 0.75, 1]), ada.Looks(times=[18, 24, 30])
    for scenario, name, looks, n in (
        ("oncology_ph", "Log-rank", shares, None),
        ("oncology_ph", "Log-rank", dataclasses.replace(shares, futility=0.5), 900),
        ("oncology_delay", "mwlr", dates, None),
        ("oncology_early", "RMST at 12", shares, None),
        ("oncology_early", "ct", shares, None),
        ("oncology_early", "dt", dates, None),
        ("oncology_delay", "Window", shares, None),
        ("oncology_crossing", "Window", shares, 900),
    ):
        options = ONE_SIDED | {"tau_range": TAU_RANGE, "looks": looks, "n": n, "rng": SEED}
        size = ada.sample_size(scenario, METHODS[name], power=0.9, **options)
        rows = summary(scenario, [METHODS[name]], 4000, size.n, SEED + 1, looks=size.looks)
        sought = "Events" if n else "Patients, with looks at dates" if looks.times else "Patients"
        sought += ", with futility" * bool(looks.futility)
        found = f"{size.n:,}", f"{size.events:,.0f}", percent(rows["rejection_rate"][0])
        print_row(scenario, name, sought, *found)


def stops(scenario, n, n_trials, looks, method, options):
    """Each trial's last look, taken as a user takes it."""
    for seed in range(n_trials):
        settings = ONE_SIDED | options | {"time_unit": "months", "seed": seed}
        plan = ada.analysis_plan(method=method, looks=looks, **settings)
        trial = scenario.sample(n, np.random.default_rng([SEED, seed]))
        with tempfile.TemporaryDirectory() as folder:
            monitored = {"plan": plan, "record": Path(folder, "record"), "time_unit": "months"}
            for events in looks.events:
                found = ada.interim(trial, events=events, workers=1, **monitored)
                if found.look.ends_the_trial:
                    break
        yield found


def coverage():
    """Of the one-sided 97.5% intervals at the look where each of 2,000 trials stops, in percent."""
    print_header(
        "Scenario", "Method", "Repeated", "Nominal", "Stops early", "Its bias, in standard errors"
    )
    for name, method, options in (
        ("oncology_ph", "logrank", {}),
        ("oncology_ph", "rmst", {"tau": 12}),
        ("oncology_ph", "ct", SEARCHING),
        ("oncology_delay", "window", SEARCHING),
    ):
        scenario = dataclasses.replace(scenario_of(name), follow_up=30)
        rows = [
            (*against_the_truth(found, scenario), not found.look.is_final)
            for found in stops(scenario, N, 2000, THREE, method, options)
        ]
        repeated, nominal, bias, is_early = np.transpose(rows)
        shares = (percent(each.mean()) for each in (repeated, nominal, is_early))
        print_row(name, method, *shares, f"{bias[is_early == 1].mean():.2f}")


def against_the_truth(found, scenario):
    """Whether the repeated and the nominal interval cover it, and how far the estimate flatters."""
    result, interval = found.analysis.result, found.look.interval
    if result.estimate is None:
        result = ada.cox_test(found.trial, **ONE_SIDED)
        truth = scenario.treatment.rates[0] / scenario.control.rates[0]
        gap = math.log(truth / result.estimate)
    else:
        truth = np.diff(truth_of(scenario).effect(result.window))[0]
        gap = result.estimate - truth
    nominal = getattr(result, "calibrated_interval", result.confidence_interval)
    return *(low <= truth <= high for low, high in (interval, nominal)), gap / result.standard_error


def early_stops():
    """What the rule for early stops prevents and what it costs, in percent of 2,000 trials."""
    print_header("Scenario", "Method", "Stops early", "Without the rule", "Power")
    methods = {name: METHODS[name] for name in ("Window", "ct", "Log-rank")}
    for name in ("late_harm", "oncology_ph", "oncology_delay", "oncology_early"):
        n, looks = (800, HARM_LOOKS) if name == "late_harm" else (N, THREE)
        options = ONE_SIDED | {"tau_range": TAU_RANGE, "looks": looks, "n_trials": 2000}
        study = partial(ada.simulate, name, n, list(methods.values()), rng=SEED, **options)
        rates = [study().by_look()["benefit_rate"]]
        with patch.object(Schedule, "goes_on_despite", lambda _, z, *others: z > np.inf):
            rates.append(study().by_look()["benefit_rate"])
        ruled, free = np.reshape(rates, (2, len(methods), 3))
        shares = np.transpose([ruled[:, :2].sum(1), free[:, :2].sum(1), ruled.sum(1)])
        for method, row in zip(methods, shares, strict=True):
            print_row(name, method, *map(percent, row))


def seconds(*words, folder):
    command = [sys.executable, "-m", "adarmst_nb", *map(str, words)]
    return timed(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))[1]


def one_look(method, earlier, events):
    """The command, with its report, at 1,000 patients."""
    scenario = ada.Scenario({"median": 12}, {"median": 12}, accrual_time=12, follow_up=24)
    trial = scenario.sample(1000, SEED)
    patients = trial.to_frame().rename(columns={"time": "months"})
    entry = pd.Timestamp("2024-01-01") + pd.to_timedelta(30.4375 * trial.entry, unit="D")
    ranged = {} if method == "logrank" else {"tau_range": TAU_RANGE}
    looks = ada.Looks([200, 400, 600])
    with tempfile.TemporaryDirectory() as folder:
        data, plan = Path(folder, "trial.csv"), Path(folder, "plan.yaml")
        patients.assign(RANDDT=entry.date).to_csv(data, index=False)
        options = ONE_SIDED | ranged | {"method": method, "time_unit": "months", "looks": looks}
        ada.analysis_plan(**options).write(plan)
        for count in earlier:
            ada.interim(data, plan=plan, events=count)
        return seconds("interim", data, "--plan", plan, "--events", events, folder=folder)


def one_design(method):
    """The command, at the full number of trials."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "design.yaml").write_text(
            "scenarios: oncology_ph\nlooks: {information: [0.5, 0.75, 1]}\npower: 0.9\n"
            f"confidence_level: 0.975\nalternative: greater\nfull_size: true\nmethods: {method}\n"
        )
        return seconds("design", "design.yaml", folder=folder)


def speed():
    """Against an analysis of the colon trial, by the command."""
    works = {
        "adarmst analyze colon": lambda: seconds("analyze", "colon", folder="."),
        "The first of three looks, log-rank": lambda: one_look("logrank", [], 200),
        "The first, ct": lambda: one_look("ct", [], 200),
        "The first, window": lambda: one_look("window", [], 200),
        "The final, window": lambda: one_look("window", [200, 400], 600),
        "A design, log-rank": lambda: one_design("logrank"),
        "A design, window": lambda: one_design("window"),
    }
    print_header("Command", "Seconds", "In analyses of the colon trial")
    measured = in_turn(works.values(), 3)
    for name, each in zip(works, measured, strict=True):
        print_row(name, f"{each:.1f}", f"{each / measured[0]:.1f}")


if __name__ == "__main__":
    run_sections(level, power, sizes, coverage, early_stops, speed)
