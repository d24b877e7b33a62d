"""Trials sorted once, in the form that every kernel reads.

A *row* is a distinct time within a stratum. A *cell* is a row, an arm and an outcome, so any
sample of patients comes down to a count for each cell. A *knot* is a row with an event; between
two knots the RMST difference is linear in tau and its variance quadratic.
"""

from typing import Any, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.engine.jit import allocating_part, part

CENSORED, EVENT = 0, 1
#: Indices are unsigned, which spares numba a test for a negative index at every use.
Index: Any = np.uint32


class Layout(NamedTuple):
    #: Each patient's cell, in order of stratum and time, with events before censored times.
    cells: Ints
    #: Where each stratum's patients and rows start, and where the last stratum's end.
    first_patient: Ints
    first_row: Ints
    row_time: Floats
    #: Each row's place in `knots`, or 0 if it has no event.
    row_knot: Ints
    #: Time 0, the times of the knots in order, and infinity.
    knots: Floats
    #: What the RMST of each stratum and arm counts for: minus or plus the stratum's share.
    weights: Floats


class Layouts(NamedTuple):
    """The layouts of trials whose strata have the same sizes. A real trial is a block of one."""

    first_patient: Ints
    weights: Floats
    #: The others have a row for each trial, which may end in unused room.
    cells: Ints
    first_row: Ints
    row_time: Floats
    row_knot: Ints
    knots: Floats
    n_knots: Ints


@allocating_part
def layout_of(block: Layouts, trial: int) -> Layout:
    n_rows = block.first_row[trial, -1]
    return Layout(
        block.cells[trial],
        block.first_patient,
        block.first_row[trial],
        block.row_time[trial, :n_rows],
        block.row_knot[trial, :n_rows],
        block.knots[trial, : block.n_knots[trial] + 2],
        block.weights,
    )


@allocating_part
def everyone(layout: Layout) -> Ints:
    """The patients' places, in order."""
    patients = np.empty(len(layout.cells), dtype=Index)
    for patient in range(len(patients)):
        patients[patient] = patient
    return patients


@part
def cell_of(row: Any, arm: Any, event: Any) -> Any:
    return 4 * row + 2 * arm + event


@part
def parts_of(cell: Any) -> tuple[Any, Any, Any]:
    """The row, the arm and the outcome of a cell."""
    return cell >> 2, (cell >> 1) & 1, cell & 1
