"""Each patient's outcome: the time with its unit, the status, and the dates of entry and exit."""

import re
from collections.abc import Iterable
from datetime import timedelta
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from adarmst_nb.core.calendar import Calendar, Undated
from adarmst_nb.core.errors import AmbiguousInputError, InputError
from adarmst_nb.core.times import YEARS_PER_UNIT, days_in, standard_unit, unit_label, with_length
from adarmst_nb.io.cells import (
    CENSORING,
    STATUS,
    UNIT,
    columns_called,
    flag_of,
    folded,
    label_key,
    map_cells,
    parse,
    text_of,
    unit_in,
    unit_in_title,
)
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.table import Table, ask, explained_codes, rows_named, tally
from adarmst_nb.io.values import calendar_days, days_in_columns, is_number, to_numbers

#: 1 January 2024 as 01012024 is above this, and so is any date in seconds or milliseconds.
_LEAST_DATE = 1_000_000
_SUFFIXED = re.compile(r"(.*?\d) ?(\+?) ?([a-z]*\.?) ?(\+?)")

Outcome = Literal["event", "censored"]

EVENT_VALUES = (
    "event", "dead", "death", "died", "deceased", "failed", "failure", "progressed", "progression",
    "relapse", "relapsed", "recurred", "recurrence", "uncensored", "not censored",
)  # fmt: skip
CENSORED_VALUES = (
    "censored", "censor", "censoring", "alive", "living", "survived", "no event", "event-free",
    "disease-free", "progression-free", "no progression", "no relapse", "no recurrence",
)  # fmt: skip
#: cBioPortal writes "1:DEAD WITH TUMOR", and its 1 is always the event.
_CBIOPORTAL = re.compile(r"([01]):\D")
_MOST_CODES = 5
_LEFT_THE_STUDY = re.compile(r"withdr|ongoing|complet|end of|discontinu|drop|cut.?off|admin|ltfu")
_NO_EVENT = re.compile(r"cens|alive|living|lost|\bfree\b|\b(no|not|without) [a-z]")

#: Units of time that are not converted to any other.
_OTHER_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), "seconds"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "minutes"),
    **dict.fromkeys(("cycle", "cycles"), "cycles"),
}

#: Each unit that the file gives the times, with where it does so.
Evidence = dict[str, str]

# In ADaM, the time counts from STARTDT and ends on ADT.
_ENTRY, _END = ("startdt", "startdtm", "randdt", "randdtm"), ("adt", "adtm")


class TimeCell(NamedTuple):
    """A cell such as "4+" or "12 months", taken apart."""

    amount: object
    censored: bool = False
    unit: str | None = None


def split_time(cell: object) -> TimeCell:
    if isinstance(cell, timedelta):
        return TimeCell(cell / timedelta(days=1), unit="days")
    if isinstance(cell, str) and (parts := _SUFFIXED.fullmatch(folded(cell))):
        amount, mark, word, last_mark = parts.groups()
        if not word or standard_unit(word):
            return TimeCell(amount, bool(mark or last_mark), standard_unit(word))
    return TimeCell(cell)


def has_censoring_marks(cells: Iterable[object]) -> bool:
    return any(isinstance(c, str) and "+" in c and split_time(c).censored for c in cells)


def read_times(table: Table, name: str, decimal: str | None) -> tuple[pd.Series, pd.Series | None]:
    """A column of times, NaN where missing, and any unit that each cell names."""
    cells, units = table.cells(name), None
    if cells.dtype.kind not in "iuf" and not all(map(_ends_in_digit, cells.dropna().tolist())):
        units = map_cells(cells, lambda cell: split_time(cell).unit)
        cells = map_cells(cells, lambda cell: split_time(cell).amount)
    table.reading["Time"] = f"column {name}"
    times = to_numbers(cells, table, decimal)
    if times.min() > _LEAST_DATE:
        raise InputError(
            f"{name} holds numbers such as {times.min():.0f}, which seem to be dates and not "
            "times on study. Write dates as 2024-01-31, and name their columns with start= and "
            "end=."
        )
    return times, units


def times_from_dates(
    table: Table, start: str, end: str, time_unit: str | None, date_order: str | None, add_day: bool
) -> tuple[pd.Series, str]:
    """End minus start, in `time_unit` or else in days."""
    unit = standard_unit(time_unit) if time_unit else "days"
    if unit is None:
        raise ask(f"Cannot turn dates into {time_unit!r}.", "time_unit", list(YEARS_PER_UNIT))
    table.reading["Time"] = f"{end} minus {start}" + (", plus a day" if add_day else "")
    # A change of the clocks makes no day longer, but it does add an hour.
    first, last = days_in_columns(table, [start, end], date_order, in_utc=unit == "hours")
    days = last - first
    if add_day:
        days = days.mask(days >= 0, days + 1)  # an end before the start stays an error
    elif end.casefold() in ("adt", "adtm"):
        table.note(
            f"The time is {end} minus {start}, with no day added. ADaM programs usually add one: "
            "the option add_day does so too."
        )
    table.reading["Time unit"] = with_length(unit)
    return days / days_in(unit), unit


def _ends_in_digit(cell: object) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and cell[-1:].isdigit())


def outcome_of(cell: object) -> Outcome | None:
    """What a word such as "Dead" or "0:LIVING" says by itself, whatever its column is called."""
    words = re.sub(r"^\d+ ?[:=]", "", folded(cell)).split("/")
    outcomes = {_OUTCOMES.get(_letters(word)) for word in words}
    return outcomes.pop() if len(outcomes) == 1 else None


def read_events(table: Table, name: str, event_value: object) -> pd.Series:
    """True for an event, False for a censored time and NA where the status is missing."""
    status = table.labels(name)
    values = sorted(status.cat.categories)
    table.choices["event_value"] = values
    if event_value is None:
        event_values = _evident_events(table, name, status, values)
    else:
        event_values = _given_events(table, name, status, values, event_value)
    censored = " or ".join(value for value in values if value not in event_values)
    table.reading["Event"] = f"{name} is {' or '.join(event_values)}" if event_values else "none"
    table.reading["Censored"] = f"{name} is {censored}" if censored else "none"
    return status.isin(event_values).astype("boolean").mask(status.isna())


def events_by_marks(table: Table, time: str, event_value: object) -> pd.Series:
    """As `read_events`, for a time such as "4+" with no status column."""
    if event_value is not None:
        raise InputError("event_value= needs a status column. Pass event=, or leave it out.")
    table.reading["Event"] = f"no + after the time in {time}"
    return _unmarked(table.cells(time))


def check_against_marks(table: Table, time: str, name: str, events: pd.Series) -> None:
    times = table.cells(time)
    if times.dtype.kind != "O" or not has_censoring_marks(times.tolist()):
        return
    marked = _unmarked(times)
    if (clash := events.ne(marked).fillna(False)).any():
        raise InputError(
            f"The + marks in {time} disagree with {name} in {rows_named(clash.index[clash])}. "
            "Correct one of them."
        )


def _unmarked(times: pd.Series) -> pd.Series:
    return map_cells(times, lambda cell: not split_time(cell).censored).astype("boolean")


def _given_events(
    table: Table, name: str, status: pd.Series, values: list[str], event_value: object
) -> list[str]:
    wanted = comma_separated(event_value, lambda text: table.match(name, values, text))
    matches = [table.match(name, values, value) for value in wanted]
    if None in matches or not matches:
        problem = f"event_value={event_value!r} is not in {name}, which holds {tally(status)}."
        raise ask(problem, "event_value", values, "Name the value that marks an event")
    chosen = [value for value in values if value in matches]
    is_one_flag = len(set(map(flag_of, values))) == 1 and flag_of(values[0]) is not None
    are_all_events = is_one_flag or all(outcome_in(value) == "event" for value in values)
    if chosen == values and len(values) > 1 and not are_all_events:
        raise ask(
            f"event_value= marks every value of {name} as an event, so nobody would be censored. "
            f"It holds {tally(status)}. If everyone did have an event, give a status that is 1 "
            "throughout.",
            "event_value",
            values,
            "Otherwise name only those that mark an event",
            _likely_events(name, values),
        )
    return chosen


def _evident_events(table: Table, name: str, status: pd.Series, values: list[str]) -> list[str]:
    outcomes = {value: outcome_of(value) or _outcome_of_code(name, value) for value in values}
    doubt = _doubt(table, name, outcomes)
    if doubt is None:
        return [value for value in values if outcomes[value] == "event"]
    # With more than two values, the event may be every value but one.
    all_but_one = [",".join(v for v in values if v != left_out) for left_out in values]
    choices = values + all_but_one * (2 < len(values) < 6 and "," not in "".join(values))
    request = "Name the value that marks an event"
    request += " (or several, with commas)" if len(values) > 2 else ""
    hints = _likely_events(name, values)
    raise ask(f"{name} holds {tally(status)}. {doubt}", "event_value", choices, request, hints)


def _likely_events(name: str, values: list[str]) -> list[str]:
    """Not "alive", and not 0 beside 1 and 2. Of several codes, the highest is most often death."""
    if len(values) > _MOST_CODES and all(map(is_number, values)):
        return []  # a count or a measure
    likely = [value for value in values if not says_censored(value)] or values
    if len(values) <= 2:
        return likely
    if not _may_be_inverted(name):
        likely = [value for value in likely if flag_of(value) is not False]
    likely = sorted(likely, key=lambda value: (outcome_in(value) == "event", value), reverse=True)
    is_listable = 1 < len(likely) < len(values) and "," not in "".join(likely)
    return likely + [",".join(sorted(likely))] * is_listable


def _outcome_of_code(name: str, value: str) -> Outcome | None:
    """What a number or a yes/no says, which depends on the name of its column."""
    flag = flag_of(value)
    if (coded := _CBIOPORTAL.match(value)) and name.endswith("_STATUS"):
        return "event" if coded[1] == "1" else "censored"
    if is_cnsr(name):
        if flag is False:
            return "event"
        return "censored" if flag or label_key(value).isdecimal() else None
    if flag is None:
        return None
    if _may_be_inverted(name):
        # "Censored: yes" is plain English, but 1 and TRUE are used both ways.
        is_plain = label_key(value) in ("yes", "no", "y", "n") and parse(name).words in (
            ("censored",),
            ("alive",),
        )
        return ("censored" if flag else "event") if is_plain else None
    return "event" if flag else "censored"


def _doubt(table: Table, name: str, outcomes: dict[str, Outcome | None]) -> str | None:
    """Why these outcomes of a column's values cannot be trusted, if they cannot."""
    # Yes, Y and 1 are one value.
    distinct = {label_key(v) if flag_of(v) is None else flag_of(v) for v in outcomes}
    if distinct == {True, "2"}:
        return "Codes 1 and 2 are used both ways."
    if len(distinct) > 2 and not is_cnsr(name):
        return "A status needs two values, and this one has more."
    if None in outcomes.values():
        if all(isinstance(value, bool) for value in distinct):
            return "Under such a name, the flag is used both ways."
        return "It is not evident which is the event."
    if len(distinct) > 1 and len(set(outcomes.values())) == 1:
        return "It is not evident which is the event."
    if list(outcomes) == ["1"] and parse(name).among(STATUS):
        return "In a status coded 1 and 2, that would be no event at all."
    return _contradiction(table, name, outcomes)


def _contradiction(table: Table, name: str, outcomes: dict[str, Outcome | None]) -> str | None:
    """What the heading or a note says against the usual reading of the codes."""
    heading = table.heading(name)
    for text in (heading, *table.remarks):
        for code, meaning in explained_codes(text):
            if code in outcomes and outcome_in(meaning) not in (None, outcomes[code]):
                return f"The file also says {text!r}."
    rests_on_name = any(outcome_of(value) is None for value in outcomes)
    is_usual = not (is_cnsr(name) or _may_be_inverted(name))
    warns = _NO_EVENT.search(folded(heading)) and not explained_codes(heading)
    if rests_on_name and is_usual and warns:
        return f"Under the heading {heading!r}, the flag is used both ways."
    return None


def outcome_in(meaning: str) -> Outcome | None:
    """What a phrase such as "patient died" or "still alive" says."""
    if plain := outcome_of(meaning):
        return plain
    if _NO_EVENT.search(folded(meaning)):
        return "censored"
    return "event" if "event" in map(outcome_of, meaning.split()) else None


def says_censored(value: str) -> bool:
    return outcome_in(value) == "censored" or bool(_LEFT_THE_STUDY.search(folded(value)))


def is_cnsr(name: str) -> bool:
    """Only ADaM's own has a fixed meaning. Published files use OS_CNSR both ways."""
    return name.casefold() == "cnsr"


def _may_be_inverted(name: str) -> bool:
    parsed = parse(name)
    # Cancer registries code vital status as 1 for alive.
    is_doubtful = not {"free", "no", "non", "not", "vital"}.isdisjoint(parsed.words)
    speaks_of_censoring = "cnsr" in folded(name) or parsed.among(CENSORING)
    return bool(_NO_EVENT.search(folded(name))) or is_doubtful or speaks_of_censoring


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


_OUTCOMES: dict[str, Outcome] = {
    **dict.fromkeys(map(_letters, EVENT_VALUES), "event"),
    **dict.fromkeys(map(_letters, CENSORED_VALUES), "censored"),
}


def settle_unit(
    table: Table, times: pd.Series, in_cells: pd.Series | None, given: str | None
) -> str | None:
    """`in_cells` has the unit that each cell of the times names, as in "12 months"."""
    name = str(times.name)
    stated = {} if in_cells is None else _one_unit(in_cells, f"the cells of {name}")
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
        table.reading["Time unit"] = f"{unit}, as given"
        return unit
    if len(evidence) > 1:
        raise ask(f"The times are in {_in_words(evidence)}.", "time_unit", list(evidence))
    for unit, place in evidence.items():
        table.reading["Time unit"] = f"{unit}, from {place}"
    return next(iter(evidence), None)


def _in_words(evidence: Evidence) -> str:
    return " but ".join(f"{unit} by {place}" for unit, place in evidence.items())


def _by_avalu(table: Table, name: str, given: str | None) -> Evidence:
    if not parse(name).among(["aval"]):
        return {}
    for column in columns_called(table.columns, ["avalu"]):
        evidence = _of_unit_column(table, column)
        for unit in evidence.keys() - {*YEARS_PER_UNIT, *_OTHER_UNITS.values()}:
            if not given:
                problem = f"{column} is {unit!r}, so {name} does not seem to be a time to an event."
                request = "Choose another endpoint, or if it is a time, name its unit"
                raise ask(problem, "time_unit", list(YEARS_PER_UNIT), request, hints=[])
            return {} if unit != unit_label(given) else evidence
        return evidence
    return {}


def _by_heading(table: Table, name: str) -> Evidence:
    evidence = {}
    if unit := unit_in(table.heading(name)):
        evidence[unit] = f"the heading of {name}"
    for column in columns_called(table.columns, set(UNIT) - {"avalu"}):
        evidence |= _of_unit_column(table, column)
    return evidence


def _guessed(table: Table, name: str) -> Evidence:
    """A column "unit" may be that of a dose, and ADaM's PARAM is prose."""
    evidence: Evidence = {}
    for column in columns_called(table.columns, ["unit", "units"]):
        units = map_cells(table.cells(column), lambda cell: standard_unit(text_of(cell)))
        evidence |= _one_unit(units, f"column {column}")
    for column in columns_called(table.columns, ["param"] if parse(name).among(["aval"]) else []):
        units = map_cells(table.cells(column), lambda cell: unit_in_title(text_of(cell)))
        evidence |= _one_unit(units, f"column {column}")
    return evidence


def _of_unit_column(table: Table, name: str) -> Evidence:
    def spelt(text: str) -> str:
        return _OTHER_UNITS.get(folded(text)) or unit_label(text.removesuffix("(s)"))

    labels = table.unrecorded().labels(name)
    return _one_unit(labels.map(spelt, na_action="ignore"), f"column {name}")


def _one_unit(units: pd.Series, place: str) -> Evidence:
    if units.nunique() > 1:
        raise InputError(f"The times have several units in {place}: {tally(units)}. Convert them.")
    return dict.fromkeys(units.dropna().unique(), place)


def _by_dates(table: Table, times: pd.Series) -> Evidence:
    """The unit in which the times match a pair of dates, give or take ADaM's extra day."""
    starts = [name for name in table.columns if parse(name).is_start]
    ends = [name for name in table.columns if parse(name).is_end]
    for start, end in product(starts, ends):
        try:
            first, last = days_in_columns(table.ends(), [start, end], None)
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
            return {matching[0]: f"{start} and {end}"}
    return {}


def entry_column(table: Table) -> str | None:
    """ADaM's, or else the only one that is named like a date of entry."""
    like_one = [name for name in table.columns if parse(name).is_start and parse(name).has_date]
    return _first(table, _ENTRY) or (like_one[0] if len(like_one) == 1 else None)


def calendar_in(
    table: Table, time: tuple[str, ...], entry: str | None, date_order: str | None
) -> Calendar | Undated:
    """`time` has the columns of the time. Faulty dates are an error only if `entry` names them."""
    start = entry or (time[0] if len(time) == 2 else entry_column(table))
    end = (
        time[1] if len(time) == 2 else _first(table, _END) if time[0].casefold() == "aval" else None
    )
    if start is None:
        return Undated(f"{Undated.reason} Or name the column with entry=.")
    try:
        columns = calendar_days(table.unrecorded(), [start, *filter(None, [end])], date_order)
        first, *last = (_complete(days).to_numpy() for days in columns)
    except InputError as error:
        if entry:
            raise
        return Undated(str(error))
    return Calendar(first, is_dated=True, end=last[0] if last else None)


def _first(table: Table, names: tuple[str, ...]) -> str | None:
    return next((c for name in names for c in table.columns if c.casefold() == name), None)


def _complete(days: pd.Series) -> pd.Series:
    if days.isna().any():
        raise InputError(
            f"{days.name} is missing in {rows_named(days.index[days.isna()])}. Fill it in."
        )
    return days
