"""The command, run in this process."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from samples import STORED

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.display.report_kernel import HANDOVER_TYPE
from adarmst_nb.inference.procedure import Procedure

STUDY = """
scenarios: [null, tran]
n: 80
methods: [logrank, {name: ct, penalty: 1e-3, label: =a}]
n_trials: 20
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return run


def keys_of(value, path=()):
    if not isinstance(value, dict):
        return {path}
    return {key for name, item in value.items() for key in keys_of(item, (*path, name))}


def test_json_has_what_the_package_gives(run):
    printed = json.loads(run("analyze veteran --json --tau-range 30 365 --grid 4 --rng 3"))
    expected = ada.compare(ada.load_example("veteran"), (30, 365), grid=4, rng=3).to_dict()
    assert printed["results"] == expected["results"]
    assert (printed["trial"]["n"], printed["trial"]["events"]) == ([69, 68], [64, 64])


@pytest.mark.parametrize("version", [1, 2])
def test_json_keeps_every_key_of_the_kept_sample(run, version):
    kept = json.loads((STORED / f"results_v{version}.json").read_text())
    assert keys_of(kept) <= keys_of(json.loads(run("analyze veteran --json")))


def test_the_table_is_repeatable_and_shows_its_seed(run):
    first = run("analyze colon --strata node4 --covariates age,sex -o table.csv")
    assert first == run("analyze colon --strata node4 --covariates age sex")
    assert "2025" in first
    assert "cannot tell whether the settings were fixed" in " ".join(first.split())
    assert len(pd.read_csv("table.csv")) == 10


def test_a_plan_is_written_once_and_then_followed(run):
    assert "ICH E9(R1)" in run("plan --tau-range 30 365 --time-unit days --method dt --grid 5")
    assert "never replaces" in run("plan --tau-range 30 300 --time-unit days", 2)
    printed = json.loads(run("analyze veteran --plan plan.yaml --seed 1 --json"))
    assert printed["primary"] == {"method": "dt", "test": "calibrated"}
    assert printed["plan"] == {
        "sha256": ada.read_plan("plan.yaml").sha256,
        "deviations": {"seed": {"planned": 2025, "used": 1}},
    }


def test_simulate_writes_a_tidy_table_with_the_kept_columns(run):
    Path("study.yaml").write_text(STUDY)
    run("simulate study.yaml -o study.csv")
    table = pd.read_csv("study.csv", keep_default_na=False)
    assert table[["scenario", "method"]].to_numpy().tolist()[:2] == [
        ["null", "logrank"],
        ["null", "'=a"],
    ]
    for version in range(1, table["format_version"][0] + 1):
        assert set(pd.read_csv(STORED / f"summary_v{version}.csv")) <= set(table)


def test_design_prints_the_sizes(run):
    Path("design.yaml").write_text(
        "scenarios: [ph]\nmethods: logrank\nallocation: 2\nn_trials: 300"
    )
    size = ada.sample_size({"like": "ph", "allocation": 2}, "logrank", n_trials=300, rng=2025)
    assert f"logrank  {size.n}" in run("design design.yaml")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("analyze nowhere.csv", "nowhere.csv"),
        ("analyze two.csv --control A --time tme", "Did you mean 'time'"),
        ("analyze two.csv", "--control"),
        ("analyze two.csv --control A -o two.csv", "would replace an input"),
        ("analyze colon --tau-range 5000 6000", "past the follow-up limit of 3192"),
        ("analyze colon --tau-range a b", "Give a finite number"),
        ("analyze colon --method cocks", "Choose from: 'ct', 'dt', 'hulc', 'rmst'"),
        ("analyze colon --method rmst --tau 4000", "past the follow-up limit of 3192"),
        ("analyze colon --method logrank --test paper", "Leave out --test"),
        ("analyze colon --weights 0,0 1", "(rho, gamma) pairs"),
        ("analyze colon --grid 1,500 2,500", "thousands without a separator"),
        ("analyze colon --time-unit years", "is in days"),
        ("analyze two.csv -o x.html", "--control"),
        ("analyze headless.csv", "header"),
        ("report trial_report -p data headless.csv -o x.html", "header"),
        ("plan --method rmst --time-unit days", "--tau 36"),
        ("plan --method rmst --tau 36", "--time-unit months"),
        ("plan --method logrank --tau-range 3 36", "logrank does not use --tau-range"),
        ("plan --method logrank --covariates age", "logrank cannot adjust"),
        ("design one.yaml --t-star 3", "Name one with --method"),
        ("design one.yaml --method logrank --t-star 3", "logrank does not use --t-star"),
        ("analyze colon --method ct --n-calibrations 0 --test calibrated", "--test paper"),
        ("analyze colon --n-resamples 0 --test paper", "is the bootstrap"),
        ("reconstruct colon -o two.csv", "holds something else"),
        ("design both.yaml", "either it or n_trials"),
        ("analyze colon -o out.pdf", "End its name in"),
        ("report trial_reprot -o x.html", "Did you mean 'trial_report'"),
        ("report trial_report -p tau_rang 3 -o x.html", "Did you mean 'tau_range'"),
        ("report trial_report -p seed many -o x.html", "Give a whole number"),
        ("report trial_report -f two.csv -o x.html", "holds no settings"),
        ("report trial_report", "-o report.html"),
        ("simulate bad.yaml", "not valid YAML at line"),
        ("simulate study.yaml -o two.csv/out.csv", "Cannot write"),
        ("design study.yaml", "this analysis is at a date"),
        ("plan --tau-range 3 36", "--time-unit months"),
    ],
)
def test_bad_input_gives_a_short_message_and_status_2(run, line, words):
    files = {
        "two.csv": "time,event,arm\n1,1,A\n2,0,B\n",
        "bad.yaml": "n: [1,\nx: y: z",
        "study.yaml": STUDY,
        "headless.csv": "1.5,1,0\n2.5,0,1\n3.5,1,1\n",
        "one.yaml": "scenarios: ph",
        "both.yaml": "scenarios: ph\nn_trials: 300\nfull_size: true",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    message = run(line, 2)
    assert words in message
    assert len(message) < 900
    assert {path.name for path in Path().iterdir()} == set(files)


def test_a_fixed_tau_from_the_design_through_the_plan_to_the_report(run, tmp_path):
    def adarmst(line):
        return " ".join(run(line).split())

    (tmp_path / "design.yaml").write_text("scenarios: ph\nmethods: logrank\nn_trials: 300")
    size = ada.sample_size("ph", "rmst", tau=2, n_trials=300, rng=2025)
    assert f"Worst case rmst {size.n} {size.n} logrank" in adarmst(
        "design design.yaml --method rmst --tau 2"
    )
    assert "Tau is 1826 days" in adarmst("plan --method rmst --tau 1826 --time-unit days")
    printed = adarmst("analyze colon --plan plan.yaml -o report.html")
    analysis = ada.analyze("colon", plan=tmp_path / "plan.yaml")
    assert printed == " ".join(repr(analysis).split())
    assert analysis.result == ada.rmst_test(ada.load_example("colon"), 1826)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Over the first 1,826 days" in page
    assert "follow exactly" in page
    assert "chosen from the data, as" not in page
    assert HANDOVER_TYPE not in (tmp_path / "report.ipynb").read_text(encoding="utf-8")


def test_a_report_is_computed_in_its_notebook_alone(run, monkeypatch):
    line = "analyze veteran --json --method mwlr --t-star 90 --strata celltype"
    expected = run(line)
    monkeypatch.setattr(Procedure, "run", lambda *_: pytest.fail("the command ran a method too"))
    assert run(f"{line} --figures plots -o table.json") == expected
    assert json.loads(Path("table.json").read_text()) == json.loads(expected)
    assert any(Path("plots").glob("*.png"))


def test_the_primary_of_a_design_has_the_test_that_analyze_would_use(run):
    Path("design.yaml").write_text("scenarios: tran\nmethods: logrank\nn_trials: 200")
    assert run("design design.yaml --method dt").splitlines()[1].startswith("dt ")
    papers = run("design design.yaml --method dt --test paper")
    assert papers.splitlines()[1].startswith("dt_paper ")


def test_display_needs_no_import_of_its_own():
    code = "import adarmst_nb as ada; print(ada.display.heading('A'))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "A"


def test_what_a_reports_kernel_imports_stays_clear_of_nbformat():
    modules = ["cli.analyze", "cli.notebooks", "cli.reconstruct", "reports.parameters"]
    modules += ["reports.recorded", "display.sections"]
    imports = ", ".join(f"adarmst_nb.{name}" for name in modules)
    code = f"import sys, {imports}; print('nbformat' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, adarmst_nb; print({'numba', 'matplotlib', 'IPython'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
