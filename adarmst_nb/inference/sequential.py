"""Group-sequential tests: a method's statistic at each look, and the bound that it has to cross."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.results import Interval
from adarmst_nb.engine.draws import UNCUT, cut_after
from adarmst_nb.engine.fit import Fits
from adarmst_nb.inference.cuts import Cut
from adarmst_nb.inference.gaussian_maximum import chance_of_being_first
from adarmst_nb.inference.level import Level, draws_for
from adarmst_nb.inference.looks import Schedule, bound_for, normal_bound
from adarmst_nb.inference.prepared import Part, TrialBatch, run_in_parts
from adarmst_nb.inference.search import TIE_WITH_DATA, Computing, Sampler, on_the_side

# A repeated p-value is sought between these, by halving the gap between their logarithms.
_LEAST_P, _MOST_P, _HALVINGS = 1e-12, 0.999, 30
# However little alpha a look spends, this share of the usual number of draws lies beyond its bound,
# unless that would take more than so many times the usual number.
_IN_TAIL, _MOST_TIMES = 0.004, 25
# Bounds that only forecast a later look's take no more than this as the usual number.
_QUICK_DRAWS = 1999
# A maximum's bound is above that of a single z. This much is left for the noise of the draws.
_SLACK = 0.3
# A cut this much after a date keeps that day's events, whatever rounding has done.
_SAME_DAY = 1e-7


class LookStatistics(NamedTuple):
    """The test statistics of a batch of trials at one interim look.

    Each field has a number for each trial, or one for all. What the method does not give is NaN.
    """

    #: The z statistic, which is positive if treatment does better, and NaN if there can be no test.
    z: Any
    #: The statistical information, in any unit. Its ratios give the correlation of the looks.
    information: Any = np.nan
    estimate: Any = np.nan
    standard_error: Any = np.nan
    start: Any = np.nan
    tau: Any = np.nan
    #: What the penalty on tau has taken off the square of z.
    charge: Any = 0.0


@dataclass(frozen=True, kw_only=True)
class SpendingStep:
    """One look at one trial: its statistic, its efficacy bound, and the alpha spent so far."""

    #: The cut-off, on the same clock as the patients' entry.
    date: float
    patients: int
    #: The information fraction by which alpha is spent. It is 1 at the final look.
    share: float
    z: float
    information: float
    bound: float = math.inf
    #: The cumulative alpha of this look and those before it.
    spent: float = 0.0


#: The joint distribution of a statistic over the looks so far, if treatment has no effect.
NullDistribution: TypeAlias = "NormalNull | CorrelatedNull | DrawnNull"


@dataclass(frozen=True)
class NormalNull:
    """The null distribution of a z with independent increments."""

    level: Level
    information: tuple[float, ...]

    def bound(self, earlier: Sequence[float], alpha: float) -> tuple[float, float]:
        """Return the next bound after the `earlier` ones, and how much of `alpha` it spends."""
        information, alpha = self.information[: len(earlier) + 1], max(alpha, 0.0)
        return normal_bound(information, tuple(earlier), alpha / self.level.sides), alpha

    def pvalue(self, z: float) -> float:
        """Return the nominal p-value at the latest look, as if that were the only one."""
        return self.level.pvalue(z)

    def reaches(self, z: float) -> bool:
        """Tell whether the distribution is known as far out as that z."""
        return True


@dataclass(frozen=True)
class CorrelatedNull(NormalNull):
    """The null distribution of a normal z whose increments are not independent."""

    correlation: Floats
    is_quick: bool

    def bound(self, earlier: Sequence[float], alpha: float) -> tuple[float, float]:
        if not earlier or alpha <= 0:
            return super().bound(earlier, alpha)
        correlation = self.correlation[: len(earlier) + 1, : len(earlier) + 1]
        is_first = partial(
            chance_of_being_first, correlation, np.array(earlier), is_quick=self.is_quick
        )
        return bound_for(alpha / self.level.sides, lambda b: ndtr(-b) * is_first(b)), alpha


@dataclass(frozen=True)
class InterimStatistic:
    """How a method is tested at interim looks: its statistic, and that statistic's bounds.

    These bounds are for a z that is normal, such as the log-rank statistic. It has independent
    increments unless covariates adjust it. `MaximumStatistic` has other bounds.
    """

    level: Level
    #: A function that gives the statistic in one of the `parts_of` a batch.
    measure: Callable[[TrialBatch], LookStatistics]
    parts_of: Callable[[TrialBatch], Iterator[Part]] = TrialBatch.whole
    #: Whether the patients' numbers weigh the strata, or their covariates adjust the estimate.
    counts_patients: bool = True
    #: A function from a batch of one and a bound to the repeated interval, if that is not Wald's.
    interval_at: Callable[[TrialBatch, float], Interval] | None = None
    #: If covariates can adjust it, a function from a batch of one to the unadjusted influences.
    influences: Callable[[TrialBatch], Floats] | None = None
    #: Whether its information is the number of events, so that a hazard ratio gives its drift.
    counts_events: bool = False

    def at_look(self, trials: TrialBatch) -> LookStatistics:
        return run_in_parts(self.parts_of(trials), lambda _, part: self.measure(part))

    def null_distribution(
        self, steps: Sequence[SpendingStep], trial: TrialBatch, alpha: float, computing: Computing
    ) -> NullDistribution:
        """Return the statistic's null distribution over these looks.

        `trial` is a batch of one, as it stands at the last of them, which may spend `alpha`.
        """
        information = tuple(step.information for step in steps)
        if len(steps) > 1 and (correlation := self._correlation(steps, trial)) is not None:
            return CorrelatedNull(self.level, information, correlation, computing.is_quick)
        return NormalNull(self.level, information)

    def _correlation(self, steps: Sequence[SpendingStep], trial: TrialBatch) -> Floats | None:
        """Return the looks' correlation from the patients' influences, if covariates adjust any.

        Patients who enter later change the imbalance that an earlier look was adjusted for.
        """
        if self.influences is None or trial.without_baseline() is trial:
            return None
        influences, is_adjusted = np.zeros((len(steps), len(trial.arm))), False
        for row, step in zip(influences, steps, strict=True):
            cut = Cut.of(trial, np.array([step.date + _SAME_DAY]))
            ((_, part),) = self.parts_of(cut.alone(0))
            row[cut.has_entered[0]] = part.adjusted_influences(self.influences(part))
            is_adjusted |= part.covariates is not None
        sizes = np.linalg.norm(influences, axis=1, keepdims=True)
        if not (is_adjusted and (sizes > 0).all()):
            return None
        return (influences / sizes) @ (influences / sizes).T

    def limits(self, allowance: Floats, newly: Floats) -> tuple[Floats, Floats]:
        """Return limits on a look's bound, so that few simulated trials need their own bound."""
        return _lone_bound(allowance, self.level), _lone_bound(newly, self.level)

    def interval(self, trial: TrialBatch, observed: LookStatistics, bound: float) -> Interval:
        """Return the repeated confidence interval for the estimate, in a batch of one."""
        if self.interval_at:
            ((_, part),) = self.parts_of(trial)
            return self.interval_at(part, bound)
        # The multiple of the standard error at which z, less the penalty's charge, meets the bound.
        multiple = math.sqrt(max(bound * abs(bound) + observed.charge, 0.0))
        span = observed.tau - observed.start
        return self.level.around(observed.estimate, multiple * observed.standard_error, span)

    def ignores_the_unfollowed(self, trials: TrialBatch) -> bool:
        """Tell whether a patient who is censored at time 0 counts for nothing."""
        return not self.counts_patients or trials.without_baseline() is trials

    def with_bound(
        self,
        schedule: Schedule,
        earlier: Sequence[SpendingStep],
        step: SpendingStep,
        trial: TrialBatch,
        computing: Computing,
    ) -> SpendingStep:
        """Return the step with its bound.

        A look without a test spends nothing, which leaves more for the next.
        """
        spent = earlier[-1].spent if earlier else 0.0
        if math.isnan(step.z):
            return replace(step, spent=spent)
        tested, alpha = _with_a_test(earlier), float(schedule.allowance(step.share)) - spent
        null = self.null_distribution([*tested, step], trial, alpha, computing)
        bound, used = null.bound([each.bound for each in tested], alpha)
        return replace(step, bound=bound, spent=spent + used)


def bounds_of(null: NullDistribution, schedule: Schedule, shares: Sequence[float]) -> list[float]:
    """Return the bounds at looks with these shares, all worked out afresh at the given level."""
    bounds: list[float] = []
    spent = 0.0
    for share in shares:
        bound, used = null.bound(bounds, float(schedule.allowance(share)) - spent)
        bounds, spent = [*bounds, bound], spent + used
    return bounds


def repeated_pvalue(
    null: NullDistribution, schedule: Schedule, steps: Sequence[SpendingStep]
) -> float:
    """Return the least level of the whole trial at which the last step would cross its bound."""
    level, alpha = schedule.level, schedule.level.alpha
    evidence, shares = level.evidence(steps[-1].z), [step.share for step in _with_a_test(steps)]
    # The p-value stays on the side of the level where the bound that was used puts it.
    low, high = (_LEAST_P, alpha) if evidence > steps[-1].bound else (alpha * (1 + 1e-6), _MOST_P)
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        bound = bounds_of(null, replace(schedule, level=level.at_alpha(middle)), shares)[-1]
        low, high = (low, middle) if evidence > bound else (middle, high)
    return 1.0 if high == _MOST_P else high


def _with_a_test(steps: Sequence[SpendingStep]) -> list[SpendingStep]:
    return [step for step in steps if not math.isnan(step.z)]


def _lone_bound(alpha: Floats, level: Level) -> Floats:
    """Return the bound of a normal z that is tested only once."""
    return -ndtri(np.maximum(alpha, 0.0) / level.sides)


# A maximum over tau, with bounds from null draws that are joint across the looks
#
# Its reach grows from look to look, so it has no independent increments. Each null draw is made
# from the current data, and then cut back to the date of each earlier look.
#
# A date of entry goes with its censoring time, so a patient with an event borrows both. Few of the
# first to enter are left to lend theirs, which would cut the earlier looks' follow-up short. So the
# true dates are then handed out within each arm and stratum, in the order of the borrowed ones.


@dataclass(frozen=True)
class DrawnNull:
    """The null distribution of a maximum, from random draws. It has `NormalNull`'s methods."""

    level: Level
    #: The statistic by look and draw. It is minus infinity where a draw has no estimable tau.
    evidence: Floats
    #: The number of spans in the maximum, for Bonferroni's bound, or None for no such bound.
    n_spans: int | None
    #: This is 2 if the draws count only on the side of the latest z, which has half of the level.
    tails: int = 1

    def bound(self, earlier: Sequence[float], alpha: float) -> tuple[float, float]:
        now = self.evidence[len(earlier)]
        goes_on = (self.evidence[: len(earlier)] <= np.array(earlier)[:, None]).all(axis=0)
        estimable = np.isfinite(now)
        ranks = np.count_nonzero(estimable) + 1  # the trial itself is one more draw
        values = now[goes_on & estimable]
        count = min(math.floor(alpha / self.tails * ranks + 1e-6), len(values))
        if count > 0:
            return float(np.partition(values, -count)[-count]), self.tails * count / ranks
        if not (self.n_spans and alpha > 0):
            return math.inf, 0.0
        # Not one draw may cross. The highest of them guards against a tail that is not normal.
        bonferroni = float(_lone_bound(np.array(alpha / self.n_spans), self.level))
        return float(values.max(initial=bonferroni)), alpha

    def pvalue(self, z: float) -> float:
        now = self.evidence[-1][np.isfinite(self.evidence[-1])]
        n_beyond = np.count_nonzero(now >= self.level.evidence(z))
        pvalue = min(self.tails * (1 + n_beyond) / (1 + len(now)), 1.0)
        if n_beyond or not self.n_spans:
            return pvalue
        return min(pvalue, self.n_spans * self.level.pvalue(z))  # as for the bound

    def reaches(self, z: float) -> bool:
        return bool(self.evidence[-1].max() >= self.level.evidence(z))


@dataclass(frozen=True, kw_only=True)
class MaximumStatistic(InterimStatistic):
    """The maximum over the spans that a method searches, with bounds from joint null draws."""

    sampler_of: Callable[[Fits, Sequence[int]], Sampler]
    #: The usual number of null draws. A look that spends little alpha takes more.
    draws: int
    has_bonferroni_bound: bool

    def null_distribution(
        self, steps: Sequence[SpendingStep], trial: TrialBatch, alpha: float, computing: Computing
    ) -> DrawnNull:
        ((_, trial),) = self.parts_of(trial)
        fits, entry = trial.with_sorted_entry()
        sampler = replace(self.sampler_of(fits, [computing.seed]), workers=computing.workers)
        usual = min(self.draws, _QUICK_DRAWS) if computing.is_quick else self.draws
        count, evidence = draws_at(alpha / sampler.tails, usual), []
        side = sampler.best.effect * (sampler.tails - 1)
        for step in steps:
            then = replace(sampler, objective=sampler.objective._replace(n=float(step.patients)))
            cut = UNCUT if step is steps[-1] else cut_after(fits.batch, step.date - entry)
            null = then.optima(count, null=True, cut=cut)
            evidence.append(on_the_side(then.penalised_z(null), null, side, 0.0)[0])
        n_spans = sampler.n_spans if self.has_bonferroni_bound else None
        return DrawnNull(self.level, np.array(evidence) + TIE_WITH_DATA, n_spans, sampler.tails)

    def limits(self, allowance: Floats, newly: Floats) -> tuple[Floats, Floats]:
        return _lone_bound(allowance, self.level) - _SLACK, np.full(newly.shape, math.inf)

    def ignores_the_unfollowed(self, trials: TrialBatch) -> bool:
        return False  # the criterion divides by the number of patients


def draws_at(alpha: float, usual: int) -> int:
    """Return the number of draws for a look, such that its `alpha` is a whole number of ranks."""
    in_tail = math.ceil(max(alpha * (usual + 1), _IN_TAIL * usual) - 1e-6)
    in_tail = min(in_tail, math.floor(alpha * _MOST_TIMES * usual))
    return draws_for(in_tail, alpha) if in_tail > 0 else usual
