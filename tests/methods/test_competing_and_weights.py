"""The statistics under competing risks and case weights, against R and against slow versions."""

import numpy as np
import oracle
import pandas as pd
import pytest
from pytest import approx
from samples import competing_trial, confounded, random_trial, weighted

import adarmst_nb as ada
from adarmst_nb.core.trial import each_competitor
from adarmst_nb.inference.kaplan_meier import arm_curves, difference_variance, point_at
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.window import AdaptiveWindow

ADAPTIVE = pytest.mark.parametrize("method", ["window", "ct", "dt"])
UNUSUAL = {
    "competing": competing_trial(1, 200, step=0.05),
    "given weights": weighted(rows := confounded(2, 200, ratio=0.5), case_weights=rows["weight"]),
    "fitted weights": weighted(rows, propensity=rows[["x", "group"]]),
}
on_each_trial = pytest.mark.parametrize("trial", UNUSUAL.values(), ids=UNUSUAL)


def pair(result):
    return result.estimate, result.standard_error


def log_pair(result):
    return np.log(result.estimate), result.standard_error


def at(curve, time):
    point = point_at(curve, time)
    return point["survival"], np.sqrt(point["variance"])


@pytest.mark.parametrize("name", ["pbc_competing", "mgus2_competing"])
def test_competing_risks_agree_with_r(name, shared, competing_reference):
    r = competing_reference[name]
    path = shared / "data" / "trials" / f"{name}.csv"
    trial = ada.read_trial(path, event_value=r["cause"], competing=r["other"])
    own, other = (ada.rmst_test(each, r["tau"]) for each in (trial, *each_competitor(trial)))
    for arm, curve in zip(("control", "treatment"), arm_curves(trial), strict=True):
        assert pair(getattr(own, arm)) == approx(r[arm]["time_lost"], abs=1e-6)
        assert pair(getattr(other, arm)) == approx(r[arm]["time_lost_to_other"], abs=1e-6)
        for time, incidence, error in r[arm]["incidence"]:
            assert at(curve, time) == approx((1 - incidence, error), abs=1e-6)
    assert own.estimate == approx(r["control"]["time_lost"][0] - r["treatment"]["time_lost"][0])
    assert ada.gray_test(trial).statistic ** 2 == approx(r["gray_chisq"], abs=1e-6)
    assert log_pair(ada.fine_gray_test(trial)) == approx(r["fine_gray"], abs=1e-6)
    assert log_pair(ada.cox_test(trial)) == approx(r["cause_specific_cox"], abs=1e-6)


def test_case_weights_agree_with_r(shared, competing_reference):
    r = competing_reference["rotterdam_weighted"]
    path = shared / "data" / "trials" / "rotterdam_weighted.csv"
    trial = ada.read_trial(path, case_weights="iptw")
    analysis = ada.analyze(trial, method="rmst", tau=r["tau"])
    for number, arm in enumerate(("control", "treatment")):
        assert pair(getattr(analysis.result, arm)) == approx(r[arm]["rmst"], abs=1e-6)
        size = analysis.survival.balance.effective_sizes[number]
        assert size == approx(r[arm]["effective_n"], abs=1e-6)
        for time, *expected in r[arm]["survival"]:
            assert at(arm_curves(trial)[number], time) == approx(expected, abs=1e-6)
    assert log_pair(ada.cox_test(trial)) == approx(r["robust_cox"], abs=1e-6)
    fitted = ada.read_trial(path, propensity=["age", "meno", "grade", "nodes", "pgr"])
    assert fitted.case_weights == approx(trial.case_weights, abs=1e-6)


def test_a_worked_case():
    """Control relapses at 1 and 4, dies at 2 and is censored at 3.

    A quarter has relapsed by 1, and the half who are left relapse at 4: by 5 that is 4/4 + 1/2.
    On treatment two die first, so a relapse at 3 is a quarter, where Kaplan-Meier has a half.
    """
    time, arm = [1, 2, 3, 4, 1, 2, 3, 6], [0] * 4 + [1] * 4
    trial = ada.Trial(time, [1, 0, 0, 1, 0, 0, 1, 0], arm, competing=[0, 1, 0, 0, 1, 1, 0, 0])
    result = ada.rmst_test(trial, 5)
    assert (result.control.estimate, result.treatment.estimate) == approx((1.5, 0.5))
    assert (result.estimate, result.measure) == (approx(1), "RMTL reduction")
    assert result.rmtl_ratio.estimate == approx(1 / 3)


def reduction(trial, weights, tau, start=0, rows=True):
    competing = trial.patients.any_event & ~trial.event
    control, treatment = (
        oracle.time_lost(trial.time[m], trial.event[m], competing[m], weights[m], tau, start)
        for m in (rows & (trial.arm == 0), rows & (trial.arm == 1))
    )
    return control - treatment


@pytest.mark.parametrize("step", [None, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_weighted_time_lost_in_a_window_has_the_jackknifes_error(seed, step):
    weights = np.random.default_rng(seed).lognormal(0, 0.4, size=60)
    trial = competing_trial(seed, 60, step=step, case_weights=weights)
    expected = oracle.jackknife(lambda counts: reduction(trial, counts * weights, 1.2, 0.4), 60)
    assert pair(ada.rmst_test(trial, 1.2, start=0.4)) == approx(expected)


def test_strata_are_averaged_by_their_shares():
    site = np.arange(90) // 2 % 3 == 0
    trial = competing_trial(4, 90, strata={"site": site})

    def averaged(counts):
        return sum(rows.mean() * reduction(trial, counts, 0.8, 0, rows) for rows in (site, ~site))

    assert pair(ada.rmst_test(trial, 0.8)) == approx(oracle.jackknife(averaged, 90))


@pytest.mark.parametrize("target", ["all", "treated", "overlap"])
def test_the_fit_of_the_weights_enters_every_variance(target):
    rows = confounded(5, 90)
    trial = weighted(rows, propensity=rows[["x", "group"]], propensity_target=target)
    design = np.column_stack([np.ones(90), rows["x"], rows["group"] == "b", rows["group"] == "c"])
    columns = trial.time, trial.event, trial.arm

    def jackknife(estimate):
        def refitted(counts):
            return estimate(oracle.propensity_weights(design, trial.arm, counts, target))

        return oracle.jackknife(refitted, 90)

    assert pair(ada.rmst_test(trial, 1)) == approx(jackknife(lambda w: reduction(trial, w, 1)))
    _, error = jackknife(lambda w: reduction(trial, w, 1 + 1e-6, 1) / 1e-6)
    assert difference_variance(trial, 1) == approx(error**2)
    score, error = jackknife(lambda w: oracle.breslow_terms(*columns, w, 1.0)[0])
    assert ada.logrank_test(trial).statistic == approx(-score / error)
    cox = ada.cox_test(trial)
    score, error = jackknife(lambda w: oracle.breslow_terms(*columns, w, cox.estimate)[0])
    _, information = oracle.breslow_terms(*columns, trial.case_weights, cox.estimate)
    assert (score, cox.standard_error) == approx((0, error / information), abs=1e-9)


def test_a_robust_test_may_stress_late_events():
    rows = confounded(6, 70, step=0.1)
    trial, weights = weighted(rows, case_weights=rows["weight"]), rows["weight"].to_numpy()
    pooled = oracle.steps(trial.time, trial.event, weights)
    before = dict(zip([t for t, *_ in pooled], [1, *(s for *_, s in pooled)], strict=False))

    def score(counts):
        columns = trial.time, trial.event, trial.arm, counts * weights
        return oracle.breslow_terms(*columns, 1.0, lambda t: 1 - before[t])[0]

    value, error = oracle.jackknife(score, 70)
    assert ada.logrank_test(trial, gamma=1).statistic == approx(-value / error)


@pytest.mark.parametrize("method", ["window", "ct", "dt", "rmst", "cox", "logrank"])
def test_no_competing_event_or_equal_weights_give_the_plain_numbers(method):
    plain = random_trial(7, 120)
    columns = plain.time, plain.event, plain.arm
    expected = ada.analyze(plain, method=method, n_calibrations=999).primary
    for options in ({"competing": np.zeros(120)}, {"case_weights": np.full(120, 2.5)}):
        trial = ada.Trial(*columns, **options)
        assert ada.analyze(trial, method=method, n_calibrations=999).primary == expected


def test_a_competing_event_after_tau_leaves_the_adjusted_difference_as_it_is():
    plain = random_trial(8, 150, step=0.05, n_strata=2, n_covariates=2)
    competing = ~plain.event & (plain.time > 0.6)
    baseline = {"strata": plain.strata, "covariates": plain.covariates}
    trial = ada.Trial(plain.time, plain.event, plain.arm, competing=competing, **baseline)
    assert type(prepare(trial).adjusted) is not type(prepare(plain).adjusted)
    found, expected = (ada.rmst_test(each, 0.6, start=0.1) for each in (trial, plain))
    assert pair(found) == approx(pair(expected))


def test_whole_weights_estimate_what_repeated_rows_do_but_less_surely():
    rows = confounded(9, 100).assign(count=lambda rows: 2 + (rows["x"] > 0))
    found = ada.rmst_test(weighted(rows, case_weights=rows["count"]), 1)
    repeated = ada.rmst_test(weighted(rows.loc[rows.index.repeat(rows["count"])]), 1)
    assert found.estimate == approx(repeated.estimate)
    assert found.standard_error > 1.4 * repeated.standard_error


@ADAPTIVE
@on_each_trial
def test_the_order_the_unit_and_the_scale_of_the_weights_change_nothing(method, trial):
    def found(trial):
        return ada.adaptive_rmst(trial, method=method, n_calibrations=499, rng=1)

    patients, order = trial.patients, np.random.default_rng(0).permutation(len(trial))
    options = {"propensity": None if patients.balance is None else patients.balance.iloc[order]}
    if patients.given_weights is not None:
        options = {"case_weights": 1e-7 * patients.given_weights[order]}
    elif trial.causes:
        options = {"competing": trial.competing[order]}
    columns = 365.25 * trial.time[order], trial.event[order], trial.arm[order]
    one, same = found(trial), found(ada.Trial(*columns, **options))
    assert (same.tau, same.estimate) == approx((365.25 * one.tau, 365.25 * one.estimate))
    assert same.confidence_interval == approx(365.25 * np.array(one.confidence_interval))
    assert same.pvalue == one.pvalue
    swapped = found(ada.Trial(*columns, control=1, **options))
    assert (swapped.tau, swapped.estimate) == approx((same.tau, -same.estimate))
    assert swapped.pvalue == same.pvalue


@ADAPTIVE
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_interval_excludes_zero_just_when_the_test_rejects(method, alternative):
    outcomes = set()
    for seed in range(12):
        trial = competing_trial(seed, 120, relapse=(1, 0.5) if seed % 2 else (0.5, 1))
        options = {"method": method, "alternative": alternative, "n_calibrations": 199}
        result = ada.adaptive_rmst(trial, rng=seed, **options)
        low, high = result.confidence_interval
        assert result.finding.rejects == (low > 0 or high < 0)
        assert result.estimate == approx(ada.rmst_test(trial, result.tau, result.start).estimate)
        outcomes.add(result.finding.rejects)
    assert outcomes == {True, False}


def test_the_draws_are_those_of_normal_multipliers_on_the_influences():
    trial = competing_trial(3, 60)
    procedure = AdaptiveWindow()
    sampler = procedure.sampler(trial, procedure.search_in(trial), Computing())
    windows = ada.adaptive_window(trial, n_calibrations=0, n_resamples=0).windows
    times = np.union1d(windows["start"], windows["end"])
    nudges = 1 + 1e-20j * np.eye(60)
    influences = pd.DataFrame({t: [np.imag(reduction(trial, w, t)) for w in nudges] for t in times})
    spans = influences[windows["end"]].to_numpy() - influences[windows["start"]].to_numpy()
    spans = spans[:, windows["standard_error"] > 0] / 1e-20
    z = np.random.default_rng(1).normal(size=(200_000, 60)) @ (
        spans / np.linalg.norm(spans, axis=0)
    )
    drawn = np.sqrt(60 * sampler.optima(200_000, null=True).criterion)
    shares = [0.5, 0.9, 0.95]
    assert np.quantile(drawn, shares) == approx(np.quantile(abs(z).max(axis=1), shares), abs=0.02)


def test_a_span_with_few_events_in_a_small_arm_is_no_finding():
    """Nine early events among 150 and none among 50 have a Wald z of 3, and a chance of 7.5%."""
    time, arm = np.r_[np.linspace(0.1, 0.2, 9), np.linspace(5, 6, 191)], np.arange(200) >= 150
    trial = ada.Trial(time, time < 1, arm, competing=np.arange(200) % 10 == 9)
    assert ada.rmst_test(trial, 3, test="standard").pvalue < 0.003
    assert ada.adaptive_window(trial, rng=1).pvalue > 0.05


@ADAPTIVE
def test_a_few_treated_without_an_event_stand_out_from_many_controls(method):
    rows = confounded(1, 4000)
    rows = rows[(rows["arm"] == 0) | (rows.index < 80)]
    rows = rows.assign(event=rows["event"] & (rows["arm"] == 0), time=rows["time"] + rows["arm"])
    fitted = weighted(rows, propensity=rows["x"], propensity_target="treated")
    found, fixed = (
        ada.adaptive_rmst(trial, method=method, rng=1)
        for trial in (fitted, weighted(rows, case_weights=fitted.case_weights))
    )
    assert found.pvalue < 0.001
    assert found.confidence_interval.low > 0.75 * fixed.confidence_interval.low


def test_a_search_ends_where_few_are_followed_and_a_fixed_tau_may_go_on():
    """Censoring leaves ten of treatment's 40 at time 30, and the last has the event at 40."""
    time, arm = np.r_[np.linspace(1, 60, 100), np.arange(1.0, 41)], np.arange(140) >= 100
    event = ~arm | (time == 40)
    trial = ada.Trial(time, event, arm, case_weights=np.where(arm, 1, 1 + np.arange(140) % 2))
    for result in (ada.adaptive_window(trial, rng=1), ada.rmst_test(trial)):
        assert result.tau == approx(31, abs=1)
        assert any("so few patients are followed" in note for note in result.notes)
    assert ada.rmst_test(trial, 50).tau == 50
    with pytest.raises(ada.NotEstimableError, match="too few patients are followed after"):
        ada.adaptive_window(trial, (35, 50))


def test_a_curve_is_known_past_a_last_patient_who_had_the_competing_event():
    trial = ada.Trial(
        [1, 2, 3, 2, 8, 9], [1, 1, 0, 1, 1, 0], [0] * 3 + [1] * 3, competing=[0, 0, 1, 0, 0, 0]
    )
    assert ada.rmst_test(trial, 7).control.estimate == approx((6 + 5) / 3)
    assert point_at(arm_curves(trial)[0], 7)["survival"] == approx(1 / 3)


def test_unequal_censoring_does_not_bias_the_fine_gray_ratio():
    rng, arm = np.random.default_rng(1), np.arange(40_000) % 2
    event, other, leaves = rng.exponential(size=(3, 40_000)) / np.array([[0.5], [2], [1]])
    leaves /= np.where(arm, 2, 0.1)
    time = np.minimum.reduce([event, other, leaves])
    result = ada.fine_gray_test(ada.Trial(time, time == event, arm, competing=time == other))
    assert abs(np.log(result.estimate)) < 3 * result.standard_error
    assert "Censoring differs between the arms" in result.notes[0]


def test_stratified_tests_of_incidence_compare_within_strata():
    one = competing_trial(2, 100)
    columns = np.r_[one.time, 7 * one.time], np.tile(one.event, 2), np.tile(one.arm, 2)
    two = ada.Trial(*columns, competing=np.tile(one.competing, 2), strata=np.repeat([0, 1], 100))
    for test in (ada.gray_test, ada.fine_gray_test):
        assert test(two).statistic == approx(np.sqrt(2) * test(one).statistic)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ada.gray_test(random_trial(1)), "gray is for competing risks"),
        (lambda: ada.analyze(random_trial(1), method="finegray"), "is for competing risks"),
        (lambda: ada.adaptive_rmst(UNUSUAL["competing"], method="hulc"), "hulc cannot be used"),
        (lambda: ada.rmst_grid_test(UNUSUAL["given weights"], [1]), "hctu .* with case weights"),
        (
            lambda: ada.gray_test(competing_trial(1, case_weights=1 + np.arange(80) % 3)),
            "Gray's test cannot be used with case weights",
        ),
        (
            lambda: ada.adaptive_rmst(UNUSUAL["competing"], method="dt", grid=5000),
            "a grid can have 1,000 points",
        ),
    ],
)
def test_what_is_not_supported_is_refused_by_name(call, words):
    with pytest.raises(ada.InputError, match=words):
        call()
