import os
import subprocess
import sys

from adarmst_nb.cli import main


def test_this_installation_passes(capsys):
    assert main(["validate", "--n-trials", "200"]) == 0
    assert "FAIL" not in capsys.readouterr().out


def test_a_broken_variance_formula_fails(package_copy, tmp_path):
    scan = package_copy / "engine" / "scan.py"
    source = scan.read_text(encoding="utf-8")
    assert source.count("dying * surviving * each") == 1
    scan.write_text(source.replace("dying * surviving * each", "dying * each"), encoding="utf-8")

    command = [sys.executable, "-m", "adarmst_nb", "validate", "--n-trials", "200"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "- Its variance" in done.stdout
    assert "Traceback" not in done.stderr
