"""A sample as counts by row, arm and outcome, and how long it was followed."""

from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Ints
from adarmst_nb.engine.jit import allocating_part, part
from adarmst_nb.engine.layout import CENSORED, EVENT, Layout


@allocating_part
def empty_counts(layout: Layout, n_lanes: int) -> Ints:
    """Return zero counts, by lane, row, arm and outcome."""
    return np.zeros((n_lanes, len(layout.row_time), 2, 2), dtype=np.int32)


@allocating_part
def observed_counts(layout: Layout) -> Ints:
    """Return the counts of the trial itself, in a single lane."""
    counts = empty_counts(layout, 1)
    tally(layout.cells, counts[0])
    return counts


@part
def tally(cells: Ints, counts: Ints) -> None:
    """Fill `counts[row, arm, outcome]` from the cells of a sample's patients."""
    _clear(counts)
    for patient in range(len(cells)):
        counts.flat[cells[patient]] += 1


@part
def tally_among(patients: Ints, cells: Ints, counts: Ints) -> None:
    """Do `tally(cells[patients], counts)` in a single pass."""
    _clear(counts)
    for member in range(len(patients)):
        counts.flat[cells[patients[member]]] += 1


@part
def _clear(counts: Ints) -> None:
    for cell in range(counts.size):
        counts.flat[cell] = 0


@part
def arm_sizes(counts: Ints, first_row: int, end_row: int) -> tuple[Any, Any]:
    """Count the patients on control and on treatment in a run of rows."""
    rows = counts[first_row:end_row]
    # Sums of 32 bits, of which a vector register holds twice as many.
    everyone = treated = np.int32(0)
    for cell in range(rows.size):
        everyone = np.int32(everyone + rows.flat[cell])
        treated = np.int32(treated + (rows.flat[cell] & -np.int32(np.uint32(cell) >> 1 & 1)))
    return np.int64(everyone - treated), np.int64(treated)


@part
def _last_row(counts: Ints, first_row: int, end_row: int, arm: int) -> int:
    for row in range(np.int64(end_row) - 1, np.int64(first_row) - 1, -1):
        if counts[row, arm, CENSORED] or counts[row, arm, EVENT]:
            return row
    return -1


@part
def stratum_limit(layout: Layout, counts: Ints, stratum: int) -> float:
    """Return the earlier of the arms' last times, or the later if the earlier curve ends at zero.

    It is minus infinity if the stratum lacks an arm.
    """
    first_row, end_row = layout.first_row[stratum], layout.first_row[stratum + 1]
    control = _last_row(counts, first_row, end_row, 0)
    treatment = _last_row(counts, first_row, end_row, 1)
    earlier, later = min(control, treatment), max(control, treatment)
    if earlier < 0:
        return -np.inf
    ends_at_zero = counts[earlier, 0 if control == earlier else 1, CENSORED] == 0
    return layout.row_time[later if ends_at_zero else earlier]


@part
def follow_up_limit(layout: Layout, counts: Ints) -> float:
    """Return the largest tau at which the RMST is known in both arms of every stratum."""
    limit = np.inf
    for stratum in range(len(layout.weights)):
        limit = min(limit, stratum_limit(layout, counts, stratum))
    return limit


@part
def last_shared_time(layout: Layout, counts: Ints) -> float:
    """Return the last time at which both arms have a patient at risk, in whichever strata."""
    shared = np.inf
    for arm in range(2):
        last = -np.inf
        for stratum in range(len(layout.weights)):
            row = _last_row(counts, layout.first_row[stratum], layout.first_row[stratum + 1], arm)
            if row >= 0:
                last = max(last, layout.row_time[row])
        shared = min(shared, last)
    return shared
