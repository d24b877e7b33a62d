"""Settings and results at the edge give an answer or a clear error."""

import pytest
from commands import QUICK

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.cli import main

ENDLESS = "1" + "0" * 400  # an integer that no float can hold
ANALYZE = f"analyze veteran {QUICK}"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{ANALYZE} --tau-range 0 1e300", "past the limit of 1e+30"),
        (f"{ANALYZE} --tau-range 0 1e-300", "Give times within follow-up"),
        (f"{ANALYZE} --grid 10 1e300 --all", "past the limit of 1e+30"),
        ("plan --method dt --n 100 --time-unit days --tau-range 0 1e300", "past the limit"),
        (f"{ANALYZE} --tau ENDLESS", "Give a finite number"),
        ("plan --method dt --n ENDLESS --time-unit days --tau-range 0 9", "Give a whole number"),
        ("reconstruct colon --events ENDLESS 3", "Give a whole number"),
    ],
)
def test_a_setting_too_large_to_compute_with(line, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.replace("ENDLESS", ENDLESS).split()) == 2
    assert words in capsys.readouterr().err


def test_a_study_with_too_wide_a_range():
    with pytest.raises(ada.InputError, match="past the limit"):
        ada.simulate("ph", 30, "hctu", tau_range=(0, 1e300), n_trials=2)


def test_a_guess_or_a_tau_that_is_no_finite_number():
    trial, draws = ada.load_example("veteran"), {"n_resamples": 50, "n_calibrations": 50}
    with pytest.raises(ada.InputError, match="tau_guesses is 1000"):
        ada.penalty_study(trial, (30, 365), tau_guesses=[int(ENDLESS)], **draws)
    with pytest.raises(ada.InputError, match="tau is 'one year'"):
        display.survival_plot(trial, "one year")


def test_a_level_at_which_everything_rejects():
    options = {"confidence_level": 1e-300, "n_resamples": 50, "n_calibrations": 50, "rng": 1}
    result = ada.adaptive_rmst(ada.load_example("veteran"), **options)
    low, high = result.calibrated_interval
    assert low <= result.estimate <= high


def test_plots_of_a_result_with_no_estimate():
    trial = ada.Trial([1, 2, 3, 4], [0, 0, 0, 1], [0, 1, 0, 1])
    failed = ada.compare(trial, rng=1)["ct"]
    for plot in (display.bootstrap_plot, lambda result: display.effect_plot(trial, result)):
        with pytest.raises(ada.NotEstimableError, match=r"ct gave no estimate\. .+"):
            plot(failed)
        with pytest.raises(ada.InputError, match="cannot show logrank"):
            plot(ada.logrank_test(ada.load_example("veteran")))
    with pytest.raises(ada.InputError, match="Give results by name"):
        display.forest_plot(failed)
