"""From a table to a trial, step by step. Every question is asked at the end, in one error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from adarmst_nb.core.arms import order_arms
from adarmst_nb.core.errors import AmbiguousInputError, InputError
from adarmst_nb.core.trial import Source, Trial
from adarmst_nb.io import itt, options, selection
from adarmst_nb.io.adsl import Subjects, join_subjects
from adarmst_nb.io.arms import select_arms
from adarmst_nb.io.baselines import find_baselines, read_baseline, read_factor
from adarmst_nb.io.calendars import calendar_in, entry_column
from adarmst_nb.io.competing import caution_on_competing_events
from adarmst_nb.io.dates import DATE_ORDERS
from adarmst_nb.io.endpoint import endpoint_of, good_event_of, is_of_responders
from adarmst_nb.io.entry import refuse_delayed_entry, refuse_other_censoring
from adarmst_nb.io.event_dates import time_columns
from adarmst_nb.io.events import check_against_marks, events_by_marks, read_events
from adarmst_nb.io.options import ROLES, Dialect
from adarmst_nb.io.prism import stack_arms
from adarmst_nb.io.questions import OpenQuestions
from adarmst_nb.io.roles import Roles, chosen_columns, find_roles
from adarmst_nb.io.stset import keep_used_rows
from adarmst_nb.io.subjects import refuse_repeated_subjects
from adarmst_nb.io.table import Table, refuse_uncalculated, rows_named
from adarmst_nb.io.time_units import settle_unit
from adarmst_nb.io.times import read_times, times_from_dates
from adarmst_nb.io.weights import ask_about_weights

#: The order in which reports show how the file was read.
_READING = (
    "Sheet", "Second file", "Second file's SHA-256", "Ignored", "Endpoint", "Population", "Arm",
    "Time", "Date order", "Time unit", "Event", "Censored",
)  # fmt: skip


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
    attempt(selection.drop_columns, table, given.ignore)
    if adsl:
        named = *given.columns.values(), given.population, given.entry
        join_subjects(table, adsl, [*named, given.strata, given.covariates, given.subgroups])
    chosen = chosen_columns(table, given.columns, questions)
    stack_arms(table, chosen)
    subjects = adsl or Subjects(table.unrecorded(), "the other endpoints")
    endpoint = attempt(selection.select_endpoint, table, given.paramcd, chosen.values())
    with_a_row = table.frame
    flags = attempt(selection.select_population, table, given.population) or []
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
        attempt(itt.check_arm, table, roles.arm, adsl, is_named="arm" in chosen)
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
        absent = itt.members_without_a_row(table, roles.arm, with_a_row, subjects, flags)
    members = len(table.frame) + len(absent)
    if has_its_rows:
        status = table.labels(roles.event) if roles.event and events is None else events
        needed = {"the time": times, "the status": status, "the arm": arms, **baselines}
        needed |= {endpoint: table.labels(endpoint)} if endpoint else {}
        faults = {f"{what} is missing": v.isna() for what, v in needed.items() if v is not None}
        faults |= {} if times is None else {"the time is negative": times < 0}
        attempt(itt.leave_out, table, absent, subjects, given.drop_missing)
        attempt(_keep_sound_rows, table, faults, given.drop_missing)
    questions.raise_any()
    assert time is not None

    patients = pd.DataFrame({"time": times, "event": events, "arm": arms}).loc[table.frame.index]
    baseline = pd.DataFrame(baselines, index=patients.index)
    had_event = patients["event"].astype(bool)
    if len(patients) < members:
        table.deviations["the number of patients"] = f"all {members:,} members", len(patients)
    if not responders_only:
        itt.check_origin(table, time, given.date_order)
    itt.note_actual_treatment(table, str(roles.arm))
    selection.note_unused_flags(table)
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
            reading={key: table.reading[key] for key in sorted(table.reading, key=_READING.index)},
            notes=tuple(table.notes),
            reconstructed=table.is_reconstructed,
            cautions=tuple(table.cautions),
            endpoint=endpoint_of(table, roles, had_event),
            responders_only=responders_only,
            deviations=table.deviations,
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
