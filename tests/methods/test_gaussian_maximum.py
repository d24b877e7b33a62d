import numpy as np
import oracle
import pytest
from pytest import approx
from samples import random_trial
from scipy.stats import norm

import adarmst_nb as ada
from adarmst_nb.inference.gaussian_maximum import gaussian_maxima
from adarmst_nb.inference.level import Level


def maximum_of(z, correlation, level, is_quick):
    found = gaussian_maxima(
        np.array([z]), correlation[None], level, is_quick=is_quick, with_critical=True
    )
    return found.pvalue.item(), found.critical_value.item()


@pytest.mark.parametrize(("is_quick", "rel"), [(False, 0.002), (True, 0.03)])
@pytest.mark.parametrize(("alternative", "sides"), [("two-sided", 2), ("greater", 1)])
@pytest.mark.parametrize("z", [1.5, 2.5, 5.0])
def test_independent_statistics_follow_sidak(is_quick, rel, alternative, sides, z):
    pvalue, critical = maximum_of([0, z, 0, 0], np.eye(4), Level(0.95, alternative), is_quick)
    assert pvalue == approx(1 - (1 - sides * norm.sf(z)) ** 4, rel=rel)
    assert critical == approx(norm.isf((1 - 0.95**0.25) / sides), rel=rel)


def test_identical_statistics_are_one_test():
    pvalue, _ = maximum_of([2.0] * 3, np.ones((3, 3)), Level(), False)
    assert pvalue == approx(2 * norm.sf(2), rel=1e-4)


def test_hctu_against_multipliers_on_each_patients_influence():
    trial, taus = random_trial(4, 80, n_strata=2, ratio=0.6), [0.3, 0.6, 1.0, 1.4]
    influence = np.concatenate(
        [
            [weight * oracle.influences(trial.time[rows], trial.event[rows], tau) for tau in taus]
            for rows, weight in oracle.groups(trial)
        ],
        axis=1,
    )
    draws = influence @ np.random.default_rng(1).normal(size=(80, 100_000))
    largest = np.abs(draws / np.linalg.norm(influence, axis=1, keepdims=True)).max(axis=0)
    result = ada.rmst_grid_test(trial, taus)
    pvalue = np.mean(largest >= abs(result.statistic))
    assert result.pvalue == approx(pvalue, abs=4 * np.sqrt(pvalue * (1 - pvalue) / 100_000))
    multiple = (result.confidence_interval.high - result.estimate) / result.standard_error
    assert multiple == approx(np.quantile(largest, 0.95), abs=0.025)
