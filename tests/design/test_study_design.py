"""The design of a whole study, with PFS and OS from an illness-death model."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from legibility import faults
from pages import assert_finished, text_of
from pytest import approx
from samples import STORED, assert_kept
from studies_with_looks import MARKOV, ONE_SIDED, two_doses

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.simulation.illness_death import OS, PFS, IllnessDeath

HALVED = dict.fromkeys(MARKOV, 0.5)
WINDOW = {"method": "window", "tau_range": (3, 30), "n_calibrations": 999}


def design(plan, arms, n=750, **options):
    options = {"accrual_time": 20, "n_trials": 300, "rng": 1} | options
    return ada.design_study(plan, {"a": {"Placebo": MARKOV} | arms}, n, **options)


def one_hypothesis(endpoint="PFS", **settings):
    study = {"control": "Placebo", "treatments": ["Drug"], "endpoints": [endpoint], **ONE_SIDED}
    study |= {"time_unit": "months", "method": "logrank", "looks": {"events": [170, 255, 340]}}
    return ada.efficacy_plan(**study | settings)


def test_constant_hazards_give_the_curves_of_the_formula():
    first, direct, after = 0.1, 0.02, 0.07
    hazards = zip(MARKOV, (first, direct, after), strict=True)
    times, curves = IllnessDeath.of("A", {k: {"rates": [rate]} for k, rate in hazards}).curves(40)
    free = np.exp(-(first + direct) * times)
    progressed = first / (first + direct - after) * (np.exp(-after * times) - free)
    assert curves == approx(np.array([free, free + progressed]), abs=1e-6)


def test_patients_follow_the_curves_and_never_progress_after_death():
    hazards = {
        "progression": {"median": 7, "shape": 1.5, "cured": 0.1},
        "death": {"median": 40},
        "death_after_progression": {"median": 9, "shape": 0.8},
    }
    model = IllnessDeath.of("A", hazards)
    ends = model.times(np.random.default_rng(1).random((3, 100_000)))
    times, curves = model.curves(40)
    assert (ends[:, :, None] > times[::400]).mean(axis=1) == approx(curves[:, ::400], abs=0.005)
    assert (ends[PFS] <= ends[OS]).all()
    assert np.corrcoef(np.minimum(ends, 60))[0, 1] > 0.4


def test_medians_give_those_medians_and_that_share_of_deaths():
    model = IllnessDeath.of("A", {"median_pfs": 6, "median_os": 15, "deaths_first": 0.3})
    ends = model.times(np.random.default_rng(1).random((3, 200_000)))
    assert np.median(ends, axis=1) == approx([6, 15], rel=0.01)
    assert np.mean(ends[PFS] == ends[OS]) == approx(0.3, abs=0.005)


@pytest.mark.parametrize("settings", [{}, WINDOW], ids=["logrank", "window"])
def test_one_hypothesis_has_the_power_and_the_dates_of_a_single_trial(settings):
    plan, ratios = one_hypothesis(**settings), {"progression": 0.72, "death": 0.72}
    found = design(plan, {"Drug": ratios}, 600, n_trials=2000, dropout_rate=0.01)
    scenario = {"control": {"rates": [0.12]}, "treatment": {"hazard_ratio": 0.72}}
    scenario |= {"accrual_time": 20, "dropout_rate": 0.01}
    options = {"tau_range": settings.get("tau_range"), "looks": plan.hypotheses[0].plan.looks}
    method, n_trials = settings.get("method", "logrank"), 400 if settings else 4000
    single = ada.simulate(scenario, 600, method, n_trials=n_trials, rng=1, **options, **ONE_SIDED)
    power, error = single.summary().loc[0, ["rejection_rate", "rejection_rate_error"]]
    assert found.to_frame()["power"]["a", "H1"] == approx(power, abs=3 * np.hypot(error, 0.01))
    assert found.by_look()["time"][:3].tolist() == approx(
        single.by_look()["time"].tolist(), rel=0.01
    )


@pytest.mark.parametrize("multiplicity", ["graph", "holm"])
def test_the_family_keeps_its_level_under_global_and_partial_nulls(multiplicity):
    arms = {"High": HALVED, "Low": {"progression": 0.4}}
    found = design(two_doses(multiplicity), arms, n_trials=4000)
    assert found.to_frame()["is_null"].tolist() == [False] * 3 + [True] * 5
    errors = found.family_error()["family_error"]
    assert errors["a"] == approx(0.025, abs=0.0075)
    assert 0.012 < errors["no effect"] < 0.0325


def test_shared_null_draws_decide_as_each_studys_own_do():
    plan, arms = two_doses(**WINDOW), {"High": dict.fromkeys(MARKOV, 0.7), "Low": {}}
    shared, own = (design(plan, arms, n_trials=60, own_bounds=each) for each in (False, True))
    one, other = (each.outcomes["a"].rejected_at > 0 for each in (shared, own))
    assert 0.2 < one.mean() < 0.5
    assert (one == other).mean() > 0.95


def test_no_result_depends_on_the_threads():
    arms = {"High": HALVED, "Low": {}}
    one, two = (design(two_doses(), arms, n_trials=250, workers=k).to_dict() for k in (1, 2))
    assert json.dumps(one, allow_nan=False) == json.dumps(two)


def test_futility_costs_power_but_is_left_out_of_the_error():
    looks, arms = {"events": [170, 255, 340]}, {"Drug": {"progression": 0.7}}
    rules = {}, {"futility": 1.5}, {"futility_power": 0.5}
    free, *others = (design(one_hypothesis(looks=looks | rule), arms, 600) for rule in rules)
    for each in others:
        assert each.to_frame()["power"]["a", "H1"] < free.to_frame()["power"]["a", "H1"] - 0.03
        assert each.family_error().equals(free.family_error())


def test_an_effect_in_a_subgroup_alone():
    hypotheses = [{"population": "BMFL", "looks": {"events": [140]}}, {"looks": {"events": [340]}}]
    plan = one_hypothesis(hypotheses=hypotheses)
    arms = {"Drug": {}, "BMFL": {"Drug": {"progression": 0.5, "death": 0.5}}}
    found = design(plan, arms, 600, populations={"BMFL": 0.4}, allocation={"Placebo": 1, "Drug": 2})
    subgroup, everyone = found.to_frame().loc["a", "power"]
    assert subgroup > 0.9 > everyone > 0.2
    counts = pd.crosstab(*(found.sample()[name] for name in ("TRTP", "BMFL")))
    assert counts.loc[["Placebo", "Drug"], "Y"].tolist() == [80, 160]


@pytest.mark.parametrize(
    ("settings", "ratio", "is_null"),
    [
        ({}, 1.3, True),
        ({"alternative": "two-sided", "confidence_level": 0.95}, 1.3, False),
        ({"method": "cox", "margin": 1.3}, 1.3, True),
        ({"method": "cox", "margin": 1.3}, 1.25, False),
        ({"method": "rmst", "tau": 9, "margin": 0.5}, 1.3, True),
        ({"method": "rmst", "tau": 9, "margin": 1}, 1.3, False),
    ],
)
def test_a_null_hypothesis_is_true_as_its_own_test_words_it(settings, ratio, is_null):
    arms = {"Drug": dict.fromkeys(MARKOV, ratio)}
    found = design(one_hypothesis(**settings), arms, 600, n_trials=20).to_frame()
    assert found["is_null"]["a", "H1"] == is_null
    assert (found["harm_rate"]["a", "H1"] > 0) == ("alternative" in settings)


def test_a_fixed_follow_up_for_each_patient():
    plan = one_hypothesis(looks={"times": [18, 32]})
    found = design(plan, {"Drug": {}}, 600, max_follow_up=12)
    assert found.by_look()["PFS"].iloc[-1] == approx(600 * (1 - np.exp(-0.12 * 12)), rel=0.01)
    assert found.sample()["AVAL"].max() <= 12 * 30.4375 + 2
    scenario = ada.Scenario(
        {"rates": [0.12]}, {"hazard_ratio": 0.7}, accrual_time=20, max_follow_up=12
    )
    assert scenario.sample(600, 1).time.max() == 12
    expected = 300 * (2 - np.exp(-1.44) - np.exp(-0.7 * 1.44))
    assert ada.expected_events(scenario, 600, [50])["events"].item() == approx(expected, rel=0.01)
    assert ada.sample_size(scenario, "logrank", n_trials=1000, rng=1).events == approx(247, rel=0.1)


@pytest.mark.parametrize(
    ("plan", "arms", "options", "message"),
    [
        (one_hypothesis(), {}, {}, "The scenario a lacks 'Drug'"),
        (one_hypothesis(), {"Drug": {"hazard_ratio": 0.7}}, {}, "The arm Drug: Unknown key"),
        (one_hypothesis(), {"Drug": {"median_pfs": 9, "median_os": 8}}, {}, "longer OS than PFS"),
        (one_hypothesis(), {"Drug": {"median_pfs": 9}}, {}, "lacks 'median_os'"),
        (one_hypothesis(), {"Drug": {}}, {"n": 345}, "have only about 345"),
        (one_hypothesis(), {"Drug": {}}, {"max_follow_up": 2}, "however long they are followed"),
        (one_hypothesis("DOR"), {"Drug": {}}, {}, "has no endpoint DOR"),
        (one_hypothesis(looks=None), {"Drug": {}}, {}, "each hypothesis has its looks"),
        (
            one_hypothesis(hypotheses=[{"population": "BM"}]),
            {"Drug": {}},
            {},
            "populations lacks 'BM'",
        ),
    ],
)
def test_a_design_that_cannot_be_simulated_is_refused(plan, arms, options, message):
    with pytest.raises(ada.InputError, match=message):
        design(plan, arms, **options)


def test_what_was_stored_is_still_given():
    stored = json.loads((STORED / "study_design_v1.json").read_text())
    plan = ada.read_plan(STORED / "plan_v5.yaml")
    assert_kept(stored, design(plan, {"High": HALVED, "Low": {}}, n_trials=100).to_dict())


def test_the_command_finds_the_plan_beside_its_file(page, tmp_path, monkeypatch, capsys):
    monkeypatch.delenv(FOR_PHONES)
    monkeypatch.chdir(tmp_path)
    (folder := Path("protocol")).mkdir()
    two_doses().write(folder / "plan.yaml")
    arms = {"Placebo": MARKOV, "High": HALVED, "Low": {}}
    settings = {"plan": "plan.yaml", "scenarios": {"<b>$a$": arms}, "n": 750, "n_trials": 100}
    settings |= {"accrual_rates": 40, "allocation": {"Placebo": 1.2, "High": 1, "Low": 1}}
    (folder / "design.yaml").write_text(json.dumps(settings))
    assert main(["design", "protocol/design.yaml"]) == 0
    answer = capsys.readouterr().out.split("\n\n")[0]
    assert main(["design", "protocol/design.yaml", "-o", "design.html"]) == 0
    html = Path("design.html").read_text(encoding="utf-8")
    assert_finished(html)
    assert "".join(answer.split()) in "".join(text_of(html).split())
    assert faults(page, Path("design.html").resolve()) == []
    assert ada.read_results("design.html")["n_trials"] == 100
