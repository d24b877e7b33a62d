"""Distributions of the time to the event in an arm: how to describe one, and the paper's own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_PIECES, MAX_WEIBULL_SHAPE
from adarmst_nb.core.notes import as_call
from adarmst_nb.core.settings import check_keys
from adarmst_nb.engine.jit import kernel


@dataclass(frozen=True, repr=False)
class Distribution(ABC):
    """The time to the event in one arm, of which a `cured` share never has the event."""

    _: KW_ONLY
    cured: float = 0.0

    def __post_init__(self) -> None:
        if checks.number("cured", self.cured, least=0) >= 1:
            raise InputError(f"cured is {self.cured}. Give a share below 1, such as 0.2.")
        vars(self).update(cured=float(self.cured))  # the checked value, though the class is frozen

    def survival(self, time: ArrayLike) -> Floats:
        """Return the chance of being free of the event at each time."""
        uncured = np.exp(-self._cumulative_hazard(np.asarray(time, dtype=float)))
        return self.cured + (1.0 - self.cured) * uncured

    def mean_hazard(self, times: Floats) -> Floats:
        """Return the mean hazard between each time and the next."""
        return -np.diff(np.log(np.maximum(self.survival(times), 1e-300))) / np.diff(times)

    def time_at(self, survival: Floats) -> Floats:
        """Return the time at which the curve falls to each level, or infinity if it never does."""
        uncured = (survival - self.cured) / (1.0 - self.cured) if self.cured else survival
        with np.errstate(divide="ignore", over="ignore"):
            return self._time_at_hazard(-np.log(np.maximum(uncured, 0.0)))

    @abstractmethod
    def _cumulative_hazard(self, time: Floats) -> Floats: ...

    @abstractmethod
    def _time_at_hazard(self, cumulative: Floats) -> Floats: ...

    def __repr__(self) -> str:
        return as_call(self)


@dataclass(frozen=True, repr=False)
class PiecewiseExponential(Distribution):
    """A distribution whose hazard is constant between change points.

    Parameters
    ----------
    rates : sequence of float
        The hazard from each change point on.
    change_points : sequence of float
        Rising times, of which the first is 0.
    cured : float
        The share of the patients who never have the event.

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
        vars(self).update(rates=rates, change_points=points)

    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """Return each piece's start, its rate, and the cumulative hazard at its start."""
        points, rates = np.array(self.change_points), np.array(self.rates)
        return points, rates, np.append(0.0, np.cumsum(rates[:-1] * np.diff(points)))

    def _cumulative_hazard(self, time: Floats) -> Floats:
        points, rates, reached = self._pieces()
        piece = np.searchsorted(points[1:], time, side="right")
        return reached[piece] + rates[piece] * (time - points[piece])

    def _time_at_hazard(self, cumulative: Floats) -> Floats:
        times = np.array(cumulative, dtype=float, order="C")
        _invert(*self._pieces(), times.reshape(-1))
        return times[()]  # a number, if a number was given


@kernel
def _invert(points: Floats, rates: Floats, reached: Floats, values: Floats) -> None:
    """Turn cumulative hazards into times, in place."""
    for i in range(len(values)):
        piece = 0
        for later in range(1, len(reached)):  # a search would mispredict its branches
            piece += reached[later] <= values[i]
        values[i] = points[piece] + (values[i] - reached[piece]) / rates[piece]


@dataclass(frozen=True, repr=False)
class Weibull(Distribution):
    """A distribution whose survival is exp(−(t / scale)^shape).

    Parameters
    ----------
    shape : float
        The hazard rises if this is above 1.
    scale : float
    cured : float
        The share of the patients who never have the event.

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
        vars(self).update(shape=shape, scale=checks.number("scale", self.scale, above=0))

    def _cumulative_hazard(self, time: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (time / self.scale) ** self.shape

    def _time_at_hazard(self, cumulative: Floats) -> Floats:
        return self.scale * cumulative ** (1.0 / self.shape)


def with_hazard_ratio(arm: Distribution, ratio: float) -> Distribution:
    """Multiply the hazard of the uncured by a ratio, and change the cured share to match."""
    cured = arm.cured**ratio
    if isinstance(arm, Weibull):
        return Weibull(arm.shape, arm.scale / ratio ** (1 / arm.shape), cured=cured)
    assert isinstance(arm, PiecewiseExponential)
    return replace(arm, rates=[ratio * rate for rate in arm.rates], cured=cured)


# Arms from their descriptions


def arms_of(control: Any, treatment: Any) -> tuple[Distribution, Distribution]:
    """Make both arms from distributions or dictionaries. Treatment may be relative to control."""
    control = described("control", control)
    ratios = ("hazard_ratio", "hazard_ratios")
    if not (isinstance(treatment, Mapping) and treatment.keys() & ratios):
        return control, described("treatment", treatment)
    keys = check_keys(treatment, "The treatment arm", (*ratios, "change_points"))
    if keys.keys() >= {*ratios}:
        raise InputError("hazard_ratio and hazard_ratios are one key. Leave out either.")
    stated = keys.pop("hazard_ratio" if "hazard_ratio" in keys else "hazard_ratios")
    listed = [stated] if np.isscalar(stated) else stated
    multiples = checks.numbers("hazard_ratios", listed, checks.ratio, longest=MAX_PIECES)
    return control, relative_to(control, multiples, **keys)


def described(arm: str, description: Any) -> Distribution:
    if isinstance(description, Distribution):
        return description
    if not isinstance(description, Mapping):
        raise InputError(
            f"The {arm} arm is {description!r}. Give a PiecewiseExponential, a Weibull, or pairs "
            "such as {median: 12}."
        )
    subject = f"The {arm} arm"
    known = ("rates", "change_points", "shape", "scale", "median", "cured")
    keys = check_keys(description, subject, known if arm == "control" else (*known, "hazard_ratio"))
    if "median" in keys:
        return _with_median(**check_keys(keys, subject, ("median", "shape", "cured")))
    if keys.keys() & {"shape", "scale"}:
        return Weibull(**check_keys(keys, subject, ("shape", "scale", "cured"), ("shape", "scale")))
    if "rates" not in keys:
        raise InputError(
            f"{subject} has no hazard. Give rates, a median, or a Weibull's shape and scale."
        )
    return PiecewiseExponential(**keys)


def _with_median(median: float, shape: float | None = None, cured: float = 0.0) -> Distribution:
    """Make an arm whose median, over the cured and the uncured together, is that given."""
    median = checks.number("median", median, above=0)
    if checks.number("cured", cured, least=0) >= 0.5:
        raise InputError(f"With {cured:g} cured, an arm has no median. Give its rates instead.")
    hazard = math.log((1 - cured) / (0.5 - cured))  # of the uncured, up to the median
    if shape is None:
        return PiecewiseExponential([hazard / median], cured=cured)
    shape = checks.ratio("shape", shape, most=MAX_WEIBULL_SHAPE)
    return Weibull(shape, median / hazard ** (1 / shape), cured=cured)


def relative_to(
    control: Distribution, ratios: Sequence[float], change_points: Sequence[float] = (0.0,)
) -> Distribution:
    """Make an arm whose hazard is control's times a ratio, which steps at the change points."""
    steps = PiecewiseExponential(ratios, change_points)
    if control.cured or (len(ratios) > 1 and isinstance(control, Weibull)):
        raise InputError(
            "A hazard ratio needs a control arm without a cured share, and several need one with "
            "rates or a median. Give the treatment arm its own rates instead."
        )
    if not isinstance(control, PiecewiseExponential):
        return with_hazard_ratio(control, ratios[0])
    points = np.union1d(control.change_points, steps.change_points)
    hazards, multiples = (
        np.take(each.rates, np.searchsorted(each.change_points, points, side="right") - 1)
        for each in (control, steps)
    )
    return PiecewiseExponential((hazards * multiples).tolist(), points.tolist())


# The paper's scenarios

PAPER_RANGE, PAPER_GRID = (0.2, 4.2), 10
# Each has the treatment arm's rates and change points, in years, and the scenario in words.
_PAPER_TREATMENTS: dict[str, tuple[list[float], list[float], str]] = {
    "null": ([1], [0], "no effect"),
    "ph": ([0.75], [0], "proportional hazards"),
    "early": ([0.65, 1], [0, 0.5], "early effect"),
    "tran": ([0.5, 1.5, 1], [0, 0.6, 1.2], "transient effect"),
    "cs": ([0.5, 1.4], [0, 0.5], "crossing survival"),
    "msep": ([0.5, 1.1], [0, 0.5], "middle separation"),
    "delay_1": ([1, 0.7], [0, 0.2], "short delay"),
    "delay_2": ([1, 0.7], [0, 0.4], "long delay"),
    "delaycon": ([1, 0.7, 1.2], [0, 0.2, 1], "delay, converging"),
}
PAPER_MEANINGS = {name: words for name, (_, _, words) in _PAPER_TREATMENTS.items()}
PAPER_ARMS = {
    name: (PiecewiseExponential([1]), PiecewiseExponential(rates, points))
    for name, (rates, points, _) in _PAPER_TREATMENTS.items()
}
