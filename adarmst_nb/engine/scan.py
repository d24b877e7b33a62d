"""The RMST difference and its variance at every tau, in one pass over a sample's counts.

At x past a knot, the effect is a + bx and its Greenwood variance A + 2Bx + Cx². These five
coefficients are a *piece*. An event makes b, B and C jump; a and A follow by integration.
"""

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.ties import SHORT_OF
from adarmst_nb.engine.counts import arm_sizes
from adarmst_nb.engine.jit import kernel
from adarmst_nb.engine.layout import CENSORED, EVENT, Layout

Piece = tuple[float, float, float, float, float]
Rates = tuple[float, float, float]


@kernel
def empty_pieces(layout: Layout) -> Floats:
    return np.empty((len(layout.knots) - 1, 5))


@kernel
def load(pieces: Floats, knot: int | np.uint64) -> Piece:
    return pieces[knot, 0], pieces[knot, 1], pieces[knot, 2], pieces[knot, 3], pieces[knot, 4]


@kernel
def store(pieces: Floats, knot: int, piece: Piece) -> None:
    pieces[knot, 0], pieces[knot, 1], pieces[knot, 2], pieces[knot, 3], pieces[knot, 4] = piece


@kernel
def advance(piece: Piece, x: float) -> Piece:
    """The same piece, measured from a point `x` further on."""
    a, b, A, B, C = piece
    moved = B + C * x
    return a + b * x, b, A + (B + moved) * x, moved, C


@kernel
def scan(layout: Layout, counts: Ints, pieces: Floats) -> None:
    """Fill `pieces` for the weighted sum of the RMSTs of every stratum and arm."""
    for stratum in range(len(layout.weights)):
        _store_jumps(layout, counts, stratum, pieces)

    knots = layout.knots
    piece = (0.0, layout.weights.sum(), 0.0, 0.0, 0.0)
    store(pieces, 0, piece)
    for knot in range(np.uint64(1), np.uint64(len(pieces))):
        a, b, A, B, C = advance(piece, knots[knot] - knots[knot - np.uint64(1)])
        piece = (a, b + pieces[knot, 1], A, B + pieces[knot, 3], C + pieces[knot, 4])
        store(pieces, knot, piece)


@kernel
def _store_jumps(layout: Layout, counts: Ints, stratum: int, pieces: Floats) -> None:
    """Follow one stratum's two Kaplan-Meier curves, leaving each knot's jumps in its piece."""
    row_time, row_knot = layout.row_time, layout.row_knot
    first_row, end_row = layout.first_row[stratum], layout.first_row[stratum + 1]
    at_risk0, at_risk1 = arm_sizes(counts, first_row, end_row)
    arm0 = (layout.weights[stratum, 0], 0.0, 0.0)
    arm1 = (layout.weights[stratum, 1], 0.0, 0.0)
    previous = 0.0
    for row in range(first_row, end_row):
        events0, events1 = counts[row, 0, EVENT], counts[row, 1, EVENT]
        knot = row_knot[row]
        if knot:
            elapsed, previous = row_time[row] - previous, row_time[row]
            arm0, jump0 = step(arm0, elapsed, events0, at_risk0)
            arm1, jump1 = step(arm1, elapsed, events1, at_risk1)
            pieces[knot, 1] = jump0[0] + jump1[0]
            pieces[knot, 3] = jump0[1] + jump1[1]
            pieces[knot, 4] = jump0[2] + jump1[2]
        at_risk0 -= events0 + counts[row, 0, CENSORED]
        at_risk1 -= events1 + counts[row, 1, CENSORED]


@kernel
def step(arm: Rates, elapsed: float, events: int, at_risk: int) -> tuple[Rates, Rates]:
    """One arm's (b, B, C) after an event time, and their jumps there."""
    b, B, C = arm
    B += C * elapsed
    each = 1.0 / max(at_risk, 1)
    dying, surviving = events * each, (at_risk - events) * each
    # Greenwood's term times the squared survival, which is 0 when everyone at risk dies.
    new_variance = (b * b) * (dying * surviving * each)
    jump = (-b * dying, -B * dying, new_variance - C * (dying * (1.0 + surviving)))
    return (b + jump[0], B + jump[1], C + jump[2]), jump


@kernel
def evaluate(knots: Floats, pieces: Floats, taus: Floats) -> Floats:
    """The piece at each tau: columns 0 and 2 are the effect and its variance."""
    found = np.empty((len(taus), 5))
    for i, tau in enumerate(taus):
        store(found, i, piece_at(knots, pieces, tau))
    return found


@kernel
def piece_at(knots: Floats, pieces: Floats, tau: float) -> Piece:
    """The piece that leads up to `tau`, measured from there."""
    knot = knot_before(knots, tau * SHORT_OF)
    return advance(load(pieces, knot), tau - knots[knot])


@kernel
def knot_before(knots: Floats, tau: float) -> int:
    """The last knot at or before `tau`. np.searchsorted would double the time to compile."""
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= tau else (low, middle)
    return low
