"""What the strata and the covariates change."""

import math
from dataclasses import dataclass

from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.notes import Note, note_of
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Result, RmstResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.rmst import FixedRmst


@dataclass(frozen=True)
class Adjustment:
    #: The primary method, without strata or covariates.
    unadjusted: Result
    #: The RMST difference at one tau: with nothing, with the strata, and with the covariates too.
    steps: dict[str, RmstResult]
    #: The same in each stratum, and then in all, without covariates.
    strata: dict[str, RmstResult]
    cautions: list[Note]

    def variance_saved(self, step: RmstResult) -> float:
        return 1.0 - (step.standard_error / self.steps["Unadjusted"].standard_error) ** 2


@stage("Analysing")
def adjustment_of(
    trial: Trial, procedure: Procedure, computing: Computing, result: Result
) -> Adjustment:
    """`procedure` is resolved, as the longer follow-up without strata would change a default."""
    plain = trial.with_baseline()
    try:
        steps = _steps(trial, plain, result, procedure)
    except NotEstimableError as error:
        caution = Note("steps_not_compared", error=note_of(error))
        return Adjustment(procedure.run(plain, computing), {}, {}, [caution])

    prepared, strata, cautions = prepare(trial), {}, []
    if trial.strata is not None:
        fixed = _fixed(result, steps["Stratified"].tau, procedure)
        for number, name in enumerate(prepared.stratum_names):
            try:
                members = plain.subset(prepared.stratum == number)
                strata[f"{name} (n = {len(members):,})"] = fixed.run(members)
            except InputError as error:
                cautions.append(Note("stratum_not_shown", name=name, error=str(error)))
        strata["All strata"] = steps["Stratified"]
    return Adjustment(procedure.run(plain, computing), steps, strata, cautions)


def _steps(trial: Trial, plain: Trial, result: Result, primary: Procedure) -> dict[str, RmstResult]:
    steps = {"Unadjusted": plain}
    if trial.strata is not None:
        steps["Stratified"] = trial.with_baseline(strata=trial.strata)
    if trial.covariates is not None:
        steps["Adjusted for covariates"] = trial
    limits = (_limit(step, result, primary) for step in steps.values())
    fixed = _fixed(result, min(result.tau or math.inf, *limits), primary)
    return {name: fixed.run(step) for name, step in steps.items()}


def _limit(trial: Trial, result: Result, primary: Procedure) -> float:
    return prepare(FixedRmst(tau=result.tau, rules=primary.rules).analysed(trial)).limit


def _fixed(result: Result, tau: float, primary: Procedure) -> FixedRmst:
    """From where the result's window starts, if follow-up reaches that far."""
    start = result.start if result.start < tau else 0
    return FixedRmst.of(
        {"tau": tau, "window_start": start, "rules": primary.rules, **primary.level.settings}
        | {"test": primary.test.name if isinstance(primary, FixedRmst) else None}
    )
