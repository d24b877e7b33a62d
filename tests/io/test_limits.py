"""The limits are lowered here. benchmarks/reading.py times the refusals at their real size."""

import gzip
import lzma

import pyreadstat
import pytest

import adarmst_nb as ada
from adarmst_nb.core import limits
from adarmst_nb.core.errors import LimitError
from adarmst_nb.io import formats
from adarmst_nb.io.table import Table

WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("suffix", [*WRITERS, "rds", "frame"])
@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("MAX_ROWS", 9, "9 rows"), ("MAX_COLUMNS", 2, "2 columns"), ("MAX_CELLS", 25, "25 cells")],
)
def test_the_shape_of_a_table(tiny, tmp_path, files, monkeypatch, suffix, limit, value, message):
    source = {"rds": files / "plain.rds", "frame": tiny}.get(suffix, tmp_path / f"trial.{suffix}")
    if suffix in WRITERS:
        WRITERS[suffix](tiny, source)
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(LimitError, match=f"past the limit of {message}.* smaller file"):
        ada.read_trial(source)


def test_a_new_format_is_held_to_the_limits_without_asking(tiny, tmp_path, monkeypatch):
    own = formats.Format("a file of our own", (".own",), lambda *_: {"": Table.from_frame(tiny)})
    monkeypatch.setattr(formats, "FORMATS", (*formats.FORMATS, own))
    (path := tmp_path / "trial.own").write_text("anything")
    assert len(ada.read_trial(path)) == len(tiny)
    monkeypatch.setattr(limits, "MAX_ROWS", len(tiny) - 1)
    with pytest.raises(LimitError, match="past the limit of 9 rows"):
        ada.read_trial(path)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_table_at_the_limit_is_read(tiny, tmp_path, monkeypatch, assert_tiny, suffix):
    WRITERS[suffix](tiny, tmp_path / f"trial.{suffix}")
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    assert_tiny(ada.read_trial(tmp_path / f"trial.{suffix}"))


def test_the_size_of_a_file(tiny, save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(LimitError, match="The file is past the limit"):
        ada.read_trial(save(tiny))


def test_the_unpacked_size(tiny, save, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100)
    save(gzip.compress(tiny.to_csv().encode()), "trial.gz")
    tiny.to_csv(tmp_path / "trial.zip")
    for suffix in ("xlsx", "parquet"):
        WRITERS[suffix](tiny, tmp_path / f"trial.{suffix}")
    for suffix in ("dsjc", "rds"):
        save(gzip.compress(tiny.to_json().encode()), f"trial.{suffix}")
    for suffix in ("gz", "zip", "xlsx", "parquet", "dsjc", "rds"):
        with pytest.raises(LimitError, match="Unpacked, the file is past the limit"):
            ada.read_trial(tmp_path / f"trial.{suffix}")


def test_a_file_that_unpacks_to_the_limit(tiny, save, monkeypatch, assert_tiny):
    text = tiny.to_csv().encode() + b"\n" * 20_000
    packed = lzma.compress(text)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(text))
    assert_tiny(ada.read_trial(save(packed, "trial.xz")))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(text) - 1)
    with pytest.raises(LimitError):
        ada.read_trial(save(packed, "trial.xz"))


@pytest.mark.parametrize("option", ["n_resamples", "n_calibrations"])
def test_the_number_of_resamples(tiny, option):
    with pytest.raises(ada.InputError, match="10,000,000"):
        ada.adaptive_rmst(ada.read_trial(tiny), **{option: limits.MAX_RESAMPLES + 1})
