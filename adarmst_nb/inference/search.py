"""Where a method looks for tau, and how it is drawn towards a guess."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_GRID
from adarmst_nb.core.settings import Kind, as_numbers
from adarmst_nb.engine.optimum import Objective

TauRange: TypeAlias = Sequence[float] | None
Grid: TypeAlias = int | Sequence[float] | None
Penalty: TypeAlias = float | str | None

# The penalty squares distances within the range, which must neither overflow nor vanish.
_WIDEST = 1e150


@dataclass(frozen=True)
class Search:
    """It follows from the settings as given, even where they run past follow-up."""

    tau_range: tuple[float, float]
    penalty: float
    tau_guess: float
    #: Empty if tau is continuous.
    grid: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        low, high = self.tau_range
        if low < high and not 1 / _WIDEST < high - low < _WIDEST:
            raise InputError(f"Tau ranges from {low:g} to {high:g}. Give times within follow-up.")

    @property
    def settings(self) -> dict[str, Any]:
        named = {"tau_range": self.tau_range, "penalty": self.penalty, "tau_guess": self.tau_guess}
        return named | ({"grid": self.grid} if self.grid else {})

    @property
    def points(self) -> Floats:
        return np.array(self.grid, dtype=float)

    @property
    def earliest(self) -> float:
        return (self.grid or self.tau_range)[0]

    def objective(self, n: int, direction: int) -> Objective:
        return Objective(*self.tau_range, self.penalty, self.tau_guess, float(direction), float(n))


def default_range(limit: float) -> tuple[float, float]:
    return 0.05 * limit, limit


def checked_range(name: str, tau_range: Any) -> tuple[float, float]:
    ends = checks.numbers(name, tau_range, least=0)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(
            f"{name} is {list(ends)}. Give two times, the earlier first, such as 3 and 53."
        )
    return ends[0], ends[1]


def checked_grid(name: str, grid: Any) -> int | tuple[float, ...]:
    """A number of equally spaced times, or the times in order."""
    if isinstance(grid, Real):
        return checks.whole_number(name, grid, least=2, most=MAX_GRID)
    listed = checks.numbers(name, grid, least=0, longest=MAX_GRID)
    # A grid may start with its range, at 0. Elsewhere, a 0 is most likely the end of "1,000".
    checks.numbers(name, listed[1:] or listed, above=0)
    return tuple(sorted(set(listed)))


RANGE = Kind(checked_range, as_numbers, ("LOW", "HIGH"))
