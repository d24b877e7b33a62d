"""Every method on one trial."""

from collections.abc import Iterable
from typing import Any

from adarmst_nb.analysis.specification import method_options
from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.comparison import Comparison
from adarmst_nb.core.errors import NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Result
from adarmst_nb.core.settings import parsed
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.search import Grid, Penalty, TauRange
from adarmst_nb.methods import PROCEDURES
from adarmst_nb.methods.hulc import ConvexHull


def compare(
    trial: Trial,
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
    """Run every method.

    `tau` is that of `rmst_test`, the other named arguments are those of `adaptive_rmst`, and
    `options` are those of the other methods, such as ``t_star``. Each goes to the methods that use
    it, as does a `test` of "paper" or "standard". A method that cannot run on these data has a
    result whose numbers are None and whose note says why.

    Returns
    -------
    Comparison
        A mapping from "ct", "dt", "hulc", "rmst", "hctu", "logrank", "maxcombo", "cox", "mwlr"
        and "window" to results. It prints as a table, and has ``to_frame()`` and ``to_dict()``.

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
    procedures = [each.of(options | level.settings) for each in PROCEDURES.values()]
    return comparison_of(procedures, trial, computing)


@stage("Analysing")
def comparison_of(
    procedures: Iterable[Procedure], trial: Trial, computing: Computing, *known: Result
) -> Comparison:
    """A method whose result is `known` is not run again."""
    results = {result.method: result for result in known}
    return Comparison(
        {
            each.name: results.get(each.name) or _tried(each, trial, computing)
            for each in procedures
        },
        trial.describe(),
    )


def _tried(procedure: Procedure, trial: Trial, computing: Computing) -> Result:
    try:
        return procedure.run(trial, computing)
    except RangePastFollowUpError:
        raise  # a mistake in the settings, and no verdict on one method
    except NotEstimableError as error:
        return Result(
            method=procedure.name,
            title=procedure.heading,
            notes=(str(error),),
            trial=trial.describe(),
        )
