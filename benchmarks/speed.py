"""Speed and memory, as ratios within one run. It needs the `benchmark` extra.

python benchmarks/speed.py [bootstrap] [window] [adjustment] [scaling] [trials] [sizes]
                           [commands] [reports] [workbench] [study]
"""

import os
import subprocess
import sys
import tempfile
import threading
from functools import partial
from pathlib import Path

import numpy as np
from common import SEED, in_turn, peak_megabytes, print_header, print_row, run_sections, timed
from scipy.optimize import direct

import adarmst_nb as ada
from adarmst_nb.reports.template import template_names
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS, scenario_of
from adarmst_nb.studies.paper import PAPER_METHODS, TAU_MEASURES, tau_tables

RANGE, EVALUATIONS = (3, 53), 70


def per_sample(trial, kind="n_resamples", count=40_000, workers=None, tau_range=None, method="ct"):
    """Gives what measures the seconds of one."""
    options = {
        "method": method,
        "n_resamples": 0,
        "n_calibrations": 0,
        kind: count,
        "workers": workers,
    }
    work = partial(ada.adaptive_rmst, trial, tau_range, rng=SEED, **options)
    return lambda: timed(work)[1] / count


def baseline():
    """Seconds for one resample of the pancreatic trial, as the paper's authors go about it."""
    import survrm2py

    patients = ada.load_example("pancreatic").to_frame()
    patients = patients.sample(frac=1, replace=True, random_state=SEED, ignore_index=True)
    end, calls = patients.groupby("arm")["time"].max().min(), []

    def loss(x):
        calls.append(x)
        fit = survrm2py.rmst(patients, "time", "event", "arm", x[0])
        z = fit["rmst_diff_unadjusted"] / fit["se_unadjusted"]
        return 0.032 / 50**2 * (x[0] - 28) ** 2 - z**2 / len(patients)

    search = partial(direct, loss, [(RANGE[0], end)], maxfun=EVALUATIONS, vol_tol=0, len_tol=0)
    return timed(search)[1] * EVALUATIONS / len(calls)  # it overshoots maxfun a little


def bootstrap():
    trial, works = ada.load_example("pancreatic"), {"survrm2py in scipy.optimize.direct": baseline}
    for name, kind in (("Bootstrap resample", "n_resamples"), ("Null draw", "n_calibrations")):
        for workers, threads in ((1, "1 thread"), (2, "2 threads")):
            works[f"{name}, {threads}"] = per_sample(trial, kind, 100_000, workers, RANGE)
    times = in_turn(works.values(), 25)
    print_header("One sample of the pancreatic trial", "Microseconds", "Times faster")
    for name, time in zip(works, times, strict=True):
        print_row(name, f"{1e6 * time:,.2f}", f"{times[0] / time:,.0f}")


def window():
    trial, rng = ada.load_example("pancreatic"), np.random.default_rng(SEED)
    trials = {
        "The pancreatic trial": trial,
        "With four strata": trial.with_baseline(strata=rng.integers(4, size=len(trial))),
        "With five covariates": trial.with_baseline(covariates=rng.normal(size=(len(trial), 5))),
        "100 patients": scenario_of("ph").sample(100, SEED),
        "6,000 patients, few with the event": scenario_of("cardio_ph").sample(6000, SEED),
    }
    print_header("One null draw", "ct (µs)", "window (µs)", "Ratio")
    for name, each in trials.items():
        count = 8_000_000 // len(each)
        works = [per_sample(each, "n_calibrations", count, 1, method=m) for m in ("ct", "window")]
        ct, own = in_turn(works, 5)
        print_row(name, f"{1e6 * ct:.1f}", f"{1e6 * own:.1f}", f"{own / ct:.2f}")


def adjustment():
    trial, rng = ada.load_example("pancreatic"), np.random.default_rng(SEED)
    variants = {
        "Four strata": trial.with_baseline(strata=rng.integers(4, size=len(trial))),
        "Five covariates": trial.with_baseline(covariates=rng.normal(size=(len(trial), 5))),
    }
    plain, *times = in_turn([per_sample(t, workers=1) for t in (trial, *variants.values())], 5)
    print_header("A bootstrap resample with", "Cost, in plain resamples")
    for name, time in zip(variants, times, strict=True):
        print_row(name, f"{time / plain:.1f}")


def scaling():
    print_header(
        "Patients", "Resample (ns a patient)", "Null draw (ns a patient)", "Peak memory (MB)"
    )
    for n in (1000, 10_000, 100_000, 1_000_000):
        trial, count = scenario_of("ph").sample(n, SEED), 128_000_000 // n
        times = in_turn([per_sample(trial, k, count) for k in ("n_resamples", "n_calibrations")], 5)
        print_row(f"{n:,}", *(f"{1e9 * time / n:.1f}" for time in times), f"{peak_megabytes():.0f}")
    repr(ada.analyze(trial, n_resamples=100, n_calibrations=100))
    print(f"\nWith every method on the last, and the verdict: {peak_megabytes():.0f} MB.")


def trials(n=600, count=4000):
    """A simulated trial with three tests, against NumPy drawing its random numbers alone."""
    # Oncology, in months: a median of 12 on control, and a hazard ratio of 0.6 from month 6.
    rate = np.log(2) / 12
    arms = {
        "control": {"rates": [rate]},
        "treatment": {"rates": [rate, 0.6 * rate], "change_points": [0, 6]},
    }
    scenario = arms | {"accrual_time": 18, "follow_up": 12, "dropout_rate": 0.003}
    methods = ["logrank", ada.Method("rmst", tau=24), "cox"]

    def random_numbers():
        for number in range(count):
            random = np.random.default_rng([SEED, 2**63, n, number])
            random.standard_exponential(n), random.standard_exponential(n), random.random(n)
            random.integers(2**63)

    simulate = partial(ada.simulate, scenario, n, methods, n_trials=count, rng=SEED)
    works = {
        "NumPy draws its random numbers": random_numbers,
        "`simulate`, 1 thread": partial(simulate, workers=1),
        "`simulate`, 2 threads": partial(simulate, workers=2),
    }
    print_against_the_first(works, "One trial", "Microseconds", rounds=9, scale=1e6 / count)


def sizes():
    """The search for a size and its check, against simulating that size once."""
    print_header("Method", "Patients", "Seconds", "Times as long as 1,000 trials of that size")
    for method in ("logrank", "ct_calibrated"):
        search = partial(ada.sample_size, "ph", method, rng=SEED)
        n = search().n
        once = partial(ada.simulate, "ph", n, [method], n_trials=1000, rng=SEED)
        whole, part = in_turn([partial(seconds_of, work) for work in (search, once)], 3)
        print_row(method, n, f"{whole:.1f}", f"{whole / part:.1f}")


def commands():
    """Whole commands, against a Python that only loads the libraries which they all need."""

    def run(*words, is_first=False):
        with tempfile.TemporaryDirectory() as folder:
            variables = os.environ | ({"NUMBA_CACHE_DIR": folder} if is_first else {})
            options = {"cwd": folder, "env": variables, "check": True, "capture_output": True}
            subprocess.run([sys.executable, *words], **options)

    adarmst = partial(run, "-m", "adarmst_nb")
    first = partial(adarmst, "analyze", "colon", is_first=True)
    works = {
        "Python loads numpy, pandas and numba": partial(run, "-c", "import numba, numpy, pandas"),
        "`adarmst analyze colon`": partial(adarmst, "analyze", "colon"),
        "`adarmst report trial_report`": partial(adarmst, "report", "trial_report", "-o", "x.html"),
        "The first `analyze colon`": first,
        "The first, with a covariate": partial(first, "--covariates", "age"),
    }
    print_against_the_first(works, "Command", "Seconds", rounds=3)


def seconds_of(work):
    return timed(work)[1]


def print_against_the_first(works, heading, unit, *, rounds, scale=1):
    seconds = in_turn([partial(seconds_of, work) for work in works.values()], rounds)
    print_header(heading, unit, "Times as long as the first")
    for name, each in zip(works, seconds, strict=True):
        print_row(name, f"{scale * each:.1f}", f"{each / seconds[0]:.1f}")


def workbench():
    """From a slider's change to the new value of a widget, without the browser."""
    bench = ada.explore(scenario_of("tran").sample(900, SEED))
    tab, wait = bench._analysis, bench._session.wait
    wait()
    arrived = {"Verdict and numbers": threading.Event(), "Plots": threading.Event()}
    tab.numbers.observe(lambda _: arrived["Verdict and numbers"].set(), "value")
    tab.plots.observe(lambda _: arrived["Plots"].set(), "value")
    slider, delays = tab.form.controls["tau_range"], []
    # Short of the best tau, so that every number changes.
    for end in [0.3, 0.4, 0.5] * 7:
        for event in arrived.values():
            event.clear()
        steps = (
            partial(setattr, slider.boxes[1], "value", str(end)),
            *(partial(event.wait, 60) for event in arrived.values()),
        )
        delays.append(np.cumsum([timed(step)[1] for step in steps])[1:])
        wait()
    print_header("With 900 patients", "Median (ms)", "Longest (ms)")
    for name, times in zip(arrived, 1000 * np.transpose(delays), strict=True):
        print_row(name, f"{np.median(times):.0f}", f"{times.max():.0f}")
    for tenths in [*range(15, 35)] * 10:
        slider.boxes[1].value = str(tenths / 10)
    assert slider is tab.form.controls["tau_range"], "It was replaced, so its changes were lost."
    print(f"\nAfter 200 changes at once, it settles in {1000 * timed(wait)[1]:.0f} ms.")


def reports():
    print_header("Command, with the kernels cached", "Seconds")
    commands = [
        ["analyze", "colon"],
        *(["report", name, "-o", f"{name}.html"] for name in template_names()),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for words in commands:
            command = [sys.executable, "-m", "adarmst_nb", *words]
            run = partial(
                subprocess.run, command, cwd=Path(folder), check=True, capture_output=True
            )
            print_row(f"`adarmst {' '.join(words[:2])}`", f"{timed(run)[1]:.0f}")


def study():
    """The paper's whole study, against its printed tables."""
    sizes = [300, 600, 1000]
    simulate = partial(ada.simulate, list(PAPER_SCENARIOS), sizes, PAPER_METHODS, rng=SEED)
    simulate(n_trials=1)  # so that compiling is not timed
    results, seconds = timed(partial(simulate, n_trials=2000))
    print(f"It took {seconds / 60:.1f} minutes and {peak_megabytes():.0f} MB.\n")
    print_header("Method", "Largest gap from the paper: bias", "SD", "RMSE", "Rows outside")
    for method, rows in tau_tables(results).groupby("method"):
        outside = [f"{row.scenario} at {row.n}" for row in rows.itertuples() if not row.agrees]
        print_row(
            method,
            *(f"{rows[f'{m}_gap'].max():.3f}" for m in TAU_MEASURES),
            ", ".join(outside) or "none",
        )
    print()
    print_header("Type I error (%)", *PAPER_METHODS)
    for n, rows in results.summary().query("scenario == 'null'").groupby("n"):
        print_row(f"n = {n:,}", *(f"{100 * rate:.1f}" for rate in rows["rejection_rate"]))


if __name__ == "__main__":
    run_sections(
        bootstrap, window, adjustment, scaling, trials, sizes, commands, reports, workbench, study
    )
