"""Workbooks, the files of statistics packages, data frames, and files that are not tables."""

import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from openpyxl.styles import Font

from adarmst_nb import InputError, read_trial


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        for name, content in sheets.items():
            sheet = book.create_sheet(name)
            for part in content:
                is_table = isinstance(part, pd.DataFrame)
                for row in [list(part), *part.to_numpy().tolist()] if is_table else [part]:
                    sheet.append(row)
        book.save(tmp_path / "trial.xlsx")
        return tmp_path / "trial.xlsx"

    return write


def test_the_one_sheet_with_a_trial_is_read(tiny, workbook, assert_tiny):
    codes = [["Variable", "Meaning"], ["time", "Follow-up"]]
    trial = read_trial(workbook(About=[["Prose."]], Codes=codes, Data=[["Title"], [], tiny]))
    assert_tiny(trial)
    assert trial.source.reading["Sheet"] == "Data"


def test_two_sheets_with_a_trial(tiny, workbook, asked, assert_tiny):
    path = workbook(OS=[tiny.assign(time=1)], PFS=[tiny])
    assert asked("sheet", path).choices == ("OS", "PFS")
    asked("sheet", path, sheet="DFS")
    assert_tiny(read_trial(path, sheet="pfs"))


def test_a_faulty_sheet_does_not_give_way_to_another(tiny, workbook, asked):
    path = workbook(Draft=[tiny], Final=[[2, 1, "Placebo"], tiny])
    asked("sheet", path)
    with pytest.raises(InputError, match="Sheet 'Final': Row 1 looks like a patient"):
        read_trial(path, sheet="Final")


def test_a_sheet_of_formulas_that_were_never_worked_out(workbook):
    with pytest.raises(InputError, match="formulas with no saved value"):
        read_trial(workbook(Data=[["=Other!A1", "=Other!B1"]] * 3))


def test_a_far_cell_counts_only_if_it_is_filled(tiny, workbook, assert_tiny):
    book = openpyxl.load_workbook(path := workbook(Data=[tiny]))
    book["Data"]["XFD1048576"].font = Font(bold=True)
    book.save(path)
    assert_tiny(read_trial(path))
    book["Data"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="past the limit of 50,000,000 cells"):
        read_trial(path)


@pytest.mark.parametrize(
    "name", ["plain.rds", "ascii.rds", "workspace.RData", "adtte.sas7bdat", "old.xls", "open.ods"]
)
def test_files_of_other_programs(files, assert_tiny, name):
    trial = read_trial(files / name)
    assert_tiny(trial)
    assert trial.labels == ("Placebo", "Médicament")
    assert trial.time_unit == ("months" if name == "adtte.sas7bdat" else None)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("plain", None), ("logical", None), ("big", None), ("surv", None), ("labelled", "weeks"),
        ("dates", "days"), ("clock", "days"), ("duration", "days"),
    ],
)  # fmt: skip
def test_r_classes_are_read_without_a_warning(files, assert_tiny, recwarn, name, unit):
    trial = read_trial(files / "frames.rda", sheet=name)
    assert_tiny(trial)
    assert trial.time_unit == unit
    assert not recwarn.list


def test_missing_values_in_r(files, asked, assert_tiny):
    error = asked("drop_missing", files / "frames.rda", sheet="gaps")
    assert "row 11; the status is missing in row 12; the arm is missing in row 13" in str(error)
    assert_tiny(read_trial(files / "frames.rda", sheet="gaps", drop_missing=True))
    assert "age is missing in row 1" in str(
        asked("drop_missing", files / "plain.rds", strata="age")
    )


def test_an_r_file_without_a_data_frame(files):
    with pytest.raises(InputError, match="no data frame"):
        read_trial(files / "vector.rds")


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels_and_variable_labels(tiny, tmp_path, asked, assert_tiny, suffix):
    write, path = getattr(pyreadstat, f"write_{suffix}"), tmp_path / f"trial.{suffix}"
    coded = tiny.assign(event=1 - tiny.event, arm=[1] * 5 + [0] * 5)
    labels = {"event": {0: "Dead", 1: "Alive"}, "arm": {0: "Drug", 1: "Placebo"}}
    write(coded, path, variable_value_labels=labels, column_labels={"time": "Months on study"})
    trial = read_trial(path)
    assert_tiny(trial)
    assert (trial.labels, trial.time_unit) == (("Placebo", "Drug"), "months")
    assert_tiny(read_trial(path, control="1", event_value="0"))
    for label in ("1 if censored", "Censoring indicator"):
        write(coded, path, column_labels={"event": label})
        assert label in str(asked("event_value", path))
    write(tiny, path, column_labels={"event": "1 if patient died, 0 if censored"})
    assert_tiny(read_trial(path))


FRAMES = {
    "nullable": lambda frame: frame.convert_dtypes(),
    "Arrow types": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "Arrow text": lambda frame: frame.astype(str).astype(pd.ArrowDtype(pa.string())),
    "Arrow table": pa.table,
    "categories": lambda frame: frame.astype("category"),
    "objects": lambda frame: frame.astype(object),
    "booleans": lambda frame: frame.astype({"event": bool}),
    "durations": lambda frame: frame.assign(time=pd.to_timedelta(frame.time, unit="D")),
    "indexed": lambda frame: frame.set_index(["arm", "event"]),
    "repeated index": lambda frame: frame.set_axis([7] * 10),
}


@pytest.mark.parametrize("convert", FRAMES.values(), ids=FRAMES)
def test_data_frames_are_read_and_left_unchanged(tiny, assert_tiny, convert):
    frame = convert(tiny)
    assert_tiny(read_trial(frame))
    assert frame.equals(convert(tiny))


def test_plus_marks_in_arrow_text():
    frame = pd.DataFrame({"time": ["4+", "3"], "arm": [0, 1]})
    assert read_trial(frame.convert_dtypes(dtype_backend="pyarrow")).events == (0, 1)


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_text(tiny, save, assert_tiny, suffix, module):
    assert_tiny(read_trial(save(module.compress(tiny.to_csv().encode()), f"trial.csv.{suffix}")))


def test_a_compressed_file_has_the_format_of_its_own_name(files, save, tmp_path, assert_tiny):
    content = (files / "adtte.sas7bdat").read_bytes()
    assert_tiny(read_trial(save(gzip.compress(content), "adtte.sas7bdat.gz")))
    with zipfile.ZipFile(path := tmp_path / "delivery.zip", "w") as archive:
        archive.mkdir("adam")
        archive.writestr("adam/ADTTE.SAS7BDAT", content)
        archive.writestr("__MACOSX/adam/._ADTTE.SAS7BDAT", "")
    assert_tiny(read_trial(path))


@pytest.mark.parametrize("lines", [False, True])
def test_json_records(tiny, save, assert_tiny, lines):
    assert_tiny(read_trial(save(tiny.to_json(orient="records", lines=lines), "trial.json")))


def test_a_zip_archive_must_hold_one_file(tiny, tmp_path, assert_tiny):
    tiny.to_csv(path := tmp_path / "trial.csv.zip")
    assert_tiny(read_trial(path))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("other.csv", "")
    with pytest.raises(InputError, match="Unpack it"):
        read_trial(path)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"%PDF-1.7", "trial.pdf", "is a document. Save the table as"),
        (b"<html><table>", "trial.html", "is a document. Save the table as"),
        (b"<html><table>", "trial.xls", "another kind of file, correct the ending"),
        (b'{"time": 1}', "trial.json", "is JSON, but .* Save the table as"),
        (b"version https://git-lfs.github.com/spec/v1", "trial.csv", "has no patients"),
        (bytes(range(256)), "trial.csv", "Cannot read trial.csv as text"),
    ],
)
def test_a_file_that_is_no_table(save, content, name, message):
    with pytest.raises(InputError, match=message):
        read_trial(save(content, name))


@pytest.mark.parametrize(
    ("source", "message"),
    [(".", "is a folder"), ("~$trial.xlsx", "There is no file"), ([1], "Pass a path or a data")],
)
def test_a_source_that_is_no_file(source, message):
    with pytest.raises(InputError, match=message):
        read_trial(source)


def test_text_is_read_without_the_heavy_readers(tiny, save):
    script = "import sys, adarmst_nb; adarmst_nb.read_trial(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, save(tiny)], text=True).split()
    heavy = {"rdata", "pyreadstat", "python_calamine", "openpyxl", "pooch", "numba", "scipy"}
    assert heavy.isdisjoint(loaded)
