"""The periods in which one arm is shown to do better, out of many overlapping windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import Interval
from adarmst_nb.core.reading import arm_names, endpoint_words


@dataclass(frozen=True)
class Period:
    """The time that treatment gains, on average, between two times. A loss is negative."""

    start: float
    end: float
    estimate: float
    interval: Interval
    confidence_level: float

    @property
    def direction(self) -> int:
        """1 if its interval shows a benefit, −1 if harm, and otherwise 0."""
        return int(self.interval.low > 0) - int(self.interval.high < 0)

    @property
    def assured(self) -> float:
        """The least gain or loss that its interval allows."""
        return max(self.interval.low, -self.interval.high, 0.0)

    def overlaps(self, other: "Period") -> bool:
        return self.start < other.end and other.start < self.end


def established_periods(windows: Sequence[Period]) -> tuple[Period, ...]:
    """In order of time: the windows that assure the most gain or loss, and do not overlap.

    The largest z would pick too short a window, and the largest estimate would stretch it over
    times with no difference. If windows of both directions exclude 0, both are always among them.
    """
    shown = sorted((each for each in windows if each.direction), key=lambda each: -each.assured)
    pairs = product(*([each for each in shown if each.direction == side] for side in (1, -1)))
    chosen = list(max(pairs, key=_merit, default=()))
    for period in shown:
        if not any(map(period.overlaps, chosen)):
            chosen.append(period)
    return tuple(sorted(chosen, key=lambda each: each.start))


def _merit(pair: tuple[Period, ...]) -> tuple[bool, float]:
    gain, loss = pair
    return not gain.overlaps(loss), gain.assured + loss.assured


def span_words(start: float, end: float, trial: Mapping[str, Any]) -> str:
    """Such as "over the first 12 months", or "from 6 to 12 months"."""
    return time_words(f"{'from' if start else 'over the first'} {fmt.span(start, end)}", trial)


def time_words(amount: str, trial: Mapping[str, Any]) -> str:
    return fmt.in_units(amount, trial["time_unit"] or "time units")


def difference_words(span: str, estimate: str, trial: Mapping[str, Any]) -> str:
    """A difference in RMST as a sentence, without its full stop. It keeps the tables' sign."""
    control, treatment = arm_names(trial)
    return (
        f"{span[0].upper()}{span[1:]}, the difference in mean time {endpoint_words(trial).state}, "
        f"{treatment} minus {control}, is {time_words(estimate, trial)}"
    )
