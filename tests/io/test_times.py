"""Times: numbers, units and dates."""

import re
from datetime import datetime

import pandas as pd
import pyreadstat
import pytest

from adarmst_nb import InputError, read_trial
from adarmst_nb.core.trial import timeline_of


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


@pytest.mark.parametrize("cell", ["about 3", "inf", ">12", "3-4", "12:30", "2020-01-31"])
def test_a_time_that_is_no_number_is_never_dropped(tiny, save, cell):
    with pytest.raises(InputError, match=f"row 3 must hold a finite number, not '{cell}'"):
        read_trial(save(tiny.assign(time=[1, cell, *tiny.time[2:]])), drop_missing=True)


def test_the_users_decimal_mark_holds_beside_commas(tiny, save, assert_tiny):
    path = save(tiny.assign(time=[f"{time}.000" for time in tiny.time]))
    assert_tiny(read_trial(path))
    assert_tiny(read_trial(path, decimal="comma"), 1000)


def test_a_doubtful_number_far_down_a_file(tiny, save, asked):
    frame = pd.concat([tiny] * 30 + [tiny.assign(time="1.250")])
    assert "row 302 could be 1.25 or 1250" in str(asked("decimal", save(frame.to_csv(sep=";"))))


def test_units_in_the_cells(tiny, assert_tiny):
    times = [f"{time} months" for time in tiny.time]
    trial = read_trial(tiny.assign(time=times))
    assert_tiny(trial)
    assert trial.time_unit == "months"
    with pytest.raises(InputError, match="several units"):
        read_trial(tiny.assign(time=["1 yr", *times[1:]]))


def test_a_given_unit_may_not_contradict_the_file(tiny, asked):
    assert read_trial(tiny, time_unit="Mo").time_unit == "months"
    frame = tiny.rename(columns={"time": "days"})
    assert "convert_to='months'" in str(asked("time_unit", frame, time_unit="months"))
    assert asked("time_unit", frame.assign(time_unit="weeks")).choices == ("days", "weeks")
    assert read_trial(frame.assign(time_unit="weeks"), time_unit="weeks").time_unit == "weeks"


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
        "%d. %m. %Y",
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


def test_a_date_that_fits_only_the_other_order(dated):
    frame = dated("%d/%m/%Y")
    frame.loc[4, "End date"] = "02/28/2020"
    with pytest.raises(InputError, match="row 5 must hold a full date"):
        read_trial(frame)


@pytest.mark.parametrize(
    "cell",
    ["2020-02-30", "2020-03", "March 2020", "UN-FEB-2020", "2020-W09", "14/04/2202", "15/01/202"],
)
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


@pytest.mark.parametrize(
    ("name", "days_in_unit"),
    [("dated_with_zone.parquet", 1), ("dated_datetimes.csv", 1), ("dated_30_day_months.csv", 30)],
)
def test_a_cut_is_the_same_however_the_dates_are_kept(inputs, name, days_in_unit):
    plain, other = (read_trial(inputs / each).cut("2022-06-17") for each in ("dated.csv", name))
    assert sum(plain.events) == 112
    assert other.event.tolist() == plain.event.tolist()
    assert other.time == pytest.approx(plain.time / days_in_unit, abs=1e-4)  # the file's rounding


@pytest.mark.parametrize("digits", [0, 1, 2, 4])
def test_rounded_months_keep_their_usual_length(inputs, digits):
    frame = pd.read_csv(inputs / "dated.csv")
    months = frame.assign(AVAL=(frame.AVAL / 30.4375).round(digits), AVALU="MONTHS")
    assert timeline_of(read_trial(months)).unit_length == pytest.approx(30.4375)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_date_is_its_local_day(dated, assert_tiny, zone, as_text):
    """New York's clocks went forward on 8 March 2020."""
    frame = dated(first="2020-03-04")
    for name in ("Start date", "End date"):
        frame[name] = frame[name].dt.tz_localize(zone).astype(str if as_text else object)
    assert_tiny(trial := read_trial(frame))
    assert str(trial.entry[0]) == "2020-03-04"


def test_hours_are_those_that_passed(tiny):
    clocks = {"start": "2020-03-28T22:00+01:00", "end": "2020-03-29T06:00+02:00"}
    trial = read_trial(tiny.drop(columns="time").assign(**clocks), time_unit="hours")
    assert trial.time == pytest.approx(7)


def test_dates_as_long_numbers_are_no_times(dated, save):
    frame = dated().set_axis(["event", "arm", "start", "end"], axis="columns")
    stamps = {name: frame[name].map(pd.Timestamp.timestamp) * 1000 for name in ("start", "end")}
    with pytest.raises(InputError, match="seem to be dates"):
        read_trial(frame.assign(**stamps))


def test_identifiers_do_not_settle_the_decimal_mark(save, asked):
    asked("decimal", save("id;time;event;arm\n1.01;350;1;0\n1.02;1.250;1;1\n"))


def test_r_keeps_a_zone_beside_its_times(files):
    trial = read_trial(files / "zoned.rds")
    assert (trial.time.tolist(), str(trial.entry[0])) == ([1, 3, 4, 6], "2020-03-27")


@pytest.mark.parametrize(
    "style",
    ["DATE9.", "DATE11.", "YYMMDD10.", "DDMMYY10.", "MMDDYY10.", "E8601DA10.", "IS8601DA10.",
     "DATETIME16.", "DATETIME22.3", "E8601DT19."],
)  # fmt: skip
def test_the_date_formats_of_sas(tiny, tmp_path, assert_tiny, style):
    """`./run readers` also runs this on the lowest pyreadstat."""
    days, scale = 21915, 86_400 if re.search("TIME|DT", style) else 1
    dates = {"STARTDT": days * scale, "ADT": (days + tiny.time) * scale}
    frame, path = tiny.drop(columns="time").assign(**dates), tmp_path / "adtte.xpt"
    pyreadstat.write_xport(frame, path, variable_format=dict.fromkeys(dates, style))
    assert_tiny(trial := read_trial(path))
    assert str(trial.entry[0]) == "2020-01-01"
