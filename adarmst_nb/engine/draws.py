"""Samples of a trial: the trial itself, bootstrap resamples, and draws under the null hypothesis.

A `Stream` defines the samples, and `Draws` runs a kernel over some of them, on several threads.
"""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.progress import stage
from adarmst_nb.core.times import TIE_TOLERANCE
from adarmst_nb.engine.counts import empty_counts, tally, tally_among
from adarmst_nb.engine.jit import allocating_part, part
from adarmst_nb.engine.lanes import WIDTH
from adarmst_nb.engine.layout import (
    CENSORED,
    EVENT,
    Index,
    Layout,
    Layouts,
    cell_of,
    counting_sort,
    everyone,
    layout_of,
    parts_of,
)

U64: Any = np.uint64

#: The kinds of stream.
OBSERVED, RESAMPLED, UNDER_NULL = range(3)
_DOING = {OBSERVED: "Searching", RESAMPLED: "Resampling", UNDER_NULL: "Null draws"}

# The rows of a null draw's plan. For each patient they hold the time to impute, who may lend it,
# how many places the shuffle offers, the donor and the place in the latest draw, and the member of
# a draw who has that patient's censoring time.
_TARGET, _FIRST_DONOR, _N_DONORS, _N_PLACES, _DONOR, _PLACE, _MEMBER = range(7)
# The rows of a cut. A draw's members are grouped by stratum and arm, with control first.
_OWN_END, _IN_ORDER, _GROUP_START = range(3)
UNCUT = np.empty((3, 0), dtype=Index)

# Once the cells outgrow the processor's cache, one pass can take three times as long as two.
_MOST_IN_ONE_PASS = 100_000
# A task is at most about a tenth of a second of work, so that Ctrl-C is heard.
_PATIENTS_PER_TASK = 30_000_000
# Short tasks let a faster core take more of them, and this many draws still repay starting one.
_DRAWS_PER_TASK = 2000


class Stream(NamedTuple):
    """An endless, numbered series of samples for each trial of a batch."""

    batch: Layouts
    kind: int
    #: The random key of each trial.
    keys: Ints
    #: The earlier date to which a single trial's null draws are cut back, from `cut_after`.
    cut: Ints = UNCUT


@dataclass(frozen=True)
class Draws:
    """The first `count` samples of each trial of a stream."""

    stream: Stream
    #: The covariates by trial, patient and column, or None if the analysis is unadjusted.
    covariates: Floats | None
    count: int = 1
    workers: int | None = 1

    def statistics(self, statistic: Callable[..., None], width: int, *arguments: Any) -> Floats:
        """Return `width` statistics of each draw, in an array by statistic, trial and draw.

        The kernel `statistic(stream, covariates, (first, end), found, *arguments)` fills in the
        draws from `first` up to `end`.
        """
        cells = self.stream.batch.cells
        found = np.empty((width, len(cells), self.count))
        workers = self.workers or available_cores()
        size = _task_size(self.count, cells.size, workers)

        def fill(first: int) -> int:
            end = min(first + size, self.count)
            statistic(self.stream, self.covariates, (first, end), found, *arguments)
            return end - first

        firsts = range(0, self.count, size)
        with (
            stage(_DOING[self.stream.kind], self.count) as work,
            _mapper(min(workers, len(firsts))) as each,
        ):
            for filled in each(fill, firsts):
                work.done += filled
        return found


def available_cores() -> int:
    """Count the usable cores, as `os.process_cpu_count` does from Python 3.13 on."""
    told = os.environ.get("PYTHON_CPU_COUNT", "")
    if told.isdecimal() and int(told):
        return int(told)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _task_size(n_draws: int, n_patients: int, workers: int) -> int:
    """Return the draws in a task, so that they fill whole vectors and the workers share evenly."""
    fewest = max(1, n_draws / _DRAWS_PER_TASK, n_draws * n_patients / _PATIENTS_PER_TASK)
    n_tasks = workers * math.ceil(fewest / workers)
    return WIDTH * max(1, math.ceil(n_draws / n_tasks / WIDTH))


@contextmanager
def _mapper(workers: int) -> Iterator[Callable[..., Iterator[Any]]]:
    if workers <= 1:
        yield map
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


# One draw, within a kernel


class Sample(NamedTuple):
    """The working space for the draws of one trial."""

    layout: Layout
    kind: int
    key: np.uint64
    #: Which patient each member of the latest draw is.
    patients: Ints
    #: The space that `cells_of` fills.
    cells: Ints
    #: The counts by lane, row, arm and outcome.
    counts: Ints
    #: Only null draws use these two. `_plan_null` describes them.
    plan: Ints
    imputed: Ints
    #: The stream's cut, the space to make it in, and how many members it left in the latest draw.
    cut: Ints
    room: Ints
    size: Ints


@allocating_part
def empty_sample(stream: Stream, trial: int, n_lanes: int) -> Sample:
    layout = layout_of(stream.batch, trial)
    n = len(layout.cells)
    patients, cells = everyone(layout), np.empty(n, dtype=Index)
    size = n if stream.kind == UNDER_NULL else 0
    plan, imputed = np.empty((7, size), dtype=Index), np.empty(2 * size, dtype=Index)
    if size:
        _plan_null(layout, plan, imputed)
    counts = empty_counts(layout, n_lanes)
    key, cut, left = stream.keys[trial], stream.cut, np.empty(1, dtype=Index)
    left[0] = n
    return Sample(
        layout,
        stream.kind,
        key,
        patients,
        cells,
        counts,
        plan,
        imputed,
        cut,
        _room_to_cut(cut),
        left,
    )


@part
def draw_sample(sample: Sample, number: int, lane: int) -> None:
    """Take the stream's draw of that number, and count it in that lane."""
    layout, patients, cells = sample.layout, sample.patients, sample.cells
    position = U64(number * len(cells))
    if sample.kind == UNDER_NULL:
        _draw_null(sample.key, position, sample.plan, sample.imputed, patients, cells)
        if sample.cut.size:
            _lend_entries(sample.plan, sample.cut[_OWN_END], sample.room)
            sample.size[0] = _cut_members(sample.cut, sample.room, patients, cells)
    elif sample.kind == RESAMPLED:
        _resample(sample.key, position, layout.first_patient, patients)
    if sample.kind != UNDER_NULL and len(cells) <= _MOST_IN_ONE_PASS:
        tally_among(patients, layout.cells, sample.counts[lane])
    else:
        _fill_cells(sample)
        tally(cells[: sample.size[0]], sample.counts[lane])


@allocating_part
def cells_of(sample: Sample) -> Ints:
    """Return the cell that each member of the latest draw falls in."""
    _fill_cells(sample)
    return sample.cells[: sample.size[0]]


@part
def _fill_cells(sample: Sample) -> None:
    cells, observed, patients = sample.cells, sample.layout.cells, sample.patients
    if sample.kind != UNDER_NULL:  # a null draw has made its own
        for member in range(len(cells)):
            cells[member] = observed[patients[member]]


@part
def _random_words(key: np.uint64, position: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Return two 32-bit words from any point of SplitMix64 (Steele, Lea and Flood 2014).

    There is no state, so a sample does not depend on which thread draws it, or when.
    """
    bits = key + position * U64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> U64(30))) * U64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> U64(27))) * U64(0x94D049BB133111EB)
    bits ^= bits >> U64(31)
    return bits >> U64(32), bits & U64(0xFFFFFFFF)


@part
def _below(word: np.uint64, bound: int) -> int:
    """Return an integer below `bound`. The chances differ by a share of at most bound / 2³²."""
    return Index((word * U64(bound)) >> U64(32))


@part
def _resample(key: np.uint64, position: np.uint64, first_patient: Ints, patients: Ints) -> None:
    """Draw patients with replacement, within strata."""
    for stratum in range(len(first_patient) - 1):
        first, end = first_patient[stratum], first_patient[stratum + 1]
        size, half = Index(end - first), Index((end - first) // 2)
        start = position + U64(first)
        # Each word fills half of the stratum, in a loop simple enough to be vectorised.
        front, back = patients[first:end], patients[first + half : end]
        for i in range(U64(half)):
            one, other = _random_words(key, start + i)
            front[i], back[i] = first + _below(one, size), first + _below(other, size)
        if size % 2:
            back[half] = first + _below(_random_words(key, start + U64(half))[0], size)


@part
def _plan_null(layout: Layout, plan: Ints, imputed: Ints) -> None:
    """Work out what all null draws share: the times that were seen, and who may lend the rest.

    The first half of `imputed` has each patient's event, as a cell in control. The second has the
    censoring times of each stratum and arm, as cells, from the last patient to the first.
    """
    n = len(layout.cells)
    for stratum in range(len(layout.weights)):
        first, end = (
            np.int64(layout.first_patient[stratum]),
            np.int64(layout.first_patient[stratum + 1]),
        )
        last_row, n_treated = np.int64(layout.first_row[stratum + 1]) - 1, 0
        for patient in range(first, end):
            n_treated += parts_of(layout.cells[patient])[1]
        seen0 = seen1 = 0
        for patient in range(end - 1, first - 1, -1):
            row, arm, event = parts_of(layout.cells[patient])
            start, seen = (n + end - n_treated, seen1) if arm else (n + first, seen0)
            later = end - 1 - patient
            # With nobody to lend a time, the event never comes, or censoring comes last.
            imputed[patient] = cell_of(row if event else last_row + 1, 0, EVENT)
            imputed[start + seen] = cell_of(last_row if event else row, arm, CENSORED)
            plan[_TARGET, patient] = start + seen if event else patient
            plan[_FIRST_DONOR, patient] = start if event else patient + (later > 0)
            plan[_N_DONORS, patient] = seen if event else later
            plan[_N_PLACES, patient] = later + 1
            plan[_MEMBER, patient] = start + seen - n
            seen0, seen1 = seen0 + 1 - arm, seen1 + arm


@part
def _draw_null(
    key: np.uint64, position: np.uint64, plan: Ints, imputed: Ints, patients: Ints, cells: Ints
) -> None:
    """Impute, permute and censor, within strata (after Wang, Lagakos and Gray 2010).

    A censored patient takes the event time of a random patient who was followed for longer, in
    either arm. A patient with an event takes a censoring time likewise, from the same arm. Going
    from the last time to the first, these are draws from the Kaplan-Meier curves. The event
    times are then shuffled, covariates attached, while the censoring times stay with their arm.
    """
    n = U64(len(cells))
    targets, first_donors, n_donors = plan[_TARGET], plan[_FIRST_DONOR], plan[_N_DONORS]
    n_places, donors, places = plan[_N_PLACES], plan[_DONOR], plan[_PLACE]
    for patient in range(n):
        for_donor, for_place = _random_words(key, position + patient)
        donors[patient] = first_donors[patient] + _below(for_donor, n_donors[patient])
        places[patient] = patient + _below(for_place, n_places[patient])
    for later in range(n):
        patient = n - U64(1) - later
        imputed[targets[patient]] = imputed[donors[patient]]
        place = places[patient]
        patients[patient] = patients[place]
        patients[place] = patient
    for member in range(n):  # on its own, so that the next loop can be vectorised
        cells[member] = imputed[patients[member]]
    censoring = imputed[len(cells) :]
    for member in range(n):
        dies, leaves = cells[member], censoring[member]
        cells[member] = Index(dies | (leaves & 2)) if dies <= Index(leaves | 1) else leaves


# A null draw as it stood at an earlier date
#
# How far a patient had been followed is kept as an *end*: the row after the last one reached. It is
# 0 if none was reached, as for a patient who had yet to enter.


def cut_after(batch: Layouts, follow_up: Floats) -> Ints:
    """Return a single trial's cut to a date when each patient had been followed for so long."""
    n = len(follow_up)
    ends, group = np.empty(n, dtype=int), parts_of(batch.cells[0].astype(int))[1]
    strata = zip(pairwise(batch.first_patient), pairwise(batch.first_row[0]), strict=True)
    for stratum, ((first, end), (first_row, end_row)) in enumerate(strata):
        times, own = batch.row_time[0, first_row:end_row], follow_up[first:end]
        count = np.searchsorted(times, own * (1 + TIE_TOLERANCE), side="right")
        ends[first:end] = np.where(count > 0, first_row + count, 0)
        group[first:end] += 2 * stratum
    order = np.lexsort((ends, group))
    return np.array([ends, ends[order], np.searchsorted(group[order], group[order])], dtype=Index)


@allocating_part
def _room_to_cut(cut: Ints) -> Ints:
    """Return the working space for a cut, which starts with the members' ends."""
    return np.empty(4 * cut.shape[1] + 1, dtype=Index)


@part
def _lend_entries(plan: Ints, own: Ints, ends: Ints) -> None:
    """Give each entry to its censoring time, so that a patient with an event takes the donor's."""
    n = len(own)
    for patient in range(n - 1, -1, -1):
        member = plan[_MEMBER, patient]
        ends[member] = own[patient]  # kept if the patient is censored, or is their own donor
        donor = plan[_DONOR, patient]
        ends[member] = ends[Index(donor - n) if donor >= n else member]


@part
def _cut_members(cut: Ints, room: Ints, patients: Ints, cells: Ints) -> int:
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
