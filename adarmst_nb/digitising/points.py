"""From a curve's place on the page to its times and its survival, in step with its risk table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import listing
from adarmst_nb.digitising.arms import NamedCurve
from adarmst_nb.digitising.axes import Panel
from adarmst_nb.digitising.page import LineStyle
from adarmst_nb.digitising.table import PrintedRow


@dataclass(frozen=True, eq=False)
class FigureArm:
    """One arm as a figure shows it."""

    #: The corners of its curve. A rising curve has been turned into survival.
    time: Floats
    survival: Floats
    censor_times: Floats
    #: Its row of the risk table, which is empty if none was read.
    risk_times: Floats
    at_risk: Floats
    #: The running total of events at the risk times, where the table has that too.
    events: Floats | None
    style: LineStyle
    #: Each name that the figure gives it.
    names: tuple[str, ...]
    #: Why its curve, or its row, cannot be relied on. Each is blank if it can.
    curve_doubt: str
    row_doubt: str
    #: Whether it ends under another curve, and so may go on unseen.
    ends_hidden: bool

    @property
    def total_events(self) -> int | None:
        """The total of events, if the table has a running total and the curve leaves no doubt."""
        if self.events is None or (np.diff(self.events) < 0).any():
            return None
        later = self.survival[self.time >= self.risk_times[-1]]
        if not len(later) or np.ptp(later) * self.at_risk[-1] < 0.5 * later[0]:
            return int(self.events[-1])
        return int(self.events[-1]) + 1 if self.at_risk[-1] == 1 else None


class Heights(NamedTuple):
    """What the heights of a panel stand for."""

    whole: float
    is_rising: bool
    #: A cumulative hazard rises too, but is minus the logarithm of survival.
    is_hazard: bool = False

    def survival(self, height: Floats) -> Floats:
        share = height / self.whole
        return np.exp(-share) if self.is_hazard else 1 - share if self.is_rising else share

    def drawn(self, survival: Any) -> Any:
        if self.is_hazard:
            return -np.log(np.maximum(survival, 1e-9)) * self.whole
        return (1 - survival if self.is_rising else survival) * self.whole


def figure_arm(
    panel: Panel, heights: Heights, named: NamedCurve, rows: Sequence[PrintedRow], is_traced: bool
) -> FigureArm:
    """Turn a curve's pixels into times and survival, and set its numbers at risk beside it."""
    x, y = named.curve.corners.T
    time, survival = panel.x.value(x), heights.survival(panel.y.value(y))
    # Within the file's rounding, a curve starts at time 0 and at 1, and may end at 0.
    time[x < panel.x.zero + 0.05] = 0
    for level in (1.0, 0.0):
        survival[np.abs(y - panel.y.place(heights.drawn(level))) < 0.1] = level
    points = np.column_stack([np.append(0, time), np.append(1, survival.clip(0, 1))]).round(9)

    row, doubt = named.row, ""
    times, counts = np.array([[0, named.n]] if named.n else [], dtype=float).reshape(-1, 2).T
    # A row stops early only where its curve does.
    later = [
        other.cells[len(row.cells)] for other in rows if row and len(other.cells) > len(row.cells)
    ]
    is_whole = row and (not later or row.counts[-1] == 0 or later[0].box.x > x[-1] - panel.x.size)
    if row and row.times is not None and is_whole:
        times, counts = row.times, row.counts
        points = _without_ripples(points, times, counts) if is_traced else points
        points = _sided(points, times, counts, (1.2 if is_traced else 0.1) / panel.x.slope)
        followed = times[counts > 0].max(initial=0)
        if 0 < panel.x.place(followed) - x[-1] <= named.curve.hidden + is_traced * panel.x.size:
            points = np.vstack([points, [followed, points[-1, 1]]])
    elif row:
        read = listing(row.counts.astype(int), 30)
        doubt = f"its numbers, {read}, do not stand at round times, or one was missed"
    elif rows:
        doubt = "no row is clearly its own"
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    return FigureArm(
        time=points[:, 0],
        survival=points[:, 1],
        censor_times=panel.x.value(named.curve.marks).clip(0, points[-1, 0]).round(9),
        risk_times=times,
        at_risk=counts,
        events=row.events if row and not doubt else None,
        style=named.curve.style,
        names=tuple(named.names),
        curve_doubt=named.curve.doubt,
        row_doubt=doubt,
        ends_hidden=named.curve.ends_hidden and points[-1, 1] > 0,
    )


def _without_ripples(points: Floats, times: Floats, counts: Floats) -> Floats:
    """Level each fall of a traced curve that is less than half of what one event would make."""
    time, survival = points.T
    falls = np.flatnonzero(np.diff(survival) < 0) + 1
    starts, levels = [0.0, *time[falls]], [1.0, *survival[falls]]
    # The start is known, and so is a fall to 0. Any other level is surer the longer it lasts.
    weights = [np.inf, *(np.diff([*starts[1:], time[-1]]) + 1e-6 * time[-1]) ** 2]
    weights[-1] = np.inf if levels[-1] == 0 else weights[-1]
    # An event's fall can only grow as patients are censored.
    single = np.interp(times, time, survival) / np.maximum(counts, 1)
    while len(levels) > 2:
        sizes = -np.diff(levels) / np.maximum(
            single[np.searchsorted(times, starts[1:], "right") - 1], 1e-9
        )
        if sizes[i := int(sizes.argmin())] > 0.5:
            break
        if len(levels) < 0.15 * len(falls) and len(falls) > 40:
            return points  # these are no ripples, and the counts or the scale must be wrong
        levels[i : i + 2] = [levels[i + (weights[i + 1] > weights[i])]]
        weights[i : i + 2] = [max(weights[i : i + 2])]
        del starts[i + 1]
    return np.column_stack([np.repeat([*starts, time[-1]], 2)[1:-1], np.repeat(levels, 2)])


def _sided(points: Floats, times: Floats, counts: Floats, error: float) -> Floats:
    """Return a curve with each fall at a time of the risk table put before that time, or at it.

    Most tables count the patients with an event at that very time as at risk, but some do not. The
    events of one round of visits may also lie on both sides of it, within a pixel. The way that is
    taken is the one that leaves the most even censoring.
    """
    time, survival = points.T
    before, after = (np.interp(times + side * error, time, survival) for side in (-1, 1))
    is_tied = (times > 0) & ((before - after) * counts[0] > 1.5)

    def unevenness(levels: Floats) -> float:
        uncensored = counts / np.maximum(counts[0] * np.where(times > 0, levels, 1), 1e-9)
        lost = -np.diff(uncensored[counts > 0]) * after[counts > 0][1:]
        return np.sum(lost**2) + 100 * np.sum(np.minimum(lost + 0.01, 0) ** 2)

    earlier = min(
        (0, 0.5, 1),
        key=lambda share: (
            unevenness(before - share * is_tied * (before - after)) / (0.8 if share else 1)
        ),
    )
    for at, top, foot in zip(times[is_tied], before[is_tied], after[is_tied], strict=True):
        just_before, level = round(at * (1 - 1e-6), 9), top - earlier * (top - foot)
        fall = np.array([[just_before, top], [just_before, level], [at, level], [at, foot]])
        time = points[:, 0]
        points = np.vstack([points[time < at - error], fall, points[time > at + error]])
    return points
