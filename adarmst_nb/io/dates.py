"""Columns of dates. A date is its local day, whatever its time zone."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import filterfalse

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io.cells import folded, is_unknown, map_cells, text_of
from adarmst_nb.io.numerals import parse_numbers
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table, rows_named

DATE_ORDERS = ("dmy", "mdy", "ymd")

#: Day numbers of Excel, SAS and R for recent decades fall in here; times on study do not.
_SERIAL_DAYS = (10_000, 80_000)
#: Databases write 1900-01-01 or 9999-12-31 for no date.
_PLACEHOLDER = r"(1899|9999|2999|0001)\D|1900.01.01|.*\D(1899|1900|9999|2999)\b"
_EPOCH = pd.Timestamp("1970-01-01")
#: A year outside these is a slip.
_EARLIEST, _LATEST = pd.Timestamp("1900-01-02"), pd.Timestamp("2119-01-01")
#: pandas would complete "March 2020", so a date must have three fields. A clock may follow.
_FULL_DATE = (
    r"^(?P<date>\d{8}|\d\d?[a-z]{3}\d{2,4}|\w+[-/., ]+\w+[-/., ]+\w+?)"
    r"(?:[ t:](?P<clock>\d\d?:\d\d(?::[\d.]+)?(?: ?[ap]m)?) ?"
    r"(?:z|utc|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?$"
)
#: Only in a date such as 01/02/2024 does the order of the fields matter.
_FIRST_FIELD = r"^(\d\d?)[-/., ]+\d\d?[-/., ]"


def days_in_columns(
    table: Table, names: Sequence[str], order: str | None, *, in_utc: bool = False
) -> list[pd.Series]:
    """Each column as days, NaN where a date is missing. They count from one day, whichever."""
    columns = [table.cells(name) for name in names]
    return _serial_days(columns) or _days(table, columns, order, in_utc)


def calendar_days(table: Table, names: Sequence[str], order: str | None) -> list[pd.Series]:
    """Each column as whole days from 1970, NaN where a date is missing."""
    columns = [table.cells(name) for name in names]
    if columns[0].notna().any() and _serial_days(columns[:1]):
        raise InputError(
            f"{names[0]} holds day numbers, and programs count those from different days. Write "
            "them as dates, as in 2024-01-31."
        )
    return [np.floor(days) for days in _days(table, columns, order)]


def is_day_number(cell: object) -> bool:
    """Whether a number is a date: 43831 to a spreadsheet, or 20200101."""
    whole = re.fullmatch(r"(\d{5})(\.\d*)?|(19|20)\d\d[01]\d[0-3]\d", text_of(cell))
    return bool(whole and (not whole[1] or _SERIAL_DAYS[0] <= int(whole[1]) <= _SERIAL_DAYS[1]))


def _serial_days(columns: Sequence[pd.Series]) -> list[pd.Series]:
    """Empty unless they all hold day numbers."""
    if not all(map(is_day_number, filterfalse(is_unknown, columns[0].head(100)))):
        return []
    serials = [parse_numbers(column, "point") for column in columns]
    return serials if all(days.dropna().between(*_SERIAL_DAYS).all() for days in serials) else []


def _days(
    table: Table, columns: Sequence[pd.Series], order: str | None, in_utc: bool = False
) -> list[pd.Series]:
    """From 1970, in the one order of day, month and year that fits every cell."""
    for column in columns:
        _refuse_half_converted(column)
    orders = [order] if order else DATE_ORDERS
    factors = [pd.factorize(column) for column in columns]
    by_column = [
        _readings(column, pd.Series(cells), orders, in_utc)
        for column, (_, cells) in zip(columns, factors, strict=True)
    ]
    faults = np.isinf(pd.concat(by_column)).sum()
    best, possible = faults.idxmin(), list(faults.index[faults == 0])
    days = []
    for column, (codes, cells), readings in zip(columns, factors, by_column, strict=True):
        if len(wrong := cells[np.isinf(readings[best])]):
            raise InputError(
                f"In {column.name}, {rows_named(column.index[column.isin(wrong)])} must hold a "
                f"full date{f' in the order {order}' if order else ''}, not {listing(wrong, 5)}. "
                "Write dates as 2024-01-31."
            )
        if len(doubtful := cells[readings[possible].sub(readings[best], axis=0).any(axis=1)]):
            differing = column[column.isin(doubtful)]
            raise ask(
                f"In {column.name}, {differing.iloc[0]!r} in row {differing.index[0]} can be read "
                "as more than one date, and no other row settles it.",
                "date_order",
                possible,
                "Give the order of day, month and year",
            )
        by_code = np.append(readings[best], np.nan)
        days.append(pd.Series(by_code[codes], column.index, name=column.name))
    if len(possible) == 1 and not order:
        table.reading["Date order"] = best
    return days


def _readings(
    column: pd.Series, distinct: pd.Series, orders: Sequence[str], in_utc: bool
) -> pd.DataFrame:
    """The days of a column's distinct cells in each order: infinite for one that is no date."""
    text = map_cells(distinct, lambda cell: None if is_unknown(cell) else folded(cell))
    parts = text.str.extract(_FULL_DATE)
    written = (parts["date"] + " " + parts["clock"].fillna("")).str.strip()
    first = text.str.extract(_FIRST_FIELD)[0].astype(float)
    usual = _parsed(written.where(first.isna()))
    is_placeholder = text.str.match(_PLACEHOLDER, na=False)
    if is_placeholder.any():
        wrong = column[column.isin(distinct[is_placeholder])]
        raise InputError(
            f"In {column.name}, {listing(map(text_of, wrong.unique()), 5)} in "
            f"{rows_named(wrong.index)} seems to stand in for a date that is not known. Give the "
            "true date, or leave the cell empty."
        )
    hours, minutes = (parts[each].astype(float).fillna(0) for each in ("hours", "minutes"))
    offset = np.where(parts["sign"].eq("-").fillna(False), -1, 1) * (hours + minutes / 60) / 24
    readings = {}
    for order in orders:
        dates = _parsed(written.where(first.notna()), order) if first.count() else usual
        # pandas takes the order for a preference, and leaves it where a date does not fit.
        field = {"dmy": dates.dt.day, "mdy": dates.dt.month, "ymd": dates.dt.year % 100}[order]
        dates = dates.where(field == first, usual)
        days = (dates.where(dates.between(_EARLIEST, _LATEST)) - _EPOCH) / pd.Timedelta(days=1)
        days -= offset * in_utc
        readings[order] = days.mask(days.isna() & text.notna(), np.inf)
    return pd.DataFrame(readings)


def _parsed(text: pd.Series, order: str = "") -> pd.Series:
    dates = pd.to_datetime(
        text, format="mixed", dayfirst=order == "dmy", yearfirst=order == "ymd", errors="coerce"
    )
    return dates.astype("datetime64[us]")


def _refuse_half_converted(column: pd.Series) -> None:
    """A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text."""
    if column.dtype != object:
        return
    cells = column.dropna().unique()
    days = [cell.day for cell in cells if isinstance(cell, date)]
    texts = [cell for cell in cells if isinstance(cell, str) and re.match(_FIRST_FIELD, cell)]
    if days and texts and max(days) <= 12:
        raise InputError(
            f"{column.name} mixes true dates with text such as {texts[0]!r}, so the spreadsheet "
            "may have swapped day and month. Import the dates again, all as text."
        )
