"""Power by simulation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_TRIALS
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import EFFECTS
from adarmst_nb.inference.difference import TauSearch
from adarmst_nb.inference.level import Level, draws_for
from adarmst_nb.inference.looks import Looks, LooksLike, ending_at, looks_of
from adarmst_nb.inference.search import Computing, Grid, TauRange
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.cell import ResolvedMethod, resolved
from adarmst_nb.simulation.measures import Measured, mean
from adarmst_nb.simulation.method import Method, MethodLike, method_of, with_margin
from adarmst_nb.simulation.monitoring import MonitoredCell, cell_with
from adarmst_nb.simulation.runner import simulate, study_of
from adarmst_nb.simulation.scenario import Scenario, accrual_of
from adarmst_nb.simulation.truth import (
    MOST_OF_THE_EVENTS,
    at_size,
    events_by,
    planned_events,
    truth_of,
)

MIN_SIZE, MAX_SIZE = 20, 50_000
# Power may fall again as events accrue, so this many numbers of them are tried, in rising order.
_N_TRIES = 12

# A method without null draws is so quick that it gets this many times the trials.
_MORE_TRIALS = 5
# The usual bounds average so many trials' sets of them that their error is the lesser one.
_TRIALS_FOR_A_SET, _FEWEST_SETS, _MOST_SETS = 125, 2, 16
_RATES = {0: "rejection_rate", 1: "benefit_rate", -1: "harm_rate"}

# A test is run with enough draws for this many to lie in its tail, and thinned to that many.
_MORE, _FEWER = 4, 1
# With this many expected at risk in each arm, the Kaplan-Meier RMST is as good as unbiased.
_SAFELY_AT_RISK = 12

_N_DRAWS = 8000


class Candidate(NamedTuple):
    """A trial of one size."""

    scenario: Scenario
    n: int
    looks: Looks | None

    @property
    def expected(self) -> Scenario:
        return at_size(self.scenario, self.n, self.looks)

    @property
    def has_more_looks_than_events(self) -> bool:
        if not (self.looks and self.looks.events):
            return False
        return len(self.looks) > MOST_OF_THE_EVENTS * events_by(self.scenario, self.n, math.inf)


def is_event_driven(scenario: Scenario, looks: Looks | None) -> bool:
    return looks.times is None if looks else scenario.events is not None


@dataclass(frozen=True)
class Sought:
    scenario: Scenario
    looks: Looks | None = None
    #: If it is given, the events are sought.
    n: int | None = None

    def __post_init__(self) -> None:
        by_events = is_event_driven(self.scenario, self.looks)
        if self.n is not None and not by_events:
            raise InputError(
                "With n=, a design seeks the events, but this analysis is at a date. Give looks at "
                "shares of the information, such as {information: [1]}, or leave out n=."
            )
        if self.n is None and by_events and self.scenario.follow_up == math.inf:
            raise InputError(
                "An analysis at a number of events can be sized in two ways. Give n= to seek the "
                "events, or a follow_up to seek the patients who have enough of them by then."
            )

    @property
    def most(self) -> int:
        if self.n is not None:
            return int(MOST_OF_THE_EVENTS * events_by(self.scenario, self.n, math.inf))
        if self.looks and self.looks.times and not self.scenario.accrual_time:
            in_time = accrual_of(self.scenario).patients_by(self.looks.times[-1])
            return int(min(in_time, MAX_SIZE))
        return MAX_SIZE

    @property
    def limit_words(self) -> str:
        if self.n is None:
            return f"{self.most:,} patients"
        return f"any number of events among {self.n:,} patients"

    def upper_ends(self) -> list[float]:
        """The logs of the sizes among which to look for one that is large enough."""
        if self.n is None:
            return [math.log(self.most)]
        return np.log(np.geomspace(MIN_SIZE, self.most, _N_TRIES + 1)[1:]).tolist()

    def rounded(self, log_size: float) -> int:
        """For patients, to a size that the allocation divides exactly, if it is a simple ratio."""
        block = Fraction(float(self.scenario.shares[0])).limit_denominator(10).denominator
        block = block if self.n is None else 1
        size = block * max(1, round(math.exp(log_size) / block))
        return size if self.most == MAX_SIZE else min(size, self.most)

    def at(self, size: int) -> Candidate:
        scenario, looks, n = self.scenario, self.looks, self.n or size
        if not is_event_driven(scenario, looks):
            return Candidate(scenario, n, looks)
        events = size if self.n else planned_events(replace(scenario, events=None), n)
        if self.n is None:
            events = max(min(events, replace(self, n=n).most), 1)
        if looks:
            return Candidate(scenario, n, ending_at(looks, events))
        return Candidate(replace(scenario, events=events), n, None)


@dataclass(frozen=True)
class Performance:
    #: To show benefit (1), harm (−1) or either (0).
    rates: dict[int, Measured]
    #: With looks: the rows of `Study.by_look`, each with its usual `bound`.
    by_look: tuple[dict[str, Any], ...] = ()
    #: With looks: the mean patients, events and duration.
    expected: dict[str, float] | None = None


def monitored(
    candidate: Candidate, method: Method, n_trials: int, shared: Mapping[str, Any]
) -> Performance:
    """Bounds from null draws vary little between trials, so here all share the usual ones."""
    cell = cell_with(candidate.looks, candidate.scenario, candidate.n, [method], shared)
    assert isinstance(cell, MonitoredCell)
    computing, own = Computing.of(shared["rng"], shared.get("workers")), cell.methods[0]
    count = min(max(n_trials // _TRIALS_FOR_A_SET, _FEWEST_SETS), _MOST_SETS)
    bounds = cell.usual_bounds(own, count, computing.seed + 1, computing.workers)
    if own.procedure.draws:
        study = study_of(cell.with_bounds(bounds), n_trials, computing)
    else:
        study = study_of(cell, _MORE_TRIALS * n_trials, computing)
    summary = study.summary().iloc[0]
    rows = study.by_look().drop(columns=["scenario", "n", "method"]).assign(bound=bounds)
    return Performance(
        {side: (summary[name], summary[f"{name}_error"]) for side, name in _RATES.items()},
        tuple(rows.to_dict("records")),
        {name: float(summary[f"expected_{name}"]) for name in ("patients", "events", "duration")},
    )


def performance(
    candidate: Candidate, method: Method, n_trials: int, shared: Mapping[str, Any]
) -> Performance:
    if candidate.looks:
        return monitored(candidate, method, n_trials, shared)
    return Performance(simulated_power(candidate.scenario, method, candidate.n, n_trials, shared))


def simulated_power(
    scenario: Scenario, method: Method, n: int, n_trials: int, shared: Mapping[str, Any]
) -> dict[int, Measured]:
    """To show benefit (1), harm (−1) or either (0). `shared` holds arguments of `simulate`."""
    own = resolved(method, scenario, n, shared)
    procedure, test = own.procedure, own.procedure.test
    tail, methods = test.tail(procedure.level), [method]
    if isinstance(procedure, TauSearch) and method.is_calibrated:
        tail /= procedure.tails(scenario.arm_sizes(n))
    few_draws: dict[str, Any] = {}
    if test.draws and test.draws not in method.options:
        few_draws[test.draws] = draws_for(_MORE, tail)
    if tau := _safe_tau(at_size(scenario, n), own, n):
        methods.append(Method(FixedRmst.name, "control variate", tau=tau, adjusted=own.adjusted))
    trials = simulate(scenario, n, methods, n_trials=n_trials, **shared, **few_draws).to_frame()

    pvalue, low, high = trials[["pvalue", "low", "high"]][:n_trials].to_numpy().T
    parts = procedure.rejects(pvalue, low, high).astype(float)
    if few_draws:
        parts = extrapolated(np.nan_to_num(pvalue, nan=1.0) * tail / procedure.level.alpha, tail)
    direction = trials["direction"][:n_trials].to_numpy()
    counted = {0: parts} | {side: parts * (direction == side) for side in EFFECTS}
    if tau:
        effect = truth_of(at_size(scenario, n)).effect(tau)
        variate = trials["estimate"][n_trials:].to_numpy() - effect
        counted = {side: _less_control_variate(each, variate) for side, each in counted.items()}
    return {side: mean(each) for side, each in counted.items()}


def _safe_tau(scenario: Scenario, method: ResolvedMethod, n: int) -> float | None:
    """The tau nearest the method's own that follow-up is all but sure to reach."""
    truth = truth_of(scenario)
    times = truth.times[1::20]
    at_risk = truth.group_sizes(n) * truth.at_risk(times)
    safe = times[at_risk.min(axis=(0, 1)) >= _SAFELY_AT_RISK]
    own = method.procedure.fixed_tau or method.best_tau
    return float(np.fmin(own, safe[-1])) if len(safe) else None


def _less_control_variate(parts: Floats, variate: Floats) -> Floats:
    """Take out what a variate of mean 0 explains, which is near half of the variance."""
    if not variate.std() > 0:  # also if any is NaN
        return parts
    return parts - np.cov(parts, variate)[0, 1] / variate.var(ddof=1) * variate


def extrapolated(tail_pvalues: Floats, tail: float) -> Floats:
    """Each trial's part in the power with endless draws, from its p-value with few.

    A test with B draws loses power in proportion to 1 / (B + 1), so two values of B give the
    limit. The smaller comes free, by thinning the larger's draws.
    """
    more, fewer = draws_for(_MORE, tail), draws_for(_FEWER, tail)
    beyond = np.rint(tail_pvalues * (more + 1)).astype(int).clip(1, more + 1) - 1
    when_thinned = scipy.stats.hypergeom.cdf(_FEWER - 1, more, np.arange(more + 1), fewer)[beyond]
    return (_MORE * (beyond < _MORE) - _FEWER * when_thinned) / (_MORE - _FEWER)


@stage("Simulating power")
def power_curve(
    scenario: ScenarioLike,
    method: MethodLike,
    n: Sequence[int],
    *,
    n_trials: int = 2000,
    tau: float | None = None,
    margin: float | None = None,
    looks: LooksLike = None,
    tau_range: TauRange = None,
    grid: Grid = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    rng: Seed = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """The simulated power at each size. The arguments are those of `simulate`.

    Returns
    -------
    DataFrame
        A row for each ``n``, with ``power`` and its Monte Carlo error, ``power_error``. That
        counts either direction; ``benefit_rate`` and ``harm_rate`` split it. With a margin, both
        ``power`` and ``benefit_rate`` count non-inferiority.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> curve = ada.power_curve("ph", "logrank", [200, 600], n_trials=400, rng=1)
    >>> curve["power"].round(1).tolist()
    [0.4, 0.8]
    """
    shared = {
        "tau": tau,
        "tau_range": tau_range,
        "grid": grid,
        "confidence_level": confidence_level,
        "alternative": alternative,
        "rng": checks.seed_of(rng),
        "workers": workers,
    }
    n_trials = checks.whole_number("n_trials", n_trials, least=1, most=MAX_TRIALS)
    sizes = [checks.whole_number("n", size) for size in checks.numbers("n", n)]
    candidates = [Candidate(scenario_of(scenario), size, looks_of(looks)) for size in sizes]
    chosen = with_margin(method_of(method), margin)
    found = [performance(each, chosen, n_trials, shared).rates for each in candidates]
    curve = pd.DataFrame(curve_row(*point) for point in zip(sizes, found, strict=True))
    curve.attrs["seed"] = shared["rng"]
    return curve


def curve_row(n: int, rates: Mapping[int, Measured]) -> dict[str, float]:
    """`simulated_power` as a row of `power_curve`."""
    row: dict[str, float] = {"n": n}
    for side, name in {0: "power", 1: "benefit_rate", -1: "harm_rate"}.items():
        share, error = rates[side]
        row |= {name: float(np.clip(share, 0, 1)), f"{name}_error": error}
    return row


@dataclass(frozen=True)
class Statistics:
    """Their means over √n, their correlation, and what each is penalised over n."""

    drift: Floats
    correlation: Floats
    penalty: Floats


def statistics(scenario: Scenario, method: ResolvedMethod, n: int) -> Statistics:
    form = method.procedure.large_sample(truth_of(scenario, method.adjusted), n)
    varies = np.diag(form.covariance) > 0
    scale = np.sqrt(np.diag(form.covariance)[varies])
    correlation = form.covariance[varies][:, varies] / np.outer(scale, scale)
    penalty = np.broadcast_to(form.penalty, varies.shape)
    return Statistics(form.means[varies] / scale, correlation, penalty[varies])


def approximate_power(
    scenario: Scenario, method: ResolvedMethod, n: int, direction: int = 0
) -> float:
    """To show benefit (1), harm (−1) or either (0).

    A test that allows for a search is taken for a calibrated one, which may overstate it.
    """
    procedure, test = method.procedure, method.procedure.test
    found, level = statistics(scenario, method, n), procedure.test_level
    values, vectors = np.linalg.eigh(found.correlation)
    # The same draws at every n, so that power moves smoothly.
    normal = np.random.default_rng(0).standard_normal((len(values), _N_DRAWS // 2)).T
    noise = np.vstack([normal, -normal]) @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
    z = noise + np.sqrt(n) * found.drift
    null_criteria, criteria = (
        level.evidence(x) * np.abs(x) - n * found.penalty for x in (noise, z)
    )
    chosen = z[np.arange(len(z)), criteria.argmax(axis=1)]
    if len(values) == 1 or not test.allows_for_search:
        rejects = level.evidence(chosen) > level.critical_z
    else:
        rejects = criteria.max(axis=1) > np.quantile(null_criteria.max(axis=1), 1 - level.alpha)
    reached = truth_of(scenario).chance_of_reaching(procedure.fixed_tau or 0, n)[0]
    return float(np.mean(rejects & (direction * chosen >= 0)) * reached)
