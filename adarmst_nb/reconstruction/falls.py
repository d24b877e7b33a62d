"""The places where a curve falls, which are the only places where events can be."""

from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.reconstruction.curve import CLICK_ERROR, Curve

#: More falls than this are finer than any figure, and are merged to bound the work.
MAX_FALLS = 20_000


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
