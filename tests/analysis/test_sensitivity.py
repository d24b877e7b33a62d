"""Planned sensitivity analyses, the tipping point, and a cut-off for the final analysis."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import dated_adtte
from scipy import stats

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.efficacy.tipping import MULTIPLES

LOSSES = {"like": "oncology_ph", "treatment": {"hazard_ratio": 0.65}, "dropout_rate": 0.015}


@cache
def adtte():
    data = dated_adtte(LOSSES, 600)
    has_left = (data.CNSR == 1) & (data.ADT.max() - pd.Timedelta(days=5) > data.ADT)
    why = np.where(data.AGE < 55, "New anticancer therapy", "Lost to follow-up")
    reasons = np.select([data.CNSR == 0, has_left], ["Death", why], "Alive at the cut-off")
    flags = {"PPROTFL": np.where(data.AGE % 7, "Y", "N"), "BMFL": np.where(data.AGE % 2, "Y", "N")}
    data = data.assign(EVNTDESC=reasons, **flags)
    return pd.concat([data, data.assign(PARAMCD="OS2", CNSR=data.CNSR * (data.AGE < 70))])


def planned(sensitivity, **settings):
    study = {"control": "Placebo", "treatments": ["Drug"], "endpoints": ["OS"], "time_unit": "days"}
    study |= {"method": "logrank", "strata": ["SEX"], "sensitivity": sensitivity}
    return ada.efficacy_plan(**study | settings)


def alone(data=None, **settings):
    data = adtte() if data is None else data
    return ada.analyze(data, **{"paramcd": "OS", "method": "logrank", "strata": ["SEX"]} | settings)


def test_each_analysis_is_what_analyze_gives_with_that_change(tmp_path):
    data = adtte()
    as_events = data.assign(CNSR=data.CNSR.mask(data.EVNTDESC.str.startswith("New"), 0))
    cases = {
        "per protocol": ({"population": "PPROTFL"}, alone(population="PPROTFL")),
        "unstratified": ({"strata": []}, alone(strata=[])),
        "RMST": ({"method": "rmst", "tau": 500}, alone(method="rmst", tau=500)),
        "other rule": ({"endpoint": "OS2"}, alone(paramcd="OS2")),
        "new therapy": ({"as_event": "new ANTI"}, alone(as_events.drop(columns="EVNTDESC"))),
    }
    planned({name: own for name, (own, _) in cases.items()}).write(tmp_path / "plan.yaml")
    efficacy = ada.analyze_efficacy(data, tmp_path / "plan.yaml")
    found = efficacy.hypotheses["H1"]
    pvalues = {name: each.pvalue for name, each in found.sensitivity.items()}
    assert pvalues == approx({name: each.primary.pvalue for name, (_, each) in cases.items()})
    assert len({found.pvalue, *pvalues.values()}) == 6
    assert found.adjusted_pvalue == alone().primary.pvalue
    exported = json.loads(json.dumps(efficacy.to_dict(), allow_nan=False))["hypotheses"][0]
    assert {each["name"]: each["pvalue"] for each in exported["sensitivity"]} == pvalues
    shown = ada.display.section(efficacy, "hypothesis", "H1").text
    for words in ("unstratified: strata none.", "RMST: method rmst and tau 500.", "endpoint OS2"):
        assert words in shown
        assert words in efficacy.plan.paragraph()


def test_another_population_stays_within_a_hypothesiss_subgroup():
    plan = planned({"pp": {"population": "PPROTFL"}}, hypotheses=[{"population": "BMFL"}])
    found = ada.analyze_efficacy(adtte(), plan).hypotheses["H1"].sensitivity["pp"]
    assert found.pvalue == approx(alone(population=["PPROTFL", "BMFL"]).primary.pvalue)


def test_a_layer_adds_analyses_or_takes_them_away():
    endpoints = {"OS": {"sensitivity": {"b": {"strata": []}}}, "OS2": {"sensitivity": {"a": None}}}
    plan = planned({"a": {"method": "cox"}}, endpoints=endpoints)
    assert [[s.name for s in each.sensitivity or ()] for each in plan.hypotheses] == [
        ["a", "b"],
        [],
    ]


def test_one_that_has_no_answer_says_why_and_spoils_nothing():
    plan = planned({"late": {"method": "rmst", "tau": 5000}, "misspelt": {"as_event": "witdrew"}})
    words = " ".join(str(ada.analyze_efficacy(adtte(), plan)).split())
    assert "past the follow-up limit" in words
    assert "No patient was censored for" in words
    assert "New anticancer therapy" in words
    with pytest.raises(ada.InputError, match=r"In H1, for the sensitivity analysis pp: .*FASFL"):
        ada.analyze_efficacy(adtte(), planned({"pp": {"population": "FASFL"}}))


@pytest.mark.parametrize(
    ("sensitivity", "settings", "message"),
    [
        (["a"], {}, "Give each analysis a name"),
        ({"a": {}}, {}, "must either change some setting"),
        ({"a": {"tipping_point": True, "strata": []}}, {}, "tipping_point alone"),
        ({"a": {"looks": {"events": [9]}}}, {}, "Unknown key 'looks'"),
        ({"a": {"method": "rmst"}}, {}, "sensitivity analysis a: A plan for rmst needs"),
        ({"a": {"endpoint": "X"}}, {"endpoints": ["OS", "PFS"]}, "Put it under the endpoint"),
        ({"a": {"tipping_point": True}}, {"method": "maxcombo"}, "A tipping point needs"),
    ],
)
def test_a_faulty_one_is_refused_with_the_plan(sensitivity, settings, message):
    with pytest.raises(ada.InputError, match=message):
        planned(sensitivity, **settings)


# The tipping point


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "cox", "margin": 1.1}, {"method": "rmst", "tau": 600, "covariates": ["AGE"]}],
    ids=["logrank", "margin", "rmst"],
)
def test_its_ends_are_the_trial_as_it_is_and_with_an_event_for_each_who_left(settings):
    analysis, data = alone(**settings), adtte()
    found = ada.tipping_point(analysis, ["lost", "new"])
    has_left = data.EVNTDESC.str.contains("Lost|New") & (data.TRTP == "Drug")
    worst = alone(data.assign(CNSR=data.CNSR.mask(has_left, 0), EVNTDESC=""), **settings)
    first, last = (
        stats.norm.isf(each.primary.pvalue / each.procedure.test_level.sides)
        for each in (analysis, worst)
    )
    assert found.z[0] == approx(first, abs=0.12)
    assert abs(found.z[-1]) == approx(abs(last), abs=0.02)
    assert (np.diff(found.z) < 0.01).all()
    assert (
        found.patients == has_left.sum() // 2 == approx(ada.tipping_point(analysis).patients, abs=1)
    )
    table = found.to_frame()
    assert table["holds"].tolist() == [each < found.multiple for each in MULTIPLES]


def test_the_true_multiple_recovers_the_trial_in_which_nobody_left():
    """Treated patients leave at random, and from then on have three times the hazard."""
    rng, n = np.random.default_rng(1), 10_000
    arm = np.arange(n) % 2
    dies, leaves = rng.exponential(1 / np.where(arm, 0.03, 0.06)), rng.exponential(50, n)
    has_left = (arm == 1) & (leaves < np.minimum(dies, 24))
    truly = np.where(has_left, leaves + rng.exponential(1 / 0.09, n), dies)
    seen = np.where(has_left, leaves, np.minimum(dies, 24))
    trial = ada.Trial(seen, ~has_left & (dies < 24), arm, entry=np.zeros(n))
    found = ada.tipping_point(ada.analyze(trial, method="logrank"))
    complete = ada.logrank_test(ada.Trial(np.minimum(truly, 24), truly < 24, arm)).statistic
    assert found.patients == approx(has_left.sum(), rel=0.01)
    assert found.z[MULTIPLES.index(3)] == approx(complete, rel=0.08)
    assert found.z[0] > 1.3 * complete


def test_the_window_searches_again_and_has_its_own_bound():
    analysis = alone(method="window", tau_range=(90, 800))
    found = ada.tipping_point(analysis)
    assert found.bound == approx(analysis.result.band_multiple, abs=0.05)
    assert found.z[0] == approx(analysis.result.statistic, abs=0.3)
    assert ada.tipping_point(analysis, share=0.25).multiple < found.multiple


def test_without_a_finding_there_is_nothing_to_undo():
    for scenario in ("oncology_null", {"like": "oncology_ph", "treatment": {"hazard_ratio": 2}}):
        with pytest.raises(ada.NotEstimableError, match="nothing to undo"):
            ada.tipping_point(ada.analyze(dated_adtte(scenario), method="logrank"))


# The cut-off


def test_a_cut_off_is_the_analysis_of_the_data_as_they_then_stood(tmp_path, capsys):
    adtte().to_csv(path := tmp_path / "adtte.csv", index=False)
    planned({"plain": {"strata": []}}).write(plan := tmp_path / "plan.yaml")
    cut = ada.read_trial(adtte(), paramcd="OS", strata=["SEX"]).cut("2023-06-30")
    common = ["analyze", str(path), "--cutoff", "2023-06-30", "--json"]
    single = ["--paramcd", "OS", "--method", "logrank", "--strata", "SEX"]
    for more in ([], ["-o", str(tmp_path / "report.html")]):
        assert main([*common, *single, *more]) == 0
        found = json.loads(capsys.readouterr().out)
        assert found["finding"]["pvalue"] == ada.logrank_test(cut).pvalue
        assert found["trial"]["source"]["reading"]["Cut-off"] == "2023-06-30"
        assert main([*common, "--plan", str(plan), *more]) == 0
        (found,) = json.loads(capsys.readouterr().out)["hypotheses"]
        assert found["pvalue"] == ada.logrank_test(cut).pvalue
        assert found["sensitivity"][0]["pvalue"] == ada.logrank_test(cut.with_baseline()).pvalue
    assert main(["analyze", "veteran", "--cutoff", "2023-06-30"]) == 2
    assert "dates are not known" in capsys.readouterr().err
