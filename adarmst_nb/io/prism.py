"""GraphPad Prism's layout: a time, and a status column for each arm."""

from collections.abc import Mapping

import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io.cells import flag_of, is_missing, map_cells
from adarmst_nb.io.names import parse
from adarmst_nb.io.table import Table, rows_named


def stack_arms(table: Table, chosen: Mapping[str, str]) -> None:
    """Turn such columns into an arm and a status, unless the table or the user names either."""
    if chosen.keys() & {"event", "arm"} or any(parse(name).is_event for name in table.columns):
        return
    sample = table.ends()
    gapped = [name for name in table.columns if _is_flag_with_gaps(sample, name)]
    gapped = [name for name in gapped if _is_flag_with_gaps(table, name)]
    if any(parse(name).is_arm for name in table.columns if name not in gapped):
        return
    flags = pd.DataFrame({name: map_cells(table.frame[name], flag_of) for name in gapped})
    flags = flags.astype(float).dropna(axis="columns", how="all")
    names, filled = list(flags), flags.count(axis="columns")
    if len(names) < 2 or (filled == 1).mean() <= 0.5:
        return
    if (shared := filled > 1).any():
        raise InputError(
            f"The columns {listing(names)} seem to be arms, but more than one has a status in "
            f"{rows_named(shared.index[shared])}. Give each patient a row, or pass event= and arm=."
        )
    arm = flags.notna().idxmax(axis="columns").where(filled == 1)
    table.frame = table.frame.drop(columns=names).assign(arm=arm, status=flags.max(axis="columns"))
    table.value_labels["status"] = {"0": "censored", "1": "event"}
    table.note(f"The columns {listing(names)} were read as arms, each with its patients' statuses.")


def _is_flag_with_gaps(table: Table, name: str) -> bool:
    cells = table.frame[name].unique()
    filled = [cell for cell in cells if not is_missing(cell)]
    return len(filled) < len(cells) and all(flag_of(cell) is not None for cell in filled)
