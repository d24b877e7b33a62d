"""The settings and the inference of ct, dt and hulc."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from samples import random_trial, seeds, tiny

import adarmst_nb as ada

TRIAL = random_trial(1, 300)


def has_note(result, words):
    return any(words in note for note in result.notes)


def facts_of(result, code):
    """Return the facts of the note with that code, or None if the result has no such note."""
    return next((note.facts for note in result.coded_notes if note.code == code), None)


def with_arms_of(trial, control, treatment):
    """Return the first so many patients of each arm, in a trial whose arms alternate."""
    return trial.subset(np.arange(len(trial)) // 2 < np.where(trial.arm, treatment, control))


def test_defaults_follow_the_range_as_given_even_past_follow_up():
    ct, dt = (ada.adaptive_rmst(TRIAL, (1, 21), method=method) for method in ("ct", "dt"))
    assert (ct.settings["penalty"], ct.settings["tau_guess"]) == approx((0.032 / 400, 11))
    assert dt.settings["grid"] == approx([1, 5, 9, 13, 17, 21])
    assert (dt.settings["penalty"], dt.settings["tau_guess"]) == approx((0.08 / 400, 9))
    assert has_note(ct, "runs past the follow-up limit")
    assert has_note(dt, "rejects too often")


def test_the_default_range_comes_with_a_warning():
    result = ada.adaptive_rmst(tiny())
    assert result.settings["tau_range"] == approx((0.4, 8))
    assert has_note(result, "fixes the range beforehand")


def test_the_seed_shown_repeats_the_result():
    first = ada.adaptive_rmst(TRIAL, n_resamples=200, n_calibrations=200)
    again = ada.adaptive_rmst(
        TRIAL, n_resamples=200, n_calibrations=200, rng=first.settings["seed"]
    )
    assert again == first


@settings(max_examples=300)
@given(
    seeds,
    st.sampled_from([12, 40, 200]),
    st.sampled_from(["ct", "dt"]),
    st.sampled_from(["two-sided", "greater", "less"]),
    st.sampled_from([None, 0, 0.3]),
    st.sampled_from([0.5, 0.8, 0.95]),
    st.sampled_from([0, 2]),
)
def test_the_calibrated_interval_excludes_zero_exactly_when_the_test_rejects(
    seed, n, method, alternative, penalty, level, n_strata
):
    trial = random_trial(seed, n, ratio=0.6, n_strata=n_strata * (n > 12))
    limit = ada.rmst_test(trial).tau
    result = ada.adaptive_rmst(
        trial,
        (0.9 * limit, 3 * limit) if seed % 2 else None,
        method=method,
        penalty=penalty,
        alternative=alternative,
        confidence_level=level,
        n_resamples=0,
        n_calibrations=99,
        rng=seed,
    )
    low, high = result.calibrated_interval
    assert (low > 0 or high < 0) == (result.calibrated_pvalue <= round(1 - level, 9))


@pytest.mark.parametrize("n_treated", [30, 20], ids=["equal arms", "sides calibrated apart"])
def test_the_monte_carlo_errors_match_the_spread_over_seeds(n_treated):
    trial = with_arms_of(random_trial(3, 60, ratio=0.8), 30, n_treated)
    options = {"n_resamples": 400, "n_calibrations": 400, "workers": 1}
    runs = [ada.adaptive_rmst(trial, rng=seed, **options) for seed in range(200)]
    for field in ("paper_pvalue", "calibrated_pvalue"):
        stated = np.mean([getattr(run, f"{field}_error") for run in runs])
        assert np.std([getattr(run, field) for run in runs]) == approx(stated, rel=0.2)


def test_a_verdict_within_monte_carlo_error_has_a_note():
    trial = random_trial(3, 60, ratio=0.8)
    pvalue = ada.adaptive_rmst(trial, rng=1).calibrated_pvalue
    assert has_note(ada.adaptive_rmst(trial, confidence_level=1 - pvalue, rng=1), "another seed")
    for far_level in (0.9999, 0.01):  # alpha is far below the p-value, and then far above it
        result = ada.adaptive_rmst(trial, confidence_level=far_level, rng=1)
        assert not has_note(result, "another seed")


def test_the_correction_for_selection_never_turns_an_estimate_round():
    """A one-sided search can end at a tiny benefit, which is less than its bias."""
    options = {"alternative": "greater", "n_calibrations": 0, "n_resamples": 200, "rng": 1}
    results = [ada.adaptive_rmst(random_trial(seed, ratio=1), **options) for seed in range(60)]
    kept = [each.corrected_estimate / each.estimate for each in results if each.estimate > 0]
    assert min(kept) == 0 < max(kept) <= 1


def test_the_bootstrap_pvalue_counts_the_observed_sample():
    result = ada.adaptive_rmst(random_trial(1, 400, ratio=0.2), n_resamples=99, rng=1)
    assert result.paper_pvalue == approx(2 / 100)


@pytest.mark.parametrize(("n_treated", "tails"), [(119, 1), (120, 2)])
def test_the_sides_are_calibrated_apart_from_a_ratio_of_six_to_five(n_treated, tails):
    """No null draw reaches so large an effect, so the trial is alone in its tail."""
    trial = with_arms_of(random_trial(1, 400, ratio=0.2), 100, n_treated)
    result = ada.adaptive_rmst(trial, n_resamples=0, n_calibrations=99, rng=1)
    assert result.pvalue == approx(tails / 100)


def test_the_interval_for_tau_leaves_half_of_alpha_in_each_tail_of_the_resamples():
    result = ada.adaptive_rmst(TRIAL, confidence_level=0.8, n_resamples=1001, rng=1)
    assert result.tau_interval == approx(np.sort(result.bootstrap_taus)[[100, 900]])


@pytest.mark.parametrize(
    ("tau", "facts"), [(9.5, {"events": 9}), (10, {"events": 9}), (10.5, None)]
)
def test_a_tau_with_under_ten_events_before_it_has_a_note(tau, facts):
    trial = ada.Trial(np.arange(1, 41), np.ones(40), np.arange(40) % 2)
    result = ada.adaptive_rmst(trial, method="dt", grid=[tau], n_calibrations=0)
    assert facts_of(result, "few_events_by_tau") == facts


@pytest.mark.parametrize("method", ["ct", "dt"])
def test_the_usual_fields_are_the_calibrated_ones_unless_the_papers_are_asked_for(method):
    def run(**options):
        return ada.adaptive_rmst(random_trial(1, 200), method=method, rng=1, **options)

    default, paper = run(), run(test="paper")
    ours = default.calibrated_pvalue, default.calibrated_interval
    assert (default.pvalue, default.confidence_interval) == ours
    assert (paper.calibrated_pvalue, paper.calibrated_interval) == ours
    assert (paper.pvalue, paper.confidence_interval) == (
        default.paper_pvalue,
        default.paper_interval,
    )
    assert paper.pvalue != default.pvalue
    assert run(n_calibrations=0).pvalue is None
    with pytest.raises(ada.InputError, match="Unknown test 'standard'"):
        run(test="standard")


def test_resamples_without_a_tau_are_counted():
    result = ada.adaptive_rmst(tiny(), (7, 8), n_resamples=500, rng=1)
    assert result.n_failed_resamples == 500 - len(result.bootstrap_taus) > 0
    assert has_note(result, f"{result.n_failed_resamples} of 500")


def test_only_the_draws_with_a_tau_count_towards_a_test():
    """Many draws end before the range starts, and none that is left reaches so large an effect."""
    trial = random_trial(1, 400, ratio=0.2)
    limit = ada.rmst_test(trial).tau
    options = {"tau_range": (0.999 * limit, limit), "penalty": 0, "n_calibrations": 500, "rng": 1}
    analysis = ada.analyze(trial, test="paper", n_resamples=39, **options)
    result = analysis.result
    n_left = 500 - facts_of(result, "failed_null_draws")["failed"]
    assert result.calibrated_pvalue == approx(1 / (n_left + 1))
    # All 39 resamples would just have been enough to reject.
    assert result.paper_pvalue == approx(2 / (40 - result.n_failed_resamples))
    assert analysis.why_no_test.code == "too_few_draws_to_test"


@pytest.mark.parametrize(
    ("conservative", "words"), [(False, "5 folds covers 93.75%"), (True, "6 f")]
)
def test_hulc_says_what_its_folds_guarantee(conservative, words):
    result = ada.adaptive_rmst(TRIAL, method="hulc", conservative=conservative, rng=1)
    assert result.pvalue is None
    assert has_note(result, words)


def test_hulc_never_takes_the_hull_of_fewer_folds():
    result = ada.adaptive_rmst(tiny(), method="hulc", rng=1)
    assert result.confidence_interval is None
    assert has_note(result, "no estimable tau")


def test_the_band_is_wider_than_the_pointwise_interval_and_peaks_at_the_chosen_tau():
    curve = ada.rmst_curve(TRIAL, (0.2, 3), rng=1)
    result = ada.adaptive_rmst(TRIAL, (0.2, 3), rng=1)
    multiple = (curve.band_high - curve.estimate) / curve.standard_error
    assert multiple.between(2.2, 2.9).all()
    assert curve.tau[curve.penalised_criterion.idxmax()] == result.tau


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "cd"}, "Unknown method"),
        ({"grid": 10}, "ct does not use grid"),
        ({"method": "dt", "n_resamples": 100}, "dt does not use n_resamples"),
        ({"method": "hulc", "penalty": 0.1}, "hulc does not use penalty"),
        ({"method": "hulc", "alternative": "greater"}, "no one-sided form"),
        ({"tau_range": (3, 1)}, "the earlier first"),
        ({"tau_range": (50, 60)}, "past the follow-up limit"),
        ({"tau_range": (0, float("nan"))}, "finite number"),
        ({"penalty": -1}, "0 or more"),
        ({"penalty": "paper"}, "unit of time"),
        ({"tau_guess": 99}, "Give a time from"),
        ({"confidence_level": 95}, "between 0 and 1"),
        ({"n_resamples": 10**9}, "from 0 to 10,000,000"),
        ({"rng": -1}, "seed"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_settings_name_the_remedy(options, message):
    with pytest.raises(ada.InputError, match=message):
        ada.adaptive_rmst(TRIAL, **options)


def test_null_draws_without_a_tau_are_no_evidence():
    limit = ada.rmst_test(TRIAL).tau
    late, early = (
        ada.adaptive_rmst(TRIAL, (start, limit), penalty=0, n_calibrations=500, rng=1)
        for start in (0.999 * limit, 0.2)
    )
    assert has_note(late, "null draws had no estimable tau")
    assert not has_note(early, "null draws had no estimable tau")
