"""The dates on which a table's patients entered and left. Only a cut at a date needs them."""

import pandas as pd

from adarmst_nb.core.calendar import Calendar, Undated
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.dates import calendar_days
from adarmst_nb.io.names import parse
from adarmst_nb.io.table import Table, rows_named

# In ADaM, the time counts from STARTDT and ends on ADT.
_ENTRY, _END = ("startdt", "startdtm", "randdt", "randdtm"), ("adt", "adtm")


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
