"""Random trials in random dialects and formats come back the same. Damaged files are refused."""

import csv
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from adarmst_nb import AmbiguousInputError, InputError, read_trial
from adarmst_nb.io.export import write_table


def write_r(write, frame, path):
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude=["number", "bool"]), object))
    write(path, {"trial": frame} if write is rdata.write_rda else frame)


WRITERS = {
    ".xlsx": write_table,
    ".parquet": pd.DataFrame.to_parquet,
    ".dta": pyreadstat.write_dta,
    ".sav": pyreadstat.write_sav,
    ".xpt": pyreadstat.write_xport,
    ".rds": partial(write_r, rdata.write_rds),
    ".rda": partial(write_r, rdata.write_rda),
    ".csv.gz": pd.DataFrame.to_csv,
}
#: A column, its values for (censored, event), and whether the reader must ask which is which.
STATUSES = [
    ("event", 0, 1, False),
    ("status", "Alive", "Dead", False),
    ("died", "no", "yes", False),
    ("event", False, True, False),
    ("CNSR", 1, 0, False),
    ("status", 1, 2, True),
    ("status", 2, 1, True),
    ("censored", 1, 0, True),
    ("censor", 0, 1, True),
]
#: Likewise for (control, treatment).
ARMS = [
    ("arm", 0, 1, False),
    ("group", "Placebo", "Drug A", False),
    ("trt", "Usual care", "Médicament, 5 mg", False),
    ("arm", "Control", '=High; "new"', False),
    ("treatment", "B", "A", True),
    ("rx", 2, 1, True),
]
PLAINER = {'=High; "new"': "High", "Médicament, 5 mg": "Médicament"}


@st.composite
def trials(draw):
    """A table, the patients in it, and the answers to the questions that it must raise."""
    patient = st.tuples(st.integers(0, 20_000), st.integers(0, 1), st.integers(0, 1))
    patients = draw(st.lists(patient, max_size=20))
    patients += [(draw(st.integers(0, 20_000)), event, draw(st.integers(0, 1))) for event in (0, 1)]
    patients += [(draw(st.integers(0, 20_000)), draw(st.integers(0, 1)), arm) for arm in (0, 1)]
    truth = pd.DataFrame(draw(st.permutations(patients)), columns=["time", "event", "arm"])
    if decimals := draw(st.integers(0, 3)):
        truth["time"] /= 10**decimals
    status, *codes, asks_event = draw(st.sampled_from(STATUSES))
    arm, *labels, asks_control = draw(st.sampled_from(ARMS))
    columns = {
        draw(st.sampled_from(["time", "futime", "os_months", "AVAL"])): truth.time,
        status: [codes[event] for event in truth.event],
        arm: [labels[arm] for arm in truth.arm],
    }
    others = {"id": [f"P{i}" for i in truth.index], "age": 40 + truth.index, "sex": "F"}
    columns |= {name: others[name] for name in sorted(draw(st.sets(st.sampled_from(list(others)))))}
    frame = pd.DataFrame(columns)[draw(st.permutations(list(columns)))]
    case = draw(st.sampled_from([str, str.upper, str.lower]))
    answers = {"event_value": str(codes[1])} if asks_event else {}
    answers |= {"control": str(labels[0])} if asks_control else {}
    return frame.rename(columns=case), truth, answers


@st.composite
def dialects(draw):
    """A function from a table to its bytes, and the options that say how they are written."""
    separator = draw(st.sampled_from([",", ";", "\t", "|", " ", "aligned"]))
    marks = "." if separator in (" ", "aligned") else ".,"  # else commas pass for the separator
    options = {"decimal": draw(st.sampled_from(marks)), "index": draw(st.booleans())}
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    above = draw(st.sampled_from(["", "\n\n", "Trial 7: final data, all sites\n\n"]))
    below = draw(st.sampled_from(["", "\n\n", "\nSource: the trial office\n"]))
    line_end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))

    def write(frame):
        if separator == "aligned":
            text = frame.replace(PLAINER).to_string(**options) + "\n"
        else:
            text = frame.to_csv(sep=separator, quoting=quoting, lineterminator="\n", **options)
        return (above + text + below).replace("\n", line_end).encode(encoding)

    return write, {"decimal": options["decimal"], "separator": separator, "encoding": encoding}


def assert_reads_back(path, truth, answers, dialect=()):
    """Answer each question as the author of the file would. None that is due may be skipped."""
    known, options = answers | dict(dialect), {}
    while True:
        try:
            trial = read_trial(path, **options)
            break
        except AmbiguousInputError as error:
            if error.option not in known:
                raise
            options[error.option] = known.pop(error.option)
    assert answers.keys() <= options.keys()
    np.testing.assert_allclose(trial.to_frame(), truth, rtol=1e-12)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("trials")


@settings(max_examples=200)
@given(trials(), dialects())
def test_any_dialect_of_text(folder, trial, dialect):
    (frame, truth, answers), (write, options) = trial, dialect
    (folder / "trial.txt").write_bytes(write(frame))
    assert_reads_back(folder / "trial.txt", truth, answers, options)


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=15)
@given(trials())
def test_any_format(folder, suffix, trial):
    frame, truth, answers = trial
    WRITERS[suffix](frame, folder / f"trial{suffix}")
    assert_reads_back(folder / f"trial{suffix}", truth, answers)


@pytest.fixture(params=[*WRITERS, ".sas7bdat"])
def sample(request, tiny, tmp_path, files):
    """The suffix and the bytes of a sound file."""
    path = files / "adtte.sas7bdat"
    if request.param in WRITERS:
        WRITERS[request.param](tiny, path := tmp_path / f"sound{request.param}")
    return request.param, path.read_bytes()


def test_an_empty_file_is_refused(sample, save):
    with pytest.raises(InputError, match="is empty"):
        read_trial(save(b"", f"trial{sample[0]}"))


def test_a_truncated_file_is_refused_unless_every_patient_is_left(sample, save, assert_tiny):
    suffix, data = sample
    for length in {*range(1, len(data), len(data) // 25), *range(len(data) - 12, len(data))}:
        with suppress(InputError):  # a cut may remove only padding or a closing tag
            assert_tiny(read_trial(save(data[:length], f"trial{suffix}")))
    with pytest.raises(InputError, match="cut off"):
        read_trial(save(data[: len(data) // 3], f"trial{suffix}"))


def test_a_wrongly_named_file_is_refused(sample, tiny, save):
    suffix, data = sample
    with pytest.raises(InputError, match=r"correct the ending|or is not a|only R can read"):
        read_trial(save(tiny, f"trial{suffix}"))
    for name in ("trial.csv", "trial.dta" if suffix == ".sav" else "trial.sav"):
        with pytest.raises(InputError):
            read_trial(save(data, name))
