"""What CDISC's ADTTE states outranks a guess."""

import gzip
import json
import zlib

import pandas as pd
import pytest

from adarmst_nb import InputError, read_trial


@pytest.fixture
def adtte(inputs):
    return pd.read_csv(inputs / "adtte_week24.csv").assign(PARAM="Overall Survival")


def notes(source, **options):
    return " ".join(read_trial(source, **options).source.notes)


def test_a_week_in_param_is_no_unit(inputs):
    assert read_trial(inputs / "adtte_week24.csv").time_unit == "days"


@pytest.mark.parametrize(
    ("param", "unit"),
    [
        ("Time to H. pylori eradication", None),
        ("Time to Death by Week 24", None),
        ("Time to 3 consecutive days without fever", None),
        ("Time to relapse within two years", None),
        ("Vitamin D", None),
        ("Time to Death by Week 24 (days)", "days"),
        ("Overall survival in months", "months"),
        ("Weeks to relapse", "weeks"),
        ("OS months", "months"),
    ],
)
def test_units_in_param(adtte, param, unit):
    frame = adtte.drop(columns=["STARTDT", "ADT"]).assign(PARAM=param)
    assert read_trial(frame).time_unit == unit


def test_avalu_and_the_user_outrank_words(adtte, asked):
    worded = adtte.assign(PARAM="Survival (months)")
    assert asked("time_unit", worded).choices == ("days", "months")
    assert read_trial(worded.assign(AVALU="DAYS")).time_unit == "days"
    undated = worded.drop(columns=["STARTDT", "ADT"])
    assert read_trial(undated, time_unit="days").time_unit == "days"
    assert asked("time_unit", adtte.assign(AVALU="DAYS"), time_unit="weeks").choices == ("days",)


def test_avalu_that_is_not_one_unit_of_time(adtte):
    with pytest.raises(InputError, match="AVALU is 'COUNT', so AVAL does not seem to be a time"):
        read_trial(adtte.assign(AVALU="COUNT"))
    with pytest.raises(InputError, match="several units in column AVALU"):
        read_trial(adtte.assign(AVALU=["DAYS", "MINUTES"] * 4), time_unit="days")
    assert read_trial(adtte.assign(AVALU="MINUTES")).time_unit == "minutes"


@pytest.mark.parametrize(
    "without_aval", [lambda f: f.drop(columns="AVAL"), lambda f: f.assign(AVAL="")]
)
def test_a_day_is_added_only_on_request(adtte, without_aval):
    frame = without_aval(adtte).assign(RANDDT=adtte.STARTDT, DTHDT="2023-01-01")
    assert "no day added" in notes(frame)
    assert read_trial(frame).time.tolist() == (adtte.AVAL - 1).tolist()
    added = read_trial(frame, add_day=True)
    assert (added.time.tolist(), added.source.notes) == (adtte.AVAL.tolist(), ())
    with pytest.raises(InputError, match="Leave out add_day="):
        read_trial(adtte, add_day=True)


def test_the_codes_of_trtpn_do_not_make_a_control(inputs, asked):
    trial = read_trial(path := inputs / "adtte_trtpn.csv")
    assert (trial.labels, trial.events) == (("Placebo", "Drug"), (3, 2))
    assert read_trial(path, control=0).labels == ("Drug", "Placebo")
    frame = pd.read_csv(path)
    asked("control", frame.replace("Placebo", "Docetaxel"))
    asked("control", frame.assign(TRTA=["Drug", *frame.TRTA[1:]]))


def test_a_flag_that_leaves_rows_unmarked(inputs, adtte):
    assert "1 row that ANL01FL does not mark" in notes(inputs / "adtte_anl01fl.csv")
    flags = ["N", *"Y" * 7]
    for name in ("COMP24FL", "PPSFL", "ANL02FL", "ITTFN", "itt"):
        assert f"1 row that {name} does not mark" in notes(adtte.assign(**{name: flags}))
    assert notes(adtte.assign(DTHFL=flags)) == ""
    assert "ANL01FL" in notes(adtte.assign(ANL01FL=flags, ITTFL="Y"), population="ITTFL")


def test_a_flag_is_counted_among_the_rows_that_are_analysed(adtte):
    other_arm = adtte.head(1).assign(USUBJID="X-9", TRTP="Low dose", SAFFL="N")
    assert "SAFFL" not in notes(pd.concat([adtte.assign(SAFFL="Y"), other_arm]), treatment="Drug")


def test_a_flag_that_picks_one_row_for_each_subject(adtte, asked):
    frame = pd.concat([adtte.assign(ANL01FL="Y"), adtte.assign(AVAL=1)])
    assert asked("population", frame).choices == ("ANL01FL",)
    assert read_trial(frame, population="ANL01FL").events == (3, 2)


def test_another_treatment_than_planned(inputs, adtte):
    assert "TRT01A, differs in 1 row" in notes(inputs / "adtte_arm_trt01a.csv")
    assert "TRTAN, differs in 1 row" in notes(adtte.assign(TRTAN=[1, 1, 1, 2, 2, 2, 2, 2]))
    switched = ["Drug", *adtte.TRTP[1:]]
    assert "TRT01A, differs" in notes(adtte.assign(TRTA=adtte.TRTP, TRT01A=switched))
    assert "TRT02A, differs" in notes(
        adtte.assign(TRT02P=adtte.TRTP, TRT02A=switched), arm="TRT02P"
    )
    assert notes(adtte.assign(ACTARMCD=adtte.TRTP.str[0])) == ""


def version_1_0(document):
    group = {"records": 8, "items": document["columns"], "itemData": document["rows"]}
    return json.dumps({"clinicalData": {"itemGroupData": {"IG.ADTTE": group}}}, indent=1)


def row_on_each_line(document):
    return "\n".join(map(json.dumps, [{**document, "rows": None}, *document["rows"]]))


@pytest.mark.parametrize("write", [json.dumps, version_1_0, row_on_each_line])
def test_dataset_json(inputs, save, write):
    document = json.loads((inputs / "adtte_dataset.json").read_text())
    trial = read_trial(save(write(document), "adtte.json"))
    assert (trial.n, trial.events, trial.time_unit) == ((4, 4), (3, 2), "days")
    with pytest.raises(InputError, match="has 7 rows, but states 8"):
        read_trial(save(write(document | {"rows": document["rows"][1:]}), "adtte.json"))


DSJC = {
    "as specified": lambda data: b"\x1f\x8b\x08" + bytes(5) + zlib.compress(data, 9),
    "as in the draft": zlib.compress,
    "gzip": gzip.compress,
    "gzip with no date": lambda data: gzip.compress(data, mtime=0),
}


@pytest.mark.parametrize("pack", DSJC.values(), ids=DSJC)
@pytest.mark.parametrize("as_records", [False, True])
def test_compressed_dataset_json(inputs, save, pack, as_records):
    document = json.loads((inputs / "adtte_dataset.json").read_text())
    if as_records:
        names = [column["name"] for column in document["columns"]]
        document["rows"] = [dict(zip(names, row, strict=True)) for row in document["rows"]]
    packed = pack(row_on_each_line(document).encode())
    trial = read_trial(save(packed, "adtte.dsjc"))
    assert (trial.n, trial.events, trial.time_unit) == ((4, 4), (3, 2), "days")
    with pytest.raises(InputError, match="cut off"):
        read_trial(save(packed[:-3], "adtte.dsjc"))
