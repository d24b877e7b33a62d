"""Times: when two count as the same, and the units that they are in."""

from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats

#: Two times count as the same if they differ by less than this, relatively.
TIE_TOLERANCE = 1e-8
#: An event counts if it comes before this share of tau, which rounding can push just past one.
SHORT_OF = 1.0 - 1e-12

YEARS_PER_UNIT = {
    "hours": 1 / (365.25 * 24),
    "days": 1 / 365.25,
    "weeks": 7 / 365.25,
    "months": 1 / 12,
    "years": 1.0,
}

_SPELLINGS = {
    "hours": ("h", "hr", "hrs", "hour"),
    "days": ("d", "day"),
    "weeks": ("w", "wk", "wks", "week"),
    "months": ("mo", "mos", "mon", "mth", "mths", "month"),
    "years": ("y", "yr", "yrs", "year"),
}
_UNIT_OF = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, *others)}


def are_apart(earlier: Any, later: Any) -> Any:
    return later - earlier > TIE_TOLERANCE * later


def reaches(limit: Any, tau: Any) -> Any:
    """Tell whether follow-up up to `limit` gets as far as `tau`."""
    return tau <= limit * (1.0 + TIE_TOLERANCE)


def merge_near_ties(time: Floats) -> Floats:
    """Give times that differ only by rounding, as 0.1 + 0.2 and 0.3 do, one value."""
    distinct = np.unique(time)
    starts_group = np.concatenate([[True], are_apart(distinct[:-1], distinct[1:])])
    if starts_group.all():
        return time + 0.0  # a copy, in which -0 is 0
    firsts = distinct[starts_group]
    return firsts[np.searchsorted(firsts, time, side="right") - 1]


def standard_unit(text: str) -> str | None:
    """Return the key of `YEARS_PER_UNIT` that `text` spells, if there is one."""
    return _UNIT_OF.get(text.strip(" .()[]").casefold())


def unit_label(text: str) -> str:
    """Return a usual unit under its standard name, and any other as it is written."""
    return standard_unit(text) or text


def days_in(unit: str) -> float:
    return YEARS_PER_UNIT[unit] / YEARS_PER_UNIT["days"]


def with_length(unit: str) -> str:
    """Return a unit with its length, such as "weeks of 7 days"."""
    return unit if unit == "days" else f"{unit} of {days_in(unit):g} days"


def singular(unit: str) -> str:
    """Return a unit as in "per month". A user's own, such as "cycles", is taken to be regular."""
    return unit_label(unit).removesuffix("s")
