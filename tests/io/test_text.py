"""Text files as they are saved."""

import re
from itertools import permutations

import pandas as pd
import pytest

from adarmst_nb import InputError, read_trial
from adarmst_nb.io.formats import File, open_table
from adarmst_nb.io.options import ReadingOptions


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("index", [False, True])
def test_separators_and_decimal_marks(tiny, save, assert_tiny, separator, decimal, index):
    text = tiny.assign(time=tiny.time / 4).to_csv(sep=separator, decimal=decimal, index=index)
    options = {"separator": "space"} if separator + decimal == " ," else {}
    assert_tiny(read_trial(save(text), **options), 1 / 4)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_long_file_with_a_title_and_notes(tiny, save, asked, separator):
    """Only the first rows are read as they were typed."""
    frame = pd.concat([tiny] * 60).assign(id=[f"{i // 100}.{i % 100}" for i in range(600)])
    text = f"Final data\n{frame.to_csv(sep=separator, index=False)}\nSource: a, b, c, d, e; f\n"
    trial = read_trial(save(text))
    assert trial.to_frame().equals(read_trial(frame).to_frame())
    assert "row 604, below the table" in trial.source.notes[1]
    for cells, message in (
        (["NA", "1", "Placebo", "a"], "time is missing in row 403"),
        (["4", "5", "1", "Placebo", "a"], "more cells than column names in row 403"),
        (["4", "1", "Placebo", "a", *[""] * 6], "more cells than column names in row 403"),
        (["4", "1", '"Placebo', "a"], "Row 403 has a quotation mark"),
    ):
        lines = text.split("\n")
        lines.insert(402, separator.join(cells))
        with pytest.raises(InputError, match=message):
            read_trial(save("\n".join(lines)))


def test_a_note_under_more_rows_than_pandas_reads_at_once(tiny, save):
    frame = pd.concat([tiny.assign(time=tiny.time / 4)] * 30_000)
    text = frame.to_csv(sep=";", decimal=",", index=False)
    trial = read_trial(save(f"{text}Source: the registry;of 2024\n"))
    assert trial.to_frame().equals(read_trial(frame).to_frame())
    assert len(trial.source.notes) == 1


def test_an_accent_far_down_a_file(tiny, save):
    frame = pd.concat([tiny.head(5)] * 5000 + [tiny.replace("Drug A", "Médicament")])
    assert read_trial(save(frame)).labels == ("Placebo", "Médicament")


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        *((e, "Médicament 药") for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(("cp1252", label) for label in ("Médicament 5 µg", "Fármaco", "Drug®")),
    ],
)
def test_encodings(tiny, save, assert_tiny, encoding, label):
    trial = read_trial(save(tiny.to_csv(index=False).replace("Drug A", label).encode(encoding)))
    assert_tiny(trial)
    assert trial.labels[1] == label
    assert any(encoding in note for note in trial.source.notes) == encoding.startswith("cp")


@pytest.mark.parametrize(
    ("encoding", "label"), [("cp1251", "Новый препарат"), ("cp932", "実薬"), ("cp949", "신약")]
)
def test_another_code_page_is_a_question(tiny, save, asked, encoding, label):
    path = save(tiny.to_csv(index=False).replace("Drug A", label).encode(encoding))
    asked("encoding", path)
    assert read_trial(path, encoding=encoding).labels[1] == label


RESAVED = {
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "upper case": str.upper,
    "stray spaces": lambda text: text.replace(",", " ,\u00a0"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "empty columns": lambda text: "".join(f",{x},,\n" for x in text.replace(",", ",,").split("\n")),
    "a line with a tab": lambda text: text.replace("\n", "\n\t\n", 3),
    "a list in every row": lambda text: text.replace("\n", ",a;b\n").replace("a;b", "sites", 1),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "spaces before quotes": lambda text: re.sub(r",(\w[\w ]*)", r', "\1"', text),
    "Markdown": lambda text: text.replace(",", " | ").replace("arm\n", "arm\n--- | --- | ---\n"),
}


@pytest.mark.parametrize("resave", RESAVED.values(), ids=RESAVED)
def test_resaved_text(tiny, save, assert_tiny, resave):
    assert_tiny(read_trial(save(resave(tiny.to_csv(index=False)))))


@pytest.mark.parametrize(
    ("above", "below", "rows"),
    [
        ("Trial 12, cut 2024-01-01, final, v2\n\n", "", "row 1, above"),
        ("Study:,ABC-1\nEndpoint:,OS\n", "", "rows 1, 2, above"),
        ('Tumours over 2" across\n', "", "row 1, above"),
        ('"A title\non two lines", "final\ndata"\n', "", "row 1, above"),
        ("Outcome,,Group\n", "", "row 1, above"),
        ("", "Total,6,\n", "row 12, below"),
        ("", "\nSource: registry, 2024\n* 1 = event\n", "rows 13, 14, below"),
        ("", "time,event,arm\n", "row 12, below"),
    ],
)
def test_titles_and_notes_are_reported(tiny, save, assert_tiny, above, below, rows):
    trial = read_trial(save(above + tiny.to_csv(index=False) + below))
    assert_tiny(trial)
    assert f"Not read as patients: {rows}" in trial.source.notes[0]


def test_a_second_header_row_describes_the_columns(tiny, save, asked, assert_tiny):
    body = tiny.to_csv(index=False, header=False)
    assert read_trial(save(f"time,event,arm\n(months),,\n{body}")).time_unit == "months"
    asked("event_value", save(f"Follow-up,Censoring flag,Group\ntime,status,arm\n{body}"))
    path = save(f"t1,e1,a1\nFollow-up time,Event,Treatment arm\n{body}")
    assert_tiny(read_trial(path, time="t1"))


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("title", ["", "The SAS System   12:01 Monday, March 4, 2024   1\n\n"])
def test_aligned_text(tiny, save, asked, assert_tiny, index, title):
    assert_tiny(read_trial(save(title + tiny.replace("Drug A", "Drug").to_string(index=index))))
    path = save(title + tiny.to_string(index=index), "trial.txt")
    assert asked("separator", path).choices == ("aligned",)
    trial = read_trial(path, separator="aligned")
    assert_tiny(trial)
    assert trial.labels == ("Placebo", "Drug A")


@pytest.mark.parametrize("align", [str.ljust, str.rjust])
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_aligned_labels_keep_their_words(tiny, save, assert_tiny, align, order):
    labels = {"Placebo": "Usual care", "Drug A": "Medicament, 5 mg"}
    frame = tiny.replace(labels).rename(columns={"time": "time (days)"}).iloc[:, list(order)]
    columns = [[name, *map(str, cells)] for name, cells in frame.items()]
    padded = [[align(cell, max(map(len, column))) for cell in column] for column in columns]
    text = "".join(f"{'  '.join(row)}\n" for row in zip(*padded, strict=True))
    with pytest.raises(InputError, match="lines up all the way down"):
        read_trial(save(text), separator="aligned")
    trial = read_trial(
        save(text.replace("e (", "e_(").replace(", 5 ", ",_5_")), separator="aligned"
    )
    assert_tiny(trial)
    assert (trial.labels, trial.time_unit) == (("Usual care", "Medicament,_5_mg"), "days")


def test_a_blank_in_aligned_text_stays_in_its_column(tiny, save, asked):
    text = tiny.assign(time=[1, "", *tiny.time[2:]], age=60).to_string(index=False)
    assert "the time is missing in row 3" in str(
        asked("drop_missing", save(text), separator="aligned")
    )


def test_a_short_row_is_noted(tiny, save, assert_tiny):
    trial = read_trial(save(tiny.assign(age=60).to_csv(index=False).replace(",60\n", "\n", 1)))
    assert_tiny(trial)
    assert "Cells are lacking in row 2." in trial.source.notes[0]


@pytest.mark.parametrize("name", ["write_table.txt", "printed.txt"])
def test_text_from_r(files, assert_tiny, name):
    assert_tiny(read_trial(files / name))


@pytest.mark.parametrize("mark", ["", " ", "NA", "n/a", ".", "NaN", "NULL", "#N/A", "-", "unknown"])
def test_spellings_of_a_missing_value(tiny, save, asked, mark):
    error = asked("drop_missing", save(f"{tiny.to_csv(index=False)}{mark},{mark},Placebo\n"))
    assert "the time is missing in row 12; the status is missing in row 12" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,0\n2,0,1\n", "no row of column names"),
        ("time,event,arm\n", "no patients"),
        ('"time,event,arm"\n"1,1,0"\n', "just one column.* Text to Columns"),
        (" \n\n", "is empty"),
        ("time,event,arm\n1,1,0\n2,5,0,1\n3,1,1\n", "more cells than column names in row 3"),
        # Unquoted decimal commas or an unnamed last column must not pass for row names.
        ("time,event,arm\n1,5,1,0\n3,2,1,0\n4,1,0,1\n", "more cells than column names"),
        ('time,event,arm\n1,1,"A\n2,1,A\n3,0,B\n', "Row 2 has a quotation mark"),
        ('time,event,arm\n1,1,"A\n2,1,A"\n3,0,B\n', "Row 2 has a quotation mark"),
        ("time,event,arm\n1,1,0\n2,1,1\n3,1,1\n4,", "cut off in row 5"),
        ("1,1,0\ntime,event,arm\n2,1,0\n3,0,1\n", "Row 1 looks like a patient"),
        ("time,event,arm\n1,1,0\n2,0,0\n", "needs two arms"),
    ],
)
def test_a_broken_table_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_trial(save(text))


def test_a_preview_has_the_names_and_row_numbers_of_the_errors():
    file = File("trial.csv", b"My trial\n\n Time ;Arm\n1,5;A\nNA; B \n")
    frame = open_table(file, ReadingOptions()).frame
    assert frame.index.tolist() == [4, 5]
    assert frame.columns.tolist() == ["Time", "Arm"]
