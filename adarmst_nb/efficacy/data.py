"""A whole study's data, which give a trial for each hypothesis and each sensitivity analysis."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from adarmst_nb.analysis.looks import as_at_a_look, subject_of
from adarmst_nb.analysis.request import Request, columns_of
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.core.settings import given
from adarmst_nb.core.times import standard_unit
from adarmst_nb.core.trial import Trial, censored_for, with_events
from adarmst_nb.efficacy.family import PlannedHypothesis, PlannedSensitivity
from adarmst_nb.efficacy.plan import EfficacyPlan
from adarmst_nb.io.options import CARRIED, OF_THE_ESTIMAND, READING, comma_separated
from adarmst_nb.io.read import OpenData, bundled_or_own

#: These settings cannot override a study's plan.
_ONLY_BY_THE_PLAN = ("paramcd", "control", "treatment", "convert_to")


@dataclass(frozen=True)
class StudyData:
    """A study's data, which are opened once and give a trial for each hypothesis."""

    data: OpenData
    plan: EfficacyPlan
    #: The settings that the user gave.
    asked: Mapping[str, Any]
    #: These keywords of `read_trial` hold for every hypothesis, and override its own columns.
    reading: Mapping[str, Any]

    @classmethod
    def of(cls, source: object, plan: EfficacyPlan, asked: Mapping[str, Any]) -> Self:
        if fixed := [f"{name}=" for name in _ONLY_BY_THE_PLAN if name in asked]:
            raise InputError(
                f"A study's plan names the endpoints, the arms and the unit. Leave out "
                f"{fmt.joined(fixed)}."
            )
        reading = given(vars(plan), "population", "arm")
        reading |= given(asked, *READING.keys() - {"pool_strata"})
        return cls(OpenData.of(bundled_or_own(source), reading), plan, asked, reading)

    def request(self, each: PlannedHypothesis, trial: Trial) -> Request:
        """Return what a hypothesis's analysis of that trial is asked to do."""
        overrides = given(self.asked, *self.asked.keys() - READING.keys(), "pool_strata")
        if each.follows:
            overrides.pop("margin", None)
        return Request(overrides | columns_of(trial), each.analysis, self.plan.sha256)

    @property
    def subject(self) -> dict[str, str]:
        """What a record of looks holds of the study."""
        return {
            f"{key} of {each.name}": value
            for each, trial in zip(self.plan.hypotheses, self.trials, strict=True)
            for key, value in subject_of(trial).items()
        }

    def cut(self, trial: Trial, cutoff: object) -> Trial:
        """Return one of its trials as it stood at any cut-off."""
        if cutoff is None:
            return trial
        return as_at_a_look(trial, str(cutoff)) if self.plan.family.has_looks else trial.cut(cutoff)

    @cached_property
    def trials(self) -> list[Trial]:
        """Each hypothesis's trial. One error names all that the data lack of the plan."""
        trials, errors = [], []
        lacks = [lack for each in self.plan.hypotheses for lack in self._lacking_columns(each)]
        for each in self.plan.hypotheses:
            try:
                trials.append(self._trial(each, self._keywords(each)))
            except InputError as error:
                lacks += _lacking_values(each, error)
                errors.append(error)
        if lacks:
            listed = "".join(f"\n- {lack}" for lack in dict.fromkeys(lacks))
            raise InputError(
                f"The plan names what {self.data.name or 'the table'} lacks:{listed}\nCheck that "
                "it is the right file. Baseline columns can come from a second file, with adsl=. "
                "If the plan is wrong, write a new one."
            )
        if errors:
            raise errors[0]
        return trials

    def for_the_curves(self, cutoff: object) -> list[list[Trial]]:
        """Return trials for each endpoint and population that between them hold every arm."""
        groups = defaultdict[tuple[str | None, ...], list[tuple[PlannedHypothesis, Trial]]](list)
        for each, trial in zip(self.plan.hypotheses, self.trials, strict=True):
            groups[each.endpoint, each.population].append((each, trial))
        every = ([t for _, t in group] + self._other_arms(group) for group in groups.values())
        return [[self.cut(trial, cutoff) for trial in trials] for trials in every]

    def _other_arms(self, tested: Sequence[tuple[PlannedHypothesis, Trial]]) -> list[Trial]:
        """Return trials of the arms that have these hypotheses' endpoint, but no test on it."""
        own = [each for each, _ in tested]
        arms = dict.fromkeys(arm for each in self.plan.hypotheses for arm in each.arms)
        keywords = self._keywords(own[0]) | dict.fromkeys(CARRIED, ())
        trials = []
        for arm in (arm for arm in arms if not any(arm in each.arms for each in own)):
            with contextlib.suppress(AmbiguousInputError):
                trials.append(self._trial(own[0], keywords | {"treatment": arm}))
        return trials

    def changed_by(
        self, planned: PlannedSensitivity, each: PlannedHypothesis
    ) -> tuple[Self, Trial]:
        """Return the data and a hypothesis's trial as a sensitivity analysis has them.

        Of the user's overrides, it keeps only those that say how to read the file and to compute.
        """
        of_the_file = READING.keys() - {*CARRIED, *OF_THE_ESTIMAND, "pool_strata"}
        reading = given(self.reading, *of_the_file) | dict(planned.reading)
        other = replace(self, asked=given(self.asked, "seed", "workers"), reading=reading)
        each = replace(
            each, analysis=planned.analysis, endpoint=reading.get("paramcd", each.endpoint)
        )
        if lacks := other._lacking_columns(each):
            raise InputError(
                f"The plan names what the data lack. {' '.join(lacks)} Add it to the file, or give "
                "a file that has it with adsl=."
            )
        trial = other._trial(each, other._keywords(each))
        if planned.as_event:
            trial = with_events(trial, censored_for(trial, planned.as_event))
        return other, trial

    def _keywords(self, each: PlannedHypothesis) -> dict[str, Any]:
        own: dict[str, Any] = {"paramcd": each.endpoint, "control": each.control}
        own |= {"treatment": each.treatment}
        if each.population:
            own["population"] = list(
                filter(None, [self.reading.get("population"), each.population])
            )
        settings = Request(self.reading, each.analysis).settings
        return given(settings, *CARRIED, *OF_THE_ESTIMAND) | dict(self.reading) | own

    def _trial(self, each: PlannedHypothesis, keywords: dict[str, Any]) -> Trial:
        keywords = keywords | {"convert_to": standard_unit(each.plan.time_unit or "")}
        if self.reading.get("competing") and each.endpoint not in self._with_the_asked_cause:
            keywords["competing"] = each.analysis.get("competing")
        return self.data.trial(keywords)

    @cached_property
    def _with_the_asked_cause(self) -> set[str | None]:
        """The endpoints that an override of `competing` suits. If none, all are to refuse it."""
        suited = set()
        for each in self.plan.hypotheses:
            with contextlib.suppress(InputError):
                self.data.trial(self._keywords(each) | {"censor_competing": True})
                suited.add(each.endpoint)
        return suited or {each.endpoint for each in self.plan.hypotheses}

    def _lacking_columns(self, each: PlannedHypothesis) -> list[str]:
        keywords = self._keywords(each)
        lacks = [
            f"The column {name!r}, under {option}."
            for option in ("population", "arm", *CARRIED, "case_weights", "propensity", "balance")
            for name in comma_separated(keywords.get(option), self.data.has_column)
            if not self.data.has_column(str(name))
        ]
        if each.endpoint and not self.data.has_endpoints:
            lacks.append(f"The endpoint {each.endpoint!r}. There is no PARAMCD column.")
        return lacks


def _lacking_values(each: PlannedHypothesis, error: InputError) -> list[str]:
    """Return a line for the endpoint or each arm that, by this error, the data lack."""
    questions = error.questions if isinstance(error, AmbiguousInputError) else {}
    if "paramcd" in questions:
        found = listing(questions["paramcd"])
        if each.endpoint is None:
            raise InputError(
                f"The data hold the endpoints {found}, and the plan names none. Write one "
                "that does."
            )
        return [f"The endpoint {each.endpoint!r}. There are only {found}."]
    where = f" for {each.endpoint}" if each.endpoint else ""
    return [
        f"The arm {getattr(each, role)!r}{where}. There are only {listing(questions[role])}."
        for role in ("control", "treatment")
        if role in questions
    ]
