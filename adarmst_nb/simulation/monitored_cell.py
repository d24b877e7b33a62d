"""A cell of a study whose trials have interim looks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.inference.looks import Looks
from adarmst_nb.inference.trials import Trials
from adarmst_nb.simulation.cell import FIELDS, Cell, ResolvedMethod, make_cell
from adarmst_nb.simulation.cuts import Cut
from adarmst_nb.simulation.executors import on_threads
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.monitoring import Monitor, cuts_at
from adarmst_nb.simulation.scenario import Scenario, trials_of
from adarmst_nb.simulation.timing import looks_in

#: How a trial ended, and then what is kept of each look, whether or not it got that far.
ENDING, AT_A_LOOK = ("look", "rejects", "futile"), ("time", "patients", "events", "reach")
# Each trial behind the usual bounds has this many null draws or more.
_USUAL_DRAWS = 4000


@dataclass(frozen=True, kw_only=True)
class MonitoredCell(Cell):
    """`FIELDS` are those of the last look that a trial takes, less its interval and p-value."""

    looks: Looks
    #: For each method: bounds that stand in for each trial's own, to save time.
    fixed_bounds: tuple[Sequence[float], ...] | None = None

    def __post_init__(self) -> None:
        for method in self.methods:
            method.specification.watch()  # which refuses one that cannot have looks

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
                method.specification.procedure.has_first_rules,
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
        specification = method.specification
        if name := specification.test.draws:
            draws: dict[str, Any] = {name: max(specification.draws or 0, _USUAL_DRAWS)}
            procedure = replace(specification.procedure, **draws)
            method = replace(method, specification=replace(specification, procedure=procedure))
        return self._monitor(method, self._cuts(trials, method.adjusted), seeds).bounds()

    @property
    def _adjustments(self) -> set[bool]:
        return {method.adjusted for method in self.methods}

    def _followed_to_the_end(self, seed: int, numbers: range) -> tuple[Trials, Ints]:
        randoms, seeds = self.randoms(seed, numbers)
        return trials_of(self.scenario, randoms, to_the_end=True), seeds

    def _cuts(self, trials: Trials, is_adjusted: bool) -> list[Cut]:
        own = trials if is_adjusted else trials.without_baseline()
        return cuts_at(self.looks, own, self.scenario.visit_interval)

    def _monitor(self, method: ResolvedMethod, cuts: list[Cut], seeds: Ints) -> Monitor:
        specification = method.specification
        watch, schedule = specification.watch(), specification.schedule(self.looks)
        return Monitor(watch, schedule, cuts, seeds, specification.needs_events_in_each_arm)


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
