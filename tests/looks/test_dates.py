"""Dates of entry, and cutting a trial."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import dated_adtte

import adarmst_nb as ada

ADTTE = pd.DataFrame(
    [
        ("Placebo", "2024-01-01", "2024-01-10", 10, 0),
        ("Placebo", "2024-01-05", "2024-02-04", 31, 0),
        ("Drug", "2024-01-11", "2024-01-31", 21, 0),
        ("Drug", "2024-01-21", "2024-01-25", 5, 1),
        ("Drug", "2024-01-31", "2024-03-01", 31, 1),
        ("Placebo", "2024-02-01", "2024-02-02", 2, 0),
    ],
    columns=["TRTP", "STARTDT", "ADT", "AVAL", "CNSR"],
)


def test_a_cut_worked_in_full():
    """The day of entry stays day 1, and an event on the last day counts."""
    cut = ada.read_trial(ADTTE).cut("2024-01-31")
    assert cut.time.tolist() == [10, 27, 21, 5, 1]
    assert cut.event.tolist() == [True, False, True, False, False]
    assert str(cut.entry[-1]) == cut.source.reading["Cut-off"] == "2024-01-31"
    assert cut.source.notes[-1] == "Left out 1 of the patients, who entered after 2024-01-31."


def test_a_cut_at_a_number_of_events():
    trial = ada.read_trial(ADTTE)
    assert [trial.cut(events=k).source.reading["Cut-off"] for k in (2, 3)] == [
        "2024-01-31",
        "2024-02-02",
    ]
    with pytest.raises(ada.InputError, match="hold 4 events"):
        trial.cut(events=5)


@pytest.mark.parametrize(
    ("frame", "options", "added"),
    [
        (ADTTE.rename(columns={"STARTDT": "RANDDT"}), {}, 1),
        (ADTTE.rename(columns={"STARTDT": "came"}), {"entry": "came"}, 1),
        (ADTTE.assign(RANDDT="2023-01-01"), {}, 1),
        (ADTTE.drop(columns="AVAL"), {"start": "STARTDT", "end": "ADT"}, 0),
        (ADTTE.drop(columns="AVAL"), {"start": "STARTDT", "end": "ADT", "add_day": True}, 1),
        (ADTTE.drop(columns="ADT").assign(AVAL=ADTTE.AVAL - 1), {"time_unit": "days"}, 0),
        (
            ADTTE.assign(
                **{c: pd.to_datetime(ADTTE[c]).dt.strftime("%d%b%Y") for c in ("STARTDT", "ADT")}
            ),
            {},
            1,
        ),
        (ADTTE.assign(STARTDT=pd.to_datetime(ADTTE.STARTDT) + pd.Timedelta(hours=15)), {}, 1),
    ],
)
def test_the_dates_are_found(frame, options, added):
    cut = ada.read_trial(frame, **options).cut("2024-01-31")
    assert (cut.time - added).tolist() == [9, 26, 20, 4, 0]


def test_the_date_of_entry_may_come_from_an_adsl():
    subjects = ADTTE.assign(USUBJID=list("abcdef"))
    adsl = subjects[["USUBJID", "STARTDT"]].rename(columns={"STARTDT": "RANDDT"})[::-1]
    trial = ada.read_trial(subjects.drop(columns="STARTDT"), adsl=adsl, entry="RANDDT")
    assert trial.cut("2024-01-31").time.tolist() == [10, 27, 21, 5, 1]


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (ADTTE.drop(columns="STARTDT"), {}, "STARTDT or RANDDT"),
        (
            ADTTE.assign(STARTDT=ADTTE.STARTDT.mask(ADTTE.index == 2)),
            {},
            "STARTDT is missing in row 3",
        ),
        (ADTTE.assign(STARTDT="2024-01"), {}, "must hold a full date"),
        (ADTTE.assign(STARTDT=23376), {}, "day numbers"),
        (ADTTE.drop(columns="ADT").assign(STARTDT="01/02/2024"), {}, "date_order"),
        (ADTTE.drop(columns="ADT"), {}, "Name their unit"),
        (
            ADTTE.assign(AVAL=ADTTE.AVAL * 2, AVALU="DAYS"),
            {},
            "does not run from the date of entry",
        ),
        (
            ADTTE.iloc[[0, 1, 4]].assign(
                STARTDT=["2024-01-01", "2024-01-05", "2024-02-01"], AVAL=[10, 31, 30]
            ),
            {},
            "An arm has no patient",
        ),
    ],
)
def test_bad_dates_stop_a_cut_but_not_an_analysis(frame, options, message):
    trial = ada.read_trial(frame, **options)
    with pytest.raises(ada.InputError, match=message):
        trial.cut("2024-01-31")


@pytest.mark.parametrize("date", ["31/01/2024", "2024-02-30", 45322, "", pd.NaT])
def test_a_cutoff_is_never_guessed(date):
    with pytest.raises(ada.InputError, match="as in 2024-01-31"):
        ada.read_trial(ADTTE).cut(date)


@settings(max_examples=20)
@given(st.integers(0, 99), st.integers(200, 900), st.integers(0, 300))
def test_a_cut_equals_the_file_of_that_day(seed, day, later):
    frame, date = (
        dated_adtte("oncology_ph", 60, seed),
        pd.Timestamp("2022-01-10") + pd.Timedelta(days=day),
    )
    then = frame[date >= frame.STARTDT]
    ends = then.ADT.clip(upper=date)
    then = then.assign(AVAL=(ends - then.STARTDT).dt.days + 1, CNSR=then.CNSR | (date < then.ADT))
    trial = ada.read_trial(frame, strata=["SEX"], convert_to="months")
    cut = trial.cut(date + pd.Timedelta(days=later)).cut(date)
    assert 30.4375 * cut.time == approx(then.AVAL.to_numpy())
    assert cut.event.tolist() == then.CNSR.eq(0).tolist()
    assert cut.strata.SEX.tolist() == then.SEX.tolist()


def test_times_of_entry_follow_a_change_of_unit():
    trial = ada.Trial([2, 4, 1], [1, 1, 1], [0, 1, 0], entry=[0, 1, 5], time_unit="weeks")
    cut = trial.in_unit("days").cut(21)
    assert (cut.time.tolist(), cut.event.tolist()) == (approx([14, 14]), [True, False])
    assert np.allclose(cut.entry, [0, 7])
