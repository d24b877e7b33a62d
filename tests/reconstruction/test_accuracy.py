"""Against the patients that the figures were drawn from."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reconstruction import figures

import adarmst_nb as ada
from adarmst_nb.inference.kaplan_meier import kaplan_meier, survival_at

#: Half of IPDfromKM's mean errors on the five reference trials.
GOAL = 0.038 / 2, 0.0126 / 2
seeds = st.integers(0, 2**32 - 1)


def test_the_five_reference_trials(shared):
    errors = []
    for case in json.loads((shared / "reference/digitised.json").read_text()).values():
        ours = figures.reconstruct_reference(case)
        for k, arm in enumerate(case["arms"].values()):
            own = ours.to_frame().query(f"arm == {k}")
            assert [(own["time"] >= t).sum() for t in arm["risk_times"]] == arm["at_risk"]
            assert own["event"].sum() == arm["events"]
        errors.append(figures.errors(ours.trial, case["tau"], **case["truth"]))
    assert len(errors) == 5
    assert (np.mean(errors, axis=0) < GOAL).all()


@pytest.mark.parametrize("style", figures.STYLES)
def test_simulated_figures_are_within_a_twentieth_of_a_standard_error(style):
    errors = []
    for case in figures.cases(0, 15, style):
        ours = case.reconstruct(["at_risk", "events"])
        assert figures.counts_missed(ours) == 0
        errors.append(case.errors(ours.trial)[0])
    assert np.mean(errors) < 0.05


@settings(max_examples=150)
@given(seeds, st.integers(1, 300), st.sampled_from([2, 6, 12]), st.booleans(), st.booleans())
def test_an_exact_curve_comes_back(seed, n, spacing, corners, tied):
    """The counts exactly, and the curve to 0.01 plus half the drop that one event makes there."""
    arm = figures.draw_trial(np.random.default_rng(seed), n)[0]
    arm = arm._replace(time=np.ceil(arm.time)) if tied else arm
    times = np.arange(0, 54, spacing)
    counts = figures.at_risk(arm, times)
    ours = ada.reconstruct_arm(
        *figures.exact_points(arm, corners),
        risk_times=times,
        at_risk=counts,
        events=arm.event.sum(),
    )
    assert [(ours.time >= t).sum() for t in times] == counts.tolist()
    assert ours.event.sum() == arm.event.sum()
    true = kaplan_meier(*arm)
    one_event = np.append(1, true["survival"][:-1]) / true["at_risk"]
    tolerance = 0.01 + np.maximum.accumulate(one_event * (true["events"] > 0)) / 2
    assert (np.abs(survival_at(ours.curve, true["time"]) - true["survival"]) <= tolerance).all()


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.floats(0, 30, width=16), st.floats(0, 1, width=16)), max_size=8),
    st.lists(st.integers(0, 40), min_size=1, max_size=5),
    st.none() | st.integers(0, 20),
    st.sampled_from([None, "steps", "lines"]),
)
def test_any_counts_are_met_or_refused(points, counts, events, join):
    time, survival = sorted(p[0] for p in points), sorted((p[1] for p in points), reverse=True)
    counts, times = sorted(counts, reverse=True), 6 * np.arange(len(counts))
    try:
        arm = ada.reconstruct_arm(
            time, survival, risk_times=times, at_risk=counts, events=events, join=join
        )
    except ada.InputError:
        return
    assert [(arm.time >= t).sum() for t in times] == counts
    assert events in (None, arm.event.sum())
    assert np.isfinite(arm.time).all()
