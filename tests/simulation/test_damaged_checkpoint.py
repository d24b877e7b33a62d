"""A checkpoint that is damaged, locked or read-only never changes a study's answer."""

import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from samples import STORED

import adarmst_nb as ada

STUDY = {"scenarios": "null", "n": 40, "methods": "logrank", "n_trials": 300, "rng": 1}
KEPT = {"scenarios": "ph", "n": 80, "methods": ["ct_calibrated", "logrank"], "n_trials": 20}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("finished") / "saved"
    return path, ada.simulate(**STUDY, checkpoint=path).to_frame()


@pytest.fixture
def path(finished, tmp_path):
    return Path(shutil.copy(finished[0], tmp_path))


def batches_run(path, expected):
    reported = []
    resumed = ada.simulate(**STUDY, checkpoint=path, progress=lambda *done: reported.append(done))
    pd.testing.assert_frame_equal(resumed.to_frame(), expected)
    return len(reported)


def change(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchone()


def zero_some_records(path):
    [records] = change(path, "SELECT records FROM blocks LIMIT 1")
    path.write_bytes(path.read_bytes().replace(records[:200], bytes(200), 1))


def zero_a_page(path):
    content = path.read_bytes()
    path.write_bytes(content[:-8192] + bytes(4096) + content[-4096:])


DAMAGE = {
    "zeroed records": zero_some_records,
    "a zeroed page": zero_a_page,
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-3000]),
    "empty": lambda path: path.write_bytes(b""),
    "a table of text": lambda path: path.write_text("n,power\n" * 99),
    "a short batch": lambda path: change(path, "UPDATE blocks SET records = x'01' WHERE first = 0"),
    "no records": lambda path: change(path, "UPDATE blocks SET records = NULL WHERE first = 0"),
    "a moved batch": lambda path: change(path, "UPDATE blocks SET first = 60 WHERE first = 50"),
}


def assert_refused_and_left_alone(path, study):
    before = {each: each.read_bytes() for each in path.parent.iterdir()}
    with pytest.raises(ada.InputError, match=r"is damaged.* Restore it from a copy, or name a new"):
        ada.simulate(**study, checkpoint=path)
    assert {each: each.read_bytes() for each in path.parent.iterdir()} == before


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_checkpoint_is_refused(damage, path):
    DAMAGE[damage](path)
    assert_refused_and_left_alone(path, STUDY)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("damage", ["zeroed records", "a short batch", "no records", "cut short"])
def test_damage_that_shows_without_a_checksum(version, damage, tmp_path):
    path = Path(shutil.copy(STORED / f"checkpoint_v{version}.sqlite", tmp_path))
    DAMAGE[damage](path)
    assert_refused_and_left_alone(path, KEPT)


@pytest.mark.parametrize(
    "settings", ["substr(settings, 9)", "'[]'", "'{}'", "NULL", "CAST(x'ff' AS TEXT)"]
)
def test_damaged_settings_are_refused(settings, path, tmp_path):
    for each in (path, Path(shutil.copy(STORED / "checkpoint_v1.sqlite", tmp_path))):
        change(each, f"UPDATE study SET settings = {settings}")
        assert_refused_and_left_alone(each, STUDY)


def test_an_altered_seed_is_not_adopted(path):
    change(path, """UPDATE study SET settings = replace(settings, '"seed": 1', '"seed": 0')""")
    with pytest.raises(ada.InputError, match="damaged"):
        ada.simulate(**STUDY | {"rng": None}, checkpoint=path)


def test_a_read_only_checkpoint_is_read_but_not_written(path, finished):
    path.chmod(0o444)
    assert batches_run(path, finished[1]) == 0
    path.chmod(0o644)
    change(path, "DELETE FROM blocks WHERE first = 0")
    path.chmod(0o444)
    with pytest.raises(ada.InputError, match="read-only"):
        ada.simulate(**STUDY, checkpoint=path)


def test_a_readers_lock_ends_no_study_and_loses_no_batch(tmp_path, finished):
    path = tmp_path / "saved"
    with closing(sqlite3.connect(":memory:", check_same_thread=False)) as reader:
        release = threading.Timer(0.3, reader.rollback)

        def read_until_after_the_last_batch(done, total):
            if not reader.in_transaction:
                reader.execute("ATTACH ? AS saved", [str(path)])
                reader.executescript("BEGIN; SELECT * FROM blocks")
            if done == total:
                release.start()

        ada.simulate(**STUDY, checkpoint=path, progress=read_until_after_the_last_batch)
        release.join()
    assert batches_run(path, finished[1]) == 0
