"""The distribution of the time to the event in one arm."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_PIECES, MAX_WEIBULL_SHAPE
from adarmst_nb.engine.jit import kernel


@dataclass(frozen=True)
class Distribution(ABC):
    """A share of the patients is `cured`, and never has the event."""

    _: KW_ONLY
    cured: float = 0.0

    def __post_init__(self) -> None:
        if checks.number("cured", self.cured, least=0) >= 1:
            raise InputError(f"cured is {self.cured}. Give a share below 1, such as 0.2.")
        self._settle(cured=float(self.cured))

    def survival(self, time: ArrayLike) -> Floats:
        """The chance of being free of the event at each time."""
        uncured = np.exp(-self._cumulative_hazard(np.asarray(time, dtype=float)))
        return self.cured + (1.0 - self.cured) * uncured

    def mean_hazard(self, times: Floats) -> Floats:
        """Between each time and the next."""
        return -np.diff(np.log(np.maximum(self.survival(times), 1e-300))) / np.diff(times)

    def time_at(self, survival: Floats) -> Floats:
        """When the curve falls to each level; infinity if it never does."""
        uncured = (survival - self.cured) / (1.0 - self.cured) if self.cured else survival
        with np.errstate(divide="ignore", over="ignore"):
            return self._time_at_hazard(-np.log(np.maximum(uncured, 0.0)))

    def _settle(self, **values: Any) -> None:
        vars(self).update(values)  # the checked values, though the class is frozen

    @abstractmethod
    def _cumulative_hazard(self, time: Floats) -> Floats: ...

    @abstractmethod
    def _time_at_hazard(self, cumulative: Floats) -> Floats: ...


@dataclass(frozen=True)
class PiecewiseExponential(Distribution):
    """A hazard of `rates[i]` from `change_points[i]` on. The change points start at 0.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> delayed = ada.PiecewiseExponential([1, 0.7], [0, 0.4])
    >>> round(float(delayed.survival(1.4)), 3)
    0.333
    """

    rates: Sequence[float]
    change_points: Sequence[float] = (0.0,)

    def __post_init__(self) -> None:
        super().__post_init__()
        listed = [self.rates] if isinstance(self.rates, int | float) else self.rates
        rates = checks.numbers("rates", listed, least=0, longest=MAX_PIECES)
        points = checks.numbers("change_points", self.change_points, longest=MAX_PIECES)
        if points[0] != 0 or (np.diff(points) <= 0).any():
            raise InputError(f"change_points is {list(points)}. Give rising times that start at 0.")
        if len(rates) != len(points):
            raise InputError(
                f"There are {len(rates)} rates and {len(points)} change_points. Give the time at "
                "which each rate starts, and write decimals with a point."
            )
        self._settle(rates=rates, change_points=points)

    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        points, rates = np.array(self.change_points), np.array(self.rates)
        return points, rates, np.append(0.0, np.cumsum(rates[:-1] * np.diff(points)))

    def _cumulative_hazard(self, time: Floats) -> Floats:
        points, rates, reached = self._pieces()
        piece = np.searchsorted(points[1:], time, side="right")
        return reached[piece] + rates[piece] * (time - points[piece])

    def _time_at_hazard(self, cumulative: Floats) -> Floats:
        times = np.array(cumulative, dtype=float, order="C")
        _invert(*self._pieces(), times.reshape(-1))
        return times[()]


@kernel
def _invert(points: Floats, rates: Floats, reached: Floats, values: Floats) -> None:
    """Turn cumulative hazards into times, in place."""
    for i in range(len(values)):
        piece = 0
        for later in range(1, len(reached)):  # a search would mispredict its branches
            piece += reached[later] <= values[i]
        values[i] = points[piece] + (values[i] - reached[piece]) / rates[piece]


@dataclass(frozen=True)
class Weibull(Distribution):
    """Survival exp(−(t / scale)^shape). The hazard rises if `shape` is above 1.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(float(ada.Weibull(1.5, 12, cured=0.2).survival(12)), 3)
    0.494
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        super().__post_init__()
        shape = checks.ratio("shape", self.shape, most=MAX_WEIBULL_SHAPE)
        self._settle(shape=shape, scale=checks.number("scale", self.scale, above=0))

    def _cumulative_hazard(self, time: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (time / self.scale) ** self.shape

    def _time_at_hazard(self, cumulative: Floats) -> Floats:
        return self.scale * cumulative ** (1.0 / self.shape)


def worsened(arm: Distribution, ratio: float) -> Distribution:
    """With that multiple of the hazard of the uncured, and fewer cured to match."""
    cured = arm.cured**ratio
    if isinstance(arm, Weibull):
        return Weibull(arm.shape, arm.scale / ratio ** (1 / arm.shape), cured=cured)
    assert isinstance(arm, PiecewiseExponential)
    return replace(arm, rates=[ratio * rate for rate in arm.rates], cured=cured)
