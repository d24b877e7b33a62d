"""One arm's Kaplan-Meier curve, made from a digitiser's imprecise points."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.notes import Note

Scale: TypeAlias = Literal["fraction", "percent"]
#: With "steps" the curve falls at each point, and with "lines" somewhere between two points.
Join: TypeAlias = Literal["steps", "lines"]

# These four distances are shares of an axis.
#: A careful click has this standard deviation, which is about half a pixel.
CLICK_ERROR = 0.001
#: A gap between two points that is wider than this is more than click error.
_WIDE_GAP = 0.005
#: A point may lie this far from the true curve before anything is refused.
SLACK = 10 * CLICK_ERROR
#: A point further out of place than this is a mistake, and not an imprecise click.
_LARGEST_SLIP = 0.1

#: No figure is taller than this.
_MOST_PIXELS = 5_000


@dataclass(frozen=True, eq=False)
class Curve:
    """A survival curve through repaired points, which are in order from (0, 1)."""

    time: Floats
    survival: Floats
    join: Join
    #: The points before repair, with one row of (time, survival) for each.
    clicks: Floats
    notes: tuple[Note, ...]

    @property
    def end(self) -> float:
        return float(self.time[-1])

    def before(self, time: ArrayLike) -> Floats:
        """Return the survival just before each time."""
        time = np.asarray(time, dtype=float)
        if self.join == "lines":
            return np.interp(np.nextafter(time, -np.inf), self.time, self.survival)
        return self.survival[np.maximum(np.searchsorted(self.time, time) - 1, 0)]


def tidy_curve(
    time: ArrayLike, survival: ArrayLike, n: int, scale: Scale | None, join: Join | None
) -> Curve:
    """Make the curve of `n` patients from its points, with a note for every guess and repair."""
    for name, value, choices in (("scale", scale, Scale), ("join", join, Join)):
        if value is not None:
            checks.choice(name, value, get_args(choices))
    notes: list[Note] = []
    x, y = _paired(time, survival)
    y = _as_survival(x, y, scale, notes)
    _refuse_strays(x, y)
    return _repaired(x, y, n, join, notes)


def clicked_again(curve: Curve, rng: np.random.Generator) -> Curve:
    """Return the curve as another careful person might have clicked it."""
    errors = rng.normal(0, CLICK_ERROR, curve.clicks.shape) * [curve.end, 1]
    errors[(curve.clicks == [0, 1]).all(axis=1)] = 0  # the start is known, not measured
    x, y = (curve.clicks + errors).T
    return _repaired(x, y, 0, curve.join, [])


def numbers_in(name: str, values: ArrayLike | None) -> Floats:
    """Return the values as a flat array of numbers, in which NaN stands for a blank."""
    try:
        numbers = pd.Series(() if values is None else values).astype("Float64")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a flat list of numbers: {error}") from error
    if np.isinf(array := numbers.to_numpy(float, na_value=np.nan)).any():
        raise InputError(f"{name} holds an infinite value. Correct it.")
    return array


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


def _as_survival(x: Floats, y: Floats, scale: Scale | None, notes: list[Note]) -> Floats:
    """Return the heights as fractions surviving, even if they are percent or incidence."""
    if scale is None and y.max() > 1.5:
        scale = "percent"
        notes.append(Note("reconstruction.read_as_percent"))
    if scale == "percent":
        y = y / 100
    first, last = y[x.argmin()], y[x.argmax()]
    if first < 0.5 and last >= first - 3 * CLICK_ERROR:
        notes.append(Note("reconstruction.read_as_incidence"))
        return 1 - y
    return y


def _refuse_strays(x: Floats, y: Floats) -> None:
    """Refuse a point that lies far outside the axes, or far above an earlier point."""
    outside = (x < -_LARGEST_SLIP * x.max()) | (np.abs(y - 0.5) > 0.5 + _LARGEST_SLIP)
    for i in np.flatnonzero(outside):
        raise InputError(
            f"Point {i + 1} is far outside the axes, at time {x[i]:g} and survival {y[i]:g}. Check "
            "how the axes were calibrated, and that time comes first and the height second."
        )
    order = np.argsort(x, kind="stable")
    lowest = np.concatenate([[np.inf], np.minimum.accumulate(y[order])])
    # The top of a tall step may be clicked a little to the right of its foot.
    lowest_before = lowest[np.searchsorted(x[order], x - SLACK * x.max())]
    for i in np.flatnonzero(y > lowest_before + _LARGEST_SLIP):
        raise InputError(
            f"Survival rises from {lowest_before[i]:.3g} to {y[i]:.3g} at time {x[i]:g} (point "
            f"{i + 1}), which is too far for an imprecise click. Remove any stray point, and give "
            "each arm's curve separately."
        )


def _repaired(x: Floats, y: Floats, n: int, join: Join | None, notes: list[Note]) -> Curve:
    clicks = np.column_stack([x, y])
    if early := np.count_nonzero(x < 0):
        notes.append(Note("reconstruction.negative_times", count=early))
    if outside := np.count_nonzero((y < 0) | (y > 1)):
        notes.append(Note("reconstruction.heights_clipped", count=outside))
    x, y = _in_order(np.maximum(x, 0.0), np.clip(y, 0.0, 1.0), notes)
    if join is None:
        join, reason = _guess_join(x, y, n)
        notes.append(reason)
    x, y = _only_falling(x, y, notes)
    if (x[0], y[0]) != (0, 1):
        notes.append(Note("reconstruction.start_added", time=x[0], survival=y[0]))
        x, y = np.insert(x, 0, 0.0), np.insert(y, 0, 1.0)
    return Curve(x, y, join, clicks, tuple(notes))


def _in_order(x: Floats, y: Floats, notes: list[Note]) -> tuple[Floats, Floats]:
    points, first_seen = np.unique(np.column_stack([x, y]), axis=0, return_index=True)
    if repeats := len(x) - len(points):
        notes.append(Note("reconstruction.repeats_removed", count=repeats))
    # Sorting by time alone would shuffle the points on a vertical edge. Distance along the curve,
    # rightwards plus downwards, grows on flat stretches and on edges alike.
    along = points[:, 0] / x.max() - points[:, 1]
    order = np.argsort(along, kind="stable")
    if (np.diff(first_seen[order]) < 0).any():
        notes.append(Note("reconstruction.points_sorted"))
    return points[order, 0], points[order, 1]


def _only_falling(x: Floats, y: Floats, notes: list[Note]) -> tuple[Floats, Floats]:
    """Average away each rise and each step back in time, by isotonic regression."""
    rises, reversals = np.diff(y), -np.diff(x)
    if count := np.count_nonzero(rises > 0):
        time = x[rises.argmax() + 1]
        notes.append(Note("reconstruction.rises", count=count, largest=rises.max(), time=time))
    if count := np.count_nonzero(reversals > 0):
        notes.append(Note("reconstruction.steps_back", count=count, largest=reversals.max()))
    return _increasing(x), -_increasing(-y)


def _increasing(values: Floats) -> Floats:
    fitted = scipy.optimize.isotonic_regression(values).x
    # Averaging equal values can change their last digit, which would turn a tie into a difference.
    return np.maximum.accumulate(np.where(np.isclose(fitted, values, 1e-12, 0), values, fitted))


def _guess_join(x: Floats, y: Floats, n: int) -> tuple[Join, Note]:
    """Guess how to join points that are in order, and give the reason."""
    if (x % 1 == 0).all() or _is_product_limit(y, n):
        return "steps", Note("reconstruction.points_exact")
    if len(x) < 2:
        return "steps", Note("reconstruction.points_too_few")
    gaps, falls = np.diff(x) / x.max(), np.maximum(-np.diff(y), 0)
    # Of edges clicked at both ends, at least half lean backwards or stand upright.
    upright = falls[gaps <= 0].sum() > 0.2 * falls.sum()
    flat = falls[gaps > _WIDE_GAP] < 0.5 / n
    if upright and flat.sum() >= len(flat) / 3:
        return "lines", Note("reconstruction.points_at_corners")
    # Events come irregularly, so evenly spaced points cannot be the events themselves.
    # The steps of single events are all of one depth, so their distances prove nothing.
    single = flat.sum() <= 1 and len(falls) > 0.7 * n * falls.sum()
    if not upright and (_is_even(gaps[gaps > 0]) or (not single and _is_even(gaps + falls))):
        return "lines", Note("reconstruction.points_even")
    if len(falls) < n * falls.sum() / 5:
        return "lines", Note("reconstruction.points_sparse")
    return "steps", Note("reconstruction.points_at_feet")


def _is_even(distances: Floats) -> bool:
    if len(distances) < 15:
        return False
    short, middle, long = np.quantile(distances, [0.1, 0.5, 0.97])
    return bool(long <= 2.5 * middle and short >= middle / 2.5)


def _is_product_limit(y: Floats, n: int) -> bool:
    """Tell whether each fall is exactly a whole number of events over a whole number at risk."""
    levels = np.unique(np.append(y, 1.0))
    sample = slice(None, None, 1 + len(levels) // 50)
    if not _are_fractions((levels[:-1] / levels[1:])[sample], n):
        return False
    # In a large arm, whole pixels and rounded heights pass that test too.
    uncensored = np.allclose(levels * n, np.round(levels * n), rtol=0, atol=1e-9)
    return n < 100 or uncensored or not _are_fractions(levels[sample], _MOST_PIXELS)


def _are_fractions(values: Floats, largest_denominator: int) -> bool:
    return all(abs(Fraction(v).limit_denominator(largest_denominator) - v) < 1e-13 for v in values)
