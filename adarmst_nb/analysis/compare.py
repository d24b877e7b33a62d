"""Every method on one trial."""

from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.results import Comparison, Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.search import Grid, Penalty, TauRange
from adarmst_nb.methods.registry import PROCEDURES


def compare(
    trial: Trial,
    tau_range: TauRange = None,
    *,
    tau: float | None = None,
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
) -> Comparison:
    """Run the adaptive methods and their comparators.

    `tau` is that of `rmst_test`, and the other arguments are those of `adaptive_rmst`. Each goes
    to the methods that use it. A method that cannot run on these data has a result whose numbers
    are None and whose note says why.

    Returns
    -------
    Comparison
        A mapping from "ct", "dt", "hulc", "rmst", "hctu", "logrank", "maxcombo" and "cox" to
        results. It prints as one table, and has ``to_frame()`` and ``to_dict()``.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> results = ada.compare(ada.load_example("veteran"), (30, 365), rng=1)
    >>> round(results["logrank"].pvalue, 2), len(results.to_frame())
    (0.93, 8)
    """
    options = locals() | {"rng": checks.seed_of(rng)}
    results = {}
    for name, procedure in PROCEDURES.items():
        try:
            results[name] = procedure(trial, options)
        except RangePastFollowUpError:
            raise  # a mistake in the settings, and no verdict on one method
        except NotEstimableError as error:
            results[name] = Result(
                method=name, title=procedure.title, notes=(str(error),), trial=trial.describe()
            )
    return Comparison(results, trial.describe())
