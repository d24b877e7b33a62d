"""The tau that maximises the penalised criterion, found exactly from the pieces of the scan."""

from typing import NamedTuple, TypeVar

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.engine.jit import kernel
from adarmst_nb.engine.roots import Quintic, find_roots, may_have_root
from adarmst_nb.engine.scan import Piece, advance, knot_before, load, piece_at

#: Criteria this close, relatively, are equal, and the tau nearest the guess wins.
EQUAL_CRITERIA = 1e-11

Taus = TypeVar("Taus", float, Floats)


class Objective(NamedTuple):
    """Maximise effect² / (n variance) − penalty (tau − guess)² for tau from low to high."""

    low: float
    high: float
    penalty: float
    guess: float
    #: 0 for either sign. With +1 or −1, an effect of the other sign counts as negative.
    direction: float
    n: float


class Optimum(NamedTuple):
    """All NaN, with criteria of minus infinity, if no tau is estimable."""

    tau: float
    effect: float
    variance: float
    criterion: float
    #: The maximum of the criterion without its penalty, wherever that lies.
    peak: float


@kernel
def criterion(effect: float, variance: float, objective: Objective) -> float:
    """The unpenalised criterion."""
    signed = abs(effect) if objective.direction == 0.0 else objective.direction * effect
    return signed * abs(effect) / (objective.n * variance) if variance > 0.0 else -np.inf


@kernel
def penalty(tau: Taus, objective: Objective) -> Taus:
    return objective.penalty * (tau - objective.guess) ** 2


@kernel
def criteria(taus: Floats, effects: Floats, variances: Floats, objective: Objective) -> Floats:
    """Two rows: the criterion at each tau, without its penalty and with it."""
    values = np.empty((2, len(taus)))
    for i, tau in enumerate(taus):
        values[0, i] = criterion(effects[i], variances[i], objective)
        values[1, i] = values[0, i] - penalty(tau, objective)
    return values


@kernel
def empty_scratch(pieces: Floats) -> Floats:
    return np.empty(len(pieces) + 5)  # a bound for each piece, and the roots of one quintic


@kernel
def maximise(
    knots: Floats, pieces: Floats, limit: float, objective: Objective, grid: Floats, scratch: Floats
) -> Optimum:
    """The optimum over `grid`, or over the whole range if the grid is empty."""
    best = Optimum(np.nan, np.nan, np.nan, -np.inf, -np.inf)
    reach = limit * (1.0 + TIE_TOLERANCE)
    for tau in grid:
        if tau <= reach:
            best = _better(best, piece_at(knots, pieces, tau), tau, objective)
    if len(grid) or objective.low > reach:
        return best

    high = max(min(objective.high, limit), objective.low)
    # The variance is 0 up to and at the first informative event, so start just after it.
    first = 0
    while first < len(pieces) and pieces[first, 4] <= 0.0:
        first += 1
    low = max(objective.low, knots[first] + TIE_TOLERANCE * high)
    return _over_range(knots, pieces, low, high, objective, scratch) if low <= high else best


@kernel
def _over_range(
    knots: Floats, pieces: Floats, low: float, high: float, objective: Objective, scratch: Floats
) -> Optimum:
    first, end = np.uint64(knot_before(knots, low)), np.uint64(knot_before(knots, high) + 1)
    one = np.uint64(1)

    # Bound the criterion on each piece, and find the best value at the ends of the pieces.
    piece = advance(load(pieces, first), low - knots[first])
    at_left = peak = criterion(piece[0], piece[2], objective)
    reached, left = at_left - penalty(low, objective), low
    for knot in range(first, end):
        right = min(knots[knot + one], high)
        piece = load(pieces, knot)
        moved = advance(piece, right - knots[knot])
        at_right = criterion(moved[0], moved[2], objective)
        most = max(at_left, at_right)
        if _turn(piece) * _turn(moved) < 0.0:
            most = max(most, _at_turning_point(piece, left - knots[knot], objective))
        scratch[knot] = most - penalty(min(max(objective.guess, left), right), objective)
        reached = max(reached, at_right - penalty(right, objective))
        peak = max(peak, most)
        at_left, left = at_right, right

    # Only the few pieces whose bound reaches that value can hold the optimum.
    best = Optimum(np.nan, np.nan, np.nan, -np.inf, peak)
    reached -= EQUAL_CRITERIA * abs(reached)
    roots = scratch[len(pieces) :]
    for knot in range(first, end):
        if scratch[knot] >= reached:
            left, right = max(knots[knot], low), min(knots[knot + one], high)
            piece = advance(load(pieces, knot), left - knots[knot])
            best = _best_on_piece(best, piece, left, right, objective, roots)
    return best


@kernel
def _turn(piece: Piece) -> float:
    """bV − κV′/2 at the start of a piece. It is linear in tau, and 0 where z turns."""
    a, b, A, B, _ = piece
    return b * A - a * B


@kernel
def _at_turning_point(piece: Piece, from_x: float, objective: Objective) -> float:
    a, b, _, B, C = piece
    x = _turn(piece) / (a * C - b * B)
    if not from_x < x < np.inf:
        return -np.inf
    turned = advance(piece, x)
    return criterion(turned[0], turned[2], objective)


@kernel
def _best_on_piece(
    best: Optimum, piece: Piece, left: float, right: float, objective: Objective, roots: Floats
) -> Optimum:
    """Try a piece's ends, the guess, and every stationary point between them."""
    width = right - left
    best = _better(best, piece, left, objective)
    best = _better(best, advance(piece, width), right, objective)
    if left < objective.guess < right:
        best = _better(best, advance(piece, objective.guess - left), objective.guess, objective)

    direction, ends = objective.direction, (piece[0], piece[0] + piece[1] * width)
    goes_wrong_way = min(direction * ends[0], direction * ends[1]) < 0.0
    for branch in range(2 if goes_wrong_way else 1):
        slope = _slope_polynomial(piece, left, width, 1.0 - 2.0 * branch, objective)
        if may_have_root(slope):
            for i in range(find_roots(slope, roots)):
                x = roots[i] * width
                best = _better(best, advance(piece, x), left + x, objective)
    return best


@kernel
def _slope_polynomial(
    piece: Piece, left: float, width: float, sign: float, objective: Objective
) -> Quintic:
    """The derivative of sign × κ²/(nV) less the penalty, times nV²/2, in u = x / width."""
    a, b, A, B, C = piece
    k0, k1 = sign * a, sign * b * width
    t0, t1 = _turn(piece), (b * B - a * C) * width
    v0, v1, v2 = A, 2.0 * B * width, C * width * width
    s0, s1, s2, s3, s4 = v0 * v0, 2.0 * v0 * v1, v1 * v1 + 2.0 * v0 * v2, 2.0 * v1 * v2, v2 * v2
    pull = objective.n * objective.penalty
    p0, p1 = pull * (left - objective.guess), pull * width
    return (
        k0 * t0 - p0 * s0,
        k0 * t1 + k1 * t0 - p0 * s1 - p1 * s0,
        k1 * t1 - p0 * s2 - p1 * s1,
        -p0 * s3 - p1 * s2,
        -p0 * s4 - p1 * s3,
        -p1 * s4,
    )


@kernel
def _better(best: Optimum, piece: Piece, tau: float, objective: Objective) -> Optimum:
    """`best`, or the point where `piece` starts if that beats it."""
    effect, variance = piece[0], piece[2]
    unpenalised = criterion(effect, variance, objective)
    value, peak = unpenalised - penalty(tau, objective), max(best.peak, unpenalised)
    margin = EQUAL_CRITERIA * abs(value)
    nearer = abs(tau - objective.guess) < abs(best.tau - objective.guess)
    if value - margin > best.criterion or (value + margin >= best.criterion and nearer):
        return Optimum(tau, effect, variance, value, peak)
    return Optimum(best.tau, best.effect, best.variance, best.criterion, peak)
