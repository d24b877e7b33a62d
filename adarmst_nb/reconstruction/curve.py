"""From clicked points to a curve that starts at 1 and only falls."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.reconstruction.counts import numbers_in
from adarmst_nb.reconstruction.joins import Join, guess_join

Scale: TypeAlias = Literal["fraction", "percent"]

#: The standard deviation of a careful click, as a share of the axis: about half a pixel.
CLICK_ERROR = 0.001
#: A point further out of place than this share of an axis is a mistake, not an imprecise click.
LARGEST_SLIP = 0.1


@dataclass(frozen=True, eq=False)
class Curve:
    """A survival curve through repaired points, which are in order from (0, 1)."""

    time: Floats
    survival: Floats
    join: Join
    #: The points before repair, as fractions surviving: one row (time, survival) for each.
    clicks: Floats
    notes: tuple[str, ...] = ()

    @property
    def end(self) -> float:
        return float(self.time[-1])

    def before(self, time: ArrayLike) -> Floats:
        """Survival just before each time."""
        time = np.asarray(time, dtype=float)
        if self.join == "lines":
            return np.interp(np.nextafter(time, -np.inf), self.time, self.survival)
        return self.survival[np.maximum(np.searchsorted(self.time, time) - 1, 0)]


def tidy_curve(
    time: ArrayLike,
    survival: ArrayLike,
    n: int,
    scale: Scale | None = None,
    join: Join | None = None,
) -> Curve:
    """Read points as a digitiser gives them, with a note for every guess and repair."""
    for name, value, choices in (("scale", scale, Scale), ("join", join, Join)):
        if value is not None:
            checks.choice(name, value, get_args(choices))
    notes: list[str] = []
    x, y = _paired(time, survival)
    y = _as_survival(x, y, scale, notes)
    _refuse_strays(x, y)
    return _repaired(x, y, n, join, notes)


def clicked_again(curve: Curve, rng: np.random.Generator) -> Curve:
    """The curve as another careful person might have clicked it."""
    errors = rng.normal(0, CLICK_ERROR, curve.clicks.shape) * [curve.end, 1]
    errors[(curve.clicks == [0, 1]).all(axis=1)] = 0  # the start is known, not measured
    x, y = (curve.clicks + errors).T
    return _repaired(x, y, 0, curve.join, [])


def _repaired(x: Floats, y: Floats, n: int, join: Join | None, notes: list[str]) -> Curve:
    clicks = np.column_stack([x, y])
    x, y = _within_axes(x, y, notes)
    x, y = _in_order(x, y, notes)
    if join is None:
        join, reason = guess_join(x, y, n)
        notes.append(reason)
    x, y = _only_falling(x, y, notes)
    if (x[0], y[0]) != (0, 1):
        notes.append(f"The start (0, 1) was added before the first point ({x[0]:.4g}, {y[0]:.4g}).")
        x, y = np.insert(x, 0, 0.0), np.insert(y, 0, 1.0)
    return Curve(x, y, join, clicks, tuple(notes))


def _paired(time: ArrayLike, survival: ArrayLike) -> tuple[Floats, Floats]:
    x, y = numbers_in("time", time), numbers_in("survival", survival)
    if len(x) != len(y):
        raise InputError(
            f"There are {len(x)} times and {len(y)} heights. Give both for each point."
        )
    if (blank := np.isnan(x) | np.isnan(y)).any():
        raise InputError(
            f"A value is missing in point {listing(np.flatnonzero(blank) + 1)} (counting from 1). "
            "Fill it in, or leave the point out."
        )
    if not (x > 0).any():
        raise InputError("The curve has no point after time 0. Digitise it up to its end.")
    return x, y


def _as_survival(x: Floats, y: Floats, scale: Scale | None, notes: list[str]) -> Floats:
    if scale is None and y.max() > 1.5:
        scale = "percent"
        notes.append("The heights were read as percent.")
    if scale == "percent":
        y = y / 100
    first, last = y[x.argmin()], y[x.argmax()]
    if first < 0.5 and last >= first - 3 * CLICK_ERROR:
        notes.append("The curve rises, so it was read as cumulative incidence: 1 − survival.")
        return 1 - y
    return y


def _refuse_strays(x: Floats, y: Floats) -> None:
    outside = (x < -LARGEST_SLIP * x.max()) | (np.abs(y - 0.5) > 0.5 + LARGEST_SLIP)
    for i in np.flatnonzero(outside):
        raise InputError(
            f"Point {i + 1} is far outside the axes, at time {x[i]:g} and survival {y[i]:g}. Check "
            "how the axes were calibrated, and that time comes first and the height second."
        )
    order = np.argsort(x, kind="stable")
    lowest = np.concatenate([[np.inf], np.minimum.accumulate(y[order])])
    # The top of a tall step may be clicked a little to the right of its foot.
    lowest_before = lowest[np.searchsorted(x[order], x - 10 * CLICK_ERROR * x.max())]
    for i in np.flatnonzero(y > lowest_before + LARGEST_SLIP):
        raise InputError(
            f"Survival rises from {lowest_before[i]:.3g} to {y[i]:.3g} at time {x[i]:g} (point "
            f"{i + 1}), which is too far for an imprecise click. Remove any stray point, and give "
            "each arm's curve separately."
        )


def _within_axes(x: Floats, y: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    if early := np.count_nonzero(x < 0):
        notes.append(f"Moved {_points(early)} from a negative time to time 0.")
    if outside := np.count_nonzero((y < 0) | (y > 1)):
        notes.append(f"Moved {_points(outside)} from above 1 or below 0 to that limit.")
    return np.maximum(x, 0.0), np.clip(y, 0.0, 1.0)


def _in_order(x: Floats, y: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    points, first_seen = np.unique(np.column_stack([x, y]), axis=0, return_index=True)
    if repeats := len(x) - len(points):
        notes.append(f"Removed {_points(repeats)} that repeated another.")
    # Sorting by time alone would shuffle the points on a vertical edge. Distance along the curve,
    # rightwards plus downwards, grows on flat stretches and on edges alike.
    along = points[:, 0] / x.max() - points[:, 1]
    order = np.argsort(along, kind="stable")
    if (np.diff(first_seen[order]) < 0).any():
        notes.append("The points were sorted along the curve.")
    return points[order, 0], points[order, 1]


def _only_falling(x: Floats, y: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    rises, reversals = np.diff(y), -np.diff(x)
    if count := np.count_nonzero(rises > 0):
        notes.append(
            f"Repaired a rise at {_points(count)} by averaging with the neighbours; the largest "
            f"was {rises.max():.2g}, at time {x[rises.argmax() + 1]:.4g}."
        )
    if count := np.count_nonzero(reversals > 0):
        notes.append(
            f"Repaired a step back in time at {_points(count)} by averaging with the neighbours; "
            f"the largest was {reversals.max():.2g}."
        )
    return _increasing(x), -_increasing(-y)


def _increasing(values: Floats) -> Floats:
    fitted = scipy.optimize.isotonic_regression(values).x
    # Averaging equal values can change their last digit, which would turn a tie into a difference.
    return np.maximum.accumulate(np.where(np.isclose(fitted, values, 1e-12, 0), values, fitted))


def _points(count: int | np.integer) -> str:
    return "1 point" if count == 1 else f"{count:,} points"
