"""What users put in notebooks of their own reaches the page."""

import base64
import os
import sys
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from commands import save_notebook
from nbformat.v4 import new_code_cell, new_markdown_cell

import adarmst_nb as ada

SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><!-- {} --></svg>'
MARKDOWN = """
![beside](beside.svg) ![spaced](<my pictures/é.svg>) ![above](../above.svg?raw=1) ![listed][1]
<img alt="tag" src="beside.svg" width="20"> `![code](beside.svg)`

![pasted](attachment:my%20paste.svg) <img alt="pasted tag" src="attachment:my paste.svg">

![](gone.png) ![](attachment:gone.png) ![](<&lt;b&gt;.png>) ![](mine.ipynb)

[1]: beside.svg
"""
OUTPUTS = f"""
from IPython.display import HTML, Markdown, display
open("made.svg", "w").write({SVG.format("made")!r})
display(Markdown("![output](made.svg) ![output beside](beside.svg)"))
HTML('<img alt="html output" src="made.svg">')
"""
PRINTS = r"""
from tqdm import tqdm
print("from\r\nWindows\r")
for done in ("10%", "100%"):
    print(end=f"\r{done}", flush=True)
print("\nkept")
for _ in tqdm(range(2), leave=False, disable=False):
    pass
"""
#: Not UTF-8, where the system allows it.
LABEL = os.fsdecode(b"\xe9tude") if sys.platform == "linux" else "\ufffdtude"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("own"))
        Path("notebooks/my pictures").mkdir(parents=True)
        for name in ("above.svg", "notebooks/beside.svg", "notebooks/my pictures/é.svg"):
            Path(name).write_text(SVG.format(Path(name).stem), encoding="utf-8")
        pasted = {"image/svg+xml": base64.b64encode(SVG.format("pasted").encode()).decode()}
        template = save_notebook(
            "notebooks/mine.ipynb",
            new_code_cell("label = ''", metadata={"tags": ["parameters"]}),
            new_markdown_cell(MARKDOWN, attachments={"my paste.svg": pasted}),
            OUTPUTS,
            PRINTS,
            new_code_cell("int('<b>')  # hidden", metadata={"tags": ["raises-exception"]}),
            "import html\nHTML(f'<h1>{html.escape(label)}</h1>')",
        )
        return ada.run_report(template, folder / "out" / "report.html", {"label": LABEL})


@pytest.fixture(scope="module")
def shown(report):
    return BeautifulSoup(report.read_text(encoding="utf-8"), "html.parser")


def test_output_with_carriage_returns_is_shown_as_it_ended(shown):
    assert [each.text for each in shown.select(".output_stream pre")] == [
        "from\nWindows\n100%\nkept\n"
    ]


def test_an_expected_error_is_shown_without_its_code(shown, report):
    error = "ValueError: invalid literal for int() with base 10: '<b>'"
    assert shown.select_one(".output_error").text.strip() == error
    assert "hidden" not in shown.main.text
    assert nbformat.read(report.with_suffix(".ipynb"), 4).cells[-1].outputs


def test_images_are_embedded(shown):
    sources = {image["alt"]: image["src"].partition(";base64,") for image in shown.select("img")}
    assert {kind for kind, _, _ in sources.values()} == {"data:image/svg+xml"}
    assert {alt: base64.b64decode(parts[2]).decode() for alt, parts in sources.items()} == {
        **dict.fromkeys(("beside", "listed", "tag", "output beside"), SVG.format("beside")),
        **dict.fromkeys(("pasted", "pasted tag"), SVG.format("pasted")),
        **dict.fromkeys(("output", "html output"), SVG.format("made")),
        "spaced": SVG.format("é"),
        "above": SVG.format("above"),
    }
    assert shown.code.text == "![code](beside.svg)"


def test_a_missing_image_is_named_in_its_place(shown):
    names = [note.text.split()[2] for note in shown.select(".missing")]
    assert names == ["gone.png", "attachment:gone.png", "<b>.png", "mine.ipynb"]


def test_a_parameter_that_is_not_utf_8(shown):
    assert shown.h1.text == "\ufffdtude"
