"""The strata and covariates of a table."""

from collections.abc import Sequence

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.io.cells import is_unknown
from adarmst_nb.io.numerals import is_number, narrowed, to_numbers
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.table import Table

#: With more distinct numbers than this, a word among them is a slip, not a category like "4a".
_MOST_NUMBERED_CATEGORIES = 10


def find_baselines(table: Table, option: str, given: object, taken: Sequence[str]) -> list[str]:
    """The columns that `strata` or `covariates` names."""
    found = [
        table.find(name, option) for name in comma_separated(given, table.columns.__contains__)
    ]
    for name in found:
        if name in taken:
            raise InputError(
                f"{name} is the time, the status or the arm. Take it out of {option}=."
            )
    return found


def read_baseline(table: Table, name: str, decimal: str | None) -> pd.Series:
    """A column as numbers, or as labels if it is a factor or holds words."""
    cells = table.cells(name)
    if cells.dtype.kind in "iuf":
        return narrowed(to_numbers(cells, table, decimal))
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        numeric = [is_number(cell) for cell in cells.unique() if not is_unknown(cell)]
        if all(numeric) or sum(numeric) > _MOST_NUMBERED_CATEGORIES:
            return narrowed(to_numbers(cells, table, decimal))
    return table.labels(name, keep_unknown=True)
