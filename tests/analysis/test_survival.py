"""The standard table, against R and against cases worked out in full."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from pytest import approx
from samples import random_trial, seeds, small_trials, tiny

import adarmst_nb as ada
from adarmst_nb.analysis.tables import survival_of
from adarmst_nb.cli import main
from adarmst_nb.display import survival_plot
from adarmst_nb.methods.cox import Cox, trend_chi_square
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.text.tables import survival_table

#: From R survival 3.8: cox.zph(coxph(Surv(time, event) ~ arm)).
ZPH = {
    "pancreatic": 0.005369727687961,
    "pembro": 0.002936908398754,
    "cm214": 0.08384183042655,
    "veteran": 0.06001490027269,
    "colon": 0.6597423177886,
}


def summary(trial, landmarks=()):
    return survival_of(trial, FixedRmst(), Cox(), landmarks)


def control_of(text, landmarks=()):
    """A + marks a censored time."""
    times = [*text.split(), "1"]
    arms = [0] * (len(times) - 1) + [1]
    trial = ada.Trial([float(t.rstrip("+")) for t in times], ["+" not in t for t in times], arms)
    return summary(trial, landmarks).control


def table_of(trial, landmarks):
    return survival_table(summary(trial, landmarks), is_brief=False)


def rows_of(table):
    return {name: cells for name, *cells in table.rows}


def assert_as_in_r(found, expected):
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        assert np.array(found[key], float) == approx(np.array(values, float), abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("name", ZPH)
def test_every_figure_is_that_of_r(name, shared, efficacy_reference):
    r, path = efficacy_reference["trials"][name], shared / f"data/trials/{name}.csv"
    found = summary(ada.read_trial(path), [row[0] for row in r["control"]["landmarks"]]).to_dict()
    for arm in ("control", "treatment"):
        assert_as_in_r(found[arm], r[arm])
    assert found["proportional_hazards_pvalue"] == approx(ZPH[name], abs=1e-7)


def test_the_command_gives_them_as_json(shared, efficacy_reference, reference, capsys):
    path = str(shared / "data/trials/veteran.csv")
    words = ["analyze", path, "--landmarks", "365", "90", "--method", "rmst", "--tau", "365"]
    assert main([*words, "--json"]) == 0
    found, r = json.loads(capsys.readouterr().out)["survival"], reference["veteran"]
    assert_as_in_r(found["treatment"], efficacy_reference["trials"]["veteran"]["treatment"])
    assert (found["patients"], found["events"], found["censored"]) == (r["n"], r["events"], [5, 4])
    assert found["hazard_ratio"][0] == approx(np.exp(r["cox_efron"]["log_hr"]), abs=1e-6)
    assert found["rmst_window"] == [0, 365]


def test_the_stratified_check_is_that_of_r():
    found = summary(ada.load_example("colon", strata=["node4"])).proportional_hazards_pvalue
    assert found == approx(0.7484907261211, abs=1e-7)


@pytest.mark.parametrize(
    ("times", "quartiles"),
    [
        ("1 2 3 4", [(1.5, 1, 3), (2.5, 1, None), (3.5, 1, None)]),  # at each level exactly
        ("1 2 5+ 9+", [(1.5, 1, None), (5.5, 1, None), (None, 1, None)]),  # it ends at a half
        ("1+ 2 3 4+ 5 6 7 8", [(3, 2, 6), (6, 2, None), (7, 5, None)]),
        ("5+ 6+ 7", [(7, None, None)] * 3),  # at 0 there is no interval
        ("5+ 6+", [(None, None, None)] * 3),
    ],
)
def test_a_flat_stretch_and_a_quartile_that_is_not_reached_are_as_in_r(times, quartiles):
    assert list(control_of(times).quartiles) == quartiles


def test_a_landmark_before_the_first_event_at_the_last_time_and_past_it():
    before, last, past = control_of("1 2 5+ 9+", [0.5, 9, 9.5]).landmarks
    assert (before, past) == ((0.5, 1, 1, 1), (9.5, None, None, None))
    assert last == approx((9, 0.5, 0.05784708299514, 0.8448612811904))
    assert control_of("1 2", [7]).landmarks == ((7, 0, None, None),)


def test_a_difference_at_a_landmark_worked_out_in_full():
    error = np.sqrt(0.6**2 * (1 / 20 + 1 / 12) + 0.8**2 / 20)
    early, at_five = summary(tiny(), [1.5, 5]).landmark_differences
    assert at_five == approx((5, 0.2, 0.2 - 1.959964 * error, 0.2 + 1.959964 * error))
    assert early == approx((1.5, 0.2, None, None))  # one arm is still at 1


@settings(max_examples=15)
@given(seeds)
def test_the_check_is_the_score_test_of_a_slow_likelihood(seed):
    trial = random_trial(seed, 40, step=0.2)
    time, event, arm = trial.time, trial.event, trial.arm
    ratio, pooled, score, information = ada.cox_test(trial).estimate, 1.0, 0, 0
    for now in np.unique(time[event]):
        at_risk, dying = time >= now, event & (time == now)
        terms = np.outer(arm, [1, 1 - pooled])
        score += terms[dying].sum(axis=0)
        for k in range(dying.sum()):
            weights = ratio**arm * (at_risk - k / dying.sum() * dying)
            score -= np.average(terms, axis=0, weights=weights)
            information += np.cov(terms.T, aweights=weights, bias=True)
        pooled *= 1 - dying.sum() / at_risk.sum()
    assert trend_chi_square(trial) == approx(score @ np.linalg.solve(information, score))


@settings(max_examples=40)
@given(small_trials())
def test_any_tiny_trial_has_a_table_with_its_estimates_inside_their_intervals(trial):
    survival = summary(trial, [1, 3])
    for arm in (survival.control, survival.treatment):
        for *_, estimate, low, high in (*arm.quartiles, *arm.landmarks):
            known = [value for value in (low, estimate, high) if value is not None]
            assert known == sorted(known)
    assert not {"nan", "None", "inf"} & set(table_of(trial, [1, 3]).text.split())


def test_few_events_leave_out_the_comparisons_intervals():
    rows = rows_of(table_of(tiny(), [5]))
    assert (rows["Log-rank p"][2], rows["Free of the event at 5 time units (%)"][2]) == (
        "NE",
        "20.0",
    )
    assert "(" not in rows["Hazard ratio"][2]


def test_an_rmst_that_cannot_be_had_or_relied_on_says_why():
    early, late = (ada.analyze("colon", method="cox", tau=tau).tables()[0] for tau in (30, 9000))
    assert "(" not in rows_of(early)["RMST up to 30.0 days"][2]
    assert "for want of events in that span" in " ".join(early.footnotes)
    assert rows_of(late)["RMST"] == ["NE"] * 3
    assert "Tau is 9000 days, past the follow-up limit" in " ".join(late.footnotes)


def test_a_chosen_tau_keeps_its_calibrated_interval_and_a_one_sided_test_gets_two_sides():
    analysis = ada.analyze("veteran", n_resamples=0, n_calibrations=199)
    (cells,) = (c for name, c in rows_of(analysis.tables()[0]).items() if name.startswith("RMST"))
    assert cells[2].endswith("({:.2f} to {:.2f})".format(*analysis.primary.interval))
    one_sided = ada.analyze("veteran", alternative="greater", n_resamples=0, n_calibrations=199)
    assert "has the primary test's calibrated one-sided 95%" in " ".join(
        one_sided.tables()[0].footnotes
    )
    both = ada.analyze("veteran", method="cox").survival
    one = ada.analyze("veteran", method="cox", alternative="greater", confidence_level=0.975)
    assert one.survival.to_dict() == both.to_dict()


def test_days_as_months():
    days = ada.analyze("colon", method="rmst", tau=1826.25, landmarks=[365.25])
    months = ada.analyze("colon", method="rmst", tau=60, landmarks=12, convert_to="Months")
    assert months.primary.estimate * 30.4375 == approx(days.primary.estimate)
    assert months.survival.control.quartiles[1].estimate == approx(1236 / 30.4375)
    assert months.survival.control.landmarks[0][1:] == days.survival.control.landmarks[0][1:]
    assert months.trial.source.reading["Converted"] == "from days to months of 30.4375 days"
    assert "Median (months)" in rows_of(months.tables()[0])


def test_an_event_on_a_landmark_still_counts_after_rounding():
    weeks = np.arange(1, 41)
    trial = ada.Trial(7 * weeks, weeks > 0, weeks % 2, time_unit="days").in_unit("weeks")
    found = summary(trial, weeks[1::2].tolist()).control.landmarks
    assert [each.estimate for each in found] == approx(1 - np.arange(1, 21) / 20)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"convert_to": "months"}, "no stated unit. Name theirs"),
        ({"convert_to": "moths", "time_unit": "days"}, "Did you mean 'months'"),
        ({"landmarks": [0]}, "landmarks is 0"),
        ({"landmarks": "a year"}, "landmarks is 'a'"),
    ],
)
def test_a_bad_setting_is_refused(settings, message):
    with pytest.raises(ada.InputError, match=message):
        ada.analyze(tiny(), method="logrank", **settings)


def test_each_censored_time_is_marked_on_its_curve():
    lines = survival_plot(tiny()).figure.axes[0].lines
    marks = [pd.DataFrame(line.get_xydata()).groupby(0).mean()[1].to_dict() for line in lines[1::2]]
    assert marks == [approx({4: 0.6, 8: 0.3}), approx({5: 0.8, 10: 0.8 / 3})]
