import json

import openpyxl
import pandas as pd
import pytest

import adarmst_nb as ada


@pytest.fixture
def trial(tiny, save):
    frame = tiny.replace({"Placebo": "-control", "Drug A": "=1+1"}).rename(columns={"event": "@e"})
    path = save(f"{frame.to_csv(index=False)},1,=1+1\n", "+trial.csv")
    return ada.read_trial(path, event="@e", drop_missing=True)


@pytest.fixture
def results(trial):
    found = [ada.rmst_test(trial, 8), ada.cox_test(trial)]
    return ada.Comparison({result.method: result for result in found}, trial.summary)


@pytest.mark.parametrize(("suffix", "guard"), [("csv", "'"), ("xlsx", "")])
def test_a_table_has_the_numbers_and_the_reading(results, tmp_path, suffix, guard):
    ada.export(results, path := tmp_path / f"out.{suffix}")
    table = pd.read_csv(path) if suffix == "csv" else pd.read_excel(path, engine="openpyxl")
    for method, result in results.items():
        row = table.set_index("method").loc[method]
        expected = [result.estimate, *result.confidence_interval, result.pvalue]
        assert row[["estimate", "low", "high", "pvalue"]].tolist() == pytest.approx(expected, 1e-12)
        assert row["trial: data"] == f"{guard}+trial.csv"
        assert row["trial: control"] == f"{guard}-control: 5 patients, 3 events"
        assert row["trial: treatment"] == f"{guard}=1+1: 5 patients, 3 events"
        assert row["trial: event"] == f"{guard}@e is 1"
        assert row["trial: time"] == "column time"
        assert row["trial: notes"] == "Left out 1 row because the time is missing in row 12."


def test_a_workbook_holds_no_formula(results, tmp_path):
    ada.export(results, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert not [cell for row in sheet for cell in row if cell.data_type in "fe"]


def test_json_is_the_comparison(results, tmp_path):
    ada.export(results, tmp_path / "all.json")
    saved = json.loads((tmp_path / "all.json").read_text())
    assert saved == results.to_dict()
    assert (saved["trial"]["labels"], saved["trial"]["n"]) == (["-control", "=1+1"], [5, 5])
    ada.export(results["rmst"], tmp_path / "one.json")
    assert list(json.loads((tmp_path / "one.json").read_text())["results"]) == ["rmst"]


@pytest.mark.parametrize("show", [repr, lambda shown: shown._repr_html_()], ids=["text", "html"])
def test_every_table_shows_the_reading(results, show):
    for shown in (results, *results.values()):
        for fact in ("column time", "@e is 1", "-control: 5 patients, 3 events", "Left out 1 row"):
            assert fact in show(shown)


def test_a_refused_export_writes_nothing(results, trial, tmp_path):
    with pytest.raises(ada.InputError, match=r"\.csv, \.xlsx or \.json"):
        ada.export(results, tmp_path / "out.pdf")
    with pytest.raises(ada.InputError, match="Cannot export a Trial"):
        ada.export(trial, tmp_path / "out.csv")
    assert not list(tmp_path.glob("out*"))
