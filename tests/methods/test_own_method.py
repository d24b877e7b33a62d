"""A method is one file and one registration."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import own_methods
import pytest
from pytest import approx
from scipy.stats import norm

import adarmst_nb as ada
from adarmst_nb import engine

pytestmark = pytest.mark.usefixtures("own_methods")
COLON = ada.load_example("colon", strata=["node4"])
SAME = ada.logrank_test(COLON, 0, 2)
DELAYED = {"like": "ph", "treatment": {"rates": [1, 0.5], "change_points": [0, 0.4]}}


def test_it_takes_its_option_through_compare():
    results = ada.compare(COLON, lateness=2, n_resamples=0, n_calibrations=0)
    assert results["late"].pvalue == SAME.pvalue != results["logrank"].pvalue
    assert "Late log-rank test (late)" in repr(results)
    with pytest.raises(ada.InputError, match="lateness is -1"):
        ada.compare(COLON, lateness=-1)
    with pytest.raises(ada.InputError, match="Did you mean 'lateness'"):
        ada.compare(COLON, latenes=2)


def test_it_is_the_primary_and_can_be_planned(tmp_path):
    plan = ada.analysis_plan(method="late", lateness=2, strata=["node4"])
    plan.write(tmp_path / "plan.yaml")
    assert ada.read_plan(tmp_path / "plan.yaml") == plan
    assert "the late log-rank test, with lateness 2" in plan.paragraph()
    direct = ada.analyze(COLON, method="late", lateness=2)
    planned = ada.analyze("colon", plan=tmp_path / "plan.yaml")
    assert direct.primary == planned.primary
    assert direct.primary.pvalue == plan.run(COLON).pvalue == SAME.pvalue
    assert ada.analyze(COLON, plan=plan, lateness=1).deviations == {"lateness": (2, 1)}


def test_it_is_simulated_and_sized_as_its_twin_is():
    own, twin = ada.Method("late", lateness=2), ada.Method("logrank", gamma=2)
    trials = ada.simulate(DELAYED, 100, [own, twin], n_trials=20, rng=1).to_frame()
    assert trials["pvalue"][:20].tolist() == trials["pvalue"][20:].tolist()

    size, its_twins = (ada.sample_size(DELAYED, each, n_trials=2400, rng=1) for each in (own, twin))
    assert (size.n, size.approximate_n) == (its_twins.n, its_twins.approximate_n)
    other = ada.simulate(DELAYED, size.n, own, n_trials=2000, rng=2).summary()
    assert other["rejection_rate"][0] == approx(0.8, abs=3.5 * np.sqrt(2 * 0.16 / 2000))


def test_one_with_no_large_sample_form_gets_the_size_of_the_textbook():
    scenario = {"control": {"rates": [1]}, "treatment": {"rates": [0.7]}, "follow_up": 3}
    died = 1 - np.exp(-0.5 * np.array([1, 0.7]))
    n = 2 * (norm.ppf(0.975) + norm.ppf(0.8)) ** 2 * (died @ (1 - died)) / np.diff(died)[0] ** 2
    size = ada.sample_size(scenario, ada.Method("deaths", until=0.5), n_trials=4000, rng=1)
    assert size.n == approx(n, rel=0.06)  # 3.5 errors of the power, over its slope in log n


def test_an_estimate_of_another_kind_is_named_and_unused_strata_are_noted():
    analysis = ada.analyze(COLON, method="milestone", milestone=1826, landmarks=[1826])
    (difference,) = analysis.survival.landmark_differences
    assert analysis.primary.estimate == approx(difference.estimate)
    assert f"survival difference {difference.estimate:.3f}, p " in analysis.verdict.opening
    assert f"Survival difference {difference.estimate:.3f}" in str(analysis.main_results())
    assert "does not use the strata" in str(analysis)
    with pytest.raises(ada.InputError, match="milestone cannot adjust for strata"):
        ada.analysis_plan(method="milestone", time_unit="days", strata=["node4"])


def test_the_command_and_the_report_have_it(package_copy, tmp_path):
    shutil.copy(own_methods.__file__, package_copy / "methods" / "late.py")
    registry = package_copy / "methods" / "registry.py"
    source = registry.read_text().replace("        Cox,\n", "        Cox,\n        LateLogrank,\n")
    line = "from adarmst_nb.methods.late import LateLogrank\n"
    registry.write_text(source.replace("from adarmst_nb", f"{line}from adarmst_nb", 1))

    # Compiled kernels are kept by their path, so those of a copy would all be compiled again.
    (package_copy / "engine" / "__init__.py").write_text(f"__path__ = {engine.__path__!r}")

    words = "analyze colon --strata node4 --method late --lateness 2 --json -o report.html"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-m", "adarmst_nb", *words.split()]
    printed = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))
    assert printed["finding"]["pvalue"] == approx(SAME.pvalue)
    assert "The late log-rank test, whose z" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )
