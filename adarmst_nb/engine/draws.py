"""Samples of a trial: itself, its bootstrap resamples, and draws under the null hypothesis."""

from typing import Any, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Ints
from adarmst_nb.engine.counts import empty_counts, tally, tally_among
from adarmst_nb.engine.cuts import OWN_END, UNCUT, cut_members, room_to_cut
from adarmst_nb.engine.jit import allocating_part, part
from adarmst_nb.engine.layout import (
    CENSORED,
    EVENT,
    Index,
    Layout,
    Layouts,
    cell_of,
    everyone,
    layout_of,
    parts_of,
)

U64: Any = np.uint64
#: The kinds of stream.
OBSERVED, RESAMPLED, UNDER_NULL = range(3)
# For each patient: the time to impute, who may lend it, how many places the shuffle offers, the
# donor and the place of the latest draw, and the member of a draw that has its censoring time.
_TARGET, _FIRST_DONOR, _N_DONORS, _N_PLACES, _DONOR, _PLACE, _MEMBER = range(7)
# Once the cells outgrow the processor's cache, one pass can take three times as long as two.
_MOST_IN_ONE_PASS = 100_000


class Stream(NamedTuple):
    """For each trial of a block, an endless, numbered series of samples."""

    block: Layouts
    kind: int
    #: One for each trial.
    keys: Ints
    #: From `cut_after`: the earlier date to which a single trial's null draws are cut back.
    cut: Ints = UNCUT


class Sample(NamedTuple):
    """Room for the draws of one trial."""

    layout: Layout
    kind: int
    key: np.uint64
    #: Which patient each member of the latest draw is.
    patients: Ints
    #: Room for `cells_of`.
    cells: Ints
    #: By lane, row, arm and outcome.
    counts: Ints
    #: For null draws alone.
    plan: Ints
    imputed: Ints
    #: The stream's, room to make it, and how many members it has left in the latest draw.
    cut: Ints
    room: Ints
    size: Ints


@allocating_part
def empty_sample(stream: Stream, trial: int, n_lanes: int) -> Sample:
    layout = layout_of(stream.block, trial)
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
        room_to_cut(cut),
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
            _lend_entries(sample.plan, sample.cut[OWN_END], sample.room)
            sample.size[0] = cut_members(sample.cut, sample.room, patients, cells)
    elif sample.kind == RESAMPLED:
        _resample(sample.key, position, layout.first_patient, patients)
    if sample.kind != UNDER_NULL and len(cells) <= _MOST_IN_ONE_PASS:
        tally_among(patients, layout.cells, sample.counts[lane])
    else:
        _fill_cells(sample)
        tally(cells[: sample.size[0]], sample.counts[lane])


@allocating_part
def cells_of(sample: Sample) -> Ints:
    """The cell that each member of the latest draw falls in."""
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
    """Two 32-bit words from SplitMix64 (Steele, Lea and Flood 2014), at any point of its stream.

    There is no state, so a sample does not depend on which thread draws it, or when.
    """
    bits = key + position * U64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> U64(30))) * U64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> U64(27))) * U64(0x94D049BB133111EB)
    bits ^= bits >> U64(31)
    return bits >> U64(32), bits & U64(0xFFFFFFFF)


@part
def _below(word: np.uint64, bound: int) -> int:
    """An integer below `bound`. The chances differ by a share of at most bound / 2³²."""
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
    """What every null draw has in common: the times that were seen, and who may lend the rest.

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


@part
def _lend_entries(plan: Ints, own: Ints, ends: Ints) -> None:
    """An entry goes with its censoring time, so a patient with an event takes the donor's."""
    n = len(own)
    for patient in range(n - 1, -1, -1):
        member = plan[_MEMBER, patient]
        ends[member] = own[patient]  # kept if the patient is censored, or is their own donor
        donor = plan[_DONOR, patient]
        ends[member] = ends[Index(donor - n) if donor >= n else member]
