"""Simulated runs of a whole study, each monitored by the rules of monitoring/study.py."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.efficacy.family import HypothesisFamily, PlannedHypothesis
from adarmst_nb.efficacy.looks import side_of
from adarmst_nb.inference.cuts import Cut, date_of_event
from adarmst_nb.inference.looks import has_futility_rule, points_of
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.search import DEFAULT_DRAWS, Computing
from adarmst_nb.inference.sequential import (
    DrawnNull,
    MaximumStatistic,
    NullDistribution,
    SpendingStep,
    bounds_of,
)
from adarmst_nb.simulation.illness_death import IllnessDeath, StudyScenario, endpoint_in_the_model
from adarmst_nb.simulation.monitor import lacks_power, step_of
from adarmst_nb.simulation.scenario import Scenario

# The typical null distribution of a maximum pools the draws of this many other trials.
_N_PILOTS = 4
# A maximum needs no draws if it is this far past Bonferroni's bound for this many spans.
_FAR_PAST, _MANY_SPANS = 0.5, 200


class StudyPatients(NamedTuple):
    """The patients of a batch of studies, followed to their end. Rows are the studies."""

    entry: Floats
    #: These are by endpoint first, as `IllnessDeath.times` has them.
    time: Floats
    event: Bools
    #: A seed for each study's analyses.
    seeds: Ints


class StudyOutcomes(NamedTuple):
    """What came of a batch of studies. Each array has a row for each of them."""

    #: By hypothesis: the look at which it was rejected, from 1, or 0. For harm it is negative.
    rejected_at: Ints
    #: The same if no hypothesis ever stops for futility.
    rejected_without_futility: Ints
    #: By look: its time, and the patients who have entered.
    times: Floats
    patients: Ints
    #: By look and hypothesis, and by look and endpoint of the model in all the arms together.
    events: Ints
    all_events: Ints


@dataclass(frozen=True, eq=False)
class SimulatedStudy:
    """One scenario of a study, whose patients have the same arms and flags in every run."""

    family: HypothesisFamily
    scenario: StudyScenario
    #: The entry, the dropout and the longest follow-up. Its hazards are not used.
    conduct: Scenario
    #: Each patient's arm, and whether each flag marks them.
    arm: np.ndarray
    flags: Mapping[str, Bools]
    seed: int
    #: Whether each run draws its own null distributions, as a real look does.
    has_own_bounds: bool

    def models(self) -> Iterator[tuple[IllnessDeath, Bools]]:
        """Yield each set of hazards, with the patients who have it."""
        is_left = np.ones(len(self.arm), dtype=bool)
        groups = [(self.flags[flag], arms) for flag, arms in self.scenario.subgroups.items()]
        for members, arms in [*reversed(groups), (is_left, self.scenario.arms)]:
            yield from ((arms[label], is_left & members & (self.arm == label)) for label in arms)
            is_left = is_left & ~members

    def members(self, planned: PlannedHypothesis) -> Bools:
        return np.isin(self.arm, planned.arms) & self.flags.get(planned.population or "", True)

    def draw(self, numbers: range, stream: int = 0) -> StudyPatients:
        """Draw the numbered runs. Each has the same random numbers in every scenario."""
        generators = [np.random.default_rng([self.seed, stream, number]) for number in numbers]
        entry, dropout, *hazards = np.stack([g.random((5, len(self.arm))) for g in generators], 1)
        ends, conduct = np.empty((2, *entry.shape)), self.conduct
        for model, members in self.models():
            ends[..., members] = model.times(np.array(hazards)[..., members])
        with np.errstate(divide="ignore"):
            leaves = -np.log(dropout) / np.mean(conduct.dropout_rate)
        leaves = np.minimum(leaves, conduct.max_follow_up or math.inf)
        return StudyPatients(
            conduct.accrual_time - conduct.accrual.before_the_last(entry),
            np.minimum(ends, leaves),
            ends < leaves,
            np.array([generator.integers(2**63) for generator in generators]),
        )

    def comparison(self, planned: PlannedHypothesis, patients: StudyPatients) -> TrialBatch:
        members, endpoint = self.members(planned), endpoint_in_the_model(planned.endpoint)
        time, event, entry = (
            np.ascontiguousarray(each[:, members])
            for each in (patients.time[endpoint], patients.event[endpoint], patients.entry)
        )
        return TrialBatch(time, event, (self.arm[members] == planned.treatment) * 1, entry=entry)

    @cached_property
    def timing(self) -> list[dict[str, int]]:
        """For each look, the hypotheses that it waits for, and the place of their planned look.

        The endpoints take turns, in the order of the plan. Each times the looks up to its last.
        A look whose date has been passed by then is not held.
        """
        looks: list[dict[str, int]] = []
        for endpoint in dict.fromkeys(each.endpoint for each in self.family.hypotheses):
            own = {
                h.name: len(h.schedule.looks) for h in self.family.first if h.endpoint == endpoint
            }
            most = max(own.values())
            places = range(min(len(looks), most - 1), most)
            looks += [{name: min(k, count - 1) for name, count in own.items()} for k in places]
        return looks

    def dates(self, comparisons: Mapping[str, TrialBatch]) -> Floats:
        """Return the date of each look in each run."""
        planned, dates = {each.name: each.schedule.looks for each in self.family.hypotheses}, []
        for awaited in self.timing:
            each = [
                date_of_event(comparisons[name], int(point))
                if planned[name].events
                else np.full(len(comparisons[name]), point)
                for name, place in awaited.items()
                for point in [points_of(planned[name])[place]]
            ]
            dates.append(np.max(each, axis=0))
        return np.maximum.accumulate(dates)

    def run(self, numbers: range) -> StudyOutcomes:
        patients = self.draw(numbers)
        dates, monitors = self._monitors(patients, self.typical_nulls)
        without = np.array([self._rejections(monitors, i, False) for i in range(len(numbers))])
        rejected_at = without
        if any(has_futility_rule(each.schedule.looks) for each in monitors):
            rejected_at = np.array(
                [self._rejections(monitors, i, True) for i in range(len(numbers))]
            )
        by_then = dates[..., None]
        ended = np.where(patients.event, patients.entry + patients.time, np.inf)
        return StudyOutcomes(
            rejected_at,
            without,
            dates.T,
            (patients.entry <= by_then).sum(axis=2).T,
            np.array([each.events for each in monitors]).T,
            (ended[:, None] <= by_then).sum(axis=3).T,
        )

    @cached_property
    def typical_nulls(self) -> dict[str, "_TypicalNull"]:
        """For each hypothesis whose bounds are drawn, the null distribution that all runs share."""
        if self.has_own_bounds:
            return {}
        _, monitors = self._monitors(self.draw(range(_N_PILOTS), stream=1), {})
        drawn = (each for each in monitors if isinstance(each.statistic, MaximumStatistic))
        return {each.planned.name: _TypicalNull(each.pooled_null()) for each in drawn}

    def _monitors(
        self, patients: StudyPatients, typical: Mapping[str, "_TypicalNull"]
    ) -> tuple[Floats, list["_HypothesisMonitor"]]:
        hypotheses, least = self.family.hypotheses, self.family.least_share
        comparisons = {each.name: self.comparison(each, patients) for each in hypotheses}
        dates = self.dates(comparisons)
        return dates, [
            _HypothesisMonitor(
                h, comparisons[h.name], dates, patients.seeds, least, typical.get(h.name)
            )
            for h in hypotheses
        ]

    def _rejections(
        self, monitors: Sequence["_HypothesisMonitor"], run: int, with_futility: bool
    ) -> list[int]:
        """Take one run's looks in turn, and return a row of `StudyOutcomes.rejected_at`."""
        so_far, at, futile = self.family.at_the_start, [0] * len(monitors), set[int]()
        for look in range(len(monitors[0].cuts)):

            def side_at(place: int, share: float, look: int = look) -> int:
                return 0 if place in futile else monitors[place].side_at(look, run, share)

            so_far = self.family.tested(so_far, side_at)
            at = [first or side * (look + 1) for first, side in zip(at, so_far.sides, strict=True)]
            for place, (monitor, share) in enumerate(zip(monitors, so_far.shares, strict=True)):
                is_open = with_futility and not (at[place] or place in futile)
                if is_open and monitor.is_futile(look, run, share):
                    futile.add(place)
        return at


class _TypicalNull:
    """Null draws that many runs share, with the bounds that have been read from them so far."""

    def __init__(self, null: DrawnNull) -> None:
        self.null = null
        self.bounds: dict[tuple[object, ...], float] = {}


class _HypothesisMonitor:
    """One hypothesis in a batch of runs. Its bounds are costly, and are found only if needed."""

    def __init__(
        self,
        planned: PlannedHypothesis,
        trials: TrialBatch,
        dates: Floats,
        seeds: Ints,
        least_share: float,
        typical: _TypicalNull | None,
    ) -> None:
        self.planned, self.procedure, self.schedule = (
            planned,
            planned.plan.procedure,
            planned.schedule,
        )
        self.seeds, self.least_share, self.typical = seeds, least_share, typical
        self.statistic = self.procedure.interim_statistic()
        self.cuts = [Cut.of(trials, each) for each in dates]
        self.events = np.array([cut.trials.event.sum(axis=1) for cut in self.cuts])
        #: The information fractions by look and run, which are 1 at a final look.
        self.shares = self.schedule.share(self.events, dates)
        self.observed = []
        n_earlier, has_ended = np.zeros(len(trials), dtype=int), np.zeros(len(trials), dtype=bool)
        is_held = np.diff(dates, axis=0, prepend=-math.inf) > 0
        for look, cut in enumerate(self.cuts):
            is_final = self.schedule.is_final(self.shares[look], n_earlier) | (
                dates[look] == dates[-1]
            )
            is_due = is_held[look] & ~has_ended & (is_final | (len(self.schedule.looks) > 1))
            self.shares[look, is_final] = 1.0
            found = self.procedure.statistics_at(cut, is_due)
            self.observed.append(found._replace(z=np.where(is_due, found.z, np.nan)))
            n_earlier, has_ended = n_earlier + is_due, has_ended | (is_due & is_final)
        self.z = np.array([each.z for each in self.observed])
        allowances = self.schedule.allowance(self.shares)
        lowest, _ = self.statistic.limits(allowances, allowances)
        self.could_cross = self.schedule.level.evidence(self.z) > lowest
        self.nulls: dict[tuple[int, int], NullDistribution] = {}

    def side_at(self, look: int, run: int, share: float) -> int:
        """Return the side of the latest look so far that crosses at that share, or 0."""
        for each in np.flatnonzero(self.could_cross[: look + 1, run])[::-1].tolist():
            if self._crosses(each, run, share):
                return side_of(self.z[each, run], self.procedure)
        return 0

    def is_futile(self, look: int, run: int, share: float) -> bool:
        z, reached = self.z[look, run], self.shares[look, run]
        if math.isnan(z) or reached == 1:
            return False
        if self.schedule.is_futile(z, reached):
            return True
        if not (share and self.schedule.looks.futility_power):
            return False
        schedule, trial = self.schedule.at_share(share), self.cuts[look].alone(run)
        steps = self._steps(self._tested(look, run), run)
        return lacks_power(self.procedure, schedule, steps, trial, int(self.seeds[run]))

    def pooled_null(self) -> DrawnNull:
        """Return the null draws of all its runs together, at every look."""
        assert isinstance(self.statistic, MaximumStatistic)
        statistic, nulls = replace(self.statistic, draws=DEFAULT_DRAWS), []
        for run, seed in enumerate(self.seeds.tolist()):
            steps, trial = self._steps(range(len(self.cuts)), run), self.cuts[-1].alone(run)
            nulls.append(statistic.null_distribution(steps, trial, 0.5, Computing(seed)))
        return replace(nulls[0], evidence=np.hstack([each.evidence for each in nulls]))

    def _tested(self, look: int, run: int) -> list[int]:
        return np.flatnonzero(~np.isnan(self.z[: look + 1, run])).tolist()

    def _steps(self, looks: Sequence[int], run: int) -> list[SpendingStep]:
        return [step_of(self.cuts[k], self.observed[k], self.shares[k], run) for k in looks]

    def _crosses(self, look: int, run: int, share: float) -> bool:
        schedule, tested = self.schedule.at_share(share), self._tested(look, run)
        evidence, shares = schedule.level.evidence(self.z[look, run]), self.shares[tested, run]
        if self.typical:
            key = share, *tested, *(shares := shares.round(2))
            if key not in self.typical.bounds:
                null = replace(self.typical.null, evidence=self.typical.null.evidence[tested])
                self.typical.bounds[key] = bounds_of(null, schedule, shares.tolist())[-1]
            return bool(evidence > self.typical.bounds[key])
        newly = schedule.newly(shares.tolist())
        lowest, highest = self.statistic.limits(schedule.allowance(shares[-1]), np.array(newly))
        far = _FAR_PAST - ndtri(max(newly, 0.0) / schedule.level.sides / _MANY_SPANS)
        if not lowest < evidence <= min(highest, far):
            return bool(evidence > lowest)
        if (look, run) not in self.nulls:
            steps, trial = self._steps(tested, run), self.cuts[look].alone(run)
            alpha = self.schedule.at_share(self.least_share).newly(shares.tolist())
            computing = Computing(int(self.seeds[run]), workers=1)
            self.nulls[look, run] = self.statistic.null_distribution(steps, trial, alpha, computing)
        return bool(evidence > bounds_of(self.nulls[look, run], schedule, shares.tolist())[-1])
