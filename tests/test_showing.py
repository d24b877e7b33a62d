"""Each kind of result shows its own figures, in a terminal and in a notebook alike."""

import inspect
import json
import math
import re
from functools import cache

import pytest
from bs4 import BeautifulSoup
from studies_with_looks import MARKOV, two_doses

import adarmst_nb as ada
from adarmst_nb.simulation.catalogue import scenario_of

_DRAWS = {"n_resamples": 39, "n_calibrations": 39, "rng": 1}
_ARM = "<b>Drug</b>"


@cache
def _trial():
    trial = ada.load_example("colon", strata=["node4"], subgroups=["sex"])
    trial.labels = ("Placebo", _ARM)
    return trial


_analysis = cache(lambda: ada.analyze(_trial(), **_DRAWS))
_efficacy = cache(lambda: ada.analyze_efficacy("colon_adtte", "colon_plan"))
_interim = cache(lambda: ada.interim("simulated_adtte", plan="interim_plan", events=170))
_design = cache(lambda: ada.design_trial(["ph"], methods=["cox", "logrank"], n_trials=200, rng=1))
_figure = cache(lambda: ada.PublishedFigure("colon").reconstruct())
_running = cache(lambda: scenario_of("oncology_ph").sample(600, 1).cut(15))
_NO_EFFECT = {"none": {"Placebo": MARKOV, "High": {}, "Low": {}}}

#: How to make each kind of result, and a column of numbers that its frame has.
RESULTS = {
    "Result": (lambda: ada.logrank_test(_trial()), "pvalue"),
    "RmstResult": (lambda: ada.rmst_test(_trial(), 1826), "estimate"),
    "MarginResult": (lambda: ada.cox_test(_trial(), margin=1.3), "margin"),
    "RmstMarginResult": (lambda: ada.rmst_test(_trial(), 1826, margin=30), "margin"),
    "MaximumResult": (lambda: ada.maxcombo_test(_trial()), "statistic"),
    "AdaptiveResult": (lambda: _analysis().comparison["ct"], "tau"),
    "WindowResult": (lambda: _analysis().result, "window_start"),
    "Comparison": (lambda: _analysis().comparison, "pvalue"),
    "Analysis": (_analysis, "low"),
    "Finding": (lambda: _analysis().primary, "high"),
    "Verdict": (lambda: _analysis().verdict, None),
    "Subgroups": (lambda: _analysis().subgroups, "hazard_ratio"),
    "FollowUpCheck": (lambda: _analysis().second_look, "estimate"),
    "Adjustment": (lambda: _analysis().adjustment, "standard_error"),
    "Efficacy": (_efficacy, "margin"),
    "Hypothesis": (lambda: _efficacy().hypotheses["H1"], "adjusted_pvalue"),
    "Interim": (_interim, "bound"),
    "StudyInterim": (
        lambda: ada.interim("phase3_adtte", plan="phase3_plan", cutoff="2024-08-31"),
        "bound",
    ),
    "TippingPoint": (lambda: ada.tipping_point(_analysis()), "z"),
    "StudyDesign": (lambda: ada.design_study(two_doses(), _NO_EFFECT, 750, n_trials=5), "power"),
    "EventPrediction": (lambda: ada.predict_events(_running(), 250, patients=600), "date"),
    "Pooled": (lambda: ada.pool("five_trials", 24), "weight"),
    "Study": (lambda: ada.simulate("ph", 100, "logrank", n_trials=5, rng=1), "pvalue"),
    "SampleSize": (lambda: _design().size, "n"),
    "Design": (_design, "power"),
    "Reconstruction": (_figure, "time"),
    "ArmReconstruction": (lambda: _figure().arms["Observation"], "time"),
    "Sensitivity": (lambda: _figure().sensitivity(n_redraws=2, n_calibrations=39, rng=1), "tau"),
    "Validation": (lambda: ada.validate(200), "observed"),
    "GridStudy": (lambda: ada.grid_study("tran", 100, grids=[3], n_trials=4, rng=1), "grid"),
    "PenaltyStudy": (lambda: ada.penalty_study("veteran", penalties=[0], **_DRAWS), "penalty"),
}
#: These show themselves too, but have no frame of figures.
OTHERS = {
    "Trial": _trial,
    "Source": lambda: _trial().source,
    "TrialSummary": lambda: _trial().summary,
    "Survival": lambda: _analysis().survival,
    "Look": lambda: _interim().look,
    "Plan": lambda: ada.read_plan("interim_plan"),
    "EfficacyPlan": lambda: _efficacy().plan,
}
#: These show the call that makes them.
CALLS = [
    "Looks(events=[170, 340], futility=[0.0])",
    "Method('dt', grid=4)",
    "Method('logrank', label='late', gamma=1)",
    "Weibull(shape=1.5, scale=12.0, cured=0.2)",
    "Scenario(control=PiecewiseExponential(rates=[0.1]), "
    "treatment=PiecewiseExponential(rates=[0.1, 0.05], change_points=[0.0, 4.0]), follow_up=9.0)",
]


def assert_is_short(shown):
    words, html = repr(shown), shown._repr_html_()
    assert 1 <= len(words.splitlines()) <= 70
    for each in (words, html):
        assert not re.search(r"array\(|np\.|\w\(\w+=|\b(nan|None)\b|\.\d{9}", each)
    assert _ARM not in html


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_has_a_short_display_and_a_frame_of_numbers(name):
    make, column = RESULTS[name]
    result = make()
    assert type(result).__name__ == name
    assert_is_short(result)
    frame = result.to_frame()
    assert len(frame)
    assert frame.columns.is_unique
    assert column is None or column in frame.select_dtypes("number")
    for _, cells in frame.select_dtypes(exclude=["number", "bool"]).items():
        assert cells.notna().any()  # a column of None is no column of numbers
        assert all(isinstance(each, str) for each in cells.dropna())
    ada.record_results(named=result)


@pytest.mark.parametrize("name", OTHERS)
def test_a_trial_a_plan_and_their_parts_have_a_short_display(name):
    shown = OTHERS[name]()
    assert type(shown).__name__ == name
    assert_is_short(shown)


@pytest.mark.parametrize("call", CALLS)
def test_a_setting_shows_the_call_that_makes_it(call):
    assert (
        repr(eval(call, {name: getattr(ada, name) for name in re.findall(r"(\w+)\(", call)}))
        == call
    )


def test_every_public_class_is_tried():
    classes = [name for name in ada.__all__ if inspect.isclass(getattr(ada, name))]
    tried = {*RESULTS, *OTHERS, *re.findall(r"(\w+)\(", " ".join(CALLS))}
    others = {name for name in classes if not name.endswith("Error")} - tried
    assert others == {"Parameters", "PublishedFigure"}  # which only hold what was typed


def test_the_frame_of_an_analysis_has_no_test_that_its_verdict_disowns():
    few = ada.Trial(range(1, 21), [1] * 5 + [0] * 15, [0, 1] * 10)
    [row] = ada.analyze(few, method="rmst").to_frame().to_dict("records")
    assert (row["verdict"], row["events"]) == ("unclear", 5)
    assert [math.isnan(row[name]) for name in ("estimate", "low", "pvalue")] == [False, True, True]
    assert _analysis().to_frame()["pvalue"].item() == _analysis().primary.pvalue


def shows(result, *figures):
    html = BeautifulSoup(result._repr_html_(), "html.parser").get_text(" ")
    texts = [" ".join(text.split()) for text in (repr(result), html)]
    return all(figure in text for figure in figures for text in texts)


def test_a_simulation_study():
    study = ada.simulate("ph", 200, "logrank", n_trials=50, rng=1)
    assert shows(study, f"{study.summary()['rejection_rate'][0]:.1%}", "logrank")


def test_a_reconstruction():
    reconstruction = _figure()
    trial = reconstruction.trial
    counts = (
        f"{n} patients, {events} events" for n, events in zip(trial.n, trial.events, strict=True)
    )
    assert shows(reconstruction, *counts)


def test_a_design_and_its_sizes():
    design = _design()
    sizes = [each["ph"] for each in design.sizes.values()]
    assert shows(design, *(str(size.n) for size in sizes))
    assert shows(design.size, str(design.size.n), f"{design.size.power:.1%}")
    assert design.to_frame()["n"].tolist() == [size.n for size in sizes]
    assert json.loads(json.dumps(design.size.to_dict()))["n"] == design.size.n


def test_a_whole_study_in_full():
    efficacy = _efficacy()
    assert shows(
        efficacy.in_full(), *(f"{h.name}: {h.subject}" for h in efficacy.hypotheses.values())
    )
    assert shows(efficacy.in_full(), efficacy.hypotheses["H1"].verdict.opening[:60])
