"""One arm: the ordinary inputs that break other tools, and counts that cannot be true."""

import numpy as np
import pytest
import rdata
from pytest import approx
from reconstruction import figures

import adarmst_nb as ada
from adarmst_nb.inference.kaplan_meier import survival_at

FLAT_TAIL = [0, 1, 2, 6, 12], [1, 0.9, 0.8, 0.8, 0.8]
TABLE = {"risk_times": [0, 6, 12], "at_risk": [10, 8, 2]}


def noted(arm, words):
    return any(words in note for note in arm.notes)


def test_percent_and_a_rise_are_repaired_and_reported():
    arm = ada.reconstruct_arm([0, 1, 2, 3, 4], [100, 90, 92, 70, 60], n=100)
    assert noted(arm, "read as percent")
    assert noted(arm, "Repaired a rise at 1 point")
    assert survival_at(arm.curve, [1, 2, 3, 4]) == approx([0.91, 0.91, 0.7, 0.6], abs=0.01)


def test_an_impossible_interval_is_named():
    with pytest.raises(ada.InputError, match=r"between times 0 and 3.*6 of 10 .* not 9"):
        ada.reconstruct_arm(range(5), [1, 0.8, 0.6, 0.5, 0.5], risk_times=[0, 3], at_risk=[10, 9])


def test_a_flat_tail_has_no_events():
    arm = ada.reconstruct_arm(*FLAT_TAIL, **TABLE)
    assert arm.time[arm.event].tolist() == [1, 2]
    assert arm.counts()["reconstructed"].tolist() == [10, 8, 2, 2]
    assert arm.to_frame()["reconstructed"].all()
    assert arm.median is None


@pytest.mark.parametrize("name", ["radio", "radioplus"])
def test_the_radiation_data(shared, name):
    data = rdata.read_rda(shared / "data/files/Radiationdata.rda")["Radiationdata"]
    points, counts = data[name], data[f"nrisk.{name}"]
    arm = ada.reconstruct_arm(points["V1"], points["V2"], risk_times=data["trisk"], at_risk=counts)
    assert arm.counts()["reconstructed"][:-1].tolist() == counts.tolist()
    assert arm.residuals()["residual"].abs().max() < 0.02
    assert noted(arm, "were not used: 60, 70")
    assert noted(arm, "negative time") == (name == "radio")
    assert not arm.cautions


@pytest.mark.parametrize(
    ("time", "survival", "note"),
    [
        (FLAT_TAIL[0], [0, 10, 20, 20, 20], "cumulative incidence"),
        ([12, 1, 0, 6, 2], [0.8, 0.9, 1, 0.8, 0.8], "sorted"),
        ([0, 1, 1, 2, 12], [1, 0.9, 0.9, 0.8, 0.8], "Removed 1 point"),
        ([1, 2, 12], [0.9, 0.8, 0.8], "start (0, 1) was added"),
        ([0, 1, 2, 12], [1.003, 0.9, 0.8, 0.8], "above 1"),
        ([-0.01, 1, 2, 12], [1, 0.9, 0.8, 0.8], "negative time"),
        ([0, 1, 2, 6], [1, 0.9, 0.8, 0.8], "taken to be flat"),
    ],
)
def test_each_repair_is_reported(time, survival, note):
    arm = ada.reconstruct_arm(time, survival, **TABLE)
    assert noted(arm, note)
    assert arm.time[arm.event].tolist() == [1, 2]


def test_a_small_incidence_in_percent_needs_its_scale():
    arm = ada.reconstruct_arm([0, 1, 2, 9], [0, 0.5, 1, 1], n=200, events=2, scale="percent")
    assert arm.time[arm.event].tolist() == [1, 2]


def test_join_says_where_the_curve_falls():
    steps, lines = (
        ada.reconstruct_arm([0, 10, 20], [1, 0.5, 0.5], n=20, events=10, join=join)
        for join in ("steps", "lines")
    )
    assert set(steps.time[steps.event]) == {10}
    assert lines.time[lines.event] == approx(np.arange(0.5, 10))


def test_a_curve_that_never_falls():
    arm = ada.reconstruct_arm([0, 12], [1, 1], **TABLE, events=0)
    assert arm.counts()["reconstructed"].tolist() == [10, 8, 2, 0]


def test_marks_place_the_censored():
    marks = [6.5, 7, 7.2, 8, 8.1, 11, 13, 15]
    arm = ada.reconstruct_arm([0, 1, 2, 15], [1, 0.9, 0.8, 0.8], **TABLE, censor_times=marks)
    assert arm.time[~arm.event] == approx(marks, abs=0.01)


def test_only_n_is_enough_but_is_flagged():
    arm = ada.reconstruct_arm(*FLAT_TAIL, n=10)
    assert (len(arm.time), arm.event.sum()) == (10, 2)
    assert [note.code for note in arm.cautions] == ["reconstruction.no_risk_table"]


def test_a_fit_that_the_counts_spoil_is_flagged():
    steps = [0, 1, 2, 3, 4, 12], [1, 0.95, 0.9, 0.85, 0.4, 0.4]
    arm = ada.reconstruct_arm(*steps, n=100, events=2)
    assert arm.event.sum() == 2
    assert "reconstruction.poor_fit" in [note.code for note in arm.cautions]
    assert "fit is poor near time" in repr(arm)


def test_the_order_of_the_points_changes_nothing():
    rng = np.random.default_rng(0)
    time, survival = figures.digitise(figures.draw_trial(rng, 150)[0], 50, rng)
    order = rng.permutation(len(time))
    first = ada.reconstruct_arm(time, survival, n=150).to_frame()
    assert first.equals(ada.reconstruct_arm(time[order], survival[order], n=150).to_frame())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at_risk": [10, 7, 8]}, "rises from 7 to 8 between times 6 and 12"),
        ({"at_risk": [10, 10, 2]}, "between times 0 and 6"),
        ({"risk_times": [0, 0.5], "at_risk": [10, 0]}, "between times 0.5 and 12: nobody"),
        ({"risk_times": [0, 180, 360]}, "between times 12 and 360.*one time unit"),
        ({"events": 5}, "5 events between times 0 and 12.*at most 2"),
        ({"events": 1}, "between times 0 and 12.*at least 2"),
        ({"events": 11}, "11 events in 10 patients"),
        ({"events": 1.5}, "whole number"),
        ({"at_risk": [10, 7.5, 2]}, "at time 6 is 7.5"),
        ({"at_risk": [10, 8, 2, 1]}, "4 numbers at risk for 3 times"),
        ({"risk_times": [0, 6, 6]}, "Time 6 has two different"),
        ({"risk_times": [3, 6, 12]}, "number of patients is unknown"),
        ({"risk_times": None}, "go together"),
        ({"n": 12}, "n= is 12, but 10"),
        ({"at_risk": [10**9, 8, 2]}, "Give from 1 to"),
        ({"censor_times": [3, 40]}, "off the curve"),
        ({"join": "step"}, "Did you mean 'steps'"),
    ],
)
def test_bad_counts(options, message):
    with pytest.raises(ada.InputError, match=message):
        ada.reconstruct_arm(*FLAT_TAIL, **TABLE | options)


@pytest.mark.parametrize(
    ("time", "survival", "message"),
    [
        ([], [], "no point after time 0"),
        ([0, 1], [1], "2 times and 1 heights"),
        ([0, 1, 2], [1, np.nan, 0.5], "missing in point 2"),
        ([0, 1, np.inf], [1, 0.9, 0.5], "infinite"),
        ([0, 1], ["one", "half"], "flat list of numbers"),
        ([0, 1, 2, 3], [1, 0.5, 0.9, 0.4], "rises from 0.5 to 0.9 at time 2"),
        ([0, 1, 2], [600, 500, 400], "far outside the axes"),
    ],
)
def test_bad_points(time, survival, message):
    with pytest.raises(ada.InputError, match=message):
        ada.reconstruct_arm(time, survival, n=10)
