"""What the grid and penalty reports recommend, and whether the command takes it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.cli import main
from adarmst_nb.display.penalty_sensitivity import power_plot
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.studies.penalty import PAPER_PENALTIES, choose_penalty

GRIDS = {"grids": [3, 10], "n_trials": 100, "n_calibrations": 39, "rng": 1}


def settings_from(block, method, folder):
    """Those that the command uses, given the block's flags."""
    flags = next(line for line in block.text.splitlines() if line.startswith("--")).split()
    quick = ["--n-calibrations", "99", "--n-resamples", "99", "-o", str(folder / "result.json")]
    assert main(["analyze", "colon", *flags, *quick]) == 0
    results = json.loads((folder / "result.json").read_text(encoding="utf-8"))["results"]
    return results[method]["settings"]


@pytest.fixture(scope="module")
def colon_grids():
    return ada.grid_study(ada.load_example("colon"), tau_range=(180, 2500), **GRIDS)


def test_the_recommended_taus_can_be_pasted(colon_grids, tmp_path):
    used = settings_from(display.section(colon_grids, "answer"), "dt", tmp_path)
    assert used["grid"] == approx(np.linspace(180, 2500, colon_grids.recommended()), rel=1e-5)


def test_a_pasted_grid_keeps_a_last_point_that_is_the_end_of_follow_up(colon_grids):
    limit = 3192 / 365.25  # to six digits, this rounds up
    study = replace(colon_grids, tau_range=(limit / 20, limit))
    flags = next(x for x in display.section(study, "answer").text.splitlines() if "--grid" in x)
    assert limit - 1e-5 < float(flags.split()[-1]) <= limit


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


def test_the_shortfall_is_that_of_the_mean_power(power):
    table = choose_penalty(power, 100).table
    assert table["shortfall"].max() > 0
    assert table["shortfall"].tolist() == approx((table["mean"].max() - table["mean"]).tolist())


@pytest.mark.parametrize("best", [0, 0.0005, 0.002])
def test_the_named_penalty_is_the_one_that_was_simulated(best, power, colon_penalties, tmp_path):
    block = display.section(colon_penalties, "recommendation", favouring(power, best))
    used = settings_from(block, "ct", tmp_path)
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
    figure = power_plot(power, colon_penalties).figure
    ticks = [each.get_text() for each in figure.axes[-1].get_xticklabels()]
    assert "5.95e-09, towards" in display.section(colon_penalties, "reference").text
    assert "the default is 5.95e-09" in figure.get_supxlabel()
    assert ticks[PAPER_PENALTIES.index(0.002)] == "5.95e-09"
