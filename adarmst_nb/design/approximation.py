"""Power in large samples, where each method sees a few correlated normal statistics."""

from dataclasses import dataclass

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.design.reach import follow_up_reach
from adarmst_nb.methods.logrank import MAXCOMBO_WEIGHTS
from adarmst_nb.simulation.cell import Task
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import Truth, truth_of

_N_DRAWS, _N_TAUS = 8000, 40
_HAZARD_TESTS = ("logrank", "maxcombo", "cox")


@dataclass(frozen=True)
class Statistics:
    """Their means over √n, their correlation, and what each is penalised over n."""

    drift: Floats
    correlation: Floats
    penalty: Floats


def statistics(scenario: Scenario, task: Task, n: int) -> Statistics:
    truth = truth_of(scenario, task.adjusted)
    if task.method.name in _HAZARD_TESTS:
        single = [(task.options.get("rho", 0), task.options.get("gamma", 0))]
        several = task.options.get("weights", MAXCOMBO_WEIGHTS)
        means, covariance = truth.logrank(several if task.method.name == "maxcombo" else single)
        penalty = np.zeros(len(means))
    else:
        taus = _taus(truth, task, n)
        means = truth.effect(taus)
        covariance = truth.covariance(np.minimum.outer(taus, taus), np.maximum.outer(taus, taus))
        penalty = (
            task.search.penalty * (taus - task.search.tau_guess) ** 2 if task.search else 0 * taus
        )
    varies = np.diag(covariance) > 0
    scale = np.sqrt(np.diag(covariance)[varies])
    correlation = covariance[varies][:, varies] / np.outer(scale, scale)
    return Statistics(means[varies] / scale, correlation, penalty[varies])


def approximate_power(scenario: Scenario, task: Task, n: int) -> float:
    """The ct bootstrap and hulc are taken for calibrated tests, which overstates their power."""
    found, level = statistics(scenario, task, n), task.level
    values, vectors = np.linalg.eigh(found.correlation)
    # The same draws at every n, so that power moves smoothly.
    normal = np.random.default_rng(0).standard_normal((len(values), _N_DRAWS // 2)).T
    noise = np.vstack([normal, -normal]) @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
    null, z = level.evidence(noise), level.evidence(noise + np.sqrt(n) * found.drift)
    null_criteria, criteria = (x * np.abs(x) - n * found.penalty for x in (null, z))
    if task.method.name == "dt" or len(values) == 1:
        rejects = z[np.arange(len(z)), criteria.argmax(axis=1)] > level.critical_z
    else:
        rejects = criteria.max(axis=1) > np.quantile(null_criteria.max(axis=1), 1 - level.alpha)
    reached = follow_up_reach(scenario, n, task.options.get("tau", 0))["chance"].iloc[0]
    return float(rejects.mean() * reached)


def _taus(truth: Truth, task: Task, n: int) -> Floats:
    """The taus that the method would try in a trial with the median follow-up limit."""
    if "tau" in task.options:
        return np.array([task.options["tau"]], dtype=float)
    times = truth.times[::20]
    is_likely = follow_up_reach(truth.scenario, n, times)["chance"].to_numpy() >= 0.5
    limit = times[is_likely].max(initial=times[1])
    if task.search is None or task.method.name == "oracle":
        return np.array([np.fmin(task.best_tau, limit)])
    low, high = task.search.tau_range
    taus = (
        task.search.points
        if task.search.grid
        else np.linspace(low, max(low, min(high, limit)), _N_TAUS)
    )
    return np.unique(taus[taus <= max(limit, taus[0])])
