"""No look or interim report is lost, and a killed run leaves no data in a temporary folder."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import save_notebook, started
from nbformat.v4 import new_code_cell
from samples import dated_adtte

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.core.errors import ReportError
from adarmst_nb.reports import runner

KILL = "import os, signal\ndie = lambda *_, **__: os.killpg(0, signal.SIGKILL)\n"
#: Both runs have read the record before either adds to it, and each is slow to put it in place.
RACING_LOOK = """
import os, pathlib, sys, time
import adarmst_nb as ada
from adarmst_nb.analysis.look_test import LookTest
tested, replace = LookTest.judged, pathlib.Path.replace

def together(*arguments):
    look = tested(*arguments)
    print(flush=True)
    sys.stdin.read()
    return look

LookTest.judged = together
pathlib.Path.replace = lambda *paths: time.sleep(0.3) or replace(*paths)
ada.interim("adtte.csv", plan="plan.yaml", events=int(sys.argv[1]))
"""
#: The part of the interim report that says what it is of.
SHORT_REPORT = """
import adarmst_nb as ada
interim = ada.interim(data, plan="plan.yaml", events=100, record=data + ".json")
ada.display.section(interim, "reading")
"""


@pytest.fixture(autouse=True)
def _a_trial_and_its_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dated_adtte("oncology_null").to_csv("adtte.csv", index=False)
    ada.analysis_plan(method="logrank", looks=ada.Looks([100, 150, 200])).write("plan.yaml")


def killed(code):
    """What the code printed before its whole group was killed, with TMPDIR set to `temporary`."""
    Path("temporary").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", KILL + code],
        env=os.environ | {"TMPDIR": str(Path("temporary").resolve())},
        start_new_session=True,
        capture_output=True,  # which also waits for any process that outlives it
        text=True,
    )
    assert done.returncode == -signal.SIGKILL, done.stderr
    return done.stdout


def temporary_files():
    return [path for path in Path("temporary").rglob("*") if path.is_file()]


def test_two_processes_at_once_lose_no_look():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        started(sys.executable, "-c", RACING_LOOK, "100", **pipes) as one,
        started(sys.executable, "-c", RACING_LOOK, "150", **pipes) as other,
    ):
        for run in (one, other):
            run.stdout.readline()
        for run in (one, other):
            run.stdin.close()
        errors = {100: one.stderr.read(), 150: other.stderr.read()}
    (look,) = json.loads(Path("plan.looks.json").read_text())["looks"]
    added, refused = sorted(errors, key=lambda events: abs(events - look["events"]))
    assert errors[added] == ""
    assert "Another run has just added" in errors[refused]


def test_a_run_killed_as_it_adds_a_look_blocks_no_other():
    look = "ada.interim('adtte.csv', plan='plan.yaml', events=100)"
    killed(f"import adarmst_nb as ada\nos.fsync = die\n{look}")
    assert temporary_files() == []
    assert len(list(Path().glob("plan.looks.json.*.partial"))) == 1  # and not under a hidden name
    assert ada.interim("adtte.csv", plan="plan.yaml", events=100).look.number == 1


def test_a_report_killed_once_its_notebook_has_run():
    line = "interim adtte.csv --plan plan.yaml --events 100 -o look.docx --figures figures"
    killed(
        "from adarmst_nb.cli import main\nfrom adarmst_nb.reports import runner\n"
        f"runner._fingerprint = die\nmain({line.split()})"
    )
    assert temporary_files() == []


def test_a_workbench_killed_as_it_reads_a_compressed_upload():
    printed = killed(
        "import gzip, pandas\nfrom adarmst_nb.widgets import source\n"
        "pandas.read_csv = lambda *_, **__: die(print('reading', flush=True))\n"
        "packed = gzip.compress(open('adtte.csv', 'rb').read())\n"
        "source.DataSource(source.OpenedFile.of_upload('a.csv.gz', packed)).read()"
    )
    assert (printed, temporary_files()) == ("reading\n", [])


def test_an_export_killed_as_it_packs_a_workbook():
    killed(
        "import zipfile, adarmst_nb as ada\n"
        "result = ada.logrank_test(ada.read_trial('adtte.csv'))\n"
        "zipfile.ZipFile.write = die\nzipfile.ZipFile.writestr = lambda _, name, *__, **___: "
        "'sheet' in str(name) and die()\nada.export(result, 'result.xlsx')"
    )
    assert temporary_files() == []


@pytest.mark.parametrize("name", ["look.html", "look.docx", "look.rtf"])
def test_an_interim_report_is_replaced_only_by_one_of_the_same_data(name, capsys):
    dated_adtte("oncology_null", seed=2).to_csv("other.csv", index=False)
    parameters = new_code_cell("data = 'adtte.csv'", metadata={"tags": ["parameters"]})
    line = ["report", save_notebook("mine.ipynb", parameters, SHORT_REPORT), "-o", name]
    assert main(line) == main(line) == 0
    Path("look.ipynb").unlink()  # so that the report must speak for itself
    before = Path(name).read_bytes()
    assert main([*line, "-p", "data", "other.csv"]) == 2
    assert f"{name} is an interim report of other data" in capsys.readouterr().err
    assert Path(name).read_bytes() == before


def test_a_notebook_that_only_prints_a_look_replaces_its_own_report_alone(capsys):
    look = "ada.interim('adtte.csv', plan='plan.yaml', events=100)"
    mine = save_notebook("mine.ipynb", f"import adarmst_nb as ada\n{look}")
    line = ["report", mine, "-o", "a.html"]
    assert main(line) == main(line) == 0
    assert main(["report", save_notebook("other.ipynb", "1"), "-o", "a.html"]) == 2
    assert "a.html is an interim report" in capsys.readouterr().err


@pytest.mark.parametrize(
    "output", ["-o look.pdf", "-o adtte.csv/look.html", "-o mine.html", "--figures adtte.csv"]
)
def test_an_output_that_cannot_be_written_is_refused_before_the_look_is_recorded(output):
    save_notebook("mine.ipynb", "1")
    assert main(f"interim adtte.csv --plan plan.yaml --events 100 {output}".split()) == 2
    assert not Path("plan.looks.json").exists()


def test_a_look_whose_report_fails_is_on_record_and_gets_its_report_later(monkeypatch, capsys):
    def die(*_, **__):
        raise ReportError("Python died.")

    line = ["interim", "adtte.csv", "--plan", "plan.yaml", "--events", "100", "-o", "look.html"]
    with monkeypatch.context() as patch:
        patch.setattr(runner, "execute", die)
        assert main(line) == 1
    assert "Look 1 is on record in plan.looks.json" in capsys.readouterr().err
    record = Path("plan.looks.json").read_bytes()
    assert main(line) == 0
    assert Path("plan.looks.json").read_bytes() == record
    assert json.loads(record)["looks"][0]["data_sha256"] in Path("look.html").read_text("utf-8")


def test_the_figures_of_a_look_are_replaced_only_by_those_of_the_same_data(capsys):
    def line(events):
        look = ["interim", "adtte.csv", "--plan", "plan.yaml", "--events", events]
        return [*look, "--figures", "plots"]

    assert main(line("100")) == 0
    before = {path: path.read_bytes() for path in Path("plots").iterdir()}
    assert any(path.suffix == ".png" for path in before)
    assert main(line("150")) == 2
    assert "plots has the figures of an interim report of other data" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path("plots").iterdir()} == before
    assert main(line("100")) == 0
