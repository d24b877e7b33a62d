"""A trial keeps each patient's values together, and cannot be changed behind a method's back."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from samples import tiny

import adarmst_nb as ada
from adarmst_nb.core.files import bundled

PATIENTS = pd.read_csv(bundled("data") / "colon.csv").sort_values("age")
PATIENTS = PATIENTS.rename(columns={"time_days": "time"})
KEPT = ["time", "node4", "age"]


def trial_of(rows, **baseline):
    baseline = baseline or {"strata": rows[["node4"]], "covariates": rows[["age"]]}
    return ada.Trial(rows["time"], rows["event"], rows["arm"], **baseline)


@pytest.mark.parametrize("form", [pd.Series, np.asarray, list, np.flatnonzero, lambda s: 1 * s])
def test_a_subset_keeps_each_patients_own_covariates(form):
    chosen = PATIENTS["obstruct"] == 1
    found = trial_of(PATIENTS).subset(form(chosen)).to_frame()
    assert found[KEPT].to_numpy().tolist() == PATIENTS[chosen][KEPT].to_numpy().tolist()


@pytest.mark.parametrize("rows", [[True, False], pd.array([True, None] * 5), list("abcdefghij")])
def test_a_subset_needs_a_yes_or_no_for_each_patient(rows):
    with pytest.raises(ada.InputError, match="True or False for each"):
        tiny().subset(rows)


def test_columns_with_different_indexes_are_paired_by_position():
    columns = {"age": PATIENTS["age"], "node4": PATIENTS["node4"].reset_index(drop=True)}
    found = trial_of(PATIENTS, covariates=columns).to_frame()
    assert found[KEPT].to_numpy().tolist() == PATIENTS[KEPT].to_numpy().tolist()


@pytest.mark.parametrize("name", ["time", "event", "arm", "n", "events", "strata", "covariates"])
def test_the_patients_cannot_be_replaced(name):
    trial = tiny()
    before = ada.rmst_test(trial)
    with pytest.raises(AttributeError):
        setattr(trial, name, trial.time / 365.25)
    assert ada.rmst_test(trial) == before == ada.rmst_test(tiny())


@pytest.mark.parametrize(
    "duplicate", [lambda trial: trial, copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t))]
)
def test_the_patients_cannot_be_changed_in_place(duplicate):
    with pytest.raises(ValueError, match="read-only"):
        duplicate(tiny()).time[0] = 2


def test_new_labels_and_a_new_unit_show_in_the_next_result():
    trial = tiny(event=[1] * 5 + [0] * 5)
    ada.rmst_test(trial)
    trial.labels, trial.time_unit = ("Placebo", "Drug"), "weeks"
    result = ada.rmst_test(trial, test="standard")
    assert "'Drug' has no events" in result.notes[0]
    assert result.trial.time_unit == "weeks"
