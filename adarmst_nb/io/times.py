"""Each patient's time: from a column or from two dates, with its unit and the date of entry."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from adarmst_nb.core.calendar import Calendar, Undated
from adarmst_nb.core.errors import AmbiguousInputError, InputError
from adarmst_nb.core.notes import Note
from adarmst_nb.core.times import YEARS_PER_UNIT, days_in, standard_unit, unit_label
from adarmst_nb.io.cells import (
    LAST_CONTACT,
    UNIT,
    folded,
    map_cells,
    parse,
    text_of,
    topic,
    unit_in,
    unit_in_title,
)
from adarmst_nb.io.options import OpenQuestions, ReadingOptions, ask
from adarmst_nb.io.roles import ColumnSample, Roles
from adarmst_nb.io.table import (
    Table,
    calendar_days,
    days_in_columns,
    rough_numbers,
    rows_named,
    split_time,
    tally,
    to_numbers,
)

#: 1 January 2024 as 01012024 is above this, and so is any date in seconds or milliseconds.
_LEAST_DATE = 1_000_000
#: In ADaM, the time counts from STARTDT and ends on ADT.
_ADAM_ENTRY, _ADAM_END = ("startdt", "startdtm", "randdt", "randdtm"), ("adt", "adtm")


def read_times(
    table: Table, columns: Sequence[str], options: ReadingOptions, questions: OpenQuestions
) -> tuple[pd.Series | None, str | None]:
    """Return the times and their unit, as far as they are settled.

    `columns` are a time, or a start date and an end date.
    """
    if len(columns) == 2:
        start, end = columns
        return questions.attempt(_from_dates, table, start, end, options) or (None, None)
    (name,) = columns
    if options.add_day or (options.date_order and not (options.entry or _entry_column(table))):
        raise InputError(
            f"The time is in {name}, so no dates are read. Leave out "
            f"{'add_day' if options.add_day else 'date_order'}=, or pass start= and end=."
        )
    if (kind := table.surv_columns.get(name, "right")) not in ("right", "counting"):
        raise InputError(
            f"{name} is a Surv column of type {kind!r}. The methods need right-censored times: "
            "save a time and a status that is 1 for the event."
        )
    if (read := questions.attempt(_from_column, table, name, options.decimal)) is None:
        return None, None
    times, units = read
    questions.attempt(_refuse_delayed_entry, table, name, times)
    return times, questions.attempt(_settle_unit, table, times, units, options.time_unit)


def _from_column(
    table: Table, name: str, decimal: str | None
) -> tuple[pd.Series, pd.Series | None]:
    """Return a column of times, NaN where missing, and any unit that each cell names."""
    cells, units = table.cells(name), None
    if cells.dtype.kind not in "iuf" and not all(map(_ends_in_digit, cells.dropna().tolist())):
        units = map_cells(cells, lambda cell: split_time(cell).unit)
        cells = map_cells(cells, lambda cell: split_time(cell).amount)
    table.read_as("Time", Note("reading.column", column=name))
    times = to_numbers(cells, table, decimal)
    if times.min() > _LEAST_DATE:
        raise InputError(
            f"{name} holds numbers such as {times.min():.0f}, which seem to be dates and not "
            "times on study. Write dates as 2024-01-31, and name their columns with start= and "
            "end=."
        )
    return times, units


def _ends_in_digit(cell: object) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and cell[-1:].isdigit())


def _from_dates(
    table: Table, start: str, end: str, options: ReadingOptions
) -> tuple[pd.Series, str]:
    """Return end minus start, in the unit that was given or else in days, and that unit."""
    unit = standard_unit(options.time_unit or "days")
    if unit is None:
        problem = f"Cannot turn dates into {options.time_unit!r}."
        raise ask(problem, "time_unit", list(YEARS_PER_UNIT))
    table.read_as("Time", Note("reading.dates", start=start, end=end, add_day=options.add_day))
    # A change of the clocks makes no day longer, but it does add an hour.
    first, last = days_in_columns(table, [start, end], options.date_order, in_utc=unit == "hours")
    days = last - first
    if options.add_day:
        days = days.mask(days >= 0, days + 1)  # an end before the start stays an error
    elif end.casefold() in _ADAM_END:
        table.note(Note("reading.no_day_added", start=start, end=end))
    table.read_as("Time unit", Note("reading.unit_of_dates", unit=unit))
    return days / days_in(unit), unit


# Beside a date of last contact, the time of a patient with an event ends on the date of that event.

_DEATH = "os"
#: These endpoints are ended by other events than just their own.
_ENDED_BY = {
    "dss": (_DEATH,),
    "ttp": ("progression",),
    **dict.fromkeys(("pfs", "dfs", "efs", "rfs"), (_DEATH, "progression", "relapse")),
}


def time_columns(
    table: Table, roles: Roles, named_end: str | None, events: pd.Series | None, order: str | None
) -> tuple[str, ...]:
    """Return the time, or the start and the end, or nothing while they are in doubt.

    This may add a column for the end, with the date of the event or else that of last contact.
    """
    if len(roles.time) < 2 or not parse(roles.time[1]).among(LAST_CONTACT):
        return roles.time
    if events is None or roles.event is None:
        return ()
    start, last_contact = roles.time
    had_event = events.fillna(False)
    dates = _dates_of_the_event(table, roles, named_end, had_event)
    _ask_about_other_dates(table, [*roles.columns, *roles.event_dates], had_event)
    if not dates:
        return roles.time
    days = pd.concat(days_in_columns(table, dates, order), axis="columns", keys=dates)
    for name in dates:
        clash = days[name].notna() & ~events.fillna(True)
        if clash.any() and not _may_censor(name, roles.event):
            problem = (
                f"{name} has a date in {rows_named(clash.index[clash])}, where the status is "
                "censored. Correct one of them."
            )
            raise table.ask_to_ignore(name, problem, "If it is the date of something else")
    first = days.fillna(np.inf).idxmin(axis="columns").where(had_event | days.notna().any(axis=1))
    ends = table.cells(last_contact).astype(object)
    for name in dates:
        ends = ends.mask(first.eq(name).fillna(False), table.cells(name).astype(object))
    name = f"({', '.join(dates)} or else {last_contact})"
    table.frame = table.frame.assign(**{name: ends})
    return start, name


def _dates_of_the_event(
    table: Table, roles: Roles, named_end: str | None, had_event: pd.Series
) -> list[str]:
    """Return the dates of the endpoint that the status names, by its heading or its labels."""
    status = str(roles.event)
    said = {parse(label).endpoint for label in table.labels(status)[had_event].unique()}
    endpoint = parse(status).endpoint or (said.pop() if len(said) == 1 else None)
    kinds = {name: parse(name).dated_event for name in roles.event_dates}
    if endpoint:
        own = (None, "", endpoint, *_ENDED_BY.get(endpoint, ()))
        return [name for name, kind in kinds.items() if kind in own]
    if named_end in kinds:
        return [str(named_end)]
    plain = [name for name, kind in kinds.items() if kind in ("", _DEATH)]
    if len(plain) == len(kinds) <= 1 or (named_end and not plain):
        return plain
    problem = f"It is not evident which date is that of an event in {status}."
    raise ask(problem, "end", list(kinds) if plain else [*kinds, roles.time[1]], "Name it")


def _may_censor(date: str, status: str) -> bool:
    """Tell whether a date may be that of a censored death, as beside "dss_event" or "cv_death"."""
    parsed = parse(status)
    is_of_one_cause = parsed.endpoint == "dss" or (
        parsed.endpoint == _DEATH and not parsed.is_event
    )
    return is_of_one_cause and parse(date).dated_event == _DEATH


def _ask_about_other_dates(table: Table, used: list[str], had_event: pd.Series) -> None:
    """Ask about a date that only patients with an event have, as it may be that of the event."""
    if had_event.all():
        return
    sample = table.sample()
    for name in table.columns:
        if name in used or not ColumnSample(sample, name).looks_like_dates:
            continue
        if not (table.scratch().labels(name).notna() & ~had_event).any():
            problem = (
                f"Only patients with an event have a date in {name}. If the event is on that date, "
                f"pass end={name!r}."
            )
            raise table.ask_to_ignore(name, problem, "Otherwise")


# The unit of the times.

#: These units of time are not converted to any other.
_OTHER_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), "seconds"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "minutes"),
    **dict.fromkeys(("cycle", "cycles"), "cycles"),
}

#: This maps each unit that the file gives the times to the place where it does so.
_Evidence = dict[str, Note]


def _settle_unit(
    table: Table, times: pd.Series, in_cells: pd.Series | None, given: str | None
) -> str | None:
    """Return the unit that the file and the user agree on, or None if neither names one.

    `in_cells` has the unit that each cell of the times names, as in "12 months".
    """
    name = str(times.name)
    stated = {} if in_cells is None else _one_unit(in_cells, Note("reading.cells", column=name))
    stated = evidence = stated or _by_avalu(table, name, given)
    if not stated:
        stated = _by_dates(table, times) | _by_heading(table, name)
        guessed = _guessed(table, name)
        evidence = stated | {unit: guessed[unit] for unit in guessed if unit not in stated}
    if given:
        unit = unit_label(given)
        if stated and unit not in evidence:
            raise AmbiguousInputError(
                f"The times are in {_in_words(stated)}, and time_unit= converts nothing. Leave it "
                f"out, and to have them in {unit}, pass convert_to={unit!r}. If the file is "
                "wrong, correct it.",
                "time_unit",
                list(stated),
            )
        table.read_as("Time unit", Note("reading.unit_given", unit=unit))
        return unit
    if len(evidence) > 1:
        raise ask(f"The times are in {_in_words(evidence)}.", "time_unit", list(evidence))
    for unit, place in evidence.items():
        table.read_as("Time unit", Note("reading.unit_found", unit=unit, place=place))
    return next(iter(evidence), None)


def _in_words(evidence: _Evidence) -> str:
    return " but ".join(f"{unit} by {place}" for unit, place in evidence.items())


def _by_avalu(table: Table, name: str, given: str | None) -> _Evidence:
    if not parse(name).among(["aval"]):
        return {}
    for column in table.called("avalu"):
        evidence = _of_unit_column(table, column)
        for unit in evidence.keys() - {*YEARS_PER_UNIT, *_OTHER_UNITS.values()}:
            if not given:
                problem = f"{column} is {unit!r}, so {name} does not seem to be a time to an event."
                request = "Choose another endpoint, or if it is a time, name its unit"
                raise ask(problem, "time_unit", list(YEARS_PER_UNIT), request, hints=[])
            return {} if unit != unit_label(given) else evidence
        return evidence
    return {}


def _by_dates(table: Table, times: pd.Series) -> _Evidence:
    """Find the unit in which the times match a pair of dates, give or take ADaM's extra day."""
    starts = [name for name in table.columns if parse(name).is_start]
    ends = [name for name in table.columns if parse(name).is_end]
    for start, end in product(starts, ends):
        try:
            first, last = days_in_columns(table.sample(), [start, end], None)
        except InputError:
            continue  # the dates are only a hint here
        days = (last - first).dropna()
        known = times[days.index].dropna()
        matching = [
            unit
            for unit in YEARS_PER_UNIT
            if np.allclose(known * days_in(unit), days[known.index] + 0.5, rtol=0.02, atol=2)
        ]
        if len(matching) == 1:
            return {matching[0]: Note("reading.pair_of_dates", start=start, end=end)}
    return {}


def _by_heading(table: Table, name: str) -> _Evidence:
    evidence = {}
    if unit := unit_in(table.heading(name)):
        evidence[unit] = Note("reading.heading", column=name)
    for column in table.called(*UNIT):
        evidence |= _of_unit_column(table, column)
    return evidence


def _guessed(table: Table, name: str) -> _Evidence:
    """Gather the weaker evidence: a column "unit" may be that of a dose, and PARAM is prose."""
    evidence: _Evidence = {}
    for column in table.called("unit", "units"):
        units = map_cells(table.cells(column), lambda cell: standard_unit(text_of(cell)))
        evidence |= _one_unit(units, Note("reading.column", column=column))
    for column in table.called("param") if parse(name).among(["aval"]) else []:
        units = map_cells(table.cells(column), lambda cell: unit_in_title(text_of(cell)))
        evidence |= _one_unit(units, Note("reading.column", column=column))
    return evidence


def _of_unit_column(table: Table, name: str) -> _Evidence:
    def spelt(text: str) -> str:
        return _OTHER_UNITS.get(folded(text)) or unit_label(text.removesuffix("(s)"))

    labels = table.scratch().labels(name)
    return _one_unit(labels.map(spelt, na_action="ignore"), Note("reading.column", column=name))


def _one_unit(units: pd.Series, place: Note) -> _Evidence:
    if units.nunique() > 1:
        raise InputError(f"The times have several units in {place}: {tally(units)}. Convert them.")
    return dict.fromkeys(units.dropna().unique(), place)


# Each patient enters on a date, at randomisation, and is followed from then.

#: Entry is delayed if it comes before the time in this share of the rows. With staggered entry on a
#: calendar, many a time on study is shorter than the time of entry.
_SHARE_ENTERING_FIRST = 0.9
#: A name may add these to "entry" and still be about the patient, and not a dose or a weight.
_OF_THE_PATIENT = ("", "t", "study", "delayed", "late", "left", "risk", "obs", "fu", "followup")
_NO_ENTRY = Undated(f"{Undated.reason} Or name the column with entry=.")


def calendar_in(
    table: Table, time: tuple[str, ...], entry: str | None, date_order: str | None
) -> Calendar | Undated:
    """Return the dates of entry, or why there are none.

    `time` has the columns of the time. Faulty dates are an error only if `entry` names them.
    """
    if len(time) == 1:
        start = entry or _entry_column(table)
        end = _first(table, _ADAM_END) if time[0].casefold() == "aval" else None
    else:
        start, end = entry or time[0], time[1]
    if start is None:
        return _NO_ENTRY
    try:
        columns = calendar_days(table.scratch(), [start, *filter(None, [end])], date_order)
        for days in columns:
            if days.hasnans:
                blank = rows_named(days.index[days.isna()])
                raise InputError(f"{days.name} is missing in {blank}. Fill it in.")
    except InputError as error:
        if entry:
            raise
        return Undated(str(error))
    first, *last = (days.to_numpy() for days in columns)
    return Calendar(first, is_dated=True, end=last[0] if last else None)


def _entry_column(table: Table) -> str | None:
    """Return ADaM's date of entry, or else the only column that is named like one."""
    like_one = [name for name in table.columns if parse(name).is_start and parse(name).has_date]
    return _first(table, _ADAM_ENTRY) or (like_one[0] if len(like_one) == 1 else None)


def _first(table: Table, names: tuple[str, ...]) -> str | None:
    return next((c for name in names for c in table.columns if c.casefold() == name), None)


def check_origin(table: Table, time: Sequence[str], date_order: str | None) -> None:
    """Add a caution if the times count from another day than that of randomisation."""
    in_adam = ["startdt", "startdtm"] if parse(time[0]).among(["aval"]) else []
    starts = time[:-1] or table.called(*in_adam)
    randomised = [name for name in table.columns if _dates_randomisation(name)]
    if not (starts and randomised) or starts[0] in randomised:
        return
    start, date = starts[0], randomised[0]
    try:
        first, second = calendar_days(table.scratch(), [start, date], date_order)
    except InputError:
        table.note(Note("reading.origin_unchecked", start=start, randomised=date))
        return
    if len(gaps := (first - second).abs().loc[lambda days: days > 0]):
        count, most = len(gaps), int(gaps.max())
        table.caution(
            Note("reading.origin_differs", start=start, randomised=date, count=count, days=most)
        )


def _dates_randomisation(name: str) -> bool:
    parsed = parse(name)
    is_date = parsed.has_date or parsed.among(["randdt", "randdtm"])
    return parsed.is_start and parsed.stem.startswith("rand") and is_date


def _refuse_delayed_entry(table: Table, time: str, times: pd.Series) -> None:
    """Refuse patients who came under observation after time 0, as they would be at risk early."""
    stated = f"{time}_start" if table.surv_columns.get(time) == "counting" else None
    if (stset := table.stset) and time == stset.time:
        stated = stset.entry
    known = (stated, stset and stset.entry)
    for name in table.columns:
        is_stated = name == stated
        if name == time or not (name in known or _may_be_entry(table, name, time)):
            continue
        entries = rough_numbers(table.frame[name])
        late = entries > 0
        # If all enter together, nobody is missed. Flags are no times.
        is_staggered = entries.nunique() > 1 and not entries.dropna().isin([0, 1]).all()
        if not (late.any() and (is_stated or is_staggered)):
            continue
        # The first of two times, as to progression and to death, often equals the second.
        is_first_of_two = topic(name) == "1"  # as in "time1"
        is_earlier = entries < times if is_first_of_two else ~(entries > times)
        least = 1 if is_first_of_two else _SHARE_ENTERING_FIRST
        if not is_stated and is_earlier[late].mean() < least:
            continue
        problem = (
            f"{name} is above 0 in {rows_named(late.index[late])}, so patients seem to come under "
            f"observation late, between 0 and {time}. The methods do not allow for such delayed "
            "entry. Give each patient's time from randomisation."
        )
        if is_stated:
            raise InputError(problem)
        raise table.ask_to_ignore(name, problem, "If it is no time of entry on the same clock")


def _may_be_entry(table: Table, name: str, time: str) -> bool:
    """Tell whether `name` could be the time of entry that goes with `time`."""
    if (topic(name), topic(time)) == ("1", "2"):  # unless it has a status, and so is an outcome
        has_status = any(
            parse(each).suggests_status and topic(each) == "1" for each in table.columns
        )
        return parse(name).suggests_time and not has_status
    is_calendar = not {"month", "year"}.isdisjoint(parse(name).words)
    is_alike = topic(name) in _OF_THE_PATIENT or topic(time).startswith(topic(name))
    return parse(name).suggests_entry and is_alike and not is_calendar
