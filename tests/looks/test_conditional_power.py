"""Conditional power, futility by it, and the sequential and repeated p-values."""

import numpy as np
import pytest
from pytest import approx
from samples import dated_adtte
from scipy import optimize, stats
from studies_with_looks import ONE_SIDED

import adarmst_nb as ada

EVENTS = [100, 150, 200]
WINDOW = {"method": "window", "tau_range": (60, 700), "n_calibrations": 1999, "n_resamples": 0}


def first_look(data, looks, name="plan", events=100, **settings):
    settings = {"method": "logrank", "time_unit": "days", **ONE_SIDED} | settings
    ada.analysis_plan(looks=looks, **settings).write(f"{name}.yaml")
    return ada.interim(data, plan=f"{name}.yaml", events=events)


def with_ratio(ratio, seed=1):
    return dated_adtte({"like": "oncology_ph", "treatment": {"hazard_ratio": ratio}}, seed=seed)


def test_conditional_power_is_that_of_rpact(monitoring_reference):
    for r in monitoring_reference["conditional_power"]:
        looks = ada.Looks(r["events"])
        found = [ada.conditional_power(looks, r["z"], each) for each in (r["hazard_ratio"], None)]
        assert found == approx([r["at_that_ratio"], r["at_the_trend"]], abs=1e-5)


def test_the_sequential_p_value_is_that_of_gsdesign(monitoring_reference):
    for r in monitoring_reference["sequential_p"]:
        assert ada.sequential_pvalue(r["events"], r["z"]) == approx(r["pvalue"], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_conditional_power_is_the_share_of_random_walks_that_cross(seed):
    rng = np.random.default_rng(seed)
    events = np.cumsum(rng.integers(30, 120, 5))
    z, ratio, allocation = rng.normal(1, 1, 2), rng.uniform(0.6, 1), rng.uniform(0.5, 3)
    drift, added = -np.log(ratio) * allocation**0.5 / (1 + allocation), np.diff(events[1:])
    scores = z[1] * events[1] ** 0.5 + rng.normal(drift * added, added**0.5, (200_000, 3)).cumsum(1)
    bounds = ada.spending_bounds(events / events[-1], 0.05, "pocock")[2:]
    looks = ada.Looks(events.tolist(), spending="pocock")
    found = ada.conditional_power(looks, z, ratio, alpha=0.05, allocation=allocation)
    assert found == approx((scores > bounds * events[2:] ** 0.5).any(axis=1).mean(), abs=0.004)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((EVENTS, [1, 1, 1]), "none is left to come"),
        ((EVENTS, [1, 1, 1, 1]), "4 values of z for 3 looks"),
        ((EVENTS, []), "z is empty"),
        ((EVENTS, [1], -1), "hazard_ratio is -1"),
        ((ada.Looks(times=[12, 24]), [1]), "by their events"),
        ((ada.Looks(information=[0.5, 1]), [1], 0.7), "needs the looks' numbers of events"),
    ],
)
def test_a_question_without_an_answer_is_refused(arguments, message):
    with pytest.raises(ada.InputError, match=message):
        ada.conditional_power(*arguments)


@pytest.mark.parametrize("final", [170, 200, 240], ids=["short", "as planned", "overrun"])
@pytest.mark.parametrize("ratio", [0.7, 0.9])
def test_the_final_repeated_p_value_is_the_least_level_that_rejects(ratio, final):
    """That is rpact's definition. The interim alphas stay as the planned information set them."""
    data = with_ratio(ratio, seed=4)
    first = first_look(data, ada.Looks([100, 200])).look
    last = ada.interim(data, plan="plan.yaml", events=final, final=True).look
    rho = (first.events / last.events) ** 0.5
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], abseps=1e-9, seed=1)

    def excess(alpha):
        spent = 2 * stats.norm.sf(stats.norm.isf(alpha / 2) / first.share**0.5)
        return 1 - normal.cdf([stats.norm.isf(spent), last.z]) - alpha

    assert last.pvalue == approx(optimize.brentq(excess, 1e-6, 0.9), abs=1e-5)


def test_a_look_tells_the_committee_both_powers():
    found = first_look(with_ratio(0.6), ada.Looks(EVENTS, hazard_ratio=0.7))
    look, (control, treated) = found.look, found.trial.n
    seen = [look.events, *EVENTS[1:]]
    design = ada.conditional_power(seen, look.z, 0.7, allocation=treated / control)
    assert (look.trend_power, look.design_power) == approx(
        (ada.conditional_power(seen, look.z), design)
    )
    words = f"is {look.trend_power:.0%} if the trend continues, and {design:.0%} under the design's"
    assert words in " ".join(found.decision())
    assert "Conditional power, design" in str(found)
    last = ada.interim(with_ratio(0.6), plan="plan.yaml", events=200).look
    assert (last.trend_power, last.design_power) == (None, None)


@pytest.mark.parametrize("seed", range(3))
def test_simulating_the_rest_of_the_trial_agrees_with_the_formula(seed):
    data = with_ratio(0.8, seed)
    exact = first_look(data, ada.Looks(EVENTS, hazard_ratio=0.7)).look
    # One ratio in two pieces is the same effect, but has no formula.
    pieces = ada.Looks(EVENTS, hazard_ratio=[0.7, 0.7], change_points=[0, 90], patients=400)
    found = first_look(data, pieces, "simulated")
    assert found.look.design_power == approx(exact.design_power, abs=0.06)
    assert "1,000 simulations of the rest of the trial" in " ".join(str(found).split())


@pytest.mark.parametrize(
    "settings",
    [WINDOW, {"method": "rmst", "tau": 300, "strata": ["SEX"], "covariates": ["AGE"]}],
    ids=["window", "adjusted rmst"],
)
def test_a_simulated_power_follows_the_data_and_the_assumed_effect(settings):
    def powers(true, assumed):
        looks, name = ada.Looks([100, 300], hazard_ratio=assumed), f"{true} {assumed}"
        look = first_look(with_ratio(true), looks, name.replace(".", ""), **settings).look
        return look.trend_power, look.design_power

    harm, hoped_for, unlikely = powers(2, 1), powers(0.5, 0.4), powers(0.5, 1.5)
    assert max(harm) < 0.01
    assert hoped_for[0] == unlikely[0] > 0.5
    assert hoped_for[1] > 0.95 > 0.2 > unlikely[1]


@pytest.mark.parametrize(("under", "decision"), [("trend", "futility"), ("design", "continue")])
def test_a_look_is_futile_by_the_power_that_the_plan_names(under, decision):
    looks = ada.Looks([100, 400], hazard_ratio=0.6, futility_power=0.2, futility_under=under)
    found = first_look(with_ratio(1.1), looks)
    assert found.look.trend_power < 0.2 < found.look.design_power
    assert found.look.decision == decision
    assert ("conditional power is below the plan's 20%" in found.decision()[0]) == (
        under == "trend"
    )
    assert "is below 20%. That rule is non-binding" in ada.read_plan("plan.yaml").paragraph()


def test_a_simulated_trial_stops_for_that_rule_as_for_the_z_that_it_amounts_to():
    z = optimize.brentq(lambda z: ada.conditional_power([150, 300], z) - 0.2, -3, 3)

    def trials(**rule):
        looks = ada.Looks([150, 300], **rule)
        study = ada.simulate(
            "oncology_ph", 600, "logrank", n_trials=300, looks=looks, rng=1, **ONE_SIDED
        )
        return study.to_frame()["futile"]

    by_power = trials(futility_power=0.2)
    assert 0.1 < by_power.mean() < 0.5
    assert by_power.equals(trials(futility=z))


def test_the_window_can_be_simulated_with_that_rule():
    looks, options = ada.Looks([150, 300], futility_power=0.2, patients=600), {"tau_range": (3, 24)}
    scenarios = ["oncology_null", {"like": "oncology_ph", "treatment": {"hazard_ratio": 0.6}}]
    study = ada.simulate(
        scenarios, 600, "window", n_trials=20, looks=looks, rng=1, **options, **ONE_SIDED
    )
    without, effective = study.summary()["futility_rate"]
    assert without > 0.5 > 0.25 > effective
