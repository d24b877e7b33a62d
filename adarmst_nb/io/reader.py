"""From a table to a trial, step by step. Every question is asked at the end, in one error."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from adarmst_nb.core.errors import AmbiguousInputError, InputError
from adarmst_nb.core.notes import Note
from adarmst_nb.core.patients import order_arms
from adarmst_nb.core.trial import Deviation, Source, Trial
from adarmst_nb.io import options, population
from adarmst_nb.io.arms import select_arms, stack_arms
from adarmst_nb.io.baselines import (
    Subjects,
    find_baselines,
    join_subjects,
    read_baseline,
    read_factor,
)
from adarmst_nb.io.cells import columns_called, parse
from adarmst_nb.io.endpoint import (
    caution_on_competing_events,
    endpoint_of,
    good_event_of,
    is_of_responders,
    time_columns,
)
from adarmst_nb.io.options import ROLES, Dialect
from adarmst_nb.io.outcome import (
    calendar_in,
    check_against_marks,
    entry_column,
    events_by_marks,
    read_events,
    read_times,
    settle_unit,
    times_from_dates,
)
from adarmst_nb.io.population import refuse_repeated_subjects
from adarmst_nb.io.roles import (
    Roles,
    chosen_columns,
    counts_rows,
    find_roles,
    keep_used_rows,
    stset_of,
    suggests_entry,
    suggests_status,
    suggests_time,
    topic,
)
from adarmst_nb.io.table import OpenQuestions, Table, refuse_uncalculated, rows_named
from adarmst_nb.io.values import DATE_ORDERS, rough_numbers

#: With staggered entry on a calendar, many a time on study is shorter than the time of entry.
_MOSTLY = 0.9
#: What a name may add to "entry" and still be about the patient's, and not a dose's or a weight's.
_OF_THE_PATIENT = ("", "t", "study", "delayed", "late", "left", "risk", "obs", "fu", "followup")

FREQUENCY = ("freq", "frequency", "fweight", "count", "n")
_WEIGHT = "(weights?|wgts?|wts?|w)"
_FOR_ANALYSIS = re.compile(
    rf"s?ip[tc]?w.*|smrw?|sw|propensity(score)?|pscore|(samp|surv|svy|case|ipt?|ps).*{_WEIGHT}"
)
#: Most often the patient's own.
_PERHAPS = re.compile(r"(?!.*(birth|body|loss|gain|change|tumou?r)).*(weights?|wgts?|wts?)|w")
#: Case weights average about 1 or 2. No adult weighs so little, in any unit.
_HEAVIEST = 6

#: The order in which reports show how the file was read.
_READING = (
    "Sheet", "Second file", "Second file's SHA-256", "Ignored", "Endpoint", "Population", "Arm",
    "Time", "Date order", "Time unit", "Event", "Censored",
)  # fmt: skip


def refuse_other_censoring(table: Table, time: str) -> None:
    if (kind := table.surv_columns.get(time, "right")) not in ("right", "counting"):
        raise InputError(
            f"{time} is a Surv column of type {kind!r}. The methods need right-censored times to "
            "one kind of event: save a time and a status that is 1 for the event."
        )


def refuse_delayed_entry(table: Table, time: str, times: pd.Series) -> None:
    """Patients who came under observation after time 0 would be counted at risk too early."""
    stset = stset_of(table)
    of_another_time = stset.entry if stset and time != stset.time else None
    for name in table.columns:
        is_stated = name == _stated_entry(table, time)
        if name == time or not (is_stated or name == of_another_time or _may_be(table, name, time)):
            continue
        entries = rough_numbers(table.frame[name])
        late = entries > 0
        # If all enter together, nobody is missed. Flags are no times.
        is_staggered = entries.nunique() > 1 and not entries.dropna().isin([0, 1]).all()
        if not (late.any() and (is_stated or is_staggered)):
            continue
        # The first of two times, as to progression and to death, often equals the second.
        is_earlier = entries < times if topic(name) == "1" else ~(entries > times)
        share = is_earlier[late].mean()
        problem = (
            f"{name} is above 0 in {rows_named(late.index[late])}, so patients seem to come under "
            f"observation late, between 0 and {time}. The methods do not allow for such delayed "
            "entry. Give each patient's time from randomisation."
        )
        if is_stated:
            raise InputError(problem)
        if share >= (1 if topic(name) == "1" else _MOSTLY):
            raise table.ask_to_ignore(name, problem, "If it is no time of entry on the same clock")


def _stated_entry(table: Table, time: str) -> str | None:
    if (stset := stset_of(table)) and time == stset.time:
        return stset.entry
    return f"{time}_start" if table.surv_columns.get(time) == "counting" else None


def _may_be(table: Table, name: str, time: str) -> bool:
    """Whether `name` could be the entry that goes with `time`."""
    if (topic(name), topic(time)) == ("1", "2"):  # unless it has a status, and so is an outcome
        has_status = any(suggests_status(each) and topic(each) == "1" for each in table.columns)
        return suggests_time(name) and not has_status
    is_calendar = not {"month", "year"}.isdisjoint(parse(name).words)
    is_alike = topic(name) in _OF_THE_PATIENT or topic(time).startswith(topic(name))
    return suggests_entry(name) and is_alike and not is_calendar


def ask_about_weights(table: Table, used: Collection[str]) -> None:
    if table.weighted_by in table.columns:
        raise _question(table, str(table.weighted_by), "is what SPSS weights the cases by")
    is_tnm = len(columns_called(table.columns, ["n", "m"])) == 2
    for name in table.columns:
        stem = parse(name).stem
        is_count = stem in FREQUENCY and not (is_tnm and stem == "n")
        is_weight = _FOR_ANALYSIS.fullmatch(stem)
        if name in used or not (is_count or is_weight or _PERHAPS.fullmatch(stem)):
            continue
        values = rough_numbers(table.frame[name]).dropna()
        if values.nunique() < 2 or values.min() < 0:
            continue
        if is_count and _could_count_patients(values):
            reason = "may say how many patients a row stands for"
            # Among a patient's other columns, "count" and "n" are far more often measurements.
            if stem not in ("count", "n") or len(table.columns) == len(used) + 1:
                raise _question(table, name, reason)
            table.caution(f"{name} {reason}. It was not used: each row counts as one patient.")
        if not is_count and (is_weight or values.median() <= _HEAVIEST):
            raise _question(table, name, "may hold weights for the patients")


def _question(table: Table, name: str, reason: str) -> AmbiguousInputError:
    problem = f"{name} {reason}, but the methods count each row once, and remove no confounding."
    return table.ask_to_ignore(name, problem, "If each row is one randomised patient")


def _could_count_patients(values: pd.Series) -> bool:
    return bool((values % 1 == 0).all()) and not counts_rows(values)


@dataclass(frozen=True)
class Instructions:
    """The keywords of `read_trial`, once checked."""

    #: For time, start, end, event and arm.
    columns: Mapping[str, object]
    control: object
    treatment: object
    event_value: object
    paramcd: object
    population: object
    strata: object
    covariates: object
    subgroups: object
    entry: object
    time_unit: str | None
    date_order: str | None
    add_day: bool
    drop_missing: bool
    sheet: object
    ignore: object
    dialect: Dialect

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Instructions":
        """A keyword may be missing, and other names are passed over."""
        get = keywords.get
        columns = {role: get(role) for role in ROLES}
        labels = {name: get(name) for name in ("control", "treatment", "event_value", "paramcd")}
        return cls(
            columns=columns,
            **{name: options.unless_blank(label) for name, label in labels.items()},
            population=get("population"),
            strata=get("strata"),
            covariates=get("covariates"),
            subgroups=get("subgroups"),
            entry=options.unless_blank(get("entry")),
            time_unit=options.unit_name(get("time_unit")),
            date_order=options.one_of("date_order", get("date_order"), DATE_ORDERS),
            add_day=options.READING["add_day"].read("add_day", get("add_day")),
            drop_missing=options.READING["drop_missing"].read("drop_missing", get("drop_missing")),
            sheet=options.unless_blank(get("sheet")),
            ignore=get("ignore"),
            dialect=Dialect.of(get("encoding"), get("separator"), get("decimal")),
        )


def trial_in(
    table: Table, given: Instructions, file: Source, adsl: Subjects | None = None
) -> Trial:
    """`file` has the name and the hash. The table is changed, and keeps a record of the reading."""
    questions = OpenQuestions()
    attempt, decimal = questions.attempt, given.dialect.decimal
    attempt(population.drop_columns, table, given.ignore)
    if adsl:
        named = *given.columns.values(), given.population, given.entry
        join_subjects(table, adsl, [*named, given.strata, given.covariates, given.subgroups])
    chosen = chosen_columns(table, given.columns, questions)
    stack_arms(table, chosen)
    subjects = adsl or Subjects(table.unrecorded(), "the other endpoints")
    endpoint = attempt(population.select_endpoint, table, given.paramcd, chosen.values())
    with_a_row = table.frame
    flags = attempt(population.select_population, table, given.population) or []
    # Until those are chosen, a patient may have several rows, and the times several units.
    has_its_rows = "paramcd" not in questions and "population" not in questions

    roles = find_roles(table, chosen, questions)
    strata = attempt(find_baselines, table, "strata", given.strata, roles.columns) or []
    covariates = attempt(find_baselines, table, "covariates", given.covariates, roles.columns) or []
    factors = attempt(find_baselines, table, "subgroups", given.subgroups, roles.columns) or []
    entry = None if given.entry is None else attempt(table.find, given.entry, "entry")
    used = [*roles.columns, *strata, *covariates, *factors]
    is_lost = not {"time", "event", "arm"}.isdisjoint(questions)  # perhaps for that very reason
    refuse_uncalculated(table.frame if is_lost else table.frame[used])
    keep_used_rows(table, roles.time)
    if has_its_rows:
        attempt(refuse_repeated_subjects, table, roles.arm)

    arms = control = times = time_unit = events = None
    if roles.arm and has_its_rows:
        attempt(population.check_arm, table, roles.arm, adsl, is_named="arm" in chosen)
    if roles.arm:
        arms, control = select_arms(table, roles.arm, given.control, given.treatment, questions)
    if roles.event or (roles.time and "event" not in questions):
        events = attempt(_events, table, roles, given.event_value)
    if time := attempt(time_columns, table, roles, chosen.get("end"), events, given.date_order):
        times, time_unit = _times(table, time, given, questions) if has_its_rows else (None, None)
    baselines = {n: attempt(read_baseline, table, n, decimal) for n in (*strata, *covariates)}
    subgroups = {name: attempt(read_factor, table, name, decimal) for name in factors}
    attempt(ask_about_weights, table, used)

    if times is not None and events is not None:
        _refuse_blank_censoring(times, events)
    responders_only, absent = is_of_responders(table, roles), []
    if has_its_rows and roles.arm and control is not None and not responders_only:
        absent = population.members_without_a_row(table, roles.arm, with_a_row, subjects, flags)
    members = len(table.frame) + len(absent)
    if has_its_rows:
        status = table.labels(roles.event) if roles.event and events is None else events
        needed = {"the time": times, "the status": status, "the arm": arms, **baselines}
        needed |= {endpoint: table.labels(endpoint)} if endpoint else {}
        faults = {f"{what} is missing": v.isna() for what, v in needed.items() if v is not None}
        faults |= {} if times is None else {"the time is negative": times < 0}
        attempt(population.leave_out, table, absent, subjects, given.drop_missing)
        attempt(_keep_sound_rows, table, faults, given.drop_missing)
    questions.raise_any()
    assert time is not None

    patients = pd.DataFrame({"time": times, "event": events, "arm": arms}).loc[table.frame.index]
    baseline = pd.DataFrame(baselines, index=patients.index)
    had_event = patients["event"].astype(bool)
    if len(patients) < members:
        table.deviations["the number of patients"] = f"all {members:,} members", len(patients)
    if not responders_only:
        population.check_origin(table, time, given.date_order)
    population.note_actual_treatment(table, str(roles.arm))
    population.note_unused_flags(table)
    if good_event := good_event_of(table, roles):
        table.caution(
            f"A positive difference means a longer time to the event. If {good_event} is a good "
            "event, then benefit and harm are the other way round."
        )
    caution_on_competing_events(table, roles.time[-1], roles.event, had_event)
    labels = order_arms(patients["arm"].unique(), control)
    trial = Trial(
        patients["time"],
        had_event,
        patients["arm"] == labels[1],
        time_unit=time_unit,
        strata=baseline[strata],
        covariates=baseline[covariates],
        subgroups=pd.DataFrame(subgroups, index=patients.index),
        entry=calendar_in(table, time, entry, given.date_order),
        source=replace(
            file,
            coded_reading={
                k: Note("said", words=table.reading[k])
                for k in sorted(table.reading, key=_READING.index)
            },
            coded_notes=tuple(Note("said", words=each) for each in table.notes),
            reconstructed=table.is_reconstructed,
            cautions=tuple(Note("said", words=each) for each in table.cautions),
            endpoint=endpoint_of(table, roles, had_event),
            responders_only=responders_only,
            deviations={name: Deviation(*pair) for name, pair in table.deviations.items()},
            endpoint_code=table.endpoint_code,
            arm_columns=table.arm_columns,
            population_flags=table.population_flags,
            good_event=good_event,
        ),
    )
    trial.labels = str(labels[0]), str(labels[1])
    return trial


def _times(
    table: Table, columns: tuple[str, ...], given: Instructions, questions: OpenQuestions
) -> tuple[pd.Series | None, str | None]:
    """The times and their unit, as far as they are settled."""
    if len(columns) == 2:
        start, end = columns
        dated = questions.attempt(
            times_from_dates, table, start, end, given.time_unit, given.date_order, given.add_day
        )
        return dated or (None, None)
    name = columns[0]
    if given.add_day or (given.date_order and not (given.entry or entry_column(table))):
        raise InputError(
            f"The time is in {name}, so no dates are read. Leave out "
            f"{'add_day' if given.add_day else 'date_order'}=, or pass start= and end=."
        )
    refuse_other_censoring(table, name)
    if (read := questions.attempt(read_times, table, name, given.dialect.decimal)) is None:
        return None, None
    times, units = read
    questions.attempt(refuse_delayed_entry, table, name, times)
    return times, questions.attempt(settle_unit, table, times, units, given.time_unit)


def _events(table: Table, roles: Roles, event_value: object) -> pd.Series:
    if roles.event is None:
        return events_by_marks(table, roles.time[-1], event_value)
    events = read_events(table, roles.event, event_value)
    if roles.time:
        check_against_marks(table, roles.time[-1], roles.event, events)
    return events


def _refuse_blank_censoring(times: pd.Series, events: pd.Series) -> None:
    """Where only events are filled in, as with a date of death, the rest must not be dropped."""
    had_event = events.fillna(False)
    blank = times.isna() | events.isna()
    if had_event.any() and (~had_event).sum() > 1 and (blank | had_event).all():
        raise InputError(
            f"Every patient without an event lacks a time or a status: "
            f"{rows_named(times.index[~had_event])}. Leaving them out would bias the result. Give "
            "each one the last time seen, and a status that means censored."
        )


def _keep_sound_rows(table: Table, faults: dict[str, pd.Series], drop_missing: bool) -> None:
    """A row with one of these faults is an error, unless it may be dropped."""
    found = "; ".join(
        f"{fault} in {rows_named(rows.index[rows])}" for fault, rows in faults.items() if rows.any()
    )
    if not found:
        return
    sound = ~pd.concat(faults, axis="columns").any(axis="columns")
    if not sound.any():
        raise InputError(f"No row is complete: {found}. Check the file and the choice of columns.")
    if not drop_missing:
        raise AmbiguousInputError(
            f"Not every row can be analysed: {found}. Correct the file, or pass drop_missing=True "
            "to leave those rows out.",
            "drop_missing",
            ["true"],
        )
    table.keep(sound, f"because {found}")
