"""Numbers as people write them: 1,234.5, 1.234,5 or 1 234,5."""

import re
from decimal import Decimal
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io.cells import MISSING_MARKS, UNKNOWN_WORDS, folded, map_cells
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table, rows_named

DECIMAL_MARKS = ("point", "comma")

_NO_NUMBER = MISSING_MARKS | UNKNOWN_WORDS | {"none"}
_SAMPLE_ROWS = 1000


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?")


_GRAMMAR = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_AS_PYTHON = {
    "point": str.maketrans("−", "-", ", '’"),
    "comma": str.maketrans("−,", "-.", ". '’"),
}


def parse_number(cell: object, decimal: str) -> float | None:
    """The cell's number with this decimal mark; NaN if it is missing, None if it is no number."""
    if not isinstance(cell, str):
        is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
        return float(cell) if is_number else None  # type: ignore[arg-type]
    is_tidy = _GRAMMAR[decimal].fullmatch(cell)
    text = cell if is_tidy else folded(cell)
    if is_tidy or _GRAMMAR[decimal].fullmatch(text):
        return float(text.translate(_AS_PYTHON[decimal]))
    return np.nan if text in _NO_NUMBER else None


def is_number(cell: object) -> bool:
    """Whether the cell holds a number, with either decimal mark."""
    return any(not pd.isna(parse_number(cell, decimal)) for decimal in DECIMAL_MARKS)


def to_numbers(cells: pd.Series, table: Table, decimal: str | None) -> pd.Series:
    """These cells of `table` as floats, NaN where missing. Any other cell is an error."""
    if cells.dtype.kind in "iuf":
        numbers = cells.astype(float)
    else:
        mark = decimal or _decimal_mark(cells, table)
        parsed = map_cells(cells, lambda cell: _or_infinity(parse_number(cell, mark)))
        numbers = parsed.astype(float)
    if (wrong := np.isinf(numbers)).any():
        raise InputError(
            f"In {cells.name}, {rows_named(cells.index[wrong])} must hold a finite number, not "
            f"{listing(cells[wrong].unique(), 5)}. Correct the file."
        )
    return numbers


def rough_numbers(cells: pd.Series) -> pd.Series:
    """For a column that is only a hint, and must not stop the reading: NaN for any other cell."""
    if cells.dtype.kind not in "iuf":
        point, comma = (map_cells(cells, partial(parse_number, decimal=m)) for m in DECIMAL_MARKS)
        cells = point if point.count() >= comma.count() else comma
    return cells.astype(float)


def narrowed(numbers: pd.Series) -> pd.Series:
    """As integers, if they all are."""
    are_whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
    return numbers.astype(int) if are_whole else numbers


def _or_infinity(number: float | None) -> float:
    return np.inf if number is None else number


def _decimal_mark(cells: pd.Series, table: Table) -> str:
    """The mark that the column shows, or failing that the rest of the table."""
    doubtful = None
    for cell in cells.dropna().tolist():
        if isinstance(cell, str) and not cell.isdecimal():
            point, comma = (parse_number(cell, mark) for mark in DECIMAL_MARKS)
            if (point is None) != (comma is None):
                return "point" if comma is None else "comma"
            if point != comma and is_number(cell):
                doubtful = doubtful or (cell, point, comma)
    if doubtful is None:
        return "point"  # either will do
    shown = {_mark_shown_by(column) for _, column in table.frame.head(_SAMPLE_ROWS).items()} - {
        None
    }
    if len(shown) == 1:
        return str(shown.pop())
    cell, point, comma = doubtful
    if not shown and table.usual_decimal == "point" and "," not in cell:
        return "point"
    raise ask(
        f"In {cells.name}, {cell!r} in row {cells.index[cells == cell][0]} could be {point:g} or "
        f"{comma:g}.",
        "decimal",
        DECIMAL_MARKS,
        "Name the decimal mark",
    )


def _mark_shown_by(column: pd.Series) -> str | None:
    """The one mark with which a whole column of text reads as numbers, if there is one."""
    texts = [cell for cell in column.unique() if isinstance(cell, str)]
    marks = [m for m in DECIMAL_MARKS if all(parse_number(t, m) is not None for t in texts)]
    return marks[0] if len(marks) == 1 else None
