"""Spending, and the bounds of a normal statistic and of a maximum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import adarmst_nb as ada
from adarmst_nb.inference.cuts import Cut
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import spent_by
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import DrawnNull, SpendingStep, draws_at
from adarmst_nb.methods.registry import procedure_for
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.cell import Cell

ONE_SIDED = {"confidence_level": 0.975, "alternative": "greater"}
SPENDINGS = [
    ("obrien-fleming", None),
    ("pocock", None),
    *(("hwang-shih-decani", g) for g in (-4, 0, 2)),
]


def test_bounds_and_spending_equal_rpact(sequential_reference):
    for r in sequential_reference["bounds"]:
        found = ada.spending_bounds(r["information"], 0.025, r["spending"], r["gamma"])
        assert found == approx(r["z"], abs=1e-6)
        spent = spent_by(r["information"], 0.025, r["spending"], r["gamma"])
        assert spent == approx(r["alpha_spent"], abs=1e-7)


@settings(max_examples=25)
@given(
    st.sets(st.integers(5, 98), min_size=1, max_size=2),
    st.sampled_from(SPENDINGS),
    st.sampled_from([0.005, 0.025, 0.2]),
)
def test_the_chance_of_ever_crossing_is_alpha(percents, spending, alpha):
    shares = np.array([*sorted(percents), 100]) / 100
    bounds = ada.spending_bounds(shares, alpha, *spending)
    correlation = np.sqrt(np.minimum.outer(shares, shares) / np.maximum.outer(shares, shares))
    never = stats.multivariate_normal(cov=correlation, abseps=1e-6, seed=1).cdf(bounds.clip(max=30))
    assert 1 - never == approx(alpha, abs=2e-5)


def test_a_bound_does_not_depend_on_later_looks():
    assert (
        ada.spending_bounds([0.4, 0.7]).tolist() == ada.spending_bounds([0.4, 0.7, 1])[:2].tolist()
    )
    assert ada.spending_bounds([1]) == approx([1.959964])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ada.spending_bounds([170, 340]), "shares of the final information"),
        (lambda: ada.spending_bounds([0.5, 0.5, 1]), "later than the one before"),
        (lambda: ada.spending_bounds([1], 2.5), "between 0 and 1"),
        (lambda: ada.spending_bounds([1], spending="obf"), "Unknown spending"),
        (lambda: ada.spending_bounds([1], spending="hwang-shih-decani"), "needs its gamma"),
        (lambda: ada.Looks([100, 200], gamma=-4), "Only hwang"),
        (lambda: ada.Looks(), "in one way"),
        (lambda: ada.Looks([100], times=[12]), "in one way"),
        (lambda: ada.Looks([0.5, 1]), "whole number"),
        (lambda: ada.Looks(information=[0.5, 0.9]), "End it in 1"),
        (lambda: ada.Looks([100, 200], futility=[0, 1]), "one for each"),
        (lambda: ada.Looks([100], futility=0), "one for each"),
    ],
)
def test_bad_looks_are_refused(make, message):
    with pytest.raises(ada.InputError, match=message):
        make()


def test_a_drawn_bound_worked_in_full():
    """Nine draws and the trial make ten ranks. The first draw crossed at the first look."""
    first, second = [9, 1, 1, 1, 1, 1, 1, 1, 5], [9, 8, 7, 6, 5, 4, 3, 2, 1]
    null = DrawnNull(Level(**ONE_SIDED), np.array([first, second], dtype=float), None)
    assert null.bound([], 0.25) == (5, 0.2)
    assert null.bound([5], 0.2) == (7, 0.2)
    assert null.bound([np.inf], 0.2) == (8, 0.2)  # as Bonferroni would have it
    assert null.bound([5], 0.09) == (np.inf, 0)
    assert null.pvalue(7.5) == 0.3
    over_ten = DrawnNull(null.level, null.evidence, 10)
    assert over_ten.bound([5], 0.09) == (8, 0.09)  # the highest draw that has not yet crossed
    assert over_ten.bound([5], 1e-20) == approx((9.505, 1e-20), rel=1e-4)
    # Past every draw, the p-value is Bonferroni's too, and so agrees with that bound.
    assert over_ten.pvalue(stats.norm.isf(1e-21)) == approx(1e-20, rel=1e-6, abs=0)


def test_a_drawn_bound_for_one_of_two_sides_worked_in_full():
    """Nineteen draws and the trial make twenty ranks. The ten on the other side count as 0."""
    null = DrawnNull(Level(), np.array([[9, 8, 7, 6, 5, 4, 3, 2, 1] + [0.0] * 10]), None, tails=2)
    assert null.bound([], 0.25) == (8, 0.2)  # two ranks on this side, and as many on the other
    assert null.pvalue(-8.5) == 0.2


@pytest.mark.parametrize(
    ("alpha", "draws"), [(0.025, 10_039), (0.001, 39_999), (1e-4, 249_999), (1e-7, 10_000)]
)
def test_the_draws_follow_the_alpha_at_stake(alpha, draws):
    assert draws_at(alpha, 10_000) == draws


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("ct", {"allocation": 2, "dropout_rate": [0.003, 0.04]}),
        ("window", {"strata_hazard_ratios": [0.5, 2]}),
        ("dt", {"covariate_hazard_ratios": [2.5], "visit_interval": 0.25}),
    ],
)
def test_joint_draws_behave_as_real_trials_without_an_effect_do(method, changes):
    """At each look, and between them. At the first, a third of the patients have yet to come."""
    scenario, dates = scenario_of({"like": "oncology_null", **changes}), (12.0, 24.0)
    settings = ONE_SIDED | {
        "method": method,
        "tau_range": (2, 20),
        "n_calibrations": 999,
        "grid": 6,
    }
    statistic = procedure_for(settings).interim_statistic()
    cell = Cell.of(scenario, 300, [ada.Method("logrank")], {}, ada.Looks(times=dates))
    trials, _ = cell.draw(1, range(1500))
    cuts = [Cut.of(trials, np.full(1500, date), scenario.visit_interval) for date in dates]
    real = np.array([[statistic.at_look(cut.alone(i)).z[0] for i in range(1500)] for cut in cuts])

    def drawn(i):
        steps = [
            SpendingStep(date=date, patients=cut.has_entered[i].sum(), share=1, z=0, information=0)
            for date, cut in zip(dates, cuts, strict=True)
        ]
        return statistic.null_distribution(steps, cuts[1].alone(i), 0.025, Computing(i, 1)).evidence

    draws = np.hstack([drawn(i) for i in range(12)])
    for ours, theirs in zip(draws, real, strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-3
    # Fisher's z has an error of 1 / √1500 = 0.026.
    ours, theirs = (np.arctanh(np.corrcoef(each)[0, 1]) for each in (draws, real))
    assert ours == approx(theirs, abs=3.5 * 0.028)
