"""Reading the trials that are to be pooled, and the command and its report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from legibility import faults
from pages import assert_finished, text_of
from pytest import approx

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.core.files import bundled
from adarmst_nb.display.report_kernel import FOR_PHONES

ALL = pd.read_csv(bundled("data") / "five_trials.csv").query("trial != 'Elm' and trial != 'Hazel'")
A, B, C = (rows.drop(columns="trial") for _, rows in ALL.groupby("trial"))
MONTH = 365.25 / 12
HOSTILE = '=<b>$x_$ "A", & co'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def right():
    """The pooled estimate of the three trials, which every other form of them must give."""
    return approx(ada.pool([ada.read_trial(each) for each in (A, B, C)], 24).estimate)


def timed(frame, name, factor=1):
    return frame.assign(os_months=frame.os_months * factor).rename(columns={"os_months": name})


def armed(frame, control, treatment):
    return frame.assign(arm=frame.arm.map({"Placebo": control, "Drug": treatment}))


def test_every_form_of_the_trials_gives_one_answer(right):
    for path, frame in {"a.csv": A, "x/t.csv": B, "y/t.csv": C, "bc.csv": ALL[300:]}.items():
        Path(path).parent.mkdir(exist_ok=True)
        frame.to_csv(path, index=False)
    forms = [
        (ALL, ["Alder", "Birch", "Cedar"]),
        (ALL.rename(columns={"trial": "STUDYID"})[::-1], ["Cedar", "Birch", "Alder"]),
        ({1: A, 2: Path("x/t.csv"), 3: ada.read_trial(C)}, ["1", "2", "3"]),
        ([A.assign(study_id=range(300)), "B=x/t.csv", C], ["Trial 1", "B", "Trial 3"]),
        (["a.csv", "x/t.csv", "y/t.csv"], ["a", "x/t.csv", "y/t.csv"]),
        (["a.csv", "bc.csv"], ["a", "bc Birch", "bc Cedar"]),
        ("{p: a.csv, q: x/t.csv, r: y/t.csv}", ["p", "q", "r"]),
    ]
    for trials, names in forms:
        pooled = ada.pool(trials, 24)
        assert (list(pooled.results), pooled.estimate) == (names, right)


def test_units_are_converted_whatever_the_order(right):
    in_days = timed(A, "os_days", MONTH)
    for trials in ([in_days, B, C], [C, in_days, B]):
        pooled = ada.pool(trials, 24)
        assert pooled.estimate == right
        assert "converted to months" in pooled.notes[0]
        assert ada.pool(trials, 24 * MONTH).estimate / MONTH == right
        assert ada.pool(trials, 2, convert_to="years").estimate * 12 == right
        assert ada.pool(trials).estimand.time_unit == "months"
    unstated = {"A": timed(A, "os", MONTH), "B": B, "C": timed(C, "os")}
    for unit in ({"A": "days", "C": "months"}, ["months", "A=days"]):
        assert ada.pool(unstated, 24, time_unit=unit).estimate == right
    assert ada.pool([timed(A, "os", MONTH), B, C], 24, time_unit="days").estimate == right


def test_each_trial_may_have_its_own_arms(right):
    trials = {"A": A, "B": armed(B, "Old", "New"), "C": armed(C, "New", "Old")}
    pooled = ada.pool(trials, 24, control={"B": "Old", "C": "New"})
    assert pooled.estimate == right
    shown = " ".join(str(pooled).split())
    assert "Drug against Placebo in A; New against Old in B; Old against New in C" in shown
    assert "treatment minus control" in shown


def test_an_option_that_is_repeated_for_one_trial_keeps_every_value():
    with_columns = A.assign(site=np.arange(300) % 3, sex=np.arange(300) % 5 < 2)
    results = ada.pool({"A": with_columns, "B": B}, 24, covariates=["A=site", "A=sex"]).results
    assert [each.estimand.covariates for each in results.values()] == [("site", "sex"), ()]


def test_a_named_endpoint_joins_two_names_for_it(right):
    pooled = ada.pool(
        [A, B, timed(C, "pfs_months").rename(columns={"death": "event"})], 24, endpoint="Death"
    )
    assert (pooled.estimate, pooled.estimand.endpoint) == (right, "Death")


REFUSALS = {
    "only A": ({"A": A}, {}),
    "has none": ([], {}),
    "no unit is stated for B": ({"A": A, "B": timed(B, "os")}, {}),
    "their units may differ": ([timed(A, "os"), timed(B, "os", MONTH)], {}),
    "unit of tau, 24, is unclear": ([A, timed(B, "os_weeks", MONTH / 7)], {}),
    "in cycles, and cannot be converted": ([A, timed(B, "os")], {"time_unit": "cycles"}),
    "Unknown trial 'b'": ({"A": timed(A, "os"), "B": timed(B, "os")}, {"time_unit": "b=days"}),
    "Unknown trial 'D'": ({"A": A, "B": B}, {"control": {"D": "Drug"}}),
    "Unknown trial to leave out": ({"A": A, "B": B, "C": C}, {"leave_out": "D"}),
    "Unknown setting 'contol'": ([A, B], {"contol": "Drug"}),
    "(?s)In B: .*control='B=VALUE'": ({"A": A, "B": armed(B, "Old", "New")}, {}),
    "In B: No arm is called 'Old'": ({"A": armed(A, "Old", "New"), "B": B}, {"control": "Old"}),
    "Its control is 'Placebo'": ([ada.read_trial(A), ada.read_trial(B)], {"control": "Drug"}),
    "opposite signs": ([A, ada.read_trial(B, control="Drug")], {}),
    "colon is given twice": (["colon", "colon"], {}),
    "A and B have the same patients": (
        {"A": A, "B": timed(A[::-1], "os_days", MONTH).round(), "C": C},
        {},
    ),
    "share the arm 'Placebo'": ([A, pd.concat([A[A.arm == "Placebo"], B[B.arm == "Drug"]])], {}),
    "'Progression-free survival'": (
        [A, timed(B, "pfs_months").rename(columns={"death": "event"})],
        {},
    ),
    "has no competing risks": (["pbc", "colon"], {}),
    "has no case weights": (["rotterdam", "veteran"], {}),
    "names no trial in row 1": (ALL.assign(trial=[None, *ALL.trial[1:]]), {}),
    "may name the trials": (ALL.assign(study=np.arange(len(ALL)) % 3), {}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_could_give_a_wrong_answer_is_refused(message):
    trials, options = REFUSALS[message]
    with pytest.raises(ada.InputError, match=message):
        ada.pool(trials, 24, **options)


def test_reconstructed_patients_pool_with_no_option_and_are_named(capsys):
    assert main(["reconstruct", "colon", "-o", "figure.csv"]) == 0
    timed(A, "time_months").rename(columns={"death": "event"}).to_csv("own.csv", index=False)
    capsys.readouterr()
    assert main(["pool", "figure.csv", "own.csv"]) == 0
    assert "figure was reconstructed" in " ".join(capsys.readouterr().out.split())
    in_python = ada.pool({"figure": ada.PublishedFigure("colon").reconstruct(), "own": "own.csv"})
    assert in_python.reconstructed == ("figure",)
    assert in_python.estimate == approx(ada.pool(["figure.csv", "own.csv"]).estimate)


def test_the_command_asks_in_flags_and_keeps_its_inputs(right, capsys):
    for name, frame in {"a": A, "b": armed(B, "Old", "New"), "c": armed(C, 2, 1)}.items():
        frame.to_csv(f"{name}.csv", index=False)
    words = ["pool", f"{HOSTILE[1:]}=a.csv", "b.csv", "c.csv", "--tau", "24"]
    assert main(words) == 2
    assert "--control b=VALUE" in capsys.readouterr().err
    words += ["--control", "b=Old", "--control", "c=2"]
    assert main([*words, "--json", "-o", "table.csv"]) == 0
    assert json.loads(capsys.readouterr().out)["estimate"] == right
    assert pd.read_csv("table.csv", index_col="trial").estimate["Random effects"] == right
    assert main([*words, "-o", "a.csv"]) == 2
    assert "would replace an input" in capsys.readouterr().err
    Path("a.csv").rename("a.html")
    with pytest.raises(ada.InputError, match="would replace an input"):
        ada.run_report("pooled_report", "a.html", {"trials": {"A": "a.html", "B": "b.csv"}})


def test_a_name_stays_text_in_a_table():
    ada.pool({HOSTILE: A, "B": B}, 24).export("table.csv")
    assert pd.read_csv("table.csv").trial[0] == f"'{HOSTILE}"


def test_the_report(page, right, monkeypatch, capsys):
    monkeypatch.delenv(FOR_PHONES)
    ALL.replace({"Alder": HOSTILE}).to_csv("all.csv", index=False)
    assert main(["pool", "all.csv", "--tau", "24", "--json", "-o", "pooled.html"]) == 0
    assert json.loads(capsys.readouterr().out)["estimate"] == right
    assert ada.read_results("pooled.html")["estimate"] == right
    html = Path("pooled.html").read_text(encoding="utf-8")
    assert_finished(html)
    assert text_of(html).startswith("3 trials, pooled")
    assert HOSTILE in text_of(html)
    assert "<b>" not in html
    assert faults(page, Path("pooled.html").resolve()) == []
