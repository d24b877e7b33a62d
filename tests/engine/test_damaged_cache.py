"""The kernels give their answers whatever has become of their cache, and without the compiler."""

import json

from commands import python
from pytest import approx
from scipy.stats import qmc

import adarmst_nb as ada
from adarmst_nb.inference import gaussian_maximum

DAMAGE = """
from pathlib import Path
from adarmst_nb.engine.jit import kernel

def thrice(x):
    return 3 * x

def is_cached():
    compiled = kernel(thrice)
    assert compiled(2) == 6
    return bool(compiled.stats.cache_hits)

def partly_zeroed(content):
    start = content.index(b"ELF") + 60 if b"ELF" in content else len(content) // 2  # machine code
    return content[:start] + bytes(64) + content[start + 64 :]

def check():
    assert [is_cached(), is_cached()] == [False, True]
    folder = Path(kernel(thrice).stats.cache_path)
    for pattern in ("*.nbi", "*.nbc"):
        for damage in (lambda c: c[: len(c) // 2], lambda c: b"", partly_zeroed):
            for file in folder.glob(pattern):
                file.write_bytes(damage(file.read_bytes()))
            print(is_cached(), is_cached())
    for file in list(folder.iterdir()):
        file.unlink()
        file.mkdir()  # so that it can be neither read nor written
    print(is_cached())
"""


def test_a_damaged_kernel_is_compiled_and_kept_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "damage.py").write_text(DAMAGE)
    done = python("import damage; damage.check()", NUMBA_CACHE_DIR=tmp_path / "cache")
    assert done.stdout.splitlines() == [*6 * ["False True"], "False"]


def test_the_kernels_run_as_plain_python():
    call = (
        "ada.adaptive_rmst(ada.load_example('veteran', covariates=['age']), n_resamples=5, "
        "n_calibrations=19, rng=1)"
    )
    code = f"import json, adarmst_nb as ada; print(json.dumps({call}.to_dict()))"
    done = python(code, NUMBA_DISABLE_JIT=1, PYTHONWARNINGS="error::RuntimeWarning")
    found, expected = json.loads(done.stdout), eval(call, {"ada": ada}).to_dict()
    for name in ("tau", "estimate", "confidence_interval", "calibrated_interval"):
        assert found[name] == approx(expected[name], rel=1e-9)
    assert "slower" in done.stderr


def test_sobol_points_are_scipys_whatever_has_become_of_their_file(tmp_path, monkeypatch):
    monkeypatch.setattr(gaussian_maximum, "CACHE_FOLDER", tmp_path)
    expected = qmc.Sobol(5, rng=0).random_base2(9)
    assert (gaussian_maximum.sobol_points(5, 9) == expected).all()
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for content in (whole, whole[:3000], b"", whole[:3000] + bytes(64) + whole[3064:]):
        path.write_bytes(content)
        assert (gaussian_maximum.sobol_points(5, 9) == expected).all()
        assert path.stat().st_size == len(whole)
    path.unlink()
    path.mkdir()
    assert (gaussian_maximum.sobol_points(5, 9) == expected).all()


def test_a_later_analysis_and_its_plots_load_none_of_the_slowest_libraries():
    repr(ada.analyze("veteran"))
    code = (
        "import sys, adarmst_nb as ada; analysis = ada.analyze('veteran'); repr(analysis); "
        "ada.display.section(analysis, 'stability of tau'); "
        "print(*{'scipy.stats', 'scipy.optimize', 'seaborn'} & set(sys.modules))"
    )
    assert python(code).stdout.split() == []
