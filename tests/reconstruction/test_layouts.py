"""One small figure, in the files that other programs and their manuals lead people to make."""

import json
import shutil
import tarfile
import zipfile
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from samples import INPUTS

import adarmst_nb as ada
from adarmst_nb.cli import main

PLAIN = ["plain_a.csv", "plain_b.csv"]
GUYOT = ["guyot_nrisk_a.txt", "guyot_nrisk_b.txt"]
LAYOUTS = {
    "ipdfc": (["ipdfc_a.txt", "ipdfc_b.txt"], [], "ipdfc_a"),
    "guyot": (PLAIN, GUYOT, "plain_a"),
    "check columns": (["CON=check_columns_a.csv", "EXP=plain_b.csv"], ["risk.csv"], "CON"),
    "CON x": (["CON.csv", "EXP.csv"], ["risk.csv"], "CON"),
}


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(INPUTS, tmp_path / "inputs"))


def saved(text, name="own.csv"):
    Path(name).write_text(text)
    return name


def assert_is_the_figure(trial):
    assert (trial.n, trial.events) == ((10, 10), (6, 2))
    assert [(trial.time[trial.arm == arm] >= 6).sum() for arm in (0, 1)] == [3, 7]


@pytest.mark.parametrize(("curves", "at_risk", "control"), LAYOUTS.values(), ids=LAYOUTS)
def test_from_the_command(curves, at_risk, control):
    flags = ["--at-risk", *at_risk] if at_risk else []
    assert main(["reconstruct", *curves, *flags, "--control", control, "-o", "out.csv"]) == 0
    assert_is_the_figure(ada.read_trial("out.csv"))


@pytest.mark.parametrize("at_risk", [["B=guyot_nrisk_b.txt"], "{B: guyot_nrisk_b.txt}"])
def test_as_the_templates_parameters(at_risk):
    settings = ada.Parameters({"curves": "[A=ipdfc_a.txt, B=plain_b.csv]", "at_risk": at_risk})
    figure = ada.PublishedFigure(**settings, control="A")
    assert_is_the_figure(figure.reconstruct().trial)
    assert figure.files == ["ipdfc_a.txt", "plain_b.csv", "guyot_nrisk_b.txt"]


def test_the_curves_may_follow_the_risk_table():
    words = "reconstruct --control CON -o out.csv --at-risk risk.csv CON.csv EXP.csv"
    assert main(words.split()) == 0
    assert_is_the_figure(ada.read_trial("out.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "ts s trisk nrisk\n0 100 0 10\n1 90 6 3\n2 70\n4 40\n9 40\n",
        "nrisk,trisk,surv,time\n10,0,1,0\n3,6,.9,1\nNA,NA,.7,2\nNA,NA,.4,4\nNA,NA,.4,9\n",
        "ts,s,trisk,nrisk\n0,100,0,10\n1,90,1,10\n2,70,2,9\n4,40,3,7\n9,40,4,7\n,,6,3\n",
        "time,n.risk,surv,lower,upper\n0,10,1,1,1\n1,,.9,.7,1\n2,,.7,.5,1\n4,,.4,.2,.9\n6,3,.4,.2,.9",
    ],
)
def test_a_curve_with_its_own_risk_table(text):
    curves = {"A": saved(text), "B": "ipdfc_b.txt"}
    assert_is_the_figure(ada.reconstruct_trial(curves, control="A").trial)


def test_two_curves_with_their_risk_tables_in_one_file():
    text = (
        "CON x,CON y,trisk,nrisk,EXP x,EXP y,trisk,nrisk\n0,100,0,10,0,100,0,10\n"
        "1,90,6,3,3,90,6,7\n2,70,,,5,80\n4,40,,,10,80\n9,40\n"
    )
    assert_is_the_figure(ada.reconstruct_trial(saved(text), control="CON").trial)


def test_a_risk_table_that_is_given_outranks_those_in_the_files():
    curves = {"CON": "ipdfc_a.txt", "EXP": "ipdfc_b.txt"}
    found = ada.reconstruct_trial(curves, "Months 0\nCON 20\nEXP 30", control="CON")
    assert found.trial.n == (20, 30)
    assert "beside the curve 'CON' were not used" in found.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        '"i" "trisk" "lower" "upper" "nrisk"\n"1" 1 0 1 4 10\n"2" 2 6 5 5 3\n',
        "Time (months)  No. at risk\n0 10\n6 3\n",
        "Arm A\nMonths,at risk\n-,-\n0,10\n6,3\n",
        "n,months\n10,0\n3,6\n",
        "0,10\n3,7\n6,3\n",
        "Months 0 6\nAt risk 10 3\n",
        "Months,0,6\nA,10,3\n",
    ],
)
def test_a_risk_file_for_each_arm(text):
    curves, tables = dict(zip("AB", PLAIN, strict=True)), {"B": GUYOT[1], "A": saved(text)}
    assert_is_the_figure(ada.reconstruct_trial(curves, tables, control="A").trial)


@pytest.mark.parametrize(
    "text", ["0,10\n6,3\n", "Months,0,6\nB,10,7\n", "Months,B\n0,10\n3,9\n6,7"]
)
def test_a_risk_file_that_is_doubtful_or_the_other_arms(text):
    with pytest.raises(ada.InputError, match="of 'A' are not clear"):
        ada.reconstruct_trial(dict(zip("AB", PLAIN, strict=True)), {"A": saved(text)}, control="A")


def test_risk_files_are_paired_by_name_or_by_an_order_that_leaves_no_doubt():
    assert_is_the_figure(ada.reconstruct_trial(PLAIN, GUYOT[::-1], control="plain_a").trial)
    curves = {"Old": PLAIN[0], "New": PLAIN[1]}
    in_order = ada.reconstruct_trial(curves, GUYOT, control="Old")
    assert_is_the_figure(in_order.trial)
    assert "in the order of the curves: 'Old', 'New'" in in_order.notes[0]
    with pytest.raises(ada.InputError, match="NAME=FILE"):
        ada.reconstruct_trial(curves, GUYOT, control="New")


@pytest.mark.parametrize("first", [",,", ",TRUE,TRUE", ",+,-", ",#VALUE!,"])
def test_columns_that_check_the_points_are_noted(first):
    text = Path("check_columns_a.csv").read_text().replace(",,", first)
    found = ada.reconstruct_trial({"CON": saved(text), "EXP": PLAIN[1]}, "risk.csv", control="CON")
    assert_is_the_figure(found.trial)
    assert "Columns not used from own.csv: 3, 4." in found.notes


def test_the_heights_may_come_before_the_times():
    path = saved("CON y,CON x\n100,0\n90,1\n70,2\n40,4\n40,9\n")
    assert_is_the_figure(ada.reconstruct_trial([path, "EXP.csv"], "risk.csv", control="CON").trial)


@pytest.mark.parametrize("heading", ["CON x,CON y", "x_CON,y_CON", "CON.X,CON.Y"])
def test_a_name_in_both_headings_is_the_curves(heading):
    text = Path("CON.csv").read_text().replace("CON x,CON y", heading)
    trial = ada.reconstruct_trial([saved(text), "EXP.csv"], "risk.csv", control="CON").trial
    assert trial.labels == ("CON", "EXP")
    assert_is_the_figure(trial)


@pytest.mark.parametrize(
    "layout",
    ["Months,{0},{1}\n0,1,1\n1,.9,.8", "time,surv,by\n0,1,{0}\n1,.9,{0}\n0,1,{1}\n1,.8,{1}"],
)
@pytest.mark.parametrize(
    "names",
    [("Drug X", "Drug Y"), ("Low risk", "Median risk"), ("Lower", "Upper"), ("F", "Checkpoint")],
)
def test_names_that_look_like_other_columns_are_kept(layout, names):
    path = saved(layout.format(*names))
    assert ada.reconstruct_trial(path, n=(10, 10), control=names[0]).trial.labels == names


def test_a_project_of_webplotdigitizer():
    with tarfile.open("figure.tar", "w") as archive:
        archive.add(saved("{}", "info.json"), "figure/info.json")
        archive.add("wpd_project.json", "figure/wpd.json")
    for path in ("wpd_project.json", "figure.tar"):
        trial = ada.reconstruct_trial(path, n=(10, 10)).trial
        assert (trial.labels, trial.n, trial.events) == (("Placebo", "Drug"), (10, 10), (6, 2))


def test_a_project_with_no_points_or_no_axes():
    project = json.loads(Path("wpd_project.json").read_text())
    del project["datasetColl"][1]["data"][0]["value"]
    for content, message in ((project, "Calibrate its axes"), ({"datasetColl": []}, "no points")):
        with pytest.raises(ada.InputError, match=message):
            ada.reconstruct_trial(saved(json.dumps(content), "own.json"), n=(10, 10))


def test_commas_as_both_separator_and_decimal_mark():
    with pytest.raises(ada.InputError, match="both the separator and the decimal mark"):
        ada.reconstruct_trial("engauge_commas.csv", n=(10, 10))


@pytest.mark.parametrize("kind", ["png", "jpg", "tif", "webp", "svg", "eps", "pdf", "docx"])
@pytest.mark.parametrize("name", ["figure.{}", "figure.csv", "figure"])
def test_a_picture_is_never_read_as_a_table(kind, name):
    path = name.format(kind)
    if kind == "docx":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("word/document.xml", "<document/>")
    else:
        Figure((1, 1)).savefig(path, format=kind)
    is_plain_text = kind in ("svg", "eps") and not path.endswith(kind)
    for curves, at_risk in ((path, None), (["CON.csv", "EXP.csv"], path)):
        message = "In figure" if is_plain_text else "A figure is read only as the curves"
        if at_risk is None and path.endswith(kind) and kind not in ("eps", "docx"):
            message = "No survival plot was found"
        with pytest.raises(ada.InputError, match=message):
            ada.reconstruct_trial(curves, at_risk, control="CON")
