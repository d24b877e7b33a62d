"""From a curve and its published counts to patients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.engine.jit import kernel
from adarmst_nb.reconstruction.curve import CLICK_ERROR, Counts, Curve

#: More falls than this are finer than any figure, and are merged to bound the work.
MAX_FALLS = 20_000

#: At this tilt nearly all of an interval's censoring is at one end of it.
STEEPEST_TILT = 10.0
_GRID_POINTS = 2_000

#: The corridor reaches this many events, and censored patients, to each side.
REACH = 8
_WIDTH = 2 * REACH + 1

#: "Just before" a time, relatively. It is too far for the two to be taken as tied.
_HAIR = 1e-6

#: With only n published, the depths of the steps choose among these tilts of the censoring.
#: Staggered entry censors late, so a late tilt is the usual one.
_TILTS = (-1.0, 0.0, 0.7, 1.4, 2.0, 3.0, 5.0)
_USUAL_TILT = 1.4
#: A path that ends up near the corridor's wall gets a new corridor, but only so many times.
_MOST_PASSES = 4


class Falls(NamedTuple):
    """One entry for each fall, in order."""

    time: Floats
    #: The fall is known to lie between these two times.
    earliest: Floats
    latest: Floats
    #: Survival after the fall, and how far the curve came down to it.
    level: Floats
    depth: Floats
    #: How many points measure the level.
    weight: Floats
    #: How far the level may be from any true one, click error apart.
    doubt: Floats


def find_falls(curve: Curve, n: int, rng: np.random.Generator | None = None) -> Falls:
    """The falls of a curve of `n` patients. With `rng`, they lie at random between the points."""
    x, y = curve.time, curve.survival
    foot = np.flatnonzero(np.diff(y) < 0) + 1
    weight = np.minimum(np.diff(foot, append=len(x)), 2.0)
    top = foot - 1
    earliest, latest = x[top if curve.join == "lines" else foot], x[foot]
    falls = Falls(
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
    """A point may be part of the way down an edge, unless the curve is flat on one side of it."""
    reach = CLICK_ERROR * curve.end
    if curve.join == "steps":
        return np.zeros_like(level)
    return np.minimum(curve.before(time - reach) - level, level - curve.before(time + reach))


def _divided(falls: Falls, n: int, narrowest: float, rng: np.random.Generator | None) -> Falls:
    """Divide each long slope into about one fall for each event that it may hide."""
    width = falls.latest - falls.earliest
    parts = np.clip(np.minimum(falls.depth * n, width / narrowest).round(), 1, None).astype(int)
    whole = Falls(*(np.repeat(column, parts) for column in falls))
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


def _merged(falls: Falls) -> Falls:
    """Make one fall of those that come at the same time."""
    last = np.flatnonzero(np.diff(falls.time, append=np.inf) > 0)
    if len(last) > MAX_FALLS:
        last = last[np.linspace(0, len(last) - 1, MAX_FALLS).round().astype(int)]
    kept = Falls(*(column[last] for column in falls))
    return kept._replace(depth=-np.diff(kept.level, prepend=1.0))


# When patients were probably censored, before whole numbers come into it.
#
# Of n patients, n S(t) G(t) are at risk at time t, where S is the survival curve and G the share that
# censoring has spared. The risk table therefore gives G at its own times. Between them G follows the
# censoring marks, or else a smooth curve, tilted early or late until the total of events comes right.


@dataclass(frozen=True, eq=False)
class Expectation:
    """The expected course of an arm, in fractions of patients."""

    grid: Floats
    #: Patients censored before each time of the grid.
    censored: Floats
    #: Events at each fall of the curve.
    events: Floats

    def censored_before(self, time: Floats) -> Floats:
        return np.interp(time, self.grid, self.censored)

    def time_of_censoring(self, count: Floats) -> Floats:
        """The time by which `count` patients have been censored."""
        return np.interp(count, self.censored, self.grid)


class CensoringModel:
    """The ways in which censoring may run between the times of the risk table.

    With `rng`, the censored times are drawn at random instead of being evenly spread.
    """

    def __init__(
        self,
        curve: Curve,
        falls: Falls,
        counts: Counts,
        marks: Floats,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._falls, self._counts = falls, counts
        knots, self._spared = _spared_at_knots(curve, counts)
        even = np.linspace(0, knots[-1], _GRID_POINTS)
        just_after_marks = marks + 1e-12 * knots[-1]
        self._grid = np.unique(np.concatenate([even, knots, falls.time, marks, just_after_marks]))
        self._survival = curve.before(self._grid)
        self._interval = np.searchsorted(knots[1:-1], self._grid, side="right")

        #: What one censored patient at each mark takes from G.
        marked = np.bincount(np.searchsorted(self._grid, marks), minlength=len(self._grid))
        taken = marked / np.maximum(counts.n * self._survival, 1e-9)
        left = self._spared[-2] - taken[self._interval == len(knots) - 2].sum()
        self._spared[-1] = np.clip(left, 0, self._spared[-1])

        smooth = scipy.interpolate.PchipInterpolator(knots, self._spared)(
            np.minimum(self._grid, knots[-1])
        )
        #: At each time of the grid: the share of its interval's censoring that marks have shown so
        #: far, the share that has no mark of its own, and how much of that is over.
        self._marked, self._unmarked, self._progress = np.zeros((3, len(self._grid)))
        for k, loss in enumerate(-np.diff(self._spared)):
            inside = self._interval == k
            if loss <= 1e-9 or not inside.any():
                continue
            shares = taken[inside] / max(loss, taken[inside].sum())
            self._marked[inside] = np.cumsum(shares) - shares
            self._unmarked[inside] = unmarked = max(1 - shares.sum(), 0.0)
            progress = np.clip((self._spared[k] - smooth[inside]) / loss, 0, 1)
            if unmarked < 0.5:  # the user has marked all that show, so the rest hide behind them
                progress = self._marked[inside] / shares.sum()
            if rng is not None:
                patients = unmarked * loss * counts.n * self._survival[inside].mean()
                draws = np.sort(rng.random(max(round(patients), 1)))
                progress = np.searchsorted(draws, progress) / len(draws)
            self._progress[inside] = progress

    def expectation(self, tilt: float) -> Expectation:
        """The course of the arm with censoring moved later (tilt > 0) or earlier (tilt < 0)."""
        tilted = self._progress / (self._progress + (1 - self._progress) * np.exp(tilt))
        done = self._marked + self._unmarked * tilted
        start, end = self._spared[self._interval], self._spared[self._interval + 1]
        followed = self._counts.n * (start + done * (end - start))
        events = self._falls.depth * np.interp(self._falls.time, self._grid, followed)
        censored = np.cumsum(-np.diff(followed, prepend=self._counts.n) * self._survival)
        # A trace of even censoring keeps the count rising, so that it can be inverted.
        trace = 1e-6 * self._grid / self._grid[-1]
        return Expectation(self._grid, np.maximum.accumulate(censored) + trace, events)

    def event_range(self) -> tuple[float, float]:
        """The fewest and the most events that the curve and the risk table allow."""
        return self._events_at(-STEEPEST_TILT), self._events_at(STEEPEST_TILT)

    def tilt_for(self, events: int) -> float:
        """The tilt that comes nearest to this total of events."""
        fewest, most = self.event_range()
        if most - fewest < 1e-6:
            return 0.0
        if not fewest < events < most:
            return STEEPEST_TILT if events >= most else -STEEPEST_TILT
        return scipy.optimize.brentq(
            lambda tilt: self._events_at(tilt) - events, -STEEPEST_TILT, STEEPEST_TILT
        )

    def _events_at(self, tilt: float) -> float:
        return float(self.expectation(tilt).events.sum())


def _spared_at_knots(curve: Curve, counts: Counts) -> tuple[Floats, Floats]:
    """G at each risk time at which anybody is left, and at the end of follow-up."""
    occupied = counts.at_risk > 0
    times, at_risk = counts.times[occupied], counts.at_risk[occupied]
    spared = np.minimum.accumulate(at_risk / np.maximum(counts.n * curve.before(times), 1e-9))
    end = max(min(curve.end, counts.ends[len(times) - 1]), times[-1] * (1 + 1e-6))
    return np.append(times, end), np.append(spared, _spared_at_end(times, spared, end))


def _spared_at_end(times: Floats, spared: Floats, end: float) -> float:
    """A figure may be cut off while patients are still followed, so carry on the last trend."""
    if len(times) < 2:
        return 0.0
    slope = (spared[-1] - spared[-2]) / (times[-1] - times[-2])
    return max(spared[-1] + slope * (end - times[-1]), 0.0)


# The whole numbers of events and censored patients that fit the curve best.
#
# A path gives, at each fall of the curve, the running totals of events and of censored patients.
# Dynamic programming finds the cheapest path in a corridor around a given one. The cost adds up
#
# - how far the path's Kaplan-Meier curve is from the level after each fall;
# - how far each event is from the interval in which the risk table has that patient leave;
# - how far the censoring strays from its expected course.
#
# The corridor holds the path that it is laid around, so there is always an answer.


class Path(NamedTuple):
    """Running totals. At each fall the censored leave first, and then those with an event."""

    events: Ints
    censored: Ints


class Costs(NamedTuple):
    """What a path is measured against."""

    falls: Falls
    #: The standard deviations of the level after each fall, and of a clicked time.
    level_error: Floats
    time_error: float
    #: For each rank, the interval in which that patient leaves.
    exit_from: Floats
    exit_before: Floats
    #: At each fall, the censored total to expect, and the price of a squared departure from it.
    expected: Floats
    stiffness: Floats
    #: Whether the path must end on the same total of events as the one it improves on.
    keeps_total: bool


def cheapest_path(around: Path, costs: Costs) -> tuple[Path, float]:
    """The cheapest path within `REACH` of `around`, and its cost."""
    cost, from_censored, from_events = _forward(around, costs)
    if costs.keeps_total:
        cost[np.arange(_WIDTH) != REACH] = np.inf
    e, c = np.unravel_index(cost.argmin(), cost.shape)
    path = Path(around.events - REACH, around.censored - REACH)
    for j in reversed(range(len(path.events))):
        path.events[j] += e
        path.censored[j] += c
        e = from_events[j, e, c]
        c = from_censored[j, e, c]
    return path, float(cost.min())


@kernel
def _forward(around: Path, costs: Costs) -> tuple[Floats, Ints, Ints]:
    """The cost of each final state, and the choices that lead to every state.

    State [e, c] has e - REACH more events and c - REACH more censored than `around`. It remembers
    only its cheapest history, and the height of that history's curve.
    """
    cost, height = np.full((_WIDTH, _WIDTH), np.inf), np.ones((_WIDTH, _WIDTH))
    cost[REACH, REACH] = 0.0
    from_censored = np.zeros((len(around.events), _WIDTH, _WIDTH), np.int8)
    from_events = np.zeros_like(from_censored)
    for j in range(len(around.events)):
        cost, height = _censor(around, costs, j, cost, height, from_censored[j])
        cost, height = _descend(around, costs, j, cost, height, from_events[j])
    return cost, from_censored, from_events


@kernel
def _censor(
    around: Path, costs: Costs, j: int, cost: Floats, height: Floats, came_from: Ints
) -> tuple[Floats, Floats]:
    """Censor patients before fall `j`, which leaves the curve where it is."""
    new_cost, new_height = np.full_like(cost, np.inf), np.ones_like(height)
    shift = around.censored[j] - (around.censored[j - 1] if j else 0)
    for c in range(_WIDTH):
        straying = costs.stiffness[j] * (around.censored[j] + c - REACH - costs.expected[j]) ** 2
        for e in range(_WIDTH):
            for old in range(min(c + shift + 1, _WIDTH)):
                if cost[e, old] + straying < new_cost[e, c]:
                    new_cost[e, c], new_height[e, c] = cost[e, old] + straying, height[e, old]
                    came_from[e, c] = old
    return new_cost, new_height


@kernel
def _descend(
    around: Path, costs: Costs, j: int, cost: Floats, height: Floats, came_from: Ints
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
            rank = before + old + around.censored[j] + c - 2 * REACH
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
    """The credit for explaining a fall by events that are `each` deep.

    Twice the events among twice the patients draw the same step, and shallow events fit any step.
    A fit by deep ones is less likely to be luck, and this is the logarithm of that factor.
    """
    return np.log(max(each / (np.sqrt(2 * np.pi) * error), 1.0))


@kernel
def _huber(z: float) -> float:
    """Half the square, but growing only in proportion past 2, so that one bad click stays local."""
    return z * z / 2 if abs(z) < 2 else 2 * abs(z) - 2


def place_patients(
    path: Path,
    falls: Falls,
    counts: Counts,
    expectation: Expectation,
    end: float,
    rng: np.random.Generator | None = None,
) -> tuple[Floats, Bools]:
    """Each patient's time, in order, and whether it is an event.

    Every patient is kept within the interval that the risk table gives to that rank, which is why
    the numbers at risk are met exactly.
    """
    exit_from, exit_before = counts.exit_windows()
    exit_by = np.maximum(exit_before * (1 - _HAIR), exit_from)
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
    latest = np.minimum(exit_by, np.minimum(next_event * (1 - _HAIR), end))[~event]
    time[~event] = _spread(earliest, np.maximum(latest, earliest), expectation, rng)
    if not event[-1]:
        time[-1] = np.clip(end, time[-1], exit_by[-1])  # A curve ends with its last patient.
    return time, event


def _spread(
    earliest: Floats, latest: Floats, expectation: Expectation, rng: np.random.Generator | None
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


def fit(
    curve: Curve, counts: Counts, marks: Floats, rng: np.random.Generator | None = None
) -> tuple[Floats, Bools]:
    """Each patient's time and whether it is an event. With `rng`, what is unknown is drawn."""
    falls = find_falls(curve, counts.n, rng)
    model = CensoringModel(curve, falls, counts, marks, rng)
    if counts.events is not None:
        tilts: tuple[float, ...] = (model.tilt_for(counts.events),)
    else:
        tilts = (0.0,) if len(counts.times) > 1 else _TILTS
    candidates = []
    for tilt in tilts:
        expectation = model.expectation(tilt)
        path, cost = _best_path(
            _costs(curve, falls, counts, marks, expectation), expectation, counts
        )
        # Gumbel noise on a negative log-likelihood picks each tilt as often as it is plausible.
        cost += (tilt - _USUAL_TILT) ** 2 / 4 - (0.0 if rng is None else rng.gumbel())
        candidates.append((cost, path, expectation))
    _, path, expectation = min(candidates, key=lambda candidate: candidate[0])
    return place_patients(path, falls, counts, expectation, curve.end, rng)


def _best_path(costs: Costs, expectation: Expectation, counts: Counts) -> tuple[Path, float]:
    """Round the expected course to whole patients, and improve on it."""
    running = np.cumsum(expectation.events)
    if not len(running):
        return Path(running.astype(np.int64), running.astype(np.int64)), 0.0
    if counts.events is not None:
        # The trace keeps the total in reach when nobody is expected to be left at any fall.
        running += 1e-9 * np.cumsum(costs.falls.depth)
        running *= counts.events / running[-1]
    events = running.round().astype(np.int64)
    path = Path(events, np.minimum(costs.expected.round().astype(np.int64), counts.n - events[-1]))
    for _ in range(_MOST_PASSES):
        previous, (path, cost) = path, cheapest_path(path, costs)
        if np.abs(np.subtract(path, previous)).max() < REACH / 2:
            break
    return path, cost


def _costs(
    curve: Curve, falls: Falls, counts: Counts, marks: Floats, expectation: Expectation
) -> Costs:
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
    return Costs(
        falls=falls,
        level_error=np.sqrt(CLICK_ERROR**2 / falls.weight + falls.doubt**2),
        time_error=CLICK_ERROR * curve.end,
        exit_from=exit_from,
        exit_before=exit_before,
        expected=expected,
        stiffness=share / variance,
        keeps_total=counts.events is not None,
    )
