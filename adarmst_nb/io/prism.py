"""GraphPad Prism's layout: a time, and a status column for each arm."""

from collections.abc import Mapping

import pandas as pd

from adarmst_nb.core.errors import listing
from adarmst_nb.io.cells import flag_of, is_missing, map_cells
from adarmst_nb.io.names import parse
from adarmst_nb.io.table import Table


def stack_arms(table: Table, chosen: Mapping[str, str]) -> None:
    """Turn such columns into an arm and a status, unless the table or the user names either."""
    taken = {"arm", "status"} & set(table.columns)
    if taken or chosen.keys() & {"event", "arm"} or any(parse(n).is_event for n in table.columns):
        return
    sample = table.ends()
    names = [
        n for n in table.columns if _is_flag_with_gaps(sample, n) and _is_flag_with_gaps(table, n)
    ]
    flags = pd.DataFrame({name: map_cells(table.frame[name], flag_of) for name in names})
    flags = flags.astype(float).dropna(axis="columns", how="all")
    names, filled = list(flags), flags.count(axis="columns")
    if len(names) < 2 or filled.max() > 1:
        return
    arm = flags.notna().idxmax(axis="columns").where(filled == 1)
    table.frame = table.frame.drop(columns=names).assign(arm=arm, status=flags.max(axis="columns"))
    table.note(f"The columns {listing(names)} were read as arms, each with its patients' statuses.")


def _is_flag_with_gaps(table: Table, name: str) -> bool:
    cells = table.frame[name].unique()
    filled = [cell for cell in cells if not is_missing(cell)]
    return len(filled) < len(cells) and all(flag_of(cell) is not None for cell in filled)
