"""One function for the methods that choose tau by the paper's criterion."""

from adarmst_nb.analysis.specification import refuse_ignored
from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.adaptive import Adaptive
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.search import Grid, Penalty, TauRange
from adarmst_nb.methods import PROCEDURES
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.hulc import ConvexHull


def adaptive_procedures() -> dict[str, type[Adaptive]]:
    return {name: each for name, each in PROCEDURES.items() if issubclass(each, Adaptive)}


def adaptive_rmst(
    trial: Trial,
    tau_range: TauRange = None,
    *,
    method: str = ContinuousTau.name,
    test: str | None = None,
    penalty: Penalty = None,
    tau_guess: float | None = None,
    grid: Grid = None,
    n_resamples: int | None = None,
    n_calibrations: int | None = None,
    conservative: bool = ConvexHull.conservative,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    rng: Seed = None,
    workers: int | None = None,
) -> AdaptiveResult:
    """Choose tau from the data, and estimate the RMST difference there.

    Tau maximises difference² / (n variance) − penalty (tau − tau_guess)², as in Sun, Schaubel
    and Tchetgen Tchetgen (2025). The trial's strata and covariates are used.

    Parameters
    ----------
    trial : Trial
    tau_range : (float, float), optional
        Where to look for tau. By default, 5% to 100% of the follow-up limit.
    method : {"ct", "dt", "hulc", "window"}
        "ct" searches every tau, and "dt" a grid.
        "hulc" has no penalty, and its interval is the hull of the estimates from a few folds.
        "window" is `adaptive_window`.
    test : {"calibrated", "paper"}, optional
        For ct and dt: whose ``pvalue`` and ``confidence_interval`` the result has. The default,
        the calibrated test, allows for the choice of tau. The paper's is the bootstrap for ct, and
        for dt a Wald test that rejects too often.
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
    >>> result.estimate > 0, result.pvalue < 0.001
    (True, True)
    """
    options = {
        "tau_range": tau_range,
        "penalty": penalty,
        "tau_guess": tau_guess,
        "grid": grid,
        "n_resamples": n_resamples,
        "n_calibrations": n_calibrations,
        "conservative": conservative,
    }
    known = adaptive_procedures()
    procedure = known[checks.choice("method", method, known)]
    refuse_ignored(procedure, options)
    level = Level(confidence_level, alternative)
    return procedure.among(options, level=level, test_name=test).run(
        trial, Computing.of(rng, workers)
    )
