"""A plan for a whole study, and its analysis."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from samples import STORED, adtte, assert_kept

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.cli import main
from adarmst_nb.efficacy import analyze as module

STUDY = {
    "control": "Placebo",
    "treatments": ["High", "Low"],
    "endpoints": ["OS", "PFS"],
    "time_unit": "months",
    "method": "rmst",
    "tau": 24,
}
DATA = adtte(1)


def plan(**changes):
    return ada.efficacy_plan(**STUDY | changes)


def column(efficacy, name):
    return efficacy.to_frame()[name].tolist()


def said(efficacy):
    return " ".join(repr(efficacy).split())


def test_each_hypothesis_is_its_own_analysis_with_holms_pvalue():
    study = plan(endpoints={"OS": {}, "PFS": {"method": "logrank", "tau": 12}}, strata=["sex"])
    efficacy = ada.analyze_efficacy(DATA, study)
    alone = [
        ada.analyze(DATA, paramcd=code, treatment=arm, strata="SEX", method=method, tau=24).primary
        for code, method in (("OS", "rmst"), ("PFS", "logrank"))
        for arm in ("High", "Low")
    ]
    assert [each.analysis.primary for each in efficacy.hypotheses.values()] == alone
    ordered = pd.Series([each.pvalue for each in alone]).sort_values()
    holm = (ordered * [4, 3, 2, 1]).cummax().clip(upper=1).sort_index()
    assert column(efficacy, "adjusted_pvalue") == approx(holm.tolist())
    assert column(efficacy, "verdict") == ["benefit", "unclear", "benefit", "unclear"]
    assert efficacy.hypotheses["H3"].survival.rmst.tau == 12
    assert efficacy.deviations == {}


def test_a_verdict_rests_on_the_adjusted_pvalue():
    efficacy = ada.analyze_efficacy(DATA, plan(treatments=["Low", "High"], multiplicity="sequence"))
    second = efficacy.hypotheses["H2"]
    assert efficacy.hypotheses["H1"].analysis.primary.direction < 0  # so no level lets it pass on
    assert (second.pvalue < 0.05, second.adjusted_pvalue) == (True, 1)
    assert second.verdict.kind == "unclear"
    assert second.verdict.text.startswith("This hypothesis was not tested")
    assert column(efficacy, "reached") == [True, False, False, False]
    assert "testing stopped before H2 (Overall survival, High" in said(efficacy)
    assert "favour" not in display.section(efficacy, "hypothesis", "H2").text


def test_a_graph_from_a_file_through_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.drop(columns=["SEX", "ITTFL"]).to_csv("adtte.csv", index=False)
    DATA[["USUBJID", "SEX", "ITTFL"]].drop_duplicates().to_csv("adsl.csv", index=False)
    Path("study.yaml").write_text("""
        population: ITTFL
        control: Placebo
        time_unit: weeks
        method: logrank
        subgroups: [SEX]
        multiplicity: graph
        hypotheses:
          main: {endpoint: OS, treatment: High, weight: 2/3, passes: {next: 0.5, low: 0.5}}
          low: {endpoint: OS, treatment: Low, weight: 1/3}
          next: {endpoint: PFS, treatment: High, control: Low}
    """)
    assert main(["plan", "study.yaml"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for words in (
        "the patients that ITTFL marks",
        "next: High against Low on PFS.",
        "main starts with 66.67% of the level, and passes 50% to next and 50% to low.",
        "subgroups of SEX",
        "The test is judged by its adjusted p-value.",
    ):
        assert words in text
    words = ["analyze", "adtte.csv", "--plan", "plan.yaml", "--adsl", "adsl.csv"]
    assert main([*words, "--json", "-o", "table.csv"]) == 0
    first, low, last = json.loads(capsys.readouterr().out)["hypotheses"]
    assert first["adjusted_pvalue"] == approx(first["pvalue"] * 3 / 2)
    assert last["adjusted_pvalue"] == approx(max(first["adjusted_pvalue"], 3 * last["pvalue"]))
    assert low["adjusted_pvalue"] == approx(min(1, low["pvalue"] * 3 / 2))
    assert (first["trial"]["time_unit"], first["subgroups"]["factors"][0]["name"]) == (
        "weeks",
        "SEX",
    )
    assert pd.read_csv("table.csv").name.tolist() == ["main", "low", "next"]
    assert main([*words, "-o", "adsl.csv"]) == 2
    assert main(["analyze", "adtte.csv", "--plan", "study.yaml"]) == 2
    assert "has not been fixed as a plan" in capsys.readouterr().err


def test_superiority_waits_for_every_test_of_non_inferiority():
    shown, blocked = (
        ada.analyze_efficacy(DATA, plan(endpoints="OS", margin=margin)) for margin in (5, 0.1)
    )
    assert list(shown.hypotheses) == ["H1", "H2", "H1 superiority", "H2 superiority"]
    assert column(shown, "verdict") == ["non-inferior", "non-inferior", "benefit", "unclear"]
    assert column(blocked, "verdict") == ["non-inferior", "unclear", "unclear", "unclear"]
    high = shown.hypotheses["H1"]
    assert high.adjusted_pvalue == approx(2 * 2 * high.pvalue)  # two sides, and two hypotheses
    assert "Superiority" not in high.verdict.text
    placed = [{"treatment": "High"}, {"treatment": "High", "margin": None}]
    assert len(plan(endpoints="OS", treatments=(), margin=5, hypotheses=placed).hypotheses) == 2


def test_harm_is_named_even_by_a_plan_that_looks_only_for_benefit():
    harmful = adtte(1, 600, ratios=(2.5, 1))
    both = ada.analyze_efficacy(harmful, plan(endpoints="OS"))
    assert "The data show harm in H1 (Overall survival, High against Placebo)" in repr(both)
    one = ada.analyze_efficacy(harmful, plan(endpoints="OS", alternative="greater"))
    with_margin = ada.analyze_efficacy(harmful, plan(endpoints="OS", margin=1))
    for efficacy in (one, with_margin):
        assert "There is a sign of harm in H1" in said(efficacy)
        assert "Not shown; a sign of harm" in said(efficacy)
    assert "a sign that High does worse" in with_margin.hypotheses["H1"].verdict.text


def test_patients_who_lack_one_endpoint_are_counted():
    text = said(ada.analyze_efficacy(DATA.iloc[:-3], plan(), drop_missing=True))
    assert "Low has different numbers of patients by endpoint: 100 for OS and 99 for PFS" in text
    assert "Deviation: the number of patients of H" in text


def test_a_hypothesis_without_a_test_counts_as_one_and_the_others_go_on():
    few = DATA.assign(CNSR=DATA.CNSR.mask((DATA.PARAMCD == "OS") & (DATA.TRT01P == "Low"), 1))
    described = {"test": "standard", "subgroups": "SEX"}  # which needs events in each arm
    efficacy = ada.analyze_efficacy(
        few, plan(endpoints={"OS": {}, "PFS": {"tau": 500}}, **described)
    )
    first = efficacy.hypotheses["H1"]
    assert column(efficacy, "adjusted_pvalue") == approx([4 * first.pvalue, 1, 1, 1])
    assert repr(efficacy).count("No test  ") + repr(efficacy).count("No test\n") == 3
    assert "past the follow-up limit" in display.section(efficacy, "hypothesis", "H3").text
    assert efficacy.hypotheses["H3"].subgroups.is_tau_latest
    assert efficacy.to_frame()["low"].isna().tolist() == [False, True, True, True]
    json.dumps(efficacy.to_dict(), allow_nan=False)
    with pytest.raises(ada.NotEstimableError, match=r"can be tested\. In H1: Tau is 500"):
        ada.analyze_efficacy(DATA, plan(tau=500))


def test_the_curves_have_every_arm_even_one_that_is_not_tested():
    listed = [{"endpoint": "OS", "treatment": "High"}, {"endpoint": "PFS", "treatment": "Low"}]
    text = display.section(ada.analyze_efficacy(DATA, plan(hypotheses=listed)), "curves").text
    assert text.count("Kaplan-Meier curves of Placebo, High and Low") == 2


def test_an_override_is_a_deviation():
    study = plan(endpoints={"OS": {}, "PFS": {"tau": 12}}, landmarks=[6])
    overrides = {"tau": 12, "population": "ITTFL", "subgroups": "sex", "landmarks": "6", "rng": 1}
    assert ada.analyze_efficacy(DATA, study, **overrides).deviations == {
        "population": (None, "ITTFL"),
        "seed": (2025, 1),
        "subgroups": (None, ["SEX"]),
        "tau of H1": (24, 12),
        "tau of H2": (24, 12),
    }
    with pytest.raises(ada.InputError, match="Leave out paramcd="):
        ada.analyze_efficacy(DATA, study, paramcd="OS")


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"endpoints": ["OS", "DFS"]}, ["endpoint 'DFS'. There are only 'OS', 'PFS'"]),
        ({"treatments": ["High", "Mid"]}, ["arm 'Mid' for OS", "arm 'Mid' for PFS"]),
        ({"control": "Sham", "population": "FASFL"}, ["'FASFL', under population"]),
        ({"control": "Sham"}, ["arm 'Sham' for OS. There are only 'High', 'Low', 'Placebo'"]),
        ({"arm": "TRTP"}, ["'TRTP', under arm"]),
        (
            {
                "strata": ["ECOG"],
                "subgroups": ["SEX", "RACE"],
                "endpoints": {"TTP": {"covariates": "AGE"}},
            },
            ["'ECOG', under strata", "'RACE', under subgroups", "'AGE', under covariates", "'TTP'"],
        ),
    ],
)
def test_what_the_file_lacks_is_refused_by_name_before_any_work(changes, named, monkeypatch):
    monkeypatch.setattr(module.Hypothesis, "tested", None)
    with pytest.raises(ada.InputError, match="The plan names what the table lacks") as caught:
        ada.analyze_efficacy(DATA, plan(**changes))
    assert [words for words in named if words not in str(caught.value)] == []


def test_a_file_with_one_endpoint_needs_a_plan_that_names_none():
    one = DATA[DATA.PARAMCD == "OS"].drop(columns="PARAMCD")
    assert list(ada.analyze_efficacy(one, plan(endpoints=())).hypotheses) == ["H1", "H2"]
    with pytest.raises(ada.InputError, match=r"endpoint 'OS'\. There is no PARAMCD"):
        ada.analyze_efficacy(one, plan())
    with pytest.raises(ada.InputError, match="the plan names none"):
        ada.analyze_efficacy(DATA, plan(endpoints=()))


def graph(first, second):
    listed = [{"treatment": "High", **first}, {"treatment": "Low", **second}]
    return {"multiplicity": "graph", "endpoints": "OS", "hypotheses": listed}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"multiplicity": "Hochberg"}, "Unknown multiplicity"),
        ({"subgroup": ["SEX"]}, "Did you mean 'subgroups'"),
        ({"treatments": []}, "compares nothing"),
        ({"treatments": ["High", "High"]}, "'High' is given twice"),
        ({"treatments": ["Placebo"]}, "In H1: A comparison needs two arms"),
        ({"endpoints": {"OS": {"alternative": "less"}}}, "The endpoint OS: Unknown key"),
        ({"endpoints": {"OS": {"method": "cox"}}, "margin": 1}, "means something else to cox"),
        ({"endpoints": {"OS": {"method": "mwlr"}}, "margin": 1}, "mwlr cannot take a margin"),
        (
            {"endpoints": {"OS": {"method": "window", "tau_range": [3, 24]}}},
            "No hypothesis uses 'tau'",
        ),
        ({"method": "hulc", "tau": None, "tau_range": [3, 24]}, "hulc gives no p-value"),
        ({"hypotheses": [{"treatment": "High"}]}, "In H1: There is no endpoint"),
        ({"hypotheses": [{"treatment": "High", "endpoint": "OS"}]}, "uses 'PFS', 'Low'"),
        ({"hypotheses": ["OS"]}, "The hypothesis H1 is 'OS'"),
        (graph({}, {"treatment": "High"}) | {"treatments": ()}, "H1 and H2 are one test"),
        (graph({"weight": 0.025}, {"weight": 0.025}), "add up to 0.05. They are shares"),
        (graph({"weight": 1}, {}), "can ever reach 'H2'"),
        (graph({"weight": 0.6}, {"weight": 0.6}), "The weights add up to 1.2"),
        (graph({"weight": 1, "passes": {"H2": 2}}, {}), "The passes of H1 add up to 2"),
        (graph({"weight": 1, "passes": "H1"}, {}), "H1 passes to 'H1'"),
        (graph({"weight": "half"}, {}), "weight is 'half'"),
        (graph({"weight": 1}, {}) | {"multiplicity": "holm"}, "Only a graph uses"),
    ],
)
def test_a_faulty_plan_is_refused(changes, message):
    with pytest.raises(ada.InputError, match=re.escape(message)):
        plan(**changes)


def test_a_plan_round_trips_and_an_edit_is_refused(tmp_path):
    written = plan(treatments=["10", "no", "1e3", "<b>: #"], margin=2, landmarks=[6, 12])
    written.write(path := tmp_path / "plan.yaml")
    assert (ada.read_plan(path).sha256, ada.read_plan(path)) == (written.sha256, written)
    path.write_text(path.read_text().replace("tau: 24.0", "tau: 18.0", 1))
    with pytest.raises(ada.InputError, match="edited after it was written: see 'hypotheses'"):
        ada.read_plan(path)


def test_each_kind_of_plan_is_sent_to_its_own_function():
    with pytest.raises(ada.InputError, match="Run it with analyze_efficacy"):
        ada.analyze(DATA, plan=plan())
    with pytest.raises(ada.InputError, match="needs the plan of a whole study"):
        ada.analyze_efficacy(DATA, STORED / "plan_v1.yaml")


def test_a_stored_plan_of_format_3_gives_its_stored_results():
    stored = json.loads((STORED / "efficacy_v1.json").read_text(encoding="utf-8"))
    for each in stored["hypotheses"]:
        del each["verdict"]["text"]
    assert_kept(stored, ada.analyze_efficacy("colon_adtte", STORED / "plan_v3.yaml").to_dict())


def test_a_plan_of_one_test_may_hold_subgroups_and_landmarks():
    single = ada.analysis_plan(method="cox", time_unit="years", subgroups="sex", landmarks=[1, 5])
    assert "at 1 and 5 years" in single.paragraph()
    analysis = ada.analyze("colon", plan=single, convert_to="years")
    assert (analysis.deviations, len(analysis.survival.landmark_differences)) == ({}, 2)
    assert analysis.subgroups.factors[0].name == "sex"
