"""A cell of a study: one scenario at one size, whose trials are drawn and analysed in batches."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import without_none
from adarmst_nb.engine.randoms import randoms_of
from adarmst_nb.inference.looks import Looks
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.simulation.method import Method, SharedOptions, procedure_of
from adarmst_nb.simulation.monitor import Monitor, cuts_at
from adarmst_nb.simulation.own_test import OwnTest
from adarmst_nb.simulation.scenario import Scenario, cut_at_events, trials_of
from adarmst_nb.simulation.truth import at_size, looks_in, truth_of

#: The numbers in the record of each analysis. One that the method does not give is NaN.
FIELDS = ("tau", "estimate", "low", "high", "pvalue", "window_start", "direction")
# The user's own test keeps its z here.
_Z = FIELDS.index("estimate")
# With looks, it goes on to say how the trial ended. Then it has these for each look, whether or not
# the trial got that far.
_ENDING, _AT_A_LOOK = ("look", "rejects", "futile"), ("time", "patients", "events", "reach")

# A batch is large enough that Python's share is small, yet its arrays stay near the cache.
_PATIENTS_PER_BATCH, _LARGEST_BATCH = 120_000, 500
# With its draws it is a fraction of a second of work, so that an interruption loses little.
_DRAWN_PER_BATCH, _COST_OF_A_DRAW = 30_000_000, 100
# A small study is still split, so that the threads can share it.
_FEWEST_BATCHES, _SMALL_BATCH = 8, 50
# The user's own test runs again on this many trials of each saved batch, to show any change.
_TRIALS_REPEATED = 10


@dataclass(frozen=True)
class ResolvedMethod:
    """A `Method` in one scenario at one size, with every default filled in."""

    label: str
    procedure: Procedure
    #: Whether it is given the strata and the covariates.
    adjusted: bool
    #: The tau that it would choose in the population.
    best_tau: float

    @classmethod
    def of(cls, method: Method, scenario: Scenario, n: int, shared: SharedOptions) -> Self:
        """Resolve a method in a scenario that `at_size` has given for `n` patients."""
        procedure = procedure_of(method, shared)
        if procedure.needs_competing_risks and not scenario.has_competing:
            raise InputError(
                f"{method.name} is for competing risks, and {scenario.name or 'the scenario'} has "
                "none. Give it a competing_rate, or choose logrank or cox."
            )
        procedure.refuse_unsuited(has_competing=scenario.has_competing, has_weights=False)
        if procedure.draws:  # a study of tau alone needs none
            procedure.refuse_too_few_draws()
        adjusted = checks.flag("adjusted", without_none(method.options).get("adjusted", True))
        # The truth is adjusted for strata and covariates together, or else for neither.
        ignores_some = scenario.covariate_hazard_ratios and not procedure.uses_covariates
        truth = truth_of(scenario, adjusted and not ignores_some)
        procedure = procedure.resolve(truth.context(n))
        return cls(method.label, procedure, adjusted, procedure.best_tau(truth))

    @property
    def own_test(self) -> OwnTest | None:
        return self.procedure if isinstance(self.procedure, OwnTest) else None

    def records(self, trials: TrialBatch, seeds: Ints) -> Floats:
        """Analyse a batch, and return an array over its trials and `FIELDS`."""
        # A trial without an answer may divide by zero on the way. Its numbers are dropped.
        with np.errstate(divide="ignore", invalid="ignore"):
            found = self.procedure.run_batch(trials, seeds)
        lean = np.sign(found.statistic)
        direction = self.procedure.direction(lean, found.pvalue, found.low, found.high)
        fields = found.tau, found.estimate, found.low, found.high, found.pvalue, found.start
        records = np.column_stack(np.broadcast_arrays(*fields, direction))
        records[np.isnan(found.statistic)] = np.nan
        return records


@dataclass(frozen=True)
class Cell:
    """One scenario at one size, and the methods that analyse each of its trials."""

    #: The scenario with the entry and the follow-up that are expected at this size.
    scenario: Scenario
    n: int
    methods: tuple[ResolvedMethod, ...]
    #: A hash of the scenario as it was given, which seeds its trials.
    identity: int
    #: Any looks, at numbers of events or at times.
    looks: Looks | None
    #: Bounds that stand in for each trial's own at those looks, to save time.
    fixed_bounds: Sequence[float] | None = None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        n: int,
        methods: Sequence[Method],
        shared: SharedOptions,
        looks: Looks | None = None,
    ) -> Self:
        """Make a cell and check all of it, so that nothing is refused once the work has begun."""
        n = sum(scenario.arm_sizes(n))
        if looks and scenario.has_competing:
            raise InputError(
                "Interim looks cannot be combined with competing risks. Leave out looks= or, to "
                "censor the competing event, add competing_rate to dropout_rate in its place."
            )
        sized = at_size(scenario, n, looks)
        resolved = tuple(ResolvedMethod.of(method, sized, n, shared) for method in methods)
        if looks:
            for method in resolved:
                method.procedure.interim_statistic()  # which refuses one that cannot have looks
        unlabelled = replace(scenario, name=None, is_from_paper=False).to_dict()
        digest = hashlib.sha256(json.dumps(unlabelled, sort_keys=True).encode()).digest()
        return cls(sized, n, resolved, int.from_bytes(digest[:8]), looks_in(scenario, n, looks))

    @property
    def fields(self) -> list[str]:
        if not self.looks:
            return list(FIELDS)
        looks = range(1, len(self.looks) + 1)
        return [*FIELDS, *_ENDING, *(f"{name}_{look}" for look in looks for name in _AT_A_LOOK)]

    def batches(self, is_done: Bools) -> list[range]:
        """Split the trials that are not yet done into batches. The split changes no result."""
        draws = sum(method.procedure.draws or 0 for method in self.methods)
        size = min(
            _PATIENTS_PER_BATCH // self.n,
            _DRAWN_PER_BATCH // ((self.n + _COST_OF_A_DRAW) * max(draws, 1)),
            max(math.ceil(len(is_done) / _FEWEST_BATCHES), _SMALL_BATCH),
            _LARGEST_BATCH,
        )
        size, edges = max(size, 1), np.flatnonzero(np.diff(is_done, prepend=True, append=True))
        return [
            range(first, min(first + size, end))
            for start, end in edges.reshape(-1, 2).tolist()
            for first in range(start, end, size)
        ]

    def draw(self, seed: int, numbers: range) -> tuple[TrialBatch, Ints]:
        """Return the numbered trials, as `trials_of` gives them, and a seed for analysing each.

        A trial's random stream follows from the seed, the scenario, n and its number alone. So no
        result depends on the rest of the study, or on where and when it is run.
        """
        shape = self.n, self.scenario.n_normals
        randoms, seeds = randoms_of((seed, self.identity, self.n), numbers, *shape)
        return trials_of(self.scenario, randoms, to_the_end=bool(self.looks)), seeds

    def run(self, seed: int, numbers: range) -> Floats:
        """Simulate the numbered trials, and return an array over them, the methods and `fields`."""
        trials, seeds = self.draw(seed, numbers)
        if self.looks:
            monitors = self.monitors(trials, seeds)
            return np.stack([each.records(self.fixed_bounds) for each in monitors], axis=1)
        cut = cut_at_events(self.scenario, trials) if self.scenario.events else None
        whole = cut.trials if cut else trials
        bare, records = whole.without_baseline(), []
        for method in self.methods:
            if cut and method.own_test:  # which must not be given the patients who are yet to enter
                alone = (cut.alone(number) for number in range(len(seeds)))
                kept = (each if method.adjusted else each.without_baseline() for each in alone)
                records.append(np.vstack([method.records(each, seeds[:1]) for each in kept]))
            else:
                records.append(method.records(whole if method.adjusted else bare, seeds))
        return np.stack(records, axis=1)

    def monitors(self, trials: TrialBatch, seeds: Ints) -> list[Monitor]:
        """Return a monitor of the trials for each method. Those that adjust alike share cuts."""
        assert self.looks
        cuts = {}
        for adjusted in {method.adjusted for method in self.methods}:
            analysed = trials if adjusted else trials.without_baseline()
            cuts[adjusted] = cuts_at(self.looks, analysed, self.scenario.visit_interval)
        return [Monitor(m.procedure, self.looks, cuts[m.adjusted], seeds) for m in self.methods]

    def changed_tests(self, seed: int, first: int, records: Floats) -> list[str]:
        """Return the labels of the user's tests that no longer give these records of a batch."""
        own = [place for place, method in enumerate(self.methods) if method.own_test]
        if not own:
            return []
        saved = records[:_TRIALS_REPEATED, own, _Z]
        cell = replace(self, methods=tuple(self.methods[place] for place in own))
        again = cell.run(seed, range(first, first + len(saved)))[..., _Z]
        is_same = np.isclose(again, saved, rtol=1e-7, atol=1e-9, equal_nan=True)
        return [method.label for i, method in enumerate(cell.methods) if not is_same[:, i].all()]

    def check_own_tests(self, records: Floats) -> None:
        for place, method in enumerate(self.methods):
            if test := method.own_test:
                where = f"of {self.scenario.name or 'the scenario'} with {self.n:,} patients"
                test.check_answers(records[:, place, _Z], where)

    def restored(self, seed: int, first: int, saved: Floats) -> Floats:
        """Return a saved batch as `run` would, with the directions that older checkpoints lack."""
        records = saved.reshape(-1, len(self.methods), len(self.fields)).copy()
        if self.looks:  # a checkpoint with looks has always had them
            return records
        again = []
        for i, method in enumerate(self.methods):
            _, estimate, low, high, pvalue, _, direction = records[:, i].T  # views, not copies
            procedure = method.procedure
            is_lacking = np.isnan(direction) & ~(np.isnan(estimate) & np.isnan(pvalue))
            if procedure.measure:
                lean = procedure.side_of(estimate, estimate)
                direction[is_lacking] = procedure.direction(lean, pvalue, low, high)[is_lacking]
            elif is_lacking.any():  # only its statistic tells, so this one test is run again
                again.append(i)
        if again:
            cell = replace(self, methods=tuple(self.methods[i] for i in again))
            records[:, again, -1] = cell.run(seed, range(first, first + len(records)))[..., -1]
        return records
