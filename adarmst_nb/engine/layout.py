"""Trials sorted once, in the form that every kernel reads.

A *row* is a distinct time within a stratum. A *cell* is a row, an arm and an outcome, so any
sample of patients comes down to a count for each cell. A *knot* is a row with an event; between
two knots the RMST difference is linear in tau and its variance quadratic.
"""

from typing import Any, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.times import are_apart
from adarmst_nb.engine.jit import allocating_part, kernel, part

CENSORED, EVENT = 0, 1
#: Indices are unsigned, which spares numba a test for a negative index at every use.
Index: Any = np.uint32


class Layout(NamedTuple):
    """One trial's patients, rows and knots."""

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
    """The layouts of trials whose strata have the same sizes. A real trial is a batch of one."""

    first_patient: Ints
    weights: Floats
    #: The remaining fields have a row for each trial, which may end in unused room.
    cells: Ints
    first_row: Ints
    row_time: Floats
    row_knot: Ints
    knots: Floats
    n_knots: Ints


@allocating_part
def layout_of(batch: Layouts, trial: int) -> Layout:
    n_rows = batch.first_row[trial, -1]
    return Layout(
        batch.cells[trial],
        batch.first_patient,
        batch.first_row[trial],
        batch.row_time[trial, :n_rows],
        batch.row_knot[trial, :n_rows],
        batch.knots[trial, : batch.n_knots[trial] + 2],
        batch.weights,
    )


@allocating_part
def everyone(layout: Layout) -> Ints:
    """Return the places of all the patients, in order."""
    patients = np.empty(len(layout.cells), dtype=Index)
    for patient in range(len(patients)):
        patients[patient] = patient
    return patients


@part
def cell_of(row: Any, arm: Any, event: Any) -> Any:
    return 4 * row + 2 * arm + event


@part
def parts_of(cell: Any) -> tuple[Any, Any, Any]:
    """Return the row, the arm and the outcome of a cell."""
    return cell >> 2, (cell >> 1) & 1, cell & 1


def arrange(
    time: Floats, event: Bools, arm: Ints, stratum: Ints, covariates: Floats | None = None
) -> tuple[Layouts, Floats | None]:
    """Sort the patients. Every column is a key, so the order of the input leaves no trace.

    The trials share `arm` and `stratum`, and the other arrays have a row for each trial. The
    covariates come back in the patients' new order.
    """
    (n_trials, n), sizes = time.shape, np.bincount(stratum)
    batch = Layouts(
        first_patient=np.append(0, np.cumsum(sizes)).astype(Index),
        weights=np.outer(sizes / n, [-1.0, 1.0]),
        cells=np.empty((n_trials, n), dtype=Index),
        first_row=np.empty((n_trials, len(sizes) + 1), dtype=Index),
        row_time=np.empty((n_trials, n)),
        row_knot=np.zeros((n_trials, n), dtype=Index),
        knots=np.zeros((n_trials, n + 2)),
        n_knots=np.empty(n_trials, dtype=Index),
    )
    order = np.empty((n_trials, n), dtype=Index)
    order[:] = np.arange(n) if covariates is None else np.lexsort(np.moveaxis(covariates, -1, 0))
    # One type for each argument, so that the kernel is compiled once.
    time, tie_break = np.require(time, requirements=["C", "W"]), (~event * np.uint8(2)) | (arm != 0)
    _arrange(time, np.argsort(time), tie_break, stratum.astype(Index), order, batch)
    if covariates is None:
        return batch, None
    return batch, np.ascontiguousarray(np.take_along_axis(covariates, order[..., None], axis=1))


@kernel
def _arrange(
    time: Floats, by_time: Ints, tie_break: Ints, stratum: Ints, order: Ints, batch: Layouts
) -> None:
    """Fill in `batch`. `order` comes sorted by the last keys.

    `tie_break` is the arm, plus 2 if the patient is censored.
    """
    n, n_strata = len(stratum), len(batch.weights)
    keys, rank_of_row = np.empty(n, dtype=Index), np.empty(n, dtype=Index)
    event_rows, room = np.empty(n, dtype=Index), np.empty(5 * n + 1, dtype=Index)
    distinct = np.empty(n)
    for trial in range(len(time)):
        n_times = _rank(time[trial], by_time[trial], tie_break[trial], keys, distinct)
        patients, row_time = order[trial], batch.row_time[trial]
        counting_sort(patients, keys, 4 * n_times, room)
        if n_strata > 1:
            counting_sort(patients, stratum, n_strata, room)

        n_rows = n_knots = 0
        for each in range(n_strata):
            batch.first_row[trial, each], previous = n_rows, -1
            for place in range(batch.first_patient[each], batch.first_patient[each + 1]):
                key: Any = np.int64(keys[patients[place]])
                rank, event, arm = key >> 2, 1 - ((key >> 1) & 1), key & 1
                is_new, previous = rank != previous, rank
                n_rows += is_new
                row = Index(n_rows - 1)
                row_time[row], rank_of_row[row] = distinct[Index(rank)], rank
                batch.cells[trial, place] = cell_of(row, arm, event)
                event_rows[Index(n_knots)] = row  # kept only if the count now rises
                n_knots += is_new & event
        batch.first_row[trial, n_strata], batch.n_knots[trial] = n_rows, n_knots

        if n_strata > 1:
            counting_sort(event_rows[:n_knots], rank_of_row, n_times, room)
        for knot in range(n_knots):
            batch.row_knot[trial, event_rows[knot]] = knot + 1
            batch.knots[trial, knot + 1] = row_time[event_rows[knot]]
        batch.knots[trial, n_knots + 1] = np.inf


@part
def _rank(time: Floats, by_time: Ints, tie_break: Ints, keys: Ints, distinct: Floats) -> int:
    """Fill in each patient's key and the distinct times, and return how many those are."""
    count, previous = 0, -np.inf
    for place in range(len(by_time)):
        patient = Index(by_time[place])
        if are_apart(previous, time[patient]):
            distinct[Index(count)] = time[patient]
            count += 1
        keys[patient], previous = 4 * (count - 1) + int(tie_break[patient]), time[patient]
    return count


@part
def counting_sort(items: Ints, keys: Ints, n_keys: int, room: Ints) -> None:
    """Sort the items in place by `keys[item]`, keeping the order of equals."""
    unsorted, starts = room[: len(items)], room[len(items) : len(items) + n_keys]
    for key in range(len(starts)):
        starts[key] = 0
    for i in range(len(items)):
        unsorted[i] = items[i]
        starts[keys[items[i]]] += 1
    total = 0
    for key in range(len(starts)):
        starts[key], total = total, total + starts[key]
    for i in range(len(items)):
        key = keys[unsorted[i]]
        items[starts[key]] = unsorted[i]
        starts[key] += 1
