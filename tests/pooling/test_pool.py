"""The pooled numbers, against R, slow obvious versions and simulation."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import STORED, assert_kept
from scipy import stats
from several_trials import Population, trial_of

import adarmst_nb as ada
from adarmst_nb.core.files import bundled
from adarmst_nb.pooling.model import RandomEffects, WeightedMean, path_length


def trials_with(*ratios, n=150, **conduct):
    rng = np.random.default_rng(1)
    return {name: trial_of(n, r, rng, **conduct) for name, r in zip("ABCDEF", ratios, strict=False)}


def words(pooled):
    return " ".join(str(pooled).split())


def test_six_trials_against_metafor(shared):
    r = json.loads((shared / "reference" / "pooling.json").read_text())
    pooled = ada.pool(shared / "data" / "trials" / "six_trials.csv", r["tau"])
    rows = pooled.to_frame()
    found = {
        "trials": rows.loc[list("ABCDEF"), ["estimate", "standard_error"]].to_numpy(),
        "common": [pooled.common.estimate, *pooled.common.confidence_interval],
        "random": [pooled.estimate, *pooled.confidence_interval],
        "prediction": pooled.prediction_interval,
    } | {name: getattr(pooled, name) for name in ("tau", "between_variance", "i_squared", "q")}
    for name, expected in r.items():
        assert np.array(found[name]) == approx(np.array(expected), abs=1e-4), name
    assert pooled.q_pvalue == approx(stats.chi2.sf(r["q"], 5))


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(-20, 20), st.floats(-4, 3)), min_size=2, max_size=7),
    st.sampled_from([1e-4, 1, 1e4]),
)
def test_no_variance_is_more_likely_than_the_one_found(pairs, scale):
    estimates, logs = np.array(pairs).T
    estimates, variances = scale * estimates, (scale * np.exp(logs)) ** 2
    found = RandomEffects(WeightedMean(estimates, variances)).between_variance

    # The restricted likelihood is that of the differences from the first trial.
    between = np.append(found, scale**2 * np.geomspace(1e-6, 1e4, 400))[:, None, None]
    contrasts = np.eye(len(pairs))[1:] - np.eye(len(pairs))[0]
    covariances = contrasts @ (np.diag(variances) + between * np.eye(len(pairs))) @ contrasts.T
    gaps = contrasts @ estimates
    deviances = np.linalg.slogdet(covariances)[1] + np.linalg.inv(covariances) @ gaps @ gaps
    assert deviances[0] <= deviances.min() + 1e-6


def test_with_equal_variances_and_much_scatter_the_interval_is_students():
    estimates = np.array([1.0, 4.0, -2.0, 7.0])
    model = RandomEffects(WeightedMean(estimates, np.full(4, 0.3)))
    test = stats.ttest_1samp(estimates, 0)
    assert model.pvalue == approx(test.pvalue)
    assert model.mean.estimate + model.margin(0.1) == approx(test.confidence_interval(0.9).high)


def test_trials_that_agree_by_chance_do_not_narrow_the_interval():
    rng = np.random.default_rng(1)
    many = sorted(
        (trial_of(80, 0.7, rng) for _ in range(30)), key=lambda t: ada.rmst_test(t, 24).estimate
    )
    pooled = ada.pool(many[13:17], 24)
    assert pooled.q < 0.3
    assert pooled.standard_error == approx(pooled.common.standard_error)
    assert pooled.confidence_interval.low < pooled.common.confidence_interval.low
    assert "plain Hartung-Knapp interval would be" in words(pooled)


def test_the_multiple_of_the_band_is_that_of_a_simulated_maximum():
    """The path is that of an integrated Brownian motion, and one variance has 4 degrees."""
    rng, times = np.random.default_rng(1), np.linspace(0.05, 1, 60)
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    covariance = early**2 * (3 * late - early) / 6
    paths = rng.multivariate_normal(0 * times, covariance, 20_000) / np.sqrt(covariance.diagonal())
    maxima = np.abs(paths).max(axis=1) / np.sqrt(rng.chisquare(4, len(paths)) / 4)
    model = RandomEffects(WeightedMean(np.zeros((5, 1)), np.full((5, 1), 5.0)))
    assert 0.04 < np.mean(maxima > model.band_margin(0.05, path_length(covariance))) < 0.053


def test_the_band_holds_where_four_large_trials_cross_each_other():
    """A band from the trials' scatter at each tau alone would fail here."""
    rng, population = np.random.default_rng(1), Population((), 0.4, by_period=True)
    taus, covered = np.linspace(3, 36, 34), []
    early, late = np.minimum.outer(taus, taus), np.maximum.outer(taus, taus)
    covariance = early**2 * (3 * late - early) / 1e6
    variances, truth = np.tile(covariance.diagonal(), (4, 1)), population.mean_effect(taus)
    for noise in rng.multivariate_normal(0 * taus, covariance, (400, 4)):
        estimates = population.effects(rng.normal(size=(4, 3)), taus) + noise
        model = RandomEffects(WeightedMean(estimates, variances))
        margin = model.band_margin(0.05, path_length(covariance))
        covered.append((np.abs(model.mean.estimate - truth) <= margin).all())
    assert np.mean(covered) >= 0.95


@pytest.mark.parametrize("start", [0, 6])
def test_the_curve_is_the_answer_at_each_tau_with_strata_and_covariates(start):
    trials, rng = trials_with(0.5, 0.9, 0.7), np.random.default_rng(2)
    trials["A"] = trials["A"].with_baseline(strata=rng.integers(2, size=300))
    trials["B"] = trials["B"].with_baseline(covariates={"age": rng.normal(size=300)})
    pooled = ada.pool(trials, 24, window_start=start)
    for name, trial in trials.items():
        assert pooled.results[name].estimate == ada.rmst_test(trial, 24, start).estimate
    curve = pooled.curve
    for row in curve.iloc[[0, 40, -1]].itertuples():
        at = ada.pool(trials, row.tau, window_start=start)
        assert [row.estimate, row.low, row.high] == approx([at.estimate, *at.confidence_interval])
    assert ((curve.band_low <= curve.low) & (curve.high <= curve.band_high)).all()


def test_swapping_every_arm_turns_a_gain_into_a_loss():
    trials = trials_with(*[0.5] * 5)
    swapped = {
        n: ada.Trial(t.time, t.event, 1 - t.arm, time_unit="months") for n, t in trials.items()
    }
    gain, loss = ada.pool(trials, 24), ada.pool(swapped, 24)
    assert [loss.estimate, loss.pvalue] == approx([-gain.estimate, gain.pvalue])
    assert "for longer" in words(gain)
    assert "shorter" not in words(gain)
    assert "arm 1 stayed free of the event for a shorter time than those on arm 0" in words(loss)
    assert "longer" not in words(loss)


def test_an_early_loss_is_stated_beside_a_later_gain():
    pooled = ada.pool(trials_with(*[[2, 0.1, 0.1]] * 6, n=5000), 36)
    assert pooled.confidence_interval.low > 0
    band = words(pooled).partition("after seeing the data")[2]
    assert 0 < band.index("a shorter time than") < band.index("longer than")


def test_two_trials_predict_nothing_and_keep_their_interval_within_the_span():
    pooled = ada.pool(trials_with(0.2, 2.0), 24)
    assert pooled.prediction_interval is None
    assert pooled.confidence_interval == (-24, 24)
    assert "the 2 trials do not establish a difference" in words(pooled)
    assert "same true difference" not in words(pooled)


def test_without_a_tau_the_shortest_trial_sets_it():
    trials = trials_with(0.7, 0.7) | {"Short": trial_of(150, 0.7, np.random.default_rng(2), end=20)}
    pooled = ada.pool(trials)
    assert pooled.tau == ada.rmst_test(trials["Short"]).tau
    assert "latest that all reach, set by Short" in words(pooled)
    with pytest.raises(ada.NotEstimableError, match=r"ends at 19\.\d+ in Short.*leave_out='Short'"):
        ada.pool(trials, 24)
    rest = ada.pool(trials, 24, leave_out="Short")
    assert rest.estimate == ada.pool(trials_with(0.7, 0.7), 24).estimate
    assert "Short was left out" in words(rest)


def test_a_trial_with_hardly_an_event_cannot_take_all_the_weight():
    for count in (0, 1):
        time = np.where(np.arange(100) < count, 23.9, 30)
        trials = trials_with(0.7, 0.7) | {"Z": ada.Trial(time, time < 30, [0, 1] * 50)}
        with pytest.raises(ada.NotEstimableError, match=f"only {count} in Z"):
            ada.pool(trials, 24, time_unit="months")


def test_a_small_arm_with_no_event_is_not_taken_to_be_known_exactly():
    time = np.append(np.linspace(1, 23, 12), np.full(198, 30))
    rare = ada.Trial(time, time < 30, np.arange(210) >= 200, time_unit="months")
    pooled = ada.pool(trials_with(0.7, 0.7) | {"Rare": rare}, 24)
    # Ten patients with no event leave a risk of up to 31%, which could cost that share of the span.
    assert pooled.to_frame().loc["Rare", "standard_error"] == approx(24 * 0.308 / 1.96, rel=0.01)
    assert pooled.curve is None
    assert "In Rare, an arm has under 5 events" in words(pooled)
    with pytest.raises(ada.NotEstimableError, match="no band over tau"):
        ada.display.pooled_curve_plot(pooled)


def test_competing_risks_pool_the_time_lost():
    frame = pd.read_csv(bundled("data") / "relapse.csv")
    pooled = ada.pool(frame, 24, trial_column="risk", event_value="relapse")
    for risk, rows in frame.groupby("risk"):
        alone = ada.rmst_test(ada.read_trial(rows, event_value="relapse"), 24)
        assert pooled.results[risk].estimate == alone.estimate
    assert pooled.curve.set_index("tau").estimate[24] == approx(pooled.estimate)
    assert "time lost to relapse, Placebo minus Drug" in words(pooled)
    assert "that cause alone" in words(pooled)


def test_what_was_stored_is_still_given():
    stored = json.loads((STORED / "pooled_v1.json").read_text())
    assert_kept(stored, ada.pool("five_trials", 24).to_dict())
