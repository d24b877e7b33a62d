"""The one-pass scan against the slow oracle."""

import numpy as np
import oracle
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import random_trial, reordered, seeds, small_trials

import adarmst_nb as ada

DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1}
alternatives = st.sampled_from(list(DIRECTIONS))
penalties = st.sampled_from([0, 0.001, 0.05, 2.0])


def assert_unbeaten(trial, tau_range, penalty, alternative, n_points):
    guess = sum(tau_range) / 2
    value = lambda tau: oracle.criterion(trial, tau, penalty, guess, DIRECTIONS[alternative])  # noqa: E731
    best = max(map(value, np.linspace(*tau_range, n_points)))
    options = {"penalty": penalty, "alternative": alternative, "n_resamples": 0}
    try:
        result = ada.adaptive_rmst(trial, tau_range, n_calibrations=0, **options)
    except ada.NotEstimableError:
        assert best == -np.inf
        return
    assert result.criterion >= best - 1e-7 * abs(best) - 1e-12
    assert result.criterion == approx(value(result.tau), rel=1e-6, abs=1e-10)


def within_every_stratum(trial, low, high):
    """A longer range would turn the strata into covariates."""
    assume(oracle.limit(trial) > low)
    return low, min(high, oracle.limit(trial))


@settings(max_examples=250)
@given(small_trials(), st.sampled_from([(0, 6), (0.7, 4.1), (2, 9)]), penalties, alternatives)
def test_a_dense_search_never_wins_in_tiny_trials(trial, tau_range, penalty, alternative):
    assert_unbeaten(trial, tau_range, penalty, alternative, 121)


@settings(max_examples=25)
@given(seeds, st.sampled_from([None, 0.25]), st.integers(0, 3), penalties, alternatives)
def test_a_dense_search_never_wins_with_strata(seed, step, n_strata, penalty, alternative):
    trial = random_trial(seed, 48, step=step, n_strata=n_strata)
    assert_unbeaten(trial, within_every_stratum(trial, 0.1, 2), penalty, alternative, 120)


@settings(max_examples=8)
@given(seeds, st.sampled_from([None, 0.25]), st.integers(0, 2), penalties, alternatives)
def test_a_dense_search_never_wins_with_covariates(seed, step, n_strata, penalty, alternative):
    trial = random_trial(seed, 36, step=step, n_strata=n_strata, n_covariates=2)
    assert_unbeaten(trial, within_every_stratum(trial, 0.3, 1.5), penalty, alternative, 50)


@settings(max_examples=40)
@given(seeds, st.sampled_from([None, 0.25]), st.integers(0, 3), st.integers(0, 3))
def test_the_effect_and_its_variance(seed, step, n_strata, n_covariates):
    trial = random_trial(seed, 60, step=step, n_strata=n_strata, n_covariates=n_covariates)
    for tau in oracle.limit(trial) * np.array([0.6, 1.0]):
        result = ada.rmst_test(trial, tau)
        assert (result.estimate, result.standard_error**2) == approx(oracle.difference(trial, tau))


@settings(max_examples=20)
@given(seeds, st.sampled_from([None, 0.25]), st.integers(0, 2), st.integers(0, 2))
def test_a_seeded_result_ignores_row_order_and_workers(seed, step, n_strata, n_covariates):
    trial = random_trial(seed, 80, step=step, n_strata=n_strata, n_covariates=n_covariates)
    shuffled = reordered(trial, np.random.default_rng(seed).permutation(len(trial)))
    options = {"n_resamples": 101, "n_calibrations": 101, "rng": seed}
    expected = ada.compare(trial, workers=1, **options).to_dict()
    assert ada.compare(shuffled, workers=3, **options).to_dict() == expected


@pytest.mark.parametrize("guess", [1.5, 2.25])
def test_equal_criteria_go_to_the_tau_nearest_the_guess(guess):
    # After a single event, the effect and its standard error grow in step.
    trial = ada.Trial([1, 5, 5, 5, 5, 5], [1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1])
    assert ada.adaptive_rmst(trial, (1.2, 4), penalty=0, tau_guess=guess, rng=1).tau == guess
