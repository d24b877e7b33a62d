"""Whether a curve and its published counts can both be true.

Each bound gives the points the benefit of the doubt, so click error alone never fails one.
"""

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.reconstruction.counts import Counts
from adarmst_nb.reconstruction.curve import CLICK_ERROR, Curve

#: How far from the true curve a point may be, as a share of either axis.
_SLACK = 10 * CLICK_ERROR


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
