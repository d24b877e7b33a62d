"""A scenario like a given trial, by maximum likelihood."""

import numpy as np
import scipy

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.simulation.distributions import PiecewiseExponential
from adarmst_nb.simulation.scenario import Scenario

_EVENTS_PER_PIECE, _MOST_PIECES = 50, 6


def fit_scenario(trial: Trial, n_pieces: int | None = None) -> Scenario:
    """Piecewise exponential arms, dropout in each arm and uniform entry, fitted to a trial.

    Strata and covariates are not fitted. The fit follows the trial's noise as well as its effect.

    Parameters
    ----------
    trial : Trial
    n_pieces : int, optional
        The pieces hold equal numbers of events. By default one for each 50, from 2 to 6.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> scenario = ada.fit_scenario(ada.load_example("colon"))
    >>> scenario.treatment.survival(1826).round(1), scenario.control.survival(1826).round(1)
    (np.float64(0.6), np.float64(0.5))
    """
    prepared = prepare(trial.with_baseline())
    prepared.require_events()
    end = max(prepared.limit, trial.time.max()) * (1 + 1 / len(trial))
    if n_pieces is None:
        n_pieces = min(max(sum(trial.events) // _EVENTS_PER_PIECE, 2), _MOST_PIECES)
    n_pieces = checks.whole_number("n_pieces", n_pieces, least=1, most=100)
    quantiles = np.quantile(trial.time[trial.event], np.arange(1, n_pieces) / n_pieces)
    arms = [(trial.time[trial.arm == arm], trial.event[trial.arm == arm]) for arm in (0, 1)]
    points = np.union1d(0.0, quantiles[quantiles < min(time.max() for time, _ in arms)])

    accruals = np.union1d(np.linspace(0, end, 101)[1:], end / len(trial))
    fits = np.array([[_dropout(*arm, accrual, end) for arm in arms] for accrual in accruals])
    best = fits[:, :, 1].sum(axis=1).argmin()
    return Scenario(
        *(_piecewise(*arm, points) for arm in arms),
        dropout_rate=tuple(fits[best, :, 0]),
        accrual_time=accruals[best],
        follow_up=end - accruals[best],
        allocation=trial.n[1] / trial.n[0],
        name="fitted to the trial",
    )


def _piecewise(time: Floats, event: Bools, points: Floats) -> PiecewiseExponential:
    exposure = np.clip(time[:, None] - points, 0, np.diff(points, append=np.inf)).sum(axis=0)
    events = np.bincount(np.searchsorted(points[1:], time[event]), minlength=len(points))
    return PiecewiseExponential(events / np.maximum(exposure, 1e-300), points.tolist())


def _dropout(time: Floats, event: Bools, accrual: float, end: float) -> tuple[float, float]:
    """The best dropout rate for this accrual time, and minus the log likelihood of censoring."""
    closing = np.where(end - time <= accrual, 1 / (end - time), 0.0)[~event]
    still_open = np.log(np.minimum((end - time) / accrual, 1.0)).sum()
    most = max(len(closing), 1e-9) / max(time.sum(), 1e-300)
    best = scipy.optimize.minimize_scalar(
        lambda share: share * most * time.sum() - np.log(share * most + closing).sum(),
        bounds=(0, 1),
    )
    return float(best.x * most), float(best.fun - still_open)
