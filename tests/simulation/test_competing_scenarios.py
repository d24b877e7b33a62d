"""Scenarios with a competing hazard, against closed forms and a plain Aalen-Johansen estimate."""

import numpy as np
import pytest
from pytest import approx

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.engine.randoms import randoms_of
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.scenario import trials_of
from adarmst_nb.simulation.truth import truth_of

RELAPSE = {"like": "ph", "competing_rate": [0.2, 0.8]}
VARIATIONS = {
    "plain": {},
    "on treatment only": {"competing_rate": [0, 1]},
    "Weibull, cured": {"treatment": {"shape": 1.6, "scale": 1, "cured": 0.3}},
    "staggered, 2:1": {"accrual_time": 2, "follow_up": 0.5, "allocation": 2},
    "unequal dropout": {"dropout_rate": [1, 0.2]},
    "visits": {"visit_interval": 0.4},
    "strata and covariates": {"strata_hazard_ratios": [0.3, 9], "covariate_hazard_ratios": [2]},
}


def time_lost(time, event, competing, tau):
    """Return the area under one arm's Aalen-Johansen curve, for each trial (row)."""
    order = np.lexsort((~(event | competing), time))
    time, event, competing = (np.take_along_axis(x, order, -1) for x in (time, event, competing))
    at_risk = np.arange(time.shape[-1], 0, -1)
    free = np.cumprod(1 - (event | competing) / at_risk, axis=-1)
    before = np.insert(free[..., :-1], 0, 1, axis=-1)
    return (before * event / at_risk * np.maximum(tau - time, 0)).sum(axis=-1)


def difference(trials, tau):
    columns = trials.time, trials.event, trials.competing > 0
    control, treatment = (
        time_lost(*(x[..., trials.arm == a] for x in columns), tau) for a in (0, 1)
    )
    return control - treatment


def test_the_exponential_case_by_hand():
    """Without censoring, an arm's estimate is the mean of (tau − T)+ over those with the event."""
    hazards, competing = np.array([[1.0], [0.6]]), np.array([[0.2], [0.8]])
    scenario = ada.Scenario({"rates": [1]}, {"rates": [0.6]}, competing_rate=(0.2, 0.8))
    curve = ada.true_curve(scenario, (0.5, 3))
    tau, total = curve["tau"].to_numpy(), hazards + competing
    free = (1 - np.exp(-total * tau)) / total
    mean = hazards / total * (tau - free)
    square = hazards / total * (tau**2 - 2 * (tau - free) / total)
    assert curve["effect"].to_numpy() == approx(mean[0] - mean[1], rel=1e-5)
    assert curve["variance"].to_numpy() == approx(2 * (square - mean**2).sum(axis=0), rel=1e-3)
    events = ada.expected_events(scenario, 200, [2, 1e6])
    incidence = hazards / total * (1 - np.exp(-total * [2, 1e6]))
    assert events[["events_control", "events_treatment"]].T.values == approx(100 * incidence, 1e-3)
    reach = ada.follow_up_reach(scenario, 200, [2]).iloc[0, :2].to_numpy()
    assert reach == approx(100 * np.exp(-2 * total.ravel()), rel=0.005)


@pytest.mark.parametrize("name", VARIATIONS)
def test_a_huge_trial_agrees_with_the_truth(name):
    n, scenario = 200_000, scenario_of(RELAPSE | VARIATIONS[name])
    trial, truth = scenario.sample(n, rng=1), truth_of(scenario, False)
    error = np.sqrt(truth.variance(1.5) / n)
    assert difference(trial, 1.5) == approx(truth.effect(1.5), abs=4 * error)
    assert sum(trial.events) / n == approx(truth.event_share(), abs=4 * 0.5 / n**0.5)
    expected = ada.expected_events(scenario, n, [scenario.duration])["events"].item()
    assert expected == approx(n * truth.event_share(), rel=0.002)
    assert (trial.time >= 1.5).mean() == approx(truth.at_risk(1.5)[0, :, 0] @ scenario.shares, 0.15)


@pytest.mark.parametrize("name", ["plain", "staggered, 2:1", "unequal dropout", "visits"])
def test_the_covariance_is_that_of_many_trials(name):
    n, count, scenario = 600, 3000, scenario_of(RELAPSE | VARIATIONS[name])
    trials = trials_of(scenario, randoms_of([1], range(count), n, scenario.n_normals)[0])
    taus = np.array([0.7, 1.5])
    true = truth_of(scenario).covariance(np.minimum.outer(taus, taus), np.maximum.outer(taus, taus))
    found = n * np.cov([difference(trials, tau) for tau in taus])
    assert found == approx(true, rel=4 * np.sqrt(2 / count))


def test_no_effect_gives_treatment_both_of_controls_hazards():
    for rates in [0.2, 0.8], [0, 1]:
        null = scenario_of(RELAPSE | {"competing_rate": rates}).under_null()
        assert null.competing_rates == approx([rates[0]] * 2)
        assert null.has_no_effect
        assert null.sample(50, 1).competing is not None
        assert ada.true_curve(null)["effect"].abs().max() == 0
    assert not scenario_of({"like": "null", "competing_rate": [0.2, 0.8]}).has_no_effect


def test_a_rate_of_0_is_no_competing_hazard():
    scenario = scenario_of({"like": "ph", "competing_rate": [0, 0]})
    assert scenario.to_dict() == scenario_of("ph").to_dict()
    assert scenario.sample(50, 1).competing is None


def test_an_analysis_at_a_number_of_events_counts_and_cuts_both_causes():
    scenario = scenario_of(RELAPSE | {"accrual_time": 1, "events": 60})
    cut, whole = scenario.sample(300, 1), scenario_of(RELAPSE | {"accrual_time": 1}).sample(300, 1)
    assert sum(cut.events) == 60
    date = (cut.entry + cut.time).max()
    assert cut.competing.sum() == whole.competing[whole.entry + whole.time <= date].sum()


def test_fitting_recovers_the_competing_hazards_and_refuses_weights():
    trial = scenario_of(RELAPSE).sample(30_000, rng=1)
    fitted = ada.fit_scenario(trial, n_pieces=1)
    assert fitted.competing_rate == approx((0.2, 0.8), rel=0.1)
    assert fitted.dropout_rate == approx((0.5, 0.5), rel=0.1)
    assert (*fitted.control.rates, *fitted.treatment.rates) == approx((1, 0.75), rel=0.1)
    weighted = ada.Trial(trial.time, trial.event, trial.arm, case_weights=1 + trial.arm)
    with pytest.raises(ada.InputError, match="case weights"):
        ada.fit_scenario(weighted)


@pytest.mark.parametrize(
    ("scenario", "method", "options", "message"),
    [
        (RELAPSE | {"competing_rate": -1}, "logrank", {}, "competing_rate is -1"),
        (RELAPSE | {"competing_rate": [1, 2, 3]}, "logrank", {}, "competing_rate as one rate"),
        ("ph", "gray", {}, "gray .* competing_rate"),
        ("ph", "finegray", {}, "finegray .* competing_rate"),
        (RELAPSE, "hulc", {}, "hulc .* competing risks"),
        (RELAPSE, "logrank", {"looks": {"events": [20, 40]}}, "looks cannot .* competing risks"),
    ],
)
def test_what_cannot_be_simulated_is_refused(scenario, method, options, message):
    with pytest.raises(ada.InputError, match=message):
        ada.simulate(scenario, 100, method, n_trials=2, **options)


def test_the_intervals_cover_the_true_difference_in_time_lost():
    methods = [ada.Method("rmst", tau=1.5), "window", "dt_calibrated", "oracle"]
    options = {"tau_range": (0.2, 2), "n_calibrations": 199}  # which follow-up is sure to reach
    rows = ada.simulate(RELAPSE, 400, methods, n_trials=2000, rng=1, **options).summary()
    assert (rows["coverage"] > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 2000)).all()
    assert abs(rows["effect_bias"][0]) < 3 * rows["effect_bias_error"][0]


def test_a_size_has_its_power_in_trials_that_are_simulated_here():
    """Nobody is censored before tau, so Welch's z on each patient's time lost stands in."""
    hazards, competing, tau = np.array([[0.05], [0.035]]), np.array([[0.01], [0.02]]), 24
    scenario = ada.Scenario(
        {"rates": [0.05]}, {"rates": [0.035]}, competing_rate=(0.01, 0.02), follow_up=30
    )
    size = ada.sample_size(scenario, "rmst", tau=tau, n_trials=4000, rng=1)
    event, other = np.random.default_rng(1).exponential(size=(2, 4000, 2, size.n // 2))
    lost = (tau - event / hazards).clip(0) * (event / hazards < other / competing)
    z = -np.diff(lost.mean(axis=2)).ravel() / np.sqrt(lost.var(axis=2).sum(axis=1) / (size.n / 2))
    assert (z > 1.96).mean() == approx(0.8, abs=0.03)
    assert size.approximate_n == approx(size.n, rel=0.1)
    assert "raises the competing hazard" in size.cautions()[0]


@pytest.mark.parametrize("method", ["gray", "finegray", "logrank", "cox"])
def test_a_search_starts_near_the_size_that_it_finds(method):
    size = ada.sample_size(RELAPSE | {"competing_rate": [0.3, 0.4]}, method, n_trials=1500, rng=1)
    assert size.approximate_n == approx(size.n, rel=0.15)


def test_a_design_sets_no_cause_specific_test_against_one_of_the_incidence():
    """Treatment halves both hazards, which the log-rank test sees far sooner than Gray's."""
    scenario = {"like": "ph", "treatment": {"rates": [0.5]}, "competing_rate": [1, 0.5]}
    design = ada.design_trial(scenario, ["gray", "logrank"], n_trials=300, rng=1)
    assert design.worst_case("logrank") < design.worst_case("gray") / 2
    assert "logrank" not in " ".join(design.advice())
    [rate] = design.type_one_error("gray", 200, 1000)["rejection_rate"]
    assert rate == approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 1000))


def test_a_report_does_not_take_a_deadlier_arm_for_one_with_no_effect():
    scenarios = {"kills": {"like": "null", "competing_rate": [0.2, 1.5]}}
    study = ada.simulate(scenarios, 300, ["gray", "logrank"], n_trials=100, rng=1)
    answer = display.section(study, "answer").html
    assert "With no effect" not in answer
    assert "no gain to the patients" in answer
    assert "logrank (" not in answer
    assert "cumulative incidence" in display.section(study.scenarios, "survival").html
