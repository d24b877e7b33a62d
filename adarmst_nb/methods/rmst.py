"""RMST analysis at a fixed restriction time, for a difference or for non-inferiority."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import (
    Estimate,
    Finding,
    Interval,
    Result,
    RmstMarginResult,
    RmstResult,
)
from adarmst_nb.core.settings import NOT_NEGATIVE, POSITIVE, given, setting
from adarmst_nb.core.times import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.mover import RMST_RATIO, TIME_LOST_RATIO, Mover
from adarmst_nb.inference.difference import RmstDifference, differences_at, in_windows, no_variance
from adarmst_nb.inference.level import BatchResults, HypothesisTest, Level, as_ratio, scalar
from adarmst_nb.inference.looks import Looks, Schedule
from adarmst_nb.inference.prepared import PreparedTrial, TrialBatch, prepare
from adarmst_nb.inference.procedure import Context, LargeSample, Population
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import InterimStatistic, LookStatistics
from adarmst_nb.io.read import TrialLike, as_trial

MOVER = HypothesisTest(name="mover")
WALD = HypothesisTest(needs_events_in_each_arm=True, trusts_variance=True)


@dataclass(frozen=True, kw_only=True)
class FixedRmst(RmstDifference):
    name = "rmst"
    title = "RMST at a fixed tau"
    tests = (MOVER, WALD)
    uses_covariates = True

    tau: float | None = setting(
        POSITIVE, "tau of the fixed analysis; by default the follow-up limit", unit="time"
    )
    window_start: float | None = setting(
        NOT_NEGATIVE, "time from which the fixed analysis counts; by default 0", unit="time"
    )
    margin: float | None = setting(
        POSITIVE,
        "for non-inferiority: the RMST loss, or cox's hazard ratio, to rule out",
        unit="time",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window_start and self.tau and self.window_start >= self.tau:
            raise InputError(
                f"The window starts at {self.window_start:g} and ends at tau = {self.tau:g}. "
                "Give a start before tau."
            )
        if not (margin := self.margin):
            return
        if self.tau is None:
            raise InputError(
                "A margin is a loss of time up to a tau that is fixed in advance. Give that too, "
                "as in tau=36."
            )
        if margin >= (span := self.tau - self._start):
            raise InputError(
                f"The margin is {margin:g}, but no more than {span:g} can be lost in the time "
                "that is counted. Give a smaller one, in the unit of tau."
            )
        self.refuse_margin_for_harm()

    @property
    def test(self) -> HypothesisTest:
        return WALD if self.has_first_rules and self.test_name is None else super().test

    @property
    def _start(self) -> float:
        return self.window_start or 0.0

    @property
    def allowed_loss(self) -> float | None:
        return self.margin

    @property
    def fixed_tau(self) -> float | None:
        return self.tau

    def resolve(self, context: Context) -> Self:
        if context.population and self.tau:
            context.population.refuse_past_end("Tau is", self.tau)
        elif context.population and self.window_start:
            context.population.refuse_past_end("The window starts at", self.window_start)
        return replace(self, tau=self.tau or context.reach)

    def check_plan(self) -> None:
        if self.tau is None:
            raise InputError("A plan for rmst needs its restriction time. Give it, as in tau=36.")

    # On one trial

    def compute(self, trial: Trial, computing: Computing) -> RmstResult:
        prepared, notes = prepare(trial), []
        start, tau = self._start, self.tau or prepared.reach
        if self.tau is None:
            notes += [Note("tau_from_data"), *prepared.reach_notes]
        elif self._ends_with_a_stratum(prepared, tau):
            notes.append(
                Note("span_ends_with_stratum", shortest=prepared.shortest_stratum, tau=tau)
            )
            tau = prepared.limit
        prepared.refuse_past_follow_up("Tau is", tau, trial.time_unit)
        if start >= tau:
            raise NotEstimableError(
                f"The window starts at {start:g}, and the follow-up limit is {tau:g}.",
                "Choose an earlier start, in the unit of the data.",
            )
        difference = _Difference(self, prepared.adjusted, tau)
        if difference.error == 0:
            span = f"from {start:g} to {tau:g}" if start else f"up to {tau:g}"
            raise no_variance(trial, span, start)

        arms, mover = _each_arm(prepared.unadjusted, start, tau), difference.mover
        times_lost = [(tau - start - rmst, error) for rmst, error in arms]
        ratio = self._ratio(arms, tau, RMST_RATIO, mover)
        rmtl_ratio = self._ratio(times_lost, tau, TIME_LOST_RATIO, mover)
        if trial.causes:
            ratio = None  # a ratio of the times not lost to one cause has no meaning
        if rmtl_ratio is None or not (ratio or trial.causes):
            notes.append(Note("ratio_left_out"))
        if prepared.has_covariates:
            notes.append(Note("only_difference_adjusted"))
        control, treatment = (self._arm(arm, *arms[arm], tau - start, mover) for arm in (0, 1))
        if trial.causes:
            control, treatment = (_time_lost(each, tau - start) for each in (control, treatment))
        result = self.result(
            RmstResult,
            trial,
            settings={"tau": tau} | given(self.settings, "window_start", "margin"),
            notes=notes,
            start=start,
            tau=tau,
            control=control,
            treatment=treatment,
            ratio=ratio,
            rmtl_ratio=rmtl_ratio,
            standard_error=scalar(difference.error),
            **difference.results(self.level.critical_z).fields,
        )
        if not self.margin:
            return result
        pvalue = self.test_level.pvalue(scalar(difference.z_against(-self.margin)))
        return RmstMarginResult(**vars(result), margin=self.margin, non_inferiority_pvalue=pvalue)

    def _ends_with_a_stratum(self, prepared: PreparedTrial, tau: float) -> bool:
        """Tell whether unevenly allocated strata force the span to end before tau.

        A margin is never moved to a shorter span, over which any loss is smaller.
        """
        if self.margin or self.has_first_rules or prepared.is_allocation_even:
            return False
        is_followed = reaches(scalar(prepared.batch.whole_limits), tau)
        return is_followed and self._start < prepared.limit and not reaches(prepared.limit, tau)

    def _arm(
        self, arm: int, rmst: float, error: float, span: float, mover: Mover | None
    ) -> Estimate:
        both_sides = Level(self.level.confidence_level)
        if mover:
            low, high = mover.arm_interval(arm, both_sides.critical_z)
        else:
            low, high = both_sides.around(rmst, both_sides.critical_z * error, span)
        return Estimate(rmst, error, Interval(max(low, 0.0), high))

    def _ratio(
        self, arms: list[tuple[float, float]], tau: float, contrast: int, mover: Mover | None
    ) -> Estimate | None:
        (control, control_error), (treatment, treatment_error) = arms
        if min(control, treatment) <= 1e-12 * tau:
            return None
        log_ratio, better_if_low = math.log(treatment / control), contrast == TIME_LOST_RATIO
        if mover:
            benefit = -log_ratio if better_if_low else log_ratio
            low, high, z = mover.infer_ratio(contrast, benefit, self.level.critical_z)
            found = BatchResults(z, self.level.pvalues(z), benefit, *self.level.between(low, high))
            ratio = as_ratio(found, better_if_low=better_if_low)
        else:
            error = math.hypot(control_error / control, treatment_error / treatment)
            ratio = self.level.ratio(log_ratio, error, better_if_low=better_if_low)
        return Estimate(scalar(ratio.estimate), None, ratio.interval, scalar(ratio.pvalue))

    def findings_of(self, result: Result) -> dict[str, Finding]:
        return {self.test.name: self.finding(self.test, result)}  # the other test is not run

    def z_against(self, nulls: Floats, trial: Trial) -> Floats:
        """Return the default test's z against each null value, at a tau that is reached."""
        assert self.tau is not None
        fits = prepare(self.analysed(trial)).adjusted
        return Mover.of(fits, self._start, self.tau).infer(0.0, nulls).z

    # With interim looks

    def interim_statistic(self) -> InterimStatistic:
        if self.tau is None:
            raise InputError(
                "With interim looks, rmst needs one tau for them all. Give it, as in tau=18."
            )
        return InterimStatistic(
            self.test_level,
            self._at_look,
            self.parts_of,
            interval_at=self._repeated_interval,
            influences=lambda trial: trial.rmst_influences(self._start, self.last_time),
        )

    def schedule(self, looks: Looks) -> Schedule:
        # A margin holds up to tau alone, and no look has a test before follow-up reaches that.
        schedule = super().schedule(looks)
        return replace(schedule, waits_for_late_benefit=False) if self.margin else schedule

    def _at_look(self, trials: TrialBatch) -> LookStatistics:
        found, is_estimable = self._difference(self.last_time, trials)
        null = -(self.margin or 0.0)
        z, errors = np.where(is_estimable, [found.z_against(null), found.error], np.nan)
        return LookStatistics(z, errors**-2, found.effect, errors, self._start, self.tau)

    def _repeated_interval(self, trial: TrialBatch, bound: float) -> Interval:
        difference, _ = self._difference(self.last_time, trial)
        return difference.results(max(bound, 0.0)).interval

    # In simulations and designs

    def run_part(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        return self.run_at(self.tau or trials.adjusted[0].reaches, trials)

    def run_at(self, taus: Floats | float, trials: TrialBatch) -> BatchResults:
        difference, is_estimable = self._difference(taus, trials)
        found = difference.results(self.level.critical_z)
        if self.margin:
            z = difference.z_against(-self.margin)
            found = found._replace(statistic=z, pvalue=self.test_level.pvalues(z))
        return found._replace(start=self._start, tau=taus).only(is_estimable)

    def _difference(self, taus: Floats | float, trials: TrialBatch) -> tuple["_Difference", Bools]:
        """Return the trials' differences, and whether each of them is estimable."""
        fits, is_estimable = self.fits_of(trials)
        found = _Difference(self, fits, taus)
        is_followed = reaches(fits.limits, taus) & (self._start < taus)
        return found, is_estimable & is_followed & (found.error > 0)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        times = np.array([self._start, self.tau or population.likely_limit(n)])
        if self.window_start:
            at_ends = differences_at(population, np.sort(times))
            form = in_windows(at_ends, np.array([0]), np.array([1]))
        else:
            form = differences_at(population, times[1:])
        return replace(form, means=form.means + (self.margin or 0.0))


class _Difference:
    """The RMST difference in each trial of a batch. Without a `mover`, its test is Wald's."""

    def __init__(self, method: FixedRmst, fits: Fits, taus: Floats | float) -> None:
        start = method.window_start or 0.0
        self.effect, variance = fits.between(start, np.maximum(taus, start))
        self.error, self.span, self.level = np.sqrt(variance), taus - start, method.level
        self.mover = Mover.of(fits, start, taus) if method.test == MOVER else None

    def z_against(self, null: float | Floats) -> Floats:
        return self.mover.infer(0.0, null).z if self.mover else (self.effect - null) / self.error

    def results(self, critical: float) -> BatchResults:
        """Return the test of no difference, and the interval with that critical value."""
        if self.mover:
            ends = self.level.between(*self.mover.interval(critical))
        else:
            ends = self.level.band(self.effect, critical * self.error, self.span)
        z = self.z_against(0.0)
        return BatchResults(z, self.level.pvalues(z), self.effect, *ends)


def _time_lost(kept: Estimate, span: float) -> Estimate:
    assert kept.confidence_interval is not None
    low, high = kept.confidence_interval
    lost = max(span - kept.estimate, 0.0)
    return Estimate(lost, kept.standard_error, Interval(span - high, span - low))


def _each_arm(fits: Fits, start: float, tau: float) -> list[tuple[float, float]]:
    """Return the RMST and its standard error in a single trial's control and treatment arms."""
    arms = (fits.reweighted(fits.batch.weights * only) for only in ([-1, 0], [0, 1]))
    found = (arm.between(start, tau) for arm in arms)
    return [(scalar(rmst), math.sqrt(scalar(variance))) for rmst, variance in found]


def rmst_test(
    trial: TrialLike,
    tau: float | None = None,
    start: float = 0,
    *,
    margin: float | None = None,
    test: str = MOVER.name,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
) -> RmstResult:
    """Compare the mean survival times up to `tau`, from the Kaplan-Meier curves.

    With competing risks it compares the mean time lost to the event, which is the area under its
    cumulative incidence. ``control`` and ``treatment`` are then those times, and the estimate is
    the first less the second.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata and covariates are used. Each arm's RMST and the ratios use the strata only.
    tau : float, optional
        The restriction time. By default, it is the follow-up limit.
    start : float
        Above 0, only the time from `start` to `tau` is counted: the *window mean*. Elsewhere this
        setting is called ``window_start``.
    margin : float, optional
        Test for non-inferiority: that treatment loses less than this much time. It needs `tau`.
        The result gains ``non_inferiority_pvalue``, which is one-sided.
    test : {"mover", "standard"}
        "mover" keeps its level with few events and unequal arms, and if an arm has no event.
        "standard" is the Wald test, as in R's survRM2. The estimates are the same.
    confidence_level : float
        The coverage of the intervals, which is one less the level of the test.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    RmstResult
        The difference, with ``control``, ``treatment``, ``ratio`` and ``rmtl_ratio``.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.rmst_test(ada.load_example("veteran"), 365)
    >>> round(result.control.estimate, 1), round(result.estimate, 1)
    (119.0, -6.6)
    >>> round(ada.rmst_test(ada.load_example("veteran"), 500, start=100).estimate, 1)
    7.3
    """
    window_start = NOT_NEGATIVE.check("start", start) or None
    level = Level(confidence_level, alternative)
    span = {"tau": tau, "window_start": window_start, "margin": margin}
    return FixedRmst.among(span, level=level, test_name=test).run(as_trial(trial))
