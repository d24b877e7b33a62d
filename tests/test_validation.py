import os
import subprocess
import sys

from scipy.stats import norm

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.inference import looks
from adarmst_nb.studies import validation as suite

# The known answers need no random draws, and so no half a minute of compiling the edited kernels.
WITHOUT_DRAWS = """
from adarmst_nb.cli import main
from adarmst_nb.studies import validation as suite

suite._invariances = suite._type_one_error = suite._error_at_the_margin = lambda *_: ()
suite._error_over_looks = suite._invariances
raise SystemExit(main())
"""


def test_this_installation_passes(capsys):
    assert main(["validate", "--n-trials", "200"]) == 0
    assert "FAIL" not in capsys.readouterr().out


def test_a_broken_variance_formula_fails(package_copy, tmp_path):
    scan = package_copy / "engine" / "scan.py"
    source = scan.read_text(encoding="utf-8")
    assert source.count("dying * surviving * each") == 1
    scan.write_text(source.replace("dying * surviving * each", "dying * each"), encoding="utf-8")

    command = [sys.executable, "-c", WITHOUT_DRAWS, "validate"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "- Its variance" in done.stdout
    assert "- OS Lev, SEX: interaction p" in done.stdout
    assert "Traceback" not in done.stderr


def test_censoring_a_competing_event_fails(monkeypatch):
    pbc = ada.load_example("pbc")
    censored = ada.Trial(
        pbc.time, pbc.event, pbc.arm, competing=0 * pbc.competing, causes=pbc.causes
    )
    monkeypatch.setattr(suite, "load_example", lambda _: censored)
    first = next(suite._competing_against_r())
    assert not first.passed
    assert first.observed > first.expected  # as one less Kaplan-Meier's curve always is


def test_other_weights_fail_every_check(monkeypatch):
    other = ada.load_example("rotterdam", propensity=["age", "nodes"])
    monkeypatch.setattr(suite, "load_example", lambda _: other)
    assert [check.passed for check in suite._weights_against_r()] == [False] * 16


def test_bounds_that_ignore_the_earlier_looks_fail(monkeypatch):
    monkeypatch.setattr(looks, "normal_bound", lambda _, __, alpha: norm.isf(alpha))
    failed = [check.name for check in suite._looks_against_r() if not check.passed]
    assert "obrien-fleming at 50% and 100%: bound 2" in failed
    assert not any(name.endswith("bound 1") for name in failed)
