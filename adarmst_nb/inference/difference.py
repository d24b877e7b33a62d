"""The base classes of the methods that estimate an RMST difference.

Each adds to the one before: `RmstDifference` has any span, `TauSearch` a range of tau, `Adaptive` a
search for the best criterion, and `Penalised` a penalty that draws tau towards a guess.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.estimand import RMST_DIFFERENCE
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import AdaptiveResult, Result
from adarmst_nb.core.settings import NUMBER, Kind, given, setting
from adarmst_nb.core.times import YEARS_PER_UNIT, reaches
from adarmst_nb.core.trial import FEW_EVENTS, Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.hazards import logrank_terms
from adarmst_nb.engine.optimum import penalty
from adarmst_nb.inference.incidence import IncidenceFits
from adarmst_nb.inference.level import BatchResults, scalar
from adarmst_nb.inference.multipliers import MultiplierSampler
from adarmst_nb.inference.prepared import STRATA_COLUMN, Part, TrialBatch, prepare, run_in_parts
from adarmst_nb.inference.procedure import (
    CURRENT_RULES,
    Context,
    LargeSample,
    Population,
    Procedure,
)
from adarmst_nb.inference.search import (
    CALIBRATED,
    RANGE,
    Computing,
    Sampler,
    Search,
    calibration,
    null_draws,
)
from adarmst_nb.inference.sequential import InterimStatistic, LookStatistics, MaximumStatistic

#: Arms are unequal if one has this many times the patients of the other.
UNEQUAL_ARMS = 1.2
# In large samples, this many taus stand for a continuous range.
_N_TAUS = 40
# These give a corrected estimate a Monte Carlo error of about 2% of its standard error.
_RESAMPLES_TO_CORRECT = 2000
# A verdict is in doubt within this many Monte Carlo errors of the level.
_CLOSE = 2.5


@dataclass(frozen=True, kw_only=True)
class RmstDifference(Procedure):
    """A method that estimates the difference between the arms' RMSTs over some span of time."""

    measure = RMST_DIFFERENCE
    uses_strata = True

    def true_effect(self, population: Population, starts: Floats, taus: Floats) -> Floats:
        return population.effect(taus) - population.effect(starts)

    def analysed(self, trial: Trial) -> Trial:
        if self.has_first_rules:
            return trial
        return prepare(trial).reaching(trial, self.last_time, can_adjust=self.uses_covariates)

    def is_cut_short_by_its_rules(self, trial: Trial) -> bool:
        return self.analysed(trial) is not replace(self, rules=CURRENT_RULES).analysed(trial)

    def run(self, trial: Trial, computing: Computing | None = None) -> Any:
        try:
            return super().run(trial, computing)
        except NotEstimableError as error:
            if not (self.is_cut_short_by_its_rules(trial) and self.fixed_tau):
                raise
            raise type(error)(
                "A stratum ends before tau, and the plan predates the rule that then adjusts for "
                "the strata as covariates.",
                str(error),
            ) from None

    def baseline_notes(self, trial: Trial) -> list[Note]:
        if (analysed := self.analysed(trial)) is trial:
            return []
        shortest = prepare(trial).shortest_stratum
        if STRATA_COLUMN in analysed.estimand.covariates:
            return [Note("strata_adjusted_for", shortest=shortest)]
        return [Note("strata_left_out", shortest=shortest)]

    def parts_of(self, trials: TrialBatch) -> Iterator[Part]:
        """Do for a batch what `analysed` does for a trial, which may split it into parts.

        Each part has just the covariates that the method uses.
        """
        if trials.covariates is not None and not self.uses_covariates:
            trials = replace(trials, covariates=None)
        if self.has_first_rules:
            return trials.whole()
        return trials.reaching(self.last_time, can_adjust=self.uses_covariates)

    def run_batch(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        return run_in_parts(
            self.parts_of(trials), lambda wanted, part: self.run_part(part, seeds[wanted])
        )

    @abstractmethod
    def run_part(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        """Do the work of `run_batch` in one of the `parts_of` a batch."""

    def fits_of(self, trials: TrialBatch) -> tuple[Fits, Bools]:
        """Return the fits of one part, and whether each trial can have an RMST difference."""
        fits, has_events = trials.adjusted
        return fits, has_events & (fits.limits > 0)

    def trial_notes(self, trial: Trial) -> list[Note]:
        small_strata = prepare(trial).small_strata_notes if self.test.trusts_variance else []
        return super().trial_notes(trial) + small_strata


@dataclass(frozen=True, kw_only=True)
class TauSearch(RmstDifference):
    """A method that chooses the restriction time, tau, from the data, within a range."""

    tau_range: tuple[float, float] | None = setting(
        RANGE, "earliest and latest tau; by default 5% to 100% of the follow-up limit", unit="time"
    )

    @property
    def own_range(self) -> tuple[float, float] | None:
        """The range that its options give, if they give one."""
        return self.tau_range

    @property
    def last_time(self) -> float:
        return self.own_range[1] if self.own_range else math.inf

    @cached_property
    def resolved_search(self) -> Search:
        """The search of a method that has been resolved, and so needs no context."""
        return self.search(Context())

    def search(self, context: Context) -> Search:
        """Return the search for tau. By default it covers the whole range, with no penalty."""
        ends = self.own_range or context.default_range
        if ends is None:
            raise InputError(
                f"A plan for {self.name} needs the range of tau and its unit, such as 3 to 36 "
                "months. Give tau_range= and time_unit=."
            )
        return Search(ends, 0.0, sum(ends) / 2)

    def search_in(self, trial: Trial) -> Search:
        """Return the search, with notes on how it fits the follow-up.

        A range that lies wholly past the follow-up is refused.
        """
        trial = self.analysed(trial)
        prepared = prepare(trial)
        limit, search = prepared.reach, self.search(Context.of(trial))
        prepared.refuse_past_follow_up(
            "The range of tau starts at", search.earliest, trial.time_unit, RangePastFollowUpError
        )
        if not reaches(limit, search.earliest):
            raise NotEstimableError(
                f"The range of tau starts at {search.earliest:g}, but too few patients are "
                f"followed after {fmt.limit(limit)} for a search.",
                "Start it earlier, or fix tau with the method rmst.",
            )
        notes = [] if self.own_range else [Note("range_from_data")]
        if not reaches(limit, search.tau_range[1]):
            is_guess_past = bool(search.penalty and search.tau_guess > limit)
            notes.append(Note("range_cut", limit=limit, is_guess_past=is_guess_past))
        if search.tau_range[1] >= limit:
            notes += prepared.reach_notes
        return replace(search, notes=(*notes, *search.notes))

    def sampler(self, trial: Trial, search: Search, computing: Computing) -> Sampler:
        fits = prepare(trial).adjusted if self.uses_covariates else prepare(trial).unadjusted
        return replace(self.sampler_of(fits, search, [computing.seed]), workers=computing.workers)

    def sampler_of(self, fits: Fits, search: Search, seeds: Sequence[int]) -> Sampler:
        objective = search.objective(fits.n, self.level.direction)
        if isinstance(fits, IncidenceFits):
            return MultiplierSampler(fits, objective, search.points, seeds, widens=True)
        tails, widens = self.tails(fits.arm_sizes), not self.has_first_rules
        return Sampler(fits, objective, search.points, seeds, tails=tails, widens=widens)

    def tails(self, arm_sizes: Sequence[int]) -> int:
        """Return 2 if benefit and harm are to be calibrated apart, and otherwise 1.

        A smaller arm skews z, so that one critical value would put most errors on one side.
        """
        is_skewed = max(arm_sizes) >= UNEQUAL_ARMS * min(arm_sizes)
        return self.level.sides if is_skewed and not self.has_first_rules else 1

    def corrected_estimate(
        self, trial: Trial, result: Result, computing: Computing
    ) -> float | None:
        """Return the result's own, if the method takes resamples, or else draw some now."""
        if isinstance(result, AdaptiveResult) and "n_resamples" in self.declared():
            return result.corrected_estimate
        trial = self.analysed(trial)
        sampler = self.sampler(trial, self.search_in(trial), computing)
        return sampler.corrected(sampler.optima(_RESAMPLES_TO_CORRECT, null=False))

    def resolve(self, context: Context) -> Self:
        search = self.search(context)
        if context.population:
            context.population.refuse_past_end("The range of tau starts at", search.earliest)
        resolved = given(search.settings, *self.declared())
        if search.tau_range[0] == search.tau_range[1]:  # that of a grid of one time
            del resolved["tau_range"]
        return replace(self, **resolved)

    def best_tau(self, population: Population) -> float:
        return population.best_tau(self.resolved_search, self.level.direction)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        search, limit = self.resolved_search, population.likely_limit(n)
        low, high = search.tau_range
        taus = np.array(search.grid or np.linspace(low, np.clip(limit, low, high), _N_TAUS))
        taus = np.unique(taus[taus <= max(limit, taus[0])])
        return differences_at(population, taus, search.penalty * (taus - search.tau_guess) ** 2)


@dataclass(frozen=True, kw_only=True)
class Adaptive(TauSearch):
    """A method whose tau maximises the criterion z²/n, less any penalty."""

    #: A few words that tell the method from the others in a menu.
    hint: ClassVar[str]

    @abstractmethod
    def with_tests(self, result: AdaptiveResult, sampler: Sampler) -> AdaptiveResult:
        """Run each of the method's tests on a single trial, and return its result with them."""

    def papers_test(self, sampler: Sampler) -> BatchResults:
        """Run the paper's test on a batch of trials, if the method has one."""
        raise NotImplementedError

    def run_part(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        fits, is_estimable = self.fits_of(trials)
        sampler = self.sampler_of(fits, self.resolved_search, seeds.tolist())
        if self.draws == 0:
            tested = BatchResults()
        elif self.test == CALIBRATED:
            tested = calibration(sampler, self.draws or 0, self.level).results
        else:
            tested = self.papers_test(sampler)
        best = sampler.best
        z = np.where(is_estimable, best.effect / np.sqrt(best.variance), np.nan)
        return tested._replace(statistic=z, estimate=best.effect, start=best.start, tau=best.tau)

    def interim_statistic(self) -> InterimStatistic:
        if self.test != CALIBRATED:
            return super().interim_statistic()
        search = self.resolved_search
        return MaximumStatistic(
            self.level,
            self._at_look,
            self.parts_of,
            sampler_of=lambda fits, seeds: self.sampler_of(fits, search, seeds),
            draws=self.draws or 0,
            has_bonferroni_bound=not self.has_first_rules,
        )

    def _at_look(self, trials: TrialBatch) -> LookStatistics:
        fits, has_events = trials.adjusted
        sampler = self.sampler_of(fits, self.resolved_search, [])
        best, objective = sampler.best, sampler.objective
        z = (self.level.direction or np.sign(best.effect)) * sampler.penalised_z(best)
        return LookStatistics(
            np.where(has_events & (best.limit > 0) & ~np.isnan(best.tau), z, np.nan),
            estimate=best.effect,
            standard_error=np.sqrt(best.variance),
            start=best.start,
            tau=best.tau,
            charge=objective.n * (penalty(best.tau, objective) - sampler.least_penalty(best.limit)),
        )

    def compute(self, trial: Trial, computing: Computing) -> AdaptiveResult:
        search = self.search_in(trial)
        sampler = self.sampler(trial, search, computing)
        best = sampler.best
        if math.isnan(scalar(best.tau)):
            raise no_variance(trial, "at any tau that was tried")
        effect, error = scalar(best.effect), math.sqrt(scalar(best.variance))
        used = self.settings | given(search.settings, *self.declared()) | {"seed": computing.seed}
        result = self.result(
            AdaptiveResult,
            trial,
            settings=used,
            notes=search.notes,
            start=scalar(best.start),
            tau=scalar(best.tau),
            estimate=effect,
            standard_error=error,
            statistic=effect / error,
            criterion=scalar(best.criterion),
        )
        result = self.with_tests(result, sampler)
        interval, pvalue, pvalue_error = (getattr(result, name) for name in self.test.fields)
        result = replace(
            result, confidence_interval=interval, pvalue=pvalue, pvalue_error=pvalue_error
        )
        if result.trial.has_few_events:
            return result  # which has a note that no test can be relied on
        return result.noting(*self._caveats(result, trial))

    def _caveats(self, result: AdaptiveResult, trial: Trial) -> Iterator[Note]:
        events = np.count_nonzero(trial.event & (trial.time < result.tau))
        if events < FEW_EVENTS:
            yield Note("few_events_by_tau", events=int(events))
        if not all(test.allows_for_search for test in self.tests):
            yield Note("uncorrected_test")
        yield from self.disagreement(result)
        alpha = self.level.alpha
        for test, finding in zip(self.tests, result.findings.values(), strict=True):
            pvalue, error = finding.pvalue, finding.monte_carlo_error
            if pvalue is not None and error and abs(pvalue - alpha) < _CLOSE * error:
                yield Note("near_the_level", test=test.label, alpha=alpha)

    def disagreement(self, result: Result) -> list[Note]:
        """Return a note if just one of the method's tests rejects."""
        return []


def _checked_penalty(name: str, value: Any) -> float | str:
    if not isinstance(value, str):
        return checks.number(name, value, least=0)
    if value != "paper":
        raise InputError(
            f"{name} is {value!r}. Give a number of 0 or more, or 'paper'.{checks.hint_for(value)}"
        )
    return value


@dataclass(frozen=True, kw_only=True)
class Penalised(Adaptive):
    """A method that draws tau towards a guess. It has the calibrated test and the paper's."""

    uses_covariates = True
    #: The default penalty, times the squared width of the range.
    penalty_scale: ClassVar[float]
    #: Why the tests can disagree, by the name of the one that rejects.
    why_only: ClassVar[dict[str, Note]]

    penalty: float | str | None = setting(
        Kind(_checked_penalty),
        "pull towards the guess: a number, or 'paper'",
        unit="1/time²",
        suits_any_method=False,
    )
    tau_guess: float | None = setting(
        NUMBER,
        "tau that the penalty pulls towards; by default the middle",
        unit="time",
        suits_any_method=False,
    )
    n_calibrations: int = null_draws()

    def search(self, context: Context) -> Search:
        search = super().search(context)
        low, high = search.tau_range
        guess = search.tau_guess if self.tau_guess is None else self.tau_guess
        if not low <= guess <= high:
            raise InputError(f"tau_guess is {guess:g}. Give a time from {low:g} to {high:g}.")
        return replace(search, penalty=self._penalty(high - low, context), tau_guess=guess)

    def _penalty(self, width: float, context: Context) -> float:
        if isinstance(self.penalty, float):
            return self.penalty
        default = self.penalty_scale / width**2 if width else 0.0
        if self.penalty is None:
            return default
        if context.population:
            raise InputError("A scenario has no unit of time, so give the penalty as a number.")
        if context.time_unit not in YEARS_PER_UNIT:
            raise InputError(
                "The paper's penalty depends on the unit of time. Give it, as in "
                f"time_unit='months'; the units known are {', '.join(YEARS_PER_UNIT)}."
            )
        return default * YEARS_PER_UNIT[context.time_unit] ** 2

    def with_tests(self, result: AdaptiveResult, sampler: Sampler) -> AdaptiveResult:
        if sampler.objective.penalty:
            alone = replace(sampler, objective=sampler.objective._replace(penalty=0.0)).best
            tau, effect = scalar(alone.tau), scalar(alone.effect)
            result = replace(result, unpenalised_tau=tau, unpenalised_estimate=effect)
        if not self.n_calibrations:
            return result
        return calibration(sampler, self.n_calibrations, self.level).added_to(result, self.level)

    def disagreement(self, result: Result) -> list[Note]:
        ours, papers = result.findings.values()
        if ours.pvalue is None or papers.pvalue is None or ours.rejects == papers.rejects:
            return []
        why = self.why_only[ours.test if ours.rejects else papers.test]
        return [Note("tests_disagree", ours=ours, papers=papers, why=why)]


def differences_at(
    population: Population, taus: Floats, penalty: Floats | float = 0
) -> LargeSample:
    """Return the large-sample distribution of the RMST differences at those taus."""
    covariance = population.covariance(np.minimum.outer(taus, taus), np.maximum.outer(taus, taus))
    return LargeSample(population.effect(taus), covariance, penalty)


def in_windows(differences: LargeSample, starts: Ints, ends: Ints) -> LargeSample:
    """Turn the differences at several times into those in the windows between pairs of them."""
    each = np.eye(len(differences.means))
    contrasts = each[ends] - each[starts]
    covariance = contrasts @ differences.covariance @ contrasts.T
    return LargeSample(contrasts @ differences.means, covariance)


# Why a statistic has no variance on a trial, and what would give an answer
#
# A curve has variance from its first event that leaves a patient at risk, until it reaches 0.


def no_variance(trial: Trial, where: str, start: float = 0.0) -> NotEstimableError:
    """Return the error for an RMST difference from `start`. `where` says which were tried."""
    cause, remedy = _cause_and_remedy(trial, start)
    measure = trial.estimand.difference_name
    return NotEstimableError(f"The {measure} has no variance {where}, since {cause}.", remedy)


def other_method_advice(trial: Trial) -> str:
    """Return advice to use those analyses that do have variance."""
    works = {
        "the plain log-rank test": _logrank_varies(trial),
        "the RMST difference": _varies(trial),
    }
    if ways := [way for way in works if works[way]]:
        return f"Use {' or '.join(ways)}."
    if _is_stratified(trial) and _logrank_varies(trial.with_baseline()):
        return "Use the plain log-rank test without strata."
    return "Check the times and the events: as they are, they cannot tell the arms apart."


def _cause_and_remedy(trial: Trial, start: float) -> tuple[str, str]:
    prepared = prepare(trial)
    first, limit = _first_variance(trial), prepared.limit
    if first < limit and start > first:
        return "each curve is at 0 or 1 there", f"Start the window at {first:.9g} or earlier."
    if first < limit:
        return (
            f"no event that leaves a patient at risk in its arm comes before {fmt.limit(first)}",
            f"Choose times after {first:.9g}, up to the follow-up limit of {limit:.9g}.",
        )
    if _is_stratified(trial) and _varies(trial.with_baseline()):
        sizes = np.bincount(2 * prepared.stratum + trial.arm)
        cause = (
            "each stratum has just one patient in each arm"
            if sizes.max() == 1
            else f"the strata end follow-up at {fmt.limit(limit)}, and before then no event leaves "
            "a patient at risk in its stratum and arm"
        )
        return cause, "Analyse without strata, or with fewer and larger ones."
    if (trial.time[trial.event] >= limit).all():
        cause = f"no event comes before the follow-up limit of {fmt.limit(limit)}"
        return cause, other_method_advice(trial)
    return (
        "any curve that falls does so from 1 to 0 in one step: all of its patients at risk have "
        "the event at the same time",
        other_method_advice(trial),
    )


def _first_variance(trial: Trial) -> float:
    group = 2 * prepare(trial).stratum + trial.arm
    last, last_censored = np.full((2, group.max() + 1), -math.inf)
    np.maximum.at(last, group, trial.time)
    np.maximum.at(last_censored, group[~trial.event], trial.time[~trial.event])
    is_outlasted = (trial.time < last[group]) | (trial.time <= last_censored[group])
    return float(trial.time[trial.event & is_outlasted].min(initial=math.inf))


def _varies(trial: Trial) -> bool:
    return _first_variance(trial) < (Context.of(trial).limit or 0.0)


def _logrank_varies(trial: Trial) -> bool:
    return bool(logrank_terms(prepare(trial).unadjusted).variance.any())


def _is_stratified(trial: Trial) -> bool:
    return len(prepare(trial).stratum_names) > 1
