"""Guessing what a curve does between two of its points."""

from fractions import Fraction
from typing import Literal, TypeAlias

import numpy as np

from adarmst_nb.core.arrays import Floats

#: "steps": the curve falls at each point. "lines": it falls somewhere between two points.
Join: TypeAlias = Literal["steps", "lines"]

_READINGS = {
    "steps": "so the curve was taken to fall at each point and not before (join='steps')",
    "lines": "so they were joined by lines (join='lines')",
}
#: A gap of this share of the time axis is more than click error.
_WIDE = 0.005
_MOST_PIXELS = 5_000


def guess_join(x: Floats, y: Floats, n: int) -> tuple[Join, str]:
    """How to join these points, which are in order, and a sentence that says why."""
    join, evidence = _evidence(x, y, n)
    return join, f"The points {evidence}, {_READINGS[join]}."


def _evidence(x: Floats, y: Floats, n: int) -> tuple[Join, str]:
    if (x % 1 == 0).all() or _is_product_limit(y, n):
        return "steps", "look tabulated rather than clicked"
    if len(x) < 2:
        return "steps", "are too few to show a pattern"
    gaps, falls = np.diff(x) / x.max(), np.maximum(-np.diff(y), 0)
    # Of edges clicked at both ends, at least half lean backwards or stand upright.
    upright = falls[gaps <= 0].sum() > 0.2 * falls.sum()
    flat = falls[gaps > _WIDE] < 0.5 / n
    if upright and flat.sum() >= len(flat) / 3:
        return "lines", "mark both corners of the steps"
    # Events come irregularly, so evenly spaced points cannot be the events themselves.
    # The steps of single events are all of one depth, so their distances prove nothing.
    single = flat.sum() <= 1 and len(falls) > 0.7 * n * falls.sum()
    if not upright and (_is_even(gaps[gaps > 0]) or (not single and _is_even(gaps + falls))):
        return "lines", "are evenly spaced along the curve"
    if len(falls) < n * falls.sum() / 5:
        return "lines", "are far fewer than the events"
    return "steps", "look like the feet of steps"


def _is_even(distances: Floats) -> bool:
    if len(distances) < 15:
        return False
    short, middle, long = np.quantile(distances, [0.1, 0.5, 0.97])
    return bool(long <= 2.5 * middle and short >= middle / 2.5)


def _is_product_limit(y: Floats, n: int) -> bool:
    """Whether each fall is a whole number of events over a whole number at risk, to the digit."""
    levels = np.unique(np.append(y, 1.0))
    sample = slice(None, None, 1 + len(levels) // 50)
    if not _are_fractions((levels[:-1] / levels[1:])[sample], n):
        return False
    # In a large arm, whole pixels and rounded heights pass that test too.
    uncensored = np.allclose(levels * n, np.round(levels * n), rtol=0, atol=1e-9)
    return n < 100 or uncensored or not _are_fractions(levels[sample], _MOST_PIXELS)


def _are_fractions(values: Floats, largest_denominator: int) -> bool:
    return all(abs(Fraction(v).limit_denominator(largest_denominator) - v) < 1e-13 for v in values)
