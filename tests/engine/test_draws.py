"""The random samples that the kernels draw."""

import numba
import numpy as np
import oracle
import pytest
from pytest import approx
from samples import random_trial
from scipy import stats

import adarmst_nb as ada
from adarmst_nb.engine.draws import Stream, draw_bootstrap, draw_null, draw_sample, empty_sample
from adarmst_nb.engine.layout import EVENT, Index
from adarmst_nb.engine.resampling import optima
from adarmst_nb.engine.source import Draws, available_cores
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.methods.ct import ContinuousTau

KEY = np.uint64(20251224)


def samples(trial, null, count):
    """Each sample's patients, times, events and arms."""
    layout, n = prepare(trial).unadjusted.layout, len(trial)
    for draw in range(count):
        patients, cells = np.zeros((2, n), dtype=Index)
        if null:
            draw_null(layout, KEY, draw, patients, cells, np.empty((3, n), dtype=Index))
        else:
            draw_bootstrap(layout, KEY, draw, patients, cells)
        yield patients, layout.row_time[cells // 4], cells % 2 == 1, cells // 2 % 2


@pytest.mark.parametrize("n", [10, 11])
def test_the_bootstrap_draws_patients_uniformly_and_independently(n):
    drawn = np.array([patients for patients, *_ in samples(random_trial(1, n), False, 5000)])
    for place in (0, n // 2, n - 1):  # n // 2 shares its random number with place 0
        assert stats.chisquare(np.bincount(drawn[:, place])).pvalue > 1e-3
    assert stats.chisquare(np.bincount(drawn[:, 0] * n + drawn[:, n // 2])).pvalue > 1e-3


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


def test_a_resample_on_counts_equals_the_analysis_of_those_patients():
    trial = random_trial(2, 40, step=0.1)
    search = ContinuousTau(tau_range=(0.2, 4)).search_in(trial)
    layout, objective = prepare(trial).unadjusted.layout, search.objective(40, 0)
    found = optima(Draws(Stream(layout, False, KEY), 30, 1), objective, search.points)
    for i, (_, *columns) in enumerate(samples(trial, False, 30)):
        alone = ada.adaptive_rmst(ada.Trial(*columns), (0.2, 4), n_resamples=0, n_calibrations=0)
        assert (found["tau"][i], found["effect"][i]) == approx((alone.tau, alone.estimate))


@numba.njit(nogil=True)
def events_on_treatment(stream, first, rows):
    sample = empty_sample(stream.layout)
    for i in range(len(rows)):
        draw_sample(stream, first + i, sample)
        rows[i, 0] = sample.counts[:, 1, EVENT].sum()


@pytest.mark.parametrize("null", [False, True])
@pytest.mark.parametrize("workers", [1, 3])
def test_any_kernel_can_consume_the_draws(null, workers):
    trial = random_trial(1, 40, n_strata=2)
    draws = Draws(Stream(prepare(trial).unadjusted.layout, null, KEY), 20, workers)
    expected = [event[arm == 1].sum() for _, _, event, arm in samples(trial, null, 20)]
    assert draws.statistics(events_on_treatment, 1)[:, 0].tolist() == expected


def test_python_cpu_count_says_how_many_cores_to_use(monkeypatch):
    monkeypatch.delenv("PYTHON_CPU_COUNT", raising=False)
    usual = available_cores()
    for told, expected in ((usual + 1, usual + 1), ("default", usual), (0, usual), (-1, usual)):
        monkeypatch.setenv("PYTHON_CPU_COUNT", str(told))
        assert available_cores() == expected
