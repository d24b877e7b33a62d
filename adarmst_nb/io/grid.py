"""Finding the table among the cells of a sheet or a text file.

A grid is a data frame of cells as they were saved, missing where blank, indexed by row number.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import takewhile

import numpy as np
import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, NoTableError
from adarmst_nb.core.units import standard_unit
from adarmst_nb.io.cells import folded, is_missing, is_unknown, text_of
from adarmst_nb.io.names import names_a_trial
from adarmst_nb.io.table import Table, column_names, rows_named

#: How far from the top the header may be, and how far from the bottom the last patient.
SEARCHED_ROWS = 200
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*(e[-+]?\d+)? ?\+?")
_DATE = re.compile(r"\d{1,4}[-/. ]?([a-z]{3,9}[-/. ]?|\d\d?[-/.])\d{1,4}([ t:].*)?")
_RULE = re.compile(r"[-=_:+ ]{3,}|```\w*")
_ANNOTATION = re.compile(r"[(\[].*[)\]]|[-–—]+")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median|count|n)( ?[:=].*)?")
_NOTE = re.compile(r"[*†] ?[^\W\d]|# |(notes?|source|key|legend)\b")

#: The cells of a row that are not blank, by column.
Row = dict[int, object]


@dataclass(frozen=True)
class Heading:
    """The rows above the patients, by their numbers."""

    above: list[int]
    header: int
    units: list[int]
    #: What the patients' cells look like, by column.
    usual: set[tuple[int, str]]

    @property
    def last(self) -> int:
        return max([self.header, *self.units])


def grid_of(rows: Iterable[tuple[int, Sequence[object]]]) -> pd.DataFrame:
    """The grid of these numbered rows, less the blank ones."""
    cells = {
        number: [None if isinstance(cell, str) and not cell.strip() else cell for cell in row]
        for number, row in rows
    }
    width = max(map(len, cells.values()), default=0)
    limits.check_shape(len(cells) - 1, width)
    padded = [row + [None] * (width - len(row)) for row in cells.values()]
    return pd.DataFrame(padded, list(cells), dtype=object).dropna(how="all")


def find_heading(grid: pd.DataFrame) -> Heading:
    """Tell the header from titles and from a row of units."""
    if grid.empty:
        raise NoTableError("The file is empty. Save the table again.")
    top = _rows(grid.head(SEARCHED_ROWS))
    header = _find_header(top)
    after = {number: row for number, row in top.items() if number > header}
    # A table of subjects may hold nothing but words.
    records = [row for row in after.values() if _has_value(row)] or list(after.values())
    usual = _usual_shapes(records)
    units = list(takewhile(lambda number: _is_units_row(after[number], usual), after))
    above = [number for number in top if number < header]
    for number in above:
        if len(top[number]) > 2 and _has_value(top[number]) and all(_fits(top[number], usual)):
            raise InputError(
                f"Row {number} looks like a patient, but is above the column names in row "
                f"{header}. Put the column names first."
            )
    return Heading(above, header, units, usual)


def table_of(grid: pd.DataFrame, heading: Heading, body: pd.DataFrame | None = None) -> Table:
    """The patients under a heading, with a note on every other row.

    `body` has the rows under the heading, where the grid holds only the first of them.
    """
    body = grid.loc[heading.last + 1 :] if body is None else body
    sparse = _rows(body[body.iloc[:, 1:].isna().all(axis="columns")])
    if blank := [number for number, row in sparse.items() if not _text(row)]:
        body = body.drop(blank)
    bottom = _rows(body.tail(SEARCHED_ROWS))
    below = sorted(takewhile(lambda n: _is_note(bottom[n], heading.usual), reversed(bottom)))
    body = body.iloc[: len(body) - len(below)]
    header = grid.loc[heading.header].reindex(body.columns)
    names = pd.Series(column_names(header), index=body.columns)
    used = [column for column in body if pd.notna(header[column]) or body[column].count()]
    table = Table(body[used].set_axis(list(names[used]), axis="columns"))
    # A full row of words right above the names describes the columns, as a row of units does.
    is_named = grid.loc[heading.header].notna()
    captions = [n for n in heading.above[-1:] if grid.loc[n].notna().equals(is_named)]
    for row in _rows(grid.loc[captions + heading.units]).values():
        table.descriptions |= {names[column]: text_of(cell) for column, cell in row.items()}
    for rows, place in (
        (_rows(grid.loc[heading.above]), "above the header"),
        (_rows(grid.loc[heading.units]), "under the header"),
        ({number: bottom[number] for number in below}, "below the table"),
    ):
        texts = [_text(row) for row in rows.values()]
        table.remarks += texts
        if texts:
            table.note(f"Not read as patients: {rows_named(rows)}, {place} ({_excerpt(texts)}).")
    repeats = body
    for column, name in header.dropna().items():
        repeats = repeats[repeats[column] == name]
    table.keep(pd.Series(~body.index.isin(repeats.index), body.index), "with the header again")
    return table


def _find_header(rows: dict[int, Row]) -> int:
    """The fullest row of words, preferably with familiar names and with patients right under it."""
    width = max((len(row) for row in rows.values() if _has_value(row)), default=2)
    unruled = {number: row for number, row in rows.items() if not _RULE.fullmatch(_text(row))}
    merits = {}
    for (number, row), following in zip(unruled.items(), [*unruled.values(), {}][1:], strict=True):
        cells = list(row.values())
        familiar = names_a_trial(cell for cell in cells if _shape(cell) != "<number>")
        only_words = not _has_value(row) and not any(map(is_missing, cells))
        if len(cells) > 1 and (familiar or (only_words and not _is_annotation(row))):
            # One name may be lacking, above a column of row names.
            fullness = min(len(set(cells)), width - 1)
            merits[number] = (familiar, not _has_value(row), fullness, _has_value(following))
    if not merits and max(map(len, rows.values())) == 1:
        raise NoTableError(
            f"Found just one column, which starts {_excerpt(map(_text, rows.values()))}. A trial "
            "needs a time, a status and an arm, each in its own column. In a spreadsheet, use Text "
            "to Columns."
        )
    if not merits:
        raise NoTableError(
            f"Found no row of column names. The file starts {_excerpt(map(_text, rows.values()))}. "
            "Put a header such as time,event,arm above the patients."
        )
    return max(merits, key=merits.__getitem__)


def _rows(grid: pd.DataFrame) -> dict[int, Row]:
    return {
        number: {column: cell for column, cell in enumerate(cells) if not pd.isna(cell)}
        for number, cells in zip(grid.index, grid.to_numpy(object), strict=True)
    }


@lru_cache(maxsize=4096, typed=True)
def _shape(cell: object) -> str:
    """The same for cells that belong in one column, such as any two numbers, or P01 and P17."""
    text = folded(cell)
    if isinstance(cell, date) or _DATE.fullmatch(text):
        return "<date>"
    if isinstance(cell, timedelta) or _NUMBER.fullmatch(text):
        return "<number>"
    return re.sub(r"[\d.,]*\d", "0", text)


def _has_value(row: Row) -> bool:
    shapes = [_shape(cell) for cell in row.values()]
    return any(s in ("<number>", "<date>") or (s[0:1] == "0" and _is_unit(s[1:])) for s in shapes)


def _usual_shapes(records: list[Row]) -> set[tuple[int, str]]:
    patients = [row for row in records if not _is_labelled_note(row)] or records
    # Notes with a number in them come last, and are shorter than a patient's row.
    shortest = np.median([len(row) for row in patients]) if patients else 0
    return {
        (c, _shape(cell)) for row in patients if len(row) >= shortest for c, cell in row.items()
    }


def _fits(row: Row, usual: set[tuple[int, str]]) -> list[bool]:
    return [is_unknown(cell) or (column, _shape(cell)) in usual for column, cell in row.items()]


def _is_units_row(row: Row, usual: set[tuple[int, str]]) -> bool:
    if _has_value(row):
        return False
    over_numbers = (cell for column, cell in row.items() if (column, "<number>") in usual)
    return _is_annotation(row) or any(map(_is_unit, over_numbers))


def _is_unit(cell: object) -> bool:
    return standard_unit(text_of(cell)) is not None


def _is_annotation(row: Row) -> bool:
    texts = [text_of(cell) for cell in row.values()]
    return all(_ANNOTATION.fullmatch(text) or _RULE.fullmatch(text) for text in texts)


def _is_note(row: Row, usual: set[tuple[int, str]]) -> bool:
    fits = _fits(row, usual)
    return not any(fits) or (_is_labelled_note(row) and not fits[0])


def _is_labelled_note(row: Row) -> bool:
    first = folded(next(iter(row.values())))
    if first == "n":  # more often "no" than a count
        return len(row) <= 3 and "=" in _text(row)
    return bool(_SUMMARY.fullmatch(first) or _NOTE.match(f"{first} "))


def _text(row: Row) -> str:
    return " ".join(map(text_of, row.values()))


def _excerpt(texts: Iterable[str], most: int = 80) -> str:
    text = " / ".join(texts)
    return repr(text if len(text) <= most else f"{text[:most]}...")
