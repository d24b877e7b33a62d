"""The verdict, on trials that could mislead it."""

import json
from collections import Counter

import numpy as np
import oracle
import pandas as pd
import pytest
from pytest import approx
from samples import PLAIN_METHODS, random_trial

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.core import formatting as fmt
from adarmst_nb.simulation.catalogue import scenario_of

QUICK = {"n_calibrations": 999, "n_resamples": 200}
ONE_SIDED = {"alternative": "greater", "confidence_level": 0.975}
every_method = pytest.mark.parametrize("method", PLAIN_METHODS)


def named(trial, **baseline):
    arm = np.where(trial.arm, "Drug", "Placebo")
    return ada.Trial(trial.time, trial.event, arm, time_unit="months", **baseline)


def drawn(scenario, n, seed=1):
    return named(scenario_of(scenario).sample(n, seed))


def kinds(scenario, n, count, **settings):
    trials = (drawn(scenario, n, seed) for seed in range(count))
    options = {"n_calibrations": 199, "n_resamples": 0, **settings}
    return Counter(ada.analyze(trial, **options).verdict.kind for trial in trials)


@pytest.mark.parametrize("method", ["ct", "window"])
@pytest.mark.parametrize("level", [{}, ONE_SIDED], ids=["two-sided", "one-sided"])
def test_an_early_gain_and_a_late_loss_is_not_called_a_benefit(method, level):
    found = kinds("late_harm", 800, 40, method=method, **level)
    assert found["benefit"] == 0
    assert found["mixed"] + found["harm"] >= 38  # harm, if the gain is under a tenth of the loss


@pytest.mark.parametrize("scenario", ["ph", "oncology_early"])
def test_a_benefit_that_lasts_is_seldom_called_mixed(scenario):
    found = kinds(scenario, 600, 100)
    assert found["mixed"] <= 3
    assert found["benefit"] > 60


@every_method
def test_a_mixed_verdict_gives_both_periods_and_the_net_effect_and_no_winner(method):
    trial = drawn("late_harm", 10_000)
    analysis = ada.analyze(trial, method=method, tau=6, tau_range=(2, 9), **QUICK)
    look, opening = analysis.second_look, analysis.verdict.paragraphs[0]
    assert analysis.verdict.kind == "mixed"
    assert "favour" not in opening
    gain, loss = look.strongest(1), look.strongest(-1)
    assert gain.end <= 12 <= loss.end  # the curves cross at 9
    assert look.whole.end == oracle.limit(trial)
    for period in (gain, loss, look.whole):
        assert period.estimate == approx(ada.rmst_test(trial, period.end, period.start).estimate)
        assert f" {fmt.number(period.estimate)} months" in analysis.verdict.text
    assert f" {fmt.number(look.whole.estimate)} months" in opening


def test_a_test_for_benefit_alone_still_reports_harm():
    harmful = {"like": "oncology_null", "treatment": {"rates": [0.09]}}
    verdict = ada.analyze(drawn(harmful, 600), **ONE_SIDED, **QUICK).verdict
    assert verdict.kind == "unclear"
    assert verdict.text.startswith("The primary test does not show that Drug does better")
    assert "As a secondary finding, the log-rank test favours Placebo" in verdict.opening
    two_sided = ada.analyze(drawn(harmful, 600), **QUICK).verdict
    assert (two_sided.kind, two_sided.text[:34]) == ("harm", "The data favour Placebo over Drug:")


def test_a_delayed_effect_that_ct_misses_is_a_secondary_finding():
    verdict = ada.analyze(
        drawn("oncology_delay", 2000), method="ct", tau_range=(1, 6), **QUICK
    ).verdict
    assert verdict.kind == "unclear"
    assert "favours Drug (p < 0.0001), as does the difference from" in verdict.opening


def test_a_net_effect_of_the_other_sign_makes_it_mixed():
    analyses = (ada.analyze(drawn("cs", 400, seed), **QUICK) for seed in range(30))
    gains = [each for each in analyses if each.primary.rejects and each.primary.direction > 0]
    leans_back = [ada.rmst_test(each.trial).estimate < 0 for each in gains]
    assert set(leans_back) == {True, False}
    assert [each.verdict.kind == "mixed" for each in gains] == leans_back
    assert any("the whole follow-up leans the other way" in each.verdict.opening for each in gains)


@pytest.mark.parametrize("method", ["window", "logrank", "cox"])
@pytest.mark.parametrize(("control", "kind", "side"), [(0, "benefit", 1), (1, "harm", -1)])
def test_an_opposite_period_under_a_tenth_of_the_finding_leaves_it(method, control, kind, side):
    """Surgery, say, that costs some lives at once and saves far more later."""
    arms = ada.PiecewiseExponential([0.05]), ada.PiecewiseExponential([0.2, 0.01], [0, 1])
    sample = ada.Scenario(*arms, follow_up=40).sample(1000, 1)
    trial = ada.Trial(sample.time, sample.event, sample.arm, control=control)
    analysis = ada.analyze(trial, method=method, **QUICK)
    (opposite,) = analysis.second_look.established(-side)
    assert 0 < -opposite.estimate / ada.rmst_test(trial).estimate < 0.1
    assert analysis.verdict.kind == kind


def test_a_stratum_that_ends_early_cannot_hide_late_harm():
    trial = drawn("late_harm", 800)
    is_new = np.arange(800) % 10 == 0
    time = np.where(is_new, np.minimum(trial.time, 6), trial.time)
    cut = ada.Trial(time, trial.event & (time == trial.time), trial.arm, strata={"new": is_new})
    analysis = ada.analyze(cut, tau_range=(1, 6), **QUICK)
    assert (analysis.verdict.kind, analysis.second_look.ignores) == ("mixed", ())
    assert analysis.second_look.whole.end > 40


@pytest.mark.parametrize("settings", [{"confidence_level": 0.999}, {"n_calibrations": 19}], ids=str)
def test_no_setting_of_the_primary_weakens_the_check_of_the_follow_up(settings):
    search = ada.analyze(drawn("late_harm", 800), **QUICK | settings).second_look.search
    assert (search.settings["confidence_level"], search.settings["n_calibrations"]) == (0.95, 999)


def test_it_says_when_the_penalty_chose_tau():
    colon = ada.load_example("colon")
    alone = ada.adaptive_rmst(colon, (180, 2500), penalty=0, n_resamples=0, n_calibrations=0)
    text = ada.analyze(colon, method="ct", tau_range=(180, 2500), **QUICK).verdict.text
    assert "The penalty chose that span" in text
    assert (
        f"alone would have chosen 2,500 days, over which the difference is {alone.estimate:.0f}"
        in text
    )
    assert "clearest" not in text
    assert "clearest" in ada.analyze(colon, tau_range=(180, 2500), penalty=0, **QUICK).verdict.text


def test_an_estimate_of_harm_is_said_to_lean_low():
    colon = ada.load_example("colon")
    swapped = ada.Trial(colon.time, colon.event, 1 - colon.arm)
    analysis = ada.analyze(swapped, **QUICK)
    assert analysis.primary.estimate < analysis.corrected_estimate < 0
    assert "leans low, which flatters" in analysis.verdict.text


@every_method
def test_an_estimate_over_a_chosen_span_is_said_to_lean_high(method):
    analysis = ada.analyze(drawn("ph", 600), method=method, **QUICK)
    chooses = "tau_range" in PLAIN_METHODS[method].declared()
    assert chooses == ("leans high" in analysis.verdict.text)
    if chooses:
        assert 0.5 < analysis.corrected_estimate / analysis.primary.estimate <= 1
        assert fmt.number(analysis.corrected_estimate) in analysis.verdict.text
    else:
        assert analysis.corrected_estimate is None


def with_events(control, treatment):
    event = np.concatenate([np.arange(100) < control, np.arange(100) < treatment])
    time = np.where(event, np.linspace(1, 9, 200)[np.arange(200) * 7 % 200], 10)
    return named(ada.Trial(time, event, np.repeat([0, 1], 100)))


@every_method
def test_with_few_events_the_data_cannot_tell(method):
    analysis = ada.analyze(with_events(7, 2), method=method, **QUICK)
    assert analysis.verdict.kind == "unclear"
    assert "cannot tell whether Drug or Placebo does better: too few" in analysis.verdict.text
    assert "p =" not in analysis.verdict.text


@pytest.mark.parametrize(("events", "are_few"), [((5, 4), True), ((5, 5), False)])
def test_ten_events_are_enough_for_a_test(events, are_few):
    analysis = ada.analyze(with_events(*events), method="logrank", **QUICK)
    assert bool(analysis.why_no_test) == bool(analysis.result.notes) == are_few


def test_a_primary_that_cannot_tell_does_not_hide_later_harm():
    waits, arm = np.random.default_rng(0).exponential(size=600), np.repeat([0, 1], 300)
    time = np.where(arm, 6 + waits / 0.15, waits / 0.04)
    trial = named(ada.Trial(time.clip(max=40), time < 40, arm))
    verdict = ada.analyze(trial, method="rmst", test="standard", tau=6, **QUICK).verdict
    assert verdict.text.startswith("The primary test cannot tell")
    assert "the log-rank test favours Placebo" in verdict.opening


def test_a_period_that_is_not_established_is_not_worded_as_if_it_were():
    # A fixed tau needs less evidence than a search does.
    trials = (drawn("late_harm", 200, seed) for seed in range(100))
    analyses = [ada.analyze(trial, method="rmst", tau=6, **QUICK) for trial in trials]
    mixed = [each for each in analyses if each.verdict.kind == "mixed"]
    is_established = [bool(each.second_look.established(-1)) for each in mixed]
    assert set(is_established) == {True, False}
    assert ["there is harm" in each.verdict.opening for each in mixed] == is_established


def test_only_the_events_that_the_primary_sees_count():
    text = ada.analyze("colon", method="rmst", tau=40).verdict.text
    assert "too few patients had a recurrence in the first 40.0 days" in text


@pytest.mark.parametrize(
    "settings",
    [
        {"n_calibrations": 18},
        {"test": "paper", "n_resamples": 38},
        {"method": "window", "n_calibrations": 0},
        {"method": "window", "n_calibrations": 18},
    ],
    ids=str,
)
def test_with_too_few_draws_the_data_cannot_tell(settings):
    verdict = ada.analyze(random_trial(1, 400, ratio=0.3), **settings).verdict
    assert verdict.kind == "unclear"
    assert "cannot tell" in verdict.text
    assert "so few random draws" in verdict.text


@pytest.fixture
def command(capsys):
    def printed(*words):
        assert main(["analyze", *map(str, words)]) == 0
        return capsys.readouterr().out

    return printed


def test_two_events_give_no_pvalues_to_contradict_one_another(command, shared, tmp_path):
    arms = ["--control", "Placebo", "--treatment", "Xanomeline High Dose"]
    report = tmp_path / "os.html"
    printed = command(shared / "data/files/adtte_onco.rda", "--paramcd", "OS", *arms, "-o", report)
    assert printed.startswith("The data cannot tell")
    for text in (printed, report.read_text()):
        assert "The data cannot tell" in text
        assert "0.0002" not in text


def test_the_command_its_json_its_table_and_its_report_give_one_verdict(command, tmp_path):
    data = tmp_path / "harm.csv"
    drawn("late_harm", 800).to_frame().to_csv(data, index=False)
    flags = [data, "--alternative", "greater", "--n-resamples", 200, "--n-calibrations", 999]
    found = json.loads(command(*flags, "--json", "-o", tmp_path / "table.csv"))
    assert (found["verdict"]["kind"], found["finding"]["direction"]) == ("mixed", 1)
    assert [np.sign(each["estimate"]) for each in found["second_look"]["periods"]] == [1, -1]
    assert set(pd.read_csv(tmp_path / "table.csv")["verdict"]) == {"mixed"}
    printed = command(*flags, "--all", "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for paragraph in found["verdict"]["text"].split("\n\n"):
        assert repr(ada.display.paragraph(paragraph)) in printed
        assert paragraph in page
    assert "Harm from" in page  # the picture's description


def test_resamples_with_a_long_span_do_not_swamp_the_correction_of_a_short_one(shared):
    rows = pd.read_csv(shared / "data/oncology_trials.csv.gz").query("figure == 'ATTENTION_2B'")
    result = ada.adaptive_rmst(ada.Trial(rows.time, rows.event, rows.arm), rng=1)
    assert result.tau < np.quantile(result.bootstrap_taus, 0.8) / 5
    assert result.calibrated_interval.low < result.corrected_estimate < result.estimate
