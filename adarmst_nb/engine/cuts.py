"""A sample as it stood at an earlier date."""

from itertools import pairwise

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.engine.jit import part
from adarmst_nb.engine.layout import CENSORED, Index, Layouts, cell_of, parts_of


def rows_reached(block: Layouts, follow_up: Floats) -> Ints:
    """For each patient of a single trial, the row after the last that so much follow-up reaches.

    It is 0 if that reaches none, as for a patient who has yet to enter.
    """
    ends = np.empty(len(follow_up), dtype=Index)
    strata = zip(pairwise(block.first_patient), pairwise(block.first_row[0]), strict=True)
    for (first, end), (first_row, end_row) in strata:
        times, own = block.row_time[0, first_row:end_row], follow_up[first:end]
        count = np.searchsorted(times, own * (1 + TIE_TOLERANCE), side="right")
        ends[first:end] = np.where(count > 0, first_row + count, 0)
    return ends


@part
def cut_members(ends: Ints, patients: Ints, cells: Ints) -> int:
    """Censor each member before its row in `ends`. Move those left to the front; count them."""
    size = Index(0)
    for member in range(len(cells)):
        cell, end = cells[member], ends[member]
        row, arm, _ = parts_of(cell)
        cells[size] = cell if row < end else Index(cell_of(end - 1, arm, CENSORED))
        patients[size] = patients[member]
        size = Index(size + (end > 0))
    return size
