"""Files as R, SAS, SPSS, Stata, Prism, cBioPortal and spreadsheet libraries save them."""

import gzip
import re
import struct
import zipfile

import numpy as np
import openpyxl
import pyreadstat
import pytest

import adarmst_nb as ada
from adarmst_nb import InputError, read_trial
from adarmst_nb.io.export import write_table


@pytest.mark.parametrize(
    ("name", "options", "events", "unit"),
    [
        ("far_date.rds", {}, (3, 2), None),
        ("surv_all_events.rds", {}, (4, 4), None),
        ("arm_labelled_NA.dta", {"treatment": 3}, (3, 3), None),
        ("arm_labelled_NA.dta", {"treatment": "NA"}, (3, 3), None),
        ("adtte_shift_jis.xpt", {"encoding": "shift_jis"}, (3, 2), None),
        ("adtte_gbk.xpt", {"control": "安慰剂", "encoding": "gbk"}, (3, 2), None),
        ("cbio_dfs.txt", {}, (3, 2), "months"),
        ("cbio_dfs.txt", {"event_value": 0}, (1, 2), "months"),
        ("prism.txt", {}, (3, 2), "days"),
    ],
)
def test_four_patients_in_each_arm(inputs, name, options, events, unit):
    trial = read_trial(inputs / name, **options)
    assert (trial.n, trial.events, trial.time_unit) == ((4, 4), events, unit)


def test_r_dates_that_are_missing(inputs):
    trial = read_trial(inputs / "dates_with_na.rds")
    assert (trial.n, trial.events) == ((200, 200), (121, 129))


@pytest.mark.parametrize("date", ["9999-12-31", "1900-01-01"])
def test_a_placeholder_is_no_date(tiny, date):
    frame = tiny.drop(columns="time").assign(start="2020-01-01", end=[date] + ["2021-01-01"] * 9)
    with pytest.raises(InputError, match=f"'{date}' in row 1 seems to stand in for a date"):
        read_trial(frame, drop_missing=True)


def r_attribute(name, *numbers):
    """As R serialises the name of an attribute, and its numbers."""
    return struct.pack(
        f">i{len(name)}sii{len(numbers)}d", len(name), name, 14, len(numbers), *numbers
    )


def test_codes_that_haven_declares_missing(inputs, save, asked):
    path = inputs / "haven_user_missing.rds"
    assert "the time is missing in row 4." in str(asked("drop_missing", path))
    content = gzip.decompress(path.read_bytes())
    ranged = content.replace(r_attribute(b"na_values", 999), r_attribute(b"na_range", 10, np.inf))
    assert "time is missing in rows 4, 8." in str(asked("drop_missing", save(ranged, "range.rds")))


def test_a_workspace_with_a_model_is_not_called_damaged(inputs):
    with pytest.raises(InputError, match="Save the data frame alone") as caught:
        read_trial(inputs / "workspace_with_glm.RData")
    assert "damaged" not in str(caught.value)


def test_other_kinds_of_surv_column(files, assert_tiny):
    assert_tiny(read_trial(files / "surv.rda", sheet="from_zero"))
    assert_tiny(read_trial(files / "surv.rda", sheet="beside"))
    with pytest.raises(InputError, match="delayed entry"):
        read_trial(files / "surv.rda", sheet="late")
    with pytest.raises(InputError, match="Surv column of type 'interval'"):
        read_trial(files / "surv.rda", sheet="interval")
    trial = read_trial(files / "surv.rda", sheet="mright", event_value="relapse")
    assert trial.causes == ("relapse", "death")


@pytest.mark.parametrize(
    "content",
    [
        b"\x89PNG\r\n\x1a\n" + bytes(99),
        b"ARROW1\0\0\xff\xff\xff\xff" + bytes(99),
        b"\x89HDF\r\n" + bytes(99),
    ],
)
def test_a_sound_file_of_another_kind_is_not_called_damaged(save, content):
    with pytest.raises(InputError, match="correct the ending") as caught:
        read_trial(save(content, "trial.dat"))
    assert "damaged" not in str(caught.value)


def test_another_programs_archive_is_not_called_damaged(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "trial.prism", "w") as archive:
        archive.writestr("data.pzfx", "<document/>")
    with pytest.raises(InputError, match="save the table by itself as CSV") as caught:
        read_trial(path)
    assert "damaged" not in str(caught.value)


def test_one_label_does_not_make_age_a_category(inputs):
    trial = read_trial(inputs / "age_one_label.sav", covariates=["age"])
    assert "was read as one patient" in " ".join(trial.source.notes)
    assert trial.covariates["age"].tolist() == [50, 60, 70, 90, 55, 65, 75, 90]


@pytest.mark.parametrize("label", ["Refused", "Don't know", "Not recorded", "Unknown"])
def test_a_number_that_is_labelled_as_no_answer(tiny, tmp_path, asked, label):
    frame, path = tiny.assign(age=[999, *range(50, 59)]), tmp_path / "trial.sav"
    pyreadstat.write_sav(frame, path, variable_value_labels={"age": {999: label}})
    assert "age is missing in row 1." in str(asked("drop_missing", path, covariates="age"))


@pytest.mark.parametrize("style", ["{:.2f}", "{:.3f}", "{:.18e}", "{:.0E}", "{:02d}", "{:+.1f}"])
def test_a_code_is_its_value_however_it_is_written(tiny, save, asked, assert_tiny, style):
    frame = tiny.assign(event=tiny.event.map(style.format), arm=(tiny.index // 5).map(style.format))
    trial = read_trial(save(frame))
    assert_tiny(trial)
    assert trial.labels == ("0", "1")
    path = save(frame.assign(event=(tiny.event + 1).map(style.format)))
    assert "used both ways" in str(asked("event_value", path))
    assert_tiny(read_trial(path, event_value=2))


def test_an_arm_called_na_in_text(tiny, save, assert_tiny):
    assert_tiny(read_trial(save(tiny.replace("Drug A", "NA")), treatment="NA"))


def test_names_in_another_column_outrank_a_code_of_0(tiny, asked):
    asked("control", tiny.assign(arm=[1] * 6 + [0] * 4, received=tiny.arm))
    trial = read_trial(tiny.assign(arm=[1] * 5 + [0] * 5, given=tiny.arm))
    assert (trial.labels, trial.time[trial.arm == 0].max()) == (("Placebo", "Drug A"), 8)


@pytest.mark.parametrize("labels", [("CON", "EXP"), ("Drug", "Placebo"), ("- Drug", "+ Drug")])
def test_reconstructed_patients_keep_the_names_of_their_arms(tmp_path, labels):
    curves = {labels[0]: ([0, 1, 9], [1, 0.5, 0.5]), labels[1]: ([0, 2, 9], [1, 0.8, 0.8])}
    made = ada.reconstruct_trial(curves, n=(10, 10), control=labels[0])
    write_table(made.to_frame(), path := tmp_path / "patients.csv")
    trial = read_trial(path)
    assert (trial.labels, trial.events) == (labels, made.trial.events)
    assert read_trial(path, control=0).labels == labels


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("cp1250", ("Kontrolna", "Lek ż")), ("cp949", ("위약", "신약")), ("euc_jp", ("偽薬", "実薬"))],
)
def test_an_encoding_is_asked_for(tiny, save, asked, encoding, labels):
    frame = tiny.assign(arm=np.repeat(labels, 5))
    path = save(frame.to_csv(index=False).encode(encoding))
    asked("encoding", path, treatment=labels[1])
    trial = read_trial(path, control=labels[0], encoding=encoding)
    assert (trial.labels, trial.source.notes) == (labels, ())
    for wrong, message in (("utf-8", "is not utf-8"), ("klingon", "Unknown encoding")):
        with pytest.raises(InputError, match=message):
            read_trial(path, encoding=wrong)


def test_the_encoding_of_a_transport_file(inputs, tiny, tmp_path, asked):
    assert "gbk" in asked("encoding", inputs / "adtte_gbk.xpt", control="安慰剂").choices
    trial = read_trial(inputs / "adtte_gbk.xpt", control="安慰剂", encoding="gbk")
    assert (trial.labels, trial.source.notes) == (("安慰剂", "试验药"), ())
    pyreadstat.write_xport(
        tiny.replace("Drug A", "新药").assign(note="备注"), path := tmp_path / "t.xpt"
    )
    path.write_bytes(path.read_bytes().replace("注".encode(), "注".encode()[:2] + b" "))
    assert read_trial(path).labels == ("Placebo", "新药")


def test_a_cbioportal_file_with_its_preamble(save, asked):
    text = """#Patient Identifier\tArm\tStatus\tMonths
#Identifier\tTreatment arm\tDisease-specific survival status\tMonths since diagnosis
#STRING\tSTRING\tSTRING\tNUMBER
#1\t1\t1\t1
PATIENT_ID\tARM\tDSS_STATUS\tDSS_MONTHS
P0\tPlacebo\t1:DEAD WITH TUMOR\t3
P1\tPlacebo\t0:ALIVE OR DEAD TUMOR FREE\t5
P2\tDrug\t1:DEAD WITH TUMOR\t7
P3\tDrug\t[Not Available]\t[Not Available]
"""
    path = save(text, "data.txt")
    assert "missing in row 9" in str(asked("drop_missing", path))
    assert "cannot be told from the dead" in str(asked("censor_competing", path, drop_missing=True))
    trial = read_trial(path, drop_missing=True, censor_competing=True)
    assert (trial.n, trial.events, trial.time_unit) == ((2, 1), (1, 1), "months")


def test_prism_with_three_arms_and_a_blank_row(inputs, save, asked):
    text = (inputs / "prism.txt").read_text().replace("\n", "\t\n").replace("d\t\n", "d\tHigh\n")
    path = save(f"{text}5\t\t\t1\n6\t\t\t\n", "prism.txt")
    assert list(asked("treatment", path).questions) == ["treatment", "drop_missing"]
    assert read_trial(path, treatment="High", drop_missing=True).events == (3, 1)


def test_prism_with_no_censoring_or_with_a_shared_row(save):
    text = "Days,Control,Drug\n3,1,\n5,1,\n4,,1\n6,,1\n"
    assert read_trial(save(text)).events == (2, 2)
    with pytest.raises(InputError, match="more than one has a status in row 6"):
        read_trial(save(f"{text}7,1,0\n"))


def test_flags_with_gaps_beside_an_arm_are_not_prism(save):
    text = "time,group,mi,stroke\n3+,Placebo,Y,\n5,Placebo,,Y\n4,Drug,,\n6+,Drug,Y,\n"
    assert read_trial(save(text)).events == (1, 1)


@pytest.fixture
def with_formulas(tiny, tmp_path):
    """A workbook whose last column is a formula, with this as each saved value."""

    def write(name, saved):
        book = openpyxl.Workbook()
        book.active.append([*tiny.rename(columns={name: "source"}), name])
        for number, row in enumerate(tiny.to_numpy().tolist(), start=2):
            book.active.append([*row, f"=A{number}"])
        book.save(plain := tmp_path / "plain.xlsx")
        with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
            for member in old.namelist():
                new.writestr(member, re.sub(rb"<v ?/>|<v></v>", saved, old.read(member)))
        return tmp_path / "t.xlsx"

    return write


@pytest.mark.parametrize("saved", [b"", b"<v></v>", b"<v>0</v>"])
@pytest.mark.parametrize("name", ["time", "event", "arm"])
def test_formulas_with_no_saved_value(with_formulas, name, saved):
    with pytest.raises(InputError, match="formulas with no saved value, in rows 2, 3"):
        read_trial(with_formulas(name, saved), drop_missing=True)


def test_formulas_in_a_flag_or_under_an_odd_name(with_formulas):
    for options in ({"population": "ITTFL"}, {"time": "span"}):
        with pytest.raises(InputError, match="formulas with no saved value"):
            read_trial(with_formulas("ITTFL", b""), **options)


def test_formulas_that_are_not_used_or_have_a_value(with_formulas, assert_tiny):
    assert_tiny(read_trial(with_formulas("age", b"")))
    assert read_trial(with_formulas("time", b"<v>7</v>")).time.tolist() == [7] * 10
