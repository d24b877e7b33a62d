"""The file of reconstructed patients: its name, and when it is replaced."""

import re
from pathlib import Path

import nbformat
import openpyxl
import pytest
from commands import save_notebook

import adarmst_nb as ada
from adarmst_nb.cli import main

TEMPLATE = Path(__file__).parents[2] / "templates" / "reconstruction.ipynb"
FIGURE = {"curves": ["Placebo=a.csv", "Drug=b.csv"], "control": "Placebo"}


@pytest.fixture(autouse=True)
def _figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("0,100\n1,90\n2,70\n4,40\n9,40\n")
    Path("b.csv").write_text("0,100\n3,90\n5,80\n10,80\n")


def reconstruct(n, output):
    return main(["reconstruct", *FIGURE["curves"], "--n", str(n), str(n), "-o", output])


def test_each_report_has_its_own_patients():
    steps = re.compile(r"^curves =|Parameters\(|\.reconstruct\(|write_patients\(")  # no analysis
    cells = [cell for cell in nbformat.read(TEMPLATE, 4).cells if steps.search(cell.source)]
    template = save_notebook("quick.ipynb", *cells)
    report = ada.run_report(template, "out/one.html", FIGURE | {"n": [10, 10]})
    assert "one_patients.csv" in report.read_text("utf-8")

    # The executed notebook runs again, on another figure.
    Path("b.csv").write_text("0,100\n3,90\n5,80\n7,70\n10,70\n")
    assert "two_patients.csv" in ada.run_report("out/one.ipynb", "two.html").read_text("utf-8")
    trials = map(ada.read_trial, ("out/one_patients.csv", "two_patients.csv"))
    assert [trial.events for trial in trials] == [(6, 2), (6, 3)]

    with pytest.raises(ada.InputError, match="would replace an input, the template"):
        ada.run_report("out/one.ipynb", "out/one.html")


def edit(path):
    if path.suffix == ".csv":
        path.write_text(path.read_text().replace("Placebo", "Usual care"))
    else:
        workbook = openpyxl.load_workbook(path)
        workbook.active["A2"] = 0.123
        workbook.save(path)
    return path.read_bytes()


@pytest.mark.parametrize("name", ["patients.csv", "patients.xlsx"])
def test_patients_are_replaced_until_their_user_edits_them(name, capsys):
    assert [reconstruct(10, name), reconstruct(20, name)] == [0, 0]
    assert ada.read_trial(name).n == (20, 20)
    edited = edit(Path(name))
    assert [reconstruct(20, name), reconstruct(10, name)] == [2, 2]
    assert "your edits" in capsys.readouterr().err
    assert Path(name).read_bytes() == edited


def test_on_another_machine_the_same_patients_are_no_obstacle(tmp_path, monkeypatch):
    assert reconstruct(10, "patients.xlsx") == 0
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "elsewhere"))
    assert [reconstruct(10, "patients.xlsx"), reconstruct(20, "patients.xlsx")] == [0, 2]


def test_outside_a_report_the_default_name_is_kept_for_its_first_trial():
    def write(n):
        figure = ada.PublishedFigure(**FIGURE, n=[n, n])
        return figure.write_patients(figure.reconstruct(), "reconstructed_patients.csv")

    assert write(10) == write(10)
    with pytest.raises(ada.InputError, match="holds other patients"):
        write(20)
