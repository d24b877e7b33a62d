"""Data that are not what the methods assume are refused, or the answer says so."""

import numpy as np
import pandas as pd
import pytest

import adarmst_nb as ada
from adarmst_nb import InputError, read_trial


def notes(source, **options):
    return " ".join(read_trial(source, **options).source.notes)


@pytest.mark.parametrize("options", [{}, {"time": "stop"}])
def test_intervals_are_not_patients(inputs, options):
    with pytest.raises(InputError, match="9 intervals of 6 patients"):
        read_trial(inputs / "start_stop.csv", **options)


def test_a_number_for_each_row_hides_no_patient(inputs):
    frame = pd.read_csv(inputs / "start_stop.csv").rename(columns={"id": "subject_number"})
    with pytest.raises(InputError, match="9 intervals of 6 patients"):
        read_trial(frame.assign(id=range(9)))


def test_two_eyes_are_not_two_patients(asked):
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"id": range(1, 21), "age": rng.integers(20, 80, 20), "event": 1})
    eyes = pd.concat([people.assign(trt=arm, time=rng.exponential(size=20)) for arm in (0, 1)])
    with pytest.raises(InputError, match="occurs more than once"):
        read_trial(eyes)
    assert "in two arms" in str(asked("ignore", eyes.assign(age=rng.integers(20, 80, 40))))


@pytest.mark.parametrize(
    ("entry", "time"),
    [
        ("entry", "time"), ("tstart", "tstop"), ("start", "stop"), ("t0", "t"), ("time1", "time2"),
        ("age_entry", "age_exit"), ("Entry time (months)", "OS (months)"), ("left", "right"),
        ("t_entry", "time"), ("t_in", "t_out"), ("left_trunc", "time"),
        ("age_at_entry", "age_at_death"),
    ],
)  # fmt: skip
def test_delayed_entry_is_refused(tiny, assert_tiny, entry, time):
    frame = tiny.rename(columns={"time": time})
    with pytest.raises(InputError, match=r"above 0 in rows 2, 7, so .*delayed entry"):
        read_trial(frame.assign(**{entry: [0, 1.5, 0, 0, 0] * 2}), time=time, event="event")
    assert_tiny(read_trial(frame.assign(**{entry: 0}), time=time, event="event"))


def test_a_slip_in_a_column_does_not_hide_it(tiny, asked):
    asked("case_weights", tiny.assign(iptw=["about 2", *range(9)]))
    with pytest.raises(InputError, match="delayed entry"):
        read_trial(tiny.assign(entry=["about 2", 0.5, *[1] * 8]))


@pytest.mark.parametrize(
    "column",
    [
        {"entry": range(10, 0, -1)},
        {"entry": range(2000, 2010)},
        {"start_dose": [0.2, 0.5] * 5},
        {"start_day": 1},
        {"left": [0, 1] * 5},
    ],
)
def test_columns_that_are_no_delay(tiny, column):
    assert notes(tiny.assign(**column)) == ""


def test_an_earlier_outcome_is_no_entry(tiny, assert_tiny):
    frame = tiny.rename(columns={"time": "t2", "event": "d2"})
    assert_tiny(read_trial(frame.assign(t1=tiny.time / 2, d1=[0, 1] * 5), time="t2"))


@pytest.mark.parametrize(
    ("title", "is_good"),
    [("Time to Sustained Recovery", True), ("Time to loss of response", False), ("OS", False)],
)
def test_an_event_to_hope_for_is_named(tiny, title, is_good):
    assert ("the other way round" in notes(tiny.assign(PARAM=title))) is is_good


def test_a_good_event_gets_no_verdict_but_has_its_numbers(tiny):
    frame = tiny.assign(PARAM="Time to Sustained Recovery")
    for data in (frame, read_trial(frame)):
        with pytest.raises(InputError, match="time to recovery, so a shorter time is better"):
            ada.analyze(data)
    assert ada.rmst_test(read_trial(frame), 8).estimate == pytest.approx(1.533333)
