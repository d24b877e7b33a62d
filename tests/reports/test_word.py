"""Word files and figures, and the efficacy report, as the command writes them."""

import io
import subprocess

import docx
import numpy as np
import pytest
from bs4 import BeautifulSoup
from commands import ADARMST, QUICK, save_notebook
from legibility import faults
from nbformat.v4 import new_markdown_cell
from pages import assert_finished
from PIL import Image
from samples import adtte

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.reports.page import PageExporter, whole_page
from adarmst_nb.reports.template import read_template
from adarmst_nb.reports.word import word_document

ARMS = ("=1+1 $a_$", "<w:b/>&amp; {PAGE}", "_<script>alert(1)</script>")


def words(text):
    return " ".join(text.split())


def run(folder, *arguments):
    return subprocess.run([*ADARMST, *arguments], cwd=folder, capture_output=True, check=True)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("study"), adtte(1, 600, arms=ARMS)
    data = data[data.PARAMCD == "OS"].assign(AVAL=data.AVAL * 30.4375, AVALU="DAYS")
    groups = ["A subgroup with a name that goes on for a long while", "$x$ <i>", "rare", None]
    data.assign(GROUP=np.repeat(groups, [300, 240, 6, 54])).to_csv(
        folder / "adtte.csv", index=False
    )
    settings = {"method": "rmst", "tau": 24, "landmarks": [12], "subgroups": ["GROUP"]}
    arms = {"control": ARMS[0], "treatments": ARMS[1:], "endpoints": "OS"}
    ada.efficacy_plan(time_unit="months", **arms, **settings).write(folder / "plan.yaml")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(FOR_PHONES)
        for output in (["report.html"], ["report.docx", "--figures", "out/figures"]):
            run(folder, "analyze", "adtte.csv", "--plan", "plan.yaml", "-o", *output)
    return folder


def assert_alike(document, page):
    main = BeautifulSoup(page, "html.parser").main
    in_page = [
        [[words(cell.text) for cell in row.select("th, td")] for row in table.select("tr")]
        for table in main.select("table")
    ]
    assert [[[c.text for c in row.cells] for row in t.rows] for t in document.tables] == in_page
    prose = [p.text for p in document.paragraphs if p.text and p.style.name != "Caption"]
    assert prose == [words(each.text) for each in main.select("h1, h2, h3, p:not(.title), li")]
    assert len(document.inline_shapes) == len(main.select("img"))


def test_the_word_file_has_the_tables_and_the_words_of_the_page(study):
    document = docx.Document(study / "report.docx")
    assert_alike(document, (study / "report.html").read_text(encoding="utf-8"))
    efficacy = ada.analyze_efficacy(study / "adtte.csv", study / "plan.yaml")
    for row, each in zip(document.tables[0].rows[1:], efficacy.hypotheses.values(), strict=True):
        estimate, adjusted = row.cells[2].text.split()[0], row.cells[5].text.lstrip("<")
        assert float(estimate) == pytest.approx(each.analysis.primary.estimate, abs=0.005)
        assert float(adjusted) == pytest.approx(each.adjusted_pvalue, rel=0.05, abs=1e-4)


def test_labels_stay_text_and_each_table_has_a_title(study):
    document = docx.Document(study / "report.docx")
    assert [cell.text for cell in document.tables[1].rows[0].cells[1:3]] == list(ARMS[:2])
    captions = [p.text for p in document.paragraphs if p.style.name == "Caption"]
    assert f"Table 4. Overall survival: {ARMS[2]} against {ARMS[0]}" in captions
    assert len(captions) == len(document.tables) + len(document.inline_shapes)
    fields = set(document.element.xpath("//w:instrText/text()"))
    assert fields == {r"SEQ Table \* ARABIC", r"SEQ Figure \* ARABIC"}
    assert any(p.style.name == "Table Footnote" for p in document.paragraphs)


def test_a_line_cannot_break_after_a_minus_sign(tmp_path):
    text = "from -1 (-2 to 3), p-value"
    document = docx.Document(io.BytesIO(word_document(whole_page(f"<p>{text}</p>"), {})))
    assert (document.paragraphs[0].text, len(document.element.xpath("//w:noBreakHyphen"))) == (
        text,
        2,
    )


def test_a_figure_is_kept_with_its_footnote_and_not_with_the_next_figure():
    page = whole_page('<img alt="A"><img alt="B"><p class="caption">Below B.</p>')
    paragraphs = docx.Document(io.BytesIO(word_document(page, {}))).paragraphs
    assert [p.paragraph_format.keep_with_next for p in paragraphs[1::2]] == [False, True]


def test_each_plot_is_saved_as_pdf_and_at_300_dpi(study):
    files = sorted((study / "out/figures").iterdir())
    assert [(path.name[:9], path.suffix) for path in files] == [
        (f"figure-0{number}", suffix) for number in (1, 2, 3) for suffix in (".pdf", ".png")
    ]
    for pdf, png in zip(files[::2], files[1::2], strict=True):
        with Image.open(png) as image:
            assert (round(image.info["dpi"][0]), image.width) == (300, 2280)
        assert pdf.read_bytes().startswith(b"%PDF")


def test_the_page_opens_with_the_hypotheses_and_can_be_read_anywhere(study, page):
    text = (study / "report.html").read_text(encoding="utf-8")
    assert_finished(text)
    assert BeautifulSoup(text, "html.parser").h1.find_next("p").text == "The hypotheses of the plan"
    assert faults(page, study / "report.html") == []


def test_the_trial_report_in_word_is_that_of_its_own_notebook(tmp_path):
    flags = "--method rmst --tau 365 --margin 60 --landmarks 90 --subgroups celltype"
    run(tmp_path, "analyze", "veteran", *f"{flags} {QUICK} -o trial.docx".split())
    document = docx.Document(tmp_path / "trial.docx")
    assert_alike(document, PageExporter().page(read_template(tmp_path / "trial.ipynb")))
    names = [row.cells[0].text for table in document.tables for row in table.rows]
    assert {"Overall survival at 90 days (%)", "celltype: adeno", "Margin"} <= set(names)


def test_any_page_becomes_a_document(tmp_path):
    body = """<h1>A</h1>loose\x01<b>bold</b><!-- hidden --><style>p {}</style><pre>a  b</pre>
    <ul><li>one<ol><li>two</li></ol></li></ul><img src="data:image/svg+xml;base64,PHN2Zy8+">
    <table></table><table><tr><td>1</td></tr><tr><td>2</td><td>3</td></tr></table>"""
    document = docx.Document(io.BytesIO(word_document(whole_page(body), {})))
    assert [(p.style.name, p.text[:11]) for p in document.paragraphs] == [
        ("Title", "A"),
        ("Normal", "loose\ufffdbold"),
        ("Code", "a  b"),
        ("List Bullet", "one"),
        ("List Number", "two"),
        ("Caption", "Figure 1. A"),
        ("Figure", "Word cannot"),
        ("Caption", "Table 1. A"),
    ]
    assert [[cell.text for cell in row.cells] for row in document.tables[0].rows] == [
        ["1", ""],
        ["2", "3"],
    ]


def test_a_bad_folder_is_refused_first_and_a_failed_run_writes_nothing(tmp_path, capsys):
    (taken := tmp_path / "taken").write_text("mine")
    assert main(["analyze", "colon", "--figures", str(taken)]) == 2
    assert "is a file. Give the name of a folder" in capsys.readouterr().err
    failing = save_notebook(tmp_path / "mine.ipynb", new_markdown_cell("# Mine"), "1 / 0")
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        ada.run_report(failing, tmp_path / "report.docx", figures=tmp_path / "figures")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.ipynb", "taken"]
