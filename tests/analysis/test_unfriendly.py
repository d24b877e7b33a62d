"""Trials on which an earlier default gave a wrong verdict, and others of their kinds."""

import re
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx
from samples import PLAIN_METHODS, STORED
from scipy.stats import chi2_contingency

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.cli import main
from adarmst_nb.efficacy.family import HypothesisFamily
from adarmst_nb.simulation.catalogue import scenario_of

QUICK = {"n_calibrations": 999, "n_resamples": 200}
every_method = pytest.mark.parametrize("method", PLAIN_METHODS)


@pytest.fixture
def files(shared):
    return shared / "data" / "unfriendly"


@pytest.fixture(scope="module")
def published(shared):
    """The default analysis of each comparison. The first label stands for the control."""
    rows = pd.read_csv(shared / "data/oncology_trials.csv.gz")
    return {
        figure: ada.analyze(ada.Trial(own.time, own.event, own.arm, control=min(own.arm)))
        for figure, own in rows.groupby("figure")
    }


def study_plan(path):
    return ada.efficacy_plan(**yaml.safe_load(path.read_text()))


def first_sentence(text):
    return re.split(r"\. (?=[A-Z])", " ".join(text.split()))[0]


def with_a_late_site(shares, n=(300, 100), ends=8, seed=1, covariates=None):
    """The hazard ratio is 0.6. `shares` are on the drug, in the first site and in the late one."""
    rng, site = np.random.default_rng(seed), np.repeat(["first", "late"], n)
    arm = np.concatenate([np.arange(m) < share * m for m, share in zip(n, shares, strict=True)])
    dies = rng.exponential(12, sum(n)) / np.where(arm, 0.6, 1)
    leaves = np.where(site == "late", ends, rng.uniform(25, 40, sum(n)))
    baseline = {"strata": {"site": site}, "covariates": covariates, "time_unit": "months"}
    return ada.Trial(np.minimum(dies, leaves), dies < leaves, arm.astype(int), **baseline)


# Strata


@every_method
def test_a_drug_that_went_to_the_sicker_cohort_is_still_a_benefit(files, method):
    analysis = ada.analyze(files / "uneven_cohorts.csv", method=method, strata=["cohort"], **QUICK)
    assert ada.rmst_test(analysis.trial.with_baseline()).estimate < 0  # the trap
    assert analysis.verdict.kind == "benefit"
    assert analysis.second_look.whole.interval.low > 0
    assert "that every stratum reaches" in analysis.verdict.opening or method in ("rmst", "hctu")


def test_no_figure_of_an_answer_is_confounded_by_uneven_strata(files):
    frame = pd.read_csv(files / "uneven_cohorts.csv").assign(half=lambda rows: rows.index % 2)
    analysis = ada.analyze(frame, strata=["cohort"], subgroups=["half"], landmarks=[12], **QUICK)
    survival, subgroups = analysis.survival, analysis.subgroups
    assert survival.treatment.quartiles[1].estimate > survival.control.quartiles[1].estimate
    assert survival.landmark_differences[0].low > 0
    assert subgroups.overall.hazard_ratio.estimate == survival.cox.estimate < 0.7
    assert subgroups.overall.rmst_difference.confidence_interval == analysis.primary.interval
    for half in subgroups.factors[0].subgroups:
        assert half.rmst_difference.estimate > 0
        assert half.hazard_ratio.estimate < 1
    assert "weighted to the same mix" in display.section(analysis, "survival").text


def test_weighted_curves_are_those_of_patients_repeated_as_often():
    rng = np.random.default_rng(3)
    arm, site = np.repeat([0, 1, 0, 1], [90, 30, 30, 90]), np.repeat([0, 1], 120)
    time, event = rng.exponential(1 + 2 * site).round(1), rng.random(240) < 0.8
    trial = ada.Trial(time, event, arm, strata={"site": site})
    rows = np.repeat(np.arange(240), np.where(arm == site, 1, 3))
    found, repeated = (
        ada.analyze(each, method="logrank", landmarks=[0.5, 1, 2]).survival.treatment.landmarks
        for each in (trial, ada.Trial(time[rows], event[rows], arm[rows]))
    )
    assert [each.estimate for each in found] == approx([each.estimate for each in repeated])
    assert all(own.low < other.low for own, other in zip(found, repeated, strict=True))


def test_a_late_stratum_leaves_the_planned_hypothesis_its_test(files):
    plan = study_plan(files / "late_stratum.yaml")
    assert "the strata become covariates" in plan.paragraph()
    found = ada.analyze_efficacy(files / "late_stratum.csv", plan, time_unit="months")
    primary = found.hypotheses["H1"].analysis.primary
    assert (primary.tau, primary.rejects) == (24, True)
    assert primary.estimate == approx(2.2, abs=0.1)
    as_covariates = ada.read_trial(files / "late_stratum.csv", covariates=["region"])
    assert primary.pvalue == approx(ada.rmst_test(as_covariates, 24).pvalue)


@pytest.mark.parametrize("method", ["rmst", "ct", "dt", "window", "hctu", "hulc"])
def test_every_method_with_a_span_goes_past_a_stratum_that_ends_early(method):
    trial = with_a_late_site((0.5, 0.5))
    analysis = ada.analyze(trial, method=method, tau=24, tau_range=(12, 24), **QUICK)
    assert analysis.primary.tau >= 12
    assert analysis.result.estimand.strata == ("site",)
    assert "'site = late' ends at 8.00, so the strata are" in " ".join(str(analysis).split())
    assert analysis.second_look.whole.end > 30
    assert analysis.second_look.ignores == ()


def test_strata_that_reach_the_span_stay_strata():
    trial = with_a_late_site((0.5, 0.5))
    parts = [ada.rmst_test(trial.subset(trial.strata.site == s), 8) for s in ("first", "late")]
    expected = 0.75 * parts[0].estimate + 0.25 * parts[1].estimate
    assert ada.rmst_test(trial, 8).estimate == approx(expected)


def test_with_uneven_allocation_the_span_ends_with_the_shortest_stratum():
    trial = with_a_late_site((0.3, 0.8))
    analysis = ada.analyze(trial, method="rmst", tau=24, **QUICK)
    assert analysis.primary.tau == 8
    assert "first 8.00 months (where a stratum ends)" in first_sentence(analysis.verdict.text)
    with pytest.raises(ada.NotEstimableError, match="past the follow-up limit"):
        ada.rmst_test(trial, 24, margin=1)  # which is easier to exclude over a shorter span


@pytest.mark.parametrize(("share", "tau"), [(0.39, 24), (0.38, 8)])
def test_the_allocation_is_uneven_if_pearsons_p_is_below_a_thousandth(share, tau):
    trial = with_a_late_site((share, 1 - share), n=(100, 100))
    pearson = chi2_contingency(pd.crosstab(trial.strata.site, trial.arm), correction=False)
    assert (pearson.pvalue < 0.001) == (tau == 8)
    assert ada.rmst_test(trial, 24).tau == tau


@pytest.mark.parametrize("settings", [{}, {"method": "ct"}, {"method": "rmst", "tau": 18}])
def test_a_short_stratum_with_its_own_allocation_does_not_hide_late_harm(settings):
    harmful = scenario_of("late_harm")
    first, late = harmful.sample(600, 1), replace(harmful, allocation=4).sample(200, 2)
    time = np.append(first.time, late.time.clip(max=6))
    event = np.append(first.event, late.event & (late.time < 6))
    site = {"site": np.repeat(["first", "late"], [600, 200])}
    trial = ada.Trial(time, event, np.append(first.arm, late.arm), strata=site)
    analysis = ada.analyze(trial, **settings, **QUICK)
    assert (analysis.primary.tau <= 6, analysis.verdict.kind) == (True, "mixed")
    assert analysis.second_look.whole.estimate == approx(ada.rmst_test(first).estimate)
    assert "without the stratum 'site = late'" in first_sentence(analysis.verdict.text)
    assert "which the curves include" in display.section(analysis, "periods")._repr_html_()


def test_strata_too_many_to_adjust_for_are_left_out():
    trial = with_a_late_site((0.5, 0.5))
    many = trial.with_baseline(strata={"site": np.random.default_rng(1).integers(80, size=400)})
    found = ada.rmst_test(many, 24)
    assert found.estimate == ada.rmst_test(trial.with_baseline(), 24).estimate
    assert "left out, as they cannot be adjusted for" in found.notes[0]


def test_simulated_trials_with_small_strata_get_their_test_at_its_level():
    strata = {"like": "oncology_null", "strata_hazard_ratios": np.geomspace(0.4, 2.5, 10).tolist()}
    study = ada.simulate(strata, 200, "rmst", tau=24, n_trials=4000, rng=1).summary()
    assert study["n_failed"].item() < 20
    assert study["rejection_rate"].item() == approx(0.05, abs=0.012)


# An arm with no event


@pytest.mark.parametrize("method", [name for name in PLAIN_METHODS if name != "hulc"])
@pytest.mark.parametrize(("control", "kind"), [("Placebo", "harm"), ("Drug", "benefit")])
def test_36_events_against_none_is_a_finding(files, method, control, kind):
    data = files / "no_control_events.csv"
    analysis = ada.analyze(data, control=control, method=method, tau=24, **QUICK)
    assert analysis.verdict.kind == kind
    assert analysis.primary.pvalue < 0.002
    assert re.search(r"hazard ratio is at (least 10\.8|most 0\.09)", analysis.verdict.opening)
    assert "nan" not in str(analysis.in_full())


@pytest.mark.parametrize(
    "settings",
    [{"method": "hulc"}, {"method": "rmst", "test": "standard"}, {"test": "paper"}],
    ids=str,
)
def test_a_test_that_needs_events_in_each_arm_says_so_and_names_the_harm(files, settings):
    analysis = ada.analyze(files / "no_control_events.csv", **settings, **QUICK)
    verdict = analysis.verdict
    assert analysis.trial.labels[analysis.why_no_test.facts["arm"]] == "Placebo"
    assert verdict.kind == "unclear"
    assert verdict.text.startswith("The primary test cannot tell")
    assert "the log-rank test favours Placebo" in verdict.opening


@pytest.mark.parametrize("method", ["window", "rmst", "logrank", "cox"])
@pytest.mark.parametrize(
    ("events", "n_treated", "kind"),
    [(9, 30, "harm"), (5, 30, "unclear"), (9, 90, "unclear")],  # ½ ** 5 and ¾ ** 9 exceed 2.5%
)
def test_under_ten_events_are_a_finding_only_if_the_exact_test_agrees(
    method, events, n_treated, kind
):
    time = np.append(np.arange(1, events + 1), np.full(30 + n_treated - events, 24))
    trial = ada.Trial(time, time < 24, np.arange(len(time)) < n_treated)
    verdict = ada.analyze(trial, method=method, **QUICK).verdict
    assert (verdict.kind, "cannot tell" in verdict.opening) == (kind, kind == "unclear")


def test_nine_events_against_none_are_a_finding_in_the_plan_of_a_study_too():
    time = np.append(np.arange(1, 10), np.full(51, 24))
    data = pd.DataFrame({"time": time, "event": time < 24, "arm": np.repeat(["B", "A"], 30)})
    plan = ada.efficacy_plan(control="A", treatments="B", method="logrank", time_unit="days")
    found = ada.analyze_efficacy(data, plan, time_unit="days")
    assert found.hypotheses["H1"].verdict.kind == "harm"


def test_a_subgroup_with_no_event_in_an_arm_has_its_estimates(files):
    frame = pd.read_csv(files / "no_control_events.csv").assign(half=lambda rows: rows.index % 2)
    analysis = ada.analyze(frame, method="rmst", tau=36, subgroups=["half"])
    for each in analysis.subgroups.factors[0].subgroups:
        assert each.rmst_difference.confidence_interval.high < 0
        assert each.hazard_ratio.confidence_interval.low > 1
    assert "forest plot" in display.section(analysis, "subgroups").html


def test_a_look_with_no_event_in_an_arm_is_tested(tmp_path):
    dies = np.where(np.arange(200) % 2, np.linspace(1, 60, 200), 99)
    trial = ada.Trial(dies.clip(max=30), dies < 30, np.arange(200) % 2, entry=np.zeros(200))
    plan = ada.analysis_plan(method="logrank", looks=ada.Looks([40, 80]))
    look = ada.interim(trial, plan=plan, record=tmp_path / "record", events=40).look
    assert look.decision == "harm"


# The verdict's rules


def test_non_inferiority_before_a_large_loss_is_mixed(files):
    data = files / "non_inferior_then_harm.csv"
    analysis = ada.analyze(data, method="rmst", tau=12, margin=1)
    assert (analysis.primary.rejects, analysis.verdict.kind) == (True, "mixed")
    assert "but there is harm from" in first_sentence(analysis.verdict.text)
    assert analysis.second_look.whole.estimate == approx(-10, abs=0.5)


def test_early_harm_under_a_margin_names_the_margin_and_not_its_p_value():
    trial = scenario_of("late_harm").sample(800, 1)
    swapped = ada.Trial(trial.time, trial.event, 1 - trial.arm)
    opening = ada.analyze(swapped, method="rmst", tau=6, margin=0.3, **QUICK).verdict.opening
    assert "which may exceed the margin of 0.3 time units, but there is benefit" in opening
    assert " p " not in first_sentence(opening)


def test_a_harm_within_the_margin_is_named_and_leaves_non_inferiority():
    worse = {"like": "oncology_ph", "treatment": {"hazard_ratio": 1.1}}
    analysis = ada.analyze(scenario_of(worse).sample(20_000, 1), method="rmst", tau=6, margin=2)
    assert analysis.second_look.established(-1)
    assert analysis.verdict.kind == "non-inferior"
    assert "does worse" in analysis.verdict.opening


def test_an_unclear_opening_names_the_hazard_ratio_and_its_log_rank_test(published):
    verdict = published["NSABPB35_2"].verdict
    assert verdict.kind == "unclear"
    assert "the log-rank test favours anastrazole (p = 0.0086)" in verdict.opening
    assert "hazard ratio is 1.45" in verdict.opening


def test_a_tiny_period_of_the_other_sign_is_named_but_is_not_mixed(published):
    analysis = published["ALTTO(c)_2A"]
    assert analysis.second_look.established(-1)
    assert analysis.verdict.kind == "benefit"
    assert "a far smaller harm" in analysis.verdict.opening


def test_no_published_opening_denies_what_its_tables_show_and_most_are_short(published):
    assert len(published) == 107
    for analysis in published.values():
        trial, opening = analysis.trial, analysis.verdict.opening
        ct = ada.adaptive_rmst(trial, n_resamples=0, rng=2025)
        others = ada.logrank_test(trial), ada.cox_test(trial), ada.rmst_test(trial), ct
        if analysis.verdict.kind == "unclear":
            shows = any(each.pvalue <= 0.05 for each in others)
            assert shows == ("As a secondary finding" in opening)
            assert shows != opening.startswith("The data do not show")
        if winner := {"benefit": 1, "harm": -1}.get(analysis.verdict.kind):
            windows = analysis.result.windows.query("low > 0 or high < 0")
            assert winner * others[2].estimate > 0
            assert (winner * windows["estimate"]).min() > -0.1 * abs(analysis.primary.estimate)
    assert np.median([len(each.verdict.opening.split()) for each in published.values()]) <= 70


def test_a_small_trial_of_a_drug_with_late_harm_is_seldom_called_a_benefit():
    trials = (scenario_of("late_harm").sample(200, seed) for seed in range(200))
    options = {"n_calibrations": 199, "n_resamples": 0}
    kinds = Counter(ada.analyze(trial, **options).verdict.kind for trial in trials)
    assert kinds["benefit"] < 20 < kinds["mixed"]


# Several hypotheses


@pytest.mark.parametrize("multiplicity", ["sequence", "holm"])
def test_harm_comes_first_and_passes_no_level_on(files, multiplicity):
    described = yaml.safe_load((files / "sequence.yaml").read_text())
    plan = ada.efficacy_plan(**described | {"multiplicity": multiplicity})
    assert "passes none of its level on" in plan.paragraph()
    found = ada.analyze_efficacy(files / "harm_then_benefit.csv", plan)
    assert str(found).startswith("The data show harm in H1 (Overall survival")
    second = found.hypotheses["H2"]
    if multiplicity == "sequence":
        assert (second.is_reached, second.is_rejected) == (False, False)
    else:  # it has just its own half
        assert second.adjusted_pvalue == approx(2 * second.pvalue, rel=1e-9, abs=0)


def test_a_sign_of_harm_in_a_one_sided_study_comes_before_the_benefit(files):
    described = yaml.safe_load((files / "sequence.yaml").read_text())
    one_sided = {"multiplicity": "holm", "alternative": "greater", "confidence_level": 0.975}
    plan = ada.efficacy_plan(**described | one_sided)
    text = str(ada.analyze_efficacy(files / "harm_then_benefit.csv", plan))
    assert text.startswith("There is a sign of harm in H1")
    assert "benefit in H2" in " ".join(text.split())


def test_the_harm_in_a_mixed_hypothesis_is_named():
    plan = ada.efficacy_plan(
        control="Placebo", treatments="Drug", tau_range=(3, 12), time_unit="days", **QUICK
    )
    data = scenario_of("late_harm").sample(800, 1).to_frame()
    data["arm"] = np.where(data["arm"], "Drug", "Placebo")
    text = " ".join(str(ada.analyze_efficacy(data, plan, time_unit="days")).split())
    assert re.match("The answer is mixed in H1 .*?There is a sign of harm in H1", text)


def test_a_hypothesis_with_no_test_still_shows_its_estimate(files):
    endpoints = {"OS": {"tau": 99}, "PFS": {"tau": 24}}
    plan = ada.efficacy_plan(
        control="Placebo", treatments="Drug", endpoints=endpoints, method="rmst", time_unit="months"
    )
    found = ada.analyze_efficacy(files / "harm_then_benefit.csv", plan)
    first, row = found.hypotheses["H1"], found.to_frame().loc["H1"]
    expected = ada.rmst_test(first.trial)
    assert first.pvalue is None
    assert (row["estimate"], row["tau"]) == (expected.estimate, expected.tau)
    assert f"{expected.estimate:.2f} months, up to {expected.tau:.1f}" in str(found)
    assert str(found).startswith("There is a sign of harm in H1")


def test_a_tiny_edge_of_a_graph_passes_the_level_on(tmp_path):
    passes = {"H1": {"H2": 1}, "H2": {"H1": 1 - 1e-12, "H3": 1e-12}, "H3": {}}
    hypotheses = {
        name: {"endpoint": name, "weight": weight, "passes": passes[name]}
        for name, weight in zip(passes, (0.5, 0.5, 0), strict=True)
    }
    study = {"control": "A", "treatments": "B", "time_unit": "days", "method": "logrank"}
    plan = ada.efficacy_plan(**study, multiplicity="graph", hypotheses=hypotheses)
    plan.write(tmp_path / "plan.yaml")
    graph = HypothesisFamily("graph", ada.read_plan(tmp_path / "plan.yaml").hypotheses).graph()
    assert graph.adjusted([0.001, 0.002, 0.02]) == approx([0.002, 0.002, 0.02], rel=1e-12)


# Interim looks


@pytest.mark.parametrize("method", ["window", "ct"])
@pytest.mark.parametrize("tau_range", [(3, 30), (0, 36)])
def test_overwhelming_harm_stops_a_trial_at_its_first_look(files, tmp_path, method, tau_range):
    looks = ada.Looks([100, 200, 400])
    plan = ada.analysis_plan(tau_range, method=method, time_unit="months", looks=looks)
    data, record = files / "overwhelming_harm.csv", tmp_path / "record"
    found = ada.interim(data, plan=plan, record=record, events=60, convert_to="months")
    assert (found.look.decision, found.verdict.kind) == ("harm", "harm")
    assert found.look.pvalue < 0.05
    assert 0 < found.look.alpha_spent < 1e-7


# A stored plan keeps its rules, and its first sentence says where they matter


def test_a_stored_plan_still_passes_on_the_level_of_harm_and_says_so(files):
    found = ada.analyze_efficacy(files / "harm_then_benefit.csv", STORED / "plan_v3_sequence.yaml")
    second = found.hypotheses["H2"]
    assert second.adjusted_pvalue == max(each.pvalue for each in found.hypotheses.values())
    assert first_sentence(str(found)).startswith("The data show harm in H1")
    for text in (str(found), second.verdict.text):
        assert "harm passes no level on" in first_sentence(text)


def test_a_stored_plan_still_ends_with_its_shortest_stratum_and_says_so(files):
    data = files / "late_stratum.csv"
    with pytest.raises(ada.NotEstimableError, match=r"In H1: A stratum ends .* the plan predates"):
        ada.analyze_efficacy(data, STORED / "plan_v3_strata.yaml", time_unit="months")
    analysis = ada.analyze(data, plan=STORED / "plan_v1_strata.yaml", time_unit="months")
    assert (analysis.primary.tau, analysis.primary.pvalue) == approx((15.46, 0.0064993501))
    assert "the plan predates" in first_sentence(analysis.verdict.text)


def test_a_stored_plan_still_has_no_bound_at_a_very_early_look_and_says_so(files, tmp_path):
    plan = shutil.copy(STORED / "plan_v2_two_sided_looks.yaml", tmp_path)
    found = ada.interim(files / "overwhelming_harm.csv", plan=plan, events=60, convert_to="months")
    assert (found.look.bound, found.look.decision) == (None, "continue")
    assert "the plan predates the bound" in first_sentence(str(found))
    assert "favours Placebo" in found.verdict.opening


def test_it_says_when_the_wald_test_rejects_and_the_default_would_not():
    dies = np.concatenate([np.linspace(1, 20, 12), np.full(138, 99), [22], np.full(49, 99)])
    trial = ada.Trial(dies.clip(max=24), dies < 24, np.repeat([0, 1], [150, 50]))
    assert ada.analyze(trial, method="rmst", tau=24).verdict.kind == "unclear"
    verdict = ada.analyze(trial, method="rmst", tau=24, test="standard").verdict
    assert verdict.kind == "benefit"
    assert first_sentence(verdict.text).endswith("with few events, would not reject")


# The short answer


def test_the_command_prints_a_short_answer_and_the_rest_on_request(capsys):
    def printed(*flags):
        assert main(["analyze", "veteran", *flags]) == 0
        return capsys.readouterr().out

    short, full = printed(), printed("--all")
    assert len(short.splitlines()) <= 36
    shown = {name for name in PLAIN_METHODS if f"({name})" in short}
    assert shown == {"window", "ct", "logrank", "cox"}
    assert all(f"({name})" in full for name in PLAIN_METHODS)
    assert "chosen from the data, as the one of" in " ".join(full.split())


@pytest.mark.parametrize("control", ["Observation", "Lev+5FU"])
def test_a_quantity_has_one_value_and_one_sign_wherever_it_appears(control):
    colon = ada.load_example("colon").to_frame()
    names = np.where(colon.arm, "Lev+5FU", "Observation")
    analysis = ada.analyze(ada.Trial(colon.time, colon.event, names, control=control), **QUICK)
    opening, (primary, _, _, cox) = analysis.verdict.opening, analysis.main_results().rows
    standard = {row[0].split()[0]: row[1:] for row in analysis.tables()[0].rows[::-1]}
    _, span, estimate, interval, pvalue = primary
    assert estimate.startswith("-") == (control == "Lev+5FU")
    assert f"from {span} time units" in opening
    assert f"difference {estimate} time units, 95% interval {interval}; p = {pvalue}" in opening
    assert standard["RMST"][2] == f"{estimate} ({interval})"
    assert standard["Hazard"][2] == f"{cox[2].removeprefix('HR ')} ({cox[3]})"
    assert f"hazard ratio is {standard['Hazard'][2]}" in opening
    whole = re.search(r"the difference is (\S+ time units) \(95% interval (.*?)\)", opening)
    assert f"follow-up: {whole[1]} ({whole[2]})" in display.section(analysis, "periods").text


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        ({}, "window"),
        ({"tau_range": (30, 365)}, "window"),
        ({"penalty": 0}, "ct"),
        ({"tau_guess": 100}, "ct"),
        ({"test": "paper"}, "ct"),
    ],
    ids=str,
)
def test_an_option_of_the_papers_methods_selects_ct(settings, method):
    assert ada.analyze("veteran", **settings, **QUICK).primary.method == method
    planned = {"tau_range": (30, 365), "time_unit": "days"} | settings
    assert ada.analysis_plan(**planned).method == method


def test_an_estimate_outside_hulcs_interval_is_explained_wherever_it_is_shown():
    trial = ada.load_example("colon")
    results = (ada.adaptive_rmst(trial, method="hulc", rng=seed) for seed in range(200))
    odd = next(each for each in results if each.estimate > each.confidence_interval.high)
    analysis = ada.analyze(trial, method="hulc", rng=odd.settings["seed"], **QUICK)
    for shown in (
        odd,
        analysis.verdict.opening,
        analysis.tables()[0].text,
        analysis.comparison,
        display.section(analysis.comparison, "methods"),
    ):
        assert "lies outside its interval, because" in " ".join(str(shown).split())


def test_a_tau_that_was_asked_for_has_a_row_beside_the_chosen_span():
    rows = {row[0]: row[1] for row in ada.analyze("colon", tau=1826, **QUICK).main_results().rows}
    assert rows["RMST at a fixed tau (rmst)"] == "1,826"


def test_a_one_sided_opening_names_the_level_of_its_other_intervals():
    opening = ada.analyze("colon", method="rmst", alternative="less", **QUICK).verdict.opening
    net = ada.rmst_test(ada.load_example("colon"), confidence_level=0.9).confidence_interval
    assert f"90% interval {net.low:.0f} to {net.high:.0f})" in opening
    assert "hazard ratio is 0.599 (90% interval" in opening


def test_a_design_whose_findings_go_both_ways_says_so():
    crossing = {"like": "late_harm", "follow_up": 18}
    with pytest.raises(ada.NotEstimableError, match="benefit in some trials and harm in others"):
        ada.sample_size(crossing, "window", tau_range=(3, 30), n_trials=200, rng=2025)
