"""Deaths, weights and counts are not passed over, whatever a file calls them."""

import numpy as np
import pandas as pd
import pytest

import adarmst_nb as ada

CAUSE = np.resize([0, 1, 2, 1, 0], 40)
ROWS = pd.DataFrame({"time": np.arange(1.0, 41), "relapse": CAUSE == 1, "arm": np.arange(40) % 2})


def adtte(death):
    columns = {"AVAL": ROWS["time"], "CNSR": 1 - ROWS["relapse"], "TRTP": ROWS["arm"]}
    texts = np.take(["Last assessment", "Relapse", death], CAUSE)
    return pd.DataFrame(columns | {"PARAM": "Time to relapse", "EVNTDESC": texts})


@pytest.mark.parametrize(
    "text", ["Fatal adverse event", "Expired", "Death not confirmed as relapse"]
)
def test_a_death_by_another_name_competes(text):
    assert sum(ada.read_trial(adtte(text)).patients.competing_events) == 8


@pytest.mark.parametrize(
    "text", ["Post-transplant death", "Death following infection", "Competing event"]
)
def test_a_text_in_doubt_is_a_question_whose_answer_works(text):
    with pytest.raises(ada.AmbiguousInputError) as asked:
        ada.read_trial(adtte(text))
    trial = ada.read_trial(adtte(text), competing=asked.value.choices[0])
    assert sum(trial.patients.competing_events) == 8


@pytest.mark.parametrize("name", ["death_in_remission", "dead_no_relapse", "dth", "DTHFL"])
def test_a_column_of_deaths_is_a_question(name):
    rows = ROWS.assign(**{name: (CAUSE == 2).astype(int)})
    with pytest.raises(ada.AmbiguousInputError, match=f"competing='{name}'"):
        ada.read_trial(rows, event="relapse")
    trial = ada.read_trial(rows, event="relapse", competing="death")
    assert sum(trial.patients.competing_events) == 8


@pytest.mark.parametrize("name", ["w_ate", "weight_att", "wt_att", "weights_ebal", "maic_w", "ow"])
def test_weights_by_another_name_are_a_question(name):
    with pytest.raises(ada.AmbiguousInputError, match=f"case_weights='{name}'"):
        ada.read_trial(ROWS.assign(**{name: 1 + CAUSE / 3}))


def test_a_patients_own_weight_is_no_question():
    assert len(ada.read_trial(ROWS.assign(weight_kg=60 + CAUSE, wbc=1.5 + CAUSE))) == 40


@pytest.mark.parametrize("name", ["n_patients", "patients", "counts"])
def test_counts_by_another_name_are_a_question(name):
    with pytest.raises(ada.AmbiguousInputError, match=f"frequency='{name}'"):
        ada.read_trial(ROWS.assign(**{name: 1 + CAUSE}))


def test_a_status_that_is_good_gets_no_verdict():
    rows = ROWS.assign(status=np.where(ROWS["relapse"], "recovered", "censored"))
    with pytest.raises(ada.InputError, match="a time to 'recovered', so a shorter time is better"):
        ada.analyze(rows.drop(columns="relapse"), event_value="recovered")
