"""Case weights and counts of patients are read as what they are, and never as each other."""

import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from adarmst_nb import InputError, load_example, load_trial, read_trial

COUNTS = [2, 1, 0, 3, 1, 1, 4, 1, 2, 1]


def test_weights_are_a_question(inputs, asked):
    path = inputs / "weighted.csv"
    question = asked("case_weights", path)
    assert (question.choices, question.alternatives) == (("iptw",), {"ignore": ("iptw",)})
    trial = read_trial(path, case_weights="IPTW")
    assert trial.case_weights.tolist() == pd.read_csv(path).iptw.tolist()
    assert (trial.estimand.weighting.column, trial.source.reading["Weights"]) == (
        "iptw",
        "column iptw",
    )
    assert read_trial(path, ignore="IPTW").source.reading["Ignored"] == "iptw"
    both = pd.read_csv(path).assign(sw=lambda frame: frame.iptw)
    assert asked("case_weights", both, ignore="iptw").alternatives == {"ignore": ("iptw,sw",)}
    assert read_trial(both, case_weights="sw").estimand.weighting.column == "sw"
    again = read_trial(trial.to_frame(), case_weights="case_weights")
    pd.testing.assert_frame_equal(again.to_frame(), trial.to_frame())


@pytest.mark.parametrize(
    ("name", "values", "offered"),
    [
        ("weight", [0.6, 1.9], "case_weights ignore"),
        ("weight", [1, 3], "case_weights frequency ignore"),
        ("sampling_weight", [800.5, 2400], "case_weights ignore"),
        ("iptw", ["0,6", "1,9"], "case_weights ignore"),
        ("IPTW_trunc", [0.6, 19], "case_weights ignore"),
        ("stab_weight", [0.6, 1.9], "case_weights ignore"),
        ("freq", [1, 12], "frequency ignore"),
        ("n", [1, 12], "frequency ignore"),
        ("count", [1, 12], "frequency ignore"),
        ("pscore", [0.2, 0.7], "ignore"),
        ("PS", [0, 1], ""),
        ("birth_weight", [2.9, 3.4], ""),
        ("weight", [61.5, 80], ""),
        ("iptw", [1, 1], ""),
    ],
)
def test_what_an_unnamed_column_is_offered_as(tiny, asked, name, values, offered):
    frame = tiny.assign(**{name: values * 5}, age=60)
    if not offered:
        assert read_trial(frame).source.notes == ()
        return
    question = asked(offered.split()[0], frame)
    answers = question.questions | question.alternatives
    assert answers == dict.fromkeys(offered.split(), (name,))
    assert all(len(read_trial(frame, **{option: name})) >= 10 for option in answers)


def test_a_count_beside_an_identifier_is_a_measurement(tiny):
    assert read_trial(tiny.assign(count=[1, 12] * 5, id=range(10))).source.notes == ()


def test_an_spss_file_that_weights_its_cases(tiny, tmp_path, asked):
    pyreadstat.write_sav(
        tiny.assign(remark="twenty letters or so", k=2.0), path := tmp_path / "trial.sav"
    )
    assert read_trial(path).source.notes == ()
    content = bytearray(path.read_bytes())
    struct.pack_into("<i", content, 76, 7)  # WEIGHT BY k, since the remark fills three fields
    path.write_bytes(content)
    assert asked("frequency", path).alternatives == {"case_weights": ("k",), "ignore": ("k",)}
    assert read_trial(path, frequency="k").n == (10, 10)
    assert read_trial(path, case_weights="k").n == (5, 5)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1.5, -1, *[1] * 8], "The weight in w is negative in row 3"),
        ([1.5, None, *[1] * 8], "the weight in w is missing in row 3"),
        ([1.5, "heavy", *[1] * 8], "In w, row 3 must hold a finite number, not 'heavy'"),
        ([1.5, np.inf, *[1] * 8], "In w, row 3 must hold a finite number"),
        ([0] * 10, "Every weight in w is 0, in rows 2, 3"),
        ([0] * 5 + [1] * 5, "Every weight in the control arm is 0"),
    ],
)
def test_wrong_weights_are_named_by_the_files_rows(tiny, save, weights, message):
    with pytest.raises(InputError, match=message):
        read_trial(save(tiny.assign(w=weights)), case_weights="w")


def test_counts_give_the_trial_of_the_long_file(tiny):
    status = np.where(tiny.event, "relapse", ["death", "alive"] * 5)
    short = tiny.assign(event=status, site=list("ab") * 5, EVNTDESC=list("klmnopqrst"), k=COUNTS)
    short["entry_date"] = pd.date_range("2024-01-01", periods=10)
    options = {"event_value": "relapse", "strata": "site", "subgroups": "site"}
    counted = read_trial(short, frequency="k", **options)
    long = read_trial(short.loc[short.index.repeat(COUNTS)], **options)
    pd.testing.assert_frame_equal(counted.to_frame(), long.to_frame())
    assert counted.entry.tolist() == long.entry.tolist()
    assert counted.patients.reasons.tolist() == long.patients.reasons.tolist()
    assert (counted.n, counted.case_weights, counted.source.deviations) == ((7, 9), None, {})


def test_a_row_that_is_left_out_takes_its_patients(tiny):
    frame = tiny.assign(k=COUNTS, time=[None, *tiny.time[1:]])
    trial = read_trial(frame, frequency="k", drop_missing=True)
    assert trial.source.deviations == {"the number of patients": ("all 16 members", 14)}


def test_counts_and_weights_are_told_apart(tiny, asked):
    with pytest.raises(InputError, match=r"not a whole number in row 2, .*case_weights='k'"):
        read_trial(tiny.assign(k=[1, 1.5, *[1] * 8]), frequency="k")
    with pytest.raises(InputError, match="limit of 5,000,000 patients"):
        read_trial(tiny.assign(k=1e300), frequency="k")
    assert asked("frequency", tiny.assign(freq=COUNTS), case_weights="freq").choices == ("freq",)
    with pytest.raises(InputError, match="either weights or counts"):
        read_trial(tiny.assign(k=COUNTS), case_weights="k", frequency="k")


def test_a_propensity_score_is_no_weight(tiny):
    with pytest.raises(InputError, match="propensity score, which is not a weight"):
        read_trial(tiny.assign(ps=[0.2, 0.7] * 5), case_weights="ps")


@pytest.mark.parametrize("option", ["propensity", "balance", "case_weights", "frequency"])
@pytest.mark.parametrize("column", ["time", "event", "arm"])
def test_no_column_has_two_roles(tiny, option, column):
    with pytest.raises(InputError, match=f"Take it out of {option}="):
        read_trial(tiny, **{option: column})


def test_weights_are_fitted_to_columns_of_adsl(tiny):
    data = tiny.assign(USUBJID=range(10), iptw=[0.5, 2] * 5)
    adsl = data[["USUBJID"]].assign(sex=list("fffmmfmmmm"), age=range(50, 60), k=1.5).iloc[::-1]
    trial = read_trial(
        data, adsl=adsl, propensity="sex", propensity_target="treated", balance="age"
    )
    # A control's weight is the odds of treatment: 1 to 3 among women, and 4 to 2 among men.
    assert trial.case_weights == pytest.approx([1 / 3] * 3 + [2] * 2 + [1] * 5)
    assert list(trial.patients.balance) == ["sex", "age"]
    assert trial.source.reading["Weights"] == "fitted to sex, to stand for the treated"
    assert read_trial(data, adsl=adsl, case_weights="k").case_weights.tolist() == [1.5] * 10


@pytest.mark.parametrize("data", ["veteran", load_example("veteran")])
@pytest.mark.parametrize(
    "option",
    [{"competing": 0}, {"censor_competing": True}, {"case_weights": "age"}, {"frequency": "age"}],
)
def test_what_is_already_read_ignores_no_option(data, option):
    with pytest.raises(InputError, match=f"Leave out {next(iter(option))}="):
        load_trial(data, **option)


def test_an_example_fits_weights_and_a_trial_does_not():
    assert load_trial("veteran", propensity="age").estimand.weighting.propensity == ("age",)
    with pytest.raises(InputError, match="Leave out propensity="):
        load_trial(load_example("veteran", covariates=["age"]), propensity="age")
    with pytest.raises(InputError, match="Give propensity= with it"):
        load_trial("veteran", propensity_target="treated")
