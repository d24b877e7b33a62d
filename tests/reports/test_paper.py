"""Hard tables and a user's own data frames, on a phone, on A4, in Word and as RTF."""

import io
import re
import shutil
import subprocess
import sys

import docx
import numpy as np
import pytest
from bs4 import BeautifulSoup
from commands import save_notebook
from legibility import faults
from nbformat.v4 import new_markdown_cell
from outside import missing
from samples import random_trial

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.cli import main
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.reports.page import PageExporter, whole_page
from adarmst_nb.reports.rtf import rtf_document
from adarmst_nb.reports.template import read_template
from adarmst_nb.reports.word import word_document
from adarmst_nb.text.blocks import TitledTable, caption, caution, heading, paragraph

ARM = "Pembrolizumab 200 mg plus investigator's choice of platinum doublet chemotherapy"
NAMES = [ARM, "Proportional_hazards_as_in_the_phase_2_study", "MMRM WOMAC", "Adjusted p", "n"]
#: What must stay on one line.
NUMBERS = [
    "<0.0001",
    "-3.48e-09",
    "2024-01-31",
    "1,200,000",
    "(0.475 to 0.756)",
    "-1,234 to -1,002",
]
CELLS = [*NUMBERS, "0.599 (0.475 to 0.756)", "BENEFIT SHOWN", "Cut on 2024-01-31, with p <0.0001"]
TEXTS = [r"{\b x} \par \trowd}", r"a^2_b >= \alpha <=", "東京 😀", "−0.5 ± é µ", r"\u65? \'e9"]
OWN_CELLS = f"""
import numpy as np, pandas as pd
from IPython.display import display
rows = pd.MultiIndex.from_product([[{ARM!r}, "Placebo"], ["F", "M"]], names=["arm", "sex"])
columns = pd.MultiIndex.from_product([["mean", "sd"], [f"week_{{n}}" for n in range(12)]])
frame = pd.DataFrame(np.arange(96).reshape(4, 24) - 1000.25, rows, columns)
display(frame, frame["sd"].style.highlight_max(), pd.DataFrame({{"arm": [{ARM!r}]}}))
print(frame, "x" * 300)
"""


def hard_tables(count):
    rng = np.random.default_rng(1)
    for number in range(count):
        cells = rng.choice(CELLS, 1 + number % 12).tolist()
        names = rng.choice(NAMES, len(cells) + 1).tolist()
        yield TitledTable([[names[0], *cells]], names if number % 7 else ())


def converted(folder, kind, *names):
    if not (shutil.which("soffice") and shutil.which("pdftotext")):
        missing("needs LibreOffice and pdftotext on the PATH")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", kind, *names]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return [(folder / name).with_suffix(f".{kind}") for name in names]


def cells_of(table):
    return [[cell.text.replace("\xa0", " ") for cell in row.cells] for row in table.rows]


def test_no_table_is_clipped_or_breaks_a_number_in_a_browser(tmp_path, page):
    body = "".join(each.html for each in hard_tables(200))
    (report := tmp_path / "report.html").write_text(whole_page(body), encoding="utf-8")
    assert faults(page, report) == []


def test_long_names_of_scenarios_and_subgroups_are_drawn_whole(tmp_path, page, monkeypatch):
    monkeypatch.setenv(FOR_PHONES, "1")
    names = [f"{number} {ARM}" for number in range(24)]
    study = ada.simulate(dict.fromkeys(names[:5], "ph"), 40, ["logrank", "cox"], n_trials=4)
    frame = random_trial(1, 480).to_frame().assign(region=names * 20)
    analysis = ada.analyze(frame, method="logrank", subgroups="region")
    block = display.section(study, "power") + display.section(study.scenarios, "assumptions")
    block += display.section(study.scenarios, "survival") + display.section(analysis, "subgroups")
    (report := tmp_path / "report.html").write_text(whole_page(block.html), encoding="utf-8")
    assert faults(page, report) == []
    assert f">{names[0]}</th>" in block.html.replace("&#x27;", "'")


def test_no_number_breaks_or_leaves_the_page_in_word_or_rtf(tmp_path):
    tables = list(hard_tables(36))
    page = whole_page("".join(each.html for each in tables))
    (tmp_path / "word.docx").write_bytes(word_document(page, {}))
    (tmp_path / "tables.rtf").write_bytes(rtf_document(page))
    written = "\n".join(cell for each in tables for cell in each.rows[0])
    pdfs = converted(tmp_path, "pdf", "word.docx", "tables.rtf")
    for pdf, right_margin in zip(pdfs, (540, 786), strict=True):
        within = ["-x", "0", "-y", "0", "-W", str(right_margin), "-H", "900"]
        lines = subprocess.check_output(["pdftotext", "-layout", *within, pdf, "-"]).decode()
        lines = re.sub("[ \xa0]+", " ", lines).replace("\N{NON-BREAKING HYPHEN}", "-")
        assert [lines.count(each) for each in NUMBERS] == [written.count(each) for each in NUMBERS]


def test_every_page_of_a_long_rtf_table_has_its_title_its_header_and_its_footnote(tmp_path):
    rows = [[f"row {number}.", ARM * (number % 3)] for number in range(60)]
    table = TitledTable(rows, ["Name", "Arm"], "Long", [f"A footnote. {ARM * 4}"])
    (tmp_path / "long.rtf").write_bytes(rtf_document(whole_page(table.html)))
    (pdf,) = converted(tmp_path, "pdf", "long.rtf")
    text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"]).decode()
    pages = text.split("\f")[:-1]
    assert len(pages) > 1
    assert all(re.search(r"(?s)Table 1.*Long.*Name.*row.*A footnote", each) for each in pages)
    assert re.findall(r"row \d+\.", text) == [name for name, _ in rows]


def test_a_table_too_wide_for_word_goes_on_below_with_the_names_of_its_rows():
    rows = [["ph", n, *(f"{week}.000000" for week in range(12))] for n in ("300", "600")]
    header = ["Scenario", "n", *(f"Week {week}" for week in range(12))]
    page = whole_page(TitledTable(rows, header, "Wide").html)
    document = docx.Document(io.BytesIO(word_document(page, {})))
    first, second = map(cells_of, document.tables)
    assert [row[:2] for row in second] == [row[:2] for row in first]
    assert [one + other[2:] for one, other in zip(first, second, strict=True)] == [header, *rows]
    assert [p.text for p in document.paragraphs] == ["Table 1. Wide", "Table 1, continued"]


@pytest.fixture(scope="module")
def own_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    written = "| A | B |\n|---|---|\n" + f"| {NAMES[1] * 2} | [a link](#top) |\n\n    some code"
    notebook = save_notebook(folder / "mine.ipynb", OWN_CELLS, new_markdown_cell(written))
    return ada.run_report(notebook, folder / "report.html")


def test_a_users_own_frames_and_printed_text_are_shown_whole(own_report, page):
    assert faults(page, own_report) == []
    soup = BeautifulSoup(own_report.read_text(encoding="utf-8"), "html.parser")
    last_row = soup.table.select("tr")[-1]
    assert [cell.text for cell in last_row.select("th")] == ["Placebo", "M"]
    assert [(c["data-label"], c.text) for c in last_row.select("td")][-1] == (
        "sd / week_11",
        "-905.25",
    )
    assert soup.select_one("td a").text == "a link"


def test_a_frame_with_several_levels_keeps_its_numbers_under_their_headings_in_word(own_report):
    page = PageExporter().page(read_template(own_report.with_suffix(".ipynb")))
    header, *rows = cells_of(docx.Document(io.BytesIO(word_document(page, {}))).tables[0])
    assert header[:3] == ["arm", "sex", "mean / week_0"]
    assert [row[:3] for row in rows[:2]] == [[ARM, "F", "-1000.25"], [ARM, "M", "-976.25"]]


def test_an_rtf_table_says_what_it_is_about_and_its_text_stays_text(tmp_path):
    blocks = [
        heading(TEXTS[0], 1) + paragraph("Overall survival.", style="subject"),
        heading("H1") + caution("Testing stopped.") + paragraph("Some prose."),
        TitledTable([TEXTS, TEXTS[::-1]], TEXTS, TEXTS[1], [TEXTS[2]]),
        heading("2. Looks") + heading("n = 300", 3) + TitledTable([["a", "-1"]]),
        TitledTable([], ["No", "rows"], "Empty") + caption(TEXTS[3]),
    ]
    (tmp_path / "a.rtf").write_bytes(rtf_document(whole_page("".join(b.html for b in blocks))))
    document = docx.Document(*converted(tmp_path, "docx", "a.rtf"))
    assert list(map(cells_of, document.tables)) == [
        [TEXTS, TEXTS, TEXTS[::-1]],
        [["a", "-1"]],
        [["No", "rows"]],
    ]
    opening = [TEXTS[0], "Overall survival."]
    assert [p.text.split("\n") for p in document.paragraphs if p.text.strip()] == [
        [*opening, "H1", f"Table 1. {TEXTS[1]}"],
        [TEXTS[2], "Testing stopped."],
        [*opening, "Table 2. Looks: n = 300"],
        [TEXTS[3]],
        [*opening, "Looks: n = 300", "Table 3. Empty"],
        [TEXTS[3]],
    ]


def test_the_command_writes_the_tables_of_the_page_as_rtf(tmp_path):
    flags = "--method rmst --tau 365 --subgroups celltype --n-resamples 50 --n-calibrations 50"
    assert main(["analyze", "veteran", *flags.split(), "-o", str(tmp_path / "trial.rtf")]) == 0
    page = PageExporter().page(read_template(tmp_path / "trial.ipynb"))
    document = docx.Document(*converted(tmp_path, "docx", "trial.rtf"))
    assert list(map(cells_of, document.tables)) == [
        [[" ".join(c.text.split()) for c in row.select("th, td")] for row in table.select("tr")]
        for table in BeautifulSoup(page, "html.parser").select("table")
    ]
    titles = [p.text for p in document.paragraphs if "\nTable " in p.text]
    assert len(titles) == len(document.tables)
    assert all("Overall survival" in each for each in titles)


def test_rtf_is_refused_without_its_library_or_without_a_table(tmp_path, monkeypatch):
    notebook = save_notebook(tmp_path / "mine.ipynb", new_markdown_cell("# Mine"))
    with pytest.raises(ada.InputError, match="has no table"):
        ada.run_report(notebook, tmp_path / "report.rtf")
    monkeypatch.setitem(sys.modules, "rtflite", None)
    with pytest.raises(ada.InputError, match="pip install 'rtflite"):
        ada.run_report(notebook, tmp_path / "report.rtf")
    assert list(tmp_path.iterdir()) == [notebook]
