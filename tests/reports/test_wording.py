"""What the reports say of levels, looks, margins, and what was not tested or only estimated."""

import re

import docx
import numpy as np
import pytest
from pages import text_of
from pytest import approx
from samples import INPUTS, adtte, dated_adtte

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.core.files import bundled
from adarmst_nb.display.figures import MARGIN_LABEL, Plot
from adarmst_nb.text.blocks import Blocks, TitledTable

ONE_SIDED = {"confidence_level": 0.975, "alternative": "greater"}
QUICK = {"n_calibrations": 199, "n_resamples": 0}
UNCHANGED = {
    "control": {"rates": [0.06]},
    "treatment": {"rates": [0.06]},
    "accrual_time": 12,
    "follow_up": 30,
}
STUDY = {"control": "Placebo", "endpoints": ["OS"], "time_unit": "months"}


def parts_of(block, kind):
    if isinstance(block, Blocks):
        return [found for part in block.parts for found in parts_of(part, kind)]
    return [block] if isinstance(block, kind) else []


def cells_of(table, name):
    return next(row[1:] for row in table.rows if row[0].startswith(name))


# Levels and open ends


@pytest.mark.parametrize("method", ["logrank", "rmst"])
def test_a_studys_header_names_the_level_of_the_intervals_below_it(method):
    plan = ada.efficacy_plan(treatments=["High"], method=method, tau=12, **STUDY, **ONE_SIDED)
    efficacy = ada.analyze_efficacy(adtte(1), plan)
    [table] = parts_of(display.section(efficacy, "answer"), TitledTable)
    trial, (header, interval) = efficacy.hypotheses["H1"].trial, (table.header[3], table.rows[0][3])
    if method == "logrank":
        assert header == "95% interval"
        assert interval == "{:.3f} to {:.3f}".format(*ada.cox_test(trial).confidence_interval)
    else:
        assert header == "One-sided 97.5% interval"
        low = ada.rmst_test(trial, 12).confidence_interval.low
        assert float(interval.removesuffix(" or more")) == approx(low, abs=0.005)


def test_intervals_of_two_levels_in_one_column_each_name_their_own():
    hypotheses = [
        {"endpoint": "OS", "treatment": "High", "method": method, "tau": 12}
        for method in ("logrank", "rmst")
    ]
    plan = ada.efficacy_plan(
        hypotheses=hypotheses, control="Placebo", time_unit="months", **ONE_SIDED
    )
    answer = display.section(ada.analyze_efficacy(adtte(1), plan), "answer")
    [table] = parts_of(answer, TitledTable)
    assert table.header[3] == "Interval"
    levels = [row[3].partition(" (")[2] for row in table.rows]
    assert levels == ["two-sided 95%)", "one-sided 97.5%)"]


@pytest.mark.parametrize(("alternative", "words"), [("greater", "or less"), ("less", "or more")])
def test_a_one_sided_hazard_ratio_has_one_limit(alternative, words):
    analysis = ada.analyze("veteran", alternative=alternative, confidence_level=0.975, **QUICK)
    low, high = analysis.survival.cox.confidence_interval
    limit = high if alternative == "greater" else low
    assert cells_of(analysis.main_results(), "Cox")[2] == f"{limit:.2f} {words}"
    assert not re.search(r"infinit|\b0\.0+ to ", analysis.in_full().text)
    assert "has the primary test's calibrated one-sided 97.5% interval" in analysis.tables()[0].text


def test_no_ratio_is_rounded_to_0():
    """One early event on treatment, against 400 on control, in each of two subgroups."""
    time = np.tile(np.r_[np.linspace(1, 10, 400), 2, np.full(399, 11)], 2)
    arm, site = np.tile(np.repeat([0, 1], 400), 2), np.repeat(["a", "b"], 800)
    trial = ada.Trial(time, time < 11, arm, subgroups={"site": site})
    table = ada.analyze(trial, method="cox", tau=5).tables()[-1]
    assert cells_of(table, "site: a")[3].startswith("<0.01 (<0.01 to ")


@pytest.mark.parametrize(("control", "cell"), [(0, r"0 \([\d.]+ or less\)"), (1, r"infinite \(")])
def test_an_arm_without_events_leaves_the_hazard_ratio_one_limit(control, cell):
    arm = np.repeat([control, 1 - control], 30)
    trial = ada.Trial(np.tile(np.arange(1, 31), 2), np.arange(60) < 20, arm)
    standard = ada.analyze(trial, method="logrank").tables()[0]
    assert re.match(cell, cells_of(standard, "Hazard ratio")[2])


# Looks


def ended(folder, hazard, **options):
    """The first look of a trial, and the final report if the trial ends there."""
    data = dated_adtte(UNCHANGED | {"treatment": {"rates": [hazard]}})
    looks = ada.Looks([150, 300], futility=options.pop("futility", None))
    path = folder / "plan.yaml"
    ada.analysis_plan(looks=looks, time_unit="days", **options).write(path)
    return ada.interim(data, plan=path, events=150), lambda: ada.analyze(data, plan=path)


@pytest.mark.parametrize(
    ("reason", "hazard", "options"),
    [("benefit", 0.02, {}), ("harm", 0.15, {}), ("futility", 0.08, ONE_SIDED | {"futility": 0})],
)
def test_a_stop_heads_the_committees_report_and_opens_the_final_one(
    reason, hazard, options, tmp_path
):
    interim, final = ended(tmp_path, hazard, method="logrank", **options)
    headline = f"Decision: the trial may stop for {reason}"
    assert repr(interim).startswith(f"{headline}\n")
    assert f'<div class="answer"><h2>{headline}</h2>' in display.section(interim, "decision").html
    assert "stopped" not in repr(interim)

    analysis, look = final(), interim.look
    opening = (
        # The rule for futility does not bind, so the record cannot show that the trial did stop.
        f"The trial {'is taken to have ' * (reason == 'futility')}stopped early for {reason}, at "
        f"look 1 on {look.cutoff}, with {look.events} of the planned 300 events"
    )
    assert display.section(analysis, "answer").text.startswith(opening)
    assert " ".join(repr(analysis).split()).startswith(opening)
    assert "may stop" not in display.section(analysis, "looks").text


def test_a_look_that_crosses_no_bound_says_to_continue(tmp_path):
    interim, _ = ended(tmp_path, 0.06, method="logrank")
    assert display.section(interim, "decision").text.startswith("Decision: the trial continues\n")


@pytest.mark.parametrize("events", [240, 300])
def test_a_final_look_is_called_early_only_if_it_was(events, tmp_path):
    data, plan = dated_adtte(UNCHANGED), tmp_path / "plan.yaml"
    ada.analysis_plan(method="logrank", looks=ada.Looks([150, 300])).write(plan)
    ada.interim(data, plan=plan, events=150)
    last = ada.interim(data, plan=plan, events=events, final=True)
    assert repr(last).startswith("Decision: the trial has ended, with no bound crossed\n")
    opening = ada.analyze(data, plan=plan).verdict.opening
    assert opening.startswith("The trial ended early, at a final look") == (events < 300)


def test_every_interval_after_a_look_is_called_repeated_or_nominal(tmp_path):
    options = {"method": "rmst", "tau": 270, "strata": ["SEX"], "subgroups": ["SEX"]}
    analysis = ended(tmp_path, 0.02, **options)[1]()
    names = "answer", "explanation", "survival", "periods", "primary", "adjustment", "subgroups"
    texts = [display.section(analysis, name).text for name in (*names, "standard table")]
    texts += [display.section(analysis.comparison, "methods").text, analysis.result._blocks().text]
    for text in texts:
        levels = re.findall(r"(?:\S+ ){0,2}95% interval", text.replace("Their 95% intervals", ""))
        assert [each for each in levels if not re.search("(?i)nominal|repeated", each)] == []
        assert re.search("(?i)nominal", text)
    rows = [row[0].rpartition(", ")[2] for row in analysis.main_results().rows]
    assert rows == ["repeated", "nominal", "nominal", "nominal"]


# Margins


def margins_in(block):
    """The places of the margin's lines in each panel that has any."""
    places = []
    for axes in (axes for plot in parts_of(block, Plot) for axes in plot.figure.axes):
        own = [line.get_xdata()[0] for line in axes.lines if line.get_label() == MARGIN_LABEL]
        for lines in (each for each in axes.collections if each.get_label() == MARGIN_LABEL):
            own += [segment[0, 0] for segment in lines.get_segments()]
        assert all(axes.get_xlim()[0] < place for place in own)
        places += [own] if own else []
    return places


def test_each_forest_has_the_margin_on_the_rows_that_it_applies_to():
    options = {"method": "rmst", "tau": 1826, "strata": ["node4"], "subgroups": ["sex"]}
    analysis = ada.analyze("colon", margin=400, **options, **QUICK)
    sections = {
        display.section(analysis, "subgroups"): 1,
        display.section(analysis, "adjustment"): 3,
        display.section(analysis.comparison, "methods"): 1,
    }
    for section, n_lines in sections.items():
        assert margins_in(section) == [approx([-400] * n_lines)]
        assert "margin, a loss of 400 days" in section.text


def test_a_studys_subgroups_have_the_margin_of_their_hypothesis():
    options = {"method": "rmst", "tau": 12, "margin": 2, "subgroups": ["SEX"]}
    efficacy = ada.analyze_efficacy(
        adtte(1), ada.efficacy_plan(treatments=["High"], **options, **STUDY)
    )
    assert margins_in(display.section(efficacy, "hypothesis", "H1")) == [[-2]]


# Hypotheses that were not tested


def test_a_hypothesis_that_was_not_tested_has_not_failed():
    plan = ada.efficacy_plan(
        treatments=["Low", "High"], multiplicity="sequence", method="logrank", **STUDY
    )
    efficacy = ada.analyze_efficacy(adtte(1), plan)
    [table] = parts_of(display.section(efficacy, "answer"), TitledTable)
    assert cells_of(table, "H2")[-2:] == ["", "Not tested"]
    section = display.section(efficacy, "hypothesis", "H2").text
    assert "This hypothesis was not tested" in section
    assert not re.search("test does not show|data do not show|adjusted p|favour", section)


# What cannot be estimated

#: A keyword, a flag, a name from the code, a repr, a missing value or an unrounded number.
PYTHON = re.compile(
    r"\w=|(?<!\S)--\w|\b[a-z]+_[a-z]+\b|\b[A-Z]\w+\(|np\.|\b(?:nan|None|inf|infinity)\b|\.\d{7}"
)


def python_in(text, *own_names):
    for name in own_names:
        text = text.replace(name, "")
    return PYTHON.findall(text)


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ("no_control_events.csv", {"tau": 90}, "Tau is 90, past the follow-up limit of 41.8"),
        ("no_control_events.csv", {"alternative": "less"}, "has no one-sided form."),
        (
            "late_stratum.csv",
            {"strata": ["region"], "tau_guess": 80, "tau_range": (3, 90)},
            "guess",
        ),
        ("late_stratum.csv", {"strata": ["region"], "method": "rmst", "tau": 30}, "is not shown"),
        ("uneven_cohorts.csv", {"strata": ["cohort"], "method": "cox", "tau": 500}, "Tau is 500"),
        ("drug_kills_before_relapse.csv", {"event_value": "relapse", "tau": 500}, "Tau is 500"),
    ],
)
def test_the_report_of_an_unfriendly_trial_has_causes_and_no_python(file, options, cause, shared):
    analysis = ada.analyze(shared / "data" / "unfriendly" / file, **options, **QUICK)
    text = (analysis.in_full() + display.section(analysis, "adjustment")).text
    assert cause in text
    assert python_in(text, file) == []
    assert not re.search("Choose |Use ", text)


def test_strata_that_lack_an_arm_or_are_tiny_are_explained_in_words():
    trial = ada.read_trial(INPUTS / "paired_strata.csv", strata=["s"])
    analysis = ada.analyze(trial, method="logrank", **QUICK)
    assert python_in(analysis.in_full().text, "paired_strata.csv") == []
    site = np.where(np.arange(60) < 3, "lone", np.where(np.arange(60) % 4 < 2, "a", "b"))
    arm = np.where(site == "lone", 0, np.arange(60) % 2)
    trial = ada.Trial(np.arange(60) % 17 + 1, np.ones(60), arm, strata={"site": site})
    section = display.section(ada.analyze(trial, method="rmst", tau=10), "adjustment")
    assert "'site = lone' is not shown. All of its patients are in one arm." in section.text


def test_a_hypothesis_without_an_answer_gives_its_cause_in_html_and_in_word(tmp_path):
    rows = adtte(1)
    rows.loc[(rows["TRT01P"] == "High") & (rows["AVAL"] > 30.123456), ["AVAL", "CNSR"]] = (
        30.123456,
        1,
    )
    rows.to_csv(data := tmp_path / "adtte.csv", index=False)
    plan = ada.efficacy_plan(treatments=["High", "Low"], method="rmst", tau=40, **STUDY)
    plan.write(tmp_path / "plan.yaml")
    parameters = {"data": str(data), "plan": str(tmp_path / "plan.yaml")}
    ada.run_report("efficacy_report", tmp_path / "report.docx", parameters)
    in_word = " ".join(each.text for each in docx.Document(tmp_path / "report.docx").paragraphs)
    in_html = text_of(
        "<main>" + display.section(ada.analyze_efficacy(data, plan), "hypotheses").html
    )
    for text in (in_word, in_html):
        assert "Tau is 40 months, past the follow-up limit of 30.12 months," in text
        assert "Choose " not in text
        assert python_in(text, "adarmst_nb", "E9(R1)") == []


# Reconstruction


@pytest.mark.parametrize(
    ("events", "about", "note"),
    [
        (None, [True, True], "The numbers of events are estimates."),
        ({"Observation": 177}, [False, True], "The number of events on Lev+5FU is an estimate."),
        ((177, 119), [False, False], "They are not the patients' records.\n"),
    ],
)
def test_only_a_published_total_of_events_is_stated_as_a_fact(events, about, note):
    files = (bundled("data") / f"figure_{name}.csv" for name in ("curves", "at_risk"))
    found = ada.reconstruct_trial(*files, control="Observation", events=events)
    analysis = ada.analyze(found.trial, method="logrank")
    counts = [f"{'about ' * each}{n}" for each, n in zip(about, found.trial.events, strict=True)]
    assert [c.partition(" (")[0] for c in cells_of(analysis.tables()[0], "Events")[:2]] == counts
    assert [row[-1] for row in display.section(found, "counts").rows[1::2]] == counts
    for text in (display.section(found, "reading").text, display.section(analysis, "reading").text):
        assert all(f"patients, {count} events" in text for count in counts)
    assert note in display.section(analysis, "answer").text
    from_the_file = ada.analyze(found.to_frame(), method="logrank")
    assert cells_of(from_the_file.tables()[0], "Events")[0].startswith("about ")


# A simulation study


def test_a_scenario_of_harm_does_not_count_against_the_power_to_show_benefit():
    scenarios = {"helps": {"like": "ph"}, "harms": {"like": "ph", "treatment": {"rates": [2]}}}
    study = ada.simulate(scenarios, 300, "logrank", n_trials=200, rng=1, **ONE_SIDED)
    power = study.summary().set_index("scenario")["benefit_rate"]["helps"]
    answer = display.section(study, "answer").text
    assert f"to show benefit, in helps, is that of logrank ({power:.0%})" in answer
    assert "they cannot show harm" in answer
    assert "No trial shows harm" not in display.section(study, "power").text
    assert display.section(study, "criterion").html == ""
