"""The one road to an analysis."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from samples import PLAIN_METHODS, random_trial, tiny

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.engine.draws import OBSERVED, Draws
from adarmst_nb.inference.procedure import Procedure

COLON = ada.load_example("colon", strata=["node4"], covariates=["age"])
SECTIONS = [
    "title",
    "answer",
    "main results",
    "explanation",
    "periods",
    "survival",
    "primary",
    "choice of tau",
    "stability of tau",
    "adjustment",
]
QUICK = {"n_resamples": 199, "n_calibrations": 199}


def report(analysis):
    sections = [display.section(analysis, name) for name in SECTIONS]
    sections += [display.section(analysis.comparison, name) for name in ("methods", "notes")]
    return "\n".join(section.text for section in sections)


def test_it_gives_what_the_methods_give():
    analysis = ada.analyze("colon", strata="node4", covariates=["age"], tau_range="180 2500", rng=3)
    expected = ada.compare(COLON, (180, 2500), rng=3)
    assert dict(analysis.comparison) == dict(expected)
    window = expected["window"]
    assert (analysis.primary.interval, analysis.primary.pvalue) == (
        window.calibrated_interval,
        window.calibrated_pvalue,
    )
    stored = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    assert stored["finding"]["pvalue"] == window.pvalue
    assert list(stored["results"]) == list(PLAIN_METHODS)
    assert stored["verdict"] == {"kind": "benefit", "text": analysis.verdict.text}


def test_a_trial_a_frame_and_a_file_give_one_answer(tmp_path):
    frame = COLON.to_frame()
    frame.to_csv(tmp_path / "trial.csv", index=False)
    settings = {"method": "rmst", "tau": 1826, "strata": ["node4"], "covariates": []}
    found = {
        ada.analyze(data, **settings).primary for data in (COLON, frame, tmp_path / "trial.csv")
    }
    assert len(found) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tua": 3}, "Unknown setting 'tua'. Did you mean 'tau'"),
        ({"seed": 1, "rng": 1}, "one setting"),
        ({"control": "Lev+5FU"}, "Leave out control="),
        ({"strata": "sex"}, "does not carry 'sex'"),
        ({"method": "logrank", "grid": 1}, "grid is 1"),
        ({"plan": 3}, "Give a Plan"),
    ],
)
def test_a_setting_is_never_ignored(settings, message):
    with pytest.raises(ada.InputError, match=message):
        ada.analyze(COLON, **settings)


def test_a_planned_report_runs_each_method_and_each_set_of_draws_once(monkeypatch):
    calls = Counter()

    def counted(function, name_of):
        def call(self, *arguments):
            calls[name_of(self)] += 1
            return function(self, *arguments)

        return call

    def kind_of(draws):
        return "data" if draws.stream.kind == OBSERVED else "draws"

    monkeypatch.setattr(Procedure, "run", counted(Procedure.run, lambda each: each.name))
    monkeypatch.setattr(Draws, "statistics", counted(Draws.statistics, kind_of))
    analysis = ada.analyze("colon", plan=ada.analysis_plan((180, 2500), time_unit="days"))
    del calls["data"]
    assert calls == {"window": 1, "draws": 2}
    report(analysis), analysis.to_dict(), repr(analysis)
    del calls["data"]
    follow_up_check = Counter(window=1, rmst=1, draws=1)
    standard_table = Counter(rmst=1, cox=1, logrank=1)
    main_results = Counter(ct=1, cox=1, logrank=1, draws=1)
    once = Counter(dict.fromkeys(PLAIN_METHODS, 1) | {"draws": 5})
    assert calls == once + follow_up_check + standard_table + main_results


def test_where_a_percentile_interval_just_excludes_zero_the_pvalue_decides_and_says_so():
    settings = {"test": "paper", "n_resamples": 39, "n_calibrations": 0}
    analyses = [ada.analyze(random_trial(seed, 100), **settings) for seed in range(60)]
    at_edge = [a for a in analyses if a.primary.interval.low > 0 and a.primary.pvalue > 0.05]
    assert at_edge
    for analysis in at_edge:
        assert analysis.verdict.kind == "unclear"
        assert "The p-value decides." in analysis.verdict.text


def unfriendly(name):
    if name == "few events":
        return tiny(event=[1, 0, 0, 0, 0, 1, 0, 0, 0, 0])
    if name == "a stratum with one arm":
        trial = random_trial(1, 80)
        return trial.with_baseline(strata={"site": np.where(np.arange(80) == 0, "x", "y")})
    return random_trial(1, 2000, ratio=2.5, n_strata=2, n_covariates=1)


@pytest.mark.parametrize("method", PLAIN_METHODS)
def test_the_report_of_a_harmful_drug_says_so_whatever_the_primary(method):
    analysis = ada.analyze(unfriendly("harm"), method=method, **QUICK)
    text = report(analysis)
    assert "The data favour arm 0 over arm 1" in text
    assert " longer" not in analysis.verdict.text
    assert ("The choice of" in text) == isinstance(analysis.result, ada.AdaptiveResult)
    assert ("shaded area between" in text) == (analysis.primary.tau is not None)
    assert "Variance saved" in text


@pytest.mark.parametrize("name", ["few events", "a stratum with one arm"])
def test_a_log_rank_report_stands_where_other_methods_fail(name):
    analysis = ada.analyze(unfriendly(name), method="logrank", **QUICK)
    assert analysis.primary.pvalue == ada.logrank_test(analysis.trial).pvalue
    assert "nan" not in report(analysis).lower().split()


def test_a_result_with_another_pvalue_prints_and_judges_that_one():
    adjusted = replace(ada.cox_test(COLON), pvalue=0.5)
    assert ("0.50" in repr(adjusted), adjusted.findings["standard"].rejects) == (True, False)


@pytest.mark.parametrize(
    "settings", [*({"method": m} for m in PLAIN_METHODS), {"method": "dt", "grid": [730]}], ids=str
)
def test_its_settings_repeat_it(settings):
    first = ada.analyze(COLON, **settings, **QUICK)
    assert ada.analyze(COLON, **first.settings).primary == first.primary
