"""Monitoring a trial: its looks, their record and the final report."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
from commands import ADARMST
from legibility import faults
from pages import assert_finished, text_of
from pytest import approx
from samples import STORED, assert_kept, dated_adtte
from scipy import stats

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.analysis.look_test import LookTest
from adarmst_nb.cli import main
from adarmst_nb.display.report_kernel import FOR_PHONES

ONE_SIDED = {"confidence_level": 0.975, "alternative": "greater"}
LOOKS = ada.Looks([100, 150, 200])
NULL, STRONG = "oncology_null", {"like": "oncology_ph", "treatment": {"hazard_ratio": 0.4}}
HARM = {"like": "oncology_ph", "treatment": {"hazard_ratio": 2.2}}
RANGE = {"tau_range": (60, 700), "time_unit": "days", "n_calibrations": 999}
METHODS = {
    "logrank": {},
    "mwlr": {},
    "cox": {},
    "rmst": {"tau": 270, "time_unit": "days"},
    "ct": RANGE | {"n_resamples": 50},
    "dt": RANGE | {"grid": 5},
    "window": RANGE | {"n_resamples": 50},
}


def planned(method="logrank", looks=LOOKS, path="plan.yaml", **options):
    ada.analysis_plan(method=method, looks=looks, **ONE_SIDED | METHODS[method] | options).write(
        path
    )


def look(data, events=None, **options):
    return ada.interim(data, events=events, **{"plan": "plan.yaml"} | options)


def test_bounds_follow_the_events_really_seen():
    planned()
    data = dated_adtte(NULL)
    taken = [look(data, events).look for events in (80, 170, 230)]
    first, second, last = (each.events for each in taken)
    assert [each.bound for each in taken[:2]] == approx(
        ada.spending_bounds([first / 200, second / 200])
    )
    # The final look overran. It spends the rest, with the correlations of the events seen.
    events = np.array([first, second, last])
    correlation = np.sqrt(np.minimum.outer(events, events) / np.maximum.outer(events, events))
    normal = stats.multivariate_normal(cov=correlation, abseps=1e-6, seed=1)
    assert 1 - normal.cdf([each.bound for each in taken]) == approx(0.025, abs=1e-5)
    assert [each.decision for each in taken] == ["continue", "continue", "not shown"]
    assert taken[1].z == approx(ada.logrank_test(ada.read_trial(data).cut(events=170)).statistic)


def test_each_side_of_a_two_sided_trial_spends_half_of_alpha():
    planned(confidence_level=0.95, alternative="two-sided")
    first = look(dated_adtte(NULL), 100).look
    one_side = 2 * stats.norm.sf(stats.norm.isf(0.025 / 2) / first.share**0.5)
    assert (first.bound, first.alpha_spent) == approx((stats.norm.isf(one_side), 2 * one_side))


def test_the_repeated_p_value_and_interval_worked_out():
    planned("rmst", test="standard")
    data = dated_adtte("oncology_ph")
    first, second = (look(data, events).look for events in (100, 150))
    # At a first look, O'Brien-Fleming spending can be solved for alpha.
    nominal = stats.norm.sf(first.z)
    assert first.pvalue == approx(2 * stats.norm.sf(stats.norm.isf(nominal / 2) * first.share**0.5))
    fits = [ada.rmst_test(ada.read_trial(data).cut(each.cutoff), 270) for each in (first, second)]
    assert second.interval == approx(
        (fits[1].estimate - second.bound * fits[1].standard_error, np.inf)
    )
    rho = fits[1].standard_error / fits[0].standard_error
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], abseps=1e-8, seed=1)
    assert 1 - normal.cdf([first.bound, second.bound]) == approx(second.alpha_spent, abs=1e-6)


@pytest.mark.parametrize("guess", [60, 700], ids=["within follow-up", "past it"])
def test_the_repeated_interval_of_ct_allows_for_the_penalty_as_its_z_does(guess):
    planned("ct", penalty=1e-7, tau_guess=guess)
    found = look(dated_adtte(STRONG), 100)
    trial, tau, now = found.trial, found.analysis.result.tau, found.look
    effect, variance = oracle.difference(trial, tau)
    # No look is charged for the part of the way to the guess that follow-up has yet to cover.
    out_of_reach = max(guess - oracle.limit(trial), 0)
    charge = len(trial) * 1e-7 * ((tau - guess) ** 2 - out_of_reach**2)
    assert now.z**2 == approx(effect**2 / variance - charge)
    # Against the value at the interval's end, z would just meet the bound.
    assert (effect - now.interval.low) ** 2 / variance - charge == approx(now.bound**2)


@pytest.mark.parametrize(("rho", "gamma"), [(1, 0), (0, 1)])
def test_the_information_of_a_weighted_log_rank_test_is_the_variance_of_its_score(rho, gamma):
    planned(rho=rho, gamma=gamma)
    found = look(dated_adtte(NULL), 100)
    trial, before, variance = found.trial, 1.0, 0.0
    for time, at_risk, dying, after in oracle.steps(trial.time, trial.event):
        weight, share = before**rho * (1 - before) ** gamma, trial.arm[trial.time >= time].mean()
        spread = (at_risk - dying) / max(at_risk - 1, 1)
        variance += weight**2 * dying * share * (1 - share) * spread
        before = after
    assert found.look.information == approx(variance)


def test_a_log_rank_look_gives_a_repeated_interval_for_the_hazard_ratio():
    planned()
    found = look(dated_adtte(STRONG), 100)
    cox = ada.cox_test(found.trial)
    upper = cox.estimate * np.exp(found.look.bound * cox.standard_error)
    assert found.look.interval == approx((0, upper))
    assert f"(repeated one-sided 97.5% interval {upper:.3f} or less)" in found.verdict.opening


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("scenario", "alternative", "decision", "kind"),
    [
        (STRONG, "greater", "benefit", "benefit"),
        (NULL, "greater", "not shown", "unclear"),
        (HARM, "greater", "not shown", "unclear"),
        (HARM, "two-sided", "harm", "harm"),
        (HARM, "less", "harm", "harm"),
    ],
    ids=["benefit", "no effect", "harm unwatched", "harm", "harm alone"],
)
def test_every_number_and_sentence_agrees_with_the_decision(
    method, scenario, alternative, decision, kind
):
    planned(method, alternative=alternative)
    data = dated_adtte(scenario)
    for events in LOOKS.events:
        found = look(data, events)
        now = found.look
        assert now.rejects == (now.pvalue <= 0.025) == found.analysis.primary.rejects
        assert now.pvalue >= 0.8 * now.nominal_pvalue  # the draws are few
        assert now.alpha_spent <= 0.025 + 1e-12
        if now.measure == "RMST difference":
            assert now.rejects == (now.interval.low > 0 or now.interval.high < 0)
            assert now.estimate == approx(found.analysis.result.estimate)
        warning = "the estimate probably overstates the"
        assert (warning in found.verdict.text) == (now.rejects and not now.is_final)
        if now.rejects:
            break
    assert (now.decision, found.verdict.kind) == (decision, kind)
    assert ("finds harm from Drug" in " ".join(found.cautions())) == (
        scenario is HARM and alternative == "greater"
    )
    final = ada.analyze(data, plan="plan.yaml")
    assert final.verdict.text.endswith(found.verdict.text)
    assert final.verdict.text.startswith("The trial stopped early") == (not now.is_final)
    assert (final.verdict.kind, final.primary.pvalue) == (kind, now.pvalue)
    assert final.primary.interval == found.analysis.primary.interval


def test_an_early_benefit_that_turns_to_harm_is_mixed():
    planned("ct", ada.Looks([520, 620]), tau_range=(30, 300))
    found = look(dated_adtte("late_harm", 800), 520)
    assert (found.look.decision, found.verdict.kind) == ("continue", "mixed")
    assert "finds harm from Drug, which that decision does not weigh" in found.cautions()[0]


def test_a_nominal_finding_does_not_count():
    planned(looks=ada.Looks([60, 300]))
    found = look(dated_adtte(STRONG), 60)
    assert found.look.nominal_pvalue < 0.025 < found.look.pvalue
    assert found.verdict.text.startswith("After allowing for the looks")
    assert found.verdict.kind == "unclear"


def test_futility_is_not_binding():
    data = dated_adtte(HARM)
    planned(looks=ada.Looks([100, 150, 200], futility=[0, 0.5]))
    planned(path="plain.yaml")
    taken = [look(data, events).look for events in (100, 150)]
    assert [(each.decision, each.futility_bound) for each in taken] == [
        ("futility", 0),
        ("futility", 0.5),
    ]
    assert [each.bound for each in taken] == [
        look(data, k, plan="plain.yaml").look.bound for k in (100, 150)
    ]
    assert "chance has gone against Drug" in ada.analyze(data, plan="plan.yaml").verdict.text
    last = look(data, 200).look  # which ends the trial anyway, and so has no bound for futility
    assert (last.z < 0, last.decision, last.futility_bound) == (True, "not shown", None)


@pytest.mark.parametrize(
    ("scenario", "decision"), [("oncology_ph", "futility"), (HARM, "continue")]
)
def test_a_test_for_harm_is_futile_when_the_drug_does_better(scenario, decision):
    planned(looks=ada.Looks([50, 400], futility=0), alternative="less")
    now = look(dated_adtte(scenario), 50).look
    assert (now.decision, now.z > 0) == (decision, decision == "futility")


def test_looks_at_dates_spend_by_time():
    planned(looks=ada.Looks(times=[365, 730]), time_unit="days")
    data = dated_adtte(NULL)
    first = look(data, cutoff=data.STARTDT.min() + pd.Timedelta(days=438)).look
    assert (first.share, first.bound) == approx((0.6, ada.spending_bounds([0.6])[0]))
    assert look(data, cutoff=data.STARTDT.min() + pd.Timedelta(days=731)).look.is_final


@pytest.mark.parametrize(
    ("method", "events", "why"),
    [("rmst", 15, "past the follow-up limit"), ("window", 6, "too few patients")],
)
def test_a_look_without_a_test_spends_nothing(method, events, why):
    planned(method)
    data = dated_adtte(STRONG)
    early = look(data, events)
    assert (early.look.z, early.look.alpha_spent, early.look.decision) == (None, 0, "continue")
    assert why in early.verdict.text
    sections = ("decision", "looks", "answer", "periods", "survival", "standard table", "reading")
    assert "no test can be made" in " ".join(display.section(early, s).text for s in sections)
    assert look(data, 100).look.bound == look(data, 100, record="alone.json").look.bound


@pytest.mark.parametrize(("events", "is_tested"), [(9, False), (10, True)])
def test_a_look_needs_ten_events_however_lopsided_they_are(events, is_tested):
    planned(looks=ada.Looks([10, 20]))
    arm = np.arange(60) >= 30
    trial = ada.Trial(np.arange(1, 61), ~arm, arm, entry=np.zeros(60))
    now = look(trial, events).look
    assert (now.events, now.z is not None) == (events, is_tested)


def test_a_look_that_spends_too_little_for_its_draws_has_bonferronis_bound():
    planned("window")
    found = look(dated_adtte(STRONG), 25)
    alpha = 2 * stats.norm.sf(stats.norm.isf(0.0125) / found.look.share**0.5)
    bound = stats.norm.isf(alpha / len(found.analysis.result.windows))
    assert (found.look.bound, found.look.alpha_spent) == approx((bound, alpha), rel=1e-6, abs=0)
    assert look(dated_adtte(STRONG), 150).look.rejects


def test_strata_and_covariates_come_from_the_plan():
    planned("ct", strata=["SEX"], covariates=["AGE"])
    data = dated_adtte("oncology_ph")
    look(data, 100)
    found = look(data, 150)
    cut = ada.read_trial(data, strata=["SEX"], covariates=["AGE"]).cut(events=150)
    alone = ada.adaptive_rmst(
        cut, (60, 700), alternative="greater", n_resamples=0, n_calibrations=0
    )
    assert found.look.estimate == approx(alone.estimate)
    with pytest.raises(ada.InputError, match="Unknown setting 'strata'"):
        look(data, 200, strata=[])


def test_running_a_look_again_changes_nothing():
    planned("window")
    data = dated_adtte(NULL)
    first, second = look(data, 100), look(data, 150)
    record = Path("plan.looks.json").read_bytes()
    shuffled = data.sample(frac=1, random_state=1)
    assert look(shuffled, cutoff=first.look.cutoff, workers=1).to_dict() == first.to_dict()
    assert look(data, 150).to_dict() == second.to_dict()
    assert Path("plan.looks.json").read_bytes() == record
    assert json.loads(record)["looks"][0].items() <= first.to_dict()["looks"][0].items()


def test_a_later_file_may_correct_the_earlier_data_but_not_the_earlier_bound():
    planned()
    data = dated_adtte(NULL)
    first = look(data, 100).look
    cleaned = data.assign(CNSR=data.CNSR.mask(data.ADT.rank() <= 12, 1))
    assert look(cleaned, 150).monitoring.looks[0] == first
    with pytest.raises(ada.InputError, match=r"Look 1 is on record .* with other data"):
        look(cleaned, cutoff=first.cutoff)


def edit(change):
    record = json.loads(Path("plan.looks.json").read_text())
    change(record)
    Path("plan.looks.json").write_text(json.dumps(record))


def another_plan(data):
    planned(path="other.yaml", looks=ada.Looks([100, 200]))
    look(data, 200, plan="other.yaml", record="plan.looks.json")


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda data: look(data, 120), "out of order, since look 2"),
        (
            lambda data: look(data.assign(CNSR=data.CNSR | (data.index % 2)), cutoff="2024-03-01"),
            "fewer events than before",
        ),
        (lambda data: look(data, 150, final=True), "cannot be made final"),
        (lambda data: look(data, 200, control="Drug"), "The control is 'Drug'"),
        (lambda data: look(data.assign(PARAMCD="PFS"), 200), "The endpoint is"),
        (
            lambda data: look(ada.read_trial(data).cut(events=170), cutoff="2042-01-01"),
            "the data end on",
        ),
        (lambda data: look(data, 200, record="lost.json"), "no interim look is on record"),
        (lambda data: look(data), "either the date of the cut-off or"),
        (lambda data: look(data, 152, final=True), "would test again, at a higher level"),
        (lambda data: look(dated_adtte(NULL, 330, seed=2), 180), "fewer patients than before"),
        (
            lambda data: look(data.assign(TRTA=data.TRTP), 200, arm="TRTA"),
            "The arm is 'column TRTA'",
        ),
        (
            lambda data: look(data.assign(CNSR=data.CNSR.mask(data.ADT.rank() <= 9, 1)), 150),
            "out of order, since look 2",
        ),
        (another_plan, "is of another plan"),
        (lambda data: ada.analyze(data, plan="plan.yaml"), "says to continue"),
        (lambda data: ada.analyze(data, plan="plan.yaml", record="lost.json"), "none is on record"),
        (
            lambda data: ada.analyze(data, plan=ada.read_plan("plan.yaml")),
            "Name its file with record=",
        ),
        (lambda data: ada.read_plan("plan.yaml").run(ada.read_trial(data)), "has looks"),
    ],
)
def test_a_refusal_leaves_the_record_as_it_was(act, message):
    planned()
    data = dated_adtte(NULL)
    look(data, 100), look(data, 150)
    record = Path("plan.looks.json").read_bytes()
    with pytest.raises(ada.InputError, match=message):
        act(data)
    assert Path("plan.looks.json").read_bytes() == record
    assert not Path("lost.json").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record["looks"][0].update(bound=2), "was edited: see entry 1"),
        (lambda record: record["looks"].pop(), "was edited: see entry 2"),
        (lambda record: record["looks"].reverse(), "was edited: see entry 1, 2"),
        (lambda record: record["subject"].update(control="Drug"), "was edited"),
        (lambda record: record.pop("sha256"), "was edited"),
        (lambda record: record.update(format_version=4), "Upgrade"),
        (lambda record: record.clear(), "not a record of looks"),
    ],
)
def test_an_edited_record_is_refused(change, message):
    planned()
    data = dated_adtte(NULL)
    look(data, 100), look(data, 150)
    edit(lambda _: None)  # its layout does not matter
    look(data, 150)
    edit(change)
    with pytest.raises(ada.InputError, match=message):
        look(data, 200)


def test_nothing_is_tested_after_a_stop():
    planned()
    data = dated_adtte(STRONG)
    stop = look(data, 150).look
    with pytest.raises(ada.InputError, match="crossed the bound for benefit"):
        look(data, 200)
    final = ada.analyze(data, plan="plan.yaml", landmarks=[180])
    assert sum(final.trial.events) == stop.events < data.CNSR.eq(0).sum()
    assert final.to_dict()["finding"]["pvalue"] == stop.pvalue > final.result.pvalue
    for override in ({"method": "cox"}, {"confidence_level": 0.9}, {"strata": ["SEX"]}):
        with pytest.raises(ada.InputError, match="hold for the planned test alone"):
            ada.analyze(data, plan="plan.yaml", **override)
    with pytest.raises(ada.InputError, match="too far apart for corrections"):
        ada.analyze(data[30:], plan="plan.yaml")
    with pytest.raises(ada.InputError, match="their record has the cut-off"):
        ada.analyze(data, plan="plan.yaml", cutoff="2024-01-01")


def test_a_final_look_may_come_early():
    planned()
    data = dated_adtte(NULL)
    look(data, 100)
    found = look(data, 160, final=True)
    assert found.look.alpha_spent == approx(0.025)
    assert "deviate from the plan" in ada.analyze(data, plan="plan.yaml").plan_status()[0]
    assert [each[:31] for each in found.cautions()] == [
        "The number of interim looks so ",
        "The share of the trial at its f",
    ]


def test_the_record_stays_whole_after_a_crash():
    planned()
    dated_adtte(NULL).to_csv("adtte.csv", index=False)
    look("adtte.csv", 100)
    record = Path("plan.looks.json").read_bytes()
    code = "import os, adarmst_nb as ada; os.fsync = lambda _: os._exit(9)\n"
    code += "ada.interim('adtte.csv', plan='plan.yaml', events=150)"
    assert subprocess.run([ADARMST[0], "-c", code]).returncode == 9
    assert Path("plan.looks.json").read_bytes() == record
    assert look("adtte.csv", 150).look.number == 2


def test_two_runs_at_once_lose_no_look(monkeypatch):
    planned()
    data, tested = dated_adtte(NULL), LookTest.judged

    def overtaken(*arguments):
        monkeypatch.setattr(LookTest, "judged", tested)
        look(data, 90)
        return tested(*arguments)

    monkeypatch.setattr(LookTest, "judged", overtaken)
    with pytest.raises(ada.InputError, match="Another run has just added"):
        look(data, 100)
    assert look(data, 100).look.number == 2


def test_the_stored_plan_and_record_go_on():
    shutil.copy(STORED / "plan_v2_looks.yaml", "plan.yaml")
    shutil.copy(STORED / "looks_v1.json", "plan.looks.json")
    assert ada.read_plan("plan.yaml").looks == ada.Looks([170, 255, 340], futility=0)
    again = look("simulated_adtte", 255, convert_to="months")
    stored = json.loads((STORED / "interim_v1.json").read_text())
    assert stored.keys() <= again.to_dict().keys()
    assert_kept(stored["looks"], again.to_dict()["looks"])
    fresh = [look("simulated_adtte", k, convert_to="months", record="new.json") for k in (170, 255)]
    assert [each.look.bound for each in fresh] == approx(
        [each["bound"] for each in stored["looks"]]
    )
    assert look("simulated_adtte", 340, convert_to="months").look.decision == "benefit"
    assert json.loads(Path("plan.looks.json").read_text())["looks"][:2] == stored["looks"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method maxcombo", "The method maxcombo cannot have interim looks"),
        ("--method hulc --tau-range 3 30", "hulc cannot"),
        ("--method hctu --tau-range 3 30", "hctu cannot"),
        ("--test paper --tau-range 3 30", "The bootstrap test of ct cannot"),
        ("--method dt --test paper --grid 3 9", "The uncorrected test of dt cannot"),
        ("--method logrank --futility-under design", "needs futility_power"),
        (
            "--method logrank --futility-power 0.1 --futility-under design",
            "needs that hazard_ratio",
        ),
        ("--method logrank --futility-power 20", "futility_power is 20"),
        ("--method logrank --design-hazard-ratio 1 0.6", "the time from which each ratio holds"),
        ("--method logrank --look-times 12 24", "in one way"),
    ],
)
def test_a_plan_refuses_what_cannot_have_looks(flags, message, capsys):
    words = ["plan", "--look-events", "100", "200", "--time-unit", "months", *flags.split()]
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert not Path("plan.yaml").exists()


def cautions(found):
    return " ".join(found.cautions())


def test_harm_is_never_left_to_the_rule_for_futility():
    planned(looks=ada.Looks([100, 200], futility=0))
    assert "finds harm from Drug" in cautions(look(dated_adtte(HARM), 100))
    data = dated_adtte(NULL)
    one_sided = data.assign(CNSR=data.CNSR | data.TRTP.eq("Placebo"))
    assert "finds harm from Drug" in cautions(look(one_sided, 50, record="other.json"))


def test_odd_data_and_a_skipped_look_are_pointed_out():
    planned()
    data = dated_adtte(NULL)
    assert cautions(look(data, 105)) == cautions(look(data, 140)) == ""
    assert "so far is 1, where the plan has 2" in cautions(look(data, 150, record="late.json"))
    assert "where look 2 had" in cautions(look(dated_adtte(NULL, seed=2), 200))
    stale = ada.read_trial(data).cut("2023-03-01")
    assert "data end on 2023-03-01" in cautions(look(stale, cutoff="2023-04-15", record="old.json"))
    planned(looks=ada.Looks(times=[450, 730]), time_unit="days", path="dates.yaml")
    with pytest.raises(ada.InputError, match="the data end on 2023-03-01"):
        look(stale, cutoff="2023-04-15", plan="dates.yaml")


def test_a_look_within_a_hundredth_of_the_end_is_the_final_one():
    planned(looks=ada.Looks(times=[365, 730.5]), time_unit="days")
    data = dated_adtte(NULL)
    taken = [look(data, cutoff=data.STARTDT.min() + pd.Timedelta(days=k)) for k in (365, 730)]
    assert [each.look.is_final for each in taken] == [False, True]


def test_a_p_value_at_the_limit_of_the_draws_says_so():
    planned("window")
    assert "No null draw reached" in look(dated_adtte(STRONG, 800), 150).verdict.text
    assert "No null draw" not in look(dated_adtte(NULL), 150, record="null.json").verdict.text


def test_an_export_has_the_repeated_result():
    planned()
    stop = look(dated_adtte(STRONG), 150).look
    ada.analyze(dated_adtte(STRONG), plan="plan.yaml").export("table.csv")
    row = pd.read_csv("table.csv").iloc[0]
    assert (row.repeated_pvalue, row.repeated_high) == approx((stop.pvalue, stop.interval.high))


def test_a_trial_that_never_reaches_tau_ends_without_a_test():
    planned("rmst", ada.Looks([100, 200]), tau=2500)
    texts = [look(dated_adtte(STRONG), events).verdict.text for events in (100, 200)]
    assert "Choose" not in " ".join(texts)
    with pytest.raises(ada.NotEstimableError, match="That look's report is the answer"):
        ada.analyze(dated_adtte(STRONG), plan="plan.yaml")


def test_a_look_needs_a_plan_with_looks():
    planned(looks=None)
    with pytest.raises(ada.InputError, match="needs a plan that has looks"):
        look(dated_adtte(NULL), 100)


def test_the_commands_from_a_plan_to_the_final_report(page, monkeypatch):
    monkeypatch.delenv(FOR_PHONES)

    def adarmst(words):
        done = subprocess.run([*ADARMST, *words.split()], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return " ".join(done.stdout.split())

    script = "<script>alert(1)</script> $a_$"
    dated_adtte(STRONG, arms=("Placebo", script)).to_csv("adtte.csv", index=False)
    text = adarmst(
        "plan --method logrank --look-events 100 150 200 --spending hwang-shih-decani "
        "--spending-gamma -4 --futility -0.5 0"
    )
    assert "at 100 and 150 events" in text
    assert "gamma = -4" in text
    assert "below -0.5 and 0 in turn" in text
    assert "At look 1, the bound for benefit is crossed" in adarmst(
        "interim adtte.csv --plan plan.yaml --cutoff 2023-06-30"
    )
    assert "repeated p" in adarmst("analyze adtte.csv --plan plan.yaml -o final.html")
    for report in map(Path, ("interim-2023-06-30.html", "final.html")):
        html = report.read_text(encoding="utf-8")
        assert_finished(html)
        assert all(phrase in text_of(html) for phrase in (script, "Alpha spent", "overstates"))
        assert faults(page, report.resolve()) == []
    assert main(["analyze", "adtte.csv", "--plan", "plan.yaml", "-o", "plan.looks.json"]) == 2


def test_the_report_of_a_look_without_a_test_is_legible(page, monkeypatch):
    monkeypatch.delenv(FOR_PHONES)
    planned("rmst", alternative="two-sided")
    dated_adtte(STRONG).to_csv("adtte.csv", index=False)
    assert main(["interim", "adtte.csv", "--plan", "plan.yaml", "--events", "8"]) == 0
    assert faults(page, Path("interim-8-events.html").resolve()) == []
