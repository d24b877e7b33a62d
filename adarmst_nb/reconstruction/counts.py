"""The counts published beside one arm's curve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.limits import MAX_ROWS
from adarmst_nb.core.spelling import hint_for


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
