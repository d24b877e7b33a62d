"""Data that are not what the methods assume are refused, or the answer says so."""

import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import adarmst_nb as ada
from adarmst_nb import InputError, display, read_trial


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
    asked("ignore", tiny.assign(iptw=["about 2", *range(9)]))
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


def test_a_competing_event_is_named_beside_the_answer(inputs):
    analysis = ada.analyze(inputs / "competing.csv", event_value="relapse", method="logrank")
    caution = analysis.verdict.paragraphs[-1]
    assert "'death' (3 rows), the time was censored" in caution
    assert "is not the time that patients spent free of relapse" in caution
    assert display.section(analysis, "answer").html.count("spent free of relapse") == 1
    assert notes(inputs / "competing.csv", event_value="relapse,death") == ""


@pytest.mark.parametrize(
    ("event", "others", "said"),
    [
        ("relapse", ["alive", "Dead without relapse"], "So this is not"),
        ("relapse", ["alive", "Died disease-free"], "So this is not"),
        ("relapse", ["alive", "No relapse, died"], "So this is not"),
        ("cancer death", ["alive", "Dead (not cancer)"], "So this is not"),
        (1, [0, 2], "If that stands for a competing event"),
        ("death", ["censored", "transplant"], "If that stands for a competing event"),
        ("death", ["alive", "lost to follow-up"], None),
        ("progression", ["withdrew", "no progression or death"], None),
    ],
)
def test_statuses_that_may_compete(tiny, event, others, said):
    status = [event if each else others[row % 2] for row, each in enumerate(tiny.event)]
    found = notes(tiny.assign(event=status), event_value=event)
    assert said in found if said else found == ""


def test_deaths_in_another_column(inputs, tiny):
    path = inputs / "two_outcomes.csv"
    assert "a death for 3 censored patients" in notes(path, time="ptime")
    later = pd.read_csv(path).eval("futime = futime + 1")
    assert notes(later, time="ptime") == ""
    assert "a death for 3" in notes(pd.read_csv(path).astype({"ptime": float}), time="ptime")
    relapse = tiny.rename(columns={"event": "relapse"}).assign(pack_years=range(20, 30))
    for deaths in ({"nrm": 1 - tiny.event}, {"status": tiny.event.map({0: "Dead", 1: "Alive"})}):
        assert "a death for 4" in notes(relapse.assign(**deaths), event="relapse")
    assert (
        notes(tiny.rename(columns={"event": "pfs_event"}).assign(death=1), event="pfs_event") == ""
    )
    reasons = ["Death", "Alive, no progression or death"] * 5
    assert "a death for 3 censored patients" in notes(tiny.assign(CNSDTDSC=reasons))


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


def test_weights_are_a_question(inputs, asked):
    path = inputs / "weighted.csv"
    assert "iptw may hold weights" in str(asked("ignore", path))
    assert read_trial(path, ignore="IPTW").source.reading["Ignored"] == "iptw"
    both = pd.read_csv(path).assign(sw=lambda frame: frame.iptw)
    assert asked("ignore", both, ignore="iptw").choices == ("iptw,sw",)


@pytest.mark.parametrize(
    ("name", "values", "is_named"),
    [
        ("weight", [0.6, 1.9], True),
        ("sampling_weight", [800, 2400], True),
        ("iptw", ["0,6", "1,9"], True),
        ("IPTW_trunc", [0.6, 19], True),
        ("stab_weight", [0.6, 1.9], True),
        ("birth_weight", [2.9, 3.4], False),
        ("freq", [1, 12], True),
        ("n", [1, 12], True),
        ("weight", [61.5, 80], False),
        ("iptw", [1, 1], False),
    ],
)
def test_weights_under_other_names(tiny, asked, name, values, is_named):
    frame = tiny.assign(**{name: values * 5})
    assert asked("ignore", frame).choices == (name,) if is_named else notes(frame) == ""


def test_a_count_among_other_measurements_is_only_named(tiny):
    assert "count may say how many" in notes(tiny.assign(count=[1, 12] * 5, age=60))


def test_an_spss_file_that_weights_its_cases(tiny, tmp_path, asked):
    pyreadstat.write_sav(
        tiny.assign(remark="twenty letters or so", k=2.0), path := tmp_path / "trial.sav"
    )
    assert notes(path) == ""
    content = bytearray(path.read_bytes())
    struct.pack_into("<i", content, 76, 7)  # WEIGHT BY k, since the remark fills three fields
    path.write_bytes(content)
    assert asked("ignore", path).choices == ("k",)
