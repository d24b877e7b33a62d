"""The power of one method in a trial of one size, by simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import scipy

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.limits import MAX_TRIALS
from adarmst_nb.core.progress import stage
from adarmst_nb.inference.difference import TauSearch
from adarmst_nb.inference.level import Level, draws_for
from adarmst_nb.inference.looks import Looks, LooksLike, looks_of
from adarmst_nb.inference.search import Computing, Grid, TauRange
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.cell import Cell
from adarmst_nb.simulation.method import Method, MethodLike, SharedOptions, method_of
from adarmst_nb.simulation.runner import on_threads, run_cells, simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.study import BENEFIT, EITHER, HARM, ExpectedEnd, LookRow, Rates, mean
from adarmst_nb.simulation.truth import truth_of

# A test is run with enough draws for the first number to lie in its tail. Its draws are then
# thinned to those for the second.
_MORE, _FEWER = 4, 1
# With this many expected at risk in each arm, the Kaplan-Meier RMST is as good as unbiased.
_SAFELY_AT_RISK = 12

# With looks, a method without null draws is so quick that it gets this many times the trials.
_MORE_TRIALS = 5
# The typical bounds average so many trials' sets of them that their error is the lesser one.
_TRIALS_FOR_A_SET, _FEWEST_SETS, _MOST_SETS = 125, 2, 16
# Each of those trials takes this many null draws or more.
_DRAWS_FOR_BOUNDS = 4000


class Candidate(NamedTuple):
    """A trial of one size, which a design considers."""

    scenario: Scenario
    n: int
    looks: Looks | None

    def cell(self, method: Method, shared: SharedOptions) -> Cell:
        return Cell.of(self.scenario, self.n, [method], shared, self.looks)


@dataclass(frozen=True)
class OperatingCharacteristics:
    """How a candidate fares in simulated trials. Without looks, it has only the rates."""

    rates: Rates
    by_look: tuple[LookRow, ...] = ()
    expected: ExpectedEnd | None = None

    @property
    def direction(self) -> int:
        """The direction that more of the trials show."""
        return max((BENEFIT, HARM), key=self.rates.__getitem__)

    def curve_row(self, n: int) -> dict[str, float]:
        """Return the rates as a row of `power_curve`."""
        row: dict[str, float] = {"n": n}
        for side, name in {EITHER: "power", BENEFIT: "benefit_rate", HARM: "harm_rate"}.items():
            share, error = self.rates[side]
            row |= {name: float(np.clip(share, 0, 1)), f"{name}_error": error}
        return row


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
    scheduler: Any = None,
) -> pd.DataFrame:
    """Simulate a method's power at each of several sizes.

    Parameters
    ----------
    scenario : str, Scenario or dict
    method : str, Method or function
        Any that `simulate` takes, such as a test of your own.
    n : sequence of int
        The patients in both arms together.
    n_trials : int
        The number of trials at each size.
    tau, margin, looks, tau_range, grid, confidence_level, alternative, rng, workers, scheduler
        As in `simulate`.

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
    }
    computing = Computing.of(rng, workers, scheduler)
    n_trials = checks.whole_number("n_trials", n_trials, least=1, most=MAX_TRIALS)
    sizes = [checks.whole_number("n", size) for size in checks.numbers("n", n)]
    candidates = [Candidate(scenario_of(scenario), size, looks_of(looks)) for size in sizes]
    chosen = method_of(method, margin)
    curve = pd.DataFrame(
        simulate_candidate(each, chosen, shared, n_trials, computing).curve_row(each.n)
        for each in candidates
    )
    curve.attrs["seed"] = computing.seed
    return curve


# Simulated trials, with short cuts that a plain study does not take


def simulate_candidate(
    candidate: Candidate, method: Method, shared: SharedOptions, n_trials: int, computing: Computing
) -> OperatingCharacteristics:
    """Simulate one method in a candidate.

    Without looks, each test has few draws, from which its power is extrapolated. A fixed-tau
    estimate serves as a control variate.
    """
    cell = candidate.cell(method, shared)
    if cell.looks:
        return _with_looks(cell, n_trials, computing)
    scenario, n, _ = candidate
    [resolved] = cell.methods
    procedure, test = resolved.procedure, resolved.procedure.test
    tail, methods = test.tail(procedure.level), [method]
    if isinstance(procedure, TauSearch) and method.is_calibrated:
        tail /= procedure.tails(scenario.arm_sizes(n))
    options: dict[str, Any] = {**shared, "rng": computing.seed, "workers": computing.workers}
    options["scheduler"] = computing.scheduler
    open_draws = None if test.draws in method.options else test.draws
    if open_draws:
        options[open_draws] = draws_for(_MORE, tail)
    if tau := _safe_tau(cell):
        methods += [Method(FixedRmst.name, "control variate", tau=tau, adjusted=resolved.adjusted)]
    trials = simulate(scenario, n, methods, n_trials=n_trials, **options).to_frame()

    columns = ["pvalue", "low", "high", "direction"]
    pvalue, low, high, direction = trials[columns][:n_trials].to_numpy().T
    if open_draws:
        parts = extrapolated(np.nan_to_num(pvalue, nan=1.0) * tail / procedure.level.alpha, tail)
    else:
        parts = procedure.rejects(pvalue, low, high).astype(float)
    counted = {EITHER: parts} | {side: parts * (direction == side) for side in (BENEFIT, HARM)}
    if tau:
        error = trials["estimate"][n_trials:].to_numpy() - truth_of(cell.scenario).effect(tau)
        counted = {side: _less_control_variate(each, error) for side, each in counted.items()}
    return OperatingCharacteristics({side: mean(each) for side, each in counted.items()})


def _safe_tau(cell: Cell) -> float | None:
    """Return the tau nearest the method's own that follow-up is all but sure to reach."""
    truth, method = truth_of(cell.scenario), cell.methods[0]
    times = truth.times[1::20]
    at_risk = truth.group_sizes(cell.n) * truth.at_risk(times)
    safe = times[at_risk.min(axis=(0, 1)) >= _SAFELY_AT_RISK]
    own = method.procedure.fixed_tau or method.best_tau
    return float(np.fmin(own, safe[-1])) if len(safe) else None


def _less_control_variate(parts: Floats, variate: Floats) -> Floats:
    """Take out what a variate of mean 0 explains, which is near half of the variance."""
    if not variate.std() > 0:  # also if any is NaN
        return parts
    return parts - np.cov(parts, variate)[0, 1] / variate.var(ddof=1) * variate


def extrapolated(tail_pvalues: Floats, tail: float) -> Floats:
    """Return each trial's part in the power with endless draws, from its p-value with few.

    A test with B draws loses power in proportion to 1 / (B + 1), so two values of B give the
    limit. The smaller comes free, by thinning the larger's draws.
    """
    more, fewer = draws_for(_MORE, tail), draws_for(_FEWER, tail)
    beyond = np.rint(tail_pvalues * (more + 1)).astype(int).clip(1, more + 1) - 1
    when_thinned = scipy.stats.hypergeom.cdf(_FEWER - 1, more, np.arange(more + 1), fewer)[beyond]
    return (_MORE * (beyond < _MORE) - _FEWER * when_thinned) / (_MORE - _FEWER)


def _with_looks(cell: Cell, n_trials: int, computing: Computing) -> OperatingCharacteristics:
    """Let all the trials share the typical bounds, if those come from null draws.

    Such bounds are costly, and vary little between trials.
    """
    bounds = _typical_bounds(cell, n_trials, computing)
    if cell.methods[0].procedure.draws:
        cell = replace(cell, fixed_bounds=bounds)
    else:
        n_trials *= _MORE_TRIALS
    [replicates] = run_cells([cell], n_trials, computing)
    rows = replicates.by_look()
    for row, bound in zip(rows, bounds, strict=True):
        row["bound"] = bound
    expected = {name: each.value for name, each in replicates.at_the_end().items()}
    return OperatingCharacteristics(replicates.rates(), tuple(rows), cast(ExpectedEnd, expected))


def _typical_bounds(cell: Cell, n_trials: int, computing: Computing) -> list[float]:
    """Return the mean bounds of a few other trials. A look at which most make no test has none."""
    [method] = cell.methods
    if option := method.procedure.test.draws:
        draws: dict[str, Any] = {option: max(method.procedure.draws or 0, _DRAWS_FOR_BOUNDS)}
        method = replace(method, procedure=replace(method.procedure, **draws))
        cell = replace(cell, methods=(method,))

    def bounds_of(trial: int) -> Floats:
        [monitor] = cell.monitors(*cell.draw(computing.seed + 1, range(trial, trial + 1)))
        return monitor.bounds_of_only_trial()

    count = min(max(n_trials // _TRIALS_FOR_A_SET, _FEWEST_SETS), _MOST_SETS)
    found = dict(on_threads([partial(bounds_of, i) for i in range(count)], computing.workers))
    by_look = np.column_stack([found[i] for i in range(count)])
    finite = [bounds[np.isfinite(bounds)] for bounds in by_look]
    return [float(bounds.mean()) if 2 * len(bounds) >= count else np.inf for bounds in finite]
