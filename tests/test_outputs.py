"""Where the command and the functions write, and what they refuse to replace."""

import json
import os
import shutil
import stat
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from commands import ADARMST, QUICK, save_notebook, started

import adarmst_nb as ada
from adarmst_nb.cli import main

STUDY = "scenarios: ph\nn: 40\nmethods: logrank\nn_trials: 5\n"
PLAN = "plan --tau-range 3 36 --time-unit days"
CURVES = "a.csv b.csv --n 10 10 --control a"
#: Each command that writes without a notebook, and a name for its file.
WRITERS = {
    f"analyze trial.csv {QUICK} --json": "out.csv",
    "simulate study.yaml": "out.csv",
    f"reconstruct {CURVES}": "out.csv",
    PLAN: "out.yaml",
}


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ada.load_example("veteran").to_frame().to_csv("trial.csv", index=False)
    Path("study.yaml").write_text(STUDY)
    Path("a.csv").write_text("0,100\n1,90\n2,70\n4,40\n9,40\n")
    Path("b.csv").write_text("0,100\n3,90\n5,80\n10,80\n")


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def assert_refused(line, words, capsys):
    before = contents()
    assert main(line.split()) == 2
    assert words in capsys.readouterr().err
    assert contents() == before


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return writer


def test_a_closed_pipe_costs_no_file_and_prints_no_error():
    line = f"analyze trial.csv {QUICK} --json -o h.csv"
    with started(*ADARMST, *line.split(), stdout=(pipe := closed_pipe())) as process:
        os.close(pipe)
        assert "Error" not in process.stderr.read()
    assert len(pd.read_csv("h.csv")) >= 8


@pytest.mark.parametrize("line", WRITERS)
def test_every_command_writes_before_it_prints(line, monkeypatch):
    with os.fdopen(closed_pipe(), "w", buffering=1) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main([*line.split(), "-o", WRITERS[line]]) == 1
    assert Path(WRITERS[line]).stat().st_size


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    for number, (line, name) in enumerate(WRITERS.items()):
        assert main([*line.split(), f"-o=~/{number}/{name}"]) == 0
        assert (home / str(number) / name).is_file()
    assert main([*PLAN.split(), "-o=~/3/out.yaml"]) == 2  # a plan never replaces a file

    ada.export(ada.logrank_test(ada.load_example("veteran")), "~/results.json")
    assert (home / "results.json").is_file()
    save_notebook(home / "mine.ipynb")
    assert main(["report", "~/mine.ipynb", "--list"]) == 0
    assert main(["simulate", "study.yaml", "--checkpoint", "~nobody-at-all"]) == 0
    assert main(["simulate", "~nobody-at-all.yaml"]) == 2
    assert not Path("~").exists()


@pytest.mark.parametrize(
    ("line", "suffix"),
    [
        ("analyze trial.csv --tau-range 5000 6000", ".csv"),
        ("analyze trial.csv --tau-range 5000 6000", ".html"),
        ("simulate study.yaml --n-trials 0", ".xlsx"),
        (f"reconstruct {CURVES} --events 99 99", ".csv"),
        ("report trial_report -p data nowhere.csv", ".html"),
        ("validate --n-trials 1", ".html"),
    ],
)
def test_the_output_is_checked_before_work_that_would_fail(line, suffix, capsys):
    (locked := Path(f"locked{suffix}")).write_text("mine")
    locked.chmod(0o444)
    os.mkfifo(f"pipe{suffix}")
    Path(f"folder{suffix}").mkdir()
    Path(f"loop{suffix}").symlink_to(f"loop{suffix}")
    for name, words in {
        "locked": "read-only",
        "pipe": "a pipe",
        "folder": "a folder",
        "loop": "Cannot write",
        "trial.csv/below": "Cannot write",
    }.items():
        assert_refused(f"{line} -o {name}{suffix}", words, capsys)


def test_the_demo_checks_its_last_file_first(capsys):
    Path("reports/index.html").mkdir(parents=True)
    assert_refused("demo", "is a folder", capsys)


def test_a_failed_run_leaves_no_new_folder(capsys):
    assert_refused("simulate study.yaml --n-trials 0 -o new/out.csv", "n_trials", capsys)


@pytest.mark.parametrize("mode", [0o600, 0o664], ids=oct)
def test_a_link_is_followed_and_the_mode_is_kept(mode):
    (real := Path("real.csv")).write_text("earlier")
    real.chmod(mode)
    for link, target in {"link.csv": real, "dangling.csv": Path("new/made.csv")}.items():
        Path(link).symlink_to(target)
        assert main(["simulate", "study.yaml", "-o", link]) == 0
        assert Path(link).is_symlink()
        assert len(pd.read_csv(target)) == 1
    assert stat.S_IMODE(real.stat().st_mode) == mode


@pytest.mark.parametrize(
    "line",
    [
        "simulate study.yaml -o same.csv --checkpoint same.csv",
        "simulate study.yaml -o same.csv --checkpoint here/same.csv",
        "simulate saving.yaml -o same.csv",
        "simulate study.yaml -o to_study.csv",
        "analyze trial.csv -o hard.csv",
        "analyze ~/trial.csv -o trial.csv",
        f"reconstruct {CURVES} -o=~/a.csv",
        "design design.html -o design.html",
        "report trial_design -f design.html -o design.html",
        "report trial_report -p data trial.csv -o to_trial.html",
        "report trial_report -p plan design.html -o design.html",
        "report simulation_study -p checkpoint out.html -o out.html",
        "report simulation_study -p checkpoint out.ipynb -o out.html",
        "report reconstruction -p curves [trial.csv] -o to_trial.html",
        "report mine.ipynb -o to_mine.html",
    ],
)
def test_one_path_cannot_have_two_jobs(line, capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("saving.yaml").write_text(f"{STUDY}checkpoint: same.csv")
    Path("design.html").write_text("scenarios: ph\nmethods: logrank\nn_trials: 200")
    Path("hard.csv").hardlink_to("trial.csv")
    Path("to_study.csv").symlink_to("study.yaml")
    Path("to_trial.html").symlink_to("trial.csv")
    Path("to_mine.html").symlink_to(save_notebook("mine.ipynb"))
    Path("here").symlink_to(".")
    assert_refused(line, "would replace an input", capsys)


def test_two_outputs_cannot_be_one_file(capsys):
    Path("out_patients.csv").symlink_to("out.html")
    assert_refused(f"reconstruct {CURVES} -o out.html", "would be one file", capsys)


def test_results_never_replace_their_trial():
    before, result = contents(), ada.logrank_test(ada.read_trial("trial.csv"))
    with pytest.raises(ada.InputError, match="would replace an input"):
        ada.export(result, "trial.csv")
    assert contents() == before


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_utf_8():
    name = shutil.copy("trial.csv", os.fsdecode(b"\xe9tude.csv"))
    for output in ("out.csv", "out.xlsx", "out.json"):
        assert main(["analyze", name, *QUICK.split(), "-o", output]) == 0
    shown = "\ufffdtude.csv"
    assert shown in pd.read_csv("out.csv").to_numpy()
    assert shown in [cell.value for cell in openpyxl.load_workbook("out.xlsx").active[2]]
    assert json.loads(Path("out.json").read_text("utf-8"))["trial"]["source"]["name"] == shown

    shutil.copy("b.csv", name)  # the arm is named after its file
    assert main(["reconstruct", *CURVES.replace("b.csv", name).split(), "-o", "arms.xlsx"]) == 0
    trial = ada.reconstruct_trial(["a.csv", name], n=(10, 10), control="a").trial
    assert "\ufffdtude" in ada.display.survival_plot(trial).as_block().text
