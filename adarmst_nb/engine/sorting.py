"""From the patients of a block of trials to their layouts."""

from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.ties import are_apart
from adarmst_nb.engine.jit import kernel, part
from adarmst_nb.engine.layout import Index, Layouts, cell_of


def arrange(
    time: Floats, event: Bools, arm: Ints, stratum: Ints, covariates: Floats | None = None
) -> tuple[Layouts, Floats | None]:
    """Sort the patients. Every column is a key, so the order of the input leaves no trace.

    The trials share `arm` and `stratum`, and the other arrays have a row for each trial. The
    covariates come back in the patients' new order.
    """
    (n_trials, n), sizes = time.shape, np.bincount(stratum)
    block = Layouts(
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
    _arrange(time, np.argsort(time), tie_break, stratum.astype(Index), order, block)
    if covariates is None:
        return block, None
    return block, np.ascontiguousarray(np.take_along_axis(covariates, order[..., None], axis=1))


@kernel
def _arrange(
    time: Floats, by_time: Ints, tie_break: Ints, stratum: Ints, order: Ints, block: Layouts
) -> None:
    """`order` comes sorted by the last keys. `tie_break` is 2 if censored, plus the arm."""
    n, n_strata = len(stratum), len(block.weights)
    keys, rank_of_row = np.empty(n, dtype=Index), np.empty(n, dtype=Index)
    event_rows, room = np.empty(n, dtype=Index), np.empty(5 * n + 1, dtype=Index)
    distinct = np.empty(n)
    for trial in range(len(time)):
        n_times = _rank(time[trial], by_time[trial], tie_break[trial], keys, distinct)
        patients, row_time = order[trial], block.row_time[trial]
        counting_sort(patients, keys, 4 * n_times, room)
        if n_strata > 1:
            counting_sort(patients, stratum, n_strata, room)

        n_rows = n_knots = 0
        for each in range(n_strata):
            block.first_row[trial, each], previous = n_rows, -1
            for place in range(block.first_patient[each], block.first_patient[each + 1]):
                key: Any = np.int64(keys[patients[place]])
                rank, event, arm = key >> 2, 1 - ((key >> 1) & 1), key & 1
                is_new, previous = rank != previous, rank
                n_rows += is_new
                row = Index(n_rows - 1)
                row_time[row], rank_of_row[row] = distinct[Index(rank)], rank
                block.cells[trial, place] = cell_of(row, arm, event)
                event_rows[Index(n_knots)] = row  # kept only if the count now rises
                n_knots += is_new & event
        block.first_row[trial, n_strata], block.n_knots[trial] = n_rows, n_knots

        if n_strata > 1:
            counting_sort(event_rows[:n_knots], rank_of_row, n_times, room)
        for knot in range(n_knots):
            block.row_knot[trial, event_rows[knot]] = knot + 1
            block.knots[trial, knot + 1] = row_time[event_rows[knot]]
        block.knots[trial, n_knots + 1] = np.inf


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
    """A counting sort in place, by `keys[item]`. It keeps the order of equals."""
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
