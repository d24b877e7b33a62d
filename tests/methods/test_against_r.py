"""Every figure in the reference file, which comes from R."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import adarmst_nb as ada

REAL = ["pancreatic", "pembro", "cm214", "veteran", "colon"]
TINY = ["tiny", "tiny_ends_in_event", "tiny_time_zero"]
CLOSED_FORM = {"rel": 1e-7, "abs": 1e-12}
POINT = {"n_resamples": 0, "n_calibrations": 0}


@pytest.fixture
def load(shared, reference):
    def load(name, strata=None):
        rows = pd.read_csv(shared / "data/trials" / f"{name}.csv")
        trial = ada.Trial(rows.time, rows.event, rows.arm, strata=strata and rows[strata])
        return trial, reference[name]

    return load


def contrast(part):
    return [part.estimate, *part.confidence_interval, part.pvalue]


@pytest.mark.parametrize("name", [*REAL, *TINY, "tiny_near_ties"])
def test_counts_limit_logrank_and_cox(load, name):
    trial, r = load(name)
    assert (list(trial.n), list(trial.events)) == (r["n"], r["events"])
    assert ada.rmst_test(trial).tau == approx(r["follow_up_limit"], **CLOSED_FORM)
    assert ada.logrank_test(trial).statistic ** 2 == approx(r["logrank_chisq"], **CLOSED_FORM)
    cox = ada.cox_test(trial)
    assert np.log(cox.estimate) == approx(r["cox_efron"]["log_hr"], abs=1e-5)
    assert cox.standard_error == approx(r["cox_efron"]["se"], abs=1e-5)


@pytest.mark.parametrize("name", REAL + TINY)
def test_fixed_rmst(load, name):
    trial, r = load(name)
    for expected in r["rmst"]:
        result = ada.rmst_test(trial, expected["tau"], test="standard")
        for arm in ("control", "treatment"):
            part = getattr(result, arm)
            assert [part.estimate, part.standard_error] == approx(expected[arm], **CLOSED_FORM)
        assert contrast(result) == approx(expected["difference"], **CLOSED_FORM)
        assert contrast(result.ratio) == approx(expected["ratio"], **CLOSED_FORM)
        assert contrast(result.rmtl_ratio) == approx(expected["rmtl_ratio"], **CLOSED_FORM)


@pytest.mark.parametrize("name", REAL)
def test_maxcombo(load, name):
    trial, r = load(name)
    result = ada.maxcombo_test(trial)
    assert np.abs(result.components) == approx(r["maxcombo"]["abs_z_00_01_10_11"], **CLOSED_FORM)
    assert result.pvalue == approx(r["maxcombo"]["pvalue"], abs=0.003)


@pytest.mark.parametrize("name", REAL)
def test_dt(load, name):
    trial, r = load(name)
    result, dt = ada.adaptive_rmst(trial, r["tau_range"], method="dt", test="paper"), r["dt"]
    expected = [dt["tau"], dt["estimate"], *dt["interval"], dt["pvalue"]]
    assert [result.tau, *contrast(result)] == approx(expected, **CLOSED_FORM)


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize(("key", "penalty"), [("ct", None), ("unpenalised", 0)])
def test_exact_optimum(load, name, key, penalty):
    trial, r = load(name)
    result = ada.adaptive_rmst(trial, r["tau_range"], penalty=penalty, **POINT)
    found = {"tau": result.tau, "estimate": result.estimate, "criterion": result.criterion}
    assert found == approx(r[key], **CLOSED_FORM)


@pytest.mark.parametrize("name", REAL)
def test_the_scan_reaches_what_the_search_in_r_does(load, name):
    trial, r = load(name)
    assert ada.adaptive_rmst(trial, r["tau_range"], **POINT).criterion >= r["ct_R"]["criterion"]


def test_stratified_logrank_and_cox(load):
    trial, r = load("colon", ["node4"])
    expected, cox = r["stratified_by_node4"], ada.cox_test(trial)
    chisq = ada.logrank_test(trial).statistic ** 2
    assert chisq == approx(expected["logrank_chisq"], **CLOSED_FORM)
    assert np.log(cox.estimate) == approx(expected["cox_log_hr"], abs=1e-5)
    assert cox.standard_error == approx(expected["cox_se"], abs=1e-5)
