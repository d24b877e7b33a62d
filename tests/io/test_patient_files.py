"""Ordinary patient files that break other tools."""

import re

import pytest

import adarmst_nb as ada
from adarmst_nb import InputError, read_trial


def test_the_tiny_trial_gives_the_worked_answer(shared, assert_tiny):
    trial = read_trial(shared / "data/trials/tiny.csv")
    assert_tiny(trial)
    result = ada.rmst_test(trial, 8, test="standard")
    assert (result.estimate, result.pvalue) == pytest.approx((1.533333, 0.335520), abs=1e-6)


def test_a_status_coded_1_and_2_is_ambiguous(tiny, save, asked, assert_tiny):
    path = save(tiny.assign(event=tiny.event + 1).rename(columns={"event": "status"}))
    error = asked("event_value", path)
    assert error.choices == ("1", "2")
    assert "'1' (4 rows), '2' (6 rows)" in str(error)
    assert_tiny(read_trial(path, event_value=2))


@pytest.mark.parametrize("name", ["censor", "censored", "Censored", "os_censor", "cens"])
def test_a_flag_called_censor_is_ambiguous(tiny, save, asked, assert_tiny, name):
    path = save(tiny.assign(event=1 - tiny.event).rename(columns={"event": name}))
    assert "'0' (6 rows), '1' (4 rows)" in str(asked("event_value", path))
    asked("event_value", path, event=name)
    assert_tiny(read_trial(path, event_value=0))


def test_every_positive_cnsr_is_censored(tiny, save, assert_tiny):
    trial = read_trial(save(tiny.drop(columns="event").assign(CNSR=[0, 0, 1, 0, 2, 0, 3, 0, 0, 1])))
    assert_tiny(trial)
    assert trial.source.reading["Censored"] == "CNSR is 1 or 2 or 3"


@pytest.mark.parametrize("case", [str.lower, str.upper, str.title])
@pytest.mark.parametrize("words", ["false true", "no yes", "alive dead", "censored event"])
def test_a_status_in_words(tiny, save, assert_tiny, words, case):
    status = [case(words).split()[event] for event in tiny.event]
    assert_tiny(read_trial(save(tiny.drop(columns="event").assign(status=status))))


def test_a_plus_marks_a_censored_time(tiny, save, assert_tiny):
    times = ["1", "3", "4+", "6", "8 +", "2", "5+", "7", "9", "10+"]
    assert_tiny(read_trial(save(tiny.drop(columns="event").assign(time=times))))


def test_labels_that_differ_in_case_or_spaces_are_one_arm(tiny, save, assert_tiny):
    tiny.loc[[1, 7], "arm"] = ["placebo ", "DRUG  A"]
    trial = read_trial(save(tiny))
    assert_tiny(trial)
    assert trial.labels == ("Placebo", "Drug A")
    assert "In arm, 'Placebo', 'placebo ' were read as one: 'Placebo'." in trial.source.notes


@pytest.mark.parametrize(("control", "treatment"), [("B", "A"), (2, 1), (1, 2)])
def test_arms_with_no_evident_control(tiny, save, asked, assert_tiny, control, treatment):
    path = save(tiny.assign(arm=[control] * 5 + [treatment] * 5))
    error = asked("control", path)
    assert set(error.choices) == {str(control), str(treatment)}
    assert f"'{control}' (5 rows)" in str(error)
    assert_tiny(read_trial(path, control=control))
    assert_tiny(read_trial(path, treatment=treatment))


@pytest.mark.parametrize(("dose", "events"), [("Low", 62), ("High", 61)])
def test_a_sas_transport_file_keeps_its_zeros(shared, dose, events):
    trial = read_trial(shared / "data/files/adtte.xpt", treatment=f"Xanomeline {dose} Dose")
    assert (trial.labels[0], trial.n, trial.events) == ("Placebo", (86, 84), (29, events))


def test_two_of_four_arms_in_an_r_file(shared, asked):
    path, control = shared / "data/files/ADTTE.rda", "tablemab x 52 weeks"
    assert len(asked("control", path).choices) == 4
    assert len(asked("treatment", path, control=control).choices) == 3
    trial = read_trial(path, control=control, treatment="vismab x 52 weeks")
    assert (trial.events[0], trial.n[0], trial.time_unit) == (220, 551, "years")
    assert trial.source.notes[0].startswith("Left out 1,093 rows in other arms")


def test_one_of_three_endpoints_in_an_r_file(shared, asked):
    path = shared / "data/files/adtte_onco.rda"
    assert asked("paramcd", path).choices == ("OS", "PFS", "RSD")
    trial = read_trial(path, paramcd="pfs", treatment="Xanomeline Low Dose")
    assert (trial.labels[0], trial.events[0], trial.n[0]) == ("Placebo", 3, 86)
    assert trial.source.reading["Arm"] == "column ARM"


@pytest.mark.parametrize("name", ["USUBJID", "SUBJID"])
@pytest.mark.parametrize("row", [1, 8])
def test_a_subject_twice_within_an_endpoint(tiny, save, name, row):
    subjects = [f"S-{0 if i == row else i}" for i in range(10)]
    with pytest.raises(
        InputError, match=f"{name} 'S-0' occurs more than once, in rows 2, {row + 2}"
    ):
        read_trial(save(tiny.assign(PARAMCD="OS", **{name: subjects})))


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (",1,Placebo", "the time is missing"),
        ("-2,1,Placebo", "the time is negative"),
        ("2,NA,Placebo", "the status is missing"),
        ("2,1,", "the arm is missing"),
    ],
)
@pytest.mark.parametrize("line", [2, 5, 12])
def test_an_incomplete_row_is_named_or_dropped(tiny, save, asked, assert_tiny, row, fault, line):
    lines = tiny.to_csv(index=False).splitlines()
    lines.insert(line - 1, row)
    path, named = save("\n".join(lines)), f"{fault} in row {line}"
    error = asked("drop_missing", path)
    assert named in str(error)
    trial = read_trial(path, drop_missing=error.choices[0])
    assert_tiny(trial)
    report = re.sub(r"\s+", " ", repr(ada.cox_test(trial)))
    assert f"Left out 1 row because {named}." in report
