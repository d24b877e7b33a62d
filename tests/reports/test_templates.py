"""Every template, run small and opened in a browser."""

import ast
import base64
import html
import os
import re
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from legibility import faults
from pages import assert_finished, text_of
from refresh_notebooks import SETTINGS, parameters_of
from samples import random_trial

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.core.files import bundled
from adarmst_nb.display.figures import new_figure, plot
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import Computing
from adarmst_nb.reports.page import PageExporter, whole_page
from adarmst_nb.reports.template import declared_parameters, read_template, template_names

SCRIPT, FORMULA = "<script>alert(1)</script>", "$a_$"
OWN = {SCRIPT: {"like": "ph", "treatment": {"shape": 1.3, "scale": 3, "cured": 0.2}}, "_b": "null"}
RUNS = {
    "grid_density": (
        {"scenario": "tran", "n": 100, "grids": [8, 20], "n_trials": 400, "n_calibrations": 19},
        ["No grid keeps the Wald test at its level", "400 simulated trials"],
    ),
    "penalty_sensitivity": (
        {"data": "veteran", "n_trials": 4, "n_resamples": 200, "n_calibrations": 200}
        | {"alternative": "less", "confidence_level": 0.975, "tau_guess": 100},
        [
            "Do not choose the penalty",
            "in that direction with 72.",
            "to show harm, over",
            "in 4 trials",
        ],
    ),
    "simulation_study": (
        {
            "scenarios": OWN,
            "n": 100,
            "n_trials": 10,
            "alternative": "greater",
            "time_unit": "years",
        },
        ["10 simulated trials", SCRIPT, "Weibull, shape 1.3, scale 3 years", "Best tau (years)"],
    ),
    "trial_design": (
        {"scenarios": OWN, "methods": ["dt_calibrated", "logrank"], "n_trials": 200},
        [
            f"power to show benefit in {SCRIPT} only",
            "In _b, no size was found",
            "not reached",
            "400 simulated trials",
        ],
    ),
    "validation": ({"n_trials": 200}, ["checks of adarmst_nb", "passed"]),
}


@pytest.mark.parametrize("name", template_names())
def test_a_template_has_no_outputs_and_explained_parameters(name):
    notebook = read_template(name)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    for line in declared_parameters(notebook).values():
        assert "  # " in line
        ast.literal_eval(ast.parse(line).body[0].value)


@pytest.mark.parametrize("name", template_names())
def test_a_template_uses_public_names_only(name):
    code = "\n".join(cell.source for cell in read_template(name).cells if cell.cell_type == "code")
    nodes = list(ast.walk(ast.parse(code)))
    imports = {ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)}
    ours = {line for line in imports if "adarmst_nb" in line}
    assert ours == {"import adarmst_nb as ada", "from adarmst_nb import display"}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            module = {"ada": ada, "display": display}.get(ast.unparse(node.value))
            assert node.attr in module.__all__ if module else node.attr[0] != "_"


@pytest.mark.parametrize("name", template_names())
def test_a_template_repeats_no_default_wrongly(name):
    values = {}
    exec(read_template(name).cells[0].source, values)
    for key, setting in (Level.declared() | Computing.declared()).items():
        assert values.get(key) in (None, setting.default)


@pytest.mark.parametrize("name", SETTINGS)
def test_a_reports_parameters_follow_from_the_settings(name):
    assert read_template(name).cells[0].source == parameters_of(name)


def test_every_setting_is_typed_and_other_names_are_not():
    text = {"n_resamples": "1e3", "tau_range": "3 9", "seed": "None", "margin": "2", "own": "2"}
    assert repr(list(ada.Parameters(text).values())) == "[1000, [3, 9], None, 2.0, '2']"
    assert ada.Parameters({"weights": "[[0, 0], [0, 1]]"}).weights == [[0, 0], [0, 1]]


@pytest.mark.parametrize(("name", "value"), [("seed", "x"), ("tau", "0"), ("gamma", -4)])
def test_a_setting_with_a_bad_value_is_refused(name, value):
    with pytest.raises(ada.InputError, match=f"{name} is"):
        ada.Parameters({name: value})


@pytest.mark.parametrize("name", RUNS)
def test_a_study_report(name, tmp_path, page, monkeypatch):
    monkeypatch.delenv(FOR_PHONES)
    parameters, phrases = RUNS[name]
    report = ada.run_report(name, tmp_path / "report.html", parameters)
    text = report.read_text(encoding="utf-8")
    assert_finished(text)
    assert [phrase for phrase in phrases if phrase not in text_of(text)] == []
    assert faults(page, report) == []
    assert ada.read_results(report)["parameters"].items() >= parameters.items()


def test_the_stored_reanalysis_can_be_read(tmp_path, page):
    notebook = read_template(bundled("notebooks") / "pancreatic_reanalysis.ipynb")
    (report := tmp_path / "stored.html").write_text(PageExporter().page(notebook), encoding="utf-8")
    assert faults(page, report) == []


def test_the_measure_finds_each_kind_of_fault(tmp_path, page):
    @plot
    def careless():
        figure = new_figure(1)
        for x, words in ((0.1, "one"), (0.11, "two"), (0.5, "four…"), (0.98, "three")):
            figure.text(x, 0.5, words)
        return figure, "careless"

    body = f"{careless().html}<p style='font-size:9px'>small</p>"
    cells = "".join(f"<td>{text}" for text in ["p", *["&lt;0.0001"] * 9, "1 to 2", "Placeb..."])
    body += f"<div class='table'><table><tr>{cells}</table></div>"
    (report := tmp_path / "bad.html").write_text(whole_page(body), encoding="utf-8")
    found = "\n".join(faults(page, report))
    assert re.search(r"phone: text is 6\.\d px", found)
    assert re.search(r'phone: "p<0.0001.* is wider than its place', found)
    for fault in ('A4: "small" is 9 px', 'laptop: "three" is cut', '"two" overprints "one"'):
        assert fault in found
    for fault in ('"1 to 2" is broken', '"Placeb..." is cut short', '"four…" is cut short'):
        assert fault in found


def run_papermill(name, folder, *words):
    command = [
        sys.executable,
        "-m",
        "papermill",
        bundled("templates") / f"{name}.ipynb",
        "out.ipynb",
    ]
    variables = os.environ | {FOR_PHONES: "1"}
    subprocess.run([*command, *words], cwd=folder, env=variables, check=True, capture_output=True)
    page = PageExporter().page(nbformat.read(folder / "out.ipynb", 4))
    assert_finished(page)
    return page


@pytest.fixture(scope="module")
def hostile_report(tmp_path_factory):
    folder, trial = (
        tmp_path_factory.mktemp("report"),
        random_trial(1, 200, n_strata=2, n_covariates=1),
    )
    frame = trial.to_frame().assign(arm=np.take([FORMULA, SCRIPT], trial.arm))
    frame.assign(site=np.take(["_x", "東京"], frame.site)).to_csv(folder / "trial.csv", index=False)
    parameters = {
        "data": "trial.csv",
        "control": FORMULA,
        "tau_range": "0.2 2",
        "strata": "site",
        "covariates": "covariate_1",
        "alternative": "greater",
    }
    words = [word for pair in parameters.items() for word in ("-p", *pair)]
    (folder / "report.html").write_text(
        run_papermill("trial_report", folder, *words), encoding="utf-8"
    )
    return folder / "report.html"


def test_labels_appear_as_typed_in_the_text_and_the_plots(hostile_report):
    page = hostile_report.read_text(encoding="utf-8")
    plots = "".join(base64.b64decode(svg).decode() for svg in re.findall(r"base64,([^\"]+)", page))
    assert f"{SCRIPT} against {FORMULA}" in text_of(page)
    assert all(html.escape(label) in plots for label in (SCRIPT, FORMULA, "site = 東京"))
    assert "Variance saved" in page


def test_a_report_loads_nothing_and_fits_a_phone(hostile_report, page):
    seen = []
    page.on("request", lambda request: seen.append(request.url))
    page.on("dialog", lambda dialog: seen.append(dialog.message))
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(hostile_report.as_uri())
    assert seen == [hostile_report.as_uri()]
    assert page.title() == f"{SCRIPT} against {FORMULA}"
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.evaluate("[...document.images].filter(i => i.naturalWidth && i.alt).length") == 5
    assert faults(page, hostile_report) == []
