"""Plans that name competing events or weights, and looks, which can have neither."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import adarmst_nb as ada
from adarmst_nb.analysis import plan_file
from adarmst_nb.cli import main
from adarmst_nb.core.files import bundled

STORED = Path(__file__).parent.parent / "stored"
COMPETING, PROPENSITY = STORED / "plan_v4_competing.yaml", STORED / "plan_v2_propensity.yaml"
RELAPSE = pd.read_csv(bundled("data") / "relapse.csv")
ROTTERDAM = pd.read_csv(bundled("data") / "rotterdam.csv")[::3]
UNTREATED = {"control": "No hormone therapy"}
FIXED = {"method": "rmst", "tau": 24, "time_unit": "months"}


@pytest.mark.parametrize(
    ("path", "sha256"), [(COMPETING, "eb4f1d8affbb2d09"), (PROPENSITY, "0569ab9164ea283c")]
)
def test_a_kept_plan_opens_and_a_release_without_its_keys_refuses_it(path, sha256, monkeypatch):
    assert ada.read_plan(path).sha256.startswith(sha256)
    monkeypatch.setattr(plan_file, "OF_THE_ESTIMAND", ())
    with pytest.raises(ada.InputError, match="which this release lacks"):
        ada.read_plan(path)


def test_the_command_writes_the_kept_plans(tmp_path):
    flags = {
        COMPETING: "--tau-range 3 36 --time-unit months --competing death --landmarks 12 24",
        PROPENSITY: "--method rmst --tau 1826 --time-unit days --propensity age nodes "
        "--propensity-target treated --balance size",
    }
    for kept, words in flags.items():
        main(["plan", *words.split(), "-o", str(tmp_path / kept.name)])
        assert ada.read_plan(tmp_path / kept.name) == ada.read_plan(kept)


def test_a_plan_reads_the_file_with_its_causes():
    coded = RELAPSE.assign(status=RELAPSE["status"].map({"censored": 0, "relapse": 1, "death": 2}))
    plan = ada.analysis_plan(**FIXED, competing=2)
    analysis = ada.analyze(coded, plan=plan, event_value=1)
    assert analysis.trial.competing.sum() == RELAPSE["status"].eq("death").sum()
    assert not analysis.deviations
    assert plan.run(analysis.trial) == analysis.result
    with pytest.raises(ada.InputError, match=r"plan has competing \['2'\], and the trial \[\]"):
        plan.run(ada.read_trial(coded, event_value=1, censor_competing=True))


@pytest.mark.parametrize(
    ("planned", "asked", "deviations"),
    [
        ({"competing": "Death"}, {}, {}),
        ({"censor_competing": True}, {}, {}),
        ({}, {}, {"competing": (None, ["death"])}),
        ({}, {"censor_competing": True}, {"censor_competing": (None, True)}),
        (
            {"competing": "death"},
            {"competing": "", "censor_competing": True},
            {"competing": (["death"], None), "censor_competing": (None, True)},
        ),
        (
            {"censor_competing": True},
            {"competing": "death"},
            {"competing": (None, ["death"]), "censor_competing": (True, None)},
        ),
    ],
)
def test_causes_other_than_the_plans_are_deviations(planned, asked, deviations):
    plan = ada.analysis_plan(**FIXED, **planned)
    analysis = ada.analyze(RELAPSE, plan=plan, event_value="relapse", **asked)
    assert analysis.deviations == deviations
    unplanned = ada.analyze(RELAPSE, event_value="relapse", **FIXED, **planned | asked)
    assert analysis.result == unplanned.result


def test_a_death_beside_the_planned_cause_competes_too_and_is_a_deviation():
    frame = RELAPSE.copy()
    frame.loc[:20, "status"] = "transplant"
    plan = ada.analysis_plan(**FIXED, competing="transplant")
    for data, reading in (
        (frame, {"event_value": "relapse"}),
        (ada.read_trial(frame, event_value="relapse", competing="transplant"), {}),
    ):
        found = ada.analyze(data, plan=plan, **reading).deviations
        assert found == {"competing": (["transplant"], ["transplant", "death"])}


def test_a_plan_to_censor_is_followed_by_data_with_nothing_to_censor():
    plan = ada.analysis_plan(method="logrank", censor_competing=True)
    assert not ada.analyze("colon", plan=plan).deviations
    with pytest.raises(ada.InputError, match="plan has censor_competing"):
        plan.run(ada.read_trial(RELAPSE, event_value="relapse"))


def test_a_plan_fits_its_weights_and_refuses_a_trial_with_others():
    fitting = {"propensity": ["age", "nodes"], "propensity_target": "treated", "balance": "size"}
    trial, plan = ada.read_trial(ROTTERDAM, **UNTREATED, **fitting), ada.read_plan(PROPENSITY)
    analysis = ada.analyze(ROTTERDAM, plan=PROPENSITY, **UNTREATED)
    assert not analysis.deviations
    assert analysis.trial.case_weights == approx(trial.case_weights)
    assert plan.run(trial) == analysis.result
    for name, value in {"propensity": ["age"], "propensity_target": "all"}.items():
        with pytest.raises(ada.InputError, match=f"Read the trial with the plan's {name}\\."):
            plan.run(ada.read_trial(ROTTERDAM, **UNTREATED, **fitting | {name: value}))
    with pytest.raises(ada.InputError, match="plan has propensity"):
        plan.run(ada.read_trial(ROTTERDAM, **UNTREATED))


@pytest.mark.parametrize(
    ("asked", "deviating"),
    [
        ({"propensity_target": "overlap"}, {"propensity_target"}),
        ({"propensity": ["NODES", "age"]}, set()),
        ({"propensity": []}, {"propensity", "propensity_target", "balance"}),
        ({"case_weights": "grade"}, {"case_weights", "propensity", "propensity_target"}),
    ],
)
def test_other_weights_are_deviations(asked, deviating):
    analysis = ada.analyze(ROTTERDAM, plan=PROPENSITY, **UNTREATED, **asked)
    assert set(analysis.deviations) == deviating


def test_weights_that_the_plan_lacks_are_used_and_are_a_deviation():
    trial = ada.read_trial(ROTTERDAM, **UNTREATED, case_weights="grade")
    analysis = ada.analyze(trial, plan=ada.analysis_plan(method="logrank"))
    assert analysis.result == ada.analyze(trial, method="logrank").result
    assert "Deviation: case_weights is grade, where the plan has none." in analysis.plan_status()


LOOKS = {"method": "logrank", "looks": ada.Looks(events=[30, 60])}
HULC = {"method": "hulc", "tau_range": (3, 36), "time_unit": "months"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (LOOKS | {"competing": "death"}, "looks cannot .* competing risks.*censor_competing=True"),
        (LOOKS | {"propensity": "age"}, "looks cannot be combined with case weights"),
        (HULC | {"competing": "death"}, "hulc cannot .* competing risks"),
        (HULC | {"case_weights": "w"}, "hulc cannot .* case weights"),
        (FIXED | {"case_weights": "w", "strata": "a"}, "cannot be combined with strata"),
        (FIXED | {"propensity": "a", "covariates": "a"}, "cannot be combined with covariates"),
        (FIXED | {"propensity": "a", "case_weights": "w"}, "either given or fitted"),
        (FIXED | {"propensity_target": "treated"}, "Give propensity="),
        (FIXED | {"propensity": "a", "propensity_target": "treatd"}, "Did you mean 'treated'"),
        ({"method": "gray"}, "gray is for competing risks"),
        ({"method": "finegray", "censor_competing": True}, "finegray is for competing risks"),
        ({"method": "gray", "competing": "death", "case_weights": "w"}, "gray .* case weights"),
        (FIXED | {"balance": "a"}, "balance= is for weights"),
        (FIXED | {"case_weights": [1, 2]}, "name of one column"),
        (FIXED | {"competing": True}, "Give statuses"),
    ],
)
def test_a_plan_that_could_not_be_run_is_refused(settings, message):
    with pytest.raises(ada.InputError, match=message):
        ada.analysis_plan(**settings)


def test_the_paragraphs_state_the_estimand():
    competing, weighted = (ada.read_plan(path).paragraph() for path in (COMPETING, PROPENSITY))
    for words in ("time lost", "Aalen-Johansen", "is not censored", "multiplier", "every event"):
        assert words in competing
    for words in ("its Kaplan-Meier", "RMST", "survival curves", "trials drawn"):
        assert words not in competing
    for words in ("observational", "for the treated patients", "includes the fit of the weights"):
        assert words in weighted
    assert "randomis" not in weighted
    assert "taken as fixed" in ada.analysis_plan(**FIXED, case_weights="w").paragraph()
    assert "cause-specific" in ada.analysis_plan(method="cox", competing="death").paragraph()


# Looks

WITH_DEATHS = STORED / "relapse_with_deaths.csv"


@pytest.fixture
def monitored(tmp_path):
    """The settings of a trial whose first look was taken when deaths were always censored."""
    record = shutil.copy(STORED / "looks_v2_competing_censored.json", tmp_path / "looks.json")
    return {"plan": ada.analysis_plan(**LOOKS), "record": record, "event_value": "relapse"}


def test_a_stored_record_goes_on_only_with_the_competing_event_censored(monitored):
    before = monitored["record"].read_text()
    with pytest.raises(ada.InputError, match=r"competing risks.*'death'.*censor_competing=True"):
        ada.interim(WITH_DEATHS, events=60, **monitored)
    ada.interim(WITH_DEATHS, events=30, censor_competing=True, **monitored)  # which checks the hash
    assert monitored["record"].read_text() == before

    look = ada.interim(WITH_DEATHS, events=60, censor_competing=True, **monitored).look
    # The release that began the record gave these.
    assert (look.z, look.bound) == approx((2.929765677491297, 1.968595640752383))
    assert look.data_sha256.startswith("950c49af9e1689f2")
    assert json.loads(monitored["record"].read_text())["looks"][0] == json.loads(before)["looks"][0]

    analysis = ada.analyze(WITH_DEATHS, censor_competing=True, **monitored)
    assert analysis.primary.rejects
    assert not analysis.deviations
    with pytest.raises(ada.InputError, match="looks cannot be combined with competing risks"):
        ada.analyze(WITH_DEATHS, **monitored)


def test_a_record_does_not_go_on_with_weights_or_another_event(monitored):
    before = monitored["record"].read_text()
    frame = pd.read_csv(WITH_DEATHS).assign(age=np.arange(120) % 7 + 1)
    for changes, message in (
        ({"case_weights": "age"}, "looks cannot be combined with case weights"),
        ({"propensity": "age"}, "looks cannot be combined with case weights"),
        ({"event_value": "relapse,death"}, "The endpoint is"),
    ):
        with pytest.raises(ada.InputError, match=message):
            ada.interim(frame, events=60, censor_competing=True, **monitored | changes)
    assert monitored["record"].read_text() == before


def test_a_refused_first_look_leaves_no_record(monitored, tmp_path):
    with pytest.raises(ada.InputError, match="competing risks"):
        ada.interim(WITH_DEATHS, events=30, **monitored | {"record": tmp_path / "new.json"})
    assert not list(tmp_path.glob("new*"))
