"""Covariates and strata that reveal the arm, and those that only look as if they might."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import INPUTS, random_trial
from scipy.stats import binom

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.inference.prepared import DesignMatrix, least_likely

COLON = INPUTS / "colon_near_arm_covariate.csv"
QUICK = {"n_resamples": 0, "n_calibrations": 99, "rng": 1}
TRIAL = random_trial(1, 400)
REFUSED = "by far more than chance allows"


@pytest.mark.parametrize("name", ["dose_mg", "received"])
@pytest.mark.parametrize("method", [ada.rmst_test, ada.adaptive_rmst, ada.compare, ada.rmst_curve])
def test_a_covariate_that_reveals_the_arm_is_refused(method, name):
    with pytest.raises(ada.InputError, match=f"'{name}' differs between the arms {REFUSED}"):
        method(ada.read_trial(COLON, covariates=[name]))


def test_the_command_refuses_it_whichever_method_answers(capsys):
    assert main(["analyze", str(COLON), "--covariates", "dose_mg", "--method", "hulc"]) == 2
    assert "keep only baseline variables in --covariates" in capsys.readouterr().err


def test_a_method_that_ignores_it_still_runs():
    trial = ada.read_trial(COLON, covariates=["dose_mg"])
    assert ada.logrank_test(trial).pvalue == ada.logrank_test(trial.with_baseline()).pvalue


def test_a_category_a_combination_and_a_column_with_an_outlier_are_refused():
    age, noise = np.random.default_rng(1).normal(size=(2, 400))
    drug = TRIAL.arm + noise / 4
    for covariates, named in [
        ({"age": age, "dose": np.array(["none", "low", "high"])[TRIAL.arm * (1 + (age > 0))]}, 1),
        ({"age": age, "dose": np.append(drug[:-1], 99_999)}, 1),
        ({"age": 50 * age, "dose": 50 * age + drug}, 2),
    ]:
        subject = "The covariate 'dose'" if named == 1 else "Together, 'age', 'dose'"
        with pytest.raises(ada.InputError, match=f"{subject} differs? between"):
            ada.rmst_test(ada.Trial(TRIAL.time, TRIAL.event, TRIAL.arm, covariates=covariates))


def test_strata_that_reveal_the_arm_are_refused():
    with pytest.raises(ada.InputError, match="strata all but reveal the arm"):
        ada.logrank_test(ada.read_trial(COLON, strata=["received"]))


def test_allocation_may_differ_by_stratum():
    site = np.arange(400) // 200
    arm = (np.arange(400) % 5 == 0) ^ site  # 1:4 at one site, and 4:1 at the other
    age = site + np.random.default_rng(1).normal(size=400) / 4
    # One site's short follow-up does not end the check of the whole follow-up.
    time = np.where(site, np.minimum(TRIAL.time, 0.5), TRIAL.time)
    trial = ada.Trial(time, TRIAL.event & (time == TRIAL.time), arm, covariates={"age": age})
    with pytest.raises(ada.InputError, match="different ratios, name them in strata="):
        ada.rmst_test(trial)
    analysis = ada.analyze(trial.with_baseline(strata=site, covariates=age), **QUICK)
    assert any("from 20% to 80% of a stratum" in note for note in analysis.result.notes)
    look = analysis.second_look
    assert (look.ignores, len(look.left_out), look.whole.end > 2) == ((), 1, True)


@pytest.mark.parametrize("share", [0.5, 0.9])
def test_the_bound_holds_over_every_allocation_of_a_small_trial(share):
    # Patients with one value are alike, so only how many of them are treated matters.
    sizes = (2, 16)
    design = DesignMatrix(np.repeat([[1.0], [0.0]], sizes, axis=0), ["rare"], [])
    rows = []
    for treated in product(*(range(size + 1) for size in sizes)):
        arm = np.concatenate([np.arange(n) < k for n, k in zip(sizes, treated, strict=True)])
        rows.append(
            (least_likely(design, 1 * arm, 0 * arm)[0], binom.pmf(treated, sizes, share).prod())
        )
    bound, chance = pd.DataFrame(rows).sort_values(0).to_numpy().T
    assert chance.sum() == approx(1)
    assert (chance.cumsum() <= bound + 1e-12).all()


def test_the_bound_holds_in_matched_pairs():
    """One of each pair has the flag, and one is treated, by the toss of a coin."""
    pair, flag = np.repeat(np.arange(16), 2), np.tile([0, 1], 16)
    design = DesignMatrix(1.0 * flag[:, None], ["flag"], [])
    for n_alike in range(9, 17):
        arm = np.where(pair < n_alike, flag, 1 - flag)
        assert least_likely(design, arm, pair)[0] >= 2 * binom.sf(n_alike - 1, 16, 0.5)


def test_a_rare_category_wholly_in_the_small_arm_is_chance():
    # Pearson's chi-square is 46 here, with p = 1e-11, though the chance is 8e-6.
    arm, rare = np.arange(400) % 10 == 0, np.isin(np.arange(400), [0, 10, 20, 30, 40])
    trial = ada.Trial(TRIAL.time, TRIAL.event, arm, covariates={"rare": rare})
    assert ada.rmst_test(trial, 1).estimate != ada.rmst_test(trial.with_baseline(), 1).estimate


def test_a_simulated_trial_is_never_refused(monkeypatch):
    monkeypatch.setattr("adarmst_nb.inference.prepared.FALSE_ALARM", np.inf)
    hazard = ada.PiecewiseExponential([1])
    scenario = ada.Scenario(hazard, hazard, follow_up=3, covariate_hazard_ratios=[2])
    with pytest.raises(ada.InputError, match=REFUSED):
        ada.rmst_test(scenario.sample(60, 1), 1)
    study = ada.simulate([scenario], 60, ["rmst"], n_trials=5, tau=1, workers=1, rng=1)
    assert study.summary()["n_failed"].tolist() == [0]
