"""The default test of a fixed RMST where the end of a curve rests on very few patients."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from pytest import approx
from samples import seeds
from scipy import stats

import adarmst_nb as ada

Z = stats.norm.isf(0.025)


def with_control(time, event):
    """A trial of that control arm, and a treatment arm that is followed up to time 100."""
    treated = np.linspace(1, 100, 50)
    arm = np.repeat([0, 1], [len(time), 50])
    return ada.Trial(np.append(time, treated), np.append(event, treated < 60), arm)


@pytest.mark.parametrize(
    ("patients", "conduct"),
    [
        (300, {"dropout_rate": (1, 0.2)}),
        (400, {"dropout_rate": 0.5, "allocation": 7}),
        (300, {"dropout_rate": (1, 0.2), "strata_hazard_ratios": [0.7, 1.4]}),
    ],
)
def test_at_the_default_tau_each_side_keeps_near_its_level(patients, conduct):
    law = ada.PiecewiseExponential([0.3])
    null = ada.Scenario(law, law, follow_up=20, **conduct)
    study = ada.simulate(null, patients, ["rmst", "rmst_standard"], n_trials=4000, rng=1)
    ours, wald = study.summary()[["benefit_rate", "harm_rate"]].max(axis=1)
    assert ours < 0.025 + 4 * np.sqrt(0.025 * 0.975 / 4000)
    assert wald > 0.07


def test_one_last_death_after_heavy_dropout_does_not_establish_a_benefit():
    # Nothing is known of control after time 10, where its only remaining patient dies.
    trial = with_control(np.arange(1.0, 11), np.arange(1, 11) == 10)
    ours, wald = (ada.rmst_test(trial, test=test) for test in ("mover", "standard"))
    assert (ours.tau, ours.estimate) == (wald.tau, wald.estimate)
    assert wald.pvalue < 1e-10
    assert ours.confidence_interval.low < 0
    assert ours.control.confidence_interval.high == approx(100)


def test_in_a_trial_with_staggered_entry_the_interval_stays_near_walds():
    ours, wald = (ada.rmst_test("colon", test=test) for test in ("mover", "standard"))
    assert ours.confidence_interval == approx(wald.confidence_interval, rel=0.03)


def test_an_arm_that_dies_out_under_full_follow_up_is_still_shown_to_be_worse():
    found = ada.rmst_test(with_control(np.linspace(1, 10, 50), np.ones(50, dtype=bool)))
    assert found.tau == 100
    assert found.pvalue < 1e-6


@given(seeds)
def test_the_upper_limit_reaches_the_area_that_the_last_patient_would_keep_by_surviving(seed):
    rng = np.random.default_rng(seed)
    time, event, start = np.sort(rng.uniform(1, 20, 30)), rng.random(30) < 0.5, rng.uniform(0, 30)
    event[-1] = True
    found = ada.rmst_test(with_control(time, event), 90, start)
    kept = oracle.rmst(time, np.append(event[:-1], False), 90, start)[0]
    assert found.control.estimate == approx(oracle.rmst(time, event, 90, start)[0], abs=1e-9)
    assert found.control.confidence_interval.high >= kept - 1e-9


@given(seeds)
def test_the_lower_limit_allows_for_a_fall_that_the_last_patients_could_have_escaped(seed):
    rng = np.random.default_rng(seed)
    time = np.append(np.sort(rng.uniform(1, 10, 198)), [rng.uniform(10, 90), 90])
    event, start = (rng.random(200) < 0.1) & (np.arange(200) < 150), rng.uniform(0, 10)
    areas = np.array([oracle.rmst(time, event, 90, max(each, start))[0] for each in time[-6:-1]])
    at_risk = np.arange(5, 0, -1)
    weakest = np.argmax(areas / (at_risk + 1))
    fall = 1 - np.exp(-(Z**2) / at_risk[weakest])
    found = ada.rmst_test(with_control(time, event), 90, start).control
    assert found.confidence_interval.low == approx(found.estimate - fall * areas[weakest])
