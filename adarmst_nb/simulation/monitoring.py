"""Simulated trials that are monitored: each stops at the first look whose rules allow that."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.reading import are_enough
from adarmst_nb.inference.looks import Looks, Schedule
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.trials import Trials
from adarmst_nb.inference.watch import Standing, Step, Watch
from adarmst_nb.methods.logrank import late_weighted_z
from adarmst_nb.simulation.cuts import Cut, date_of_event


class Stops(NamedTuple):
    """How each trial of a block ends."""

    #: From 0.
    look: Ints
    #: At that look, or at an earlier one that could not stop it.
    rejects: Bools
    direction: Floats
    is_futile: Bools
    standing: Standing


def cuts_at(looks: Looks, trials: Trials, visit_interval: float | None) -> list[Cut]:
    dates = [date_of_event(trials, count) for count in looks.events or ()]
    dates += [np.full(len(trials), time) for time in looks.times or ()]
    return [Cut.of(trials, each, visit_interval) for each in dates]


@dataclass(frozen=True)
class Monitor:
    """One method in a block of trials. Arrays run over the looks and then the trials."""

    watch: Watch
    schedule: Schedule
    cuts: Sequence[Cut]
    seeds: Ints
    needs_events_in_each_arm: bool

    def stops(self, usual_bounds: Sequence[float] | None = None) -> Stops:
        """With `usual_bounds`, no trial works out its own."""
        n_trials = len(self.seeds)
        look, found = (
            np.zeros(n_trials, dtype=int),
            np.full((len(Standing._fields), n_trials), np.nan),
        )
        stops, has_crossed, is_futile = np.zeros((3, n_trials), dtype=bool)
        for number, share in enumerate(self._shares):
            goes_on = ~(stops | is_futile)
            if number:
                goes_on &= self._shares[number - 1] < 1
            standing = self._stand(number, goes_on)
            crosses = goes_on & self._crosses(number, goes_on, usual_bounds)
            has_crossed |= crosses
            if crosses.any():
                late_z = late_weighted_z(self.cuts[number].trials)
                stops |= crosses & ~self.schedule.goes_on_despite(standing.z, late_z, share)
            is_futile |= goes_on & ~has_crossed & self.schedule.is_futile(standing.z, share)
            look[goes_on], found[:, goes_on] = number, np.array(standing)[:, goes_on]
        last = Standing(*found)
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
    def _standings(self) -> list[Standing]:
        """Those of the looks so far."""
        return []

    @cached_property
    def _steps(self) -> dict[int, list[Step]]:
        """By trial: the looks whose bounds it has needed."""
        return defaultdict(list)

    def _stand(self, number: int, wanted: Bools) -> Standing:
        cut, found = self.cuts[number], np.full((len(Standing._fields), len(wanted)), np.nan)
        is_one_block = self.watch.ignores_the_unfollowed(cut.trials)
        for place, trials in [(slice(None), cut.trials)] if is_one_block else cut.blocks(wanted):
            # A trial without an answer may divide by zero on the way. Its z is NaN.
            with np.errstate(divide="ignore", invalid="ignore"):
                for row, values in zip(found, self.watch.standing(trials), strict=True):
                    row[place] = values
        events = np.array(
            [cut.trials.event[:, cut.trials.arm == arm].sum(axis=1) for arm in (0, 1)]
        )
        has_test = are_enough(events, in_each_arm=self.needs_events_in_each_arm)
        found[:, ~has_test] = np.nan  # as at a real look
        self._standings.append(Standing(*found))
        return self._standings[-1]

    def _crosses(self, number: int, wanted: Bools, usual_bounds: Sequence[float] | None) -> Bools:
        evidence = self.schedule.level.evidence(self._standings[number].z)
        if usual_bounds is not None:
            return evidence > usual_bounds[number]
        allowances = self.schedule.allowance(self._shares)
        newly = np.diff(allowances, axis=0, prepend=0.0)
        lowest, highest = self.watch.limits(allowances[number], newly[number])
        crosses = evidence > highest
        for trial in np.flatnonzero(wanted & (evidence > lowest) & ~crosses).tolist():
            crosses[trial] = evidence[trial] > self._bound(number, trial)
        return crosses

    def _bound(self, number: int, trial: int) -> float:
        steps, computing = self._steps[trial], Computing(int(self.seeds[trial]), workers=1)
        for each in range(len(steps), number + 1):
            cut, standing = self.cuts[each], self._standings[each]
            step = Step(
                date=float(cut.dates[trial]),
                patients=int(cut.has_entered[trial].sum()),
                share=float(self._shares[each, trial]),
                z=float(standing.z[trial]),
                information=float(standing.information[trial]),
            )
            judged = self.watch.judged(self.schedule, steps, step, cut.alone(trial), computing)
            steps.append(judged[0])
        return steps[number].bound
