"""The RMST difference, its bands and the criterion, as functions of tau."""

import numpy as np
import pandas as pd

from adarmst_nb.core.checks import Seed
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.trial import Trial, without_covariates
from adarmst_nb.inference.level import Level, scalar
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing, Penalty, TauRange, band_multiple
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.ct import ContinuousTau

_N_POINTS = 401


def rmst_curve(
    trial: TrialLike,
    tau_range: TauRange = None,
    *,
    penalty: Penalty = None,
    tau_guess: float | None = None,
    n_calibrations: int | None = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    rng: Seed = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Estimate the RMST difference at every tau of a range.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata and covariates are used.
    tau_range : (float, float), optional
        By default, 5% to 100% of the follow-up limit.
    penalty, tau_guess : optional
        The criterion's penalty, and the tau that it draws towards. See `adaptive_rmst`.
    n_calibrations : int, optional
        The number of null draws behind the band: 10,000 by default, or 0 to skip.
    confidence_level : float
        The level of the intervals and of the band.
    alternative : {"two-sided", "greater", "less"}
        "greater" gives lower bounds alone, and "less" upper ones.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default a fresh one is drawn, and recorded.
    workers : int, optional
        The number of threads, on which no result depends. By default there is one for each core.

    Returns
    -------
    DataFrame
        A row for each of about 400 values of ``tau``, ct's choice among them, with ``estimate``,
        ``standard_error``, the pointwise interval (``low``, ``high``), the band that holds at
        every tau at once (``band_low``, ``band_high``; absent if ``n_calibrations=0``),
        ``criterion`` and ``penalised_criterion``. Its ``attrs`` hold the settings and the seed.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> curve = ada.rmst_curve(ada.load_example("colon"), (180, 2500), rng=1)
    >>> bool((curve["band_low"] < curve["low"]).all())
    True
    """
    options = {
        "tau_range": tau_range,
        "penalty": penalty,
        "tau_guess": tau_guess,
        "n_calibrations": n_calibrations,
    }
    procedure = ContinuousTau.among(options, level=Level(confidence_level, alternative))
    return _curve(procedure, as_trial(trial), Computing.of(rng, workers))


def curve_behind(result: AdaptiveResult, trial: Trial) -> pd.DataFrame:
    """Return the curve that a result's tau maximises, with the result's own band if it has one."""
    settings = {"penalty": 0.0, **result.settings}
    low, high = settings["tau_range"]
    if low == high:  # a grid of one time
        settings |= {"tau_range": None, "tau_guess": None}
    assert isinstance(result.procedure, Procedure)
    trial, settings["rules"] = result.procedure.analysed(trial), result.procedure.rules
    if not result.procedure.uses_covariates:
        trial = without_covariates(trial)
    band = None if "grid" in settings else result.band_multiple
    return _curve(ContinuousTau.of(settings), trial, Computing.among(settings), band)


@stage("Analysing")
def _curve(
    procedure: ContinuousTau, trial: Trial, computing: Computing, band: float | None = None
) -> pd.DataFrame:
    """Return the curve. Its `band`, a multiple of the standard error, is found if not given."""
    procedure.check_trial(trial, computing)
    level, search = procedure.level, procedure.search_in(trial)
    sampler = procedure.sampler(procedure.analysed(trial), search, computing)
    first, last = search.tau_range
    taus = np.linspace(first, max(first, min(last, scalar(sampler.best.limit))), _N_POINTS)
    taus = np.union1d(taus, np.nan_to_num(sampler.best.tau, nan=first))
    (effect,), (variance,) = sampler.fits.at(taus)
    error = np.sqrt(variance)
    columns = {"tau": taus, "estimate": effect, "standard_error": error}

    count = procedure.n_calibrations
    if count and band is None:
        band = scalar(band_multiple(sampler.optima(count, null=True), len(trial), level))
    for prefix, multiple in (("", level.critical_z), ("band_", band)):
        if multiple is not None:
            margins = sampler.margins(np.full((2, 1), multiple), 0 * taus, taus, variance)
            (low, _), (_, high) = (
                level.band(effect, np.where(error > 0, each, 0.0), taus) for each in margins
            )
            columns[f"{prefix}low"], columns[f"{prefix}high"] = low, high
    columns["criterion"], columns["penalised_criterion"] = sampler.criteria(taus)
    curve = pd.DataFrame(columns)
    draws = {"n_calibrations": count, "seed": computing.seed}
    curve.attrs = search.settings | level.settings | draws
    return curve
