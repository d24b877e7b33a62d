"""The date of a running trial's events, predicted without its arms."""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from legibility import faults
from pages import assert_finished, text_of
from pytest import approx
from samples import STORED, assert_kept, dated_adtte
from scipy import stats
from studies_with_looks import as_last_seen, predicted_and_true

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.core.files import bundled
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.monitoring import prediction
from adarmst_nb.simulation.catalogue import scenario_of

DATA = pd.read_csv(bundled("data") / "simulated_adtte.csv")
SO_FAR = {"cutoff": "2023-10-31", "patients": 600}


def weibull(shape, **conduct):
    arms = {"control": {"median": 12, "shape": shape}, "treatment": {"hazard_ratio": 0.75}}
    return scenario_of(arms | {"accrual_time": 24, "dropout_rate": 0.003} | conduct)


def test_the_interval_covers_the_true_date_while_entry_goes_on(monkeypatch):
    monkeypatch.setattr(prediction, "N_FUTURES", 200)
    found = [predicted_and_true(weibull([0.7, 1.5][i % 2]), 18, 300, i) for i in range(300)]
    assert 0.85 <= np.mean([low <= true <= high for low, high, true in found]) <= 0.95


def test_a_fall_in_the_hazard_that_the_data_show_is_carried_on(monkeypatch):
    monkeypatch.setattr(prediction, "N_FUTURES", 100)
    falling = {"rates": [0.03, 0.09, 0.03], "change_points": [0, 3, 9]}
    scenario = weibull(1, control=falling, treatment={"hazard_ratio": 1})
    events = round(ada.expected_events(scenario, 10_000, [40])["events"].item())
    found = ada.predict_events(scenario.sample(10_000, 1).cut(26), events, patients=10_000)
    assert found.date == approx(40, abs=1.5)
    assert found.weights["a hazard that turns constant"] > 0.95


@pytest.mark.parametrize("conduct", [{}, {"dropout_rate": 0.03}, {"max_follow_up": 18}], ids=str)
def test_in_a_large_trial_the_date_is_the_one_that_the_scenario_expects(conduct, monkeypatch):
    monkeypatch.setattr(prediction, "N_FUTURES", 100)
    scenario = weibull(1.3, treatment={"hazard_ratio": 1}, **conduct)
    events = round(ada.expected_events(scenario, 10_000, [30])["events"].item())
    trial, longest = scenario.sample(10_000, 1).cut(20), conduct.get("max_follow_up")
    found = ada.predict_events(trial, events, patients=10_000, max_follow_up=longest)
    assert found.date == approx(30, abs=0.7)
    assert found.weights["Weibull"] > 0.95


@pytest.mark.parametrize(
    ("name", "family"),
    [("Weibull", stats.weibull_min), ("log-logistic", stats.fisk), ("log-normal", stats.lognorm)],
)
def test_each_fit_is_that_of_scipy(name, family):
    trial = ada.load_example("veteran")
    fit = prediction._Fit.of(prediction._FAMILIES[name], trial.time, trial.event)
    data = stats.CensoredData.right_censored(trial.time, ~trial.event)
    shape, _, scale = family.fit(data, 1, floc=0, scale=100)
    a, b = fit.estimates
    expected = 1 / shape if name == "log-normal" else shape, scale
    assert (b, np.exp(fit.centre - a / b)) == approx(expected, rel=1e-3)


def test_neither_the_arms_nor_the_order_of_the_rows_change_anything():
    files = [
        DATA,
        DATA.drop(columns="TRTP").sample(frac=1, random_state=1),
        DATA.assign(TRTP="Blinded"),
        DATA.assign(TRTP=np.resize(["A", "B", "C"], len(DATA)), TRTA="A"),
        ada.read_trial(DATA),
    ]
    first, *others = (ada.predict_events(each, 255, **SO_FAR, rng=1) for each in files)
    assert isinstance(first.date, datetime.date)
    assert [(each.date, each.interval) for each in others] == [(first.date, first.interval)] * 4
    assert "Placebo" not in json.dumps(first.to_dict()) + str(first)


def test_what_was_stored_is_still_given():
    stored = json.loads((STORED / "prediction_v1.json").read_text())
    assert_kept(stored, ada.predict_events("simulated_adtte", [255, 340], **SO_FAR).to_dict())


def test_an_assumption_about_entry_is_in_the_answer_itself():
    planned, open_ended = (
        ada.predict_events(DATA, 340, cutoff="2023-06-30", patients=n) for n in (450, None)
    )
    assert open_ended.date < planned.date
    assert "if entry goes on as it has of late" in " ".join(str(open_ended).split())
    assert "if entry goes on" not in " ".join(str(planned).split())
    assert "No more patients enter" in str(ada.predict_events(DATA, 400, cutoff="2024-06-30"))


def test_patients_who_were_last_seen_at_a_visit_are_still_followed():
    data = dated_adtte("oncology_ph", 600)
    swept = ada.read_trial(data).cut("2023-09-30")
    lag = np.where(swept.event, 0, np.minimum(np.arange(len(swept)) % 60, swept.time - 1))
    lagging = ada.Trial(
        swept.time - lag, swept.event, swept.arm, time_unit="days", entry=swept.entry
    )
    one, other = (ada.predict_events(each, 330, cutoff="2023-09-30") for each in (swept, lagging))
    assert other.running.is_lost.sum() <= one.running.is_lost.sum()
    assert one.interval[0] - datetime.timedelta(45) < other.date < one.interval[1]


@pytest.mark.parametrize("is_prompt", [True, False])
def test_the_data_show_whether_events_lag_as_the_last_contacts_do(is_prompt, monkeypatch):
    monkeypatch.setattr(prediction, "N_FUTURES", 100)
    trial = weibull(1).sample(10_000, 1)
    true = np.sort((trial.entry + trial.time)[trial.event])[4499]
    found = ada.predict_events(
        as_last_seen(trial, 20, 3, is_prompt), 4500, patients=10_000, cutoff=20
    )
    assert found.date == approx(true, abs=0.3)
    assert ("taken to be reported at once" in " ".join(str(found).split())) == is_prompt


def test_a_target_that_is_reached_has_its_true_date():
    found = ada.predict_events(DATA, [100, 255], **SO_FAR)
    true = DATA.query("CNSR == 0").ADT.sort_values().iloc[99]
    assert found.to_frame().loc[100].astype(str).tolist() == [true] * 3
    assert found.date == found.to_frame().loc[255, "date"]
    assert f"Event 100 came on {true}" in str(ada.predict_events(DATA, 100, **SO_FAR))


def test_events_that_may_never_come_have_no_date():
    found = ada.predict_events(DATA, 585, **SO_FAR)
    assert (found.date, found.interval[1]) == (None, None)
    assert "never to come" in str(found)
    assert ada.display.events_plot(found).get_xlim()[1] < 50_000


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"events": 700, **SO_FAR}, "cannot have 700 events"),
        (DATA, {"events": 300, "cutoff": "2022-05-31"}, "too few to fit"),
        (DATA, {"events": 300, "cutoff": "2010-06-30"}, "Nobody had entered"),
        (DATA, {"events": 300, "cutoff": "2023-10-31", "patients": 100}, "patients is 100"),
        (DATA, {"events": 500, "cutoff": "2030-01-01"}, "seen so long before the cut-off"),
        (DATA, {"events": 500, "max_follow_up": 24}, "Give it in the same unit"),
        (DATA, {"events": 0.5}, "whole number"),
        (DATA, {"events": 500, "arm": "TRTP"}, "Unknown setting 'arm'"),
        (DATA.drop(columns=["STARTDT", "ADT"]), {"events": 500}, "dates are not known"),
        ("phase3_adtte", {"events": 500}, "paramcd="),
    ],
)
def test_what_cannot_be_predicted_is_refused(data, options, message):
    with pytest.raises(ada.InputError, match=message):
        ada.predict_events(data, **options)


def test_the_command_and_its_report(page, monkeypatch, capsys):
    monkeypatch.delenv(FOR_PHONES)
    DATA.drop(columns="TRTP").to_csv("blinded.csv", index=False)
    words = [
        "predict",
        "blinded.csv",
        "--events",
        "255",
        "340",
        "--patients",
        "600",
        "--cutoff",
        "2023-10-31",
    ]
    date = ada.predict_events(DATA, [255, 340], **SO_FAR).date
    for more in ([], ["-o", "next.html"]):
        assert main([*words, "--json", *more]) == 0
        assert json.loads(capsys.readouterr().out)["predictions"][0]["date"] == str(date)
    html = Path("next.html").read_text(encoding="utf-8")
    assert_finished(html)
    assert f"Event 255 is expected on {date}" in text_of(html)
    assert faults(page, Path("next.html").resolve()) == []
    assert main(words[:2]) == 2
