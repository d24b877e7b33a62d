"""Cases small enough to work out in full, and data on which a method has nothing to say."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from samples import D_ARM, D_EVENT, D_TIME, tiny

import adarmst_nb as ada
from adarmst_nb.inference.kaplan_meier import arm_curves, median, risk_table


def test_rmst_and_the_variance_of_its_estimator():
    # The control curve is 1, 0.8, 0.6 and 0.3 from times 0, 1, 3 and 6.
    result = ada.rmst_test(tiny(), 8, test="standard")
    assert result.control.estimate == approx(1 + 2 * 0.8 + 3 * 0.6 + 2 * 0.3)
    assert result.control.standard_error**2 == approx(4**2 / 20 + 2.4**2 / 12 + 0.6**2 / 2)
    assert result.control.standard_error**2 == approx(1.46)
    assert (result.estimate, result.pvalue) == approx((1.533333, 0.335520), abs=1e-6)


def test_tau_past_follow_up_names_the_limit():
    with pytest.raises(ValueError, match="follow-up limit of 8,"):
        ada.rmst_test(tiny(), 9)


def test_a_curve_that_reaches_zero_extends_the_limit():
    trial = tiny(event=[1, 1, 0, 1, 1, *D_EVENT[5:]])
    assert ada.rmst_test(trial, 9).estimate == approx(2.066667, abs=1e-6)


def test_an_event_at_time_zero():
    trial = tiny(time=[0, *D_TIME[1:]])
    assert ada.rmst_test(trial, 8).control.estimate == approx(4.8)
    assert ada.logrank_test(trial, 0, 1).statistic ** 2 == approx(0.224021, abs=1e-6)


def test_times_that_differ_by_rounding_are_tied(shared):
    trial = ada.read_trial(shared / "data/trials/tiny_near_ties.csv")
    assert ada.logrank_test(trial).statistic ** 2 == approx(1.4)
    assert len(set(ada.Trial([0.1 + 0.2, 0.3], [1, 1], [0, 1]).time)) == 1


def test_swapping_the_arms():
    one, other = (ada.compare(tiny(control=control), (2, 8), rng=1) for control in (0, 1))
    for name in ("ct", "dt", "hulc", "rmst", "hctu"):
        assert (other[name].tau, other[name].estimate) == approx(
            (one[name].tau, -one[name].estimate)
        )
    for name in one:
        assert other[name].statistic == approx(-one[name].statistic)
    for name in ("dt", "rmst", "hctu", "logrank", "maxcombo", "cox"):
        assert other[name].pvalue == approx(one[name].pvalue)
    assert other["cox"].estimate == approx(1 / one["cox"].estimate)
    assert other["rmst"].ratio.estimate == approx(1 / one["rmst"].ratio.estimate)
    for field in ("pvalue", "calibrated_pvalue"):
        error = math.sqrt(2) * getattr(one["ct"], f"{field}_error")
        assert getattr(other["ct"], field) == approx(getattr(one["ct"], field), abs=4 * error)


def test_a_patient_is_at_risk_at_their_own_time():
    control, treatment = arm_curves(tiny())
    assert risk_table(control, [4]).loc[4].to_dict() == {"at_risk": 3, "censored": 0, "events": 2}
    assert (median(control), median(treatment)) == (6, 9)


def test_an_arm_without_events_has_a_result_from_every_method():
    results = ada.compare(tiny(event=D_EVENT[:5] + [0] * 5), rng=1)
    assert "no events" in results["hulc"].notes[0]
    assert results["cox"].estimate == 0 < results["cox"].confidence_interval.high
    assert results["rmst"].estimate == approx(3)
    assert "nan" not in repr(results).lower().split()
    json.dumps(results.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "method", [ada.adaptive_rmst, ada.rmst_test, ada.logrank_test, ada.maxcombo_test, ada.cox_test]
)
def test_no_events_at_all(method):
    with pytest.raises(ada.NotEstimableError, match="no events"):
        method(tiny(event=np.zeros(10)))


def test_one_arm_only():
    with pytest.raises(ada.InputError, match="one"):
        tiny(arm=[0] * len(D_ARM))
