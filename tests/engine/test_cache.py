"""Compiled kernels are kept, but never past a change in what they were compiled from."""

import ast
import subprocess
import sys
from pathlib import Path

from adarmst_nb import engine


def test_another_tolerance_for_ties_gets_another_cache(package_copy, tmp_path):
    def cache():
        code = "from adarmst_nb.engine import layout; print(layout._arrange.stats.cache_path)"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)

    before, ties = cache(), package_copy / "core" / "times.py"
    assert cache() == before
    ties.write_text(ties.read_text().replace("TIE_TOLERANCE = 1e-8", "TIE_TOLERANCE = 1e-3"))
    assert cache() != before


def test_the_kernels_import_no_other_values():
    modules = {
        node.module
        for path in Path(engine.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("adarmst_nb.core.")
    }
    uncompiled = {"adarmst_nb.core.arrays", "adarmst_nb.core.progress"}  # types, and a display
    assert modules - uncompiled == {"adarmst_nb.core.times"}
