"""The search for a size: from the large-sample approximation, through rounds of simulation."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtri

from adarmst_nb.core.errors import RangePastFollowUpError
from adarmst_nb.design.approximation import approximate_power
from adarmst_nb.design.sought import MIN_SIZE, Candidate, Sought
from adarmst_nb.simulation.cell import ResolvedMethod, resolved
from adarmst_nb.simulation.measures import Measured
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.scenario import Scenario

# The shares of the trials that the rounds use.
_ROUNDS = (0.03, 0.12, 0.7)
_MOST_TRIES = 8


def resolved_at(method: Method, candidate: Candidate, shared: Mapping[str, Any]) -> ResolvedMethod:
    return resolved(method, candidate.expected, candidate.n, shared)


def step_to(reached: float, power: float, slope: float) -> float:
    return float(np.clip((_probit(power) - _probit(reached)) / slope, -1.0, 1.0))


def approximate_size(
    scenario: Scenario, method: Method, shared: Mapping[str, Any], power: float, direction: int
) -> int | None:
    """By the large-sample approximation alone; None if it is too large."""
    sought = Sought(scenario)
    root = approximate_root(sought, method, shared, power, direction)
    return sought.rounded(root[0]) if root else None


def approximate_root(
    sought: Sought, method: Method, shared: Mapping[str, Any], power: float, direction: int
) -> tuple[float, float] | None:
    """The log of the size, and the slope of probit power there. It ignores any interim look."""

    def probit(log_size: float) -> float:
        candidate = sought.at(sought.rounded(log_size))
        if candidate.has_more_looks_than_events:
            return _probit(0.0)
        try:
            own = resolved_at(method, candidate, shared)
        except RangePastFollowUpError:
            return _probit(0.0)
        return _probit(approximate_power(candidate.expected, own, candidate.n, direction))

    target = _probit(power)
    if (
        enough := next((end for end in sought.upper_ends() if probit(end) >= target), None)
    ) is None:
        return None
    ends = math.log(MIN_SIZE), enough
    is_smallest = probit(ends[0]) >= target
    root = (
        ends[0]
        if is_smallest
        else scipy.optimize.brentq(lambda x: probit(x) - target, *ends, xtol=2e-3)
    )
    return root, max((probit(root + 0.15) - probit(root - 0.15)) / 0.3, 0.5)


def searched(
    simulated: Callable[[float, float], Measured],
    log_size: float,
    slope: float,
    power: float,
    highest: float,
) -> float | None:
    """The log of the size, or None if it is too large. Probit power is nearly linear in it."""
    roots: list[float] = []
    for share in _ROUNDS:
        for _ in range(_MOST_TRIES):
            reached, error = simulated(log_size, share)
            log_size = max(log_size + step_to(reached, power, slope), math.log(MIN_SIZE))
            if log_size > highest:
                return None
            # A long step leans on the approximate slope, so its round is repeated.
            if abs(reached - power) < max(3 * error, 0.03) or log_size == math.log(MIN_SIZE):
                break
        roots.append(log_size)
    return float(np.average(roots[1:], weights=_ROUNDS[1:]))


def _probit(power: float) -> float:
    return float(ndtri(np.clip(power, 1e-4, 1 - 1e-4)))
