import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import STUDY_NAMES
from scipy.integrate import quad
from scipy.stats import norm

import adarmst_nb as ada
from adarmst_nb.design.power import extrapolated
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.method import study_names

Z = norm.ppf(0.975) + norm.ppf(0.8)
RATES = (1, 0.75)  # of the scenario ph, which has dropout at 0.5 and ends at 5


def test_the_logrank_size_is_schoenfelds():
    size = ada.sample_size("ph", "logrank", n_trials=4000, rng=1)
    events = 4 * Z**2 / np.log(0.75) ** 2
    chance = np.mean([rate / (rate + 0.5) * (1 - np.exp(-5 * (rate + 0.5))) for rate in RATES])
    assert (size.n, size.approximate_n, size.events) == approx(
        (events / chance,) * 2 + (events,), rel=0.05
    )
    assert size.power == approx(0.8, abs=4 * size.power_error)


def test_the_fixed_rmst_size_has_a_closed_form():
    def area(rate, start):
        return (np.exp(-rate * start) - np.exp(-rate * 2)) / rate

    def variance(rate):
        return quad(lambda t: area(rate, t) ** 2 * rate * np.exp((rate + 0.5) * t), 0, 2)[0]

    n = Z**2 * 2 * sum(map(variance, RATES)) / (area(0.75, 0) - area(1, 0)) ** 2
    size = ada.sample_size("ph", "rmst", tau=2, n_trials=4000, rng=1)
    assert (size.n, size.approximate_n) == approx((n, n), rel=0.05)


def test_a_penalty_that_holds_tau_at_the_guess_gives_the_size_of_that_fixed_tau():
    held = ada.Method("dt_calibrated", grid=[0.5, 1, 3], tau_guess=0.5, penalty=100)
    adaptive, fixed = (
        ada.sample_size("ph", method, n_trials=200, rng=1).approximate_n
        for method in (held, ada.Method("rmst", tau=0.5))
    )
    assert adaptive == approx(fixed, rel=0.05)


def test_an_adaptive_size_gives_its_power_in_other_trials():
    scenario = {"like": "tran", "accrual_time": 2, "follow_up": 1.5, "allocation": 2}
    options = {"alternative": "greater", "confidence_level": 0.975}
    size = ada.sample_size(scenario, "ct_calibrated", n_trials=3000, rng=1, **options)
    study = ada.simulate(scenario, size.n, "ct_calibrated", n_trials=1000, rng=2, **options)
    assert size.arm_sizes[1] == 2 * size.arm_sizes[0]
    assert study.summary()["rejection_rate"][0] == approx(
        0.8, abs=3.5 * np.sqrt(0.16 / 1000 + 0.16 / 2000)
    )


@pytest.mark.study
@pytest.mark.parametrize("method", STUDY_NAMES)
def test_every_methods_size_gives_its_power_in_other_trials(method):
    strong = {"like": "ph", "treatment": {"rates": [0.4]}}
    if study_names()[method][0].needs_competing_risks:
        strong["competing_rate"] = 0.3
    size = ada.sample_size(strong, method, n_trials=2400, rng=1)
    other = ada.simulate(strong, size.n, method, n_trials=2000, rng=2).summary()
    # The search averages 82% of its trials.
    error = np.sqrt(0.16 / (0.82 * 2400) + 0.16 / 2000)
    assert other["rejection_rate"][0] == approx(0.8, abs=3.5 * error)
    assert size.power == approx(0.8, abs=3.5 * np.hypot(size.power_error, error))


def test_few_draws_extrapolate_to_the_power_with_many():
    rng = np.random.default_rng(1)
    exact = 2 * norm.sf(np.abs(rng.normal(Z, size=400_000)))
    few = (1 + rng.binomial(79, exact)) / 80
    assert np.mean(few <= 0.05) < 0.79
    assert extrapolated(few, 0.05).mean() == approx(np.mean(exact <= 0.05), abs=0.003)


def test_the_power_curve_is_unbiased_and_states_its_error():
    runs = pd.concat(
        ada.power_curve("tran", "dt_paper", [150], n_trials=100, rng=seed) for seed in range(30)
    )
    plain = ada.simulate("tran", 150, "dt_paper", n_trials=3000, rng=99).summary().iloc[0]
    assert runs["power"].mean() == approx(
        plain["rejection_rate"], abs=5 * plain["rejection_rate_error"]
    )
    assert runs["power"].std() == approx(runs["power_error"].mean(), rel=0.4)


def test_the_reach_of_follow_up_against_simulation():
    scenario = scenario_of({"like": "ph", "accrual_time": 3, "follow_up": 1, "allocation": 2})
    trials = [scenario.sample(300, seed) for seed in range(1000)]
    at_risk = np.array([np.bincount(t.arm[t.time >= 2.5], minlength=2) for t in trials])
    row = ada.follow_up_reach(scenario, 300, 2.5).iloc[0]
    assert row.iloc[:2].to_numpy() == approx(at_risk.mean(axis=0), abs=0.25)
    assert row["chance"] == approx(at_risk.all(axis=1).mean(), abs=4 * 0.5 / 1000**0.5)


@pytest.mark.parametrize(
    ("scenario", "method", "options", "message"),
    [
        ("null", "ct_calibrated", {}, "no effect"),
        ("null", "logrank", {}, "no effect"),
        ("delay_2", "rmst", {"tau": 0.3}, "no effect"),
        ("ph", "ct_calibrated", {"alternative": "less"}, "wrong direction"),
        ("ph", "logrank", {"alternative": "less"}, "wrong direction"),
        ({"like": "ph", "treatment": {"rates": [0.99]}}, "ct_calibrated", {}, "does not reach 80%"),
        ("ph", "logrank", {"power": 80}, "between 0 and 1"),
        ("ph", "logrank", {"power": 0.01}, "no more than the test's level"),
        ("ph", "rmst", {"tau": 6}, "followed past 5"),
    ],
)
def test_a_hopeless_design_is_refused_without_simulating(
    scenario, method, options, message, monkeypatch
):
    monkeypatch.setattr("adarmst_nb.design.size.simulate_candidate", None)
    with pytest.raises(ada.InputError, match=message):
        ada.sample_size(scenario, method, **options)


def test_a_design_has_no_worst_case_if_a_scenario_is_out_of_reach():
    design = ada.design_trial(["tran", "null"], "ct_calibrated", n_trials=200, rng=1)
    assert design.sizes["ct_calibrated"]["tran"].n > 0
    assert design.worst_case("ct_calibrated") is None
    assert "In null: The scenario has no effect" in repr(design)


def test_a_primary_that_cannot_reach_the_power_is_not_replaced_by_another_method():
    with pytest.raises(ada.NotEstimableError, match="no effect that rmst could see"):
        ada.design_trial("delay_2", "logrank", method="rmst", tau=0.3, n_trials=200)
