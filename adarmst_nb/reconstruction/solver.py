"""The patients who best fit one arm's curve, and who meet its published counts exactly.

They are found in four steps:

1. List the falls of the curve, which are the times at which it may have events.
2. Work out when patients were probably censored, in fractions of patients.
3. Choose whole numbers of events and of censored patients at each fall, by dynamic programming.
4. Give each patient a time.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.engine.jit import kernel
from adarmst_nb.reconstruction.counts import Counts
from adarmst_nb.reconstruction.curve import CLICK_ERROR, Curve

#: More falls than this are finer than any figure, and are merged to bound the work.
_MAX_FALLS = 20_000
#: The expected censoring is worked out at this many evenly spaced times, among others.
_GRID_POINTS = 2_000

#: A positive tilt moves censoring later. At this one, nearly all of it is at an interval's end.
_STEEPEST_TILT = 10.0
#: With only n published, the depths of the steps choose among these tilts.
_TILTS = (-1.0, 0.0, 0.7, 1.4, 2.0, 3.0, 5.0)
#: Staggered entry censors late, so a late tilt is the usual one.
_USUAL_TILT = 1.4

#: The corridor of the search reaches this many events, and censored patients, to each side.
_REACH = 8
_WIDTH = 2 * _REACH + 1
#: A path that ends up near the corridor's wall gets a new corridor, but only so many times.
_MOST_PASSES = 4

#: A time "just before" another is less by this share of it, which is too much to count as a tie.
_JUST_BEFORE = 1e-6


def fit_patients(
    curve: Curve, counts: Counts, marks: Floats, rng: np.random.Generator | None = None
) -> tuple[Floats, Bools]:
    """Return each patient's time, in order, and whether it is an event.

    With `rng`, whatever the figure leaves unknown is drawn at random.
    """
    falls = _find_falls(curve, counts.n, rng)
    model = _CensoringModel(curve, falls, counts, marks, rng)
    if counts.events is not None:
        tilts: tuple[float, ...] = (model.tilt_for(counts.events),)
    else:
        tilts = (0.0,) if len(counts.times) > 1 else _TILTS
    candidates = []
    for tilt in tilts:
        expectation = model.expectation(tilt)
        costs = _costs(curve, falls, counts, marks, expectation)
        path, cost = _best_path(costs, expectation, counts)
        # Gumbel noise on a negative log-likelihood picks each tilt as often as it is plausible.
        cost += (tilt - _USUAL_TILT) ** 2 / 4 - (0.0 if rng is None else rng.gumbel())
        candidates.append((cost, path, expectation))
    _, path, expectation = min(candidates, key=lambda candidate: candidate[0])
    return _place_patients(path, falls, counts, expectation, curve.end, rng)


# Step 1: the falls of the curve.


class _Falls(NamedTuple):
    """The places where a curve falls, in order of time. Each array has one entry for each."""

    time: Floats
    #: The fall is known to lie between these two times.
    earliest: Floats
    latest: Floats
    #: The survival after the fall, and the distance that the curve came down to it.
    level: Floats
    depth: Floats
    #: The number of points that measure the level, up to two.
    weight: Floats
    #: The error that the level may have beyond click error.
    doubt: Floats


def _find_falls(curve: Curve, n: int, rng: np.random.Generator | None) -> _Falls:
    """Return the falls of a curve of `n` patients. With `rng`, their times are drawn at random."""
    x, y = curve.time, curve.survival
    foot = np.flatnonzero(np.diff(y) < 0) + 1
    weight = np.minimum(np.diff(foot, append=len(x)), 2.0)
    top = foot - 1
    earliest, latest = x[top if curve.join == "lines" else foot], x[foot]
    falls = _Falls(
        time=(earliest + latest) / 2,
        earliest=earliest,
        latest=latest,
        level=y[foot],
        depth=y[top] - y[foot],
        weight=weight,
        doubt=_edge_doubt(curve, x[foot], y[foot]),
    )
    return _merged(_divided(falls, n, 2 * CLICK_ERROR * curve.end, rng))


def _edge_doubt(curve: Curve, time: Floats, level: Floats) -> Floats:
    """Return how far each point may be from a step's foot, by lying part of the way down an edge.

    That is 0 where the curve is flat on either side of the point.
    """
    reach = CLICK_ERROR * curve.end
    if curve.join == "steps":
        return np.zeros_like(level)
    return np.minimum(curve.before(time - reach) - level, level - curve.before(time + reach))


def _divided(falls: _Falls, n: int, narrowest: float, rng: np.random.Generator | None) -> _Falls:
    """Divide each long slope into about one fall for each event that it may hide."""
    width = falls.latest - falls.earliest
    parts = np.clip(np.minimum(falls.depth * n, width / narrowest).round(), 1, None).astype(int)
    whole = _Falls(*(np.repeat(column, parts) for column in falls))
    to_come = np.repeat(parts.cumsum(), parts) - 1 - np.arange(parts.sum())
    share = 1 / np.repeat(parts, parts)
    progress = 1 - (to_come + 0.5) * share
    if rng is not None:
        slope = np.repeat(np.arange(len(parts)), parts)
        progress = np.sort(slope + rng.random(len(slope))) - slope
    return whole._replace(
        time=whole.earliest + progress * (whole.latest - whole.earliest),
        level=whole.level + to_come * share * whole.depth,
        depth=share * whole.depth,
        doubt=np.where(to_come > 0, whole.depth / 4, whole.doubt),
    )


def _merged(falls: _Falls) -> _Falls:
    """Make one fall of those that come at the same time."""
    last = np.flatnonzero(np.diff(falls.time, append=np.inf) > 0)
    if len(last) > _MAX_FALLS:
        last = last[np.linspace(0, len(last) - 1, _MAX_FALLS).round().astype(int)]
    kept = _Falls(*(column[last] for column in falls))
    return kept._replace(depth=-np.diff(kept.level, prepend=1.0))


# Step 2: the expected censoring.


@dataclass(frozen=True, eq=False)
class _Expectation:
    """The expected course of an arm, in fractions of patients."""

    grid: Floats
    #: The number of patients censored before each time of the grid.
    censored: Floats
    #: The number of events at each fall of the curve.
    events: Floats

    def censored_before(self, time: Floats) -> Floats:
        return np.interp(time, self.grid, self.censored)

    def time_of_censoring(self, count: Floats) -> Floats:
        """Return the time by which `count` patients have been censored."""
        return np.interp(count, self.censored, self.grid)


class _CensoringModel:
    """The ways in which censoring may run between the times of the risk table.

    Of n patients, n S(t) G(t) are at risk at time t, where S is the survival curve and G is the
    chance of being uncensored. The risk table therefore gives G at its own times. Between them G
    follows the censoring marks, or else a smooth curve, which is tilted early or late until the
    total of events comes right.

    With `rng`, the censored times are drawn at random instead of being evenly spread.
    """

    def __init__(
        self,
        curve: Curve,
        falls: _Falls,
        counts: Counts,
        marks: Floats,
        rng: np.random.Generator | None,
    ) -> None:
        self._falls, self._counts = falls, counts
        knots, self._uncensored = _censoring_curve(curve, counts)
        even = np.linspace(0, knots[-1], _GRID_POINTS)
        just_after_marks = marks + 1e-12 * knots[-1]
        self._grid = np.unique(np.concatenate([even, knots, falls.time, marks, just_after_marks]))
        self._survival = curve.before(self._grid)
        self._interval = np.searchsorted(knots[1:-1], self._grid, side="right")

        # Each mark stands for at least one censored patient, who takes this much from G.
        marked = np.bincount(np.searchsorted(self._grid, marks), minlength=len(self._grid))
        taken = marked / np.maximum(counts.n * self._survival, 1e-9)
        left = self._uncensored[-2] - taken[self._interval == len(knots) - 2].sum()
        self._uncensored[-1] = np.clip(left, 0, self._uncensored[-1])

        smooth = scipy.interpolate.PchipInterpolator(knots, self._uncensored)(
            np.minimum(self._grid, knots[-1])
        )
        # Each time of the grid gets three shares of its interval's censoring: what the marks have
        # shown so far, what has no mark of its own, and how much of the latter is over.
        self._marked, self._unmarked, self._progress = np.zeros((3, len(self._grid)))
        for k, loss in enumerate(-np.diff(self._uncensored)):
            inside = self._interval == k
            if loss <= 1e-9 or not inside.any():
                continue
            shares = taken[inside] / max(loss, taken[inside].sum())
            self._marked[inside] = np.cumsum(shares) - shares
            self._unmarked[inside] = unmarked = max(1 - shares.sum(), 0.0)
            progress = np.clip((self._uncensored[k] - smooth[inside]) / loss, 0, 1)
            if unmarked < 0.5:  # the user has marked all that show, so the rest hide behind them
                progress = self._marked[inside] / shares.sum()
            if rng is not None:
                patients = unmarked * loss * counts.n * self._survival[inside].mean()
                draws = np.sort(rng.random(max(round(patients), 1)))
                progress = np.searchsorted(draws, progress) / len(draws)
            self._progress[inside] = progress

    def expectation(self, tilt: float) -> _Expectation:
        """Return the arm's course with censoring moved later (tilt > 0) or earlier (tilt < 0)."""
        tilted = self._progress / (self._progress + (1 - self._progress) * np.exp(tilt))
        done = self._marked + self._unmarked * tilted
        start, end = self._uncensored[self._interval], self._uncensored[self._interval + 1]
        followed = self._counts.n * (start + done * (end - start))
        events = self._falls.depth * np.interp(self._falls.time, self._grid, followed)
        censored = np.cumsum(-np.diff(followed, prepend=self._counts.n) * self._survival)
        # A trace of even censoring keeps the count rising, so that it can be inverted.
        trace = 1e-6 * self._grid / self._grid[-1]
        return _Expectation(self._grid, np.maximum.accumulate(censored) + trace, events)

    def tilt_for(self, events: int) -> float:
        """Return the tilt that comes nearest to this total of events."""
        fewest, most = self._events_at(-_STEEPEST_TILT), self._events_at(_STEEPEST_TILT)
        if most - fewest < 1e-6:
            return 0.0
        if not fewest < events < most:
            return _STEEPEST_TILT if events >= most else -_STEEPEST_TILT
        return scipy.optimize.brentq(
            lambda tilt: self._events_at(tilt) - events, -_STEEPEST_TILT, _STEEPEST_TILT
        )

    def _events_at(self, tilt: float) -> float:
        return float(self.expectation(tilt).events.sum())


def _censoring_curve(curve: Curve, counts: Counts) -> tuple[Floats, Floats]:
    """Return the risk times at which anybody is left and the end of follow-up, and G at each."""
    occupied = counts.at_risk > 0
    times, at_risk = counts.times[occupied], counts.at_risk[occupied]
    uncensored = np.minimum.accumulate(at_risk / np.maximum(counts.n * curve.before(times), 1e-9))
    end = max(min(curve.end, counts.ends[len(times) - 1]), times[-1] * (1 + 1e-6))
    at_end = 0.0
    if len(times) > 1:  # a figure may be cut off while patients are followed, so the trend goes on
        slope = (uncensored[-1] - uncensored[-2]) / (times[-1] - times[-2])
        at_end = max(uncensored[-1] + slope * (end - times[-1]), 0.0)
    return np.append(times, end), np.append(uncensored, at_end)


# Step 3: whole numbers of events and of censored patients.


class _Path(NamedTuple):
    """The running totals of events and of censored patients at each fall.

    At a fall the censored leave first, and then those with an event.
    """

    events: Ints
    censored: Ints


class _Costs(NamedTuple):
    """All that goes into the cost of a path, which is the sum of three distances:

    - from the path's Kaplan-Meier curve to the level after each fall;
    - from each event to the interval in which the risk table has that patient leave;
    - from the censoring to its expected course.
    """

    falls: _Falls
    #: The standard deviations of the level after each fall, and of a clicked time.
    level_error: Floats
    time_error: float
    #: The interval in which the patient of each rank leaves.
    exit_from: Floats
    exit_before: Floats
    #: The censored total to expect at each fall, and the price of a squared departure from it.
    expected: Floats
    stiffness: Floats
    #: If this is set, a path must end on the same total of events as the one that it improves on.
    keeps_total: bool


def _costs(
    curve: Curve, falls: _Falls, counts: Counts, marks: Floats, expectation: _Expectation
) -> _Costs:
    expected = expectation.censored_before(falls.time)
    k = counts.interval_of(falls.time)
    edges = expectation.censored_before(np.append(counts.times, np.inf))
    # An interval's censored patients fall before or after a given time binomially.
    earlier, later = expected - edges[k], edges[k + 1] - expected
    censored = earlier + later + 1e-9
    marked = np.bincount(counts.interval_of(marks), minlength=len(counts.times))[k]
    variance = earlier * later / censored * np.clip(1 - marked / censored, 0.1, 1) + 0.25
    # The falls of an interval stray together, so they share one price between them.
    share = falls.depth / np.bincount(k, falls.depth)[k]
    exit_from, exit_before = counts.exit_windows()
    return _Costs(
        falls=falls,
        level_error=np.sqrt(CLICK_ERROR**2 / falls.weight + falls.doubt**2),
        time_error=CLICK_ERROR * curve.end,
        exit_from=exit_from,
        exit_before=exit_before,
        expected=expected,
        stiffness=share / variance,
        keeps_total=counts.events is not None,
    )


def _best_path(costs: _Costs, expectation: _Expectation, counts: Counts) -> tuple[_Path, float]:
    """Round the expected course to whole patients, and improve on it."""
    running = np.cumsum(expectation.events)
    if not len(running):
        return _Path(running.astype(np.int64), running.astype(np.int64)), 0.0
    if counts.events is not None:
        # The trace keeps the total in reach when nobody is expected to be left at any fall.
        running += 1e-9 * np.cumsum(costs.falls.depth)
        running *= counts.events / running[-1]
    events = running.round().astype(np.int64)
    path = _Path(events, np.minimum(costs.expected.round().astype(np.int64), counts.n - events[-1]))
    for _ in range(_MOST_PASSES):
        previous, (path, cost) = path, _cheapest_path(path, costs)
        if np.abs(np.subtract(path, previous)).max() < _REACH / 2:
            break
    return path, cost


def _cheapest_path(around: _Path, costs: _Costs) -> tuple[_Path, float]:
    """Return the cheapest path in a corridor around another, and its cost.

    The corridor holds the path that it is laid around, so there is always an answer.
    """
    cost, from_censored, from_events = _forward(around, costs)
    if costs.keeps_total:
        cost[np.arange(_WIDTH) != _REACH] = np.inf
    e, c = np.unravel_index(cost.argmin(), cost.shape)
    path = _Path(around.events - _REACH, around.censored - _REACH)
    for j in reversed(range(len(path.events))):
        path.events[j] += e
        path.censored[j] += c
        e = from_events[j, e, c]
        c = from_censored[j, e, c]
    return path, float(cost.min())


@kernel
def _forward(around: _Path, costs: _Costs) -> tuple[Floats, Ints, Ints]:
    """Return the cost of each final state, and the choices that lead to every state.

    State [e, c] has e - _REACH more events and c - _REACH more censored than `around`. It remembers
    only its cheapest history, and the height of that history's curve.
    """
    cost, height = np.full((_WIDTH, _WIDTH), np.inf), np.ones((_WIDTH, _WIDTH))
    cost[_REACH, _REACH] = 0.0
    from_censored = np.zeros((len(around.events), _WIDTH, _WIDTH), np.int8)
    from_events = np.zeros_like(from_censored)
    for j in range(len(around.events)):
        cost, height = _censor(around, costs, j, cost, height, from_censored[j])
        cost, height = _descend(around, costs, j, cost, height, from_events[j])
    return cost, from_censored, from_events


@kernel
def _censor(
    around: _Path, costs: _Costs, j: int, cost: Floats, height: Floats, came_from: Ints
) -> tuple[Floats, Floats]:
    """Censor patients before fall `j`, which leaves the curve where it is."""
    new_cost, new_height = np.full_like(cost, np.inf), np.ones_like(height)
    shift = around.censored[j] - (around.censored[j - 1] if j else 0)
    for c in range(_WIDTH):
        straying = costs.stiffness[j] * (around.censored[j] + c - _REACH - costs.expected[j]) ** 2
        for e in range(_WIDTH):
            for old in range(min(c + shift + 1, _WIDTH)):
                if cost[e, old] + straying < new_cost[e, c]:
                    new_cost[e, c], new_height[e, c] = cost[e, old] + straying, height[e, old]
                    came_from[e, c] = old
    return new_cost, new_height


@kernel
def _descend(
    around: _Path, costs: _Costs, j: int, cost: Floats, height: Floats, came_from: Ints
) -> tuple[Floats, Floats]:
    """Give fall `j` its events."""
    new_cost, new_height = np.full_like(cost, np.inf), np.ones_like(height)
    falls, error = costs.falls, costs.level_error[j]
    before = around.events[j - 1] if j else 0
    shift = around.events[j] - before
    for old in range(_WIDTH):
        for c in range(_WIDTH):
            if cost[old, c] == np.inf:
                continue
            rank = before + old + around.censored[j] + c - 2 * _REACH
            at_risk = len(costs.exit_from) - rank
            each = height[old, c] / max(at_risk, 1)
            so_far = cost[old, c] - _coarseness(min(each, falls.depth[j]), error)
            for e in range(max(old - shift, 0), min(old - shift + at_risk + 1, _WIDTH)):
                events = shift + e - old
                level = height[old, c] - events * each
                total = so_far + _huber((level - falls.level[j]) / error)
                if events and total < new_cost[e, c]:
                    too_late = falls.earliest[j] - costs.exit_before[rank]
                    too_early = costs.exit_from[rank + events - 1] - falls.latest[j]
                    total += _huber(max(too_late, too_early, 0.0) / costs.time_error)
                if total < new_cost[e, c]:
                    new_cost[e, c], new_height[e, c], came_from[e, c] = total, level, old
    return new_cost, new_height


@kernel
def _coarseness(each: float, error: float) -> float:
    """Return the credit for explaining a fall by events that are `each` deep.

    Twice the events among twice the patients draw the same step, and shallow events fit any step.
    A fit by deep ones is less likely to be luck, and this is the logarithm of that factor.
    """
    return np.log(max(each / (np.sqrt(2 * np.pi) * error), 1.0))


@kernel
def _huber(z: float) -> float:
    """Return Huber's loss, which grows only linearly past 2, so that one bad click stays local."""
    return z * z / 2 if abs(z) < 2 else 2 * abs(z) - 2


# Step 4: each patient's time.


def _place_patients(
    path: _Path,
    falls: _Falls,
    counts: Counts,
    expectation: _Expectation,
    end: float,
    rng: np.random.Generator | None,
) -> tuple[Floats, Bools]:
    """Return each patient's time, in order, and whether it is an event.

    Every patient is kept within the interval that the risk table gives to that rank, which is why
    the numbers at risk are met exactly.
    """
    exit_from, exit_before = counts.exit_windows()
    exit_by = np.maximum(exit_before * (1 - _JUST_BEFORE), exit_from)
    fall = np.repeat(np.arange(len(falls.time)), np.diff(path.events, prepend=0))
    ranks = np.arange(len(fall)) + path.censored[fall]
    event = np.zeros(counts.n, dtype=bool)
    event[ranks] = True
    time = np.zeros(counts.n)
    time[ranks] = np.clip(falls.time[fall], exit_from[ranks], exit_by[ranks])

    # The censored lie between the events ranked next to them.
    previous_event = np.maximum.accumulate(time)
    next_event = np.minimum.accumulate(np.where(event, time, np.inf)[::-1])[::-1]
    earliest = np.maximum(exit_from, previous_event)[~event]
    latest = np.minimum(exit_by, np.minimum(next_event * (1 - _JUST_BEFORE), end))[~event]
    time[~event] = _spread(earliest, np.maximum(latest, earliest), expectation, rng)
    if not event[-1]:
        time[-1] = np.clip(end, time[-1], exit_by[-1])  # A curve ends with its last patient.
    return time, event


def _spread(
    earliest: Floats, latest: Floats, expectation: _Expectation, rng: np.random.Generator | None
) -> Floats:
    """Spread the patients who share a stretch of time over the censoring expected in it."""
    _, first, stretch, size = np.unique(
        earliest, return_index=True, return_inverse=True, return_counts=True
    )
    place = np.arange(len(earliest)) - first[stretch]
    low, high = expectation.censored_before(earliest), expectation.censored_before(latest)
    # Those still followed where the figure is cut off are censored there.
    high = np.where(latest >= expectation.grid[-1], np.maximum(high, low + size[stretch]), high)
    share = (place + 0.5) / size[stretch] if rng is None else rng.random(len(place))
    times = expectation.time_of_censoring(low + share * (high - low))
    return np.sort(np.clip(times, earliest, latest))
