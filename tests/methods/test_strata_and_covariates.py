import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import random_trial, seeds

import adarmst_nb as ada

QUICK = {"n_resamples": 200, "n_calibrations": 200, "rng": 1}
TRIAL = random_trial(1, 200)
AGE = np.random.default_rng(1).normal(60, 10, 200)


def test_the_stratified_difference_is_the_weighted_average():
    trial = ada.load_example("colon", strata=["node4"])
    parts = [trial.subset(trial.strata.node4.to_numpy() == value) for value in (0, 1)]
    shares = np.array([len(part) / len(trial) for part in parts])
    results, whole = [ada.rmst_test(part, 1826) for part in parts], ada.rmst_test(trial, 1826)
    assert whole.estimate == approx(shares @ [result.estimate for result in results])
    assert whole.standard_error**2 == approx(shares**2 @ [r.standard_error**2 for r in results])


def test_one_stratum_gives_the_unstratified_result():
    stratified = TRIAL.with_baseline(strata={"site": ["A"] * 200})
    assert dict(ada.compare(stratified, **QUICK)) == dict(ada.compare(TRIAL, **QUICK))


@settings(max_examples=20)
@given(seeds, st.sampled_from([1e-6, 3.0, 1e6]), st.sampled_from([0.0, -1e3]))
def test_rescaling_or_shifting_a_covariate_changes_nothing(seed, scale, shift):
    trial = random_trial(seed, 80, n_covariates=2)
    moved = trial.with_baseline(covariates=(trial.covariates + shift) * scale)
    one, other = (ada.adaptive_rmst(t, **QUICK).to_frame() for t in (trial, moved))
    pd.testing.assert_frame_equal(one, other, rtol=1e-6)


@pytest.mark.parametrize("n_strata", [0, 2])
def test_the_adjusted_hazard_ratio_is_that_of_the_oracle(n_strata):
    trial = random_trial(1, 40, n_strata=n_strata, n_covariates=2)
    plain, found = ada.cox_test(trial.with_baseline(strata=trial.strata)), ada.cox_test(trial)
    nudges = 1 + 1e-20j * np.eye(len(trial))
    residuals = np.array([oracle.cox_score(trial, plain.estimate, w) for w in nudges]).imag / 1e-20
    influence = plain.standard_error**2 * residuals
    robust = influence @ influence
    log_ratio, variance = oracle.adjusted(trial, np.log(plain.estimate), robust, influence)
    assert np.log(found.estimate) == approx(log_ratio)
    # The model's variance falls by the same share as the robust one.
    assert (found.standard_error / plain.standard_error) ** 2 == approx(variance / robust)


def test_a_category_is_its_indicators():
    grade = np.array(["low", "mid", "high"])[np.arange(200) % 3]
    by_name = ada.rmst_test(TRIAL.with_baseline(covariates={"grade": grade}), 1)
    indicators = pd.get_dummies(grade, dtype=float).iloc[:, :2]
    assert by_name.estimate == approx(
        ada.rmst_test(TRIAL.with_baseline(covariates=indicators), 1).estimate
    )


@pytest.mark.parametrize(
    ("extra", "words"),
    [(np.ones(200), "is constant"), (2 * AGE + 1, "collinear"), (TRIAL.arm, "collinear")],
)
def test_a_useless_column_is_left_out_with_a_note(extra, words):
    result = ada.rmst_test(TRIAL.with_baseline(covariates={"age": AGE, "extra": extra}), 1)
    alone = ada.rmst_test(TRIAL.with_baseline(covariates={"age": AGE}), 1)
    assert result.standard_error == approx(alone.standard_error)
    assert any(words in note and "extra" in note for note in result.notes)


def test_a_missing_covariate_names_the_patient():
    with pytest.raises(ada.InputError, match="'age' is missing or infinite for patient 3 "):
        TRIAL.with_baseline(covariates={"age": np.where(np.arange(200) == 2, np.nan, AGE)})


def test_each_covariate_needs_five_events():
    trial = random_trial(1, 40, n_covariates=3)
    enough, too_few = (
        ada.Trial(trial.time, np.arange(40) < events, trial.arm, covariates=trial.covariates)
        for events in (15, 14)
    )
    assert ada.rmst_test(enough).estimate != ada.rmst_test(enough.with_baseline()).estimate
    with pytest.raises(ada.InputError, match="14 events support at most 2"):
        ada.rmst_test(too_few)


def test_methods_that_ignore_covariates_say_so():
    results = ada.compare(TRIAL.with_baseline(covariates={"age": AGE}), **QUICK)
    ignoring = {
        k for k, r in results.items() if "This method does not use the covariates." in r.notes
    }
    assert ignoring == {"hulc", "hctu", "logrank", "maxcombo", "mwlr"}


def test_a_stratum_without_an_arm_is_named_and_can_be_pooled():
    trial = TRIAL.with_baseline(strata={"site": ["Oslo"] + ["Rome"] * 99 + ["Bern"] * 100})
    assert "'site = Oslo' lacks an arm, so the strata are" in ada.rmst_test(trial).notes[0]
    pooled = trial.pool_strata(10)
    assert len(pooled) == 200
    assert "Oslo" in repr(ada.adaptive_rmst(pooled, **QUICK))


def test_a_stratum_that_cuts_follow_up_short_is_named():
    trial = TRIAL.with_baseline(strata={"site": np.where(TRIAL.time < 0.5, "Oslo", "Rome")})
    assert "'site = Oslo' ends at 0.4" in ada.rmst_test(trial).notes[0]


@pytest.mark.parametrize(("end", "tau"), [(36, 36), (35.9, 40)])
def test_strata_are_kept_if_they_all_reach_nine_tenths_of_the_follow_up(end, tau):
    """The last patient in each arm is censored: at 40 in one stratum, and at `end` in the other."""
    steps = np.tile(np.arange(1, 21) / 20, 4)
    site, arm = np.repeat([0, 1], 40), np.tile(np.repeat([0, 1], 20), 2)
    trial = ada.Trial(steps * np.where(site, end, 40), steps < 1, arm, strata={"site": site})
    assert ada.rmst_test(trial).tau == tau


def test_with_strata_a_guess_past_the_follow_up_leaves_the_level_as_it_is():
    """A null draw has less follow-up than the trial, and must not pay more penalty for that."""
    scenario = {"like": "oncology_null", "strata_hazard_ratios": [0.9, 1.1]}
    method = ada.Method("ct_calibrated", tau_range=(2, 100), tau_guess=100, penalty=1e-3)
    study = ada.simulate([scenario], 300, method, n_trials=1000, n_calibrations=99, rng=1)
    rate = (study.to_frame()["pvalue"] <= 0.2).mean()
    assert rate == approx(0.2, abs=3.5 * np.sqrt(0.16 / 1000))


@pytest.mark.parametrize(("n_treated", "is_noted"), [(60, False), (59, True)])
def test_the_wald_test_warns_if_an_arm_has_under_fifteen_patients_a_stratum(n_treated, is_noted):
    trial = random_trial(1, 200, n_strata=4)
    trial = trial.subset((trial.arm == 0) | (np.arange(200) // 2 < n_treated))
    notes = ada.rmst_test(trial, 0.3, test="standard").notes
    assert any("too small" in note for note in notes) == is_noted


def test_strata_that_end_early_become_covariates_which_keep_the_follow_up(shared):
    path = shared / "data/files/ADTTE.rda"
    arms = {"control": "vismab x 52 weeks", "treatment": "tablemab x 52 weeks", "method": "rmst"}
    stratified = ada.analyze(path, strata=["STR01", "STR02"], **arms)
    assert "the strata are adjusted for" in ada.display.section(stratified, "explanation").text
    assert stratified.primary.tau == ada.analyze(path, **arms).primary.tau
