"""Whatever takes a trial takes a data frame, a path or an example's name too."""

import inspect
from typing import get_args

import pandas as pd
import pytest

import adarmst_nb as ada
from adarmst_nb.core.files import bundled
from adarmst_nb.core.notes import plain

_DRAWS = {"n_resamples": 39, "n_calibrations": 39, "rng": 1}
#: The example that suits each function, and the function's other arguments.
CALLS = {
    "adaptive_rmst": ("veteran", _DRAWS),
    "adaptive_window": ("veteran", {"n_calibrations": 39, "rng": 1}),
    "analyze": ("veteran", {"method": "logrank"}),
    "compare": ("veteran", _DRAWS),
    "cox_test": ("veteran", {}),
    "explore": ("veteran", {}),
    "fine_gray_test": ("pbc", {}),
    "fit_scenario": ("veteran", {}),
    "gray_test": ("pbc", {}),
    "grid_study": ("veteran", {"grids": [3], "n_trials": 4, "n_calibrations": 39, "rng": 1}),
    "load_trial": ("veteran", {}),
    "logrank_test": ("veteran", {}),
    "maxcombo_test": ("veteran", {}),
    "modest_logrank_test": ("veteran", {}),
    "penalty_study": ("veteran", {"penalties": [0], "tau_guesses": [60], **_DRAWS}),
    "rmst_curve": ("veteran", {"n_calibrations": 39, "rng": 1}),
    "rmst_grid_test": ("veteran", {"taus": [100, 200]}),
    "rmst_test": ("veteran", {"tau": 100}),
}


def _numbers(found):
    """Return what a function found, less the account of how the data were read."""
    if isinstance(found, ada.Scenario):
        return found.to_dict()
    if hasattr(found, "children"):
        return found._session.state.source.data.events
    if isinstance(found, ada.Analysis):
        return plain(found.primary)
    frame = getattr(found, "table", found)
    frame = frame if isinstance(frame, pd.DataFrame) else found.to_frame()
    return plain(frame.select_dtypes("number").to_numpy())


def test_every_public_function_that_takes_a_trial_is_tried():
    def takes_a_trial(function):
        hints = (each.annotation for each in inspect.signature(function).parameters.values())
        return any(ada.Trial in (hint, *get_args(hint)) for hint in hints)

    functions = [name for name in ada.__all__ if inspect.isfunction(getattr(ada, name))]
    found = {name for name in functions if takes_a_trial(getattr(ada, name))}
    assert found == {
        *CALLS,
        "interim",
        "pool",
        "predict_events",
    }  # whose own tests give them frames and paths


@pytest.mark.parametrize("name", CALLS)
def test_a_frame_a_path_and_a_name_give_what_the_trial_does(name, tmp_path):
    example, arguments = CALLS[name]
    trial = ada.load_example(example)
    frame = trial.to_frame()
    if trial.causes:
        # A death that is given as the reason for censoring competes by default.
        frame["EVNTDESC"] = frame.pop("competing").map({0: "", 1: "Death"})
    frame.to_csv(path := tmp_path / "trial.csv", index=False)
    expected, *others = (
        _numbers(getattr(ada, name)(data, **arguments))
        for data in (trial, frame, path, str(path), example)
    )
    assert others == [expected] * 4


def test_a_plan_runs_on_a_frame():
    frame = pd.read_csv(bundled("data") / "veteran.csv")
    plan = ada.analysis_plan(method="rmst", tau=100, time_unit="days")
    plan.check_unit(frame)
    assert plan.run(frame).estimate == ada.rmst_test("veteran", 100).estimate


def test_the_provenance_of_a_path_names_its_file():
    assert "veteran.csv" in ada.display.provenance({}, bundled("data") / "veteran.csv").text


def test_the_remedy_for_unclear_columns_works_from_a_function_without_options():
    frame = ada.load_example("veteran").to_frame().rename(columns={"time": "a", "event": "b"})
    with pytest.raises(ada.AmbiguousInputError) as caught:
        ada.rmst_test(frame, 100)
    assert "with read_trial(frame, time=..., event=...), and pass the trial" in str(caught.value)
    trial = ada.read_trial(frame, time="a", event="b")
    assert ada.rmst_test(trial, 100).estimate == ada.rmst_test("veteran", 100).estimate
    with pytest.raises(ada.InputError, match=r"load_trial\('relapse', event_value=\.\.\.\)"):
        ada.gray_test("relapse")


def test_what_the_reader_notes_is_a_warning_where_the_user_never_sees_the_trial():
    frame = ada.load_example("veteran").to_frame().assign(ITTFL=["N"] * 7 + ["Y"] * 130)
    with pytest.warns(UserWarning, match="includes 7 rows that ITTFL does not mark") as caught:
        ada.rmst_curve(frame, n_calibrations=0)
    assert caught[0].filename == __file__
    ada.rmst_curve(ada.read_trial(frame), n_calibrations=0)  # and a warning would fail this


def test_a_grid_study_tells_a_mistaken_scenario_from_a_missing_file():
    with pytest.raises(ada.InputError, match="Unknown scenario 'trans'"):
        ada.grid_study("trans", 100, n_trials=4)
    with pytest.raises(ada.InputError, match=r"There is no file trial\.csv"):
        ada.grid_study("trial.csv", n_trials=4)
