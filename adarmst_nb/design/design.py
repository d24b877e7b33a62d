"""A design: the size of each method in each of several plausible scenarios, and checks on it."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb import text
from adarmst_nb.core import checks, limits
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError, listing
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.notes import Note, Printable, plain, sentences
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import NON_INFERIORITY
from adarmst_nb.core.settings import as_numbers, as_yaml, given, parsed, without_none
from adarmst_nb.design.power import Candidate, power_curve, simulate_candidate
from adarmst_nb.design.size import (
    DEFAULT_POWER,
    DesignTarget,
    SampleSize,
    approximate_size,
    is_event_driven,
    sample_size,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, LooksLike, looks_of, without_futility
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing, Grid, TauRange
from adarmst_nb.methods.dt import GridTau
from adarmst_nb.methods.registry import DEFAULT_METHOD, method_in, method_options
from adarmst_nb.simulation.catalogue import ScenarioLike, Scenarios, scenario_of, scenarios_of
from adarmst_nb.simulation.cell import Cell
from adarmst_nb.simulation.distributions import with_hazard_ratio
from adarmst_nb.simulation.method import (
    Method,
    Methods,
    full_name,
    method_of,
    methods_of,
    refuse_unused,
)
from adarmst_nb.simulation.own_test import ZFunction
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import at_size, truth_of

_DEFAULT_METHODS = ("window", "ct_calibrated", "logrank", "maxcombo", "rmst")
_DEFAULT_WITH_LOOKS = ("window", "logrank")
_DEFAULT_WITH_COMPETING = ("window", "ct_calibrated", "gray", "rmst")

# The advice considers these methods even if the design did not ask for them.
_RIVALS = ("window", "ct_calibrated", "logrank", "maxcombo")
_RIVALS_WITH_COMPETING = ("gray",)
# It also tries these values of tau_guess, as shares of the way through the range.
_GUESSES = (0.1, 0.25, 0.75, 1.0)
# It names those that need at most this share of the patients.
_FAR_FEWER = 0.75

# A power curve is simulated at these multiples of its own size.
_MULTIPLES = (0.3, 0.6, 1.5, 2.0)
_REACH_POINTS = 9
# The calibrated tests keep their level with any number of null draws.
_DRAWS_FOR_LEVEL = 199
_HIGHEST_HAZARD_RATIO = 256


class DesignSettings(TypedDict):
    """The arguments of `design_trial` that all of its sizes share."""

    power: float
    tau: float | None
    tau_range: TauRange
    grid: Grid
    confidence_level: float
    alternative: str
    n_trials: int
    seed: int
    workers: int | None
    scheduler: Any
    looks: NotRequired[Looks]
    #: The patients among whom the events are sought, if it is events that are sought.
    n: NotRequired[int]


@dataclass(frozen=True, repr=False, eq=False)
class Design(Printable):
    """The sizes that `design_trial` finds, with methods that check the trial at its size.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> design = ada.design_trial(["ph", "early"], "logrank", n_trials=500, rng=1)
    >>> design.worst_case("logrank") == design.sizes["logrank"]["early"].n
    True
    """

    scenarios: Mapping[str, Scenario]
    methods: Mapping[str, Method]
    #: The sizes by method and scenario. One is None if the power cannot be reached: see `notes`.
    sizes: Mapping[str, Mapping[str, SampleSize | None]]
    coded_notes: tuple[Note, ...]
    settings: DesignSettings

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the sizes, such as why one is missing."""
        return sentences(self.coded_notes)

    @property
    def has_competing(self) -> bool:
        """Whether any scenario has a competing hazard."""
        return any(each.has_competing for each in self.scenarios.values())

    @property
    def method(self) -> str:
        """The method that the trial is sized for: the first to reach the power in any scenario."""
        return next(label for label, sizes in self.sizes.items() if any(sizes.values()))

    @property
    def size(self) -> SampleSize:
        """The largest size that `method` needs."""
        return max(self.reached(self.method).values(), key=lambda size: size.amount)

    @property
    def as_sized(self) -> dict[str, Scenario]:
        """The scenarios, with the entry and the follow-up that each is expected to have at `size`.

        One in which the patients would not have its events is left out.
        """
        found = {}
        for name, scenario in self.scenarios.items():
            with contextlib.suppress(InputError):
                found[name] = at_size(*self._candidate(scenario))
        return found

    def reached(self, method: str) -> dict[str, SampleSize]:
        # These are a method's sizes in the scenarios in which it reaches the power.
        return without_none(self.sizes[method])

    def are_alike(self, one: Method, other: Method) -> bool:
        # With competing risks, a test of the hazard and one of the incidence ask different things.
        return not self.has_competing or one.is_cause_specific == other.is_cause_specific

    def worst_case(self, method: str) -> int | None:
        """Return the size that has the power in every scenario, if any has. It may be in events."""
        sizes = self.sizes[checks.choice("method", method, self.sizes)].values()
        return max(size.amount for size in sizes if size) if all(sizes) else None

    def advice(self) -> list[str]:
        """Say which other method or guess would need far fewer patients than `method`."""
        return [str(note) for note in cheaper_designs(self)]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each method and scenario."""
        columns = ("n", "events", "power", "power_error", "direction", "opposite_rate")
        return pd.DataFrame(
            {"method": method, "scenario": scenario}
            | {c: getattr(size, c, np.nan) for c in columns}
            for method, sizes in self.sizes.items()
            for scenario, size in sizes.items()
        )

    def to_dict(self) -> dict[str, Any]:
        """Return `method`, its `size`, the rows of `to_frame` and the notes, in JSON types."""
        return plain(
            {
                "method": self.method,
                "size": self.size,
                "sizes": self.to_frame().to_dict("records"),
                "notes": self.notes,
                "settings": {k: v for k, v in self.settings.items() if k != "scheduler"},
            }
        )

    @stage("Simulating power")
    def power_curves(self, n_trials: int = 400) -> pd.DataFrame:
        """Simulate the power of each method in each scenario, at its size and on either side.

        The row at the size itself is that size's check. A method without a size is simulated
        across the others'. If the design seeks events, the column ``events`` has the sizes.
        """
        curves = (
            self._curve(label, name, n_trials).assign(method=label, scenario=name)
            for label in self.methods
            for name in self.scenarios
        )
        return pd.concat(curves, ignore_index=True)

    @stage("Simulating the looks")
    def by_look(self, n_trials: int = 1000) -> pd.DataFrame:
        """Simulate `Study.by_look` for `method` at `size`, in each scenario and with no effect.

        Each row also has its typical ``bound``, and its scenario's ``expected_patients``,
        ``expected_events`` and ``expected_duration``. Without looks, there are no rows. A scenario
        that needs just this size has the trials of its check, so that it has only one power.
        """
        if not self.size.looks:
            return pd.DataFrame()
        scenarios = [self.scenarios[name] for name in self.as_sized]
        if not any(each.has_no_effect for each in scenarios):
            scenarios.append(scenarios[0].under_null())
        method, rows = self.methods[self.method], []
        computing = Computing.of(*itemgetter("seed", "workers", "scheduler")(self.settings))
        sizes = self.reached(self.method).items()
        checked = {name: size for name, size in sizes if size.amount == self.size.amount}
        for scenario in scenarios:
            with contextlib.suppress(InputError):  # with no effect, the events may never come
                found = checked.get(str(scenario.name)) or simulate_candidate(
                    self._candidate(scenario), method, self.settings, n_trials, computing
                )
                expected = {f"expected_{name}": v for name, v in (found.expected or {}).items()}
                rows += [{"scenario": scenario.name, **row, **expected} for row in found.by_look]
        return pd.DataFrame(rows)

    def reach(self) -> pd.DataFrame:
        """Return the scenarios' least `follow_up_reach` at `size`, up to the latest tau used."""
        used = self.size.settings
        low, high = used.get("tau_range", self.settings["tau_range"])
        if "tau" in used:
            low, high = used["tau"] / _REACH_POINTS, used["tau"]
        taus = np.linspace(low, high, _REACH_POINTS)
        each = (follow_up_reach(scenario, self.size.n, taus) for scenario in self.as_sized.values())
        return pd.concat(each).groupby("tau").min()

    def type_one_error(self, method: str, n: int, n_trials: int = 4000) -> pd.DataFrame:
        """Simulate the design with no effect, and return the `Study.summary`.

        Both arms are like the first scenario's control arm, in any competing hazard too. With a
        margin, treatment is instead worse by exactly that much. Any looks are those of `size`, less
        the rule for futility, which need not be followed. There is no row if the final events are
        then expected before anybody is followed to the earliest tau.
        """
        chosen = self.methods[checks.choice("method", method, self.methods)]
        try:
            return self._under_null(chosen, n, n_trials)
        except RangePastFollowUpError:
            if not self.size.is_event_driven:
                raise
            return pd.DataFrame()

    def _blocks(self) -> "text.blocks.Block":
        return text.design.design_summary(self)

    def _candidate(self, scenario: Scenario) -> Candidate:
        """Return the trial of the design's size in a scenario."""
        size = self.size
        events = round(size.events) if size.is_event_driven else None
        return Candidate(replace(scenario, events=events), size.n, size.looks)

    def _curve(self, label: str, name: str, n_trials: int) -> pd.DataFrame:
        method, size = self.methods[label], self.sizes[label][name]
        if size:
            points = size.amount * np.array(_MULTIPLES)
        else:
            others = [each.amount for row in self.sizes.values() if (each := row[name])]
            others = others or [self.size.amount]
            points = np.geomspace(_MULTIPLES[0] * min(others), max(others), len(_MULTIPLES))
        target = DesignTarget(self.scenarios[name], **given(self.settings, "looks", "n"))
        largest = target.largest if target.n or target.looks else None
        arguments, rows = _arguments(method, self.settings), {}
        for point in np.unique(points.round().clip(10, largest)).astype(int).tolist():
            scenario, n, looks = target.at(point)
            with contextlib.suppress(RangePastFollowUpError):  # so small a trial ends before tau
                curve = power_curve(
                    scenario, method, [n], looks=looks, n_trials=n_trials, **arguments
                )
                rows[point] = curve.to_dict("records")[0]
        if size:
            rows[size.amount] = size.check
        curve = pd.DataFrame([rows[point] for point in sorted(rows)])
        return curve.assign(events=sorted(rows)) if target.n else curve

    def _under_null(self, method: Method, n: int, n_trials: int) -> pd.DataFrame:
        null, _, looks = self._candidate(next(iter(self.scenarios.values())).under_null())
        if null.events:  # with no effect, fewer may ever come
            target = DesignTarget(null, looks, n)
            null, _, looks = target.at(min(null.events, target.largest))
        cell = Cell.of(null, n, [method], self.settings, looks)
        procedure, arguments = cell.methods[0].procedure, _arguments(method, self.settings)
        if procedure.allowed_loss:
            worse = at_the_margin(cell.scenario, procedure)
            # Its follow-up is not taken, as the last bits would seed other trials elsewhere.
            null = replace(null, treatment=worse.treatment, name=worse.name)
        if looks:
            arguments["looks"] = without_futility(looks)
        elif method.is_calibrated and self.settings["confidence_level"] in (0.9, 0.95, 0.975):
            arguments["n_calibrations"] = _DRAWS_FOR_LEVEL
        return simulate(null, n, method, n_trials=n_trials, **arguments).summary()


def _arguments(method: Method, settings: DesignSettings) -> dict[str, Any]:
    """Return the keyword arguments with which to simulate one method of a design."""
    return given(settings, *method.takes, "workers", "scheduler") | {"rng": settings["seed"]}


# Making a design


@stage("Designing")
def design_trial(
    scenarios: Scenarios,
    methods: Methods = _DEFAULT_METHODS,
    *,
    method: str | Method | ZFunction | None = None,
    test: str | None = None,
    power: float = DEFAULT_POWER,
    looks: LooksLike = None,
    n: int | None = None,
    accrual_time: float | None = None,
    accrual_rates: Sequence[float] | None = None,
    accrual_change_points: Sequence[float] | None = None,
    follow_up: float | None = None,
    dropout_rate: float | Sequence[float] | None = None,
    competing_rate: float | Sequence[float] | None = None,
    allocation: float | None = None,
    tau: float | None = None,
    tau_range: TauRange = None,
    grid: Grid = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    n_trials: int = 1000,
    rng: Seed = None,
    workers: int | None = None,
    scheduler: Any = None,
    **options: Any,
) -> Design:
    """Find the `sample_size` of each method in each scenario, and each method's worst case.

    The scenarios share one range of tau, by default that of the first.

    Parameters
    ----------
    scenarios, methods
        As in `simulate`. The trial is sized for the first method, by default the adaptive window.
    method, test, **options
        The primary analysis, as in `analyze`. It goes before the other methods. With a ``margin``,
        there are no others by default. It may also be a `Method`, or a test of your own.
    power, n_trials
        As in `sample_size`, for each size.
    looks, n
        As in `sample_size`. With looks, the default methods are the primary alone or, if none is
        named, the window and the log-rank test.
    accrual_time, accrual_rates, accrual_change_points, follow_up, dropout_rate, allocation
        As in `Scenario`, for each scenario that is not a dictionary with its own.
    competing_rate
        Likewise. If every scenario has one, Gray's test takes the place of the log-rank test and
        MaxCombo among the default methods.
    tau, tau_range, grid, confidence_level, alternative, rng, workers, scheduler
        As in `simulate`.

    Returns
    -------
    Design

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> design = ada.design_trial(["ph", "tran"], ["ct", "logrank"], n_trials=500, rng=1)
    >>> design.worst_case("ct") < design.worst_case("logrank")
    True
    """
    conduct = {
        "accrual_time": accrual_time,
        "accrual_rates": as_numbers(accrual_rates),
        "accrual_change_points": as_numbers(accrual_change_points),
        "follow_up": follow_up,
        "dropout_rate": dropout_rate,
        "competing_rate": competing_rate,
        "allocation": allocation,
    }
    named, listed = scenarios_of(scenarios, **without_none(conduct)), methods_of(methods)
    limits.check_count("scenarios × methods", len(named) * len(listed), limits.MAX_COMBINATIONS)
    n = n if n is None else checks.whole_number("n", n, least=2, most=limits.MAX_ROWS)
    planned, primary = looks_of(as_yaml(looks)), _primary(method, test, options)
    if methods is _DEFAULT_METHODS:
        if primary and (planned or "margin" in primary.options):
            listed = []  # with a margin, other methods would be sized to show something else
        elif planned:
            listed = methods_of(_DEFAULT_WITH_LOOKS)
        elif all(each.has_competing for each in named.values()):
            listed = methods_of(_DEFAULT_WITH_COMPETING)
    if primary:
        primary = next((each for each in listed if each.has_same_test(primary)), primary)
        listed = [primary, *(each for each in listed if each.label != primary.label)]

    targets = [DesignTarget(scenario, planned, n) for scenario in named.values()]
    if tau_range is None:
        tau_range = GridTau.of({"grid": grid}).own_range or _default_range(targets[0], listed)
    settings = DesignSettings(
        power=power,
        tau=tau,
        tau_range=tau_range,
        grid=grid,
        confidence_level=confidence_level,
        alternative=alternative,
        n_trials=n_trials,
        seed=checks.seed_of(rng),
        workers=workers,
        scheduler=scheduler,
    )
    if planned:
        settings["looks"] = planned
    if n:
        settings["n"] = n
    refuse_unused(listed, settings)
    for target in targets:  # so that a mistake is refused at once
        largest = target.at(target.largest)
        Cell.of(largest.scenario, largest.n, listed, settings, largest.looks)

    design = _sized(named, listed, settings, has_primary=primary is not None)
    if tau_range is None:  # no method needs one, but a report shows it
        design.settings["tau_range"] = truth_of(next(iter(design.as_sized.values()))).default_range
    return design


def _primary(
    method: str | Method | ZFunction | None, test: str | None, options: Mapping[str, Any]
) -> Method | None:
    """Return the primary analysis, if one is named or implied."""
    if method is None:
        method = method_in({**options, "test": test})
        if method == DEFAULT_METHOD:
            if stray := without_none({**options, "test": test}):
                raise InputError(
                    f"Only a primary method uses {listing(stray)}. Name one with method=."
                )
            return None
    if isinstance(method, Method) or callable(method):
        if stray := without_none({**options, "test": test}):
            raise InputError(f"Give {listing(stray)} to the Method itself, or name the method.")
        return method_of(method)
    name = Method(checks.label("method", method), test=test).name
    return Method(name, **parsed(options, method_options()))


def _default_range(target: DesignTarget, methods: Sequence[Method]) -> tuple[float, float] | None:
    """Return the default range of tau, or None if it depends on the size and no method needs it."""
    if not (target.scenario.accrual.is_open or target.n):
        by_date = target.looks if target.looks and target.looks.times else None
        return truth_of(at_size(replace(target.scenario, events=None), 2, by_date)).default_range
    for method in methods:
        if "tau_range" in method.takes and "tau_range" not in method.options:
            raise InputError(
                f"{method.label} needs a range of tau, as follow-up depends on the size that is "
                "sought. Give it with tau_range=."
            )
    return None


def _sized(
    scenarios: Mapping[str, Scenario],
    methods: Sequence[Method],
    settings: DesignSettings,
    has_primary: bool,
) -> Design:
    """Size every method in every scenario. No other method may take a primary one's place."""
    by_events = {is_event_driven(each, settings.get("looks")) for each in scenarios.values()}
    if len(by_events) > 1:
        raise InputError("Only some scenarios end at a number of events. Make them alike in that.")
    first, n = methods[0], None
    if by_events == {True} and len(scenarios) > 1 and "n" not in settings:
        # The scenario that needs the most events may need few patients, so its size might not
        # serve the others. The events are sought among the most patients that any needs.
        alone, _ = _sizes_of(first, scenarios, settings)
        if n := max((size.n for size in alone.values() if size), default=None):
            settings = {**settings, "n": n}
    sizes, failures = {}, list[tuple[str, NotEstimableError]]()
    for method in methods:
        sizes[method.label], own = _sizes_of(method, scenarios, settings)
        failures += own.items()
        has_any = any(any(row.values()) for row in sizes.values())
        if not has_any and (has_primary or method is methods[-1]):
            name, error = failures[0]
            raise NotEstimableError(f"In {name}: {error.cause}", error.remedy)
    notes = [Note("design.no_size", scenario=name, reason=e.cause) for name, e in failures]
    if n:
        notes.append(Note("design.patients_fixed", n=n, method=first.label))
    return Design(scenarios, {m.label: m for m in methods}, sizes, tuple(notes), settings)


def _sizes_of(
    method: Method, scenarios: Mapping[str, Scenario], settings: DesignSettings
) -> tuple[dict[str, SampleSize | None], dict[str, NotEstimableError]]:
    """Return a method's size in each scenario, and the error of each in which it has none."""
    arguments = _arguments(method, settings) | given(settings, "power", "n_trials", "looks", "n")
    sizes: dict[str, SampleSize | None] = dict.fromkeys(scenarios)
    failures = {}
    for name, scenario in scenarios.items():
        try:
            sizes[name] = sample_size(scenario, method, **arguments)
        except NotEstimableError as error:
            failures[name] = error
    return sizes, failures


# Advice on cheaper designs


def cheaper_designs(design: Design) -> list[Note]:
    """Return a note on the methods, or the tau_guess, that would need far fewer patients."""
    label, largest = design.method, design.size
    if largest.direction * largest.net_effect < 0:
        return []  # a cheaper way to a misleading finding is no advice
    if largest.aim == NON_INFERIORITY:
        return []  # no other method can show that
    if largest.looks or largest.is_event_driven:
        return []  # time and events count too, which the design's own table sets side by side
    own, primary, notes = design.reached(label), design.methods[label], []
    for rival, method in design.methods.items():
        sizes = design.reached(rival)
        shows_the_same = all(name in sizes and sizes[name].aim == own[name].aim for name in own)
        if rival != label and shows_the_same and design.are_alike(primary, method):
            n = max(sizes[name].n for name in own)
            if n <= _FAR_FEWER * largest.n:
                notes.append(Note("design.needs_fewer", rival=rival, n=n, size=largest))

    # The approximation tends to give too few, so it must also beat its own figure for the design.
    enough = _FAR_FEWER * min(largest.n, largest.approximate_n)
    asked = {full_name(method.name) for method in design.methods.values()}
    all_compete = all(each.has_competing for each in design.scenarios.values())
    rivals = {
        name: _approximate_n(design, Method(name))
        for name in (*_RIVALS, *(_RIVALS_WITH_COMPETING if all_compete else ()))
        if name not in asked and design.are_alike(primary, Method(name))
    }
    rivals = {name: n for name, n in rivals.items() if n <= enough}
    guess = _better_guess(design, enough)
    if rivals or guess:
        notes.append(Note("design.may_need_fewer", size=largest, rivals=rivals, guess=guess))
    return notes


def _better_guess(design: Design, enough: float) -> Note | None:
    """Return a note on the best other tau_guess, if the method has one and that many would do."""
    method = design.methods[design.method]
    used = next(iter(design.reached(design.method).values())).settings
    if "tau_guess" not in used:
        return None
    sizes = {
        guess: _approximate_n(design, Method(method.name, **{**method.options, "tau_guess": guess}))
        for guess in np.interp(_GUESSES, (0, 1), used["tau_range"]).tolist()
    }
    best = min(sizes, key=sizes.__getitem__)
    if sizes[best] > enough:
        return None
    return Note("design.other_guess", guess=best, used=used["tau_guess"], n=sizes[best])


def _approximate_n(design: Design, method: Method) -> float:
    """Return the patients that a method needs, in large samples, to show what the design does."""
    settings, needed = design.settings, 0
    for name, size in design.reached(design.method).items():
        target = DesignTarget(design.scenarios[name])
        found = approximate_size(target, method, settings, settings["power"], size.direction)
        if found is None:
            return math.inf
        needed = max(needed, target.rounded(found.log_size))
    return needed


# Checks on a design


def follow_up_reach(scenario: ScenarioLike, n: int, taus: ArrayLike) -> pd.DataFrame:
    """Return the numbers expected at risk at each tau, and the chance that follow-up reaches it.

    Parameters
    ----------
    scenario : str, Scenario or dict
    n : int
        The patients in both arms together.
    taus : array_like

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


def at_the_margin(scenario: Scenario, procedure: Procedure) -> Scenario:
    """Give treatment control's hazard, raised until the true loss is the procedure's margin."""

    def with_ratio(ratio: float) -> Scenario:
        treatment = with_hazard_ratio(scenario.control, ratio)
        return replace(scenario, treatment=treatment, name="a true loss of the margin")

    def lead(ratio: float) -> float:
        """Return how far the true effect is above a loss of the margin."""
        return float(procedure.large_sample(truth_of(with_ratio(ratio)), 1).means[0])

    if procedure.measure == HAZARD_RATIO:
        return with_ratio(procedure.allowed_loss or 1.0)
    high = 2.0
    while lead(high) > 0:
        if (high := 2 * high) > _HIGHEST_HAZARD_RATIO:
            raise NotEstimableError(
                f"No treatment could well lose as much as the margin, {procedure.allowed_loss:g}, "
                "against this control.",
                "Give a smaller margin.",
            )
    # A scenario's numbers seed its trials, and a root's last bits differ between processors.
    return with_ratio(round(scipy.optimize.brentq(lead, 1.0, high, xtol=1e-6), 6))
