"""Which status goes with which time, in a file with several of either."""

import re

import pandas as pd
import pyreadstat
import pytest

from adarmst_nb import InputError, read_trial


def test_a_time_takes_the_status_that_is_named_like_it(inputs):
    assert read_trial(inputs / "two_outcomes.csv", time="ptime", competing="death").events == (2, 1)
    assert read_trial(inputs / "two_outcomes.csv", event="pstat", competing="death").time[0] == 4


def test_no_outcome_is_chosen_and_no_pair_is_made_by_default(inputs, asked):
    path = inputs / "two_outcomes.csv"
    assert list(asked("time", path).questions) == ["time", "event"]
    assert "event='pstat'" not in str(asked("event", path, time="futime"))
    assert read_trial(path, time="futime", event="death").events == (2, 3)


@pytest.fixture
def two(tiny):
    """The tiny trial under the first two names, and another outcome under any others."""

    def frame(*names):
        columns = [tiny.time, tiny.event, tiny.time + 5, 1 - tiny.event]
        return pd.DataFrame({n: c for n, c in zip(names, columns, strict=False) if n}).assign(
            arm=tiny.arm
        )

    return frame


@pytest.mark.parametrize(
    "names",
    [
        "t2 d2 t1 d1",
        "time2 status2 time status",
        "rfstime rfsevent futime death",
        "t_os d_os time event",
        "PFS_days_IRC PFS_event_IRC PFS_days PFS_event",
        "ttrelapse relapse futime status",
        "fudays fustat diagtime",
        "time status waittime",
        "time_to_mi mi futime death",
        "TIMEMI MI TIMEDTH DEATH",
    ],
)
def test_names_that_tie_a_pair(two, assert_tiny, names):
    time, event, *_ = names = names.split()
    assert_tiny(read_trial(two(*names), time=time))
    assert_tiny(read_trial(two(*names), event=event))


@pytest.mark.parametrize(
    "names",
    [
        "rtime recur dtime death",
        "crtime _ futime death",
        "time2 _ time status",
        "edrel rel follow_up dead",
        "pfs_days_irc _ pfs_days pfs_event",
        "days_to_stroke _ days_to_bleed event",
        "time mi_event _ death",
        "time pstat _ death",
        "time cens_rec stime status",
        "Time(PFS) _ Time(OS) Status(OS)",
        "Time,relapse _ _ Status,death",
    ],
)
def test_names_that_tie_none(two, asked, names):
    names = [name if name != "_" else None for name in names.split()]
    asked("event", two(*names), time=names[0])


def test_numbers_tie_nothing_unless_every_time_has_one_status(two, asked):
    asked("event", two("t2", "d3", "t1", "d1").assign(d2=[0, 1] * 5), time="t2")


def test_a_label_that_names_another_endpoint(two, tmp_path, asked):
    labels = {"time": "Time to relapse", "r": "Relapse"}
    pyreadstat.write_dta(two("time", "r", None, "death"), tmp_path / "t.dta", column_labels=labels)
    assert "event='r'" in str(asked("event", tmp_path / "t.dta"))


@pytest.mark.parametrize("names", ["ttp prog time status", "recday rec fup_days death"])
def test_the_hint_is_the_likely_status(two, names):
    time, event, *_ = names = names.split()
    try:
        found = read_trial(two(*names), time=time).source.reading["Event"]
    except InputError as error:
        found = re.findall(r"event='(\w+)'", str(error))[0]
    assert found.split()[0] == event


def test_an_odd_name_for_a_time_may_have_an_odd_rival(two, asked):
    frame = pd.concat([two("x1", "r", "x2", "dead")] * 2)
    asked("event", frame.assign(x2=range(5, 105, 5)), time="x1")


@pytest.mark.parametrize(
    "columns",
    [
        {"smoking_status": [0, 1] * 5, "T_stage": [1, 2, 3, 4, 3] * 2},
        {"statin": [0, 1] * 5, "metastatic": [1, 0] * 5, "prevention": [0, 0, 1, 1, 0] * 2},
        {"end_diastolic_volume": range(90, 100), "waist_centimetres": range(80, 90)},
        {"T": ["T1", "T2"] * 5, "N": [0, 1, 2, 3, 1] * 2, "M": [0, 1] * 5},
        *({name: range(3, 13)} for name in ("age_years", "pack_years", "months_since_diagnosis")),
    ],
)
def test_columns_that_are_no_rivals(tiny, assert_tiny, columns):
    trial = read_trial(tiny.rename(columns={"event": "death"}).assign(**columns))
    assert_tiny(trial)
    assert not trial.source.notes


def test_dates_are_not_paired_with_the_status_of_another_time(tiny, asked, assert_tiny):
    frame = tiny.rename(columns={"time": "ptime", "event": "pstat"})
    frame = frame.assign(start="2020-01-01", end="2021-01-01")
    asked("event", frame)
    assert_tiny(read_trial(frame, event="pstat"))


def test_stset_outranks_words_and_the_user_outranks_stset(inputs, asked):
    path = inputs / "stset_exit.dta"
    assert read_trial(path).events == (2, 1)
    assert read_trial(path, time="_t").events == (2, 1)
    assert read_trial(path, time="fudays", event="died").events == (4, 3)
    asked("event", path, time="fudays")
    asked("time", path, event="died")


@pytest.mark.parametrize("prefix", ["", "X"])
def test_stset_with_delayed_entry_or_excluded_rows(inputs, prefix):
    frame, _ = pyreadstat.read_dta(inputs / "stset_exit.dta")

    def read(frame, **options):
        return read_trial(frame.rename(columns=lambda c: prefix * (c[0] == "_") + c), **options)

    late = frame.assign(_t0=[0, 30] + [0] * 6)
    with pytest.raises(InputError, match=r"_t0 is above 0 in row 2.*delayed entry"):
        read(late)
    with pytest.raises(InputError, match=f"ignore='{prefix}_t0'"):
        read(late, time="fudays", event="died")
    excluded = read(frame.assign(_st=[0] + [1] * 7, _t=[None, *frame["_t"][1:]]))
    assert excluded.n == (3, 4)
    assert "Left out 1 row that stset excludes" in excluded.source.notes[0]
