"""The largest standardised RMST difference over a few taus (Horiguchi et al. 2018)."""

import math
from collections.abc import Sequence

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.printing import RMST_DIFFERENCE
from adarmst_nb.core.results import MaximumResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fit
from adarmst_nb.inference.gaussian_maximum import PRECISE, GaussianMaximum
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.search import TauRange, listed_grid, spaced_grid
from adarmst_nb.methods.adaptive import search_for
from adarmst_nb.methods.rmst import refuse_past_follow_up

TITLE = "RMST, best of several taus (hctu)"
N_TAUS, MAX_TAUS = 10, 200


def rmst_grid_test(
    trial: Trial,
    taus: Sequence[float],
    *,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> MaximumResult:
    """Test the RMST difference at several taus at once: the paper's comparator hctu.

    Parameters
    ----------
    trial : Trial
        Its strata are used. Its covariates are not.
    taus : sequence of float
        None may lie past the follow-up limit.
    confidence_level : float
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    MaximumResult
        The difference at the tau with the most extreme z. Its interval is part of a band that
        holds at all the taus together.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.rmst_grid_test(ada.load_example("colon"), [365, 730, 1826]).tau
    1826.0
    """
    if not (times := listed_grid(taus)) or len(times) > MAX_TAUS:
        raise InputError(f"Give taus as a list of 1 to {MAX_TAUS} times, such as [6, 12, 24].")
    return _grid_test(trial, times, Level(confidence_level, alternative), PRECISE)


def hctu(
    trial: Trial,
    tau_range: TauRange = None,
    *,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    precision: int = PRECISE,
) -> MaximumResult:
    """As in the paper: ten equally spaced taus over the part of the range that was followed."""
    low, high = search_for(trial, "ct", tau_range).tau_range
    taus = spaced_grid(low, min(high, prepare(trial).limit), N_TAUS)
    return _grid_test(trial, taus, Level(confidence_level, alternative), precision)


def _grid_test(
    trial: Trial, taus: tuple[float, ...], level: Level, precision: int
) -> MaximumResult:
    prepared = prepare(trial)
    prepared.require_events()
    refuse_past_follow_up(prepared, taus[-1])
    effects, covariance = prepared.unadjusted.at(taus)[0], _covariance(prepared.unadjusted, taus)
    if not covariance.any():
        raise NotEstimableError("No event comes before any of the taus. Choose later ones.")
    maximum = GaussianMaximum(effects, covariance, level, precision)
    effect, error = float(effects[maximum.index]), math.sqrt(np.diag(covariance)[maximum.index])
    notes = prepared.rmst_notes(adjusts=False)
    if None in maximum.components:
        notes.append("Taus that come before any event were left out.")
    return MaximumResult(
        method="hctu",
        title=TITLE,
        measure=RMST_DIFFERENCE,
        estimate=effect,
        standard_error=error,
        confidence_interval=level.around(effect, maximum.critical_value() * error),
        statistic=maximum.z,
        pvalue=maximum.pvalue(),
        tau=taus[maximum.index],
        components=maximum.components,
        settings={"taus": taus} | level.settings,
        notes=tuple(notes),
        trial=trial.describe(),
    )


def _covariance(fit: Fit, taus: Sequence[float]) -> Floats:
    """In one curve, the RMST at s has covariance A + (B / b)(a(t) − a) with that at a later t."""
    weights = fit.layout.weights
    upper = np.zeros((len(taus), len(taus)))
    for curve in np.ndindex(weights.shape):
        only = np.zeros_like(weights)
        only[curve] = weights[curve]
        a, b, A, B, _ = fit.reweighted(only).pieces_at(taus)
        slope = np.divide(B, b, out=np.zeros_like(b), where=np.abs(b) > 1e-12)
        upper += A[:, None] + slope[:, None] * (a - a[:, None])
    return np.where(np.tri(len(taus), dtype=bool), upper.T, upper)
