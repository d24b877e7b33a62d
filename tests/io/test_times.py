"""Times: numbers, units and dates."""

from datetime import datetime

import pandas as pd
import pytest

from adarmst_nb import InputError, read_trial


@pytest.mark.parametrize("mark", ["{}", "{},", "{}.", "{} ", "{}\u202f", "{}'"])
def test_thousands_separators(tiny, save, assert_tiny, mark):
    times = [mark.format(t) + ("000,0" if mark == "{}." else "000.0") for t in tiny.time]
    assert_tiny(read_trial(save(tiny.assign(time=times).to_csv(sep=";", index=False))), 1000)


@pytest.mark.parametrize(("mark", "other"), [(",", "point"), (".", "comma")])
def test_a_mark_that_could_be_either(tiny, save, asked, assert_tiny, mark, other):
    frame = tiny.assign(time=[f"{time}{mark}000" for time in tiny.time])
    path = save(frame.to_csv(sep=";", index=False))
    assert "could be" in str(asked("decimal", path))
    assert_tiny(read_trial(path, decimal=mark))
    assert_tiny(read_trial(path, decimal=other), 1000)
    assert_tiny(read_trial(save(frame.assign(weight=f"70{mark}5").to_csv(sep=";", index=False))))


@pytest.mark.parametrize("cell", ["about 3", "inf", ">12", "3-4", "12:30", "2020-01-31"])
def test_a_time_that_is_no_number_is_never_dropped(tiny, save, cell):
    with pytest.raises(InputError, match=f"row 3 must hold a finite number, not '{cell}'"):
        read_trial(save(tiny.assign(time=[1, cell, *tiny.time[2:]])), drop_missing=True)


def test_units_in_the_cells(tiny, assert_tiny):
    times = [f"{time} months" for time in tiny.time]
    trial = read_trial(tiny.assign(time=times))
    assert_tiny(trial)
    assert trial.time_unit == "months"
    with pytest.raises(InputError, match="several units"):
        read_trial(tiny.assign(time=["1 yr", *times[1:]]))


def test_a_given_unit_outranks_the_file(tiny, asked, assert_tiny):
    assert read_trial(tiny, time_unit="Mo").time_unit == "months"
    frame = tiny.rename(columns={"time": "days"})
    trial = read_trial(frame, time_unit="months")
    assert_tiny(trial)
    assert "in months, as given, and were not converted" in trial.source.cautions[0]
    assert asked("time_unit", frame.assign(time_unit="weeks")).choices == ("days", "weeks")


@pytest.fixture
def dated(tiny):
    def frame(pattern=None, first="2020-02-20"):
        start = pd.Series(pd.Timestamp(first), tiny.index)
        dates = {"Start date": start, "End date": start + pd.to_timedelta(tiny.time, unit="D")}
        written = {name: d.dt.strftime(pattern) if pattern else d for name, d in dates.items()}
        return tiny.drop(columns="time").assign(**written)

    return frame


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%d-%b-%y",
        "%B %d, %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%d%b%Y:%H:%M:%S",
    ],
)  # fmt: skip
def test_dates_in_place_of_a_time(dated, save, assert_tiny, pattern):
    trial = read_trial(save(dated(pattern)))
    assert_tiny(trial)
    assert (trial.time_unit, trial.source.reading["Time"]) == ("days", "End date minus Start date")


def test_dates_are_converted_to_the_unit(dated, assert_tiny, asked):
    assert_tiny(read_trial(dated(), time_unit="months"), 12 / 365.25)
    asked("time_unit", dated(), time_unit="cycles")


def test_day_and_month_that_could_be_swapped(dated, asked, assert_tiny):
    frame = dated("%d/%m/%Y", first="2020-02-01")
    assert asked("date_order", frame).choices == ("dmy", "mdy")
    assert_tiny(read_trial(frame, date_order="dmy"))
    assert read_trial(frame, date_order="mdy").time[0] == 31


@pytest.mark.parametrize("cell", ["2020-02-30", "2020-03", "March 2020"])
def test_an_impossible_or_partial_date(dated, cell):
    frame = dated("%Y-%m-%d")
    frame.loc[4, "End date"] = cell
    with pytest.raises(InputError, match="row 5 must hold a full date"):
        read_trial(frame)


def test_dates_that_a_spreadsheet_half_converted(dated):
    frame = dated("%d/%m/%Y").astype(object)
    frame.loc[9, "End date"] = datetime(2020, 1, 3)
    with pytest.raises(InputError, match="may have swapped day and month"):
        read_trial(frame)


def test_day_numbers_are_dates(tiny, assert_tiny):
    assert_tiny(read_trial(tiny.drop(columns="time").assign(STARTDT=21915, ADT=21915 + tiny.time)))
