"""Methods run without a verdict, alone or side by side, and the export of their results."""

from collections.abc import Iterable
from typing import Any

from adarmst_nb import text
from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.files import PathLike, sha256_of_file, user_path
from adarmst_nb.core.notes import note_of
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import AdaptiveResult, Comparison, Result
from adarmst_nb.core.settings import parsed
from adarmst_nb.core.trial import Trial, TrialSummary
from adarmst_nb.inference.difference import Adaptive
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing, Grid, Penalty, TauRange
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.hulc import ConvexHull
from adarmst_nb.methods.registry import PROCEDURES, method_and_test, method_options, refuse_ignored

#: The kinds of file that results can be exported to.
SUFFIXES = (".csv", ".xlsx", ".json")


def adaptive_rmst(
    trial: TrialLike,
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
    and Tchetgen Tchetgen (2025).

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata and covariates are used.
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
        The level of the interval. One less this is the level of the test.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. The one that was used is in the result's ``settings``.
    workers : int, optional
        The number of threads, on which no result depends. By default there is one for each core.

    Returns
    -------
    AdaptiveResult

    Notes
    -----
    A one-sided analysis keeps the sign of the squared difference. Of equally good taus, the one
    nearest the guess is taken. No tau is chosen where the variance is 0, or past the follow-up
    limit, which each resample has for itself. Times within a relative 1e-8 count as tied, and an
    event that leaves nobody at risk adds nothing to Greenwood's variance.

    The bootstrap p-value is twice the smaller tail at 0, counting the trial itself as a resample.
    At the edge of the level the percentile interval can disagree with it, and the p-value decides.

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
    known, (method, test) = adaptive_procedures(), method_and_test(method, test)
    procedure = known[checks.choice("method", method, known)]
    refuse_ignored(procedure, options)
    level = Level(confidence_level, alternative)
    configured = procedure.among(options, level=level, test_name=test)
    return configured.run(as_trial(trial), Computing.of(rng, workers))


def adaptive_procedures() -> dict[str, type[Adaptive]]:
    """Return the methods that `adaptive_rmst` can run, by name."""
    return {name: each for name, each in PROCEDURES.items() if issubclass(each, Adaptive)}


def compare(
    trial: TrialLike,
    tau_range: TauRange = None,
    *,
    tau: float | None = None,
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
    **options: Any,
) -> Comparison:
    """Run every method on a trial. Each option goes to the methods that use it.

    A method that cannot run on these data has a result whose numbers are None, and whose note
    says why.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata and covariates are used.
    tau_range : (float, float), optional
        Where the adaptive methods look for tau. By default, 5% to 100% of the follow-up limit.
    tau : float, optional
        The restriction time of the fixed analysis. By default it is the follow-up limit.
    test : {"paper", "standard"}, optional
        It replaces the default test of ct and dt, or that of rmst.
    penalty, tau_guess, grid, conservative : optional
        The options of ct, dt and hulc. See `adaptive_rmst`.
    n_resamples, n_calibrations : int, optional
        The numbers of bootstrap resamples and of null draws: 10,000 by default, or 0 to skip.
    confidence_level : float
        The level of the intervals. One less this is the level of the tests.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default a fresh one is drawn, and recorded.
    workers : int, optional
        The number of threads, on which no result depends. By default there is one for each core.
    **options
        The options of the other methods, such as ``t_star``.

    Returns
    -------
    Comparison
        A mapping from "ct", "dt", "hulc", "rmst", "hctu", "logrank", "maxcombo", "cox", "mwlr"
        and "window" to results. Competing risks add "gray" and "finegray". With those or with
        weights, it lacks "hulc" and "hctu". It prints as a table, and has ``to_frame()`` and
        ``to_dict()``.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> results = ada.compare(ada.load_example("veteran"), (30, 365), rng=1)
    >>> round(results["logrank"].pvalue, 2), len(results.to_frame())
    (0.93, 10)
    """
    options = parsed(options, method_options()) | {
        "tau_range": tau_range,
        "tau": tau,
        "penalty": penalty,
        "tau_guess": tau_guess,
        "grid": grid,
        "n_resamples": n_resamples,
        "n_calibrations": n_calibrations,
        "conservative": conservative,
    }
    level, computing = Level(confidence_level, alternative), Computing.of(rng, workers)
    if test is not None:
        known = (each.name for procedure in PROCEDURES.values() for each in procedure.tests)
        options["test"] = checks.choice("test", test, dict.fromkeys(known))
    # A margin here is a loss of time, which would be misread as a hazard ratio.
    settings, no_margin = options | level.settings, {"margin": None}
    procedures = [p.of(settings | no_margin if p is Cox else settings) for p in PROCEDURES.values()]
    return comparison_of(procedures, as_trial(trial), computing)


@stage("Analysing")
def comparison_of(
    procedures: Iterable[Procedure], trial: Trial, computing: Computing, *known: Result
) -> Comparison:
    """Run the methods side by side. One whose result is `known` is not run again."""
    results = {result.method: result for result in known}
    return Comparison(
        {
            each.name: results.get(each.name) or _result_or_reason(each, trial, computing)
            for each in procedures
            if each.suits(trial.estimand)
        },
        trial.summary,
    )


def _result_or_reason(procedure: Procedure, trial: Trial, computing: Computing) -> Result:
    """Run a method. If it cannot run on these data, return an empty result that says why."""
    try:
        return procedure.run(trial, computing)
    except RangePastFollowUpError:
        raise  # a mistake in the settings, and no verdict on one method
    except NotEstimableError as error:
        return Result(
            method=procedure.name,
            title=procedure.heading_for(trial.estimand),
            coded_notes=(note_of(error),),
            trial=trial.summary,
        )


def export(results: Result | Comparison, path: PathLike) -> None:
    """Write results as .csv, .xlsx or .json, with how the trial was read.

    Parameters
    ----------
    results : Result or Comparison
        The result of one method, or those of several.
    path : path
        A table has a row for each method. JSON is ``Comparison.to_dict()``, with the settings.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.export(ada.rmst_test(ada.load_example("colon"), 1826), "colon.xlsx")
    """
    if isinstance(results, Result):
        results = Comparison({results.method: results}, results.trial)
    if not isinstance(results, Comparison):
        raise InputError(f"Cannot export a {type(results).__name__}. Give the result of a method.")
    if checked_suffix(path, results.trial) == ".json":
        write_json(results.to_dict(), path)
    else:
        write_table(text.results.results_table(results), path)


def checked_suffix(path: PathLike, trial: TrialSummary) -> str:
    """Return the suffix of a file for a trial's results, and refuse the trial's own file."""
    target = user_path(path)
    if (suffix := target.suffix.lower()) not in SUFFIXES:
        raise InputError(f"Cannot write {target.name}. End its name in .csv, .xlsx or .json.")
    # A trial keeps the hash of its file but not the path.
    if (source := trial.source.sha256) and source == sha256_of_file(target):
        raise InputError(
            f"Writing {path} would replace an input, the data. Give the output another name."
        )
    return suffix
