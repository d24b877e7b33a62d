"""The templates that a statistician opens, changes and explores."""

import ipywidgets
import matplotlib.pyplot as plt
import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell
from pages import assert_finished

import adarmst_nb as ada
from adarmst_nb.reports.page import FOR_JUPYTERLAB
from adarmst_nb.reports.template import read_template

FEW_DRAWS = {"n_resamples": 99, "n_calibrations": 99}
SMALL = {
    "pancreatic_reanalysis": FEW_DRAWS,
    "trial_report": FEW_DRAWS | {"data": "relapse", "event_value": "relapse"},
    "grid_density": {"n_trials": 20, "n_calibrations": 19, "grids": [3, 8]},
    "penalty_sensitivity": FEW_DRAWS | {"data": "veteran", "n_trials": 2},
}
OWN_FIGURE = """
import matplotlib.pyplot as plt

figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.5), layout="constrained")
display.survival_plot(trial, ax=left, risk_table=False)
display.forest_plot(fixed, ax=right)
"""


def other_values(control):
    if isinstance(control, ipywidgets.FloatRangeSlider | ipywidgets.IntRangeSlider):
        middle = (control.min + control.max) / 2
        return [(control.min, middle), (middle, control.max), (control.max, control.max)]
    if hasattr(control, "options"):
        return [control._options_values[-1]]
    return [not control.value] if isinstance(control.value, bool) else [control.min, control.max]


@pytest.mark.parametrize("name", SMALL)
def test_the_widgets_answer_each_control(name, request, monkeypatch):
    if name == "pancreatic_reanalysis":
        request.getfixturevalue("pancreatic")
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    parameters, *cells = (cell for cell in read_template(name).cells if cell.cell_type == "code")
    assert FOR_JUPYTERLAB in cells[-1].metadata.tags
    namespace = {}
    exec(parameters.source, namespace)
    namespace |= SMALL[name]
    for cell in cells:
        exec(cell.source, namespace)
        plt.close("all")

    explore = namespace["explore"]
    at_first = explore.widget.kwargs
    shown = explore(**at_first)._repr_html_()
    for control in explore.widget.kwargs_widgets:
        changes = [at_first | {control._kwarg: value} for value in other_values(control)]
        answers = [explore(**each)._repr_html_() for each in changes]
        # A refusal is a bare paragraph, and does not count.
        assert any(each != shown and "<table" in each for each in answers), control.description


@pytest.mark.usefixtures("pancreatic")
def test_a_changed_copy_of_the_pancreatic_template(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(path := ada.copy_template("pancreatic_reanalysis"), 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("months = (3, 53)", "months = (3, 12)")
        cell.source = cell.source.replace("settings.rng + 1001", "settings.rng + 5")
    notebook.cells.append(new_code_cell(OWN_FIGURE))
    nbformat.write(notebook, path)

    report = ada.run_report(path, "mine.html", FEW_DRAWS, figures="figures")
    assert_finished(report.read_text("utf-8"))
    page = BeautifulSoup(report.read_text("utf-8"), "html.parser")
    assert "over the first 12.0 months" in page.select_one(".answer").text
    assert ada.read_results("mine.ipynb")["finding"]["tau"] == 12
    assert "range or penalty is not the paper's" in page.text
    assert "Monte Carlo error of the bootstrap" not in page.text
    assert "Explore" not in page.text
    assert "Axes" not in page.main.text
    descriptions = [image["alt"] for image in page.select("img")]
    assert len(descriptions) == len(list(tmp_path.glob("figures/*.pdf"))) == 6
    assert descriptions[-1].startswith("Kaplan-Meier curves of Gemcitabine")
    assert "@interact" in nbformat.read("mine.ipynb", 4).cells[-2].source


def test_a_copy_replaces_no_file(tmp_path):
    (mine := tmp_path / "mine.ipynb").write_text("Mine")
    with pytest.raises(ada.InputError, match="exists, and is not replaced"):
        ada.copy_template("trial_report", mine)
    assert mine.read_text() == "Mine"
    with pytest.raises(ada.InputError, match="Did you mean 'trial_report'"):
        ada.copy_template("trial_reprot", tmp_path / "other.ipynb")


def test_a_second_run_takes_no_later_variable_for_a_parameter():
    namespace = {"In": []}

    def run(*cells):
        for cell in cells:
            namespace["In"].append(cell)
            exec(cell, namespace)

    gather = "import adarmst_nb as ada\nsettings = ada.Parameters(globals())"
    run("data = 'colon'\nseed = 1", gather, "tau = 365\nids = ['S001']")
    run("data = 'colon'\nseed = 2\nadded = 3", gather)
    assert namespace["settings"] == {"data": "colon", "seed": 2, "added": 3}
