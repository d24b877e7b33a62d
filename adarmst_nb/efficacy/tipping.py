"""The tipping point: how much worse treated patients who left must have fared to undo a finding.

Their times after censoring are imputed many times over, with a multiple of the hazard of the
treated patients who stayed. Control's are left as they are. docs/methods.md has the method.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.calendar import Calendar
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.trial import Trial, censored_for, timeline_of
from adarmst_nb.inference.level import scalar
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sequential import SpendingStep
from adarmst_nb.simulation.forecast import RunningTrial

#: The multiples of the hazard that are tried. At the last, the event comes at once.
MULTIPLES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 20, 50, math.inf)
N_IMPUTATIONS = 200
# A large trial's imputations are made in batches with this many patients between them.
_PATIENTS_AT_ONCE = 1_000_000


@dataclass(frozen=True, kw_only=True, repr=False)
class TippingPoint(Printable):
    """How a finding fares if censoring on treatment was informative. `tipping_point` returns it.

    Attributes
    ----------
    multiple : float or None
        The least multiple of the hazard at which the finding is lost. It is None if even an event
        at once leaves it standing.
    patients : int
        The treated patients whose times are imputed.
    bound : float
        The value that z has to pass.
    z : tuple of float
        The z at each multiple that was tried. ``to_frame()`` has them side by side.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> found = ada.tipping_point(ada.analyze("colon", method="logrank"))
    >>> found.patients, round(found.bound, 2)
    (185, 1.96)
    """

    multiple: float | None
    patients: int
    #: They were picked by the "reasons" for their censoring, by their "dates", or are "all" those
    #: who were censored.
    picked_by: Literal["reasons", "dates", "all"]
    reasons: tuple[str, ...]
    treatment: str
    bound: float
    z: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return it in JSON types, in which the last of the ``multiples`` is None for infinity."""
        return plain(self) | {"multiples": plain(MULTIPLES)}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each multiple, with its z and whether the finding holds."""
        z = np.array(self.z)
        return pd.DataFrame({"multiple": MULTIPLES, "z": z, "holds": z > self.bound})

    def _blocks(self) -> "text.blocks.Block":
        return text.sensitivity.tipping_point(self)


@stage("Analysing")
def tipping_point(
    analysis: Analysis, reasons: str | Sequence[str] = (), *, share: float = 1.0
) -> TippingPoint:
    """Find how informative the censoring on treatment would have to be to undo a finding.

    Parameters
    ----------
    analysis : Analysis
        It must show benefit or non-inferiority, by a method that can have interim looks.
    reasons : str or sequence of str, optional
        Impute the patients whose reason for censoring has any of these words, as in "lost". By
        default they are those who were last seen well before the data end or, in data without
        dates, all who were censored.
    share : float
        The share of the level that the hypothesis has, if it is one of several.

    Returns
    -------
    TippingPoint

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> found = ada.tipping_point(ada.analyze("colon", method="logrank"))
    >>> found.multiple > 3
    True
    """
    if not isinstance(analysis, Analysis):
        raise InputError(
            f"A {type(analysis).__name__} has no tipping point. Give what analyze returns."
        )
    trial, words = analysis.trial, (reasons,) if isinstance(reasons, str) else tuple(reasons)
    procedure = analysis.procedure.resolve(analysis.procedure.context(trial))
    refuse_tipping(procedure, is_plain=not (trial.causes or trial.estimand.weighting))
    if analysis.why_no_test or not analysis.evidence.rejects or analysis.primary.direction <= 0:
        raise NotEstimableError(
            "The test shows neither benefit nor non-inferiority, so there is nothing to undo.",
            "A tipping point is only for such a finding.",
        )
    covariates, prepared = prepare(trial).design.values, prepare(trial).batch
    batch = replace(prepared, covariates=covariates[None] if covariates.size else None)
    bound = _bound(analysis, procedure, batch, share)

    is_dated = isinstance(trial.patients.calendar, Calendar)
    has_left, ends = _who_left(trial) if is_dated else (~trial.event, np.inf)
    has_left = (censored_for(trial, words) if words else has_left) & (trial.arm == 1)
    rng, statistic = np.random.default_rng(analysis.computing.seed), procedure.interim_statistic()
    n_batches = min(math.ceil(N_IMPUTATIONS * len(trial) / _PATIENTS_AT_ONCE), N_IMPUTATIONS)
    with np.errstate(divide="ignore", invalid="ignore"):
        each = np.hstack([
            [statistic.at_look(one).z for one in _imputed(batch, has_left, ends, len(part), rng)]
            for part in np.array_split(np.arange(N_IMPUTATIONS), n_batches)
        ])  # fmt: skip
    # These are Rubin's rules, for an estimate whose variance is 1 in each imputation.
    z = np.nanmean(each, axis=1) / np.sqrt(1 + (1 + 1 / N_IMPUTATIONS) * np.nanvar(each, axis=1))
    return TippingPoint(
        multiple=_first_below(z, bound),
        patients=int(has_left.sum()),
        picked_by="reasons" if words else "dates" if is_dated else "all",
        reasons=words,
        treatment=trial.labels[1],
        bound=bound,
        z=tuple(z.tolist()),
    )


def refuse_tipping(procedure: Procedure, *, is_plain: bool) -> None:
    """Refuse a tipping point that cannot be found for that method, or with causes or weights."""
    try:
        procedure.interim_statistic()
    except InputError:
        is_plain = False
    if not is_plain:
        raise InputError(
            "A tipping point needs logrank, mwlr, cox, rmst, window, or the calibrated test of ct "
            "or dt, without competing risks or weights. Leave it out, or choose such an analysis."
        )


def _bound(analysis: Analysis, procedure: Procedure, trial: TrialBatch, share: float) -> float:
    """Return the value that z had to pass."""
    if monitoring := analysis.monitoring:
        if not monitoring.crosses(monitoring.last):
            raise NotEstimableError(
                "The finding does not rest on the bound that its last look had.",
                "For a tipping point at the whole level, analyse without the plan.",
            )
        if monitoring.correction and not monitoring.crosses(monitoring.correction.corrected):
            raise NotEstimableError(
                "The corrected data do not cross the bound, even as they are.",
                "A tipping point is only for data that do.",
            )
        return monitoring.last.bound or 0.0
    statistic, alpha = procedure.interim_statistic(), share * procedure.test_level.alpha
    trial = replace(trial, entry=np.zeros(trial.time.shape))
    z = scalar(statistic.at_look(trial).z)
    only = SpendingStep(date=math.inf, patients=len(trial.arm), share=1.0, z=z, information=1.0)
    return statistic.null_distribution([only], trial, alpha, analysis.computing).bound([], alpha)[0]


def _who_left(trial: Trial) -> tuple[Bools, Floats]:
    """Return who left before the data end, and how long each patient could have been followed."""
    timeline = timeline_of(trial)
    entry = timeline.end / timeline.unit_length - trial.time
    date = timeline.end.max() / timeline.unit_length
    return RunningTrial.of(entry, trial.time, trial.event, date).is_lost, date - entry


def _imputed(
    trial: TrialBatch, has_left: Bools, ends: Floats | float, count: int, rng: np.random.Generator
) -> Iterator[TrialBatch]:
    """Yield `count` completed trials for each multiple, all from the same random numbers."""
    time, event = trial.time[0], trial.event[0]
    stratum = np.zeros(len(time)) if trial.stratum is None else trial.stratum
    draws = []
    for each in np.unique(stratum[has_left]):
        peers = (stratum == each) & (trial.arm == 1)
        times, hazards = _cumulative_hazards(time[peers], event[peers], count, rng)
        own = np.flatnonzero(peers & has_left)
        reached = hazards[:, np.searchsorted(times, time[own], side="right") - 1]
        last = np.clip(np.broadcast_to(ends, time.shape)[own], time[own], time[peers].max())
        draws.append((own, times, hazards, reached, rng.exponential(size=reached.shape), last))
    covariates = None if trial.covariates is None else np.repeat(trial.covariates, count, axis=0)
    for multiple in MULTIPLES:
        new_time, new_event = np.tile(time, (count, 1)), np.tile(event, (count, 1))
        for own, times, hazards, reached, added, last in draws:
            rows = zip(hazards, reached + added / multiple, strict=True)
            places = np.array([np.searchsorted(row, wanted, side="right") for row, wanted in rows])
            comes = time[own] if multiple == math.inf else np.append(times, np.inf)[places]
            new_time[:, own], new_event[:, own] = np.minimum(comes, last), comes <= last
        yield TrialBatch(new_time, new_event, trial.arm, trial.stratum, covariates)


def _cumulative_hazards(
    time: Floats, event: Bools, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the event times after a first of minus infinity, and draws of the hazard by each.

    Each jump is drawn as by the Bayesian bootstrap, so that the curve's own error is allowed for.
    """
    times, dying = np.unique(time[event], return_counts=True)
    staying = len(time) - np.searchsorted(np.sort(time), times) - dying
    shape = (count, len(times))
    jumps = np.log1p(
        rng.gamma(dying, size=shape) / np.maximum(rng.gamma(staying, size=shape), 1e-12)
    )
    return np.append(-np.inf, times), np.hstack([np.zeros((count, 1)), jumps.cumsum(axis=1)])


def _first_below(z: Floats, bound: float) -> float | None:
    """Return the multiple at which z first falls to the bound, between those that were tried."""
    if not (is_lost := z <= bound).any():
        return None
    if not (first := int(is_lost.argmax())):
        return 1.0
    # In the reciprocal, the last of the multiples is finite too.
    inverse = np.interp(bound, z[[first, first - 1]], 1 / np.take(MULTIPLES, [first, first - 1]))
    return float(1 / max(inverse, 1e-9))
