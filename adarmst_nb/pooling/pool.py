"""`pool`, which combines the RMST differences of several trials, and its result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.compare import checked_suffix
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import Note, Printable, plain, sentences
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Estimate, Interval, RmstResult, frame_of
from adarmst_nb.core.settings import TEXT, Setting, given
from adarmst_nb.core.times import SHORT_OF, reaches
from adarmst_nb.core.trial import FEW_EVENTS, Trial
from adarmst_nb.inference.difference import in_windows
from adarmst_nb.inference.level import Level, scalar
from adarmst_nb.inference.prepared import PreparedTrial, prepare
from adarmst_nb.inference.procedure import LargeSample
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.options import READING, unless_blank
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.pooling.model import RandomEffects, WeightedMean, path_length
from adarmst_nb.pooling.trials import (
    Poolable,
    Trials,
    in_one_unit,
    in_trial,
    read_trials,
    refuse_repeats,
    refuse_reversed_arms,
    shared_estimand,
)

#: The version of what `Pooled.to_dict` gives.
_POOLED_FORMAT = 1
#: With fewer events than this in an arm, Greenwood's variance is too uncertain to be a weight.
FEW_IN_AN_ARM = 5
# The curve has this many taus, and starts after at least this share of its span.
_N_TAUS, _EARLIEST = 100, 0.05
# A trial is far larger than the others if it has this many times their median precision.
_FAR_LARGER = 5

#: The arguments of `pool` that say what to pool, and over what span.
POOL_SETTINGS = {
    "tau": replace(
        FixedRmst.declared()["tau"], help="restriction time; by default the latest that all reach"
    ),
    "window_start": replace(FixedRmst.declared()["window_start"], help="time from which to count"),
    "convert_to": replace(READING["convert_to"], help="unit of tau and of the answer"),
    "trial_column": Setting(TEXT, "column that names the trial, in a file of several"),
    "leave_out": Setting(TEXT, "trials to leave out, which the answer names"),
    "endpoint": Setting(TEXT, "name of the endpoint, where the trials' names for it differ"),
} | given(Level.declared(), "confidence_level")


@stage("Pooling")
def pool(
    trials: Mapping[Any, Poolable] | Sequence[Poolable] | Poolable,
    tau: float | None = None,
    *,
    window_start: float | None = None,
    convert_to: str | None = None,
    trial_column: str | None = None,
    leave_out: str | Sequence[str] = (),
    endpoint: str | None = None,
    confidence_level: float = Level.confidence_level,
    **reading: Any,
) -> "Pooled":
    """Combine the RMST differences of several trials, by random effects.

    Each trial is analysed as `rmst_test` would, with its own strata and covariates. The variance
    between the trials is by REML, and the interval is the modified Hartung-Knapp one.

    Parameters
    ----------
    trials : mapping, sequence, path or DataFrame
        Trials, reconstructions, data frames or paths, by name or in a list. A file goes by its own
        name, or may be written as "NAME=FILE". One with a column such as "trial" holds several.
    tau : float, optional
        The restriction time. By default it is the latest that every trial reaches.
    window_start : float, optional
        Only the time from this to `tau` is counted.
    convert_to : str, optional
        The unit of `tau` and of the answer. Trials in different units need it only if `tau` could
        be in more than one of them.
    trial_column : str, optional
        The column that names each patient's trial, if it is not called "trial" or "study".
    leave_out : sequence of str, optional
        The trials to leave out, such as those that end before `tau`. The answer names them.
    endpoint : str, optional
        The name of the endpoint. Trials that name theirs differently are refused without it.
    confidence_level : float
        The coverage of the intervals and of the band.
    **reading
        How to read the files, as in `read_trial`. An option is for all the trials, or is given by
        name, as in ``control={"A": "Placebo", "B": "Chemo"}`` or ``control="B=Chemo"``. One
        ``time_unit`` for all is that of the trials which state none.

    Returns
    -------
    Pooled

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> pooled = ada.pool("five_trials", tau=24)
    >>> list(pooled.results)
    ['Alder', 'Birch', 'Cedar', 'Elm', 'Hazel']
    >>> pooled.prediction_interval.low < pooled.confidence_interval.low < pooled.estimate
    True
    """
    method = FixedRmst(tau=tau, window_start=window_start, level=Level(confidence_level))
    endpoint = checks.label("endpoint", unless_blank(endpoint))
    kept, left_out, confirmed, unit = read_trials(
        trials, unless_blank(trial_column), leave_out, reading
    )
    kept, notes = in_one_unit(kept, unit, unless_blank(convert_to), method.tau)
    refuse_repeats(kept)
    refuse_reversed_arms(kept, confirmed)
    estimand = shared_estimand(kept, endpoint)

    if method.tau is None:
        ends = {name: each.reach for name, each in _prepared(kept, method).items()}
        shortest = min(ends, key=ends.__getitem__)
        notes.append(Note("pooling.tau_from_data", name=shortest))
        method = replace(method, tau=ends[shortest])
    prepared = _prepared(kept, method)
    _refuse_unfit(kept, prepared, method, left_out)
    results, errors = {}, {}
    for name, trial in kept.items():
        with in_trial(name):
            results[name] = method.run(trial)
        errors[name] = _error_for_weight(results[name], trial, method.level)
    estimates = [[each.estimate] for each in results.values()]
    variances = [[error**2] for error in errors.values()]
    return Pooled(
        results=results,
        left_out=left_out,
        estimand=estimand.between(method.window_start or 0.0, method.tau),
        level=method.level,
        model=RandomEffects(WeightedMean(np.array(estimates), np.array(variances))),
        curves=_curves(kept, prepared, method),
        given_notes=tuple(notes),
    )


def _prepared(trials: Trials, method: FixedRmst) -> dict[str, PreparedTrial]:
    """Prepare each trial as the method analyses it, and refuse any that cannot be analysed."""
    prepared = {}
    for name, trial in trials.items():
        with in_trial(name):
            prepared[name] = prepare(method.analysed(trial))
            _ = prepared[name].limit  # which refuses an empty arm
            if failure := prepared[name].failed_balance:
                raise NotEstimableError(
                    f"Its effect cannot be put down to the treatment, since {failure}.",
                    "Correct its weights, or pool the others.",
                )
    return prepared


def _events_before(tau: Any, trial: Trial) -> Any:
    """Count the events of control and of treatment before each tau."""
    times = (np.sort(trial.time[trial.event & (trial.arm == arm)]) for arm in (0, 1))
    return np.array([np.searchsorted(each, tau * SHORT_OF) for each in times])


def _refuse_unfit(
    trials: Trials,
    prepared: Mapping[str, PreparedTrial],
    method: FixedRmst,
    left_out: Sequence[str],
) -> None:
    """Name the trials that end before tau, or that have too few events by then to be weighed."""
    tau, unit = method.last_time, next(iter(trials.values())).time_unit
    asked = fmt.in_units(f"{tau:g}", unit)

    def or_without(names: Mapping[str, object]) -> str:
        if len(trials) - len(names) < 2:
            return "."
        return f", or pool the others with leave_out={','.join([*left_out, *names])!r}."

    if ends := {name: p.limit for name, p in prepared.items() if not reaches(p.limit, tau)}:
        listed = fmt.joined(f"at {fmt.limit(end)} in {name}" for name, end in ends.items())
        raise NotEstimableError(
            f"Tau is {asked}, but follow-up ends {listed}, after which an arm's curve is unknown.",
            f"Choose tau={fmt.limit(min(ends.values()))} or less{or_without(ends)}",
        )
    counts = {name: int(_events_before(tau, trial).sum()) for name, trial in trials.items()}
    if few := {name: count for name, count in counts.items() if count < FEW_EVENTS}:
        listed = fmt.joined(f"{count} in {name}" for name, count in few.items())
        raise NotEstimableError(
            f"Tau is {asked}, and the number of events before then is only {listed}. With under "
            f"{FEW_EVENTS}, a trial's variance is too unreliable to weight it by.",
            f"Choose a later tau if follow-up allows{or_without(few)}",
        )


def _error_for_weight(result: RmstResult, trial: Trial, level: Level) -> float:
    """Return the standard error, or with few events in an arm the larger one that MOVER implies."""
    if _events_before(result.tau, trial).min() >= FEW_IN_AN_ARM:
        return result.standard_error
    assert result.confidence_interval is not None
    farthest = max(abs(end - result.estimate) for end in result.confidence_interval)
    return max(result.standard_error, farthest / level.critical_z)


@dataclass(frozen=True)
class TrialCurves:
    """Each trial's difference and its variance, at the taus for which the band holds."""

    taus: Floats
    common: WeightedMean
    #: The `path_length` of a trial, on average.
    length: float


def _curves(
    trials: Trials, prepared: Mapping[str, PreparedTrial], method: FixedRmst
) -> TrialCurves | None:
    """Return the curves, from when each arm has had some events until the first trial ends."""
    start = method.window_start or 0.0
    end = max(method.last_time, min(each.reach for each in prepared.values()))
    taus = np.linspace(start + _EARLIEST * (end - start), end, _N_TAUS)
    taus = np.union1d(taus, [method.last_time])
    for trial in trials.values():
        taus = taus[_events_before(taus, trial).min(axis=0) >= FEW_IN_AN_ARM]
    if len(taus) < 2:
        return None
    windows, ends = [], np.arange(1, len(taus) + 1)
    for each in prepared.values():
        (effects,), (covariance,) = each.adjusted.jointly_at(np.append(start, taus))
        windows.append(in_windows(LargeSample(effects, covariance), 0 * ends, ends))
    variances = np.array([each.covariance.diagonal() for each in windows])
    if not (variances > 0).all():
        return None
    return TrialCurves(
        taus,
        WeightedMean(np.array([each.means for each in windows]), variances),
        float(np.mean([path_length(each.covariance) for each in windows])),
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Pooled(Printable):
    """The RMST difference of several trials together. It prints as the command does.

    Attributes
    ----------
    estimate, standard_error, confidence_interval, pvalue
        The mean of the trials' true differences, by random effects.
    prediction_interval : Interval or None
        Where the true difference in a new trial may lie. Two trials give none.
    common : Estimate
        The same under one effect for all, with its own ``estimate`` and ``confidence_interval``.
    between_variance, i_squared, q, q_pvalue : float
        The variance of the true differences, I² in percent, and Cochran's test that it is 0.
    results : mapping
        Each trial's `Result`, by its name.
    reconstructed, left_out : tuple of str
        The trials that came from published curves, and those that were not pooled.
    curve : DataFrame or None
        For each ``tau``, the ``estimate``, its interval (``low``, ``high``) and the band that holds
        at all of them at once (``band_low``, ``band_high``). It is None if an arm has few events.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.pool("five_trials", tau=24).to_frame()["kind"].unique().tolist()
    ['trial', 'common', 'random', 'prediction']
    """

    results: Mapping[str, RmstResult]
    left_out: tuple[str, ...]
    estimand: Estimand
    level: Level
    model: RandomEffects
    curves: TrialCurves | None
    #: The notes on the unit and on tau, which the answer itself states.
    given_notes: tuple[Note, ...]

    @property
    def tau(self) -> float:
        assert self.estimand.tau is not None
        return self.estimand.tau

    @property
    def estimate(self) -> float:
        return scalar(self.model.mean.estimate)

    @property
    def standard_error(self) -> float:
        return scalar(self.model.error)

    @property
    def confidence_interval(self) -> Interval:
        return self._around(self.estimate, self.model.margin(self.level.alpha))

    @property
    def pvalue(self) -> float:
        return scalar(self.model.pvalue)

    @property
    def prediction_interval(self) -> Interval | None:
        margin = self.model.prediction_margin(self.level.alpha)
        return self._around(self.estimate, margin) if len(self.results) > 2 else None

    @property
    def common(self) -> Estimate:
        estimate, error = (
            scalar(self.model.common.estimate),
            scalar(self.model.common.variance**0.5),
        )
        ends = self._around(estimate, self.level.critical_z * error)
        return Estimate(estimate, error, ends, self.level.pvalue(estimate / error))

    @property
    def between_variance(self) -> float:
        return scalar(self.model.between_variance)

    @property
    def i_squared(self) -> float:
        return scalar(self.model.i_squared)

    @property
    def q(self) -> float:
        return scalar(self.model.common.q)

    @property
    def q_pvalue(self) -> float:
        return scalar(self.model.common.q_pvalue)

    @property
    def weights(self) -> list[float]:
        """Each trial's share of the weight, under random effects."""
        return self.model.mean.shares.ravel().tolist()

    @property
    def reconstructed(self) -> tuple[str, ...]:
        return tuple(name for name, r in self.results.items() if r.trial.source.reconstructed)

    @cached_property
    def curve(self) -> pd.DataFrame | None:
        if self.curves is None:
            return None
        model, taus, alpha = RandomEffects(self.curves.common), self.curves.taus, self.level.alpha
        columns = {"tau": taus, "estimate": model.mean.estimate}
        margins = {"": model.margin(alpha), "band_": model.band_margin(alpha, self.curves.length)}
        for prefix, margin in margins.items():
            ends = self.level.band(model.mean.estimate, margin, taus - self.estimand.start)
            columns[f"{prefix}low"], columns[f"{prefix}high"] = ends
        return pd.DataFrame(columns)

    @property
    def coded_notes(self) -> list[Note]:
        """The notes on how the trials were weighed."""
        notes, errors = [], dict(zip(self.results, self._errors, strict=True))
        if widened := [
            n for n, r in self.results.items() if errors[n] > r.standard_error * 1.000001
        ]:
            notes.append(Note("pooling.widened", names=widened, fewest=FEW_IN_AN_ARM))
        if (share := round(1 - scalar(self.model.hartung_knapp) ** 0.5, 2)) > 0:
            notes.append(Note("pooling.not_narrowed", share=share))
        largest, *others = sorted(errors, key=errors.__getitem__)
        typical = np.median([errors[name] for name in others])
        if others[1:] and typical > math.sqrt(_FAR_LARGER) * errors[largest]:
            notes.append(Note("pooling.far_larger", name=largest))
        return notes

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of the pooling and of each trial, as sentences."""
        return (*sentences(self.given_notes), *text.pooling.remarks(self))

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each trial and each summary, which ``kind`` tells apart.

        ``weight`` and ``common_weight`` are a trial's shares under random effects and a common one.
        """
        random = Estimate(self.estimate, self.standard_error, self.confidence_interval, self.pvalue)
        rows = [{"kind": "trial"} | row for row in self._trial_rows()]
        rows += [
            {"kind": "common", "trial": "Common effect", **vars(self.common)},
            {"kind": "random", "trial": "Random effects", **vars(random)},
        ]
        if ends := self.prediction_interval:
            rows.append({"kind": "prediction", "trial": "A new trial", "confidence_interval": ends})
        span = {"window_start": self.estimand.start, "tau": self.tau}
        unit = given(vars(self.estimand), "time_unit")
        return frame_of(row | span | unit for row in rows).set_index("trial")

    def to_dict(self) -> dict[str, Any]:
        """Return the answer, the trials, the curve and the notes, in JSON types."""
        names = (
            "tau", "estimate", "standard_error", "confidence_interval", "pvalue",
            "prediction_interval", "common", "between_variance", "i_squared", "q", "q_pvalue",
            "reconstructed", "left_out", "notes",
        )  # fmt: skip
        estimand, sources = self.estimand, (each.trial.source for each in self.results.values())
        return plain(
            {"format_version": _POOLED_FORMAT, "measure": estimand.difference_name}
            | {"endpoint": estimand.endpoint, "time_unit": estimand.time_unit}
            | {"confidence_level": self.level.confidence_level, "window_start": estimand.start}
            | {name: getattr(self, name) for name in names}
            | {
                "trials": [
                    r | {"source": s} for r, s in zip(self._trial_rows(), sources, strict=True)
                ]
            }
            | {"curve": None if self.curve is None else self.curve.to_dict("list")}
        )

    def export(self, path: PathLike) -> None:
        """Write the results.

        Parameters
        ----------
        path : path
            A .json file gets `to_dict`, and a .csv or .xlsx file gets `to_frame`.
        """
        for each in self.results.values():
            checked_suffix(path, each.trial)
        if Path(path).suffix.lower() == ".json":
            write_json(self.to_dict(), path)
        else:
            write_table(self.to_frame(), path)

    @property
    def _errors(self) -> list[float]:
        return np.sqrt(self.model.common.variances).ravel().tolist()

    def _trial_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "trial": name,
                "estimate": result.estimate,
                "standard_error": self._errors[place],
                "confidence_interval": result.confidence_interval,
                "pvalue": result.pvalue,
                "weight": self.weights[place],
                "common_weight": scalar(self.model.common.shares[place]),
                "control": result.estimand.arms[0],
                "treatment": result.estimand.arms[1],
                "patients": sum(result.trial.n),
                "events": sum(result.trial.events),
                "data": "reconstructed" if result.trial.source.reconstructed else "patients",
            }
            for place, (name, result) in enumerate(self.results.items())
        ]

    def _around(self, estimate: float, margin: Any) -> Interval:
        return self.level.around(estimate, margin, self.tau - self.estimand.start)

    def _blocks(self) -> "text.blocks.Block":
        return text.pooling.summary(self)
