"""Two arms: choosing them, the diagnostics, and the redraws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from reconstruction import figures

import adarmst_nb as ada
from adarmst_nb.core.files import bundled

CURVES = {"A": ([0, 1, 2, 4, 9], [1, 0.9, 0.7, 0.4, 0.4]), "B": ([0, 3, 5, 10], [1, 0.9, 0.8, 0.8])}
TABLE = "Months 0 6\nA 10 3\nB 10 7\n"


@pytest.fixture(scope="module")
def example():
    return ada.PublishedFigure("colon").reconstruct()


def test_the_example_is_the_bundled_trial(example):
    files = [(bundled("data") / f"figure_{name}.csv").read_text() for name in ("curves", "at_risk")]
    assert tuple(files) == figures.example_files()
    real = ada.load_example("colon")
    assert (example.trial.n, example.trial.events) == (real.n, real.events)
    assert example.trial.labels == real.labels
    ours, theirs = ada.rmst_test(example.trial, 60), ada.rmst_test(real, 60 * 30.4375)
    assert ours.estimate * 30.4375 == approx(theirs.estimate, abs=0.05 * theirs.standard_error)


def test_results_and_the_patient_table_say_reconstructed(example):
    assert "reconstructed from published curves" in " ".join(
        repr(ada.cox_test(example.trial)).split()
    )
    again = ada.read_trial(example.to_frame())
    assert again.source.reconstructed
    assert (again.n, again.time_unit) == (example.trial.n, "months")


def test_pairs_are_control_then_treatment():
    ours = ada.reconstruct_trial(CURVES, TABLE, control="b", events=(2, 6))
    assert (ours.trial.labels, ours.trial.events) == (("B", "A"), (2, 6))
    assert ours.to_frame().groupby("arm")["label"].first().tolist() == ["B", "A"]


def test_two_of_three_curves():
    curves = CURVES | {"C": CURVES["A"]}
    with pytest.raises(ada.AmbiguousInputError, match="3 curves"):
        ada.reconstruct_trial(curves, TABLE, control="A")
    ours = ada.reconstruct_trial(curves, TABLE, control="A", treatment="B")
    assert "Curves that were left out: 'C'." in ours.notes


def test_a_caution_reaches_the_results():
    ours = ada.reconstruct_trial(CURVES, control="A", n={"A": 10, "B": 10})
    shown = " ".join(repr(ada.logrank_test(ours.trial)).split())
    assert shown.count("Both arms: With no risk table") == shown.count("are a guess") == 1


def test_what_only_one_arm_has_is_said_of_that_arm():
    ours = ada.reconstruct_trial(CURVES, {"A": ([0, 6], [10, 3])}, control="A", n={"B": 10})
    assert ours.trial.source.reading == {
        "Reconstructed from": "the curves and the risk table (A only)"
    }
    assert [note.facts["arm"] for note in ours.trial.source.coded_notes] == ["B"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": None}, "Neither arm is evidently the control"),
        ({"control": "Z"}, "Unknown arm 'Z'"),
        ({"treatment": "A"}, "both the control and the treatment"),
        ({"curves": {"A": CURVES["A"]}}, "needs two curves"),
        ({"curves": 3}, "Cannot read the curves"),
        ({"events": 8}, "one for each arm"),
        ({"events": {"B": 9}}, "B: There cannot be 9 events"),
        ({"at_risk": None}, "A: The number of patients is unknown"),
        ({"at_risk": {"A": [10, 3]}}, "as a pair"),
        ({"time_unit": "years"}, "months and years"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ada.InputError, match=message):
        ada.reconstruct_trial(**{"curves": CURVES, "at_risk": TABLE, "control": "A"} | options)


def test_against_published_figures():
    ours = ada.reconstruct_trial(CURVES, TABLE, control="A")
    table = ours.against((4.1, None), 0.3)
    assert table["published"].tolist() == approx([4.1, np.nan, 0.3], nan_ok=True)
    ratio = ada.cox_test(ours.trial).estimate
    assert table["reconstructed"].tolist() == approx([4, np.nan, ratio], nan_ok=True)
    with pytest.raises(ada.InputError, match="Hazard ratio"):
        ours.against(hazard_ratio=-1)


def test_a_misplaced_point_has_the_residual():
    arm = ada.reconstruct_arm([0, 1, 2, 9], [1, 0.9, 0.81, 0.81], n=10, events=2, censor_times=[9])
    assert arm.residuals()["residual"].iloc[-1] == approx(0.81 - arm.curve["survival"].iloc[-1])


def test_a_redraw_differs_but_keeps_the_counts(example):
    arm, rng = example.arms["Observation"], np.random.default_rng(0)
    for _ in range(5):
        time, event = arm.redraw(rng)
        assert not np.allclose(time, arm.time)
        assert replace(arm, time=time, event=event).counts().equals(arm.counts())


def test_sensitivity(example):
    options = {"tau_range": (6, 80), "n_calibrations": 200, "rng": 1}
    spread = example.sensitivity(n_redraws=5, **options)
    plain = ada.adaptive_rmst(example.trial, n_resamples=100, **options)
    summary = spread.summary()
    assert summary["reconstruction"].tolist() == [
        plain.tau,
        plain.estimate,
        plain.calibrated_pvalue,
    ]
    assert summary["max"].tolist() == spread.redraws.max().tolist()
    assert spread.redraws["estimate"].nunique() == 5
    assert spread.redraws.equals(example.sensitivity(n_redraws=5, **options).redraws)
    assert "stays significant at the 5% level, in the same direction, in 5 of 5" in repr(spread)

    rows = [[50, 5, 0.01], [50, 5, 0.2], [50, -5, 0.01], [np.nan] * 3]
    shaky = replace(spread, redraws=pd.DataFrame(rows, columns=spread.redraws.columns))
    assert (shaky.n_agreeing, shaky.is_stable) == (1, False)
    assert "No tau could be estimated in 1" in " ".join(repr(shaky).split())

    wide = replace(spread, redraws=spread.redraws.assign(tau=[9.5, 20, 30, 40, 50]))
    assert "9.5 to 50.0" in repr(wide)  # one precision


@pytest.mark.parametrize(
    "options", [{"n_redraws": 1}, {"method": "hulc"}, {"n_calibrations": 0}, {"n_resamples": 9}]
)
def test_bad_sensitivity_options(example, options):
    with pytest.raises(ada.InputError, match=r"redraws"):
        example.sensitivity(**options)
