"""The intervals that no formula gives: the calibrated one, and hulc's."""

import numpy as np
import oracle
import pytest
from pytest import approx
from samples import random_trial

import adarmst_nb as ada
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.layout import parts_of


def effect_under_ph(tau):
    return (1 - np.exp(-0.75 * tau)) / 0.75 - (1 - np.exp(-tau))


def coverage(trials, truth):
    return ((trials["low"] <= truth) & (truth <= trials["high"])).mean()


@pytest.mark.parametrize("method", ["ct_calibrated", "dt_calibrated"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_the_calibrated_interval_covers_the_effect_at_the_chosen_tau(method, alternative):
    # At 80%, an interval that is too wide shows as plainly as one that is too narrow.
    options = {"confidence_level": 0.8, "alternative": alternative, "n_calibrations": 99}
    trials = ada.simulate("ph", 200, method, n_trials=2000, rng=1, **options).to_frame()
    covered, error = coverage(trials, effect_under_ph(trials["tau"])), np.sqrt(0.16 / 2000)
    # It is a band over all taus, read at one: it may cover more, though by under half of the rest.
    assert 0.8 - 3.5 * error < covered < 0.9


def test_far_from_the_guess_an_interval_that_rejects_is_no_wider_than_the_band():
    trial, penalty = random_trial(1, 2000, ratio=0.4), 0.01
    result = ada.adaptive_rmst(trial, (0.1, 3), tau_guess=0.1, penalty=penalty, rng=1)
    multiple = (result.estimate - result.confidence_interval.low) / result.standard_error
    assert multiple == approx(result.band_multiple)
    # Without the cap, the penalty's share alone would make the multiple larger.
    assert np.sqrt(len(trial) * penalty) * (result.tau - 0.1) > multiple > 1.96


@pytest.mark.parametrize(("conservative", "n_folds"), [(False, 5), (True, 6)])
def test_hulcs_limits_are_the_extreme_estimates_of_its_folds(conservative, n_folds, monkeypatch):
    folds, among = [], Fits.among

    def watched(fits, patients):
        row, arm, event = parts_of(fits.batch.cells[0, patients[0]])
        folds.append((patients[0], fits.batch.row_time[0, row], event, arm))
        return among(fits, patients)

    monkeypatch.setattr(Fits, "among", watched)
    trial = random_trial(1, 120)
    result = ada.adaptive_rmst(trial, (0.5, 1), method="hulc", conservative=conservative, rng=1)
    assert sorted(np.concatenate([members for members, *_ in folds])) == list(range(120))
    effects = []
    for _, *columns in folds:
        fold = ada.Trial(*columns)
        assert fold.n == (60 / n_folds, 60 / n_folds)
        taus = np.union1d(np.linspace(0.5, 1, 501), fold.time.clip(0.5, 1))
        best = max(taus, key=lambda tau, fold=fold: oracle.criterion(fold, tau))
        effects.append(oracle.difference(fold, best)[0])
    assert result.confidence_interval == approx((min(effects), max(effects)), abs=1e-3)


@pytest.mark.parametrize(("conservative", "misses"), [(False, 2**-4), (True, 2**-5)])
def test_hulc_misses_no_effect_as_often_as_all_its_folds_agree_in_sign(conservative, misses):
    method = ada.Method("hulc", conservative=conservative)
    trials = ada.simulate("null", 200, method, n_trials=4000, rng=1).to_frame()
    error = np.sqrt(misses * (1 - misses) / 4000)
    assert 1 - coverage(trials, 0) == approx(misses, abs=3.5 * error)
