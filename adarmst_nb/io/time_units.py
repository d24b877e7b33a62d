"""The unit of a table's times: as the file states it, as the user gives it, or else by a guess."""

from itertools import product

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import AmbiguousInputError, InputError
from adarmst_nb.core.units import YEARS_PER_UNIT, days_in, standard_unit, unit_label
from adarmst_nb.io import names
from adarmst_nb.io.cells import folded, map_cells, text_of
from adarmst_nb.io.dates import days_in_columns
from adarmst_nb.io.names import columns_called, parse, unit_in, unit_in_title
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table, tally

#: Units of time that are not converted to any other.
_OTHER_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), "seconds"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "minutes"),
    **dict.fromkeys(("cycle", "cycles"), "cycles"),
}

#: Each unit that the file gives the times, with where it does so.
Evidence = dict[str, str]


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
    for column in columns_called(table.columns, set(names.UNIT) - {"avalu"}):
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
