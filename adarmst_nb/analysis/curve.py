"""The RMST difference, its bands and the criterion, as functions of tau."""

import numpy as np
import pandas as pd

from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.optimum import criteria
from adarmst_nb.inference.calibration import band_multiple, null_optima
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.sampling import Sampler, checked_count, checked_workers
from adarmst_nb.inference.search import Penalty, TauRange
from adarmst_nb.methods.adaptive import search_for

_N_POINTS = 401


def rmst_curve(
    trial: Trial,
    tau_range: TauRange = None,
    *,
    penalty: Penalty = None,
    tau_guess: float | None = None,
    n_calibrations: int | None = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    rng: Seed = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """The RMST difference over a range of tau. The arguments are those of `adaptive_rmst`.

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
    level, seed = Level(confidence_level, alternative), checks.seed_of(rng)
    n_calibrations = checked_count("n_calibrations", n_calibrations)
    search = search_for(trial, "ct", tau_range, penalty=penalty, tau_guess=tau_guess)
    fit, objective = prepare(trial).adjusted, search.objective(len(trial), level.direction)

    low, high = search.tau_range
    taus = np.linspace(low, max(low, min(high, fit.limit)), _N_POINTS)
    taus = np.union1d(taus, np.nan_to_num(fit.optimum(objective, search.points).tau, nan=low))
    effect, variance = fit.at(taus)
    error = np.sqrt(variance)
    columns = {"tau": taus, "estimate": effect, "standard_error": error}

    multiples = {"": level.critical_z}
    if n_calibrations:
        sampler = Sampler(fit, objective, search.points, seed, checked_workers(workers))
        multiples["band_"] = band_multiple(null_optima(sampler, n_calibrations), len(trial), level)
    for prefix, multiple in multiples.items():
        ends = [
            level.around(e, multiple * s)
            for e, s in zip(effect.tolist(), error.tolist(), strict=True)
        ]
        columns[f"{prefix}low"], columns[f"{prefix}high"] = np.transpose(ends)
    columns["criterion"], columns["penalised_criterion"] = criteria(
        taus, effect, variance, objective
    )

    curve = pd.DataFrame(columns)
    curve.attrs = (
        search.settings | level.settings | {"n_calibrations": n_calibrations, "seed": seed}
    )
    return curve


def curve_behind(result: AdaptiveResult, trial: Trial) -> pd.DataFrame:
    """The curve that a result's tau maximises."""
    settings = result.settings
    low, high = settings["tau_range"]
    if result.method == "hulc" and trial.covariates is not None:
        trial = trial.with_baseline(strata=trial.strata)
    return rmst_curve(
        trial,
        (low, high) if low < high else None,
        penalty=settings.get("penalty", 0.0),
        tau_guess=settings.get("tau_guess") if low < high else None,
        n_calibrations=settings.get("n_calibrations"),
        confidence_level=settings["confidence_level"],
        alternative=settings["alternative"],
        rng=settings["seed"],
    )
