"""A caution where the reconstruction is far from the published figures, and only there."""

import pytest
from reconstruction import figures

import adarmst_nb as ada
from adarmst_nb import display


@pytest.fixture(scope="module")
def colon():
    """Its medians are near 40.6 months and not reached, and its hazard ratio is 0.60."""
    return ada.PublishedFigure("colon").reconstruct()


def caution(reconstruction, *published):
    return display.section(reconstruction, "disagreement", reconstruction.against(*published)).text


@pytest.mark.parametrize(
    ("medians", "ratio", "words"),
    [
        (None, 0.3, "but 0.3 as published"),
        (None, 0.75, "adjusted or stratified"),
        (None, 1.67, "would agree with the arms swapped"),
        ((None, 40.6), None, "would agree with the arms swapped"),
        ((1236, None), 0.6, "in another unit"),
        ((20, None), 0.6, "but 20 as published"),
        ((None, None), None, "but not reached as published"),
        ((40.6, 50), None, "Median, Lev+5FU: not reached here"),
    ],
)
def test_a_figure_far_from_the_published_one_raises_a_caution(colon, medians, ratio, words):
    text = caution(colon, medians, ratio)
    assert words in text
    assert ("would agree" in text) == ("would agree" in words)
    assert "NO" in display.section(colon, "published", colon.against(medians, ratio)).text


def test_the_true_figures_or_none_raise_no_caution(colon):
    assert caution(colon, (40.6, None), 0.6) == caution(colon) == ""
    assert "nothing here checks" in display.section(colon, "published", colon.against()).text


@pytest.mark.parametrize("style", figures.STYLES)
def test_ordinary_digitising_error_raises_no_caution(style):
    for case in figures.cases(1, 4, style):
        assert caution(case.reconstruct(("at_risk", "events")), *case.headline()) == ""
