"""Simulated group sequential trials, each of which stops at the first look that allows it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.inference.cuts import Cut, date_of_event
from adarmst_nb.inference.looks import TREND, Looks, Schedule
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import LookStatistics, SpendingStep
from adarmst_nb.methods.logrank import late_weighted_z
from adarmst_nb.simulation.conditional import Outlook


def cuts_at(looks: Looks, trials: TrialBatch, visit_interval: float | None) -> list[Cut]:
    """Return the trials as they stand at each look."""
    dates = [date_of_event(trials, count) for count in looks.events or ()]
    dates += [np.full(len(trials), time) for time in looks.times or ()]
    return [Cut.of(trials, each, visit_interval) for each in dates]


class Monitor:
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
        """Take the looks in turn, and return an array over the trials and the cell's fields.

        The results are those of the last look that a trial takes, less any interval and p-value.
        """
        last_look = np.zeros(len(self.seeds), dtype=int)
        at_last = np.full((len(LookStatistics._fields), len(self.seeds)), np.nan)
        stops, has_crossed, is_futile = np.zeros((3, len(self.seeds)), dtype=bool)
        for look, share in enumerate(self.shares):
            goes_on = ~(stops | is_futile)
            if look:
                goes_on &= self.shares[look - 1] < 1
            observed = self._observe(look, goes_on)
            crosses = goes_on & self._crosses(look, goes_on, fixed_bounds)
            has_crossed |= crosses
            if crosses.any():
                late_z = late_weighted_z(self.cuts[look].trials, self.schedule.allowed_log_ratio)
                stops |= crosses & ~self.schedule.goes_on_despite(observed.z, late_z, share)
            is_futile |= self._are_futile(look, goes_on & ~has_crossed)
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

    def _observe(self, look: int, wanted: Bools) -> LookStatistics:
        """Compute and keep the statistics of the next look, in the wanted trials at least."""
        self.observed.append(self.procedure.statistics_at(self.cuts[look], wanted))
        return self.observed[-1]

    def _are_futile(self, look: int, wanted: Bools) -> Bools:
        z, share = self.observed[look].z, self.shares[look]
        is_futile = wanted & self.schedule.is_futile(z, share)
        if self.schedule.looks.futility_power:
            for trial in np.flatnonzero(wanted & ~is_futile & ~np.isnan(z) & (share < 1)).tolist():
                steps = [self._step(each, trial) for each in range(look + 1)]
                tested = [step for step in steps if not np.isnan(step.z)]
                own, seed = self.cuts[look].alone(trial), int(self.seeds[trial])
                is_futile[trial] = lacks_power(self.procedure, self.schedule, tested, own, seed)
        return is_futile

    def _step(self, look: int, trial: int) -> SpendingStep:
        return step_of(self.cuts[look], self.observed[look], self.shares[look], trial)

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
            step, own = self._step(each, trial), self.cuts[each].alone(trial)
            steps.append(self.statistic.with_bound(self.schedule, steps, step, own, computing))
        return steps[look].bound


def step_of(cut: Cut, observed: LookStatistics, shares: Floats, trial: int) -> SpendingStep:
    """Return one trial's look, as yet without its bound."""
    return SpendingStep(
        date=float(cut.dates[trial]),
        patients=int(cut.has_entered[trial].sum()),
        share=float(shares[trial]),
        z=float(observed.z[trial]),
        information=float(observed.information[trial]),
    )


def lacks_power(
    procedure: Procedure,
    schedule: Schedule,
    steps: Sequence[SpendingStep],
    trial: TrialBatch,
    seed: int,
) -> bool:
    """Tell whether a simulated trial is futile by its conditional power."""
    outlook = Outlook(procedure, schedule, steps, trial, Computing(seed, workers=1, is_quick=True))
    power = outlook.power(schedule.looks.futility_under or TREND)
    return power is not None and power < (schedule.looks.futility_power or 0.0)
