"""The numbers published with one arm's curve, and whether both they and the curve can be true."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.checks import hint_for
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.limits import MAX_ROWS
from adarmst_nb.core.notes import Note
from adarmst_nb.reconstruction.curve import SLACK, Curve, numbers_in


@dataclass(frozen=True, eq=False)
class Counts:
    """Numbers at risk from time 0 on, and the total of events if it is known.

    Patients are ranked from 0 in the order in which they leave the risk set. The table then fixes
    the interval in which each rank leaves, whether by an event or by censoring.
    """

    times: Floats
    at_risk: Ints
    events: int | None
    notes: tuple[Note, ...]

    @property
    def n(self) -> int:
        return int(self.at_risk[0])

    @property
    def ends(self) -> Floats:
        """The end of each interval. The last interval is open."""
        return np.append(self.times[1:], np.inf)

    @property
    def leaving(self) -> Ints:
        """The number of patients who leave the risk set in each interval."""
        return -np.diff(self.at_risk, append=0)

    def interval_of(self, time: ArrayLike) -> Ints:
        return np.searchsorted(self.times, time, side="right") - 1

    def exit_windows(self) -> tuple[Floats, Floats]:
        """Return, for each rank, the start and the end of the interval in which it leaves."""
        return np.repeat(self.times, self.leaving), np.repeat(self.ends, self.leaving)


def published_counts(
    risk_times: ArrayLike | None, at_risk: ArrayLike | None, n: object, events: object
) -> Counts:
    """Gather whatever was published, and refuse numbers that contradict one another."""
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
            f"n= is {patients}, but {numbers[0]} are at risk at time 0. Give the number of "
            "patients behind the curve, or leave out n=."
        )
    total = None if events is None else _whole("The total of events", events)
    counts = Counts(times, numbers, total, notes)

    if not 0 < counts.n <= MAX_ROWS:
        raise InputError(f"The arm has {counts.n:,} patients. Give from 1 to {MAX_ROWS:,}.")
    for k in np.flatnonzero(counts.leaving < 0):
        raise InputError(
            f"The number at risk rises from {numbers[k]} to {numbers[k + 1]} between times "
            f"{times[k]:g} and {times[k + 1]:g}. Check the risk table. If it is right, patients "
            "entered late, and a curve with delayed entry cannot be reconstructed."
        )
    if total is not None and total > counts.n:
        raise InputError(
            f"There cannot be {total} events in {counts.n} patients. Check the total of events."
        )
    return counts


def _risk_table(
    risk_times: ArrayLike | None, at_risk: ArrayLike | None
) -> tuple[Floats, Ints, tuple[Note, ...]]:
    """Return the times and the numbers at risk in order of time, without blanks or repeats."""
    times, numbers = numbers_in("risk_times", risk_times), numbers_in("at_risk", at_risk)
    if len(numbers) > len(times):
        raise InputError(
            f"There are {len(numbers)} numbers at risk for {len(times)} times. Give each its time."
        )
    if not (times >= 0).all():
        raise InputError(f"A risk time is negative or missing among {listing(times)}. Correct it.")
    numbers = np.pad(numbers, (0, len(times) - len(numbers)), constant_values=np.nan)
    blank = np.isnan(numbers)
    unused = times[blank].tolist()
    notes = (Note("reconstruction.blank_risk_times", times=unused),) if unused else ()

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


def check_feasible(curve: Curve, counts: Counts) -> list[Note]:
    """Refuse counts that the curve rules out, and return notes on those that are only odd.

    Each bound gives the points the benefit of the doubt, so click error alone never fails one.
    """
    notes = _check_reach(curve, counts)
    highest, lowest = _bounds(curve, counts.times)
    _check_at_risk(curve, counts, highest, lowest)
    if counts.events is not None:
        _check_events(curve, counts, counts.events, highest, lowest)
    return notes


def _bounds(curve: Curve, times: Floats) -> tuple[Floats, Floats]:
    """Return the highest and the lowest that survival can be just before each time."""
    reach = SLACK * curve.end
    before = np.maximum(np.searchsorted(curve.time, times - reach) - 1, 0)
    after = np.minimum(np.searchsorted(curve.time, times + reach), len(curve.time) - 1)
    highest = np.minimum(curve.survival[before] + SLACK, 1.0)
    return highest, np.where(times > 0, np.maximum(curve.survival[after] - SLACK, 0.0), 1.0)


def _check_reach(curve: Curve, counts: Counts) -> list[Note]:
    """Note a risk table that runs on after the curve ends, and refuse one that runs far past it."""
    last = np.flatnonzero(counts.at_risk)[-1]
    time, at_risk, end = counts.times[last], counts.at_risk[last], curve.end
    if time <= end * (1 + SLACK):
        return []
    if time > 3 * end and curve.survival[-1] > SLACK:
        raise InputError(
            f"The curve ends at time {end:.4g}, but the number at risk is still {at_risk} at time "
            f"{time:g}: nothing is known between times {end:.4g} and {time:g}. Give both in one "
            "time unit, and digitise the curve up to its end."
        )
    return [Note("reconstruction.curve_ends_early", end=end, at_risk=at_risk, time=time)]


def _check_at_risk(curve: Curve, counts: Counts, highest: Floats, lowest: Floats) -> None:
    """Refuse a risk set that shrinks more slowly than the curve falls, or empties too soon."""
    at_risk, times = counts.at_risk, counts.times
    # Censoring only takes patients away, so the number at risk over the survival cannot rise.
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
    for k in np.flatnonzero((at_risk == 0) & (lowest > curve.survival[-1] + SLACK)):
        raise InputError(
            f"The counts cannot be true between times {times[k]:g} and {curve.end:.4g}: nobody is "
            f"at risk, yet the curve falls to {curve.survival[-1]:.3g}. Check the risk table, its "
            "time unit, and that it belongs to this curve."
        )


def _check_events(
    curve: Curve, counts: Counts, events: int, highest: Floats, lowest: Floats
) -> None:
    """Refuse a total of events that the curve and the numbers at risk do not allow.

    The events are most if each interval's censoring comes at its end, and fewest if at its start.
    """
    final = curve.survival[-1]
    # A fall of the curve by d takes d times as many patients as censoring has so far spared.
    most_spared = np.minimum.accumulate(counts.at_risk / np.maximum(lowest, 1e-12))
    deepest = most_spared @ -np.diff(lowest, append=max(final - SLACK, 0.0))
    most = min(int(deepest + 1e-6), counts.n - int(final > SLACK)) if final < 1 else 0
    fewest_spared = np.maximum.accumulate((counts.at_risk / highest)[::-1])[::-1]
    fewest = max(int(np.ceil(fewest_spared[1:] @ -np.diff(highest) - 1e-6)), int(final < 1 - SLACK))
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
