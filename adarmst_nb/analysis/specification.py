"""The settings of an analysis, and the method and test that they specify."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.limits import MAX_TIMES
from adarmst_nb.core.results import Result
from adarmst_nb.core.settings import TEXT, Kind, Setting, as_numbers, given, parsed
from adarmst_nb.inference.context import Context
from adarmst_nb.inference.difference import Searching
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, Schedule
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.watch import Watch
from adarmst_nb.methods import DEFAULT_METHOD, PROCEDURES
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.dt import GridTau
from adarmst_nb.methods.window import AdaptiveWindow


def method_options() -> dict[str, Setting]:
    """Those of every method. A name means the same to each method that has it."""
    options: dict[str, Setting] = {}
    for procedure in PROCEDURES.values():
        for name, option in procedure.declared().items():
            options.setdefault(name, option)
    return options


def _times(name: str, value: Any) -> tuple[float, ...]:
    if checks.is_empty(value):
        return ()
    return tuple(sorted(set(checks.numbers(name, value, above=0, longest=MAX_TIMES))))


#: What the standard table shows, beyond what it always does.
TABLE_SETTINGS = {
    "landmarks": Setting(
        Kind(_times, as_numbers, ("TIME", "..."), blank=[]),
        "times at which to give the share that is free of the event",
        unit="time",
    )
}


def analysis_settings() -> dict[str, Setting]:
    choice = {
        "method": Setting(TEXT, f"one of {'/'.join(PROCEDURES)}", DEFAULT_METHOD),
        "test": Setting(
            TEXT, "in place of the default test: paper for ct or dt, standard (Wald) for rmst"
        ),
    }
    return choice | method_options() | Level.declared() | Computing.declared()


def procedure_named(name: str) -> type[Procedure]:
    return PROCEDURES[checks.choice("method", name, PROCEDURES)]


def method_in(settings: Mapping[str, Any]) -> str:
    """The one that is named. Failing that, an option or a test of the paper's methods means ct."""
    options = GridTau.declared().keys() - AdaptiveWindow.declared().keys()
    is_papers = given(settings, *options) or settings.get("test") == ContinuousTau.plain_test().name
    return settings.get("method") or (ContinuousTau.name if is_papers else DEFAULT_METHOD)


def refuse_margin(procedure: type[Procedure], options: Mapping[str, Any]) -> None:
    if options.get("margin") is None or "margin" in procedure.declared():
        return
    reason = (
        "It chooses tau from the data, where the treatment looks best, and every loss is small at "
        "an early tau. So it would claim non-inferiority far too often"
        if issubclass(procedure, Searching)
        else "A margin is a loss of time, which it does not estimate"
    )
    raise InputError(
        f"The method {procedure.name} cannot take a margin. {reason}. Pass method='rmst', with a "
        "tau that is fixed in advance."
    )


def refuse_ignored(procedure: type[Procedure], options: Mapping[str, Any]) -> None:
    """For a method that runs alone, where another's option can only be a mistake."""
    refuse_margin(procedure, options)
    for name, value in parsed(options, method_options()).items():
        # Asking for no penalty or no resamples is harmless where there are none.
        is_zero = np.isscalar(value) and not value
        if name not in procedure.declared() and not is_zero:
            users = " or ".join(key for key, each in PROCEDURES.items() if name in each.declared())
            raise InputError(
                f"The method {procedure.name} does not use {name}=. Leave it out, or choose "
                f"{users}."
            )


@dataclass(frozen=True)
class Specification:
    """A method with its options and its level, and the one of its tests that gives the answer."""

    procedure: Procedure

    @property
    def test(self) -> HypothesisTest:
        return self.procedure.test

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From `method`, `test`, and those of the other settings that concern the method."""
        kind = procedure_named(method_in(settings))
        refuse_margin(kind, settings)
        procedure = kind.of(settings)
        tests = {test.name: test for test in procedure.tests}
        runnable = [name for name, test in tests.items() if procedure.draws_of(test) != 0]
        if not (name := settings.get("test")):
            if procedure.test.name in runnable or not runnable:
                return cls(procedure)
            return cls(replace(procedure, test_name=runnable[0]))
        if name not in list(tests):
            remedy = f"Choose from: {listing(tests)}." if len(tests) > 1 else "Leave out test=."
            raise InputError(f"The method {procedure.name} has no test {name!r}. {remedy}")
        if name not in runnable:
            other = f", or set test={runnable[0]!r}" if runnable else ""
            raise InputError(
                f"The answer is the {tests[name].label} test's, which needs random draws. Give "
                f"{tests[name].draws} above 0{other}."
            )
        return cls(procedure)

    def resolve(self, context: Context) -> Self:
        """With every default filled in that the context settles."""
        return replace(self, procedure=self.procedure.resolve(context))

    @property
    def settings(self) -> dict[str, Any]:
        """Those from which `of` makes it."""
        choice = {"method": self.procedure.name, "test": self.test.name}
        return choice | self.procedure.settings | self.procedure.level.settings

    def watch(self) -> Watch:
        """For interim looks. A method or a test that cannot have them is refused."""
        return self.procedure.watch(self.test)

    def schedule(self, looks: Looks) -> Schedule:
        return Schedule(looks, self.procedure.level, not self.procedure.has_first_rules)

    @property
    def needs_events_in_each_arm(self) -> bool:
        """At a look, or for one hypothesis among several."""
        return self.test.needs_events_in_each_arm or self.procedure.has_first_rules

    def finding(self, result: Result) -> Finding:
        return result.findings[self.test.name]

    @property
    def draws(self) -> int | None:
        return self.procedure.draws_of(self.test)

    def could_reject(self, result: Result | None = None) -> bool:
        """With its draws, less any that failed in the result."""
        failed = getattr(result, self.test.failed_draws, None) or 0
        least = self.test.least_draws(self.procedure.level)
        return self.draws is None or self.draws - failed >= least

    def refuse_too_few_draws(self) -> None:
        if not self.could_reject():
            raise InputError(
                f"With {self.test.draws} of {self.draws}, the test can never reject. Give "
                f"{self.test.least_draws(self.procedure.level)} or more."
            )
