"""Random samples: bootstrap resamples, and trials drawn under the null hypothesis.

A sample is two arrays: which patient each member is, and the cell that it falls in.
"""

from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Ints
from adarmst_nb.engine.counts import empty_counts, tally
from adarmst_nb.engine.jit import kernel
from adarmst_nb.engine.layout import Index, Layout, cell_of, parts_of

U64 = np.uint64


class Stream(NamedTuple):
    """An endless, numbered series of samples of a trial."""

    layout: Layout
    #: Null draws, or else bootstrap resamples.
    null: bool
    key: np.uint64


class Sample(NamedTuple):
    patients: Ints
    cells: Ints
    #: By row, arm and outcome.
    counts: Ints
    scratch: Ints


@kernel
def empty_sample(layout: Layout) -> Sample:
    n = len(layout.cells)
    patients, cells = np.zeros(n, dtype=Index), np.empty(n, dtype=Index)
    return Sample(patients, cells, empty_counts(layout), np.empty((3, n), dtype=Index))


@kernel
def draw_sample(stream: Stream, number: int, sample: Sample) -> None:
    """Fill `sample` with the stream's draw of that number."""
    if stream.null:
        draw_null(stream.layout, stream.key, number, sample.patients, sample.cells, sample.scratch)
    else:
        draw_bootstrap(stream.layout, stream.key, number, sample.patients, sample.cells)
    tally(sample.cells, sample.counts)


@kernel
def random_words(key: np.uint64, position: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Two 32-bit words from SplitMix64 (Steele, Lea and Flood 2014), at any point of its stream.

    There is no state, so a sample does not depend on which thread draws it, or when.
    """
    bits = key + position * U64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> U64(30))) * U64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> U64(27))) * U64(0x94D049BB133111EB)
    bits ^= bits >> U64(31)
    return bits >> U64(32), bits & U64(0xFFFFFFFF)


@kernel
def _below(word: np.uint64, bound: int) -> int:
    """An integer below `bound`. The chances differ by a share of at most bound / 2³²."""
    return Index((word * U64(bound)) >> U64(32))


@kernel
def draw_bootstrap(layout: Layout, key: np.uint64, draw: int, patients: Ints, cells: Ints) -> None:
    """Draw patients with replacement, within strata."""
    for stratum in range(len(layout.weights)):
        first, end = layout.first_patient[stratum], layout.first_patient[stratum + 1]
        size, half = Index(end - first), Index((end - first) // 2)
        position = U64(draw * len(cells) + first)
        # Each word fills half of the stratum, in a loop simple enough to be vectorised.
        front, back = patients[first:end], patients[first + half : end]
        for i in range(U64(half)):
            one, other = random_words(key, position + i)
            front[i], back[i] = first + _below(one, size), first + _below(other, size)
        if size % 2:
            back[half] = first + _below(random_words(key, position + U64(half))[0], size)
    observed = layout.cells
    for i in range(len(cells)):
        cells[i] = observed[patients[i]]


@kernel
def draw_null(
    layout: Layout, key: np.uint64, draw: int, patients: Ints, cells: Ints, scratch: Ints
) -> None:
    """Impute, permute and censor, within strata (after Wang, Lagakos and Gray 2010).

    A censored patient takes the event time of a random patient who was followed for longer, in
    either arm. A patient with an event takes a censoring time likewise, from the same arm. Going
    from the last time to the first, these are draws from the Kaplan-Meier curves. The event
    times are then shuffled, covariates attached, while the censoring times stay with their arm.
    """
    event_row, censoring_row = scratch[2], scratch[:2]
    for stratum in range(len(layout.weights)):
        first, end = layout.first_patient[stratum], layout.first_patient[stratum + 1]
        last_row = Index(layout.first_row[stratum + 1] - 1)
        seen0 = seen1 = Index(0)
        for later in range(Index(end - first)):
            patient = Index(end - later - 1)
            for_donor, for_shuffle = random_words(key, U64(draw * len(cells) + patient))
            row, arm, event = parts_of(layout.cells[patient])
            seen = seen1 if arm else seen0
            if event:
                event_row[patient] = row
                donor = _below(for_donor, seen)
                censoring_row[arm, seen] = censoring_row[arm, donor] if seen else last_row
            else:
                donor = Index(patient + 1 + _below(for_donor, later))
                event_row[patient] = event_row[donor] if later else Index(last_row + 1)
                censoring_row[arm, seen] = row
            seen0, seen1 = Index(seen0 + 1 - arm), Index(seen1 + arm)

            place = Index(patient + _below(for_shuffle, later + 1))
            patients[patient] = patients[place]
            patients[place] = patient

        for arm, (start, size) in enumerate(((first, seen0), (Index(first + seen0), seen1))):
            for i in range(size):
                member = Index(start + i)
                dies, leaves = event_row[patients[member]], censoring_row[arm, i]
                cells[member] = cell_of(min(dies, leaves), arm, dies <= leaves)
