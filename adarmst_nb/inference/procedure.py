"""The contract of a method. No other module needs to know which method it has."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import RMST_DIFFERENCE, Estimand
from adarmst_nb.core.notes import Note
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import NON_INFERIORITY, Finding, MarginResult, Result
from adarmst_nb.core.settings import Settings
from adarmst_nb.core.trial import Trial, are_enough, are_few
from adarmst_nb.inference.cuts import Cut
from adarmst_nb.inference.level import BatchResults, HypothesisTest, Level
from adarmst_nb.inference.looks import Looks, Schedule
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.search import DRAW_COUNT, Computing, Search, default_range
from adarmst_nb.inference.sequential import InterimStatistic, LookStatistics

#: The editions of the rules that an analysis follows. A stored plan or checkpoint keeps the edition
#: under which it was written. In the first edition:
#:
#: - a fixed RMST and an interaction have the Wald test;
#: - a calibrated test has one critical value for both sides, and its interval is never widened;
#: - a span ends with its shortest stratum;
#: - the hazard ratio ignores the covariates, and a subgroup ignores the strata too;
#: - a look or a hypothesis has no test if an arm has no event;
#: - any crossing may stop the trial, and a look that spends too little for its draws has no bound;
#: - a hypothesis that is rejected for harm passes its level on.
FIRST_RULES, CURRENT_RULES = 1, 2

IGNORES_COVARIATES = Note("ignores_covariates")
# A trial this large gives the drift of z to within 0.003.
_HUGE_TRIAL = 100_000

#: A function from a stratum's event times, and its pooled survival just before, to rows of weights.
Weighing: TypeAlias = Callable[[Floats, Floats], Floats]
_Result = TypeVar("_Result", bound=Result)
AnyProcedure = TypeVar("AnyProcedure", bound="Procedure")


class Population(Hashable, Protocol):
    """The true survival in a scenario. A variance here is n times that of the estimate."""

    def effect(self, taus: ArrayLike) -> Floats:
        """Return the true RMST difference at each tau."""

    def covariance(self, earlier: Floats, later: Floats) -> Floats:
        """Return the covariance of the estimated differences at pairs of taus."""

    def logrank(self, weigh: Weighing, *, of_incidence: bool = False) -> tuple[Floats, Floats]:
        """Return the mean and the covariance of the weighted scores, per patient randomised."""

    def best_tau(self, search: Search, direction: int) -> float: ...

    def likely_limit(self, n: int) -> float:
        """Return the median follow-up limit of trials of this size."""

    def refuse_past_end(self, subject: str, tau: float) -> None: ...

    def sample(self, n: int, seed: int) -> Trial: ...


@dataclass(frozen=True, kw_only=True)
class Context:
    """The facts about a trial that a method's defaults may depend on. What is unknown is None."""

    n: int | None = None
    time_unit: str | None = None
    #: The follow-up limit.
    limit: float | None = None
    #: The latest tau that the data may choose.
    reach: float | None = None
    default_range: tuple[float, float] | None = None
    default_grid: int | None = None
    population: Population | None = None

    @classmethod
    def of(cls, trial: Trial) -> "Context":
        context = cls(n=len(trial), time_unit=trial.time_unit)
        with contextlib.suppress(NotEstimableError):  # the log-rank test needs no limit
            limit, reach = prepare(trial).limit, prepare(trial).reach
            context = replace(context, limit=limit, reach=reach, default_range=default_range(reach))
        return context


@dataclass(frozen=True)
class LargeSample:
    """The normal estimates that a method picks among: their means, and n times the covariance."""

    means: Floats
    covariance: Floats
    #: The penalty on each estimate, on the scale z²/n.
    penalty: Floats | float = 0.0


@dataclass(frozen=True, kw_only=True)
class Procedure(Settings, ABC):
    """One method with its options, which a subclass declares as fields with `setting`.

    A subclass needs `name`, `title` and `compute`. All the rest has defaults.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    #: The method's tests, of which the first gives the answer by default.
    tests: ClassVar[tuple[HypothesisTest, ...]] = (HypothesisTest(),)
    #: Whether it allows for a trial's strata and covariates. If not, its result says so.
    uses_strata: ClassVar[bool] = False
    uses_covariates: ClassVar[bool] = False
    #: Whether it applies only with competing risks, or only with neither those nor case weights.
    needs_competing_risks: ClassVar[bool] = False
    needs_a_plain_trial: ClassVar[bool] = False
    #: What it estimates, if anything; its value if the arms are alike; and which way is a benefit.
    measure: ClassVar[str | None] = None
    no_effect: ClassVar[float] = 0.0
    better_if_low: ClassVar[bool] = False

    level: Level = field(default_factory=Level)
    #: The name of the test that gives the answer, or None for the default.
    test_name: str | None = None
    rules: int = CURRENT_RULES

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """Make the method from those of the settings that concern it, ignoring another's test."""
        test = next((each.name for each in cls.tests if each.name == settings.get("test")), None)
        level, rules = Level.among(settings), settings.get("rules") or CURRENT_RULES
        return cls.among(settings, level=level, test_name=test, rules=rules)

    @property
    def all_settings(self) -> dict[str, Any]:
        """Its name, its test, its options and its level: the settings that would make it again."""
        return {"method": self.name, "test": self.test.name} | self.settings | self.level.settings

    @property
    def heading(self) -> str:
        """The title of its results."""
        return f"{self.title} ({self.name})"

    @property
    def is_cause_specific(self) -> bool:
        """Whether, with competing risks, it compares the event's hazard and not its incidence."""
        return self.measure != RMST_DIFFERENCE and not self.needs_competing_risks

    def suits(self, estimand: Estimand) -> bool:
        """Tell whether it belongs among the methods that are compared on such a trial."""
        if self.needs_a_plain_trial:
            return not (estimand.causes or estimand.weighting)
        return bool(estimand.causes) or not self.needs_competing_risks

    def refuse_unsuited(self, *, has_competing: bool, has_weights: bool) -> None:
        if self.needs_competing_risks and not has_competing:
            raise InputError(
                f"The method {self.name} is for competing risks. Name the competing event, as in "
                "competing='death', or choose logrank or cox."
            )
        if self.needs_a_plain_trial and (has_competing or has_weights):
            kind = "competing risks" if has_competing else "case weights"
            raise InputError(f"{self.name} cannot be used with {kind}. Choose window, ct or dt.")

    def qualifiers(self, estimand: Estimand) -> list[str]:
        """Return what sets a test of hazards on such a trial apart from the usual one."""
        holds = {
            "robust": estimand.has_robust_tests and self.is_cause_specific,
            "cause-specific": estimand.causes and self.is_cause_specific,
        }
        return [word for word in holds if holds[word]]

    def heading_for(self, estimand: Estimand) -> str:
        """Return the title of its result on such a trial."""
        heading = self.heading.replace("RMST", "RMTL") if estimand.causes else self.heading
        return ", ".join([heading, *self.qualifiers(estimand)])

    @property
    def has_first_rules(self) -> bool:
        return self.rules == FIRST_RULES

    def resolve(self, context: Context) -> Self:
        """Return the same method, with the defaults that follow from the context filled in."""
        return self

    def context(self, trial: Trial) -> Context:
        return Context.of(self.analysed(trial))

    def check_plan(self) -> None:
        """Refuse options that leave open what a plan must fix."""
        return

    @property
    def depends_on_size(self) -> bool:
        """Whether one of its defaults follows from the number of patients."""
        return False

    @property
    def fixed_tau(self) -> float | None:
        """The time that follow-up has to reach for the method to give an answer, if any."""
        return None

    @property
    def last_time(self) -> float:
        """The time after which events do not matter to it, or infinity if its options set none."""
        return self.fixed_tau or math.inf

    # Its tests

    @property
    def test(self) -> HypothesisTest:
        """The test that gives the answer."""
        if self.test_name is None:
            return self.tests[0]
        tests = {each.name: each for each in self.tests}
        return tests[checks.choice("test", self.test_name, tests)]

    @property
    def allowed_loss(self) -> float | None:
        """The margin on the scale of its estimate, if its test is one of non-inferiority."""
        return None

    def refuse_margin_for_harm(self) -> None:
        if self.allowed_loss and self.level.direction < 0:
            raise InputError(
                "A test for harm cannot show non-inferiority. Leave out alternative= or margin=."
            )

    def time_at_the_margin(self, trial: Trial, end: float) -> float:
        """Return the time that a treatment at the margin would lose by `end`, or 0 without one."""
        return self.allowed_loss or 0.0

    @property
    def test_level(self) -> Level:
        """The level by which its p-value is judged. A test of non-inferiority is one-sided."""
        return self.level.for_benefit if self.allowed_loss else self.level

    @property
    def needs_events_in_each_arm(self) -> bool:
        """Whether an arm with no event leaves a look, or one of several hypotheses, untested."""
        return self.test.needs_events_in_each_arm or self.has_first_rules

    @classmethod
    def draw_counts(cls) -> list[str]:
        """Return the names of the options that count random draws."""
        return [name for name, each in cls.declared().items() if each.kind is DRAW_COUNT]

    def draws_of(self, test: HypothesisTest) -> int | None:
        """Return how many random draws the test takes, or None if it needs none."""
        return getattr(self, test.draws) if test.draws else None

    @property
    def draws(self) -> int | None:
        """The number of random draws that the chosen test takes, or None if it needs none."""
        return self.draws_of(self.test)

    def could_reject(self, result: Result | None = None) -> bool:
        """Tell whether the test has draws enough to reject, less any that failed in the result."""
        failed = getattr(result, self.test.failed_draws, None) or 0
        return self.draws is None or self.draws - failed >= self.test.least_draws(self.level)

    def refuse_too_few_draws(self) -> None:
        if not self.could_reject():
            raise InputError(
                f"With {self.test.draws} of {self.draws}, the test can never reject. Give "
                f"{self.test.least_draws(self.level)} or more."
            )

    # Running it on one trial

    @stage("Analysing")
    def run(self, trial: Trial, computing: Computing | None = None) -> Any:
        """Return the method's `Result`, or raise `NotEstimableError` if these data give none."""
        computing = computing or Computing()
        self.check_trial(trial, computing)
        result = self.compute(self.analysed(trial), computing)
        if notes := self.baseline_notes(trial):
            return replace(result, trial=trial.summary, coded_notes=(*notes, *result.coded_notes))
        return result

    def check_trial(self, trial: Trial, computing: Computing) -> None:
        prepare(trial).require_events()
        has_competing, has_weights = bool(trial.causes), bool(trial.patients.weighting)
        self.refuse_unsuited(has_competing=has_competing, has_weights=has_weights)
        if computing.checks_balance:
            prepare(trial).require_balance(with_covariates=self.uses_covariates)

    @abstractmethod
    def compute(self, trial: Trial, computing: Computing) -> Result:
        """Analyse a trial that has been checked, and return what `self.result` makes of it."""

    def result(
        self,
        kind: type[_Result],
        trial: Trial,
        *,
        statistic: float,
        settings: Mapping[str, Any] | None = None,
        notes: Iterable[Note] = (),
        start: float = 0.0,
        tau: float | None = None,
        **numbers: Any,
    ) -> _Result:
        """Return a result of that kind. `statistic` is a z, positive if treatment does better.

        `settings` are those that were used, if they differ from the options as given. Any other
        keyword is a field of `kind`.
        """
        level = self.level.settings if self.measure else {"alternative": self.level.alternative}
        is_difference = self.measure == RMST_DIFFERENCE
        return kind(
            method=self.name,
            test=self.test.name,
            title=self.heading_for(trial.estimand),
            measure=trial.estimand.difference_name if is_difference else self.measure,
            settings={**(self.settings if settings is None else settings), **level},
            coded_notes=(*self.trial_notes(trial), *notes),
            trial=trial.summary,
            procedure=self,
            statistic=statistic,
            tau=tau,
            window=None if tau is None else (start, tau),
            **numbers,
        )

    def trial_notes(self, trial: Trial) -> list[Note]:
        """Return what every result of this method has to say of the trial."""
        notes = [
            Note("arm_without_events", arm=label)
            for label, events in zip(trial.labels, trial.events, strict=True)
            if self.test.needs_events_in_each_arm and not events
        ]
        if are_few(trial.events, trial.n):
            notes.append(Note("few_events", events=sum(trial.events)))
        if trial.estimand.strata and not self.uses_strata:
            notes.append(Note("ignores_strata"))
        prepared = prepare(trial)
        if prepared.has_covariates:
            notes += prepared.design.notes if self.uses_covariates else [IGNORES_COVARIATES]
        if reason := prepared.failed_balance:
            notes.append(Note("failed_balance", reason=reason))
        return notes + prepared.allocation_notes

    def analysed(self, trial: Trial) -> Trial:
        """Return the trial with the strata and the covariates that the method works with."""
        return trial

    def baseline_notes(self, trial: Trial) -> list[Note]:
        """Return notes on how `analysed` changes the trial, if it does."""
        return []

    def is_cut_short_by_its_rules(self, trial: Trial) -> bool:
        """Tell whether a stratum ends its span, where the current rules would go on."""
        return False

    def corrected_estimate(
        self, trial: Trial, result: Result, computing: Computing
    ) -> float | None:
        """Return the estimate less the bias of the method's search, or None if it makes none."""
        return None

    # What its tests find

    def findings_of(self, result: Result) -> dict[str, Finding]:
        return {test.name: self.finding(test, result) for test in self.tests}

    def finding(self, test: HypothesisTest, result: Result) -> Finding:
        interval, pvalue, error = (getattr(result, name, None) for name in test.fields)
        lean, label = np.sign(result.statistic or 0), test.label
        if isinstance(result, MarginResult):
            pvalue, label = result.non_inferiority_pvalue, NON_INFERIORITY
            lean = np.sign(0.5 - pvalue)
        evidence = math.nan if pvalue is None else pvalue, *(interval or (math.nan, math.nan))
        return Finding(
            method=self.name,
            test=test.name,
            tau=result.tau,
            window=result.window,
            estimate=result.estimate,
            interval=interval,
            pvalue=pvalue,
            monte_carlo_error=error,
            direction=int(self.direction(lean, *evidence)),
            rejects=bool(self.rejects(*evidence)),
            label=label,
        )

    def rejects(self, pvalue: Any, low: Any, high: Any) -> Any:
        """Tell whether a test rejects, by its p-value or else its interval. It takes arrays too.

        This is the one rule for real trials and for simulated ones.
        """
        by_interval = self.side_of(low, high) != 0
        return np.where(np.isnan(pvalue), by_interval, self.test_level.rejects(pvalue))

    def direction(self, lean: Any, pvalue: Any, low: Any, high: Any) -> Any:
        """Return which way a test points, given its statistic's sign. It takes arrays too."""
        if self.allowed_loss:  # the sign is then that against the margin
            return lean
        # The interval of a resampling test need not lie around the estimate.
        side = self.side_of(low, high) * self.rejects(pvalue, low, high)
        return np.where(side != 0, side, lean)

    def side_of(self, low: Any, high: Any) -> Any:
        """Return 1 if an interval shows a benefit, −1 if harm, or else 0. It takes arrays too."""
        side = np.where(low > self.no_effect, 1, np.where(high < self.no_effect, -1, 0))
        return -side if self.better_if_low else side

    # With interim looks

    def interim_statistic(self) -> InterimStatistic:
        """Return the resolved method's statistic for interim looks. By default it has none."""
        which = f"The {self.test.label} test of" if self.test.label else "The method"
        raise InputError(
            f"{which} {self.name} cannot have interim looks, since no bounds are known to keep its "
            "level. Choose logrank, mwlr, cox, rmst, window, or the calibrated test of ct or dt."
        )

    def statistics_at(self, cut: Cut, wanted: Bools | None = None) -> LookStatistics:
        """Return the statistics of simulated trials at a look, in the wanted trials at least."""
        statistic, trials = self.interim_statistic(), cut.trials
        found = np.full((len(LookStatistics._fields), len(trials)), np.nan)
        batches: Iterable[tuple[slice, TrialBatch]] = [(slice(None), trials)]
        if not (cut.has_entered.all() or statistic.ignores_the_unfollowed(trials)):
            has_begun = cut.has_entered.any(axis=1)
            numbers = np.flatnonzero(has_begun if wanted is None else wanted & has_begun).tolist()
            batches = ((slice(i, i + 1), cut.alone(i)) for i in numbers)
        for place, batch in batches:
            # A trial without an answer may divide by zero on the way. Its z is NaN.
            with np.errstate(divide="ignore", invalid="ignore"):
                for row, values in zip(found, statistic.at_look(batch), strict=True):
                    row[place] = values
        events = np.array([trials.event[:, trials.arm == arm].sum(axis=1) for arm in (0, 1)])
        # As at a real look, a test needs enough events.
        found[:, ~are_enough(events, in_each_arm=self.needs_events_in_each_arm)] = np.nan
        return LookStatistics(*found)

    def schedule(self, looks: Looks) -> Schedule:
        """Return those looks with the method's level, and its rule for stopping early."""
        return Schedule(looks, self.test_level, waits_for_late_benefit=not self.has_first_rules)

    # In simulations and designs

    def run_batch(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        """Return what `run` would find in each simulated trial, given a seed for its draws.

        The method is resolved. This takes the trials one by one, which is many times slower than
        the kernels for a whole batch that each of the package's methods uses instead.
        """
        rows = np.full((len(trials), len(BatchResults._fields)), np.nan)
        for number, seed in enumerate(seeds.tolist()):
            computing = Computing(seed, workers=1, is_quick=True, checks_balance=False)
            with contextlib.suppress(NotEstimableError):
                result = self.run(trials[number], computing)
                found = result.finding
                ends = (*(found.interval or (None, None)), *(found.window or (None, None)))
                rows[number] = result.statistic, found.pvalue, found.estimate, *ends
        return BatchResults(*rows.T)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        """Return the normal approximation from which the search for a sample size starts.

        By default, this comes from the method's z in one huge trial.
        """
        return LargeSample(np.array([_drift(self, population)]), np.ones((1, 1)))

    def best_tau(self, population: Population) -> float:
        """Return the tau that the method would choose with endless patients, or else NaN."""
        return math.nan

    def true_effect(self, population: Population, starts: Floats, taus: Floats) -> Floats:
        """Return what the interval in each window should cover, or NaN if that is not known."""
        return np.full(len(taus), math.nan)


@lru_cache(maxsize=8)
def _drift(procedure: Procedure, population: Population) -> float:
    result = procedure.run(
        population.sample(_HUGE_TRIAL, 0), Computing(is_quick=True, checks_balance=False)
    )
    return result.statistic / math.sqrt(_HUGE_TRIAL)
