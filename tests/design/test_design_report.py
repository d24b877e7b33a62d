"""The design report's sentences, table and curves agree."""

from adarmst_nb import display
from adarmst_nb.simulation.catalogue import scenarios_of

FADING = {
    "control": {"rates": [0.06]},
    "treatment": {"rates": [0.025, 0.06], "change_points": [0, 6]},
    "accrual_time": 18,
    "follow_up": 1,
    "dropout_rate": 0.005,
}


def test_assumptions_have_units():
    text = display.section(scenarios_of(FADING), "assumptions", "months").text
    assert "0.025 per month, 0.06 from 6 months" in text
    assert "entry over 18 months; analysis 1 month after the last entry" in text
    assert "dropout at rate 0.005 per month" in text
    assert "time_unit can name" in display.section(scenarios_of(FADING), "assumptions").text
