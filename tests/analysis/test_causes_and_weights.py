"""The answer on a trial with competing risks or case weights, as a user meets it."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import INPUTS, competing_trial, confounded, weighted

import adarmst_nb as ada
from adarmst_nb.methods.registry import PROCEDURES

QUICK = {"n_calibrations": 999, "n_resamples": 200}
KILLS = competing_trial(1, 1200, relapse=(1, 1), death=(0.2, 1.2))
PREVENTS = competing_trial(2, 1200, relapse=(1, 0.5))
ROWS = confounded(3, 2000)


def table_of(analysis, number=0):
    return {name: cells for name, *cells in analysis.tables()[number].rows}


def turned(trial):
    """The same trial with the arms the other way round."""
    arms = np.take(["Drug", "Placebo"], trial.arm)
    return ada.Trial(trial.time, trial.event, arms, competing=trial.competing, causes=trial.causes)


def test_a_drug_that_kills_before_relapse_is_no_benefit():
    analysis = ada.analyze(INPUTS / "drug_kills_before_relapse.csv", event_value="relapse")
    assert analysis.primary.rejects
    assert analysis.verdict.kind == "mixed"
    assert "but the hazard of death is higher on Drug" in analysis.verdict.opening


@pytest.mark.parametrize("method", sorted(PROCEDURES.keys() - {"hulc", "hctu"}))
def test_every_method_sees_both_causes(method):
    def kind(trial):
        return ada.analyze(trial, method=method, **QUICK).verdict.kind

    both = competing_trial(4, 1200, relapse=(1, 0.3), death=(0.2, 0.5))
    assert (kind(both), kind(turned(both))) == ("mixed", "mixed")
    assert (kind(PREVENTS), kind(turned(PREVENTS))) == ("benefit", "harm")


def test_deaths_that_come_only_from_more_patients_at_risk_leave_a_benefit():
    analysis = ada.analyze(PREVENTS, method="rmst", **QUICK)
    assert analysis.survival.competing[0].rmst.confidence_interval.high < 0
    assert analysis.verdict.kind == "benefit"
    assert "patients on Drug lost less time to relapse on average" in analysis.verdict.opening


def trial_of(control, treatment):
    """Each arm is a list of (patients, cause, first time, last time), where 0 is censored."""
    rows = [
        (time, cause, arm)
        for arm, parts in (("Placebo", control), ("Drug", treatment))
        for count, cause, first, last in parts
        for time in np.linspace(first, last, count)
    ]
    time, cause, arm = map(np.array, zip(*rows, strict=True))
    return ada.Trial(time, cause == 1, arm, competing=cause == 2, causes=("relapse", "death"))


@pytest.mark.parametrize(
    ("control", "treatment", "words"),
    [
        (  # as many die, but far sooner
            [(90, 1, 4, 9), (40, 2, 9, 10), (170, 0, 10.5, 11)],
            [(40, 1, 4, 9), (40, 2, 0.1, 1), (220, 0, 10.5, 11)],
            "patients on Drug had less time free of relapse and death",
        ),
        (  # as many die, but far sooner, while relapse is as early on placebo
            [(60, 1, 0.1, 1), (90, 1, 1, 5), (30, 2, 5, 9), (120, 0, 10.5, 11)],
            [(10, 1, 1, 5), (45, 2, 0.1, 1), (245, 0, 10.5, 11)],
            "the cumulative hazard of death is higher on Drug",
        ),
        (  # too few more deaths to be established, but they cost more time than is gained
            [(20, 1, 8, 9), (60, 2, 1, 9), (220, 0, 10.5, 11)],
            [(2, 1, 8, 9), (72, 2, 1, 9), (226, 0, 10.5, 11)],
            "the time free of relapse and death leans the other way",
        ),
        (  # those who are spared a relapse die at about that time instead, at the same rate
            [(110, 1, 1, 2), (150, 2, 2, 3), (40, 0, 10.5, 11)],
            [(70, 1, 1, 2), (182, 2, 2, 3), (48, 0, 10.5, 11)],
            "patients on Drug lost more time to death, and the time free of relapse and death is",
        ),
    ],
)
def test_the_other_ways_in_which_deaths_undo_a_benefit(control, treatment, words):
    verdict = ada.analyze(trial_of(control, treatment), **QUICK).verdict
    assert verdict.kind == "mixed"
    assert words in verdict.opening


def test_a_good_event_is_not_taken_for_harm():
    trial = competing_trial(4, 600, relapse=(1, 0.4), death=(0.4, 0.8))
    columns = trial.time, trial.event, trial.arm

    def kind(*causes):
        named = ada.Trial(*columns, competing=trial.competing, causes=causes)
        return ada.analyze(named, **QUICK).verdict.kind

    assert kind("death", "Discharged alive") == "benefit"
    assert kind("relapse", "death in remission") == "mixed"
    with pytest.raises(ada.InputError, match="a time to 'discharged', so a shorter time is better"):
        kind("discharged", "death")


def test_a_few_deaths_are_checked_whatever_the_covariates():
    bare = trial_of(
        [(150, 1, 1, 9), (150, 0, 10.5, 11)], [(60, 1, 1, 9), (9, 2, 1, 9), (231, 0, 10.5, 11)]
    )
    trial = bare.with_baseline(covariates=np.random.default_rng(1).normal(size=(600, 3)))
    assert "the hazard of death is higher" in ada.analyze(trial, **QUICK).verdict.opening


def test_deaths_are_named_when_the_primary_test_finds_nothing():
    verdict = ada.analyze(KILLS, method="cox", **QUICK).verdict
    assert verdict.kind == "unclear"
    assert "the hazard of death is higher on Drug" in verdict.opening
    assert "favours Drug as regards relapse" in verdict.opening


def test_a_drug_that_kills_is_not_non_inferior():
    same = competing_trial(5, 1500, relapse=(1, 1))
    settings = {"method": "rmst", "tau": 1, "margin": 0.1, **QUICK}
    assert ada.analyze(same, **settings).verdict.kind == "non-inferior"
    kills = competing_trial(5, 1500, relapse=(1, 1.15), death=(0.4, 0.9))
    evidence = ada.analyze(kills, **settings).evidence
    assert (evidence.rejects, evidence.side, evidence.kind) == (True, 0, "mixed")


def test_the_table_has_each_cause():
    trial = trial_of(
        [(30, 1, 1, 1), (10, 2, 2, 2), (60, 0, 9, 9)], [(10, 1, 1, 1), (20, 2, 3, 3), (70, 0, 9, 9)]
    )
    analysis = ada.analyze(trial, method="rmst", tau=5, landmarks=[4], **QUICK)
    firsts = {
        name: [cell.split(" ")[0] for cell in cells] for name, cells in table_of(analysis).items()
    }
    assert firsts["Events: relapse"][:2] == ["30", "10"]
    assert firsts["Competing events: death"][:2] == ["10", "20"]
    assert firsts["Censored"][:2] == ["60", "70"]
    assert firsts["Cumulative incidence of relapse at 4 time units (%)"] == ["30.0", "10.0", "20.0"]
    assert firsts["Cumulative incidence of death at 4 time units (%)"] == ["10.0", "20.0", "-10.0"]
    for name, expected in {
        "Time lost to relapse up to 5.00": [1.2, 0.4, 0.8],
        "Time lost to death up to 5.00": [0.3, 0.4, -0.1],
        "Time free of every event up to 5.00": [3.5, 4.2, 0.7],
    }.items():
        assert list(map(float, firsts[name])) == approx(expected)
    assert {"Gray's test, p", "Fine-Gray hazard ratio of relapse"} < firsts.keys()
    stored = json.loads(json.dumps(analysis.to_dict()))["survival"]
    assert stored["cumulative_incidence"][0][0][:2] == approx([4, 0.3])
    assert stored["competing"][0]["arm_time_lost"][1][0] == approx(0.4)


def test_several_competing_events_are_kept_apart():
    cause = np.resize([1, 2, 0, 3, 1, 0, 2], 140)
    names = "relapse", "death", "transplant"
    columns = np.arange(1.0, 141), cause == 1, np.arange(140) % 2
    trial = ada.Trial(*columns, competing=np.maximum(cause - 1, 0), causes=names)
    survival = ada.analyze(trial, method="rmst", tau=100, **QUICK).survival
    lost = [each.rmst.control.estimate for each in (survival, *survival.competing)]
    assert sum(lost) + survival.any_event.control.estimate == approx(100)
    assert [sum(each.trial.events) for each in survival.competing] == [40, 20]


def test_the_files_reasons_are_counted_and_the_rarest_share_a_row():
    event = np.arange(60) < 20
    reasons = ["Died"] * 15 + [""] * 5 + ["Alive"] * 30 + [f"Moved to {i}" for i in range(10)]
    trial = ada.Trial(np.arange(1.0, 61) % 17, event, np.arange(60) % 2, reasons=reasons)
    rows = table_of(ada.analyze(trial, **QUICK))
    assert list(rows)[1:6] == ["Events", "· Died", "· No reason given", "Censored", "· Alive"]
    assert rows["· Died"][:2] == ["8 (26.7%)", "7 (23.3%)"]
    assert rows["· 6 other reasons"][:2] == ["3 (10.0%)", "3 (10.0%)"]


def test_a_cut_censors_a_later_competing_event():
    trial = ada.Trial(
        [2, 9, 3, 8], [1, 0, 0, 1], [0, 0, 1, 1], competing=[0, 1, 1, 0], entry=[0] * 4
    )
    assert trial.cut(5).competing.tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    "trial",
    [
        competing_trial(1, 8),
        competing_trial(2, 100, relapse=(1, 1e-9)),
        competing_trial(3, 100, death=(1e-9, 2)),
        competing_trial(4, 100, death=(1e-9, 1e-9)),
        competing_trial(5, 100, step=1, strata={"site": np.arange(100) // 2 % 10}),
        competing_trial(6, 200, case_weights=1 + np.arange(200) % 5),
        weighted(ROWS.assign(event=ROWS["event"] & (ROWS["arm"] == 0)), propensity=ROWS["x"]),
    ],
    ids=["tiny", "no relapse", "one arm dies", "no death", "strata", "both", "no weighted event"],
)
def test_an_unfriendly_trial_has_a_whole_answer(trial):
    analysis = ada.analyze(trial, **QUICK)
    words = (
        analysis.in_full().text + repr(analysis) + json.dumps(analysis.to_dict(), allow_nan=False)
    )
    assert not {"nan", "None", "inf"} & set(words.replace(" to inf", "").split())
    assert not trial.causes or "RMST" not in analysis.in_full().text


@pytest.mark.parametrize("options", [{"case_weights": ROWS["weight"]}, {"propensity": ROWS[["x"]]}])
def test_weights_remove_confounding_and_the_answer_is_observational(options):
    assert ada.analyze(weighted(ROWS), **QUICK).verdict.kind == "harm"
    analysis = ada.analyze(weighted(ROWS, **options), **QUICK)
    assert analysis.verdict.kind == "unclear"
    assert analysis.verdict.opening.startswith("In this observational comparison, the ")
    assert "randomis" not in analysis.in_full().text
    assert "still differ" not in analysis.verdict.opening


def test_balance_is_shown_and_what_is_left_is_said():
    rows = pd.DataFrame(
        {"time": np.arange(1.0, 81) % 13, "event": True, "arm": np.arange(80) // 40}
    )
    rows["old"] = np.r_[[1] * 10, [0] * 30, [1] * 30, [0] * 10]
    weights = np.where(rows["old"] != rows["arm"], 2, 1)
    analysis = ada.analyze(weighted(rows, case_weights=weights, balance=rows[["old"]]), **QUICK)
    shown = table_of(analysis, 1)
    # The standard deviation is that of a share of a quarter, 0.433.
    assert shown["old"] == ["0.250, then 0.400", "0.750, then 0.600", "1.15", "0.46"]
    assert analysis.survival.balance.effective_sizes == approx([50**2 / 70] * 2)
    assert "They still differ in old, by 0.46 standard deviations." in analysis.verdict.opening


def test_weights_that_leave_the_arms_far_apart_name_no_winner():
    trial = weighted(ROWS, case_weights=ROWS["weight"] ** 0.2, balance=ROWS[["x"]])
    analysis = ada.analyze(trial, **QUICK)
    assert (analysis.primary.rejects, analysis.verdict.kind) == (True, "unclear")
    assert "cannot tell whether arm 1 or arm 0 does better: the weights leave the arms 0." in (
        analysis.verdict.opening
    )
    assert not {"secondary", "interval"} & set(analysis.verdict.text.split())
    assert "still confounded" in ada.cox_test(trial).notes[0]


def test_a_subgroup_fits_its_own_weights_or_says_that_it_cannot():
    apart = np.where((ROWS["x"] > 0) == (ROWS["arm"] == 1), "apart", "others")
    factors = {"group": ROWS["group"], "kind": apart}
    trial = weighted(ROWS, propensity=ROWS["x"], subgroups=factors)
    group, kind = ada.analyze(trial, method="rmst", tau=1, **QUICK).subgroups.factors
    own = ROWS[ROWS["group"] == "a"]
    alone = ada.rmst_test(weighted(own, propensity=own["x"]), 1)
    assert group.subgroups[0].rmst_difference.estimate == approx(alone.estimate)
    assert str(kind.subgroups[0].why_no_rmst) == "Cannot be weighted"


def test_patients_of_weight_zero_are_left_out_with_a_note():
    trial = weighted(ROWS, case_weights=ROWS["weight"].mask(ROWS.index < 7, 0))
    assert len(trial) == 1993
    assert trial.source.notes == ("Left out 7 of the patients, whose weight is 0.",)
    matched = weighted(ROWS, case_weights=ROWS["x"].abs() < 0.3, balance=ROWS[["x"]])
    (column,) = ada.analyze(matched, **QUICK).survival.balance.columns
    assert column.means_before == approx(ROWS.groupby("arm")["x"].mean().tolist())
    assert abs(column.after) < 0.1 < column.before


ARM, WEIGHT = ROWS["arm"], ROWS["weight"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"case_weights": WEIGHT.mask(ROWS.index == 4, -1)}, "weight is negative for patient 5"),
        ({"case_weights": WEIGHT.mask(ROWS.index == 4)}, "case_weights is missing for patient 5"),
        ({"case_weights": 0 * WEIGHT}, "Every weight is 0"),
        ({"case_weights": ARM * WEIGHT}, "Every weight in the control arm is 0"),
        ({"case_weights": WEIGHT.mask(ROWS.index == 4, 1e5)}, "The arms overlap too little"),
        ({"propensity": {"x": ROWS["x"] + 20 * ARM}}, "The arms do not overlap: by 'x', 100%"),
        ({"propensity": ARM * (ROWS["x"] > 0)}, "or weight to those with propensity_target="),
        ({"case_weights": WEIGHT, "balance": ROWS["x"] + 20 * ARM}, "The arms do not overlap"),
        ({"propensity": ROWS.index.astype(str)}, "needs 1999 columns"),
        ({"case_weights": WEIGHT, "propensity": ROWS["x"]}, "either given or fitted"),
        ({"case_weights": WEIGHT, "strata": ROWS["group"]}, "cannot be combined with strata"),
        ({"propensity": ROWS["x"], "covariates": ROWS["x"]}, "cannot be combined with covariates"),
        ({"propensity": ROWS["x"], "propensity_target": "att"}, "Choose from: 'all', 'treated'"),
        ({"balance": ROWS["x"]}, "balance= is for weights"),
        ({"competing": ROWS["event"]}, "both an event and a competing one"),
        ({"competing": 2 * ~ROWS["event"]}, "Give 3 names"),
    ],
)
def test_bad_input_names_the_cause(options, words):
    with pytest.raises(ada.InputError, match=words):
        weighted(ROWS, **options)
