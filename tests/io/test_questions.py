"""Where a guess could turn the answer round, the reader asks."""

import pandas as pd
import pytest

from adarmst_nb import read_trial


def test_only_adams_own_cnsr_has_a_fixed_meaning(inputs, asked):
    path = inputs / "cnsr_means_event.csv"
    assert asked("event_value", path).choices == ("0", "1")
    assert read_trial(path, event_value=1).events == (3, 2)
    assert read_trial(path, event_value=0).events == (2, 3)


def test_a_unit_that_contradicts_the_file(inputs, asked):
    path = inputs / "dated.csv"
    assert "convert_to='months'" in str(asked("time_unit", path, time_unit="months"))
    assert read_trial(path, convert_to="months").time[0] == pytest.approx(675 / 30.4375)


@pytest.mark.parametrize(
    ("time", "status"),
    [("pfs_days", "os_status"), ("os_days", "pfs_status"), ("pfs_days", "dfs_status"),
     ("relapse_days", "died"), ("mi_days", "stroke")],
)  # fmt: skip
def test_a_time_with_the_status_of_another_endpoint(tiny, asked, time, status):
    frame = tiny.rename(columns={"time": time, "event": status})
    frame = frame.assign(mi=1 - tiny.event, stroke_days=tiny.time + 1)
    error = asked("event", frame, time=time, event=status)
    assert "seem to be about different endpoints" in str(error)


@pytest.mark.parametrize(
    ("time", "status"),
    [("os_days", "dss_status"), ("pfs_days", "progressed"), ("os_days", "cv_death"),
     ("futime", "relapse"), ("dfs_days", "status")],
)  # fmt: skip
def test_names_that_may_well_go_together(tiny, assert_tiny, time, status):
    frame = tiny.rename(columns={"time": time, "event": status}).assign(os_status=[0, 1] * 5)
    assert_tiny(read_trial(frame, time=time, event=status, censor_competing=True))


@pytest.mark.parametrize("values", [(0, 1), (1, 2), ("Alive", "Dead"), ("A", "D")])
def test_every_status_marked_as_an_event(tiny, asked, values):
    frame = tiny.assign(event=[values[each] for each in tiny.event])
    assert "nobody would be censored" in str(asked("event_value", frame, event_value=values))


def test_statuses_that_are_all_evidently_events(tiny):
    frame = tiny.assign(event=["relapse", "death"] * 5)
    assert read_trial(frame, event_value="relapse,death").events == (5, 5)


def test_a_region_called_na(inputs):
    trial = read_trial(inputs / "region_NA.csv", strata="region")
    assert trial.strata["region"].value_counts().to_dict() == {"NA": 30, "EU": 30, "ROW": 30}


@pytest.mark.parametrize(
    ("name", "values"), [("sex", ["F", "M"]), ("region", ["Europe", "North America"])]
)
def test_elsewhere_na_is_missing(tiny, save, asked, name, values):
    path = save(tiny.assign(**{name: ["NA", *(values * 5)[1:]]}))
    assert f"{name} is missing in row 2" in str(asked("drop_missing", path, strata=name))


def test_na_in_a_subgroup_is_noted(tiny):
    (note,) = read_trial(tiny.assign(sex=["NA", *"FMF" * 3]), subgroups="sex").source.notes
    assert "NA was read as missing" in note


def test_a_unit_beside_each_measurement(tiny):
    frame = tiny.assign(weight=[f"{60.5 + i} kg" for i in range(10)], dose=["5 mg", "10 mg"] * 5)
    found = read_trial(frame, covariates=["weight", "dose"]).covariates
    assert found.iloc[1].tolist() == [61.5, "10 mg"]


def test_json_records(inputs):
    trial = read_trial(inputs / "records.json")
    assert (trial.n, trial.events) == ((5, 5), (3, 2))


@pytest.fixture
def contacts(inputs):
    return pd.read_csv(inputs / "death_or_last_contact.csv")


@pytest.mark.parametrize("end", [None, "death_date", "last_contact_date"])
def test_a_death_ends_at_its_date(inputs, end):
    trial = read_trial(inputs / "death_or_last_contact.csv", end=end)
    assert (trial.time.sum(), trial.events) == (1038, (3, 2))
    assert trial.source.endpoint == "Overall survival"
    assert trial.cut("2021-05-20").events == (2, 0)


def test_the_dates_of_an_adsl(contacts):
    frame = contacts.set_axis(["USUBJID", "ARM", "RANDDT", "DTHFL", "DTHDT", "LSTALVDT"], axis=1)
    assert read_trial(frame, event="DTHFL").time.sum() == 1038
    lent = {"adsl": frame, "start": "RANDDT", "end": "LSTALVDT", "event": "DTHFL"}
    assert read_trial(frame[["USUBJID", "ARM"]], **lent).time.sum() == 1038


def test_each_endpoint_ends_at_its_own_first_event(contacts, asked):
    progressed = ["2021-03-11", None, "2021-04-19", *[None] * 7]
    frame = contacts.assign(
        progression_date=progressed, pfs_event=contacts.died.mask(lambda s: s.index == 2, 1)
    )
    assert read_trial(frame, event="died").time.sum() == 1038
    for end in (None, "progression_date", "death_date"):
        assert read_trial(frame, event="pfs_event", end=end).time[:4].tolist() == [10, 61, 31, 120]
    plain = frame.drop(columns="pfs_event").rename(columns={"died": "status"})
    assert asked("end", plain).choices[:2] == ("death_date", "progression_date")
    assert read_trial(plain, end="death_date").time.sum() == 1038
    worded = plain.assign(status=contacts.died.map({0: "alive", 1: "dead"}))
    assert read_trial(worded).time.sum() == 1038
    assert read_trial(worded.drop(columns="death_date")).time[:2].tolist() == [5, 36]


@pytest.mark.parametrize("name", ["DOD", "DEATHDT", "date of death", "died_on"])
def test_other_names_for_the_date_of_death(contacts, name):
    assert read_trial(contacts.rename(columns={"death_date": name})).time.sum() == 1038


def test_an_unfamiliar_date_that_only_events_have(contacts, asked):
    frame = contacts.rename(columns={"died": "dfs_event"}).assign(mets=["2021-03-11", *[None] * 9])
    assert "end='mets'" in str(asked("ignore", frame))
    assert read_trial(frame, end="mets").time[:2].tolist() == [10, 61]
    assert read_trial(frame, ignore="mets").time.sum() == 1038
    alone = contacts.rename(columns={"death_date": "exitus"})
    asked("ignore", alone)
    assert read_trial(alone, end="exitus").time.sum() == 1038


@pytest.mark.parametrize("status", ["dss_event", "cv_death"])
def test_a_death_from_another_cause_competes_at_its_date(contacts, asked, status):
    frame = contacts.assign(died=[0, *contacts.died[1:]]).rename(columns={"died": status})
    assert asked("competing", frame, event=status).choices == ("death_date",)
    trial = read_trial(frame, event=status, competing="death_date")
    assert (trial.time.sum(), trial.events) == (1038, (2, 2))
    assert trial.competing.nonzero()[0].tolist() == [0]


def test_a_date_of_death_that_disagrees_with_the_status(contacts, asked):
    assert "death_date has a date in row 1" in str(
        asked("ignore", contacts.assign(died=[0, *contacts.died[1:]]))
    )
    undated = contacts.assign(death_date=[None, *contacts.death_date[1:]])
    assert "the time is missing in row 1" in str(asked("drop_missing", undated))
