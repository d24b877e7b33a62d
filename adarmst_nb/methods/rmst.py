"""RMST analysis at a fixed restriction time."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.findings import Finding, Interval
from adarmst_nb.core.results import Estimate, MarginResult, Result, RmstResult
from adarmst_nb.core.settings import NOT_NEGATIVE, POSITIVE, given, setting
from adarmst_nb.core.ties import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.inference.answers import Answers, interval_of, sole
from adarmst_nb.inference.context import Context, Population
from adarmst_nb.inference.difference import RmstDifference, differences_at, in_a_window, in_windows
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.margin import against_margin, check_margin, planned_margin
from adarmst_nb.inference.no_variance import no_variance
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import LargeSample, PlanWords
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.trials import Trials
from adarmst_nb.inference.watch import NormalWatch, Standing, Watch


@dataclass(frozen=True, kw_only=True)
class FixedRmst(RmstDifference):
    name = "rmst"
    title = "RMST at a fixed tau"
    description = "RMST at a fixed tau, by default the end of follow-up"
    tests = (HypothesisTest(planned="{level} It is a Wald test, as is the {interval}."),)
    uses_covariates = True

    tau: float | None = setting(
        POSITIVE, "tau of the fixed analysis; by default the follow-up limit", unit="time"
    )
    window_start: float | None = setting(
        NOT_NEGATIVE, "time from which the fixed analysis counts; by default 0", unit="time"
    )
    margin: float | None = setting(
        POSITIVE, "for non-inferiority: the loss in RMST to rule out", unit="time"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window_start and self.tau and self.window_start >= self.tau:
            raise InputError(
                f"The window starts at {self.window_start:g} and ends at tau = {self.tau:g}. "
                "Give a start before tau."
            )
        if self.margin:
            check_margin(self.margin, self.window_start or 0.0, self.tau, self.level)

    @property
    def allowed_loss(self) -> float | None:
        return self.margin

    @property
    def fixed_tau(self) -> float | None:
        return self.tau

    def resolve(self, context: Context) -> Self:
        if context.population and self.tau:
            context.population.refuse_past_end("tau is", self.tau)
        elif context.population and self.window_start:
            context.population.refuse_past_end("The window starts at", self.window_start)
        return replace(self, tau=self.tau or context.limit)

    def check_plan(self) -> None:
        if self.tau is None:
            raise InputError("A plan for rmst needs its restriction time. Give it, as in tau=36.")

    def compute(self, trial: Trial, computing: Computing) -> RmstResult:
        prepared, notes = prepare(trial), []
        start, tau = self.window_start or 0.0, self.tau or prepared.limit
        if self.tau is None:
            notes += ["No tau was given, so it is the follow-up limit.", *prepared.limit_notes]
        prepared.refuse_past_follow_up("tau is", tau)
        if start >= tau:
            raise NotEstimableError(
                f"The window starts at {start:g}, and the follow-up limit is {tau:g}. Choose an "
                "earlier start, in the unit of the data."
            )
        effect, standard_error = _in(prepared.adjusted, start, tau)
        if standard_error == 0:
            span = f"from {start:g} to {tau:g}" if start else f"at tau = {tau:g}"
            raise no_variance(trial, span, start)

        plain, weights = prepared.unadjusted, prepared.unadjusted.block.weights
        arms = [_in(plain.reweighted(weights * only), start, tau) for only in ([-1, 0], [0, 1])]
        times_lost = [(tau - start - rmst, error) for rmst, error in arms]
        ratio = self._ratio(arms, tau, better_if_low=False)
        rmtl_ratio = self._ratio(times_lost, tau, better_if_low=True)
        if ratio is None or rmtl_ratio is None:
            notes.append("A ratio is left out, because one of its terms is 0.")
        if prepared.has_covariates:
            notes.append(
                "Only the difference is adjusted for covariates: not each arm, nor the ratios."
            )
        control, treatment = (self._arm(rmst, error, tau - start) for rmst, error in arms)
        of_margin: dict[str, Any] = {}
        if self.margin:
            pvalue = self.test_level.pvalue(self._z_against_margin(effect, standard_error))
            of_margin = {"margin": self.margin, "non_inferiority_pvalue": pvalue}
        return self.result(
            MarginResult if self.margin else RmstResult,
            trial,
            settings={"tau": tau} | given(self.settings, "window_start", "margin"),
            notes=notes,
            start=start,
            tau=tau,
            control=control,
            treatment=treatment,
            ratio=ratio,
            rmtl_ratio=rmtl_ratio,
            standard_error=standard_error,
            **self.level.wald(effect, standard_error, tau - start).fields,
            **of_margin,
        )

    def findings_of(self, result: Result) -> dict[str, Finding]:
        findings = super().findings_of(result)
        if isinstance(result, MarginResult):
            return {k: against_margin(f, result, self.test_level) for k, f in findings.items()}
        return findings

    def answers(self, trials: Trials, test: HypothesisTest, seeds: Ints) -> Answers:
        return self.answers_at(self.tau or trials.unadjusted.limits, trials)

    def answers_at(self, taus: Floats | float, trials: Trials) -> Answers:
        start = self.window_start or 0.0
        effects, variances, is_estimable = self._estimates(taus, trials)
        found = self.level.wald(effects, np.sqrt(variances), taus - start)
        if self.margin:
            z = self._z_against_margin(effects, np.sqrt(variances))
            found = found._replace(statistic=z, pvalue=self.test_level.pvalues(z))
        return found._replace(start=start, tau=taus).only(is_estimable)

    def watch(self, test: HypothesisTest) -> Watch:
        if self.tau is None:
            raise InputError(
                "With interim looks, rmst needs one tau for them all. Give it, as in tau=18."
            )
        if self.margin:
            raise InputError(
                "rmst cannot have both interim looks and a margin. Leave out one of the two."
            )
        return NormalWatch(self.level, self._standing, counts_patients=True)

    def _standing(self, trials: Trials) -> Standing:
        effects, variances, is_estimable = self._estimates(self.tau or 0.0, trials)
        errors = np.sqrt(np.where(is_estimable, variances, np.nan))
        start = self.window_start or 0.0
        return Standing(effects / errors, errors**-2, effects, errors, start, self.tau)

    def _estimates(self, taus: Floats | float, trials: Trials) -> tuple[Floats, Floats, Bools]:
        """The effects, their variances, and whether each trial has one."""
        (fits, is_estimable), start = self.fits_of(trials), self.window_start or 0.0
        effects, variances = fits.between(start, np.maximum(taus, start))
        is_estimable &= reaches(trials.unadjusted.limits, taus) & (start < taus) & (variances > 0)
        return effects, variances, is_estimable

    def _z_against_margin(self, effects: Any, standard_errors: Any) -> Any:
        return (effects + self.margin) / standard_errors

    def _arm(self, rmst: float, error: float, span: float) -> Estimate:
        both_sides = Level(self.level.confidence_level)
        low, high = both_sides.around(rmst, both_sides.critical_z * error, span)
        return Estimate(rmst, error, Interval(max(low, 0.0), high))

    def _ratio(
        self, arms: list[tuple[float, float]], tau: float, *, better_if_low: bool
    ) -> Estimate | None:
        (control, control_error), (treatment, treatment_error) = arms
        if min(control, treatment) <= 1e-12 * tau:
            return None
        error = math.hypot(control_error / control, treatment_error / treatment)
        ratio = self.level.ratio(math.log(treatment / control), error, better_if_low=better_if_low)
        return Estimate(
            sole(ratio.estimate), None, interval_of(ratio.low, ratio.high), sole(ratio.pvalue)
        )

    def large_sample(self, population: Population, n: int) -> LargeSample:
        times = np.array([self.window_start or 0.0, self.tau or population.likely_limit(n)])
        if self.window_start:
            at_ends = differences_at(population, np.sort(times))
            form = in_windows(at_ends, np.array([0]), np.array([1]))
        else:
            form = differences_at(population, times[1:])
        return replace(form, means=form.means + (self.margin or 0.0))

    def scope_words(self, result: Result) -> str:
        if self.tau is None:
            return "No tau was given, so that span is the longest that follow-up allows."
        return ""

    def tau_words(self, unit: str | None) -> str:
        return (
            f"Tau is {self.tau:g} {unit}, which follow-up must reach in each arm and any stratum."
        )

    def plan_words(self, test: HypothesisTest, unit: str | None) -> PlanWords:
        words = super().plan_words(test, unit)
        if self.margin:
            words = replace(words, inference=planned_margin(self.margin, unit, self.level))
        if not self.window_start:
            return words
        return in_a_window(
            words, f"It runs from {self.window_start:g} {unit} to tau. {self.tau_words(unit)}"
        )


def rmst_test(
    trial: Trial,
    tau: float | None = None,
    start: float = 0,
    *,
    margin: float | None = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
) -> RmstResult:
    """Compare the mean survival times up to `tau`, from the Kaplan-Meier curves.

    Parameters
    ----------
    trial : Trial
        Its strata and covariates are used. Each arm's RMST and the ratios use the strata only.
    tau : float, optional
        By default, the follow-up limit.
    start : float
        Above 0, only the time from `start` to `tau` is counted: the *window mean*. Elsewhere this
        setting is called ``window_start``.
    margin : float, optional
        Test for non-inferiority: that treatment loses less than this much time. It needs `tau`.
        The result gains ``non_inferiority_pvalue``, which is one-sided.
    confidence_level : float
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
    return FixedRmst(tau=tau, window_start=window_start, margin=margin, level=level).run(trial)


def _in(fits: Fits, start: float, tau: float) -> tuple[float, float]:
    effect, variance = map(sole, fits.between(start, tau))
    return effect, math.sqrt(variance)
