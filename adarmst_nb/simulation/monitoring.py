"""Simulated trials that are monitored: each stops at the first look whose rules allow that."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.trial import are_enough
from adarmst_nb.inference.looks import Looks, Schedule
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import InterimStatistic, LookStatistics, SpendingStep
from adarmst_nb.methods.logrank import late_weighted_z
from adarmst_nb.simulation.cell import FIELDS, Cell, ResolvedMethod, make_cell
from adarmst_nb.simulation.executors import on_threads
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.scenario import Cut, Scenario, date_of_event, trials_of
from adarmst_nb.simulation.truth import looks_in

#: How a trial ended, and then what is kept of each look, whether or not it got that far.
ENDING, AT_A_LOOK = ("look", "rejects", "futile"), ("time", "patients", "events", "reach")
# Each trial behind the usual bounds has this many null draws or more.
_USUAL_DRAWS = 4000


class Stops(NamedTuple):
    """How each trial of a block ends."""

    #: From 0.
    look: Ints
    #: At that look, or at an earlier one that could not stop it.
    rejects: Bools
    direction: Floats
    is_futile: Bools
    observed: LookStatistics


def cuts_at(looks: Looks, trials: TrialBatch, visit_interval: float | None) -> list[Cut]:
    dates = [date_of_event(trials, count) for count in looks.events or ()]
    dates += [np.full(len(trials), time) for time in looks.times or ()]
    return [Cut.of(trials, each, visit_interval) for each in dates]


@dataclass(frozen=True)
class Monitor:
    """One method in a block of trials. Arrays run over the looks and then the trials."""

    statistic: InterimStatistic
    schedule: Schedule
    cuts: Sequence[Cut]
    seeds: Ints
    needs_events_in_each_arm: bool

    def stops(self, usual_bounds: Sequence[float] | None = None) -> Stops:
        """With `usual_bounds`, no trial works out its own."""
        n_trials = len(self.seeds)
        look, found = (
            np.zeros(n_trials, dtype=int),
            np.full((len(LookStatistics._fields), n_trials), np.nan),
        )
        stops, has_crossed, is_futile = np.zeros((3, n_trials), dtype=bool)
        for number, share in enumerate(self._shares):
            goes_on = ~(stops | is_futile)
            if number:
                goes_on &= self._shares[number - 1] < 1
            observed = self._stand(number, goes_on)
            crosses = goes_on & self._crosses(number, goes_on, usual_bounds)
            has_crossed |= crosses
            if crosses.any():
                late_z = late_weighted_z(self.cuts[number].trials)
                stops |= crosses & ~self.schedule.goes_on_despite(observed.z, late_z, share)
            is_futile |= goes_on & ~has_crossed & self.schedule.is_futile(observed.z, share)
            look[goes_on], found[:, goes_on] = number, np.array(observed)[:, goes_on]
        last = LookStatistics(*found)
        direction = np.where(has_crossed & ~stops, 1.0, np.sign(last.z))
        return Stops(look, has_crossed, direction, is_futile, last)

    def bounds(self) -> Floats:
        """As if no trial stopped."""
        everyone, looks = np.ones(len(self.seeds), dtype=bool), range(len(self.cuts))
        for number in looks:
            self._stand(number, everyone)
        return np.array([[self._bound(k, trial) for trial in range(len(everyone))] for k in looks])

    @cached_property
    def _shares(self) -> Floats:
        shares = [self.schedule.share(c.trials.event.sum(axis=1), c.dates) for c in self.cuts]
        return np.array([*shares[:-1], np.ones(len(self.seeds))])

    @cached_property
    def _at_looks(self) -> list[LookStatistics]:
        """Those of the looks so far."""
        return []

    @cached_property
    def _steps(self) -> dict[int, list[SpendingStep]]:
        """By trial: the looks whose bounds it has needed."""
        return defaultdict(list)

    def _stand(self, number: int, wanted: Bools) -> LookStatistics:
        cut, found = self.cuts[number], np.full((len(LookStatistics._fields), len(wanted)), np.nan)
        is_one_block = self.statistic.ignores_the_unfollowed(cut.trials)
        for place, trials in [(slice(None), cut.trials)] if is_one_block else cut.blocks(wanted):
            # A trial without an answer may divide by zero on the way. Its z is NaN.
            with np.errstate(divide="ignore", invalid="ignore"):
                for row, values in zip(found, self.statistic.at_look(trials), strict=True):
                    row[place] = values
        events = np.array(
            [cut.trials.event[:, cut.trials.arm == arm].sum(axis=1) for arm in (0, 1)]
        )
        has_test = are_enough(events, in_each_arm=self.needs_events_in_each_arm)
        found[:, ~has_test] = np.nan  # as at a real look
        self._at_looks.append(LookStatistics(*found))
        return self._at_looks[-1]

    def _crosses(self, number: int, wanted: Bools, usual_bounds: Sequence[float] | None) -> Bools:
        evidence = self.schedule.level.evidence(self._at_looks[number].z)
        if usual_bounds is not None:
            return evidence > usual_bounds[number]
        allowances = self.schedule.allowance(self._shares)
        newly = np.diff(allowances, axis=0, prepend=0.0)
        lowest, highest = self.statistic.limits(allowances[number], newly[number])
        crosses = evidence > highest
        for trial in np.flatnonzero(wanted & (evidence > lowest) & ~crosses).tolist():
            crosses[trial] = evidence[trial] > self._bound(number, trial)
        return crosses

    def _bound(self, number: int, trial: int) -> float:
        steps, computing = self._steps[trial], Computing(int(self.seeds[trial]), workers=1)
        for each in range(len(steps), number + 1):
            cut, observed = self.cuts[each], self._at_looks[each]
            step = SpendingStep(
                date=float(cut.dates[trial]),
                patients=int(cut.has_entered[trial].sum()),
                share=float(self._shares[each, trial]),
                z=float(observed.z[trial]),
                information=float(observed.information[trial]),
            )
            judged = self.statistic.with_bound(
                self.schedule, steps, step, cut.alone(trial), computing
            )
            steps.append(judged[0])
        return steps[number].bound


@dataclass(frozen=True, kw_only=True)
class MonitoredCell(Cell):
    """`FIELDS` are those of the last look that a trial takes, less its interval and p-value."""

    looks: Looks
    #: For each method: bounds that stand in for each trial's own, to save time.
    fixed_bounds: tuple[Sequence[float], ...] | None = None

    def __post_init__(self) -> None:
        for method in self.methods:
            method.procedure.interim_statistic()  # which refuses one that cannot have looks

    @property
    def fields(self) -> tuple[str, ...]:
        looks = range(1, len(self.looks) + 1)
        return (*FIELDS, *ENDING, *(f"{name}_{look}" for look in looks for name in AT_A_LOOK))

    def run(self, seed: int, numbers: range) -> Floats:
        trials, seeds = self._followed_to_the_end(seed, numbers)
        cuts = {is_adjusted: self._cuts(trials, is_adjusted) for is_adjusted in self._adjustments}
        fixed = self.fixed_bounds or [None] * len(self.methods)
        each = [
            _records(
                self._monitor(method, cuts[method.adjusted], seeds),
                bounds,
                method.procedure.has_first_rules,
            )
            for method, bounds in zip(self.methods, fixed, strict=True)
        ]
        return np.stack(each, axis=1)

    def completed(self, seed: int, first: int, saved: Floats) -> Floats:
        return saved.reshape(-1, len(self.methods), len(self.fields))

    def rejects(self, method: ResolvedMethod, records: Floats) -> Bools:
        return records[:, self.fields.index("rejects")] == 1

    def usual_bounds(
        self, method: ResolvedMethod, count: int, seed: int, workers: int | None
    ) -> list[float]:
        """The mean of `count` trials'. A look at which most can make no test has none."""
        jobs = [partial(self._bounds, method, seed, number) for number in range(count)]
        found = dict(on_threads(jobs, workers))
        by_look = np.hstack([found[number] for number in sorted(found)])
        finite = [bounds[np.isfinite(bounds)] for bounds in by_look]
        return [float(b.mean()) if 2 * len(b) >= count else np.inf for b in finite]

    def with_bounds(self, bounds: Sequence[float]) -> Self:
        return replace(self, fixed_bounds=(bounds,) * len(self.methods))

    def _bounds(self, method: ResolvedMethod, seed: int, number: int) -> Floats:
        trials, seeds = self._followed_to_the_end(seed, range(number, number + 1))
        procedure = method.procedure
        if name := procedure.test.draws:
            draws: dict[str, Any] = {name: max(procedure.draws or 0, _USUAL_DRAWS)}
            method = replace(method, procedure=replace(procedure, **draws))
        return self._monitor(method, self._cuts(trials, method.adjusted), seeds).bounds()

    @property
    def _adjustments(self) -> set[bool]:
        return {method.adjusted for method in self.methods}

    def _followed_to_the_end(self, seed: int, numbers: range) -> tuple[TrialBatch, Ints]:
        randoms, seeds = self.randoms(seed, numbers)
        return trials_of(self.scenario, randoms, to_the_end=True), seeds

    def _cuts(self, trials: TrialBatch, is_adjusted: bool) -> list[Cut]:
        own = trials if is_adjusted else trials.without_baseline()
        return cuts_at(self.looks, own, self.scenario.visit_interval)

    def _monitor(self, method: ResolvedMethod, cuts: list[Cut], seeds: Ints) -> Monitor:
        procedure = method.procedure
        statistic, schedule = procedure.interim_statistic(), procedure.schedule(self.looks)
        return Monitor(statistic, schedule, cuts, seeds, procedure.needs_events_in_each_arm)


def cell_with(
    looks: Looks | None,
    scenario: Scenario,
    n: int,
    methods: Sequence[Method],
    shared: Mapping[str, Any],
) -> Cell:
    """`make_cell`, for trials that may have looks."""
    cell = make_cell(scenario, n, methods, {**shared, "looks": looks})
    if (counted := looks_in(scenario, cell.n, looks)) is None:
        return cell
    return MonitoredCell(cell.scenario, cell.n, cell.methods, cell.identity, looks=counted)


def _records(monitor: Monitor, bounds: Sequence[float] | None, has_first_rules: bool) -> Floats:
    look, rejects, direction, is_futile, last = monitor.stops(bounds)
    columns = [last.tau, last.estimate, np.nan, np.nan, np.nan, last.start, direction]
    columns += [look + 1, rejects, is_futile]
    for cut in monitor.cuts:
        columns += [cut.dates, cut.has_entered.sum(axis=1), cut.trials.event.sum(axis=1)]
        reaching = cut.trials if has_first_rules else cut.trials.without_baseline()
        columns.append(np.maximum(reaching.unadjusted.limits, 0.0))
    return np.column_stack(np.broadcast_arrays(*columns))
