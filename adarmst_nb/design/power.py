"""Power by simulation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.inference.search import Grid, TauRange
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.cell import DEFAULT_DRAWS, FIELDS, Task, make_cell
from adarmst_nb.simulation.method import Method, MethodLike, method_of
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.study import Measured, mean, rejections
from adarmst_nb.simulation.truth import truth_of

# A test is run with enough draws for this many to lie in its tail, and thinned to that many.
_MORE, _FEWER = 4, 1
# With this many expected at risk in each arm, the Kaplan-Meier RMST is as good as unbiased.
_SAFELY_AT_RISK = 12


def task_for(scenario: Scenario, method: Method, n: int, shared: Mapping[str, Any]) -> Task:
    return make_cell(scenario, n, [method], shared).tasks[0]


def simulated_power(
    scenario: Scenario, method: Method, n: int, n_trials: int, shared: Mapping[str, Any]
) -> Measured:
    """`shared` holds further arguments of `simulate`."""
    task = task_for(scenario, method, n, shared)
    open_counts = [
        name for name in DEFAULT_DRAWS if name in method.takes and name not in method.options
    ]
    sides = task.level.sides if open_counts == ["n_resamples"] else 1
    tail = task.level.alpha / sides
    few: dict[str, Any] = dict.fromkeys(open_counts, _draws_for(_MORE, tail))
    tau = _safe_tau(scenario, task, n)
    fixed = (
        [] if tau is None else [Method("rmst", "control variate", tau=tau, adjusted=task.adjusted)]
    )
    study = simulate(scenario, n, [method, *fixed], n_trials=n_trials, **shared, **few)
    records, *controls = study._records[0].swapaxes(0, 1)
    parts = rejections(task, records).astype(float)
    if few:
        parts = extrapolated(
            np.nan_to_num(records[:, FIELDS.index("pvalue")], nan=1.0) / sides, tail
        )
    for control in controls:
        luck = control[:, FIELDS.index("estimate")] - truth_of(scenario).effect(tau or 0)
        parts = _without_luck(parts, luck)
    return mean(parts)


def _safe_tau(scenario: Scenario, task: Task, n: int) -> float | None:
    """The tau nearest the method's own that follow-up is all but sure to reach."""
    times = truth_of(scenario).times[1::20]
    at_risk = truth_of(scenario).at_risk(times)
    sizes = np.array(scenario.arm_sizes(n))[:, None] / len(at_risk)
    safe = times[(sizes * at_risk).min(axis=(0, 1)) >= _SAFELY_AT_RISK]
    return float(np.fmin(task.options.get("tau", task.best_tau), safe[-1])) if len(safe) else None


def _without_luck(parts: Floats, luck: Floats) -> Floats:
    """Take out what a control variate of mean 0 explains, which is near half of the variance."""
    if not luck.std() > 0:  # also if any is NaN
        return parts
    return parts - np.cov(parts, luck)[0, 1] / luck.var(ddof=1) * luck


def extrapolated(tail_pvalues: Floats, tail: float) -> Floats:
    """Each trial's part in the power with endless draws, from its p-value with few.

    A test with B draws loses power in proportion to 1 / (B + 1), so two values of B give the
    limit. The smaller comes free, by thinning the larger's draws.
    """
    more, fewer = _draws_for(_MORE, tail), _draws_for(_FEWER, tail)
    beyond = np.rint(tail_pvalues * (more + 1)).astype(int).clip(1, more + 1) - 1
    when_thinned = hypergeom.cdf(_FEWER - 1, more, np.arange(more + 1), fewer)[beyond]
    return (_MORE * (beyond < _MORE) - _FEWER * when_thinned) / (_MORE - _FEWER)


def _draws_for(in_tail: int, tail: float) -> int:
    return math.ceil(in_tail / tail - 1e-6) - 1


def power_curve(
    scenario: ScenarioLike,
    method: MethodLike,
    n: Sequence[int],
    *,
    n_trials: int = 2000,
    tau: float | None = None,
    tau_range: TauRange = None,
    grid: Grid = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    rng: Seed = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """The simulated power at each size. The arguments are those of `simulate`.

    Returns
    -------
    DataFrame
        A row for each ``n``, with ``power`` and its Monte Carlo error, ``power_error``.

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
    sizes = [checks.whole_number("n", size) for size in checks.numbers("n", n)]
    setting = scenario_of(scenario), method_of(method)
    rows = [(size, *simulated_power(*setting, size, n_trials, shared)) for size in sizes]
    curve = pd.DataFrame(rows, columns=["n", "power", "power_error"])
    curve.attrs["seed"] = shared["rng"]
    return curve.assign(power=curve["power"].clip(0, 1))
