"""One seed gives one study: on threads, on a cluster, and through interruptions."""

import gc
import json
import os
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from commands import started
from pytest import approx
from samples import STORED, assert_kept

import adarmst_nb as ada
from adarmst_nb.core.settings import write_yaml
from adarmst_nb.simulation import checkpoint as checkpoints

STUDY = {
    "scenarios": ["null", "tran"],
    "n": 100,
    "methods": ["ct_paper", "dt_calibrated", "hulc", "maxcombo"],
    "n_trials": 300,
    "n_resamples": 50,
    "n_calibrations": 39,
}

OWN_TESTS = """
import adarmst_nb as ada
TAU = 1
def at_tau(trial):
    return ada.rmst_test(trial, TAU).statistic
tests = [at_tau, ada.Method(lambda trial: -at_tau(trial), label="turned round")]
"""


@pytest.fixture(scope="module")
def expected():
    return ada.simulate(**STUDY, rng=7, workers=1).to_frame()


def assert_same(study, expected):
    pd.testing.assert_frame_equal(study.to_frame(), expected, check_exact=True)


def saved_batches(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT count(*) FROM blocks").fetchone()[0]


def test_two_threads(expected):
    assert_same(ada.simulate(**STUDY, rng=7, workers=2), expected)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_of_two_processes_and_the_loss_of_one(expected):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert_same(ada.simulate(**STUDY, rng=7, scheduler=cluster.scheduler_address), expected)

        # A notebook's functions belong to a module that the workers cannot import.
        exec(OWN_TESTS, notebook := {"__name__": "__main__"})
        own = partial(ada.simulate, "ph", 60, n_trials=60, rng=7)
        assert_same(own(notebook["tests"], scheduler=client), own(notebook["tests"]).to_frame())
        with pytest.raises(AttributeError, match="own test raised this"):
            own(lambda trial: trial.tme, scheduler=client)

        tasks = partial(client.run_on_scheduler, lambda dask_scheduler: dask_scheduler.n_tasks)
        size = partial(
            ada.sample_size, "tran", notebook["tests"][0], power=0.5, n_trials=200, rng=7
        )
        before = tasks()
        assert size(scheduler=client).to_dict() == size().to_dict()
        assert tasks() > before

        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if victims and done < total / 2:
                os.kill(victims.pop(), signal.SIGKILL)

        assert_same(ada.simulate(**STUDY, rng=7, scheduler=client, progress=kill_one), expected)
        assert not victims
    del cluster, client
    gc.collect()  # the lost worker's sockets warn now, and not in some later test


#: The command, signalled after 5 of its 12 batches. Sent from outside, a signal could be too late.
INTERRUPTED = """
import functools, itertools, os, sys
import adarmst_nb as ada
from adarmst_nb.cli import main

batches = itertools.count(1)

def interrupt(done, total):
    if next(batches) == 5:
        os.kill(os.getpid(), {how:d})

ada.simulate = functools.partial(ada.simulate, progress=interrupt)
sys.exit(main())
"""


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_resuming_after_an_interruption(expected, tmp_path, how, status):
    file, checkpoint, table = tmp_path / "study.yaml", tmp_path / "saved", tmp_path / "out.csv"
    write_yaml(STUDY | {"seed": 7}, file, "A study")
    line = ["simulate", file, "--checkpoint", checkpoint, "--workers", "1", "-o", table]
    with started(sys.executable, "-c", INTERRUPTED.format(how=how), *line) as process:
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == status
    assert not table.exists()

    saved, reported = saved_batches(checkpoint), []
    resumed = ada.simulate(
        **STUDY, checkpoint=checkpoint, progress=lambda *done: reported.append(done)
    )
    assert (saved, len(reported)) == (5, 7)
    assert_same(resumed, expected)


def test_a_checkpoint_of_another_study_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "saved"
    ada.simulate("ph", 50, "logrank", n_trials=5, rng=1, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ada.InputError, match="other settings: see 'n', 'seed'"):
        ada.simulate("ph", 60, "logrank", n_trials=5, rng=2, checkpoint=path)
    assert path.read_bytes() == before


KEPT = {"scenarios": "ph", "n": 80, "methods": ["ct_calibrated", "logrank"], "n_trials": 20}


@pytest.mark.parametrize("version", range(1, checkpoints.CHECKPOINT_FORMAT + 1))
def test_the_kept_checkpoint_opens_whole(tmp_path, version):
    kept = STORED / f"checkpoint_v{version}.sqlite"
    path = shutil.copy(kept, tmp_path)
    resumed = ada.simulate(**KEPT, checkpoint=path, progress=lambda *_: pytest.fail("reran"))
    pd.testing.assert_frame_equal(resumed.to_frame(), ada.simulate(**KEPT, rng=1).to_frame())
    assert Path(path).read_bytes() == kept.read_bytes()

    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE study SET format_version = 99")
    with pytest.raises(ada.InputError, match=r"format_version 99.*Upgrade"):
        ada.simulate(**KEPT, checkpoint=path)


def test_a_raised_version_refuses_older_trials_unless_it_can_upgrade_them(tmp_path, monkeypatch):
    path = shutil.copy(STORED / "checkpoint_v6.sqlite", tmp_path)
    monkeypatch.setattr(checkpoints, "CHECKPOINT_FORMAT", 7)
    with pytest.raises(ada.InputError, match="format_version 6, whose trials this release would"):
        ada.simulate(**KEPT, checkpoint=path)

    def halved(saved):
        return replace(saved, batches={key: values / 2 for key, values in saved.batches.items()})

    monkeypatch.setitem(checkpoints.UPGRADES, 6, halved)
    resumed, fresh = ada.simulate(**KEPT, checkpoint=path), ada.simulate(**KEPT, rng=1)
    assert resumed.to_frame()["pvalue"].tolist() == approx(fresh.to_frame()["pvalue"] / 2)


def test_a_study_that_an_earlier_release_began_keeps_its_rules(tmp_path, caplog):
    strata = {"like": "ph", "strata_hazard_ratios": [0.2, 1, 5], "covariate_hazard_ratios": [2]}
    path = shutil.copy(STORED / "checkpoint_v4_unfinished.sqlite", tmp_path)
    methods = [{"name": "rmst", "tau": 1}, "window", "cox"]
    study = {"n_trials": 100, "n_calibrations": 39, "rng": 1}
    for _ in range(2):  # the second time, from the file as this release rewrote it
        resumed = ada.simulate(strata, 90, methods, **study, checkpoint=path).to_frame()
        assert resumed.groupby("method")["pvalue"].sum().tolist() == approx(
            [36.0505507, 16.2450909, 44.5318826]
        )
    assert "keeps that release's rules" in caplog.text


def test_a_study_that_the_first_release_began_ends_as_it_would_have(tmp_path):
    path, reported = shutil.copy(STORED / "checkpoint_v1_unfinished.sqlite", tmp_path), []
    text = (STORED / "checkpoint_v1_finished.json").read_text(encoding="utf-8")
    then = json.loads(text.replace('"dt"', '"dt_paper"'))  # today's name for the test that it ran
    arms = {"control": {"rates": [1]}, "treatment": {"rates": [0.75]}, "follow_up": 3}
    for _ in range(2):
        study = ada.simulate(
            ["tran", arms],
            1500,
            ["ct_calibrated", "dt", "logrank"],
            n_trials=30,
            n_calibrations=39,
            rng=3,
            checkpoint=path,
            progress=lambda done, total: reported.append(done),
        )
        for name, frame in {"trials": study.to_frame(), "summary": study.summary()}.items():
            assert_kept(then[name], json.loads(frame.to_json(double_precision=15)))
        assert reported == [60]  # the last batch alone was missing, and was then saved
