"""Columns of numbers, and which decimal mark they are written with."""

import re
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io.cells import folded, is_unknown, map_cells, text_of
from adarmst_nb.io.options import DECIMAL_MARKS
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table, rows_named

#: With each decimal mark, the marks that part thousands.
_MARKS = {"point": (".", "[, '’]"), "comma": (",", "[. '’]")}
#: pandas would drop those wherever they stand, and so read 1,5 as 15.
_PATTERNS = {
    name: rf"[-+−]?(([1-9][0-9]{{0,2}}({thousands}[0-9]{{3}})+|[0-9]+)([{mark}][0-9]*)?"
    rf"|[{mark}][0-9]+)(e[-+]?[0-9]+)?"
    for name, (mark, thousands) in _MARKS.items()
}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()))


def is_number(cell: object) -> bool:
    """Whether the cell holds a number, with either decimal mark."""
    if isinstance(cell, str):
        return bool(_ANY_NUMBER.fullmatch(folded(cell)))
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and not pd.isna(cell)


def parse_numbers(cells: pd.Series, decimal: str) -> pd.Series:
    """As floats with this decimal mark: NaN for a missing value, and infinite for any other."""
    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    text = cells.astype("string[pyarrow]")
    is_tidy = text.str.fullmatch(r"[0-9][0-9.,]*").fillna(True)
    text[~is_tidy] = map_cells(text[~is_tidy], _tidied)
    mark, thousands = _MARKS[decimal]
    if cells.dtype == object and pd.api.types.infer_dtype(cells) != "string":
        # A workbook's true numbers, among its text, have just been written with a point.
        is_text = cells.map(type).eq(str)
        text = text.where(is_text, text.str.replace(".", mark))
    plain = text.where(text.str.fullmatch(_PATTERNS[decimal]).fillna(True), "inf")
    plain = plain.str.replace(thousands, "", regex=True).str.replace(mark, ".")
    return plain.astype("float64[pyarrow]").astype(float)


def to_numbers(cells: pd.Series, table: Table, decimal: str | None) -> pd.Series:
    """These cells of `table` as floats, NaN where missing. Any other cell is an error."""
    numbers = parse_numbers(cells, decimal) if decimal else _in_evident_mark(cells, table)
    if (wrong := np.isinf(numbers)).any():
        raise InputError(
            f"In {cells.name}, {rows_named(cells.index[wrong])} must hold a finite number, not "
            f"{listing(map(text_of, cells[wrong].unique()), 5)}. Correct the file."
        )
    return numbers


def rough_numbers(cells: pd.Series) -> pd.Series:
    """For a column that is only a hint, and must not stop the reading: NaN for any other cell."""
    numbers = min((parse_numbers(cells, mark) for mark in DECIMAL_MARKS), key=_faults)
    return numbers.mask(np.isinf(numbers))


def narrowed(numbers: pd.Series) -> pd.Series:
    """As integers, if they all are."""
    are_whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
    return numbers.astype(int) if are_whole else numbers


def _in_evident_mark(cells: pd.Series, table: Table) -> pd.Series:
    point, comma = (parse_numbers(cells, mark) for mark in DECIMAL_MARKS)
    if _faults(point) or _faults(comma) or point.equals(comma):
        return min(point, comma, key=_faults)
    differing = cells[point.ne(comma) & point.notna()]
    if table.usual_decimal == "point" and not differing.astype(str).str.contains(",").any():
        return point
    row = differing.index[0]
    raise ask(
        f"In {cells.name}, {cells[row]!r} in row {row} could be {point[row]:g} or {comma[row]:g}.",
        "decimal",
        list(DECIMAL_MARKS),
        "Name the decimal mark",
    )


def _faults(numbers: pd.Series) -> int:
    return int(np.isinf(numbers).sum())


def _tidied(cell: str) -> str | None:
    text = folded(cell)
    return None if is_unknown(text) or text == "none" else text.replace("−", "-").removeprefix("+")
