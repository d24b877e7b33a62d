"""The window mean, fixed and adaptive."""

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import random_trial, seeds, small_trials, tiny

import adarmst_nb as ada
from adarmst_nb.core.results import Interval, Period, established_periods
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.truth import truth_of

POINT = {"n_resamples": 0, "n_calibrations": 0}
BASELINES = [{}, {"n_strata": 2}, {"n_covariates": 2}, {"n_strata": 3, "n_covariates": 1}]


@pytest.mark.parametrize("name", ["pancreatic", "pembro", "cm214", "veteran", "colon"])
def test_a_fixed_window_is_that_of_r(shared, efficacy_reference, name):
    r = efficacy_reference["trials"][name]["window"]
    rows = pd.read_csv(shared / "data/trials" / f"{name}.csv")
    result = ada.rmst_test(ada.Trial(rows.time, rows.event, rows.arm), r["end"], start=r["start"])
    parts = {"control": result.control, "treatment": result.treatment, "difference": result}
    for key, part in parts.items():
        assert [part.estimate, part.standard_error] == approx(r[key], rel=1e-7)
    assert result.window == (r["start"], r["end"])


def test_a_window_worked_out_in_full():
    # From 2 to 6, control is at 4/5 for one unit and 3/5 for three; treatment is at 4/5.
    result = ada.rmst_test(tiny(), 6, start=2)
    assert (result.control.estimate, result.treatment.estimate) == approx((2.6, 3.2))
    assert result.standard_error**2 == approx(2.6**2 / 20 + 1.8**2 / 12 + 3.2**2 / 20)
    assert result.rmtl_ratio.estimate == approx(0.8 / 1.4)


@pytest.mark.parametrize("baseline", BASELINES, ids=str)
@pytest.mark.parametrize("step", [None, 0.1])
@settings(max_examples=8)
@given(seed=seeds, share=st.floats(0.01, 0.95))
def test_a_fixed_window_is_that_of_the_oracle(baseline, step, seed, share):
    trial = random_trial(seed, 72, step=step, **baseline)
    tau = 0.9 * oracle.limit(trial)
    effect, variance = oracle.difference(trial, tau, share * tau)
    assume(variance > 1e-12)
    result = ada.rmst_test(trial, tau, share * tau)
    assert (result.estimate, result.standard_error**2) == approx((effect, variance), rel=1e-7)


@given(small_trials(), st.floats(0.05, 0.95))
def test_windows_add_up_in_the_smallest_trials(trial, share):
    tau = oracle.limit(trial)
    try:
        early, late = ada.rmst_test(trial, share * tau), ada.rmst_test(trial, tau, share * tau)
    except ada.InputError:
        assume(False)
    assert early.estimate + late.estimate == approx(oracle.difference(trial, tau)[0], abs=1e-12)
    assert late.standard_error**2 == approx(oracle.difference(trial, tau, share * tau)[1])


@pytest.mark.parametrize(
    ("tau", "start", "message"),
    [
        (5, 5, "start before tau"),
        (5, -1, "start"),
        (None, 9, "earlier start"),
        (0.9, 0.5, "Choose times after"),
    ],
)
def test_an_impossible_window_is_refused(tau, start, message):
    with pytest.raises(ada.InputError, match=message):
        ada.rmst_test(tiny(), tau, start)


@pytest.mark.parametrize("baseline", BASELINES, ids=str)
@pytest.mark.parametrize(("alternative", "sign"), [("two-sided", 0), ("greater", 1), ("less", -1)])
def test_the_adaptive_window_has_the_most_extreme_z_of_its_family(baseline, alternative, sign):
    trial = random_trial(5, 48, step=0.02, **baseline)
    end = min(oracle.limit(trial), *(trial.time[trial.arm == arm].max() for arm in (0, 1)))
    family = [(a, b) for b in range(16, 21) for a in range(b) if 3 * a <= 2 * b]
    times = np.array(family) * end / 20
    effect, variance = np.transpose([oracle.difference(trial, b, a) for a, b in times])
    high = end if trial.strata is not None else 2 * end  # past a stratum, they become covariates
    result = ada.adaptive_window(trial, (0.8 * end, high), alternative=alternative, **POINT)
    expected = np.column_stack([times, effect, np.sqrt(variance)])
    assert result.windows.iloc[:, :4].to_numpy() == approx(expected)
    z = effect / np.sqrt(variance)
    best = np.argmax(sign * z if sign else abs(z))
    assert (*result.window, result.tau) == approx((*times[best], times[best, 1]))
    assert result.statistic == approx(z[best])


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@settings(max_examples=40)
@given(seed=seeds, step=st.sampled_from([None, 0.25]))
def test_it_rejects_exactly_when_some_interval_excludes_0(alternative, seed, step):
    trial = random_trial(seed, 80, step=step, ratio=0.55)
    options = {"n_calibrations": 99, "n_resamples": 0, "alternative": alternative, "rng": seed}
    result = ada.adaptive_window(trial, **options)
    excludes = (result.windows["low"] > 0) | (result.windows["high"] < 0)
    assert (result.pvalue <= 0.05) == excludes.any() == bool(result.periods)
    chosen = result.windows.set_index(["start", "end"]).loc[result.window]
    assert (chosen["low"], chosen["high"]) == approx(result.confidence_interval)


def test_no_window_goes_on_after_a_curve_has_dropped_to_zero():
    trial = tiny(event=[1, 1, 0, 1, 1, 1, 0, 1, 1, 0])  # control's last patient dies at 8
    result = ada.adaptive_window(trial, **POINT)
    assert (result.windows["end"].max(), oracle.limit(trial)) == (8, 10)
    assert any(note.startswith("No window ends after 8") for note in result.notes)
    assert set(ada.adaptive_window(trial, (9, 10), **POINT).windows["end"]) == {9}


def test_a_treatment_whose_survival_is_nowhere_higher_shows_no_benefit():
    # Its hazard is lower from 0.3 on, which a late-weighted log-rank test takes for a benefit.
    control = ada.PiecewiseExponential([1])
    worse = ada.PiecewiseExponential([2.5, 0.5, 1], [0, 0.3, 1.2])
    trial = ada.Scenario(control, worse, follow_up=2).sample(6000, 1)
    assert ada.logrank_test(trial, gamma=1, alternative="greater").pvalue < 0.025
    assert ada.adaptive_window(trial, alternative="greater", n_resamples=0, rng=1).pvalue > 0.025


@pytest.mark.parametrize("changes", [{}, {"allocation": 2, "dropout_rate": [1, 0.2]}], ids=str)
def test_it_keeps_its_level(changes):
    study = ada.simulate(
        {"like": "null"} | changes, 150, "window", n_trials=2000, n_calibrations=39, rng=1
    )
    row, error = study.summary().iloc[0], np.sqrt(0.05 * 0.95 / 2000)
    assert row["rejection_rate"] == approx(0.05, abs=3 * error)


def test_its_intervals_cover_every_window_at_once_when_the_curves_cross():
    scenario, covers = scenario_of("oncology_crossing"), []
    for seed in range(600):
        trial = scenario.sample(300, seed)
        rows = ada.adaptive_window(trial, n_calibrations=99, n_resamples=0, rng=seed).windows
        true = truth_of(scenario).effect(rows["end"]) - truth_of(scenario).effect(rows["start"])
        covers.append(not ((true < rows["low"]) | (true > rows["high"])).any())
    assert np.mean(covers) == approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / 600))


def test_it_finds_a_delayed_effect_that_ct_misses():
    options = {"tau_range": (1.35, 27), "n_trials": 300, "n_calibrations": 99, "rng": 1}
    study = ada.simulate("oncology_delay", 600, ["window", "ct_calibrated"], **options)
    window, ct = study.summary().to_dict("records")
    assert window["benefit_rate"] > 0.6 > 0.45 > ct["benefit_rate"]
    assert window["coverage"] > 0.9  # of the effect from the window's own start


@pytest.mark.parametrize("method", ["ct", "window"])
def test_the_corrected_estimate_has_less_bias_and_no_more_error(method):
    scenario, errors = scenario_of("ph"), []
    for seed in range(800):
        options = {"method": method, "n_calibrations": 0, "n_resamples": 100, "rng": seed}
        result = ada.adaptive_rmst(scenario.sample(300, seed), (0.2, 4.2), **options)
        true = np.diff(truth_of(scenario).effect(result.window))[0]
        assert result.estimate * (result.estimate - result.corrected_estimate) >= 0
        errors.append([result.estimate - true, result.corrected_estimate - true])
    plain, corrected = np.mean(errors, axis=0)
    error = np.std(errors) / np.sqrt(len(errors))
    assert abs(corrected) < plain / 2 + 2 * error < plain
    assert np.diff(np.mean(np.square(errors), axis=0)) < 0


def test_the_periods_keep_both_directions_and_do_not_overlap():
    def period(start, end, low, high):
        return Period(start, end, (low + high) / 2, Interval(low, high), 0.95)

    gain, loss = period(0, 4, 0.2, 1), period(6, 20, -5, -2)
    others = [period(0, 2, 0.1, 0.5), period(0, 20, -6, -2.1), period(4, 6, -1, 1)]
    assert established_periods([loss, *others, gain]) == (gain, loss)
    assert established_periods(others[1:]) == (others[1],)
    assert established_periods(others[2:]) == ()
