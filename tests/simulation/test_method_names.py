"""A method's name means one test, wherever it is given."""

import shutil

import pandas as pd
import pytest
from pytest import approx
from samples import STORED

import adarmst_nb as ada
from adarmst_nb.methods.registry import IN_STUDIES_ONLY
from adarmst_nb.simulation.method import procedure_of, study_names

PAPERS = ["ct_paper", "dt_paper"]


@pytest.mark.parametrize("name", [name for name in study_names() if name not in IN_STUDIES_ONLY])
def test_a_study_and_a_plan_agree_on_the_test(name):
    simulated = procedure_of(ada.Method(name), {})
    options = {"tau_range": (1, 2), "tau": 2, "grid": 3, "t_star": 1}
    options = {key: value for key, value in options.items() if key in simulated.declared()}
    options |= {"competing": "death"} if simulated.needs_competing_risks else {}
    plan = ada.analysis_plan(method=name, time_unit="years", **options)
    assert (plan.method, plan.test) == (simulated.name, simulated.test.name)


@pytest.mark.parametrize("name", ["ct", "dt", "dt_calibrated", *PAPERS, "rmst", "rmst_standard"])
def test_a_simulated_trial_gets_the_pvalue_that_an_analysis_gives_it(name):
    draws = dict.fromkeys(("n_resamples", "n_calibrations"), 99)
    draws = {option: count for option, count in draws.items() if option in ada.Method(name).takes}
    options = draws | ({"tau": 2} if "rmst" in name else {"tau_range": (0.5, 2)})
    options |= {"grid": 4} if "dt" in name else {}
    study = ada.simulate("ph", 150, name, n_trials=1, rng=1, **options)
    trials, [seed] = study._replicates[0].cell.draw(1, range(1))
    analysis = ada.analyze(trials[0], method=name, seed=int(seed), **options)
    assert study.to_frame()["pvalue"].item() == approx(analysis.primary.pvalue)


def test_a_full_name_works_for_one_method_and_in_a_whole_studys_plan():
    assert ada.adaptive_rmst("veteran", method="dt_paper", n_calibrations=0).test == "paper"
    arms = {"control": "A", "treatments": ["B"], "endpoints": ["OS"], "time_unit": "days"}
    [hypothesis] = ada.efficacy_plan(**arms, method="rmst_standard", tau=9).hypotheses
    assert (hypothesis.analysis["method"], hypothesis.analysis["test"]) == ("rmst", "standard")
    with pytest.raises(ada.InputError, match="ct_paper has already chosen the test"):
        ada.analyze("veteran", method="ct_paper", test="calibrated")


def test_a_design_lists_a_test_once_under_either_name():
    design = ada.design_trial(
        "tran", ["logrank", "dt_calibrated"], method="dt", n_trials=200, rng=1
    )
    assert list(design.sizes) == ["dt_calibrated", "logrank"]


def test_the_papers_study_labels_each_test_with_its_own_name():
    study = ada.paper_study("ph", 60, None, n_trials=1, draws=39, rng=1)
    assert [method.label for method in study.methods] == [method.name for method in study.methods]
    assert {*PAPERS, "rmst_standard"} < set(study.summary()["method"])


def test_an_option_of_the_papers_test_points_to_its_name():
    with pytest.raises(ada.InputError, match="It is an option of 'ct_paper'"):
        ada.simulate("ph", 60, "ct", n_trials=1, n_resamples=99)
    with pytest.raises(ada.InputError, match="It is an option of 'ct_paper'"):
        ada.Method("ct", n_resamples=99)


@pytest.mark.parametrize("names", [["ct", "dt", "ct_calibrated"], [*PAPERS, "ct"]])
def test_a_checkpoint_from_before_resumes_with_the_papers_tests(names, tmp_path, caplog):
    path = shutil.copy(STORED / "checkpoint_v5_unfinished.sqlite", tmp_path)
    options = {"n_trials": 100, "n_resamples": 49, "n_calibrations": 39, "rng": 1}
    labels = [*PAPERS, names[-1]]  # which say what the rows hold, whatever they were asked as
    for _ in range(2):  # the second time, from the file as this release rewrote it
        resumed = ada.simulate("ph", 80, names, **options, checkpoint=path).to_frame()
        # These are the sums of the release that began it.
        sums = resumed.groupby("method", sort=False)["pvalue"].sum()
        assert sums.to_dict() == approx(dict(zip(labels, [38.8, 20.4233816, 36.55], strict=True)))
    assert ("dt meant the paper's test" in caplog.text) == ("dt" in names)
    fresh = ada.simulate("ph", 80, [*PAPERS, "ct"], **options).to_frame()
    pd.testing.assert_frame_equal(resumed.drop(columns="method"), fresh.drop(columns="method"))


def test_a_new_checkpoint_tells_the_two_tests_apart(tmp_path):
    options = {"n_trials": 2, "rng": 1, "checkpoint": tmp_path / "saved"}
    ada.simulate("ph", 60, "dt_paper", **options)
    with pytest.raises(ada.InputError, match="other settings: see 'methods'"):
        ada.simulate("ph", 60, "dt", **options)
