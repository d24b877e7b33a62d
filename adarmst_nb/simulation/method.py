"""The methods of a study as a user gives them: each has a name, a label and options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.notes import plain
from adarmst_nb.core.settings import given
from adarmst_nb.inference.level import HypothesisTest, Level
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import CALIBRATED
from adarmst_nb.methods.registry import (
    IN_STUDIES_ONLY,
    PROCEDURES,
    method_and_test,
    method_options,
    named_tests,
    procedure_for,
    refuse_margin,
)
from adarmst_nb.simulation.own_test import OwnTest, ZFunction, code_sha256

#: The user's options for a whole study. Each applies to the methods that take it, unless they set
#: their own.
SharedOptions: TypeAlias = Mapping[str, Any]


def study_names() -> dict[str, tuple[type[Procedure], HypothesisTest]]:
    """Return the method and the test of each name. A plain name has the default test."""
    plain = {name: (each, each.tests[0]) for name, each in (PROCEDURES | IN_STUDIES_ONLY).items()}
    return plain | named_tests()


def full_name(name: str) -> str:
    """Return the name that says which test it is, if the method has several: ct_calibrated."""
    meant = study_names().get(name)
    return next((full for full, each in named_tests().items() if each == meant), name)


@dataclass(frozen=True, init=False)
class Method:
    """A method with options of its own, or your own test, for `simulate` and `sample_size`.

    Parameters
    ----------
    name : str or callable
        "window", "ct", "dt", "hulc", "rmst", "logrank", "maxcombo", "mwlr", "hctu" or "cox", each
        with the test that it has in `analyze`, or "oracle": the fixed analysis at the true best
        tau. A scenario with a competing hazard also has "gray" and "finegray". "ct_paper" and
        "dt_paper" have the paper's tests, and "rmst_standard" the Wald test. "ct_calibrated" and
        "dt_calibrated" are "ct" and "dt" in full.

        Your own test is a function that takes each simulated `Trial` and returns a z, which is
        positive for benefit and standard normal with no effect. It may instead return a `Result`,
        whose p-value then decides. NaN, an infinite z or a `NotEstimableError` means that the trial
        gives no answer, and any other error ends the study. It cannot have looks or a margin.
    label : str, optional
        Its name in the results. By default that is the name with the options.
    **options
        The options of the method's function. ``adjusted=False`` ignores strata and covariates,
        and ``test`` chooses the method's other test.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.Method("dt", grid=4).label
    'dt(grid=4)'
    >>> def fewer_events(trial):
    ...     (control, treatment), share = trial.events, trial.event.mean()
    ...     return (control - treatment) / (len(trial) * share * (1 - share)) ** 0.5
    >>> mine = ada.Method(fewer_events, label="mine")
    >>> ada.simulate("ph", 200, [mine, "logrank"], n_trials=50, rng=1).summary()["method"].tolist()
    ['mine', 'logrank']
    """

    #: That of the user's own test is its label.
    name: str
    label: str
    options: Mapping[str, Any]
    function: ZFunction | None

    def __init__(self, name: str | ZFunction, label: str | None = None, **options: Any) -> None:
        checks.label("label", label)
        function = None
        if callable(name):
            function, name = name, _name_of(name, label)
        else:
            checks.choice("method", name, study_names())
        shown = ", ".join(f"{key}={value}" for key, value in options.items())
        default = f"{name}({shown})" if options else name
        if not function and (test := options.pop("test", None)):
            method, test = method_and_test(name, test)
            procedure_for({"method": method, "test": test})  # which refuses a test that it lacks
            name = f"{method}_{test}" if f"{method}_{test}" in named_tests() else method
        vars(self).update(
            name=name, label=str(label or default), options=options, function=function
        )
        if function and options.get("margin") is not None:
            raise InputError(
                f"The test {name} cannot take a margin, since it gives only a z. Let that be the z "
                "against the margin, and pass alternative='greater' with confidence_level=0.975. "
                "Give any other method its own margin, as in Method('rmst', margin=1)."
            )
        refuse_margin(self._meaning[0], options)
        for option in options:
            if option not in self.takes:
                raise InputError(
                    f"The method {name} does not use {option}=. It takes {listing(self.takes)}."
                    + _other_tests([self], option)
                    + (" Give your function's own with functools.partial." if function else "")
                )

    @property
    def _meaning(self) -> tuple[type[Procedure], HypothesisTest]:
        return (OwnTest, OwnTest.tests[0]) if self.function else study_names()[self.name]

    @property
    def procedure(self) -> str:
        """The name of its method in `compare`."""
        return self._meaning[0].name

    @property
    def is_calibrated(self) -> bool:
        return self._meaning[1].name == CALIBRATED.name

    @property
    def is_cause_specific(self) -> bool:
        """Whether it is known to compare the event's hazard, and not its incidence."""
        return not self.function and self._meaning[0]().is_cause_specific

    @property
    def takes(self) -> list[str]:
        """The names of its options."""
        procedure, test = self._meaning
        unused = set(procedure.draw_counts()) - {test.draws}
        own = [name for name in procedure.declared() if name not in unused]
        return [*own, *Level.declared(), "adjusted"]

    def has_same_test(self, other: "Method") -> bool:
        """Tell whether the two differ in nothing but their labels and how they are named."""
        one, two = ((each._meaning, each.function, each.options) for each in (self, other))
        return one == two

    def __repr__(self) -> str:
        named = {"label": self.label, **self.options}
        if not self.function and self.label == Method(self.name, **self.options).label:
            del named["label"]
        first = getattr(self.function, "__name__", "...") if self.function else repr(self.name)
        return f"Method({', '.join([first, *(f'{k}={v!r}' for k, v in named.items())])})"

    def to_dict(self) -> dict[str, Any]:
        own = {"code_sha256": code_sha256(self.function)} if self.function else {}
        name = self.procedure if self.function else self.name
        return plain({"name": name, "label": self.label, **own, **self.options})


def _name_of(function: ZFunction, label: str | None) -> str:
    """Return the name of a user's own test, which must not be that of one of the package's."""
    own = getattr(function, "__name__", "")
    name = str(label or (own if own.isidentifier() else "own test"))
    if name in study_names():
        raise InputError(
            f"{name} is the name of one of the package's tests. Give yours another, as in "
            f"Method(..., label='my {name}')."
        )
    return name


MethodLike: TypeAlias = str | Method | ZFunction | Mapping[str, Any]
Methods: TypeAlias = MethodLike | Sequence[MethodLike]


def procedure_of(method: Method, shared: SharedOptions) -> Procedure:
    """Make a method's procedure, in which only the method's own test gets any random draws."""
    options = given(shared, *method.takes, "rules") | given(method.options, *method.takes)
    if method.function:
        return OwnTest(function=method.function, label=method.label, level=Level.among(options))
    procedure, test = study_names()[method.name]
    draws = {name: test.draws_in_study * (name == test.draws) for name in procedure.draw_counts()}
    is_default = test is procedure.tests[0]  # which the rules may change
    return procedure.of(draws | options | {"test": None if is_default else test.name})


def method_of(method: MethodLike, margin: float | None = None) -> Method:
    """Make a method from its name, or from a dictionary as in a YAML file.

    It takes the margin, under the same label, unless it has a margin of its own.
    """
    if isinstance(method, Mapping):
        if "name" not in method:
            raise InputError("A method with options needs its name, as in {name: dt, grid: 4}.")
        method = Method(**{str(key): value for key, value in method.items()})
    elif not isinstance(method, Method):
        method = Method(method)
    if margin is None:
        return method
    return Method(
        method.function or method.name, method.label, **{"margin": margin, **method.options}
    )


def methods_of(descriptions: Methods, margin: float | None = None) -> list[Method]:
    """Make a list of methods from one description or several."""
    listed: Any = descriptions if isinstance(descriptions, list | tuple) else [descriptions]
    methods = [method_of(description, margin) for description in listed]
    checks.distinct("method", [method.label for method in methods], "Give each its own label.")
    return methods


def refuse_unused(methods: Sequence[Method], shared: SharedOptions) -> None:
    """Refuse a shared option that is invalid, or that none of the methods takes."""
    known = method_options()
    for name, value in given(shared, *known).items():
        known[name].read(name, value)
        # A report plots the range, whether or not a method searches it.
        if name != "tau_range" and not any(name in method.takes for method in methods):
            raise InputError(
                f"None of the methods uses {name}=. Leave it out.{_other_tests(methods, name)}"
            )


def _other_tests(methods: Sequence[Method], option: str) -> str:
    """Say, after a space, which other test of these methods does take the option, if any does."""
    kinds = {method.procedure for method in methods}
    others = (Method(name) for name, (each, _) in named_tests().items() if each.name in kinds)
    users = [other.name for other in others if option in other.takes]
    return f" It is an option of {listing(users)}." if users else ""
