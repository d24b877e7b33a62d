"""When two times count as the same."""

from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats

TIE_TOLERANCE = 1e-8
#: An event counts if it comes before this share of tau, which rounding can push just past one.
SHORT_OF = 1.0 - 1e-12


def are_apart(earlier: Any, later: Any) -> Any:
    return later - earlier > TIE_TOLERANCE * later


def reaches(limit: Any, tau: Any) -> Any:
    """Whether follow-up up to `limit` gets as far as `tau`."""
    return tau <= limit * (1.0 + TIE_TOLERANCE)


def merge_near_ties(time: Floats) -> Floats:
    """Give times that differ only by rounding, as 0.1 + 0.2 and 0.3 do, one value."""
    distinct = np.unique(time)
    starts_group = np.concatenate([[True], are_apart(distinct[:-1], distinct[1:])])
    if starts_group.all():
        return time + 0.0  # a copy, in which -0 is 0
    firsts = distinct[starts_group]
    return firsts[np.searchsorted(firsts, time, side="right") - 1]
