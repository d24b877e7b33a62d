"""The demo's choices, with no notebook run. tests/test_packaging.py runs it as a user does."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import pooch
import pytest

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.io.read import PANCREATIC_FILE
from adarmst_nb.reports import demo
from adarmst_nb.reports.demo import GALLERY
from adarmst_nb.reports.template import checked_parameters, read_template, template_names

PANCREATIC = "pancreatic_reanalysis"
PAGES = sorted([*template_names(), "competing_risks", "case_weights", "study_interim"])


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """The checked parameters of each report that is asked for. The data's folders are empty."""
    asked = {}

    def record(template, output, parameters, figures=None):
        asked[Path(output).stem] = checked_parameters(read_template(template), parameters)
        Path(output).parent.mkdir(exist_ok=True)
        Path(output).touch()

    monkeypatch.chdir(tmp_path)
    for module in (demo, ada):
        monkeypatch.setattr(module, "run_report", record)
    for folder in ("cache", "named"):
        Path(folder).mkdir()
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    monkeypatch.setenv("ADARMST_DATA_DIR", "named")
    return asked


def test_the_gallery_has_every_template():
    assert sorted(example.name for example in GALLERY) == PAGES


def test_each_command_asks_for_what_the_demo_runs(runs):
    list(demo.write_demo("reports"))
    by_the_demo = {name: ada.Parameters(values) for name, values in runs.items()}
    runs.clear()
    for example in GALLERY:
        program, *words = shlex.split(example.command)
        assert (program, main(words)) == ("adarmst", 0)
    assert sorted(runs) == PAGES
    assert by_the_demo == {name: ada.Parameters(runs[name]) for name in by_the_demo}


@pytest.mark.parametrize("folder", ["cache", "named"])
def test_the_reanalysis_is_recomputed_where_its_data_are(runs, shared, folder, monkeypatch):
    shutil.copy(shared / "data" / PANCREATIC_FILE, folder)
    assert next(demo.write_demo("reports")).stem == PANCREATIC
    assert list(runs) == [PANCREATIC]
    monkeypatch.setattr(pooch.core, "stream_download", None)  # the loader looks there too
    assert ada.load_example("pancreatic").n == (434, 432)


@pytest.mark.parametrize("folder", ["cache", "named"])
def test_damaged_data_give_the_stored_run_and_are_named(runs, folder):
    (damaged := Path(folder, PANCREATIC_FILE)).write_text("cut short")
    page = next(demo.write_demo("reports")).read_text(encoding="utf-8")
    assert not runs
    assert "This is a stored run" in page
    assert f"{damaged} are damaged" in page


def test_each_page_is_named_before_the_next_is_begun(runs, monkeypatch, capsys):
    printed = []
    monkeypatch.setattr(demo, "run_report", lambda *_: printed.append(capsys.readouterr().out))
    assert main(["demo"]) == 0
    assert printed == [f"Wrote {Path('reports', each.page_name)}\n" for each in GALLERY[:13]]


def test_a_closed_pipe_costs_no_page(runs, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["demo"]) == 1
    written = {path.stem for path in Path("reports").iterdir()}
    assert written == {"index", *PAGES} - {"validation"}
