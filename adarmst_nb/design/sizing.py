"""From scenarios and methods to a design: a size for each pair."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from adarmst_nb.analysis.specification import method_in, method_options
from adarmst_nb.core import checks, limits
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, listing
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import as_numbers, given, parsed, without_none
from adarmst_nb.core.yaml_files import as_yaml
from adarmst_nb.design.design import Design, options_for
from adarmst_nb.design.result import SampleSize
from adarmst_nb.design.size import DEFAULT_POWER, sample_size
from adarmst_nb.design.sought import Sought, is_event_driven
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, LooksLike, looks_of
from adarmst_nb.inference.search import Grid, TauRange
from adarmst_nb.methods import DEFAULT_METHOD, PROCEDURES
from adarmst_nb.methods.dt import GridTau
from adarmst_nb.simulation.catalogue import Scenarios, scenarios_of
from adarmst_nb.simulation.cell import refuse_unused
from adarmst_nb.simulation.method import Method, Methods, methods_of, name_in_a_study
from adarmst_nb.simulation.monitored_cell import cell_with
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.timing import at_size
from adarmst_nb.simulation.truth import truth_of

DEFAULT_METHODS = ("window", "ct_calibrated", "logrank", "maxcombo", "rmst")
_WITH_LOOKS = ("window", "logrank")
_ENOUGH = (
    "With {n:,} patients, {method} can reach the power by the end of follow-up. The events were "
    "then sought among that many."
)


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
