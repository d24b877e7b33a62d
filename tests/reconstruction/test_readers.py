"""Digitiser exports and typed risk tables."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import adarmst_nb as ada
from adarmst_nb.reconstruction.figure import FigureReader

POINTS = {"Placebo": [[0, 1], [1.5, 0.8], [9, 0.8]], "T-DM1": [[0, 1], [2.5, 0.9]]}
WIDE = "Placebo,,T-DM1,\nX,Y,X,Y\n0,1,0,1\n1.5,0.8,2.5,0.9\n9,0.8,,\n"


def read(curves):
    figure = FigureReader()
    figure.read_curves(curves)
    return figure


def points_of(figure):
    return {k: np.column_stack([p.time, p.height]).tolist() for k, p in figure.curves.items()}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="curves.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "name", ["wpd_datasets", "stacked_blocks", "single_unsorted", "single_decimal_comma_percent"]
)
def test_each_shared_layout_gives_the_same_patients(shared, name):
    veteran = json.loads((shared / "reference/digitised.json").read_text())["veteran"]["arms"]
    curves = {
        label: (veteran[role]["time"], veteran[role]["survival"])
        for label, role in (("Standard", "control"), ("Test", "treatment"))
    }
    folder = shared / "data/digitiser"
    path, options = folder / f"{name}.csv", {"at_risk": folder / "at_risk.csv", "events": (64, 64)}
    expected = ada.reconstruct_trial(curves, **options).trial
    given = curves | {"Standard": path} if name.startswith("single") else path
    trial = ada.reconstruct_trial(given, **options, control="Standard").trial
    assert (trial.labels, trial.n, trial.time_unit) == (("Standard", "Test"), (69, 68), "months")
    assert trial.time == approx(expected.time, abs=1e-6)
    assert (trial.event == expected.event).all()


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace(",", ";").replace(".", ","),
        "sep=;\n" + WIDE.replace(",", ";"),
        WIDE.replace(",", "\t"),
        "x,Placebo\n0,1\n1.5,0.8\n9,0.8\n\nx,T-DM1\n0,1\n2.5,0.9\n",
        "x Placebo\n0 1\n1.5 0.8\n9 0.8\nx T-DM1\n0 1\n2.5 0.9\n",
        "Placebo\n0,1\n1.5,0.8\n9,0.8\nT-DM1\n0,1\n2.5,0.9\n",
        "Placebo\nX,Y\n0,1\n1.5,0.8\n9,0.8\nT-DM1\nX,Y\n0,1\n2.5,0.9\n",
        "Months,Placebo,T-DM1\n0,1,1\n1.5,0.8,\n2.5,,0.9\n9,0.8,NA\n",
        "x,Placebo,x,T-DM1\n0,1,0,1\n1.5,0.8,2.5,0.9\n9,0.8\n",
        "Placebo,0,1\nPlacebo,1.5,0.8\nplacebo ,9,0.8\nT-DM1,0,1\nT-DM1,2.5,0.9\n",
        ",surv,time,arm\n1,1,0,Placebo\n2,.8,1.5,Placebo\n3,.8,9,Placebo\n4,1,0,T-DM1\n5,.9,2.5,T-DM1",
    ],
)
def test_layouts(saved, text):
    figure = read(saved(text))
    assert points_of(figure) == POINTS
    assert not figure.notes


def test_what_is_not_used_is_named(saved):
    text = "Figure 2 of the paper\nx,Placebo,by\n0,1,me\n1.5,0.8,me\n9,0.8,me\nClicked twice\n"
    figure = read(saved(text, encoding="utf-16"))
    assert points_of(figure) == {"Placebo": POINTS["Placebo"]}
    assert "'by'" in str(figure.notes[0])
    assert "rows 1, 6" in str(figure.notes[1])


def test_files_frames_and_arrays(saved):
    files = [saved("0,1\n1.5,0.8\n9,0.8", "Placebo.csv"), saved("x,y\n0,1\n2.5,0.9", "T-DM1.txt")]
    frame = pd.DataFrame(POINTS["T-DM1"], columns=["time", "survival"])
    assert points_of(read(files)) == POINTS
    assert points_of(read({"Placebo": np.array(POINTS["Placebo"]), "T-DM1": frame})) == POINTS


def test_a_workbook_with_the_curves_and_the_table(tmp_path):
    path = tmp_path / "figure.xlsx"
    sheets = POINTS | {"At risk": [["Weeks", 0, 2], ["Placebo", 10, 8], ["T-DM1", 10, 10]]}
    with pd.ExcelWriter(path) as workbook:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(workbook, sheet_name=name, header=False, index=False)
    trial = ada.reconstruct_trial(path, path).trial
    assert (trial.n, trial.events, trial.time_unit) == ((10, 10), (2, 1), "weeks")


def test_curves_from_an_r_file(shared):
    curves = read(shared / "data/files/Radiationdata.rda").curves
    assert {name: len(p.time) for name, p in curves.items()} == {"radio": 145, "radioplus": 136}


def test_points_named_as_marks_are_marks(saved):
    figure = read([saved(WIDE), saved("x,placebo censored\n4,0.8\n9,0.8", "marks.csv")])
    assert points_of(figure) == POINTS
    assert figure.marks["Placebo"].tolist() == [4, 9]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no points"),
        ("0,1\n1,O.9\n2,0.8\n", "row 2 has 'O.9'"),
        ("about 0,1\n1,0.9\n2,0.8\n", "row 1 has 'about 0'"),
        ("0,1\n,0.9\n2,0.8\n", "row 2 has only half"),
        ("arm,time,survival\nA,NA,1\nA,1,0.9\n", "row 2 has only half"),
        ("0,1,1\n1,0.9,0.8\n", "not clear which columns"),
        ("0\t100\n1,250\t90\n", "could be 1250 or 1.25"),
        ("A,,a,\nX,Y,X,Y\n0,1,0,1\n", "one name"),
    ],
)
def test_bad_curve_files(saved, text, message):
    with pytest.raises(ada.InputError, match=message):
        read(saved(text))


def test_a_missing_file(tmp_path):
    with pytest.raises(ada.InputError, match="There is no file"):
        read(tmp_path / "absent.csv")


def risk_table(given, labels=("Arm 1", "Drug 10 mg")):
    figure = FigureReader()
    return figure.read_risk_table(given, labels), figure.notes


@pytest.mark.parametrize(
    "given",
    [
        "Months,0,6,12\nArm 1,1200,80,5\nDrug 10 mg,1190,95,7\n",
        'Months,0,6,12\nDrug 10 mg,"1,190",95,7\narm 1,"1,200",80,5\n',
        "Monate (months);0;6,0;12\nArm 1;1.200;80;5\nDrug 10 mg;1.190;95;7\n",
        "No. at risk\nTime (months)  0  6  12\nArm 1  1200  80  5\nDrug 10 mg  1190  95  7\n",
        "Arm 1 1,200 80 5\nDrug 10 mg 1,190 95 7\nMonths 0 6 12\n",
        "Months 0 6 12\nArm 1 1200 (0) 80 (14) 5 (30)\nDrug 10 mg 1190 (0) 95 (9) 7 (41)\n",
        "Months: 0, 6, 12\nArm 1: 1200, 80, 5\nDrug 10 mg: 1190, 95, 7\n",
        "\t0 mo\t6 mo\t12 mo\nArm 1 (n=1200)\t1200\t80\t5\nDrug 10 mg\t1190\t95\t7\n",
        "|Months|0|6|12|\n|-|-|-|-|\n|Arm 1|1200|80|5|\n|Drug 10 mg|1190|95|7|\n",
        "Months,Arm 1,Drug 10 mg\n0,1200,1190\n6,80,95\n12,5,7\n",
        "Time (months) Arm 1 Drug 10 mg\n0 1200 1190\n6 80 95\n12 5 7\n",
        "arm,n.risk,months\nArm 1,1200,0\nArm 1,80,6\nArm 1,5,12\n"
        "Drug 10 mg,1190,0\nDrug 10 mg,95,6\nDrug 10 mg,7,12\n",
        pd.DataFrame({"months": [0, 6, 12], "Arm 1": [1200, 80, 5], "Drug 10 mg": [1190, 95, 7]}),
        pd.DataFrame(
            [[1200, 80, 5], [1190, 95, 7]],
            pd.Index(["Arm 1", "Drug 10 mg"], name="Months"),
            [0, 6, 12],
        ),
    ],
)
def test_risk_tables(given):
    table, _ = risk_table(given)
    assert table.arms == {
        "Arm 1": ([0, 6, 12], [1200, 80, 5]),
        "Drug 10 mg": ([0, 6, 12], [1190, 95, 7]),
    }
    assert table.time_unit == "months"


@pytest.mark.parametrize("text", ["0 1 2\n0 9 5 3\n1 8 6 4\n", "t,0,1\n0,9,8\n1,5,6\n2,3,4\n"])
def test_arms_that_are_numbers(text):
    table, _ = risk_table(text, ["0", "1"])
    assert table.arms == {"0": ([0, 1, 2], [9, 5, 3]), "1": ([0, 1, 2], [8, 6, 4])}


def test_blanks_brackets_and_other_rows_of_a_risk_table():
    table, notes = risk_table("Years 0 1 2\nA 9 (0) 5 (1) ..\nB 8 6\nTotal 17 11 0\n", "AB")
    assert table.arms["A"][1] == approx([9, 5, np.nan], nan_ok=True)
    assert table.arms["B"][1] == [8, 6]
    assert "brackets" in str(notes[0])
    assert "row 4" in str(notes[1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Months 0 6\nOne 9 5\nTwo 8 6\n", "no rows are called 'A'.*'One', 'Two'"),
        ("0 6\n9 5\n8 6\n", "The rows are unnamed"),
        ("Months 0 6\nA 9 5\nB 8 6\nA 3 2\nB 2 1\n", "2 rows are called 'A'"),
        ("A 9 5\nB 8 6\n", "no row holds the times"),
        ("Months 0 6\nA 1 200 5\nB 8 6\n", "row 2 has 3 numbers at risk for 2 times"),
        ("Months 0 6\nA 9 S\nB 8 6\n", "row 2 has 'S'"),
        ("Months A B\n0 9 8\n6 5\n", "row 3 has 2 cells under 3"),
        ("Months,A,B\n", "no numbers at risk"),
    ],
)
def test_bad_risk_tables(text, message):
    with pytest.raises(ada.InputError, match=message):
        risk_table(text, "AB")
