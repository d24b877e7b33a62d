"""RMST analysis at a restriction time chosen from the data."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.printing import RMST_DIFFERENCE
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference import caveats
from adarmst_nb.inference.bootstrap import bootstrap
from adarmst_nb.inference.calibration import calibrate
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.sampling import Sampler, checked_count, checked_workers
from adarmst_nb.inference.search import (
    Grid,
    Penalty,
    Search,
    TauRange,
    default_range,
    listed_grid,
    resolve_search,
)
from adarmst_nb.methods.hulc import hull

TITLES = {
    "ct": "Adaptive RMST (ct)",
    "dt": "Adaptive RMST on a grid (dt)",
    "hulc": "Adaptive RMST, no penalty (hulc)",
}
#: The options that only some of the methods use.
OWN_OPTIONS = {
    "ct": ("penalty", "tau_guess", "n_resamples", "n_calibrations"),
    "dt": ("penalty", "tau_guess", "grid", "n_calibrations"),
    "hulc": ("conservative",),
}


def adaptive_rmst(
    trial: Trial,
    tau_range: TauRange = None,
    *,
    method: str = "ct",
    penalty: Penalty = None,
    tau_guess: float | None = None,
    grid: Grid = None,
    n_resamples: int | None = None,
    n_calibrations: int | None = None,
    conservative: bool = False,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    rng: Seed = None,
    workers: int | None = None,
) -> AdaptiveResult:
    """Choose tau where the RMST difference is clearest, and estimate the difference there.

    Tau maximises difference² / (n variance) − penalty (tau − tau_guess)², as in Sun, Schaubel
    and Tchetgen Tchetgen (2025). The trial's strata and covariates are used.

    Parameters
    ----------
    trial : Trial
    tau_range : (float, float), optional
        Where to look for tau. By default, 5% to 100% of the follow-up limit.
    method : {"ct", "dt", "hulc"}
        "ct" searches every tau and bootstraps. "dt" searches a grid, with a Wald interval.
        "hulc" has no penalty, and its interval is the hull of the estimates from a few folds.
    penalty : float or "paper", optional
        By default 0.032 (ct) or 0.08 (dt) over the squared width of the range. "paper"
        multiplies that by the squared length of the trial's time unit in years.
    tau_guess : float, optional
        The tau that the penalty draws towards. By default, the middle of the range or grid.
    grid : int or sequence of float, optional
        For dt: how many equally spaced times, or the times. By default ⌊1.5 n^¼⌋.
    n_resamples, n_calibrations : int, optional
        Bootstrap resamples (ct) and null draws (ct, dt): 10,000 by default, 0 to skip.
    conservative : bool
        For hulc: round the number of folds up, so that coverage is at least the level.
    confidence_level : float
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.
    rng : int or numpy.random.Generator, optional
        The seed used is in the result's ``settings``.
    workers : int, optional
        Threads; by default, one for each core. The result does not depend on it.

    Returns
    -------
    AdaptiveResult

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.adaptive_rmst(ada.load_example("colon"), (180, 2500), rng=1)
    >>> result.estimate > 0, result.calibrated_pvalue < 0.001
    (True, True)
    """
    level = Level(confidence_level, alternative)
    refuse_ignored(
        method,
        level,
        penalty=penalty,
        tau_guess=tau_guess,
        grid=grid,
        n_resamples=n_resamples,
        n_calibrations=n_calibrations,
        conservative=checks.flag("conservative", conservative),
    )
    n_resamples = checked_count("n_resamples", n_resamples)
    n_calibrations = checked_count("n_calibrations", n_calibrations)
    seed, workers = checks.seed_of(rng), checked_workers(workers)
    search = search_for(trial, method, tau_range, penalty=penalty, tau_guess=tau_guess, grid=grid)

    prepared, adjusts = prepare(trial), method != "hulc"
    fit = prepared.adjusted if adjusts else prepared.unadjusted
    objective = search.objective(len(trial), level.direction)
    best = fit.optimum(objective, search.points)
    if math.isnan(best.tau):
        raise NotEstimableError(
            "The RMST difference has no variance anywhere in the range, since no event comes "
            "early enough. Extend the range of tau."
        )

    fields = level.wald(best.effect, math.sqrt(best.variance))
    if method != "dt":
        fields |= {"confidence_interval": None, "pvalue": None}
    sampler = Sampler(fit, objective, search.points, seed, workers)
    inferences = []
    if method == "ct" and n_resamples:
        inferences.append(bootstrap(sampler, n_resamples, level))
    if method == "hulc":
        inferences.append(hull(sampler, level, conservative))
    elif n_calibrations:
        inferences.append(calibrate(sampler, best, n_calibrations, level))

    notes = [*prepared.rmst_notes(adjusts=adjusts), *search.notes]
    for more_fields, more_notes in inferences:
        fields |= more_fields
        notes += more_notes
    used = search.settings | {
        "n_resamples": n_resamples,
        "n_calibrations": n_calibrations,
        "conservative": conservative,
    }
    result = AdaptiveResult(
        method=method,
        title=TITLES[method],
        measure=RMST_DIFFERENCE,
        tau=best.tau,
        criterion=best.criterion,
        settings={name: used[name] for name in ("tau_range", *OWN_OPTIONS[method])}
        | level.settings
        | {"seed": seed},
        trial=trial.describe(),
        **fields,
    )
    return replace(result, notes=(*notes, *caveats.about(result, trial, level)))


def search_for(trial: Trial, method: str, tau_range: TauRange, **options: Any) -> Search:
    """Resolve a search against a trial, and refuse one that lies wholly past follow-up."""
    prepared = prepare(trial)
    prepared.require_events()
    limit, notes = prepared.limit, []
    if tau_range is None and not listed_grid(options.get("grid")):
        tau_range = default_range(limit)
        notes.append(caveats.RANGE_FROM_DATA)
    search = resolve_search(method, len(trial), tau_range, time_unit=trial.time_unit, **options)
    earliest, reach = (search.grid or search.tau_range)[0], limit * (1 + TIE_TOLERANCE)
    if earliest > reach:
        problem = caveats.past_follow_up("The range of tau starts at", earliest, limit)
        raise RangePastFollowUpError(" ".join([problem, *prepared.limit_notes]))
    if search.tau_range[1] > reach:
        notes.append(caveats.range_cut(search, limit))
    if search.tau_range[1] >= limit:
        notes += prepared.limit_notes
    return replace(search, notes=(*notes, *search.notes))


def checked_test(method: str, test: str | None, settings: Mapping[str, Any]) -> str:
    """Which of a method's tests gives the verdict: "calibrated" if it is run, or "paper"."""
    has_calibrated = method != "hulc" and settings.get("n_calibrations") != 0
    if test == "paper" and method == "ct" and settings.get("n_resamples") == 0:
        raise InputError("The paper's test for ct is the bootstrap. Give n_resamples above 0.")
    test = test or ("calibrated" if has_calibrated else "paper")
    if checks.choice("test", test, ("calibrated", "paper")) == "calibrated" and not has_calibrated:
        raise InputError(
            "The calibrated test needs ct or dt, with n_calibrations above 0. Or set test='paper'."
        )
    return test


def refuse_too_few(name: str, count: int, level: Level) -> None:
    """With fewer draws than this, the test could never reject."""
    least = math.ceil((level.sides if name == "n_resamples" else 1) / level.alpha - 1e-6) - 1
    if count < least:
        raise InputError(
            f"With {name} of {count}, the test can never reject. Give {least} or more."
        )


def refuse_ignored(method: str, level: Level, **options: Any) -> None:
    checks.choice("method", method, TITLES)
    for name, value in options.items():
        # Asking for no penalty or no resamples is harmless where there are none.
        is_off = value is None or (np.isscalar(value) and not value and name != "tau_guess")
        if not is_off and name not in OWN_OPTIONS[method]:
            users = " or ".join(other for other, own in OWN_OPTIONS.items() if name in own)
            raise InputError(
                f"The method {method} does not use {name}=. Leave it out, or choose {users}."
            )
    if method == "hulc" and level.direction:
        raise NotEstimableError("hulc has no one-sided form. Use ct or dt for a one-sided test.")
