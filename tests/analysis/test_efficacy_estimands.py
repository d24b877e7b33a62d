"""A study in which some endpoints have a competing event, and one with weights."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import adarmst_nb as ada

STUDY = {
    "control": "Placebo",
    "treatments": ["Drug", "Toxic"],
    "time_unit": "months",
    "method": "rmst",
    "tau": 24,
}
ENDPOINTS = {"OS": {}, "TTR": {"competing": "death"}}


def adtte(n=900):
    """Drug halves the hazard of relapse. Toxic leaves it as it is, but kills many first."""
    random, arm = np.random.default_rng(1), np.arange(n) % 3
    relapse = random.exponential(1 / np.take([0.05, 0.025, 0.05], arm))
    in_remission = random.exponential(1 / np.take([0.01, 0.01, 0.08], arm))
    death = np.where(relapse < in_remission, relapse + random.exponential(12, n), in_remission)
    end = random.uniform(24, 40, n)
    patients = {
        "USUBJID": np.arange(n),
        "TRTP": np.take(["Placebo", "Drug", "Toxic"], arm),
        "AGE": random.normal(60 + 3 * arm, 10).round(),
        "AVALU": "MONTHS",
    }
    time = np.minimum.reduce([relapse, death, end])
    survival = {"PARAMCD": "OS", "AVAL": np.minimum(death, end), "CNSR": 1 * (end < death)}
    survival["CNSDTDSC"] = np.where(end < death, "Last known alive", "")
    to_relapse = {"PARAMCD": "TTR", "AVAL": time, "CNSR": 1 * (time < relapse)}
    to_relapse["CNSDTDSC"] = np.select([time == death, time == end], ["Death", "Last visit"], "")
    return pd.concat(pd.DataFrame(patients | each) for each in (survival, to_relapse))


DATA = adtte()


def run(endpoints=ENDPOINTS, data=DATA, planned=None, **asked):
    plan = ada.efficacy_plan(**STUDY | (planned or {}), endpoints=endpoints)
    return ada.analyze_efficacy(data, plan, **asked)


def said(efficacy):
    return " ".join(repr(efficacy).split())


def test_only_the_endpoint_with_a_competing_event_is_analysed_by_time_lost():
    efficacy = run()
    assert not efficacy.deviations
    frame = efficacy.to_frame()
    assert frame["competing"].notna().tolist() == [False, False, True, True]
    # Nobody is censored before tau, so the time lost is a plain mean.
    rows = DATA[DATA["PARAMCD"] == "TTR"]
    lost = ((24 - rows["AVAL"]).clip(0) * (1 - rows["CNSR"])).groupby(rows["TRTP"]).mean()
    expected = lost["Placebo"] - lost[["Drug", "Toxic"]]
    assert frame["estimate"][2:].tolist() == approx(expected.tolist())
    stored = json.loads(json.dumps(efficacy.to_dict()))["hypotheses"]
    assert ["causes" in each["trial"] for each in stored] == [False, False, True, True]


def test_fewer_relapses_from_more_deaths_are_not_summed_up_as_a_benefit():
    efficacy = run({"TTR": {"competing": "death"}})
    assert efficacy.to_frame()["rejected"].all()
    assert efficacy.to_frame()["verdict"].tolist() == ["benefit", "mixed"]
    opening, benefit = said(efficacy).split("The data show a benefit in")
    assert "mixed in H2" in opening
    assert "H2" not in benefit.split(".")[0]
    assert "In H2, a check of the competing events does not bear out" in said(efficacy)
    assert "time lost is control minus treatment" in said(efficacy)
    assert "RMST" not in said(efficacy)


def test_more_deaths_are_a_sign_of_harm_where_the_event_shows_nothing():
    toxic = run({"TTR": {"competing": "death", "method": "logrank"}}).hypotheses["H2"]
    assert (toxic.outcome, toxic.has_a_sign_of_harm) == ("unclear", True)


def test_grays_test_has_the_subdistribution_ratio_beside_it():
    efficacy = run({"TTR": {"competing": "death", "method": "gray"}})
    first = efficacy.hypotheses["H1"]
    assert first.estimate.estimate == ada.fine_gray_test(first.trial).estimate
    assert "sHR is that of the subdistribution" in said(efficacy)


def test_a_death_that_the_plan_does_not_name_competes_and_is_a_deviation():
    silent = run(["OS", "TTR"])
    assert silent.to_frame()["estimate"].tolist() == run().to_frame()["estimate"].tolist()
    assert silent.deviations == {f"competing of {h}": (None, ["death"]) for h in ("H3", "H4")}
    censored = run(["OS", "TTR"], censor_competing=True)
    assert list(censored.deviations) == ["censor_competing of H3", "censor_competing of H4"]


def test_a_cause_that_is_asked_for_applies_to_the_endpoints_that_have_it():
    data = DATA.replace({"Death": "Transplant"})
    efficacy = run(["OS", "TTR"], data, competing="transplant")
    assert efficacy.to_frame()["estimate"].tolist() == run().to_frame()["estimate"].tolist()
    assert list(efficacy.deviations) == ["competing of H3", "competing of H4"]
    with pytest.raises(ada.InputError, match="Unknown cause 'transplnt'"):
        run(["OS", "TTR"], data, competing="transplnt")


def test_a_plan_cannot_let_death_compete_with_survival():
    with pytest.raises(ada.InputError, match="Death is an event of OS"):
        run(["OS", "TTR"], planned={"competing": "death"})


def test_each_comparison_fits_its_own_weights():
    efficacy = run(planned={"propensity": "age"})
    assert not efficacy.deviations
    for each in efficacy.hypotheses.values():
        rows = {"paramcd": each.planned.endpoint, "treatment": each.planned.treatment}
        alone = ada.analyze(DATA, **rows, propensity="AGE", method="rmst", tau=24)
        assert each.analysis.primary == alone.primary
    assert "the comparison is observational" in said(efficacy).split(". ")[0]
    assert set(run(propensity="age").deviations) == {"propensity", "propensity_target"}
    with pytest.raises(ada.InputError, match="The column 'stage', under propensity"):
        run(planned={"propensity": "stage"})
