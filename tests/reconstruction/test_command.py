"""adarmst reconstruct, and the template behind it."""

from pathlib import Path

import pandas as pd
import pytest
from legibility import faults

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.display.report_kernel import FOR_PHONES

LABEL = "<b>$a_$</b>"
CURVES = ["Placebo=a.csv", f"{LABEL}=b.csv", "--at-risk", "risk.txt"]


@pytest.fixture(autouse=True)
def _figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("0,100\n1,90\n2,70\n4,40\n9,40\n")
    Path("b.csv").write_text("0,100\n3,90\n5,80\n10,80\n")
    Path("risk.txt").write_text(f"Months 0 6\nPlacebo 10 3\n{LABEL} 10 7\n")


def test_patients_alone(capsys):
    flags = ["--events", "6", "2", "--medians", "4.1", "NR", "--hazard-ratio", "0.3"]
    assert main(["reconstruct", *CURVES, *flags, "-o", "out.csv"]) == 0
    printed = capsys.readouterr().out
    assert "read as percent" in printed
    assert "Caution" not in printed
    assert pd.read_csv("out.csv")["reconstructed"].tolist() == [True] * 20
    trial = ada.read_trial("out.csv")
    assert (trial.events, trial.time_unit, trial.source.reconstructed) == ((6, 2), "months", True)


def test_the_report_runs_on_into_the_analysis(capsys, page, monkeypatch):
    monkeypatch.delenv(FOR_PHONES)
    quick = ["--n-redraws", "3", "--n-resamples", "200", "--n-calibrations", "200"]
    wrong = ["--hazard-ratio", "2"]
    assert main(["reconstruct", *CURVES, *quick, *wrong, "-o", "out/report.html"]) == 0
    assert faults(page, "out/report.html") == []
    page = Path("out/report.html").read_text()
    assert "disagrees with the publication" in capsys.readouterr().out
    assert page.index("disagrees with the publication") < page.index('class="answer"')
    assert "written to out/report_patients.csv" in page
    for words in (
        "reconstructed from published curves",
        "read as percent",
        "of 3 redraws",
        "Every method",
        "SHA-256",
    ):
        assert words in page
    assert "&lt;b&gt;" in page
    assert "<b>$" not in page
    assert ada.read_trial("out/report_patients.csv").n == (10, 10)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--events", "9", "2", "-o", "x.html"], "Placebo: There cannot be 9 events"),
        (["-o", "a.csv"], "would replace an input"),
        (["-o", "x.pdf"], "End its name in .html"),
        (["--tau-range", "1", "5", "-o", "x.csv"], "Only the report uses --tau-range"),
        (["--medians", "4", "soon", "-o", "x.csv"], "'soon'"),
        (["--control", "Drug"], "Unknown arm 'Drug'"),
    ],
)
def test_bad_input_writes_nothing(flags, message, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["reconstruct", *CURVES, *flags]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_settings_may_be_text_as_from_papermill():
    settings = {"curves": CURVES[:2], "at_risk": Path("risk.txt").read_text(), "events": "[6, 2]"}
    figure = ada.PublishedFigure(**settings, medians="4 NR", join="")
    reconstruction = figure.reconstruct()
    published = reconstruction.against(figure.medians, figure.hazard_ratio)
    assert reconstruction.trial.events == (6, 2)
    assert published["published"].dropna().tolist() == [4]
