"""Scenarios as protocols state them, and studies and designs with looks."""

import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from legibility import faults
from pages import assert_finished, text_of
from pytest import approx
from scipy import stats

import adarmst_nb as ada
from adarmst_nb import display, text
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.cell import Cell
from adarmst_nb.simulation.method import method_of

ONE_SIDED = {"confidence_level": 0.975, "alternative": "greater"}
LOOKS, SHARES = ada.Looks([170, 255, 340]), ada.Looks(information=[0.5, 0.75, 1])


def protocol(ratio=0.7, **conduct):
    accrual = {"accrual_rates": [10, 30], "accrual_change_points": [0, 6]}
    return ada.Scenario({"median": 12}, {"hazard_ratio": ratio}, **accrual | conduct)


@pytest.mark.parametrize(
    "control",
    [
        {"median": 12},
        {"median": 12, "shape": 1.5},
        {"median": 12, "cured": 0.3},
        {"median": 12, "shape": 0.7, "cured": 0.2},
    ],
)
def test_a_median(control):
    assert ada.Scenario(control, control, follow_up=9).control.survival(12) == approx(0.5)


def test_hazard_ratios_multiply_controls_hazard():
    control = {"rates": [0.1, 0.2], "change_points": [0, 4]}
    scenario = ada.Scenario(control, {"hazard_ratios": [1, 0.5], "change_points": [0, 3]})
    assert scenario.treatment == ada.PiecewiseExponential([0.1, 0.05, 0.1], [0, 3, 4])
    weibull = ada.Scenario({"median": 12, "shape": 2}, {"hazard_ratio": 0.5})
    assert weibull.treatment.survival(12) == approx(0.5**0.5)
    assert scenario_of(protocol(events=9).to_dict()) == protocol(events=9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: ada.Scenario({"median": 9, "cured": 0.2}, {"hazard_ratio": 0.7}),
            "without a cured share",
        ),
        (lambda: ada.Scenario({"median": 9, "cured": 0.6}, {"median": 9}), "has no median"),
        (lambda: ada.Scenario({"hazard_ratio": 0.7}, {"median": 9}), "Unknown key 'hazard_ratio'"),
        (lambda: ada.Scenario({"median": 9, "rates": [1]}, {"median": 9}), "Unknown key 'rates'"),
        (lambda: protocol(accrual_change_points=[0]), "for 2 accrual_rates"),
        (lambda: protocol(accrual_rates=[10, 0]), "start and end above 0"),
        (lambda: ada.true_curve(protocol()), "depends on their number"),
        (
            lambda: ada.simulate(protocol(), 300, "logrank", looks=LOOKS, n_trials=9),
            "expected to have only 300",
        ),
        (
            lambda: ada.simulate(protocol(), 600, "logrank", looks={"times": [9, 20]}, n_trials=9),
            "before entry ends",
        ),
        (
            lambda: ada.simulate(protocol(), 600, "maxcombo", looks=LOOKS, n_trials=9),
            "maxcombo cannot",
        ),
        (
            lambda: ada.simulate(protocol(), 600, "ct_paper", looks=LOOKS, n_trials=9),
            "bootstrap test of ct cannot",
        ),
        (
            lambda: ada.simulate(protocol(), 600, "rmst", looks=LOOKS, n_trials=9),
            "one tau for them all",
        ),
        (lambda: ada.sample_size(protocol(), "logrank", looks=SHARES), "in two ways"),
        (lambda: ada.sample_size("oncology_ph", "logrank", n=600), "is at a date"),
        (
            lambda: ada.sample_size(protocol(), "logrank", looks=SHARES, n=200),
            "any number of events among 200",
        ),
        (lambda: ada.design_trial(protocol(), looks=SHARES, n=600), "window needs a range"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(ada.InputError, match=message):
        make()


def test_entry_follows_its_rates():
    trial = protocol(follow_up=1).sample(600, 1)
    expected = np.interp(trial.entry, [0, 6, 24], [0, 0.1, 1])
    assert stats.kstest(expected, "uniform").pvalue > 1e-3
    assert (trial.entry + trial.time)[~trial.event] == approx(25)


def test_an_analysis_at_a_number_of_events():
    early, late = (protocol(events=count).sample(600, 1) for count in (50, 400))
    assert (sum(early.events), sum(late.events), len(late)) == (50, 400, 600)
    assert len(early) < 400
    assert late.cut(events=50).time == approx(early.time)


@pytest.mark.parametrize(
    "conduct",
    [
        {"allocation": 2, "dropout_rate": [0.01, 0.04]},
        {"visit_interval": 2, "strata_hazard_ratios": [0.5, 2], "covariate_hazard_ratios": [2]},
    ],
)
def test_expected_events_equal_a_simulation(conduct):
    scenario, times = protocol(**conduct), [5, 15, 30]
    study = ada.simulate(scenario, 600, "logrank", looks={"times": times}, n_trials=2000, rng=1)
    trials, expected = study.to_frame(), ada.expected_events(scenario, 600, times)
    for look, time in enumerate(times, start=1):
        for name in ("events", "patients"):
            seen = trials[f"{name}_{look}"]
            assert expected.loc[time, name] == approx(seen.mean(), abs=3.5 * seen.sem() + 1e-9)


def test_the_spread_of_a_looks_date():
    """If all enter at once, the date of an event is an order statistic of exponentials."""
    scenario = ada.Scenario({"rates": [1]}, {"rates": [1]})
    study = ada.simulate(scenario, 100, "logrank", looks=ada.Looks([50]), n_trials=4000, rng=1)
    ends = -np.log(stats.beta(51, 50).ppf([0.95, 0.05]))
    assert study.by_look().loc[0, ["time_low", "time_high"]].tolist() == approx(ends, rel=0.02)


def test_log_rank_designs_equal_rpacts(sequential_reference):
    for r in sequential_reference["logrank_designs"]:
        looks, scenario = ada.Looks(information=r["information"]), protocol(r["hazard_ratio"])
        size = ada.sample_size(
            scenario, "logrank", looks=looks, n=600, power=0.9, rng=1, **ONE_SIDED
        )
        assert size.looks.events == approx(r["events"], rel=0.03)
        assert [row["time"] for row in size.by_look] == approx(r["times"], rel=0.03)
        assert ada.expected_events(scenario, 600, r["times"])["events"].tolist() == approx(
            r["events"], abs=0.01
        )


def test_stopping_equals_the_normal_theory():
    looks = ada.Looks([170, 255, 340], futility=[0.5, 1])
    study = ada.simulate(
        protocol(0.75), 600, "logrank", looks=looks, n_trials=4000, rng=1, **ONE_SIDED
    )
    events, rows, summary = np.array(looks.events), study.by_look(), study.summary().iloc[0]
    steps = np.diff(events, prepend=0) / 4
    walks = np.random.default_rng(1).normal(-math.log(0.75) * steps, steps**0.5, (200_000, 3))
    z = walks.cumsum(axis=1) / (events / 4) ** 0.5
    crosses, is_futile = z > ada.spending_bounds(events / 340), z < [0.5, 1, -np.inf]
    last = (crosses | is_futile | [False, False, True]).argmax(axis=1)
    for name, stops in (("benefit_rate", crosses), ("futility_rate", is_futile)):
        expected = (stops & (last[:, None] == np.arange(3))).mean(axis=0)
        assert (abs(rows[name] - expected) <= 3.5 * rows[f"{name}_error"]).all()
    assert summary["rejection_rate"] == approx(rows["benefit_rate"].sum())
    assert summary["expected_events"] == approx(rows["stopping_rate"] @ events)
    assert rows["stopping_rate"].sum() == approx(1)


def test_the_level_holds_over_the_looks():
    """Without the bounds, three looks would err in 10%. benchmarks/looks.py has many more cases."""
    scenario = {"like": "oncology_null", "allocation": 2, "dropout_rate": [0.003, 0.02]}
    methods = ["ct_calibrated", "window", {"name": "rmst", "tau": 9}, "logrank", "mwlr"]
    looks = ada.Looks([60, 100, 140], spending="pocock")
    study = ada.simulate(
        scenario, 240, methods, looks=looks, n_trials=3000, n_calibrations=99, rng=1
    )
    assert study.summary()["rejection_rate"].tolist() == approx([0.05] * 5, abs=3.5 * 0.004)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("logrank", {}),
        ("mwlr", {}),
        ("rmst", {"tau": 15}),
        ("window", {"tau_range": (2, 24), "n_calibrations": 999}),
    ],
)
def test_a_study_decides_as_a_real_trial_would(method, options, tmp_path):
    scenario = scenario_of(
        {
            "like": "oncology_ph",
            "treatment": {"hazard_ratio": 0.6},
            "strata_hazard_ratios": [0.5, 2],
        }
    )
    looks = ada.Looks([60, 100, 140], spending="pocock", futility=0.3)
    cell = Cell.of(scenario, 240, [method_of({"name": method, **options})], ONE_SIDED, looks)
    records = pd.DataFrame(cell.run(1, range(12))[:, 0], columns=cell.fields)
    trials, seeds = cell.draw(1, range(12))
    for number, row in records.iterrows():
        seed, record = int(seeds[number]), tmp_path / f"{number}.json"
        settings = (
            ONE_SIDED | options | {"strata": ["stratum"], "time_unit": "months", "seed": seed}
        )
        plan = ada.analysis_plan(method=method, looks=looks, n_resamples=0, **settings)
        for events in looks.events:
            found = ada.interim(
                trials[number], plan=plan, record=record, events=events, time_unit="months"
            )
            if found.look.decision != "continue":
                break
        look = found.look
        assert (look.number, look.rejects, look.decision == "futility") == (
            row.look,
            row.rejects,
            row.futile,
        )
    assert records["look"].nunique() > 1


def test_one_look_is_the_analysis_at_those_events():
    options = {"n_trials": 300, "rng": 1}
    methods = ["logrank", {"name": "rmst", "tau": 12}]
    once = ada.simulate(protocol(events=200), 600, methods, **options).summary()
    looked = ada.simulate(protocol(events=200), 600, methods, looks={"information": [1]}, **options)
    assert once["rejection_rate"].tolist() == looked.summary()["rejection_rate"].tolist()


def test_the_stored_checkpoint_with_looks_resumes(tmp_path):
    path = shutil.copy(
        Path(__file__).parents[1] / "stored" / "checkpoint_v4_looks.sqlite", tmp_path
    )
    arguments, options = (protocol(), 600, ["logrank"]), {"n_trials": 20, "rng": 1}
    resumed = ada.simulate(*arguments, looks=LOOKS, checkpoint=path, **options)
    fresh = ada.simulate(*arguments, looks=LOOKS, workers=1, **options)
    pd.testing.assert_frame_equal(resumed.to_frame(), fresh.to_frame())
    with pytest.raises(ada.InputError, match="other settings: see 'looks'"):
        ada.simulate(*arguments, checkpoint=path, **options)


@pytest.mark.parametrize(
    ("scenario", "method", "looks", "n", "n_trials"),
    [
        ("oncology_ph", "logrank", LOOKS, None, 1000),
        (protocol(0.6), "mwlr", ada.Looks(times=[18, 36], futility=0.5), None, 1000),
        (protocol(events=1), "maxcombo", None, 600, 4000),
        pytest.param(
            "oncology_early", "ct_calibrated", SHARES, None, 8000, marks=pytest.mark.study
        ),
        pytest.param("oncology_crossing", "window", SHARES, 900, 8000, marks=pytest.mark.study),
    ],
)
def test_a_size_has_its_power_in_other_trials(scenario, method, looks, n, n_trials):
    options = ONE_SIDED | {"tau_range": (1.35, 27)}
    size = ada.sample_size(
        scenario, method, looks=looks, n=n, power=0.9, n_trials=n_trials, rng=1, **options
    )
    scenario = scenario if looks else protocol(events=size.events)
    study = ada.simulate(
        scenario, size.n, method, looks=size.looks, n_trials=4000, rng=2, **options
    )
    assert study.summary()["rejection_rate"][0] == approx(0.9, abs=0.02)
    if looks:
        assert size.expected["duration"] == approx(
            study.summary()["expected_duration"][0], rel=0.03
        )


def test_an_event_driven_design_claims_its_power_in_one_scenario_only():
    """An early effect fades as events accrue, so those that another scenario needs are too many."""
    scenarios = {"early": {"like": "oncology_early"}, "ph": {"like": "oncology_ph"}}
    design = ada.design_trial(
        scenarios, "logrank", looks={"information": [1]}, n=900, n_trials=300, rng=1
    )
    assert (
        "show benefit in ph, the scenario that needs the most"
        in display.section(design, "answer").text
    )
    assert design.worst_case("logrank") == design.size.events
    assert "Events in both arms among 900 patients" in repr(design)


def test_a_design_takes_the_most_patients_and_the_most_events():
    """The slow scenario needs more patients, and the other more events."""
    fast, slow = (
        {"control": {"median": m}, "treatment": {"hazard_ratio": r}}
        for m, r in ((12, 0.7), (30, 0.65))
    )
    options = {"accrual_time": 18, "follow_up": 12, "n_trials": 400, "rng": 1, **ONE_SIDED}
    design = ada.design_trial({"fast": fast, "slow": slow}, "logrank", looks=SHARES, **options)
    power = design.by_look(400).groupby("scenario")["benefit_rate"].sum()
    assert min(power["fast"], power["slow"]) > 0.8 - 0.04  # the size and the check err by 0.01 each
    assert design.as_sized["fast"].duration < 30 < design.as_sized["slow"].duration


def test_a_design_whose_events_would_never_come_without_an_effect():
    arms = {
        "control": {"rates": [0.08], "cured": 0.8},
        "treatment": {"rates": [0.08], "cured": 0.5},
    }
    design = ada.design_trial(
        arms, "logrank", looks=SHARES, n=100, follow_up=12, n_trials=200, rng=1
    )
    assert design.size.events > 0.2 * 100
    rate = design.type_one_error("logrank", 100, 1000)["rejection_rate"][0]
    assert rate == approx(0.05, abs=3.5 * 0.007)


def test_a_simulated_look_needs_the_events_that_a_real_one_does():
    looks = ada.Looks([8, 40], spending="pocock")
    study = ada.simulate(protocol(0.05), 100, "logrank", looks=looks, n_trials=100, rng=1)
    assert study.by_look()["stopping_rate"].tolist() == [0, 1]


def test_the_table_of_looks_has_only_the_causes_that_stop_a_trial():
    looks = ada.Looks([170, 340], futility=1)
    study = ada.simulate(protocol(), 600, "logrank", looks=looks, n_trials=20, rng=1, **ONE_SIDED)
    table = text.simulation.summary_and_looks(study).parts[-1]
    assert table.header[-2:] == ["Shows benefit", "Futile"]
    assert [row[:5] for row in table.rows] == [
        ["scenario 1", "600", "logrank", "1", "170"],
        ["scenario 1", "600", "logrank", "2", "340"],
    ]


def test_the_design_report(tmp_path, page, monkeypatch):
    monkeypatch.delenv(FOR_PHONES)
    name = "<script>alert(1)</script> $a_$"
    parameters = {
        "scenarios": {name: {"control": {"median": 12}, "treatment": {"hazard_ratio": 0.6}}},
        "accrual_rates": "10 30",
        "accrual_change_points": "0 6",
        "looks": "{information: [0.3, 0.7, 1], futility: 0}",
        "n": "500",
        "method": "rmst",
        "tau": 15,
        "n_trials": 200,
        "time_unit": "months",
    }
    report = ada.run_report("trial_design", tmp_path / "design.html", parameters)
    html = report.read_text(encoding="utf-8")
    assert_finished(html)
    phrases = (
        name,
        "over 3 looks",
        "Follow-up reaches (months)",
        "With no effect",
        "--look-events",
        "none",
    )
    assert [phrase for phrase in phrases if phrase not in text_of(html)] == []
    assert faults(page, report) == []


@pytest.mark.parametrize(
    ("ratio", "asked", "lacking"),
    [
        (0.5, {"n": 300, "tau": 9, "looks": {"information": [0.5, 1]}}, "has no effect"),
        (1, {"n": 400, "tau": 9, "margin": 1.6}, "loses the margin"),
    ],
)
def test_a_report_warns_if_the_events_would_come_before_tau(ratio, asked, lacking, tmp_path):
    """They come sooner than under the scenario that the trial is sized for."""
    scenario = {"control": {"median": 6}, "treatment": {"hazard_ratios": [ratio]}}
    scenario |= {} if "looks" in asked else {"events": 100}
    parameters = {"scenarios": {"hoped": scenario}, "accrual_time": 12, "method": "rmst"}
    ada.run_report("trial_design", tmp_path / "design.html", parameters | asked | {"n_trials": 200})
    assert f"not simulated. If treatment {lacking}," in (tmp_path / "design.html").read_text()
