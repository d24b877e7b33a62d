"""When a running trial will have a number of events, from its pooled data alone.

Models of the time to the event are fitted to all the patients together, and weighted by how well
they fit. Each simulated future takes one of them, with parameters drawn from their estimates'
distribution, so that the interval allows for what is not yet known. docs/methods.md has the method.
"""

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri_exp, softmax

from adarmst_nb import text
from adarmst_nb.core import checks, limits
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import (
    COUNT,
    POSITIVE,
    TEXT,
    Kind,
    Setting,
    as_number_or_numbers,
    given,
    parsed,
    unchecked,
)
from adarmst_nb.core.trial import FEW_EVENTS, Source, Trial, cutoff_of, timeline_of
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.options import READING
from adarmst_nb.io.read import TrialLike, read_blinded
from adarmst_nb.simulation.forecast import RunningTrial

#: The version of what `EventPrediction.to_dict` gives.
_PREDICTION_FORMAT = 1
N_FUTURES, DEFAULT_COVERAGE = 4000, 0.9
# The futures are drawn in batches with this many patients between them.
_PATIENTS_AT_ONCE = 1_000_000
# The hazard may change to a constant one at the times of these shares of the events so far.
_CHANGES, _CHANGING = (0.6, 0.7, 0.8, 0.9), "a hazard that turns constant"
# The plot has the dates of this many counts of events.
_N_COUNTS = 60
# A date past this many times the trial's age stands for never.
_NEVER = 50
_EPOCH = datetime.date(1970, 1, 1)

#: The arguments of `predict_events` that say what to predict, and how the trial will go on.
PREDICTION_SETTINGS = {
    "events": Setting(
        Kind(unchecked, as_number_or_numbers, ("N", "...")), "the events to wait for"
    ),
    "patients": Setting(COUNT, "the planned number of patients, at which entry ends"),
    "cutoff": Setting(
        replace(TEXT, words=("DATE",)), "the last day of the data; by default the latest"
    ),
    "accrual_rate": Setting(
        POSITIVE, "patients to come in each unit of time; by default as of late"
    ),
    "lost_after": Setting(POSITIVE, "a patient who has not been seen for this long is lost"),
    "max_follow_up": Setting(
        POSITIVE, "the time for which each patient is followed, if it is fixed"
    ),
}
#: The options of the reader that mean something without arms.
BLINDED_READING = given(
    READING, "time", "event", "event_value", "paramcd", "time_unit", "sheet", "population", "start",
    "end", "date_order", "decimal", "drop_missing", "add_day", "encoding", "adsl", "convert_to",
    "entry", "separator", "ignore", "competing", "censor_competing", "frequency",
)  # fmt: skip


class _Family(NamedTuple):
    """A model in which some linear function z of the log time has a fixed distribution."""

    #: Functions of z: the logarithms of its survival and of its density.
    log_survival: Callable[[Floats], Floats]
    log_density: Callable[[Floats], Floats]
    #: The inverse of the first.
    z_at: Callable[[Floats], Floats]
    #: Its weight before the data are seen. Two families have much the same shape, and share a half.
    prior: float


_FAMILIES = {
    "Weibull": _Family(
        lambda z: -np.exp(z), lambda z: z - np.exp(z), lambda s: np.log(-s), prior=0.5
    ),
    "log-logistic": _Family(
        lambda z: -np.logaddexp(0, z),
        lambda z: z - 2 * np.logaddexp(0, z),
        lambda s: np.log(-np.expm1(s)) - s,
        prior=0.25,
    ),
    "log-normal": _Family(
        lambda z: log_ndtr(-z),
        lambda z: -(z**2 + math.log(2 * math.pi)) / 2,
        lambda s: -ndtri_exp(s),
        prior=0.25,
    ),
}


@stage("Predicting")
def predict_events(
    trial: TrialLike,
    events: int | Sequence[int],
    *,
    patients: int | None = None,
    cutoff: object = None,
    accrual_rate: float | None = None,
    lost_after: float | None = None,
    max_follow_up: float | None = None,
    coverage: float = DEFAULT_COVERAGE,
    rng: Seed = None,
    **reading: Any,
) -> "EventPrediction":
    """Predict the date on which a running trial will have so many events. No arm is used.

    Parameters
    ----------
    trial : path, DataFrame or Trial
        The patients so far, with their dates of entry. A file need not have an arm.
    events : int or sequence of int
        The events to wait for, among all the patients of the file.
    patients : int, optional
        The planned number of patients. Without it, entry that has not yet stopped goes on.
    cutoff : date or str, optional
        The last day of the data. By default it is their latest date.
    accrual_rate : float, optional
        The patients who will enter in each unit of time. By default, as many as of late.
    lost_after : float, optional
        A censored patient who was last seen longer ago than this is lost to follow-up. By default
        it follows from how long ago the others were seen.
    max_follow_up : float, optional
        The time for which each patient is followed, if that is fixed.
    coverage : float
        The chance that the date falls in its interval.
    rng : int or numpy.random.Generator, optional
        The seed. By default it is that of the command.
    **reading
        How to read the data, as in `read_trial`, such as ``paramcd``.

    Returns
    -------
    EventPrediction

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> found = ada.predict_events("simulated_adtte", 255, cutoff="2023-10-31", patients=600, rng=1)
    >>> found.date.year, found.interval[0] < found.date < found.interval[1]
    (2024, True)
    """
    size, accrual_rate, lost_after, max_follow_up = (
        PREDICTION_SETTINGS[name].read(name, value)
        for name, value in {
            "patients": patients,
            "accrual_rate": accrual_rate,
            "lost_after": lost_after,
            "max_follow_up": max_follow_up,
        }.items()
    )
    listed = checks.numbers("events", np.ravel(events).tolist(), longest=limits.MAX_LOOKS)
    targets = sorted({checks.whole_number("events", each, least=1) for each in listed})
    coverage = checks.proportion("coverage", coverage, example=DEFAULT_COVERAGE)
    read = read_blinded(trial, parsed(reading, BLINDED_READING))
    timeline = timeline_of(read)
    day = timeline.end.max() if cutoff is None else cutoff_of(read, cutoff, None)
    recorded = _running(read, day, lost_after, max_follow_up)
    running = recorded.with_prompt_events() or recorded
    if size is not None:
        checks.whole_number("patients", size, least=len(running.time), most=limits.MAX_ROWS)
    if (so_far := int(running.event.sum())) < FEW_EVENTS:
        raise NotEstimableError(
            f"The number of events so far is {so_far}, which is too few to fit a model to.",
            "Until there are ten, use the design's own assumptions, as expected_events does.",
        )
    n_new = running.entries_to_draw(size, so_far / targets[-1], accrual_rate)
    limits.check_count("The number of patients to come", n_new, limits.MAX_ROWS)
    if targets[-1] > (most := so_far + int(running.is_followed.sum()) + n_new):
        raise NotEstimableError(
            f"The trial cannot have {targets[-1]:,} events, since only {most:,} patients have had "
            f"one, are still followed or are yet to enter. {running.is_lost.sum():,} were last "
            "seen so long before the cut-off that they are taken to have left.",
            "Check events= and cutoff=, or give the planned number of patients with patients=.",
        )

    seed = Computing.seed if rng is None else checks.seed_of(rng)
    counts = np.union1d(
        np.linspace(so_far, max(targets[-1], so_far), _N_COUNTS).astype(int), targets
    )
    names, fits, weights = zip(*_weighted_fits(running.time, running.event), strict=True)
    random, dates, entered = np.random.default_rng(seed), [], []
    for fit, count in zip(fits, random.multinomial(N_FUTURES, weights), strict=True):
        n_batches = min(math.ceil(count * (len(running.time) + n_new) / _PATIENTS_AT_ONCE), count)
        for batch in np.array_split(np.arange(count), n_batches) if count else ():
            times = fit.sampler(len(batch), random)
            futures = running.futures(times, n_new, len(batch), random, accrual_rate)
            ends = np.where(futures.event, futures.entry + futures.time, np.inf)
            dates.append(np.sort(ends)[:, counts - 1])
            entered.append((futures.entry <= dates[-1][:, -1:]).sum(axis=1))
    # An event that has happened, but that the data have yet to show, is known at the earliest now.
    drawn = np.where(counts > so_far, np.maximum(np.vstack(dates), running.date), np.vstack(dates))
    drawn[drawn > running.date + _NEVER * (running.date - running.entry.min())] = np.inf
    shares = [0.5, (1 - coverage) / 2, (1 + coverage) / 2]
    return EventPrediction(
        running=running,
        lag=recorded.lag,
        has_prompt_events=running is not recorded,
        targets=tuple(targets),
        counts=counts,
        quantiles=np.quantile(drawn, shares, axis=0, method="inverted_cdf"),
        coverage=coverage,
        weights=pd.Series(weights)
        .groupby(list(names))
        .sum()
        .sort_values(ascending=False)
        .to_dict(),
        entry_rate=(accrual_rate or running.entry_rate) if n_new else None,
        planned_patients=size,
        patients_by_then=int(np.median(np.concatenate(entered))),
        seed=seed,
        day_length=timeline.unit_length if timeline.calendar.is_dated else None,
        time_unit=read.time_unit,
        endpoint=read.estimand.endpoint_name,
        source=read.source,
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class EventPrediction(Printable):
    """The predicted dates of some numbers of events. It prints as the command does.

    A date is a `datetime.date`, or a number if the times of entry were numbers. It is None if the
    events may never come.

    Attributes
    ----------
    targets : tuple of int
        The numbers of events that were asked for.
    weights : mapping
        The weight of each model of the time to the event.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> found = ada.predict_events("simulated_adtte", [255, 340], cutoff="2023-10-31", patients=600)
    >>> found.to_frame().columns.tolist()
    ['date', 'low', 'high']
    """

    running: RunningTrial
    #: The median time since a last contact, and whether any events since are taken to be known.
    lag: float
    has_prompt_events: bool
    targets: tuple[int, ...]
    #: Counts of events up to the last target, and rows of their median, earliest and latest times.
    counts: Ints
    quantiles: Floats
    coverage: float
    weights: dict[str, float]
    #: The patients who enter in each unit of time, or None if entry has ended.
    entry_rate: float | None
    planned_patients: int | None
    #: The median number of patients by the last target.
    patients_by_then: int
    seed: int
    #: The days in a unit of time, if there are real dates.
    day_length: float | None
    time_unit: str | None
    endpoint: str
    source: Source

    @property
    def events_so_far(self) -> int:
        return int(self.running.event.sum())

    @property
    def next_target(self) -> int:
        return next((each for each in self.targets if each > self.events_so_far), self.targets[-1])

    @property
    def date(self) -> Any:
        """The median date of the first of the targets that is still to come."""
        return self.dates_of(self.next_target)[0]

    @property
    def interval(self) -> tuple[Any, Any]:
        """The earliest and the latest date of its prediction interval."""
        _, low, high = self.dates_of(self.next_target)
        return low, high

    def dates_of(self, target: int) -> list[Any]:
        return [self.as_date(each) for each in self.quantiles[:, self.counts == target].ravel()]

    def as_date(self, time: float) -> Any:
        if not math.isfinite(time):
            return None
        if self.day_length is None:
            return float(time)
        day = min(round(time * self.day_length), (datetime.date.max - _EPOCH).days)
        return _EPOCH + datetime.timedelta(days=day)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each target, with its ``date`` and the ``low`` and ``high`` ends."""
        index = pd.Index(self.targets, name="events")
        return pd.DataFrame(map(self.dates_of, self.targets), index, ["date", "low", "high"])

    def to_dict(self) -> dict[str, Any]:
        """Return the dates, and what they rest on, in JSON types."""

        def shown(date: Any) -> Any:
            return str(date) if isinstance(date, datetime.date) else date

        names, running = ("date", "low", "high"), self.running
        rows = [
            {"events": target} | dict(zip(names, map(shown, self.dates_of(target)), strict=True))
            for target in self.targets
        ]
        return plain(
            {"format_version": _PREDICTION_FORMAT, "predictions": rows}
            | {"cutoff": shown(self.as_date(running.date)), "patients": len(running.time)}
            | {"events": self.events_so_far, "followed": running.is_followed.sum()}
            | {
                k: getattr(self, k)
                for k in ("coverage", "weights", "entry_rate", "planned_patients")
            }
            | {k: getattr(self, k) for k in ("seed", "time_unit", "endpoint", "source")}
        )

    def _blocks(self) -> "text.blocks.Block":
        return text.prediction.summary(self)


def _running(
    trial: Trial, day: float, lost_after: float | None, max_follow_up: float | None
) -> RunningTrial:
    """Return the patients as they stood on that day of the trial's calendar."""
    timeline = timeline_of(trial)
    if not (has_entered := timeline.calendar.entry <= day).any():
        raise InputError("Nobody had entered by the cut-off. Give a later one.")
    time, is_whole, calendar = timeline.until(day, trial.time, np.ones(len(trial), dtype=bool))
    assert calendar.end is not None
    entry = calendar.end / timeline.unit_length - time
    columns = np.array([entry, time, trial.event & is_whole, trial.patients.any_event & is_whole])
    # Sorted, so that the order of the file's rows changes nothing.
    entry, time, event, has_ended = columns[:, has_entered][:, np.lexsort(columns[:, has_entered])]
    if max_follow_up and time.max() > 2 * max_follow_up:
        raise InputError(
            f"max_follow_up is {max_follow_up:g}, but the times go up to "
            f"{fmt.in_units(fmt.number(time.max()), trial.time_unit)}. Give it in the same unit."
        )
    date = day / timeline.unit_length
    running = RunningTrial.of(entry, time, event > 0, date, lost_after, max_follow_up)
    return replace(running, is_lost=running.is_lost | (has_ended > event))


class _Fit(NamedTuple):
    """A model's maximum likelihood fit, in which z is `a + b (log t − centre)`."""

    family: _Family
    centre: float
    #: The estimates of a and b, and their covariance.
    estimates: Floats
    covariance: Floats
    log_likelihood: float

    @classmethod
    def of(cls, family: _Family, time: Floats, event: Bools) -> Self:
        """Fit by Newton's method. In these parameters, the log likelihood is concave."""
        if np.ptp(time[event]) == 0:
            raise NotEstimableError(
                "Every event came at the same time, so no model can be fitted.", "Check the times."
            )
        logs = np.log(np.maximum(time, time[time > 0].min() / 2))
        centre, n_events, step = float(logs[event].mean()), event.sum(), 1e-4
        design = np.column_stack([np.ones(len(time)), logs - centre])

        def terms(z: Floats) -> Floats:
            return np.where(event, family.log_density(z), family.log_survival(z))

        def likelihood(estimates: Floats) -> float:
            b = estimates[1]
            with np.errstate(over="ignore"):
                return (
                    terms(design @ estimates).sum() + n_events * math.log(b) if b > 0 else -np.inf
                )

        estimates = np.array([-1.0, 0.5 / logs.std()])
        for _ in range(100):
            below, at, above = (terms(design @ estimates + shift) for shift in (-step, 0, step))
            score = design.T @ (above - below) / (2 * step) + [0, n_events / estimates[1]]
            information = (design.T * np.maximum(2 * at - above - below, 0) / step**2) @ design
            information[1, 1] += n_events / estimates[1] ** 2
            change = np.linalg.solve(information, score)
            while likelihood(estimates + change) < likelihood(estimates) - 1e-9:
                change /= 2
            estimates = estimates + change
            if np.abs(change).max() < 1e-6:
                break
        return cls(family, centre, estimates, np.linalg.inv(information), likelihood(estimates))

    def sampler(self, count: int, rng: np.random.Generator) -> Callable[[Floats, Floats], Floats]:
        """Return the `event_times` of so many futures, each with parameters of its own."""
        a, b = rng.multivariate_normal(self.estimates, self.covariance, count).T[..., None]
        b = self.estimates[1] * np.exp(b / self.estimates[1] - 1)  # which keeps it positive

        def event_times(so_far: Floats, hazard: Floats) -> Floats:
            with np.errstate(divide="ignore", over="ignore"):
                reached = self.family.log_survival(a + b * (np.log(so_far) - self.centre))
                return np.exp(self.centre + (self.family.z_at(reached - hazard) - a) / b)

        return event_times


class _ChangingFit(NamedTuple):
    """A model that holds up to some time, after which the hazard is constant."""

    before: _Fit
    change: float
    #: The events and the time at risk after the change.
    n_events: int
    exposure: float
    log_likelihood: float

    @classmethod
    def of(cls, family: _Family, time: Floats, event: Bools, change: float) -> Self:
        before = _Fit.of(family, np.minimum(time, change), event & (time <= change))
        late, exposure = time[event & (time > change)], np.maximum(time - change, 0).sum()
        # As in the first part, this is the likelihood of the log times.
        after = (np.log(late * len(late) / exposure) - 1).sum()
        return cls(before, change, len(late), exposure, before.log_likelihood + after)

    def sampler(self, count: int, rng: np.random.Generator) -> Callable[[Floats, Floats], Floats]:
        early_times = self.before.sampler(count, rng)
        rate = rng.gamma(self.n_events, 1 / self.exposure, (count, 1))

        def event_times(so_far: Floats, hazard: Floats) -> Floats:
            early = early_times(so_far, hazard)
            # A constant hazard has no memory, so those who pass the change are drawn afresh.
            late = np.maximum(so_far, self.change) + rng.exponential(size=hazard.shape) / rate
            return np.where(early <= self.change, early, late)

        return event_times


def _weighted_fits(time: Floats, event: Bools) -> list[tuple[str, _Fit | _ChangingFit, float]]:
    """Return each model's name, fit and weight, which is by the Bayesian information criterion."""
    times = time[event]
    changes = [
        change
        for change in np.unique(np.quantile(times, _CHANGES, method="lower"))
        if np.ptp(times[times <= change]) > 0 and (times > change).sum() >= FEW_EVENTS
    ]
    models: list[tuple[str, _Fit | _ChangingFit, float]] = []
    for name, family in _FAMILIES.items():
        models.append((name, _Fit.of(family, time, event), family.prior))
        # A change costs one more parameter, and its possible times share the family's weight.
        prior = family.prior / math.sqrt(len(times)) / len(_CHANGES)
        models += [(_CHANGING, _ChangingFit.of(family, time, event, at), prior) for at in changes]
    weights = softmax([fit.log_likelihood + math.log(prior) for _, fit, prior in models])
    return [
        (name, fit, weight) for (name, fit, _), weight in zip(models, weights.tolist(), strict=True)
    ]
