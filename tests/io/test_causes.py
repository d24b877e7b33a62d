"""A competing event is read as one, asked about, or censored because the user said so."""

import numpy as np
import pandas as pd
import pytest

import adarmst_nb as ada
from adarmst_nb import InputError, display, read_trial
from adarmst_nb.cli import main

#: The four rows of `tiny` that are censored.
CENSORED = [2, 4, 6, 9]


@pytest.fixture
def statuses(tiny):
    """The tiny trial with this status for its events, and these for its four other rows."""

    def frame(event, *others):
        status = pd.Series([event] * 10, dtype=object)
        status[CENSORED] = (others * 4)[:4]
        return tiny.drop(columns="event").assign(status=status)

    return frame


@pytest.fixture
def adtte(tiny):
    def frame(*descriptions, title="Time to Progression", code="TTP", event="Progression"):
        texts = pd.Series([event] * 10)
        texts[CENSORED] = (descriptions * 4)[:4]
        columns = {"USUBJID": range(10), "PARAMCD": code, "PARAM": title, "AVAL": tiny.time}
        return pd.DataFrame(columns).assign(CNSR=1 - tiny.event, TRTP=tiny.arm, EVNTDESC=texts)

    return frame


def codes(trial):
    assert trial.competing is None or not np.delete(trial.competing, CENSORED).any()
    return None if trial.competing is None else trial.competing[CENSORED].tolist()


def test_a_death_competes_by_default(inputs):
    path = inputs / "competing.csv"
    trial, status = read_trial(path, event_value="relapse"), pd.read_csv(path).status
    assert (trial.causes, trial.source.endpoint) == (("relapse", "death"), "Time to relapse")
    assert trial.competing.tolist() == status.eq("death").tolist()
    assert trial.event.tolist() == status.eq("relapse").tolist()
    assert trial.source.reading["Competing"] == "status is death"
    assert trial.source.reading["Censored"] == "status is censored"
    assert not trial.source.notes
    assert read_trial(path, competing="death").to_frame().equals(trial.to_frame())
    assert read_trial(path, event_value="relapse,death").causes == ()


@pytest.mark.parametrize(
    ("event", "death"),
    [
        ("relapse", "Dead without relapse or progression"),
        ("relapse", "Died disease-free"),
        ("relapse", "No relapse, died"),
        ("relapse", "death_in_remission"),
        ("relapse", "NRM"),
        ("cancer death", "Dead (not cancer)"),
        ("cancer death", "Death not related to cancer"),
    ],
)
def test_the_words_for_a_competing_death(statuses, event, death):
    trial = read_trial(statuses(event, "alive", death), event_value=event)
    assert (trial.causes, codes(trial)) == ((event, death), [0, 1, 0, 1])


@pytest.mark.parametrize(
    ("event", "others"),
    [
        ("death", ["alive", "lost to follow-up"]),
        ("progression", ["withdrew", "no progression or death"]),
        ("relapse", ["Discontinued due to adverse event", "Death not observed"]),
        (2, [1]),
        ("verstorben", ["lebend"]),
    ],
)
def test_a_status_that_means_censoring_asks_nothing(statuses, event, others):
    trial = read_trial(statuses(event, *others), event_value=event)
    assert (trial.causes, trial.source.notes) == ((), ())


@pytest.mark.parametrize(
    ("event", "others", "names"),
    [
        (1, [0, 2], ("status 1", "status 2")),
        ("death", ["censored", "transplant"], ("death", "transplant")),
        ("death", ["alive", "relapse"], ("death", "relapse")),
        ("relapse", ["alive", "no relapse death"], ("relapse", "no relapse death")),
        ("relapse", ["alive", "surgery without relapse"], ("relapse", "surgery without relapse")),
        ("relapse", ["alive", "died after withdrawal"], ("relapse", "died after withdrawal")),
    ],
)
def test_doubt_is_a_question_with_two_answers(statuses, asked, event, others, names):
    frame = statuses(event, *others)
    question = asked("competing", frame, event_value=event)
    assert question.choices == (str(others[1]),)
    assert question.alternatives == {"censor_competing": ("true",)}
    assert "censor_competing=True" in str(question)
    trial = read_trial(frame, event_value=event, competing=others[1])
    assert (trial.causes, codes(trial), trial.source.cautions) == (names, [0, 1, 0, 1], ())
    censored = read_trial(frame, event_value=event, censor_competing=True)
    assert (censored.causes, len(censored.source.cautions)) == ((), 1)


def test_naming_one_cause_censors_no_other(statuses, asked):
    frame = statuses("relapse", "censored", "death", "transplant", "death")
    options = {"event_value": "relapse"}
    trial = read_trial(frame, competing="transplant", **options)
    assert (trial.causes, codes(trial)) == (("relapse", "transplant", "death"), [0, 2, 1, 2])
    assert codes(read_trial(frame, competing="death, transplant, death", **options)) == [0, 1, 2, 1]
    for named in (None, "death"):
        question = asked("competing", frame, competing=named, **options)
        assert question.choices == ("death,transplant",)
        assert "censor_competing=True with competing='death'" in str(question)
    trial = read_trial(frame, competing="death", censor_competing=True, **options)
    assert codes(trial) == [0, 1, 0, 1]
    assert "censored where status is transplant:" in trial.source.notes[0]


def test_one_of_several_codes_must_be_the_censoring(statuses, asked):
    frame = statuses(1, 2, 3)
    assert asked("competing", frame, event_value=1).choices == ("3", "2")
    assert codes(read_trial(frame, event_value=1, competing=3)) == [0, 1, 0, 1]


def test_a_censored_competing_event_is_named_beside_the_answer(inputs):
    options = {"event_value": "relapse", "censor_competing": True, "method": "logrank"}
    analysis = ada.analyze(inputs / "competing.csv", **options)
    assert "The time was censored where status is death" in analysis.verdict.paragraphs[-1]
    assert display.section(analysis, "answer").html.count("spent free of the event") == 1


def test_a_cause_that_is_unknown_or_is_the_event(statuses, tiny):
    frame = statuses("relapse", "censored", "death")
    with pytest.raises(InputError, match=r"Unknown cause 'deth'\. status holds 'censored'"):
        read_trial(frame, event_value="relapse", competing="deth")
    with pytest.raises(InputError, match="Unknown cause 'arm'"):
        read_trial(tiny.assign(arm=[0, 1] * 5), competing="arm")
    with pytest.raises(InputError, match="'relapse' is the event"):
        read_trial(frame, event_value="relapse", competing="relapse")
    with pytest.raises(InputError, match="'death' is the event"):
        read_trial(statuses("Dead", "Alive"), competing="death")
    for doubtful in (tiny, statuses("relapse", "censored", "other")):
        with pytest.raises(InputError, match="Unknown cause 'death'"):
            read_trial(
                doubtful, event_value=doubtful.iloc[0, 1:].drop("arm").item(), competing="death"
            )


def test_a_planned_death_may_have_another_name_or_not_occur(statuses):
    options = {"event_value": "relapse", "competing": "death"}
    trial = read_trial(statuses("relapse", "alive", "withdrew"), **options)
    assert (trial.causes, codes(trial)) == (("relapse", "death"), [0, 0, 0, 0])
    assert codes(read_trial(statuses("relapse", "alive", "Died"), **options)) == [0, 1, 0, 1]


def test_an_endpoint_with_a_competing_event_is_no_survival(statuses):
    frame = statuses("progression", "censored", "death").rename(columns={"time": "pfs_months"})
    assert read_trial(frame, event_value="progression").source.endpoint == "Time to progression"


def test_deaths_in_another_column(inputs, tiny, asked):
    frame = pd.read_csv(inputs / "two_outcomes.csv")
    question = asked("competing", frame.astype({"ptime": float}), time="ptime")
    assert "death records a death (3 rows)" in str(question)
    trial = read_trial(frame, time="ptime", competing=question.choices[0])
    assert trial.competing.tolist() == frame.eval("pstat == 0 and death == 1").tolist()
    assert read_trial(frame.eval("futime = futime + 1"), time="ptime").causes == ()
    relapse = tiny.rename(columns={"event": "relapse"}).assign(pack_years=range(20, 30))
    for name, deaths in {
        "nrm": 1 - tiny.event,
        "status": np.take(["Dead", "Alive"], tiny.event),
    }.items():
        frame = relapse.assign(**{name: deaths})
        assert asked("competing", frame, event="relapse").choices == (name,)
        assert read_trial(frame, event="relapse", competing=name).causes == ("relapse", "death")
    composite = tiny.rename(columns={"event": "pfs_event"}).assign(death=1)
    assert read_trial(composite, event="pfs_event").causes == ()


@pytest.mark.parametrize(
    "column",
    [
        {"competing_event": [0, 1]},
        {"censor_reason": ["Moved", "Died"]},
        {"cause_of_death": [None, "stroke"]},
    ],
)
def test_other_columns_that_show_a_competing_event(tiny, asked, column):
    ((name, values),) = column.items()
    frame = tiny.assign(**{name: np.repeat(values, 5)})
    assert asked("competing", frame, event="event").choices == (name,)
    assert codes(read_trial(frame, event="event", competing=name)) == [0, 0, 1, 1]


def test_a_flag_of_another_event_can_be_named(tiny):
    trial = read_trial(tiny.assign(transplant=["no"] * 5 + ["yes"] * 5), competing="transplant")
    assert (trial.causes, codes(trial)) == (("the event", "transplant"), [0, 0, 1, 1])


@pytest.mark.parametrize("others", [["alive", "death"], ["alive", "death", "NRM"]])
def test_a_trials_frame_reads_back(statuses, others):
    frame = read_trial(statuses("relapse", *others), event_value="relapse").to_frame()
    pd.testing.assert_frame_equal(read_trial(frame).to_frame(), frame)


@pytest.mark.parametrize("column", ["EVNTDESC", "CNSDTDSC"])
def test_adam_describes_a_competing_death(adtte, column):
    frame = adtte("Death without progression", "Alive, no progression or death", "DIED", "")
    trial = read_trial(frame.rename(columns={"EVNTDESC": column}))
    assert (trial.causes, codes(trial)) == (("progression", "death"), [1, 0, 1, 0])
    assert trial.source.endpoint == "Time to progression"
    assert trial.source.reading["Censored"] == "the other rows where CNSR is 1"
    assert trial.patients.reasons.tolist() == frame.EVNTDESC.tolist()


@pytest.mark.parametrize(
    ("text", "endpoint"),
    [
        ("Death after two missed visits", {}),
        ("Date of death or last contact", {}),
        ("Not known to have died", {}),
        ("New anticancer therapy", {}),
        ("Death", {"title": "Progression-Free Survival", "code": "P1"}),
        ("Death", {"title": "By the investigator", "code": "PFSINV"}),
    ],
)
def test_a_rule_for_censoring_is_no_competing_event(adtte, text, endpoint):
    trial = read_trial(adtte(text, "Ongoing", **endpoint))
    assert (trial.causes, trial.source.notes) == ((), ())


def test_where_some_deaths_are_events(adtte, asked):
    endpoint = {"title": "Time to CV death", "code": "CV", "event": "Cardiovascular death"}
    assert codes(read_trial(adtte("Non-CV death", "Alive", **endpoint))) == [1, 0, 1, 0]
    assert asked("competing", adtte("Death", "Alive", **endpoint)).choices == ("death",)
    assert codes(read_trial(adtte("Death", "Alive", **endpoint), competing="death")) == [1, 0, 1, 0]


def test_a_description_can_be_named(adtte):
    trial = read_trial(adtte("Transplant", "Death", "Ongoing"), competing="transplant")
    assert (trial.causes[1:], codes(trial)) == (("Transplant", "death"), [1, 2, 0, 1])


@pytest.mark.parametrize("shown_by", ["DTHDT", "ADSL", "OS"])
def test_a_death_long_after_the_censored_time_does_not_compete(adtte, shown_by):
    frame = adtte("Death").assign(AVALU="DAYS")
    days = frame.AVAL.add([0, 0, 0, 0, 183, 0, 184, 0, 0, 900])
    start, options = pd.Timestamp("2024-01-01"), {"paramcd": "TTP"}
    dates = start + pd.to_timedelta(days, "D")
    if shown_by == "OS":
        frame = pd.concat([frame, frame.assign(PARAMCD="OS", PARAM="OS", AVAL=days, CNSR=0)])
    else:
        frame["ADT"] = start + pd.to_timedelta(frame.AVAL, "D")
        if shown_by == "ADSL":
            options["adsl"] = frame[["USUBJID"]].assign(DTHDT=dates).iloc[::-1]
        else:
            frame["DTHDT"] = dates
    trial = read_trial(frame, **options)
    assert codes(trial) == [1, 1, 0, 0]
    assert "183 days after the censored time in rows 7, 10" in trial.source.notes[-1]


def test_deaths_from_the_rows_of_overall_survival():
    options = {"paramcd": "TTR", "treatment": "Lev+5FU"}
    assert ada.load_trial("colon_adtte", **options).causes == ()
    trial = ada.load_trial("colon_adtte", competing="death", **options)
    rows = pd.read_csv(ada.core.files.bundled("data") / "colon_adtte.csv").query("TRT01P != 'Lev'")
    wide = rows.pivot(index="USUBJID", columns="PARAMCD", values=["AVAL", "CNSR"])
    died_first = (wide.CNSR.TTR == 1) & (wide.CNSR.OS == 0) & (wide.AVAL.OS == wide.AVAL.TTR)
    assert trial.competing.tolist() == died_first.tolist()


def test_a_censoring_may_have_two_descriptions(adtte):
    frame = adtte("New therapy", "Censored", None, "Last scan").assign(CNSDTDSC="Last scan")
    reasons = read_trial(frame).patients.reasons
    assert reasons[CENSORED].tolist() == ["New therapy; Last scan", *["Last scan"] * 3]
    assert set(np.delete(reasons, CENSORED)) == {"Progression"}


@pytest.mark.parametrize("sheet", ["named", "coded", "from_zero", "beside"])
def test_a_surv_column_with_several_states(files, assert_tiny, asked, sheet):
    path, event = files / "states.rda", "1" if sheet == "coded" else "relapse"
    assert event in asked("event_value", path, sheet=sheet).choices
    trial = read_trial(path, sheet=sheet, event_value=event)
    assert_tiny(trial)
    assert codes(trial) == [1, 0, 2, 0]
    assert sheet == "coded" or trial.causes == ("relapse", "death", "transplant")


def test_several_states_with_late_entry_or_a_gap(files, asked):
    with pytest.raises(InputError, match="delayed entry"):
        read_trial(files / "states.rda", sheet="late", event_value="relapse")
    question = asked("drop_missing", files / "states.rda", sheet="gap", event_value="relapse")
    assert "the status is missing in row 10" in str(question)


def test_the_command_shows_both_answers(statuses, save, capsys):
    path = str(save(statuses(1, 0, 2)))
    assert main(["analyze", path, "--event-value", "1"]) == 2
    assert "--competing 2. To censor it, pass --censor-competing." in capsys.readouterr().err
    answer = ["--censor-competing", "--method", "maxcombo", "--weights", "[[0, 0], [0, 1]]"]
    assert main(["analyze", path, "--event-value", "1", *answer]) == 0
