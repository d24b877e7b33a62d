"""Simulated group sequential trials, each of which stops at the first look that allows it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.trial import are_enough
from adarmst_nb.inference.looks import Looks
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import LookStatistics, SpendingStep
from adarmst_nb.methods.logrank import late_weighted_z
from adarmst_nb.simulation.cell import FIELDS, Cell, ResolvedMethod
from adarmst_nb.simulation.method import Method, SharedOptions
from adarmst_nb.simulation.scenario import Cut, Scenario, date_of_event
from adarmst_nb.simulation.truth import looks_in

# After `FIELDS`, a record says how the trial ended. Then it has these for each look, whether or
# not the trial got that far.
_ENDING, _AT_A_LOOK = ("look", "rejects", "futile"), ("time", "patients", "events", "reach")
# A trial whose bounds may stand in for those of others takes this many null draws or more.
_DRAWS_FOR_BOUNDS = 4000


@dataclass(frozen=True, kw_only=True)
class MonitoredCell(Cell):
    """A cell whose trials have looks.

    A record's `FIELDS` are those of the last look that the trial takes, less any interval and
    p-value.
    """

    looks: Looks
    #: Bounds that stand in for each trial's own, to save time.
    fixed_bounds: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for method in self.methods:
            method.procedure.interim_statistic()  # which refuses one that cannot have looks

    @property
    def fields(self) -> tuple[str, ...]:
        looks = range(1, len(self.looks) + 1)
        return (*FIELDS, *_ENDING, *(f"{name}_{look}" for look in looks for name in _AT_A_LOOK))

    def run(self, seed: int, numbers: range) -> Floats:
        trials, seeds = self._followed_to_the_end(seed, numbers)
        adjustments = {method.adjusted for method in self.methods}
        cuts = {adjusted: self._cuts(trials, adjusted) for adjusted in adjustments}
        monitors = (
            _Monitor(m.procedure, self.looks, cuts[m.adjusted], seeds) for m in self.methods
        )
        return np.stack([monitor.records(self.fixed_bounds) for monitor in monitors], axis=1)

    def rejects(self, method: ResolvedMethod, records: Floats) -> Bools:
        return records[:, self.fields.index("rejects")] == 1

    def restored(self, seed: int, first: int, saved: Floats) -> Floats:
        return saved.reshape(-1, len(self.methods), len(self.fields))

    def bounds(self, method: ResolvedMethod, seed: int, number: int) -> Floats:
        """Return the bound that one trial sets at each look, as if it never stopped."""
        trials, seeds = self._followed_to_the_end(seed, range(number, number + 1))
        procedure = method.procedure
        if option := procedure.test.draws:
            draws: dict[str, Any] = {option: max(procedure.draws or 0, _DRAWS_FOR_BOUNDS)}
            procedure = replace(procedure, **draws)
        monitor = _Monitor(procedure, self.looks, self._cuts(trials, method.adjusted), seeds)
        return monitor.bounds_of_only_trial()

    def _followed_to_the_end(self, seed: int, numbers: range) -> tuple[TrialBatch, Ints]:
        return self.draw(seed, numbers, to_the_end=True)

    def _cuts(self, trials: TrialBatch, adjusted: bool) -> list[Cut]:
        analysed = trials if adjusted else trials.without_baseline()
        return cuts_at(self.looks, analysed, self.scenario.visit_interval)


def cell_with(
    looks: Looks | None,
    scenario: Scenario,
    n: int,
    methods: Sequence[Method],
    shared: SharedOptions,
) -> Cell:
    """Make a cell, which is a monitored one if there are looks."""
    cell = Cell.of(scenario, n, methods, shared, looks)
    counted = looks_in(scenario, cell.n, looks)
    return cell if counted is None else MonitoredCell(**vars(cell), looks=counted)


def cuts_at(looks: Looks, trials: TrialBatch, visit_interval: float | None) -> list[Cut]:
    """Return the trials as they stand at each look."""
    dates = [date_of_event(trials, count) for count in looks.events or ()]
    dates += [np.full(len(trials), time) for time in looks.times or ()]
    return [Cut.of(trials, each, visit_interval) for each in dates]


class _Monitor:
    """One method as it monitors a batch of trials. Looks are numbered from 0."""

    def __init__(self, procedure: Procedure, looks: Looks, cuts: list[Cut], seeds: Ints) -> None:
        self.procedure, self.cuts, self.seeds = procedure, cuts, seeds
        self.statistic, self.schedule = procedure.interim_statistic(), procedure.schedule(looks)
        interim = [self.schedule.share(c.trials.event.sum(axis=1), c.dates) for c in cuts[:-1]]
        #: The information fractions, by look and trial.
        self.shares = np.array([*interim, np.ones(len(seeds))])
        #: The statistics of the looks so far.
        self.observed: list[LookStatistics] = []
        #: For each trial, the looks whose bounds it has needed so far.
        self.steps: dict[int, list[SpendingStep]] = defaultdict(list)

    def records(self, fixed_bounds: Sequence[float] | None) -> Floats:
        """Take the looks in turn, and return an array over the trials and the cell's fields."""
        last_look, at_last = np.zeros(len(self.seeds), dtype=int), self._no_statistics()
        stops, has_crossed, is_futile = np.zeros((3, len(self.seeds)), dtype=bool)
        for look, share in enumerate(self.shares):
            goes_on = ~(stops | is_futile)
            if look:
                goes_on &= self.shares[look - 1] < 1
            observed = self._observe(look, goes_on)
            crosses = goes_on & self._crosses(look, goes_on, fixed_bounds)
            has_crossed |= crosses
            if crosses.any():
                late_z = late_weighted_z(self.cuts[look].trials)
                stops |= crosses & ~self.schedule.goes_on_despite(observed.z, late_z, share)
            is_futile |= goes_on & ~has_crossed & self.schedule.is_futile(observed.z, share)
            last_look[goes_on], at_last[:, goes_on] = look, np.array(observed)[:, goes_on]

        last = LookStatistics(*at_last)
        # A crossing that could not stop the trial was for benefit, and it stands.
        direction = np.where(has_crossed & ~stops, 1.0, np.sign(last.z))
        columns = [last.tau, last.estimate, np.nan, np.nan, np.nan, last.start, direction]
        columns += [last_look + 1, has_crossed, is_futile]
        for cut in self.cuts:
            columns += [cut.dates, cut.has_entered.sum(axis=1), cut.trials.event.sum(axis=1)]
            trials = cut.trials if self.procedure.has_first_rules else cut.trials.without_baseline()
            columns.append(np.maximum(trials.unadjusted.limits, 0.0))
        return np.column_stack(np.broadcast_arrays(*columns))

    def bounds_of_only_trial(self) -> Floats:
        """Return the bound at every look, in a batch of one."""
        for look in range(len(self.cuts)):
            self._observe(look, np.array([True]))
        return np.array([self._bound(look, 0) for look in range(len(self.cuts))])

    def _no_statistics(self) -> Floats:
        return np.full((len(LookStatistics._fields), len(self.seeds)), np.nan)

    def _observe(self, look: int, wanted: Bools) -> LookStatistics:
        """Compute and keep the statistics of the next look, in the wanted trials at least."""
        cut, found = self.cuts[look], self._no_statistics()
        is_one_batch = self.statistic.ignores_the_unfollowed(cut.trials)
        for place, trials in [(slice(None), cut.trials)] if is_one_batch else cut.batches(wanted):
            # A trial without an answer may divide by zero on the way. Its z is NaN.
            with np.errstate(divide="ignore", invalid="ignore"):
                for row, values in zip(found, self.statistic.at_look(trials), strict=True):
                    row[place] = values
        events = [cut.trials.event[:, cut.trials.arm == arm].sum(axis=1) for arm in (0, 1)]
        has_test = are_enough(np.array(events), in_each_arm=self.procedure.needs_events_in_each_arm)
        found[:, ~has_test] = np.nan  # as at a real look
        self.observed.append(LookStatistics(*found))
        return self.observed[-1]

    def _crosses(self, look: int, wanted: Bools, fixed_bounds: Sequence[float] | None) -> Bools:
        """Tell which trials cross. A bound is costly, so it is found only where it could decide."""
        evidence = self.schedule.level.evidence(self.observed[look].z)
        if fixed_bounds is not None:
            return evidence > fixed_bounds[look]
        allowances = self.schedule.allowance(self.shares)
        increments = np.diff(allowances, axis=0, prepend=0.0)
        lowest, highest = self.statistic.limits(allowances[look], increments[look])
        crosses = evidence > highest
        for trial in np.flatnonzero(wanted & (evidence > lowest) & ~crosses).tolist():
            crosses[trial] = evidence[trial] > self._bound(look, trial)
        return crosses

    def _bound(self, look: int, trial: int) -> float:
        """Return a trial's bound at a look, after finding those of its earlier looks."""
        steps, computing = self.steps[trial], Computing(int(self.seeds[trial]), workers=1)
        for each in range(len(steps), look + 1):
            cut, observed = self.cuts[each], self.observed[each]
            step = SpendingStep(
                date=float(cut.dates[trial]),
                patients=int(cut.has_entered[trial].sum()),
                share=float(self.shares[each, trial]),
                z=float(observed.z[trial]),
                information=float(observed.information[trial]),
            )
            judged = self.statistic.with_bound(
                self.schedule, steps, step, cut.alone(trial), computing
            )
            steps.append(judged[0])
        return steps[look].bound
