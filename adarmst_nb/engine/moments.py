"""The RMST differences at a few times, and their covariance, in one pass over a sample's counts.

Within one curve, the RMST at s has the covariance A + (B / b)(a(t) − a) with that at a later t,
where a, b, A and B are that curve's own piece at s. Curves are independent, so theirs add up.
"""

from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.ties import SHORT_OF
from adarmst_nb.engine.counts import arm_sizes
from adarmst_nb.engine.jit import allocating_part, part
from adarmst_nb.engine.lanes import where
from adarmst_nb.engine.layout import CENSORED, EVENT, Layout
from adarmst_nb.engine.scan import Piece, advance, load, step, store

# A window's variance is a difference, so what is below this share of its terms is rounding error.
_ROUNDING = 1e-11


@allocating_part
def moments(layout: Layout, counts: Ints, times: Floats) -> tuple[Floats, Floats]:
    """The unadjusted effects at increasing times, and the upper triangle of their covariance."""
    effects, covariance = np.zeros(len(times)), np.zeros((len(times), len(times)))
    curves = np.empty((len(times), 5, 2))  # with a lane for each arm
    for stratum in range(len(layout.weights)):
        _follow(layout, counts, stratum, times, curves)
        for arm in range(2):
            for i in range(len(times)):
                a, b, A, B, _ = load(curves, i, arm)
                effects[i] += a
                slope = B / b if b != 0.0 else 0.0
                for j in range(i, len(times)):
                    covariance[i, j] += A + slope * (curves[j, 0, arm] - a)
    return effects, covariance


@part
def between(effects: Floats, covariance: Floats, start: Any, end: Any) -> tuple[Any, Any]:
    """The effect and its variance between two of the times. Trials may run along a last axis."""
    terms = covariance[start, start] + covariance[end, end]
    variance = terms - 2.0 * covariance[start, end]
    return effects[end] - effects[start], where(variance > _ROUNDING * abs(terms), variance, 0.0)


@part
def _follow(layout: Layout, counts: Ints, stratum: int, times: Floats, curves: Floats) -> None:
    """Store the piece of each of one stratum's curves at each time."""
    row_time, row_knot = layout.row_time, layout.row_knot
    row, end_row = np.uint64(layout.first_row[stratum]), np.uint64(layout.first_row[stratum + 1])
    at_risk0, at_risk1 = arm_sizes(counts, layout.first_row[stratum], layout.first_row[stratum + 1])
    arm0 = (0.0, layout.weights[stratum, 0], 0.0, 0.0, 0.0)
    arm1 = (0.0, layout.weights[stratum, 1], 0.0, 0.0, 0.0)
    previous = 0.0
    for i, time in enumerate(times):
        while row < end_row and row_time[row] < time * SHORT_OF:
            events0, events1 = counts[row, 0, EVENT], counts[row, 1, EVENT]
            if row_knot[row]:
                elapsed, previous = row_time[row] - previous, row_time[row]
                arm0 = _after(arm0, elapsed, events0, at_risk0)
                arm1 = _after(arm1, elapsed, events1, at_risk1)
            at_risk0 -= events0 + counts[row, 0, CENSORED]
            at_risk1 -= events1 + counts[row, 1, CENSORED]
            row += np.uint64(1)
        store(curves, i, 0, advance(arm0, time - previous))
        store(curves, i, 1, advance(arm1, time - previous))


@part
def _after(piece: Piece, elapsed: float, events: int, at_risk: int) -> Piece:
    """One curve's piece just after its next event time."""
    a, _, A, _, _ = advance(piece, elapsed)
    (b, B, C), _ = step((piece[1], piece[3], piece[4]), elapsed, float(events), float(at_risk))
    return a, b, A, B, C
