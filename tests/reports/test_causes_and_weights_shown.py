"""The plots and the reports of trials with competing risks, with case weights, and with both."""

import base64
import html
import re

import docx
import numpy as np
import pandas as pd
import pytest
from legibility import faults
from pages import assert_finished, text_of
from plots import counts_under
from pytest import approx
from samples import competing_trial

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.display.balance import _difference_plot, _overlap_plot
from adarmst_nb.display.report_kernel import FOR_PHONES

RELAPSE = "<b>relapse $a_$"
FEW_DRAWS = {"n_resamples": 200, "n_calibrations": 200}


def patients(n, arms=("Placebo", "Drug")):
    """The older patients are the likelier to be treated, and to relapse."""
    random = np.random.default_rng(1)
    age = random.normal(size=n)
    arm = np.where(age + random.logistic(size=n) > 0, random.integers(1, len(arms), n), 0)
    rates = [0.04 * np.exp(0.4 * age - 0.7 * (arm > 0)), np.full(n, 0.015)]
    times = np.array([*random.exponential(1 / np.array(rates)), random.uniform(24, 48, n)])
    columns = {
        "months": times.min(axis=0),
        "status": np.take([RELAPSE, "death", "censored"], times.argmin(axis=0)),
        "arm": np.take(arms, arm),
        "age": age,
        "site": random.choice(["_a", "<i>b"], n),
    }
    return pd.DataFrame(columns)


def steps_of(axes):
    return [line.get_xydata() for line in axes.lines if line.get_drawstyle() == "steps-post"]


def area_of(shading):
    """The shoelace formula."""
    x, y = shading.get_paths()[0].vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def plots_in(page):
    return "".join(base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]+)', page))


# Control has a death at 1, a relapse at 2, a censored time at 3, and relapses at 4 and 6.
WORKED = {
    "time": [1, 2, 3, 4, 6, 5, 7],
    "event": [0, 1, 0, 1, 1, 1, 0],
    "arm": [0, 0, 0, 0, 0, 1, 1],
    "competing": [1, 0, 0, 0, 0, 0, 0],
}


def test_incidences_rise_from_zero_and_a_competing_event_is_not_censored():
    event, competing = display.survival_plot(ada.Trial(**WORKED)).figure.axes
    # One less Kaplan-Meier's curve would be 0.25, 0.625 and 1.
    assert steps_of(event)[0][:4] == approx(np.array([[0, 0], [2, 0.2], [4, 0.5], [6, 0.8]]))
    assert steps_of(competing)[0][:2] == approx(np.array([[0, 0], [1, 0.2]]))
    assert set(event.lines[1].get_xdata()) == {3}
    assert [counts_under(competing)[time][0]["Competing"] for time in (0, 1, 2)] == [0, 0, 1]
    assert event.get_ylim() == competing.get_ylim()


def test_the_shaded_areas_are_the_differences_in_time_lost():
    event, competing = display.survival_plot(ada.Trial(**WORKED), 4.5).figure.axes
    assert area_of(event.collections[-1]) == approx(0.2 * 2 + 0.5 * 0.5)
    assert area_of(competing.collections[-1]) == approx(0.2 * 3.5)


def test_the_curves_are_weighted_and_the_counts_are_not():
    trial = ada.Trial([1, 2, 3] * 2, [1, 1, 0] * 2, [0, 0, 0, 1, 1, 1], case_weights=[2, 1, 1] * 2)
    curves = display.survival_plot(trial)
    assert steps_of(curves)[0][:3, 1] == approx([1, 0.5, 0.25])
    assert counts_under(curves)[0][0]["At risk"] == 3
    assert curves.get_label().startswith("Weighted Kaplan-Meier curves")


def test_a_cause_that_nobody_had_is_drawn_at_zero():
    shown = display.survival_plot(ada.Trial(**WORKED | {"competing": [0] * 7}), 4)
    assert all((steps[:, 1] == 0).all() for steps in steps_of(shown.figure.axes[1]))


def test_a_forest_has_no_hazard_ratio_and_one_measure():
    trial = competing_trial(1, 200)
    results = ada.compare(trial, rng=1, **FEW_DRAWS)
    names = [
        each.get_text() for each in display.forest_plot(results).figure.axes[0].get_yticklabels()
    ]
    assert "rmst" in names
    assert not {"cox", "finegray"} & set(names)
    plain = ada.rmst_test(ada.Trial(trial.time, trial.event, trial.arm))
    with pytest.raises(ada.InputError, match="each kind by itself"):
        display.forest_plot({"lost": results["rmst"], "plain": plain})


def test_the_plots_of_balance_show_the_standardised_differences_and_the_overlap():
    frame = patients(300)
    arm = (frame.arm == "Drug").to_numpy()
    trial = ada.Trial(frame.months, frame.status != "censored", 1 * arm, propensity=frame[["age"]])
    balance = ada.analyze(trial, method="logrank").survival.balance
    figures = (
        _difference_plot(balance.columns, (-2, 2)).figure,
        _overlap_plot(trial, balance.model.scores).figure,
    )
    spread = np.sqrt((frame.age[arm].var(ddof=0) + frame.age[~arm].var(ddof=0)) / 2)
    for line, weights in zip(
        figures[0].axes[0].lines[1:], (np.ones(300), trial.case_weights), strict=True
    ):
        control, treatment = (
            np.average(frame.age[rows], weights=weights[rows]) for rows in (~arm, arm)
        )
        assert line.get_xdata() == approx([(treatment - control) / spread])
    before, after = (
        abs(np.cumsum(axes.patches[0].get_data().values - axes.patches[2].get_data().values)).max()
        for axes in figures[1].axes
    )
    assert after < before / 2


@pytest.mark.parametrize("balance", [None, {"tells the arm": [0, 1] * 4}])
def test_equal_weights_and_a_column_that_tells_the_arm_can_be_drawn(balance):
    times, arm = np.arange(1, 9), [0, 1] * 4  # too few for a propensity score
    trial = ada.Trial(times, times > 0, arm, case_weights=np.ones(8), balance=balance)
    words = display.section(ada.analyze(trial, method="logrank"), "balance").text
    assert ("drawn at the edge" if balance else "no propensity score") in " ".join(words.split())


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The page of a trial with both, beside which its Word file lies."""
    folder = tmp_path_factory.mktemp("both")
    patients(400).to_csv(folder / "trial.csv", index=False)
    parameters = {
        "data": folder / "trial.csv",
        "time": "months",
        "event_value": RELAPSE,
        "propensity": ["age", "site"],
        "subgroups": ["site"],
        "method": "ct",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(FOR_PHONES)
        ada.run_report("trial_report", folder / "report.docx", parameters | FEW_DRAWS)
        return ada.run_report("trial_report", folder / "report.html", parameters | FEW_DRAWS)


def test_a_report_names_nothing_that_it_did_not_do(report):
    page = report.read_text(encoding="utf-8")
    assert_finished(page)
    words, plots = text_of(page), plots_in(page)
    descriptions = " ".join(re.findall(r'alt="([^"]*)"', page))
    untrue = r"RMST|(?<!reversed )Kaplan|[Ss]urvival|randomi[sz]ed|\bresamples|resample of"
    assert re.findall(untrue, words + plots + descriptions) == []
    assert html.escape(RELAPSE) in plots
    assert words.index("How alike the weights") < words.index("Aalen-Johansen estimates")
    assert "These numbers count patients" in words


def test_that_report_can_be_read_and_has_all_its_parts_in_word(report, page):
    assert faults(page, report) == []
    document = docx.Document(report.with_suffix(".docx"))
    assert len(document.inline_shapes) == page.locator("img").count() == 8
    assert len(document.tables) == page.locator("table").count()


def test_a_plain_trial_has_no_word_of_either():
    analysis = ada.analyze("veteran", method="logrank")
    assert display.section(analysis, "balance").html == ""
    words = "".join(display.section(analysis, name).text for name in ("terms", "titled curves"))
    assert re.findall("ompeting|eight|ultiplier|[*]", words) == []


def test_a_study_shows_each_comparison_under_its_own_weights(tmp_path, page, monkeypatch):
    rows = patients(600, ("Placebo", "High", "Low")).rename(
        columns={"months": "AVAL", "arm": "TRTP"}
    )
    rows = rows.assign(USUBJID=range(600), AVALU="MONTHS", CNSDTDSC=rows.pop("status"))
    has_ended, has_relapsed = rows.CNSDTDSC != "censored", rows.CNSDTDSC == RELAPSE
    free = rows.assign(PARAMCD="RFS", CNSR=1 - has_ended, CNSDTDSC="")
    relapse = rows.assign(PARAMCD="TTR", CNSR=1 - has_relapsed)
    relapse.loc[has_relapsed, "CNSDTDSC"] = ""
    pd.concat([free, relapse]).to_csv(tmp_path / "adtte.csv", index=False)
    ada.efficacy_plan(
        control="Placebo",
        treatments=["High", "Low"],
        endpoints={"RFS": {}, "TTR": {"competing": "death"}},
        time_unit="months",
        method="rmst",
        tau=24,
        propensity=["age"],
    ).write(tmp_path / "plan.yaml")
    monkeypatch.delenv(FOR_PHONES)
    parameters = {"data": tmp_path / "adtte.csv", "plan": tmp_path / "plan.yaml"}
    report = ada.run_report("efficacy_report", tmp_path / "report.html", parameters)
    text = report.read_text(encoding="utf-8")
    assert_finished(text)
    words = text_of(text)
    assert words.count("Balance of the arms") == 2
    assert words.count("Weighted Kaplan-Meier curves.") == 2
    assert words.count("Weighted cumulative incidences.") == 2
    assert "Survival and cumulative incidence in every arm" in words
    assert not re.search("randomi[sz]ed", words)
    assert faults(page, report) == []


def test_a_penalty_study_keeps_the_causes_and_the_weights():
    trial = ada.read_trial(patients(2000), time="months", event_value=RELAPSE, propensity=["age"])
    study = ada.penalty_study(trial, penalties=[0], tau_guesses=[10], rng=1, **FEW_DRAWS)
    for tau, estimate in zip(study.table.tau, study.table.estimate, strict=True):
        assert estimate == approx(ada.rmst_test(trial, tau).estimate)
    words = " ".join(display.section(study, "answer").text.split())
    assert "test finds less time lost with 4." in words  # the true hazard ratio is a half
    assert "The RMTL reduction runs from" in words
    assert "only the verdict weighs what competes with it. The comparison is observational" in words
    with pytest.raises(ada.InputError, match="case weights"):
        ada.grid_study(trial, n_trials=10)


def test_an_exported_table_says_what_competes_and_how_it_was_weighted(tmp_path):
    reading = {"time": "months", "event_value": RELAPSE, "propensity": ["age"]}
    ada.analyze(patients(300), **reading, **FEW_DRAWS).export(tmp_path / "results.csv")
    row = pd.read_csv(tmp_path / "results.csv").iloc[0]
    assert row["measure"] == "RMTL reduction"
    assert "death" in row["trial: competing"]
    assert "age" in row["trial: weights"]
