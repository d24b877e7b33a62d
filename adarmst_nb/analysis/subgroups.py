"""The effect within subgroups, all at one tau, and whether it differs between them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from adarmst_nb.analysis.obstacles import events_by
from adarmst_nb.analysis.survival import if_estimable
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arms import label_of
from adarmst_nb.core.arrays import Bools
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.reading import are_enough
from adarmst_nb.core.results import Estimate, Result
from adarmst_nb.core.strata import levels_of
from adarmst_nb.core.ties import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.rmst import WALD, FixedRmst

#: In each arm of a subgroup.
FEWEST_PATIENTS = 5
#: With fewer in an arm, a variance is too uncertain for a Wald test of interaction.
PATIENTS_TO_TEST = 50
TOO_SMALL = "Too small"
# The common difference is sought on a grid of this many values, and then on a finer one.
_GRID, _ROUNDS = 41, 2


@dataclass(frozen=True)
class Subgroup:
    """Pairs are (control, treatment)."""

    #: None for the patients whose value is missing.
    value: str | None
    patients: tuple[int, ...]
    events: tuple[int, ...]
    rmst_difference: Estimate | None = None
    #: Its standard error is that of its logarithm.
    hazard_ratio: Estimate | None = None
    #: Why there is no RMST difference, if there is none.
    obstacle: str = ""


@dataclass(frozen=True)
class Factor:
    """The subgroups of one column."""

    name: str
    subgroups: tuple[Subgroup, ...]
    #: Of tests that the effect is the same in those that have a value and an estimate.
    rmst_interaction_pvalue: float | None
    hazard_ratio_interaction_pvalue: float | None
    #: Whether the first is a Wald test on a subgroup so small that it rejects too often.
    has_doubtful_test: bool


@dataclass(frozen=True)
class Subgroups:
    """They are exploratory."""

    factors: tuple[Factor, ...]
    overall: Subgroup
    #: The start and the end of the time that every RMST covers.
    window: tuple[float, float] | None
    confidence_level: float
    #: Whether no tau was given, so that it is the latest which the subgroups all reach.
    is_tau_latest: bool
    #: Whether the subgroups allow for the strata and the covariates, as the overall row does.
    are_adjusted: bool
    #: `Trial.describe()` of the trial.
    trial: Mapping[str, Any] = field(compare=False)


def subgroups_of(trial: Trial, fixed: FixedRmst, own: Finding | None) -> Subgroups | None:
    """`fixed` has the span and the level, and `own` any other interval for the whole trial.

    None if the trial carries no subgroups.
    """
    if (columns := trial.subgroups) is None:
        return None
    whole = trial.with_subgroups(None)
    parent = whole.with_baseline() if fixed.has_first_rules else whole
    members = {str(name): list(_members(column)) for name, column in columns.items()}
    everyone = np.ones(len(whole), dtype=bool)
    if is_tau_latest := fixed.tau is None:
        groups = [everyone, *(rows for each in members.values() for _, rows in each)]
        large = [parent.subset(rows) for rows in groups if _is_large(parent, rows, fixed)]
        fixed = _at_latest_tau(fixed, large)
    overall, _ = _subgroup("All patients", whole, everyone, fixed)
    if own and own.estimate is not None and own.interval and overall.rmst_difference:
        error = overall.rmst_difference.standard_error
        overall = replace(overall, rmst_difference=Estimate(own.estimate, error, own.interval))
    return Subgroups(
        tuple(_factor(name, each, parent, fixed) for name, each in members.items()),
        overall,
        (fixed.window_start or 0.0, fixed.tau) if fixed.tau else None,
        fixed.level.confidence_level,
        is_tau_latest,
        not fixed.has_first_rules,
        trial.describe(),
    )


def _members(column: pd.Series) -> Iterator[tuple[str | None, Bools]]:
    """Each value, in order, with its patients."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.cat.codes.to_numpy(), [label_of(c) for c in column.cat.categories]
    else:
        codes, is_known = np.full(len(column), -1), column.notna().to_numpy()
        codes[is_known], labels = levels_of(column[is_known])
    for code, label in [*enumerate(labels), (-1, None)]:
        if (rows := codes == code).any():
            yield label, rows


def _counts(trial: Trial, rows: Bools) -> tuple[int, ...]:
    return tuple(np.bincount(trial.arm[rows], minlength=2).tolist())


def _is_large(trial: Trial, rows: Bools, fixed: FixedRmst) -> bool:
    events, in_each_arm = _counts(trial, rows & trial.event), fixed.test.needs_events_in_each_arm
    has_patients = min(_counts(trial, rows)) >= FEWEST_PATIENTS
    return has_patients and are_enough(events, in_each_arm=in_each_arm)


def _at_latest_tau(fixed: FixedRmst, groups: list[Trial]) -> FixedRmst:
    limits = (fixed.context(_without_covariates(each)).limit or 0.0 for each in groups)
    usable = [limit for limit in limits if limit > (fixed.window_start or 0.0)]
    return replace(fixed, tau=min(usable, default=None))


def _subgroup(
    value: str | None, trial: Trial, rows: Bools, fixed: FixedRmst
) -> tuple[Subgroup, Trial | None]:
    """With its patients, as they were analysed."""
    counted = Subgroup(value, _counts(trial, rows), _counts(trial, rows & trial.event))
    if not _is_large(trial, rows, fixed):
        return replace(counted, obstacle=TOO_SMALL), None
    own = trial if rows.all() else trial.subset(rows)
    try:
        _ = prepare(own).covariate_values
    except NotEstimableError:  # they only add precision, so it can do without them
        own = _without_covariates(own)
    obstacle = _obstacle_to_rmst(own, fixed)
    difference = None if obstacle else _estimate(if_estimable(fixed, own))
    found = replace(
        counted,
        rmst_difference=difference,
        hazard_ratio=_estimate(if_estimable(Cox(level=fixed.level, rules=fixed.rules), own)),
        obstacle=obstacle or ("" if difference else "Not estimable"),
    )
    return found, own


def _without_covariates(trial: Trial) -> Trial:
    return trial if trial.covariates is None else trial.with_baseline(strata=trial.strata)


def _obstacle_to_rmst(trial: Trial, fixed: FixedRmst) -> str:
    tau = fixed.tau or math.inf
    if not reaches(limit := fixed.context(trial).limit or 0.0, tau):
        return f"Ends before tau, at {fmt.number(limit)}"
    events, in_each_arm = events_by(trial, tau).tolist(), fixed.test.needs_events_in_each_arm
    return "" if are_enough(events, in_each_arm=in_each_arm) else "Too few events by tau"


def _estimate(result: Result | None) -> Estimate | None:
    if result is None or result.estimate is None:
        return None
    return Estimate(result.estimate, result.standard_error, result.confidence_interval)


def _factor(
    name: str, members: list[tuple[str | None, Bools]], trial: Trial, fixed: FixedRmst
) -> Factor:
    found = [_subgroup(value, trial, rows, fixed) for value, rows in members]
    known = [(each, own) for each, own in found if each.value is not None and own is not None]
    differences = [(e, own) for each, own in known if (e := each.rmst_difference)]
    ratios = [e for each, _ in known if (e := each.hazard_ratio) and e.standard_error]
    if fixed.test is WALD:
        pvalue = _equality_pvalue([(e.estimate, e.standard_error) for e, _ in differences])
        sizes = [min(own.n) for _, own in differences]
        is_doubtful = len(sizes) > 1 and min(sizes) < PATIENTS_TO_TEST
    else:
        pvalue, is_doubtful = _common_difference_pvalue(differences, fixed), False
    of_ratios = _equality_pvalue([(math.log(e.estimate), e.standard_error) for e in ratios])
    return Factor(name, tuple(each for each, _ in found), pvalue, of_ratios, is_doubtful)


def _common_difference_pvalue(
    differences: Sequence[tuple[Estimate, Trial]], fixed: FixedRmst
) -> float | None:
    """Each subgroup's own z against the common difference that fits best, squared and added up.

    With Wald's z that is the usual test, which many small subgroups make far too liberal.
    """
    if len(differences) < 2:
        return None
    estimates = [each.estimate for each, _ in differences]
    low, high = min(estimates), max(estimates)
    for _ in range(_ROUNDS):
        common, step = np.linspace(low, high, _GRID, retstep=True)
        totals = np.sum([fixed.z_against(common, own) ** 2 for _, own in differences], axis=0)
        low, high = common[totals.argmin()] - step, common[totals.argmin()] + step
    return float(chdtrc(len(differences) - 1, totals.min()))


def _equality_pvalue(effects: Sequence[tuple[float, float | None]]) -> float | None:
    """The Wald test, from independent estimates, each with its standard error."""
    if len(effects) < 2:
        return None
    estimates, errors = np.array(effects, dtype=float).T
    common = np.average(estimates, weights=errors**-2)
    return float(chdtrc(len(effects) - 1, np.sum(((estimates - common) / errors) ** 2)))
