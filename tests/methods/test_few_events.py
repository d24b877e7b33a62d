"""Tests and intervals with few events, against their definitions and by simulation."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from samples import random_trial, seeds
from scipy import stats
from scipy.special import expit, logit

import adarmst_nb as ada
from adarmst_nb.analysis.tables import subgroups_of
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.rmst import FixedRmst

TAU = 24


def scenario(hazard, ratio=1, **conduct):
    arms = (ada.PiecewiseExponential([each]) for each in (hazard, hazard * ratio))
    return ada.Scenario(*arms, accrual_time=18, follow_up=TAU, **conduct)


def slow_limits(arm, n, span, z):
    """Of the time lost by an arm that is followed throughout."""
    share = 1 - arm.estimate / span
    step = z * arm.standard_error * np.sqrt(n / (n - 1)) / span / (share * (1 - share))
    skew = (1 - 2 * share) * step**2 / 6
    low, high = expit(logit(share) + np.array([-step - max(skew, 0), step - min(skew, 0)]))
    unseen = stats.norm.sf(z) ** (1 / n)
    return span * min(low, unseen), span * share, span * max(high, 1 - unseen)


@given(seeds)
def test_the_interval_is_the_mover_rule_on_each_arms_limits(seed):
    rng, arm = np.random.default_rng(seed), np.repeat([0, 1], [40, 15])
    dies = np.append(rng.exponential(3, 54), 0.5)
    dies[0] = 0.7
    found = ada.rmst_test(ada.Trial(dies.clip(max=2), dies < 2, arm), 1.9)
    z = stats.norm.isf(0.025)
    (l0, p0, u0), (l1, p1, u1) = (
        slow_limits(each, n, 1.9, z) for each, n in ((found.control, 40), (found.treatment, 15))
    )
    expected = p0 - p1 - np.hypot(p0 - l0, u1 - p1), p0 - p1 + np.hypot(u0 - p0, p1 - l1)
    assert found.confidence_interval == approx(expected)
    assert found.control.confidence_interval == approx((1.9 - u0, 1.9 - l0))


@given(seeds)
def test_the_p_value_is_the_level_at_which_the_interval_reaches_no_effect(seed):
    trial = random_trial(seed, 80, ratio=0.4, n_strata=2, n_covariates=1)
    found = ada.rmst_test(trial, 0.6, start=0.1)
    for part, nothing in (("", 0), ("ratio", 1), ("rmtl_ratio", 1)):
        pvalue = (getattr(found, part) if part else found).pvalue
        if 1e-6 < pvalue < 0.9:
            again = ada.rmst_test(trial, 0.6, start=0.1, confidence_level=1 - pvalue)
            ends = (getattr(again, part) if part else again).confidence_interval
            assert min(abs(end - nothing) for end in ends) < 1e-7


def test_with_many_events_it_is_the_wald_test():
    trial = random_trial(1, 10_000, ratio=0.9)
    ours, wald = (ada.rmst_test(trial, 2, test=test) for test in ("mover", "standard"))
    assert ours.confidence_interval == approx(wald.confidence_interval, abs=1e-4)
    assert (ours.estimate, ours.standard_error) == (wald.estimate, wald.standard_error)
    assert (ours.test, wald.test) == ("mover", "standard")


def test_the_binomial_bound_counts_only_those_who_are_followed():
    def lowest(control_times):
        time = np.append(control_times, [1, 2, 5])
        trial = ada.Trial(time, [0] * 40 + [1, 1, 0], [0] * 40 + [1] * 3)
        return ada.rmst_test(trial, 4).control.confidence_interval.low

    assert lowest([5] * 40) == approx(4 * stats.beta.ppf(0.025, 40, 1))
    assert lowest([5] * 10 + [0.1] * 30) < 4 * stats.beta.ppf(0.025, 15, 1)


@pytest.mark.parametrize(
    ("n", "allocation", "hazard", "conduct", "most"),
    [
        (200, 1 / 3, 0.004, {}, 0.03),
        (200, 3, 0.012, {}, 0.03),
        (300, 2, 0.004, {"strata_hazard_ratios": [0.5, 1, 2]}, 0.03),
        (20, 1, 0.03, {}, 0.036),
    ],
)
def test_each_side_keeps_its_level_where_the_wald_test_does_not(
    n, allocation, hazard, conduct, most
):
    null = scenario(hazard, allocation=allocation, **conduct)
    methods = [ada.Method("rmst", "ours"), ada.Method("rmst", "Wald", test="standard")]
    study = ada.simulate(null, n, methods, tau=TAU, n_trials=20_000, rng=1)
    ours, wald = study.summary()[["benefit_rate", "harm_rate"]].max(axis=1)
    assert 0.015 < ours <= most < wald


@pytest.mark.parametrize("method", ["window", "ct_calibrated", "dt_calibrated"])
@pytest.mark.parametrize("allocation", [1 / 3, 2])
def test_a_calibrated_test_has_half_of_its_level_on_each_side(method, allocation):
    options = {"tau_range": (3, TAU), "n_calibrations": 79, "n_trials": 5000, "rng": 1}
    study = ada.simulate(scenario(0.008, allocation=allocation), 200, method, **options)
    rates = study.summary()[["benefit_rate", "harm_rate"]].to_numpy()
    assert rates == approx(0.025, abs=0.007)  # three errors


def test_so_has_it_over_several_looks():
    options = {"tau_range": (3, TAU), "n_calibrations": 199, "n_trials": 2000, "rng": 1}
    looks = ada.Looks(times=[24, 36], spending="pocock")
    study = ada.simulate(scenario(0.02, allocation=1 / 3), 120, "window", looks=looks, **options)
    rates = study.summary()[["benefit_rate", "harm_rate"]].to_numpy()
    assert rates == approx(0.025, abs=0.0105)  # three errors


@pytest.mark.parametrize("method", ["window", "ct_calibrated"])
@pytest.mark.parametrize(("hazard", "ratio"), [(0.02, 0.5), (0.02, 2), (0.004, 0.5)])
def test_with_unequal_arms_an_interval_covers_and_agrees_with_its_test(method, hazard, ratio):
    options = {"tau_range": (3, TAU), "n_calibrations": 199, "n_trials": 1500, "rng": 1}
    study = ada.simulate(scenario(hazard, ratio, allocation=3), 200, method, **options)
    trials = study.to_frame()
    assert (trials["pvalue"] <= 0.05).equals((trials["low"] > 0) | (trials["high"] < 0))
    assert study.summary()["coverage"].item() > 0.933  # three errors


def test_a_stored_plan_keeps_its_one_critical_value_and_says_where_that_matters():
    stored = ada.read_plan(Path(__file__).parents[1] / "stored" / "plan_v1_window.yaml")
    today = ada.analysis_plan((180, 2500), time_unit="days", n_calibrations=999, n_resamples=0)
    assert "calibrated apart" in today.paragraph()
    assert "calibrated apart" not in stored.paragraph()
    arms = (ada.PiecewiseExponential([each]) for each in (2e-4, 1e-4))
    uneven, differing = ada.Scenario(*arms, follow_up=2500, allocation=3), 0
    for seed in range(12):
        trial = uneven.sample(200, seed)
        then, now = (ada.analyze(trial, plan=each, time_unit="days") for each in (stored, today))
        differs = then.primary.rejects != now.primary.rejects
        assert ("gives each side half of the level" in then.verdict.opening) == differs
        differing += differs
    assert differing


def test_it_keeps_its_level_against_a_margin():
    lost = [TAU - (1 - np.exp(-hazard * TAU)) / hazard for hazard in (0.004, 0.012)]
    options = {"tau": TAU, "margin": lost[1] - lost[0], "n_trials": 20_000, "rng": 1}
    study = ada.simulate(
        scenario(0.004, 3, allocation=1 / 3), 200, ["rmst", "rmst_standard"], **options
    )
    ours, wald = study.summary()["rejection_rate"]
    assert ours <= 0.03 < wald


@pytest.mark.parametrize("method", ["rmst", "window", "ct_calibrated", "hctu"])
def test_an_interval_covers_when_an_arm_often_has_no_event(method):
    options = {"n_calibrations": 199} if method in ("window", "ct_calibrated") else {}
    span = {"tau": TAU} if method == "rmst" else {"tau_range": (12, TAU)}
    study = ada.simulate(scenario(0.0003, 25), 200, method, n_trials=2000, rng=1, **span, **options)
    assert study.summary()["coverage"].item() > 0.93


def test_the_bound_on_an_infinite_hazard_ratio_is_the_binomial_one():
    """With so many at risk, each event falls on treatment with all but the same chance."""
    arm = np.repeat([0, 1], [30_000, 90_000])
    event = np.arange(120_000) >= 120_000 - 12
    trial = ada.Trial(np.where(event, np.arange(120_000) / 2e5, 1), event, arm)
    found = ada.cox_test(trial)
    share = stats.binomtest(12, 12).proportion_ci().low
    assert found.estimate == found.confidence_interval.high == np.inf
    assert found.confidence_interval.low == approx(share / (1 - share) / 3, rel=1e-3)
    assert found.pvalue == approx(2 * 0.75**12, rel=1e-3)
    one_sided = ada.cox_test(trial, alternative="less", confidence_level=0.975)
    assert one_sided.confidence_interval == approx(found.confidence_interval)


def test_with_no_event_in_an_arm_hctu_is_the_fixed_test_with_bonferronis_correction():
    time = np.append(np.arange(1, 13), np.full(48, TAU))
    trial = ada.Trial(time, time < TAU, np.arange(60) >= 30)
    found = ada.rmst_grid_test(trial, [6, 12, 18])
    fixed = ada.rmst_test(trial, found.tau, confidence_level=1 - 0.05 / 3)
    assert found.pvalue == approx(3 * fixed.pvalue)
    assert found.confidence_interval == approx(fixed.confidence_interval)


def test_covariates_sharpen_the_same_marginal_hazard_ratio():
    trials = [scenario(0.04, 0.6, covariate_hazard_ratios=[3]).sample(300, k) for k in range(400)]
    plain, adjusted = (
        np.array([(np.log(r.estimate), r.standard_error) for r in map(ada.cox_test, each)]).T
        for each in ([trial.with_baseline() for trial in trials], trials)
    )
    gaps = adjusted[0] - plain[0]
    assert abs(gaps.mean()) < 3 * stats.sem(gaps)
    assert adjusted[0].std() < 0.85 * plain[0].std()
    assert adjusted[1].mean() == approx(adjusted[0].std(), rel=0.1)


def test_the_test_of_interaction_keeps_its_level_with_thirty_subgroups():
    def rejects(seed, test):
        trial = scenario(0.04).sample(600, seed).with_subgroups(np.arange(600) % 30)
        (factor,) = subgroups_of(trial, FixedRmst(tau=TAU, test_name=test), Cox(), None).factors
        return factor.rmst_interaction_pvalue <= 0.05

    ours, wald = (sum(rejects(seed, test) for seed in range(60)) for test in ("mover", "standard"))
    assert ours <= 6 < wald  # more than 6 of 60 has a chance of 3% at the level


def test_in_large_subgroups_the_test_of_interaction_is_walds():
    rng, arm, group = np.random.default_rng(1), np.arange(9000) % 2, np.arange(9000) % 3
    time = rng.exponential(size=9000) / np.where((arm == 1) & (group == 0), 0.85, 1)
    trial = ada.Trial(time, np.ones(9000), arm, subgroups={"group": group})
    ours, wald = (
        ada.analyze(trial, method="rmst", tau=2, test=test).subgroups.factors[0]
        for test in ("mover", "standard")
    )
    assert ours.rmst_interaction_pvalue == approx(wald.rmst_interaction_pvalue, rel=0.05)
    assert ours.rmst_interaction_pvalue < 0.05
