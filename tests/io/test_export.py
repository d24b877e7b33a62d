import csv
import json
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest

from adarmst_nb import InputError
from adarmst_nb.io.export import write_json, write_table

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =1", "\t=1"]
read_excel = partial(pd.read_excel, engine="openpyxl")


def test_labels_stay_text_in_excel(tmp_path):
    path = tmp_path / "out.xlsx"
    write_table(pd.DataFrame({"=arm": [*FORMULAS, "#N/A"], "effect": -1.5}), path)
    labels, effects = openpyxl.load_workbook(path).active.columns
    assert [cell.value for cell in labels] == ["=arm", *FORMULAS, "#N/A"]
    assert {cell.data_type for cell in labels} == {"s"}
    assert {cell.value for cell in effects[1:]} == {-1.5}


def test_labels_stay_text_in_csv_and_negative_numbers_stay_numbers(tmp_path):
    path = tmp_path / "out.csv"
    write_table(pd.DataFrame({"=arm": FORMULAS, "effect": -1.5}), path)
    with path.open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=arm", "effect"], *([f"'{text}", "-1.5"] for text in FORMULAS)]


@pytest.mark.parametrize(("suffix", "read"), [(".csv", pd.read_csv), (".XLSX", read_excel)])
def test_a_table_comes_back_as_written(tmp_path, suffix, read):
    frame = pd.DataFrame(
        {"method": ["τ = 8", 'a, "b"'], "n": [5, 7], "p": [1 / 3, np.nan], "z": [np.inf, -2.0]}
    )
    path = tmp_path / f"out{suffix}"
    write_table(frame.set_index("method"), path)
    pd.testing.assert_frame_equal(read(path), frame, rtol=1e-14)


def test_a_control_character_does_not_break_a_workbook(tmp_path):
    write_table(pd.DataFrame({"arm": ["a\x01b"]}), tmp_path / "out.xlsx")
    assert read_excel(tmp_path / "out.xlsx")["arm"].tolist() == ["a\ufffdb"]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.csv or \.xlsx"):
        write_table(pd.DataFrame({"a": [1]}), tmp_path / "out.doc")
    assert not list(tmp_path.iterdir())


def test_json_is_strict(tmp_path):
    path = tmp_path / "out.json"
    write_json({"p": np.float64("nan"), "n": (np.int64(2), 3), "tau": np.array([1, np.inf])}, path)
    assert json.loads(path.read_text()) == {"p": None, "n": [2, 3], "tau": [1.0, None]}


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    def fill_the_disk(scratch, text, **_):
        scratch.write_bytes(text[:2].encode())
        raise OSError("No space left on device")

    path = tmp_path / "out.json"
    write_json([1], path)
    monkeypatch.setattr(type(path), "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        write_json([2], path)
    assert json.loads(path.read_text()) == [1]
    assert list(tmp_path.iterdir()) == [path]
