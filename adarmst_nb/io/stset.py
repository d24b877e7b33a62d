"""The columns that Stata's stset adds to a data set."""

from typing import NamedTuple

from adarmst_nb.io.cells import flag_of, map_cells
from adarmst_nb.io.table import Table


class Stset(NamedTuple):
    time: str
    event: str
    #: These two may have been dropped from the file.
    entry: str
    used: str


def stset_of(table: Table) -> Stset | None:
    """R's read.csv puts an X before each name."""
    for prefix in ("", "X"):
        stset = Stset(*(prefix + name for name in ("_t", "_d", "_t0", "_st")))
        if stset.time in table.frame and stset.event in table.frame:
            return stset
    return None


def keep_used_rows(table: Table, time: tuple[str, ...]) -> None:
    """Where the time is that of stset, so is the choice of rows."""
    if (stset := stset_of(table)) and time == (stset.time,) and stset.used in table.frame:
        is_used = map_cells(table.frame[stset.used], flag_of).ne(False)
        table.keep(is_used, f"that stset excludes, where {stset.used} is 0")
