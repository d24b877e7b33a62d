"""The random samples that the kernels draw."""

import numba
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import random_trial, seeds, small_trials
from scipy import stats

import adarmst_nb as ada
from adarmst_nb.engine import resampling
from adarmst_nb.engine.draws import (
    RESAMPLED,
    UNDER_NULL,
    Draws,
    Stream,
    available_cores,
    cells_of,
    draw_sample,
    empty_sample,
)
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.search import Search
from adarmst_nb.methods.ct import ContinuousTau

KEYS = np.array([20251224], dtype=np.uint64)


def draws_of(trial, null, count, workers=1):
    stream = Stream(prepare(trial).unadjusted.batch, UNDER_NULL if null else RESAMPLED, KEYS)
    return Draws(stream, None, count, workers)


@numba.njit(nogil=True)
def fill_members(stream, covariates, numbers, found):
    sample = empty_sample(stream, 0, 1)
    n = len(sample.cells)
    for number in range(numbers[0], numbers[1]):
        draw_sample(sample, number, 0)
        cells = cells_of(sample)
        for i in range(n):
            found[i, 0, number], found[n + i, 0, number] = sample.patients[i], cells[i]


def samples(trial, null, count, workers=1):
    """Each sample's patients, times, events and arms."""
    found = draws_of(trial, null, count, workers).statistics(fill_members, 2 * len(trial))
    row_time = prepare(trial).unadjusted.batch.row_time[0]
    for patients, cells in found[:, 0].T.reshape(count, 2, -1).astype(int):
        yield patients, row_time[cells // 4], cells % 2 == 1, cells // 2 % 2


@pytest.mark.parametrize("n", [10, 11])
def test_the_bootstrap_draws_patients_uniformly_and_independently(n):
    drawn = np.array([patients for patients, *_ in samples(random_trial(1, n), False, 5000)])
    for place in (0, n // 2, n - 1):  # n // 2 shares its random number with place 0
        assert stats.chisquare(np.bincount(drawn[:, place])).pvalue > 1e-3
    assert stats.chisquare(np.bincount(drawn[:, 0] * n + drawn[:, n // 2])).pvalue > 1e-3


@pytest.mark.parametrize("n", [100, 100_001])  # a large one is counted in two passes
def test_a_resample_is_counted_in_full(n):
    sample = empty_sample(draws_of(random_trial(1, n), False, 1).stream, 0, 1)
    with np.errstate(over="ignore"):
        draw_sample(sample, 3, 0)
    assert len(set(sample.patients)) < n
    expected = np.bincount(sample.layout.cells[sample.patients], minlength=sample.counts.size)
    np.testing.assert_array_equal(sample.counts.ravel(), expected)


@pytest.mark.parametrize("null", [False, True])
def test_patients_stay_in_their_stratum(null):
    for patients, *_ in samples(random_trial(1, 60, n_strata=3), null, 20):
        assert (patients // 20 == np.arange(60) // 20).all()
        assert (len(set(patients)) == 60) == null


def test_null_draws_pool_the_survival_and_keep_each_arms_censoring():
    rng = np.random.default_rng(1)
    arm = (np.arange(300) % 3 > 0).astype(int)
    dies, leaves = rng.exponential(1 + arm), rng.exponential(1 + 4 * arm)
    trial = ada.Trial(np.minimum(dies, leaves), dies <= leaves, arm)

    def means(time, event, arm):
        marks = [
            (time[arm == a], (event ^ flip)[arm == a]) for flip in (False, True) for a in (0, 1)
        ]
        return [oracle.area(oracle.steps(*pair), 0, 1) for pair in marks]

    drawn = np.array([means(*sample[1:]) for sample in samples(trial, True, 300)])
    pooled = oracle.rmst(trial.time, trial.event, 1)[0]
    expected = [pooled, pooled, *means(trial.time, trial.event, trial.arm)[2:]]
    errors = stats.sem(drawn)
    for mean, target, error in zip(drawn.mean(axis=0), expected, errors, strict=True):
        assert mean == approx(target, abs=4 * error)


@pytest.mark.parametrize("null", [False, True])
def test_a_draw_on_counts_equals_the_analysis_of_those_patients(null):
    trial = random_trial(2, 40, step=0.1)
    search = ContinuousTau(tau_range=(0.2, 4)).search_in(trial)
    found = resampling.optima(draws_of(trial, null, 30), search.objective(40, 0), search.points)
    for i, (_, *columns) in enumerate(samples(trial, null, 30)):
        alone = ada.adaptive_rmst(ada.Trial(*columns), (0.2, 4), n_resamples=0, n_calibrations=0)
        assert (found.tau[0, i], found.effect[0, i]) == approx((alone.tau, alone.estimate))


@settings(max_examples=150)
@given(
    small_trials() | st.builds(random_trial, seeds, st.just(60), n_strata=st.integers(0, 3)),
    st.booleans(),
    st.sampled_from([(0.0, 6.0), (0.7, 4.1), (2.0, 9.0)]),
    st.sampled_from([0.0, 0.05]),
    st.sampled_from([-1, 0, 1]),
)
def test_draws_in_lanes_equal_those_taken_one_by_one(trial, null, tau_range, penalty, direction):
    search = Search(tau_range, penalty, sum(tau_range) / 2)
    arguments = draws_of(trial, null, 19), search.objective(len(trial), direction), search.points
    in_lanes = resampling.optima(*arguments)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resampling, "_MOST_PATIENTS_IN_LANES", 0)
        one_by_one = resampling.optima(*arguments)
    for name in ("limit", "criterion", "peak"):  # where the criterion is flat, tau may differ
        expected = approx(getattr(one_by_one, name), rel=1e-6, abs=1e-10)
        assert getattr(in_lanes, name) == expected, name


@pytest.mark.parametrize("workers", [2, 3])
@pytest.mark.parametrize("count", [2000, 10_000, 400_000, 1_000_000])
def test_the_draws_are_dealt_evenly_in_short_tasks(count, workers):
    tasks, draws = [], draws_of(random_trial(1, 200), False, count, workers)
    draws.statistics(lambda stream, covariates, numbers, found: tasks.append(numbers), 1)
    firsts, ends = zip(*sorted(tasks), strict=True)
    assert (*firsts, count) == (0, *ends)
    sizes = np.subtract(ends, firsts)
    assert sizes.max() <= 2000
    assert sizes[::workers].sum() == pytest.approx(count / workers, rel=0.01)


@pytest.mark.parametrize("null", [False, True])
def test_a_draw_is_the_same_on_any_number_of_workers(null):
    trial = random_trial(1, 40, n_strata=2)
    np.testing.assert_equal(*(list(samples(trial, null, 50, workers)) for workers in (1, 3)))


def test_python_cpu_count_says_how_many_cores_to_use(monkeypatch):
    monkeypatch.delenv("PYTHON_CPU_COUNT", raising=False)
    usual = available_cores()
    for told, expected in ((usual + 1, usual + 1), ("default", usual), (0, usual), (-1, usual)):
        monkeypatch.setenv("PYTHON_CPU_COUNT", str(told))
        assert available_cores() == expected
