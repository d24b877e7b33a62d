"""Log-rank tests with Fleming-Harrington weights, singly and combined."""

import math
from collections.abc import Sequence

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.results import MaximumResult, Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.gaussian_maximum import PRECISE, GaussianMaximum
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import Prepared, prepare

TITLE, MAXCOMBO_TITLE = "Log-rank test (logrank)", "MaxCombo test (maxcombo)"
MAXCOMBO_WEIGHTS = ((0, 0), (0, 1), (1, 0), (1, 1))

Weights = Sequence[Sequence[float]]


def logrank_test(
    trial: Trial, rho: float = 0, gamma: float = 0, *, alternative: str = "two-sided"
) -> Result:
    """The log-rank test, weighted by S^rho (1 − S)^gamma for the pooled survival S.

    Parameters
    ----------
    trial : Trial
        Its strata are used, each with its own S. Its covariates are not.
    rho, gamma : float
        Positive values stress early and late differences.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    Result
        ``statistic`` is z, whose square is the usual chi-square.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.logrank_test(ada.load_example("colon")).statistic ** 2, 2)
    19.07
    """
    level, prepared = Level(alternative=alternative), prepare(trial)
    ((rho, gamma),) = weights = checked_weights([(rho, gamma)])
    scores, covariance = _scores(prepared, weights)
    z = float(scores[0]) / math.sqrt(covariance[0, 0])
    return Result(
        method="logrank",
        title=f"Fleming-Harrington({rho:g}, {gamma:g}) test" if rho or gamma else TITLE,
        statistic=z,
        pvalue=level.pvalue(z),
        settings={"rho": rho, "gamma": gamma, "alternative": alternative},
        notes=tuple(prepared.notes(adjusts=False)),
        trial=trial.describe(),
    )


def maxcombo_test(
    trial: Trial, weights: Weights = MAXCOMBO_WEIGHTS, *, alternative: str = "two-sided"
) -> MaximumResult:
    """The most extreme of several weighted log-rank tests, allowing for their correlation.

    Parameters
    ----------
    trial : Trial
        Its strata are used. Its covariates are not.
    weights : sequence of (rho, gamma)
        As in `logrank_test`.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    MaximumResult
        ``components`` has the z of each weight, and ``statistic`` the most extreme.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.maxcombo_test(ada.load_example("veteran")).pvalue, 1)
    0.6
    """
    return maxcombo(trial, weights, alternative=alternative)


def maxcombo(
    trial: Trial,
    weights: Weights = MAXCOMBO_WEIGHTS,
    *,
    alternative: str = "two-sided",
    precision: int = PRECISE,
) -> MaximumResult:
    level, prepared = Level(alternative=alternative), prepare(trial)
    weights = checked_weights(weights)
    scores, covariance = _scores(prepared, weights)
    maximum = GaussianMaximum(scores, covariance, level, precision)
    notes = prepared.notes(adjusts=False)
    if None in maximum.components:
        notes.append("A weight that is 0 at every informative event was left out.")
    return MaximumResult(
        method="maxcombo",
        title=MAXCOMBO_TITLE,
        statistic=maximum.z,
        pvalue=maximum.pvalue(),
        components=maximum.components,
        settings={"weights": weights, "alternative": alternative},
        notes=tuple(notes),
        trial=trial.describe(),
    )


def checked_weights(weights: Weights) -> tuple[tuple[float, ...], ...]:
    listed = list(weights) if isinstance(weights, Sequence | np.ndarray) else []
    pairs = tuple(checks.numbers("(rho, gamma)", pair, least=0) for pair in listed)
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError("Give the weights as (rho, gamma) pairs, such as [(0, 0), (0, 1)].")
    return pairs


def weigh(survival: Floats, weights: Weights) -> Floats:
    """A row of Fleming-Harrington weights for each (rho, gamma)."""
    return np.array([survival**rho * (1.0 - survival) ** gamma for rho, gamma in weights])


def _scores(prepared: Prepared, weights: Weights) -> tuple[Floats, Floats]:
    """Expected less observed events under treatment, for each weight, and their covariance."""
    prepared.require_events()
    at_risk, events, survival = prepared.risk_sets
    everyone, dying = at_risk[0] + at_risk[1], events[0] + events[1]
    share = at_risk[1] / everyone
    variances = dying * share * (1.0 - share) * (everyone - dying) / np.maximum(everyone - 1, 1)
    weight = weigh(survival, weights)
    covariance = (weight * variances) @ weight.T
    if not covariance.any():
        raise NotEstimableError(
            "No weighted event happens while both arms are at risk, so the log-rank statistic has "
            "no variance. Check the times, the strata and the weights."
        )
    return weight @ (dying * share - events[1]), covariance
