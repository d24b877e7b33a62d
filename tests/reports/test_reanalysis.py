"""The report on the pancreatic trial. nbval holds its stored run to a fresh one."""

import re
from pathlib import Path

import pytest

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.core.files import bundled
from adarmst_nb.reports.template import read_template

ROOT = Path(__file__).resolve().parents[2]
STORED = bundled("notebooks") / "pancreatic_reanalysis.ipynb"


@pytest.fixture(scope="module")
def stored_text():
    parts = [
        [cell.source]
        if cell.cell_type == "markdown"
        else [o.data["text/plain"] for o in cell.outputs]
        for cell in read_template(STORED).cells
    ]
    return "\n".join(text for part in parts for text in part)


def test_the_stored_run_gives_the_papers_answer_with_its_cautions(stored_text):
    for words in ("first 15.5 months", "reconstructed from published", "p = 0.087 with that"):
        assert words in " ".join(stored_text.split())
    assert "Unexplained" not in stored_text


def test_the_stored_run_names_no_folder():
    assert not re.search(
        r"[\s\"'(](/(tmp|home|root|work|Users)/|[A-Z]:\\\\)", STORED.read_text("utf-8")
    )


@pytest.mark.parametrize(
    ("page", "passage"),
    [("README.md", r"Over the first.*?\n\n"), ("docs/differences.md", r"\*\*hulc's.*?\n- ")],
)
def test_the_manual_quotes_the_stored_run(stored_text, page, passage):
    quoted = re.search(passage, (ROOT / page).read_text("utf-8"), re.DOTALL)[0]
    number = re.compile(r"-?\d+(?:[.,]\d+)?")
    assert set() < set(number.findall(quoted)) <= set(number.findall(stored_text))


def test_the_words_on_hulc_follow_its_interval(pancreatic):
    quick = {"method": "ct", "tau_range": (3, 53), "n_resamples": 0, "n_calibrations": 99}
    analyses = [ada.analyze(pancreatic, seed=seed, **quick) for seed in range(6)]
    splits = [analysis.comparison["hulc"] for analysis in analyses]
    above_zero = [split.confidence_interval.low > 0 for split in splits]
    assert set(above_zero) == {True, False}
    for analysis, differs in zip(analyses, above_zero, strict=True):
        answer = display.section(analysis, "pancreatic answer", analysis).text
        assert ("verdict differs from the paper's" in answer) == differs
        assert ("verdict is the same as the paper's" in answer) != differs
        assert "bootstrap test gives no p-value" in answer
        by_seed = display.section(analysis, "pancreatic hulc", splits).text
        assert bool(re.search("This report .* benefit", by_seed)) == differs
        assert f"excludes 0 in {sum(above_zero)}, " in by_seed
    assert "turns on the seed" in by_seed
    assert "turns on" not in display.section(analysis, "pancreatic hulc", splits[:1]).text
