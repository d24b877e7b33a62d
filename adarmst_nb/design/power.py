"""Power by simulation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.findings import EFFECTS
from adarmst_nb.core.limits import MAX_TRIALS
from adarmst_nb.core.progress import stage
from adarmst_nb.design.monitored import Performance, monitored
from adarmst_nb.design.sought import Candidate
from adarmst_nb.inference.difference import Searching
from adarmst_nb.inference.level import Level, draws_for
from adarmst_nb.inference.looks import LooksLike, looks_of
from adarmst_nb.inference.search import Grid, TauRange
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.cell import ResolvedMethod, resolved
from adarmst_nb.simulation.measures import Measured, mean
from adarmst_nb.simulation.method import Method, MethodLike, method_of, with_margin
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.timing import at_size
from adarmst_nb.simulation.truth import truth_of

# A test is run with enough draws for this many to lie in its tail, and thinned to that many.
_MORE, _FEWER = 4, 1
# With this many expected at risk in each arm, the Kaplan-Meier RMST is as good as unbiased.
_SAFELY_AT_RISK = 12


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
    procedure, test = own.specification.procedure, own.specification.test
    tail, methods = test.tail(procedure.level), [method]
    if isinstance(procedure, Searching) and method.is_calibrated:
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
    own = method.specification.procedure.fixed_tau or method.best_tau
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
