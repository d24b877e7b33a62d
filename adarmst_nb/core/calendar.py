"""When each patient entered and left a trial, which lets the trial be cut at a date."""

import contextlib
import datetime
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.settings import as_number
from adarmst_nb.core.times import YEARS_PER_UNIT, days_in

# A time may be rounded to a whole unit, have a day added, or count a month as 30 days.
_ADDED_DAY, _SHORT_MONTHS = 1, 0.02
#: The other lengths, in days, that programs give a month or a year.
_OTHER_LENGTHS = {"months": (30, 30.4, 365 / 12, 30.42, 30.44, 30.5, 28), "years": (365, 360)}


@dataclass(frozen=True)
class Undated:
    """Why a trial has no calendar, and the remedy."""

    reason: str = "Give each patient's date of randomisation, in a column STARTDT or RANDDT."


@dataclass(frozen=True, eq=False)
class Calendar:
    """The patients' dates, as days from 1970 or, without real dates, in the unit of the times."""

    entry: Floats
    is_dated: bool
    #: The date of the event or of the censoring, where the data give it.
    end: Floats | None = None

    @classmethod
    def of(cls, values: np.ndarray, n: int) -> Self:
        if len(values) != n:
            raise InputError(f"entry has {len(values)} values for {n} patients. Give one for each.")
        if values.dtype.kind in "iuf":
            return cls(np.array(checks.numbers("entry", values.tolist())), is_dated=False)
        days = {value: _day_number("A date of entry", value) for value in pd.unique(values)}
        return cls(np.array([days[value] for value in values]), is_dated=True)

    def take(self, rows: Ints) -> Self:
        """Return the calendar of the patients at those positions."""
        end = None if self.end is None else self.end[rows]
        return replace(self, entry=self.entry[rows], end=end)

    def rescaled(self, scale: float) -> Self:
        """Return the calendar of times that are multiplied by `scale`. Dates stay as they are."""
        if self.is_dated:
            return self
        end = None if self.end is None else self.end * scale
        return replace(self, entry=self.entry * scale, end=end)

    def date_of(self, name: str, value: Any) -> float:
        return _day_number(name, value) if self.is_dated else checks.number(name, as_number(value))

    def shown(self, date: float) -> str:
        return str(np.datetime64(int(date), "D")) if self.is_dated else repr(float(date))


@dataclass(frozen=True, eq=False)
class Timeline:
    """A calendar that has been checked against its trial's times, with every patient's end date."""

    calendar: Calendar
    end: Floats
    #: The length of one unit of the times, on the calendar.
    unit_length: float

    @classmethod
    def of(cls, calendar: Calendar, time: Floats, unit: str | None) -> Self:
        if not calendar.is_dated:
            return cls(calendar, calendar.entry + time if calendar.end is None else calendar.end, 1)
        if calendar.end is None:
            length = _days_in(unit)
            return cls(calendar, np.round(calendar.entry + time * length), length)
        spans = calendar.end - calendar.entry
        is_in_days = unit is None and (np.abs(time - spans) <= _ADDED_DAY).all()
        length = 1.0 if is_in_days else _length_used(unit, time, spans)
        differs = (
            np.abs(time * length - spans) > _ADDED_DAY + max(length, 1) + _SHORT_MONTHS * spans
        )
        if differs.any():
            raise InputError(
                f"The time, in {unit}, does not run from the date of entry to the date of the "
                f"event or of censoring, for patients {listing(np.flatnonzero(differs) + 1)} "
                "(counting from 1). Correct them, or name the date from which the time counts "
                "with entry=."
            )
        return cls(calendar, calendar.end, length)

    def date_of_event(self, count: Any, event: Bools) -> float:
        dates = np.sort(self.end[event])
        if (count := checks.whole_number("events", as_number(count), least=1)) > len(dates):
            raise InputError(
                f"The data hold {len(dates):,} events, so they cannot be cut at {count:,}. Wait "
                "for more, or cut them at a date."
            )
        return float(dates[count - 1])

    def until(self, date: float, time: Floats, event: Bools) -> tuple[Floats, Bools, Calendar]:
        """Return the times, the events and the calendar as they were known on that date.

        The later days are taken off each time, so that a day which was added to it stays.
        """
        later = np.maximum(self.end - date, 0.0)
        calendar = replace(self.calendar, end=np.minimum(self.end, date))
        return np.maximum(time - later / self.unit_length, 0.0), event & (later == 0), calendar


def _day_number(name: str, value: Any) -> float:
    """Return the days from 1970 to a date, or to text such as "2024-01-31".

    No other spelling can be read safely without a whole column of dates.
    """
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = datetime.date.fromisoformat(value.strip())
    if not isinstance(value, datetime.date | np.datetime64) or pd.isna(value):
        raise InputError(f"{name} is {value!r}. Give a date, as in 2024-01-31.")
    day: Any = value.date() if isinstance(value, datetime.datetime) else value
    return float(np.datetime64(day, "D").astype(int))


def _length_used(unit: str | None, time: Floats, spans: Floats) -> float:
    """Return the days in a unit: the usual number, unless another fits the dates far better."""

    def misfit(length: float) -> float:
        return float(np.ptp(time * length - spans))  # an added day is the same for everyone

    usual = _days_in(unit)
    best = min(_OTHER_LENGTHS.get(unit or "", [usual]), key=misfit)
    return best if misfit(best) < min(misfit(usual) / 2, misfit(usual) - 0.5) else usual


def _days_in(unit: str | None) -> float:
    if unit is None or unit not in YEARS_PER_UNIT:
        raise InputError(
            f"The times are in {unit or 'no stated unit'}, so they cannot be set against dates. "
            "Name their unit, as in time_unit='days'."
        )
    return days_in(unit)
