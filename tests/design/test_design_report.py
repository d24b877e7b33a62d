"""The design report's sentences, table and curves agree."""

import re
from itertools import chain

import numpy as np
import pytest
from pytest import approx

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.design.power import OperatingCharacteristics
from adarmst_nb.display.trial_design import power_plot
from adarmst_nb.simulation.catalogue import scenarios_of
from adarmst_nb.simulation.study import Measured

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
    assert "which was not named" in display.section(scenarios_of(FADING), "assumptions").text


def test_each_curve_crosses_the_power_at_its_size_however_far_apart_the_sizes_are():
    weak = {"like": "ph", "treatment": {"rates": [0.75]}}
    strong = {"like": "ph", "treatment": {"rates": [0.3]}}
    design = ada.design_trial({"weak": weak, "strong": strong}, "logrank", n_trials=400, rng=1)
    curves = design.power_curves(60)
    panels = power_plot(design, curves, "benefit").figure.axes
    for axes, (name, size) in zip(panels, design.sizes["logrank"].items(), strict=True):
        own = curves[curves["scenario"] == name].set_index("n")["benefit_rate"]
        assert own.index[0] < size.n < own.index[-1]
        assert own.iloc[1] < 0.8 < own.iloc[-2]
        assert own[size.n] == approx(size.power, abs=0.02)  # the table's check
        line = next(line for line in axes.lines if len(line.get_xdata()) == len(own))
        assert np.interp(size.n, *line.get_data()) == approx(0.8)


def misled(monkeypatch, powers):
    """A design whose search sees 80% power, and whose checks then see these in turn."""
    seen = chain([0.8] * 3, powers)

    def simulate_candidate(*_):
        measured = Measured(next(seen), 0.03)
        return OperatingCharacteristics({0: measured, 1: measured, -1: Measured(0.0, 0.0)})

    monkeypatch.setattr("adarmst_nb.design.size.simulate_candidate", simulate_candidate)
    return ada.design_trial("ph", "logrank", rng=1)


@pytest.mark.parametrize(
    ("powers", "is_raised", "check", "words"),
    [
        ([0.78], False, "passed", "the power was 78.0%"),
        ([0.62, 0.79], False, "passed on a retry", "An earlier check fell short"),
        ([0.62, 0.65, 0.81], True, "passed on a retry", "the power was 81.0%"),
        ([0.62] * 4, True, "FAILED", "failed the check of its size"),
        ([0.95], False, "above the target", "may need fewer patients"),
    ],
)
def test_a_failed_check_is_retried_and_then_flagged(powers, is_raised, check, words, monkeypatch):
    design = misled(monkeypatch, powers)
    assert (design.size.n > design.size.approximate_n) == is_raised
    assert words in display.section(design, "answer").text
    assert display.section(design, "sizes").text.endswith(check)
    assert ("(failed check)" in repr(design)) == (check == "FAILED")


@pytest.mark.parametrize("rates", [[0.035, 0.035], [0.09, 0.09], [0.1, 0.018]])
def test_a_design_with_looks_has_one_power(rates):
    """Treatment helps, harms, or does both. A few trials of the last show harm."""
    scenario = FADING | {"treatment": {"rates": rates, "change_points": [0, 4]}, "follow_up": 24}
    looks = ada.Looks([170, 340])
    design = ada.design_trial(scenario, method="logrank", looks=looks, n_trials=400, rng=1)
    answer = display.section(design, "answer").text
    title = display.section(design, "looks", design.by_look(100)).text.split("\n\n")[2]
    [power] = re.findall(r"the power was ([\d.]+)%", answer)
    own, *opposite = re.findall(r"([\d.]+)% (?:of trials )?show", title)
    assert re.findall(r"counts the ([\d.]+)% of trials", answer) == opposite
    assert float(own) + sum(map(float, opposite)) == approx(float(power), abs=0.11 * len(opposite))
    assert f"of trials show {design.size.aim}" in title
    assert re.search("stopped at (.*? events)", answer)[1] in title


@pytest.mark.parametrize(
    ("method", "has_terms", "has_criterion"),
    [("logrank", False, False), ("rmst", True, False), ("ct_calibrated", True, True)],
)
def test_a_design_explains_and_plots_only_what_its_methods_use(method, has_terms, has_criterion):
    design = ada.design_trial("ph", method, n_trials=200, rng=1)
    assert ("RMST" in display.section(design, "terms").text) == has_terms
    assert ("<img" in display.section(design, "criterion").html) == has_criterion
