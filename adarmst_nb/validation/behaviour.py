"""What must not change an answer, and how often the tests reject when nothing differs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from adarmst_nb.analysis.adaptive_rmst import adaptive_rmst
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.looks import Looks
from adarmst_nb.io.examples import load_example
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.study import Study
from adarmst_nb.validation.check import Check, exact

_FIELDS = ("tau", "estimate", "paper_pvalue", "calibrated_pvalue")
_SOURCE = "The trial as it stands"
_LEVEL, _ERRORS_ALLOWED = 0.05, 3.5


def invariances(seed: int) -> Iterator[Check]:
    veteran = load_example("veteran", covariates=["karno"])
    patients, scores = veteran.to_frame(), veteran.to_frame()[["karno"]]

    def ct(
        rows: Any = patients, scale: float = 1, workers: int = 1, **options: Any
    ) -> AdaptiveResult:
        trial = Trial(rows["time"] * scale, rows["event"], rows["arm"], **options)
        return adaptive_rmst(trial, (30 * scale, 400 * scale), rng=seed, workers=workers)

    plain, adjusted = ct(), ct(covariates=scores)
    pairs = {
        "Rows shuffled": (
            plain,
            ct(patients.sample(frac=1, random_state=np.random.default_rng(seed))),
        ),
        "Three threads": (plain, ct(workers=3)),
        "One stratum": (plain, ct(strata=np.zeros(len(patients)))),
        "Covariate rescaled": (adjusted, ct(covariates=7 + scores / 100)),
    }
    for change, (before, after) in pairs.items():
        for field in _FIELDS:
            yield exact(
                f"{change}: {field}", _SOURCE, getattr(before, field), getattr(after, field)
            )
    in_hours, swapped = ct(scale=24), ct(control=1)
    for field, factor in zip(_FIELDS, (24, 24, 1, 1), strict=True):
        expected = factor * getattr(plain, field)
        yield exact(f"Days as hours: {field}", _SOURCE, expected, getattr(in_hours, field))
    yield exact("Arms swapped: tau", _SOURCE, plain.tau, swapped.tau)
    yield exact("Arms swapped: estimate", _SOURCE, -plain.estimate, swapped.estimate)


def type_one_error(seed: int, n_trials: int) -> Iterator[Check]:
    scenarios: dict[str, Any] = {
        "equal arms": "null",
        "2:1, unequal censoring": {"like": "null", "allocation": 2, "dropout_rate": [1, 0.2]},
    }
    methods = ["ct_calibrated", "dt_calibrated", "logrank"]
    study = simulate(scenarios, 300, methods, n_trials=n_trials, n_calibrations=99, rng=seed)
    yield from _against_level(study, _LEVEL)


def error_at_the_margin(seed: int, n_trials: int) -> Iterator[Check]:
    control, treatment, tau = 1.0, 1.25, 2.0
    loss = (1 - math.exp(-control * tau)) / control - (1 - math.exp(-treatment * tau)) / treatment
    arms = {"control": {"rates": [control]}, "treatment": {"rates": [treatment]}}
    scenarios: dict[str, Any] = {"a true loss of the margin": arms | {"dropout_rate": 0.2}}
    study = simulate(scenarios, 600, "rmst", tau=tau, margin=loss, n_trials=n_trials, rng=seed)
    yield from _against_level(study, _LEVEL / 2)


def error_over_looks(seed: int, n_trials: int) -> Iterator[Check]:
    methods: list[Any] = ["ct_calibrated", {"name": "rmst", "tau": 9}, "logrank"]
    study = simulate(
        {"Pocock spending": "oncology_null"},
        300,
        methods,
        looks=Looks([60, 120, 180], spending="pocock"),
        n_trials=n_trials,
        n_calibrations=99,
        rng=seed,
    )
    yield from _against_level(study, _LEVEL)


def _against_level(study: Study, level: float) -> Iterator[Check]:
    n_trials = study.settings["n_trials"]
    tolerance = _ERRORS_ALLOWED * math.sqrt(level * (1 - level) / n_trials)
    source = f"The nominal level, ± {_ERRORS_ALLOWED} errors of {n_trials:,} trials"
    for row in study.summary().itertuples():
        yield Check(f"{row.method}, {row.scenario}", source, level, row.rejection_rate, tolerance)
