"""What a study reports."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import PLAIN_STUDY_NAMES

import adarmst_nb as ada
from adarmst_nb.core.files import bundled
from adarmst_nb.simulation.study import clearly_above
from adarmst_nb.studies.paper import tau_tables


def test_every_method_runs_and_names_the_target_of_its_coverage():
    summary = (
        ada.simulate("tran", 200, PLAIN_STUDY_NAMES, n_trials=20, rng=1)
        .summary()
        .set_index("method")
    )
    targets = summary.groupby("coverage_target").groups
    assert set(targets["best tau"]) == {"ct_paper", "dt_paper", "hulc", "oracle"}
    assert set(targets["tau used"]) == {"rmst", "rmst_standard", "hctu", "window", "ct", "dt"}
    assert summary.loc["hctu", ["coverage", "coverage_at_best_tau"]].notna().all()
    assert summary["rejection_rate"].notna().all()


def test_the_summary_follows_from_the_trials():
    study = ada.simulate("ph", 200, ["dt_paper", "rmst"], n_trials=200, rng=1)
    dt, fixed = study.summary().itertuples()
    (_, dt_trials), (_, fixed_trials) = study.to_frame().groupby("method")

    def effect(tau):
        return (1 - np.exp(-0.75 * tau)) / 0.75 - (1 - np.exp(-tau))

    def covered(trials, target):
        return ((trials.low <= target) & (target <= trials.high)).mean()

    best = 0.2 + 4 * 4 / 9
    assert dt.rejection_rate == approx((dt_trials.pvalue <= 0.05).mean())
    assert dt.coverage == approx(covered(dt_trials, effect(best)))
    assert fixed.coverage == approx(covered(fixed_trials, effect(fixed_trials.tau)))
    deviation = dt_trials.tau - best
    expected = deviation.mean(), deviation.std(), np.sqrt((deviation**2).mean())
    assert (dt.tau_bias, dt.tau_sd, dt.tau_rmse) == approx(expected)


def test_the_monte_carlo_errors_match_the_spread_between_studies():
    runs = pd.concat(
        ada.simulate("early", 100, "dt_paper", n_trials=60, rng=seed).summary()
        for seed in range(40)
    )
    for measure in ("rejection_rate", "tau_bias", "tau_sd", "tau_rmse"):
        assert runs[measure].std() == approx(runs[f"{measure}_error"].mean(), rel=0.35)


def test_a_cell_does_not_depend_on_the_rest_of_the_study():
    alone = ada.simulate("cs", 100, "hulc", n_trials=10, rng=1).to_frame()
    among = ada.simulate(
        ["ph", "cs"], [60, 100], ["ct_paper", "hulc"], n_trials=10, rng=1
    ).to_frame()
    pd.testing.assert_frame_equal(among.tail(10).reset_index(drop=True), alone)


def test_trials_without_a_verdict_are_counted():
    study = ada.simulate("ph", 100, "rmst", tau=3, n_trials=100, rng=1)
    row, trials = study.summary().iloc[0], study.to_frame()
    assert 0 < row["n_failed"] == trials["pvalue"].isna().sum() < 100
    assert row["rejection_rate"] == (trials["pvalue"] <= 0.05).sum() / 100


def test_the_calibrated_test_keeps_its_level_where_the_wald_test_does_not():
    unequal = {"like": "null", "allocation": 2, "dropout_rate": [1, 0.2]}
    study = ada.simulate(
        unequal, 150, ["ct_calibrated", "dt_paper"], n_trials=2500, n_calibrations=39, rng=1
    )
    calibrated, wald = study.summary()["rejection_rate"]
    assert calibrated == approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 2500))
    assert wald > 0.09


def test_adjustment_saves_variance_without_bias():
    methods = [ada.Method("rmst", adjusted=adjusted) for adjusted in (False, True)]
    scenario = {"like": "null", "covariate_hazard_ratios": [3]}
    plain, adjusted = (
        ada.simulate(scenario, 600, methods, tau=1.5, n_trials=500, rng=1).summary().itertuples()
    )
    assert 1 - (adjusted.interval_width / plain.interval_width) ** 2 > 0.28
    assert adjusted.effect_sd == approx(
        adjusted.interval_width / 3.92, abs=4 * adjusted.effect_sd_error
    )
    assert abs(adjusted.effect_bias) < 4 * adjusted.effect_bias_error


def test_the_chosen_tau_behaves_as_in_the_papers_tables(shared):
    name = "paper_tau_tables.csv"
    assert (bundled("data") / name).read_text() == (shared / "reference" / name).read_text()
    study = ada.simulate(
        ["null", "delay_1"], 300, ["ct_paper", "dt_paper"], n_trials=500, n_resamples=0, rng=1
    )
    assert tau_tables(study)["agrees"].tolist() == [True] * 4
    assert tau_tables(ada.simulate("null", 300, "dt", n_trials=2, tau_range=(1, 2))).empty


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": ["logrank", "maxcomb"]}, "Did you mean 'maxcombo'"),
        ({"methods": ["ct", "ct"]}, "given twice"),
        ({"methods": {"name": "ct", "grid": 4}}, "ct does not use grid"),
        ({"methods": {"name": "ct", "penalty": -1}}, "penalty is -1"),
        ({"methods": {"name": "logrank", "rho": -1}}, "0 or more"),
        ({"methods": "hulc", "alternative": "greater"}, "no one-sided form"),
        ({"grid": 5}, "None of the methods uses grid"),
        ({"methods": "ct", "tau_range": (6, 9)}, "nobody in ph is followed past 5"),
        ({"n": [100, 1]}, "n is 1"),
        ({"methods": "ct_calibrated", "n_calibrations": 5}, "can never reject"),
        ({"tau_range": (9, 1)}, "the earlier first"),
        ({"n_trials": 0}, "n_trials is 0"),
        ({"n_trials": 10**9}, "past the limit"),
        ({"scenarios": []}, "no scenario"),
    ],
)
def test_mistakes_are_refused_before_any_work(changes, message, tmp_path):
    settings = {"scenarios": "ph", "n": 100, "methods": "logrank", "n_trials": 10} | changes
    with pytest.raises(ada.InputError, match=message):
        ada.simulate(**settings, checkpoint=tmp_path / "started")
    assert not (tmp_path / "started").exists()


def test_a_guess_past_the_shortest_stratum_leaves_the_level_as_it_is():
    scenario = {"like": "null", "strata_hazard_ratios": [1] * 6, "dropout_rate": 1}
    method = ada.Method("ct_calibrated", penalty=0.05)
    study = ada.simulate(scenario, 120, method, n_trials=3000, n_calibrations=39, rng=1)
    error = np.sqrt(0.05 * 0.95 / 3000)
    assert study.summary()["rejection_rate"][0] == approx(0.05, abs=3.5 * error)


def chooses_among(grid, scenario):
    taus = ada.simulate(scenario, 300, "dt_paper", n_trials=30, rng=1).to_frame()["tau"]
    return taus.nunique() > 1 and set(taus.round(9)) <= set(grid.round(9))


@pytest.mark.parametrize("start", [{"control": {"rates": [1]}}, {"like": "ph"}])
def test_hazards_that_happen_to_be_the_papers_do_not_bring_its_range_and_grid(start):
    for rate in (0.75, 0.7501):
        scenario = start | {"treatment": {"rates": [rate]}, "follow_up": 0.5}
        assert ada.true_curve(scenario).attrs["tau_range"] == approx((0.025, 0.5))
        assert chooses_among(np.linspace(0.025, 0.5, 6), scenario)


def test_the_papers_scenarios_keep_its_range_and_grid_under_any_name_and_with_no_effect():
    study = ada.simulate({"mine": {"like": "ph", "allocation": 2}}, 50, "logrank", n_trials=1)
    mine = study.scenarios["mine"]
    for scenario in (mine, mine.under_null(), *study.settings["scenarios"]):
        assert chooses_among(np.linspace(0.2, 4.2, 10), scenario)


def test_a_paper_scenario_that_is_given_other_hazards_loses_its_range():
    ph = ada.simulate("ph", 50, "logrank", n_trials=1).scenarios["ph"]
    afresh = {"control": {"rates": [1]}, "treatment": {"rates": [0.6]}, "dropout_rate": 0.5}
    expected = ada.true_curve(afresh | {"follow_up": 5}).attrs["tau_range"]
    changed = replace(ph, treatment=ada.PiecewiseExponential([0.6]))
    for scenario in (changed, changed.under_null(), ph.to_dict() | afresh):
        assert ada.true_curve(scenario).attrs["tau_range"] == expected != (0.2, 4.2)


def test_a_designs_type_one_error_is_that_of_the_test_that_it_sized():
    scenario = {"control": {"rates": [1]}, "treatment": {"rates": [0.4]}, "follow_up": 2}
    design = ada.design_trial(scenario, "dt_paper", n_trials=200, rng=1)
    used = design.size.settings
    null = design.scenarios["scenario 1"].under_null()
    options = {"tau_range": used["tau_range"], "grid": used["grid"], "rng": 1}
    expected = ada.simulate(null, design.size.n, "dt_paper", n_trials=200, **options).summary()
    assert len(used["grid"]) < 10
    pd.testing.assert_frame_equal(design.type_one_error("dt_paper", design.size.n, 200), expected)


def test_a_method_is_not_accused_of_what_few_trials_give_by_chance():
    def tail(least):
        return sum(math.comb(80, k) * 0.05**k * 0.95 ** (80 - k) for k in range(least, 81))

    found = clearly_above(np.arange(81) / 80, 80, 0.05)
    assert found.tolist() == [tail(k) < 0.00135 for k in range(81)]
    assert not found[10]  # though it is three standard errors out
