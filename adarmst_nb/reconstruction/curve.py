"""One arm as it was published: its curve and its counts, and whether both can be true."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.checks import hint_for
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.limits import MAX_ROWS

#: "steps": the curve falls at each point. "lines": it falls somewhere between two points.
Join: TypeAlias = Literal["steps", "lines"]

_READINGS = {
    "steps": "so the curve was taken to fall at each point and not before (join='steps')",
    "lines": "so they were joined by lines (join='lines')",
}
#: A gap of this share of the time axis is more than click error.
_WIDE = 0.005
_MOST_PIXELS = 5_000

Scale: TypeAlias = Literal["fraction", "percent"]

#: The standard deviation of a careful click, as a share of the axis: about half a pixel.
CLICK_ERROR = 0.001
#: A point further out of place than this share of an axis is a mistake, not an imprecise click.
LARGEST_SLIP = 0.1

#: How far from the true curve a point may be, as a share of either axis.
_SLACK = 10 * CLICK_ERROR


@dataclass(frozen=True, eq=False)
class Counts:
    """Numbers at risk from time 0 on, and the total of events if it is known.

    Patients are ranked from 0 in the order in which they leave the risk set. The table then fixes
    the interval in which each rank leaves, whether by an event or by censoring.
    """

    times: Floats
    at_risk: Ints
    events: int | None
    notes: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return int(self.at_risk[0])

    @property
    def ends(self) -> Floats:
        """Where each interval ends. The last one is open."""
        return np.append(self.times[1:], np.inf)

    @property
    def leaving(self) -> Ints:
        """How many patients leave in each interval."""
        return -np.diff(self.at_risk, append=0)

    def interval_of(self, time: ArrayLike) -> Ints:
        return np.searchsorted(self.times, time, side="right") - 1

    def exit_windows(self) -> tuple[Floats, Floats]:
        """For each rank, the start and the end of the interval in which it leaves."""
        return np.repeat(self.times, self.leaving), np.repeat(self.ends, self.leaving)

    def name_interval(self, k: int) -> str:
        start, end = self.times[k], self.ends[k]
        return f"between times {start:g} and {end:g}" if end < np.inf else f"after time {start:g}"


def published_counts(
    risk_times: ArrayLike | None, at_risk: ArrayLike | None, n: object, events: object
) -> Counts:
    """Check whatever was published, by itself, and gather it."""
    if (risk_times is None) != (at_risk is None):
        raise InputError("risk_times and at_risk go together. Give both, or give only n.")
    times, numbers, notes = _risk_table(risk_times, at_risk)
    patients = None if n is None else _whole("The number of patients", n)
    if not len(times) or times[0] > 0:
        if patients is None:
            raise InputError(
                "The number of patients is unknown. Give n=, or at_risk= from time 0 on."
            )
        times, numbers = np.insert(times, 0, 0.0), np.insert(numbers, 0, patients)
    elif patients not in (None, numbers[0]):
        raise InputError(
            f"n is {patients}, but {numbers[0]} are at risk at time 0. Give the number of patients "
            "behind the curve, or leave n out."
        )
    total = None if events is None else _whole("The total of events", events)
    counts = Counts(times, numbers, total, notes)

    if not 0 < counts.n <= MAX_ROWS:
        raise InputError(f"The arm has {counts.n:,} patients. Give from 1 to {MAX_ROWS:,}.")
    for k in np.flatnonzero(counts.leaving < 0):
        raise InputError(
            f"The number at risk rises from {numbers[k]} to {numbers[k + 1]} "
            f"{counts.name_interval(int(k))}. It can only fall: check the risk table."
        )
    if total is not None and total > counts.n:
        raise InputError(
            f"There cannot be {total} events in {counts.n} patients. Check the total of events."
        )
    return counts


def numbers_in(name: str, values: ArrayLike | None) -> Floats:
    """A flat list of numbers, in which NaN stands for a blank."""
    try:
        numbers = pd.Series(() if values is None else values).astype("Float64")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a flat list of numbers: {error}") from error
    if np.isinf(array := numbers.to_numpy(float, na_value=np.nan)).any():
        raise InputError(f"{name} holds an infinite value. Correct it.")
    return array


def _risk_table(
    risk_times: ArrayLike | None, at_risk: ArrayLike | None
) -> tuple[Floats, Ints, tuple[str, ...]]:
    times, numbers = numbers_in("risk_times", risk_times), numbers_in("at_risk", at_risk)
    if len(numbers) > len(times):
        raise InputError(
            f"There are {len(numbers)} numbers at risk for {len(times)} times. Give each its time."
        )
    if not (times >= 0).all():
        raise InputError(f"A risk time is negative or missing among {listing(times)}. Correct it.")
    numbers = np.pad(numbers, (0, len(times) - len(numbers)), constant_values=np.nan)
    blank = np.isnan(numbers)
    unused = ", ".join(f"{time:g}" for time in times[blank])
    notes = (f"Risk times with no number at risk were not used: {unused}.",) if unused else ()

    rows = np.unique(np.column_stack([times, numbers])[~blank], axis=0)
    for time in rows[1:, 0][np.diff(rows[:, 0]) == 0]:
        raise InputError(f"Time {time:g} has two different numbers at risk. Keep one of them.")
    whole = [_whole(f"The number at risk at time {time:g}", number) for time, number in rows]
    return rows[:, 0], np.array(whole, dtype=np.int64), notes


def _whole(name: str, value: object) -> int:
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not (0 <= number < 2**53 and number.is_integer()):
        raise InputError(f"{name} is {value}. Give a whole number, 0 or more.{hint_for(value)}")
    return int(number)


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


# Whether a curve and its published counts can both be true.
#
# Each bound gives the points the benefit of the doubt, so click error alone never fails one.


def check_feasible(curve: Curve, counts: Counts) -> tuple[str, ...]:
    """Refuse counts that the curve rules out, and return notes on those that are only odd."""
    notes = _check_reach(curve, counts)
    highest, lowest = _bounds(curve, counts.times)
    _check_at_risk(curve, counts, highest, lowest)
    if counts.events is not None:
        _check_events(curve, counts, counts.events, highest, lowest)
    return notes


def _bounds(curve: Curve, times: Floats) -> tuple[Floats, Floats]:
    """The highest and the lowest that survival can be, just before each time."""
    reach = _SLACK * curve.end
    before = np.maximum(np.searchsorted(curve.time, times - reach) - 1, 0)
    after = np.minimum(np.searchsorted(curve.time, times + reach), len(curve.time) - 1)
    highest = np.minimum(curve.survival[before] + _SLACK, 1.0)
    return highest, np.where(times > 0, np.maximum(curve.survival[after] - _SLACK, 0.0), 1.0)


def _check_reach(curve: Curve, counts: Counts) -> tuple[str, ...]:
    last = np.flatnonzero(counts.at_risk)[-1]
    time = counts.times[last]
    if time <= curve.end * (1 + _SLACK):
        return ()
    problem = (
        f"The curve ends at time {curve.end:.4g}, but the number at risk is still "
        f"{counts.at_risk[last]} at time {time:g}"
    )
    if time > 3 * curve.end and curve.survival[-1] > _SLACK:
        raise InputError(
            f"{problem}: nothing is known between times {curve.end:.4g} and {time:g}. Give both "
            "in one time unit, and digitise the curve up to its end."
        )
    return (f"{problem}. It was taken to be flat in between: digitise the rest if it is not.",)


def _check_at_risk(curve: Curve, counts: Counts, highest: Floats, lowest: Floats) -> None:
    """The risk set shrinks at least as fast as the curve falls, as censoring only takes away."""
    at_risk, times = counts.at_risk, counts.times
    most_followed = at_risk / np.maximum(lowest, 1e-12)
    allowed = np.minimum.accumulate(most_followed)[:-1] * highest[1:]
    for stop in np.flatnonzero(at_risk[1:] > allowed + 1e-6) + 1:
        start = np.flatnonzero(at_risk[stop] > most_followed[:stop] * highest[stop] + 1e-6)[-1]
        top, bottom = curve.before(times[[start, stop]])
        top = top if start else 1.0
        raise InputError(
            f"The counts cannot be true between times {times[start]:g} and {times[stop]:g}: the "
            f"curve falls from {top:.3g} to {bottom:.3g}, which leaves at most about "
            f"{at_risk[start] * bottom / max(top, 1e-12):.0f} of {at_risk[start]} patients at "
            f"risk, not {at_risk[stop]}. Check the risk table, its time unit, and that it belongs "
            "to this curve."
        )
    for k in np.flatnonzero((at_risk == 0) & (lowest > curve.survival[-1] + _SLACK)):
        raise InputError(
            f"The counts cannot be true between times {times[k]:g} and {curve.end:.4g}: nobody is "
            f"at risk, yet the curve falls to {curve.survival[-1]:.3g}. Check the risk table, its "
            "time unit, and that it belongs to this curve."
        )


def _check_events(
    curve: Curve, counts: Counts, events: int, highest: Floats, lowest: Floats
) -> None:
    """Events are most if each interval's censoring comes at its end, and fewest if at its start."""
    final = curve.survival[-1]
    # A fall of the curve by d takes d times as many patients as censoring has so far spared.
    most_spared = np.minimum.accumulate(counts.at_risk / np.maximum(lowest, 1e-12))
    deepest = most_spared @ -np.diff(lowest, append=max(final - _SLACK, 0.0))
    most = min(int(deepest + 1e-6), counts.n - int(final > _SLACK)) if final < 1 else 0
    fewest_spared = np.maximum.accumulate((counts.at_risk / highest)[::-1])[::-1]
    fewest = max(
        int(np.ceil(fewest_spared[1:] @ -np.diff(highest) - 1e-6)), int(final < 1 - _SLACK)
    )
    if fewest <= events <= most:
        return
    bound, remedy = f"at least {fewest}", "Check the total of events"
    if events > most:
        bound = f"at most {most}"
        remedy += ", and leave it out if the figure stops before follow-up does"
    raise InputError(
        f"There cannot be {events} events between times 0 and {curve.end:.4g}: the curve and the "
        f"numbers at risk allow {bound}. {remedy}."
    )
