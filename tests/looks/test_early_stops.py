"""An early stop for benefit needs a positive late-weighted z."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from samples import STORED, dated_adtte

import adarmst_nb as ada
from adarmst_nb.inference.looks import Schedule
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.cell import Cell
from adarmst_nb.simulation.method import Method

ONE_SIDED = {"confidence_level": 0.975, "alternative": "greater"}
LOOKS = ada.Looks([300, 450, 600])
WINDOW = {"tau_range": (3, 43), "time_unit": "months", "n_calibrations": 2000, "n_resamples": 0}


def look(data, events):
    return ada.interim(data, plan="plan.yaml", events=events, convert_to="months")


def test_a_crossing_before_late_harm_stands_and_the_last_look_words_the_verdict():
    plan = ada.analysis_plan(looks=ada.Looks(LOOKS.events, futility=0), **WINDOW, **ONE_SIDED)
    plan.write("plan.yaml")
    assert "only if the late-weighted log-rank z" in plan.paragraph()
    data = dated_adtte("late_harm", 800, 2)
    first = look(data, 300)
    assert first.look.z > first.look.bound
    assert first.look.late_z == approx(ada.logrank_test(first.trial, 0, 1).statistic)
    assert (first.look.decision, first.look.rejects) == ("continue", True)
    assert "stands as a rejection, but by the plan the trial continues" in first.decision()[0]
    with pytest.raises(ada.InputError, match="says to continue"):
        ada.analyze(data, plan="plan.yaml", convert_to="months")
    assert [look(data, events).look.crossed_at for events in (450, 600)] == [1, 1]
    final = ada.analyze(data, plan="plan.yaml", convert_to="months")
    assert (final.primary.rejects, final.verdict.kind) == (True, "mixed")
    assert "has ended, with a mixed verdict." in look(data, 600).decision()[0]

    kept, now = (
        json.loads(p.read_text()) for p in (STORED / "looks_v2.json", Path("plan.looks.json"))
    )
    stored = (STORED / "plan_v4_looks.yaml").read_text()
    assert Path("plan.yaml").read_text().split() == stored.split()
    assert all(a.keys() <= b.keys() for a, b in zip(kept["looks"], now["looks"], strict=True))
    shutil.copy(STORED / "looks_v2.json", "plan.looks.json")
    assert look(data, 600).look.bound == approx(now["looks"][2]["bound"])


def test_a_crossing_stands_though_no_later_look_crosses():
    """The benefit is early, and by the end the log-rank test has lost it."""
    fading = {"like": "late_harm", "treatment": {"rates": [0.008, 0.07], "change_points": [0, 7]}}
    looks = ada.Looks([300, 500, 650], spending="pocock", futility=2)
    ada.analysis_plan(method="logrank", looks=looks, **ONE_SIDED).write("plan.yaml")
    data = dated_adtte(fading, 800)
    first, second, last = (look(data, events) for events in looks.events)
    assert first.look.z > first.look.bound > 0 > first.look.late_z
    assert (first.verdict.kind, second.look.decision) == ("mixed", "continue")
    assert last.look.z < last.look.bound
    assert (last.look.decision, last.analysis.primary.pvalue) == ("benefit", first.look.pvalue)
    assert "the rejection at look 1 stands" in last.decision()[0]
    assert "at an earlier look" in last.verdict.opening


def test_a_stored_plan_still_stops_and_its_first_sentence_says_so():
    shutil.copy(STORED / "plan_v2_early_stop.yaml", "plan.yaml")
    data = dated_adtte("late_harm", 800, 2)
    found = look(data, 300)
    assert (found.look.decision, found.look.bound) == ("benefit", approx(3.5511903))
    final = ada.analyze(data, plan="plan.yaml", convert_to="months")
    for text in (found.decision()[0], final.verdict.opening.split(". Over")[0]):
        assert "the plan predates the rule that would refuse this early stop" in text
    assert found.look.late_z is None


def test_few_trials_with_late_harm_stop_early_and_the_rejections_are_the_same(monkeypatch):
    def simulated():
        options = {"tau_range": (3, 43), "n_calibrations": 199, "n_trials": 200, "rng": 1}
        study = ada.simulate("late_harm", 800, "window", looks=LOOKS, **options, **ONE_SIDED)
        return study.by_look()["benefit_rate"], study.to_frame()["rejects"]

    stops, rejects = simulated()
    monkeypatch.setattr(Schedule, "goes_on_despite", lambda self, z, *others: z > np.inf)
    stops_without_the_rule, rejects_without_it = simulated()
    assert stops[:2].sum() < 0.03 < 0.9 < stops_without_the_rule[:2].sum()
    assert stops.sum() == approx(rejects.mean())
    assert rejects.equals(rejects_without_it)


def test_a_simulated_trial_ends_where_a_real_one_would():
    fading = scenario_of({"like": "oncology_early", "follow_up": 60})
    looks = ada.Looks([170, 255, 340], spending="pocock")
    cell = Cell.of(fading, 600, [Method("rmst", tau=9)], {}, looks)
    trials, _ = cell.draw(1, range(25))
    records = dict(zip(cell.fields, cell.run(1, range(25))[:, 0].T, strict=True))
    plan, waited = ada.analysis_plan(method="rmst", tau=9, time_unit="months", looks=looks), 0
    for number in range(25):
        for events in looks.events:
            options = {"plan": plan, "record": f"record{number}", "time_unit": "months"}
            last = ada.interim(trials[number], events=events, **options).look
            if last.ends_the_trial:
                break
        assert (last.number, last.rejects) == (records["look"][number], records["rejects"][number])
        waited += last.crossed_at is not None
    assert waited


@pytest.mark.parametrize(("events", "is_deviation"), [(215, False), (230, True)])
def test_a_final_look_far_past_its_events_is_a_deviation(events, is_deviation):
    ada.analysis_plan(method="logrank", looks=ada.Looks([100, 200])).write("plan.yaml")
    data = dated_adtte("oncology_null")
    look(data, 100)
    assert any("final look is 11" in each for each in look(data, events).cautions()) == is_deviation
    deviations = ada.analyze(data, plan="plan.yaml").deviations
    assert ("the share of the trial at its final look" in deviations) == is_deviation
