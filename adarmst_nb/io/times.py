"""The times of a table."""

import re
from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.units import YEARS_PER_UNIT, days_in, standard_unit, with_length
from adarmst_nb.io.cells import folded, map_cells
from adarmst_nb.io.dates import days_in_columns
from adarmst_nb.io.numerals import to_numbers
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table

#: 1 January 2024 as 01012024 is above this, and so is any date in seconds or milliseconds.
_LEAST_DATE = 1_000_000
_SUFFIXED = re.compile(r"(.*?\d) ?(\+?) ?([a-z]*\.?) ?(\+?)")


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
