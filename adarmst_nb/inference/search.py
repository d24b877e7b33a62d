"""Where an adaptive method looks for tau, and how it is drawn towards a guess."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.units import YEARS_PER_UNIT
from adarmst_nb.engine.optimum import Objective

TauRange: TypeAlias = Sequence[float] | None
Grid: TypeAlias = int | Sequence[float] | None
Penalty: TypeAlias = float | str | None

#: The default penalty, times the squared width of the range.
PENALTY_SCALE = {"ct": 0.032, "dt": 0.08, "hulc": 0.0}
MAX_GRID = 10_000


@dataclass(frozen=True)
class Search:
    """Resolved once from the settings as given, even where they run past follow-up."""

    tau_range: tuple[float, float]
    penalty: float
    tau_guess: float
    #: Empty if tau is continuous.
    grid: tuple[float, ...]
    notes: tuple[str, ...] = ()

    @property
    def settings(self) -> dict[str, Any]:
        named = {"tau_range": self.tau_range, "penalty": self.penalty, "tau_guess": self.tau_guess}
        return named | ({"grid": self.grid} if self.grid else {})

    @property
    def points(self) -> Floats:
        return np.array(self.grid, dtype=float)

    def objective(self, n: int, direction: int) -> Objective:
        return Objective(*self.tau_range, self.penalty, self.tau_guess, float(direction), float(n))


def default_range(limit: float) -> tuple[float, float]:
    return 0.05 * limit, limit


def default_grid_size(n: int) -> int:
    return max(2, math.floor(1.5 * n**0.25))


def checked_range(tau_range: Any) -> tuple[float, float]:
    ends = checks.numbers("tau_range", tau_range, least=0)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(
            f"tau_range is {list(ends)}. Give two times, the earlier first, such as 3 and 53."
        )
    return ends[0], ends[1]


def listed_grid(grid: Grid) -> tuple[float, ...]:
    """The times of a grid that was given as times; otherwise none."""
    if grid is None or isinstance(grid, Real):
        return ()
    times = tuple(sorted(set(checks.numbers("grid", grid, above=0))))
    checks.whole_number("The number of times in the grid", len(times), least=1, most=MAX_GRID)
    return times


def spaced_grid(low: float, high: float, count: Any) -> tuple[float, ...]:
    count = checks.whole_number("grid", count, least=2, most=MAX_GRID)
    return tuple(np.linspace(low, high, count).tolist())


def resolve_search(
    method: str,
    n: int,
    tau_range: TauRange,
    *,
    penalty: Penalty = None,
    tau_guess: float | None = None,
    grid: Grid = None,
    time_unit: str | None = None,
) -> Search:
    """Fill in the defaults. `tau_range` may be left out only if `grid` lists its times."""
    times = listed_grid(grid)
    low, high = (times[0], times[-1]) if times and tau_range is None else checked_range(tau_range)
    if times and not low <= times[0] <= times[-1] <= high:
        raise InputError(
            f"The grid runs from {times[0]:g} to {times[-1]:g}, outside the range of tau, {low:g} "
            f"to {high:g}. Widen the range, or leave it out."
        )
    if method == "dt" and not times:
        times = spaced_grid(low, high, default_grid_size(n) if grid is None else grid)

    notes: tuple[str, ...] = ()
    if tau_guess is None:
        guess = times[(len(times) + 1) // 2 - 1] if times else (low + high) / 2
    elif not low <= (guess := checks.number("tau_guess", tau_guess)) <= high:
        raise InputError(f"tau_guess is {guess:g}. Give a time from {low:g} to {high:g}.")
    elif times:
        guess = min(times, key=lambda time: abs(time - tau_guess))
        if not math.isclose(guess, tau_guess):
            notes = (f"tau_guess was moved from {tau_guess:g} to the grid point {guess:g}.",)
    return Search(
        (low, high), _penalty(method, penalty, high - low, time_unit), guess, times, notes
    )


def _penalty(method: str, penalty: Penalty, width: float, time_unit: str | None) -> float:
    default = PENALTY_SCALE[method] / width**2 if width else 0.0
    if penalty is None:
        return default
    if not isinstance(penalty, str):
        return checks.number("penalty", penalty, least=0)
    if penalty != "paper":
        raise InputError(f"penalty is {penalty!r}. Give a number of 0 or more, or 'paper'.")
    if time_unit not in YEARS_PER_UNIT:
        raise InputError(
            "The paper's penalty depends on the unit of time. Give it, as in time_unit='months'; "
            f"the units known are {', '.join(YEARS_PER_UNIT)}."
        )
    return default * YEARS_PER_UNIT[time_unit] ** 2
