"""The workbench, driven without a browser."""

import html
import re
import threading
from dataclasses import replace
from pathlib import Path

import ipywidgets as w
import numpy as np
import pytest
from widgets.screen import (
    AMBIGUOUS,
    DRAWS,
    LONG_NAMES,
    TRIAL,
    Screen,
    figures_of,
    is_old,
    range_of,
    shows,
    values_of,
)

import adarmst_nb as ada
from adarmst_nb.cli.notebooks import _copy_notebooks
from adarmst_nb.core.limits import MAX_UPLOAD_BYTES
from adarmst_nb.core.settings import read_yaml
from adarmst_nb.display import workbench as shown
from adarmst_nb.io.options import FITTING
from adarmst_nb.text.blocks import paragraph
from adarmst_nb.widgets import analysis_tab, scenario_tab
from adarmst_nb.widgets.controls import LABELS, in_controls
from adarmst_nb.widgets.session import Choices, TimeScale, View
from adarmst_nb.widgets.source import DataSource, OpenedFile, pasted_path
from adarmst_nb.widgets.store import Worker

PYTHON_WORDS = re.compile(r"\b[a-z_]+=|drop_missing|pool_strata|tau_range|tau_guess|n_calibrations")


@pytest.fixture
def screen(tmp_path, monkeypatch):
    """Without the plots, which the browser's tests look at."""
    for name in ("live_plot", "_scenario_plot"):
        monkeypatch.setattr(shown, name, lambda *_: paragraph("A plot."))
    screen = Screen(tmp_path / "saved")
    screen.wait()
    yield screen
    screen.wait()


def text_of(widget):
    return html.unescape(re.sub(r"<[^>]*>", " ", widget.value))


def view_of(source, **choices):
    trial = source.read()
    return View(source, trial, TimeScale.of(trial), Choices(**choices))


def test_requests_build_no_backlog():
    started, release, ran = threading.Event(), threading.Event(), []
    worker = Worker()
    worker.submit(lambda: (started.set(), release.wait()))
    started.wait()
    for number in range(100):
        worker.submit(lambda number=number: ran.append(number))
    release.set()
    assert worker.wait()
    assert ran == [99]


@pytest.mark.parametrize("method", ["ct", "dt", "hulc", "window"])
@pytest.mark.parametrize("origin", ["example", "upload", "python"])
def test_what_is_saved_reproduces_the_view(tmp_path, origin, method):
    graded = TRIAL.with_baseline(
        strata=TRIAL.strata, covariates={"grade": np.take(["1", "2", "10"], np.arange(120) % 3)}
    )
    graded.source = replace(graded.source, endpoint="Overall survival")
    source = {
        "example": DataSource("veteran", {"strata": ["celltype"], "pool_strata": "10"}),
        "upload": DataSource(OpenedFile.of_upload("a b.csv", AMBIGUOUS), {"control": "B"}),
        "python": DataSource.of(graded),
    }[origin]
    middle = sum(view_of(source).settings["tau_range"]) / 3
    times = {"tau_guess": middle, "tau": middle, "window_start": middle / 2 * (method == "window")}
    typed = {name: str(time) for name, time in times.items()}
    view = view_of(source, method=method, penalty_multiple="3", confidence_level=0.9, **typed)

    analysis, namespace = (
        ada.analyze(**read_yaml(analysis_tab.write_parameters(view, tmp_path))),
        {},
    )
    exec(analysis_tab.python_call(view, tmp_path), namespace)
    on_screen, fixed = view.analyse()
    assert analysis.verdict == on_screen.verdict
    assert analysis.result == namespace["result"] == on_screen.result
    assert analysis.comparison["rmst"] == namespace["fixed"] == fixed


def read_again(screen, folder):
    """The trial of the Python call that the workbench shows."""
    call, namespace = analysis_tab.python_call(screen.session.state.view, folder), {}
    exec("\n".join(call.splitlines()[:3]), namespace)
    return namespace["trial"]


def assert_same(trial, other):
    assert trial.estimand == other.estimand
    assert trial.to_frame().equals(other.to_frame())


def test_a_question_on_a_competing_event_has_both_answers(screen, tmp_path):
    frame = TRIAL.to_frame().eval("event = event + 2 * (event == 0) * (index % 2)")
    screen.upload("a.csv", frame.to_csv(index=False).encode())
    screen.wait()
    screen.tick("event_value", "1")
    message = text_of(screen.data.message)
    assert "'2' under “Competing events”" in message
    assert not PYTHON_WORDS.search(message)
    screen.set(screen.data, censor_competing=True)
    assert screen.session.state.view.trial.causes == ()
    screen.set(screen.data, censor_competing=False)
    screen.tick("competing", "2")
    trial = screen.session.state.view.trial
    assert trial.competing.tolist() == frame.event.eq(2).tolist()
    assert_same(read_again(screen, tmp_path), trial)


def test_a_question_on_weights_has_every_answer(screen, tmp_path):
    frame = TRIAL.to_frame().assign(weight=[1, 2, 3] * 40, age=np.arange(120) % 7)
    screen.upload("a.csv", frame.to_csv(index=False).encode())
    screen.wait()
    assert {"case_weights", "frequency", "ignore"} <= values_of(screen.data).keys()
    screen.set(screen.data, frequency="weight")
    assert len(screen.session.state.view.trial) == 240
    screen.set(screen.data, case_weights="weight")
    assert "strata" not in values_of(screen.data)
    screen.tick("balance", "age")
    assert screen.session.state.view.trial.case_weights.tolist() == frame.weight.tolist()
    screen.data.show_all.value = True
    screen.tick("propensity", "age")
    screen.set(screen.data, propensity_target="treated")
    trial = screen.session.state.view.trial
    assert trial.estimand.weighting.target == "treated"
    assert_same(read_again(screen, tmp_path), trial)


def test_an_example_keeps_some_weights():
    source = DataSource.of("rotterdam")
    assert source.choose("propensity", []) == source
    assert source.survey(None).choices.keys() == {*FITTING, "convert_to"}


@pytest.mark.parametrize(
    "columns",
    [
        {"competing": ~TRIAL.event * (np.arange(120) % 3), "causes": ["a, b", "Death", "c", "d"]},
        {"competing": ~TRIAL.event * (np.arange(120) % 2)},
        {"reasons": np.where(TRIAL.event, "Relapse", "Death")},
        {"case_weights": np.linspace(1, 2, 120), "balance": TRIAL.covariates},
        {"propensity": TRIAL.covariates, "propensity_target": "overlap", "balance": TRIAL.strata},
    ],
)
def test_a_trial_from_python_is_saved_with_its_causes_and_weights(tmp_path, columns):
    trial = ada.Trial(TRIAL.time, TRIAL.event, TRIAL.arm, **columns)
    again = ada.load_trial(**DataSource.of(trial).saved_parameters(tmp_path))
    assert_same(again, trial)
    assert np.array_equal(again.patients.reasons, trial.patients.reasons)


@pytest.mark.parametrize("is_upload", [False, True])
def test_a_parameter_file_works_from_any_folder(tmp_path, monkeypatch, is_upload):
    (home := tmp_path / "my trials").mkdir()
    monkeypatch.chdir(home)
    Path("a.csv").write_bytes(content := TRIAL.to_frame().to_csv(index=False).encode())
    screen = Screen("saved")
    screen.upload("a.csv", content) if is_upload else setattr(screen.data.path, "value", "a.csv")
    screen.wait()
    screen.press("Parameter file")
    (file,) = home.glob("saved/*.yaml")
    monkeypatch.chdir(tmp_path)
    assert shows(screen.analysis.numbers, figures_of(ada.analyze(**read_yaml(file))))
    assert f"-f '{file}'" in file.read_text()


def test_a_file_that_changes_while_its_report_is_made_does_not_get_into_it(tmp_path, monkeypatch):
    (file := tmp_path / "a.csv").write_bytes(AMBIGUOUS)
    view = view_of(DataSource(OpenedFile.of_path(file), {"control": "B"}))

    def report_the_data(_, path, parameters):
        file.write_text("other data")
        path.write_bytes(Path(parameters["data"]).read_bytes())

    monkeypatch.setattr(analysis_tab, "run_report", report_the_data)
    path = analysis_tab.write_report(view, tmp_path)
    assert (path.read_bytes(), list(tmp_path.glob("*.html"))) == (AMBIGUOUS, [path])


@pytest.mark.parametrize(
    ("example", "words"), [("pbc", "Competing: "), ("rotterdam", "131 on treatment")]
)
def test_hulc_is_not_offered_with_causes_or_weights(screen, example, words):
    screen.set(screen.analysis, method="hulc")
    screen.session.open(example)
    screen.wait()
    assert "hulc cannot be used with c" in screen.analysis.message.value
    for method in ("ct", "dt", "window"):
        screen.set(screen.analysis, method=method)
        assert screen.session.state.has_current_plot
    assert list(screen.analysis.form.controls["method"].options.values()) == ["ct", "dt", "window"]
    assert words in screen.analysis.numbers.value


@pytest.mark.parametrize(("example", "method"), [("colon", "window"), ("pbc", "ct")])
def test_long_arm_names_are_whole_and_cover_no_curve(example, method):
    trial = ada.load_example(example)
    trial.labels = LONG_NAMES
    figure = shown.live_plot(ada.analyze(trial, method=method, **DRAWS), None).figure
    legend = figure.axes[0].get_legend()
    words = " ".join(text.get_text().replace("\n", " ") for text in legend.get_texts())
    assert all(name in words for name in LONG_NAMES)
    box = legend.get_window_extent()
    assert all(figure.bbox.padded(1).contains(*corner) for corner in box.corners())
    for axes in figure.axes[1:]:
        assert not box.overlaps(axes.get_tightbbox())
    assert not box.overlaps(figure.axes[0].bbox)


def test_refused_settings_leave_a_marked_result_that_cannot_be_saved(screen):
    tab = screen.analysis
    screen.set(tab, tau_range=(500, 500))
    assert "“Tau range”, give a start that is before the end" in tab.message.value
    assert is_old(tab.numbers)
    assert screen.press("Python call") == ""
    screen.set(tab, tau_range=(200, 500))
    assert (tab.message.value, is_old(tab.numbers)) == ("", False)
    assert "tau_range=[200.0, 500.0]" in screen.press("Python call")
    screen.set(tab, method="dt")
    assert tab.export.output.value == ""


def test_a_question_is_no_error_and_is_settled_with_the_control_that_it_names(screen):
    data = screen.data
    screen.upload("trial.csv", AMBIGUOUS)
    screen.wait()
    assert 'class="question"' in data.message.value
    assert "'<b>A' or 'B' under “Control arm”" in text_of(data.message)
    assert "&lt;b&gt;A" in data.preview.value
    screen.set(data, control="<b>A")
    screen.tick("strata", "site")
    assert data.message.value == ""
    assert "<b>" not in data.reading.value + screen.analysis.numbers.value
    for fact in ("Data: trial.csv.", "Treatment: B. Control: <b>A.", "Strata: site."):
        assert fact in text_of(screen.analysis.numbers)


def test_any_column_arm_and_population_can_be_chosen(screen, tmp_path):
    frame = TRIAL.to_frame()
    frame = frame.assign(
        other=frame.time * 7,
        flipped=1 - frame.event,
        dose=np.take(["Placebo", "Low", "High"], np.arange(120) % 3),
        ITTFL=np.take(["N", *"YYYYYY"], np.arange(120) % 7),
    )
    frame.to_csv(file := tmp_path / "a.csv", index=False)
    screen.upload("a.csv", file.read_bytes())
    screen.wait()
    chosen = {"time": "other", "event": "flipped", "arm": "dose"}
    screen.set(screen.data, **chosen, treatment="Low", control="Low")  # which swaps the arms
    screen.set(screen.data, treatment="High")
    screen.tick("population", "ITTFL")
    screen.tick("event_value", "0")

    settings = {"control": "Low", "treatment": "High", "population": "ITTFL", **chosen, **DRAWS}
    analysis = ada.analyze(file, event_value=0, tau_range=range_of(screen.analysis), **settings)
    assert shows(screen.analysis.numbers, figures_of(analysis))
    assert f"marked by ITTFL ({len(analysis.trial)} patients)" in screen.analysis.numbers.value
    assert screen.data.form.controls["strata"].boxes.keys().isdisjoint(chosen.values())
    preview = screen.data.preview.value
    assert re.findall(r'"col"[^>]*>(\w+)', preview) == ["Row", "other", "flipped", "dose", "ITTFL"]
    assert re.findall(r'"row"[^>]*>(\w+)', preview) == ["3", "4", "6", "7", "10"]


def test_a_unit_that_contradicts_the_file_leads_to_the_control_that_converts(screen):
    frame = TRIAL.to_frame().rename(columns={"time": "time_days"})
    screen.upload("a.csv", frame.to_csv(index=False).encode())
    screen.wait()
    screen.set(screen.data, time_unit="weeks")
    assert "set 'weeks' under “Convert times to”" in text_of(screen.data.message)
    screen.set(screen.data, time_unit="", convert_to="weeks")

    in_weeks = ada.Trial(TRIAL.time / 7, TRIAL.event, TRIAL.arm, time_unit="weeks")
    analysis = ada.analyze(in_weeks, tau_range=range_of(screen.analysis), **DRAWS)
    assert shows(screen.analysis.numbers, figures_of(analysis))
    assert "convert_to='weeks'" in html.unescape(screen.press("Python call"))


@pytest.mark.parametrize("origin", ["example", "python", "upload"])
def test_times_are_converted_and_a_named_unit_says_that_they_are_not(screen, tmp_path, origin):
    trial = ada.load_example("colon")
    if origin != "example":
        trial = ada.Trial(TRIAL.time, TRIAL.event, TRIAL.arm)
        screen = Screen(tmp_path, trial)
        if origin == "upload":
            screen.upload("a.csv", trial.to_frame().to_csv(index=False).encode())
        screen.wait()
        screen.set(screen.data, convert_to="weeks")
        assert "under “Unit as recorded”" in text_of(screen.data.message)
        screen.set(screen.data, convert_to="", time_unit="days")
        assert "none has been converted" in screen.data.message.value
    screen.set(screen.data, convert_to="weeks")
    assert screen.data.message.value == ""
    for read in (screen.session.state.view.trial, read_again(screen, tmp_path)):
        assert (read.time_unit, read.time) == ("weeks", pytest.approx(trial.time / 7))


def two_endpoints(**names):
    """A file with the time and the status of death, and those of a relapse."""
    relapse = {"rtime": TRIAL.time / 2, "recur": np.arange(120) % 3 // 2}
    frame = TRIAL.to_frame()[["arm"]].assign(dtime=TRIAL.time, death=TRIAL.event * 1, **relapse)
    return frame.rename(columns=names).to_csv(index=False).encode()


def test_another_time_does_not_keep_the_status_or_what_was_said_of_it(screen):
    screen.upload("a.csv", two_endpoints())
    screen.wait()
    screen.set(screen.data, time="dtime", event="death", time_unit="days", drop_missing=True)
    screen.tick("event_value", "1")
    screen.set(screen.data, time="rtime")
    assert screen.session.state.source.options == {"time": "rtime"}
    assert "under “Status column”" in text_of(screen.data.message)
    assert is_old(screen.analysis.numbers)


def test_a_time_that_follows_its_status_does_not_keep_the_unit(screen):
    screen.upload(
        "a.csv", two_endpoints(dtime="os", death="os_event", rtime="pfs", recur="pfs_event")
    )
    screen.wait()
    screen.set(screen.data, event="os_event", time_unit="days")
    screen.set(screen.data, event="pfs_event")
    trial = screen.session.state.view.trial
    assert (trial.time_unit, trial.time) == (None, pytest.approx(TRIAL.time / 2))


@pytest.mark.parametrize(("status", "is_kept"), [("event", True), ("CNSR", False)])
def test_a_changed_file_keeps_an_event_value_only_for_its_column(screen, tmp_path, status, is_kept):
    frame = TRIAL.to_frame()[["time", "event", "arm"]].astype({"event": int})
    frame.to_csv(file := tmp_path / "a.csv", index=False)
    screen.data.path.value = str(file)
    screen.wait()
    screen.tick("event_value", "1")
    later = frame[:100].assign(**{status: frame.event if is_kept else 1 - frame.event})
    later[["time", status, "arm"]].to_csv(file, index=False)
    screen.data.read_again.click()
    screen.wait()
    assert ("event_value" in screen.session.state.source.options) == is_kept
    assert screen.session.state.view.trial.event.tolist() == TRIAL.event[:100].tolist()


def test_typed_numbers_reach_the_analysis_as_typed(screen):
    typed = {"tau_range": [100.25, 6000], "grid": 90, "tau_guess": 365.25}
    screen.set(screen.analysis, method="dt", has_guess=True, has_tau=True, **typed)
    screen.set(screen.analysis, penalty_multiple=0.00012345, tau=1826.25, window_start=0.5)
    answer = screen.session.state.current_answer
    default = ada.analyze("colon", method="dt", **typed, **DRAWS).result.settings["penalty"]
    expected = ada.analyze("colon", method="dt", **typed, **DRAWS, penalty=0.00012345 * default)
    assert answer.analysis.result == expected.result
    assert answer.fixed.window == (0.5, 1826.25)
    assert "runs past the follow-up limit" in screen.analysis.remarks.value


def test_a_handle_leaves_the_other_end_as_it_was_typed(screen):
    screen.set(screen.analysis, tau_range=[365.25, 1826])
    slider = screen.analysis.form.controls["tau_range"]
    assert slider.handles.value == (37, 183)
    slider.handles.value = (37, 200)
    assert screen.session.state.view.settings["tau_range"] == [365.25, 2000]


def test_every_box_for_a_number_refuses_a_doubtful_one_and_keeps_it(screen):
    screen.tick("strata", "extent")
    screen.set(screen.analysis, method="dt", has_guess=True, has_tau=True)
    boxes = [(screen.data, "pool_strata", screen.data.form.controls["pool_strata"])]
    for tab in (screen.analysis, screen.scenarios):
        for name, control in tab.form.controls.items():
            own = [control] if isinstance(control, w.Text) else getattr(control, "boxes", [])
            boxes += [(tab, name, box) for box in own]
    assert len(boxes) == 17
    for tab, name, box in reversed(boxes):
        before, box.value = box.value, "1,826"
        screen.wait()
        assert f"“{LABELS[name]}”" in tab.message.value
        assert "'1,826'" in text_of(tab.message)
        assert box.comm is not None  # it is still on the screen
        box.value = before


def test_strata_keep_a_chosen_range_and_leave_no_trace(screen):
    screen.set(screen.analysis, tau_range=(365, 3000), has_tau=True, tau=2922)
    assert "2,922" in screen.analysis.numbers.value
    first = screen.analysis.numbers.value
    screen.tick("strata", "extent")
    assert range_of(screen.analysis)[1] == 3000
    assert "adjusted for as covariates" in screen.analysis.remarks.value
    screen.set(screen.data, pool_strata="5")
    screen.tick("strata", "extent", False)
    assert (screen.analysis.numbers.value, is_old(screen.analysis.numbers)) == (first, False)


def test_the_outcome_and_the_arm_are_not_offered_under_other_names(screen, shared):
    screen.upload("adtte.rda", (shared / "data" / "files" / "adtte_onco.rda").read_bytes())
    screen.wait()
    screen.set(screen.data, paramcd="OS", treatment="Xanomeline Low Dose")
    assert list(screen.data.form.controls["strata"].boxes) == ["AGE", "SEX"]


def test_a_wide_file_has_its_columns_found_by_name(screen):
    genes = {f"gene{i}": np.arange(120) % (i + 2) for i in range(90)}
    screen.upload("a.csv", TRIAL.to_frame().assign(**genes).to_csv(index=False).encode())
    screen.wait()
    ticks = screen.data.form.controls["covariates"]
    assert len(ticks.boxes) < 90
    ticks.search.value = "GENE88"
    screen.tick("covariates", "gene88")
    assert "Covariates: gene88." in screen.analysis.numbers.value


@pytest.mark.parametrize(
    ("content", "words"), [(b"", "empty"), (b"\x89PNG\r\n\x1a\n\0\0", "x.csv"), (None, "50 MB")]
)
def test_a_bad_upload_gives_a_message_and_no_current_result(screen, content, words):
    screen.upload("x.csv", bytes(MAX_UPLOAD_BYTES + 1) if content is None else content)
    screen.wait()
    assert words in screen.data.message.value
    assert 'class="error"' in screen.data.message.value
    assert screen.data.reading.value == screen.data.preview.value == ""
    assert "old one, for the example colon" in screen.analysis.status.value
    screen.set(screen.data, example="colon")
    assert not is_old(screen.analysis.numbers)


def test_every_control_that_a_message_names_is_on_the_screen(screen, shared):
    named = set()
    for file in sorted((shared / "data" / "inputs").iterdir()):
        screen.upload(file.name, file.read_bytes())
        screen.wait()
        tabs = screen.data, screen.analysis
        parts = tabs[0].message, tabs[0].reading, tabs[1].message, tabs[1].remarks
        text = " ".join(text_of(part) for part in parts if not is_old(part))
        assert not PYTHON_WORDS.search(text), (file.name, text)
        labels = set(re.findall("“(.*?)”", text))
        assert labels <= {LABELS.get(name) for tab in tabs for name in tab.form.controls}, file.name
        named |= labels
    assert len(named) >= 4


@pytest.mark.parametrize(
    ("python", "on_screen"),
    [
        ("or pass drop_missing=True to go on", "or tick “Leave out incomplete rows” to go on"),
        ("as in time='a' or time=\"it's\".", "as in 'a' or \"it's\" under “Time column”."),
        ("Leave out sheet=.", "Clear “Sheet”."),
        (
            "The arm's time: set pool_strata to 15.",
            "The arm's time: set “Pool strata under” to 15.",
        ),
        ("Raise n_calibrations.", "Raise “Random draws”."),
        ("It holds 'arm=1' and 'time_unit'.", "It holds 'arm=1' and 'time_unit'."),
    ],
)
def test_a_message_names_controls(python, on_screen):
    assert in_controls(python) == on_screen


@pytest.mark.parametrize("pasted", ["{}", ' "{}" ', "'{}'\n", "“{}”", "file://{}", "escaped"])
def test_a_pasted_path_is_found(tmp_path, pasted):
    (file := tmp_path / "my trial (2).csv").touch()
    escaped = re.sub(r"([ ()])", r"\\\1", str(file))
    assert pasted_path(escaped if pasted == "escaped" else pasted.format(file)) == file


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ({"change_points": "0 1", "control_rates": "1 1", "treatment_rates": "0,5"}, "'0,5' could"),
        ({"treatment_rates": "0.5 -1 1"}, "“Treatment hazards” is -1"),
        ({"control_rates": "1"}, "as many numbers under “Control hazards” as under “From (years)”"),
        ({"change_points": "0 2 1"}, "rising times"),
        ({"tau_range": (2, 2)}, "“Tau range”"),
        ({"n": "6.000"}, "“Size (patients)”, '6.000' can be read in two ways"),
        ({"n": 320.5}, "Give a whole number"),
        ({"follow_up": "5 years"}, "“Follow-up (years)” is '5 years'"),
        ({"competing_rate": "1 2 3"}, "“Competing hazard”, give one number or two"),
    ],
)
def test_a_scenario_that_is_refused_marks_the_one_before(screen, typed, words):
    tab = screen.scenarios
    screen.set(tab, **typed)
    assert words in text_of(tab.message)
    assert is_old(tab.truth)
    assert tab.run.disabled


def test_the_power_table_has_the_call_that_repeats_it(screen):
    tab = screen.scenarios
    screen.set(tab, preset="ph", n=50, n_trials=200)
    assert "the best tau is 2.35" in tab.truth.value
    screen.set(tab, treatment_rates="0.6", dropout_rate=0.15)
    assert values_of(tab)["preset"] == ""
    tab.run.click()
    screen.wait()
    namespace = {}
    exec(html.unescape(re.search("<pre>(.*)</pre>", tab.call.value, re.DOTALL)[1]), namespace)
    assert tab.power.value == shown.power_table(namespace["study"]).html
    assert namespace["study"].settings["scenarios"][0]["dropout_rate"] == 0.15
    screen.set(tab, n=100)
    assert (is_old(tab.power), tab.call.value) == (True, "")


def test_a_competing_hazard_turns_the_scenario_to_time_lost(screen):
    tab = screen.scenarios
    screen.set(tab, competing_rate="0.2 0.4", n=50, n_trials=200)
    assert values_of(tab)["preset"] == ""
    tab.run.click()
    screen.wait()
    assert "difference in time lost" in tab.truth.value
    assert "cause-specific" in tab.power.value
    assert "gray" in tab.power.value
    assert "'competing_rate': [0.2, 0.4]" in html.unescape(tab.call.value)


def test_cancel_stops_a_simulation_that_was_started_twice(screen, monkeypatch):
    tab, reported = screen.scenarios, []

    def simulate(scenario, progress, **options):
        def click_and_report(done, total):
            reported.append(done)
            (tab.run if len(reported) == 1 else tab.cancel).click()
            progress(done, total)

        return ada.simulate(scenario, **options, progress=click_and_report)

    monkeypatch.setattr(scenario_tab, "simulate", simulate)
    screen.set(tab, n=50)
    tab.run.click()
    screen.wait()
    assert len(reported) == 2
    assert f"Cancelled after {reported[0]} trials" in tab.status.value
    assert (tab.power.value, tab.run.disabled, tab.cancel.disabled) == ("", False, True)


def test_a_new_workbench_stops_the_simulation_of_the_one_before(screen, tmp_path):
    screen.set(screen.scenarios, n_trials=20_000)
    screen.scenarios.run.click()
    Screen(tmp_path).wait()
    assert "Cancelled after" in screen.scenarios.status.value


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"follow_up": 2}, "From 0.20 to 2.00 years"),
        ({"tau_range": (1, 30)}, "runs past the follow-up"),
        ({"preset": "null"}, "no tau is the best"),
    ],
)
def test_a_scenario_claims_no_more_than_it_shows(screen, values, words):
    screen.set(screen.scenarios, **values)
    assert words in screen.scenarios.truth.value


def test_copying_the_notebooks_keeps_the_users_edits(tmp_path):
    assert tmp_path / "workbench.ipynb" in _copy_notebooks(tmp_path)
    (tmp_path / "workbench.ipynb").write_text("mine")
    assert _copy_notebooks(tmp_path) == []
    assert (tmp_path / "workbench.ipynb").read_text() == "mine"
