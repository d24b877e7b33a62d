"""What a reader should know before trusting an adaptive result."""

from collections.abc import Iterator

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import Search

RANGE_FROM_DATA = (
    "No range of tau was given, so it is 5% to 100% of the follow-up limit. A confirmatory "
    "analysis fixes the range beforehand."
)
WALD_INFLATION = (
    "The uncorrected test and interval ignore the choice of tau. With no effect, that test rejects "
    "too often: about twice its level in a trial of 300 patients. Rely on the calibrated test."
)
_FEW_EVENTS = 10
# A verdict is in doubt within this many Monte Carlo errors of the level.
_CLOSE = 2.5


def past_follow_up(subject: str, tau: float, limit: float) -> str:
    return (
        f"{subject} {tau:g}, past the follow-up limit of {limit:.9g}, after which an arm's curve "
        "is unknown. Choose times up to that limit, in the unit of the data."
    )


def range_cut(search: Search, limit: float) -> str:
    note = f"The range runs past the follow-up limit, so tau was sought up to {fmt.number(limit)}."
    if search.penalty and search.tau_guess > limit:
        note += " So does tau_guess: the penalty draws tau to the end of follow-up."
    return note


def about(result: AdaptiveResult, trial: Trial, level: Level) -> Iterator[str]:
    events = np.count_nonzero(trial.event & (trial.time < result.tau))
    if events < _FEW_EVENTS:
        yield f"The estimate rests on few events: {events} before the chosen tau."
    if result.method == "dt":
        yield WALD_INFLATION
    if reason := disagreement(result):
        yield reason
    for name, _, pvalue, error in result._findings():
        if pvalue is not None and error and abs(pvalue - level.alpha) < _CLOSE * error:
            option = "n_calibrations" if name == "calibrated" else "n_resamples"
            yield (
                f"The {name} p-value is so near {level.alpha:.3g} that another seed could change "
                f"the verdict. Raise {option}."
            )


def disagreement(result: AdaptiveResult) -> str | None:
    """Why the calibrated test and the paper's give different verdicts, if they do."""
    if result.calibrated_pvalue is None or result.pvalue is None:
        return None
    level = Level(result.settings["confidence_level"], result.settings["alternative"])
    calibrated, papers = level.rejects(result.calibrated_pvalue), level.rejects(result.pvalue)
    if calibrated == papers:
        return None
    opening = (
        f"The two tests disagree: calibrated {fmt.p_equals(result.calibrated_pvalue)}, "
        f"{result._findings()[-1].name} {fmt.p_equals(result.pvalue)}. "
    )
    if result.method == "dt" and papers:
        return opening + "The uncorrected test takes no account of the search, and so overstates."
    if result.method == "dt":
        return opening + "The calibrated test also credits a tau that lies near the guess."
    if calibrated:
        return opening + (
            "Resamples that choose another tau, where the difference is less certain, widen the "
            "bootstrap interval. The calibrated test asks only whether the arms differ at all."
        )
    return opening + (
        "Most resamples agree on the sign of the difference, yet trials without an effect often "
        "give a peak as high somewhere in the range."
    )
