"""What the grid and penalty reports recommend, and whether the command takes it."""

import json
import re
import shlex
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from pytest import approx

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.cli import main
from adarmst_nb.reports.template import read_template
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS, scenario_of
from adarmst_nb.studies.penalty import PAPER_PENALTIES

GRIDS = {"grids": [3, 10], "n_trials": 100, "n_calibrations": 39, "rng": 1}


def flags_in(block):
    return shlex.split(next(line for line in repr(block).splitlines() if line.startswith("--")))


def pasted(block, folder, *data):
    """Return the result that `adarmst analyze` gives with the block's flags."""
    quick = ["--n-calibrations", "99", "--n-resamples", "99", "-o", str(folder / "result.json")]
    assert main(["analyze", *(data or ["colon"]), *flags_in(block), *quick]) == 0
    found = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    return found["results"][flags_in(block)[1]]


def planned(block, folder, *more):
    """Return the plan that `adarmst plan` writes with the block's flags."""
    assert main(["plan", *flags_in(block), *more, "-o", str(folder / "plan.yaml")]) == 0
    return ada.read_plan(folder / "plan.yaml")


@pytest.fixture(scope="module")
def colon_grids():
    return ada.grid_study(ada.load_example("colon"), tau_range=(180, 2500), **GRIDS)


def test_the_recommended_taus_can_be_pasted(colon_grids, tmp_path):
    used = pasted(display.section(colon_grids, "answer"), tmp_path)["settings"]
    assert used["grid"] == approx(np.linspace(180, 2500, colon_grids.recommended()), rel=1e-5)


def test_a_pasted_grid_keeps_a_last_point_that_is_the_end_of_follow_up(colon_grids):
    limit = 3192 / 365.25  # to six digits, this rounds up
    study = replace(colon_grids, tau_range=(limit / 20, limit))
    flags = flags_in(study)
    assert limit - 1e-5 < float(flags[flags.index("--time-unit") - 1]) <= limit


def test_the_wald_test_is_not_cleared_where_its_coverage_is_short(colon_grids):
    table = colon_grids.table.assign(wald_level=0.05, wald_coverage=[0.95, 0.8])
    study = replace(colon_grids, table=table)
    for name in ("answer", "recommendation"):
        assert "Do not use the Wald test with 10 points" in display.section(study, name).text
    assert "With 3 points, the Wald test's" in display.section(study, "recommendation").text


def twin_arms():
    one = scenario_of("null").sample(60, 1)
    return ada.Trial(np.tile(one.time, 2), np.tile(one.event, 2), np.repeat([0, 1], 60))


@pytest.mark.parametrize(
    ("subject", "n", "words"),
    [
        (ada.load_example("veteran"), None, "These data cannot choose"),
        (twin_arms(), None, "These data cannot choose"),
        ("ph", 20, "This design cannot choose"),
    ],
)
def test_no_grid_is_recommended_without_an_effect_to_find(subject, n, words):
    study = ada.grid_study(subject, n, **GRIDS)
    assert display.section(study, "answer").text.startswith(words)
    assert display.section(study, "recommendation").text.startswith("No grid is recommended")


@pytest.fixture(scope="module")
def power():
    return ada.power_by_penalty(100, n_trials=6, draws=39, rng=1)


@pytest.fixture(scope="module")
def colon_penalties():
    few = {"penalties": [0], "tau_guesses": [400], "n_resamples": 99, "n_calibrations": 99}
    return ada.penalty_study(ada.load_example("colon"), (180, 2500), rng=1, **few)


def favouring(power, *best):
    return power.assign(shortfall=0.05 * ~power["penalty"].isin(best), shortfall_error=0.01)


def test_the_shortfall_is_that_of_the_mean_power(power, colon_penalties):
    table = colon_penalties.recommendation(power).table
    assert table["shortfall"].max() > 0
    assert table["shortfall"].tolist() == approx((table["mean"].max() - table["mean"]).tolist())


@pytest.mark.parametrize("best", [0, 0.0005, 0.002])
def test_the_named_penalty_is_the_one_that_was_simulated(best, power, colon_penalties, tmp_path):
    block = display.section(colon_penalties, "recommendation", favouring(power, best))
    used = pasted(block, tmp_path)["settings"]
    # In the unit that makes the range as wide as the paper's 4, the same trial must give the same.
    colon, shrink = ada.load_example("colon"), 4 / (2500 - 180)
    shrunk = ada.Trial(colon.time * shrink, colon.event, colon.arm)
    few = {"n_resamples": 0, "n_calibrations": 39, "rng": 1}
    theirs = ada.adaptive_rmst(shrunk, (180 * shrink, 2500 * shrink), penalty=best, **few)
    ours = ada.adaptive_rmst(colon, used["tau_range"], penalty=used["penalty"], **few)
    assert used["penalty"] / shrink**2 == approx(best, rel=0.005)  # it has three digits
    assert ours.tau * shrink == approx(theirs.tau, rel=0.005)
    assert "highest mean power" in block.text


def test_a_tie_is_admitted_and_goes_to_the_default(power, colon_penalties):
    text = display.section(colon_penalties, "recommendation", favouring(power, 0.001, 0.002)).text
    assert "of 5.95e-09. The penalties 2.97e-09 and 5.95e-09 share" in text


def test_the_plot_and_the_table_give_the_default_alike(power, colon_penalties):
    figure = display.section(power, "power by penalty", colon_penalties).parts[0].figure
    ticks = [each.get_text() for each in figure.axes[-1].get_xticklabels()]
    assert "5.95e-09, towards" in display.section(colon_penalties, "reference").text
    assert "the default is 5.95e-09" in figure.get_supxlabel()
    assert ticks[PAPER_PENALTIES.index(0.002)] == "5.95e-09"


# Harm, crossing curves, and other levels and alternatives

FEW = {"penalties": [0], "n_resamples": 99, "n_calibrations": 99, "rng": 1}
FOR_HARM = {"alternative": "less", "confidence_level": 0.9}


@pytest.fixture(scope="module")
def harmful():
    """The colon trial with its arms exchanged."""
    colon = ada.load_example("colon")
    return ada.Trial(colon.time, colon.event, 1 - colon.arm, time_unit="days")


def box_of(result):
    return BeautifulSoup(result._repr_html_(), "html.parser").find(class_="answer").get_text()


def test_an_early_benefit_is_not_the_headline_for_a_drug_that_harms():
    trial = scenario_of("late_harm").sample(1200, 1)
    study = ada.penalty_study(trial, (3, 10), tau_guesses=[4], **FEW)
    assert ada.rmst_test(trial, 45).confidence_interval.high < 0
    assert (study.table["calibrated_shows"] == 1).all()
    assert re.search("The answer is mixed.* there is harm .* finds benefit with 4", box_of(study))


def test_a_one_sided_study_does_not_call_harm_no_difference(harmful):
    one_sided = {"alternative": "greater", "confidence_level": 0.975}
    study = ada.penalty_study(harmful, tau_guesses=[3000], **one_sided, **FEW)
    box = box_of(study)
    assert "the log-rank test favours arm 0" in box
    assert "one-sided at the 2.5% level, so they can show only benefit" in box
    assert "no significant difference in that direction with 4" in box
    assert "bootstrap test rejects too often" in box
    assert display.flip_plot(study).get_title(loc="left").endswith("at 2.5%: ▲\xa0benefit.")


def test_the_one_sided_bootstrap_does_reject_too_often():
    options = {"n_trials": 400, "n_resamples": 99, "alternative": "greater", "rng": 1}
    row = ada.simulate("null", 100, ada.Method("ct_paper", penalty=0), **options).summary().iloc[0]
    assert row["rejection_rate"] > 0.05 + 3 * row["rejection_rate_error"]


def test_the_penalty_is_chosen_for_the_studys_own_test(harmful, power, tmp_path):
    study = ada.penalty_study(harmful, (180, 2500), tau_guesses=[400], **FOR_HARM, **FEW)
    with pytest.raises(ada.InputError, match=r"confidence_level=0\.9 and alternative='less'"):
        study.recommendation(power)
    choice = study.recommendation(ada.power_by_penalty(300, 20, 39, rng=1, **FOR_HARM))
    # With the arms exchanged, the power to show harm is that to show benefit. Each has 160 trials.
    effects = [name for name in PAPER_SCENARIOS if name != "null"]
    mirror = FOR_HARM | {"alternative": "greater", "n_trials": 20, "n_calibrations": 39, "rng": 2}
    benefit = ada.simulate(effects, 300, "ct", **mirror).summary()["benefit_rate"].mean()
    assert choice.table.loc[choice.default, "mean"] == approx(benefit, abs=3 * (0.5 / 160) ** 0.5)
    assert "one-sided at the 10% level, so they can show only harm" in box_of(choice)
    assert "power to show harm" in repr(choice)

    plan = planned(choice, tmp_path)
    assert (plan.time_unit, plan.alternative, plan.confidence_level) == ("days", "less", 0.9)
    assert (plan.method, plan.test, plan.penalty) == ("ct", "calibrated", choice.penalty)
    assert plan == ada.analysis_plan(**choice.settings)


def test_a_strict_level_gets_the_draws_that_it_needs():
    assert len(ada.power_by_penalty(40, 1, 39, confidence_level=0.99, rng=1)) == 108


def test_a_grid_for_a_harmful_drug_says_so_and_its_flags_keep_the_test(harmful, tmp_path):
    study = ada.grid_study(harmful, **FOR_HARM, **GRIDS)
    row = study.table.loc[study.recommended()]
    assert f"Its power to show harm is {row['calibrated_harm']:.0%}." in box_of(study)
    assert "both directions" not in repr(study)
    plan = planned(study, tmp_path)
    assert (plan.time_unit, plan.alternative, plan.confidence_level) == ("days", "less", 0.9)
    assert plan.grid == approx(study.taus(study.recommended()), rel=1e-5)
    used = pasted(study, tmp_path)["settings"]
    assert used.items() >= FOR_HARM.items()


def test_no_grid_is_chosen_to_show_the_benefit_of_a_harmful_drug(harmful):
    study = ada.grid_study(harmful, alternative="greater", **GRIDS | {"n_trials": 10})
    assert "They do not establish benefit in this range" in box_of(study)


def test_power_to_show_an_early_benefit_does_not_hide_the_harm_that_follows(colon_grids):
    study = ada.grid_study("late_harm", 1000, (3, 10), **GRIDS | {"n_trials": 20})
    assert re.search("power to show benefit is .* treatment brings harm", box_of(study))
    assert "whole follow-up" not in box_of(colon_grids)


def test_the_grid_template_runs_when_there_is_no_effect_on_the_side_tested(harmful, tmp_path):
    harmful.to_frame().to_csv(path := tmp_path / "harm.csv", index=False)
    first, *cells = (c for c in read_template("grid_density").cells if c.cell_type == "code")
    exec(first.source, names := {})
    names |= {"data": str(path), "alternative": "greater", "n_trials": 4, "grids": [3]}
    for cell in cells:
        if "skip-execution" not in cell.metadata.get("tags", ()):
            exec(cell.source, names)
    plt.close("all")
    assert names["shown"]["criterion_lost"].isna().all()
    assert names["study"].recommendation().text.startswith("No grid is recommended")


def test_power_in_both_directions_is_split_in_the_box(colon_grids):
    rates = {"calibrated_power": 0.7, "calibrated_benefit": 0.3, "calibrated_harm": 0.4}
    study = replace(colon_grids, table=colon_grids.table.assign(**rates))
    assert "70% counts both directions: 30% of trials show benefit, and 40% harm" in box_of(study)


@pytest.mark.parametrize(("alternative", "side"), [("greater", 1), ("less", -1)])
def test_the_best_tau_of_crossing_curves_is_on_the_side_that_is_tested(alternative, side):
    options = GRIDS | {"n_trials": 2, "alternative": alternative}
    curve = ada.grid_study("late_harm", 100, (3, 45), **options).true_curve().set_index("tau")
    assert np.sign(curve.loc[curve.attrs["best_tau"], "effect"]) == side


@pytest.mark.parametrize(
    "reading",
    [
        {"strata": ["the site", "stage"], "pool_strata": 25, "covariates": ["age"]},
        {"event_value": "relapse", "competing": "death", "propensity": ["age"]},
    ],
)
def test_pasted_flags_keep_the_strata_the_causes_and_the_weights(reading, power, tmp_path):
    rng, n = np.random.default_rng(1), 400
    frame = pd.DataFrame({"time": rng.exponential(9, n), "arm": np.arange(n) % 2})
    statuses = ["censored", "relapse", "death"] if "competing" in reading else [0, 1]
    frame["status"], frame["age"] = rng.choice(statuses, n), rng.normal(60, 9, n)
    frame["the site"], frame["stage"] = rng.choice([*"aaabbbc"], n), rng.choice([*"xy"], n)
    frame.to_csv(path := tmp_path / "trial.csv", index=False)
    trial = ada.load_trial(path, time_unit="28-day cycles", **reading)
    choice = ada.penalty_study(trial, (2, 12), tau_guesses=[3], **FEW).recommendation(power)
    wanted = ada.adaptive_rmst(trial, (2, 12), penalty=choice.penalty, n_resamples=0, rng=1)
    of_the_file = ["--event-value", "relapse"] if "competing" in reading else []
    found = pasted(choice, tmp_path, str(path), *of_the_file)
    assert (found["tau"], found["estimate"]) == approx((wanted.tau, wanted.estimate))
    assert planned(choice, tmp_path).time_unit == "28-day cycles"


def test_flags_say_what_a_scenario_leaves_to_be_named(tmp_path):
    scenario = {"like": "ph", "strata_hazard_ratios": [1, 2]}
    block = ada.grid_study(scenario, 100, **GRIDS | {"n_trials": 2}).recommendation()
    assert "as in --time-unit months. Add --strata, with" in block.text
    assert planned(block, tmp_path, "--time-unit", "months").method == "dt"


@pytest.mark.parametrize(
    "analysis",
    [
        {"method": "rmst", "tau": 12, "alternative": "greater", "confidence_level": 0.975},
        {"method": "logrank", "confidence_level": 0.9},
    ],
)
def test_a_designs_flags_plan_the_test_that_was_sized(analysis, tmp_path):
    looks = ada.Looks(information=[0.7, 1], spending="pocock", futility=[-0.5])
    options = {"looks": looks, "n_trials": 200, "rng": 1, **analysis}
    design = ada.design_trial("oncology_ph", analysis["method"], **options)
    plan = planned(display.section(design, "looks", design.by_look(20), "months"), tmp_path)
    assert plan.to_dict().items() >= (analysis | {"time_unit": "months"}).items()
    assert plan.looks == design.size.looks
