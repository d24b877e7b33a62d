"""A trial sorted once, in the form that every kernel reads.

A *row* is a distinct time within a stratum. A *cell* is a row, an arm and an outcome, so any
sample of patients comes down to a count for each cell. A *knot* is a row with an event; between
two knots the RMST difference is linear in tau and its variance quadratic.
"""

from typing import Any, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.engine.jit import kernel

CENSORED, EVENT = 0, 1
#: Indices are unsigned, which spares numba a test for a negative index at every use.
Index: Any = np.uint32


class Layout(NamedTuple):
    #: Each patient's cell, in order of stratum and time, with events before censored times.
    cells: Ints
    #: One row a patient; no columns if the analysis is unadjusted.
    covariates: Floats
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


@kernel
def cell_of(row: int, arm: int, event: int) -> int:
    return 4 * row + 2 * arm + event


@kernel
def parts_of(cell: int) -> tuple[int, int, int]:
    """The row, the arm and the outcome of a cell."""
    return cell >> 2, (cell >> 1) & 1, cell & 1


def arm_of(cells: Ints) -> Ints:
    return (cells >> 1) & 1


def arrange(time: Floats, event: Bools, arm: Ints, stratum: Ints, covariates: Floats) -> Layout:
    """Sort the patients. Every column is a key, so the order of the input leaves no trace."""
    order = np.lexsort((*covariates.T, arm, ~event, time, stratum))
    time, event, stratum = time[order], event[order], stratum[order]

    starts_row = np.ones(len(time), dtype=bool)
    starts_row[1:] = (time[1:] != time[:-1]) | (stratum[1:] != stratum[:-1])
    row_time = time[starts_row]
    event_rows = np.flatnonzero(event[starts_row])
    event_rows = event_rows[np.argsort(row_time[event_rows], kind="stable")]
    row_knot = np.zeros(len(row_time), dtype=Index)
    row_knot[event_rows] = np.arange(1, len(event_rows) + 1)

    strata = np.arange(stratum[-1] + 2)
    first_patient = np.searchsorted(stratum, strata)
    share = np.diff(first_patient) / len(time)
    return Layout(
        cells=(4 * (np.cumsum(starts_row) - 1) + 2 * arm[order] + event).astype(Index),
        covariates=np.ascontiguousarray(covariates[order]),
        first_patient=first_patient.astype(Index),
        first_row=np.searchsorted(stratum[starts_row], strata).astype(Index),
        row_time=row_time,
        row_knot=row_knot,
        knots=np.concatenate([[0.0], row_time[event_rows], [np.inf]]),
        weights=np.outer(share, [-1.0, 1.0]),
    )
