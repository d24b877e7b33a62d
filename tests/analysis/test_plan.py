from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import adarmst_nb as ada
from adarmst_nb.core.settings import NUMBER, setting
from adarmst_nb.methods.registry import PROCEDURES

KEPT = Path(__file__).parent.parent / "stored" / "plan_v1.yaml"
PLAN = ada.read_plan(KEPT)
names = st.lists(st.text(min_size=1).map(str.strip).filter(bool), max_size=2)


@settings(max_examples=60)
@given(
    st.floats(0, 10),
    st.floats(1e-3, 1e6),
    st.sampled_from(["ct", "dt", "hulc"]),
    names | st.just(["None", "1e3", "no", "010"]),
)
def test_a_plan_round_trips(tmp_path_factory, low, width, method, strata):
    plan = ada.analysis_plan(
        (low, low + width),
        time_unit="mo",
        method=method,
        n=300 if method == "dt" else None,
        strata=strata,
    )
    plan.write(path := tmp_path_factory.mktemp("plan") / "plan.yaml")
    assert (ada.read_plan(path), ada.read_plan(path).sha256) == (plan, plan.sha256)


def test_a_planned_grid_may_start_at_zero():
    plan = ada.analysis_plan((0, 2500), time_unit="days", method="dt", grid=6)
    trial = ada.load_example("colon")
    assert plan.run(trial) == ada.adaptive_rmst(trial, (0, 2500), method="dt", grid=6, rng=2025)


def test_the_kept_plan_opens_whole():
    plan = ada.read_plan(KEPT)
    baseline = {"strata": ["node4"], "covariates": ["age"], "seed": 7}
    today = ada.analysis_plan((180, 2500), time_unit="days", method="dt", n=600, **baseline)
    assert today.to_dict() == plan.to_dict() | {"rules": 2}
    assert (len(plan.grid), plan.tau_guess, plan.penalty) == approx((7, 1340, 0.08 / 2320**2))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed: 7", "seed: 8", "edited after it was written: see 'seed'"),
        ("[node4]", "[sex]", "see 'strata'"),
        ("sha256: ", "sha256: a", "see 'sha256'"),
        ("seed: 7", "seed: 7\nsead: 7", "Unknown key 'sead'"),
        ("seed: 7", "seed: 7\nseed: 8", 'duplicate key "seed"'),
        ("seed: 7\n", "", "lacks 'seed'"),
        ("format_version: 1", "format_version: 6", "format_version 6.*Upgrade"),
        ("format_version: 1\n", "", "no valid format_version"),
    ],
)
def test_a_changed_plan_is_reported_by_name(tmp_path, old, new, message):
    (path := tmp_path / "plan.yaml").write_text(KEPT.read_text().replace(old, new))
    with pytest.raises(ada.InputError, match=message):
        ada.read_plan(path)


def test_line_ends_and_comments_are_no_edit(tmp_path):
    text = "\ufeff# Filed with the protocol\r\n" + KEPT.read_text().replace("\n", "\r\n")
    (path := tmp_path / "plan.yaml").write_bytes(text.encode())
    assert ada.read_plan(path) == PLAN


@pytest.mark.parametrize(("unit", "message"), [("months", "data are in months"), (None, "no unit")])
def test_data_in_another_unit_are_refused(unit, message):
    with pytest.raises(ada.InputError, match=f"time_unit is days.*{message}"):
        PLAN.run(ada.Trial([1, 2], [1, 1], [0, 1], time_unit=unit))


def test_an_analysis_runs_exactly_the_plan():
    analysis = ada.analyze("colon", plan=KEPT, seed=7, grid=7, strata="node4")
    trial = ada.load_example("colon", strata=["node4"], covariates=["age"])
    assert (
        analysis.result
        == PLAN.run(trial)
        == ada.adaptive_rmst(trial, (180, 2500), method="dt", grid=7, rng=7)
    )
    assert not analysis.deviations
    assert f"follow exactly the plan with SHA-256 {PLAN.sha256}" in analysis.plan_status()[0]
    with pytest.raises(ada.InputError, match="plan has strata"):
        PLAN.run(ada.load_example("colon"))
    assert replace(PLAN, test="paper").run(trial).pvalue == analysis.result.paper_pvalue


@pytest.mark.parametrize(
    ("overrides", "deviating"),
    [
        ({"method": "ct"}, {"method", "penalty"}),
        ({"method": "hulc"}, {"method", "test"}),
        ({"method": "rmst", "tau": 1826}, {"method", "test"}),
        ({"strata": "", "penalty": 0}, {"strata", "penalty"}),
        ({"strata": ["NODE4"], "conservative": False}, set()),
        ({"pool_strata": 5}, {"pool_strata"}),
        ({"tau_range": [180, 1000]}, {"tau_range", "tau_guess", "grid"}),
    ],
)
def test_an_override_is_a_deviation_with_all_that_follows_from_it(overrides, deviating, tmp_path):
    analysis = ada.analyze("colon", plan=KEPT, **overrides)
    assert set(analysis.deviations) == deviating
    for name in ("saved.json", "saved.csv"):
        analysis.export(tmp_path / name)
        saved = (tmp_path / name).read_text(encoding="utf-8")
        assert PLAN.sha256 in saved
        assert ("planned" in saved or "Deviation" in saved) == bool(deviating)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "hulc", "covariates": ["age"]}, "hulc cannot adjust"),
        ({"n_calibrations": 18}, "Give 19 or more"),
        ({"test": "paper", "n_resamples": 0}, "is the bootstrap"),
        ({"time_unit": "mnths"}, "Did you mean 'months'"),
        ({"n": 300}, "Only the default grid"),
        ({"method": "dt", "grid": [5]}, "fixed analysis"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(options, message):
    with pytest.raises(ada.InputError, match=message):
        ada.analysis_plan((3, 36), **{"time_unit": "months"} | options)


def test_the_paragraph_states_the_estimand_and_its_catch():
    for words in (
        "ICH E9(R1)",
        "depends on accrual and censoring",
        "node4",
        PLAN.sha256,
        "not when",
    ):
        assert words in PLAN.paragraph()


KEPT_2 = KEPT.with_name("plan_v2.yaml")
FIXED = ada.read_plan(KEPT_2)


@pytest.mark.parametrize("kept", sorted(KEPT.parent.glob("plan_v*.yaml")), ids=lambda p: p.stem)
def test_a_kept_plan_is_written_again_as_it_was(kept, tmp_path):
    plan = ada.read_plan(kept)
    plan.write(tmp_path / kept.name)
    assert (tmp_path / kept.name).read_text().split() == kept.read_text().split()
    assert f"sha256: {plan.sha256}" in kept.read_text()
    assert plan.sha256 in plan.paragraph()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tau: 1826.0", "tau: 1000.0", "edited after it was written: see 'tau'"),
        ("tau: 1826.0\n", "", "see 'tau'"),
        ("seed: 2025\n", "seed: 2025\npool_strata: 5\n", "see 'pool_strata'"),
        ("seed: 2025\n", "seed: 2025\n3: 4\n", "Unknown key '3'"),
        ("format_version: 2", "format_version: 1", "Unknown key 'tau'|lacks"),
    ],
)
def test_a_change_to_a_plan_of_format_2_is_reported_by_name(tmp_path, old, new, message):
    (path := tmp_path / "plan.yaml").write_text(KEPT_2.read_text().replace(old, new, 1))
    with pytest.raises(ada.InputError, match=message):
        ada.read_plan(path)


@pytest.mark.parametrize("default", [None, 0.0])
def test_a_setting_that_is_added_later_leaves_filed_plans_alone(default, monkeypatch, tmp_path):
    before = [ada.analyze("colon", plan=kept) for kept in (KEPT, KEPT_2)]
    with monkeypatch.context() as later:
        for name in ("dt", "rmst"):

            @dataclass(frozen=True, kw_only=True)
            class Grown(PROCEDURES[name]):
                later_on: float | None = setting(NUMBER, "a later option", default)

            later.setitem(PROCEDURES, name, Grown)
        for kept, then in zip((KEPT, KEPT_2), before, strict=True):
            now = ada.analyze("colon", plan=kept)
            assert (now.primary, now.plan_status()) == (then.primary, then.plan_status())
            assert f"sha256: {ada.read_plan(kept).sha256}" in kept.read_text()
        assert ada.analyze("colon", plan=KEPT_2, later_on=3).deviations == {"later_on": (None, 3)}
        newer = ada.analysis_plan(method="rmst", tau=1826, later_on=30, time_unit="days")
        newer.write(tmp_path / "newer.yaml")
        assert ada.read_plan(tmp_path / "newer.yaml").later_on == 30
    with pytest.raises(ada.InputError, match="sets 'later_on', which this release lacks"):
        ada.read_plan(tmp_path / "newer.yaml")


def test_a_plan_with_no_times_needs_no_unit_and_notices_a_new_option():
    plan, trial = ada.analysis_plan(method="logrank"), ada.Trial([1, 2, 3], [1, 1, 1], [0, 1, 0])
    assert plan.run(trial) == ada.logrank_test(trial)
    assert ada.analyze(trial, plan=plan, gamma=1).deviations == {"gamma": (0, 1)}
    assert not ada.analyze(trial, plan=plan, tau=2).deviations


def test_pooled_strata_are_no_deviation():
    plan = ada.analysis_plan(method="logrank", strata=["extent"], pool_strata=15)
    analysis = ada.analyze("colon", plan=plan)
    assert list(analysis.trial.strata) == ["extent (pooled)"]
    assert not analysis.deviations


def test_a_stratum_and_a_covariate_of_one_name_stay_apart():
    colon = ada.load_example("colon", covariates=["age"])
    trial = colon.with_baseline(strata=colon.covariates > 60, covariates=colon.covariates)
    names = {"strata": ["age"], "covariates": ["age"]}
    plan = ada.analysis_plan(method="rmst", tau=1826, time_unit="days", **names)
    picked = ada.analyze(trial, method="rmst", tau=1826, **names).result
    assert plan.run(trial) == picked == ada.rmst_test(trial, 1826)


@pytest.mark.parametrize("overrides", [{"n_resamples": 99}, {"tau": 900}, {"strata": ()}])
def test_a_plan_and_its_file_have_the_same_deviations(overrides):
    found = [ada.analyze("colon", plan=plan, **overrides).deviations for plan in (FIXED, KEPT_2)]
    assert set(found[0]) == set(found[1]) == overrides.keys() - {"n_resamples"}


def test_a_plan_checks_a_trials_unit_on_request():
    plan, colon = ada.analysis_plan((3, 36), time_unit="months"), ada.load_example("colon")
    plan.check_unit(colon.in_unit("months"))
    with pytest.raises(ada.InputError, match="the data are in days"):
        plan.check_unit(colon)
