"""A user's own test in a simulation, a sample size and a design."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

import adarmst_nb as ada
from adarmst_nb import display

STRONG = {"like": "ph", "treatment": {"rates": [0.5]}}
BY_EVENTS = {"like": "ph", "accrual_time": 6, "events": 60}


def logrank_z(trial):
    """The log-rank test written again, in the plainest way."""
    times = np.unique(trial.time[trial.event])[:, None]
    at_risk, dies = trial.time >= times, (trial.time == times) & trial.event
    n, deaths = at_risk.sum(axis=1), dies.sum(axis=1)
    share = (at_risk & (trial.arm == 1)).sum(axis=1) / n
    variance = deaths * share * (1 - share) * (n - deaths) / np.maximum(n - 1, 1)
    return ((deaths * share).sum() - dies[:, trial.arm == 1].sum()) / math.sqrt(variance.sum())


def by_method(study, column):
    return [rows[column].to_numpy() for _, rows in study.to_frame().groupby("method", sort=False)]


@pytest.mark.parametrize(
    ("scenario", "level"),
    [
        ("ph", {}),
        ("oncology_crossing", {"alternative": "greater", "confidence_level": 0.8}),
        ({"like": "null", "visit_interval": 0.5}, {"alternative": "less"}),
        (BY_EVENTS, {}),
    ],
)
def test_it_agrees_in_every_trial_with_the_built_in_test(scenario, level):
    mine = ada.Method(logrank_z, label="mine")
    study = ada.simulate(scenario, 150, [mine, "logrank"], n_trials=80, rng=1, **level)
    for column in ("pvalue", "direction"):
        own, built_in = by_method(study, column)
        assert own == approx(built_in)
    rates = study.summary()[["rejection_rate", "benefit_rate", "harm_rate", "n_failed"]]
    assert rates.iloc[0].tolist() == rates.iloc[1].tolist()


def test_it_gets_only_the_patients_who_have_entered_and_any_baseline_that_it_may_use():
    seen = []
    scenario = BY_EVENTS | {"strata_hazard_ratios": [1, 2]}
    for adjusted in (True, False):
        method = ada.Method(lambda trial: seen.append(trial) or 2.0, adjusted=adjusted)
        ada.simulate(scenario, 300, method, n_trials=1, rng=1)
    assert [trial.strata is not None for trial in seen] == [True, False]
    assert (sum(seen[0].events), len(seen[0]) < 300, seen[0].time.min() > 0) == (60, True, True)


def test_it_cannot_change_the_trials_that_other_methods_see():
    def shifting(trial):
        trial.time[:] = 1

    with pytest.raises(ValueError, match="read-only"):
        ada.simulate("ph", 50, [shifting, "logrank"], n_trials=1)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_result_is_judged_by_its_pvalue_and_not_by_the_largest_z(alternative):
    results = []

    def mine(trial):
        results.append(ada.maxcombo_test(trial, alternative=alternative))
        return results[-1]

    trials = ada.simulate("null", 100, mine, n_trials=6, alternative=alternative, rng=1).to_frame()
    assert trials["pvalue"].tolist() == approx([each.pvalue for each in results])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda trial: None, "own test returned None"),
        (lambda trial: logrank_z(trial) > 2, "of the type bool"),
        (lambda trial: (1.0, 0.3), "of the type tuple"),
        (lambda trial: "1.5", "of the type str"),
        (lambda trial: trial.time, "of the type ndarray"),
        (lambda trial: norm.sf(logrank_z(trial)), "only numbers from 0 to 1, as a p-value"),
        (lambda trial: ada.logrank_test(trial, alternative="less"), "the same alternative="),
        (lambda trial: ada.rmst_test(trial, 1, margin=0.1), "no p-value, or has a margin"),
    ],
)
def test_what_is_not_a_z_is_refused(function, message):
    with pytest.raises(ada.InputError, match=message):
        ada.simulate("ph", 60, function, n_trials=30, rng=1)


@pytest.mark.parametrize("run", [ada.sample_size, partial(ada.power_curve, n=[50])])
def test_an_error_in_it_is_raised_as_it_is(run):
    with pytest.raises(AttributeError, match="The test typo raised this on a simulated Trial"):
        run("ph", ada.Method(lambda trial: trial.tme, label="typo"))


@pytest.mark.parametrize(
    "no_answer", [lambda _: math.nan, lambda _: math.inf, partial(ada.rmst_test, tau=99)]
)
def test_trials_without_an_answer_are_counted_and_warned_of(no_answer):
    def sometimes(trial):
        return no_answer(trial) if sum(trial.events) % 2 else 3.0

    with pytest.warns(
        UserWarning, match=r"sometimes gave no answer in \d+ of 40 trials of ph with"
    ):
        [row] = ada.simulate("ph", 50, sometimes, n_trials=40, rng=1).summary().itertuples()
    assert 0 < row.n_failed < 40
    assert row.rejection_rate == approx(1 - row.n_failed / 40)
    with pytest.raises(ada.NotEstimableError, match="gave no answer in any trial"):
        ada.sample_size("ph", no_answer)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"looks": ada.Looks([30, 60])}, "logrank_z cannot have interim looks"),
        ({"margin": 0.1}, "logrank_z cannot take a margin"),
        ({"tau": 2}, "None of the methods uses tau="),
    ],
)
def test_what_it_cannot_have_is_refused(options, message):
    with pytest.raises(ada.InputError, match=message):
        ada.simulate("ph", 100, logrank_z, n_trials=1, **options)


def test_it_cannot_take_the_name_of_a_built_in_test():
    with pytest.raises(ada.InputError, match="logrank is the name of one of the package's"):
        ada.Method(logrank_z, label="logrank")


def test_its_size_has_the_power_that_the_built_in_test_has_at_that_size():
    design = ada.design_trial(STRONG, "logrank", method=logrank_z, n_trials=1000, rng=1)
    assert list(design.sizes) == ["logrank_z", "logrank"]
    [power] = ada.simulate(STRONG, design.size.n, "logrank", n_trials=4000, rng=2).summary()[
        "rejection_rate"
    ]
    # The search averages 82% of its trials.
    assert power == approx(0.8, abs=3 * math.sqrt(0.16 / 820 + 0.16 / 4000))
    assert "logrank_z: your own test" in display.section(design, "sizes").text
    own, built_in = (
        ada.power_curve(STRONG, method, [60], n_trials=100, rng=3)
        for method in design.methods.values()
    )
    pd.testing.assert_frame_equal(own, built_in)


def test_a_report_on_a_study_names_it():
    study = ada.simulate(STRONG, 100, [logrank_z, "oracle"], n_trials=20, rng=1)
    assert "logrank_z: your own test" in display.section(study, "methods").text
    answer = display.section(study, "answer").text
    assert ("logrank_z" in answer, "oracle" in answer) == (True, False)  # no real trial can use it


def cell(source):
    """Run a notebook's cell, and return its variables."""
    exec(source, variables := {"logrank_z": logrank_z})
    return variables


def test_a_checkpoint_resumes_only_with_the_same_test(tmp_path):
    source = "SCALE = 1\ndef z(trial):\n    return SCALE * logrank_z(trial) if len(trial) else 0"
    run = partial(ada.simulate, "ph", 50, n_trials=20, rng=1, checkpoint=tmp_path / "saved")
    first = run(cell(source)["z"])
    moved = cell(f"# A comment, in a new kernel.\n{source}")["z"]
    resumed = run(moved, progress=lambda *_: pytest.fail("reran"))
    pd.testing.assert_frame_equal(resumed.to_frame(), first.to_frame())
    with pytest.raises(ada.InputError, match="'z' no longer gives the answers"):
        run(cell(source.replace("SCALE = 1", "SCALE = 1.01"))["z"])
    with pytest.raises(ada.InputError, match="other code for your own test"):
        run(cell(source.replace("else 0", "else 1"))["z"])
