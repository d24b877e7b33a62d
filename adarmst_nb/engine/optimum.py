"""The tau that maximises the penalised criterion, found exactly from the pieces of the scan."""

from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.times import TIE_TOLERANCE, reaches
from adarmst_nb.engine.jit import allocating_part, part
from adarmst_nb.engine.lanes import Lane, Values, aligned, any_lane, read, spread, where, write
from adarmst_nb.engine.scan import Piece, advance, knot_before, load, piece_at

#: The coefficients of a polynomial, from the constant up.
Quintic = tuple[float, float, float, float, float, float]

#: Criteria this close, relatively, are equal, and the tau nearest the guess wins.
EQUAL_CRITERIA = 1e-11
# A root is found to this relative precision.
_PRECISION = 1e-14

# The rows of `Bounds.totals`.
_LOW, _HIGH, _REACHED, _PEAK, _FIRST, _LAST = range(6)


class Objective(NamedTuple):
    """The aim: to maximise effect² / (n variance) − penalty (tau − guess)² from low to high."""

    low: float
    high: float
    penalty: float
    guess: float
    #: This is 0 if either sign counts. With +1 or −1, an effect of the other sign is negative.
    direction: float
    n: float


class Optimum(NamedTuple):
    """The best tau of a sample. If none is estimable, it is NaN with criteria of minus infinity."""

    tau: float
    effect: float
    variance: float
    criterion: float
    #: The maximum of the criterion without its penalty, wherever that lies.
    peak: float


class Bounds(NamedTuple):
    """What the search over a range works out for each lane."""

    #: No tau on the piece has a higher penalised criterion.
    of_pieces: Floats
    #: The ends of the range, the best penalised criterion so far, the unpenalised peak, and the
    #: first and the last piece that could do better.
    totals: Floats
    #: The space for the roots of one quintic.
    roots: Floats


@part
def criterion(effect: Values, variance: Values, objective: Objective) -> Values:
    """Return the unpenalised criterion."""
    signed = abs(effect) if objective.direction == 0.0 else objective.direction * effect
    return where(variance > 0.0, signed * abs(effect) / (objective.n * variance), -np.inf)


@part
def penalty(tau: Values, objective: Objective) -> Values:
    distance = tau - objective.guess
    return objective.penalty * (distance * distance)


def criteria(taus: Floats, effects: Floats, variances: Floats, objective: Objective) -> Floats:
    """Return two rows: the criterion at each tau, without its penalty and with it."""
    with np.errstate(all="ignore"):
        values = criterion(effects, variances, objective)
        return np.array([values, values - penalty(taus, objective)])


@part
def best_on_grid(
    knots: Floats, pieces: Floats, lane: int, limit: float, objective: Objective, grid: Floats
) -> Optimum:
    best = Optimum(np.nan, np.nan, np.nan, -np.inf, -np.inf)
    for tau in grid:
        if reaches(limit, tau):
            best = _better(best, piece_at(knots, pieces, lane, tau), tau, objective)
    return best


@part
def _better(best: Optimum, piece: Piece, tau: float, objective: Objective) -> Optimum:
    """Return `best`, or the point where `piece` starts if that beats it."""
    effect, variance = piece[0], piece[2]
    unpenalised = criterion(effect, variance, objective)
    value, peak = unpenalised - penalty(tau, objective), max(best.peak, unpenalised)
    margin = EQUAL_CRITERIA * abs(value)
    nearer = abs(tau - objective.guess) < abs(best.tau - objective.guess)
    if value - margin > best.criterion or (value + margin >= best.criterion and nearer):
        return Optimum(tau, effect, variance, value, peak)
    return Optimum(best.tau, best.effect, best.variance, best.criterion, peak)


# The search over a whole range: `set_range`, then `bound`, and then `best_in_range`


@allocating_part
def empty_bounds(pieces: Floats) -> Bounds:
    width = pieces.shape[2]
    return Bounds(
        aligned(len(pieces) * width).reshape(-1, width), np.zeros((6, width)), np.empty(5)
    )


@part
def set_range(
    knots: Floats, pieces: Floats, lane: int, limit: float, objective: Objective, bounds: Bounds
) -> None:
    """Record the taus that a lane's sample can estimate. If there are none, low is above high."""
    high = max(min(objective.high, limit), objective.low)
    # The variance is 0 up to and at the first informative event, so start just after it.
    first = 0
    while first < len(pieces) and pieces[first, 4, lane] <= 0.0:
        first += 1
    low = max(objective.low, knots[first] + TIE_TOLERANCE * high)
    if low > high or not reaches(limit, objective.low):
        low, high, at_low = np.inf, -np.inf, -np.inf
    else:
        knot = knot_before(knots, low)
        piece = advance(load(pieces, knot, lane), low - knots[knot])
        at_low = criterion(piece[0], piece[2], objective)
    totals = bounds.totals
    totals[_LOW, lane], totals[_HIGH, lane], totals[_PEAK, lane] = low, high, at_low


@part
def bound(knots: Floats, pieces: Floats, lanes: Lane, objective: Objective, bounds: Bounds) -> None:
    """Bound the criterion on each piece, and find the best value at the ends of the pieces."""
    totals, each = bounds.totals, bounds.of_pieces
    earliest, latest = np.inf, -np.inf
    for lane in range(totals.shape[1]):
        earliest, latest = min(earliest, totals[_LOW, lane]), max(latest, totals[_HIGH, lane])

    low, high = read(totals, (_LOW,), lanes), read(totals, (_HIGH,), lanes)
    at_left = peak = read(totals, (_PEAK,), lanes)
    reached, left, one = at_left - penalty(low, objective), low, np.uint64(1)
    first, end = knot_before(knots, earliest), knot_before(knots, latest) + 1
    for knot in range(np.uint64(first), np.uint64(end)):
        # Outside its own range, a lane stays at the nearer end of it.
        is_within = (low < knots[knot + one]) & (high >= knots[knot])
        right = min(max(low, knots[knot + one]), high)
        piece = load(pieces, knot, lanes)
        moved = advance(piece, right - knots[knot])
        at_right = where(is_within, criterion(moved[0], moved[2], objective), at_left)
        most = max(at_left, at_right)
        turns = is_within & (_turn(piece) * _turn(moved) < 0.0)
        if any_lane(turns):
            turned = _at_turning_point(piece, left - knots[knot], objective)
            most = where(turns, max(most, turned), most)
        nearest = min(max(left, objective.guess), right)
        write(each, (knot,), lanes, where(is_within, most - penalty(nearest, objective), np.nan))
        reached = max(reached, at_right - penalty(right, objective))
        peak = max(peak, most)
        at_left, left = at_right, right

    # Only the few pieces whose bound reaches that value can hold the optimum.
    reached = reached - EQUAL_CRITERIA * abs(reached)
    first_kept, last_kept = spread(len(knots), lanes), spread(0, lanes)
    for knot in range(np.uint64(first), np.uint64(end)):
        is_kept = read(each, (knot,), lanes) >= reached
        if any_lane(is_kept):
            first_kept = where(is_kept, min(first_kept, float(knot)), first_kept)
            last_kept = where(is_kept, knot, last_kept)
    write(totals, (_FIRST,), lanes, first_kept)
    write(totals, (_LAST,), lanes, last_kept)
    write(totals, (_REACHED,), lanes, reached)
    write(totals, (_PEAK,), lanes, peak)


@part
def best_in_range(
    knots: Floats, pieces: Floats, lane: int, objective: Objective, bounds: Bounds
) -> Optimum:
    """Return a lane's optimum, searching only the pieces that `bound` has kept."""
    totals, each = bounds.totals, bounds.of_pieces
    low, high, reached = totals[_LOW, lane], totals[_HIGH, lane], totals[_REACHED, lane]
    best = Optimum(np.nan, np.nan, np.nan, -np.inf, totals[_PEAK, lane])
    for knot in range(np.uint64(totals[_FIRST, lane]), np.uint64(totals[_LAST, lane] + 1.0)):
        if read(each, (knot,), lane) >= reached:
            left, right = max(knots[knot], low), min(knots[knot + np.uint64(1)], high)
            piece = advance(load(pieces, knot, lane), left - knots[knot])
            best = _best_on_piece(best, piece, left, right, objective, bounds.roots)
    return best


@part
def _turn(piece: Piece) -> Values:
    """Return bV − κV′/2 at the start of a piece. It is linear in tau, and 0 where z turns."""
    a, b, A, B, _ = piece
    return b * A - a * B


@part
def _at_turning_point(piece: Piece, from_x: Values, objective: Objective) -> Values:
    a, b, _, B, C = piece
    x = _turn(piece) / (a * C - b * B)
    turned = advance(piece, x)
    return where((from_x < x) & (x < np.inf), criterion(turned[0], turned[2], objective), -np.inf)


@part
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
        if _may_have_root(slope):
            for i in range(_find_roots(slope, roots)):
                x = roots[i] * width
                best = _better(best, advance(piece, x), left + x, objective)
    return best


@part
def _slope_polynomial(
    piece: Piece, left: float, width: float, sign: float, objective: Objective
) -> Quintic:
    """Return the derivative of sign × κ²/(nV) less the penalty, times nV²/2, in u = x / width."""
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


# The roots of a quintic between 0 and 1


@part
def _may_have_root(p: Quintic) -> bool:
    """Tell whether the other terms are large enough to cancel the constant."""
    rise = max(p[1], 0.0) + max(p[2], 0.0) + max(p[3], 0.0) + max(p[4], 0.0) + max(p[5], 0.0)
    fall = min(p[1], 0.0) + min(p[2], 0.0) + min(p[3], 0.0) + min(p[4], 0.0) + min(p[5], 0.0)
    return p[0] + fall <= 0.0 <= p[0] + rise


@part
def _find_roots(p: Quintic, roots: Floats) -> int:
    """Put the points where `p` changes sign in `roots`, in order, and return how many.

    A polynomial is monotone between the roots of its derivative, so the roots of each
    derivative, from the fourth down, bracket those of the next.
    """
    n_roots = 0
    for order in range(4, -1, -1):
        q = p
        for _ in range(order):
            q = _derivative(q)
        n_brackets, n_roots, left = n_roots + 1, 0, 0.0
        for bracket in range(n_brackets):
            right = roots[bracket] if bracket < n_brackets - 1 else 1.0
            if (_value(q, left) < 0.0) != (_value(q, right) < 0.0):
                roots[n_roots] = _bracketed_root(q, left, right)
                n_roots += 1
            left = right
    return n_roots


@part
def _value(p: Quintic, u: float) -> float:
    return p[0] + u * (p[1] + u * (p[2] + u * (p[3] + u * (p[4] + u * p[5]))))


@part
def _derivative(p: Quintic) -> Quintic:
    return p[1], 2.0 * p[2], 3.0 * p[3], 4.0 * p[4], 5.0 * p[5], 0.0


@part
def _bracketed_root(p: Quintic, left: float, right: float) -> float:
    """Find a root by Newton's method, with bisection whenever a step would leave the bracket."""
    slope, rising = _derivative(p), _value(p, left) < 0.0
    u = 0.5 * (left + right)
    for _ in range(200):
        value = _value(p, u)
        left, right = (u, right) if (value < 0.0) == rising else (left, u)
        step = value / _value(slope, u)
        if abs(step) <= _PRECISION * u or right - left <= _PRECISION * u:
            break
        u = u - step if left < u - step < right else 0.5 * (left + right)
    return u
