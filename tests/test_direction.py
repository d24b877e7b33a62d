"""Studies, designs and the penalty report tell benefit from harm."""

import numpy as np
import pytest
from pytest import approx
from samples import PLAIN_STUDY_NAMES, tiny

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.design.design import cheaper_designs
from adarmst_nb.simulation.catalogue import scenario_of

HARMFUL = {"like": "oncology_null", "treatment": {"rates": [0.09]}, "name": "harmful"}
QUICK = {"n_trials": 600, "rng": 1}


@pytest.fixture(scope="module")
def study():
    draws = {"n_calibrations": 99, "n_resamples": 99}
    return ada.simulate(
        ["oncology_ph", HARMFUL], 900, PLAIN_STUDY_NAMES, n_trials=30, rng=1, **draws
    )


def test_every_method_counts_benefit_and_harm_apart(study):
    rows = study.summary().set_index("scenario")
    assert (rows["benefit_rate"] + rows["harm_rate"]).tolist() == approx(
        rows["rejection_rate"].tolist()
    )
    for scenario, true, false in (
        ("oncology_ph", "benefit", "harm"),
        ("harmful", "harm", "benefit"),
    ):
        assert rows.loc[scenario, f"{false}_rate"].max() <= 0.1
        assert (rows.loc[scenario, f"{true}_rate"] > 0.1).all()


def test_the_study_report_flags_the_other_direction(study):
    answer = display.section(study, "answer").text
    assert "highest mean power to show harm" in answer
    assert "Some trials show benefit instead" in answer
    assert "Trials that show harm" in display.section(study, "power").text


def test_a_study_of_a_clear_benefit_reports_no_rounding_noise():
    study = ada.simulate("oncology_ph", 600, "oracle", n_trials=100, rng=1)
    assert study.summary()["tau_sd"].tolist() == [0]
    assert "No trial shows harm." in display.section(study, "power").text


def test_a_design_says_that_it_is_sized_for_harm():
    design = ada.design_trial(["oncology_ph", "late_harm"], "logrank", **QUICK)
    answer = display.section(design, "answer").text
    assert "to show benefit in oncology_ph, and harm in late_harm" in answer
    assert "In late_harm, logrank is sized to show harm" in answer
    assert f"{design.sizes['logrank']['late_harm'].n:,} (harm)" in repr(design)
    curves = design.power_curves(100)
    assert (curves["benefit_rate"] + curves["harm_rate"]).tolist() == approx(
        curves["power"].tolist(), abs=0.02
    )
    assert "power to show harm" in display.section(design, "power", curves).text


def test_a_design_for_an_early_benefit_flags_the_net_harm():
    size = ada.sample_size("late_harm", "ct_calibrated", tau_range=(2, 8), **QUICK)
    assert size.direction == 1
    assert "the true net effect over the whole follow-up is harm" in " ".join(repr(size).split())
    assert size.cautions("months")[-1].endswith(" months.")


@pytest.mark.study
def test_a_size_counts_one_direction_when_trials_find_both():
    size = ada.sample_size("late_harm", "window", n_trials=3000, rng=1)
    assert size.opposite_rate > 0.02
    fresh = ada.simulate("late_harm", size.n, "window", n_trials=600, n_calibrations=199, rng=2)
    rate = fresh.summary()["benefit_rate" if size.direction > 0 else "harm_rate"][0]
    assert rate == approx(0.8, abs=3 * np.sqrt(0.16 / 600 + 0.16 / 2400))
    assert "which the power does not count" in " ".join(size.cautions())


def test_a_design_names_what_needs_far_fewer_patients():
    options = {"tau_range": (1.35, 27), **QUICK}
    design = ada.design_trial("oncology_delay", ["ct_calibrated", "logrank"], **options)
    answer = display.section(design, "answer").text
    simulated, approximate = (note.facts for note in cheaper_designs(design))
    assert (simulated["rival"], simulated["n"]) == ("logrank", design.worst_case("logrank"))
    assert "window" in approximate["rivals"]
    assert "a later guess at tau (27.0)" in answer
    assert answer.index("window stands for") < answer.index("window would need")
    later = ada.Method("ct_calibrated", tau_guess=27)
    assert ada.sample_size("oncology_delay", later, **options).n < 0.75 * design.size.n
    assert ada.design_trial("oncology_ph", "logrank", **options).advice() == []


def test_a_design_does_not_advise_a_cheaper_way_to_call_harm_a_benefit():
    design = ada.design_trial("late_harm", "ct_calibrated", n_trials=200, rng=1)
    assert (design.size.direction, design.advice()) == (1, [])


def test_the_penalty_report_needs_a_penalty_and_enough_events():
    draws = {"n_resamples": 99, "n_calibrations": 99, "rng": 1}
    with pytest.raises(ada.InputError, match="has no penalty"):
        ada.penalty_study(tiny(), method="window", **draws)
    answer = display.section(ada.penalty_study(tiny(), **draws), "answer").text
    assert answer.startswith("The data cannot tell")


def test_the_penalty_report_sees_a_swing_from_benefit_to_harm():
    trial = scenario_of("late_harm").sample(3000, 1)
    draws = {"n_resamples": 199, "n_calibrations": 199, "rng": 1}
    study = ada.penalty_study(
        trial, (3, 45), penalty=0.01, tau_guess=4, penalties=[0.01], tau_guesses=[44], **draws
    )
    assert study.table["calibrated_rejects"].all()
    assert study.table["calibrated_shows"].tolist() == [1, -1]
    assert study.flips("calibrated", "tau_guess") == [(4, 44)]
    answer = display.section(study, "answer").text
    assert "finds depends on them" in answer
    assert "benefit with 1 and harm with 1" in answer
    assert "The answer is mixed" in answer
    cells = display.flip_plot(study).collections[0].get_array()
    assert np.sign(cells).ravel().tolist() == [1, -1]
