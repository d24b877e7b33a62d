"""A published figure in the workbench, from its upload to the analysis."""

import html
import re
import threading

import numpy as np
import pytest
from drawn_figures import draw_figure
from reconstruction.figures import draw_trial
from widgets.screen import DRAWS, Screen, figures_of, range_of, shows, values_of

import adarmst_nb as ada
from adarmst_nb.core.settings import read_yaml
from adarmst_nb.display import workbench as shown
from adarmst_nb.text.blocks import paragraph
from adarmst_nb.widgets import analysis_tab, figure_source

ARMS = draw_trial(np.random.default_rng(1), 80)


@pytest.fixture
def screen(tmp_path, monkeypatch):
    monkeypatch.setattr(shown, "live_plot", lambda *_: paragraph("A plot."))
    screen = Screen(tmp_path / "saved")
    screen.wait()
    yield screen
    screen.wait()


def upload(screen, path):
    screen.upload(path.name, path.read_bytes())
    screen.wait()


def accept(screen):
    screen.figure.buttons.children[0].click()
    screen.wait()


def save(screen):
    screen.figure.buttons.children[1].click()
    screen.wait()
    return screen.figure.saved.value


def run(shown_code):
    code = re.search("<pre>(.*)</pre>", shown_code, re.DOTALL)[1]
    exec(html.unescape(re.sub("</?span>", "", code)), namespace := {})
    return namespace


def has_no_result(screen):
    tab = screen.analysis
    is_blank = not (tab.numbers.value or tab.plots.value or tab.remarks.value)
    return is_blank and all(button.disabled for button in tab.export.buttons.values())


def test_only_an_accepted_overlay_is_analysed(screen):
    screen.set(screen.data, example="example_paper")
    assert "Choose with “Panel”" in screen.data.message.value
    assert has_no_result(screen)
    screen.set(screen.figure, panel="B")
    assert "<img" in screen.figure.overlay.value
    assert "check its overlay under Data" in screen.analysis.status.value
    assert has_no_result(screen)

    accept(screen)
    trial = ada.reconstruct_trial("example_paper", panel="B").trial
    analysis = ada.analyze(trial, tau_range=range_of(screen.analysis), **DRAWS)
    assert screen.tabs.selected_index == 1
    assert shows(screen.analysis.numbers, figures_of(analysis))

    earlier = screen.figure.buttons.children[0]
    screen.set(screen.figure, control="Drug")
    earlier.click()  # as when a click leaves a box that was being edited
    screen.wait()
    assert has_no_result(screen)

    screen.set(screen.data, example="veteran")
    assert (screen.figure.overlay.value, screen.figure.form.controls) == ("", {})
    assert "result for the example veteran" in screen.analysis.status.value


def test_a_table_is_corrected_without_reading_again_and_stays_with_its_panel(screen, monkeypatch):
    screen.set(screen.data, example="example_paper")
    screen.set(screen.figure, panel="B")
    release, panels = threading.Event(), []

    def slowly(*args, **options):
        panels.append(options["panel"])
        release.wait(20)
        return ada.read_figure(*args, **options)

    monkeypatch.setattr(figure_source, "read_figure", slowly)
    table = values_of(screen.figure)["at_risk"].replace(",135,", ",134,")
    screen.set(screen.figure, at_risk=table, control="Placebo")
    assert screen.figure.overlay.value.count(">134<") == 2  # as typed and as reconstructed
    assert save(screen)

    screen.figure.form.controls["panel"].value = "A"
    assert "Reading" in screen.data.status.value
    assert screen.figure.overlay.value == screen.figure.saved.value == ""
    assert "at_risk" not in screen.figure.form.controls
    assert not screen.figure.buttons.children
    release.set()
    screen.wait()
    assert panels == ["A"]
    assert screen.session.state.source.options == {"panel": "A"}


@pytest.mark.parametrize("name", ["<b>$x$ =1+1", "=1+1"])
def test_a_refused_figure_is_shown_saved_completed_and_repeated(screen, tmp_path, name):
    upload(screen, path := draw_figure(tmp_path, ARMS, names=("Placebo", name), table=""))
    assert "as “Size (patients)”, or the risk table as “Risk table”" in screen.data.message.value
    assert "<img" in screen.figure.overlay.value
    assert shows(screen.figure.overlay, [name])
    assert screen.figure.buttons.children[0].disabled
    assert not (tmp_path / "saved").exists()
    assert "Download it" in save(screen)

    for arm, size in {"Placebo": "80", name: "90"}.items():
        screen.figure.form.controls["n"].boxes[arm].value = size
        screen.wait()
    screen.set(screen.figure, control=name)
    accept(screen)
    answer = screen.session.state.current_answer
    trial, result = answer.view.trial, answer.analysis.result
    assert (trial.labels, np.bincount(trial.arm).tolist()) == ((name, "Placebo"), [90, 80])
    for part in (screen.figure.overlay, screen.analysis.numbers):
        assert "<b>" not in part.value

    assert run(save(screen))["trial"].to_frame().equals(trial.to_frame())
    assert run(screen.press("Python call"))["result"] == result
    parameters = read_yaml(analysis_tab.write_parameters(answer.view, tmp_path / "saved"))
    assert figures_of(ada.analyze(**parameters)) == figures_of(answer.analysis)
    saved = [each.read_bytes() for each in (tmp_path / "saved").rglob("*.*")]
    assert path.read_bytes() not in saved


def test_the_axes_and_the_colours_are_taken_from_the_user(screen, tmp_path):
    upload(screen, draw_figure(tmp_path, ARMS, table=""))
    before = screen.session.state.reading.figure.arms["Placebo"].time
    screen.set(screen.figure, x_limits="48")
    assert "“Time axis” is 48" in screen.data.message.value
    assert not screen.figure.overlay.value
    screen.set(screen.figure, x_limits="0 96", colours="Old=#1f77b4, New=#ff7f0e")
    after = screen.session.state.reading.figure.arms["Old"].time
    assert after == pytest.approx(2 * before, abs=0.05)
    assert set(screen.figure.form.controls["n"].boxes) == {"Old", "New"}
