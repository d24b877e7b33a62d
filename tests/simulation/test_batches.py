"""A batch of trials gets the answers that each of them gets as a real trial."""

from dataclasses import replace

import numpy as np
import pytest
from commands import python
from pytest import approx
from samples import STUDY_NAMES

import adarmst_nb as ada
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.methods.registry import IN_STUDIES_ONLY, PROCEDURES
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.cell import Cell
from adarmst_nb.simulation.method import methods_of

BASELINE = {"strata_hazard_ratios": [0.5, 1, 2], "covariate_hazard_ratios": [1.5, 0.7]}
TRIALS = {
    "harm": ({"like": "ph", "treatment": {"rates": [1.6]}}, 80),
    "crossing curves": ("cs", 80),
    "no effect, and tiny": ("null", 6),
    "few events": ({"like": "ph", "follow_up": 0.8, "dropout_rate": 5}, 24),
    "nobody censored": ({"like": "delay_2", "dropout_rate": 0, "follow_up": 50}, 8),
    "tied at visits": ({"like": "tran", "visit_interval": 0.5, "allocation": 2}, 15),
    "strata and covariates": ({"like": "ph", "visit_interval": 0.1, **BASELINE}, 90),
    "too few events for its covariates": ({"like": "ph", **BASELINE}, 16),
    "strata that end early": ({"like": "ph", "strata_hazard_ratios": [0.2, 1, 5]}, 30),
    "an arm without events": ({"like": "ph", "treatment": {"rates": [0.005]}}, 40),
    "a competing hazard": ({"like": "ph", "competing_rate": [0.4, 1.2]}, 80),
    "a competing hazard, with ties, strata and covariates": (
        {"like": "ph", "competing_rate": 0.5, "visit_interval": 0.1, **BASELINE},
        120,
    ),
    "a stratum without an arm": ({"like": "ph", **BASELINE}, 5),
}
WITH_OPTIONS = [
    ada.Method("rmst", tau=0.6),
    ada.Method("rmst", window_start=0.3),
    ada.Method("logrank", rho=0.5, gamma=1),
    ada.Method("mwlr", t_star=0.4),
    ada.Method("ct_calibrated", adjusted=False, penalty=0),
    ada.Method("ct_paper", n_resamples=0),
    ada.Method("dt_paper", grid=[0.5]),
    ada.Method("hulc", conservative=True),
]


def cell_of(description, n, alternative="two-sided"):
    methods = methods_of([*STUDY_NAMES, *WITH_OPTIONS])
    scenario = scenario_of(description)
    unsuited = {"hulc", "hctu"} if scenario.has_competing else {"gray", "finegray"}
    unsuited |= set() if alternative == "two-sided" else {"hulc"}
    methods = [each for each in methods if each.name not in unsuited]
    shared = {"n_resamples": 41, "n_calibrations": 21, "alternative": alternative}
    return Cell.of(scenario, n, methods, shared)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("name", TRIALS)
def test_a_batch_equals_its_trials_analysed_one_by_one(name, alternative, monkeypatch):
    cell = cell_of(*TRIALS[name], alternative)
    together = cell.run(1, range(10))
    for procedure in (PROCEDURES | IN_STUDIES_ONLY).values():
        monkeypatch.setattr(procedure, "run_batch", Procedure.run_batch)
    alone = cell.run(1, range(10))
    assert not np.isnan(alone).all()
    for i, method in enumerate(cell.methods):
        assert together[:, i] == approx(alone[:, i], rel=1e-9, abs=1e-12, nan_ok=True), method.label


@pytest.mark.parametrize("name", ["few events", "strata and covariates"])
def test_the_split_into_batches_changes_nothing(name):
    cell = cell_of(*TRIALS[name])
    parts = [cell.run(1, numbers) for numbers in (range(1), range(1, 4), range(4, 40))]
    np.testing.assert_array_equal(np.concatenate(parts), cell.run(1, range(40)))


def test_no_method_builds_a_trial_or_a_result(monkeypatch):
    monkeypatch.setattr(ada.Trial, "__init__", lambda *_, **__: pytest.fail("built a trial"))
    monkeypatch.setattr(Procedure, "result", lambda *_, **__: pytest.fail("built a result"))
    cell = cell_of(*TRIALS["strata and covariates"])
    in_kernels = tuple(each for each in cell.methods if each.label != "cox")  # with covariates
    assert not np.isnan(replace(cell, methods=in_kernels).run(1, range(3))).all()


def test_only_the_trials_that_are_left_are_run():
    is_done = np.zeros(200, dtype=bool)
    is_done[:7] = is_done[60:130] = True
    batches = cell_of("ph", 50).batches(is_done)
    assert [number for batch in batches for number in batch] == np.flatnonzero(~is_done).tolist()


def test_a_study_is_the_same_without_the_compiler():
    call = (
        "ada.simulate('ph', 30, ['logrank', 'cox', 'window'], n_trials=2, n_calibrations=19, rng=1)"
    )
    code = f"import adarmst_nb as ada; print(*{call}.to_frame()['pvalue'])"
    printed = python(code, NUMBA_DISABLE_JIT=1, PYTHONWARNINGS="error::RuntimeWarning").stdout
    expected = eval(call, {"ada": ada}).to_frame()["pvalue"].tolist()
    assert list(map(float, printed.split())) == approx(expected, rel=1e-9)


def test_patients_who_are_never_seen_to_leave_are_refused():
    frail = {"control": {"rates": [1]}, "treatment": {"rates": [1]}, "strata_hazard_ratios": [1e-6]}
    with pytest.raises(ada.InputError, match="followed for ever"):
        scenario_of(frail).sample(10, 1)
