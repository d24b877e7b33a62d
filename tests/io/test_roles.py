"""Which column is which, what counts as an event, and which arm is the control."""

import inspect
import pickle
from hashlib import sha256

import pandas as pd
import pytest

from adarmst_nb import InputError, read_trial
from adarmst_nb.core.notes import Note
from adarmst_nb.core.patients import evident_control
from adarmst_nb.io.options import READING


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("TIME|STATUS|GROUP", None),
        ("futime|fustat|rx", None),
        ("OS (months)|OS event|Treatment arm", "months"),
        ("pfs_days|pfs_status|trt", "days"),
        ("SurvivalTimeYears|Died|Randomised group", "years"),
        ("Weeks to relapse|Relapsed|Therapy", "weeks"),
        ("OS.time|OS|arm", None),
    ],
)
def test_usual_names(tiny, assert_tiny, header, unit):
    trial = read_trial(tiny.set_axis(header.split("|"), axis="columns").assign(age=range(50, 60)))
    assert_tiny(trial)
    assert trial.time_unit == unit


def test_roles_are_found_by_their_values(tiny, assert_tiny):
    words = tiny.event.map({0: "Alive", 1: "Dead"})
    assert_tiny(read_trial(pd.DataFrame({"time": tiny.time, "b": words, "c": tiny.arm})))


@pytest.mark.parametrize(
    ("option", "rival", "values"),
    [
        ("time", "duration", range(10)),
        ("event", "status", [0, 1] * 5),
        ("arm", "group", [0, 1] * 5),
    ],
)
def test_two_candidates_are_ambiguous(tiny, asked, assert_tiny, option, rival, values):
    frame = tiny.assign(**{rival: values})
    assert asked(option, frame).choices == (option, rival)
    assert_tiny(read_trial(frame, **{option: option.upper()}))


def test_every_open_question_is_in_one_error(adtte, asked):
    frame = adtte.drop(columns=["CNSR", "TRTA"]).assign(status=[2, 2, 1, 2, 1, 2, 1, 2, 2, 1] * 2)
    frame["TRTP"] = [*"AAAAABBBBB", *"AAAAABBBBC"]
    error = asked("paramcd", frame, strata="sight")
    assert list(error.questions) == ["paramcd", "strata", "control", "treatment", "event_value"]
    assert error.questions["event_value"] == ("1", "2")
    assert all(f"{option}=" in str(error) for option in error.questions)
    assert pickle.loads(pickle.dumps(error)).questions == error.questions


def test_a_question_about_a_column_says_what_would_follow(tiny, asked):
    frame = tiny.assign(arm=[1] * 5 + [2] * 5).rename(columns={"arm": "given"})
    assert "'given' would also need control=" in str(asked("arm", frame))


def test_unfamiliar_names_are_asked_for(tiny, asked, assert_tiny):
    frame = tiny.assign(arm=[0] * 5 + [1] * 5).set_axis([0, 1, 2], axis="columns")
    assert asked("time", frame).choices == ("0",)
    assert asked("event", frame, time=0).choices[0] == "1"
    assert asked("arm", frame, time=0, event=1).choices == ("2",)
    assert_tiny(read_trial(frame, time=0, event=1, arm=2))


def test_a_time_takes_the_status_of_its_own_endpoint(tiny, asked, assert_tiny):
    frame = tiny.set_axis(["pfs_time", "pfs_event", "arm"], axis="columns")
    both = frame.assign(os_time=tiny.time + 5, os_event=1 - tiny.event)
    asked("time", both)
    assert_tiny(read_trial(both, time="pfs_time"))
    assert_tiny(read_trial(both, event="pfs_event"))
    asked("event", frame.rename(columns={"pfs_event": "os_event"}))


@pytest.mark.parametrize(
    "heading",
    ["vital_status", "alive", "event_free", "status (1 for no event)", "status (1=censored)"],
)
def test_a_heading_that_may_invert_the_flag(tiny, asked, heading):
    asked("event_value", tiny.rename(columns={"event": heading}))


@pytest.mark.parametrize(
    "note", ["Key: 0 = death, 1 = censored", "Note: event is 1 if still alive", "0 - patient died"]
)
def test_a_note_that_inverts_the_flag(tiny, save, asked, note):
    assert note in str(asked("event_value", save(f'"{note}"\n{tiny.to_csv(index=False)}')))


@pytest.mark.parametrize(
    ("heading", "censored", "event"),
    [
        ("status (1=dead, 2=alive)", 2, 1),
        ("censor (0 = event; 1 = censored)", 1, 0),
        ("Event (0=no 1=yes)", 0, 1),
        ("Censored", "Yes", "No"),
        ("OS_STATUS", "0:LIVING", "1:DECEASED"),
    ],
)
def test_a_status_that_explains_itself(tiny, assert_tiny, heading, censored, event):
    frame = tiny.assign(event=tiny.event.map({0: censored, 1: event}))
    assert_tiny(read_trial(frame.rename(columns={"event": heading})))


def test_a_third_status(tiny, asked, assert_tiny):
    frame = tiny.assign(event=[1, 2, 0, 1, 0, 2, 0, 1, 1, 0])
    assert "1,2" in asked("event_value", frame).choices
    assert_tiny(read_trial(frame, event_value="1,2"))
    assert_tiny(read_trial(frame, event_value=[1, 2]))
    assert asked("event_value", frame, event_value=3).choices == ("0", "1", "2")


def test_plus_marks_must_agree_with_the_status(tiny):
    with pytest.raises(InputError, match="disagree with event in rows 1, 3, 5"):
        read_trial(tiny.assign(time=["1+", *map(str, tiny.time[1:])]))


@pytest.mark.parametrize("column", ["time", "event"])
def test_censored_patients_left_blank_cannot_be_dropped(tiny, column):
    tiny[column] = tiny[column].where(tiny.event == 1)
    with pytest.raises(InputError, match=r"without an event lacks .*rows 3, 5, 7, 10"):
        read_trial(tiny, drop_missing=True)


@pytest.mark.parametrize(
    ("control", "treatment"),
    [
        ("0", "1"),
        ("No", "Yes"),
        ("Standard of care", "Drug + SOC"),
        ("Arm B (control)", "Arm A"),
        ("Placebo + chemo", "Drug + chemo"),
        ("Placebo plus BSC", "Drug"),
        ("matching_placebo", "non-placebo"),
    ],
)
def test_an_evident_control(control, treatment):
    assert evident_control([treatment, control]) == control


@pytest.mark.parametrize(
    "labels",
    [
        ("Tight control", "Conventional"),
        ("Standard dose", "Low dose"),
        ("Drug + placebo", "Docetaxel"),
        ("Placebo", "Usual care"),
    ],
)
def test_no_evident_control(labels):
    assert evident_control(labels) is None


@pytest.mark.parametrize("heading", ["placebo", "arm (control)", "arm (1 if placebo)"])
def test_a_heading_that_makes_1_the_control(tiny, asked, heading):
    frame = tiny.assign(arm=[1] * 5 + [0] * 5).rename(columns={"arm": heading})
    asked("control", frame, arm=heading)


@pytest.fixture
def adtte(tiny):
    os = pd.DataFrame(
        {
            "USUBJID": [f"S{i}" for i in range(10)],
            "PARAMCD": "OS",
            "AVAL": tiny.time,
            "AVALU": "MONTHS",
            "CNSR": 1 - tiny.event,
            "TRTA": ["Drug A", *tiny.arm[1:]],
            "TRTP": tiny.arm,
            "ITTFL": "Y",
            "SAFFL": ["N", None, *"Y" * 8],
        }
    )
    return pd.concat([os.assign(PARAMCD="PFS", AVAL=1, AVALU="DAYS"), os])


def test_adtte_is_analysed_as_planned(adtte, assert_tiny):
    trial = read_trial(adtte, paramcd="OS")
    assert_tiny(trial)
    assert trial.source.reading == {
        "Endpoint": "PARAMCD is OS",
        "Arm": "column TRTP",
        "Time": "column AVAL",
        "Time unit": "months, from column AVALU",
        "Event": "CNSR is 0",
        "Censored": "CNSR is 1",
    }
    other_endpoints = Note("reading.other_endpoints", column="PARAMCD", code="OS")
    assert trial.source.coded_notes == (
        Note("reading.left_out", count=10, reason=other_endpoints),
        Note("reading.as_planned", arm="TRTP", actual="TRTA", count=1),
        Note("reading.flags_unused", unmarked={"SAFFL": 2}, has_population=False),
    )


@pytest.mark.parametrize("population", ["SAFFL", "saf", "ITTFL,SAFFL"])
def test_a_population(adtte, population):
    trial = read_trial(adtte, paramcd="OS", population=population)
    assert trial.n == (3, 5)
    assert "Left out 2 rows that SAFFL does not mark." in trial.source.notes


def test_a_column_called_endpoint_may_be_the_status_or_a_detail(tiny, assert_tiny):
    assert_tiny(read_trial(tiny.rename(columns={"event": "endpoint"}), event="endpoint"))
    assert_tiny(read_trial(tiny.assign(id=range(10), endpoint=["stroke", "bleed"] * 5)))


def test_arms_may_number_their_patients_alike(tiny, asked, assert_tiny):
    frame = tiny.assign(id=[1, 2, 3, 4, 5] * 2)
    assert "occurs in two arms" in str(asked("ignore", frame))
    assert_tiny(read_trial(frame, ignore="id"))


def test_long_or_missing_identifiers_are_not_repeats(tiny, assert_tiny):
    assert_tiny(read_trial(tiny.assign(id=[2**60 + i for i in range(10)]).astype({"id": object})))
    assert_tiny(read_trial(tiny.assign(id=["NA", "NA", None, None, *"abcdef"])))


def test_strata_and_covariates(tiny, save, asked):
    frame = tiny.assign(Sex=["F", "m", "M", "f", "M"] * 2, weight=[f"7{i},5" for i in range(10)])
    trial = read_trial(save(frame), strata=["sex"], covariates="weight")
    assert trial.strata["Sex"].tolist() == ["F", "M", "M", "F", "M"] * 2
    assert trial.covariates["weight"].tolist() == [70.5 + i for i in range(10)]
    assert "Did you mean 'weight'" in str(asked("covariates", frame, covariates=["wieght"]))
    frame.loc[3, "weight"] = None
    assert "weight is missing in row 4" in str(asked("drop_missing", frame, covariates="weight"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "time", "event": "time"}, "One column has two roles"),
        ({"time": "time", "start": "event"}, "either time=, or start="),
        ({"control": "placebo", "treatment": "Placebo"}, "two different arms"),
        ({"control": "Sham"}, "No arm is called 'Sham'"),
        ({"strata": ["arm"]}, "Take it out of strata="),
        ({"paramcd": "OS"}, "Leave out paramcd="),
        ({"sheet": "Data"}, "Leave out sheet="),
        ({"date_order": "dmy"}, "Leave out date_order="),
        ({"decimal": "dot"}, "Choose from: 'point', 'comma'"),
        ({"drop_missing": "perhaps"}, "Give true or false"),
        ({"population": "arm"}, "not a population flag"),
        ({"time_unit": 30}, "not a name"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(tiny, save, options, message):
    with pytest.raises(InputError, match=message):
        read_trial(save(tiny), **options)


KEYWORDS = [*inspect.signature(read_trial).parameters][1:]


def test_the_described_options_are_the_keywords():
    assert list(READING) == [*KEYWORDS, "pool_strata"]


@pytest.mark.parametrize("blank", ["", " ", None])
def test_a_blank_option_is_not_set(tiny, assert_tiny, blank):
    assert_tiny(read_trial(tiny, **dict.fromkeys(KEYWORDS, blank)))


def test_options_as_text(tiny, assert_tiny):
    frame = tiny.assign(event=tiny.event + 1.0, arm=[2.0] * 5 + [1.0] * 5, a=1, b=2)
    trial = read_trial(frame, control="2", event_value="2", strata=["a, b"], drop_missing="False")
    assert_tiny(trial)
    assert list(trial.strata) == ["a", "b"]


def test_the_source_names_the_file(tiny, save):
    path = save(tiny)
    source = read_trial(str(path)).source
    assert (source.name, source.sha256) == ("trial.csv", sha256(path.read_bytes()).hexdigest())
    assert (source.notes, source.reconstructed) == ((), False)


@pytest.mark.parametrize(("cell", "marked"), [(True, True), (1, True), (False, False), ("", False)])
def test_a_reconstructed_column_marks_the_trial(tiny, save, cell, marked):
    assert read_trial(save(tiny.assign(reconstructed=cell))).source.reconstructed is marked
