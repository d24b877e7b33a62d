"""Non-inferiority: in an analysis, a plan, a simulation and a design."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
from pytest import approx
from samples import random_trial, tiny
from scipy.stats import norm

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.cli import main
from adarmst_nb.simulation.truth import at_size

CONDUCT = {"accrual_time": 18, "follow_up": 18, "dropout_rate": 0.005}


def exponential(control, treatment):
    return ada.Scenario(*map(ada.PiecewiseExponential, ([control], [treatment])), **CONDUCT)


def rmst(rate, tau=24):
    return (1 - np.exp(-rate * tau)) / rate


def test_the_pvalue_follows_from_the_figures_of_r():
    settings = {"paramcd": "OS", "treatment": "Lev", "method": "rmst", "tau": 1826}
    settings["test"] = "standard"
    analysis = ada.analyze("colon_adtte", margin=120, **settings)
    assert analysis.primary.pvalue == approx(norm.sf((120 - 16.128939628058) / 47.853342343045))
    assert analysis.result.pvalue == ada.analyze("colon_adtte", **settings).primary.pvalue
    assert analysis.verdict.kind == "non-inferior"
    assert "margin of 120 days" in analysis.verdict.text
    assert "worst difference that its interval allows is -109.9 days" in analysis.verdict.text


@pytest.mark.parametrize("level", [{}, {"confidence_level": 0.975, "alternative": "greater"}])
def test_it_is_shown_exactly_when_the_interval_excludes_the_margin(level):
    trial = random_trial(3, 200, ratio=1)
    loss = -ada.rmst_test(trial, 1.5).confidence_interval.low
    for factor, is_shown in ((1.001, True), (0.999, False)):
        found = ada.analyze(trial, method="rmst", tau=1.5, margin=factor * loss, **level).primary
        assert (found.rejects, found.pvalue) == (is_shown, approx(0.025, abs=2e-4))


@pytest.mark.parametrize(
    ("ratio", "n", "margin", "kind", "words"),
    [
        (0.6, 600, 0.1, "benefit", "Superiority is shown too"),
        (1.0, 2000, 0.15, "non-inferior", "Superiority is not shown"),
        (1.0, 60, 0.02, "unclear", "^The data do not show that arm 1 is non-inferior"),
        (1.2, 10_000, 0.2, "non-inferior", "does worse than arm 0 .*by less than the margin"),
        (2.0, 600, 0.1, "harm", "do not show that arm 1 is non-inferior.*does worse than arm 0"),
    ],
)
def test_the_verdict(ratio, n, margin, kind, words):
    trial = random_trial(1, n, ratio=ratio)
    verdict = ada.analyze(trial, method="rmst", tau=1.5, margin=margin, n_calibrations=999).verdict
    assert (verdict.kind, bool(re.search(words, verdict.text))) == (kind, True)


def test_harm_after_tau_is_not_hidden_and_few_events_show_nothing():
    arms = ada.PiecewiseExponential([0.04]), ada.PiecewiseExponential([0.012, 0.075], [0, 5])
    trial = ada.Scenario(*arms, accrual_time=18, follow_up=30).sample(800, rng=1)
    early, later = (
        ada.analyze(trial, method="rmst", tau=tau, margin=2, n_calibrations=999).verdict
        for tau in (6, 20)
    )
    assert (early.kind, later.kind) == ("mixed", "mixed")
    assert "is non-inferior to arm 0 over the first 20.0" in later.opening
    assert "but there is harm" in later.opening
    few = ada.analyze(tiny(), method="rmst", tau=8, margin=6).verdict
    assert (few.kind, "too few patients" in few.text) == ("unclear", True)


@pytest.mark.parametrize("method", ["ct", "dt", "hulc", "hctu", "window"])
def test_an_adaptive_method_is_refused_everywhere_with_the_reason(method):
    calls = [
        lambda: ada.analyze("colon", method=method, margin=30, tau=1826),
        lambda: ada.analysis_plan((3, 36), time_unit="months", method=method, margin=1),
        lambda: ada.simulate("null", 100, ["rmst", method], tau=2, margin=0.1, n_trials=1),
        lambda: ada.sample_size("null", method, margin=0.1),
        lambda: ada.design_trial("null", method=method, margin=0.1),
    ]
    for call in calls:
        with pytest.raises(ada.InputError, match=f"{method} cannot take a margin. It chooses tau"):
            call()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method logrank --margin 30", "it estimates neither. Pass --method rmst"),
        ("--method cox --margin 30", "For a loss of time, pass --method rmst"),
        ("--method cox --margin 0.8", "above 1 and up to 4"),
        ("--method cox --margin 1.3 --alternative less", "test for harm"),
        ("--method rmst --margin 30", "fixed in advance. Give that too, as in --tau 36"),
        ("--method rmst --tau 24 --margin 30", "no more than 24 can be lost"),
        ("--method rmst --tau 365 --margin -30", "above 0"),
        ("--method rmst --tau 365 --margin 30 --alternative less", "test for harm"),
    ],
)
def test_a_margin_that_means_nothing_is_refused(flags, message, capsys):
    assert main(["analyze", "colon", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_plan_holds_the_margin(tmp_path):
    plan = ada.analysis_plan(method="rmst", tau=365, margin=40, time_unit="days")
    plan.write(path := tmp_path / "plan.yaml")
    assert "above −40 days, which is a one-sided test at the 2.5% level" in plan.paragraph()
    assert ada.analyze("veteran", plan=path).result.margin == 40
    assert ada.analyze("veteran", plan=path, margin=60).deviations == {"margin": (40, 60)}


def test_at_the_margin_it_is_claimed_at_the_level():
    margin = rmst(0.06) - rmst(0.08)
    options = {"tau": 24, "margin": margin, "n_trials": 10_000, "rng": 2025}
    row = ada.simulate(exponential(0.06, 0.08), 600, "rmst", **options).summary().iloc[0]
    assert 0.02 <= row.rejection_rate <= 0.03
    assert row.benefit_rate < 0.001 < 0.7 < row.harm_rate


@pytest.mark.parametrize("treatment", [0.06, 0.063])
def test_its_size_gives_the_planned_power_in_other_trials(treatment):
    scenario = exponential(0.06, treatment)
    size = ada.sample_size(scenario, "rmst", tau=24, margin=2, power=0.9, rng=1)
    assert (size.aim, size.cautions()) == ("non-inferiority", [])
    # By the interval of the plain analysis, so that the margin's own code is not relied on.
    trials = ada.simulate(scenario, size.n, "rmst", tau=24, n_trials=10_000, rng=2).to_frame()
    assert (trials.low > -2).mean() == approx(0.9, abs=0.02)


def test_a_design_says_what_it_is_for_and_checks_its_level_at_the_margin():
    options = {"method": "rmst", "tau": 24, "margin": 2, "n_trials": 400, "rng": 1}
    design = ada.design_trial(exponential(0.06, 0.06), **options)
    assert list(design.methods) == ["rmst(margin=2)"]
    answer = display.section(design, "answer").text
    assert "non-inferiority, by a one-sided test at the 2.5% level" in answer
    row = design.type_one_error(design.method, design.size.n).iloc[0]
    assert row.rejection_rate == approx(0.025, abs=3 * np.sqrt(0.025 * 0.975 / row.n_trials))
    with pytest.raises(ada.NotEstimableError, match="true loss is the margin, 2, or more"):
        ada.design_trial(exponential(0.06, 0.1), **options)


@pytest.mark.parametrize("events", [None, 300])
def test_the_trials_at_the_margin_do_not_turn_on_a_solvers_last_bits(events, monkeypatch):
    """Those differ between processors."""
    scenario = replace(exponential(0.06, 0.06), events=events)
    options = {"tau": 6, "margin": 0.5, "n": events and 600, "n_trials": 200, "rng": 1}
    design = ada.design_trial(scenario, method="rmst", **options)
    here = design.type_one_error(design.method, design.size.n, 200)
    solve = scipy.optimize.brentq
    monkeypatch.setattr(scipy.optimize, "brentq", lambda *a, **k: solve(*a, **k) * (1 + 1e-14))
    at_size.cache_clear()
    elsewhere = design.type_one_error(design.method, design.size.n, 200)
    at_size.cache_clear()
    assert len(here) == 1
    pd.testing.assert_frame_equal(here, elsewhere)


def test_a_study_report_does_not_call_its_power_a_type_one_error():
    study = ada.simulate("null", 600, "rmst", tau=2, margin=0.3, n_trials=100, rng=1)
    answer = display.section(study, "answer").text
    assert "rmst shows non-inferiority in" in answer
    assert "exceed" not in answer
