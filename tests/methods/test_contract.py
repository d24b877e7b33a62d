"""What every registered method must do, through `analyze`, with each of its tests."""

import math

import numpy as np
import pytest
from own_methods import DeathsBy, LateLogrank, Milestone
from pytest import approx
from samples import PLAIN_METHODS, random_trial, reordered

import adarmst_nb as ada
from adarmst_nb.io.options import READING

EVERY = [
    pytest.param(procedure, test, id=f"{procedure.name}-{test.name}")
    for procedure in (*PLAIN_METHODS.values(), LateLogrank, DeathsBy, Milestone)
    for test in procedure.tests
]
pytestmark = [
    pytest.mark.usefixtures("own_methods"),
    pytest.mark.parametrize(("procedure", "test"), EVERY),
]
TRIALS = {
    "plain": random_trial(1, 150),
    "tied, with strata and a covariate": random_trial(
        2, 200, step=0.05, n_strata=2, n_covariates=1
    ),
}
on_each_trial = pytest.mark.parametrize("trial", TRIALS.values(), ids=TRIALS)


def analysed(trial, procedure, test, scale=1.0, **settings):
    """Every option that has a unit is set, in the unit that `scale` gives."""
    for name, option in procedure.declared().items():
        times = [0.2 * scale, 1.4 * scale] if len(option.kind.words) > 1 else 0.83 * scale
        settings[name] = {"time": times, "1/time²": 0.01 / scale**2, None: None}[option.unit]
    if "window_start" in settings:
        settings |= {"window_start": 0.1 * scale, "margin": None}  # a margin has its own tests
    settings["n_calibrations"] = 999  # the check of the follow-up takes these, whatever the method
    settings |= {each.draws: 999 for each in procedure.tests if each.draws}
    return ada.analyze(trial, method=procedure.name, test=test.name, **settings)


def like(trial, time=None, **options):
    time = trial.time if time is None else time
    baseline = {"strata": trial.strata, "covariates": trial.covariates}
    return ada.Trial(time, trial.event, trial.arm, **baseline, **options)


@on_each_trial
def test_the_unit_of_time_changes_nothing_but_the_times(procedure, test, trial):
    years = analysed(trial, procedure, test).primary
    days = analysed(like(trial, 365.25 * trial.time), procedure, test, 365.25).primary
    assert (days.pvalue, days.direction, days.rejects) == (
        approx(years.pvalue),
        years.direction,
        years.rejects,
    )
    for name in ("tau", "estimate", "interval"):
        factor = 365.25 if name == "tau" or procedure.measure == "RMST difference" else 1
        value = getattr(years, name)
        assert getattr(days, name) == (value and approx(factor * np.array(value)))


@on_each_trial
def test_the_order_of_the_rows_changes_nothing(procedure, test, trial):
    shuffled = reordered(trial, np.random.default_rng(1).permutation(len(trial)))
    assert analysed(shuffled, procedure, test).result == analysed(trial, procedure, test).result


@on_each_trial
def test_swapping_the_arms_turns_the_finding_round(procedure, test, trial):
    one, other = (analysed(like(trial, control=arm), procedure, test).result for arm in (0, 1))
    assert (other.statistic, other.tau) == approx((-one.statistic, one.tau))
    if one.estimate is not None:
        assert other.estimate == approx(1 / one.estimate if procedure.no_effect else -one.estimate)
    found, swapped = one.findings[test.name], other.findings[test.name]
    assert swapped.direction == -found.direction != 0
    if found.pvalue is not None:
        error = math.hypot(found.monte_carlo_error or 0, swapped.monte_carlo_error or 0)
        assert swapped.pvalue == approx(found.pvalue, abs=4 * error + 1e-9)


def test_the_strata_change_the_result_or_a_note_says_that_they_do_not(procedure, test):
    trial = random_trial(3, 200, n_strata=2)
    stratified, plain = (
        analysed(t, procedure, test).result for t in (trial, trial.with_baseline())
    )
    is_noted = "This method does not use the strata." in stratified.notes
    assert is_noted == (stratified.statistic == plain.statistic)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_interval_the_pvalue_and_the_verdict_agree(procedure, test, alternative):
    kinds = set()
    for seed, ratio in enumerate(np.geomspace(0.2, 5, 40)):
        try:
            analysis = analysed(
                random_trial(seed, 160, ratio=ratio), procedure, test, alternative=alternative
            )
        except ada.NotEstimableError as error:
            assert "no one-sided form" in str(error)  # noqa: PT017
            return
        found, verdict = analysis.primary, analysis.verdict
        if found.pvalue is not None:
            assert found.rejects == (found.pvalue <= 0.05)
        if found.interval:
            low, high = np.subtract(found.interval, procedure.no_effect)
            side = (int(low > 0) - int(high < 0)) * (-1 if procedure.better_if_low else 1)
            if "The p-value decides" in verdict.text:
                assert 0.05 < found.pvalue <= 0.052  # one draw from the level
            else:
                assert side == found.direction * found.rejects
        kind = ["unclear", "benefit", "harm"][found.direction * found.rejects]
        winner = {"benefit": "favour arm 1 over", "harm": "favour arm 0 over"}.get(kind)
        assert verdict.kind == kind != ("harm" if ratio < 0.6 else "benefit" if ratio > 1.6 else "")
        assert winner in verdict.text if winner else "data favour" not in verdict.text
        kinds.add(kind)
    ruled_out = {"greater": "harm", "less": "benefit"}.get(alternative)
    assert kinds == {"benefit", "harm", "unclear"} - {ruled_out}


def test_its_plan_is_read_back_and_gives_the_same_result(procedure, test, tmp_path):
    direct = analysed(like(TRIALS["plain"], time_unit="years"), procedure, test)
    ada.analysis_plan(time_unit="years", **direct.settings).write(tmp_path / "plan.yaml")
    planned = ada.analyze(direct.trial, plan=tmp_path / "plan.yaml")
    assert (planned.primary, planned.deviations) == (direct.primary, {})
    assert "None" not in ada.read_plan(tmp_path / "plan.yaml").paragraph()


def test_it_says_whether_it_uses_the_covariates(procedure, test):
    trial = TRIALS["tied, with strata and a covariate"]
    adjusted = analysed(trial, procedure, test)
    plain = analysed(trial.with_baseline(strata=trial.strata), procedure, test)
    is_same = adjusted.result.statistic == plain.result.statistic
    assert is_same == ("does not use the covariates" in adjusted.verdict.text)
    assert not procedure.declared().keys() & {*READING, "method", "test", "n", "plan", "data"}
