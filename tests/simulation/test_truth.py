"""The population's quantities, against the reference, closed forms and large samples."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import adarmst_nb as ada
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS, scenario_of
from adarmst_nb.simulation.truth import truth_of

EXPONENTIAL = ada.PiecewiseExponential([1])
SCENARIOS = {
    "Weibull, cured": {
        "control": {"shape": 0.7, "scale": 1},
        "treatment": {"shape": 1.6, "scale": 1, "cured": 0.3},
        "follow_up": 3,
    },
    "staggered, 2:1": {"like": "tran", "accrual_time": 2, "follow_up": 0.5, "allocation": 2},
    "unequal dropout": {"like": "cs", "dropout_rate": [1, 0.2]},
    "visits": {"like": "ph", "visit_interval": 0.4},
    "strata": {"like": "ph", "strata_hazard_ratios": [0.3, 1, 2]},
    "covariates": {"like": "early", "covariate_hazard_ratios": [3, 1.5], "allocation": 0.5},
    "a pause": {"like": "ph", "treatment": {"rates": [1, 0, 2], "change_points": [0, 0.3, 1]}},
}


def test_the_best_taus_and_effects_of_the_papers_scenarios(shared):
    expected = pd.read_csv(shared / "reference/scenario_truth.csv", keep_default_na=False)
    study = ada.simulate(list(PAPER_SCENARIOS), 50, ["ct", "dt", "hulc"], n_trials=1)
    for row in study.summary().itertuples():
        reference = expected.set_index("scenario").loc[row.scenario]
        effect = truth_of(PAPER_SCENARIOS[row.scenario]).effect(row.best_tau)
        assert row.best_tau == approx(reference[f"{row.method}_tau"], abs=0.002)
        assert effect == approx(reference[f"{row.method}_effect"], abs=0.002)


def test_without_censoring_the_variance_is_that_of_the_restricted_time():
    curve = ada.true_curve(ada.Scenario(EXPONENTIAL, EXPONENTIAL), (0.5, 3))
    tau = curve["tau"].to_numpy()
    one_arm = 1 - 2 * tau * np.exp(-tau) - np.exp(-2 * tau)
    assert curve["variance"].to_numpy() == approx(4 * one_arm, rel=1e-4)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_large_sample_agrees_with_the_truth(name):
    n, scenario = 200_000, scenario_of(SCENARIOS[name])
    trial, truth = scenario.sample(n, rng=1), truth_of(scenario)
    result = ada.rmst_test(trial, 1.5)
    assert result.estimate == approx(truth.effect(1.5), abs=4 * result.standard_error)
    assert n * result.standard_error**2 == approx(truth.variance(1.5), rel=0.02)
    assert sum(trial.events) / n == approx(truth.event_share(), abs=4 * 0.5 / n**0.5)
    mean, variance = truth.logrank(lambda time, survival: np.array([1 - survival]))
    z = ada.logrank_test(trial, 0, 1).statistic
    assert z == approx(mean[0] * np.sqrt(n / variance[0, 0]), abs=4)


def test_fitting_recovers_a_scenario():
    scenario = scenario_of(
        {
            "like": "ph",
            "accrual_time": 2,
            "follow_up": 1,
            "allocation": 2,
            "dropout_rate": [0.5, 0.1],
        }
    )
    fitted = ada.fit_scenario(scenario.sample(30_000, rng=1), n_pieces=3)
    assert fitted.control.rates == approx([1] * 3, rel=0.1)
    assert fitted.treatment.rates == approx([0.75] * 3, rel=0.1)
    assert fitted.dropout_rate == approx((0.5, 0.1), abs=0.04)
    assert (fitted.accrual_time, fitted.follow_up, fitted.allocation) == approx((2, 1, 2), abs=0.06)


def test_entry_in_an_instant_is_entry_all_at_once():
    instant = scenario_of({"like": "ph", "accrual_time": 1e-320, "follow_up": 2})
    at_once = scenario_of({"like": "ph", "accrual_time": 0, "follow_up": 2})
    times = np.array([0.5, 1.9, 2.1])
    assert instant.followed(times) == approx(at_once.followed(times))


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_survives_being_written_out(name):
    scenario = scenario_of(SCENARIOS[name])
    assert scenario_of(scenario.to_dict()) == scenario


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("trans", "Did you mean 'tran'"),
        ({"like": "ph", "treatment": {"rates": [-1]}}, "rates is -1"),
        ({"like": "ph", "treatment": {"rates": [1, 2, 3], "change_points": [0, 2, 1]}}, "rising"),
        ({"like": "ph", "treatment": {"rates": [1, 2]}}, "2 rates and 1 change_points"),
        ({"like": "ph", "treatment": {"shape": 2}}, "lacks 'scale'"),
        ({"like": "ph", "dropout": 1}, "Did you mean 'dropout_rate'"),
        ({"like": "ph", "dropout_rate": [1, 2, 3]}, "one rate"),
        ({"like": "ph", "follow_up": 0}, "Nobody is followed"),
        ({"control": {"rates": [1], "cured": 0.2}, "treatment": {"rates": [1]}}, "for ever"),
        ({"control": {"rates": [1]}}, "lacks 'treatment'"),
    ],
)
def test_a_bad_scenario_is_refused(description, message):
    with pytest.raises(ada.InputError, match=message):
        scenario_of(description)
