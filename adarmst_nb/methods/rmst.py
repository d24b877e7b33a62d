"""RMST analysis at a fixed restriction time."""

import math

from adarmst_nb.core import checks
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.printing import RMST_DIFFERENCE
from adarmst_nb.core.results import Estimate, RmstResult
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fit
from adarmst_nb.inference.caveats import past_follow_up
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import Prepared, prepare

TITLE = "RMST at a fixed tau (rmst)"


def rmst_test(
    trial: Trial,
    tau: float | None = None,
    *,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
) -> RmstResult:
    """Compare the mean survival times up to `tau`, from the Kaplan-Meier curves.

    Parameters
    ----------
    trial : Trial
        Its strata and covariates are used. Each arm's RMST and the ratios use the strata only.
    tau : float, optional
        By default, the follow-up limit.
    confidence_level : float
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    RmstResult
        The difference, with ``control``, ``treatment``, ``ratio`` and ``rmtl_ratio``.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.rmst_test(ada.load_example("veteran"), 365)
    >>> round(result.control.estimate, 1), round(result.estimate, 1)
    (119.0, -6.6)
    """
    level, prepared = Level(confidence_level, alternative), prepare(trial)
    prepared.require_events()
    notes = prepared.rmst_notes(adjusts=True)
    if tau is None:
        tau = prepared.limit
        notes += ["No tau was given, so it is the follow-up limit.", *prepared.limit_notes]
    tau = checks.number("tau", tau, above=0)
    refuse_past_follow_up(prepared, tau)
    effect, standard_error = _at(prepared.adjusted, tau)
    if standard_error == 0:
        raise NotEstimableError(
            f"The RMST difference has no variance at tau = {tau:g}, since no event comes early "
            "enough. Choose a later tau."
        )

    weights = prepared.unadjusted.layout.weights
    arms = [_at(prepared.unadjusted.reweighted(weights * only), tau) for only in ([-1, 0], [0, 1])]
    times_lost = [(tau - rmst, error) for rmst, error in arms]
    ratio, rmtl_ratio = _ratio(arms, tau, level, False), _ratio(times_lost, tau, level, True)
    if ratio is None or rmtl_ratio is None:
        notes.append("A ratio is left out, because one of its terms is 0.")
    if prepared.adjusted is not prepared.unadjusted:
        notes.append(
            "Only the difference is adjusted for covariates: not each arm, nor the ratios."
        )
    both_sides = Level(confidence_level)
    control, treatment = (
        Estimate(rmst, error, both_sides.around(rmst, both_sides.critical_z * error))
        for rmst, error in arms
    )
    return RmstResult(
        method="rmst",
        title=TITLE,
        measure=RMST_DIFFERENCE,
        tau=tau,
        control=control,
        treatment=treatment,
        ratio=ratio,
        rmtl_ratio=rmtl_ratio,
        settings={"tau": tau} | level.settings,
        notes=tuple(notes),
        trial=trial.describe(),
        **level.wald(effect, standard_error),
    )


def refuse_past_follow_up(prepared: Prepared, tau: float) -> None:
    if tau > prepared.limit * (1 + TIE_TOLERANCE):
        problem = past_follow_up("tau is", tau, prepared.limit)
        raise NotEstimableError(" ".join([problem, *prepared.limit_notes]))


def _at(fit: Fit, tau: float) -> tuple[float, float]:
    effect, variance = fit.at(tau)
    return float(effect[0]), math.sqrt(variance[0])


def _ratio(
    arms: list[tuple[float, float]], tau: float, level: Level, better_if_low: bool
) -> Estimate | None:
    (control, control_error), (treatment, treatment_error) = arms
    if min(control, treatment) <= 1e-12 * tau:
        return None
    error = math.hypot(control_error / control, treatment_error / treatment)
    return level.ratio(math.log(treatment / control), error, better_if_low=better_if_low)
