"""Conditional power: the chance of crossing a bound at a later look, given the trial so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_LOOKS
from adarmst_nb.inference.cuts import Cut, date_of_event
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import (
    DESIGN,
    TREND,
    Looks,
    LooksLike,
    Schedule,
    chance_of_crossing,
    looks_of,
    planned_shares,
    points_of,
    still_to_come,
)
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import (
    NormalNull,
    SpendingStep,
    bounds_of,
    repeated_pvalue,
)
from adarmst_nb.simulation.catalogue import fitted_arms
from adarmst_nb.simulation.distributions import Distribution, relative_to
from adarmst_nb.simulation.forecast import RunningTrial

#: The rest of a trial is simulated this many times, or the second in one of many simulated trials.
N_FUTURES, _QUICK_FUTURES = 1000, 100
# The later bounds are those of the first of this many futures to have a test at the most looks.
_FUTURES_FOR_BOUNDS = 10
# A large trial's futures are drawn in batches with this many patients between them.
_PATIENTS_AT_ONCE = 1_000_000


def conditional_power(
    looks: LooksLike | Sequence[int],
    z: float | Sequence[float],
    hazard_ratio: float | None = None,
    *,
    alpha: float = 0.025,
    allocation: float = 1.0,
) -> float:
    """Return the chance that the log-rank z crosses its bound at some later look.

    It ignores any rule for futility. For a running trial, and for any other method, `interim` gives
    the conditional power from the data.

    Parameters
    ----------
    looks : Looks or sequence of int
        The events at every look: those that were seen so far, and then those that are planned.
    z : float or sequence of float
        The z of each look so far, which is positive if treatment does better.
    hazard_ratio : float, optional
        The effect from now on. By default the trend continues: the effect is as estimated so far.
    alpha : float
        The one-sided level of the whole trial.
    allocation : float
        Patients on treatment for each one on control.

    Returns
    -------
    float

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> looks = ada.Looks(events=[170, 255, 340])
    >>> [round(ada.conditional_power(looks, [1.2], ratio), 3) for ratio in (0.7, None)]
    [0.755, 0.333]
    """
    schedule, seen = _schedule_and_z(looks, z, alpha)
    if len(seen) == len(schedule.looks):
        raise InputError("There is a z for every look, so none is left to come. Give fewer.")
    information = np.array(points_of(schedule.looks), dtype=float)
    drift = None
    if hazard_ratio is not None:
        if not schedule.looks.events:
            raise InputError("A hazard ratio needs the looks' numbers of events. Give those.")
        ratio = checks.number("allocation", allocation, above=0)
        drift = _drift(checks.ratio("hazard_ratio", hazard_ratio), ratio / (1 + ratio))
    shares = planned_shares(schedule.looks)
    return _normal_power(schedule, information, shares, seen, drift)


def sequential_pvalue(looks: LooksLike | Sequence[int], z: float | Sequence[float]) -> float:
    """Return the least one-sided level at which the log-rank z has crossed a bound so far.

    Parameters
    ----------
    looks : Looks or sequence of int
        The events at every look: those that were seen so far, and then those that are planned.
    z : float or sequence of float
        The z of each look so far, which is positive if treatment does better.

    Returns
    -------
    float
        The least of the looks' repeated p-values.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.sequential_pvalue([200, 300, 400], [2.1, 2.6]), 4)
    0.0147
    """
    schedule, seen = _schedule_and_z(looks, z, 0.025)
    shares = planned_shares(schedule.looks)
    null = NormalNull(schedule.level, tuple(shares))
    steps = [
        SpendingStep(date=share, patients=0, share=share, z=own, information=share, bound=bound)
        for own, share, bound in zip(seen, shares, bounds_of(null, schedule, shares), strict=False)
    ]
    return min(repeated_pvalue(null, schedule, steps[: k + 1]) for k in range(len(steps)))


def _schedule_and_z(looks: Any, z: Any, alpha: float) -> tuple[Schedule, tuple[float, ...]]:
    planned = (
        Looks(list(looks)) if isinstance(looks, list | tuple | np.ndarray) else looks_of(looks)
    )
    if planned is None or planned.times:
        raise InputError("Give the looks by their events, as in Looks(events=[170, 255, 340]).")
    seen = checks.numbers("z", [z] if np.isscalar(z) else z, longest=MAX_LOOKS)
    if len(seen) > len(planned):
        raise InputError(
            f"There are {len(seen)} values of z for {len(planned)} looks. Give one for each so far."
        )
    level = Level(1 - checks.proportion("alpha", alpha, example=0.025), "greater")
    return Schedule(planned, level), seen


def _drift(hazard_ratio: float, treated_share: float, log_margin: float = 0.0) -> float:
    """Return the mean of z over the root of the events."""
    return (log_margin - math.log(hazard_ratio)) * math.sqrt(treated_share * (1 - treated_share))


def _normal_power(
    schedule: Schedule,
    information: Floats,
    shares: Sequence[float],
    seen: Sequence[float],
    drift: float | None,
) -> float:
    """Return the conditional power of a normal z. Without a `drift`, the trend continues."""
    now, side = len(seen) - 1, schedule.level.direction or 1
    bounds = bounds_of(NormalNull(schedule.level, tuple(information)), schedule, shares)
    drift = seen[now] / math.sqrt(information[now]) if drift is None else drift
    later = np.array(bounds[now + 1 :])
    return chance_of_crossing(information[now:], later, side * seen[now], side * drift)


def has_a_formula(procedure: Procedure, looks: Looks) -> bool:
    """Tell whether the conditional power follows from z alone, or else has to be simulated."""
    is_proportional = looks.change_points is None
    return bool(procedure.interim_statistic().counts_events and looks.events and is_proportional)


@dataclass(frozen=True, eq=False)
class Outlook:
    """A trial at an interim look, from which its conditional power is worked out."""

    procedure: Procedure
    #: The planned looks, with the level that the hypothesis has now.
    schedule: Schedule
    #: The looks so far that had a test, of which this is the last.
    steps: Sequence[SpendingStep]
    #: The trial as it stands, as a batch of one.
    trial: TrialBatch
    computing: Computing

    def power(self, under: str) -> float | None:
        """Return the conditional power under the "trend", or under any effect of the "design"."""
        looks = self.schedule.looks
        if under == DESIGN and looks.hazard_ratio is None:
            return None
        if not has_a_formula(self.procedure, looks):
            return self._simulated(under)
        drift = None
        if isinstance(ratio := looks.hazard_ratio, float) and under == DESIGN:
            drift = _drift(ratio, float(self.trial.arm.mean()), self.schedule.allowed_log_ratio)
        events = np.array([*(step.information for step in self.steps), *self._later])
        return _normal_power(self.schedule, events, self._shares, [s.z for s in self.steps], drift)

    @cached_property
    def _later(self) -> list[float]:
        """The events or the time of each look that is still to come."""
        return still_to_come(self.schedule.looks, self.steps[-1].share)

    @property
    def _shares(self) -> list[float]:
        return [*(s.share for s in self.steps), *(each / self._later[-1] for each in self._later)]

    def _simulated(self, under: str) -> float:
        """Simulate the rest of the trial, and test each of its later looks as the plan does."""
        rng, side = np.random.default_rng(self.computing.seed), self.schedule.level.direction or 1
        total = _QUICK_FUTURES if self.computing.is_quick else N_FUTURES
        n_batches, n_failed = math.ceil(total * len(self._rows) / _PATIENTS_AT_ONCE), 0
        for batch in np.array_split(np.arange(total), min(n_batches, total)):
            cuts = self._cuts(self._futures(under, len(batch), rng))
            has_failed = np.ones(len(batch), dtype=bool)
            # Most crossings show at the final look, and those futures need no other.
            for cut, bound in zip(cuts[::-1], self._later_bounds[::-1], strict=True):
                has_failed &= ~(side * self.procedure.statistics_at(cut, has_failed).z > bound)
            n_failed += int(has_failed.sum())
        return (total - n_failed) / total

    @cached_property
    def _running(self) -> RunningTrial:
        trial = self.trial
        assert trial.entry is not None
        return RunningTrial.of(trial.entry[0], trial.time[0], trial.event[0], self.steps[-1].date)

    @cached_property
    def _rows(self) -> Ints:
        """The present patients, and then for each new one the present one whom they are like."""
        n, rng = len(self.trial.arm), np.random.default_rng([self.computing.seed, 1])
        n_new = self._running.entries_to_draw(self.schedule.looks.patients, self.steps[-1].share)
        return np.append(np.arange(n), np.resize(rng.permutation(n), n_new))

    def _futures(self, under: str, count: int, rng: np.random.Generator) -> TrialBatch:
        trial, looks, rows = self.trial, self.schedule.looks, self._rows
        treatment: Distribution
        control, treatment = fitted_arms(trial.time[0], trial.event[0], trial.arm)
        if under == DESIGN:
            ratios = np.ravel(looks.hazard_ratio or 1.0).tolist()
            treatment = relative_to(control, ratios, looks.change_points or [0.0])
        arm = trial.arm[rows]

        def event_times(so_far: Floats, hazard: Floats) -> Floats:
            times = np.empty(hazard.shape)
            for own, is_own in ((control, arm == 0), (treatment, arm == 1)):
                levels = own.survival(so_far[is_own]) * np.exp(-hazard[:, is_own])
                times[:, is_own] = own.time_at(levels)
            return times

        n_new = len(rows) - len(trial.arm)
        entry, time, event = self._running.futures(event_times, n_new, count, rng)
        stratum = None if trial.stratum is None else trial.stratum[rows]
        covariates = None
        if trial.covariates is not None:
            covariates = np.repeat(trial.covariates[:, rows], count, axis=0)
        return TrialBatch(time, event, arm, stratum, covariates, entry)

    def _cuts(self, futures: TrialBatch) -> list[Cut]:
        now = self.steps[-1]
        if self.schedule.looks.events:
            dates = [date_of_event(futures, int(count)) for count in self._later]
        else:
            start = now.date - now.share * self._later[-1]
            dates = [np.full(len(futures), start + time) for time in self._later]
        return [Cut.of(futures, np.maximum(each, now.date)) for each in dates]

    @cached_property
    def _later_bounds(self) -> Floats:
        """The later looks' bounds in one future under the trend, since they vary little."""
        rng = np.random.default_rng([self.computing.seed, 2])
        cuts = self._cuts(self._futures(TREND, _FUTURES_FOR_BOUNDS, rng))
        # This has z and its information, by look and future.
        found = np.array([self.procedure.statistics_at(cut) for cut in cuts])[:, :2]
        has_test = ~np.isnan(found[:, 0])
        one, shares = int(has_test.sum(axis=0).argmax()), self._shares[len(self.steps) :]
        bounds = np.full(len(cuts), math.inf)
        if not len(tested := np.flatnonzero(has_test[:, one])):
            return bounds
        steps = [*self.steps]
        for look in tested.tolist():
            (z, information), cut = found[look, :, one], cuts[look]
            when = {"date": cut.dates[one], "patients": int(cut.has_entered[one].sum())}
            steps.append(SpendingStep(**when, share=shares[look], z=z, information=information))
        shares = [step.share for step in steps]
        least = self.schedule.newly(shares[: len(self.steps) + 1])
        computing = Computing(self.computing.seed, self.computing.workers, is_quick=True)
        null = self.procedure.interim_statistic().null_distribution(
            steps, cuts[int(tested[-1])].alone(one), least, computing
        )
        bounds[tested] = bounds_of(null, self.schedule, shares)[len(self.steps) :]
        return bounds
