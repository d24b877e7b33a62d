"""One scenario at one size: its methods with every setting resolved, run on blocks of trials."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.gaussian_maximum import QUICK
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.sampling import checked_count
from adarmst_nb.inference.search import Search, checked_range, listed_grid, resolve_search
from adarmst_nb.methods.adaptive import OWN_OPTIONS, refuse_ignored, refuse_too_few
from adarmst_nb.methods.logrank import MAXCOMBO_WEIGHTS, checked_weights
from adarmst_nb.methods.registry import PROCEDURES
from adarmst_nb.options import given
from adarmst_nb.simulation.catalogue import PAPER_GRID, is_papers
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import Truth, truth_of

#: What is kept of each analysis. What the method does not give is NaN.
FIELDS = ("tau", "estimate", "low", "high", "pvalue")
#: The paper's number of resamples; and with 999 null draws, 5% is a whole number of ranks.
DEFAULT_DRAWS = {"n_resamples": 1000, "n_calibrations": 999}
# A block is about a second of work at most, so that an interruption loses little.
_PATIENTS_PER_BLOCK, _LARGEST_BLOCK = 30_000, 50


@dataclass(frozen=True)
class Task:
    """A method in one cell."""

    method: Method
    options: Mapping[str, Any]
    level: Level
    adjusted: bool
    search: Search | None
    #: The tau that the method would choose in the population.
    best_tau: float

    def run(self, trial: Trial, seed: int) -> tuple[float | None, ...]:
        options = {**self.options, "rng": seed}
        try:
            if self.method.name == "oracle":
                options["tau"] = min(self.best_tau, prepare(trial).limit)
            result = PROCEDURES[self.method.procedure](trial, options)
        except NotEstimableError:
            return (None,) * len(FIELDS)
        finding = result._finding(self.method.is_calibrated)
        return result.tau, result.estimate, *(finding.interval or (None, None)), finding.pvalue


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    n: int
    tasks: tuple[Task, ...]

    def blocks(self, n_trials: int) -> list[range]:
        size = min(max(_PATIENTS_PER_BLOCK // self.n, 1), _LARGEST_BLOCK)
        return [range(first, min(first + size, n_trials)) for first in range(0, n_trials, size)]

    def run(self, seed: int, trials: range) -> Floats:
        """An array over trials, methods and `FIELDS`.

        A trial's random stream follows from the seed, the scenario, n and its number alone. So no
        result depends on the rest of the study, or on where and when it is run.
        """
        described = json.dumps(replace(self.scenario, name=None).to_dict(), sort_keys=True)
        identity = int.from_bytes(hashlib.sha256(described.encode()).digest()[:8])
        records = []
        for number in trials:
            random = np.random.default_rng([seed, identity, self.n, number])
            trial, analysis_seed = self.scenario.sample(self.n, random), int(random.integers(2**63))
            bare = trial if all(task.adjusted for task in self.tasks) else trial.with_baseline()
            records.append(
                [t.run(trial if t.adjusted else bare, analysis_seed) for t in self.tasks]
            )
        return np.array(records, dtype=float)


def make_cell(
    scenario: Scenario, n: int, methods: Sequence[Method], shared: Mapping[str, Any]
) -> Cell:
    """Check everything now, so that nothing is refused once the work has begun."""
    n = sum(scenario.arm_sizes(n))
    return Cell(scenario, n, tuple(_task(scenario, n, method, shared) for method in methods))


def refuse_unused(methods: Sequence[Method], shared: Mapping[str, Any]) -> None:
    if shared.get("tau_range") is not None:
        checked_range(shared["tau_range"])
    for name in given(shared, "tau", "grid", "n_resamples", "n_calibrations"):
        if not any(name in method.takes for method in methods):
            raise InputError(f"None of the methods uses {name}=. Leave it out.")


def _task(scenario: Scenario, n: int, method: Method, shared: Mapping[str, Any]) -> Task:
    options = given(shared, *method.takes) | given(method.options, *method.takes)
    adjusted = checks.flag("adjusted", options.pop("adjusted", True))
    level = Level(**given({**shared, **options}, "confidence_level", "alternative"))
    # These methods use the strata alone, which matters here only if there are covariates too.
    truth = truth_of(
        scenario,
        adjusted and (method.name not in ("hulc", "hctu") or not scenario.covariate_hazard_ratios),
    )
    search, best_tau = None, math.nan
    if "tau_range" in method.takes:
        search = _search(truth, n, method, options)
        best_tau = truth.best_tau(search, level.direction)
        options |= search.settings
    if "tau" in options:
        truth.refuse_past_end("tau is", checks.number("tau", options["tau"], above=0))
    checked_weights(options.get("weights", MAXCOMBO_WEIGHTS))
    checked_weights([(options.get("rho", 0), options.get("gamma", 0))])
    checks.flag("conservative", options.get("conservative", False))
    if method.procedure in OWN_OPTIONS:
        refuse_ignored(method.procedure, level)
    for name, default in DEFAULT_DRAWS.items():
        options[name] = (
            checked_count(name, options.get(name, default)) if name in method.takes else 0
        )
        if name in method.takes and options[name]:
            refuse_too_few(name, options[name], level)
    return Task(
        method, options | {"workers": 1, "precision": QUICK}, level, adjusted, search, best_tau
    )


def _search(truth: Truth, n: int, method: Method, options: dict[str, Any]) -> Search:
    kind = method.procedure if method.procedure in ("ct", "dt") else "hulc"
    if kind == "dt" and is_papers(truth.scenario):
        options.setdefault("grid", PAPER_GRID)
    if not listed_grid(options.get("grid")):
        options.setdefault("tau_range", truth.default_range)
    shape = given(options, "penalty", "tau_guess", "grid")
    if shape.get("penalty") == "paper":
        raise InputError("A scenario has no unit of time, so give the penalty as a number.")
    search = resolve_search(kind, n, options.get("tau_range"), **shape)
    truth.refuse_past_end("The range of tau starts at", (search.grid or search.tau_range)[0])
    return search
