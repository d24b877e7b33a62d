"""What the strata and the covariates change, at one common tau."""

from typing import Any

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.results import RmstResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.methods.rmst import rmst_test


def adjustment_steps(trial: Trial, tau: float, **level: Any) -> dict[str, RmstResult]:
    """The fixed analysis with nothing, then with the strata, then with the covariates too."""
    steps = {"Unadjusted": trial.with_baseline()}
    if trial.strata is not None:
        steps["Stratified"] = trial.with_baseline(strata=trial.strata)
    if trial.covariates is not None:
        steps["Adjusted for covariates"] = trial
    common = min(tau, *(prepare(step).limit for step in steps.values()))
    return {name: rmst_test(step, common, **level) for name, step in steps.items()}


def variance_saved(result: RmstResult, unadjusted: RmstResult) -> float:
    return 1.0 - (result.standard_error / unadjusted.standard_error) ** 2


def by_stratum(trial: Trial, tau: float, **level: Any) -> tuple[dict[str, RmstResult], list[str]]:
    """The unadjusted difference in each stratum, and a note on any that has none."""
    prepared, plain = prepare(trial), trial.with_baseline()
    results, notes = {}, []
    for number, name in enumerate(prepared.stratum_names):
        members = plain.subset(prepared.stratum == number)
        try:
            results[f"{name} (n = {len(members):,})"] = rmst_test(members, tau, **level)
        except InputError as error:
            notes.append(f"The stratum {name} is not shown. {error}")
    return results, notes
