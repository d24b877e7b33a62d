"""Baseline columns from a second file."""

import pandas as pd
import pyreadstat
import pytest
from samples import adtte

from adarmst_nb import InputError, read_trial
from adarmst_nb.io.read import OpenData

WHOLE = adtte(1, 30).assign(ITTFL=(["Y"] * 27 + ["N"] * 3) * 2, AGE=list(range(40, 70)) * 2)
SUBJECTS = ["USUBJID", "TRT01P", "ITTFL", "SEX", "AGE"]
EVENTS, ADSL = WHOLE.drop(columns=SUBJECTS[1:]), WHOLE[SUBJECTS].drop_duplicates()
OPTIONS = {
    "paramcd": "PFS",
    "treatment": "High",
    "population": "ITT",
    "strata": "sex",
    "covariates": ["AGE"],
    "subgroups": "SEX",
}


def test_two_files_in_any_order_give_the_trial_of_one(tmp_path):
    others = ADSL.assign(DTHFL="Y", DTHDT="2020-01-01", status=1).iloc[::-1]
    pyreadstat.write_xport(others, path := tmp_path / "adsl.xpt")
    trial = read_trial(EVENTS, adsl=path, **OPTIONS)
    pd.testing.assert_frame_equal(trial.to_frame(), read_trial(WHOLE, **OPTIONS).to_frame())
    reading = trial.source.reading
    assert reading["Second file"] == "ITTFL, SEX, AGE and TRT01P from adsl.xpt, joined by USUBJID"
    assert len(reading["Second file's SHA-256"]) == 64


@pytest.mark.parametrize(
    ("events", "adsl", "message"),
    [
        (EVENTS, ADSL.iloc[2:], "lacks 2 subjects of the data: USUBJID 'S-0', 'S-1'"),
        (EVENTS, ADSL.iloc[[4, *range(30)]], "'S-4' occurs more than once in .*rows 1, 6"),
        (EVENTS, ADSL.replace("S-3", None), "USUBJID is missing in row 4 of the second table"),
        (EVENTS.replace("S-3", ""), ADSL, "USUBJID is missing in rows 4, 34 of the data"),
        (EVENTS.replace("S-3", "\uff1f"), ADSL, "USUBJID is missing in rows 4, 34 of the data"),
        (EVENTS, ADSL.rename(columns={"USUBJID": "who"}), "share no column"),
        (EVENTS, ADSL.drop(columns="AGE"), "Unknown column 'AGE'"),
        (EVENTS, "absent.csv", "There is no file absent.csv"),
    ],
)
def test_a_subject_who_is_missing_or_repeated_is_an_error(events, adsl, message):
    with pytest.raises(InputError, match=message):
        read_trial(events, adsl=adsl, **OPTIONS)


def test_a_join_leaves_the_open_table_as_it_was():
    data = OpenData.of(EVENTS, {"adsl": ADSL})
    assert data.trial(OPTIONS).source == data.trial(OPTIONS).source
    assert data.table.columns == list(EVENTS)


def test_a_column_that_differs_is_a_question(asked):
    data = WHOLE.assign(SEX=WHOLE.SEX.mask(WHOLE.USUBJID == "S-1", "F"))
    assert "SEX differs between the data and" in str(asked("ignore", data, adsl=ADSL, **OPTIONS))
    trial = read_trial(data, adsl=ADSL, ignore="SEX", **OPTIONS)
    assert trial.to_frame().equals(read_trial(WHOLE, **OPTIONS).to_frame())
    asked("ignore", WHOLE, adsl=ADSL.assign(TRT01P="Low"), **OPTIONS)
