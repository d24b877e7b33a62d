"""A null draw as it stood at an earlier date.

How far a patient had been followed is kept as an *end*: the row after the last one reached. It is 0
if none was, as for a patient who had yet to enter.
"""

from itertools import pairwise

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.engine.jit import allocating_part, part
from adarmst_nb.engine.layout import CENSORED, Index, Layouts, cell_of, parts_of
from adarmst_nb.engine.sorting import counting_sort

# The rows of a cut. A draw's members are grouped by stratum and arm, with control first.
OWN_END, _IN_ORDER, _GROUP_START = range(3)
UNCUT = np.empty((3, 0), dtype=Index)


def cut_after(block: Layouts, follow_up: Floats) -> Ints:
    """For a single trial, whose patients had each been followed for so long."""
    n = len(follow_up)
    ends, group = np.empty(n, dtype=int), parts_of(block.cells[0].astype(int))[1]
    strata = zip(pairwise(block.first_patient), pairwise(block.first_row[0]), strict=True)
    for stratum, ((first, end), (first_row, end_row)) in enumerate(strata):
        times, own = block.row_time[0, first_row:end_row], follow_up[first:end]
        count = np.searchsorted(times, own * (1 + TIE_TOLERANCE), side="right")
        ends[first:end] = np.where(count > 0, first_row + count, 0)
        group[first:end] += 2 * stratum
    order = np.lexsort((ends, group))
    return np.array([ends, ends[order], np.searchsorted(group[order], group[order])], dtype=Index)


@allocating_part
def room_to_cut(cut: Ints) -> Ints:
    """It starts with the members' ends."""
    return np.empty(4 * cut.shape[1] + 1, dtype=Index)


@part
def cut_members(cut: Ints, room: Ints, patients: Ints, cells: Ints) -> int:
    """Censor each member at its end. Those who had entered move to the front, and are counted."""
    _give_true_ends(cut, room)
    size = Index(0)
    for member in range(len(cells)):
        cell, end = cells[member], room[member]
        row, arm, _ = parts_of(cell)
        cells[size] = cell if row < end else Index(cell_of(end - 1, arm, CENSORED))
        patients[size] = patients[member]
        size = Index(size + (end > 0))
    return size


@part
def _give_true_ends(cut: Ints, room: Ints) -> None:
    """Hand out each group's own ends, in the order of those that its members have borrowed.

    Few of the first to enter are left to lend an end, so borrowed ones would fall short.
    """
    n = cut.shape[1]
    ends, members, spare = room[:n], room[n : 2 * n], room[2 * n :]
    for member in range(n):
        members[member] = member
    counting_sort(members, ends, n + 1, spare)
    for member in range(n):
        spare[member] = member  # at a group's start, its next end to be handed out
    for member in members:
        start = cut[_GROUP_START, member]
        ends[member] = cut[_IN_ORDER, spare[start]]
        spare[start] += 1
