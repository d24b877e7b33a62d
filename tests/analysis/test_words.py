"""The endpoint's name, and the precision of an estimate with its interval."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.core import formatting as fmt
from adarmst_nb.text.results import comparison_rows
from adarmst_nb.text.words import trial_rows

OS, PFS = "Overall survival", "Progression-free survival"


def trial_with(time, event, values=(1, 0), more=None, **options):
    columns = {time: np.arange(1.0, 61), event: np.resize(values, 60), "arm": np.arange(60) % 7 < 3}
    return ada.read_trial(pd.DataFrame(columns | (more or {})), time=time, event=event, **options)


@pytest.mark.parametrize(
    ("time", "event", "values", "event_value", "endpoint"),
    [
        ("os_months", "status", (1, 0), None, OS),
        ("OS_MONTHS", "OS_STATUS", ("1:DECEASED", "0:LIVING"), None, OS),
        ("Overall survival (days)", "event", (1, 2), 2, OS),
        ("time", "death", ("yes", "no"), None, OS),
        ("time", "status", ("Dead", "Alive"), None, OS),
        ("time", "status (0 = alive, 1 = dead)", (1, 0), None, OS),
        ("pfs_months", "pfs_event", (1, 0), None, PFS),
        ("days_to_relapse", "relapse", (1, 0), None, "Time to relapse"),
        ("time", "event", (1, 0), None, None),
        ("survival_time", "status", (1, 0), None, None),
        ("pfs_months", "relapse", (1, 0), None, None),
        ("dss_months", "status", ("Dead", "Alive"), None, None),
        ("time", "cardiac_death", (1, 0), None, None),
        ("time", "death (cardiac)", (1, 0), None, None),
        ("time", "death_or_relapse", (1, 0), None, None),
        ("time", "status", ("Dead", "Relapse", "Alive"), "Dead,Relapse", None),
        ("time", "status", ("Dead", "Transplant", "Alive"), "Dead", None),
        ("os_months", "status", ("Dead of cancer", "Dead", "Alive"), "Dead", None),
        ("os_months", "status", (0, 1, 2), 1, None),
        ("os_months", "status", (1, 0), 0, None),
        ("os_months", "status", ("Dead", "Alive"), "Alive", None),
    ],
)
def test_the_columns_name_an_endpoint_only_beyond_doubt(time, event, values, event_value, endpoint):
    trial = trial_with(time, event, values, event_value=event_value, censor_competing=True)
    assert trial.source.endpoint == endpoint


@pytest.mark.parametrize(
    ("parameter", "endpoint", "words"),
    [
        ({"PARAMCD": "OS"}, OS, " time alive, "),
        ({"PARAMCD": "P1", "PARAM": "Progression Free Survival (years)"}, PFS, "progression-free"),
        ({"PARAMCD": "TTR"}, None, "free of the event"),
        ({"PARAMCD": "OS", "PARAM": "Time to CV death"}, "Time to CV death", 'is "Time to CV d'),
    ],
)
def test_adam_names_its_endpoint(parameter, endpoint, words):
    trial = trial_with("AVAL", "CNSR", (0, 0, 1, 2), parameter)
    text = ada.analyze(trial, method="rmst", n_calibrations=99).verdict.text
    assert trial.source.endpoint == endpoint
    assert words in text
    assert (" alive" in text) == (endpoint == OS)
    assert parameter["PARAMCD"] in dict(trial_rows(trial.summary))["Endpoint"]


@pytest.mark.parametrize(
    ("name", "endpoint", "verb", "axis"),
    [
        ("veteran", OS, "mean time alive", OS),
        ("colon", "Time to recurrence", "free of recurrence", "Free of recurrence"),
    ],
)
def test_an_example_names_its_endpoint_everywhere(name, endpoint, verb, axis):
    trial = ada.load_example(name)
    assert verb in ada.analyze(trial, method="rmst").verdict.text
    assert verb in ada.analyze(trial, method="cox").verdict.opening
    assert dict(trial_rows(trial.summary))["Endpoint"] == endpoint
    assert display.survival_plot(trial).figure.axes[0].get_ylabel() == axis


def decimals_in(text):
    return {len(each) for each in re.findall(r"\d[\d,]*\.?(\d*)", text)}


@given(st.lists(st.floats(-1e4, 1e4).filter(lambda x: abs(x) > 1e-3), min_size=3, max_size=3))
def test_an_interval_and_its_estimate_have_one_precision_that_hides_no_sign(values):
    low, estimate, high = sorted(values)
    text = fmt.with_interval(estimate, (low, high))
    assert len(decimals_in(text)) == len(decimals_in(fmt.interval((low, high)))) == 1
    ends = text.replace(",", "").rstrip(")").partition("(")[2].split(" to ")
    assert [np.sign(float(end)) for end in ends] == [np.sign(low), np.sign(high)]


def test_the_verdict_and_the_table_write_a_result_alike():
    analysis = ada.analyze("colon", method="ct", n_resamples=200, n_calibrations=200)
    rows = comparison_rows(analysis.comparison)[1]
    for _, _, estimate, interval, _ in rows:
        assert len(decimals_in(f"{estimate} {interval}")) <= 1
    assert f" {rows[0][2]} days" in analysis.verdict.text
    assert rows[0][3] in analysis.verdict.text


@pytest.mark.parametrize(
    ("ends", "text"),
    [((1.5, 120), "1.5 to 120.0"), ((5.25, 105), "5.25 to 105.00"), ((159.6, 999), "160 to 999")],
)
def test_a_range_of_tau_that_a_person_might_choose_is_not_rounded(ends, text):
    result = ada.adaptive_rmst(ada.load_example("colon"), ends, n_resamples=0, n_calibrations=39)
    assert dict(result.details())["Range of tau"] == f"{text} days"
