"""How kernels are compiled: serial, free of the GIL, and cached where that is possible."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

from adarmst_nb.core import ties

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str:
    # numba notices a change in a kernel's own file, but not in the kernels that it calls, nor in
    # the constants that it imports.
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(ties.__file__)]
    sources = b"".join(path.read_bytes() for path in files)
    base = numba.config.CACHE_DIR or platformdirs.user_cache_dir("adarmst_nb")  # type: ignore[attr-defined]
    return str(Path(base, f"kernels-{hashlib.sha256(sources).hexdigest()[:12]}"))


_CACHE_FOLDER = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Dividing by zero gives inf or NaN, as in numpy."""
    # "contract" allows fused multiply-adds, and none of fastmath's unsafe assumptions.
    compiled: Any = numba.njit(function, nogil=True, error_model="numpy", fastmath={"contract"})
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _CACHE_FOLDER
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # No folder is writable, so every process compiles afresh.
    finally:
        config.CACHE_DIR = users_folder
    return compiled
