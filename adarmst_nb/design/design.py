"""A design over several plausible scenarios."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb import text
from adarmst_nb.core import checks, limits
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError, listing
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import NON_INFERIORITY
from adarmst_nb.core.settings import as_numbers, as_yaml, given, parsed, without_none
from adarmst_nb.design.power import Candidate, Sought, is_event_driven, monitored, power_curve
from adarmst_nb.design.size import (
    DEFAULT_POWER,
    SampleSize,
    amount_of,
    approximate_size,
    counted_in,
    sample_size,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, LooksLike, looks_of
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Grid, TauRange
from adarmst_nb.methods.dt import GridTau
from adarmst_nb.methods.registry import DEFAULT_METHOD, PROCEDURES, method_in, method_options
from adarmst_nb.simulation.catalogue import ScenarioLike, Scenarios, scenario_of, scenarios_of
from adarmst_nb.simulation.cell import refuse_unused, resolved
from adarmst_nb.simulation.distributions import worsened
from adarmst_nb.simulation.method import Method, Methods, methods_of, name_in_a_study
from adarmst_nb.simulation.monitoring import cell_with
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import at_size, truth_of

#: "Far fewer" is at most this share of the patients.
_FAR_FEWER = 0.75
# These are considered even if the design did not ask for them.
RIVALS = ("window", "ct_calibrated", "logrank", "maxcombo")
# The guesses that are tried, as shares of the way through the range.
_GUESSES = (0.1, 0.25, 0.75, 1.0)

_HIGHEST_RATIO = 256

_REACH_POINTS = 9
# A power curve is simulated at these multiples of its own size.
_MULTIPLES = (0.3, 0.6, 1.5, 2.0)
# The calibrated tests keep their level with any number of null draws.
_DRAWS_FOR_LEVEL = 199

DEFAULT_METHODS = ("window", "ct_calibrated", "logrank", "maxcombo", "rmst")
_WITH_LOOKS = ("window", "logrank")
_ENOUGH = (
    "With {n:,} patients, {method} can reach the power by the end of follow-up. The events were "
    "then sought among that many."
)


@dataclass(frozen=True)
class Sized:
    """A method, with its size in each scenario in which it reaches the power."""

    method: Method
    sizes: Mapping[str, SampleSize]

    def covers(self, other: "Sized") -> bool:
        """Whether it shows the same as the other, in every scenario that the other does."""
        return all(
            name in self.sizes and self.sizes[name].aim == size.aim
            for name, size in other.sizes.items()
        )


def savings(
    primary: Sized,
    others: list[Sized],
    scenarios: Mapping[str, Scenario],
    settings: Mapping[str, Any],
) -> list[str]:
    """In sentences. What the design did not simulate is sized by the large-sample approximation."""
    largest = max(primary.sizes.values(), key=lambda size: size.n)
    if largest.direction * largest.net_effect < 0:
        return []  # a cheaper way to a misleading finding is no advice
    if largest.aim == NON_INFERIORITY:
        return []  # no other method can show that
    if largest.looks or largest.is_event_driven:
        return []  # time and events count too, which the design's own table sets side by side
    simulated = {
        other.method.label: max(other.sizes[name].n for name in primary.sizes)
        for other in others
        if other.covers(primary)
    }
    sentences = [
        f"{label} needs only {n:,} patients, where {primary.method.label} needs {largest.n:,}."
        for label, n in simulated.items()
        if n <= _FAR_FEWER * largest.n
    ]

    def approximate(method: Method) -> float:
        shared = given(settings, *method.takes)
        return max(
            approximate_size(scenarios[name], method, shared, settings["power"], size.direction)
            or math.inf
            for name, size in primary.sizes.items()
        )

    asked = {each.method.name for each in (primary, *others)}
    found = {name: approximate(Method(name)) for name in RIVALS if name not in asked}
    if guesses := {words: approximate(method) for words, method in _other_guesses(primary)}:
        best = min(guesses, key=guesses.__getitem__)
        found[best] = guesses[best]
    # The approximation tends to give too few, so it must also beat its own figure for the primary.
    enough = _FAR_FEWER * min(largest.n, largest.approximate_n)
    if rough := [f"{words} would need about {n:,.0f}" for words, n in found.items() if n <= enough]:
        sentences.append(
            f"Where {primary.method.label} needs {largest.n:,} patients, {fmt.joined(rough)}, by a "
            "large-sample approximation. Simulate before you rely on that."
        )
    return sentences


def _other_guesses(primary: Sized) -> Iterator[tuple[str, Method]]:
    method, used = primary.method, next(iter(primary.sizes.values())).settings
    if "tau_guess" not in used:
        return
    for guess in np.interp(_GUESSES, (0, 1), used["tau_range"]).tolist():
        place = "a later" if guess > used["tau_guess"] else "an earlier"
        options = {**method.options, "tau_guess": guess}
        yield f"{place} tau_guess ({fmt.number(guess)})", Method(method.name, **options)


def at_the_margin(scenario: Scenario, procedure: Procedure) -> Scenario:
    """Treatment has control's hazard, raised until the true loss is the procedure's margin."""

    def with_ratio(ratio: float) -> Scenario:
        treatment = worsened(scenario.control, ratio)
        return replace(scenario, treatment=treatment, name="a true loss of the margin")

    def lead(ratio: float) -> float:
        """Over the margin."""
        return float(procedure.large_sample(truth_of(with_ratio(ratio)), 1).means[0])

    high = 2.0
    while lead(high) > 0:
        if (high := 2 * high) > _HIGHEST_RATIO:
            raise NotEstimableError(
                f"No treatment could well lose as much as the margin, {procedure.allowed_loss:g}, "
                "against this control. Give a smaller margin."
            )
    # A scenario's numbers seed its trials, and a root's last bits differ between processors.
    return with_ratio(round(scipy.optimize.brentq(lead, 1.0, high, xtol=1e-6), 6))


def follow_up_reach(scenario: ScenarioLike, n: int, taus: ArrayLike) -> pd.DataFrame:
    """For each tau, the expected numbers at risk and the chance that follow-up gets that far.

    Returns
    -------
    DataFrame
        ``at_risk_control``, ``at_risk_treatment``, and ``chance``: that each arm still has a
        patient at risk.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.follow_up_reach("ph", 300, [2, 4.2])["chance"].round(2).tolist()
    [1.0, 0.13]
    """
    truth = truth_of(at_size(scenario_of(scenario), n))
    taus = np.atleast_1d(np.asarray(taus, dtype=float))
    control, treatment = (truth.group_sizes(n) * truth.at_risk(taus)).sum(axis=0)
    chance = truth.chance_of_reaching(taus, n)
    columns = {"at_risk_control": control, "at_risk_treatment": treatment, "chance": chance}
    return pd.DataFrame(columns, index=pd.Index(taus, name="tau"))


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """What `design_trial` returns.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> design = ada.design_trial(["ph", "early"], "logrank", n_trials=500, rng=1)
    >>> design.worst_case("logrank") == design.sizes["logrank"]["early"].n
    True
    """

    scenarios: Mapping[str, Scenario]
    methods: Mapping[str, Method]
    #: By method, then by scenario. None where the power cannot be reached, and `notes` says why.
    sizes: Mapping[str, Mapping[str, SampleSize | None]]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]

    @property
    def method(self) -> str:
        """The one that the trial is sized for: the first that reaches the power in any scenario."""
        return next(label for label, sizes in self.sizes.items() if any(sizes.values()))

    @property
    def size(self) -> SampleSize:
        """The largest that `method` needs."""
        return max(filter(None, self.sizes[self.method].values()), key=amount_of)

    @property
    def as_sized(self) -> dict[str, Scenario]:
        """The scenarios, with the entry and the follow-up that each is expected to have at `size`.

        One in which the patients would not have its events is left out.
        """
        found = {}
        for name, scenario in self.scenarios.items():
            with contextlib.suppress(InputError):
                found[name] = self._candidate(scenario).expected
        return found

    def worst_case(self, method: str) -> int | None:
        """The size that reaches the power in every scenario, if any does. It may be in events."""
        sizes = self.sizes[checks.choice("method", method, self.sizes)].values()
        return max(amount_of(size) for size in sizes if size) if all(sizes) else None

    def advice(self) -> list[str]:
        """Which other method or guess would need far fewer patients than `method`, in sentences."""
        sized = {
            label: Sized(method, without_none(self.sizes[label]))
            for label, method in self.methods.items()
        }
        primary = sized.pop(self.method)
        return savings(primary, list(sized.values()), self.scenarios, self.settings)

    def to_frame(self) -> pd.DataFrame:
        """A row for each method and scenario."""
        columns = ("n", "events", "power", "power_error", "direction", "opposite_rate")
        return pd.DataFrame(
            {"method": method, "scenario": scenario}
            | {c: getattr(size, c, np.nan) for c in columns}
            for method, sizes in self.sizes.items()
            for scenario, size in sizes.items()
        )

    @stage("Simulating power")
    def power_curves(self, n_trials: int = 400) -> pd.DataFrame:
        """The simulated power of each method in each scenario, at its size and on either side.

        The row at the size itself is that size's check. A method without a size is simulated
        across the others'. If the design seeks events, the column ``events`` has the sizes.
        """
        curves = (
            self._curve(label, name, n_trials).assign(method=label, scenario=name)
            for label in self.methods
            for name in self.scenarios
        )
        return pd.concat(curves, ignore_index=True)

    def _curve(self, label: str, name: str, n_trials: int) -> pd.DataFrame:
        method, size = self.methods[label], self.sizes[label][name]
        if size:
            points = amount_of(size) * np.array(_MULTIPLES)
        else:
            others = [amount_of(each) for row in self.sizes.values() if (each := row[name])]
            others = others or [amount_of(self.size)]
            points = np.geomspace(_MULTIPLES[0] * min(others), max(others), len(_MULTIPLES))
        sought = Sought(self.scenarios[name], self.settings.get("looks"), self.settings.get("n"))
        most = sought.most if sought.n or sought.looks else None
        options, rows = options_for(method, self.settings), dict[int, Mapping[Any, float]]()
        for point in np.unique(points.round().clip(10, most)).astype(int).tolist():
            scenario, n, looks = sought.at(point)
            with contextlib.suppress(RangePastFollowUpError):  # so small a trial ends before tau
                curve = power_curve(
                    scenario, method, [n], looks=looks, n_trials=n_trials, **options
                )
                rows[point] = curve.to_dict("records")[0]
        rows |= {amount_of(size): size.check} if size else {}
        curve = pd.DataFrame([rows[point] for point in sorted(rows)])
        return curve.assign(events=sorted(rows)) if sought.n else curve

    @stage("Simulating the looks")
    def by_look(self, n_trials: int = 1000) -> pd.DataFrame:
        """`Study.by_look` for `method` at `size`, in each scenario and with no effect.

        Each row also has its usual ``bound``, and its scenario's ``expected_patients``,
        ``expected_events`` and ``expected_duration``. Without looks, there are no rows.
        """
        method, rows = self.methods[self.method], []
        scenarios = [self.scenarios[name] for name in self.as_sized]
        if all(each.control != each.treatment for each in scenarios):
            scenarios.append(scenarios[0].under_null())
        for scenario in scenarios if self.size.looks else ():
            with contextlib.suppress(InputError):  # with no effect, the events may never come
                found = monitored(
                    self._candidate(scenario), method, n_trials, options_for(method, self.settings)
                )
                expected = {f"expected_{name}": v for name, v in (found.expected or {}).items()}
                rows += [{"scenario": scenario.name} | row | expected for row in found.by_look]
        return pd.DataFrame(rows)

    def _candidate(self, scenario: Scenario) -> Candidate:
        size = self.size
        events = round(size.events) if size.is_event_driven else None
        return Candidate(replace(scenario, events=events), size.n, size.looks)

    def reach(self) -> pd.DataFrame:
        """`follow_up_reach` at `size`, up to the latest tau used: the least over the scenarios."""
        used = self.size.settings
        low, high = used.get("tau_range", self.settings["tau_range"])
        if "tau" in used:
            low, high = used["tau"] / _REACH_POINTS, used["tau"]
        taus = np.linspace(low, high, _REACH_POINTS)
        each = (follow_up_reach(scenario, self.size.n, taus) for scenario in self.as_sized.values())
        return pd.concat(each).groupby("tau").min()

    def type_one_error(self, method: str, n: int, n_trials: int = 4000) -> pd.DataFrame:
        """`Study.summary` of the design with no effect, under the first scenario's control arm.

        With a margin, treatment is instead worse by exactly that much. Any looks are those of
        `size`, less the rule for futility, which need not be followed. There is no row if the
        final events are then expected before anybody is followed to the earliest tau.
        """
        chosen = self.methods[checks.choice("method", method, self.methods)]
        try:
            return self._with_no_effect(chosen, n, n_trials)
        except RangePastFollowUpError:
            if not self.size.is_event_driven:
                raise
            return pd.DataFrame()

    def _with_no_effect(self, chosen: Method, n: int, n_trials: int) -> pd.DataFrame:
        null, _, looks = self._candidate(next(iter(self.scenarios.values())).under_null())
        if null.events:  # with no effect, fewer may ever come
            sought = Sought(null, looks, n)
            null, _, looks = sought.at(min(null.events, sought.most))
        expected, options = at_size(null, n, looks), options_for(chosen, self.settings)
        procedure = resolved(chosen, expected, n, options).procedure
        if procedure.allowed_loss:
            worse = at_the_margin(expected, procedure)
            # Not its follow-up, whose last bits would seed other trials on another processor.
            null = replace(null, treatment=worse.treatment, name=worse.name)
        if looks:
            options["looks"] = replace(looks, futility=None)
        elif chosen.is_calibrated and self.settings["confidence_level"] in (0.9, 0.95, 0.975):
            options["n_calibrations"] = _DRAWS_FOR_LEVEL
        return simulate(null, n, chosen, n_trials=n_trials, **options).summary()

    def __repr__(self) -> str:
        header, rows = size_rows(self)
        shown = "\n".join(
            map(
                repr,
                [
                    text.blocks.TitledTable([header, *rows]),
                    text.blocks.notes(size_key(self) + self.advice()),
                ],
            )
        )
        return f"{shown}\n\n{self.size}" if self.size.looks or self.size.is_event_driven else shown

    def _repr_html_(self) -> str:
        header, rows = size_rows(self)
        return (
            text.blocks.TitledTable(rows, header).html
            + text.blocks.notes(size_key(self) + self.advice()).html
        )


def size_rows(design: Design) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            label,
            *(_patients(amount_of(size) if size else None, [size]) for size in sizes.values()),
            _patients(design.worst_case(label), sizes.values()),
        ]
        for label, sizes in design.sizes.items()
    ]
    return ["Method", *design.scenarios, "Worst case"], rows


def size_key(design: Design, unit: str | None = None) -> list[str]:
    power, seed = fmt.percent(design.settings["power"]), design.settings["seed"]
    among = f"among {design.size.n:,} patients" if design.settings.get("n") else "together"
    counted = f"{counted_in(design.size).capitalize()} in both arms {among}"
    key = [
        f"{counted}, for {power} power{' over all looks' * bool(design.size.looks)}. Seed {seed}."
    ]
    aims = {size.aim for row in design.sizes.values() for size in row.values() if size}
    mark = "otherwise" if NON_INFERIORITY in aims else "as for harm"
    key.append(f"Sizes are to show benefit, except where one is marked {mark}.")
    if tau := design.settings["tau"]:
        key.append(f"The fixed tau is {fmt.in_units(str(tau), unit)}.")
    cautions = (each for label in design.sizes for each in cautions_on(design, label, unit))
    return [*key, *design.notes, *cautions]


def cautions_on(design: Design, method: str, unit: str | None) -> list[str]:
    sizes = without_none(design.sizes[method])
    return [f"In {name}, {each}" for name, size in sizes.items() for each in size.cautions(unit)]


def options_for(method: Method, settings: Mapping[str, Any]) -> dict[str, Any]:
    return given(settings, *method.takes, "workers") | {"rng": settings["seed"]}


def _patients(n: int | None, sizes: Collection[SampleSize | None]) -> str:
    if n is None:
        return "not reached"
    directions = {size.direction for size in sizes if size}
    marks = [] if directions == {1} else ["harm" if directions == {-1} else "partly harm"]
    if any(size.aim == NON_INFERIORITY for size in sizes if size):
        marks.append(NON_INFERIORITY)
    if any(size.falls_short for size in sizes if size):
        marks.append("failed check")
    return f"{n:,} ({', '.join(marks)})" if marks else f"{n:,}"


@stage("Designing")
def design_trial(
    scenarios: Scenarios,
    methods: Methods = DEFAULT_METHODS,
    *,
    method: str | None = None,
    test: str | None = None,
    power: float = DEFAULT_POWER,
    looks: LooksLike = None,
    n: int | None = None,
    accrual_time: float | None = None,
    accrual_rates: Sequence[float] | None = None,
    accrual_change_points: Sequence[float] | None = None,
    follow_up: float | None = None,
    dropout_rate: float | Sequence[float] | None = None,
    allocation: float | None = None,
    tau: float | None = None,
    tau_range: TauRange = None,
    grid: Grid = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    n_trials: int = 1000,
    rng: Seed = None,
    workers: int | None = None,
    **options: Any,
) -> Design:
    """`sample_size` for each method in each scenario, and the worst case of each method.

    The scenarios share one range of tau, by default that of the first.

    Parameters
    ----------
    scenarios, methods
        As in `simulate`. The trial is sized for the first method, by default the adaptive window.
    method, test, **options
        The primary analysis, as in `analyze`. It goes before the other methods. With a ``margin``,
        there are no others by default.
    looks, n
        As in `sample_size`. With looks, the default methods are the primary alone or, if none is
        named, the window and the log-rank test.
    accrual_time, accrual_rates, accrual_change_points, follow_up, dropout_rate, allocation
        As in `Scenario`, for each scenario that is not a dictionary with its own.

    Returns
    -------
    Design

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> design = ada.design_trial(["ph", "tran"], ["ct_calibrated", "logrank"], n_trials=500, rng=1)
    >>> design.worst_case("ct_calibrated") < design.worst_case("logrank")
    True
    """
    conduct = {
        "accrual_time": accrual_time,
        "accrual_rates": as_numbers(accrual_rates),
        "accrual_change_points": as_numbers(accrual_change_points),
        "follow_up": follow_up,
        "dropout_rate": dropout_rate,
        "allocation": allocation,
    }
    named, configured = scenarios_of(scenarios, **without_none(conduct)), methods_of(methods)
    limits.check_count("scenarios × methods", len(named) * len(configured), limits.MAX_COMBINATIONS)
    n = n if n is None else checks.whole_number("n", n, least=2, most=limits.MAX_ROWS)
    sizing = without_none({"looks": looks_of(as_yaml(looks)), "n": n})
    if method is None and (implied := method_in(options | {"test": test})) != DEFAULT_METHOD:
        method = implied
    if "looks" in sizing and methods is DEFAULT_METHODS:
        configured = methods_of(_WITH_LOOKS) if method is None else []
    if method is not None:
        primary = _primary(method, test, options)
        if methods is DEFAULT_METHODS and "margin" in primary.options:
            configured = []  # they would be sized to show something else
        configured = [primary, *(each for each in configured if each.label != primary.label)]
    elif stray := without_none(options | {"test": test}):
        raise InputError(f"Only a primary method uses {listing(stray)}. Name one with method=.")
    every_sought = [Sought(scenario, **sizing) for scenario in named.values()]
    if tau_range is None:
        own = GridTau.of({"grid": grid}).own_range
        tau_range = own or _default_range(every_sought[0].scenario, configured, **sizing)
    settings = {
        "power": power,
        "tau": tau,
        "tau_range": tau_range,
        "grid": grid,
        "confidence_level": confidence_level,
        "alternative": alternative,
        "n_trials": n_trials,
        "seed": checks.seed_of(rng),
        "workers": workers,
    } | sizing
    refuse_unused(configured, settings)
    for sought in every_sought:  # so that a mistake is refused at once
        largest = sought.at(sought.most)
        cell_with(largest.looks, largest.scenario, largest.n, configured, settings)

    enough = _patients_for_all(configured[0], named, settings)
    settings |= without_none({"n": enough})
    sizes, notes = {}, list[str]()
    for each in configured:
        sizes[each.label] = _sizes(each, named, settings, notes)
        if method and each is configured[0] and not any(sizes[each.label].values()):
            raise NotEstimableError(notes[0])  # another method must not take the primary's place
    if not any(any(row.values()) for row in sizes.values()):
        raise NotEstimableError(notes[0])
    notes += [_ENOUGH.format(n=enough, method=configured[0].label)] if enough else []
    design = Design(named, {m.label: m for m in configured}, sizes, tuple(notes), settings)
    if tau_range is None:  # no method needs one, but a report shows it
        settings["tau_range"] = truth_of(next(iter(design.as_sized.values()))).default_range
    return design


def _patients_for_all(
    method: Method, scenarios: Mapping[str, Scenario], settings: Mapping[str, Any]
) -> int | None:
    """Among whom to seek the events, as the scenario that needs the most may need few patients."""
    by_events = {is_event_driven(each, settings.get("looks")) for each in scenarios.values()}
    if len(by_events) > 1:
        raise InputError("Only some scenarios end at a number of events. Make them alike in that.")
    if "n" in settings or by_events != {True} or len(scenarios) == 1:
        return None
    return max((s.n for s in _sizes(method, scenarios, settings, []).values() if s), default=None)


def _sizes(
    method: Method, scenarios: Mapping[str, Scenario], settings: Mapping[str, Any], notes: list[str]
) -> dict[str, SampleSize | None]:
    """Where there is none, it adds the reason to `notes`."""
    arguments = options_for(method, settings) | given(settings, "power", "n_trials", "looks", "n")
    sizes: dict[str, SampleSize | None] = dict.fromkeys(scenarios)
    for name, scenario in scenarios.items():
        try:
            sizes[name] = sample_size(scenario, method, **arguments)
        except NotEstimableError as error:
            notes.append(f"In {name}: {error}")
    return sizes


def _default_range(
    scenario: Scenario, methods: Sequence[Method], looks: Looks | None = None, n: int | None = None
) -> tuple[float, float] | None:
    """None if it would depend on the size that is sought, and no method needs it."""
    is_open = scenario.accrual_rates and not scenario.accrual_time
    if not (is_open or n):
        by_date = looks if looks and looks.times else None
        return truth_of(at_size(replace(scenario, events=None), 2, by_date)).default_range
    for method in methods:
        if "tau_range" in method.takes and "tau_range" not in method.options:
            raise InputError(
                f"{method.label} needs a range of tau, as follow-up depends on the size that is "
                "sought. Give it with tau_range=."
            )
    return None


def _primary(method: str, test: str | None, options: Mapping[str, Any]) -> Method:
    """Under its name in a study, where "ct" alone would mean the paper's test."""
    if checks.label("method", method) in PROCEDURES or test:
        method = name_in_a_study(method, test)
    return Method(method, **parsed(options, method_options()))
