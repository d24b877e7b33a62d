"""The contract of a method. No other module needs to know which method it has."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.progress import stage
from adarmst_nb.core.reading import are_few, arm_names
from adarmst_nb.core.results import Result, precision_of
from adarmst_nb.core.settings import Settings
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.answers import Answers
from adarmst_nb.inference.context import Context, Population
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.rules import CURRENT_RULES, FIRST_RULES
from adarmst_nb.inference.sampling import DRAW_COUNT, Computing
from adarmst_nb.inference.trials import Trials
from adarmst_nb.inference.watch import Watch

IGNORES_COVARIATES = "This method does not use the covariates."
_TOO_FEW = "There are too few events, {}, for an interval or a p-value to be relied on."
# A trial this large gives the drift of z to within 0.003.
_HUGE_TRIAL = 100_000

AnyResult = TypeVar("AnyResult", bound=Result)
AnyProcedure = TypeVar("AnyProcedure", bound="Procedure")


@dataclass(frozen=True)
class LargeSample:
    """The normal estimates that a method picks among: their means, and n times the covariance."""

    means: Floats
    covariance: Floats
    #: What each is penalised, on the scale z²/n.
    penalty: Floats | float = 0.0


@dataclass(frozen=True, kw_only=True)
class PlanWords:
    """A method's part in the text of an analysis plan. Square brackets are for the study team."""

    variable: str = "the time from randomisation to [the event]"
    summary: str = "[the measure of effect to be reported with the test]."
    estimator: str
    stratified: str = "It is stratified by {strata}."
    inference: str


@dataclass(frozen=True, kw_only=True)
class Procedure(Settings, ABC):
    """One method with its options, which a subclass declares as fields with `setting`.

    A subclass needs `name`, `title` and `compute`. All the rest has defaults.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    #: What a study's key says of it, if the title is not enough.
    description: ClassVar[str] = ""
    #: The first gives the answer by default.
    tests: ClassVar[tuple[HypothesisTest, ...]] = (HypothesisTest(),)
    uses_covariates: ClassVar[bool] = False
    #: What it estimates, if anything; its value if the arms are alike; and which way is a benefit.
    measure: ClassVar[str | None] = None
    no_effect: ClassVar[float] = 0.0
    better_if_low: ClassVar[bool] = False

    level: Level = field(default_factory=Level)
    #: That of the test which gives the answer; None for the default.
    test_name: str | None = None
    rules: int = CURRENT_RULES

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """With those of the settings that concern it. Another method's test does not."""
        test = next((each.name for each in cls.tests if each.name == settings.get("test")), None)
        level, rules = Level.among(settings), settings.get("rules") or CURRENT_RULES
        return cls.among(settings, level=level, test_name=test, rules=rules)

    @property
    def test(self) -> HypothesisTest:
        """The one that gives the answer."""
        if self.test_name is None:
            return self.tests[0]
        tests = {each.name: each for each in self.tests}
        return tests[checks.choice("test", self.test_name, tests)]

    @classmethod
    def plain_test(cls) -> HypothesisTest:
        """The one that goes by the method's plain name in a study."""
        return cls.tests[0]

    @property
    def has_first_rules(self) -> bool:
        return self.rules == FIRST_RULES

    # Specify and resolve

    def resolve(self, context: Context) -> Self:
        """The same method with the defaults that follow from the context filled in."""
        return self

    def check_plan(self) -> None:
        """Refuse options that leave open what a plan must fix."""
        return

    @property
    def depends_on_size(self) -> bool:
        """Whether one of its defaults follows from the number of patients."""
        return False

    @property
    def fixed_tau(self) -> float | None:
        """A time that follow-up has to reach, for it to give an answer."""
        return None

    @property
    def allowed_loss(self) -> float | None:
        """The margin, if its test is one of non-inferiority."""
        return None

    @property
    def test_level(self) -> Level:
        """That by which its p-value is judged. A test of non-inferiority is one-sided."""
        return self.level.for_benefit if self.allowed_loss else self.level

    @property
    def last_time(self) -> float:
        """Once it is resolved, the time after which events do not matter to it."""
        return self.fixed_tau or math.inf

    @classmethod
    def draw_counts(cls) -> list[str]:
        """The options that count random draws."""
        return [name for name, each in cls.declared().items() if each.kind is DRAW_COUNT]

    def draws_of(self, test: HypothesisTest) -> int | None:
        """How many random draws the test takes; None if it needs none."""
        return getattr(self, test.draws) if test.draws else None

    # Run

    @stage("Analysing")
    def run(self, trial: Trial, computing: Computing | None = None) -> Any:
        """Its `Result`. A `NotEstimableError` means that these data give it no answer."""
        computing = computing or Computing()
        self.check_trial(trial, computing)
        return self.as_asked(self.compute(self.analysed(trial), computing), trial)

    def as_asked(self, result: AnyResult, trial: Trial) -> AnyResult:
        """A result for `analysed(trial)`, as one for the trial itself."""
        if not (notes := self.baseline_notes(trial)):
            return result
        return replace(result, trial=trial.describe(), notes=(*notes, *result.notes))

    def baseline_notes(self, trial: Trial) -> list[str]:
        """How `analysed` changes the trial, if it does."""
        return []

    def analysed(self, trial: Trial) -> Trial:
        """The trial with the strata and the covariates that the method works with."""
        return trial

    def context(self, trial: Trial) -> Context:
        return Context.of(self.analysed(trial))

    def check_trial(self, trial: Trial, computing: Computing) -> None:
        prepare(trial).require_events()
        if computing.checks_balance:
            prepare(trial).require_balance(with_covariates=self.uses_covariates)

    @abstractmethod
    def compute(self, trial: Trial, computing: Computing) -> Result:
        """End with `self.result`."""

    def answers(self, trials: Trials, test: HypothesisTest, seeds: Ints) -> Answers:
        """What `run` would find in each simulated trial, given a seed for its draws.

        The method is resolved. This takes the trials one by one, which is many times slower than
        the kernels for a whole block that each of the package's methods uses instead.
        """
        rows = np.full((len(trials), len(Answers._fields)), np.nan)
        for number, seed in enumerate(seeds.tolist()):
            computing = Computing(seed, workers=1, is_quick=True, checks_balance=False)
            with contextlib.suppress(NotEstimableError):
                result = self.run(trials[number], computing)
                found = result.findings[test.name]
                ends = (*(found.interval or (None, None)), *(found.window or (None, None)))
                rows[number] = result.statistic, found.pvalue, found.estimate, *ends
        return Answers(*rows.T)

    def watch(self, test: HypothesisTest) -> Watch:
        """How it is tested at repeated looks, once it is resolved. By default it cannot be."""
        which = f"The {test.label} test of" if test.label else "The method"
        raise InputError(
            f"{which} {self.name} cannot have interim looks, since no bounds are known to keep its "
            "level. Choose logrank, mwlr, rmst, window, or the calibrated test of ct or dt."
        )

    def result(
        self,
        kind: type[AnyResult],
        trial: Trial,
        *,
        statistic: float,
        settings: Mapping[str, Any] | None = None,
        notes: Iterable[str] = (),
        start: float = 0.0,
        tau: float | None = None,
        **numbers: Any,
    ) -> AnyResult:
        """A result with these fields. `statistic` is a z, and positive if treatment does better.

        `settings` are those that were used, if they are not the options as given.
        """
        level = self.level.settings if self.measure else {"alternative": self.level.alternative}
        for usual, own in zip(HypothesisTest.fields, self.test.fields, strict=True):
            if own in numbers:
                numbers[usual] = numbers[own]
        return kind(
            method=self.name,
            test=self.test.name,
            title=self.heading,
            measure=self.measure,
            settings={**(self.settings if settings is None else settings), **level},
            notes=(*self.trial_notes(trial), *notes),
            trial=trial.describe(),
            procedure=self,
            statistic=statistic,
            tau=tau,
            window=None if tau is None else (start, tau),
            **numbers,
        )

    def corrected_estimate(
        self, trial: Trial, result: Result, computing: Computing
    ) -> float | None:
        """Its estimate less the bias of any search that it makes."""
        return None

    def side_of(self, low: Any, high: Any) -> Any:
        """1 if an interval shows a benefit, −1 if harm, and 0 if neither. It takes arrays too."""
        side = np.where(low > self.no_effect, 1, np.where(high < self.no_effect, -1, 0))
        return -side if self.better_if_low else side

    def rejects(self, pvalue: Any, low: Any, high: Any) -> Any:
        """The one rule for trials and studies: the p-value decides, or else the interval."""
        by_interval = self.side_of(low, high) != 0
        return np.where(np.isnan(pvalue), by_interval, self.test_level.rejects(pvalue))

    def direction(self, lean: Any, pvalue: Any, low: Any, high: Any) -> Any:
        """Which way a test points, given the sign of its statistic. It takes arrays too."""
        if self.allowed_loss:  # the sign is then that against the margin
            return lean
        # The interval of a resampling test need not lie around the estimate.
        side = self.side_of(low, high) * self.rejects(pvalue, low, high)
        return np.where(side != 0, side, lean)

    def findings_of(self, result: Result) -> dict[str, Finding]:
        return {test.name: self.finding(test, result) for test in self.tests}

    def finding(self, test: HypothesisTest, result: Result) -> Finding:
        interval, pvalue, error = (getattr(result, name, None) for name in test.fields)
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
            direction=int(self.direction(np.sign(result.statistic or 0), *evidence)),
            rejects=bool(self.rejects(*evidence)),
            label=test.label,
            meaning=test.meaning,
            gathers=test.gathers,
        )

    # In a population

    def large_sample(self, population: Population, n: int) -> LargeSample:
        """Where the search for a sample size starts. By default, z in one huge trial."""
        return LargeSample(np.array([_drift(self, population)]), np.ones((1, 1)))

    def best_tau(self, population: Population) -> float:
        """The tau that it would choose with endless patients, if it chooses one."""
        return math.nan

    def true_effect(self, population: Population, starts: Floats, taus: Floats) -> Floats:
        """What its interval in each window should cover; NaN if that is not known."""
        return np.full(len(taus), math.nan)

    # Words

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.name})"

    @property
    def in_words(self) -> str:
        """Such as "the log-rank test"."""
        title = self.heading.removesuffix(f" ({self.name})")
        is_plain_word = title.split()[0][1:].islower()
        return f"the {title[0].lower() if is_plain_word else title[0]}{title[1:]}"

    @property
    def interval_words(self) -> str:
        return self.level.interval_words

    def trial_notes(self, trial: Trial) -> list[str]:
        notes = [
            f"The arm {label!r} has no events, so this test and its interval are not valid."
            for label, events in zip(trial.labels, trial.events, strict=True)
            if self.test.needs_events_in_each_arm and not events
        ]
        if are_few(trial.events, trial.n):
            notes.append(_TOO_FEW.format(sum(trial.events)))
        prepared = prepare(trial)
        if prepared.has_covariates:
            notes += prepared.covariate_notes if self.uses_covariates else [IGNORES_COVARIATES]
        return notes + prepared.allocation_notes

    def effect_words(self, result: Result) -> str:
        """What it found, as a sentence without its full stop."""
        control, treatment = arm_names(result.trial)
        if self.measure:
            estimate = precision_of(result).number(result.estimate)
            return f"The {self.measure.lower()} of {treatment} against {control} is {estimate}"
        test, z = self.in_words.removeprefix("the "), fmt.number(result.statistic)
        return f"The {test}, whose z is positive if {treatment} does better, gives z = {z}"

    def scope_words(self, result: Result) -> str:
        """What the finding does not say."""
        return ""

    def bias_words(self, result: Result, corrected: float | None) -> str:
        """That its estimate is biased, if it is. `corrected` is `corrected_estimate`."""
        return ""

    @classmethod
    def cautions(cls, result: Result) -> list[str]:
        """What a report must show beside the answer."""
        return []

    def plan_words(self, test: HypothesisTest, unit: str | None) -> PlanWords:
        options = [f"{name} {fmt.setting(value)}" for name, value in self.settings.items() if value]
        using = f", with {fmt.joined(options)}" if options else ""
        return PlanWords(
            estimator=f"The arms are compared by {self.in_words}{using}.",
            inference=test.planned.format(
                level=self.level.in_words,
                interval=self.level.interval_words,
                draws=self.draws_of(test),
            ),
        )


@lru_cache(maxsize=8)
def _drift(procedure: Procedure, population: Population) -> float:
    result = procedure.run(
        population.sample(_HUGE_TRIAL, 0), Computing(is_quick=True, checks_balance=False)
    )
    return result.statistic / math.sqrt(_HUGE_TRIAL)
