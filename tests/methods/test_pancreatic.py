"""The paper's reanalysis of NCT01964430."""

import pytest
from pytest import approx

import adarmst_nb as ada


@pytest.fixture(scope="module")
def results(pancreatic):
    papers = {"test": "paper", "penalty": "paper", "grid": 10}
    return ada.compare(pancreatic, (3, 53), **papers, n_resamples=100_000, rng=1)


def test_ct(results):
    ct = results["ct"]
    assert (ct.tau, ct.estimate) == approx((15.466, 0.845), abs=5e-4)
    # The paper's 6,000 resamples leave errors of about 0.02 at an end, and 0.0036 in p.
    assert ct.confidence_interval == approx((0.0345, 1.5256), abs=0.05)
    assert ct.pvalue == approx(0.0392, abs=0.009)
    assert ct.settings["penalty"] == approx(8.89e-8, rel=1e-3)


def test_dt(results):
    dt = results["dt"]
    assert (round(dt.tau, 1), round(dt.estimate, 3), round(dt.pvalue, 5)) == (14.1, 0.733, 0.00756)


def test_the_other_methods(results, pancreatic):
    assert (round(results["hulc"].tau, 2), round(results["hulc"].estimate, 3)) == (15.44, 0.843)
    wald = ada.rmst_test(pancreatic, test="standard")
    assert (round(wald.estimate, 3), round(wald.pvalue, 3)) == (0.964, 0.393)
    assert results["maxcombo"].pvalue == approx(0.196, abs=0.003)
    assert round(results["hctu"].estimate, 3) == 0.861
    assert round(results["cox"].estimate, 2) == 0.92


@pytest.mark.parametrize(("penalty", "bootstrap_rejects"), [("paper", True), (None, False)])
def test_only_the_bootstrap_verdict_turns_on_the_penalty(pancreatic, penalty, bootstrap_rejects):
    result = ada.adaptive_rmst(pancreatic, (3, 53), penalty=penalty, n_resamples=40_000, rng=1)
    assert result.pvalue == result.calibrated_pvalue == approx(0.03, abs=0.01)
    assert (result.paper_pvalue < 0.05) == bootstrap_rejects
    assert any("two tests disagree" in note for note in result.notes) != bootstrap_rejects
