"""The runner, on small notebooks of its own."""

import json
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import adarmst_nb as ada
from adarmst_nb.core.errors import ReportError


def template(folder, source):
    cells = [
        new_code_cell("label = 'a'  # any text", metadata={"tags": ["parameters"]}),
        new_code_cell(source),
    ]
    nbformat.write(new_notebook(cells=cells), path := folder / "mine.ipynb")
    return path


def test_a_report_hides_the_code_and_runs_in_this_python(tmp_path, monkeypatch):
    (rival := tmp_path / "jupyter/kernels/python3").mkdir(parents=True)
    spec = {"argv": ["false"], "display_name": "Another", "language": "python"}
    (rival / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))

    source = template(tmp_path, "import sys\nprint(sys.prefix, label)")
    report = ada.run_report(source, tmp_path / "a {b} c" / "out.html", {"label": "é\"'{x}\\"})
    page = report.read_text(encoding="utf-8")
    assert f"{sys.prefix} é\"'{{x}}\\" in page
    assert "import sys" not in page
    assert "import sys" in report.with_suffix(".ipynb").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("source", "kind", "message"),
    [
        (
            "1 / 0",
            ReportError,
            r"ZeroDivisionError: division by zero\n\(mine stopped in cell 2.*1 / 0",
        ),
        ("import sys; sys.exit(0)", ReportError, "SystemExit"),
        ("import os; os._exit(1)", ReportError, "Python died"),
        ("import adarmst_nb as ada; ada.read_trial('nowhere.csv')", ada.InputError, "nowhere.csv"),
    ],
)
def test_a_failed_run_names_its_cause_and_keeps_the_earlier_report(tmp_path, source, kind, message):
    (report := tmp_path / "out.html").write_text("earlier")
    with pytest.raises(kind, match=message):
        ada.run_report(template(tmp_path, source), report)
    assert report.read_text() == "earlier"
    assert {path.name for path in tmp_path.iterdir()} == {"out.html", "mine.ipynb"}


def test_a_users_notebook_is_never_replaced(tmp_path):
    source = template(tmp_path, "1")
    with pytest.raises(ada.InputError, match="would replace"):
        ada.run_report(source, tmp_path / "mine.html")


def test_an_executed_notebook_is_replaced_until_its_user_edits_it(tmp_path):
    source, report = template(tmp_path, "1"), tmp_path / "out.html"
    for _ in range(2):
        ada.run_report(source, report)
    edited = nbformat.read(copy := report.with_suffix(".ipynb"), 4)
    edited.cells.append(new_code_cell("'my note'"))
    nbformat.write(edited, copy)
    with pytest.raises(ada.InputError, match="has your edits"):
        ada.run_report(source, report)
