"""The list of methods, and how a user's settings choose one of them and configure it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.limits import MAX_TIMES
from adarmst_nb.core.settings import TEXT, Kind, Setting, as_numbers, given, parsed
from adarmst_nb.inference.difference import TauSearch
from adarmst_nb.inference.level import HypothesisTest, Level
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.ct import BOOTSTRAP, ContinuousTau
from adarmst_nb.methods.dt import GridTau
from adarmst_nb.methods.gray import FineGray, Gray
from adarmst_nb.methods.hctu import BestOfSeveralTaus
from adarmst_nb.methods.hulc import ConvexHull
from adarmst_nb.methods.logrank import Logrank
from adarmst_nb.methods.maxcombo import MaxCombo
from adarmst_nb.methods.mwlr import ModestLogrank
from adarmst_nb.methods.oracle import Oracle
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow

#: The methods by name, in the order of the table that compares them.
PROCEDURES: dict[str, type[Procedure]] = {
    procedure.name: procedure
    for procedure in (
        ContinuousTau,
        GridTau,
        ConvexHull,
        FixedRmst,
        BestOfSeveralTaus,
        Logrank,
        MaxCombo,
        Cox,
        ModestLogrank,
        AdaptiveWindow,
        Gray,
        FineGray,
    )
}
#: These methods need the true survival, which only a simulation knows.
IN_STUDIES_ONLY: dict[str, type[Procedure]] = {"oracle": Oracle}
DEFAULT_METHOD = AdaptiveWindow.name


def named_tests() -> dict[str, tuple[type[Procedure], HypothesisTest]]:
    """Return each test of the methods that have several, under a name such as "ct_paper"."""
    return {
        f"{name}_{test.name}": (procedure, test)
        for name, procedure in (PROCEDURES | IN_STUDIES_ONLY).items()
        for test in procedure.tests
        if len(procedure.tests) > 1
    }


def method_and_test(method: Any, test: Any) -> tuple[Any, Any]:
    """Split a name such as "ct_paper" into its method and its test. Any other stays as it is."""
    if not isinstance(method, str) or method not in named_tests():
        return method, test
    procedure, named = named_tests()[method]
    if test not in (None, named.name):
        raise InputError(f"The name {method} has already chosen the test. Leave out test=.")
    return procedure.name, named.name


# The settings that an analysis takes


def method_options() -> dict[str, Setting]:
    """Return the options of every method. A name means the same to each method that has it."""
    options: dict[str, Setting] = {}
    for procedure in PROCEDURES.values():
        for name, option in procedure.declared().items():
            options.setdefault(name, option)
    return options


def analysis_settings() -> dict[str, Setting]:
    choice = {
        "method": Setting(TEXT, f"one of {'/'.join(PROCEDURES)}", DEFAULT_METHOD),
        "test": Setting(
            TEXT, "in place of the default test: paper for ct or dt, standard (Wald) for rmst"
        ),
    }
    return choice | method_options() | Level.declared() | Computing.declared()


def _times(name: str, value: Any) -> tuple[float, ...]:
    if checks.is_empty(value):
        return ()
    return tuple(sorted(set(checks.numbers(name, value, above=0, longest=MAX_TIMES))))


#: The settings of the standard table, which any method has.
TABLE_SETTINGS = {
    "landmarks": Setting(
        Kind(_times, as_numbers, ("TIME", "..."), blank=[]),
        "times at which to give the share that is free of the event",
        unit="time",
    ),
    "ties": Cox.declared()["ties"],
}


# From the settings to a method


def procedure_for(settings: Mapping[str, Any]) -> Procedure:
    """Return the method that the settings ask for, with its options, its level and its test.

    If the default test has been given no random draws, one that can run takes its place.
    """
    kind = procedure_named(method_in(settings))
    refuse_margin(kind, settings)
    procedure = kind.of(settings)
    tests = {test.name: test for test in procedure.tests}
    runnable = [name for name, test in tests.items() if procedure.draws_of(test) != 0]
    if not (name := settings.get("test")):
        if procedure.test.name in runnable or not runnable:
            return procedure
        return replace(procedure, test_name=runnable[0])
    if name not in list(tests):
        remedy = f"Choose from: {listing(tests)}." if len(tests) > 1 else "Leave out test=."
        raise InputError(f"The method {procedure.name} has no test {name!r}. {remedy}")
    if name not in runnable:
        other = f", or set test={runnable[0]!r}" if runnable else ""
        raise InputError(
            f"The answer is the {tests[name].label} test's, which needs random draws. Give "
            f"{tests[name].draws} above 0{other}."
        )
    return procedure


def method_in(settings: Mapping[str, Any]) -> str:
    """Return the method that is named. Failing that, an option or test of the paper's means ct."""
    options = GridTau.declared().keys() - AdaptiveWindow.declared().keys()
    is_papers = given(settings, *options) or settings.get("test") == BOOTSTRAP.name
    return settings.get("method") or (ContinuousTau.name if is_papers else DEFAULT_METHOD)


def procedure_named(name: str) -> type[Procedure]:
    return PROCEDURES[checks.choice("method", name, PROCEDURES)]


def refuse_ignored(procedure: type[Procedure], options: Mapping[str, Any]) -> None:
    """Refuse another method's option, which can only be a mistake if this one runs alone."""
    refuse_margin(procedure, options)
    for name, value in parsed(options, method_options()).items():
        # Asking for no penalty or no resamples is harmless where there are none.
        is_zero = np.isscalar(value) and not value
        if name not in (*procedure.declared(), *TABLE_SETTINGS) and not is_zero:
            users = " or ".join(key for key, each in PROCEDURES.items() if name in each.declared())
            raise InputError(
                f"The method {procedure.name} does not use {name}=. Leave it out, or choose "
                f"{users}."
            )


def refuse_margin(procedure: type[Procedure], options: Mapping[str, Any]) -> None:
    if options.get("margin") is None or "margin" in procedure.declared():
        return
    reason = (
        "It chooses tau from the data, where the treatment looks best, and every loss is small at "
        "an early tau. So it would claim non-inferiority far too often"
        if issubclass(procedure, TauSearch)
        else "A margin is a loss of time or a hazard ratio, and it estimates neither"
    )
    raise InputError(
        f"The method {procedure.name} cannot take a margin. {reason}. Pass method='rmst', with a "
        "tau that is fixed in advance, or method='cox'."
    )
