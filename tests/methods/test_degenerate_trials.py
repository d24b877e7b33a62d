"""Trials so small or so tied that intervals overshoot, statistics tie or there is no variance."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import INPUTS, small_trials, tiny

import adarmst_nb as ada
from adarmst_nb.cli import main

QUICK = {"n_resamples": 50, "n_calibrations": 199, "rng": 1, "workers": 1}
RMST_METHODS = ("ct", "dt", "hulc", "rmst", "hctu")


def scaled(trial, factor):
    return ada.Trial(trial.time * factor, trial.event, trial.arm)


def test_no_interval_passes_what_tau_allows():
    trial = ada.read_trial(INPUTS / "huge_interval.csv")
    ct, dt = (ada.adaptive_rmst(trial, method=name, rng=1) for name in ("ct", "dt"))
    assert ct.calibrated_interval == (-ct.tau, ct.tau)
    assert dt.calibrated_interval == (-24, 24)
    curve = ada.rmst_curve(trial, rng=1)
    assert (
        curve[["low", "high", "band_low", "band_high"]]
        .abs()
        .le(curve["tau"], axis=0)
        .all(axis=None)
    )


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_every_kind_of_interval_is_cut_at_its_span(alternative):
    trial = ada.read_trial(INPUTS / "huge_interval.csv")
    level = {"confidence_level": 1 - 1e-12, "alternative": alternative}
    results = ada.compare(trial, window_start=5, test="standard", **level, **QUICK)
    low, high = ada.rmst_test(trial, start=5, **level).confidence_interval
    assert low >= -19
    assert high <= 19 or alternative == "greater"
    for name in ("ct", "dt", "rmst", "hctu", "window"):
        result = results[name]
        span = result.tau - result.start
        for finding in result.findings.values():
            if finding.label != "bootstrap":
                assert finding.interval == (-span, np.inf if alternative == "greater" else span)
    assert results["rmst"].control.confidence_interval == (0, 19)
    windows = results["window"].windows.dropna()
    assert windows["low"].tolist() == (windows["start"] - windows["end"]).tolist()


def test_of_taus_with_one_z_the_first_is_chosen_in_any_unit():
    months = ada.read_trial(INPUTS / "hctu_unit.csv")
    one, other = (ada.compare(scaled(months, k), **QUICK)["hctu"] for k in (1, 30.4375))
    assert other.tau == approx(30.4375 * one.tau)
    assert one.tau == min(tau for tau in one.settings["taus"] if tau > months.time[months.event][0])


def numbers_of(results, unit):
    numbers = {}
    for name, result in results.items():
        for test, found in result.findings.items() if result.statistic is not None else ():
            times = [*(found.window or ()), found.estimate, *(found.interval or ())]
            scale = unit if found.window else 1
            values = [result.statistic, found.pvalue, *(x and x / scale for x in times)]
            numbers |= {(name, test, i): value for i, value in enumerate(values)}
    return {key: value for key, value in numbers.items() if value is not None}


@settings(max_examples=40)
@given(small_trials(), st.floats(1e-3, 1e3), st.booleans())
def test_no_method_depends_on_the_unit_of_time(trial, factor, is_default_range):
    found = []
    for unit in (1, factor):
        # This grid lands on the times of events, give or take rounding.
        tau_range = None if is_default_range else (0, 9 * unit)
        results = ada.compare(scaled(trial, unit), tau_range, grid=10, **QUICK)
        found.append(numbers_of(results, unit))
    assert found[1] == approx(found[0], rel=1e-6, abs=1e-9)


def test_a_grid_time_that_rounding_puts_past_an_event_is_at_that_event():
    trial = ada.Trial([3, 12, 12, 12], [1, 0, 0, 0], [0, 0, 1, 1])
    taus = [np.nextafter(3, 4), 6]
    assert ada.rmst_grid_test(trial, taus).tau == 6
    assert ada.adaptive_rmst(trial, method="dt", grid=taus, n_calibrations=0).tau == 6


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("paired_strata", {"strata": ["s"]}, "one patient in each arm. Analyse without strata"),
        ("all_tied_by_arm", {}, r"at the same time\. Use the plain log-rank test\.$"),
        ("no_events", {}, "There are no events"),
    ],
)
def test_no_variance_is_put_down_to_its_true_cause(file, options, message):
    trial = ada.read_trial(INPUTS / f"{file}.csv", **options)
    results = ada.compare(trial, **QUICK)
    with pytest.raises(ada.NotEstimableError, match=message) as refusal:
        ada.adaptive_rmst(trial)
    for name in RMST_METHODS:
        assert results[name].notes[0].endswith(refusal.value.cause.rpartition(", since ")[2])


def test_the_command_says_that_there_are_no_events(capsys):
    assert main(["analyze", str(INPUTS / "no_events.csv")]) == 2
    assert "There are no events" in capsys.readouterr().err


def test_a_range_that_ends_too_early_is_told_how_far_to_go():
    with pytest.raises(ada.NotEstimableError, match=r"before 1\. Choose times after 1, .* of 8"):
        ada.adaptive_rmst(tiny(), (0.1, 0.9))


def test_hulc_does_not_blame_the_range_for_too_few_patients():
    result = ada.adaptive_rmst(ada.read_trial(INPUTS / "huge_interval.csv"), method="hulc", rng=1)
    assert "too few early events" in result.notes[-1]


@settings(max_examples=150)
@given(small_trials(), st.booleans(), st.sampled_from(["rmst", "early", "window", "cox", "late"]))
def test_the_remedy_for_no_variance_works(trial, has_strata, which):
    if has_strata:
        ranks = np.where(trial.arm, np.cumsum(trial.arm), np.cumsum(1 - trial.arm))
        trial = trial.with_baseline(strata=ranks % 2)
    attempts = {
        "rmst": lambda: ada.rmst_test(trial),
        "early": lambda: ada.rmst_test(trial, 0.5),
        "window": lambda: ada.rmst_test(trial, start=trial.time.max() / 2),
        "cox": lambda: ada.cox_test(trial),
        "late": lambda: ada.logrank_test(trial, 0, 1),
    }
    try:
        attempts[which]()
    except ada.NotEstimableError as error:
        message = str(error)
    else:
        return
    remedies = {
        r"log-rank test(\.| or)": lambda: ada.logrank_test(trial),
        "log-rank test without strata": lambda: ada.logrank_test(trial.with_baseline()),
        r"the RMST difference\.|Choose times after|Start the window": lambda: ada.rmst_test(trial),
        "Analyse without strata, or": lambda: ada.rmst_test(trial.with_baseline()),
    }
    for words, remedy in remedies.items():
        if re.search(words, message):
            assert 0 < remedy().pvalue <= 1
