"""Intervals for a contrast of two arms' RMSTs, which keep their level with few events.

Each arm has limits for the share of the span that it loses. The MOVER rule of Zou and Donner (2008)
adds their distances from the estimates in quadrature. docs/methods.md has the formulas.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.jit import kernel, part
from adarmst_nb.engine.layout import Layout, Layouts, layout_of, parts_of

#: The contrasts, each positive if treatment does better. The last two are logarithms.
DIFFERENCE, RMST_RATIO, TIME_LOST_RATIO = range(3)
# What is known of an arm: the share of the span that it loses, the standard error of that share,
# its patients, and how many patients its follow-up is worth if no event is seen.
_SHARE, _ERROR, _PATIENTS, _FOLLOWED = range(4)
# What Greenwood's variance misses in its tail: the share that is lost by an event which takes the
# curve to 0, the share that rests on the fewest patients, and the number of those patients.
_LAST_LOSS, _AT_STAKE, _AT_RISK = range(4, 7)
# An arm that is known exactly, against which a difference has only the other arm's error.
_WITHOUT_ERROR = (0.5, 0.0, math.inf, math.inf, 0.0, 0.0, 0.0)
# The follow-up is counted at this many times within the span.
_N_TIMES = 4
# A curve's tail is thin where it rests on at most this many patients.
_THIN = 5
_ROUNDING, _HALVINGS, _LARGEST_Z = 1e-12, 44, 512.0


class Inferred(NamedTuple):
    """The MOVER interval and z statistic of each trial of a batch."""

    low: Floats
    high: Floats
    #: The multiple of the standard error at which an end of the interval meets the null value.
    z: Floats


@dataclass(frozen=True)
class Mover:
    """The arms of each trial of a batch, over one span of time."""

    #: What is known of the arms, by trial, arm and quantity.
    arms: Floats
    span: Floats
    #: The RMST difference, which may be adjusted for covariates.
    difference: Floats
    #: The ratio of its standard error to that of the unadjusted difference.
    shrinkage: Floats

    @classmethod
    def of(cls, fits: Fits, starts: Any, taus: Any) -> Self:
        start = np.full(len(fits), starts, dtype=float)
        ends = np.maximum(taus, start)
        span, weights = ends - start, fits.batch.weights
        arms = np.zeros((len(fits), 2, len(_WITHOUT_ERROR)))
        _fill_follow_up(fits.followed, start, span, arms)
        (control, treatment), variances = np.array(
            [fits.reweighted(weights * only).between(start, ends) for only in ([-1, 0], [0, 1])]
        ).swapaxes(0, 1)
        difference, shrinkage = treatment - control, np.ones(len(fits))
        with np.errstate(divide="ignore", invalid="ignore"):
            if fits.is_adjusted:
                difference, variance = fits.between(start, ends)
                shrinkage = np.sqrt(variance / variances.sum(axis=0))
            # Greenwood's variance lacks a degree of freedom for each stratum.
            patients = arms[..., _PATIENTS]
            inflation = fits.inflation * patients / np.maximum(patients - len(weights), 1)
            arms[..., [_PATIENTS, _FOLLOWED]] *= (fits.effective_sizes / fits.arm_sizes)[:, None]
            arms[..., _ERROR] = np.sqrt(variances.T * inflation) / span[:, None]
            arms[..., _SHARE] = 1 - np.column_stack([control, treatment]) / span[:, None]
        return cls(arms, span, difference, shrinkage)

    def infer(self, critical: float, null: Any = 0.0) -> Inferred:
        """Test the RMST difference. A single trial may be tested against several null values."""
        gaps = (self.difference - null) / np.where(self.span > 0, self.span, np.nan)
        arms = np.repeat(self.arms, len(gaps) // len(self.arms), axis=0)
        arms[..., _ERROR] *= self.shrinkage[:, None]
        below, above, z = _distances(arms, DIFFERENCE, gaps, critical)
        return Inferred(self.difference - below * self.span, self.difference + above * self.span, z)

    def interval(self, critical: float) -> tuple[Floats, Floats]:
        """Return the interval for the RMST difference."""
        low, high, _ = self.infer(critical, self.difference)
        return np.maximum(low, -self.span), np.minimum(high, self.span)

    def infer_ratio(self, contrast: int, log_ratio: float, critical: float) -> Inferred:
        """Test the logarithm of a single trial's ratio, which is not adjusted for covariates."""
        below, above, z = _distances(self.arms, contrast, np.array([log_ratio]), critical)
        return Inferred(log_ratio - below, log_ratio + above, z)

    def arm_interval(self, arm: int, critical: float) -> tuple[float, float]:
        """Return the interval for the RMST of one arm of a single trial."""
        alone = self.arms.copy()
        alone[:, 1], alone[:, 0] = self.arms[:, arm], _WITHOUT_ERROR
        rmst = (1 - self.arms[:, arm, _SHARE]) * self.span
        one_arm = replace(self, arms=alone, difference=rmst, shrinkage=np.ones(1))
        low, high = one_arm.interval(critical)
        return max(low.item(), 0.0), high.item()

    @property
    def has_an_arm_without_events(self) -> Any:
        return self.arms[..., _SHARE].min(axis=1) < _ROUNDING


def _distances(arms: Floats, contrast: int, gaps: Floats, critical: float) -> Floats:
    found = np.empty((3, len(gaps)))
    _fill_distances(arms, contrast, gaps, float(critical), found)
    return found


@kernel
def _fill_follow_up(batch: Layouts, starts: Floats, spans: Floats, arms: Floats) -> None:
    known = np.empty((2, _N_TIMES))
    for trial in range(len(spans)):
        layout = layout_of(batch, trial)
        _count_followed(layout, starts[trial], spans[trial], known, arms[trial])
        if not spans[trial] > 0.0:
            continue
        for stratum in range(len(layout.weights)):
            for arm in range(2):
                _weigh_tail(layout, stratum, arm, starts[trial], spans[trial], arms[trial, arm])


@part
def _count_followed(layout: Layout, start: float, span: float, known: Floats, arms: Floats) -> None:
    """Count each arm's patients, and how many patients its follow-up is worth.

    An event late in the span loses little of it, so fewer patients suffice to rule it out.
    """
    for arm in range(2):
        arms[arm, _FOLLOWED] = np.inf
        for k in range(_N_TIMES):
            known[arm, k] = 0.0
    for cell in layout.cells:
        row, arm, event = parts_of(cell)
        time = np.inf if event else layout.row_time[row]
        arms[arm, _PATIENTS] += time > 0.0
        for k in range(_N_TIMES):
            known[arm, k] += time > start + span * k / _N_TIMES
    for arm in range(2):
        for k in range(_N_TIMES):
            worth = max(known[arm, k], 1.0) / (1.0 - k / _N_TIMES)
            arms[arm, _FOLLOWED] = min(arms[arm, _FOLLOWED], worth)


@part
def _weigh_tail(
    layout: Layout, stratum: int, arm: int, start: float, span: float, found: Floats
) -> None:
    """Measure the tail of one stratum's curve, and merge that into its arm's entries in `found`.

    The walk is backwards in time, so each area is relative to the curve's height at that time.
    """
    area = last_loss = at_stake = holders = at_risk = 0.0
    later = start + span
    cells = layout.cells[layout.first_patient[stratum] : layout.first_patient[stratum + 1]]
    for patient in range(len(cells) - 1, -1, -1):
        row, own_arm, event = parts_of(cells[patient])
        if own_arm != arm:
            continue
        time = min(max(layout.row_time[row], start), later)
        area, later = area + (later - time), time
        if 0.0 < at_risk <= _THIN and area * (holders + 1.0) > at_stake * (at_risk + 1.0):
            at_stake, holders = area, at_risk
        if event:
            kept = at_risk / (at_risk + 1.0)
            last_loss = last_loss * kept if at_risk else area
            area, at_stake = area * kept, at_stake * kept
        at_risk += 1.0
        if at_risk > _THIN and at_stake + last_loss == 0.0:
            return  # the span ends before the tail begins
    scale = abs(layout.weights[stratum, arm]) / span
    found[_LAST_LOSS] = math.hypot(found[_LAST_LOSS], scale * last_loss)
    if scale * at_stake / (holders + 1.0) > found[_AT_STAKE] / (found[_AT_RISK] + 1.0):
        found[_AT_STAKE], found[_AT_RISK] = scale * at_stake, holders


@kernel
def _fill_distances(
    arms: Floats, contrast: int, gaps: Floats, critical: float, found: Floats
) -> None:
    """Fill in the distances to the interval's two ends, and the z that spans each gap."""
    for trial in range(len(gaps)):
        found[0, trial] = _distance(arms, trial, contrast, -critical)
        found[1, trial] = _distance(arms, trial, contrast, critical)
        side, gap, low, high = math.copysign(1.0, gaps[trial]), abs(gaps[trial]), 0.0, 2.0
        while high < _LARGEST_Z and _distance(arms, trial, contrast, -side * high) < gap:
            low, high = high, 2.0 * high
        for _ in range(_HALVINGS if gap > 0.0 else 0):
            middle = (low + high) / 2.0
            is_short = _distance(arms, trial, contrast, -side * middle) < gap
            low, high = (middle, high) if is_short else (low, middle)
        found[2, trial] = side * low


@part
def _distance(arms: Floats, trial: int, contrast: int, z: float) -> float:
    """Return the distance to the end that lies z above the estimate, where control loses more."""
    squares = 0.0
    for arm in range(2):
        share = min(max(arms[trial, arm, _SHARE], 0.0), 1.0)
        limit = _arm_limit(arms[trial, arm], share, -z if arm else z)
        if contrast == DIFFERENCE:
            squares += (limit - share) ** 2
        else:
            ratio = limit / share if contrast == TIME_LOST_RATIO else (1.0 - limit) / (1.0 - share)
            squares += math.log(max(ratio, 1e-300)) ** 2
    return math.sqrt(squares)


@part
def _arm_limit(arm: Floats, share: float, z: float) -> float:
    """Return the confidence limit of an arm's share, with an allowance for a thin tail."""
    if z > 0.0:
        # The few patients left could all have escaped a fall of this size by chance. It is near
        # the binomial bound at 95%, but it vanishes with z, and so leaves ordinary trials alone.
        unseen_fall = 1.0 - math.exp(-z * z / max(arm[_AT_RISK], 1.0))
        after_fall = min(share + unseen_fall * arm[_AT_STAKE], 1.0)
        return max(_limit(share, arm[_ERROR], arm[_FOLLOWED], z), after_fall)
    # One last patient's event does not show that the curve is 0 from then on.
    return _limit(max(share - arm[_LAST_LOSS], 0.0), arm[_ERROR], arm[_PATIENTS], z)


@part
def _limit(share: float, error: float, size: float, z: float) -> float:
    """Return the confidence limit of a share that lies z standard errors above it."""
    limit = share
    if error > 0.0 and 0.0 < share < 1.0:
        step = z * error / (share * (1.0 - share))
        # On the side of the nearer boundary, the logit falls short by this second-order term.
        step *= 1.0 + max(step * (2.0 * share - 1.0), 0.0) / 6.0
        limit = share / (share + (1.0 - share) * math.exp(min(-step, 700.0)))
    # No limit is tighter than the binomial bound for an arm in which nothing was seen.
    tail = math.erfc(abs(z) / math.sqrt(2.0)) / 2.0
    unseen = math.exp((math.log(tail) if tail > 0.0 else -z * z / 2.0) / size)
    return max(limit, 1.0 - unseen) if z > 0.0 else min(limit, unseen)
