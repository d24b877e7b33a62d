"""Dates as people write them, and the days between two columns of them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import partial

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io.cells import is_unknown, map_cells, text_of
from adarmst_nb.io.numerals import parse_number
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table, rows_named

DATE_ORDERS = ("dmy", "mdy", "ymd")

#: Day numbers of Excel, SAS and R for recent decades fall in here; times on study do not.
_FIRST_SERIAL_DAY, _LAST_SERIAL_DAY = 10_000, 80_000
#: 1 January 1900, which like 9999-12-31 is what databases write for no date.
_EARLIEST_DAY = 2
_EXCEL_EPOCH = datetime(1899, 12, 30)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_CLOCK = re.compile(r"[ t:](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$")
_FIELD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")


def days_between(table: Table, start: str, end: str, order: str | None = None) -> pd.Series:
    """End minus start in days, NaN where either is missing."""
    columns = [table.cells(start), table.cells(end)]
    first, last = _serial_days(columns) or _days(table, columns, order)
    return last - first  # whichever day they count from


def calendar_days(table: Table, names: Sequence[str], order: str | None) -> list[pd.Series]:
    """Each column as whole days from 1970, NaN where a date is missing."""
    columns = [table.cells(name) for name in names]
    if columns[0].notna().any() and _serial_days(columns[:1]):
        raise InputError(
            f"{names[0]} holds day numbers, and programs count those from different days. Write "
            "them as dates, as in 2024-01-31."
        )
    before_1970 = (datetime(1970, 1, 1) - _EXCEL_EPOCH).days
    return [days // 1 - before_1970 for days in _days(table, columns, order)]


def _serial_days(columns: Sequence[pd.Series]) -> list[pd.Series]:
    """Empty unless they all hold day numbers."""
    serials = [map_cells(column, _serial_day).astype(float) for column in columns]
    return [] if any(np.isinf(days).any() for days in serials) else serials


def _days(table: Table, columns: Sequence[pd.Series], order: str | None) -> list[pd.Series]:
    for column in columns:
        _refuse_half_converted(column)
    readings = {
        candidate: [map_cells(c, partial(_day, order=candidate)).astype(float) for c in columns]
        for candidate in ([order] if order else DATE_ORDERS)
    }
    faults = {key: sum(np.isinf(days).sum() for days in pair) for key, pair in readings.items()}
    best = min(faults, key=faults.__getitem__)
    for column, days in zip(columns, readings[best], strict=True):
        if (wrong := np.isinf(days)).any():
            raise InputError(
                f"In {column.name}, {rows_named(column.index[wrong])} must hold a full date"
                f"{f' in the order {order}' if order else ''}, not "
                f"{listing(column[wrong].unique(), 5)}. Write dates as 2024-01-31."
            )
    possible = [candidate for candidate, count in faults.items() if not count]
    for other in possible:
        for column, one, another in zip(columns, readings[best], readings[other], strict=True):
            if len(differing := column[(one - another).abs() > 0]):
                raise ask(
                    f"In {column.name}, {differing.iloc[0]!r} in row {differing.index[0]} can be "
                    "read as more than one date, and no other row settles it.",
                    "date_order",
                    possible,
                    "Give the order of day, month and year",
                )
    for column, days in zip(columns, readings[best], strict=True):
        _refuse_placeholders(column, days)
    if len(possible) == 1 and not order:
        table.reading["Date order"] = best
    return readings[best]


def is_day_number(cell: object) -> bool:
    """Whether a number is a date: 43831 to a spreadsheet, or 20200101."""
    return bool(np.isfinite(_serial_day(cell))) or parse_date(cell, "ymd") is not None


def parse_date(cell: object, order: str) -> datetime | None:
    """The cell's date, or None. `order` counts only where the cell does not show its own."""
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    else:
        text = text_of(cell)
        try:
            # Python also reads "2024-W05" and the like, which are not full dates.
            moment = datetime.fromisoformat(text if "W" not in text else "")
        except ValueError:
            return _parse_fields(text.casefold(), order)
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _parse_fields(text: str, order: str) -> datetime | None:
    fields = [number or word for number, word in _FIELD.findall(_CLOCK.sub("", text))]
    if len(fields) != 3:
        return None
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif not fields[0].isdigit():
        order = "mdy"
    elif not fields[1].isdigit():
        order = "dmy"
    day, month, year = (fields[order.index(letter)] for letter in "dmy")
    with suppress(ValueError):
        return datetime(_year(year), _month(month), int(day)) + _time_of_day(text)
    return None


def _year(text: str) -> int:
    return datetime.strptime(text, "%y" if len(text) == 2 else "%Y").year


def _month(text: str) -> int:
    for number, name in enumerate(_MONTH_NAMES.split(), start=1):
        if len(text) >= 3 and name.startswith(text):
            return number
    return int(text)


def _time_of_day(text: str) -> timedelta:
    if not (clock := _CLOCK.search(text)):
        return timedelta()
    hours, minutes, seconds, half = clock.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half == "pm")
    return timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds))


def _day(cell: object, order: str) -> float:
    """The date as a day number; NaN if it is missing, infinite if it is no date."""
    if is_unknown(cell):
        return np.nan
    moment = parse_date(cell, order)
    return np.inf if moment is None else (moment - _EXCEL_EPOCH) / timedelta(days=1)


def _serial_day(cell: object) -> float:
    """The day number that the cell holds; NaN if it is missing, infinite if it holds none."""
    number = parse_number(cell, "point")
    if number is None or number < _FIRST_SERIAL_DAY or number > _LAST_SERIAL_DAY:
        return np.inf
    return number


def _refuse_placeholders(column: pd.Series, days: pd.Series) -> None:
    if (wrong := (days <= _EARLIEST_DAY) | (days > _LAST_SERIAL_DAY)).any():
        raise InputError(
            f"In {column.name}, {listing(map(text_of, column[wrong].unique()), 5)} in "
            f"{rows_named(column.index[wrong])} seems to stand in for a date that is not known. "
            "Give the true date, or leave the cell empty."
        )


def _refuse_half_converted(column: pd.Series) -> None:
    """A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text."""
    if column.dtype != object:
        return
    cells = column.dropna().unique()
    days = [cell.day for cell in cells if isinstance(cell, date)]
    texts = [c for c in cells if isinstance(c, str) and re.match(r"\s*\d\d?[-/.]\d\d?[-/.]", c)]
    if days and texts and max(days) <= 12:
        raise InputError(
            f"{column.name} mixes true dates with text such as {texts[0]!r}, so the spreadsheet "
            "may have swapped day and month. Import the dates again, all as text."
        )
