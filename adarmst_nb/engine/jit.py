"""How kernels are compiled: serial, free of the GIL, and cached where that is possible."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs

from adarmst_nb.core import ties
from adarmst_nb.engine.cache import CheckedCache

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config


def _cache_folder() -> str:
    # numba notices a change in a kernel's own file, but not in the kernels that it calls, nor in
    # the constants that it imports.
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(ties.__file__)]
    sources = b"".join(path.read_bytes() for path in files)
    base = _CONFIG.CACHE_DIR or platformdirs.user_cache_dir("adarmst_nb")
    return str(Path(base, f"kernels-{hashlib.sha256(sources).hexdigest()[:12]}"))


_CACHE_FOLDER = _cache_folder()
if _CONFIG.DISABLE_JIT:
    logging.getLogger(__name__).warning(
        "NUMBA_DISABLE_JIT is set, so resampling is far slower. Unset it."
    )


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Dividing by zero gives inf or NaN, as in numpy."""
    if _CONFIG.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code overflows in silence too
    # "contract" allows fused multiply-adds, and none of fastmath's unsafe assumptions.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    options["no_cfunc_wrapper"] = True  # C never calls it
    compiled: Any = numba.njit(function, **options)
    users_folder, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, _CACHE_FOLDER
    try:
        compiled._cache = CheckedCache(function)  # as `enable_caching` does with numba's own
    except RuntimeError:
        pass  # No folder is writable, so every process compiles afresh.
    finally:
        _CONFIG.CACHE_DIR = users_folder
    return compiled
