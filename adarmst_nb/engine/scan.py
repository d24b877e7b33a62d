"""The RMST difference and its variance at every tau, in one pass over a sample's counts.

At x past a knot, the effect is a + bx and its Greenwood variance A + 2Bx + Cx². These five
coefficients are a *piece*. An event makes b, B and C jump; a and A follow by integration.
"""

from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.times import SHORT_OF
from adarmst_nb.engine.counts import arm_sizes
from adarmst_nb.engine.jit import allocating_part, part
from adarmst_nb.engine.lanes import (
    Lane,
    Values,
    aligned,
    read,
    read_counts,
    spread,
    where,
    with_lane,
    write,
)
from adarmst_nb.engine.layout import CENSORED, EVENT, Layout

Piece = tuple[Values, Values, Values, Values, Values]
Rates = tuple[Values, Values, Values]

# A window's variance is a difference, so what is below this share of its terms is rounding error.
_ROUNDING = 1e-11


@allocating_part
def empty_pieces(layout: Layout, n_lanes: int) -> Floats:
    size = len(layout.knots) - 1
    return aligned(size * 5 * n_lanes).reshape(size, 5, n_lanes)


@part
def load(pieces: Floats, knot: int | np.uint64, lane: Lane) -> Piece:
    a, b = read(pieces, (knot, 0), lane), read(pieces, (knot, 1), lane)
    A, B = read(pieces, (knot, 2), lane), read(pieces, (knot, 3), lane)
    return a, b, A, B, read(pieces, (knot, 4), lane)


@part
def store(pieces: Floats, knot: int | np.uint64, lane: Lane, piece: Piece) -> None:
    for i in range(5):
        write(pieces, (knot, i), lane, piece[i])


@part
def advance(piece: Piece, x: Values) -> Piece:
    """Return the same piece, measured from a point `x` further on."""
    a, b, A, B, C = piece
    moved = B + C * x
    return a + b * x, b, A + (B + moved) * x, moved, C


@part
def piece_at(knots: Floats, pieces: Floats, lane: int, tau: float) -> Piece:
    """Return the piece that leads up to `tau`, measured from there."""
    knot = knot_before(knots, tau * SHORT_OF)
    return advance(load(pieces, knot, lane), tau - knots[knot])


@part
def knot_before(knots: Floats, tau: float) -> int:
    """Return the last knot at or before `tau`. np.searchsorted would double the time to compile."""
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= tau else (low, middle)
    return low


@part
def scan(layout: Layout, counts: Ints, lanes: Lane, pieces: Floats) -> None:
    """Fill `pieces` for the weighted sum of the RMSTs of every stratum and arm."""
    slope = 0.0
    for stratum in range(len(layout.weights)):
        slope += layout.weights[stratum, 0] + layout.weights[stratum, 1]
    zero = spread(0.0, lanes)
    piece = (zero, spread(slope, lanes), zero, zero, zero)
    store(pieces, np.uint64(0), lanes, piece)
    for stratum in range(len(layout.weights)):
        _follow_stratum(layout, counts, stratum, lanes, pieces)
    if len(layout.weights) > 1:
        knots = layout.knots
        for knot in range(np.uint64(1), np.uint64(len(pieces))):
            _, b, _, B, C = load(pieces, knot, lanes)
            piece = _after_jump(piece, knots[knot] - knots[knot - np.uint64(1)], (b, B, C))
            store(pieces, knot, lanes, piece)


@part
def _follow_stratum(
    layout: Layout, counts: Ints, stratum: int, lanes: Lane, pieces: Floats
) -> None:
    """Follow two Kaplan-Meier curves. With other strata, a knot's piece holds only its jumps."""
    row_time, row_knot, is_alone = layout.row_time, layout.row_knot, len(layout.weights) == 1
    piece, zero, previous = load(pieces, np.uint64(0), lanes), spread(0.0, lanes), 0.0
    arm0 = (spread(layout.weights[stratum, 0], lanes), zero, zero)
    arm1 = (spread(layout.weights[stratum, 1], lanes), zero, zero)
    first_row, end_row = layout.first_row[stratum], layout.first_row[stratum + 1]
    at_risk0 = at_risk1 = zero
    for lane in range(len(counts)):
        size0, size1 = arm_sizes(counts[lane], first_row, end_row)
        at_risk0, at_risk1 = with_lane(at_risk0, lane, size0), with_lane(at_risk1, lane, size1)
    for row in range(first_row, end_row):
        censored0, events0, censored1, events1 = read_counts(counts, row, lanes)
        knot = np.uint64(row_knot[row])
        if knot > 0:
            elapsed, previous = row_time[row] - previous, row_time[row]
            arm0, jump0 = _after_events(arm0, elapsed, events0, at_risk0)
            arm1, jump1 = _after_events(arm1, elapsed, events1, at_risk1)
            b, B, C = jump0[0] + jump1[0], jump0[1] + jump1[1], jump0[2] + jump1[2]
            piece = _after_jump(piece, elapsed, (b, B, C))
            store(pieces, knot, lanes, piece if is_alone else (zero, b, zero, B, C))
        at_risk0, at_risk1 = at_risk0 - (events0 + censored0), at_risk1 - (events1 + censored1)


@part
def _after_jump(piece: Piece, elapsed: float, jump: Rates) -> Piece:
    a, b, A, B, C = advance(piece, elapsed)
    return a, b + jump[0], A, B + jump[1], C + jump[2]


@part
def _after_events(
    arm: Rates, elapsed: float, events: Values, at_risk: Values
) -> tuple[Rates, Rates]:
    """Return one arm's (b, B, C) after an event time, and their jumps there."""
    b, B, C = arm
    B = B + C * elapsed
    each = 1.0 / max(at_risk, 1.0)
    dying, surviving = events * each, (at_risk - events) * each
    # Greenwood's term times the squared survival, which is 0 when everyone at risk dies.
    new_variance = (b * b) * (dying * surviving * each)
    jump = (-b * dying, -B * dying, new_variance - C * (dying * (1.0 + surviving)))
    return (b + jump[0], B + jump[1], C + jump[2]), jump


# The RMST differences at a few times, and their covariance, also in one pass
#
# Within one curve, the RMST at s has the covariance A + (B / b)(a(t) − a) with that at a later t,
# where a, b, A and B are that curve's own piece at s. Curves are independent, so theirs add up.


@allocating_part
def moments(layout: Layout, counts: Ints, times: Floats) -> tuple[Floats, Floats]:
    """Return the unadjusted effects at increasing times, and their covariance's upper triangle."""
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
    """Return the effect and its variance between two times. Trials may run along a last axis."""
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
    """Return one curve's piece just after its next event time."""
    a, _, A, _, _ = advance(piece, elapsed)
    rates = piece[1], piece[3], piece[4]
    (b, B, C), _ = _after_events(rates, elapsed, float(events), float(at_risk))
    return a, b, A, B, C
