"""The one table to read, from a file that may hold several."""

from contextlib import suppress

import pandas as pd

from adarmst_nb.core.errors import InputError, NoTableError, listing
from adarmst_nb.core.files import PathLike, user_path
from adarmst_nb.io.cells import is_missing, label_key, map_cells, text_of
from adarmst_nb.io.formats import File, read_tables
from adarmst_nb.io.names import names_a_trial
from adarmst_nb.io.numerals import narrowed, to_numbers
from adarmst_nb.io.options import Dialect, unless_blank
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table


def read_table(path: PathLike) -> pd.DataFrame:
    """A file's table, under the column names that `read_trial` takes, indexed by row number.

    Value labels are applied. A column becomes numbers only if it can be read in just one way.
    """
    table = open_table(File.at(user_path(path)), None, Dialect())
    return pd.DataFrame({name: _typed(table, name) for name in table.columns})


def open_table(file: File, sheet: object, dialect: Dialect) -> Table:
    """The table called `sheet`, or else the only one that looks like a trial."""
    tables = read_tables(file, dialect)
    names = list(tables)
    if unless_blank(sheet) is None:
        chosen = [name for name in names if _may_be_trial(tables[name])] or names
        problem = f"{file.name} holds several tables: {listing(chosen)}."
    elif names == [""]:
        raise InputError(f"{file.name} has no sheets. Leave out sheet=.")
    else:
        chosen = [name for name in names if name == sheet]
        chosen = chosen or [name for name in names if label_key(name) == label_key(sheet)]
        problem = f"{file.name} has no table called {sheet!r}, only {listing(names)}."
    if len(chosen) != 1:
        raise ask(problem, "sheet", chosen or names)
    table = tables[chosen[0]]
    if isinstance(table, InputError):
        raise table
    if len(names) > 1:
        table.reading["Sheet"], table.choices["sheet"] = chosen[0], names
    return table


def _may_be_trial(table: Table | InputError) -> bool:
    """A sheet with a fault still counts, or an older sheet beside it would be read unasked."""
    if isinstance(table, InputError):
        return not isinstance(table, NoTableError)
    return names_a_trial(table.columns)


def _typed(table: Table, name: str) -> pd.Series:
    cells = table.cells(name)
    if not pd.api.types.is_string_dtype(cells.dtype):
        return cells
    with suppress(InputError):
        return narrowed(to_numbers(cells, table, None))
    return map_cells(cells, _tidied).infer_objects()


def _tidied(cell: object) -> object:
    if isinstance(cell, str):
        return None if is_missing(cell) else text_of(cell)
    return cell
