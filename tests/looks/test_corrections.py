"""The final report on data that were corrected after their look."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from samples import STORED, dated_adtte
from studies_with_looks import ONE_SIDED

import adarmst_nb as ada
from adarmst_nb.core.files import bundled

WINDOW = {"method": "window", "tau_range": (60, 700), "n_calibrations": 999, "n_resamples": 0}


def ended(data, **settings):
    """Take the looks of a plan until the trial ends, and return the last."""
    settings = {"method": "logrank", "time_unit": "days", **ONE_SIDED} | settings
    ada.analysis_plan(looks=ada.Looks([100, 200]), **settings).write("plan.yaml")
    first = ada.interim(data, plan="plan.yaml", events=100).look
    return first if first.ends_the_trial else ada.interim(data, plan="plan.yaml", events=200).look


def with_an_earlier_death(data, days=3):
    row, data = data.query("CNSR == 0 and TRTP == 'Drug' and AVAL > 30").ADT.idxmin(), data.copy()
    data.loc[row, ["ADT", "AVAL"]] = data.ADT[row] - pd.Timedelta(days=days), data.AVAL[row] - days
    return data


@pytest.mark.parametrize(
    "settings",
    [{}, WINDOW, {"method": "rmst", "tau": 300, "strata": ["SEX"], "pool_strata": 150}],
    ids=["logrank", "window", "pooled strata"],
)
def test_one_corrected_date_is_accepted_and_listed(settings):
    data = dated_adtte("oncology_ph")
    look, record = ended(data, **settings), Path("plan.looks.json").read_bytes()
    assert "corrected" not in ada.analyze(data, plan="plan.yaml").verdict.text.split("estimate")[0]
    assert ada.analyze(data, plan="plan.yaml").to_dict()["correction"] is None
    final = ada.analyze(with_an_earlier_death(data), plan="plan.yaml")
    now, total = final.monitoring.last, look.arm_follow_up[1]
    assert (now.bound, now.alpha_spent, now.decision) == (
        look.bound,
        look.alpha_spent,
        look.decision,
    )
    assert now.z == approx(look.z, abs=0.05)
    assert now.z == approx(final.result.statistic)
    words = f"total follow-up on treatment from {total:,.0f} to {total - 3:,.0f}"
    for shown in (final, final.answer()):
        assert words in " ".join(str(shown).split())
    assert "The decision is unchanged." in final.verdict.cautions[-1]
    assert final.to_dict()["correction"]["recorded"]["z"] == look.z
    assert Path("plan.looks.json").read_bytes() == record


@pytest.mark.parametrize("ratio", [0.68, 0.5], ids=["final look", "early stop"])
def test_a_correction_that_undoes_the_crossing_comes_first_and_claims_nothing(ratio):
    data = dated_adtte({"like": "oncology_ph", "treatment": {"hazard_ratio": ratio}}, seed=5)
    look = ended(data)
    assert (look.decision, look.is_final) == ("benefit", ratio > 0.6)
    deaths = data.query("CNSR == 0 and TRTP == 'Placebo'").sort_values("ADT").index
    corrected = data.assign(CNSR=data.CNSR.mask(data.index.isin(deaths[: look.events // 7]), 1))
    final = ada.analyze(corrected, plan="plan.yaml")
    assert final.monitoring.last.z < look.bound == final.monitoring.last.bound
    assert (final.verdict.kind, final.primary.rejects) == ("unclear", False)
    assert final.primary.pvalue > 0.025
    opening, before = final.verdict.opening, look.arm_events[0]
    assert f"events on control from {before} to {before - look.events // 7}" in opening
    assert "has “crossed for benefit”, but the corrected data give “not shown”" in opening
    assert "continues" not in str(final)


def test_a_trial_that_is_stopped_against_its_rule_has_a_final_report():
    data = dated_adtte("oncology_null")
    ada.analysis_plan(method="logrank", looks=ada.Looks([100, 200])).write("plan.yaml")
    look = ada.interim(data, plan="plan.yaml", events=100).look
    final = ada.analyze(data, plan="plan.yaml", cutoff=look.cutoff)
    assert final.verdict.opening.startswith(f"The trial was stopped at look 1 on {look.cutoff}")
    assert (final.primary.pvalue, "continues" in str(final)) == (look.pvalue, False)


def test_a_released_record_takes_corrections_too():
    shutil.copy(STORED / "plan_v2_looks.yaml", "plan.yaml")
    shutil.copy(STORED / "looks_v1.json", "plan.looks.json")
    data = pd.read_csv(bundled("data") / "simulated_adtte.csv", parse_dates=["ADT"])
    look = ada.interim(data, plan="plan.yaml", events=340, convert_to="months").look
    final = ada.analyze(with_an_earlier_death(data), plan="plan.yaml", convert_to="months")
    assert (final.verdict.kind, final.monitoring.last.bound) == ("benefit", look.bound)
    assert "have been corrected" in final.verdict.text
