"""The times of a table, and their unit."""

import re
from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.units import YEARS_PER_UNIT, standard_unit, unit_label
from adarmst_nb.io import names
from adarmst_nb.io.cells import folded, map_cells, text_of
from adarmst_nb.io.dates import days_between
from adarmst_nb.io.names import columns_called, parse, unit_in
from adarmst_nb.io.numerals import to_numbers
from adarmst_nb.io.table import Table, ask, tally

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


def read_times(
    table: Table, name: str, time_unit: str | None, decimal: str | None
) -> tuple[pd.Series, str | None]:
    """A column of times, NaN where missing, and its unit."""
    cells, evidence = table.cells(name), {}
    if cells.dtype.kind not in "iuf" and not all(map(_ends_in_digit, cells.dropna().tolist())):
        units = map_cells(cells, lambda cell: split_time(cell).unit)
        evidence = _one_unit(units, f"the cells of {name}")
        cells = map_cells(cells, lambda cell: split_time(cell).amount)
    times = to_numbers(cells, table, decimal)
    evidence = evidence or _stated_units(table, name) or _unit_by_dates(table, times)
    table.reading["Time"] = f"column {name}"
    return times, _settle_unit(table, evidence, time_unit)


def times_from_dates(
    table: Table, start: str, end: str, time_unit: str | None, date_order: str | None
) -> tuple[pd.Series, str]:
    """End minus start, in `time_unit` or else in days."""
    unit = standard_unit(time_unit) if time_unit else "days"
    if unit is None:
        raise ask(f"Cannot turn dates into {time_unit!r}.", "time_unit", list(YEARS_PER_UNIT))
    table.reading["Time"] = f"{end} minus {start}"
    days = days_between(table, start, end, date_order)
    table.reading["Time unit"] = unit if unit == "days" else f"{unit} of {_days_in(unit):g} days"
    return days / _days_in(unit), unit


def _ends_in_digit(cell: object) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and cell[-1:].isdigit())


def _days_in(unit: str) -> float:
    return YEARS_PER_UNIT[unit] / YEARS_PER_UNIT["days"]


def _stated_units(table: Table, name: str) -> dict[str, str]:
    """Each unit that the file states for a column, with where it does so."""
    evidence = {}
    if unit := unit_in(table.heading(name)):
        evidence[unit] = f"the heading of {name}"
    is_aval = parse(name).among(["aval"])
    for column in columns_called(table.columns, [*names.UNIT, "unit", "units"]):
        if is_aval or not parse(column).among(["avalu"]):
            units = map_cells(table.cells(column), lambda cell: standard_unit(text_of(cell)))
            evidence |= _one_unit(units, f"column {column}")
    for column in columns_called(table.columns, ["param"] if is_aval else []):
        units = map_cells(table.cells(column), lambda cell: unit_in(text_of(cell)))
        evidence = _one_unit(units, f"column {column}") | evidence
    return evidence


def _one_unit(units: pd.Series, place: str) -> dict[str, str]:
    if units.nunique() > 1:
        raise InputError(f"The times have several units in {place}: {tally(units)}. Convert them.")
    return dict.fromkeys(units.dropna().unique(), place)


def _unit_by_dates(table: Table, times: pd.Series) -> dict[str, str]:
    """The unit in which the times match a pair of dates, give or take ADaM's extra day."""
    starts = [name for name in table.columns if parse(name).is_start]
    ends = [name for name in table.columns if parse(name).is_end]
    if not (starts and ends):
        return {}
    try:
        days = days_between(table.head(1000), starts[0], ends[0]).dropna()
    except InputError:
        return {}  # the dates are only a hint here
    known = times[days.index].dropna()
    matching = [
        unit
        for unit in YEARS_PER_UNIT
        if np.allclose(known * _days_in(unit), days[known.index] + 0.5, rtol=0.02, atol=2)
    ]
    return {matching[0]: f"{starts[0]} and {ends[0]}"} if len(matching) == 1 else {}


def _settle_unit(table: Table, evidence: dict[str, str], given: str | None) -> str | None:
    found = " but ".join(f"{unit} by {place}" for unit, place in evidence.items())
    if given:
        unit = unit_label(given)
        if evidence and unit not in evidence:
            problem = f"The times are in {found}, and time_unit= names a unit without converting."
            raise ask(problem, "time_unit", list(evidence), "Leave it out or pass the file's")
        table.reading["Time unit"] = f"{unit}, as given"
        return unit
    if len(evidence) > 1:
        raise ask(f"The times are in {found}.", "time_unit", list(evidence))
    for unit, place in evidence.items():
        table.reading["Time unit"] = f"{unit}, from {place}"
    return next(iter(evidence), None)
