"""Non-inferiority on the hazard ratio and under looks, ties, and looks with covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import dated_adtte
from scipy import stats
from studies_with_looks import ONE_SIDED

import adarmst_nb as ada
from adarmst_nb.analysis.look_test import LookTest
from adarmst_nb.analysis.request import Request
from adarmst_nb.cli import main
from adarmst_nb.inference.cuts import Cut
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.cell import Cell
from adarmst_nb.simulation.monitor import step_of

LOOKS = ada.Looks([200, 300, 400])
MARGINS = {"cox": {"margin": 1.4}, "rmst": {"margin": 30, "tau": 300}}


def with_ratio(ratio, n=800, seed=1):
    return dated_adtte({"like": "oncology_ph", "treatment": {"hazard_ratio": ratio}}, n, seed)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_each_rule_for_ties_is_that_of_r(ties, monitoring_reference):
    found = ada.cox_test("veteran", ties=ties)
    expected = monitoring_reference["veteran_cox"][ties]
    assert (np.log(found.estimate), found.standard_error) == approx(expected, abs=1e-7)


def test_the_rule_for_ties_reaches_every_hazard_ratio_whatever_the_method():
    trial = ada.load_example("veteran", subgroups=["prior"])
    plan = ada.analysis_plan(method="logrank", ties="breslow", subgroups=["prior"])
    analysis, expected = ada.analyze(trial, plan=plan), ada.cox_test(trial, ties="breslow").estimate
    overall = analysis.subgroups.overall.hazard_ratio
    found = [analysis.survival.cox, analysis.comparison["cox"], overall]
    assert [each.estimate for each in found] == [expected] * 3 != [ada.cox_test(trial).estimate] * 3
    assert "Breslow's handling of ties" in plan.paragraph()
    assert list(ada.analyze(trial, plan=plan, ties="efron").deviations) == ["ties"]
    with pytest.raises(ada.InputError, match="Unknown ties 'exact'"):
        ada.cox_test(trial, ties="exact")


def test_with_weights_breslows_rule_counts_a_weight_of_two_as_two_patients():
    trial = ada.load_example("veteran")
    weights = 1 + np.arange(len(trial)) % 2
    columns = trial.time, trial.event, trial.arm
    weighted = ada.cox_test(ada.Trial(*columns, case_weights=weights), ties="breslow")
    repeated = ada.cox_test(ada.Trial(*(each.repeat(weights) for each in columns)), ties="breslow")
    assert weighted.estimate == approx(repeated.estimate)


@pytest.mark.parametrize(
    ("ratio", "margin", "kind", "words"),
    [
        (1, 1.4, "non-inferior", "Superiority is not shown"),
        (0.6, 1.4, "benefit", "Superiority is shown too"),
        (1.15, 1.1, "unclear", "do not show that Drug is non-inferior"),
        (2, 1.4, "harm", "They show that Drug does worse"),
    ],
)
def test_a_margin_on_the_hazard_ratio(ratio, margin, kind, words):
    analysis = ada.analyze(with_ratio(ratio), method="cox", margin=margin)
    cox = ada.cox_test(analysis.trial)
    z = np.log(margin / cox.estimate) / cox.standard_error
    assert analysis.primary.pvalue == approx(stats.norm.sf(z))
    assert analysis.primary.rejects == (cox.confidence_interval.high < margin)
    assert (analysis.verdict.kind, words in analysis.verdict.opening) == (kind, True)
    assert f"a margin of {margin} on the hazard ratio" in analysis.verdict.opening
    assert "margin" not in analysis.comparison["rmst"].settings
    assert f"{margin} days" not in str(analysis.in_full())


def test_an_average_ratio_within_the_margin_does_not_hide_a_period_of_harm_beyond_it():
    hazards = {"rates": [0.14, 0.015], "change_points": [0, 3]}
    data = dated_adtte({"like": "late_harm", "treatment": hazards}, 3000)
    analysis = ada.analyze(data, method="cox", margin=1.05)
    assert (analysis.primary.rejects, analysis.verdict.kind) == (True, "mixed")


def test_with_no_event_on_treatment_the_test_agrees_with_the_exact_bound():
    trial = ada.Trial(np.arange(1, 101), np.arange(100) % 20 == 0, np.arange(100) % 2)
    high = ada.cox_test(trial).confidence_interval.high
    assert ada.cox_test(trial, margin=high).non_inferiority_pvalue == approx(0.025)


def test_a_plan_does_not_lend_its_margin_to_a_method_that_would_misread_it():
    plan = ada.analysis_plan(method="rmst", tau=365, margin=2, time_unit="days")
    with pytest.raises(ada.InputError, match="means something else to cox"):
        ada.analyze("colon", plan=plan, method="cox")


def test_the_size_for_a_margin_on_the_hazard_ratio_is_schoenfelds():
    size = ada.sample_size("oncology_null", ada.Method("cox", margin=1.3), n_trials=2000, rng=1)
    events = 4 * (stats.norm.isf(0.025) + stats.norm.isf(0.2)) ** 2 / np.log(1.3) ** 2
    assert size.events == approx(events, rel=0.08)


@pytest.mark.parametrize("method", MARGINS)
@pytest.mark.parametrize("sides", [{}, ONE_SIDED], ids=["two-sided", "one-sided"])
def test_non_inferiority_under_looks(method, sides):
    options = {"method": method, "time_unit": "days", **MARGINS[method], **sides}
    ada.analysis_plan(looks=LOOKS, **options).write("plan.yaml")
    data, margin, looks = with_ratio(1, seed=3), MARGINS[method]["margin"], []
    for events in LOOKS.events:
        found = ada.interim(data, plan="plan.yaml", events=events)
        looks.append(now := found.look)
        alone = ada.analyze(found.trial, **options)
        assert now.nominal_pvalue == approx(alone.primary.pvalue)
        is_within = now.interval.high < margin if method == "cox" else now.interval.low > -margin
        assert now.rejects == is_within == (now.pvalue <= 0.025)
        assert "benefit" not in " ".join(found.decision())
        if now.ends_the_trial:
            break
    assert looks[0].bound == approx(ada.spending_bounds([looks[0].share])[0])
    assert now.decision == "non-inferior"
    final = ada.analyze(data, plan="plan.yaml")
    assert final.verdict.kind == "non-inferior"
    assert "Superiority is not shown (by the repeated interval)" in final.verdict.opening


def test_an_early_stop_for_non_inferiority_waits_if_late_events_pass_the_margin():
    plan = ada.analysis_plan(method="cox", margin=1.2, looks=ada.Looks([330, 600]))
    plan.write("plan.yaml")
    hazards = {"rates": [0.004, 0.09], "change_points": [0, 7]}
    data = dated_adtte({"like": "late_harm", "treatment": hazards}, 800)
    look = ada.interim(data, plan="plan.yaml", events=330).look
    assert look.z > look.bound > 0 > look.late_z
    assert (look.decision, look.rejects) == ("continue", True)


def test_a_margin_keeps_its_level_over_the_looks():
    at_the_margin = {"like": "oncology_ph", "treatment": {"hazard_ratio": 1.3}}
    study = ada.simulate(at_the_margin, 600, "cox", margin=1.3, looks=LOOKS, n_trials=6000, rng=1)
    assert study.summary()["rejection_rate"].item() == approx(0.025, abs=0.006)


def test_the_design_of_a_margin_with_looks_speaks_of_non_inferiority(tmp_path, capsys):
    (tmp_path / "d.yaml").write_text(
        "scenarios: oncology_null\nmethod: cox\nmargin: 1.4\nn_trials: 200\ntime_unit: months\n"
        "looks: {information: [0.6, 1]}"
    )
    assert main(["design", "d.yaml", "-o", "d.html"]) == 0
    page = (tmp_path / "d.html").read_text(encoding="utf-8")
    assert "a margin of 1.4" in page
    assert [
        words for words in ("1.4 months", "trials show benefit", "Shows benefit") if words in page
    ] == []


# Covariates


@pytest.mark.parametrize("procedure", [FixedRmst(tau=9), Cox()], ids=["rmst", "cox"])
def test_the_correlation_of_adjusted_looks_is_that_of_many_trials(procedure):
    strong = {"like": "oncology_null", "covariate_hazard_ratios": [5], "accrual_time": 24}
    cell = Cell.of(
        scenario_of(strong), 500, [ada.Method("logrank")], {}, ada.Looks(times=[13, 20, 36])
    )
    trials, _ = cell.draw(1, range(1500))
    cuts = [Cut.of(trials, np.full(len(trials), time)) for time in (13, 20, 36)]
    observed = [procedure.statistics_at(cut) for cut in cuts]
    simulated = pd.DataFrame(np.transpose([each.z for each in observed])).corr().to_numpy()

    def null_of(trial):
        steps = [
            step_of(*pair, np.ones(len(trials)), trial) for pair in zip(cuts, observed, strict=True)
        ]
        statistic = procedure.interim_statistic()
        return statistic.null_distribution(steps, cuts[-1].alone(trial), 0.01, Computing())

    estimated = np.mean([null_of(trial).correlation for trial in range(30)], axis=0)
    assert estimated == approx(simulated, abs=0.035)


def test_an_adjusted_look_spends_its_alpha_under_that_correlation():
    scenario = replace(scenario_of("oncology_null"), covariate_hazard_ratios=[5], accrual_time=24)
    trial = scenario.sample(600, 1)
    trial.time_unit = "months"
    looks = ada.Looks([150, 250, 340], spending="pocock")
    options = {"tau": 9, "time_unit": "months", "covariates": list(trial.covariates)}
    ada.analysis_plan(method="rmst", looks=looks, **options, **ONE_SIDED).write("plan.yaml")
    taken = [ada.interim(trial, plan="plan.yaml", events=events) for events in looks.events]

    *earlier, last = (each.look for each in taken)
    request = Request({}, ada.read_plan("plan.yaml").to_dict())
    correlation = LookTest.of(last, earlier, taken[-1].trial, request).null.correlation
    normal = stats.multivariate_normal(cov=correlation, abseps=1e-6, seed=1)
    assert 1 - normal.cdf([each.look.bound for each in taken]) == approx(0.025, abs=5e-5)
    assert "estimated from the patients' influences" in ada.read_plan("plan.yaml").paragraph()


def test_influences_give_the_variance_of_the_adjusted_difference():
    trial = ada.load_example("colon", strata=["node4"], covariates=["age", "extent"])

    batch = replace(prepare(trial).batch, covariates=prepare(trial).design.values[None])
    influences = batch.adjusted_influences(batch.rmst_influences(200, 1500))
    expected = ada.rmst_test(trial, 1500, 200).standard_error
    assert np.linalg.norm(influences) == approx(expected, rel=0.005)
