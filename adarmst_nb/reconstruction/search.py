"""The whole numbers of events and censored patients that fit the curve best.

A path gives, at each fall of the curve, the running totals of events and of censored patients.
Dynamic programming finds the cheapest path in a corridor around a given one. The cost adds up

- how far the path's Kaplan-Meier curve is from the level after each fall;
- how far each event is from the interval in which the risk table has that patient leave;
- how far the censoring strays from its expected course.

The corridor holds the path that it is laid around, so there is always an answer.
"""

from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.engine.jit import kernel
from adarmst_nb.reconstruction.falls import Falls

#: The corridor reaches this many events, and censored patients, to each side.
REACH = 8
_WIDTH = 2 * REACH + 1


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
