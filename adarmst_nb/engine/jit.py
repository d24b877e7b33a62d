"""How kernels are compiled: serial, free of the GIL, and cached where that is possible."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from numba.core.compiler import Compiler

from adarmst_nb.core import ties
from adarmst_nb.core.progress import stage
from adarmst_nb.engine.cache import CheckedCache
from adarmst_nb.engine.parts import make_callable_in_kernels

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config
IS_COMPILED = not _CONFIG.DISABLE_JIT
# "contract" allows fused multiply-adds, and none of fastmath's unsafe assumptions.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,  # C never calls a kernel
}


def _cache_folder() -> str:
    # numba notices a change in a kernel's own file, but not in the kernels that it calls, nor in
    # the constants that it imports.
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(ties.__file__)]
    sources = b"".join(path.read_bytes() for path in files)
    base = _CONFIG.CACHE_DIR or platformdirs.user_cache_dir("adarmst_nb")
    return str(Path(base, f"kernels-{hashlib.sha256(sources).hexdigest()[:12]}"))


CACHE_FOLDER = _cache_folder()
if not IS_COMPILED:
    logging.getLogger(__name__).warning(
        "NUMBA_DISABLE_JIT is set, so resampling is far slower. Unset it."
    )


class _Announced(Compiler):
    def compile_extra(self, func: Any) -> Any:
        with stage("Compiling, once only", on_any_thread=True):
            return super().compile_extra(func)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Dividing by zero gives inf or NaN, as in numpy."""
    if not IS_COMPILED:
        return np.errstate(all="ignore")(function)  # compiled code overflows in silence too
    compiled: Any = numba.njit(function, pipeline_class=_Announced, **_OPTIONS)
    users_folder, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, CACHE_FOLDER
    try:
        compiled._cache = CheckedCache(function)  # as `enable_caching` does with numba's own
    except RuntimeError:
        pass  # No folder is writable, so every process compiles afresh.
    finally:
        _CONFIG.CACHE_DIR = users_folder
    return compiled


def part(function: Function) -> Function:
    """Compile `function` into the kernels that call it. Called from Python, it stays Python.

    It must neither make nor return an array. It then counts no references to those that it is
    given, which would take a quarter of the time of a draw.
    """
    return _as_part(function, counts_references=False)


def allocating_part(function: Function) -> Function:
    """A `part` that may make and return arrays."""
    return _as_part(function, counts_references=True)


def _as_part(function: Function, *, counts_references: bool) -> Function:
    if IS_COMPILED:
        make_callable_in_kernels(function, _OPTIONS | {"_nrt": counts_references})
    return function


# core/ knows nothing of numba, so the rules that kernels share with it are made parts here.
for _rule in (ties.are_apart, ties.reaches):
    part(_rule)
